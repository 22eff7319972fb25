"""Where a texture lies on its mesh, going by the nodes that feed an Image Texture node's Vector input."""

from __future__ import annotations

from bpy.types import ShaderNodeAttribute, ShaderNodeMapping, ShaderNodeTexImage, ShaderNodeUVMap

from ...model.material import SPHERE_MAP, Texture
from ..sockets import Place


def place_texture(texture: Texture, image_output: Place, uv_names: list[str]) -> bool:
    """Set the texture's UV set, offset and scale. Returns whether those say all that the nodes do."""
    image_node = image_output.node
    exact = isinstance(image_node, ShaderNodeTexImage) and image_node.projection == "FLAT"
    source = image_output.input("Vector").source()
    mapping = source.feeder
    coordinates = source.input(0).source() if isinstance(mapping, ShaderNodeMapping) else source
    if coordinates.feeder_type == "VECT_TRANSFORM":  # an imported sphere map, whose Mapping node is a part of that
        texture.uv_set = SPHERE_MAP
        return True
    if isinstance(mapping, ShaderNodeMapping):
        exact &= _apply_mapping(texture, source, mapping.vector_type)
    exact &= _choose_uv_set(texture, coordinates, uv_names)
    return exact


def _apply_mapping(texture: Texture, mapping: Place, vector_type: str) -> bool:
    """False, with the texture left alone, if the node rotates, collapses an axis or is fed by other nodes."""
    location = mapping.input(1).constant()
    rotation = mapping.input(2).constant()
    scale = mapping.input(3).constant()
    if location is None or rotation is None or scale is None:
        return False
    if any(rotation) or not all(scale[:2]):
        return False
    if vector_type == "TEXTURE":  # the inverse of POINT: (uv - location) / scale
        texture.offset = (-location[0] / scale[0], -location[1] / scale[1])
        texture.scale = (1 / scale[0], 1 / scale[1])
    else:  # of the other types, only POINT heeds the location
        texture.offset = (location[0], location[1]) if vector_type == "POINT" else (0, 0)
        texture.scale = (scale[0], scale[1])
    return True


def _choose_uv_set(texture: Texture, coordinates: Place, uv_names: list[str]) -> bool:
    """False if the coordinates are not UVs."""
    node = coordinates.feeder
    if isinstance(node, ShaderNodeUVMap):
        name = node.uv_map
    elif isinstance(node, ShaderNodeAttribute):
        name = node.attribute_name
    else:
        return node is None or coordinates.socket.name == "UV"
    texture.uv_set = uv_names.index(name) if name in uv_names else 0
    return True
