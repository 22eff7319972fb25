"""Finds `.mat` files and converts them to materials. The file's colours are sRGB, and the model's are linear.

Keys without a counterpart become the material's properties. A number or colour that a texture replaces goes to the
extras, so that it is written back with the texture.
"""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ....geometry.colors import to_linear
from ....model.material import SPHERE_MAP, Image, Material, Role, Texture
from ....model.messages import Report, Subject
from ....model.types import BLACK, WHITE, Values, as_color
from ...files.names import base_name
from ...images.emission import DARKENED
from ...images.info import file_bytes, probe
from ...images.paths import solid_image_rgba
from ...parsing.source import Source
from ..codec import mat
from ..codec.records import EntityRecord
from ..codec.references import LoadedFile
from ..engine import shading
from ..engine.materials import (
    COLOR_TEXTURE_ROLES,
    DEFAULT_COLORS,
    LEGACY_TEXTURE_KEYS,
    NO_MATERIAL,
    SCALAR_INPUTS,
    SWITCH_FIELDS,
    TEXTURE_KEYS,
    UNDARKENED_KEY,
    UNMIRRORED_NORMAL_KEY,
    custom_role,
    normalized_values,
)
from ..extras import MaterialExtras, as_extras, image_file_name, material_extras, shading_inputs


class MaterialLoader:
    """Loads each `.mat` file once. Names that lead to the same file share one material."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._folders = [source.folder, *source.subfolders()]
        self._by_name: dict[tuple[LoadedFile, str], Material] = {}  # with the file that uses the name
        self._by_path: dict[Path | str, Material] = {}  # a missing file is listed under its name

    def material_of(self, file: LoadedFile, entity: EntityRecord) -> Material | None:
        """The entity's own material, or else the material of the first entity to use the mesh in its external file."""
        name = entity.material
        record = file.meshes[entity.mesh_id]
        while name is None and isinstance(record.content, str):
            file = file.externals[record.content]
            record = file.document.meshes[0]
            name = next((user.material for user in file.document.entities if user.mesh_id == record.id), None)
        if name is None:
            self._source.report.note("Entities have no material property", Subject("OBJECT", entity.name))
            return None
        if name == NO_MATERIAL:
            return None
        if (file, name) not in self._by_name:
            self._by_name[file, name] = self._find(file, name)
        return self._by_name[file, name]

    def _find(self, file: LoadedFile, name: str) -> Material:
        path = self._source.find(name, [file.source.folder, *self._folders])
        key = path or name
        if key not in self._by_path:
            self._by_path[key] = self._load(name, path)
        return self._by_path[key]

    def _load(self, name: str, path: Path | None) -> Material:
        source = self._source
        if path is None:
            source.report.warn("Material files were not found", name)
            values = {}
            folders = []
        else:
            values = mat.decode(source.open_other(path))
            folders = [path.parent, *self._folders]
        stem = os.path.splitext(base_name(name))[0]
        material = to_material(stem, values, lambda image_name: source.image(image_name, folders), source.report)
        material_extras(material)["file"] = name
        return material


def to_material(name: str, file_values: Values, find_image: Callable[[str], Image], report: Report) -> Material:
    """Each `_pop_` function removes the keys that it converts, and the remaining keys become properties."""
    values = normalized_values(file_values, name, report)
    values.pop("name", None)
    images = _pop_images(values, find_image)
    was_darkened = _restore_color_image(images)
    extras = MaterialExtras(srgb=True)
    if "normalTexture" in images:
        if UNMIRRORED_NORMAL_KEY in images:
            images["normalTexture"] = images[UNMIRRORED_NORMAL_KEY]
            extras["for_mirrors"] = True
        extras["height_map"] = image_file_name(images["normalTexture"])
    material = Material(name, extras=as_extras(extras))
    for key, role in COLOR_TEXTURE_ROLES.items():
        if key in images:
            material.textures[role] = Texture(images[key])
    for key in LEGACY_TEXTURE_KEYS:
        if key in images:
            material.textures[custom_role(key)] = Texture(images[key])
    _pop_colors(values, material)
    _pop_scalars(values, images, material)
    for key, field_name in SWITCH_FIELDS.items():
        setattr(material, field_name, bool(values.pop(key, 0)))
    if "diffuseTexture" in images:
        material.blended = probe(file_bytes(images["diffuseTexture"])).alpha
    else:
        material.blended = material.opacity < 1
    _pop_ambient(values, material)
    material.properties = values
    return _with_blenders_values(material, was_darkened=was_darkened)


