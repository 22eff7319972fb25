"""The import and export options that only A3D has."""

from typing import TYPE_CHECKING

from ..options import (
    Capabilities,
    Choice,
    DialogState,
    FittingOptions,
    ReadOptions,
    option,
    options_class,
    writes_skins,
)

if TYPE_CHECKING:
    from ...model.scene import Node

MAX_TEXTURE_SIDE = 2048  # of Alternativa3D

VERSIONS = {
    "2.0": Choice(0, "2.0", "What the engine's own exporter writes"),
    "2.4": Choice(1, "2.4", "Adds layers"),
    "2.5": Choice(2, "2.5", "Adds layers, cameras and LODs"),
    "2.6": Choice(3, "2.6", "Like 2.5 but smaller. Vertices are accurate to only about three digits"),
    "TANKI2": Choice(4, "Tanki 2", "Tanki Online's map props: static meshes only"),
    "TANKI3": Choice(5, "Tanki 3", "Tanki Online's tanks: static meshes only"),
}
LAYOUTS = {
    "ENGINE": Choice(0, "Engine", "What Alternativa3D loads and all known programs write"),
    "SPECIFICATION": Choice(
        1, "Specification", "What the published specification describes. Alternativa3D cannot load it"
    ),
}
READ_LAYOUTS = {
    "AUTO": Choice(0, "Detect", "Work it out from the file, and warn if unsure"),
    "ENGINE": LAYOUTS["ENGINE"]._replace(number=1),
    "SPECIFICATION": LAYOUTS["SPECIFICATION"]._replace(number=2),
}
TANKI_PREFIX = "TANKI"  # of the keys of Tanki's versions


def _is_for_alternativa(dialog: DialogState) -> bool:
    return not dialog.values["version"].startswith(TANKI_PREFIX)


@options_class
class A3dReadOptions(ReadOptions):
    layout: str = option(
        "AUTO",
        "Layout",
        "Which variant of A3D 2 the file is. Leave it on Detect unless a warning says otherwise",
        "Advanced",
        READ_LAYOUTS,
    )


@options_class
class A3dWriteOptions(FittingOptions):
    version: str = option(
        "2.0",
        "Version",
        "The kind of A3D file. Use 2.0 for Alternativa3D unless you need layers, cameras or LODs",
        "Format",
        choices=VERSIONS,
    )
    tangents: bool = option(
        default=True,
        label="Tangents",
        help="Export tangents. Leave this on if the game lights the model with StandardMaterial",
        group="Geometry",
        applies=_is_for_alternativa,
    )
    max_joints: int = option(
        33,
        "Max Joints",
        "Split a mesh into pieces that use at most this many bones. With more than 33, the engine can crash "
        "under lights",
        "Advanced",
        minimum=3,
        maximum=680,
        applies=writes_skins,
    )
    max_weights: int = option(
        8,
        "Max Weights",
        "The most bones that may move one vertex. The weakest weights are dropped",
        "Advanced",
        minimum=1,
        maximum=8,
        applies=writes_skins,
    )
    layout: str = option(
        "ENGINE",
        "Layout",
        "Which variant of A3D 2 to write. Leave it on Engine unless your loader follows the specification",
        "Advanced",
        LAYOUTS,
        applies=_is_for_alternativa,
    )

    def is_tanki(self) -> bool:
        return self.version.startswith(TANKI_PREFIX)

    def version_digit(self) -> int:
        """Alternativa's minor version, or Tanki's version."""
        return int(self.version[-1])

    def skin_limits(self) -> tuple[int, int]:
        return self.max_weights, self.max_joints

    def is_special(self, node: "Node") -> bool:
        """A sprite, a decal or an LOD."""
        return bool(node.extras.get("a3d", {}).get("kind"))

    def capabilities(self) -> Capabilities:
        if self.is_tanki():
            # Collision boxes are hidden by their names, so the writer itself warns of other hidden objects.
            return Capabilities(uv_sets=2, vertex_colors=True, visibility=True, textures=("base_color",))
        return Capabilities(
            skins=self.export_skins,
            node_clips=True,
            lights=True,
            cameras=self.version >= "2.5",
            uv_sets=8,
            visibility=True,
            max_texture_side=MAX_TEXTURE_SIDE,
            textures=(
                "base_color",
                "opacity",
                "normal",
                "emission",  # added to the diffuse map
                "roughness",
                "glossiness",
                "specular",
                "specular_color",
                "lightmap",
            ),
        )
