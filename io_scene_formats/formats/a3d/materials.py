"""A3D materials, which are nothing but texture slots: material, then map, then image."""

import os
from collections.abc import Hashable

from ...model.material import Image, Material, Role, Texture
from ...model.types import WHITE
from ..images.info import content, probe
from ..images.writer import Demands, Edit, ImageWriter, swatch_color
from ..losses import warn_of_material_losses
from ..output import Output
from ..source import Source, base_name
from .records import RootBuilder, by_id
from .schema import Record

DEMANDS = Demands(("png", "jpeg"), power_of_two=True)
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
WRITTEN_ROLES = (*SLOTS.values(), Role.ROUGHNESS, Role.SPECULAR)
UNEDITED_ROLES = (Role.NORMAL, Role.LIGHTMAP, Role.SPECULAR_COLOR, *FACES.values())
LOST_VALUES = ("metallic", "roughness", "emission", "unlit", "additive", "alpha_cutoff")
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

    def read_material(self, record: Record) -> Material:
        textures = self.read_textures(record)
        material = Material(f"material_{record['id']}", textures=textures, blended=Role.OPACITY in textures)
        if Role.BASE_COLOR in textures:
            _take_from_diffuse(material, textures[Role.BASE_COLOR].image)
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
    swatch = swatch_color(image)
    if swatch:
        material.base_color, material.opacity = swatch
        del material.textures[Role.BASE_COLOR]


class MaterialWriter:
    def __init__(self, builder: RootBuilder, output: Output, texture_mode: str) -> None:
        self.builder = builder
        self.report = output.report
        self.images = ImageWriter(output, DEMANDS, texture_mode)
        self.material_ids: dict[Material, int] = {}
        self.shared_ids: dict[Hashable, int] = {}
        self.default = Material("default")

    def add(self, material: Material | None) -> int:
        """The id of the material's record, which is added on first use."""
        material = material or self.default
        if material not in self.material_ids:
            lost_values = [name for name in LOST_VALUES if name not in material.textures]
            warn_of_material_losses([material], "A3D", roles=WRITTEN_ROLES, lacks=lost_values, report=self.report)
            self.material_ids[material] = self.builder.add("materials", self.material_fields(material))
        return self.material_ids[material]

    def material_fields(self, material: Material) -> Record:
        files = self.write_images(material)
        fields: Record = {}
        for slot, role in SLOTS.items():
            if role in files:
                channel = max(material.textures[role].uv_set, 0) if role == Role.LIGHTMAP else 0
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
        files |= self.write_color_and_opacity(material)
        glossiness = textures.get(Role.GLOSSINESS)
        roughness = textures.get(Role.ROUGHNESS)
        if glossiness:
            edit = Edit(channel=glossiness.channel)
            files[Role.GLOSSINESS] = self.images.add(glossiness.image, Role.GLOSSINESS, edit)
        elif roughness:
            edit = Edit(channel=roughness.channel, factor=material.roughness, invert=True)
            files[Role.GLOSSINESS] = self.images.add(roughness.image, Role.GLOSSINESS, edit)
        specular = textures.get(Role.SPECULAR)
        if specular and Role.SPECULAR_COLOR not in files:
            edit = Edit(channel=specular.channel)
            files[Role.SPECULAR_COLOR] = self.images.add(specular.image, Role.SPECULAR, edit)
        return files

    def write_color_and_opacity(self, material: Material) -> dict[str, str]:
        """The material's opacity goes into the opacity image if there is one, and else into the diffuse image."""
        files: dict[str, str] = {}
        opacity = material.opacity if material.blended else 1.0
        mask = material.textures.get(Role.OPACITY)
        if mask and material.blended:
            edit = Edit(channel=mask.channel, factor=opacity)
            files[Role.OPACITY] = self.images.add(mask.image, Role.OPACITY, edit)
            opacity = 1.0
        diffuse = material.textures.get(Role.BASE_COLOR)
        if diffuse:
            edit = Edit(tint=material.base_color, opacity=opacity, opaque=not material.blended)
            files[Role.BASE_COLOR] = self.images.add(diffuse.image, Role.BASE_COLOR, edit)
        else:
            files[Role.BASE_COLOR] = self.images.swatch(material.base_color, opacity)
        return files
