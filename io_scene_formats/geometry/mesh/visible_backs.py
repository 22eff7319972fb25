"""Finds the two-sided faces whose backs a player can see, which an engine with one-sided faces leaves as holes.

Rays leave the backs of points spread over each surface, in a few fixed directions. A back is visible if one of its rays
meets nothing within the mesh's own size, and does not end up inside another surface, as a neck leads into a body.
A mesh at the bottom of the model stands on the ground: it is not seen from below, and its upward faces are ground.
"""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ...model.mesh import TRIANGLES, Mesh
from ...model.scene import Node, Scene
from ...model.types import Array
from .. import hierarchy, pose, transforms
from ..arrays import take
from . import meshes

# Azimuth and elevation in degrees. Each is also used in reverse, from below. None follows an axis, as edges often do.
DIRECTIONS = ((7, 15), (79, 15), (151, 15), (223, 15), (295, 15), (43, 65), (223, 80))
MIN_VISIBLE_SHARE = 0.05  # of a mesh's two-sided area; less is a crack
MIN_COSINE = 0.1  # a face that is seen at a flatter angle is edge-on
GROUND_GAP = 0.15  # as a share of its width, how far above the model's lowest point a mesh still stands on the ground
GROUND_NORMAL_Z = 0.5  # slopes up to 60 degrees
SHEET_NORMAL_Z = 0.8  # the mean over a mesh that is little but a level sheet
MIN_LONE_GROUND_WIDTH = 5.0  # in meters; smaller sheets that are the whole model are leaves or capes
MAX_SUNKEN_SHARE = 0.51  # of the model's height below a ground that is its widest mesh; Blender adds a cube half sunk
TOUCHING = 1e-4  # of a mesh's size
CHUNK_SIZE = 8192  # the triangles that are hashed at once, which then stay in the processor's cache
HASH_FACTORS = np.random.default_rng(0).integers(2**64, size=3, dtype=np.uint64) | np.uint64(1)

# These bound the work.
MAX_COPIES = 4  # of one mesh with the same materials; further copies share their result and block no rays
MAX_POINTS = 8192  # in all, as long as each mesh gets MIN_POINTS_PER_MESH
MIN_POINTS_PER_MESH = 8
MAX_POINTS_PER_MESH = 128
MAX_SAMPLED_TRIANGLES = 30_000  # of one mesh, that points can lie on
MAX_PAIRS = 2_000_000  # of a ray and a triangle, for one direction; further triangles block no rays


@dataclass(frozen=True)
class _Surface:
    """A node's triangles in the world."""

    copies: list[Node]  # all nodes with this mesh and these materials
    positions: Array
    triangles: Array
    sampled: Array  # the indices of the two-sided triangles, or of some; none on a solid mesh, which only blocks rays
    bounds: Array


@dataclass(frozen=True)
class _Points:
    """Points on two-sided faces. Each array has a row for each point."""

    positions: Array
    normals: Array
    triangles: Array  # an index into the triangles of all surfaces
    surfaces: Array
    surface_count: int

    def means(self, values: Array) -> Array:
        """For each surface, the mean of a value over its points, or 0 without points."""
        counts = np.bincount(self.surfaces, minlength=self.surface_count)
        return np.bincount(self.surfaces, values, self.surface_count) / np.maximum(counts, 1)


def back_visibility(scene: Scene) -> dict[Node, bool]:
    """For each node with an open, two-sided mesh, whether a back can be seen in the default pose. Z must be up."""
    two_sided = [node for node in scene.nodes if node.mesh and _two_sided_slots(node)]
    open_meshes = {mesh for mesh in {node.mesh for node in two_sided} if mesh and not _is_solid(mesh)}
    surfaces = _surfaces(scene, open_meshes) if open_meshes else []
    seen = {node for surface in _seen_from_behind(surfaces) for node in surface.copies}
    return {node: node in seen for node in two_sided if node.mesh in open_meshes}


def _seen_from_behind(surfaces: list[_Surface]) -> list[_Surface]:
    if not surfaces:
        return []
    points = _spread_points(surfaces)
    if not len(points.positions):
        return []
    bounds = np.array([surface.bounds for surface in surfaces], float)
    reach = transforms.lengths(bounds[:, 1] - bounds[:, 0])[points.surfaces]
    is_on_ground = _stand_on_ground(bounds, points)[points.surfaces]
    is_ground = is_on_ground & (points.normals[:, 2] > GROUND_NORMAL_Z)
    can_be_seen = points.means(~is_ground) >= MIN_VISIBLE_SHARE
    joined = cache(lambda: _joined(surfaces))  # terrain needs no rays

    is_visible = np.zeros(len(reach), bool)
    for azimuth, elevation in DIRECTIONS:
        is_undecided = can_be_seen & (points.means(is_visible) < MIN_VISIBLE_SHARE)
        axes = _view_axes(azimuth, elevation)
        cosines = points.normals @ axes[2]
        can_be_faced = (cosines < -MIN_COSINE) | ((cosines > MIN_COSINE) & ~is_on_ground)
        rays = np.flatnonzero(can_be_faced & ~is_ground & ~is_visible & is_undecided[points.surfaces])
        if len(rays):
            positions, triangles = joined()
            is_visible[rays] = _are_clear(
                points.positions[rays] @ axes.T,
                signs=-np.sign(cosines[rays]),
                reach=reach[rays],
                own_triangles=points.triangles[rays],
                vertices=axes @ positions.T,
                triangles=triangles,
            )
    return [surfaces[number] for number in np.flatnonzero(points.means(is_visible) >= MIN_VISIBLE_SHARE)]


