"""Joining the triangles of a welded mesh into quads, where that changes nothing that shows.

Blender draws the quad a, b, c, d as the triangles a, b, c and a, c, d. Each quad therefore starts at one end of the
edge that its triangles shared, and keeps their surface even if it is not flat.
"""

import numpy as np

from ...model.mesh import Mesh
from ...model.types import Array
from .. import transforms
from ..arrays import take
from .weld import WeldedMesh

SAME_VALUE = 1e-6  # for UVs and colours
SAME_NORMAL = 1e-4
FLAT_COSINE = 1 - 1e-6  # between the normals of two triangles that lie in one plane
# Two triangles are joined only if the quad is well shaped. The limits are looser for a *source quad*: two triangles
# whose order in the file shows that they were one quad.
FOLD_COSINE = np.cos(np.radians(40))
SKEW_COSINE = np.cos(np.radians(45))  # of its sharpest or bluntest corner
SOURCE_QUAD_FOLD_COSINE = np.cos(np.radians(85))
SOURCE_QUAD_BONUS = 2  # more than any cosine, so that source quads come first
MAX_ROUNDS = 24  # each round pairs most of what is left


def with_quads(mesh: Mesh, welded: WeldedMesh) -> WeldedMesh:
    """The same surface, with as many well-shaped quads as can be found."""
    corners = _possible_quads(welded.triangles)
    corners = corners[_have_no_seam(mesh, welded, corners)]
    quad_corners = corners[:, :4]
    faces = corners[:, [0, 3]] // 3
    costs = _costs(mesh, welded.corners.ravel().take(quad_corners), is_source_quad=_are_source_quads(corners))
    chosen = _cheapest_pairs(faces, costs, len(welded.triangles))

    stays = np.ones(len(welded.triangles), bool)
    stays[faces[chosen]] = False
    return welded._replace(
        triangles=welded.triangles[stays],
        corners=welded.corners[stays],
        slots=np.concatenate([welded.slots[stays], welded.slots[faces[chosen, 0]]]),
        quads=welded.triangles.ravel().take(quad_corners[chosen]),
        quad_corners=welded.corners.ravel().take(quad_corners[chosen]),
    )


def _possible_quads(triangles: Array) -> Array:
    """A row for each edge between just two triangles that are wound alike, as positions in `triangles.ravel()`.

    The columns are the corners a, b and c of the earlier triangle, and d, a and c of the later one.
    """
    starts = triangles.ravel().astype(np.int64)
    ends = np.roll(triangles, -1, axis=1).ravel().astype(np.int64)
    edges = (np.minimum(starts, ends) << 32) | np.maximum(starts, ends)
    order = np.argsort(edges, kind="stable")
    run_starts = np.flatnonzero(np.diff(edges[order], prepend=-1))
    pair_starts = run_starts[np.diff(run_starts, append=len(edges)) == 2]
    first_c = order[pair_starts]
    second_a = order[pair_starts + 1]
    first_a = _next_corners(first_c)
    second_c = _next_corners(second_a)
    corners = np.column_stack([first_a, _next_corners(first_a), first_c, _next_corners(second_c), second_a, second_c])
    return corners[starts[first_c] == starts[second_c]]


def _next_corners(corners: Array) -> Array:
    """The next corner of the same triangle."""
    return np.where(corners % 3 == 2, corners - 2, corners + 1)


def _are_source_quads(corners: Array) -> Array:
    """Whether the triangles are a, b, c and then a, c, d, which is how exporters write a quad."""
    first_a = corners[:, 0]
    second_a = corners[:, 4]
    return (first_a % 3 == 0) & (second_a == first_a + 3)


