"""Welding vertices that are split at every seam into the connected surface that Blender edits."""

from typing import NamedTuple

import numpy as np

from ...model.mesh import LINES, POINTS, TRIANGLES, Mesh
from ...model.types import Array
from ..arrays import take, unique_rows
from .meshes import compact_indices, has_distinct_corners

NO_QUADS = np.empty((0, 4), np.int32)


class WeldedMesh(NamedTuple):
    vertices: Array | None  # the mesh's vertex for each welded vertex; None if they are the same
    triangles: Array  # of welded vertices
    corners: Array  # the same triangles, of the mesh's vertices
    slots: Array  # of the faces, which are the triangles and then the quads
    lines: Array
    line_slots: Array
    points: Array
    point_slots: Array
    quads: Array = NO_QUADS  # of welded vertices; set by `with_quads`
    quad_corners: Array = NO_QUADS  # the same quads, of the mesh's vertices

    def face_vertices(self) -> Array:
        """The welded vertex at each corner of each face."""
        return _flat_corners(self.triangles, self.quads)

    def face_corners(self) -> Array:
        """The mesh's vertex at each corner of each face."""
        return _flat_corners(self.corners, self.quad_corners)

    def face_starts(self) -> Array:
        """Where each face starts among the corners."""
        end = self.triangles.size + self.quads.size
        triangle_starts = np.arange(0, self.triangles.size, 3, dtype=np.uint32)
        return np.append(triangle_starts, np.arange(self.triangles.size, end, 4, dtype=np.uint32))

    def first_corners(self) -> Array:
        """The mesh's vertex at the first corner of each face."""
        return np.append(self.corners[:, 0], self.quad_corners[:, 0])

    def per_vertex(self, values: Array) -> Array:
        return values if self.vertices is None else take(values, self.vertices)

    def per_corner(self, values: Array) -> Array:
        return take(values, self.face_corners())


def _flat_corners(triangles: Array, quads: Array) -> Array:
    return np.append(triangles, quads) if len(quads) else triangles.ravel()


def weld(mesh: Mesh, *, merge: bool = True) -> WeldedMesh:
    """Merge vertices that are equal in all data that Blender stores per vertex: position, weights, morphs, attributes.

    A triangle with two corners in one vertex is dropped. A triangle on the same vertices as another, such as a back
    face, gets vertices of its own, since Blender would delete it.
    """
    corners = mesh.triangles
    unwelded = WeldedMesh(
        vertices=None,
        triangles=corners,
        corners=corners,
        slots=mesh.slots(TRIANGLES),
        lines=mesh.primitives(LINES),
        line_slots=mesh.slots(LINES),
        points=mesh.primitives(POINTS)[:, 0],
        point_slots=mesh.slots(POINTS),
    )
    has_loose = len(unwelded.lines) > 0 or len(unwelded.points) > 0
    if mesh.connected and not has_loose and has_distinct_corners(corners[..., None]).all():
        return unwelded
    if merge and not mesh.connected:
        # Lines and points have no corners to keep a colour on.
        distinct, merged_index = unique_rows(_vertex_values(mesh, with_colors=has_loose))
    else:
        distinct = np.arange(len(mesh.positions), dtype=np.int32)
        merged_index = distinct
    return _renumbered_in_layers(unwelded, distinct, merged_index)


def _vertex_values(mesh: Mesh, *, with_colors: bool) -> list[Array]:
    """The arrays in which two vertices must agree to be joined."""
    colors = mesh.colors if with_colors else None
    arrays = [mesh.positions, mesh.joints, mesh.weights, colors, *mesh.attributes.values()]
    arrays += [morph.positions for morph in mesh.morphs]
    return [array for array in arrays if array is not None]


