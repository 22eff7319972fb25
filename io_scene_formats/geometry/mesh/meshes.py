"""Selecting, joining and transforming meshes, and computing their normals and bounds."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from ...model.mesh import TRIANGLES, Mesh, Morph, Part
from ...model.types import Array
from .. import transforms
from ..arrays import group_by, rows_differ, take, unique_rows

REVERSED_CORNERS = [0, 2, 1]
TRIANGLE_BLOCK = 8192  # triangles at a time, so that the work stays in the processor's cache


def flipped_v(uvs: Array) -> Array:
    """UVs with the origin moved between the top and the bottom of the image."""
    result = np.array(uvs, np.float32)
    result[:, 1] = 1 - result[:, 1]
    return result


def parts_by_slot(indices: Array, slots: Array) -> list[Part]:
    """One part for each material slot that the primitives use."""
    if len(slots) and slots.min() == slots.max():
        return [Part(indices, int(slots[0]))]
    return [Part(take(indices, rows), slot) for slot, rows in group_by(slots)]


def _map_vertices(mesh: Mesh, change: Callable[[Array], Array], parts: list[Part]) -> Mesh:
    """The mesh with `parts`, and with `change` applied to every array that has a row for each vertex."""

    def optional(array: Array | None) -> Array | None:
        return None if array is None else change(array)

    def changed_morph(morph: Morph) -> Morph:
        return Morph(morph.name, change(morph.positions), optional(morph.normals), morph.weight)

    return replace(
        mesh,
        parts=parts,
        positions=change(mesh.positions),
        normals=optional(mesh.normals),
        uvs=[change(uvs) for uvs in mesh.uvs],
        colors=optional(mesh.colors),
        joints=optional(mesh.joints),
        weights=optional(mesh.weights),
        morphs=[changed_morph(morph) for morph in mesh.morphs],
        attributes={name: change(array) for name, array in mesh.attributes.items()},
    )


def with_vertices(mesh: Mesh, vertices: Array, parts: list[Part]) -> Mesh:
    """The mesh with only these vertices, in this order, and with `parts`, which index the new vertices."""
    return _map_vertices(mesh, lambda array: take(array, vertices), parts)


def compact_indices(indices: Array, count: int) -> tuple[Array, Array]:
    """The vertices, out of `count`, that `indices` use, in ascending order, and `indices` renumbered for them."""
    if indices.size * 16 < count:  # a small piece of a large mesh must not cost as much as the mesh
        used, inverse = np.unique(indices, return_inverse=True)
        return used, inverse.reshape(indices.shape).astype(np.int32)
    is_used = np.zeros(count, bool)
    is_used[indices.ravel()] = True
    new_index = np.cumsum(is_used, dtype=np.int32) - 1
    return np.flatnonzero(is_used), new_index.take(indices)


def extract_parts(mesh: Mesh, parts: list[Part]) -> Mesh:
    """A mesh of these parts and of just the vertices that they use."""
    used, new_indices = compact_indices(_corner_vertices(parts), len(mesh.positions))
    if len(used) == len(mesh.positions):
        return replace(mesh, parts=parts)
    return with_vertices(mesh, used, _with_corner_vertices(parts, new_indices))


def _corner_vertices(parts: list[Part]) -> Array:
    """The indices of all the parts in one flat array."""
    indices = [part.indices.ravel() for part in parts]
    return np.concatenate([np.empty(0, np.int32), *indices])


def _with_corner_vertices(parts: list[Part], indices: Array) -> list[Part]:
    """The parts with other indices, which are laid out as `_corner_vertices` gives them."""
    new_parts = []
    start = 0
    for part in parts:
        end = start + part.indices.size
        new_parts.append(replace(part, indices=indices[start:end].reshape(part.indices.shape)))
        start = end
    return new_parts


def separate_parts(mesh: Mesh, parts: list[Part]) -> tuple[Mesh, list[int]]:
    """A mesh in which each of these parts has its own consecutive vertices, and the number of vertices in each part."""
    vertices_by_part = []
    new_parts = []
    start = 0
    for part in parts:
        used, indices = compact_indices(part.indices, len(mesh.positions))
        vertices_by_part.append(used)
        new_parts.append(replace(part, indices=indices + start))
        start += len(used)
    vertices = np.concatenate([np.empty(0, int), *vertices_by_part])
    return with_vertices(mesh, vertices, new_parts), [len(part_vertices) for part_vertices in vertices_by_part]


def deduplicated(mesh: Mesh) -> Mesh:
    """The mesh with vertices merged that are equal in every value."""
    arrays: list[Array] = []

    def collect(array: Array) -> Array:
        arrays.append(array)
        return array

    _map_vertices(mesh, collect, parts=[])
    distinct, new_index = unique_rows(arrays)
    parts = [replace(part, indices=new_index[part.indices]) for part in mesh.parts]
    return with_vertices(mesh, distinct, parts)


def _reversed_parts(parts: list[Part]) -> list[Part]:
    return [
        replace(part, indices=part.indices[:, REVERSED_CORNERS]) if part.kind == TRIANGLES else part for part in parts
    ]


def with_reversed_winding(mesh: Mesh) -> Mesh:
    """The mesh with each triangle's corners in the opposite order. Normals stay."""
    return replace(mesh, parts=_reversed_parts(mesh.parts))


