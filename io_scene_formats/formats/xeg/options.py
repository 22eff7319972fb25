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
    mode: str = option("AUTO", "Import As", "What the plant's shapes become", "Format", MODES)
    resolution: int = option(
        0,
        "Segments",
        "Segments around round shapes. 0 keeps their area within 2 % of exact",
        "Geometry",
        None,
        0,
        256,
    )
    ru_negative_y: bool = option(
        False, "RU about -Y", "Turn RU about -Y, as the specification says. GroIMP turns about +Y", "Format"
    )
    black_default: bool = option(
        False, "Black by Default", "Make shapes without a colour black, as the specification says", "Format"
    )


@dataclass(frozen=True)
class XegWriteOptions(WriteOptions):
    dialect: str = option("SPECIFICATION", "Dialect", "How lists and property names are spelt", "Format", DIALECTS)
    keep_graph: bool = option(
        True, "Keep Graph", "Write an imported plant's own graph with your edits. Off writes plain meshes", "Format"
    )

    def carries(self) -> Carries:
        return Carries(
            uv_sets=int(self.dialect != "LATE"), lines=True, vertex_colors=True, two_sided=True, properties=True
        )
