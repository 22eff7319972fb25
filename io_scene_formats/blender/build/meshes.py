"""Mesh data, weights and shape keys."""

from collections import deque
from itertools import compress
from operator import itemgetter, setitem
from typing import Any

import bmesh
import numpy as np

from ...geometry import transforms
from ...geometry.names import UniqueNames, unique_names
from ...geometry.rows import rows_differ, take, unique_rows
from ...geometry.weld import Welded, split_edges
from ...model.mesh import Mesh
from ...model.types import Array
from .. import compat
from ..compat import read_array, write_attribute

MOST_UV_SETS = 8
SAME_NORMAL = 1e-3
# Up to here custom normals are stored Blender's classic way, which follows edits. It is too slow for more.
MOST_CLASSIC_CORNERS = 60_000
LINE_SLOTS, POINT_SLOTS = "line_material_index", "point_material_index"
# Attribute names that mean something to Blender.
RESERVED = (
    "position",
    "material_index",
    "sharp_face",
    "sharp_edge",
    "custom_normal",
    "id",
    "uv_seam",
    "Color",
    "normal",
)


def uv_name(index: int) -> str:
    return f"UVMap.{index:03}" if index else "UVMap"


def fill_mesh(data: Any, mesh: Mesh, welded: Welded) -> None:
    positions = welded.per_vertex(mesh.positions)
    data.vertices.add(len(positions))
    data.edges.add(len(welded.lines))
    data.loops.add(welded.triangles.size)
    data.polygons.add(len(welded.triangles))
    write_attribute(data, "position", "FLOAT_VECTOR", "POINT", positions)
    write_attribute(data, ".edge_verts", "INT32_2D", "EDGE", welded.lines)
    write_attribute(data, ".corner_vert", "INT", "CORNER", welded.triangles)
    compat.write_array(data.polygons, "loop_start", np.arange(0, welded.triangles.size, 3, dtype=np.uint32), np.uint32)
    data.update(calc_edges=bool(len(welded.triangles)))
    if welded.slots.any():
        write_attribute(data, "material_index", "INT", "FACE", welded.slots)
    _set_loose_slots(data, welded)
    for index, uvs in enumerate(mesh.uvs[:MOST_UV_SETS] if len(welded.triangles) else ()):
        compat.write_array(
            data.uv_layers.new(name=uv_name(index), do_init=False).uv, "vector", welded.per_corner(uvs), np.float32
        )
    if mesh.colors is not None:
        set_colors(data, *_by_domain(mesh.colors, welded))
    names = UniqueNames(most_bytes=compat.LONGEST_NAME)
    for name, values in mesh.attributes.items():
        taken = name in RESERVED or name.startswith((".", "UVMap"))
        kind: compat.AttributeKind = "FLOAT" if values.dtype.kind == "f" else "INT"
        write_attribute(data, names.claim(f"data_{name}" if taken else name), kind, "POINT", welded.per_vertex(values))


def set_colors(data: Any, domain: compat.Domain, values: Array) -> None:
    if len(values):
        write_attribute(data, "Color", "FLOAT_COLOR", domain, values)
        data.color_attributes.active_color_index = data.color_attributes.render_color_index = 0


def _set_loose_slots(data: Any, welded: Welded) -> None:
    """Blender gives only faces a material, so attributes remember those of lines and points."""
    if welded.line_slots.any():
        edges = compat.read_attribute(data, ".edge_verts", "INT32_2D")
        _, group = unique_rows([np.sort(np.vstack([welded.lines, edges]), 1)])
        slots = np.append(welded.line_slots, 0)[np.minimum(group[len(welded.lines) :], len(welded.lines))]
        write_attribute(data, LINE_SLOTS, "INT", "EDGE", slots)
    if welded.point_slots.any():
        slots = np.zeros(len(data.vertices), np.int32)
        slots[welded.points] = welded.point_slots
        write_attribute(data, POINT_SLOTS, "INT", "POINT", slots)


