"""Writes materials as `.mat` files. A factor that the format cannot combine with a texture is baked into the image."""

import posixpath

import numpy as np

from ....geometry.colors import to_linear, to_srgb
from ....model.material import SPHERE_MAP, Material, Role, Texture
from ....model.messages import Report, SetOption, shortened
from ....model.scene import Scene
from ....model.types import BLACK, WHITE, Color, Values, as_color
from ...capabilities import warn_of_material_losses
from ...files.names import base_name
from ...files.output import Output
from ...images.emission import with_darkened_color_image
from ...images.info import ImageError
from ...images.writer import ImageEdit, ImageWriter
from ..codec import mat
from ..engine.limits import HAS_SHARED_IMAGE, MATCAP_FOLLOWS_UVS
from ..engine.materials import (
    COLOR_TEXTURE_ROLES,
    IMAGE_REQUIREMENTS,
    LEGACY_TEXTURE_KEYS,
    NO_MATERIAL,
    SCALAR_INPUTS,
    SWITCH_FIELDS,
    TEXTURE_KEYS,
    UNDARKENED_KEY,
    UNMIRRORED_NORMAL_KEY,
    custom_role,
    drawn_materials,
    images_used_as_color_and_scalar,
    normalized_values,
    size_to_merge_at,
    uses_shaders,
)
from ..extras import has_engine_values, has_extras, image_file_name, is_height_map, is_imported, material_extras
from ..prepare.lights import Fills
from .shading import COLOR_DECIMALS, ambient_values, for_engine

SUPPORTED_ROLES = (*COLOR_TEXTURE_ROLES.values(), *SCALAR_INPUTS, Role.GLOSSINESS, Role.OPACITY)


def write_materials(scene: Scene, output: Output, texture_mode: str, fills: Fills) -> dict[Material | None, str]:
    """Add a `.mat` file for each material in use, and return the files' names."""
    report = output.report
    images = ImageWriter(output, IMAGE_REQUIREMENTS, texture_mode)
    materials = drawn_materials(scene)
    warn_of_material_losses(materials, "DGL3", roles=SUPPORTED_ROLES, lacks=[], report=report)
    files: dict[Material | None, str] = {None: NO_MATERIAL}
    all_values = []
    for material in materials:
        ambient = ambient_values(material, scene.ambient, fills.get(material))
        if kept_file := _unedited_file(material, ambient, output):
            output.mention(posixpath.basename(kept_file), posixpath.dirname(kept_file))  # no other file takes its name
            files[material] = kept_file
            continue
        _warn_of_colors_from_first_release(material, report)
        adapted, originals = for_engine(material)
        values = _file_values(adapted, images, report) | ambient | originals
        if texture_mode != "NAMES" and not has_engine_values(material):
            values |= _darkened_texture_values(adapted, values, images)
        if UNDARKENED_KEY in values:
            report.note("The color texture was darkened where the material glows, as DGL adds the two", material)
        if values.get("matcap"):
            report.note(MATCAP_FOLLOWS_UVS, material)
        _warn_of_changed_text(values, material, report)
        all_values.append(values)
        stem = (material.name or "material").replace("__default__", "default")  # that name means no material
        files[material] = output.add(f"{stem}.mat", mat.encode(values))
    for name in images_used_as_color_and_scalar(all_values):  # possible only if no images are written
        report.fail(HAS_SHARED_IMAGE, name, remedy=SetOption("textures", "COPY"))
    return files


def _unedited_file(material: Material, ambient: Values, output: Output) -> str:
    """For Save Back: the name of the imported `.mat` file if it still describes the material, and else empty."""
    name = material_extras(material).get("file", "")
    imported = output.kept_materials.get(name)
    if imported is None or _settings(imported) != _settings(material):
        return ""
    return name if material.unlit or ambient == material_extras(imported).get("ambient", {}) else ""


def _settings(material: Material) -> Values:
    """All that a `.mat` file says of a material, in a form that is equal after a trip through Blender."""
    numbers = [*material.base_color, *material.specular_color, *material.emission, material.opacity]
    numbers += [getattr(material, role) for role in SCALAR_INPUTS]
    return {
        "name": material.name,
        "numbers": np.array(numbers, np.float32).tolist(),
        "switches": [getattr(material, name) for name in ("blended", "uses_image_alpha", *SWITCH_FIELDS.values())],
        "textures": {
            role: (texture.image.source or base_name(texture.image.path), texture.channel, texture.uv_set)
            for role, texture in material.textures.items()
        },
        "properties": material.properties,
    }


def _warn_of_colors_from_first_release(material: Material, report: Report) -> None:
    """Release 1.0 read sRGB colours as linear. The user may have edited them since, so they are not corrected."""
    if not has_extras(material) or "srgb" in material_extras(material):
        return
    if any(value not in (0, 1) for value in (*material.base_color, *material.specular_color, *material.emission)):
        report.warn(
            "The material's colors will be too light, as version 1.0 of the add-on imported them so",
            material,
            remedy="Import the DGL3 file again",
        )


def _warn_of_changed_text(values: Values, material: Material, report: Report) -> None:
    for key, value in values.items():
        if isinstance(value, str) and mat.storable_text(value) != value:
            report.tell(
                f'Quotes and unprintable characters in the value "{shortened(key)}" became apostrophes and spaces',
                material,
                shows=key != "name",  # the engine ignores that key
            )


def _srgb(color: Color) -> list[float]:
    return to_srgb(color).round(COLOR_DECIMALS).tolist()


