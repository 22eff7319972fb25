"""A mesh's normals, by the simplest of Blender's means that gives them."""

import bpy
import numpy as np

from ...geometry import transforms
from ...geometry.rows import take, unique_rows
from ...geometry.weld import Welded, split_edges
from ...model.mesh import Mesh
from ...model.types import Array
from .. import compat
from .meshes import on_points_or_corners

SAME_NORMAL = 1e-3
SHARP_EDGE_DECIMALS = 4  # an edge is sharp where the normals on its two sides differ when rounded to these
SAMPLE_FACES = 64  # enough to tell most smooth meshes from flat ones
# Up to here custom normals are stored Blender's classic way, which follows edits. It is too slow for more.
MOST_CLASSIC_CORNERS = 60_000


def set_shading(data: bpy.types.Mesh, mesh: Mesh, welded: Welded, *, deforms: bool) -> None:
    """Smooth faces, flat faces and sharp edges where those give the stored normals, and custom normals otherwise."""
    if not len(welded.triangles):
        return
    if mesh.normals is not None:
        _match_normals(data, transforms.normalized(mesh.normals), welded, deforms=deforms)
    elif not mesh.smooth:
        data.shade_flat()
    elif welded.vertices is not None:
        _mark_sharp_edges(data, welded, corner_keys=welded.corners)


def _match_normals(data: bpy.types.Mesh, unit_normals: Array, welded: Welded, *, deforms: bool) -> None:
    """`unit_normals` are for the vertices before welding. A zero one asks for Blender's automatic normal."""
    domain, normals = on_points_or_corners(unit_normals, welded)
    if domain == "POINT" and _agree(normals, _automatic_normals(data, domain)):
        return
    if _is_flat(data, unit_normals, welded):
        data.shade_flat()
        return
    if domain == "CORNER":
        _, normal_numbers = unique_rows([np.round(unit_normals, SHARP_EDGE_DECIMALS)])
        _mark_sharp_edges(data, welded, corner_keys=normal_numbers.take(welded.corners))
    is_zero = transforms.lengths(normals) < 0.5
    if domain == "CORNER" or is_zero.any():
        automatic = _automatic_normals(data, domain)
        if _agree(normals, automatic):
            return
        normals = np.where(is_zero[:, None], automatic, normals)
    _set_custom_normals(data, domain, normals, deforms=deforms)


def _automatic_normals(data: bpy.types.Mesh, domain: compat.Domain) -> Array:
    """The normals that Blender works out for the corners or the vertices."""
    normals = data.corner_normals if domain == "CORNER" else data.vertex_normals
    return compat.read_array(normals, "vector", np.float32, width=3)


def _agree(normals: Array, automatic: Array) -> bool:
    """Whether each of the normals is Blender's automatic one, or zero."""
    differs = np.abs(normals - automatic) > SAME_NORMAL
    return not differs.any() or not normals[differs.any(axis=1)].any()


def _is_flat(data: bpy.types.Mesh, unit_normals: Array, welded: Welded) -> bool:
    """Whether every corner has the normal of its face."""
    face_normals = compat.read_array(data.polygon_normals, "vector", np.float32, width=3)
    for face_count in (SAMPLE_FACES, len(face_normals)):
        for vertices in welded.corners[:face_count].T:
            if not _agree(take(unit_normals, vertices), face_normals[:face_count]):
                return False
    return True


def _mark_sharp_edges(data: bpy.types.Mesh, welded: Welded, corner_keys: Array) -> None:
    """An edge is sharp where the faces that meet in it have different keys at one of its ends."""
    corner_edges = compat.read_attribute(data, ".corner_edge", "INT")
    is_sharp = split_edges(corner_edges, welded.triangles, corner_keys, len(data.edges))
    if is_sharp.any():
        compat.write_attribute(data, "sharp_edge", "BOOLEAN", "EDGE", is_sharp)


def _set_custom_normals(data: bpy.types.Mesh, domain: compat.Domain, normals: Array, *, deforms: bool) -> None:
    # Normals in a plain attribute are fast to set, but follow neither bones nor shape keys.
    if compat.FREE_NORMALS and not deforms and len(data.loops) > MOST_CLASSIC_CORNERS:
        compat.write_attribute(data, "custom_normal", "FLOAT_VECTOR", domain, normals)
    elif domain == "POINT":
        data.normals_split_custom_set_from_vertices(normals.tolist())
    else:
        data.normals_split_custom_set(normals.tolist())
