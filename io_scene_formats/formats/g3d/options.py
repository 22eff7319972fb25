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
    "AUTO": Choice(0, "Automatic", "New meshes share buffers, and imported ones stay as they were"),
    "SHARED": Choice(1, "Shared", "Imported meshes share buffers too. Use this to speed up an existing file"),
    "SEPARATE": Choice(
        2, "Separate", "One buffer per mesh. Use this if the game's code treats each Mesh as one object"
    ),
}
FLIP_V = "The file's UVs start at the top of the image, as libGDX expects. Turn off if textures are upside down"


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
        help="Repair materials that fbx-conv made invisible or glowing. Turn off if an opacity of 0, or an emission "
        "equal to the diffuse color, is intended",
        group="Materials",
    )


@options_class
class G3dWriteOptions(DrawHiddenOptions, FittingOptions):
    version: str = option(
        default="0.1",
        label="Version",
        help="The G3D version. Leave it on 0.1, the only one that libGDX loads",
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
        help="Export tangents, and bake bump into normal maps. Turn on if the game has its own shader for normal "
        "maps. A mesh imported with tangents keeps them anyway",
        group="Geometry",
    )
    vertex_colors: bool = option(
        default=True,
        label="Vertex Colors",
        help="Export the Color Attributes that materials use",
        group="Geometry",
    )
    packed_colors: bool = option(
        default=False,
        label="Packed Colors",
        help="Store vertex colors with 8 bits per channel, for a smaller file",
        group="Geometry",
        applies=lambda dialog: dialog.capabilities.vertex_colors,
    )
    max_vertices: int = option(
        default=32767,
        label="Max Vertices",
        help="Split meshes that have more vertices than this. For libGDX 1.9.11 and later you can raise it to 65536",
        group="Advanced",
        minimum=3,
        maximum=65536,
    )
    max_bones: int = option(
        default=12,
        label="Max Bones",
        help="Split a mesh into pieces that use at most this many bones. Raise it only if the game sets its shader up "
        "for more than 12",
        group="Advanced",
        minimum=3,
        maximum=1024,
        applies=writes_skins,
    )
    max_weights: int = option(
        default=4,
        label="Max Weights",
        help="The most bones that may move one vertex. Raise it only if the game sets its shader up for more than 4",
        group="Advanced",
        minimum=1,
        maximum=8,
        applies=writes_skins,
    )
    _: KW_ONLY
    vertex_buffers: str = option(
        default="AUTO",
        label="Vertex Buffers",
        help="Whether objects share one libGDX Mesh, which loads faster. They stay separate objects either way",
        group="Advanced",
        choices=VERTEX_BUFFERS,
    )
    extras: bool = option(
        default=True,
        label="Extras",
        help="Export custom properties, lights, cameras and the world color for the game's own code to read. libGDX "
        "itself ignores them",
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
