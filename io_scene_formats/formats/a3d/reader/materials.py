"""A3D materials, which are nothing but texture slots: material, then map, then image."""

import os
from collections.abc import Hashable

import numpy as np

from ....geometry.colors import to_linear, to_srgb
from ....model.material import Image, Material, Role, Texture
from ....model.types import WHITE, as_color
from ...capabilities import warn_of_material_losses
from ...files.names import base_name
from ...files.output import Output
from ...images.alpha import with_cutoff_applied
from ...images.info import content, probe
from ...images.paths import solid_image_bytes
from ...images.writer import ImageEdit, ImageWriter, solid_image_color
from ...parsing.source import Source
from ..codec.records import RootBuilder, by_id
from ..codec.schema import Record
from ..engine.limits import IMAGE_DEMANDS
from ..prepare import materials

# A material's fields, and a cube map's, with the keys of their textures in the model.
SLOTS = {
    "diffuseMapId": Role.BASE_COLOR,
    "glossinessMapId": Role.GLOSSINESS,
    "lightMapId": Role.LIGHTMAP,
    "normalMapId": Role.NORMAL,
    "opacityMapId": Role.OPACITY,
    "specularMapId": Role.SPECULAR_COLOR,
}
FACES = {f"{face}Id": f"a3d.cube.{face}" for face in ("top", "back", "bottom", "front", "left", "right")}
WRITTEN_ROLES = (Role.BASE_COLOR, Role.EMISSION, *SLOTS.values(), Role.ROUGHNESS, Role.SPECULAR)
UNEDITED_ROLES = (Role.NORMAL, Role.LIGHTMAP, *FACES.values())
LOST_VALUES = ("metallic", "additive")
NEUTRAL_LIGHT = [128, 128, 128, 255]  # a light map of this colour shows the diffuse map as it is, in any darkness
ONE_LEVEL = 1 / 255
LIGHTMAP_GAIN = 2**2.2  # the engine doubles the screen's values
NO_ID = -1


class MaterialReader:
    """An id that finds nothing means "none", as both null and -1 are used for that."""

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
            material.extras["a3d"] = {"unused": True}
        return materials

    def read_material(self, record: Record) -> Material:
        textures = self.read_textures(record)
        material = Material(f"material_{record['id']}", textures=textures, blended=Role.OPACITY in textures)
        if Role.BASE_COLOR in textures:
            _take_from_diffuse(material, textures[Role.BASE_COLOR].image)
        _take_from_swatches(material)
        if Role.LIGHTMAP in textures:
            material.lightmap_gain = LIGHTMAP_GAIN
        return material

    def read_textures(self, record: Record) -> dict[str, Texture]:
        image_ids: dict[str, int | None] = {}
        for slot, role in SLOTS.items():
            image_ids[role] = self.maps.get(record[slot], {}).get("imageId")
        cube_map = self.cube_maps.get(record.get("reflectionCubeMapId", NO_ID), {})
        for face, role_of_face in FACES.items():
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


def _take_from_diffuse(material: Material, image: Image) -> None:
    """The diffuse image gives a material its name and transparency. A swatch turns back into a plain colour."""
    material.name = os.path.splitext(base_name(image.path))[0]
    material.base_color = WHITE
    material.blended |= probe(content(image)).alpha
    swatch = solid_image_color(image)
    if swatch:
        material.base_color, material.opacity = swatch
        del material.textures[Role.BASE_COLOR]


def _take_from_swatches(material: Material) -> None:
    """Turn the one-colour maps that stand for numbers back into those."""
    textures = material.textures
    if Role.GLOSSINESS in textures and (swatch := solid_image_color(textures[Role.GLOSSINESS].image)):
        material.roughness = 1 - float(to_srgb(swatch[0])[0])
        del textures[Role.GLOSSINESS]
    if Role.SPECULAR_COLOR in textures and (swatch := solid_image_color(textures[Role.SPECULAR_COLOR].image)):
        level = max(swatch[0])
        material.specular = Material.specular * level
        material.specular_color = as_color(np.divide(swatch[0], level)) if level else WHITE
        del textures[Role.SPECULAR_COLOR]
    if Role.LIGHTMAP in textures:
        octets = solid_image_bytes(textures[Role.LIGHTMAP].image)
        if octets is not None and octets.tolist() == NEUTRAL_LIGHT:
            material.unlit = True
            del textures[Role.LIGHTMAP]


