"""Tangents for normal mapping."""

from dataclasses import replace

import numpy as np

from ..model.mesh import Mesh
from ..model.types import Array
from . import transforms
from .meshes import sum_at_vertices
from .rows import take


def tangents(mesh: Mesh, uv_set: int = 0) -> Array:
    """float32 (v, 4) for a mesh with normals: a unit vector along +u, and Blender's bitangent sign.

    sign * cross(normal, tangent) points along +v of the model's UVs, which is up the image. Where the UVs give no
    direction, any perpendicular to the normal stands in.
    """
    assert mesh.normals is not None
    normals, triangles, count = mesh.normals, mesh.triangles, len(mesh.positions)
    along, sign = np.zeros((count, 3), np.float32), np.ones(count, np.float32)
    if uv_set < len(mesh.uvs):
        p0, p1, p2 = (take(mesh.positions, corner) for corner in triangles.T)
        t0, t1, t2 = (take(mesh.uvs[uv_set], corner) for corner in triangles.T)
        t1, t2 = t1 - t0, t2 - t0
        handedness = np.sign(t1[:, :1] * t2[:, 1:] - t2[:, :1] * t1[:, 1:])
        per_face = transforms.normalized((p1 - p0) * t2[:, 1:] - (p2 - p0) * t1[:, 1:]) * handedness
        # A mesh rewound for a mirroring node keeps its normals, so they decide which side is the front.
        facing = np.sign(np.einsum("ij,ij->i", np.cross(p1 - p0, p2 - p0), take(normals, triangles[:, 0])))
        total = sum_at_vertices(np.hstack([per_face, handedness * facing[:, None]]), triangles, count)
        along, sign = total[:, :3].astype(np.float32), np.where(total[:, 3] < 0, -sign, sign)
    along -= normals * np.einsum("ij,ij->i", along, normals)[:, None]
    lost = ~(transforms.lengths(along) > 1e-6)
    if lost.any():
        along[lost] = np.cross(normals[lost], np.eye(3)[np.abs(normals[lost]).argmin(1)])
    return np.hstack([transforms.normalized(along), sign[:, None]])


def with_tangents(mesh: Mesh) -> Mesh:
    """For writers: the tangents as the mesh's one attribute, so that they follow the vertices through a split."""
    return mesh if mesh.normals is None else replace(mesh, attributes={"tangent": tangents(mesh)})
