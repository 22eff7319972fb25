"""Limiting a skin for an engine: few weights per vertex, and a palette of few joints per draw call."""

from dataclasses import replace

import numpy as np

from ...model.mesh import Mesh, Part
from ...model.types import Array
from ..arrays import group_by, take, unique_rows
from .meshes import separate_parts

OPEN_PALETTES = 24  # looking back no further than this keeps packing linear
NO_JOINT = -1


def normalize_weights(joints: Array, weights: Array, count: int) -> tuple[Array, Array]:
    """Weights as the model wants them: heaviest first, summing to 1, each joint once, no column that nothing uses.

    An entry with a joint outside 0 to count - 1, or with a weight that is not above 0, becomes (0, 0).
    """
    if not joints.size:
        shape = (len(joints), 1)
        return np.zeros(shape, np.int32), np.zeros(shape, np.float32)
    valid = (joints >= 0) & (joints < count) & (weights > 0) & np.isfinite(weights)
    joints = np.where(valid, joints, count).astype(np.int32)
    weights = np.where(valid, weights, 0).astype(float)
    joints, weights = _repeats_summed(joints, weights)
    max_in_use = int((weights > 0).sum(axis=1).max())
    joints, weights = _heaviest(joints, weights, max_weights=max(max_in_use, 1))
    weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    joints = np.where(weights > 0, joints, 0)
    return joints.astype(np.int32), weights.astype(np.float32)


def _repeats_summed(joints: Array, weights: Array) -> tuple[Array, Array]:
    """Each row sorted by joint, with all the weight of a repeated joint in its first column."""
    order = np.argsort(joints, axis=1, kind="stable")
    joints = np.take_along_axis(joints, order, axis=1)
    weights = np.take_along_axis(weights, order, axis=1)
    first_slots = np.flatnonzero(np.diff(joints, axis=1, prepend=NO_JOINT))
    summed = np.zeros(joints.shape)
    summed.flat[first_slots] = np.add.reduceat(weights.ravel(), first_slots)
    return joints, summed


def _heaviest(joints: Array, weights: Array, *, max_weights: int) -> tuple[Array, Array]:
    """The joints and weights of each row's `max_weights` heaviest entries, heaviest first."""
    order = np.argsort(-weights, axis=1, kind="stable")[:, :max_weights]
    return np.take_along_axis(joints, order, axis=1), np.take_along_axis(weights, order, axis=1)


def limit_weights(mesh: Mesh, *, max_weights: int) -> tuple[Mesh, int]:
    """The mesh with each vertex's `max_weights` heaviest weights, and the number of vertices that lost one."""
    if mesh.joints is None or mesh.weights is None or mesh.weights.shape[1] <= max_weights:
        return mesh, 0
    joint_count = int(mesh.joints.max(initial=0)) + 1
    joints, weights = _heaviest(mesh.joints, mesh.weights, max_weights=max_weights)
    joints, weights = normalize_weights(joints, weights, joint_count)
    over_limit = (mesh.weights > 0).sum(axis=1) > max_weights
    return replace(mesh, joints=joints, weights=weights), int(over_limit.sum())


def _weighted_joints(mesh: Mesh) -> Array:
    """The mesh's joints, with NO_JOINT where the weight is 0."""
    assert mesh.joints is not None and mesh.weights is not None
    return np.where(mesh.weights > 0, mesh.joints, NO_JOINT)


def max_joints_per_primitive(mesh: Mesh) -> int:
    """The largest number of joints that any one primitive depends on."""
    joints = _weighted_joints(mesh)
    max_joints = 0
    for part in mesh.parts:
        by_primitive = take(joints, part.indices).reshape(-1, part.kind * joints.shape[1])
        is_new_joint = np.diff(np.sort(by_primitive, axis=1), axis=1, prepend=NO_JOINT) > 0
        max_joints = max(max_joints, int(is_new_joint.sum(axis=1).max(initial=0)))
    return max_joints


