"""Operations on one mesh. Each returns a new mesh, or the same one where nothing is to change."""

from collections.abc import Callable
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from ..model.mesh import TRIANGLES, Mesh, Morph, Part
from ..model.types import Array
from . import transforms
from .rows import group_by, rows_differ, take, unique_rows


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
    def optional(array: Array | None) -> Array | None:
        return None if array is None else change(array)

    return replace(
        mesh,
        parts=parts,
        positions=change(mesh.positions),
        normals=optional(mesh.normals),
        uvs=[change(uvs) for uvs in mesh.uvs],
        colors=optional(mesh.colors),
        joints=optional(mesh.joints),
        weights=optional(mesh.weights),
        morphs=[Morph(m.name, change(m.positions), optional(m.normals), m.weight) for m in mesh.morphs],
        attributes={name: change(array) for name, array in mesh.attributes.items()},
    )


def with_vertices(mesh: Mesh, vertices: Array, parts: list[Part]) -> Mesh:
    """The mesh with only these vertices, in this order, and with `parts`, which index the new vertices."""
    return _map_vertices(mesh, lambda array: take(array, vertices), parts)


def renumbered(indices: Array, count: int) -> tuple[Array, Array]:
    """The vertices, out of `count`, that `indices` use, in rising order; and the indices into those."""
    if indices.size * 16 < count:  # a small piece of a large mesh must not cost as much as the mesh
        used, inverse = np.unique(indices, return_inverse=True)
        return used, inverse.reshape(indices.shape).astype(np.int32)
    mask = np.zeros(count, bool)
    mask[indices.ravel()] = True
    return np.flatnonzero(mask), (np.cumsum(mask, dtype=np.int32) - 1).take(indices)


def extracted(mesh: Mesh, parts: list[Part]) -> Mesh:
    """A mesh of these parts and of just the vertices that they use."""
    flat = np.concatenate([np.empty(0, np.int32), *(part.indices.ravel() for part in parts)])
    used, flat = renumbered(flat, len(mesh.positions))
    if len(used) == len(mesh.positions):
        return replace(mesh, parts=parts)
    pieces = np.split(flat, np.cumsum([part.indices.size for part in parts], dtype=int))
    parts = [replace(p, indices=piece.reshape(p.indices.shape)) for p, piece in zip(parts, pieces, strict=False)]
    return with_vertices(mesh, used, parts)


def parts_apart(mesh: Mesh, parts: list[Part]) -> tuple[Mesh, list[int]]:
    """A mesh of these parts, each with its own run of vertices, and the lengths of the runs."""
    runs = [renumbered(part.indices, len(mesh.positions)) for part in parts]
    sizes = [len(used) for used, _ in runs]
    starts = np.cumsum([0, *sizes], dtype=np.int32)
    moved = [replace(part, indices=indices + at) for part, (_, indices), at in zip(parts, runs, starts, strict=False)]
    return with_vertices(mesh, np.concatenate([np.empty(0, int), *(used for used, _ in runs)]), moved), sizes


def deduplicated(mesh: Mesh) -> Mesh:
    """The mesh with vertices that are equal in every value made one."""
    arrays: list[Array] = []

    def collect(array: Array) -> Array:
        arrays.append(array)
        return array

    _map_vertices(mesh, collect, [])
    first, group = unique_rows(arrays)
    return with_vertices(mesh, first, [replace(part, indices=group[part.indices]) for part in mesh.parts])


def _rewound_parts(parts: list[Part]) -> list[Part]:
    return [replace(p, indices=p.indices[:, [0, 2, 1]]) if p.kind == TRIANGLES else p for p in parts]


def rewound(mesh: Mesh) -> Mesh:
    """The mesh with each triangle's corners in the opposite order. Normals stay."""
    return replace(mesh, parts=_rewound_parts(mesh.parts))


def transformed(mesh: Mesh, matrix: Array) -> Mesh:
    """The mesh as it looks through `matrix`; a mirror rewinds it, so that the outside stays outside."""

    def turned(normals: Array | None) -> Array | None:
        return None if normals is None else transforms.transform_normals(matrix, normals)

    def moved(positions: Array) -> Array:
        return transforms.transform_points(matrix, positions)

    return replace(
        mesh,
        positions=moved(mesh.positions),
        normals=turned(mesh.normals),
        morphs=[Morph(m.name, moved(m.positions), turned(m.normals), m.weight) for m in mesh.morphs],
        parts=_rewound_parts(mesh.parts) if transforms.mirrored(matrix) else mesh.parts,
    )


def with_back_faces(mesh: Mesh, slots: set[int]) -> Mesh:
    """The mesh with a reversed copy of the triangles in these material slots."""
    count = len(mesh.positions)
    doubled = _map_vertices(mesh, lambda array: np.concatenate([array, array]), [])
    for normals in (doubled.normals, *(morph.normals for morph in doubled.morphs)):
        if normals is not None:
            normals[count:] *= -1
    parts = [
        replace(part, indices=np.concatenate([part.indices, part.indices[:, [0, 2, 1]] + count]))
        if part.kind == TRIANGLES and part.slot in slots
        else part
        for part in mesh.parts
    ]
    return extracted(doubled, parts)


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
            total[axis] += np.bincount(corner, column, count)
    return total.T


