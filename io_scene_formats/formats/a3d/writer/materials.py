"""Writes materials. A3D's are only texture slots, so colours and numbers go into the images."""

from collections.abc import Hashable

import numpy as np

from ....geometry.colors import to_linear
from ....model.material import Material, Role
from ....model.types import as_color
from ...capabilities import warn_of_material_losses
from ...files.output import Output
from ...images.alpha import with_cutoff_applied
from ...images.writer import ImageEdit, ImageWriter
from .. import extras
from ..codec.records import RootBuilder
from ..codec.schema import Record
from ..engine.materials import CUBE_FACES, IMAGE_REQUIREMENTS, MAP_SLOTS, NEUTRAL_LIGHTMAP, NO_ID, TEXTURE_ROLES
from .emission import has_emission, is_self_lit, with_emission_in_color

UNEDITED_ROLES = (Role.NORMAL, Role.LIGHTMAP, *CUBE_FACES.values())  # no value of the material goes into these images
UNSUPPORTED_SETTINGS = ("metallic", "additive")
ONE_BYTE_STEP = 1 / 255


class MaterialWriter:
    def __init__(self, builder: RootBuilder, output: Output, texture_mode: str) -> None:
        self.builder = builder
        self.report = output.report
        self.images = ImageWriter(output, IMAGE_REQUIREMENTS, texture_mode)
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
        """Add the materials that are set to be written when unused, which a game may give to surfaces itself."""
        for material in materials:
            if extras.material_extras(material).get("unused"):
                self.add(material)

    def warn_of_losses(self, material: Material) -> None:
        unsupported = [name for name in UNSUPPORTED_SETTINGS if name not in material.textures]
        warn_of_material_losses([material], "A3D", roles=TEXTURE_ROLES, lacks=unsupported, report=self.report)
        if has_emission(material) and not is_self_lit(material):
            self.report.warn("Will not glow in the dark, as emission was added to the material's color", material)
        elif has_emission(material) and max(material.emission) > 1:
            self.report.warn("Will glow less, as A3D has no emission above 1", material)
        if material.specular * max(material.specular_color) > Material.specular + ONE_BYTE_STEP:
            has_map = Role.SPECULAR in material.textures or Role.SPECULAR_COLOR in material.textures
            if not has_map:
                self.report.note("The highlight will be weaker, as a specular map can only dim it", material)

    def material_fields(self, material: Material) -> Record:
        files = self.write_images(material)
        lightmap = material.textures.get(Role.LIGHTMAP)
        fields: Record = {}
        for slot, role in MAP_SLOTS.items():
            if role in files:
                channel = int(role == Role.LIGHTMAP and lightmap is not None and lightmap.uv_set > 0)
                image_id = self.shared_id("images", url=files[role])
                fields[slot] = self.shared_id("maps", channel=channel, imageId=image_id)
        face_files = {face: files[key] for face, key in CUBE_FACES.items() if key in files}
        faces = {face: self.shared_id("images", url=file) for face, file in face_files.items()}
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
        """Write the material's images, and return the file for each role."""
        textures = material.textures
        files = {role: self.images.add(textures[role].image, role) for role in UNEDITED_ROLES if role in textures}
        if Role.LIGHTMAP not in files and is_self_lit(material):
            files[Role.LIGHTMAP] = self.solid_grey_image(NEUTRAL_LIGHTMAP[0] / 255)
        combined = with_cutoff_applied(with_emission_in_color(material))
        return (
            files
            | self.write_color_and_opacity(combined)
            | self.write_glossiness(material)
            | self.write_specular(material)
        )

    def solid_grey_image(self, level: float) -> str:
        """`level` is the value that the image file stores, from 0 to 1."""
        return self.images.solid_image(as_color(to_linear([level] * 3)))

    def write_glossiness(self, material: Material) -> dict[str, str]:
        glossiness = material.textures.get(Role.GLOSSINESS)
        roughness = material.textures.get(Role.ROUGHNESS)
        if glossiness:
            file = self.images.add(glossiness.image, Role.GLOSSINESS, ImageEdit(channel=glossiness.channel))
        elif roughness:
            edit = ImageEdit(channel=roughness.channel, factor=material.roughness, invert=True)
            file = self.images.add(roughness.image, Role.GLOSSINESS, edit)
        elif abs(material.roughness - Material.roughness) > ONE_BYTE_STEP and not material.unlit:
            file = self.solid_grey_image(1 - material.roughness)
        else:
            return {}
        return {Role.GLOSSINESS: file}

    def write_specular(self, material: Material) -> dict[str, str]:
        """Blender's default highlight needs no map, and would be a white one."""
        level = min(material.specular / Material.specular, 1)
        tint = as_color(np.clip(np.multiply(material.specular_color, level), 0, 1))
        colors = material.textures.get(Role.SPECULAR_COLOR)
        levels = material.textures.get(Role.SPECULAR)
        if colors:
            file = self.images.add(colors.image, Role.SPECULAR_COLOR, ImageEdit(tint=tint))
        elif levels:
            file = self.images.add(levels.image, Role.SPECULAR, ImageEdit(channel=levels.channel, tint=tint))
        elif min(tint) < 1 - ONE_BYTE_STEP and not material.unlit:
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
