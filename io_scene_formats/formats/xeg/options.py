"""XEG's own options."""

from dataclasses import dataclass

from ..options import Carries, ReadOptions, WriteOptions, option

MOST_OBJECTS = 5000
MODES = {
    "AUTO": ("By Size", f"Objects for up to {MOST_OBJECTS} shapes, and one mesh for more"),
    "OBJECTS": ("Objects", "An object for each shape. Edits go back into the graph on export"),
    "MESH": ("One Mesh", "Fast for large plants. Node ids and data become mesh attributes"),
}
DIALECTS = {
    "SPECIFICATION": ("Specification", "Lists as elements, with UVs. An imported plant keeps its own spellings"),
    "LATE": ("Late", "For GroIMP and groalea since 2017: lists with commas, their names, and no UVs"),
}


@dataclass(frozen=True)
class XegReadOptions(ReadOptions):
    mode: str = option("AUTO", "Import As", "What the plant's shapes become", "Format", choices=MODES)
    resolution: int = option(
        default=0,
        label="Segments",
        help="Segments around round shapes. 0 keeps their area within 2 % of exact",
        group="Geometry",
        least=0,
        most=256,
    )
    ru_negative_y: bool = option(
        default=False,
        label="RU about -Y",
        help="Turn RU about -Y, as the specification says. GroIMP turns about +Y",
        group="Format",
    )
    black_default: bool = option(
        default=False,
        label="Black by Default",
        help="Make shapes without a colour black, as the specification says",
        group="Format",
    )


@dataclass(frozen=True)
class XegWriteOptions(WriteOptions):
    dialect: str = option(
        default="SPECIFICATION",
        label="Dialect",
        help="How lists and property names are spelt",
        group="Format",
        choices=DIALECTS,
    )
    keep_graph: bool = option(
        default=True,
        label="Keep Graph",
        help="Write an imported plant's own graph with your edits. Off writes plain meshes",
        group="Format",
    )

    def carries(self) -> Carries:
        uv_sets = 0 if self.dialect == "LATE" else 1
        return Carries(uv_sets=uv_sets, lines=True, vertex_colors=True, two_sided=True, properties=True)