def _two_sided_slots(node: Node) -> list[int]:
    return [slot for slot, material in enumerate(node.materials) if material and material.double_sided]


def _is_solid(mesh: Mesh) -> bool:
    """Whether the mesh is closed, across seams too, and faces outwards. It then hides all its backs, and needs no rays.

    A closed surface has each edge once in each direction. So a hash of an edge's ends that changes its sign with the
    direction adds up to 0, which is known without sorting the edges.
    """
    bits = (mesh.positions + np.float32(0)).astype(np.float32).view(np.uint32)  # -0 + 0 is 0
    hashes = bits.astype(np.uint64) @ HASH_FACTORS
    hashes ^= hashes >> np.uint64(32)
    triangles = mesh.triangles
    total = 0
    for start in range(0, len(triangles), CHUNK_SIZE):
        first = hashes.take(triangles[start : start + CHUNK_SIZE].T)
        second = first * first >> np.uint64(16)
        total += int((first * (second[[1, 2, 0]] - second[[2, 0, 1]])).sum())
    if total % 2**64:
        return False
    normals = meshes.face_normals(mesh.positions, triangles)
    corners = take(mesh.positions, triangles[:, 0])
    return bool(transforms.dots(normals, corners - corners[:1]).sum() >= 0)  # six times the volume


