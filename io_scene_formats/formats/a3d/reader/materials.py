"""Reads materials. One-colour images, which an export writes for plain values, become those values again."""

import os
from urllib.parse import unquote

import numpy as np

from ....geometry.colors import to_bytes
from ....model.material import Image, Material, Role, Texture
from ....model.types import WHITE, Array, as_color
from ...files.names import URL, base_name
from ...images.info import file_bytes, probe
from ...images.paths import solid_image_rgba
from ...images.writer import solid_image_color
from ...parsing.source import Source
from ..codec.records import by_id
from ..codec.schema import Record
from ..engine import highlights
from ..engine.materials import (
    CUBE_FACES,
    FROM_ROUGHNESS,
    LIGHTMAP_GAIN,
    MAP_SLOTS,
    NEUTRAL_LIGHTMAP,
    NO_ID,
    UNSHOWN_SPECULAR,
)
from ..extras import MaterialExtras, as_extras, highlight_values, map_names, material_extras


class MaterialReader:
    """An id that no record has means "none", since files use both null and -1 for that."""

    def __init__(self, root: Record, source: Source) -> None:
        self.source = source
        self.records = by_id(root, "materials")
        self.maps = by_id(root, "maps")
        self.images = by_id(root, "images")
        self.cube_maps = by_id(root, "cubeMaps")
        self.materials: dict[int, Material] = {}

    def get(self, material_id: int | None) -> Material | None:
        if material_id is None or material_id not in self.records:
            return None
        if material_id not in self.materials:
            self.materials[material_id] = self.read_material(self.records[material_id])
        return self.materials[material_id]

    def unused(self) -> list[Material]:
        """The materials that `get` has not been asked for."""
        records = [record for key, record in self.records.items() if key not in self.materials]
        materials = [self.read_material(record) for record in records]
        for material in materials:
            material.extras = as_extras(material_extras(material) | MaterialExtras(unused=True))
        return materials

    def read_material(self, record: Record) -> Material:
        textures = self.read_textures(record)
        material = Material(f"material_{record['id']}", textures=textures, blended=Role.OPACITY in textures)
        file_names = map_names(material)
        if Role.BASE_COLOR in textures:
            _apply_diffuse_image(material, textures[Role.BASE_COLOR].image)
        _replace_solid_maps(material)
        if FROM_ROUGHNESS in file_names.get(Role.SPECULAR_COLOR, "") and Role.SPECULAR_COLOR in textures:
            textures[UNSHOWN_SPECULAR] = textures.pop(Role.SPECULAR_COLOR)
        if Role.LIGHTMAP in textures:
            material.lightmap_gain = LIGHTMAP_GAIN
            material.unlit = True  # the map is all the light that the surface needs
        material.extras = as_extras(MaterialExtras(maps=file_names, highlight=highlight_values(material)))
        return material

    def read_textures(self, record: Record) -> dict[str, Texture]:
        image_ids: dict[str, int | None] = {}
        for slot, role in MAP_SLOTS.items():
            image_ids[role] = self.maps.get(record[slot], {}).get("imageId")
        cube_map = self.cube_maps.get(record.get("reflectionCubeMapId", NO_ID), {})
        for face, role_of_face in CUBE_FACES.items():
            image_ids[role_of_face] = cube_map.get(face)
        textures = {}
        for key, image_id in image_ids.items():
            image = self.image(image_id)
            if image:
                textures[key] = Texture(image)
        return textures

    def image(self, image_id: int | None) -> Image | None:
        if image_id is None or image_id not in self.images:
            return None
        url = self.images[image_id]["url"]
        is_encoded = "%" in url and not URL.match(url) and not self.source.find(url)
        return self.source.image(unquote(url) if is_encoded else url) if url else None


def _apply_diffuse_image(material: Material, image: Image) -> None:
    """Take a material's name and transparency from its diffuse image, and its colour if the image is solid."""
    material.name = os.path.splitext(base_name(image.path))[0]
    material.base_color = WHITE
    material.blended |= probe(file_bytes(image)).alpha
    solid = solid_image_color(image)
    if solid:
        material.base_color, material.opacity = solid
        del material.textures[Role.BASE_COLOR]


def _replace_solid_maps(material: Material) -> None:
    """Replace solid opacity, glossiness, specular and light maps with the values that they were written for."""
    textures = material.textures
    if (opacity := _pop_solid_map(material, Role.OPACITY)) is not None:
        material.opacity = float(opacity[0])
        material.uses_image_alpha = Role.BASE_COLOR not in textures
    if (glossiness := _pop_solid_map(material, Role.GLOSSINESS)) is not None:
        material.roughness = 1 - float(glossiness[0])
    if (specular := _pop_solid_map(material, Role.SPECULAR_COLOR)) is not None:
        _set_specular(material, specular)
    if Role.LIGHTMAP in textures:
        rgba = solid_image_rgba(textures[Role.LIGHTMAP].image)
        if rgba is not None and rgba.tolist() == NEUTRAL_LIGHTMAP:
            material.unlit = True
            del textures[Role.LIGHTMAP]


def _pop_solid_map(material: Material, role: Role) -> Array | None:
    """If the texture is a solid image, remove it and return its stored RGB values, from 0 to 1."""
    rgba = solid_image_rgba(material.textures[role].image) if role in material.textures else None
    if rgba is None:
        return None
    del material.textures[role]
    return rgba[:3] / 255


def _set_specular(material: Material, specular: Array) -> None:
    """A faint highlight has few levels, so Blender's default stays wherever it explains the map."""
    base = highlights.typical_color(material)
    default = highlights.specular_color(base, material.roughness, material.specular)
    if np.abs(to_bytes(default) / 255 - specular).max() < 1.5 / 255:
        return
    levels = highlights.specular_level(base, material.roughness, specular)
    material.specular = float(levels.max())
    material.specular_color = as_color(levels / material.specular) if material.specular else WHITE
