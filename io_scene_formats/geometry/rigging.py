"""Fitting the model's skins to armatures as Blender has them: one rigid rest matrix for each bone, for all meshes.

A bone's pose in its armature is its node's matrix there times a constant *frame*, which takes out the bind's even scale
and turns the bone's axis onto Y. A bind that a rest matrix cannot express (uneven scale, or a second mesh that was
bound in another pose) gets a helper bone below the joint, whose fixed pose makes up the difference exactly.
"""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from ..model.scene import ROOT, Node, Scene, Skin
from ..model.types import Array
from . import adapt, hierarchy, meshes, pose, transforms
from .skeletons import Skeleton, find_skeletons

BIND_TOLERANCE = 2e-4
# The turns that put each signed axis (+X, +Y, +Z, -X, -Y, -Z) in the place of Y.
AIMS = np.array(
    [
        np.column_stack([across, along, np.cross(across, along)])
        for along, across in zip(np.vstack([np.eye(3), -np.eye(3)]), np.eye(3)[[2, 0, 0, 2, 0, 0]], strict=True)
    ]
)


@dataclass
class Bone:
    rest: Array  # in the armature's space, rigid
    frame: Array
    length: float = 0.0


@dataclass
class Rig:
    holder: int  # the node that is the armature
    bones: dict[int, Bone]  # by node, parents first
    skinned: list[int]

    def to_pose(self, scene: Scene, index: int) -> tuple[Array, Array]:
        """The matrices to the left and right of a bone node's own that give the bone's pose relative to its rest."""
        bone, parent = self.bones[index], self.bones.get(scene.nodes[index].parent)
        left = np.linalg.inv(bone.rest)
        return (left @ parent.rest @ np.linalg.inv(parent.frame) if parent else left), bone.frame


def plan_rigs(scene: Scene) -> list[Rig]:
    """Afterwards holders and bones are empty nodes, and each skinned node is a still child of its holder."""
    skeletons = find_skeletons(scene)
    if not skeletons:
        return []
    bones, parents = {bone for s in skeletons for bone in s.bones}, {node.parent for node in scene.nodes}
    for index, node in enumerate(scene.nodes[:]):
        if not node.empty and (index in bones or (node.skin and index in parents)):
            adapt.move_content_to_child(scene, index, node.name)
            scene.nodes[index].name += "" if index in bones else "_rig"
    adapt.remove_shear(scene, bones)
    skeletons = find_skeletons(scene)
    shared = Counter(skeleton.holder for skeleton in skeletons)
    skeletons = [
        s if _can_hold(scene, s.holder) and shared[s.holder] == 1 else _with_holder(scene, s) for s in skeletons
    ]
    world = hierarchy.world_matrices(scene)
    local = world.copy()  # becomes relative to the holder, skeleton by skeleton
    rigs = []
    for skeleton in skeletons:
        for index in (*skeleton.bones, *skeleton.skinned):
            node = scene.nodes[index]
            if node.parent == skeleton.holder:
                local[index] = node.matrix
            else:
                above = local[node.parent] if node.parent in bones and not node.skin else None
                local[index] = (
                    transforms.inverted(world[skeleton.holder]) @ world[index] if above is None else above @ node.matrix
                )
        rigs.append(_plan(scene, skeleton, local))
    skinned = {index for rig in rigs for index in rig.skinned}
    for clip in scene.clips:
        clip.nodes = [track for track in clip.nodes if track.node not in skinned]
    return rigs


def _can_hold(scene: Scene, index: int) -> bool:
    return index != ROOT and scene.nodes[index].empty and not scene.nodes[index].extras


def _with_holder(scene: Scene, skeleton: Skeleton) -> Skeleton:
    holder = scene.add(Node("Armature", skeleton.holder, layers=scene.nodes[skeleton.bones[0]].layers))
    for bone in skeleton.bones:
        if scene.nodes[bone].parent == skeleton.holder:
            scene.nodes[bone].parent = holder
    return skeleton._replace(holder=holder)


def _weighted_slots(node: Node) -> list[int]:
    """The skin's slots that some vertex uses, heaviest first."""
    assert node.mesh and node.mesh.joints is not None and node.mesh.weights is not None
    totals = np.bincount(node.mesh.joints.ravel(), node.mesh.weights.ravel(), minlength=1)
    return np.argsort(-totals, kind="stable")[: np.count_nonzero(totals)].tolist()


