"""A3D materials, which are nothing but texture slots: material, then map, then image."""

import os

from ...model.material import Image, Material, Role, Texture
from ...model.types import WHITE
from ..images.info import content, probe
from ..images.writer import Demands, Edit, ImageWriter, swatch_color
from ..losses import warn_of_material_losses
from ..output import Output
from ..source import Source, base_name
from .schema import Record

DEMANDS = Demands(("png", "jpeg"), power_of_two=True)
SLOTS = {
    "diffuseMapId": Role.BASE_COLOR,
    "glossinessMapId": Role.GLOSSINESS,
    "lightMapId": Role.LIGHTMAP,
    "normalMapId": Role.NORMAL,
    "opacityMapId": Role.OPACITY,
    "specularMapId": Role.SPECULAR_COLOR,
}
FACES = {f"{face}Id": f"a3d.cube.{face}" for face in ("top", "back", "bottom", "front", "left", "right")}
LIGHTMAP_GAIN = 2**2.2  # the engine doubles the screen's values


def by_id(root: Record, array: str) -> dict[int, Record]:
    return {record["id"]: record for record in root.get(array) or ()}


class MaterialReader:
    """An id that finds nothing means "none", as both null and -1 are used for that."""

    def __init__(self, root: Record, source: Source) -> None:
        self.source = source
        self.records, self.maps = by_id(root, "materials"), by_id(root, "maps")
        self.images, self.cubes = by_id(root, "images"), by_id(root, "cubeMaps")
        self.made: dict[int, Material] = {}

    def get(self, key: int | None) -> Material | None:
        if key is None or key not in self.records:
            return None
        if key not in self.made:
            self.made[key] = self.material(self.records[key])
        return self.made[key]

    def image(self, key: int | None) -> Image | None:
        url = self.images[key]["url"] if key is not None and key in self.images else ""
        return self.source.image(url) if url else None

    def material(self, record: Record) -> Material:
        cube = self.cubes.get(record.get("reflectionCubeMapId", -1), {})
        ids: dict[str, int | None] = {
            role: self.maps.get(record[slot], {}).get("imageId") for slot, role in SLOTS.items()
        }
        ids |= {key: cube.get(face) for face, key in FACES.items()}
        textures = {key: Texture(image) for key, number in ids.items() if (image := self.image(number))}
        material = Material(f"material_{record['id']}", textures=textures, blended=Role.OPACITY in textures)
        if base := textures.get(Role.BASE_COLOR):
            material.name, material.base_color = os.path.splitext(base_name(base.image.path))[0], WHITE
            material.blended |= probe(content(base.image)).alpha
            if swatch := swatch_color(base.image):
                material.base_color, material.opacity = swatch
                del textures[Role.BASE_COLOR]
        if Role.LIGHTMAP in textures:
            material.lightmap_gain = LIGHTMAP_GAIN
        return material


class MaterialWriter:
    def __init__(self, root: Record, output: Output, mode: str) -> None:
        self.root, self.report = root, output.report
        self.images = ImageWriter(output, DEMANDS, mode)
        self.ids: dict[Material, int] = {}
        self.shared: dict[tuple[object, ...], int] = {}
        self.default = Material("default")

    def record_id(self, array: str, **fields: object) -> int:
        """The id of the record with these fields, which is added if it is new."""
        key = (array, *fields.items())
        if key not in self.shared:
            self.shared[key] = len(self.root.setdefault(array, []))
            self.root[array].append({"id": self.shared[key], **fields})
        return self.shared[key]

    def add(self, material: Material | None) -> int:
        material = material or self.default
        if material not in self.ids:
            lacks = ["metallic", "roughness", "emission", "unlit", "additive", "alpha_cutoff"]
            lacks = [name for name in lacks if name not in material.textures]
            warn_of_material_losses(
                [material], "A3D", [*SLOTS.values(), Role.ROUGHNESS, Role.SPECULAR], lacks, self.report
            )
            files = self.files(material)
            record: Record = {"id": len(self.ids)}
            for slot, role in SLOTS.items():
                if role in files:
                    channel = max(material.textures[role].uv_set, 0) if role == Role.LIGHTMAP else 0
                    record[slot] = self.record_id(
                        "maps", channel=channel, imageId=self.record_id("images", url=files[role])
                    )
            faces = {face: self.record_id("images", url=files[key]) for face, key in FACES.items() if key in files}
            if faces:  # the top face is the only one that cannot be null
                record["reflectionCubeMapId"] = self.record_id("cubeMaps", **{"topId": -1, **faces})
            self.ids[material] = record["id"]
            self.root.setdefault("materials", []).append(record)
        return self.ids[material]

    def files(self, material: Material) -> dict[str, str]:
        """The image file for each role. There are no colours or numbers, so they are folded into the images."""
        textures, add = material.textures, self.images.add
        plain = (Role.NORMAL, Role.LIGHTMAP, Role.SPECULAR_COLOR, *FACES.values())
        files = {key: add(textures[key].image, key) for key in plain if key in textures}
        opacity = material.opacity if material.blended else 1.0
        if material.blended and (mask := textures.get(Role.OPACITY)):
            files[Role.OPACITY], opacity = (
                add(mask.image, Role.OPACITY, Edit(channel=mask.channel, factor=opacity)),
                1.0,
            )
        if base := textures.get(Role.BASE_COLOR):
            edit = Edit(material.base_color, opacity, opaque=not material.blended)
            files[Role.BASE_COLOR] = add(base.image, Role.BASE_COLOR, edit)
        else:
            files[Role.BASE_COLOR] = self.images.swatch(material.base_color, opacity)
        if gloss := textures.get(Role.GLOSSINESS):
            files[Role.GLOSSINESS] = add(gloss.image, Role.GLOSSINESS, Edit(channel=gloss.channel))
        elif rough := textures.get(Role.ROUGHNESS):
            edit = Edit(channel=rough.channel, factor=material.roughness, invert=True)
            files[Role.GLOSSINESS] = add(rough.image, Role.GLOSSINESS, edit)
        if Role.SPECULAR_COLOR not in files and (level := textures.get(Role.SPECULAR)):
            files[Role.SPECULAR_COLOR] = add(level.image, Role.SPECULAR, Edit(channel=level.channel))
        return files
