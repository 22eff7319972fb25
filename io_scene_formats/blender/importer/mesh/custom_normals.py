"""Setting custom normals that follow edits and deformation. Large meshes get Blender's encoding written directly.

Blender 4.5 also takes plain vectors in the `custom_normal` attribute. Those are even quicker to set, but do not follow
when the mesh changes.
"""

import bpy
import numpy as np

from ....geometry import transforms
from ....geometry.arrays import take
from ....geometry.mesh import blender_normals
from ....geometry.mesh.meshes import compact_indices
from ....model.types import Array
from ...common import compat

ATTRIBUTE = "custom_normal"
MAX_PLAIN_CORNERS = 60_000  # up to this size `normals_split_custom_set` is quick enough
MIN_FAN_SHARE = 0.5  # with a smaller share of smooth vertices, direct encoding gains little
MAX_ERROR = 0.05  # as a distance between unit vectors; Blender's rounding reaches about 0.012
MIN_AREA_SHARE = 1e-6  # of the mean face area


def set_custom_normals(data: bpy.types.Mesh, domain: compat.Domain, normals: Array) -> int:
    """Set unit normals for the vertices or the corners. Edges between different normals must already be sharp.

    Returns the number of corners that still have a wrong normal.
    """
    wrong_corners = _on_visible_faces(data, _encode(data, domain, normals))
    if len(wrong_corners):
        # Blender cannot store a normal where an edge runs along the automatic one, as at the tip of a spike.
        # Between sharp edges the automatic one is the face's own, along which none of its edges runs.
        _sharpen_edges_at(data, wrong_corners)
        wrong_corners = _on_visible_faces(data, _encode(data, domain, normals))
    return len(wrong_corners)


def _encode(data: bpy.types.Mesh, domain: compat.Domain, normals: Array) -> Array:
    """Store the normals on the mesh, and return the corners that came out wrong."""
    encoding = None
    if compat.FREE_NORMALS and len(data.loops) > MAX_PLAIN_CORNERS:  # before 4.5, Python cannot set the codes
        if ATTRIBUTE in data.attributes:  # otherwise the vertex normals would include the custom normals
            data.attributes.remove(data.attributes[ATTRIBUTE])
        encoding = _compute_codes(data, domain, normals)
    if encoding:
        codes, wrong_corners = encoding
        data.attributes.new(ATTRIBUTE, "INT16_2D", "CORNER")
        compat.write_array(_code_items(data), "value", codes, np.int16)
        return wrong_corners
    if domain == "POINT":
        data.normals_split_custom_set_from_vertices(normals.tolist())
        normals = take(normals, compat.read_attribute(data, ".corner_vert", "INT"))
    else:
        data.normals_split_custom_set(normals.tolist())
    return np.flatnonzero(_wrong_corner_mask(data, normals))


def _wrong_corner_mask(data: bpy.types.Mesh, normals: Array) -> Array:
    """A mask of the corners whose normal in Blender clearly differs from `normals`."""
    actual = compat.read_array(data.corner_normals, "vector", np.float32, width=3)
    return transforms.lengths(actual - normals) > MAX_ERROR


def _on_visible_faces(data: bpy.types.Mesh, corners: Array) -> Array:
    """The corners whose face has an area. The normals of the others do not matter."""
    if not len(corners):
        return corners
    areas = compat.read_array(data.polygons, "area", np.float32)
    face_starts = compat.read_array(data.polygons, "loop_start", np.uint32)
    faces = np.searchsorted(face_starts, corners, side="right") - 1
    return corners[areas[faces] > MIN_AREA_SHARE * areas.mean()]


def _sharpen_edges_at(data: bpy.types.Mesh, corners: Array) -> None:
    vertices = compat.read_attribute(data, ".corner_vert", "INT")[corners]
    is_touching = np.isin(compat.read_attribute(data, ".edge_verts", "INT32_2D"), vertices).any(axis=1)
    compat.write_attribute(data, "sharp_edge", "BOOLEAN", "EDGE", _sharp_edges(data) | is_touching)


def _sharp_edges(data: bpy.types.Mesh) -> Array:
    is_sharp = compat.read_attribute(data, "sharp_edge", "BOOLEAN")
    return is_sharp if len(is_sharp) else np.zeros(len(data.edges), bool)


def _code_items(data: bpy.types.Mesh) -> "bpy.types.bpy_prop_collection[bpy.types.Short2AttributeValue]":
    attribute = data.attributes[ATTRIBUTE]
    assert isinstance(attribute, bpy.types.Short2Attribute)
    return attribute.data


