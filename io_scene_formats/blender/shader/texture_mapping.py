"""A texture's UV map, offset and scale, going by the nodes that feed an Image Texture node's Vector input."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from bpy.types import ShaderNodeAttribute, ShaderNodeMapping, ShaderNodeTexImage, ShaderNodeUVMap, TexMapping

from ...model.types import Array
from ..common.compat import present
from .sockets import SocketRef, SocketValue

MAX_MAPPINGS = 16  # Mapping nodes in a row
EDGE_TOLERANCE = 1e-4


@dataclass(frozen=True)
class TextureMapping:
    """An image is sampled at offset + uv * scale."""

    uv_name: str = ""  # empty for the mesh's default map
    offset: tuple[float, float] = (0.0, 0.0)
    scale: tuple[float, float] = (1.0, 1.0)
    on_sphere: bool = False  # sampled by the normal in camera space, and not by UVs

    @property
    def transformed(self) -> bool:
        return self.offset != (0, 0) or self.scale != (1, 1)

    def stays_inside(self, uvs: Array) -> bool:
        """Whether these UVs sample nothing beyond the image's edges."""
        sampled = uvs * self.scale + self.offset
        return bool((np.abs(sampled - 0.5) <= 0.5 + EDGE_TOLERANCE).all())


def mapping_of(image_output: SocketRef) -> TextureMapping | None:
    """The mapping of an image node, or None if its nodes do more than move and scale a UV map."""
    node = image_output.node
    if not isinstance(node, ShaderNodeTexImage) or node.projection != "FLAT":
        return None
    mapping = _panel_mapping(present(node.texture_mapping))
    source = image_output.input("Vector").source()
    for _ in range(MAX_MAPPINGS):
        mapping_node = source.from_node
        if mapping is None or not isinstance(mapping_node, ShaderNodeMapping):
            break
        location, rotation, scale = (source.input(position).constant() for position in (1, 2, 3))
        mapping = _combined(mapping, mapping_node.vector_type, location, rotation, scale)
        source = source.input(0).source()
        if not source.from_node:  # a fixed point
            return None
    if mapping is None:
        return None
    if _is_sphere_map(source, mapping):
        return TextureMapping(on_sphere=True)
    name = uv_name_of(source) if source.from_node else ""
    return None if name is None else replace(mapping, uv_name=name)


def uv_name_of(output: SocketRef) -> str | None:
    """The name of the UV map or attribute that an output gives, if it gives one. Empty for the default UV map."""
    node = output.node
    if isinstance(node, ShaderNodeUVMap) and not node.from_instancer:
        return node.uv_map
    if isinstance(node, ShaderNodeAttribute) and node.attribute_type == "GEOMETRY" and output.socket.type != "VALUE":
        return node.attribute_name or None
    is_default_map = node.type == "TEX_COORD" and output.socket.name == "UV"
    return "" if is_default_map and not getattr(node, "from_instancer", False) else None


def _panel_mapping(panel: TexMapping) -> TextureMapping | None:
    """The mapping from the image node's own Texture Mapping panel, or None if it does more than move and scale."""
    keeps_axes = (panel.mapping_x, panel.mapping_y) == ("X", "Y")
    if panel.use_min or panel.use_max or not keeps_axes:
        return None
    is_unchanged = panel.scale[:] == (1, 1, 1) and not any(panel.translation[:] + panel.rotation[:])
    if is_unchanged and panel.vector_type != "NORMAL":
        return TextureMapping()
    return _combined(TextureMapping(), panel.vector_type, panel.translation, panel.rotation, panel.scale)


def _combined(
    mapping: TextureMapping, vector_type: str, location: SocketValue, rotation: SocketValue, scale: SocketValue
) -> TextureMapping | None:
    """`mapping` applied after a Mapping node. None if that node rotates, normalises, collapses an axis or varies."""
    if location is None or rotation is None or scale is None or vector_type == "NORMAL":
        return None
    shift, angles, stretch = (np.resize(np.array(value, float), 3) for value in (location, rotation, scale))
    if angles.any() or not stretch[:2].all():
        return None
    shift = shift[:2] * (vector_type != "VECTOR")
    stretch = stretch[:2]
    if vector_type == "TEXTURE":  # the inverse of POINT: (uv - location) / scale
        shift = -shift / stretch
        stretch = 1 / stretch
    offset_u, offset_v = (mapping.offset + shift * mapping.scale).tolist()
    scale_u, scale_v = (stretch * mapping.scale).tolist()
    return TextureMapping(offset=(offset_u, offset_v), scale=(scale_u, scale_v))


def _is_sphere_map(source: SocketRef, mapping: TextureMapping) -> bool:
    """Whether these are the nodes that an import makes for a sphere map."""
    if source.from_type != "VECT_TRANSFORM" or getattr(source.node, "convert_to", "") != "CAMERA":
        return False
    is_of_normal = source.input(0).source().socket.name == "Normal"
    return is_of_normal and mapping.offset == mapping.scale == (0.5, 0.5)
