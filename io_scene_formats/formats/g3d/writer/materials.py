"""Writing materials, for version 0.1, which libGDX loads, and for the 0.3 draft."""

from dataclasses import dataclass

import numpy as np

from ....geometry.names import unique_names
from ....model.material import Material, Role
from ....model.messages import Report, shortened
from ....model.types import Values
from ...capabilities import is_metal, warn_of_material_losses
from .. import extras
from ..engine import shading
from ..engine.materials import NEARLY_INVISIBLE, NEARLY_OPAQUE, UNSAMPLED_NORMALS
from ..options import G3dWriteOptions
from .game_data import user_value
from .material_attributes import ATTRIBUTE_BY_CHANNEL, attribute_value, color_value
from .textures import KIND_BY_ROLE, TextureWriter, texture_kind
from .uv_mappings import MaterialUvMappings, material_uv_mappings

# An emissive colour that equals the diffuse one is taken for a fault of fbx-conv, so it is multiplied by this.
EQUAL_EMISSIVE_FACTOR = np.float32(0.9999)


@dataclass(frozen=True)
class WrittenMaterial:
    id: str
    entry: Values
    uv_mappings: MaterialUvMappings


def write_materials(
    materials: list[Material], texture_writer: TextureWriter, options: G3dWriteOptions, report: Report
) -> dict[Material, WrittenMaterial]:
    unsupported = ["unlit", "metallic"] if options.is_draft else ["unlit", "additive", "alpha_cutoff"]
    warn_of_material_losses(materials, "G3D", [*KIND_BY_ROLE, Role.OPACITY], unsupported, report)

    ids = unique_names([material.name for material in materials], fallback="material")
    written = {}
    for material, material_id in zip(materials, ids, strict=True):
        members = _draft_members(material, options) if options.is_draft else _libgdx_members(material, report)
        entry = {"id": material_id, **members}
        texture_positions = texture_writer.add_textures(entry, material)
        if options.is_draft:
            _add_properties(entry, material)
        elif Role.NORMAL in material.textures or Role.BUMP in material.textures:
            report.tell(UNSAMPLED_NORMALS, material, shows=not options.tangents)  # tangents are for a game's own shader
        uv_mappings = material_uv_mappings(material, texture_positions, options, report)
        written[material] = WrittenMaterial(material_id, entry, uv_mappings)
    return written


def _libgdx_members(material: Material, report: Report) -> Values:
    """The members of a material in 0.1, apart from its id and textures."""
    attributes = _attributes(material, _libgdx_lighting(material, report))
    members = {name.removesuffix("Color"): value[:3] for name, value in attributes.items() if name.endswith("Color")}
    if "emissive" in members and np.array_equal(members["emissive"], members["diffuse"]):
        members["emissive"] = members["emissive"] * EQUAL_EMISSIVE_FACTOR
    members["shininess"] = attributes["shininess"]
    opacity = np.clip(material.opacity, NEARLY_INVISIBLE, NEARLY_OPAQUE) if material.blended else 1
    members["opacity"] = np.float32(opacity)

    for name in sorted(material.properties.keys() - attributes.keys()):
        report.note(f'The material property "{shortened(name)}" was left out, as G3D 0.1 lacks it', material)
    return members


def _draft_members(material: Material, options: G3dWriteOptions) -> Values:
    """The members of a material in 0.3, apart from its id, textures and properties. Defaults are left out."""
    members = _attributes(material, _imported_lighting(material))
    if material.alpha_cutoff is None:
        del members["alphaTest"]
    if not (material.blended or material.additive):
        members["blended"]["blended"] = False
        if members["blended"] == {"opacity": 1, "blended": False}:
            del members["blended"]
    if material.double_sided and not options.back_faces and "cullface" not in material.properties:
        members["cullface"] = "NONE"
    return members


def _attributes(material: Material, lighting: Values) -> Values:
    """The material's attributes by their names in 0.3. Those in `lighting` replace the material's own values."""
    attributes = {
        name: attribute_value(material, name, key_values={}) for name in dict.fromkeys(ATTRIBUTE_BY_CHANNEL.values())
    }
    attributes |= lighting
    if not attributes["specularColor"][:3].any() and Role.SPECULAR_COLOR not in material.textures:
        del attributes["specularColor"]
    if not any(material.emission) and "EMISSIVE" not in map(texture_kind, material.textures):
        del attributes["emissiveColor"]
    for name in ("ambientColor", "reflectionColor"):
        color = material.properties.get(name, ())
        if _is_color(color):
            attributes[name] = color_value(material, name, color[:3])
    return attributes


def _imported_lighting(material: Material) -> Values:
    """The lighting attributes that are unedited since the import, with the file's own values."""
    diffuse = extras.unedited_lighting(material, "diffuse")
    specular = extras.unedited_lighting(material, "specular")
    shininess = extras.unedited_lighting(material, "shininess")
    attributes: Values = {}
    if diffuse is not None:
        attributes["diffuseColor"] = color_value(material, "diffuseColor", diffuse)
    if specular is not None:
        attributes["specularColor"] = color_value(material, "specularColor", specular)
    if shininess is not None:
        attributes["shininess"] = np.float32(shininess)
    return attributes


def _libgdx_lighting(material: Material, report: Report) -> Values:
    """The unedited lighting attributes of an import, and otherwise the colours that look the same in libGDX."""
    attributes = _imported_lighting(material)
    if "diffuseColor" not in attributes:
        attributes["diffuseColor"] = color_value(material, "diffuseColor", shading.diffuse_color(material))
    if "specularColor" not in attributes:
        attributes["specularColor"] = color_value(material, "specularColor", shading.specular_color(material))
    elif _keeps_wide_highlight(material):
        report.warn(
            "The material's imported highlight will whiten its whole lit side in libGDX",
            material,
            remedy="Change its Roughness",
        )
    if material.metallic > 0:
        kind = "Metallic materials will show only a highlight, as libGDX reflects nothing"
        report.tell(kind, material, shows=is_metal(material))
    return attributes


def _keeps_wide_highlight(material: Material) -> bool:
    shininess = extras.unedited_lighting(material, "shininess")
    if shininess is None or Role.SPECULAR_COLOR in material.textures:
        return False
    return shading.has_wide_highlight(extras.unedited_lighting(material, "specular"), shininess)


def _add_properties(entry: Values, material: Material) -> None:
    """Add the custom properties whose names the entry does not have yet, in any letter case."""
    taken_names = {name.lower() for name in entry}
    for name, value in material.properties.items():
        if name.lower() not in taken_names:
            entry[name] = user_value(value)


def _is_color(value: object) -> bool:
    if not isinstance(value, list | tuple):
        return False
    return len(value) >= 3 and all(isinstance(item, int | float) for item in value)