def _have_no_seam(mesh: Mesh, welded: WeldedMesh, corners: Array) -> Array:
    """Whether the triangles have one material and part, and the same values at both ends of their edge."""
    seamless = welded.slots.take(corners[:, 0] // 3) == welded.slots.take(corners[:, 3] // 3)
    vertices = welded.corners.ravel().take(corners)
    layers = [(values, SAME_VALUE) for values in (*mesh.uvs, mesh.colors) if values is not None]
    if mesh.normals is not None:
        layers.append((mesh.normals, SAME_NORMAL))
    layers.append((_part_groups(mesh), 0))
    for in_first, in_second in (vertices[:, [0, 4]].T, vertices[:, [2, 5]].T):
        split = np.flatnonzero(in_first != in_second)
        for values, tolerance in layers:
            differences = np.abs(take(values, in_first[split]) - take(values, in_second[split]))
            seamless[split] &= differences.max(axis=1) <= tolerance
    return seamless


def _part_groups(mesh: Mesh) -> Array:
    """The group (v, 1) of the part that each vertex is in. Parts of different groups share no vertices."""
    groups = np.zeros((len(mesh.positions), 1), np.int32)
    for part in mesh.parts:
        if part.group:
            groups[part.indices] = part.group
    return groups


def _costs(mesh: Mesh, quads: Array, *, is_source_quad: Array) -> Array:
    """A cost for each quad, given by the mesh's vertices: the lower the better, and infinite if it is unacceptable."""
    points = take(mesh.positions, quads)
    sides = transforms.normalized(np.roll(points, -1, axis=1) - points)
    sides_before = np.roll(sides, 1, axis=1)
    skews = np.abs(transforms.dots(sides_before, sides)).max(axis=1)
    first_normals, second_normals = _triangle_normals(points)
    folds = transforms.dots(first_normals, second_normals)
    convexities = transforms.dots(np.cross(sides_before, sides), (first_normals + second_normals)[:, None])

    is_acceptable = np.where(
        is_source_quad, folds > SOURCE_QUAD_FOLD_COSINE, (folds > FOLD_COSINE) & (skews < SKEW_COSINE)
    )
    is_acceptable &= (convexities > 0).all(axis=1)
    # Where Blender computes the normals, a folded quad would be shaded unlike its triangles.
    is_automatic = np.ones(len(mesh.positions), bool) if mesh.normals is None else ~mesh.normals.any(axis=1)
    is_acceptable &= (folds > FLAT_COSINE) | ~is_automatic.take(quads).any(axis=1)
    for morph in mesh.morphs:  # Blender takes the other diagonal of a quad that folds over
        is_acceptable &= transforms.dots(*_triangle_normals(take(morph.positions, quads))) >= 0
    return np.where(is_acceptable, skews + (1 - folds) - SOURCE_QUAD_BONUS * is_source_quad, np.inf)


def _triangle_normals(points: Array) -> tuple[Array, Array]:
    """For quads (n, 4, 3), the unit normals of their two triangles."""
    to_b, to_c, to_d = (points[:, 1:] - points[:, :1]).astype(float).swapaxes(0, 1)
    return transforms.normalized(np.cross(to_b, to_c)), transforms.normalized(np.cross(to_c, to_d))


def _cheapest_pairs(faces: Array, costs: Array, face_count: int) -> Array:
    """Choose rows of `faces` (n, 2) that share no face, in the faces' order.

    Each round takes the pairs that are the cheapest for both of their faces.
    """
    candidates = np.argsort(costs, kind="stable")[: np.isfinite(costs).sum()]
    is_paired = np.zeros(face_count, bool)
    chosen = [candidates[:0]]
    for _ in range(MAX_ROUNDS):
        if not len(candidates):
            break
        pairs = take(faces, candidates)
        best_of_face = np.empty(face_count, candidates.dtype)
        best_of_face[pairs[::-1].ravel()] = np.repeat(candidates[::-1], 2)  # the last assignment, the cheapest, stays
        is_mutual = (best_of_face[pairs] == candidates[:, None]).all(axis=1)
        chosen.append(candidates[is_mutual])
        is_paired[pairs[is_mutual]] = True
        candidates = candidates[~is_paired[pairs].any(axis=1)]
    rows = np.concatenate(chosen)
    return rows[np.argsort(faces[rows, 0])]