def _restore_color_image(images: dict[str, Image]) -> bool:
    """Put back the image that an export darkened, unless the file names another by now. Returns whether it did."""
    original = images.pop(UNDARKENED_KEY, None)
    diffuse = images.get("diffuseTexture")
    if original is None or original.missing or diffuse is None or DARKENED not in diffuse.path:
        return False
    if solid_image_rgba(original) is None:
        images["diffuseTexture"] = original
    else:  # diffuseColor has that color
        del images["diffuseTexture"]
    return True


def _pop_numbers(values: Values, key: str, count: int) -> list[float] | None:
    numbers = values.pop(key, None)
    return numbers if isinstance(numbers, list) and len(numbers) == count else None


def _pop_ambient(values: Values, material: Material) -> None:
    """Remove the ambient light that an export worked out, unless it has been edited in the file since."""
    extras = material_extras(material)
    world = _pop_numbers(values, shading.WORLD_KEY, 4)
    fill = _pop_numbers(values, shading.FILL_KEY, 4)
    if material.unlit:
        if shading.UNLIT_VALUES.items() <= values.items():
            for key in shading.UNLIT_VALUES:
                del values[key]
        else:
            extras["shadeless"] = True
    elif world and "ambientColor" in values:
        worked_out = np.add(world[:3], (fill or BLACK)[:3])
        if np.allclose(values["ambientColor"][:3], worked_out, atol=1e-5):
            extras["ambient"] = {"ambientColor": values.pop("ambientColor"), shading.WORLD_KEY: world}
            extras["ambient"] |= {shading.FILL_KEY: fill} if fill else {}


def _with_blenders_values(material: Material, *, was_darkened: bool) -> Material:
    """The material as it was before an export adapted it, if adapting that gives the file's numbers."""
    original = replace(material)
    if color := _pop_numbers(material.properties, shading.BASE_COLOR_KEY, 4):
        original.base_color = as_color(to_linear(color))
    if levels := _pop_numbers(material.properties, shading.LEVELS_KEY, 2):
        original.specular = levels[0]
        original.metallic = material.metallic if Role.METALLIC in material.textures else levels[1]
    numbers = shading.shading_numbers(shading.adapted(original))
    was_adapted = bool(color or levels or was_darkened)
    is_restored = was_adapted and np.allclose(numbers, shading.shading_numbers(material), atol=1e-4)
    material_extras(material)["engine_values"] = {} if is_restored else shading_inputs(material)
    return original if is_restored else material


def _pop_images(values: Values, find_image: Callable[[str], Image]) -> dict[str, Image]:
    images = {}
    for key in TEXTURE_KEYS:
        path = values.pop(key, "")
        if path:
            images[key] = find_image(path)
    return images


def _pop_colors(values: Values, material: Material) -> None:
    diffuse, specular, emission = (values.pop(key, default) for key, default in DEFAULT_COLORS.items())
    material.specular_color = as_color(to_linear(specular))
    if Role.BASE_COLOR in material.textures:
        material_extras(material)["diffuseColor"] = diffuse
        material.base_color = WHITE
        if values.pop("matcap", 0):
            material.textures[Role.BASE_COLOR].uv_set = SPHERE_MAP
    else:
        material.base_color = as_color(to_linear(diffuse))
        material.opacity = diffuse[3]
    _set_emission(material, emission)


def _set_emission(material: Material, emission_color: list[float]) -> None:
    """With a texture, only the colour's alpha counts, as the strength.

    A solid image that an export wrote for an emission colour becomes that colour again.
    """
    *color, strength = emission_color
    texture = material.textures.get(Role.EMISSION)
    solid_color = solid_image_rgba(texture.image) if texture else None
    if solid_color is not None:
        del material.textures[Role.EMISSION]
        drawn_color = solid_color[:3] / 255 * strength
        # Where the two agree, the file's colour is more precise than the image's 8 bits.
        if not np.allclose(drawn_color, color, rtol=0, atol=abs(strength) / 255):
            color = drawn_color.tolist()
    elif texture:
        material_extras(material)["emissionColor"] = emission_color
        color = [strength, strength, strength]
    material.emission = as_color(to_linear(color))


def _pop_scalars(values: Values, images: dict[str, Image], material: Material) -> None:
    for role, scalar in SCALAR_INPUTS.items():
        if scalar.texture_key in images:
            material.textures[role] = Texture(images[scalar.texture_key], channel="R")
        elif "pbrTexture" in images:
            material.textures[role] = Texture(images["pbrTexture"], channel=scalar.pbr_channel)
        if role in material.textures:
            material_extras(material)[scalar.key] = values.pop(scalar.key, None)
            setattr(material, role, 1.0)
        else:
            setattr(material, role, float(values.pop(scalar.key, scalar.default)))
