"""Will GroIMP load this graph? Either dialect passes, since each has a GroIMP that reads it."""

import re

from ...model.messages import Report
from ..source import Source
from . import graph
from .builder import is_identifier
from .graph import Graph, GraphNode, Property
from .options import XegReadOptions
from .structure import missing_nodes
from .types import BUILT_IN, TAKE_TRANSFORM, ResolvedType, Types
from .values import FRACTION_TYPES, WHOLE_TYPES

COUNTS = {"matrix": 16, "rgb": 3, "rgba": 4}
LISTS = ("indices", "coords", "normals", "texcoords", "vertices", "data", "ctrlpoints", "points", "heightValues")
DATA_TYPES = (*WHOLE_TYPES, *FRACTION_TYPES, "boolean", "char", "String")


def check(source: Source, options: XegReadOptions, problems: Report) -> None:
    if not source.data.isascii() or b"\0" in source.data:
        problems.warn("The file is not ASCII, and GroIMP decodes it by its platform; use character references")
    check_graph(graph.parse(source), problems)


def check_graph(checked: Graph, problems: Report) -> None:
    for oddity in checked.oddities:
        problems.warn("The schema does not allow this; remove it", oddity)
    if checked.root is None or checked.root in checked.nodes:
        problems.warn("The root needs an id of its own; give it one that no node has")
    for end in missing_nodes(checked):
        problems.warn("An edge names a node that does not exist; remove the edge", end)
    types = Types(checked)
    for name, declaration in checked.types.items():
        if name not in BUILT_IN and declaration.extends not in (*BUILT_IN, *checked.types):
            problems.warn("A type does not extend a known type; make it extend Node", name)
        for word in (name, *declaration.properties):
            if not is_identifier(word):
                problems.warn("A declared name is not a Java identifier; rename it", word)
        for word, kind in declaration.properties.items():
            if kind not in DATA_TYPES:
                problems.warn(f"A property's type is none of {', '.join(DATA_TYPES)}; use one", word)
    for node in checked.nodes.values():
        if node.type is not None and node.type not in BUILT_IN and node.type not in checked.types:
            problems.warn(
                "A type is neither built in, in that letter case, nor declared; declare it", node.type or '""'
            )
        else:
            _check_node(node, types[node.type], problems)


def _check_node(node: GraphNode, resolved: ResolvedType, problems: Report) -> None:
    place = f"node {node.id}"
    for entry in node.properties:
        misplaced = resolved.kind not in TAKE_TRANSFORM and (resolved.kind, entry.name) != ("P", "color")
        if entry.name in ("transform", "color") and misplaced:
            problems.warn("A transform or colour breaks a node of this type; move it to a Node", place)
        elif (
            resolved.kind != "MtgVertex"
            and entry.name not in BUILT_IN[resolved.kind]
            and entry.name not in resolved.declared
        ):
            problems.warn("An undeclared property breaks its node; declare it in a type", entry.name or '""')
        if fault := _value_fault(entry, resolved):
            problems.warn(fault, place)
    if resolved.kind == "Frustum" and not {"radius", "taper"} <= {entry.name for entry in node.properties}:
        problems.warn("A Frustum lacks its radius or taper, and GroIMP's defaults differ; write both", place)


def _value_fault(entry: Property, resolved: ResolvedType) -> str:
    if entry.tag in COUNTS and len(entry.text.split()) != COUNTS[entry.tag]:
        return "A matrix or colour has the wrong count; write 16, 3 or 4 numbers with spaces between"
    if entry.tag not in (None, *COUNTS, "list_of_int", "list_of_float"):
        return "A property holds an element that the schema does not allow; remove it"
    listed = entry.name in LISTS and entry.name in BUILT_IN[resolved.kind] and entry.value is not None
    if listed and re.search(r"\s|,$|^$|,,", entry.value or ""):
        return "A comma list is empty, or has spaces or a spare comma; tidy it"
    return ""
