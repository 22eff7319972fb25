"""Where a texture lies on its mesh, going by the nodes that feed an Image Texture node's Vector input."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from bpy.types import ShaderNodeAttribute, ShaderNodeMapping, ShaderNodeTexImage, ShaderNodeUVMap, TexMapping

from ...model.types import Array
from ..common.compat import present
from .sockets import SocketRef, SocketValue

MOST_MAPPINGS = 16  # in a row
EDGE_TOLERANCE = 1e-4


@dataclass(frozen=True)
class TextureMapping:
    """An image is sampled at offset + uv * scale."""

    uv_name: str = ""  # empty for the mesh's default map
    offset: tuple[float, float] = (0.0, 0.0)
    scale: tuple[float, float] = (1.0, 1.0)
    on_sphere: bool = False  # by the normal as the camera sees it, and not by UVs

    @property
    def transformed(self) -> bool:
        return self.offset != (0, 0) or self.scale != (1, 1)

    def stays_inside(self, uvs: Array) -> bool:
        """Whether these UVs sample nothing beyond the image's edges."""
        sampled = uvs * self.scale + self.offset
        return bool((np.abs(sampled - 0.5) <= 0.5 + EDGE_TOLERANCE).all())


def mapping_of(image_output: SocketRef) -> TextureMapping | None:
    """None if the nodes do more than move and scale a UV map."""
    node = image_output.node
    if not isinstance(node, ShaderNodeTexImage) or node.projection != "FLAT":
        return None
    placement = _with_panel_mapping(present(node.texture_mapping))
    source = image_output.input("Vector").source()
    for _ in range(MOST_MAPPINGS):
        mapping = source.feeder
        if placement is None or not isinstance(mapping, ShaderNodeMapping):
            break
        location, rotation, scale = (source.input(position).constant() for position in (1, 2, 3))
        placement = _after_mapping(placement, mapping.vector_type, location, rotation, scale)
        source = source.input(0).source()
        if not source.feeder:  # a fixed point
            return None
    if placement is None:
        return None
    if _is_sphere_map(source, placement):
        return TextureMapping(on_sphere=True)
    name = uv_name_of(source) if source.feeder else ""
    return None if name is None else replace(placement, uv_name=name)


def uv_name_of(output: SocketRef) -> str | None:
    """The UV map or attribute that an output gives, if it gives one."""
    node = output.node
    if isinstance(node, ShaderNodeUVMap) and not node.from_instancer:
        return node.uv_map
    if isinstance(node, ShaderNodeAttribute) and node.attribute_type == "GEOMETRY" and output.socket.type != "VALUE":
        return node.attribute_name or None
    is_default_map = node.type == "TEX_COORD" and output.socket.name == "UV"
    return "" if is_default_map and not getattr(node, "from_instancer", False) else None


def _with_panel_mapping(mapping: TexMapping) -> TextureMapping | None:
    """That of the image node's own Texture Mapping panel."""
    keeps_axes = (mapping.mapping_x, mapping.mapping_y) == ("X", "Y")
    if mapping.use_min or mapping.use_max or not keeps_axes:
        return None
    is_unchanged = mapping.scale[:] == (1, 1, 1) and not any(mapping.translation[:] + mapping.rotation[:])
    if is_unchanged and mapping.vector_type != "NORMAL":
        return TextureMapping()
    return _after_mapping(TextureMapping(), mapping.vector_type, mapping.translation, mapping.rotation, mapping.scale)


def _after_mapping(
    placement: TextureMapping, vector_type: str, location: SocketValue, rotation: SocketValue, scale: SocketValue
) -> TextureMapping | None:
    """The placement with a mapping before it. None if that rotates, normalises, collapses an axis or is not fixed."""
    if location is None or rotation is None or scale is None or vector_type == "NORMAL":
        return None
    shift, turn, stretch = (np.resize(np.array(value, float), 3) for value in (location, rotation, scale))
    if turn.any() or not stretch[:2].all():
        return None
    shift = shift[:2] * (vector_type != "VECTOR")
    stretch = stretch[:2]
    if vector_type == "TEXTURE":  # the inverse of POINT: (uv - location) / scale
        shift = -shift / stretch
        stretch = 1 / stretch
    offset_u, offset_v = (placement.offset + shift * placement.scale).tolist()
    scale_u, scale_v = (stretch * placement.scale).tolist()
    return TextureMapping(offset=(offset_u, offset_v), scale=(scale_u, scale_v))


def _is_sphere_map(source: SocketRef, placement: TextureMapping) -> bool:
    """Whether these are the nodes that an import makes for one."""
    if source.feeder_type != "VECT_TRANSFORM" or getattr(source.node, "convert_to", "") != "CAMERA":
        return False
    is_of_normal = source.input(0).source().socket.name == "Normal"
    return is_of_normal and placement.offset == placement.scale == (0.5, 0.5)
