"""Writes the records of materials, with their maps and images."""

from collections.abc import Hashable

from ....model.material import Material, Role
from ...capabilities import warn_of_material_losses
from ...files.output import Output
from ...images.writer import ImageWriter
from .. import extras
from ..codec.records import RootBuilder
from ..codec.schema import Record
from ..engine.limits import NEEDS_ALPHA_THRESHOLD
from ..engine.materials import (
    CUBE_FACES,
    IMAGE_REQUIREMENTS,
    MAP_SLOTS,
    NO_ID,
    TEXTURE_ROLES,
    has_emission,
    is_self_lit,
)
from ..engine.urls import as_url
from .maps import MapWriter

UNSUPPORTED_SETTINGS = ("metallic", "additive")


class MaterialWriter:
    def __init__(self, builder: RootBuilder, output: Output, texture_mode: str, *, has_lamps: bool) -> None:
        self.builder = builder
        self.report = output.report
        self.has_lamps = has_lamps
        self.maps = MapWriter(ImageWriter(output, IMAGE_REQUIREMENTS, texture_mode))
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
        if self.has_lamps and Role.LIGHTMAP in material.textures and not material.unlit:
            text = "The material will look brighter, as the engine adds the lamps to its light map"
            self.report.warn(text, material, remedy="Leave the lamps out of the export")

    def material_fields(self, material: Material) -> Record:
        files = {role: as_url(path) for role, path in self.maps.write(material).items()}
        if Role.OPACITY in files:
            self.report.note(NEEDS_ALPHA_THRESHOLD, material)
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
