"""A3D's own options."""

from dataclasses import dataclass

from ..options import Carries, EngineWriteOptions, option

VERSIONS = {
    "2.0": ("2.0", "What the engine's own exporter writes"),
    "2.4": ("2.4", "Adds layers"),
    "2.5": ("2.5", "Adds layers, cameras and LODs"),
    "2.6": ("2.6", "As 2.5, with half-size vertex data that keeps about three digits"),
    "TANKI2": ("Tanki 2", "Tanki Online's map props: still meshes only"),
    "TANKI3": ("Tanki 3", "Tanki Online's tanks: still meshes only"),
}


@dataclass(frozen=True)
class A3dWriteOptions(EngineWriteOptions):
    version: str = option("2.0", "Version", "The version of the format to write", "Format", choices=VERSIONS)
    tangents: bool = option(
        default=True,
        label="Tangents",
        help="Write tangents, which StandardMaterial needs under lights",
        group="Geometry",
    )
    max_joints: int = option(
        40, "Max Joints", "Split surfaces with more joints. The engine draws 40", "Limits", least=3, most=680
    )
    max_weights: int = option(8, "Max Weights", "Keep this many weights on a vertex", "Limits", least=1, most=8)

    def is_tanki(self) -> bool:
        return self.version.startswith("TANKI")

    def version_digit(self) -> int:
        """Alternativa's minor version, or Tanki's version."""
        return int(self.version[-1])

    def carries(self) -> Carries:
        if self.is_tanki():
            return Carries(uv_sets=2, vertex_colors=True, textures=("base_color",))
        return Carries(
            skins=self.export_skins,
            node_clips=True,
            lights=True,
            cameras=self.version >= "2.5",
            uv_sets=8,
            visibility=True,
            textures=(
                "base_color",
                "opacity",
                "normal",
                "roughness",
                "glossiness",
                "specular",
                "specular_color",
                "lightmap",
            ),
        )
