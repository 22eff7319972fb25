"""Tangents for normal mapping."""

from dataclasses import replace

import numpy as np

from ...model.mesh import Mesh
from ...model.types import Array
from .. import transforms
from ..arrays import take
from .meshes import TRIANGLE_BLOCK, sum_at_vertices


def tangents(mesh: Mesh, uv_set: int = 0) -> Array:
    """float32 (v, 4) for a mesh with normals: a unit vector along +u, and Blender's bitangent sign.

    sign * cross(normal, tangent) points along +v of the model's UVs, which is up the image. Where the UVs give no
    direction, any perpendicular to the normal is used.
    """
    assert mesh.normals is not None
    normals = mesh.normals
    along_u = np.zeros((len(mesh.positions), 3), np.float32)
    signs = np.ones(len(mesh.positions), np.float32)
    if uv_set < len(mesh.uvs):
        triangles = mesh.triangles
        per_face = np.empty((len(triangles), 4), order="F")  # by columns, which is how they are summed
        for start in range(0, len(triangles), TRIANGLE_BLOCK):
            block = slice(start, start + TRIANGLE_BLOCK)
            per_face[block] = _face_tangents(mesh.positions, normals, mesh.uvs[uv_set], triangles[block])
        total = sum_at_vertices(per_face, triangles, len(mesh.positions))
        along_u = total[:, :3].astype(np.float32)
        signs[total[:, 3] < 0] = -1
    along_u -= normals * transforms.dots(along_u, normals)[:, None]
    has_direction = transforms.lengths(along_u) > 1e-6
    if not has_direction.all():
        least_parallel_axes = np.eye(3)[np.abs(normals[~has_direction]).argmin(axis=1)]
        along_u[~has_direction] = np.cross(normals[~has_direction], least_parallel_axes)
    return np.hstack([transforms.normalized(along_u), signs[:, None]])


def _face_tangents(positions: Array, normals: Array, uvs: Array, triangles: Array) -> Array:
    """For each triangle (t, 4): a unit vector along +u and the bitangent's sign, or zeros if its UVs have no area."""
    edge1, edge2 = _edges(positions, triangles)
    uv_edge1, uv_edge2 = _edges(uvs, triangles)
    du1, dv1 = np.hsplit(uv_edge1, 2)
    du2, dv2 = np.hsplit(uv_edge2, 2)
    handedness = np.sign(du1 * dv2 - du2 * dv1)
    along_u = transforms.normalized(edge1 * dv2 - edge2 * dv1) * handedness
    # Reversing the winding for a mirroring node keeps the normals, so they decide which side is the front.
    facing = np.sign(transforms.dots(np.cross(edge1, edge2), take(normals, triangles[:, 0])))
    return np.hstack([along_u, handedness * facing[:, None]])


def _edges(values: Array, triangles: Array) -> tuple[Array, Array]:
    """How the values change from each triangle's first corner to its second, and to its third."""
    first, second, third = (take(values, corner) for corner in triangles.T)
    return second - first, third - first


def with_tangents(mesh: Mesh, *, uv_set: int = 0) -> Mesh:
    """For writers: the tangents as the mesh's one attribute, so that they follow the vertices through a split."""
    return mesh if mesh.normals is None else replace(mesh, attributes={"tangent": tangents(mesh, uv_set)})
