"""From the scene model to an XEG file: imported plants as their own graphs, and all else as groups and Mesh nodes."""

from ....geometry import hierarchy
from ....model.messages import Report
from ....model.scene import Scene
from ...capabilities import warn_of_material_losses
from ...files.output import Output
from ...format import Encoded
from ...parsing.source import Source
from .. import checker
from ..codec import dialects, topology
from ..codec.records import Graph, serialize
from ..engine.turtle import Turtle
from ..options import XegReadOptions, XegWriteOptions
from ..prepare.members import find_members
from . import apply_edits
from .convert_dialect import respell
from .curves import add_branches
from .graph_builder import GraphBuilder
from .objects import add_objects
from .plants import Assembly


def write(scene: Scene, output: Output, options: XegWriteOptions) -> Encoded:
    unchanged = scene
    scene = scene.copy()  # from which a plant's mesh is taken once the graph stands for it
    report = output.report
    warn_of_material_losses(scene.materials(), "XEG", (), ["metallic", "roughness", "emission"], report)
    world = hierarchy.world_matrices(scene)
    members = find_members(scene, world, output, with_plants=options.keep_graph)
    plants = [scene_plant.plant for scene_plant in members.plants]
    dialect = dialects.choose(options.dialect, [plant.graph for plant in plants])
    # The file is to show the scene when it is read as the first plant was.
    reading = plants[0].turtle.options if plants else XegReadOptions()
    source = Source(output.path, b"", reading, Report())
    builder = GraphBuilder(plants[0].graph if plants else Graph(root=0), report, dialect)

    anchors = Assembly(scene, world, members, builder).build(source, reading)
    anchors = add_objects(scene, world, members.taken, anchors, builder)
    add_branches(scene, world, anchors, builder)
    if builder.graph.root is None:
        builder.ensure_root()
    if dialect.converts_plants and (plants or members.recipes):
        _convert(builder, source, reading)
    if plants:
        builder.renumber_edges(checker.unusable_ids(builder.graph))
        _warn_of_faults(builder, source, reading)
    return Encoded(serialize(builder.graph), lambda: unchanged)


def _convert(builder: GraphBuilder, source: Source, reading: XegReadOptions) -> None:
    builder.ensure_root()
    if builder.dialect.late and topology.has_shared_nodes(topology.tree_children(builder.graph)):
        apply_edits.unshare(builder)
    respell(builder, source, reading)


def _warn_of_faults(builder: GraphBuilder, source: Source, reading: XegReadOptions) -> None:
    """Only those that concern the readers of the file's dialect."""
    faults = Report()
    checker.check_for_groimp(builder.graph, faults)
    if builder.dialect.late:
        checker.check_dialect(builder.graph, faults)
        checker.check_for_groalea(Turtle(builder.graph, source, reading), faults)
    for message in faults.messages:
        fault, _, _advice = message.partition(";")
        builder.report.warn("The imported graph was kept with its faults", fault)