def _file_values(material: Material, images: ImageWriter, report: Report) -> Values:
    """The keys and values of the material's `.mat` file. Its images go to `images`."""
    properties = normalized_values(material.properties, material.name, report)
    opacity = material.opacity if material.blended else 1.0
    values: Values = {
        "name": material.name,
        "diffuseColor": [*_srgb(material.base_color), opacity],
        "specularColor": [*_srgb(material.specular_color), 1.0],
        "emissionColor": [*_srgb(material.emission), 1.0],
    }
    values |= _diffuse_texture_values(material, opacity, images)
    values |= _normal_texture_values(material, images)
    if Role.EMISSION in material.textures:
        values |= _emission_texture_values(material, images)
    elif max(values["emissionColor"][:3]) > 0 and uses_shaders(properties):
        values |= _emission_color_values(material.emission, images)
    values |= _scalar_values(material, images)
    for key in LEGACY_TEXTURE_KEYS:
        texture = material.textures.get(custom_role(key))
        if texture:
            values[key] = images.add(texture.image, key)
    for key, field_name in SWITCH_FIELDS.items():
        if getattr(material, field_name):
            values[key] = 1
    for key, value in properties.items():
        if mat.is_storable(key, value) and key not in (*TEXTURE_KEYS, *SWITCH_FIELDS):
            values.setdefault(key, value)
        else:
            report.note(
                f'The material property "{shortened(key)}" was left out, as a .mat file cannot hold it', material
            )
    return values


def _diffuse_texture_values(material: Material, opacity: float, images: ImageWriter) -> Values:
    shows_image_alpha = material.blended and material.uses_image_alpha
    edit = ImageEdit(tint=material.base_color, opacity=opacity, opaque=not shows_image_alpha)
    file_name = images.base_color(material, edit)
    if not file_name:
        return {}
    values: Values = {"diffuseTexture": file_name}
    extras = material_extras(material)
    if "diffuseColor" in extras:
        values["diffuseColor"] = extras["diffuseColor"]
    texture = material.textures.get(Role.BASE_COLOR)
    if texture and texture.uv_set == SPHERE_MAP:
        values["matcap"] = 1
    return values


def _darkened_texture_values(material: Material, values: Values, images: ImageWriter) -> Values:
    """The engine adds emission as sRGB numbers, so it may need a darker image than the one in `values`."""
    try:
        darkened = with_darkened_color_image(material)
    except ImageError:  # the image writer has warned of it
        return {}
    if darkened is material:
        return {}
    opacity = material.opacity if material.blended else 1.0
    return {
        UNDARKENED_KEY: values.get("diffuseTexture") or images.solid_image(material.base_color, opacity),
        "diffuseTexture": _diffuse_texture_values(darkened, opacity, images)["diffuseTexture"],
    }


def _normal_texture_values(material: Material, images: ImageWriter) -> Values:
    edit = ImageEdit(opaque=not _has_height_map(material))
    values: Values = {}
    for key, role in (("normalTexture", Role.NORMAL), (UNMIRRORED_NORMAL_KEY, custom_role(UNMIRRORED_NORMAL_KEY))):
        if role in material.textures:
            values[key] = images.add(material.textures[role].image, Role.NORMAL, edit)
    return values


def _has_height_map(material: Material) -> bool:
    texture = material.textures.get(custom_role(UNMIRRORED_NORMAL_KEY)) or material.textures.get(Role.NORMAL)
    return texture is not None and is_height_map(material.extras, image_file_name(texture.image))


def _emission_texture_values(material: Material, images: ImageWriter) -> Values:
    """The engine multiplies the texture's sRGB numbers by the colour's alpha, and never by its red, green and blue."""
    strength = max(material.emission)
    tint = as_color([value / strength for value in material.emission]) if strength > 0 else WHITE
    imported_color = material_extras(material).get("emissionColor", BLACK)
    return {
        "emissionColor": [*imported_color[:3], max(_srgb(material.emission))],
        "emissionTexture": images.add(material.textures[Role.EMISSION].image, Role.EMISSION, ImageEdit(tint=tint)),
    }


def _emission_color_values(emission: Color, images: ImageWriter) -> Values:
    """The engine's shaders emit only from a texture, so a colour gets a solid image. Its strength may exceed 1."""
    color = _srgb(emission)
    strength = max(*color, 1.0)
    image_color = as_color(to_linear(np.divide(color, strength)))
    return {"emissionColor": [*color, strength], "emissionTexture": images.solid_image(image_color)}


def _scalar_values(material: Material, images: ImageWriter) -> Values:
    textures: dict[str, Texture] = {
        role: material.textures[role] for role in SCALAR_INPUTS if role in material.textures
    }
    uses_glossiness = Role.GLOSSINESS in material.textures and Role.ROUGHNESS not in textures
    if uses_glossiness:
        textures[Role.ROUGHNESS] = material.textures[Role.GLOSSINESS]
    pbr_texture = material.textures.get(custom_role("pbrTexture"))
    common_size = size_to_merge_at([texture.image for texture in textures.values()])
    values: Values = {}
    for role, scalar in SCALAR_INPUTS.items():
        texture = textures.get(role)
        number = float(getattr(material, role))
        if not texture:
            values[scalar.key] = number
            continue
        invert = uses_glossiness and role == Role.ROUGHNESS
        edit = ImageEdit(channel=texture.channel, factor=1.0 if invert else number, invert=invert)
        is_pbr_channel = edit == ImageEdit(channel=scalar.pbr_channel)
        if not (pbr_texture and pbr_texture.image is texture.image and is_pbr_channel):
            sized_edit = edit._replace(size=common_size, grey=not is_imported(material))
            values[scalar.texture_key] = images.add(texture.image, role, sized_edit, variant="grey")
        imported_number = material_extras(material).get(scalar.key)
        if imported_number is not None:
            values[scalar.key] = imported_number
    return values