def smooth_normals(positions: Array, triangles: Array) -> Array:
    """Unit normals from the triangles at each vertex, by their angles as in Blender; +Z where none gives one."""
    corners = take(positions, triangles).astype(float)
    edges = transforms.normalized(np.roll(corners, -1, 1) - corners)
    angles = np.arccos(np.clip(-np.einsum("tci,tci->tc", edges, np.roll(edges, 1, 1)), -1, 1))
    shares = transforms.normalized(np.cross(edges[:, 0], edges[:, 1]))[:, None] * angles[..., None]
    total = sum_at_vertices(shares.reshape(-1, 3), triangles.reshape(-1, 1), len(positions))
    total[~(transforms.lengths(total) > 1e-9)] = (0, 0, 1)
    return np.ascontiguousarray(np.nan_to_num(transforms.normalized(total)), np.float32)


def with_normals(mesh: Mesh) -> Mesh:
    """The mesh with a normal on every vertex. A flat mesh without any gets its vertices split at creases."""
    if mesh.normals is not None:
        unset = transforms.lengths(mesh.normals) < 1e-6
        if not unset.any():
            return mesh
        worked_out = smooth_normals(mesh.positions, mesh.triangles)
        return replace(mesh, normals=np.where(unset[:, None], worked_out, mesh.normals))
    if mesh.smooth or not mesh.parts:
        return replace(mesh, normals=smooth_normals(mesh.positions, mesh.triangles))
    corners = np.concatenate([part.indices.ravel() for part in mesh.parts])
    starts = np.cumsum([0] + [part.indices.size for part in mesh.parts])
    parts = [
        replace(part, indices=np.arange(start, start + part.indices.size, dtype=np.int32).reshape(-1, part.kind))
        for part, start in zip(mesh.parts, starts, strict=False)
    ]
    apart = with_vertices(mesh, corners, parts)
    return deduplicated(replace(apart, normals=smooth_normals(apart.positions, apart.triangles)))


def normals_oppose_winding(mesh: Mesh) -> bool:
    """Whether the stored normals mostly point out of the triangles' backs."""
    if mesh.normals is None:
        return False
    triangles = mesh.triangles
    return bool((face_normals(mesh.positions, triangles) * take(mesh.normals, triangles[:, 0])).sum() < 0)


def joined(pieces: list[Mesh]) -> Mesh:
    """One mesh of several without morphs, named as the first. What only some of them have is filled in for the rest."""
    if len(pieces) == 1:
        return pieces[0]
    starts = np.cumsum([0] + [len(piece.positions) for piece in pieces], dtype=np.int32)

    def stacked(arrays: list[Array | None], fill: float = 0) -> Array | None:
        present = [array for array in arrays if array is not None]
        if not present:
            return None
        result = np.full((starts[-1], max(array.shape[1] for array in present)), fill, present[0].dtype)
        for start, array in zip(starts, arrays, strict=False):
            if array is not None:
                result[start : start + len(array), : array.shape[1]] = array
        return result

    sets = zip_longest(*(piece.uvs for piece in pieces))
    return replace(
        pieces[0],
        positions=np.concatenate([piece.positions for piece in pieces]),
        parts=[replace(p, indices=p.indices + at) for m, at in zip(pieces, starts, strict=False) for p in m.parts],
        normals=stacked([piece.normals for piece in pieces]),
        uvs=[uvs for group in sets if (uvs := stacked(list(group))) is not None],
        colors=stacked([piece.colors for piece in pieces], 1),
        joints=stacked([piece.joints for piece in pieces]),
        weights=stacked([piece.weights for piece in pieces]),
    )


def with_uvs(mesh: Mesh) -> Mesh:
    """The mesh with at least one UV set, of zeros if need be."""
    return mesh if mesh.uvs else replace(mesh, uvs=[np.zeros((len(mesh.positions), 2), np.float32)])


def byte_size(mesh: Mesh) -> int:
    arrays = (mesh.positions, mesh.normals, mesh.colors, mesh.joints, mesh.weights, *mesh.uvs)
    return sum(array.nbytes for array in (*arrays, *(part.indices for part in mesh.parts)) if array is not None)


def bounds(points: Array) -> Array:
    """The lowest and the highest corner (2, 3) of at least one point."""
    columns = np.ascontiguousarray(points.T)
    return np.array([columns.min(1), columns.max(1)], float)


def distinct_corners(corners: Array) -> Array:
    """Which triangles (t, 3, k) have no two equal corners."""
    a, b, c = corners[:, 0], corners[:, 1], corners[:, 2]
    return rows_differ(a, b) & rows_differ(b, c) & rows_differ(c, a)