def _surfaces(scene: Scene, open_meshes: set[Mesh]) -> list[_Surface]:
    world = hierarchy.world_matrices(scene)
    copies_by_content: dict[object, list[Node]] = {}
    surfaces = []
    for index, node in enumerate(scene.nodes):
        if not node.visible:  # such as a collision box
            continue
        copies = copies_by_content.setdefault((node.mesh, *node.materials), [])
        copies.append(node)
        if node.mesh is None or len(copies) > MAX_COPIES or not len(node.mesh.triangles):
            continue
        if node.skin:
            positions = pose.skinned(replace(node.mesh, normals=None), node.skin, world, world[index]).positions
        else:
            positions = node.mesh.positions @ world[index, :3, :3].T + world[index, :3, 3]
        is_mirrored = transforms.is_mirrored(pose.mesh_to_world(node, index, world))
        triangles = node.mesh.triangles[:, ::-1] if is_mirrored else node.mesh.triangles
        slots = _two_sided_slots(node) if node.mesh in open_meshes else []
        parts = [part for part in node.mesh.parts if part.kind == TRIANGLES]
        is_two_sided = np.repeat([part.slot in slots for part in parts], [len(part.indices) for part in parts])
        two_sided = np.flatnonzero(is_two_sided)
        sampled = two_sided[:: 1 + len(two_sided) // MAX_SAMPLED_TRIANGLES]
        surfaces.append(_Surface(copies, positions, triangles, sampled, meshes.bounds(positions)))
    return surfaces


def _joined(surfaces: list[_Surface]) -> tuple[Array, Array]:
    """The positions (v, 3) and the triangles (3, t) of all surfaces."""
    offsets = np.cumsum([0, *(len(surface.positions) for surface in surfaces[:-1])])
    triangles = [surface.triangles.T + offset for surface, offset in zip(surfaces, offsets, strict=True)]
    positions = np.concatenate([surface.positions for surface in surfaces], dtype=float)
    return positions, np.ascontiguousarray(np.concatenate(triangles, axis=1))


def _spread_points(surfaces: list[_Surface]) -> _Points:
    """The same number of points on each surface, spread by area over its two-sided triangles."""
    corners = np.concatenate([take(each.positions, each.triangles[each.sampled].ravel()) for each in surfaces])
    corners = corners.reshape(-1, 3, 3).astype(float)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    areas = transforms.lengths(normals)
    owners = np.repeat(np.arange(len(surfaces)), [len(surface.sampled) for surface in surfaces])
    first_triangles = np.cumsum([0, *(len(surface.triangles) for surface in surfaces)])
    triangles = np.concatenate([surface.sampled for surface in surfaces]) + first_triangles[owners]
    totals = np.bincount(owners, areas, len(surfaces))
    has_area = totals > 0
    # The running sum rises by 1 over each surface that has an area.
    running_sum = np.cumsum(areas / np.where(has_area, totals, 1)[owners])
    surface_count = int(has_area.sum())
    per_mesh = int(np.clip(MAX_POINTS // max(surface_count, 1), MIN_POINTS_PER_MESH, MAX_POINTS_PER_MESH))
    point_count = surface_count * per_mesh
    random = np.random.default_rng(0)
    chosen = np.searchsorted(running_sum, (np.arange(point_count) + random.uniform(0.01, 0.99, point_count)) / per_mesh)
    weights = random.dirichlet(np.ones(3), point_count)
    return _Points(
        positions=np.einsum("pc,pcx->px", weights, corners[chosen]),
        normals=transforms.normalized(take(normals, chosen)),
        triangles=triangles[chosen],
        surfaces=owners[chosen],
        surface_count=len(surfaces),
    )


def _stand_on_ground(bounds: Array, points: _Points) -> Array:
    """For each surface, whether it is at the bottom of the model."""
    widths = (bounds[:, 1, :2] - bounds[:, 0, :2]).max(axis=1)
    is_level_sheet = points.means(points.normals[:, 2]) > SHEET_NORMAL_Z
    lowest, highest = meshes.bounds(bounds.reshape(-1, 3))
    gaps = bounds[:, 0, 2] - lowest[2]
    is_at_bottom = gaps <= GROUND_GAP * widths
    if is_level_sheet.all():
        is_tiled_floor = (highest - lowest)[:2].min() >= MIN_LONE_GROUND_WIDTH
        return is_at_bottom & ((widths >= MIN_LONE_GROUND_WIDTH) | is_tiled_floor)
    has_sunken_objects = is_level_sheet & (widths == widths.max()) & (gaps <= MAX_SUNKEN_SHARE * (highest - lowest)[2])
    return is_at_bottom | has_sunken_objects


def _view_axes(azimuth: float, elevation: float) -> Array:
    """The rows of a rotation whose Z axis points in the direction."""
    turn, tilt = np.radians([azimuth, elevation])
    direction = np.array([np.cos(turn) * np.cos(tilt), np.sin(turn) * np.cos(tilt), np.sin(tilt)])
    right = np.array([-np.sin(turn), np.cos(turn), 0])
    return np.array([right, np.cross(direction, right), direction])


def _are_clear(
    origins: Array, *, signs: Array, reach: Array, own_triangles: Array, vertices: Array, triangles: Array
) -> Array:
    """For rays along Z, up or down by their `signs`, whether each is free for its `reach` and is inside no surface.

    `vertices` is (3, v) and `triangles` is (3, t).
    """
    rays, near = _nearby_pairs(origins, vertices, triangles)
    x, y, z = (vertices[axis].take(triangles[:, near]) - origins[rays, axis] for axis in range(3))
    weights = x[[1, 2, 0]] * y[[2, 0, 1]] - x[[2, 0, 1]] * y[[1, 2, 0]]  # barycentric, times twice the signed area
    areas = weights.sum(axis=0)
    crosses = (weights * areas >= 0).all(axis=0) & (areas != 0) & (near != own_triangles[rays])
    rays, areas = rays[crosses], areas[crosses]
    distances = signs[rays] * (weights * z).sum(axis=0)[crosses] / areas / reach[rays]
    is_ahead = distances > -TOUCHING
    near_hits = np.bincount(rays, is_ahead & (distances < 1), len(origins))
    # A ray that meets more backs than fronts started inside something.
    backs_over_fronts = np.bincount(rays, is_ahead * signs[rays] * np.sign(areas), len(origins))
    return (near_hits == 0) & (backs_over_fronts <= 0)


def _nearby_pairs(points: Array, vertices: Array, triangles: Array) -> tuple[Array, Array]:
    """Each point and triangle, by index, that share a cell of a grid in X and Y. It is finest where most points are."""
    side = 4 * math.isqrt(len(points))
    x_lines, y_lines = np.quantile(points[:, :2], np.linspace(0, 1, side - 1), axis=0).T
    cells = np.searchsorted(y_lines, points[:, 1]) * side + np.searchsorted(x_lines, points[:, 0])
    by_cell = np.argsort(cells)
    cell_starts = np.searchsorted(cells[by_cell], np.arange(side * side + 1))

    columns = np.searchsorted(x_lines, vertices[0]).astype(np.int16).take(triangles)
    rows = np.searchsorted(y_lines, vertices[1]).astype(np.int16).take(triangles)
    row_triangles, row_numbers = _ranges(rows.min(axis=0), rows.max(axis=0) + 1)
    first_cells = row_numbers * side + columns.min(axis=0).take(row_triangles)
    last_cells = row_numbers * side + columns.max(axis=0).take(row_triangles)
    pair_rows, places = _ranges(cell_starts.take(first_cells), cell_starts.take(last_cells + 1))
    return by_cell[places], row_triangles[pair_rows]


def _ranges(starts: Array, stops: Array) -> tuple[Array, Array]:
    """For all numbers in the ranges, the index of the range and the number. Stops at MAX_PAIRS beyond one a range."""
    counts = stops - starts
    ends = np.cumsum(counts, dtype=np.int64)
    kept = np.searchsorted(ends, len(counts) + MAX_PAIRS, side="right")
    owners = np.repeat(np.arange(kept), counts[:kept])
    return owners, np.arange(len(owners)) + (stops - ends).take(owners)
