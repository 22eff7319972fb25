"""Tangents for normal mapping."""

from dataclasses import replace

import numpy as np

from ...model.mesh import TRIANGLES, Mesh
from ...model.types import Array
from .. import transforms
from ..arrays import take
from .meshes import TRIANGLE_BLOCK, sum_at_vertices, with_vertices


def with_tangents(mesh: Mesh, *, uv_set: int = 0) -> Mesh:
    """The mesh with "tangent" as its one attribute, which so follows the vertices through a later split.

    That is float32 (v, 4): a unit vector along +u, and Blender's bitangent sign. sign * cross(normal, tangent) points
    along +v of the model's UVs, which is up the image. Where the UVs give no direction, any perpendicular to the normal
    is used. Vertices on a seam between mirrored UVs are doubled. A mesh without normals stays as it is.
    """
    if mesh.normals is None:
        return mesh
    totals = np.zeros((len(mesh.positions), 4))
    if uv_set < len(mesh.uvs):
        triangles = mesh.triangles
        per_face = np.empty((len(triangles), 4), order="F")  # by columns, which is how they are summed
        for start in range(0, len(triangles), TRIANGLE_BLOCK):
            block = slice(start, start + TRIANGLE_BLOCK)
            per_face[block] = _face_tangents(mesh.positions, mesh.normals, mesh.uvs[uv_set], triangles[block])
        mesh = _split_at_mirror_seams(mesh, per_face[:, 3])
        totals = sum_at_vertices(per_face, mesh.triangles, len(mesh.positions))
    return replace(mesh, attributes={"tangent": _vertex_tangents(mesh, totals)})


def _split_at_mirror_seams(mesh: Mesh, signs: Array) -> Mesh:
    """Give mirrored triangles copies of the vertices that they share with others, as their tangents would cancel."""
    is_mirrored = signs < 0
    if not is_mirrored.any():
        return mesh
    triangles = mesh.triangles.copy()
    vertices = np.arange(len(mesh.positions))
    mirrored_uses = np.bincount(triangles.compress(is_mirrored, axis=0).ravel(), minlength=len(vertices))
    other_uses = np.bincount(triangles.compress(signs > 0, axis=0).ravel(), minlength=len(vertices))
    seam = np.flatnonzero((mirrored_uses > 0) & (other_uses > 0))
    copies = vertices.copy()
    copies[seam] = len(vertices) + np.arange(len(seam))
    triangles[is_mirrored] = copies[triangles[is_mirrored]]
    ends = np.cumsum([len(part.indices) for part in mesh.parts if part.kind == TRIANGLES])
    indices = iter(np.split(triangles, ends))
    parts = [replace(part, indices=next(indices)) if part.kind == TRIANGLES else part for part in mesh.parts]
    return with_vertices(mesh, np.concatenate([vertices, seam]), parts)


def _vertex_tangents(mesh: Mesh, totals: Array) -> Array:
    """`totals` (v, 4) has the sum of the face tangents at each vertex."""
    normals = mesh.normals
    assert normals is not None
    along_u = totals[:, :3].astype(np.float32)
    along_u -= normals * transforms.dots(along_u, normals)[:, None]
    has_direction = transforms.lengths(along_u) > 1e-6
    if not has_direction.all():
        least_parallel_axes = np.eye(3)[np.abs(normals[~has_direction]).argmin(axis=1)]
        along_u[~has_direction] = np.cross(normals[~has_direction], least_parallel_axes)
    signs = np.where(totals[:, 3:] < 0, np.float32(-1), np.float32(1))
    return np.hstack([transforms.normalized(along_u), signs])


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
    return np.asfortranarray(second - first), np.asfortranarray(third - first)  # numpy is slow along short rows
