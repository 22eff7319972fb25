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
        3,
        "Instances",
        "Geometry nodes place the shapes. Keeps the .blend file small, and lets you swap in your own leaf",
    ),
}
DIALECTS = {
    "AUTO": Choice(0, "Automatic", "For groalea and today's GroIMP. An imported plant keeps its own dialect"),
    "SPECIFICATION": Choice(
        1, "Specification", "For GroIMP before 2017, and other programs that follow the specification"
    ),
    "LATE": Choice(2, "Late", "For groalea and GroIMP since 2017, with imported plants converted too. No UVs"),
}


@options_class
class XegReadOptions(ReadOptions):
    mode: str = option(
        "AUTO",
        "Import As",
        "What the plant becomes in Blender. Objects are easiest to edit, and the others are faster for large plants",
        "Format",
        choices=MODES,
    )
    resolution: int = option(
        default=0,
        label="Segments",
        help="The number of sides of stems and other round shapes. 0 chooses enough to keep their area within 2 %",
        group="Geometry",
        minimum=0,
        maximum=256,
    )
    ru_negative_y: bool = option(
        default=False,
        label="RU about -Y",
        help="Reverse the turtle's RU turns, as the specification says. Leave this off for GroIMP's files, and try it "
        "if branches bend the wrong way",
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
        help="Import objects and parent each to the one that it grows from, so that moving a branch moves its leaves",
        group="Format",
        applies=lambda dialog: dialog.values["mode"] in ("AUTO", "OBJECTS"),
    )
    series: bool = option(
        default=False,
        label="Series",
        help="Play the selected files as a growth animation in Blender, from frame 0, in the order of the numbers in "
        "their names",
        group="Format",
    )
    frames_per_step: int = option(
        default=1,
        label="Frames per Step",
        help="How many frames each file of a series stays visible",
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
        help="Which programs will read the file. Leave it on Automatic unless yours refuses the file",
        group="Format",
        choices=DIALECTS,
    )
    keep_graph: bool = option(
        default=True,
        label="Keep Graph",
        help="Keep an imported plant's structure and data, with your edits, so that the simulator can go on with it. "
        "Turn off to export plain meshes",
        group="Format",
    )
    curves_as_branches: bool = option(
        default=False,
        label="Curves as Branches",
        help="Export curves as branches made of turtle commands and F segments, instead of as meshes",
        group="Format",
    )

    def capabilities(self) -> Capabilities:
        # If the dialect has no UVs, the writer gives the warning, since only the UVs of Mesh nodes are lost.
        return Capabilities(uv_sets=1, lines=True, vertex_colors=True, two_sided=True, properties=True)
