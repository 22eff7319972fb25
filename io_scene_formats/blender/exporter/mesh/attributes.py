"""Reading the UV maps and colour attributes that a mesh's materials use, from any domain."""

from __future__ import annotations

from typing import NamedTuple

import bpy
import numpy as np

from ....geometry.arrays import take
from ....model.types import Array
from ...common import color_space
from ...common.compat import read_array, read_attribute
from ..material.analysis import ColorUse

READABLE_TYPES = ("FLOAT2", "FLOAT_VECTOR", "FLOAT_COLOR", "BYTE_COLOR", "FLOAT")
READABLE_DOMAINS = ("POINT", "CORNER", "FACE")


class LayerChoice(NamedTuple):
    """The UV maps and colour attributes to export with a mesh."""

    uv_names: tuple[str, ...]  # in the order of the model's UV sets
    colors: tuple[ColorUse | None, ...]  # by material slot; empty if no material uses colours
    with_colors: bool  # False if the colours are baked into textures


class Layer(NamedTuple):
    """Values with a row for each of Blender's corners, or for each of its vertices."""

    values: Array
    on_corners: bool


def uv_map_names(data: bpy.types.Mesh) -> list[str]:
    """The map that is active for rendering comes first, as textures use it by default."""
    return [layer.name for layer in sorted(data.uv_layers, key=lambda layer: not layer.active_render)]


def default_uv_name(data: bpy.types.Mesh) -> str:
    """Empty if the mesh has no UV map."""
    return next(iter(uv_map_names(data)), "")


def default_colors_name(data: bpy.types.Mesh) -> str:
    """Empty if the mesh has no colours."""
    attributes = data.color_attributes
    if not len(attributes):
        return ""
    index = attributes.render_color_index
    return attributes[index if 0 <= index < len(attributes) else 0].name


def is_readable(data: bpy.types.Mesh, name: str) -> bool:
    attribute = data.attributes.get(name)
    return attribute is not None and attribute.data_type in READABLE_TYPES and attribute.domain in READABLE_DOMAINS


def corner_faces(data: bpy.types.Mesh) -> Array:
    first_corners = read_array(data.polygons, "loop_start", np.uint32).astype(np.int64)
    return np.repeat(np.arange(len(first_corners)), np.diff(first_corners, append=len(data.loops)))


def face_slots(data: bpy.types.Mesh, slot_count: int) -> Array:
    slots = read_attribute(data, "material_index", "INT")
    if not len(slots):
        return np.zeros(len(data.polygons), np.int32)
    return np.clip(slots, 0, max(slot_count - 1, 0))


def read_uvs(data: bpy.types.Mesh, name: str) -> Array:
    """The UVs of each corner. As in Blender, a name that the mesh lacks gives zeros."""
    if name in data.uv_layers:
        return read_array(data.uv_layers[name].uv, "vector", np.float32, 2)
    if not is_readable(data, name):
        return np.zeros((len(data.loops), 2), np.float32)
    return np.ascontiguousarray(_on_corners(data, _read_rgba(data, name))[:, :2])


def read_colors(data: bpy.types.Mesh, uses: tuple[ColorUse | None, ...]) -> Layer | None:
    """For each face, the colours that its material uses. If no material uses any, the mesh's default colours."""
    layers = {use: _used_colors(data, use) for use in uses if use}
    if not layers:
        name = default_colors_name(data)
        return _read_linear_colors(data, name) if name else None
    if len(set(uses)) == 1:
        return next(iter(layers.values()))
    colors = np.ones((len(data.loops), 4), np.float32)
    corner_slots = face_slots(data, len(uses))[corner_faces(data)]
    for use, layer in layers.items():
        if len(layers) == 1 and use.as_imported:  # its lines and points have colours too
            return layer
        if layer:
            has_this_use = np.array([other == use for other in uses])[corner_slots]
            colors[has_this_use] = _on_corners(data, layer)[has_this_use]
    return Layer(colors, on_corners=True)


def _used_colors(data: bpy.types.Mesh, use: ColorUse) -> Layer | None:
    name = use.name or default_colors_name(data)
    if not is_readable(data, name):
        return None
    layer = _read_linear_colors(data, name)
    if not use.shows_color:
        layer.values[:, :3] = 1
    if use.blended and not use.shows_alpha:
        layer.values[:, 3] = 1
    return layer


def _read_linear_colors(data: bpy.types.Mesh, name: str) -> Layer:
    layer = _read_rgba(data, name)
    return Layer(color_space.to_model(layer.values), layer.on_corners)


def _read_rgba(data: bpy.types.Mesh, name: str) -> Layer:
    attribute = data.attributes[name]
    values = read_attribute(data, name, attribute.data_type)
    if values.ndim == 1:
        values = np.repeat(values[:, None], 3, axis=1)
    if values.shape[1] < 4:
        rgba = np.tile(np.array([0, 0, 0, 1], np.float32), (len(values), 1))
        rgba[:, : values.shape[1]] = values
        values = rgba
    if attribute.domain == "FACE":
        values = take(values, corner_faces(data))
    return Layer(values, on_corners=attribute.domain != "POINT")


def _on_corners(data: bpy.types.Mesh, layer: Layer) -> Array:
    return layer.values if layer.on_corners else take(layer.values, read_attribute(data, ".corner_vert", "INT"))