def _renumbered_in_layers(unwelded: WeldedMesh, distinct: Array, merged_index: Array) -> WeldedMesh:
    """Put the primitives on the `distinct` vertices, where `merged_index` gives each vertex's index among them.

    Vertices are numbered in three layers: for the surface, for second copies of triangles, and for lines. Then each
    corner of any further copy, and each point, gets a vertex of its own. Unused vertices are dropped at the end.
    """
    corners = unwelded.corners
    slots = unwelded.slots
    merges = len(distinct) < len(merged_index)
    triangles = merged_index.take(corners) if merges else corners
    has_area = has_distinct_corners(triangles[..., None])
    if not has_area.all():
        corners = corners[has_area]
        slots = slots[has_area]
        triangles = triangles[has_area]

    layer_size = len(distinct)
    is_duplicate = _duplicates(triangles)
    has_one_layer = not (is_duplicate.any() or len(unwelded.lines) or len(unwelded.points))
    if has_one_layer and has_area.all() and _uses_all(triangles, layer_size):  # as most meshes do
        return unwelded._replace(vertices=distinct, triangles=triangles) if merges else unwelded
    triangles = triangles.astype(np.int32)  # a copy, as they may be the mesh's own
    further_copies = np.flatnonzero(is_duplicate)[_duplicates(triangles[is_duplicate])]
    triangles[is_duplicate] += layer_size
    triangles[further_copies] = 3 * layer_size + np.arange(3 * len(further_copies)).reshape(-1, 3)

    lines = merged_index[unwelded.lines]
    line_stays = (lines[:, 0] != lines[:, 1]) & ~_duplicates(lines)
    lines = lines[line_stays] + 2 * layer_size

    sources = np.concatenate([np.tile(distinct, 3), corners[further_copies].ravel(), unwelded.points])
    points = np.arange(len(sources) - len(unwelded.points), len(sources), dtype=np.int32)

    used, indices = compact_indices(np.concatenate([triangles.ravel(), lines.ravel(), points]), len(sources))
    triangles, lines, points = np.split(indices, [triangles.size, triangles.size + lines.size])
    return WeldedMesh(
        vertices=sources[used],
        triangles=triangles.reshape(-1, 3),
        corners=corners,
        slots=slots,
        lines=lines.reshape(-1, 2),
        line_slots=unwelded.line_slots[line_stays],
        points=points,
        point_slots=unwelded.point_slots,
    )


def _uses_all(triangles: Array, vertex_count: int) -> bool:
    is_used = np.zeros(vertex_count, bool)
    is_used[triangles.ravel()] = True
    return bool(is_used.all())


def _duplicates(primitives: Array) -> Array:
    """Which rows have the same vertices as an earlier one, in any order."""
    if len(primitives) < 2:
        return np.zeros(len(primitives), bool)
    # The lowest, the highest and the sum identify up to three vertices, whatever their order.
    columns = np.ascontiguousarray(primitives.T)
    low = columns.min(axis=0)
    high = columns.max(axis=0)
    total = columns.sum(axis=0, dtype=np.int32)
    low_and_high = (low.astype(np.int64) << 32) | high
    order = np.lexsort((total, low_and_high))  # stable, so the earliest of equal rows comes first
    repeated = np.zeros(len(primitives), bool)
    repeated[order[1:]] = (np.diff(low_and_high[order]) == 0) & (np.diff(total[order]) == 0)
    return repeated


def _at_next_corners(values: Array, triangle_count: int) -> Array:
    """For a number at each corner, the one at the next corner of the same face."""
    of_triangles, of_quads = np.split(values, [3 * triangle_count])
    next_in_triangles = np.roll(of_triangles.reshape(-1, 3), -1, axis=1)
    next_in_quads = np.roll(of_quads.reshape(-1, 4), -1, axis=1)
    return _flat_corners(next_in_triangles, next_in_quads)


def discontinuous_edges(
    corner_edges: Array, triangles: Array, keys: Array, count: int, quads: Array = NO_QUADS
) -> Array:
    """A mask of the `count` edges whose faces have different `keys` at one end. `keys` has an integer per corner."""
    keys = keys.ravel()
    next_keys = _at_next_corners(keys, len(triangles))
    # Two faces may run along an edge in either direction, so its ends are told apart by their vertex numbers.
    vertices = _flat_corners(triangles, quads)
    runs_upwards = vertices < _at_next_corners(vertices, len(triangles))
    low_end_keys = np.where(runs_upwards, keys, next_keys)
    high_end_keys = np.where(runs_upwards, next_keys, keys)
    split = np.zeros(count, bool)
    for end_keys in (low_end_keys, high_end_keys):
        key_of_edge = np.zeros(count, end_keys.dtype)
        key_of_edge[corner_edges] = end_keys  # of any one of its faces
        disagrees = key_of_edge[corner_edges] != end_keys
        split[corner_edges[disagrees]] = True
    return split
