"""The import and export options that only G3D has."""

from dataclasses import KW_ONLY

from ..options import (
    Capabilities,
    Choice,
    DrawHiddenOptions,
    FittingOptions,
    ReadOptions,
    option,
    options_class,
    writes_skins,
)

VERSIONS = {
    "0.1": Choice(0, "0.1", "The version that libGDX loads"),
    "0.3": Choice(1, "0.3 (Draft)", "Adds material animation and more material settings. libGDX refuses it"),
}
VERTEX_BUFFERS = {
    "AUTO": Choice(0, "Automatic", "New meshes share buffers, and imported ones keep those of their file"),
    "SHARED": Choice(1, "Shared", "All meshes with the same attributes share buffers, which libGDX loads fastest"),
    "SEPARATE": Choice(2, "Separate", "Each mesh has its own buffer"),
}
FLIP_V = "V is 0 at the top of the image in the file, as libGDX expects"


@options_class
class G3dReadOptions(ReadOptions):
    flip_v: bool = option(
        default=True,
        label="Flip V",
        help=FLIP_V,
        group="Geometry",
    )
    fix_materials: bool = option(
        default=True,
        label="Fix fbx-conv Faults",
        help="Read an opacity of 0 as opaque, and an emissive color that equals the diffuse one as no emission",
        group="Materials",
    )


@options_class
class G3dWriteOptions(DrawHiddenOptions, FittingOptions):
    version: str = option(
        default="0.1",
        label="Version",
        help="The version of the format to write",
        group="Advanced",
        choices=VERSIONS,
    )
    flip_v: bool = option(
        default=True,
        label="Flip V",
        help=FLIP_V,
        group="Geometry",
    )
    tangents: bool = option(
        default=False,
        label="Tangents",
        help="Write tangents and bake bump, for a game's own shader. A mesh whose file had tangents gets them anyway",
        group="Geometry",
    )
    vertex_colors: bool = option(
        default=True,
        label="Vertex Colors",
        help="Write the meshes' colors where their materials show them",
        group="Geometry",
    )
    packed_colors: bool = option(
        default=False,
        label="Packed Colors",
        help="Store a vertex color in one number, not four",
        group="Geometry",
        applies=lambda dialog: dialog.capabilities.vertex_colors,
    )
    max_vertices: int = option(
        default=32767,
        label="Max Vertices",
        help="Split larger meshes. libGDX 1.9.11 and later take 65536",
        group="Advanced",
        minimum=3,
        maximum=65536,
    )
    max_bones: int = option(
        default=12,
        label="Max Bones",
        help="Split parts with more bones. The default shader takes 12",
        group="Advanced",
        minimum=3,
        maximum=1024,
        applies=writes_skins,
    )
    max_weights: int = option(
        default=4,
        label="Max Weights",
        help="Keep this many weights on a vertex. The default shader takes 4",
        group="Advanced",
        minimum=1,
        maximum=8,
        applies=writes_skins,
    )
    _: KW_ONLY
    vertex_buffers: str = option(
        default="AUTO",
        label="Vertex Buffers",
        help="Which meshes become one libGDX Mesh. Nodes and parts are the same either way",
        group="Advanced",
        choices=VERTEX_BUFFERS,
    )
    extras: bool = option(
        default=True,
        label="Extras",
        help="Write custom properties, lights, cameras and the world color, which libGDX ignores and a game can read",
        group="Include",
    )

    @property
    def is_draft(self) -> bool:
        return self.version == "0.3"

    def skin_limits(self) -> tuple[int, int]:
        return self.max_weights, self.max_bones

    def capabilities(self) -> Capabilities:
        return Capabilities(
            skins=self.export_skins,
            node_clips=True,
            material_clips=self.is_draft,
            lights=self.extras,
            cameras=self.extras,
            properties=self.extras,
            baked_bump=self.tangents,
            lines=True,
            uv_sets=8,
            vertex_colors=self.vertex_colors,
            vertex_light=self.vertex_colors,
            two_sided=self.is_draft,
            alpha_cutoff=self.is_draft,
            textures=("base_color", "opacity", "normal", "emission", "specular_color"),
        )
