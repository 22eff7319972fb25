"""Will GroIMP and groalea load this graph, and draw it rightly? Each problem names its reader first."""

import re
from collections import Counter

import numpy as np

from ...model.messages import Report
from ..parsing.source import Source
from .codec import dialects, topology
from .codec.decode import parse
from .codec.node_types import (
    BUILT_IN,
    CYLINDERS,
    FRACTION_TYPES,
    SCALE_TYPES,
    SHAPES,
    TAKE_TRANSFORM,
    WHOLE_TYPES,
    ResolvedType,
    Types,
)
from .codec.records import Graph, GraphNode, Property
from .engine.turtle import Turtle
from .options import XegReadOptions
from .writer import bake_scale
from .writer.graph_builder import is_identifier

NUMBER_COUNTS = {"matrix": 16, "rgb": 3, "rgba": 4}
VALUE_TAGS = (*NUMBER_COUNTS, "list_of_int", "list_of_float")
LISTS = ("indices", "coords", "normals", "texcoords", "vertices", "data", "ctrlpoints", "points", "heightValues")
DATA_TYPES = (*WHOLE_TYPES, *FRACTION_TYPES, "boolean", "char", "String")
UNTIDY_LIST = re.compile(r"\s|,$|^$|,,")
CONVERT = "convert the file with the dialect LATE"


def check(source: Source, options: XegReadOptions, problems: Report) -> None:
    if not source.data.isascii() or b"\0" in source.data:
        problems.warn("GroIMP: the file is not ASCII, so its text depends on the platform; use character references")
    graph = parse(source)
    check_for_groimp(graph, problems)
    check_dialect(graph, problems)
    check_for_groalea(Turtle(graph, source, options), problems)


def check_dialect(graph: Graph, problems: Report) -> None:
    classic_marks = Counter(dialects.classic_marks(graph))
    late_mark = next(dialects.late_marks(graph), None)
    for mark, count in sorted(classic_marks.items()):
        if late_mark:
            fault = f"Every GroIMP: spellings from before 2017 stand beside later ones, such as {late_mark}"
        else:
            fault = "GroIMP since 2017 and groalea: these spellings are for older programs only"
        problems.fail(f"{fault}; {CONVERT}", mark, count)


def check_for_groimp(graph: Graph, problems: Report) -> None:
    """What holds for every version."""
    for part in graph.invalid_parts:
        problems.fail("GroIMP: the schema does not allow this; remove it", part)
    if graph.root is None:
        problems.fail("GroIMP: the graph has no root; give it one, with an id that no node has")
    elif topology.has_drawn_root(graph):
        problems.warn("GroIMP: the node with the root's id is discarded; give the root an id of its own")
    for node_id in topology.missing_nodes(graph):
        problems.fail("GroIMP: an edge names a node that does not exist; remove the edge", node_id)
    _check_declarations(graph, problems)
    types = Types(graph)
    for node in graph.nodes.values():
        if node.type is None or _type_exists(graph, node.type):
            _check_node(node, types[node.type], problems)
        else:
            message = "GroIMP: a type is neither built in, in that letter case, nor declared; declare it"
            problems.fail(message, node.type or '""')


def _type_exists(graph: Graph, name: str | None) -> bool:
    return name in BUILT_IN or name in SCALE_TYPES or name in graph.types


def _check_declarations(graph: Graph, problems: Report) -> None:
    for type_name, declaration in graph.types.items():
        if type_name not in BUILT_IN and not _type_exists(graph, declaration.extends):
            problems.fail("GroIMP: a type does not extend a known type; make it extend Node", type_name)
        for name in (type_name, *declaration.properties):
            if not is_identifier(name):
                problems.fail("GroIMP: a declared name is a keyword of XL, or no Java identifier; rename it", name)
        for name, data_type in declaration.properties.items():
            if data_type not in DATA_TYPES:
                problems.fail(f"GroIMP: a property's type is none of {', '.join(DATA_TYPES)}; use one", name)


def _check_node(node: GraphNode, resolved: ResolvedType, problems: Report) -> None:
    place = f"node {node.id}"
    for entry in node.properties:
        if _is_misplaced(entry.name, resolved.kind):
            problems.fail("GroIMP: a transform or colour breaks a node of this type; move it to a Node", place)
        elif _is_undeclared(entry.name, resolved):
            message = "GroIMP: an undeclared property breaks its node; declare it in a type"
            problems.fail(message, entry.name or '""')
        fault = _value_fault(entry, resolved.kind)
        if fault:
            problems.fail(f"GroIMP: {fault}", place)
    if resolved.kind == "Frustum":
        names = {entry.name for entry in node.properties}
        if "radius" not in names or "taper" not in names:
            problems.warn("GroIMP: a Frustum lacks its radius or taper, whose defaults differ there; write both", place)


