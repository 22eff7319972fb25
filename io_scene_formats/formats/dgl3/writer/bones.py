"""Finds DGL3 bones and poses that play a skin's motion exactly.

A bone has no rest rotation, and a frame gives it a translation, a rotation and a scale along the mesh's axes. Motion
that would be shear in those terms needs the mesh stored in other axes or, failing that, additional bones.

A slot is a position in a skin's joints. The bind matrix is a mesh's world matrix in its bind pose.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ....geometry import hierarchy, transforms
from ....geometry.animation import curve_batches
from ....geometry.animation.curve_batches import RowRanges, TimeBatch
from ....geometry.steps.skins import skeleton_root
from ....model.animation import Clip
from ....model.scene import ROOT, Scene, Skin
from ....model.types import Array
from ..codec import records
from ..engine.mirrors import has_shear_or_mirror, without_shear_or_mirror

SHEAR_TOLERANCE = 1e-3
ZERO_AXIS_TOLERANCE = 1e-6  # an axis shorter than this fraction of the longest counts as scaled to zero


@dataclass
class Bones:
    """The bones of one mesh, parents first, with their poses."""

    entity_matrix: Array
    parents: Array  # (bones,)
    heads: Array  # (bones, 3), in the entity's space
    poses: list[Array]  # for each bone, BONE_POSE (frames of all clips,)
    bone_of_slot: Array


class FrameSampler:
    """Samples nodes in every frame of a skeleton block, with the frames of one clip after those of another.

    The matrices take much memory, so it samples one node at a time and keeps none.
    """

    def __init__(self, scene: Scene, frame_counts: dict[Clip, int], rate: int) -> None:
        self.scene = scene
        self.clip_ranges = RowRanges(list(frame_counts.values()))
        self._frame_count = sum(frame_counts.values())
        self._times = (np.arange(self._frame_count) - self.clip_ranges.repeat(self.clip_ranges.firsts)) / rate
        self._tracks_by_clip = [{track.node: track for track in clip.nodes} for clip in frame_counts]

    def local_matrices(self, index: int) -> Array:
        """A node's matrices (frames, 4, 4) to its parent's space."""
        matrices = np.broadcast_to(self.scene.nodes[index].matrix, (self._frame_count, 4, 4))
        clip_has_track = np.array([index in tracks for tracks in self._tracks_by_clip], bool)
        if not clip_has_track.any():
            return matrices
        channels = curve_batches.from_tracks([tracks[index] for tracks in self._tracks_by_clip if index in tracks])
        is_animated_frame = self.clip_ranges.repeat(clip_has_track)
        times = TimeBatch(RowRanges(self.clip_ranges.counts[clip_has_track]), self._times[is_animated_frame])
        matrices = matrices.astype(float)
        matrices[is_animated_frame] = curve_batches.matrices_at(channels, times)
        return matrices

    def to_poses(self, matrices: Array) -> Array:
        """One bone's BONE_POSE records, from one matrix or one for each frame. Their bone number is not set."""
        matrices = np.broadcast_to(matrices, (self._frame_count, 4, 4))
        poses = np.zeros(self._frame_count, records.BONE_POSE)
        poses["translation"], poses["rotation"], poses["scale"] = curve_batches.decompose(matrices, self.clip_ranges)
        return poses


def find_bones(sampler: FrameSampler, skin: Skin, bind_matrix: Array, world: Array) -> Bones:
    """The skin's joints must be sorted parents first."""
    for entity_matrix in _candidate_entity_matrices(sampler.scene, skin, bind_matrix, world):
        bones = _one_bone_per_joint(sampler, skin, bind_matrix, entity_matrix)
        if bones:
            return bones
    return _BoneChains(sampler).make_bones(skin, bind_matrix)


def _candidate_entity_matrices(scene: Scene, skin: Skin, bind_matrix: Array, world: Array) -> Iterator[Array]:
    """The matrices to try for the entity, in order of preference.

    Bones move rigidly in the space of the skeleton's parent, so the entity should have that node's scale.
    """
    if not has_shear_or_mirror(bind_matrix):
        yield bind_matrix
    skeleton_parent = skeleton_root(scene, skin.joints)
    spaces = [np.eye(4)] if skeleton_parent == ROOT else [world[skeleton_parent], np.eye(4)]
    for space in (*spaces, bind_matrix):
        if transforms.is_singular(space):
            continue
        unsheared = transforms.split_shear(space)[0] if transforms.is_sheared(space) else space
        yield transforms.affine(without_shear_or_mirror(unsheared)[:3, :3], bind_matrix[:3, 3])


def _one_bone_per_joint(sampler: FrameSampler, skin: Skin, bind_matrix: Array, entity_matrix: Array) -> Bones | None:
    """None if some bone would need shear under this entity matrix."""
    parents = _parent_slots(sampler.scene, skin)
    world_to_entity = transforms.inverted(entity_matrix)
    mesh_to_entity = world_to_entity @ bind_matrix
    heads = transforms.transform_points(mesh_to_entity, transforms.inverted(skin.inverse_binds)[:, :3, 3])
    bone_to_joint = skin.inverse_binds @ transforms.inverted(mesh_to_entity) @ transforms.translation_matrices(heads)
    is_root = (parents == ROOT)[:, None, None]
    parent_joint_to_bone = np.where(is_root, world_to_entity, transforms.inverted(bone_to_joint)[parents])
    poses = []
    for slot, joint_to_parent in enumerate(_matrices_to_parent_joints(sampler, skin)):
        matrices = parent_joint_to_bone[slot] @ joint_to_parent @ bone_to_joint[slot]
        _zero_tiny_axes(matrices)
        if transforms.is_sheared(matrices, tolerance=SHEAR_TOLERANCE).any():
            return None
        poses.append(sampler.to_poses(matrices))
    return Bones(entity_matrix, parents, heads, poses, bone_of_slot=np.arange(len(parents)))


