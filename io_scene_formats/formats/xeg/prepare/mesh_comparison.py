"""Compares a mesh with the one that was imported, ignoring what a round trip through Blender changes."""

import numpy as np

from ....geometry.arrays import take
from ....geometry.mesh import meshes
from ....model.mesh import KINDS, LINES, TRIANGLES, Mesh
from ....model.types import Array

POSITION_TOLERANCE = 1e-6  # as a share of the mesh's size
UV_TOLERANCE = 1e-6
SLANTED_DIRECTIONS = np.array([[0.9, 0.2, -0.3], [0.3, 0.8, 0.5], [0.2, -0.5, 0.8]])
ROWS_AT_ONCE = 2**20  # bounds the memory that comparing takes


def is_unedited(mesh: Mesh, original: Mesh) -> bool:
    if same_primitives(mesh, original):
        return same_uvs(mesh, original)
    if any(part.kind != TRIANGLES for part in mesh.parts):
        return False
    return same_in_any_order(_corners(mesh, TRIANGLES), _corners(original, TRIANGLES), position_tolerance(original))


def position_tolerance(original: Mesh) -> float:
    return POSITION_TOLERANCE * float(np.abs(original.positions).max(initial=0))


def same_primitives(mesh: Mesh, original: Mesh) -> bool:
    """Whether the same primitives are in the same places, however vertices are shared and parts divided."""
    tolerance = position_tolerance(original)
    return all(_same_points(_corners(mesh, kind), _corners(original, kind), tolerance) for kind in KINDS)


def same_in_any_order(corners: Array, original: Array, tolerance: float) -> bool:
    """Whether the corners of triangles are the same, in any order. Joining triangles into quads reorders them."""
    if corners.shape != original.shape:
        return False
    # Sorting along the axes would overlook a corner that changes places with its mirror image.
    heights = np.sort(corners @ SLANTED_DIRECTIONS, axis=0)
    return _same_points(heights, np.sort(original @ SLANTED_DIRECTIONS, axis=0), 2 * tolerance)


def _corners(mesh: Mesh, kind: int) -> Array:
    """The corners of all primitives of a kind, normalized so that a round trip through Blender keeps them."""
    corners = take(mesh.positions, mesh.primitives(kind))
    if kind == TRIANGLES:  # Blender cannot hold a triangle with two equal corners
        corners = corners[meshes.has_distinct_corners(corners)]
    points = corners.reshape(-1, 3)
    if kind == LINES:  # Blender keeps neither their order nor their direction
        points = np.sort(points, axis=0)
    return points


def _same_points(points: Array, original: Array, tolerance: float) -> bool:
    if points.shape != original.shape:
        return False
    for start in range(0, len(points), ROWS_AT_ONCE):
        rows = slice(start, start + ROWS_AT_ONCE)
        if np.abs(points[rows] - original[rows]).max() > tolerance:
            return False
    return True


def same_uvs(mesh: Mesh, original: Mesh) -> bool:
    """UVs that cannot be compared corner by corner count as the same."""
    triangles = mesh.triangles
    original_triangles = original.triangles
    if not mesh.uvs or not original.uvs or len(triangles) != len(original_triangles):
        return True
    uvs = take(mesh.uvs[0], triangles)
    original_uvs = take(original.uvs[0], original_triangles)
    return bool(np.allclose(uvs, original_uvs, atol=UV_TOLERANCE))