def transformed(mesh: Mesh, matrix: Array) -> Mesh:
    """The mesh transformed by `matrix`. A mirror also reverses the winding, so that the outside stays outside."""

    def transformed_normals(normals: Array | None) -> Array | None:
        return None if normals is None else transforms.transform_normals(matrix, normals)

    def transformed_morph(morph: Morph) -> Morph:
        positions = transforms.transform_points(matrix, morph.positions)
        return Morph(morph.name, positions, transformed_normals(morph.normals), morph.weight)

    return replace(
        mesh,
        positions=transforms.transform_points(matrix, mesh.positions),
        normals=transformed_normals(mesh.normals),
        morphs=[transformed_morph(morph) for morph in mesh.morphs],
        parts=_reversed_parts(mesh.parts) if transforms.is_mirrored(matrix) else mesh.parts,
    )


def with_back_faces(mesh: Mesh, slots: set[int]) -> Mesh:
    """The mesh with a reversed copy of the triangles in these material slots."""
    count = len(mesh.positions)
    doubled = _map_vertices(mesh, lambda array: np.concatenate([array, array]), parts=[])
    morph_normals = [morph.normals for morph in doubled.morphs]
    for normals in (doubled.normals, *morph_normals):
        if normals is not None:
            normals[count:] *= -1
    parts = []
    for part in mesh.parts:
        if part.kind == TRIANGLES and part.slot in slots:
            back_faces = part.indices[:, REVERSED_CORNERS] + count
            parts.append(replace(part, indices=np.concatenate([part.indices, back_faces])))
        else:
            parts.append(part)
    return extract_parts(doubled, parts)


def face_normals(positions: Array, triangles: Array) -> Array:
    """Each triangle's normal, as long as twice its area."""
    a, b, c = (take(positions, corner) for corner in triangles.T)
    return np.cross(b - a, c - a)


def sum_at_vertices(values: Array, triangles: Array, count: int) -> Array:
    """For each of `count` vertices, the sum of the rows (t, k) of the triangles that touch it."""
    total = np.zeros((values.shape[1], count))
    columns = np.ascontiguousarray(values.T, float)
    for corner in np.ascontiguousarray(triangles.T, np.intp):
        for axis, column in enumerate(columns):
            total[axis] += np.bincount(corner, weights=column, minlength=count)
    return total.T


def smooth_normals(positions: Array, triangles: Array) -> Array:
    """Unit normals from the triangles at each vertex, by their angles as in Blender; +Z where none gives one."""
    contributions = np.empty((3 * len(triangles), 3), order="F")  # by columns, which is how they are summed
    for start in range(0, len(triangles), TRIANGLE_BLOCK):
        end = start + TRIANGLE_BLOCK
        corners = take(positions, triangles[start:end]).astype(float)
        contributions[3 * start : 3 * end] = _angle_weighted_normals(corners).reshape(-1, 3)
    total = sum_at_vertices(contributions, triangles.reshape(-1, 1), len(positions))
    has_direction = transforms.lengths(total) > 1e-9
    total[~has_direction] = (0, 0, 1)
    normals = np.nan_to_num(transforms.normalized(total))
    return np.ascontiguousarray(normals, np.float32)


def _angle_weighted_normals(corners: Array) -> Array:
    """For each corner (t, 3, 3), its triangle's unit normal times the angle there."""
    edges = transforms.normalized(np.roll(corners, -1, axis=1) - corners)  # from each corner to the next
    cosines = -transforms.dots(edges, np.roll(edges, 1, axis=1))
    angles = np.arccos(np.clip(cosines, -1, 1))
    triangle_normals = transforms.normalized(np.cross(edges[:, 0], edges[:, 1]))
    return triangle_normals[:, None] * angles[..., None]


def with_normals(mesh: Mesh) -> Mesh:
    """The mesh with a normal on every vertex. A flat mesh without any gets its vertices split at creases."""
    if mesh.normals is not None:
        unset = transforms.lengths(mesh.normals) < 1e-6
        if not unset.any():
            return mesh
        computed = smooth_normals(mesh.positions, mesh.triangles)
        return replace(mesh, normals=np.where(unset[:, None], computed, mesh.normals))
    if mesh.smooth or not mesh.parts:
        return replace(mesh, normals=smooth_normals(mesh.positions, mesh.triangles))
    return _with_flat_normals(mesh)


def _with_flat_normals(mesh: Mesh) -> Mesh:
    """Give each corner a vertex of its own, which gets its triangle's normal, and join those that are still equal."""
    corners = _corner_vertices(mesh.parts)
    parts = _with_corner_vertices(mesh.parts, np.arange(len(corners), dtype=np.int32))
    separated = with_vertices(mesh, corners, parts)
    normals = smooth_normals(separated.positions, separated.triangles)
    return deduplicated(replace(separated, normals=normals))


