"""Shaping bones from their bind matrices: a rigid rest matrix, the axis to point along, and a length."""

from dataclasses import dataclass

import numpy as np

from ...model.scene import ROOT, Scene
from ...model.types import Array
from .. import transforms
from ..steps.repair import MAX_MAGNITUDE

# A *bone axis* is the signed axis of a joint that its bone points along: 0 to 5 for +X, +Y, +Z, -X, -Y, -Z.
Y_AXIS = 1
NEGATIVE_OFFSET = 3  # added to an axis, gives the opposite direction
ALONG_COSINE = 0.8  # a child lies along an axis if the cosine of its angle to that axis is above this
ROOT_LENGTH = 0.1  # of the rig's size, for a root bone with no child to reach
LONGEST_LEAF = 0.25  # of the rig's size, for any other such bone


def _axis_to_y_rotations() -> Array:
    """For each bone axis, the rotation (3, 3) whose Y column is that axis."""
    x, y, z = np.eye(3)
    alongs = [x, y, z, -x, -y, -z]
    acrosses = [z, x, x, z, x, x]
    rotations = []
    for along, across in zip(alongs, acrosses, strict=True):
        rotations.append(np.column_stack([across, along, np.cross(across, along)]))
    return np.array(rotations)


AXIS_TO_Y_ROTATIONS = _axis_to_y_rotations()


@dataclass
class Bone:
    rest: Array  # in the armature's space, rigid
    correction: Array  # removes the bind's uniform scale, and rotates the bone's axis onto Y
    length: float = 0.0


@dataclass
class _ParentOffsets:
    """Where each bone lies relative to its parent. The arrays have a row for each bone, parents first."""

    parents: Array  # rows, or ROOT
    distances: Array
    has_direction: Array  # whether it has a parent, and is far enough from it to give it a direction
    along: Array  # (bones, 6): whether it lies along each of the parent's signed axes


def shape_bones(scene: Scene, nodes: list[int], binds: Array, *, mesh_size: float) -> dict[int, Bone]:
    """A bone for each of a skeleton's `nodes`, which come parents first, from its bind in the armature's space."""
    binds = np.clip(np.nan_to_num(binds), -MAX_MAGNITUDE, MAX_MAGNITUDE)
    heads = binds[:, :3, 3]
    scales = np.cbrt(np.linalg.det(binds[:, :3, :3]))
    scales = np.where(np.abs(scales) > 1e-12, scales, 1.0)
    rotations = transforms.nearest_rotations(binds[:, :3, :3] / scales[:, None, None])

    skeleton_size = float(np.ptp(heads, axis=0).max())
    size = max(mesh_size, skeleton_size) or 1.0
    farthest_head = float(np.abs(heads).max())
    shortest = max(2e-3 * size, 1e-4 * farthest_head, 1e-4)

    row_of = {node: row for row, node in enumerate(nodes)}
    parents = np.array([row_of.get(scene.nodes[node].parent, ROOT) for node in nodes])
    relative = _parent_offsets(parents, heads, rotations, shortest=shortest)
    bone_axes = _bone_axes(relative)
    lengths = _lengths_to_children(relative, bone_axes)
    _shape_leaves(parents, bone_axes, lengths, size=size)

    rests = transforms.affine(rotations @ AXIS_TO_Y_ROTATIONS[bone_axes], heads)
    corrections = transforms.affine(AXIS_TO_Y_ROTATIONS[bone_axes] / scales[:, None, None])
    nearly_identity = np.abs(corrections - np.eye(4)).max(axis=(1, 2)) < 1e-5
    corrections[nearly_identity] = np.eye(4)
    return {
        node: Bone(rests[row], corrections[row], max(float(lengths[row]), shortest)) for node, row in row_of.items()
    }


def _parent_offsets(parents: Array, heads: Array, rotations: Array, *, shortest: float) -> _ParentOffsets:
    offsets = np.einsum("bi,bij->bj", heads - heads[parents], rotations[parents])  # in the parent's axes
    distances = transforms.lengths(offsets)
    has_direction = (parents != ROOT) & (distances > shortest)
    offset_by_axis = np.hstack([offsets, -offsets])
    along = (offset_by_axis > ALONG_COSINE * distances[:, None]) & has_direction[:, None]
    return _ParentOffsets(parents, distances, has_direction, along)


def _bone_axes(relative: _ParentOffsets) -> Array:
    """Each bone's axis: +Y, unless over twice as many children lie along another axis."""
    votes = relative.along[:, :NEGATIVE_OFFSET].sum(axis=0) + relative.along[:, NEGATIVE_OFFSET:].sum(axis=0)
    if votes.max() <= 2 * votes[Y_AXIS]:
        return np.full(len(relative.parents), Y_AXIS)
    axis = int(votes.argmax())
    bone_axes = np.full(len(relative.parents), axis)
    # Rigs from other programs mirror their limbs, so the sign may differ from bone to bone.
    for signed_axis in (axis + NEGATIVE_OFFSET, axis):
        bone_axes[relative.parents[relative.along[:, signed_axis]]] = signed_axis
    return bone_axes


def _lengths_to_children(relative: _ParentOffsets, bone_axes: Array) -> Array:
    """Each bone reaches a child that lies along it, or else half as far as its first child. 0 without any."""
    lengths = np.zeros(len(bone_axes))
    for child in np.flatnonzero(relative.has_direction):
        parent = relative.parents[child]
        if relative.along[child, bone_axes[parent]]:
            lengths[parent] = relative.distances[child]
        elif not lengths[parent]:
            lengths[parent] = relative.distances[child] / 2
    return lengths


def _shape_leaves(parents: Array, bone_axes: Array, lengths: Array, *, size: float) -> None:
    """Give the bones that have no length yet the axis and length of their parent, in place."""
    for row in np.flatnonzero(lengths == 0):
        parent = parents[row]
        if parent == ROOT:
            lengths[row] = ROOT_LENGTH * size
        else:
            lengths[row] = min(lengths[parent], LONGEST_LEAF * size)
            bone_axes[row] = bone_axes[parent]
