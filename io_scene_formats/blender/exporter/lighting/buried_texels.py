"""Giving light to the texels just inside other geometry, such as those of a floor under the edge of a crate.

They are black, and filtering would spread that into a dark line around the crate.
"""

from __future__ import annotations

from itertools import product
from typing import cast

import numpy as np
from mathutils import Vector
from mathutils.bvhtree import BVHTree

from ....geometry import transforms
from ....geometry.mesh.uv_overlap import covered_texels
from ....model.progress import Steps
from ....model.types import Array
from .surfaces import LABEL

DEPTH = 2  # of the texels that get light: one that is partly buried, and the next, which filtering reaches
RAY_SLOPE = 0.2  # rays stay near the surface, so that those under the back of a roof get out
RAY_START = 1e-4  # grows with a point's distance from the origin, so that a ray misses its own triangle
NEIGHBOURS = np.array(list(product((-1, 0, 1), repeat=2)))


def fill_buried_texels(light: Array, covered: Array, corners: Array, uvs: Array) -> Steps[None]:
    """Change the light, which must not be denoised yet. `corners` (t, 3, 3) and `uvs` are those of its triangles."""
    is_lit = light.any(axis=2) & covered
    buried = yield from _buried_texels(_dilated(is_lit, DEPTH) & covered & ~is_lit, corners, uvs)
    unfilled = _dilated(buried, 1) & covered  # Cycles samples all over a texel, so the neighbours are too dark too
    for _ in range(DEPTH):
        sources = covered & ~unfilled
        rows, columns = np.nonzero(_dilated(sources, 1) & unfilled)
        neighbours = (rows[:, None] + NEIGHBOURS[:, 0], columns[:, None] + NEIGHBOURS[:, 1])
        weights = sources[neighbours][..., None]
        light[rows, columns] = (light[neighbours] * weights).sum(axis=1) / weights.sum(axis=1)
        unfilled[rows, columns] = False


def _buried_texels(candidates: Array, corners: Array, uvs: Array) -> Steps[Array]:
    """The mask of the candidates that have the backs of faces all around them."""
    buried = np.zeros_like(candidates)
    if not candidates.any():
        return buried
    indices = np.arange(3 * len(corners)).reshape(-1, 3)
    tree = cast(BVHTree, BVHTree.FromPolygons(corners.reshape(-1, 3).tolist(), indices.tolist()))  # the stubs say None
    for texels in covered_texels(uvs * len(candidates), len(candidates)):
        yield LABEL
        chosen = candidates[texels.rows, texels.columns]
        triangles = corners[texels.triangles[chosen]]
        points = np.einsum("nc,nck->nk", texels.weights[chosen], triangles)
        is_buried = [_is_inside(tree, *pair) for pair in zip(points.tolist(), _rays(triangles).tolist(), strict=True)]
        buried[texels.rows[chosen], texels.columns[chosen]] = is_buried
    return buried


def _rays(triangles: Array) -> Array:
    """Four directions (t, 4, 3) that rise gently from each triangle."""
    along = transforms.normalized(triangles[:, 1] - triangles[:, 0])
    normals = transforms.normalized(np.cross(along, triangles[:, 2] - triangles[:, 0]))
    across = np.cross(normals, along)
    return np.stack([along, across, -along, -across], axis=1) + RAY_SLOPE * normals[:, None]


def _is_inside(tree: BVHTree, point: list[float], rays: list[list[float]]) -> bool:
    origin = Vector(point)
    for ray in map(Vector, rays):
        normal = tree.ray_cast(origin + RAY_START * (1 + origin.length) * ray, ray)[1]
        if normal is None or normal.dot(ray) < 0:
            return False
    return True


def _dilated(mask: Array, texels: int) -> Array:
    for _, axis in product(range(texels), (0, 1)):
        mask = mask | np.roll(mask, 1, axis) | np.roll(mask, -1, axis)
    return mask
