"""Reads materials. One-colour images, which an export writes for plain values, become those values again."""

import os

import numpy as np

from ....geometry.colors import to_srgb
from ....model.material import Image, Material, Role, Texture
from ....model.types import WHITE, as_color
from ...files.names import base_name
from ...images.info import file_bytes, probe
from ...images.paths import solid_image_rgba
from ...images.writer import solid_image_color
from ...parsing.source import Source
from ..codec.records import by_id
from ..codec.schema import Record
from ..engine.materials import CUBE_FACES, LIGHTMAP_GAIN, MAP_SLOTS, NEUTRAL_LIGHTMAP, NO_ID
from ..extras import MaterialExtras, as_extras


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
            material.extras = as_extras(MaterialExtras(unused=True))
        return materials

    def read_material(self, record: Record) -> Material:
        textures = self.read_textures(record)
        material = Material(f"material_{record['id']}", textures=textures, blended=Role.OPACITY in textures)
        if Role.BASE_COLOR in textures:
            _apply_diffuse_image(material, textures[Role.BASE_COLOR].image)
        _replace_solid_maps(material)
        if Role.LIGHTMAP in textures:
            material.lightmap_gain = LIGHTMAP_GAIN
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
        return self.source.image(url) if url else None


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
    """Replace solid glossiness, specular and light maps with the values that they were written for."""
    textures = material.textures
    if Role.GLOSSINESS in textures and (solid := solid_image_color(textures[Role.GLOSSINESS].image)):
        material.roughness = 1 - float(to_srgb(solid[0])[0])
        del textures[Role.GLOSSINESS]
    if Role.SPECULAR_COLOR in textures and (solid := solid_image_color(textures[Role.SPECULAR_COLOR].image)):
        level = max(solid[0])
        material.specular = Material.specular * level
        material.specular_color = as_color(np.divide(solid[0], level)) if level else WHITE
        del textures[Role.SPECULAR_COLOR]
    if Role.LIGHTMAP in textures:
        rgba = solid_image_rgba(textures[Role.LIGHTMAP].image)
        if rgba is not None and rgba.tolist() == NEUTRAL_LIGHTMAP:
            material.unlit = True
            del textures[Role.LIGHTMAP]
