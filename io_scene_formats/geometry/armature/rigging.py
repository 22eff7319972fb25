"""Fitting the model's skins to armatures as Blender has them: one rigid rest matrix for each bone, for all meshes.

A bone's pose in its armature is its node's matrix there times a constant *frame*, which takes out the bind's even scale
and turns the bone's axis onto Y. A bind that a rest matrix cannot express (uneven scale, or a second mesh that was
bound in another pose) gets a helper bone below the joint, whose fixed pose makes up the difference exactly.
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
class Rig:
    armature_node: int  # the node that is the armature
    bones: dict[int, Bone]  # by node, parents first
    skinned: list[int]

    def to_pose(self, scene: Scene, index: int) -> tuple[Array, Array]:
        """The matrices to the left and right of a bone node's own that give the bone's pose relative to its rest."""
        bone = self.bones[index]
        parent = self.bones.get(scene.nodes[index].parent)
        left = np.linalg.inv(bone.rest)
        if parent:
            left = left @ parent.rest @ np.linalg.inv(parent.frame)
        return left, bone.frame


@dataclass
class _SkinnedNode:
    index: int
    node: Node
    weighted_slots: list[int]  # the skin's slots that some vertex uses, heaviest first


@dataclass
class _HelperBone:
    index: int
    mismatch: Array  # between its joint's rest and the bind that it stands in for


def plan_rigs(scene: Scene) -> list[Rig]:
    """Afterwards holders and bones are empty nodes, and each skinned node is a still child of its holder."""
    skeletons = find_skeletons(scene)
    if not skeletons:
        return []
    bones = {bone for skeleton in skeletons for bone in skeleton.bones}
    _move_content_aside(scene, bones)
    remove_shear(scene, only=bones)
    skeletons = _with_own_holders(scene, find_skeletons(scene))  # anew, since the last two steps add nodes
    world = hierarchy.world_matrices(scene)
    in_holder = world.copy()  # becomes relative to the holder, skeleton by skeleton
    rigs = []
    for skeleton in skeletons:
        for index in (*skeleton.bones, *skeleton.skinned):
            node = scene.nodes[index]
            if node.parent == skeleton.parent:
                in_holder[index] = node.matrix
            elif node.parent in bones and not node.skin:
                in_holder[index] = in_holder[node.parent] @ node.matrix
            else:
                in_holder[index] = transforms.inverted(world[skeleton.parent]) @ world[index]
        rigs.append(_plan_rig(scene, skeleton, in_holder))
    skinned = {index for rig in rigs for index in rig.skinned}
    for clip in scene.clips:
        clip.nodes = [track for track in clip.nodes if track.node not in skinned]
    return rigs


def _move_content_aside(scene: Scene, bones: set[int]) -> None:
    """Move to a child whatever a bone holds, and each skinned mesh whose node has children."""
    parents = {node.parent for node in scene.nodes}
    for index, node in enumerate(scene.nodes.copy()):
        if node.empty:
            continue
        if index in bones:
            move_content_to_child(scene, index, node.name)
        elif node.skin and index in parents:
            move_content_to_child(scene, index, node.name)
            scene.nodes[index].name += EMPTIED_NODE_SUFFIX


def _with_own_holders(scene: Scene, skeletons: list[Skeleton]) -> list[Skeleton]:
    """The skeletons, each below a node that holds no other and can become an armature."""
    skeleton_counts = Counter(skeleton.parent for skeleton in skeletons)
    result = []
    for skeleton in skeletons:
        if _can_hold(scene, skeleton.parent) and skeleton_counts[skeleton.parent] == 1:
            result.append(skeleton)
        else:
            result.append(_with_new_holder(scene, skeleton))
    return result


def _can_hold(scene: Scene, index: int) -> bool:
    return index != ROOT and scene.nodes[index].empty and not scene.nodes[index].extras


def _with_new_holder(scene: Scene, skeleton: Skeleton) -> Skeleton:
    first_bone = scene.nodes[skeleton.bones[0]]
    holder = scene.add(Node(ADDED_ARMATURE_NAME, skeleton.parent, layers=first_bone.layers))
    for bone in skeleton.bones:
        if scene.nodes[bone].parent == skeleton.parent:
            scene.nodes[bone].parent = holder
    return skeleton._replace(parent=holder)


def _plan_rig(scene: Scene, skeleton: Skeleton, in_holder: Array) -> Rig:
    """One skeleton's rig. `in_holder` has the matrices of its bones and skinned nodes in the holder's space."""
    skinned = [_skinned_node(scene, index) for index in skeleton.skinned]
    binds = _place_skins(skinned, skeleton.parent, in_holder)
    for bone in skeleton.bones:
        if bone not in binds:
            node = scene.nodes[bone]
            binds[bone] = binds.get(node.parent, np.eye(4)) @ node.matrix
    mesh_size = max([0.0, *(_mesh_size(entry.node) for entry in skinned)])
    bone_binds = np.array([binds[bone] for bone in skeleton.bones])
    bones = shape_bones(scene, skeleton.bones, bone_binds, mesh_size=mesh_size)
    rig = Rig(skeleton.parent, bones, skeleton.skinned)
    helpers: dict[int, list[_HelperBone]] = {}
    for entry in skinned:
        _bind_to_helpers(scene, rig, entry, helpers, mesh_size=mesh_size)
    return rig


def _skinned_node(scene: Scene, index: int) -> _SkinnedNode:
    node = scene.nodes[index]
    assert node.mesh
    weights = pose.slot_weights(node.mesh)
    heaviest_first = np.argsort(-weights, kind="stable")
    return _SkinnedNode(index, node, heaviest_first[: np.count_nonzero(weights)].tolist())


def _place_skins(skinned: list[_SkinnedNode], holder: int, in_holder: Array) -> dict[int, Array]:
    """Make each skinned node a child of `holder`, in its bind pose. Returns the joints' binds in the holder's space.

    Where skins disagree about a joint, the one that uses the most joints decides.
    """
    binds: dict[int, Array] = {}
    spare_binds: dict[int, Array] = {}  # from slots without weight, which give way to any that has some
    for entry in sorted(skinned, key=lambda entry: -len(entry.weighted_slots)):
        node = entry.node
        assert node.skin
        placement = _placement_by_binds(node.skin, entry.weighted_slots, binds)
        if placement is None or transforms.singular(placement):
            placement = pose.bind_placement(node, entry.index, in_holder)
        node.parent = holder
        node.matrix = placement
        slot_binds = placement @ transforms.inverted(node.skin.inverse_binds)
        usable = ~transforms.singular(node.skin.inverse_binds)
        for slot in entry.weighted_slots:
            if usable[slot]:
                binds.setdefault(node.skin.joints[slot], slot_binds[slot])
        for slot, joint in enumerate(node.skin.joints):
            if usable[slot]:
                spare_binds.setdefault(joint, slot_binds[slot])
    return spare_binds | binds


def _placement_by_binds(skin: Skin, slots: list[int], binds: dict[int, Array]) -> Array | None:
    """Where the skin's mesh stands according to the first of `slots` whose joint already has a bind."""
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
    scene: Scene, rig: Rig, entry: _SkinnedNode, helpers: dict[int, list[_HelperBone]], *, mesh_size: float
) -> None:
    """Move each slot whose bind differs from its bone's rest to a helper bone. `helpers` has those so far, by joint."""

    def agree(a: Array, b: Array) -> bool:
        return bool(transforms.close(a, b, tolerance=BIND_TOLERANCE, size=mesh_size))

    node = entry.node
    assert node.skin
    joints = list(node.skin.joints)
    holder_to_joints = node.skin.inverse_binds @ transforms.inverted(node.matrix)
    for slot in entry.weighted_slots:
        joint = joints[slot]
        bone = rig.bones[joint]
        mismatch = bone.rest @ np.linalg.inv(bone.frame) @ holder_to_joints[slot]
        if agree(mismatch, np.eye(4)):
            continue
        candidates = helpers.setdefault(joint, [])
        helper = next((candidate for candidate in candidates if agree(mismatch, candidate.mismatch)), None)
        if helper is None:
            index = _add_helper_bone(scene, rig, joint, holder_to_joints[slot])
            helper = _HelperBone(index, mismatch)
            candidates.append(helper)
        joints[slot] = helper.index
    node.skin = Skin(joints, node.skin.inverse_binds)


def _add_helper_bone(scene: Scene, rig: Rig, joint: int, holder_to_joint: Array) -> int:
    """Add a bone below `joint`, turned so that the pose which makes up for the bind has no shear."""
    bone = rig.bones[joint]
    _, _, inner_turn = transforms.rotation_svd(holder_to_joint[:3, :3])
    rest = transforms.affine(inner_turn.T, bone.rest[:3, 3])
    index = scene.add(Node(f"{scene.nodes[joint].name}_bind", joint, holder_to_joint @ rest, joint=True))
    rig.bones[index] = Bone(rest, frame=np.eye(4), length=bone.length / 2)
    return index
