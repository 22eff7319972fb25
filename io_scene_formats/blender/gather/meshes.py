"""From Blender's mesh data, whose corners may differ in normal, UV and colour, to the model's vertices."""

from itertools import chain
from typing import Any

import bmesh
import numpy as np

from ...geometry.meshes import parts_by_slot, with_vertices
from ...geometry.palettes import tidy_weights
from ...geometry.rows import rows_differ, take, unique_rows
from ...model.mesh import Mesh, Morph, Part
from ...model.types import Array
from ..build.meshes import LINE_SLOTS, POINT_SLOTS
from ..compat import read_array, read_attribute


def uv_names(data: Any) -> list[str]:
    """The set that renders comes first, as it is the one that textures use unless told otherwise."""
    return [layer.name for layer in sorted(data.uv_layers, key=lambda layer: not layer.active_render)]


def read_shape(data: Any) -> tuple[Array, Array]:
    """The positions of the vertices, and the normals of the corners."""
    return read_attribute(data, "position", "FLOAT_VECTOR"), read_array(data.corner_normals, "vector", np.float32, 3)


def read_mesh(data: Any, slot_count: int, shapes: list[Morph] | None = None) -> tuple[Mesh, Array]:
    """The mesh, and Blender's vertex for each of its own. `shapes` have what `read_shape` gives."""
    mesh = Mesh("", read_attribute(data, "position", "FLOAT_VECTOR"))
    corner_vertices = read_attribute(data, ".corner_vert", "INT")
    uvs = [read_array(data.uv_layers[layer].uv, "vector", np.float32, 2) for layer in uv_names(data)]
    smooth = data.normals_domain == "POINT" and not data.has_custom_normals
    normals = read_array(data.vertex_normals if smooth else data.corner_normals, "vector", np.float32, 3)
    colors, corner_colors = _colors(data)
    varying = [*uvs, *([] if smooth else [normals]), *([colors] if corner_colors else [])]
    varying += [shape.normals for shape in shapes or ()]
    vertices, corners, of_corner = _split_vertices(corner_vertices, len(mesh.positions), varying)

    def at_corners(values: Array, fill: float = 0) -> Array:
        if not len(values):
            return np.full((len(vertices), values.shape[1]), fill, np.float32)
        found = take(values, corners)
        found[corners < 0] = fill
        return found

    mesh = with_vertices(mesh, vertices, [])
    if len(corner_vertices):
        mesh.normals = take(normals, vertices) if smooth else at_corners(normals)
        mesh.uvs = [at_corners(values) for values in uvs]
        triangles = of_corner.take(read_array(data.loop_triangles, "loops", np.uint32, 3))
        slots = read_attribute(data, "material_index", "INT")
        if slots.any() and slot_count > 1:
            slots = slots.take(read_array(data.loop_triangle_polygons, "value", np.int32))
            mesh.parts = parts_by_slot(triangles, np.clip(slots, 0, slot_count - 1))
        else:
            mesh.parts = [Part(triangles)]
    if colors is not None:
        mesh.colors = at_corners(colors, 1) if corner_colors else take(colors, vertices)
    mesh.parts += _loose_parts(data, corners[: len(data.vertices)] < 0, slot_count)
    for shape in shapes or ():
        assert shape.normals is not None
        mesh.morphs.append(Morph(shape.name, take(shape.positions, vertices), at_corners(shape.normals), shape.weight))
    return mesh, vertices


def _colors(data: Any) -> tuple[Any, bool]:
    """The colours that render, and whether they are on the corners."""
    layers = data.color_attributes
    if not len(layers):
        return None, False
    layer = layers[layers.render_color_index if 0 <= layers.render_color_index < len(layers) else 0]
    return read_attribute(data, layer.name, layer.data_type), layer.domain == "CORNER"


def _split_vertices(corner_vertices: Array, count: int, varying: list[Any]) -> tuple[Array, Array, Array]:
    """Blender's vertices keep their numbers, with the values of one corner; corners that differ from it add more.

    Returns each resulting vertex's Blender vertex and corner (-1 for none), and each corner's resulting vertex.
    """
    leading = np.full(count, -1, np.intp)
    indices = corner_vertices.astype(np.intp)
    leading[indices] = np.arange(len(indices))
    lead_of, differs = leading.take(indices), np.zeros(len(indices), bool)
    for values in varying if len(indices) else ():
        differs |= rows_differ(values, take(values, lead_of))
    others = np.flatnonzero(differs)
    first, group = unique_rows([corner_vertices[others], *(take(values, others) for values in varying if len(others))])
    of_corner = corner_vertices.copy()
    of_corner[others] = count + group
    return (
        np.concatenate([np.arange(count), indices[others[first]]]),
        np.concatenate([leading, others[first]]),
        of_corner,
    )


def _loose_parts(data: Any, faceless: Array, slot_count: int) -> list[Part]:
    loose = np.ones(len(data.edges), bool)
    loose[read_attribute(data, ".corner_edge", "INT")] = False
    lines = read_attribute(data, ".edge_verts", "INT32_2D")[loose] if loose.any() else np.empty((0, 2), np.int32)
    faceless[lines.ravel()] = False
    points, parts = np.flatnonzero(faceless).astype(np.int32)[:, None], []
    for indices, name, mask in ((lines, LINE_SLOTS, loose), (points, POINT_SLOTS, faceless)):
        slots = read_attribute(data, name, "INT") if len(indices) else np.empty(0, int)
        slots = (
            np.clip(slots, 0, max(slot_count - 1, 0))[mask] if len(slots) == len(mask) else np.zeros(len(indices), int)
        )
        parts += parts_by_slot(indices, slots)
    return parts


def read_weights(data: Any, group_slots: list[int], joint_count: int) -> tuple[Array, Array]:
    """Joints and weights for Blender's vertices. `group_slots` has each vertex group's joint, or -1."""
    editable = bmesh.new()
    try:
        editable.from_mesh(data)
        layer: Any = editable.verts.layers.deform.verify()
        entries = [vertex[layer].items() for vertex in editable.verts]
    finally:
        editable.free()
    counts = np.fromiter(map(len, entries), int, len(entries))
    pairs = np.fromiter(chain.from_iterable(chain.from_iterable(entries)), float, 2 * counts.sum()).reshape(-1, 2)
    slots = np.array([*group_slots, -1]).take(pairs[:, 0].astype(int), mode="clip")
    used = (slots >= 0) & (pairs[:, 1] > 0)
    rows = np.repeat(np.arange(len(entries)), counts)[used]
    columns = np.arange(len(rows)) - np.searchsorted(rows, rows)
    joints = np.zeros((len(entries), columns.max(initial=0) + 1), np.int32)
    weights = np.zeros(joints.shape, np.float32)
    joints[rows, columns], weights[rows, columns] = slots[used], pairs[used, 1]
    weights[weights.sum(1) <= 1e-4] = 0  # Blender leaves such a vertex where it is
    return tidy_weights(joints, weights, joint_count)
