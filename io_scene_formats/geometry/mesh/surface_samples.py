"""Points that are spread evenly over a scene's visible surfaces."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ...model.mesh import Mesh
from ...model.scene import Scene
from ...model.types import Array
from .. import pose, transforms
from ..arrays import group_by
from .meshes import face_normals


class SurfaceSamples(NamedTuple):
    positions: Array  # (n, 3), in the world
    normals: Array  # (n, 3), by the triangles' winding in the world
    spacing: float  # the usual distance between neighbours


def sample_surfaces(scene: Scene, world: Array, *, count: int) -> SurfaceSamples:
    """The same scene gives the same points. A scene without a surface gives none."""

    @cache
    def running_areas(mesh: Mesh) -> Array:
        doubled_areas = transforms.lengths(face_normals(mesh.positions, mesh.triangles))
        return np.cumsum(np.append(0, doubled_areas), dtype=float) / 2

    drawn = [(index, node.mesh) for index, node in enumerate(scene.nodes) if node.mesh and node.visible]
    matrices = np.reshape([pose.mesh_to_world(scene.nodes[index], index, world) for index, _ in drawn], (-1, 4, 4))
    scales = np.sort(np.linalg.norm(matrices[:, :3, :3], axis=1))
    areas = scales[:, 1] * scales[:, 2] * [running_areas(mesh)[-1] for _, mesh in drawn]
    ends = np.cumsum(areas)
    if not 0 < areas.sum() < np.inf:
        return SurfaceSamples(np.empty((0, 3)), np.empty((0, 3)), 0.0)

    places = (np.arange(count) + 0.5) / count * ends[-1]
    corners = np.empty((count, 3, 3))
    for number, rows in group_by(np.searchsorted(ends, places)):
        mesh = drawn[number][1]
        shares = 1 - (ends[number] - places[rows]) / areas[number]
        chosen = np.searchsorted(running_areas(mesh)[1:-1], shares * running_areas(mesh)[-1])
        local_corners = mesh.positions[mesh.triangles[chosen]].reshape(-1, 3)
        corners[rows] = transforms.transform_points(matrices[number], local_corners).reshape(-1, 3, 3)
    weights = np.random.default_rng(0).dirichlet(np.ones(3), count)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    positions = np.einsum("nc,ncd->nd", weights, corners)
    return SurfaceSamples(positions, transforms.normalized(normals), float(np.sqrt(ends[-1] / count)))