def with_palettes(mesh: Mesh, *, max_joints: int) -> Mesh:
    """The mesh with a palette of at most `max_joints` joints on every part, which its vertices' joints index.

    If all joints in use fit, the parts share one palette. Otherwise parts are divided and share no vertices.
    `max_joints` must be at least `max_joints_per_primitive(mesh)`. Three times the number of weights always is.
    """
    joints = _weighted_joints(mesh)
    used = np.unique(joints[joints >= 0])
    if len(used) <= max_joints:
        parts = [replace(part, palette=used) for part in mesh.parts]
        return replace(mesh, parts=parts, joints=np.searchsorted(used, joints).astype(np.int32))
    parts = _divided_parts(mesh.parts, joints, max_joints=max_joints)
    separated, sizes = separate_parts(replace(mesh, joints=joints), parts)
    assert separated.joints is not None
    palette_indices = np.empty(separated.joints.shape, np.int32)
    start = 0
    for part, size in zip(parts, sizes, strict=True):
        assert part.palette is not None
        rows = slice(start, start + size)
        palette_indices[rows] = np.searchsorted(part.palette, separated.joints[rows])
        start += size
    return replace(separated, joints=palette_indices)


def _divided_parts(parts: list[Part], joints: Array, *, max_joints: int) -> list[Part]:
    """The parts' primitives, distributed over parts whose palettes have at most `max_joints` joints."""
    sorted_joints = np.sort(joints, axis=1)
    distinct, set_of_vertex = unique_rows([sorted_joints])
    joint_sets = [frozenset(row) - {NO_JOINT} for row in sorted_joints[distinct].tolist()]
    divided = []
    for part in parts:
        required_sets, set_of_primitive = _required_joints(set_of_vertex[part.indices], joint_sets)
        palettes, palette_of_set = _pack(required_sets, max_joints=max_joints)
        for index, rows in group_by(palette_of_set[set_of_primitive]):
            palette = np.array(sorted(palettes[index]), np.int32)
            divided.append(Part(take(part.indices, rows), part.slot, palette))
    return divided


def _required_joints(corner_sets: Array, joint_sets: list[frozenset[int]]) -> tuple[list[frozenset[int]], Array]:
    """The distinct sets of joints that primitives need, and each primitive's set. `corner_sets` index `joint_sets`."""
    corner_sets = np.sort(corner_sets, axis=1)
    distinct, set_of_primitive = unique_rows([corner_sets])
    required_sets = []
    for row in corner_sets[distinct].tolist():
        corner_joints = [joint_sets[index] for index in row]
        required_sets.append(frozenset().union(*corner_joints))
    return required_sets, set_of_primitive


def _pack(required_sets: list[frozenset[int]], *, max_joints: int) -> tuple[list[set[int]], Array]:
    """Palettes of at most `max_joints` joints, and for each required set the index of the palette that contains it."""
    palettes: list[set[int]] = []
    palette_of: dict[frozenset[int], int] = {}
    # Joints are numbered along the skeleton, so sets that start alike lie near each other.
    in_order = sorted(
        set(required_sets), key=lambda required: (min(required, default=0), -len(required), sorted(required))
    )
    for required in in_order:
        index = _best_palette(palettes, required, max_joints=max_joints)
        if index is None:
            index = len(palettes)
            palettes.append(set())
        palettes[index] |= required
        palette_of[required] = index
    return palettes, np.array([palette_of[required] for required in required_sets], int)


def _best_palette(palettes: list[set[int]], required: frozenset[int], *, max_joints: int) -> int | None:
    """The recent palette that has room for the `required` joints and grows least by them, if there is one."""
    best = None
    fewest_added = max_joints + 1
    oldest_open = max(len(palettes) - OPEN_PALETTES, 0)
    for index in reversed(range(oldest_open, len(palettes))):
        added = len(required - palettes[index])
        if added < fewest_added and len(palettes[index]) + added <= max_joints:
            best = index
            fewest_added = added
            if not added:
                break
    return best
