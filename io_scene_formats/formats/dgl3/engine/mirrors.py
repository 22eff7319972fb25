"""Mirrored entities and mirrored UVs, which the engine draws wrongly, and shear, which an entity cannot store."""

import numpy as np

from ....geometry import transforms
from ....model.types import Array

MIN_UV_WIDTH = 1e-6  # in a narrower triangle, the rounding of 32-bit UVs decides the sign


def has_shear_or_mirror(matrices: Array) -> Array:
    """Which matrices an entity cannot have: it stores no shear, and the engine shows a mirrored entity inside out."""
    return transforms.is_sheared(matrices) | transforms.is_mirrored(matrices)


def without_shear_or_mirror(matrix: Array) -> Array:
    """A similar matrix that an entity can have. The caller bakes the difference into the mesh."""
    position, rotation, scale = transforms.decompose(matrix)
    positive_scale = np.ones(3) if transforms.is_singular(matrix) else np.abs(scale)
    return transforms.compose(position, rotation, positive_scale)


def uv_handedness(uvs: Array, triangles: Array) -> Array:
    """For each triangle: 1 if its front shows the image as it is, -1 if mirrored, and 0 if its UVs have no area.

    The engine ignores the tangent's sign, so it lights a normal map from the wrong side where this is -1.
    """
    first, second, third = np.asarray(uvs, np.float32).take(triangles.T, axis=0)
    u1, v1 = (second - first).T
    u2, v2 = (third - first).T
    areas = u1 * v2 - v1 * u2
    min_areas = MIN_UV_WIDTH * (np.hypot(u1, v1) + np.hypot(u2, v2))
    return (areas > min_areas).astype(np.int8) - (areas < -min_areas)
