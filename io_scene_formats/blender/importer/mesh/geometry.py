"""Mesh data: vertices, edges and faces, and the attributes on them."""

import bpy
import numpy as np

from ....geometry.arrays import rows_differ, take, unique_rows
from ....geometry.mesh.edges import Edges, MeshWithEdges
from ....geometry.mesh.weld import WeldedMesh
from ....geometry.names import UniqueNames
from ....model.mesh import TRIANGLES, Mesh
from ....model.types import Array
from ...common import color_space, compat
from ...common.attributes import (
    COLORS,
    LINE_SLOTS,
    MAX_UV_SETS,
    PART_GROUPS,
    POINT_SLOTS,
    RESERVED_NAMES,
    RESERVED_PREFIXES,
    uv_name,
)
from ...common.compat import write_attribute


def add_attributes(data: bpy.types.Mesh, mesh: Mesh, welded: WeldedMesh) -> None:
    """Add material slots, part groups, UV maps, colors and custom attributes to `data`, after `add_elements`."""
    _set_material_slots(data, welded)
    _set_part_groups(data, mesh, welded)
    if len(welded.slots):
        _add_uv_maps(data, mesh, welded)
    if mesh.colors is not None:
        domain, colors = on_points_or_corners(mesh.colors, welded)
        set_colors(data, domain, colors)
    _add_custom_attributes(data, mesh, welded)


def set_colors(data: bpy.types.Mesh, domain: compat.Domain, colors: Array) -> None:
    if len(colors):
        write_attribute(data, COLORS, "FLOAT_COLOR", domain, color_space.from_model(colors))
        data.color_attributes.active_color_index = 0
        data.color_attributes.render_color_index = 0


def on_points_or_corners(values: Array, welded: WeldedMesh) -> tuple[compat.Domain, Array]:
    """A domain and the values for it: per vertex if welding merged no different values, and otherwise per corner."""
    if welded.vertices is not None:
        # For each corner, its vertex before the welding, and the vertex that replaced it.
        originals = welded.face_corners()
        replacements = welded.vertices.take(welded.face_vertices())
        merged = np.flatnonzero(originals != replacements)
        if rows_differ(take(values, originals[merged]), take(values, replacements[merged])).any():
            return "CORNER", welded.per_corner(values)
    return "POINT", welded.per_vertex(values)


def add_elements(data: bpy.types.Mesh, mesh: Mesh, welded: WeldedMesh) -> None:
    """Add the vertices, edges and faces to empty `data`."""
    positions = welded.per_vertex(mesh.positions)
    corner_vertices = welded.face_vertices()
    corner_count = len(corner_vertices)
    is_unchanged = welded.vertices is None and not len(welded.quads)
    edges = mesh.edges if isinstance(mesh, MeshWithEdges) and is_unchanged else Edges(welded.lines)
    data.vertices.add(len(positions))
    data.edges.add(len(edges.vertices))
    data.loops.add(corner_count)
    data.polygons.add(len(welded.slots))
    write_attribute(data, "position", "FLOAT_VECTOR", "POINT", positions)
    write_attribute(data, ".edge_verts", "INT32_2D", "EDGE", edges.vertices)
    write_attribute(data, ".corner_vert", "INT", "CORNER", corner_vertices)
    write_attribute(data, ".corner_edge", "INT", "CORNER", edges.corner_edges)
    compat.write_array(data.polygons, "loop_start", welded.face_starts(), np.uint32)
    data.update(calc_edges=corner_count > len(edges.corner_edges))


def _set_material_slots(data: bpy.types.Mesh, welded: WeldedMesh) -> None:
    if welded.slots.any():
        write_attribute(data, "material_index", "INT", "FACE", welded.slots)
    if welded.line_slots.any():
        write_attribute(data, LINE_SLOTS, "INT", "EDGE", _edge_slots(data, welded))
    if welded.point_slots.any():
        vertex_slots = np.zeros(len(data.vertices), np.int32)
        vertex_slots[welded.points] = welded.point_slots
        write_attribute(data, POINT_SLOTS, "INT", "POINT", vertex_slots)


def _set_part_groups(data: bpy.types.Mesh, mesh: Mesh, welded: WeldedMesh) -> None:
    """Parts of different groups must share no vertices."""
    grouped_parts = [part for part in mesh.parts if part.kind == TRIANGLES and part.group]
    if not grouped_parts:
        return
    group_of_vertex = np.zeros(len(mesh.positions), np.int32)
    for part in grouped_parts:
        group_of_vertex[part.indices] = part.group
    write_attribute(data, PART_GROUPS, "INT", "FACE", group_of_vertex[welded.first_corners()])


def _edge_slots(data: bpy.types.Mesh, welded: WeldedMesh) -> Array:
    """For each of Blender's edges, the slot of the line between the same vertices, or 0 if there is none."""
    line_count = len(welded.lines)
    edges = compat.read_attribute(data, ".edge_verts", "INT32_2D")
    vertex_pairs = np.sort(np.vstack([welded.lines, edges]), axis=1)
    # Pairs are numbered as they first occur, so an edge gets its line's number, or one past all the lines.
    _, pair_numbers = unique_rows([vertex_pairs])
    line_of_edge = np.minimum(pair_numbers[line_count:], line_count)
    return np.append(welded.line_slots, np.intp(0))[line_of_edge]


def _add_uv_maps(data: bpy.types.Mesh, mesh: Mesh, welded: WeldedMesh) -> None:
    for index, uvs in enumerate(mesh.uvs[:MAX_UV_SETS]):
        uv_map = data.uv_layers.new(name=uv_name(index), do_init=False)
        compat.write_array(uv_map.uv, "vector", welded.per_corner(uvs), np.float32)


def _add_custom_attributes(data: bpy.types.Mesh, mesh: Mesh, welded: WeldedMesh) -> None:
    names = UniqueNames(max_bytes=compat.MAX_NAME_BYTES)
    for name, values in mesh.attributes.items():
        is_reserved = name in RESERVED_NAMES or name.startswith(RESERVED_PREFIXES)
        attribute_name = names.claim(f"data_{name}" if is_reserved else name)
        kind: compat.AttributeKind = "FLOAT" if values.dtype.kind == "f" else "INT"
        write_attribute(data, attribute_name, kind, "POINT", welded.per_vertex(values))
