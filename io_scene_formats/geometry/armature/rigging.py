"""Converting the model's skins to armatures as Blender has them: one rigid rest matrix per bone, for all meshes.

A bone's pose in its armature is its node's matrix there times a constant *correction*, which removes the bind's uniform
scale and rotates the bone's axis onto Y. A bind that a rest matrix cannot express (non-uniform scale, or a second mesh
that was bound in another pose) gets a helper bone below the joint, whose fixed pose makes up the difference exactly.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ...model.scene import ROOT, Node, Scene, Skin
from ...model.types import Array
from .. import hierarchy, pose, transforms
from ..mesh import meshes
from ..steps.nodes import move_content_to_child, remove_shear
from .bone_shapes import Bone, shape_bones
from .skeletons import Skeleton, find_skeletons

BIND_TOLERANCE = 2e-4

# Writers find these nodes again by their names, to give a file its own hierarchy back.
ADDED_ARMATURE_NAME = "Armature"  # of a node that is added to be a skeleton's armature
EMPTIED_NODE_SUFFIX = "_rig"  # on a node with children, whose skinned mesh moved to a new node of the old name


@dataclass
class ArmaturePlan:
    """One armature to create, with its bones and the skinned nodes that it deforms."""

    armature_node: int  # the node that is the armature
    bones: dict[int, Bone]  # by node, parents first
    skinned: list[int]

    def pose_basis_change(self, scene: Scene, index: int) -> tuple[Array, Array]:
        """The matrices (left, right) for which left * node matrix * right is the bone's pose relative to rest."""
        bone = self.bones[index]
        parent = self.bones.get(scene.nodes[index].parent)
        left = np.linalg.inv(bone.rest)
        if parent:
            left = left @ parent.rest @ np.linalg.inv(parent.correction)
        return left, bone.correction


@dataclass
class _SkinnedNode:
    index: int
    node: Node
    weighted_slots: list[int]  # the skin's slots that some vertex uses, heaviest first


@dataclass
class _HelperBone:
    index: int
    mismatch: Array  # between its joint's rest and the bind that it replaces


def plan_armatures(scene: Scene) -> list[ArmaturePlan]:
    """Plan an armature for each skeleton, and restructure the scene for them.

    Afterwards armature nodes and bones are empty, and each skinned node is an unanimated child of its armature node.
    """
    skeletons = find_skeletons(scene)
    if not skeletons:
        return []
    bones = {bone for skeleton in skeletons for bone in skeleton.bones}
    _move_content_to_children(scene, bones)
    remove_shear(scene, indices=bones)
    skeletons = _with_armature_nodes(scene, find_skeletons(scene))  # anew, since the last two steps add nodes
    world = hierarchy.world_matrices(scene)
    in_armature = world.copy()  # becomes relative to the armature node, skeleton by skeleton
    rigs = []
    for skeleton in skeletons:
        for index in (*skeleton.bones, *skeleton.skinned):
            node = scene.nodes[index]
            if node.parent == skeleton.parent:
                in_armature[index] = node.matrix
            elif node.parent in bones and not node.skin:
                in_armature[index] = in_armature[node.parent] @ node.matrix
            else:
                in_armature[index] = transforms.inverted(world[skeleton.parent]) @ world[index]
        rigs.append(_plan_armature(scene, skeleton, in_armature))
    skinned = {index for rig in rigs for index in rig.skinned}
    for clip in scene.clips:
        clip.nodes = [track for track in clip.nodes if track.node not in skinned]
    return rigs


def _move_content_to_children(scene: Scene, bones: set[int]) -> None:
    """Move to a new child each bone's mesh, light or camera, and each skinned mesh whose node has children."""
    parents = {node.parent for node in scene.nodes}
    for index, node in enumerate(scene.nodes.copy()):
        if node.empty:
            continue
        if index in bones:
            move_content_to_child(scene, index, node.name)
        elif node.skin and index in parents:
            move_content_to_child(scene, index, node.name)
            scene.nodes[index].name += EMPTIED_NODE_SUFFIX


def _with_armature_nodes(scene: Scene, skeletons: list[Skeleton]) -> list[Skeleton]:
    """The skeletons, each below a node of its own that can become an armature."""
    skeleton_counts = Counter(skeleton.parent for skeleton in skeletons)
    result = []
    for skeleton in skeletons:
        if _can_be_armature(scene, skeleton.parent) and skeleton_counts[skeleton.parent] == 1:
            result.append(skeleton)
        else:
            result.append(_with_new_armature_node(scene, skeleton))
    return result


def _can_be_armature(scene: Scene, index: int) -> bool:
    return index != ROOT and scene.nodes[index].empty and not scene.nodes[index].extras


def _with_new_armature_node(scene: Scene, skeleton: Skeleton) -> Skeleton:
    first_bone = scene.nodes[skeleton.bones[0]]
    armature_node = scene.add(Node(ADDED_ARMATURE_NAME, skeleton.parent, layers=first_bone.layers))
    for bone in skeleton.bones:
        if scene.nodes[bone].parent == skeleton.parent:
            scene.nodes[bone].parent = armature_node
    return skeleton._replace(parent=armature_node)


