"""Writes a scene as an XEG file: imported plants as their own graphs, and all else as groups and Mesh nodes."""

from ....model.messages import Report, SetOption
from ....model.scene import Scene
from ...files.output import Output
from ...format import Encoded
from ...parsing.source import Source
from ..codec.encode import serialize
from ..codec.records import Graph
from ..engine import groalea, groimp, plant_modules
from ..engine.turtle import Turtle
from ..options import XegReadOptions, XegWriteOptions
from ..prepare.steps import prepare
from .convert_dialect import convert_dialect
from .curves import add_branches
from .graph_builder import GraphBuilder
from .objects import add_objects
from .plants import add_plants


def write(scene: Scene, output: Output, options: XegWriteOptions) -> Encoded:
    prepared = prepare(scene, output, options)
    first_plant = prepared.plants[0].plant if prepared.plants else None
    builder = GraphBuilder(first_plant.graph if first_plant else Graph(root=0), output.report, prepared.dialect)
    builder.scene_data_names.update(name for node in scene.nodes for name in node.properties)
    builder.scene_data_names.update(name for mesh in scene.meshes() for name in mesh.attributes)
    # The file must show the scene when it is read with the options with which the first plant was imported.
    read_options = first_plant.turtle.options if first_plant else XegReadOptions()
    source = Source(output.path, b"", read_options, Report())

    plant_ends = add_plants(builder, prepared, source, read_options)
    node_ends = add_objects(builder, prepared, plant_ends)
    add_branches(builder, prepared, node_ends)
    if builder.graph.root is None:
        builder.ensure_root()
    if prepared.dialect.converts_plants and (prepared.plants or prepared.new_nodes):
        convert_dialect(builder, source, read_options)
    if prepared.dialect.late and (prepared.dialect.converts_plants or not prepared.plants):
        plant_modules.adapt_graph(builder.graph)
    if prepared.plants:
        builder.renumber_edges(groalea.edges_with_unusable_ids(builder.graph))
        _warn_of_faults(builder, source, read_options)
    return Encoded(serialize(builder.graph), lambda: scene)


def _warn_of_faults(builder: GraphBuilder, source: Source, read_options: XegReadOptions) -> None:
    """Report the faults of the imported graphs that affect the programs for which the file's dialect is meant."""
    faults = Report()
    groimp.check_graph(builder.graph, faults)
    if builder.dialect.late:
        groimp.check_dialect(builder.graph, faults)
        groalea.check_graph(Turtle(builder.graph, source, read_options), faults)
    for fault in faults.entries:
        # The sentences say how to edit the file. The one option converts the plants, which may have been done already.
        if not isinstance(fault.remedy, SetOption) or builder.dialect.converts_plants:
            fault.remedy = ""
    builder.report.extend(faults)
