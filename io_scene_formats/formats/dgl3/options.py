"""The import and export options that only DGL3 has."""

from typing import TYPE_CHECKING

from ..options import Capabilities, Choice, DrawHiddenOptions, ReadOptions, option, options_class, writes_clips

if TYPE_CHECKING:
    from ...model.scene import Node

ENTITY_ORDERS = {
    "ENGINE": Choice(0, "Engine", "Position, rotation, scale, as in the engine and all known files"),
    "SPECIFICATION": Choice(1, "Specification", "Position, scale, rotation, as in the specification"),
}
DETECT = Choice(0, "Detect", "Work it out for each file")
READ_ENTITY_ORDERS = {
    "AUTO": DETECT,
    "ENGINE": ENTITY_ORDERS["ENGINE"]._replace(number=1),
    "SPECIFICATION": ENTITY_ORDERS["SPECIFICATION"]._replace(number=2),
}
UV_ORIGINS = {
    "AUTO": DETECT,
    "TOP": Choice(1, "Top", "Files since 3 September 2015"),
    "BOTTOM": Choice(2, "Bottom", "DGL1, and DGL2 before 3 September 2015"),
}


@options_class
class Dgl3ReadOptions(ReadOptions):
    entity_order: str = option(
        "AUTO",
        "Entity Order",
        "The order in which the file stores an object's rotation and scale. Change it only if objects come out "
        "wrongly turned and stretched",
        "Format",
        choices=READ_ENTITY_ORDERS,
    )
    uv_origin: str = option(
        "AUTO",
        "DGL2 UV Origin",
        "Which edge of the image the UVs of a DGL2 or DGL1 file start from. Change it if textures are upside down",
        "Format",
        choices=UV_ORIGINS,
    )


@options_class
class Dgl3WriteOptions(DrawHiddenOptions):
    entity_order: str = option(
        "ENGINE",
        "Entity Order",
        "The order in which the file stores an object's rotation and scale. Change it only if objects come out "
        "wrongly turned and stretched",
        "Advanced",
        choices=ENTITY_ORDERS,
    )
    references: bool = option(
        default=False,
        label="External References",
        help=(
            "Save collection instances, and meshes and scenes marked as external, in separate files. Leave this off "
            "for the DGL engine, which cannot load them"
        ),
        group="Advanced",
    )
    frame_rate: int = option(
        0,
        "Frame Rate",
        "Frames per second of the exported clips. Leave at 0 for a rate that puts every key on a frame",
        "Animation",
        minimum=0,
        maximum=1000,
        applies=writes_clips,
    )
    max_clip_mb: int = option(
        128,
        "Max Clip Size",
        "Stop if very long clips would need more megabytes of memory than this. If that happens, look for a "
        "stray keyframe before raising it",
        "Advanced",
        minimum=1,
        maximum=2**20,
    )

    def is_special(self, node: "Node") -> bool:
        """An entity with an ID that the user typed, or one that goes into an external file."""
        is_external = node.instance_of or (node.mesh and "external" in node.mesh.extras.get("dgl3", {}))
        return "typed_id" in node.extras.get("dgl3", {}) or bool(self.references and is_external)

    def capabilities(self) -> Capabilities:
        return Capabilities(
            skins=self.export_skins,
            morphs=self.export_animations,
            node_clips=True,
            only_skins_move=True,
            lights=True,
            uv_sets=2,
            two_sided=True,
            properties=True,
            textures=("base_color", "opacity", "normal", "emission", "roughness", "glossiness", "metallic", "specular"),
        )