def _parent_slots(scene: Scene, skin: Skin) -> Array:
    """For each joint of the skin, the slot of its nearest ancestor that is a joint too, or ROOT."""
    first_slots: dict[int, int] = {}
    for slot, joint in enumerate(skin.joints):
        first_slots.setdefault(joint, slot)
    nearest_slots = {ROOT: ROOT}  # of the joint at or above each node
    for node in hierarchy.with_ancestors(scene, skin.joints):
        nearest_slots[node] = first_slots.get(node, nearest_slots[scene.nodes[node].parent])
    return np.array([nearest_slots[scene.nodes[joint].parent] for joint in skin.joints])


def _matrices_to_parent_joints(sampler: FrameSampler, skin: Skin) -> Iterator[Array]:
    """For each joint, its matrices (frames, 4, 4) to the nearest ancestor that is a joint too, or to the world.

    Dividing world matrices would lose the children of a bone that is scaled to zero.
    """
    nodes = sampler.scene.nodes
    joints_and_root = {ROOT, *skin.joints}

    @lru_cache(1)  # or many sibling joints below a long chain of other nodes would take quadratic time
    def to_nearest_joint(index: int) -> Array:
        matrices = np.eye(4)
        while index not in joints_and_root:
            matrices = sampler.local_matrices(index) @ matrices
            index = nodes[index].parent
        return matrices

    for joint in skin.joints:
        yield to_nearest_joint(nodes[joint].parent) @ sampler.local_matrices(joint)


def _zero_tiny_axes(matrices: Array) -> None:
    """Rounding leaves an axis that is scaled to zero pointing anywhere, which would be taken for shear."""
    axes = np.swapaxes(matrices[..., :3, :3], -1, -2)
    lengths = transforms.lengths(axes)
    axes[lengths < ZERO_AXIS_TOLERANCE * lengths.max(axis=-1, keepdims=True)] = 0


@dataclass(frozen=True)
class _BoneOffset:
    """A node's transform, as a constant matrix in the space of a bone."""

    bone: int
    matrix: Array


class _BoneChains:
    """Makes bones that repeat the scene's own chain of transforms, which is exact for any motion.

    Each animated node becomes a bone with the node's axes. The vertices are weighted to a child of that bone, whose
    pose is their inverse bind matrix.
    """

    def __init__(self, sampler: FrameSampler) -> None:
        self.scene = sampler.scene
        self.sampler = sampler
        self.parents: list[int] = []
        self.heads: list[Array] = []
        self.poses: list[Array] = []

    def make_bones(self, skin: Skin, bind_matrix: Array) -> Bones:
        entity_matrix = without_shear_or_mirror(bind_matrix) if has_shear_or_mirror(bind_matrix) else bind_matrix
        world_to_entity = transforms.inverted(entity_matrix)
        inverse_binds = skin.inverse_binds @ transforms.inverted(world_to_entity @ bind_matrix)
        heads = transforms.inverted(inverse_binds)[:, :3, 3]
        offsets = self.add_animated_nodes(skin, heads, world_to_entity)
        bone_of_slot = []
        for joint, inverse_bind, head in zip(skin.joints, inverse_binds, heads, strict=True):
            offset = offsets[joint]
            matrix = offset.matrix @ inverse_bind @ transforms.translation_matrices(head)
            bone_of_slot.append(self.add_bone(offset.bone, head, matrix[None]))
        return Bones(entity_matrix, np.array(self.parents), np.array(self.heads), self.poses, np.array(bone_of_slot))

    def add_animated_nodes(self, skin: Skin, heads: Array, world_to_entity: Array) -> dict[int, _BoneOffset]:
        """Add bones for the animated joints and ancestors of joints. Returns the offsets of all those nodes."""
        head_of_joint = dict(zip(skin.joints, heads, strict=True))
        offsets = {ROOT: _BoneOffset(ROOT, world_to_entity)}
        for index in hierarchy.with_ancestors(self.scene, skin.joints):
            matrices = self.sampler.local_matrices(index)
            node = self.scene.nodes[index]
            parent = offsets[node.parent]
            if (matrices == node.matrix).all():
                offsets[index] = _BoneOffset(parent.bone, parent.matrix @ node.matrix)
                continue
            head = head_of_joint.get(index, np.zeros(3))
            if not transforms.is_sheared(parent.matrix @ matrices).any():
                bone = self.add_bone(parent.bone, head, parent.matrix @ matrices)
            else:
                parent = _BoneOffset(self.add_bone(parent.bone, head, parent.matrix[None]), np.eye(4))
                offsets[node.parent] = parent  # so that the node's siblings use the new bone too
                bone = self.add_bone(parent.bone, head, matrices)
            offsets[index] = _BoneOffset(bone, np.eye(4))
        return offsets

    def add_bone(self, parent: int, head: Array, matrices: Array) -> int:
        """Add a bone with one matrix or one for each frame, and return its number.

        Sheared matrices take two bones, of which the second only rotates. Then the second is returned.
        """
        sheared_frames = np.flatnonzero(transforms.is_sheared(matrices))
        factors = [matrices]
        if len(sheared_frames):
            unsheared = matrices.copy()
            rotations = np.tile(np.eye(4), (len(matrices), 1, 1))
            unsheared[sheared_frames], rotations[sheared_frames] = transforms.split_shear(matrices[sheared_frames])
            factors = [unsheared, rotations]
        for factor in factors:
            self.parents.append(parent)
            self.heads.append(head)
            self.poses.append(self.sampler.to_poses(factor))
            parent = len(self.parents) - 1
        return parent
