"""Fitting skin weights to an engine: few weights to a vertex, and few joints to a draw call."""

from dataclasses import replace

import numpy as np

from ..model.mesh import Mesh, Part
from ..model.messages import Report
from ..model.types import Array
from .meshes import parts_apart
from .rows import group_by, take, unique_rows

OPEN_PALETTES = 24  # looking back no further than this keeps packing linear


def tidy_weights(joints: Array, weights: Array, count: int) -> tuple[Array, Array]:
    """Weights as the model wants them: heaviest first, summing to 1, each joint once, no column that nothing uses.

    A slot with a joint outside 0 to count - 1, or with a weight that is not above 0, becomes (0, 0).
    """
    if not joints.size:
        return np.zeros((len(joints), 1), np.int32), np.zeros((len(joints), 1), np.float32)
    valid = (joints >= 0) & (joints < count) & (weights > 0) & np.isfinite(weights)
    joints, shares = np.where(valid, joints, count).astype(np.int32), np.where(valid, weights, 0).astype(float)
    order = np.argsort(joints, axis=1, kind="stable")
    joints, shares = np.take_along_axis(joints, order, 1), np.take_along_axis(shares, order, 1).ravel()
    leads = np.flatnonzero(np.diff(joints, axis=1, prepend=-1))
    summed = np.zeros(joints.shape)
    summed.flat[leads] = np.add.reduceat(shares, leads)
    order = np.argsort(-summed, axis=1, kind="stable")[:, : max(int((summed > 0).sum(1).max()), 1)]
    joints, summed = np.take_along_axis(joints, order, 1), np.take_along_axis(summed, order, 1)
    summed /= np.maximum(summed.sum(1, keepdims=True), 1e-300)
    return np.where(summed > 0, joints, 0).astype(np.int32), summed.astype(np.float32)


def limit_weights(mesh: Mesh, most: int) -> tuple[Mesh, int]:
    """The mesh with each vertex's `most` heaviest weights, and the number of vertices that lost one."""
    if mesh.joints is None or mesh.weights is None or mesh.weights.shape[1] <= most:
        return mesh, 0
    order = np.argsort(-mesh.weights, axis=1, kind="stable")[:, :most]
    kept = np.take_along_axis(mesh.joints, order, 1), np.take_along_axis(mesh.weights, order, 1)
    joints, weights = tidy_weights(*kept, int(mesh.joints.max(initial=0)) + 1)
    return replace(mesh, joints=joints, weights=weights), int(((mesh.weights > 0).sum(1) > most).sum())


def most_joints(mesh: Mesh) -> int:
    """The largest number of joints that any one primitive depends on."""
    assert mesh.joints is not None and mesh.weights is not None
    live = np.where(mesh.weights > 0, mesh.joints, -1)
    rows = (np.sort(take(live, part.indices).reshape(-1, part.kind * live.shape[1]), 1) for part in mesh.parts)
    return max((int((np.diff(row, axis=1, prepend=-1) > 0).sum(1).max(initial=0)) for row in rows), default=0)


def fitted(mesh: Mesh, weights: int, joints: int, report: Report) -> Mesh:
    """`with_palettes`, after dropping the weights beyond the limit and any more that keep a triangle from fitting."""
    lighter, cut = limit_weights(mesh, weights)
    while 3 * weights > joints and most_joints(lighter) > joints:
        weights -= 1
        lighter, cut = limit_weights(mesh, weights)
    report.warn(f"Vertices with more than {weights} weights lost their lightest", mesh.name, cut)
    return with_palettes(lighter, joints)


def with_palettes(mesh: Mesh, most: int) -> Mesh:
    """The mesh with a palette of at most `most` joints on every part, and its vertices' joints as places in it.

    If all joints in use fit, the parts share one palette. Otherwise parts are divided and share no vertices.
    `most` must be at least `most_joints(mesh)`, which three times the number of weights always is.
    """
    assert mesh.joints is not None and mesh.weights is not None
    live = np.where(mesh.weights > 0, mesh.joints, -1)
    used = np.unique(live[live >= 0])
    if len(used) <= most:
        parts = [replace(part, palette=used) for part in mesh.parts]
        return replace(mesh, parts=parts, joints=np.searchsorted(used, live).astype(np.int32))
    ordered = np.sort(live, 1)
    first, vertex_set = unique_rows([ordered])
    sets = [frozenset(row) - {-1} for row in ordered[first].tolist()]
    packed = [(part, *entry) for part in mesh.parts for entry in _pack(vertex_set[part.indices], sets, most)]
    parts = [Part(take(part.indices, rows), part.slot, palette) for part, rows, palette in packed]
    apart, sizes = parts_apart(replace(mesh, joints=live), parts)
    assert apart.joints is not None
    runs = np.split(apart.joints, np.cumsum(sizes, dtype=int))
    places = [np.searchsorted(palette, run) for (_, _, palette), run in zip(packed, runs, strict=False)]
    return replace(apart, joints=np.concatenate([live[:0], *places]).astype(np.int32))


def _pack(corner_sets: Array, sets: list[frozenset[int]], most: int) -> list[tuple[Array, Array]]:
    """Share out primitives, given each corner's set of joints: the rows and the sorted joints of each palette."""
    corner_sets = np.sort(corner_sets, 1)
    first, combination = unique_rows([corner_sets])
    needs = [frozenset().union(*(sets[i] for i in row)) for row in corner_sets[first].tolist()]
    palettes: list[set[int]] = []
    chosen: dict[frozenset[int], int] = {}
    # Joints are numbered along the skeleton, so sets that start alike lie near each other.
    for need in sorted(set(needs), key=lambda need: (min(need, default=0), -len(need), sorted(need))):
        best, fewest = len(palettes), most + 1
        for index in range(len(palettes) - 1, max(len(palettes) - OPEN_PALETTES, 0) - 1, -1):
            added = len(need - palettes[index])
            if added < fewest and len(palettes[index]) + added <= most:
                best, fewest = index, added
                if not added:
                    break
        if best == len(palettes):
            palettes.append(set())
        palettes[best] |= need
        chosen[need] = best
    homes = np.array([chosen[need] for need in needs], int)[combination]
    return [(rows, np.array(sorted(palettes[index]), np.int32)) for index, rows in group_by(homes)]
