"""The options for reading and writing XEG."""

from ..options import Capabilities, Choice, ReadOptions, WriteOptions, option, options_class

MAX_OBJECTS = 5000
MODES = {
    "AUTO": Choice(
        0, "By Size", f"Objects for up to {MAX_OBJECTS} shapes, then one mesh, and instances for a huge plant"
    ),
    "OBJECTS": Choice(1, "Objects", "An object for each shape, with its data as custom properties"),
    "MESH": Choice(2, "One Mesh", "Fast for large plants. Node IDs, types and data become mesh attributes"),
    "INSTANCES": Choice(
        3, "Instances", "Geometry nodes place shapes of unit size. Small files, and a leaf can be swapped"
    ),
}
DIALECTS = {
    "AUTO": Choice(
        0, "Automatic", "For groalea and today's GroIMP. An imported plant stays in the dialect that it came in"
    ),
    "SPECIFICATION": Choice(
        1, "Specification", "To the letter, for GroIMP before 2017: its names, and lists as elements"
    ),
    "LATE": Choice(2, "Late", "For groalea and GroIMP since 2017, with imported plants converted too. No UVs"),
}


@options_class
class XegReadOptions(ReadOptions):
    mode: str = option("AUTO", "Import As", "What the plant's shapes become", "Format", choices=MODES)
    resolution: int = option(
        default=0,
        label="Segments",
        help="Segments around round shapes. 0 keeps their area within 2 % of exact",
        group="Geometry",
        minimum=0,
        maximum=256,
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
        help="Make shapes without a color black, as the specification says",
        group="Format",
    )
    hierarchy: bool = option(
        default=False,
        label="Hierarchy",
        help="Make objects, and parent each to the one that it grows from, so that a branch carries its leaves",
        group="Format",
        applies=lambda dialog: dialog.values["mode"] in ("AUTO", "OBJECTS"),
    )
    series: bool = option(
        default=False,
        label="Series",
        help="In Blender, show the chosen files one to a frame, from frame 0, in the order of their numbers",
        group="Format",
    )
    frames_per_step: int = option(
        default=1,
        label="Frames per Step",
        help="For how many frames each file of a series shows",
        group="Format",
        minimum=1,
        maximum=1000,
        applies=lambda dialog: bool(dialog.values["series"]),
    )


@options_class
class BlenderReadOptions(XegReadOptions):
    """For a scene that goes straight to Blender. Instances are read as a PointScene, and a single mesh with edges."""


@options_class
class XegWriteOptions(WriteOptions):
    dialect: str = option(
        default="AUTO",
        label="Dialect",
        help="Which programs the file is for",
        group="Format",
        choices=DIALECTS,
    )
    keep_graph: bool = option(
        default=True,
        label="Keep Graph",
        help="Write an imported plant's own graph with your edits. Off writes plain meshes",
        group="Format",
    )
    curves_as_branches: bool = option(
        default=False,
        label="Curves as Branches",
        help="Write Blender's curves as turtle commands and F segments, and not as meshes",
        group="Format",
    )

    def capabilities(self) -> Capabilities:
        # If the dialect has no UVs, the writer gives the warning, since only the UVs of Mesh nodes are lost.
        return Capabilities(uv_sets=1, lines=True, vertex_colors=True, two_sided=True, properties=True)
