"""From vertices that are split at every seam to the connected surface that an editor works on."""

from typing import NamedTuple

import numpy as np

from ..model.mesh import LINES, POINTS, TRIANGLES, Mesh
from ..model.types import Array
from .meshes import distinct_corners, renumbered
from .rows import take, unique_rows


class Welded(NamedTuple):
    vertices: Array | None  # the mesh's vertex behind each welded one; None where they are the same
    triangles: Array  # of welded vertices
    corners: Array  # the same triangles, of the mesh's vertices
    slots: Array  # of the triangles
    lines: Array
    line_slots: Array
    points: Array
    point_slots: Array

    def per_vertex(self, values: Array) -> Array:
        return values if self.vertices is None else take(values, self.vertices)

    def per_corner(self, values: Array) -> Array:
        return take(values, self.corners.ravel())


def weld(mesh: Mesh, merge: bool = True) -> Welded:
    """Join vertices that agree in all that cannot differ between corners: position, weights, morphs and attributes.

    A triangle with two corners in one vertex is dropped. One that lies on the same vertices as another, as
    back-to-back faces do, gets vertices of its own, since Blender would delete it.
    """
    corners, slots, count = mesh.triangles, mesh.slots(TRIANGLES), len(mesh.positions)
    lines, line_slots, points = mesh.primitives(LINES), mesh.slots(LINES), mesh.primitives(POINTS)[:, 0]
    if mesh.connected and not len(lines) and not len(points) and distinct_corners(corners[..., None]).all():
        return Welded(None, corners, corners, slots, lines, line_slots, points, mesh.slots(POINTS))
    first = group = np.arange(count, dtype=np.int32)
    if merge and not mesh.connected:
        colors = mesh.colors if len(lines) or len(points) else None  # those have no corners to keep a colour on
        keys = [mesh.positions, mesh.joints, mesh.weights, colors, *mesh.attributes.values()]
        first, group = unique_rows([key for key in keys if key is not None] + [m.positions for m in mesh.morphs])
    triangles = group.take(corners)
    whole = distinct_corners(triangles[..., None])
    if not whole.all():
        corners, slots, triangles = corners[whole], slots[whole], triangles[whole]
    # Vertices are numbered in layers: the surface, its twins, the lines, and then one each for all else.
    size, repeats = len(first), _repeats(triangles)
    lines = group[lines]
    kept = (lines[:, 0] != lines[:, 1]) & ~_repeats(lines)
    third = np.flatnonzero(repeats)[_repeats(triangles[repeats])]
    sources = np.concatenate([np.tile(first, 3), corners[third].ravel(), points])
    triangles[repeats] += size
    triangles[third] = 3 * size + np.arange(3 * len(third)).reshape(-1, 3)
    lone = np.arange(len(sources) - len(points), len(sources), dtype=np.int32)
    used, flat = renumbered(np.concatenate([triangles.ravel(), (lines[kept] + 2 * size).ravel(), lone]), len(sources))
    triangles, lines, points = np.split(flat, [triangles.size, len(flat) - len(points)])
    return Welded(
        sources[used],
        triangles.reshape(-1, 3),
        corners,
        slots,
        lines.reshape(-1, 2),
        line_slots[kept],
        points,
        mesh.slots(POINTS),
    )


def _repeats(primitives: Array) -> Array:
    """Which rows have the same vertices as an earlier one, in any order."""
    columns = np.ascontiguousarray(primitives.T)
    low, high = columns.min(0, initial=2**31 - 1), columns.max(0, initial=0)
    total = columns.sum(0, dtype=np.int32)
    digest = np.sort((low.astype(np.int64) << 32 | high) * 0x1E3779B97F4A7C15 + total)
    repeated = np.zeros(len(primitives), bool)
    if (digest[1:] == digest[:-1]).any():  # sorting alone is much quicker, and most meshes have none
        repeated[:] = True
        repeated[unique_rows([low, high, total])[0]] = False
    return repeated


def split_edges(corner_edges: Array, triangles: Array, keys: Array, count: int) -> Array:
    """Which of `count` edges have faces that disagree at one of its ends. `keys` is a whole number for each corner."""
    keys = keys.reshape(-1, 3)
    forward, following = triangles < np.roll(triangles, -1, 1), np.roll(keys, -1, 1)
    split = np.zeros(count, bool)
    for end in (np.where(forward, keys, following).ravel(), np.where(forward, following, keys).ravel()):
        last = np.zeros(count, end.dtype)
        last[corner_edges] = end
        split[corner_edges[last[corner_edges] != end]] = True
    return split
