"""Writes Tanki Online's materials, which are a name, a colour and one image."""

from dataclasses import dataclass

import numpy as np

from ....geometry.colors import to_srgb
from ....model.material import Material
from ....model.messages import Report
from ....model.scene import Node, Scene
from ...capabilities import warn_of_material_losses
from ...files.output import Output
from ...images.emission import with_emission_in_color
from ...images.writer import ImageEdit, ImageWriter
from .. import extras
from ..codec.tanki import NO_MATERIAL, TankiMaterial
from ..engine import tanki
from ..engine.materials import has_emission
from ..options import A3dWriteOptions

UNSUPPORTED_SETTINGS = ("metallic", "opacity")
FIRST_NEW_RANK = 2**31  # new materials come after those of an imported file

MaterialUse = tuple[Material | None, str]  # a material, and the image that the game gives the object that has it


@dataclass(frozen=True, order=True)
class _Entry:
    """A material's record, with its rank in the file. Materials imported from one record give equal entries."""

    rank: int
    name: str
    color: tuple[float, ...]
    diffuse: str


class MaterialTable:
    """The file's material records, and the index of the record for each of a node's slots."""

    def __init__(self, scene: Scene, output: Output, options: A3dWriteOptions) -> None:
        materials = scene.materials()
        self.version = options.version_digit()
        self.images = ImageWriter(output, tanki.IMAGE_REQUIREMENTS, options.textures)
        self.ranks = {material: FIRST_NEW_RANK + index for index, material in enumerate(materials)}
        self.files = {material: self.write_image(material) for material in materials}
        self.game_textures = set(self.files.values()).intersection(tanki.GAME_TEXTURES)
        _warn_of_losses(materials, output.report)

        uses = {self.use(node, part.slot) for node in scene.nodes if node.mesh for part in node.mesh.parts}
        used_materials = {material for material, _ in uses}
        uses |= {(material, "") for material in materials if material not in used_materials}
        entry_of_use = {use: self.entry(*use) for use in uses}
        entries = sorted({entry for entry in entry_of_use.values() if entry})
        id_of_entry = {entry: index for index, entry in enumerate(entries)}
        self.ids = {use: id_of_entry[entry] if entry else NO_MATERIAL for use, entry in entry_of_use.items()}
        self.records = [TankiMaterial(entry.name, entry.color, entry.diffuse) for entry in entries]

    def id_of(self, node: Node, slot: int) -> int:
        return self.ids[self.use(node, slot)]

    def use(self, node: Node, slot: int) -> MaterialUse:
        return (node.material(slot), tanki.game_texture(node.name, self.game_textures))

    def write_image(self, material: Material) -> str:
        """The record's colour is not shown on a material with an image, so the base colour tints the image."""
        combined = with_emission_in_color(material)
        return self.images.base_color(combined, ImageEdit(tint=combined.base_color)) or ""

    def entry(self, material: Material | None, game_texture: str) -> _Entry | None:
        """The entry for a material on an object with that game texture, or None if the object needs no record."""
        needs_material = self.version == 2  # the community's importer fails without one
        if material is None:
            grey = tuple(to_srgb(Material.base_color).tolist())
            return _Entry(2 * FIRST_NEW_RANK, "default", grey, diffuse="") if needs_material else None
        imported = extras.material_extras(material)
        rank = imported.get("tanki_id", self.ranks[material])
        color = to_srgb(with_emission_in_color(material).base_color).tolist()
        diffuse = self.files[material]
        if diffuse:  # a textured material keeps its record's colour in the extras
            color = imported.get("color", color)
        if "diffuse" in imported and diffuse == game_texture:  # the game picks this image by the object's name
            diffuse = imported["diffuse"]
            if rank == NO_MATERIAL and material.name == imported["tanki_name"] and not needs_material:
                return None
        # Rounded, so that a colour that was converted to linear and back equals the one in the extras.
        return _Entry(rank, material.name, tuple(np.round(color, 6).tolist()), diffuse)


def _warn_of_losses(materials: list[Material], report: Report) -> None:
    warn_of_material_losses(materials, "Tanki A3D", tanki.TEXTURE_ROLES, UNSUPPORTED_SETTINGS, report)
    for material in filter(has_emission, materials):
        report.warn("Emission was added to the material's color, as Tanki A3D has none", material)
