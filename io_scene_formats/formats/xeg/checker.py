"""Will GroIMP load this graph? Either dialect passes, since each has a GroIMP that reads it."""

import re

from ...model.messages import Report
from ..source import Source
from .builder import is_identifier
from .graph import Graph, GraphNode, Property
from .options import XegReadOptions
from .parser import parse
from .structure import missing_nodes
from .types import BUILT_IN, FRACTION_TYPES, TAKE_TRANSFORM, WHOLE_TYPES, ResolvedType, Types

NUMBER_COUNTS = {"matrix": 16, "rgb": 3, "rgba": 4}
VALUE_TAGS = (*NUMBER_COUNTS, "list_of_int", "list_of_float")
LISTS = ("indices", "coords", "normals", "texcoords", "vertices", "data", "ctrlpoints", "points", "heightValues")
DATA_TYPES = (*WHOLE_TYPES, *FRACTION_TYPES, "boolean", "char", "String")
UNTIDY_LIST = re.compile(r"\s|,$|^$|,,")


def check(source: Source, options: XegReadOptions, problems: Report) -> None:
    if not source.data.isascii() or b"\0" in source.data:
        problems.warn("The file is not ASCII, and GroIMP decodes it by its platform; use character references")
    check_graph(parse(source), problems)


def check_graph(graph: Graph, problems: Report) -> None:
    for oddity in graph.oddities:
        problems.warn("The schema does not allow this; remove it", oddity)
    if graph.root is None or graph.root in graph.nodes:
        problems.warn("The root needs an id of its own; give it one that no node has")
    for node_id in missing_nodes(graph):
        problems.warn("An edge names a node that does not exist; remove the edge", node_id)
    _check_declarations(graph, problems)
    types = Types(graph)
    for node in graph.nodes.values():
        if node.type is None or _type_exists(graph, node.type):
            _check_node(node, types[node.type], problems)
        else:
            message = "A type is neither built in, in that letter case, nor declared; declare it"
            problems.warn(message, node.type or '""')


def _type_exists(graph: Graph, name: str | None) -> bool:
    return name in BUILT_IN or name in graph.types


def _check_declarations(graph: Graph, problems: Report) -> None:
    for type_name, declaration in graph.types.items():
        if type_name not in BUILT_IN and not _type_exists(graph, declaration.extends):
            problems.warn("A type does not extend a known type; make it extend Node", type_name)
        for name in (type_name, *declaration.properties):
            if not is_identifier(name):
                problems.warn("A declared name is not a Java identifier; rename it", name)
        for name, data_type in declaration.properties.items():
            if data_type not in DATA_TYPES:
                problems.warn(f"A property's type is none of {', '.join(DATA_TYPES)}; use one", name)


def _check_node(node: GraphNode, resolved: ResolvedType, problems: Report) -> None:
    place = f"node {node.id}"
    for entry in node.properties:
        if _is_misplaced(entry.name, resolved.kind):
            problems.warn("A transform or colour breaks a node of this type; move it to a Node", place)
        elif _is_undeclared(entry.name, resolved):
            problems.warn("An undeclared property breaks its node; declare it in a type", entry.name or '""')
        fault = _value_fault(entry, resolved.kind)
        if fault:
            problems.warn(fault, place)
    if resolved.kind == "Frustum":
        names = {entry.name for entry in node.properties}
        if "radius" not in names or "taper" not in names:
            problems.warn("A Frustum lacks its radius or taper, and GroIMP's defaults differ; write both", place)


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
        return "A matrix or colour has the wrong count; write 16, 3 or 4 numbers with spaces between"
    if entry.tag is not None and entry.tag not in VALUE_TAGS:
        return "A property holds an element that the schema does not allow; remove it"
    is_list = entry.name in LISTS and entry.name in BUILT_IN[kind]
    if is_list and entry.value is not None and UNTIDY_LIST.search(entry.value):
        return "A comma list is empty, or has spaces or a spare comma; tidy it"
    return None