def _by_domain(values: Array, welded: Welded) -> tuple[compat.Domain, Array]:
    """The values on the vertices if welding joined none that differ, and otherwise on the corners."""
    if welded.vertices is not None:
        corners, stand_ins = welded.corners.ravel(), welded.vertices.take(welded.triangles.ravel())
        joined = np.flatnonzero(corners != stand_ins)
        if rows_differ(take(values, corners[joined]), take(values, stand_ins[joined])).any():
            return "CORNER", welded.per_corner(values)
    return "POINT", welded.per_vertex(values)


def _agree(normals: Array, own: Array) -> bool:
    """Whether the stored normals are Blender's own. Zero ones ask for those."""
    off = np.abs(normals - own) > SAME_NORMAL
    return not off.any() or not normals[off.any(1)].any()


def set_shading(data: Any, mesh: Mesh, welded: Welded, deforms: bool) -> None:
    """Smooth faces, flat faces and sharp edges where those give the stored normals, and custom normals otherwise."""
    if not len(welded.triangles):
        return
    if mesh.normals is None:
        if not mesh.smooth:
            data.shade_flat()
        elif welded.vertices is not None:
            _mark_sharp(data, welded, welded.corners)
        return
    unit = transforms.normalized(mesh.normals)
    domain, normals = _by_domain(unit, welded)
    if domain == "POINT" and _agree(normals, read_array(data.vertex_normals, "vector", np.float32, 3)):
        return
    faces = read_array(data.polygon_normals, "vector", np.float32, 3)
    if all(_agree(take(unit, corner[:count]), faces[:count]) for count in (64, None) for corner in welded.corners.T):
        data.shade_flat()
        return
    free = compat.FREE_NORMALS and not deforms and welded.triangles.size > MOST_CLASSIC_CORNERS
    if domain == "CORNER":
        _mark_sharp(data, welded, unique_rows([np.round(unit, 4)])[1].take(welded.corners))
    unset = transforms.lengths(normals) < 0.5
    if domain == "CORNER" or unset.any():
        own = read_array(data.corner_normals if domain == "CORNER" else data.vertex_normals, "vector", np.float32, 3)
        if _agree(normals, own):
            return
        normals = np.where(unset[:, None], own, normals)
    if free:
        write_attribute(data, "custom_normal", "FLOAT_VECTOR", domain, normals)
    elif domain == "POINT":
        data.normals_split_custom_set_from_vertices(normals.tolist())
    else:
        data.normals_split_custom_set(normals.tolist())


def _mark_sharp(data: Any, welded: Welded, keys: Array) -> None:
    sharp = split_edges(compat.read_attribute(data, ".corner_edge", "INT"), welded.triangles, keys, len(data.edges))
    if sharp.any():
        write_attribute(data, "sharp_edge", "BOOLEAN", "EDGE", sharp)


def set_weights(obj: Any, names: list[str], joints: Array, weights: Array) -> None:
    """`joints` are positions in `names`. Only bones with some weight get a vertex group."""
    used = np.unique(joints[weights > 0])
    for index in used:
        obj.vertex_groups.new(name=names[index])
    editable = bmesh.new()
    try:
        editable.from_mesh(obj.data)
        layer: Any = editable.verts.layers.deform.verify()
        entries = list(map(itemgetter(layer), editable.verts))
        for groups, shares in zip(np.searchsorted(used, joints).T, weights.T, strict=True):
            some = shares > 0  # map keeps the loop out of Python, which halves the time
            deque(map(setitem, compress(entries, some.tolist()), groups[some].tolist(), shares[some].tolist()), 0)
        editable.to_mesh(obj.data)
    finally:
        editable.free()


def add_shape_keys(obj: Any, mesh: Mesh, welded: Welded) -> None:
    obj.shape_key_add(name="Basis", from_mix=False)
    names = unique_names(["Basis", *(morph.name for morph in mesh.morphs)], "Key", compat.LONGEST_NAME)
    for name, morph in zip(names[1:], mesh.morphs, strict=True):
        key = obj.shape_key_add(name=name, from_mix=False)
        compat.write_array(key.points, "co", welded.per_vertex(morph.positions), np.float32)
        key.slider_min, key.slider_max, key.value = min(morph.weight, 0), max(morph.weight, 1), morph.weight
