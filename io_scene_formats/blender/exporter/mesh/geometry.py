"""From Blender's mesh data, whose corners may differ in normal, UV and colour, to the model's vertices."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import bpy
import numpy as np

from ....geometry.arrays import group_by, rows_differ, take, unique_rows
from ....geometry.mesh.meshes import parts_by_slot, with_vertices
from ....model.mesh import Mesh, Morph, Part
from ....model.types import Array
from ...common.attributes import LINE_SLOTS, PART_GROUPS, POINT_SLOTS
from ...common.compat import read_array, read_attribute
from .attributes import Layer, LayerChoice, face_slots, read_colors, read_uvs

NO_CORNER = -1
# For fitting bones: Blender's vertex for each of the model's. As a mesh attribute it survives the splits of baking.
BLENDER_VERTEX = "blender_vertex"


@dataclass(frozen=True)
class Shape:
    """The positions and normals of a Blender mesh."""

    positions: Array  # of its vertices
    normals: Array  # of its corners


@dataclass(frozen=True)
class KeyShape:
    """A Blender mesh with one shape key at 1."""

    name: str
    weight: float  # the key's value with no clip playing
    shape: Shape


@dataclass(frozen=True)
class VertexSplit:
    """How the model's vertices relate to Blender's vertices and corners."""

    vertices: Array  # Blender's vertex for each of the model's
    corners: Array  # Blender's corner for each of the model's vertices, or NO_CORNER
    by_corner: Array  # the model's vertex for each of Blender's corners

    def from_corners(self, values: Array, *, fill: float = 0) -> Array:
        """A row for each of the model's vertices. Vertices in no face get `fill`."""
        if not len(values):
            return np.full((len(self.vertices), values.shape[1]), fill, np.float32)
        rows = take(values, self.corners)
        rows[self.corners == NO_CORNER] = fill
        return rows

    def from_layer(self, layer: Layer, *, fill: float = 0) -> Array:
        if layer.on_corners:
            return self.from_corners(layer.values, fill=fill)
        return take(layer.values, self.vertices)


def read_shape(data: bpy.types.Mesh) -> Shape:
    positions = read_attribute(data, "position", "FLOAT_VECTOR")
    normals = read_array(data.corner_normals, "vector", np.float32, 3)
    return Shape(positions, normals)


def read_mesh(
    data: bpy.types.Mesh, slot_count: int, layers: LayerChoice, key_shapes: Sequence[KeyShape]
) -> tuple[Mesh, VertexSplit]:
    """The mesh, with a morph for each of `key_shapes`."""
    positions = read_attribute(data, "position", "FLOAT_VECTOR")
    corner_vertices = read_attribute(data, ".corner_vert", "INT")
    uvs = [read_uvs(data, name) for name in layers.uv_names]
    normals = _read_normals(data)
    colors = read_colors(data, layers.colors) if layers.with_colors else None

    corner_values = list(uvs)
    corner_values += [layer.values for layer in (normals, colors) if layer and layer.on_corners]
    corner_values += [key.shape.normals for key in key_shapes]
    split = _split_vertices(corner_vertices, len(positions), corner_values)

    mesh = with_vertices(Mesh("", positions), split.vertices, [])
    if len(corner_vertices):
        mesh.normals = split.from_layer(normals)
        mesh.uvs = [split.from_corners(values) for values in uvs]
        mesh.parts = _triangle_parts(data, split, slot_count)
    if colors:
        mesh.colors = split.from_layer(colors, fill=1)
    mesh.parts += _loose_parts(data, split, slot_count)
    for key in key_shapes:
        morph_positions = take(key.shape.positions, split.vertices)
        morph_normals = split.from_corners(key.shape.normals)
        mesh.morphs.append(Morph(key.name, morph_positions, morph_normals, key.weight))
    return mesh, split