def _compute_codes(data: bpy.types.Mesh, domain: compat.Domain, normals: Array) -> tuple[Array, Array] | None:
    """Blender's two numbers for each corner, and the wrong corners. None if Blender would be about as quick."""
    face_starts = compat.read_array(data.polygons, "loop_start", np.uint32).astype(np.int32)
    surface = _surface(data, face_starts)
    corner_vertices = surface.corner_vertices
    first_corners = np.zeros(len(data.vertices), np.int32)
    first_corners[corner_vertices[::-1]] = np.arange(len(corner_vertices), dtype=np.int32)[::-1]
    vertex_normals = normals if domain == "POINT" else take(normals, first_corners)
    vertex_codes, is_fan = blender_normals.encode_normals(surface, first_corners, vertex_normals)
    if is_fan.mean() < MIN_FAN_SHARE:
        return None

    codes = take(vertex_codes, corner_vertices)
    other_corners = np.flatnonzero(~take(is_fan, corner_vertices))
    wrong_corners = other_corners
    if len(other_corners):
        patch_corners, patch_starts = _faces_with(other_corners, face_starts, len(corner_vertices))
        patch_normals = take(normals, corner_vertices[patch_corners] if domain == "POINT" else patch_corners)
        patch_codes, is_wrong = _codes_from_blender(surface, patch_corners, patch_starts, patch_normals)
        in_patch = np.searchsorted(patch_corners, other_corners)
        codes[other_corners] = patch_codes[in_patch]
        wrong_corners = other_corners[is_wrong[in_patch]]
    return codes, wrong_corners


def _surface(data: bpy.types.Mesh, face_starts: Array) -> blender_normals.MeshArrays:
    corner_count = len(data.loops)
    next_corners = np.arange(1, corner_count + 1, dtype=np.int32)
    next_corners[np.append(face_starts[1:], np.intp(corner_count)) - 1] = face_starts
    return blender_normals.MeshArrays(
        positions=compat.read_attribute(data, "position", "FLOAT_VECTOR"),
        vertex_normals=compat.read_array(data.vertex_normals, "vector", np.float32, width=3),
        corner_vertices=compat.read_attribute(data, ".corner_vert", "INT"),
        corner_edges=compat.read_attribute(data, ".corner_edge", "INT"),
        next_corners=next_corners,
        sharp_edges=_sharp_edges(data),
    )


def _faces_with(corners: Array, face_starts: Array, corner_count: int) -> tuple[Array, Array]:
    """All corners of the faces that have one of `corners`, in order, and where each face starts among them."""
    faces = np.unique(np.searchsorted(face_starts, corners, side="right") - 1)
    sizes = np.append(face_starts, np.intp(corner_count))[faces + 1] - face_starts[faces]
    new_starts = np.cumsum(sizes) - sizes
    return np.arange(sizes.sum()) + np.repeat(face_starts[faces] - new_starts, sizes), new_starts


def _codes_from_blender(
    surface: blender_normals.MeshArrays, corners: Array, face_starts: Array, normals: Array
) -> tuple[Array, Array]:
    """The codes that Blender gives a copy of some faces, and a mask of the wrong corners.

    Both are valid only at vertices that have all their faces in the copy.
    """
    vertices, corner_vertices = compact_indices(surface.corner_vertices[corners], len(surface.positions))
    patch = bpy.data.meshes.new("Normals")
    try:
        patch.vertices.add(len(vertices))
        patch.loops.add(len(corners))
        patch.polygons.add(len(face_starts))
        compat.write_attribute(patch, "position", "FLOAT_VECTOR", "POINT", take(surface.positions, vertices))
        compat.write_attribute(patch, ".corner_vert", "INT", "CORNER", corner_vertices)
        compat.write_array(patch.polygons, "loop_start", face_starts, np.uint32)
        patch.update(calc_edges=True)
        is_sharp = np.zeros(len(patch.edges), bool)
        patch_edges = compat.read_attribute(patch, ".corner_edge", "INT")
        is_sharp[patch_edges] = surface.sharp_edges[surface.corner_edges[corners]]
        compat.write_attribute(patch, "sharp_edge", "BOOLEAN", "EDGE", is_sharp)
        patch.normals_split_custom_set(normals.tolist())
        return compat.read_array(_code_items(patch), "value", np.int16, width=2), _wrong_corner_mask(patch, normals)
    finally:
        bpy.data.meshes.remove(patch)
