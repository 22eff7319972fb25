"""Converts a whole graph to the late dialect or to the specification's."""

from dataclasses import replace

import numpy as np

from ...parsing.source import Source
from ..codec import topology
from ..codec.dialects import MESH_LISTS
from ..codec.node_types import LOWER_CASE, SEGMENTS, SHAPES, SPECIFIED_COMMANDS, SPECIFIED_SHAPES
from ..codec.properties import remove_properties, set_property
from ..codec.records import Graph, GraphNode, Property
from ..codec.values import NodeValues, Rgba
from ..engine.turtle import Turtle
from ..options import XegReadOptions
from .graph_builder import GraphBuilder, NodeContent
from .node_properties import LOST_OPACITY, LOST_UVS, dialect_color, list_property
from .restructure import copy_shared_nodes

# Late GroIMP writes these on every shape that has a length. With these values they change nothing.
NEUTRAL_VALUES = {"startPosition": ("0", "0.0"), "endPosition": ("1", "1.0"), "scaleV": ("false",)}


def convert_dialect(builder: GraphBuilder, source: Source, read_options: XegReadOptions) -> None:
    """`read_options` are the options with which the graph draws the scene."""
    graph = builder.graph
    builder.ensure_root()
    if builder.dialect.late and topology.has_shared_nodes(topology.tree_children(graph)):
        copy_shared_nodes(builder)  # groalea draws a node only once
    if builder.dialect.is_specification:
        _set_inherited_colors(Turtle(graph, source, read_options), builder)
        if graph.root in graph.nodes and graph.nodes[graph.root].type == "RGGRoot":
            del graph.nodes[graph.root]
    for node in list(graph.nodes.values()):
        kind = builder.types[node.type].kind
        node.properties = [_opaque(builder.dialect.renamed(prop, kind), node, builder) for prop in node.properties]
        node.type = _capitalized(graph, node.type)
        if builder.dialect.late:
            _convert_to_late(node, kind, builder)
        else:
            _convert_to_specification(node, kind, builder, source)
    for declaration in graph.types.values():
        declaration.extends = _capitalized(graph, declaration.extends)
        if declaration.extends == "Mesh" and builder.dialect.is_specification:
            declaration.properties.pop("texcoords", None)


def _set_inherited_colors(turtle: Turtle, builder: GraphBuilder) -> None:
    """In the specification a shape inherits no colour. A shared node that is drawn in several colours gets none."""
    colors: dict[int, set[Rgba]] = {}
    shapes, _ = turtle.walk()
    for placed in shapes:
        colors.setdefault(placed.node_id, set()).add(placed.color)
    for node_id, (color, *other_colors) in colors.items():
        node = builder.graph.nodes[node_id]
        has_own_color = any(prop.name == "color" for prop in node.properties)
        if not other_colors and not has_own_color and builder.types[node.type].kind not in SEGMENTS:
            set_property(node, dialect_color(builder, color, builder.subject(node)))


def _capitalized(graph: Graph, name: str | None) -> str | None:
    if name is None or name in graph.types:
        return name
    return LOWER_CASE.get(name, name)


def _opaque(prop: Property, node: GraphNode, builder: GraphBuilder) -> Property:
    if prop.tag != "rgba":
        return prop
    channels = prop.text.replace(",", " ").split()
    if channels[3:] not in ([], ["1"], ["1.0"]):
        builder.report.warn(LOST_OPACITY, builder.subject(node))
    return replace(prop, tag="rgb", text=" ".join(channels[:3]))


def _convert_to_late(node: GraphNode, kind: str, builder: GraphBuilder) -> None:
    if node.type in (None, "", "Node"):
        node.type = builder.type_for("Node", {})
    node.properties = [_with_commas(prop) for prop in node.properties if not _is_empty_list(prop)]
    names = {prop.name for prop in node.properties}
    if kind == "Mesh" and "texcoords" in names:
        if not builder.dialect.uvs:
            builder.report.note(LOST_UVS, builder.subject(node))
            remove_properties(node, "texcoords")
        elif "texcoords" not in builder.types[node.type].declared:
            node.type = builder.derived_type(node.type or kind, {"texcoords": "String"})
    if kind == "Frustum":  # GroIMP's defaults differ from the specification's
        defaults = (Property("radius", "1"), Property("taper", "0.5"))
        node.properties += [prop for prop in defaults if prop.name not in names]
    if kind in SHAPES and "transform" in names:  # groalea misplaces such a shape, and all after it
        matrices = [prop for prop in node.properties if prop.name == "transform"]
        builder.insert_before(node.id, NodeContent("Node", matrices[-1:]))
        remove_properties(node, "transform")


def _is_list(prop: Property) -> bool:
    return prop.tag is not None and prop.tag.startswith("list_of_")


def _is_empty_list(prop: Property) -> bool:
    return _is_list(prop) and not prop.text and not prop.value


def _with_commas(prop: Property) -> Property:
    if not _is_list(prop):
        return prop
    items = (prop.text or prop.value or "").replace(",", " ").split()
    return Property(prop.name, ",".join(items))


def _convert_to_specification(node: GraphNode, kind: str, builder: GraphBuilder, source: Source) -> None:
    if kind in SHAPES:
        node.properties = [prop for prop in node.properties if prop.value not in NEUTRAL_VALUES.get(prop.name, ())]
    if kind == "Mesh":
        _give_each_index_a_vertex(node, builder, source)
    elif kind == "RU":
        builder.report.warn(
            "RU angles were kept for GroIMP, so a program that follows the specification turns the other way"
        )
    elif kind not in SPECIFIED_SHAPES and kind not in SPECIFIED_COMMANDS:
        builder.report.warn("Kept, though a program that follows the specification does not know this type", kind)


def _give_each_index_a_vertex(node: GraphNode, builder: GraphBuilder, source: Source) -> None:
    values = NodeValues(node, builder.types[node.type], source)
    indices = values.array("indices", width=3).astype(np.int32)
    corners = indices.ravel()
    remove_properties(node, *MESH_LISTS)
    if not len(corners):
        return
    set_property(
        node, list_property(builder.dialect, "indices", np.arange(len(corners), dtype=np.int32).reshape(-1, 3))
    )
    for name, width in (("coords", 3), ("normals", 3), ("texcoords", 2)):
        rows = values.array(name, width=width).astype(np.float32)
        if corners.min() >= 0 and corners.max() < len(rows):
            set_property(node, list_property(builder.dialect, name, rows[corners]))