def _plan_armature(scene: Scene, skeleton: Skeleton, in_armature: Array) -> ArmaturePlan:
    """`in_armature` has the matrices of the skeleton's bones and skinned nodes in the armature node's space."""
    skinned = [_skinned_node(scene, index) for index in skeleton.skinned]
    binds = _place_skins(skinned, skeleton.parent, in_armature)
    for bone in skeleton.bones:
        if bone not in binds:
            node = scene.nodes[bone]
            binds[bone] = binds.get(node.parent, np.eye(4)) @ node.matrix
    mesh_size = max([0.0, *(_mesh_size(skinned_node.node) for skinned_node in skinned)])
    bone_binds = np.array([binds[bone] for bone in skeleton.bones])
    bones = shape_bones(scene, skeleton.bones, bone_binds, mesh_size=mesh_size)
    rig = ArmaturePlan(skeleton.parent, bones, skeleton.skinned)
    helpers: dict[int, list[_HelperBone]] = {}
    for skinned_node in skinned:
        _bind_to_helpers(scene, rig, skinned_node, helpers, mesh_size=mesh_size)
    return rig


def _skinned_node(scene: Scene, index: int) -> _SkinnedNode:
    node = scene.nodes[index]
    assert node.mesh
    weights = pose.slot_weights(node.mesh)
    heaviest_first = np.argsort(-weights, kind="stable")
    return _SkinnedNode(index, node, heaviest_first[: np.count_nonzero(weights)].tolist())


def _place_skins(skinned: list[_SkinnedNode], armature_node: int, in_armature: Array) -> dict[int, Array]:
    """Make each skinned node a child of `armature_node`, in its bind pose. Returns the joints' binds in that space.

    Where skins disagree about a joint, the one that uses the most joints decides.
    """
    binds: dict[int, Array] = {}
    unweighted_binds: dict[int, Array] = {}  # used only for joints on which no skin has weight
    for skinned_node in sorted(skinned, key=lambda skinned_node: -len(skinned_node.weighted_slots)):
        node = skinned_node.node
        assert node.skin
        placement = _mesh_matrix_from_binds(node.skin, skinned_node.weighted_slots, binds)
        if placement is None or transforms.is_singular(placement):
            placement = pose.mesh_to_world_at_bind(node, skinned_node.index, in_armature)
        node.parent = armature_node
        node.matrix = placement
        slot_binds = placement @ transforms.inverted(node.skin.inverse_binds)
        is_invertible = ~transforms.is_singular(node.skin.inverse_binds)
        for slot in skinned_node.weighted_slots:
            if is_invertible[slot]:
                binds.setdefault(node.skin.joints[slot], slot_binds[slot])
        for slot, joint in enumerate(node.skin.joints):
            if is_invertible[slot]:
                unweighted_binds.setdefault(joint, slot_binds[slot])
    return unweighted_binds | binds


def _mesh_matrix_from_binds(skin: Skin, slots: list[int], binds: dict[int, Array]) -> Array | None:
    """The matrix of the skin's mesh according to the first of `slots` whose joint already has a bind."""
    for slot in slots:
        joint = skin.joints[slot]
        if joint in binds:
            return binds[joint] @ skin.inverse_binds[slot]
    return None


def _mesh_size(node: Node) -> float:
    """Roughly the longest side of the node's mesh, in its parent's space."""
    assert node.mesh
    if not len(node.mesh.positions):
        return 0.0
    corners = meshes.bounds(node.mesh.positions) @ node.matrix[:3, :3].T
    return float(np.ptp(corners, axis=0).max())


def _bind_to_helpers(
    scene: Scene,
    rig: ArmaturePlan,
    skinned_node: _SkinnedNode,
    helpers: dict[int, list[_HelperBone]],
    *,
    mesh_size: float,
) -> None:
    """Move each slot whose bind differs from its bone's rest to a helper bone. `helpers` has those so far, by joint."""

    def agree(a: Array, b: Array) -> bool:
        return bool(transforms.is_close(a, b, tolerance=BIND_TOLERANCE, size=mesh_size))

    node = skinned_node.node
    assert node.skin
    joints = list(node.skin.joints)
    armature_to_joints = node.skin.inverse_binds @ transforms.inverted(node.matrix)
    for slot in skinned_node.weighted_slots:
        joint = joints[slot]
        bone = rig.bones[joint]
        mismatch = bone.rest @ np.linalg.inv(bone.correction) @ armature_to_joints[slot]
        if agree(mismatch, np.eye(4)):
            continue
        candidates = helpers.setdefault(joint, [])
        helper = next((candidate for candidate in candidates if agree(mismatch, candidate.mismatch)), None)
        if helper is None:
            index = _add_helper_bone(scene, rig, joint, armature_to_joints[slot])
            helper = _HelperBone(index, mismatch)
            candidates.append(helper)
        joints[slot] = helper.index
    node.skin = Skin(joints, node.skin.inverse_binds)


def _add_helper_bone(scene: Scene, rig: ArmaturePlan, joint: int, armature_to_joint: Array) -> int:
    """Add a bone below `joint`, rotated so that the pose which makes up for the bind has no shear."""
    bone = rig.bones[joint]
    _, _, inner_rotation = transforms.rotation_svd(armature_to_joint[:3, :3])
    rest = transforms.affine(inner_rotation.T, bone.rest[:3, 3])
    index = scene.add(Node(f"{scene.nodes[joint].name}_bind", joint, armature_to_joint @ rest, joint=True))
    rig.bones[index] = Bone(rest, correction=np.eye(4), length=bone.length / 2)
    return index