class MaterialWriter:
    def __init__(self, builder: RootBuilder, output: Output, texture_mode: str) -> None:
        self.builder = builder
        self.report = output.report
        self.images = ImageWriter(output, IMAGE_DEMANDS, texture_mode)
        self.material_ids: dict[Material, int] = {}
        self.shared_ids: dict[Hashable, int] = {}
        self.default = Material("default")

    def add(self, material: Material | None) -> int:
        """The id of the material's record, which is added on first use."""
        material = material or self.default
        if material not in self.material_ids:
            self.warn_of_losses(material)
            self.material_ids[material] = self.builder.add("materials", self.material_fields(material))
        return self.material_ids[material]

    def add_unused(self, materials: list[Material]) -> None:
        """Only those of an A3D file: a game may give them to surfaces itself."""
        for material in materials:
            if material.extras.get("a3d", {}).get("unused"):
                self.add(material)

    def warn_of_losses(self, material: Material) -> None:
        lost_values = [name for name in LOST_VALUES if name not in material.textures]
        warn_of_material_losses([material], "A3D", roles=WRITTEN_ROLES, lacks=lost_values, report=self.report)
        if materials.glows(material) and not materials.is_self_lit(material):
            self.report.warn("A3D has no emission, so it was added to the colour and needs light", material.name)
        elif materials.glows(material) and max(material.emission) > 1:
            self.report.warn("A3D has no emission above 1, so it was clipped", material.name)
        if material.specular * max(material.specular_color) > Material.specular + ONE_LEVEL:
            has_map = Role.SPECULAR in material.textures or Role.SPECULAR_COLOR in material.textures
            if not has_map:
                self.report.note("A specular map can only dim the highlight, so stronger ones were lost", material.name)

    def material_fields(self, material: Material) -> Record:
        files = self.write_images(material)
        lightmap = material.textures.get(Role.LIGHTMAP)
        fields: Record = {}
        for slot, role in SLOTS.items():
            if role in files:
                channel = int(role == Role.LIGHTMAP and lightmap is not None and lightmap.uv_set > 0)
                image_id = self.shared_id("images", url=files[role])
                fields[slot] = self.shared_id("maps", channel=channel, imageId=image_id)
        faces = {face: self.shared_id("images", url=files[key]) for face, key in FACES.items() if key in files}
        if faces:
            cube_map = {"topId": NO_ID, **faces}  # the top face is the only one that cannot be null
            fields["reflectionCubeMapId"] = self.shared_id("cubeMaps", **cube_map)
        return fields

    def shared_id(self, array: str, **fields: int | str) -> int:
        """The id of the record with these fields, which is added if it is new."""
        key = (array, *fields.items())
        if key not in self.shared_ids:
            self.shared_ids[key] = self.builder.add(array, fields)
        return self.shared_ids[key]

    def write_images(self, material: Material) -> dict[str, str]:
        """The image file for each role. There are no colours or numbers, so they are folded into the images."""
        textures = material.textures
        files = {role: self.images.add(textures[role].image, role) for role in UNEDITED_ROLES if role in textures}
        if Role.LIGHTMAP not in files and materials.is_self_lit(material):
            files[Role.LIGHTMAP] = self.grey_swatch(NEUTRAL_LIGHT[0] / 255)
        flat_material = with_cutoff_applied(materials.with_glow_in_color(material))
        return (
            files
            | self.write_color_and_opacity(flat_material)
            | self.write_gloss(material)
            | self.write_specular(material)
        )

    def grey_swatch(self, level: float) -> str:
        """`level` is the number in the file, from 0 to 1."""
        return self.images.solid_image(as_color(to_linear([level] * 3)))

    def write_gloss(self, material: Material) -> dict[str, str]:
        glossiness = material.textures.get(Role.GLOSSINESS)
        roughness = material.textures.get(Role.ROUGHNESS)
        if glossiness:
            file = self.images.add(glossiness.image, Role.GLOSSINESS, ImageEdit(channel=glossiness.channel))
        elif roughness:
            edit = ImageEdit(channel=roughness.channel, factor=material.roughness, invert=True)
            file = self.images.add(roughness.image, Role.GLOSSINESS, edit)
        elif abs(material.roughness - Material.roughness) > ONE_LEVEL and not material.unlit:
            file = self.grey_swatch(1 - material.roughness)
        else:
            return {}
        return {Role.GLOSSINESS: file}

    def write_specular(self, material: Material) -> dict[str, str]:
        """No map, or a white one, is Blender's usual highlight."""
        level = min(material.specular / Material.specular, 1)
        tint = as_color(np.clip(np.multiply(material.specular_color, level), 0, 1))
        colors = material.textures.get(Role.SPECULAR_COLOR)
        levels = material.textures.get(Role.SPECULAR)
        if colors:
            file = self.images.add(colors.image, Role.SPECULAR_COLOR, ImageEdit(tint=tint))
        elif levels:
            file = self.images.add(levels.image, Role.SPECULAR, ImageEdit(channel=levels.channel, tint=tint))
        elif min(tint) < 1 - ONE_LEVEL and not material.unlit:
            file = self.images.solid_image(tint)
        else:
            return {}
        return {Role.SPECULAR_COLOR: file}

    def write_color_and_opacity(self, material: Material) -> dict[str, str]:
        """The material's opacity goes into the opacity image if there is one, and else into the diffuse image."""
        files: dict[str, str] = {}
        opacity = material.opacity if material.blended else 1.0
        mask = material.textures.get(Role.OPACITY)
        if mask and material.blended:
            edit = ImageEdit(channel=mask.channel, factor=opacity)
            files[Role.OPACITY] = self.images.add(mask.image, Role.OPACITY, edit)
            opacity = 1.0
        diffuse = material.textures.get(Role.BASE_COLOR)
        if diffuse:
            uses_alpha = material.blended and material.uses_image_alpha
            edit = ImageEdit(tint=material.base_color, opacity=opacity, opaque=not uses_alpha)
            files[Role.BASE_COLOR] = self.images.add(diffuse.image, Role.BASE_COLOR, edit)
        else:
            files[Role.BASE_COLOR] = self.images.solid_image(material.base_color, opacity)
        return files
