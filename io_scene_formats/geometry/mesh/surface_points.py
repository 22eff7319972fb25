"""Points spread over a scene's surfaces, at which an engine's light is compared with Blender's."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ...model.material import Material
from ...model.mesh import TRIANGLES
from ...model.scene import Scene
from ...model.types import Array
from .. import hierarchy, pose, transforms
from ..arrays import take

# These bound the work.
BASE_POINTS = 4096
POINTS_PER_PART = 8
MIN_POINTS = 64
MAX_PAIRS = 2_000_000  # of a point and a lamp
MAX_TRIANGLES = 60_000  # that points can lie on, as long as each part gets MIN_TRIANGLES_PER_PART
MIN_TRIANGLES_PER_PART = 12
# The steps of the R2 sequence, which covers a square evenly.
R2_STEPS = (0.7548776662466927, 0.5698402909980532)


@dataclass(frozen=True)
class SurfacePoints:
    """Each array has a row for each point. Positions and directions are in the world."""

    positions: Array
    normals: Array
    areas: Array  # that each point stands for
    origins: Array  # of the point's mesh
    nodes: Array
    material_indices: Array  # into `materials`
    materials: list[Material | None]

    def __len__(self) -> int:
        return len(self.positions)


NO_POINTS = SurfacePoints(
    positions=np.empty((0, 3)),
    normals=np.empty((0, 3)),
    areas=np.empty(0),
    origins=np.empty((0, 3)),
    nodes=np.empty(0, int),
    material_indices=np.empty(0, int),
    materials=[],
)


def surface_points(scene: Scene) -> SurfacePoints:
    """Points on the visible faces that lamps can light. A scene without a lamp needs none, and gets none."""
    lamp_count = sum(node.light is not None for node in scene.nodes)
    parts = [
        (index, node.mesh, part, material)
        for index, node in enumerate(scene.nodes)
        if lamp_count and node.mesh and node.visible
        for part in node.mesh.parts
        if part.kind == TRIANGLES
        and len(part.indices)
        and not ((material := node.material(part.slot)) and material.unlit)
    ]
    if not parts:
        return NO_POINTS
    nodes = np.array([index for index, *_ in parts])
    matrices = _mesh_matrices(scene)[nodes]
    limit = max(MAX_TRIANGLES // len(parts), MIN_TRIANGLES_PER_PART)
    corners_of = cache(lambda mesh, part: take(mesh.positions, _some_rows(part.indices, limit)))
    local = [corners_of(mesh, part) for _, mesh, part, _ in parts]
    owners = np.repeat(np.arange(len(parts)), [len(corners) for corners in local])
    columns = take(matrices[:, :3].swapaxes(1, 2), owners)
    corners = np.concatenate(local, dtype=float) @ columns[:, :3] + columns[:, 3:]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    normals[transforms.is_mirrored(matrices)[owners]] *= -1
    thinning = np.array([max(len(part.indices) / limit, 1) for _, _, part, _ in parts])
    areas = np.nan_to_num(transforms.lengths(normals), posinf=0) / 2 * thinning[owners]
    if not areas.any():
        return NO_POINTS

    count = min(BASE_POINTS + POINTS_PER_PART * len(parts), max(MAX_PAIRS // lamp_count, MIN_POINTS))
    rows, point_areas = _choose_triangles(areas, owners, count)
    materials = {material: None for *_, material in parts}
    numbers = {material: number for number, material in enumerate(materials)}
    return SurfacePoints(
        positions=_points_in(corners[rows]),
        normals=transforms.normalized(normals[rows]),
        areas=point_areas,
        origins=matrices[owners[rows], :3, 3],
        nodes=nodes[owners[rows]],
        material_indices=np.array([numbers[material] for *_, material in parts])[owners[rows]],
        materials=list(materials),
    )


def _mesh_matrices(scene: Scene) -> Array:
    world = hierarchy.world_matrices(scene)
    matrices = world.copy()
    for index, node in enumerate(scene.nodes):
        if node.skin:
            matrices[index] = pose.mesh_to_world_at_bind(node, index, world)
    return matrices


def _some_rows(rows: Array, limit: int) -> Array:
    """At most `limit` rows. An even step could fall in time with the pattern of a grid."""
    if len(rows) <= limit:
        return rows
    return take(rows, (np.arange(limit) * R2_STEPS[0] % 1 * len(rows)).astype(int))


def _choose_triangles(areas: Array, owners: Array, count: int) -> tuple[Array, Array]:
    """The triangle and the area of each point. Points lie closer on small parts, so that a ground does not get all."""
    spacings = np.sqrt(np.bincount(owners, areas))[owners]
    totals = np.cumsum(np.divide(areas, spacings, out=np.zeros_like(areas), where=areas > 0))
    step = totals[-1] / count
    rows = np.searchsorted(totals, (np.arange(count) + 0.5) * step)
    return rows, spacings[rows] * step


def _points_in(corners: Array) -> Array:
    """A point in each triangle (n, 3, 3). Those of a repeated triangle cover it evenly."""
    shares = (np.arange(len(corners))[:, None] * R2_STEPS + 0.5) % 1
    is_outside = shares.sum(axis=1) > 1
    shares[is_outside] = 1 - shares[is_outside]
    return corners[:, 0] + np.einsum("ne,nei->ni", shares, corners[:, 1:] - corners[:, :1])
