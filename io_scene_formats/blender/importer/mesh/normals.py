"""Giving a mesh its normals, with the simplest of Blender's features that reproduces them."""

import bpy
import numpy as np

from ....geometry import transforms
from ....geometry.arrays import take, unique_rows
from ....geometry.mesh.weld import WeldedMesh, discontinuous_edges
from ....model.mesh import Mesh
from ....model.types import Array
from ...common import compat
from .custom_normals import set_custom_normals
from .geometry import on_points_or_corners

NORMAL_TOLERANCE = 1e-3
SHARP_EDGE_DECIMALS = 4  # an edge is sharp where the normals on its two sides differ when rounded to these
SAMPLE_FACES = 64  # enough to tell most smooth meshes from flat ones


def set_shading(data: bpy.types.Mesh, mesh: Mesh, welded: WeldedMesh) -> int:
    """Use smooth faces, flat faces and sharp edges if they give the file's normals, and otherwise custom normals.

    Returns the number of corners whose normals Blender cannot hold.
    """
    if not len(welded.slots):
        return 0
    if mesh.normals is not None:
        return _match_normals(data, transforms.normalized(mesh.normals), welded)
    if not mesh.smooth:
        data.shade_flat()
    elif welded.vertices is not None:
        _mark_sharp_edges(data, welded, corner_keys=welded.face_corners())
    return 0


def _match_normals(data: bpy.types.Mesh, unit_normals: Array, welded: WeldedMesh) -> int:
    """As `set_shading`. `unit_normals` are for the vertices before welding, and a zero one means automatic."""
    domain, normals = on_points_or_corners(unit_normals, welded)
    if domain == "POINT" and _are_automatic(normals, _automatic_normals(data, domain)):
        return 0
    if _is_flat(data, unit_normals, welded):
        data.shade_flat()
        return 0
    if domain == "CORNER":
        _, normal_numbers = unique_rows([np.round(unit_normals, SHARP_EDGE_DECIMALS)])
        _mark_sharp_edges(data, welded, corner_keys=normal_numbers.take(welded.face_corners()))
    is_zero = transforms.lengths(normals) < 0.5
    if domain == "CORNER" or is_zero.any():
        automatic = _automatic_normals(data, domain)
        if _are_automatic(normals, automatic):
            return 0
        normals = np.where(is_zero[:, None], automatic, normals)
    return set_custom_normals(data, domain, normals)


def _automatic_normals(data: bpy.types.Mesh, domain: compat.Domain) -> Array:
    """The normals that Blender computes for the corners or the vertices."""
    normals = data.corner_normals if domain == "CORNER" else data.vertex_normals
    return compat.read_array(normals, "vector", np.float32, width=3)


def _are_automatic(normals: Array, automatic: Array) -> bool:
    """Whether each of the normals is Blender's automatic one, or zero."""
    differs = np.abs(normals - automatic) > NORMAL_TOLERANCE
    if not differs.any():
        return True
    first_differing = normals[differs.argmax() // 3]
    return not first_differing.any() and not normals[differs.any(axis=1)].any()


def _is_flat(data: bpy.types.Mesh, unit_normals: Array, welded: WeldedMesh) -> bool:
    """Whether every corner has the normal of its face."""
    face_normals = compat.read_array(data.polygon_normals, "vector", np.float32, width=3)
    triangle_normals, quad_normals = np.split(face_normals, [len(welded.triangles)])
    for face_count in (SAMPLE_FACES, len(face_normals)):
        for faces, normals in ((welded.corners, triangle_normals), (welded.quad_corners, quad_normals)):
            for vertices in faces[:face_count].T:
                if not _are_automatic(take(unit_normals, vertices), normals[:face_count]):
                    return False
    return True


def _mark_sharp_edges(data: bpy.types.Mesh, welded: WeldedMesh, corner_keys: Array) -> None:
    """Mark an edge as sharp if its faces have different `corner_keys` at one of its ends."""
    corner_edges = compat.read_attribute(data, ".corner_edge", "INT")
    is_sharp = discontinuous_edges(corner_edges, welded.triangles, corner_keys, len(data.edges), welded.quads)
    if is_sharp.any():
        compat.write_attribute(data, "sharp_edge", "BOOLEAN", "EDGE", is_sharp)