def _plan(scene: Scene, skeleton: Skeleton, local: Array) -> Rig:
    binds: dict[int, Array] = {}
    spare: dict[int, Array] = {}  # from slots without weight, which give way to any that has some
    skins = [(index, scene.nodes[index], _weighted_slots(scene.nodes[index])) for index in skeleton.skinned]
    size = 0.0
    for index, node, slots in sorted(skins, key=lambda entry: -len(entry[2])):
        assert node.skin and node.mesh
        joints, inverse_binds = node.skin.joints, node.skin.inverse_binds
        placed = next((binds[joints[s]] @ inverse_binds[s] for s in slots if joints[s] in binds), None)
        if placed is None or transforms.singular(placed):
            placed = pose.bind_placement(node, index, local)
        node.parent, node.matrix = skeleton.holder, placed
        own, usable = placed @ transforms.inverted(inverse_binds), ~transforms.singular(inverse_binds)
        for target, chosen in ((binds, slots), (spare, range(len(joints)))):
            for slot in chosen:
                if usable[slot]:
                    target.setdefault(joints[slot], own[slot])
        if len(node.mesh.positions):
            size = max(size, float(np.ptp(meshes.bounds(node.mesh.positions) @ placed[:3, :3].T, axis=0).max()))
    binds = spare | binds
    for bone in skeleton.bones:
        if bone not in binds:
            binds[bone] = binds.get(scene.nodes[bone].parent, np.eye(4)) @ scene.nodes[bone].matrix
    rig = Rig(
        skeleton.holder,
        _bones(scene, skeleton.bones, np.array([binds[b] for b in skeleton.bones]), size),
        skeleton.skinned,
    )
    helpers: dict[int, list[tuple[Array, int]]] = {}
    for _, node, slots in skins:
        _add_helpers(scene, rig, node, slots, helpers, size)
    return rig


def _bones(scene: Scene, nodes: list[int], binds: Array, size: float) -> dict[int, Bone]:
    binds = np.clip(np.nan_to_num(binds), -1e18, 1e18)
    scales = np.cbrt(np.linalg.det(binds[:, :3, :3]))
    scales = np.where(np.abs(scales) > 1e-12, scales, 1.0)
    turns, heads = transforms.nearest_rotations(binds[:, :3, :3] / scales[:, None, None]), binds[:, :3, 3]
    place = {node: position for position, node in enumerate(nodes)}
    parents = np.array([place.get(scene.nodes[node].parent, ROOT) for node in nodes])
    size = max(size, float(np.ptp(heads, axis=0).max())) or 1.0
    shortest = max(2e-3 * size, 1e-4 * float(np.abs(heads).max()), 1e-4)
    # Where each bone lies as its parent sees it, along each of the six signed axes.
    offsets = np.einsum("bi,bij->bj", heads - heads[parents], turns[parents])
    reach, distance = np.hstack([offsets, -offsets]), transforms.lengths(offsets)
    along = (reach > 0.8 * distance[:, None]) & ((parents != ROOT) & (distance > shortest))[:, None]
    votes = along[:, :3].sum(0) + along[:, 3:].sum(0)
    axis = int(votes.argmax()) if votes.max() > 2 * votes[1] else 1
    aims, lengths = np.full(len(nodes), axis), np.zeros(len(nodes))
    if axis != 1:  # rigs from other programs mirror their limbs, so the sign may differ from bone to bone
        aims[parents[along[:, axis + 3]]] = axis + 3
        aims[parents[along[:, axis]]] = axis
    for child in np.flatnonzero((parents != ROOT) & (distance > shortest)):
        parent = parents[child]
        if along[child, aims[parent]] or not lengths[parent]:
            lengths[parent] = distance[child] * (1 if along[child, aims[parent]] else 0.5)
    for position in np.flatnonzero(lengths == 0):
        lengths[position] = 0.1 * size if parents[position] == ROOT else min(lengths[parents[position]], 0.25 * size)
        aims[position] = aims[position if parents[position] == ROOT else parents[position]]
    rests, frames = transforms.affine(turns @ AIMS[aims], heads), transforms.affine(AIMS[aims] / scales[:, None, None])
    frames[np.abs(frames - np.eye(4)).max((1, 2)) < 1e-5] = np.eye(4)
    return {node: Bone(rests[i], frames[i], max(float(lengths[i]), shortest)) for i, node in enumerate(nodes)}


def _add_helpers(
    scene: Scene, rig: Rig, node: Node, slots: list[int], helpers: dict[int, list[tuple[Array, int]]], size: float
) -> None:
    assert node.skin
    joints = list(node.skin.joints)
    to_joints = node.skin.inverse_binds @ transforms.inverted(node.matrix)
    for slot in slots:
        joint, bone = joints[slot], rig.bones[joints[slot]]
        error = bone.rest @ np.linalg.inv(bone.frame) @ to_joints[slot]
        if transforms.close(error, np.eye(4), BIND_TOLERANCE, size):
            continue
        known = helpers.setdefault(joint, [])
        helper = next((index for other, index in known if transforms.close(error, other, BIND_TOLERANCE, size)), None)
        if helper is None:
            rest = transforms.affine(transforms.rotation_svd(to_joints[slot][:3, :3])[2].T, bone.rest[:3, 3])
            helper = scene.add(Node(f"{scene.nodes[joint].name}_bind", joint, to_joints[slot] @ rest, joint=True))
            rig.bones[helper] = replace(bone, rest=rest, frame=np.eye(4), length=bone.length / 2)
            known.append((error, helper))
        joints[slot] = helper
    node.skin = Skin(joints, node.skin.inverse_binds)
