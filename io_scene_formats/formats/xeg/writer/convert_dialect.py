"""Converting a whole graph to the late dialect or to the specification's."""

import numpy as np

from ...parsing.source import Source
from ..codec.dialects import LOST_OPACITY, LOST_UVS, MESH_LISTS
from ..codec.node_types import LOWER_CASE, SEGMENTS, SHAPES, SPECIFIED_COMMANDS, SPECIFIED_SHAPES
from ..codec.properties import remove_properties, set_property
from ..codec.records import Graph, GraphNode, Property
from ..codec.values import NodeValues, Rgba
from ..engine.turtle import Turtle
from ..options import XegReadOptions
from .graph_builder import GraphBuilder, NodeContent

# Late GroIMP writes these on every shape that has a length. With these values they change nothing.
NEUTRAL_VALUES = {"startPosition": ("0", "0.0"), "endPosition": ("1", "1.0"), "scaleV": ("false",)}


def respell(builder: GraphBuilder, source: Source, reading: XegReadOptions) -> None:
    """`reading` has the options with which the graph shows what it should."""
    graph = builder.graph
    if builder.dialect.to_the_letter:
        _state_colors(Turtle(graph, source, reading), builder)
    if builder.dialect.to_the_letter and graph.root in graph.nodes and graph.nodes[graph.root].type == "RGGRoot":
        del graph.nodes[graph.root]
    for node in list(graph.nodes.values()):
        kind = builder.types[node.type].kind
        node.properties = [_opaque(builder.dialect.spelt(entry, kind), node, builder) for entry in node.properties]
        node.type = _capitalised(graph, node.type)
        if builder.dialect.late:
            _make_late(node, kind, builder)
        else:
            _make_specified(node, kind, builder, source)
    for declaration in graph.types.values():
        declaration.extends = _capitalised(graph, declaration.extends)
        if declaration.extends == "Mesh" and builder.dialect.to_the_letter:
            declaration.properties.pop("texcoords", None)


def _state_colors(turtle: Turtle, builder: GraphBuilder) -> None:
    """In the specification a shape inherits no colour. A shared node that shows in several is left to inherit."""
    colors: dict[int, set[Rgba]] = {}
    shapes, _ = turtle.walk()
    for placed in shapes:
        colors.setdefault(placed.node_id, set()).add(placed.color)
    for node_id, (color, *other_colors) in colors.items():
        node = builder.graph.nodes[node_id]
        states_color = any(entry.name == "color" for entry in node.properties)
        if not other_colors and not states_color and builder.types[node.type].kind not in SEGMENTS:
            set_property(node, builder.color(color, f"node {node_id}"))


def _capitalised(graph: Graph, name: str | None) -> str | None:
    if name is None or name in graph.types:
        return name
    return LOWER_CASE.get(name, name)


def _opaque(entry: Property, node: GraphNode, builder: GraphBuilder) -> Property:
    if entry.tag != "rgba":
        return entry
    channels = entry.text.replace(",", " ").split()
    if channels[3:] not in ([], ["1"], ["1.0"]):
        builder.report.warn(LOST_OPACITY, f"node {node.id}")
    return entry._replace(tag="rgb", text=" ".join(channels[:3]))


def _make_late(node: GraphNode, kind: str, builder: GraphBuilder) -> None:
    if node.type in (None, "", "Node"):
        node.type = builder.type_for("Node", {})
    node.properties = [_with_commas(entry) for entry in node.properties if not _is_empty_list(entry)]
    names = {entry.name for entry in node.properties}
    if kind == "Mesh" and "texcoords" in names:
        if not builder.dialect.uvs:
            builder.report.note(LOST_UVS, f"node {node.id}")
            remove_properties(node, "texcoords")
        elif "texcoords" not in builder.types[node.type].declared:
            node.type = builder.derived_type(node.type or kind, {"texcoords": "String"})
    if kind == "Frustum":  # GroIMP's own defaults are others
        defaults = (Property("radius", "1"), Property("taper", "0.5"))
        node.properties += [entry for entry in defaults if entry.name not in names]
    if kind in SHAPES and "transform" in names:  # groalea misplaces such a shape, and all after it
        matrices = [entry for entry in node.properties if entry.name == "transform"]
        builder.insert_before(node.id, NodeContent("Node", matrices[-1:]))
        remove_properties(node, "transform")


def _is_list(entry: Property) -> bool:
    return entry.tag is not None and entry.tag.startswith("list_of_")


def _is_empty_list(entry: Property) -> bool:
    return _is_list(entry) and not entry.text and not entry.value


def _with_commas(entry: Property) -> Property:
    if not _is_list(entry):
        return entry
    items = (entry.text or entry.value or "").replace(",", " ").split()
    return Property(entry.name, ",".join(items))


def _make_specified(node: GraphNode, kind: str, builder: GraphBuilder, source: Source) -> None:
    if kind in SHAPES:
        node.properties = [entry for entry in node.properties if entry.value not in NEUTRAL_VALUES.get(entry.name, ())]
    if kind == "Mesh":
        _give_each_index_a_vertex(node, builder, source)
    elif kind == "RU":
        builder.report.warn("RU angles were kept, though the specification turns about -Y where GroIMP turns about +Y")
    elif kind not in SPECIFIED_SHAPES and kind not in SPECIFIED_COMMANDS:
        builder.report.warn("Node types that the specification lacks were kept", kind)


def _give_each_index_a_vertex(node: GraphNode, builder: GraphBuilder, source: Source) -> None:
    values = NodeValues(node, builder.types[node.type], source)
    indices = values.array("indices", width=3).astype(np.int32)
    corners = indices.ravel()
    remove_properties(node, *MESH_LISTS)
    if not len(corners):
        return
    set_property(node, builder.list_property("indices", np.arange(len(corners), dtype=np.int32).reshape(-1, 3)))
    for name, width in (("coords", 3), ("normals", 3), ("texcoords", 2)):
        rows = values.array(name, width=width).astype(np.float32)
        if corners.min() >= 0 and corners.max() < len(rows):
            set_property(node, builder.list_property(name, rows[corners]))
