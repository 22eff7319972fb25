"""From the model's materials to Tanki Online's, which are a name, a colour and one image."""

from dataclasses import dataclass

import numpy as np

from ....geometry.colors import to_srgb
from ....model.material import Material, Role
from ....model.scene import Node, Scene
from ...capabilities import warn_of_material_losses
from ...files.output import Output
from ...images.requirements import ImageRequirements
from ...images.writer import ImageEdit, ImageWriter
from ..options import A3dWriteOptions
from ..prepare import materials as surface_color
from . import engine
from .codec import NO_MATERIAL, TankiMaterial

DEMANDS = ImageRequirements(("png", "jpeg", "webp"))
WRITTEN_ROLES = (Role.BASE_COLOR, Role.EMISSION)
LOST_VALUES = ("metallic", "opacity")
NEW_MATERIALS = 2**31  # they rank after those of an imported file

Use = tuple[Material | None, str]  # a material, and the image that the game would give the object that has it


@dataclass(frozen=True, order=True)
class _Entry:
    """Equal for the materials that an import made of one record, as long as they still say the same."""

    rank: int
    name: str
    color: tuple[float, ...]
    diffuse: str


class MaterialTable:
    def __init__(self, scene: Scene, output: Output, options: A3dWriteOptions) -> None:
        materials = scene.materials()
        self.version = options.version_digit()
        self.images = ImageWriter(output, DEMANDS, options.textures)
        self.ranks = {material: NEW_MATERIALS + place for place, material in enumerate(materials)}
        self.files = {material: self.write_image(material) for material in materials}
        self.game_textures = set(self.files.values()).intersection(engine.GAME_TEXTURES)
        _warn_of_losses(materials, output)

        uses = {self.use(node, part.slot) for node in scene.nodes if node.mesh for part in node.mesh.parts}
        used_materials = {material for material, _ in uses}
        uses |= {(material, "") for material in materials if material not in used_materials}
        entry_of_use = {use: self.entry(*use) for use in uses}
        entries = sorted({entry for entry in entry_of_use.values() if entry})
        id_of_entry = {entry: place for place, entry in enumerate(entries)}
        self.ids = {use: id_of_entry[entry] if entry else NO_MATERIAL for use, entry in entry_of_use.items()}
        self.records = [TankiMaterial(entry.name, entry.color, entry.diffuse) for entry in entries]

    def id_of(self, node: Node, slot: int) -> int:
        return self.ids[self.use(node, slot)]

    def use(self, node: Node, slot: int) -> Use:
        return (node.material(slot), engine.game_texture(node.name, self.game_textures))

    def write_image(self, material: Material) -> str:
        """An image hides the record's colour, so a tint goes into the image."""
        flat_material = surface_color.with_glow_in_color(material)
        return self.images.base_color(flat_material, ImageEdit(tint=flat_material.base_color)) or ""

    def entry(self, material: Material | None, game_texture: str) -> _Entry | None:
        needs_material = self.version == 2  # the community's importer fails without one
        if material is None:
            grey = tuple(to_srgb(Material.base_color).tolist())
            return _Entry(2 * NEW_MATERIALS, "default", grey, diffuse="") if needs_material else None
        extras = material.extras.get("a3d", {})
        rank = extras.get("tanki_id", self.ranks[material])
        color = to_srgb(surface_color.with_glow_in_color(material).base_color)
        diffuse = self.files[material]
        if diffuse:  # the reader put the colour of a textured material aside
            color = extras.get("color", color)
        if "diffuse" in extras and diffuse == game_texture:  # the game finds the image without the record's help
            diffuse = extras["diffuse"]
            if rank == NO_MATERIAL and material.name == extras["tanki_name"] and not needs_material:
                return None
        # Rounded, as a colour that has been linear in Blender is otherwise not quite its twin's.
        return _Entry(rank, material.name, tuple(np.round(color, 6).tolist()), diffuse)


def _warn_of_losses(materials: list[Material], output: Output) -> None:
    warn_of_material_losses(materials, "Tanki A3D", roles=WRITTEN_ROLES, lacks=LOST_VALUES, report=output.report)
    for material in filter(surface_color.glows, materials):
        output.report.warn("Tanki A3D has no emission, so it was added to the colour", material.name)
