"""G3D's blend functions and culling. Blender's own settings hold a part of each, and win over the rest."""

from typing import NamedTuple, cast

from bpy.types import ID, Material

from ...formats.g3d.codec import enums
from ...model.types import Values
from ..common import stored
from ..common.stored import PropertyValue
from .material_storage import Additive
from .storage import CustomProperty

BLEND_FUNCTIONS = CustomProperty("blended")
CULLED_FACE = CustomProperty("cullface")


class BlendFunction(NamedTuple):
    side: str  # "source" or "destination"

    def read(self, block: ID) -> PropertyValue:
        return enum_name(enums.BLEND_FUNCTIONS, _blend_functions(cast(Material, block)).get(self.side))

    def write(self, block: ID, value: PropertyValue) -> None:
        material = cast(Material, block)
        if value != self.read(block):
            _set_blend_functions(material, _blend_functions(material) | {self.side: value})


def _blend_functions(material: Material) -> Values:
    from ...formats.g3d.engine.materials import DEFAULT_BLEND

    functions = written_properties(material).get(BLEND_FUNCTIONS.key)
    if isinstance(functions, dict):
        return DEFAULT_BLEND | functions
    return DEFAULT_BLEND | {"destination": "ONE"} if Additive().read(material) else DEFAULT_BLEND


def _set_blend_functions(material: Material, functions: Values) -> None:
    """A destination of ONE is an Add Shader. Only what that does not say becomes a property."""
    from ...formats.g3d.engine.materials import DEFAULT_BLEND
    from . import material_nodes

    adds = enum_name(enums.BLEND_FUNCTIONS, functions["destination"]) == "ONE"
    if adds:  # the writer knows it only by this name
        functions = functions | {"destination": "ONE"}
    material_nodes.set_additive(material, is_on=adds)
    if material_nodes.is_additive(material) != adds:
        return
    material_nodes.set_blending(material, is_needed=functions != DEFAULT_BLEND)
    is_implied = functions in (DEFAULT_BLEND, DEFAULT_BLEND | {"destination": "ONE"})
    BLEND_FUNCTIONS.write(material, None if is_implied else functions)


class Culling:
    def read(self, block: ID) -> PropertyValue:
        material = cast(Material, block)
        culled_face = enum_name(enums.CULL_FACES, written_properties(material).get(CULLED_FACE.key))
        return culled_face or ("BACK" if material.use_backface_culling else "NONE")

    def write(self, block: ID, value: PropertyValue) -> None:
        cast(Material, block).use_backface_culling = culls_back(value)
        CULLED_FACE.write(block, None if value in ("BACK", "NONE") else value)


def culls_back(culled_face: str) -> bool:
    return culled_face.endswith("BACK")


def written_properties(block: Material) -> Values:
    """The custom properties, without those that the material's own settings overrule in an export."""
    from ...formats.g3d.engine.materials import effective_properties
    from ...model import material as model

    properties = stored.properties_of(block, stored.load(block))
    is_additive = BLEND_FUNCTIONS.key in properties and Additive().read(block)
    shown = model.Material("", properties=properties, additive=is_additive, double_sided=not block.use_backface_culling)
    return effective_properties(shown)


def enum_name(table: dict[str, int], value: PropertyValue) -> str | None:
    """A custom property may have the name in any case, or OpenGL's number."""
    return None if value is None else enums.enum_name(table, str(value).upper())
