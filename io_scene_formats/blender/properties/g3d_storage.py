"""G3D's blend functions and culling. Where Blender's own settings cover them, those override the custom properties."""

from typing import NamedTuple, cast

from bpy.types import ID, Material

from ...formats.g3d.codec import enums
from ...model.types import Values
from ..common import stored
from ..common.stored import PropertyValue
from .storage import Additive, CustomProperty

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

    functions = exported_properties(material).get(BLEND_FUNCTIONS.key)
    if isinstance(functions, dict):
        return DEFAULT_BLEND | functions
    return DEFAULT_BLEND | {"destination": "ONE"} if Additive().read(material) else DEFAULT_BLEND


def _set_blend_functions(material: Material, functions: Values) -> None:
    """A destination of ONE is an Add Shader. Functions that the shader does not imply become a custom property."""
    from ...formats.g3d.engine.materials import DEFAULT_BLEND
    from . import material_nodes

    is_additive = enum_name(enums.BLEND_FUNCTIONS, functions["destination"]) == "ONE"
    if is_additive:  # the writer does not recognise other spellings
        functions = functions | {"destination": "ONE"}
    material_nodes.set_additive(material, is_on=is_additive)
    if material_nodes.is_additive(material) != is_additive:
        return
    material_nodes.set_blending(material, is_needed=functions != DEFAULT_BLEND)
    is_implied = functions in (DEFAULT_BLEND, DEFAULT_BLEND | {"destination": "ONE"})
    BLEND_FUNCTIONS.write(material, None if is_implied else functions)


class Culling:
    def read(self, block: ID) -> PropertyValue:
        material = cast(Material, block)
        culled_face = enum_name(enums.CULL_FACES, exported_properties(material).get(CULLED_FACE.key))
        return culled_face or ("BACK" if material.use_backface_culling else "NONE")

    def write(self, block: ID, value: PropertyValue) -> None:
        cast(Material, block).use_backface_culling = culls_back(value)
        CULLED_FACE.write(block, None if value in ("BACK", "NONE") else value)


def culls_back(culled_face: str) -> bool:
    return culled_face.endswith("BACK")


def exported_properties(block: Material) -> Values:
    """The custom properties, without those that the material's own settings override in an export."""
    from ...formats.g3d.engine.materials import effective_properties
    from ...model import material as model

    properties = stored.properties_of(block, stored.load(block))
    is_additive = BLEND_FUNCTIONS.key in properties and Additive().read(block)
    material = model.Material(
        "", properties=properties, additive=is_additive, double_sided=not block.use_backface_culling
    )
    return effective_properties(material)


def enum_name(table: dict[str, int], value: PropertyValue) -> str | None:
    """The name of an OpenGL constant, which a custom property may give in any letter case or as a number."""
    return None if value is None else enums.enum_name(table, str(value).upper())
