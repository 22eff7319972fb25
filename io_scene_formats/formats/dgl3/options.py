"""The import and export options that only DGL3 has."""

from typing import TYPE_CHECKING

from ..options import Capabilities, Choice, DrawHiddenOptions, ReadOptions, option, options_class, writes_clips

if TYPE_CHECKING:
    from ...model.scene import Node

ENTITY_ORDERS = {
    "ENGINE": Choice(0, "Engine", "Position, rotation, scale: what the engine and all real files use"),
    "SPECIFICATION": Choice(1, "Specification", "Position, scale, rotation: what the specification says"),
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
        "AUTO", "Entity Order", "The order of an entity's transform", "Format", choices=READ_ENTITY_ORDERS
    )
    uv_origin: str = option(
        "AUTO", "DGL2 UV Origin", "Where V is 0 in a DGL2 or DGL1 file", "Format", choices=UV_ORIGINS
    )


@options_class
class Dgl3WriteOptions(DrawHiddenOptions):
    entity_order: str = option(
        "ENGINE", "Entity Order", "The order of an entity's transform", "Advanced", choices=ENTITY_ORDERS
    )
    references: bool = option(
        default=False,
        label="External References",
        help=(
            "Write external meshes, scenes and collection instances as separate files. The DGL engine cannot load those"
        ),
        group="Advanced",
    )
    frame_rate: int = option(
        0,
        "Frame Rate",
        "Frames a second in clips. 0 finds a rate that meets every key",
        "Animation",
        minimum=0,
        maximum=1000,
        applies=writes_clips,
    )
    max_clip_mb: int = option(
        128,
        "Max Clip Size",
        "Refuse very long clips whose frames would take more megabytes of memory than this",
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