def _is_misplaced(name: str, kind: str) -> bool:
    if kind == "P" and name == "color":  # there it is a palette index
        return False
    return name in ("transform", "color") and kind not in TAKE_TRANSFORM


def _is_undeclared(name: str, resolved: ResolvedType) -> bool:
    if resolved.kind == "MtgVertex":  # which takes any property
        return False
    return name not in BUILT_IN[resolved.kind] and name not in resolved.declared


def _value_fault(entry: Property, kind: str) -> str | None:
    if entry.tag in NUMBER_COUNTS and len(entry.text.split()) != NUMBER_COUNTS[entry.tag]:
        return "a matrix or colour has the wrong count; write 16, 3 or 4 numbers with spaces between"
    if entry.tag is not None and entry.tag not in VALUE_TAGS:
        return "a property holds an element that the schema does not allow; remove it"
    is_list = entry.name in LISTS and entry.name in BUILT_IN[kind]
    if is_list and entry.value is not None and UNTIDY_LIST.search(entry.value):
        return "a comma list is empty, or has spaces or a spare comma; tidy it"
    return None


def check_for_groalea(turtle: Turtle, problems: Report) -> None:
    graph = turtle.graph
    if not _is_from_groimp(graph):
        problems.fail("groalea: edges lack ids of their own; export the file again", count=len(unusable_ids(graph)))
    for node in graph.nodes.values():
        _check_node_for_groalea(node, turtle.types[node.type].kind, problems)
    _check_edges_for_groalea(turtle, problems)
    _check_frames_for_groalea(turtle, problems)


def _is_from_groimp(graph: Graph) -> bool:
    """Today's GroIMP gives every edge the id -1. Such a file passes, as one that is meant for GroIMP."""
    has_rgg_root = graph.root in graph.nodes and not topology.has_drawn_root(graph)
    return has_rgg_root and all(edge.id == "-1" for edge in graph.edges)


def unusable_ids(graph: Graph) -> list[int]:
    """The positions of the edges whose id is missing, negative, or that of an earlier one."""
    places = []
    seen = set()
    for place, edge in enumerate(graph.edges):
        if edge.id is None or not edge.id.isdecimal() or edge.id in seen:
            places.append(place)
        seen.add(edge.id)
    return places


def _check_node_for_groalea(node: GraphNode, kind: str, problems: Report) -> None:
    place = f"node {node.id}"
    if node.type in (None, "Node"):
        problems.fail(f"groalea: it fails on the bare type Node; {CONVERT}", place)
    for entry in node.properties:
        if entry.name == "transform" and kind in SHAPES:
            problems.warn(f"groalea: a transform on a shape misplaces it and all after it; {CONVERT}", place)
        elif entry.tag == "rgba":
            problems.warn(f"groalea: a shape whose colour is <rgba> is dropped; {CONVERT}", place)


def _check_edges_for_groalea(turtle: Turtle, problems: Report) -> None:
    nodes = turtle.graph.nodes
    vertices = {node.id for node in nodes.values() if turtle.types[node.type].kind == "MtgVertex"}
    parent_counts: Counter[int] = Counter()
    for parent, children in turtle.children.items():
        parent_counts.update(iter(children))
        if parent != turtle.graph.root and parent not in vertices:
            for child in sorted(vertices.intersection(children)):
                message = "groalea: an MtgVertex hangs from a plain node, which can crash its MTG conversion"
                problems.fail(f"{message}; put that node inside the finest scale", f"node {child}")
    for node_id, count in parent_counts.items():
        if count > 1:
            problems.warn(f"groalea: a node with several parents is drawn once; {CONVERT}", f"node {node_id}")


def _check_frames_for_groalea(turtle: Turtle, problems: Report) -> None:
    shapes, matrices = turtle.walk()
    for index in np.flatnonzero(~bake_scale.same_scale(matrices, np.eye(4))):
        node = turtle.graph.nodes[shapes[index].node_id]
        place = f"node {node.id}"
        if turtle.types[node.type].kind in CYLINDERS:
            problems.warn("groalea: a cylinder below a scale is dropped; put the scale into its measures", place)
        elif not bake_scale.is_placeable(matrices[index]):
            message = "groalea: a turn with an uneven or mirrored scale misplaces a shape"
            problems.warn(f"{message}; put the scale into its coordinates", place)