def _read_normals(data: bpy.types.Mesh) -> Layer:
    all_smooth = data.normals_domain == "POINT" and not data.has_custom_normals
    normals = data.vertex_normals if all_smooth else data.corner_normals
    return Layer(read_array(normals, "vector", np.float32, 3), on_corners=not all_smooth)


def _split_vertices(corner_vertices: Array, vertex_count: int, corner_values: list[Array]) -> VertexSplit:
    """Blender's vertices keep their numbers, with the values of one leading corner; corners that differ add more."""
    corner_count = len(corner_vertices)
    vertex_of_corner = corner_vertices.astype(np.intp)
    leading_corners = np.full(vertex_count, NO_CORNER, np.intp)
    leading_corners[vertex_of_corner] = np.arange(corner_count)

    leader_of_corner = leading_corners.take(vertex_of_corner)
    differs = np.zeros(corner_count, bool)
    if corner_count:
        for values in corner_values:
            differs |= rows_differ(values, take(values, leader_of_corner))
    differing_corners = np.flatnonzero(differs)

    # Differing corners that agree with each other, in their vertex and all values, share one added vertex.
    columns = [corner_vertices[differing_corners]]
    if len(differing_corners):
        columns += [take(values, differing_corners) for values in corner_values]
    first_of_group, groups = unique_rows(columns)
    added_corners = differing_corners[first_of_group]

    by_corner = corner_vertices.copy()
    by_corner[differing_corners] = vertex_count + groups
    return VertexSplit(
        vertices=np.concatenate([np.arange(vertex_count), vertex_of_corner[added_corners]]),
        corners=np.concatenate([leading_corners, added_corners]),
        by_corner=by_corner,
    )


def _triangle_parts(data: bpy.types.Mesh, split: VertexSplit, slot_count: int) -> list[Part]:
    """A part for each material slot, within each of the part groups that an import stored."""
    triangles = split.by_corner.take(read_array(data.loop_triangles, "loops", np.uint32, 3))
    attribute = data.attributes.get(PART_GROUPS)
    has_groups = attribute is not None and attribute.domain == "FACE" and attribute.data_type == "INT"
    slots = face_slots(data, slot_count)
    if not has_groups and not slots.any():
        return [Part(triangles)]
    faces = read_array(data.loop_triangle_polygons, "value", np.int32)
    triangle_slots = slots.take(faces)
    if not has_groups:
        return parts_by_slot(triangles, triangle_slots)
    parts = []
    for group, rows in group_by(read_attribute(data, PART_GROUPS, "INT").take(faces)):
        parts += [replace(part, group=group) for part in parts_by_slot(take(triangles, rows), triangle_slots[rows])]
    return parts


def _loose_parts(data: bpy.types.Mesh, split: VertexSplit, slot_count: int) -> list[Part]:
    """Lines for the edges that are in no face, and points for the vertices that are in no face or line."""
    is_line = np.ones(len(data.edges), bool)
    is_line[read_attribute(data, ".corner_edge", "INT")] = False
    lines = read_attribute(data, ".edge_verts", "INT32_2D")[is_line] if is_line.any() else np.empty((0, 2), np.int32)

    is_point = split.corners[: len(data.vertices)] == NO_CORNER
    is_point[lines.ravel()] = False
    points = np.flatnonzero(is_point).astype(np.int32)[:, None]

    line_slots = _loose_slots(data, LINE_SLOTS, is_line, slot_count)
    point_slots = _loose_slots(data, POINT_SLOTS, is_point, slot_count)
    return [*parts_by_slot(lines, line_slots), *parts_by_slot(points, point_slots)]


def _loose_slots(data: bpy.types.Mesh, attribute: str, is_loose: Array, slot_count: int) -> Array:
    """Blender has no materials on edges and vertices, so an import leaves their slots in an attribute."""
    loose_count = np.count_nonzero(is_loose)
    if loose_count:
        slots = read_attribute(data, attribute, "INT")
        if len(slots) == len(is_loose):
            return np.clip(slots[is_loose], 0, max(slot_count - 1, 0))
    return np.zeros(loose_count, int)
