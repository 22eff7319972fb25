"""G3D's own options."""

from dataclasses import dataclass

from ..options import Carries, EngineWriteOptions, ReadOptions, option

VERSIONS = {
    "0.1": ("0.1", "The version that libGDX loads"),
    "0.3": ("0.3 (Draft)", "Adds material animation and more material settings. libGDX refuses it"),
}
FLIP_V = "V is 0 at the top of the image in the file, as libGDX expects"


@dataclass(frozen=True)
class G3dReadOptions(ReadOptions):
    flip_v: bool = option(True, "Flip V", FLIP_V, "Geometry")
    fix_materials: bool = option(
        True,
        "Fix fbx-conv Faults",
        "Read an opacity of 0 as opaque, and an emissive colour that equals the diffuse one as no emission",
        "Materials",
    )


@dataclass(frozen=True)
class G3dWriteOptions(EngineWriteOptions):
    version: str = option("0.1", "Version", "The version of the format to write", "Format", VERSIONS)
    flip_v: bool = option(True, "Flip V", FLIP_V, "Geometry")
    tangents: bool = option(False, "Tangents", "Write tangents and binormals, for normal mapping", "Geometry")
    vertex_colors: bool = option(True, "Vertex Colors", "Write the meshes' colours", "Geometry")
    packed_colors: bool = option(False, "Packed Colors", "Store a vertex colour in one number, not four", "Geometry")
    max_vertices: int = option(
        32767, "Max Vertices", "Split larger meshes. libGDX 1.9.11 and later take 65536", "Limits", None, 3, 65536
    )
    max_bones: int = option(
        12, "Max Bones", "Split parts with more bones. The default shader takes 12", "Limits", None, 3, 1024
    )
    max_weights: int = option(
        4, "Max Weights", "Keep this many weights on a vertex. The default shader takes 4", "Limits", None, 1, 8
    )

    def carries(self) -> Carries:
        draft = self.version == "0.3"
        return Carries(
            skins=self.export_skins,
            node_clips=True,
            material_clips=draft,
            lines=True,
            uv_sets=8,
            vertex_colors=self.vertex_colors,
            two_sided=draft,
        )