def normals_oppose_winding(mesh: Mesh) -> bool:
    """Whether the stored normals mostly point out of the triangles' backs."""
    if mesh.normals is None:
        return False
    triangles = mesh.triangles
    by_winding = face_normals(mesh.positions, triangles)
    stored = take(mesh.normals, triangles[:, 0])
    return bool((by_winding * stored).sum() < 0)


def joined(pieces: list[Mesh]) -> Mesh:
    """Join meshes without morphs into one, named as the first. Data that only some have is filled in for the rest."""
    if len(pieces) == 1:
        return pieces[0]
    sizes = [len(piece.positions) for piece in pieces]
    starts = np.cumsum([0, *sizes[:-1]], dtype=np.int32)

    def stacked(arrays: Sequence[Array | None], *, fill: float = 0) -> Array | None:
        present = [array for array in arrays if array is not None]
        if not present:
            return None
        width = max(array.shape[1] for array in present)
        result = np.full((sum(sizes), width), fill, present[0].dtype)
        for start, array in zip(starts, arrays, strict=True):
            if array is not None:
                result[start : start + len(array), : array.shape[1]] = array
        return result

    parts = []
    for piece, start in zip(pieces, starts, strict=True):
        parts += [replace(part, indices=part.indices + start) for part in piece.parts]
    uvs_by_set = zip_longest(*(piece.uvs for piece in pieces))
    uv_sets = [stacked(arrays) for arrays in uvs_by_set]
    return replace(
        pieces[0],
        positions=np.concatenate([piece.positions for piece in pieces]),
        parts=parts,
        normals=stacked([piece.normals for piece in pieces]),
        uvs=[uvs for uvs in uv_sets if uvs is not None],
        colors=stacked([piece.colors for piece in pieces], fill=1),
        joints=stacked([piece.joints for piece in pieces]),
        weights=stacked([piece.weights for piece in pieces]),
    )


def with_uvs(mesh: Mesh) -> Mesh:
    """The mesh with at least one UV set, of zeros if need be."""
    return mesh if mesh.uvs else replace(mesh, uvs=[np.zeros((len(mesh.positions), 2), np.float32)])


def byte_size(mesh: Mesh) -> int:
    """The memory that the vertices and indices take, without morphs and attributes."""
    arrays = [mesh.positions, mesh.normals, mesh.colors, mesh.joints, mesh.weights, *mesh.uvs]
    arrays += [part.indices for part in mesh.parts]
    return sum(array.nbytes for array in arrays if array is not None)


def bounds(points: Array) -> Array:
    """The lowest and the highest corner (2, 3) of at least one point."""
    columns = np.ascontiguousarray(points.T)
    return np.array([columns.min(axis=1), columns.max(axis=1)], float)


def diagonal(points: Array) -> float:
    """The length of the diagonal of the points' bounding box, or 0 if there are no points."""
    return float(np.linalg.norm(np.ptp(bounds(points), axis=0))) if len(points) else 0.0


def has_distinct_corners(corners: Array) -> Array:
    """Which triangles (t, 3, k) have no two equal corners."""
    a, b, c = corners.swapaxes(0, 1)
    return rows_differ(a, b) & rows_differ(b, c) & rows_differ(c, a)


def with_corner_values(mesh: Mesh, values_by_part: dict[int, Array]) -> tuple[Mesh, Array, Array]:
    """Split vertices so that the corners of these parts, given by index, can have these values (t, 3, n).

    Returns the mesh, the vertices that those corners now use, and a row of values for each of them.
    Vertices keep their numbers, and copies come after them.
    """
    chosen = [mesh.parts[position] for position in values_by_part]
    others = [part for position, part in enumerate(mesh.parts) if position not in values_by_part]
    vertices = _corner_vertices(chosen)
    values = np.concatenate([rows.reshape(-1, rows.shape[-1]) for rows in values_by_part.values()])
    first_corners, group_of_corner = unique_rows([vertices, values])
    group_vertices = vertices[first_corners]

    keeps_vertex = np.zeros(len(group_vertices), bool)
    keeps_vertex[np.unique(group_vertices, return_index=True)[1]] = True
    keeps_vertex &= ~np.isin(group_vertices, _corner_vertices(others))
    count = len(mesh.positions)
    new_vertices = np.where(keeps_vertex, group_vertices, count + np.cumsum(~keeps_vertex) - 1).astype(np.int32)

    new_parts = dict(zip(values_by_part, _with_corner_vertices(chosen, new_vertices[group_of_corner]), strict=True))
    parts = [new_parts.get(position, part) for position, part in enumerate(mesh.parts)]
    split = with_vertices(mesh, np.concatenate([np.arange(count), group_vertices[~keeps_vertex]]), parts)
    return split, new_vertices, values[first_corners]
