"""What GroIMP requires of a graph. Each problem names the affected program first, and has advice after a ";"."""

import re
from collections import Counter

from ....model.messages import Report
from ..codec import dialects, topology
from ..codec.node_types import (
    BUILT_IN,
    FLOAT_TYPES,
    INTEGER_TYPES,
    SCALE_TYPES,
    TYPES_WITH_TRANSFORM,
    ResolvedType,
    Types,
)
from ..codec.records import VALUE_TAGS, Graph, GraphNode, Property

# Declarations are compiled as XL, which is Java with the five keywords at the end.
KEYWORDS = re.compile(
    "abstract|assert|boolean|break|byte|case|catch|char|class|continue|default|do|double|else|enum|extends|false|"
    "final|finally|float|for|goto|if|implements|import|instanceof|int|interface|long|native|new|null|package|"
    "private|protected|public|return|short|static|strictfp|super|switch|synchronized|this|throw|throws|transient|true|"
    "try|void|volatile|while|_|const|in|module|scale|yield"
)
NUMBER_COUNTS = {"matrix": 16, "rgb": 3, "rgba": 4}
LISTS = (*dialects.MESH_LISTS, "vertices", "data", "ctrlpoints", "points", "heightValues")
DATA_TYPES = (*INTEGER_TYPES, *FLOAT_TYPES, "boolean", "char", "String")
MALFORMED_LIST = re.compile(r"\s|,$|^$|,,")
CONVERT_ADVICE = "convert the file with the dialect LATE"


def is_identifier(name: str) -> bool:
    return re.fullmatch(r"[^\W\d][\w$]*", name) is not None and not KEYWORDS.fullmatch(name)


def identifier(name: str) -> str:
    """The nearest Java identifier that is no keyword."""
    plain = re.sub(r"\W", "_", name, flags=re.ASCII)
    if is_identifier(plain):
        return plain
    if plain in ("", "_"):
        return f"_{plain}_"
    return f"_{plain}"


def check_dialect(graph: Graph, problems: Report) -> None:
    """Report the classic spellings, which late programs do not read."""
    classic_counts = Counter(dialects.classic_spellings(graph))
    late_spelling = next(dialects.late_spellings(graph), None)
    for spelling, count in sorted(classic_counts.items()):
        if late_spelling:
            fault = f"Every GroIMP: spellings from before 2017 stand beside later ones, such as {late_spelling}"
        else:
            fault = "GroIMP since 2017 and groalea: these spellings are for older programs only"
        problems.fail(f"{fault}; {CONVERT_ADVICE}", spelling, count)


def check_graph(graph: Graph, problems: Report) -> None:
    """Apply the rules that hold for every version of GroIMP."""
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
    for prop in node.properties:
        if _is_misplaced(prop.name, resolved.kind):
            problems.fail("GroIMP: a transform or colour breaks a node of this type; move it to a Node", place)
        elif _is_undeclared(prop.name, resolved):
            message = "GroIMP: an undeclared property breaks its node; declare it in a type"
            problems.fail(message, prop.name or '""')
        fault = _value_fault(prop, resolved.kind)
        if fault:
            problems.fail(f"GroIMP: {fault}", place)
    if resolved.kind == "Frustum":
        names = {prop.name for prop in node.properties}
        if "radius" not in names or "taper" not in names:
            problems.warn("GroIMP: a Frustum lacks its radius or taper, whose defaults differ there; write both", place)


def _is_misplaced(name: str, kind: str) -> bool:
    if kind == "P" and name == "color":  # there it is a palette index
        return False
    return name in ("transform", "color") and kind not in TYPES_WITH_TRANSFORM


def _is_undeclared(name: str, resolved: ResolvedType) -> bool:
    if resolved.kind == "MtgVertex":  # which takes any property
        return False
    return name not in BUILT_IN[resolved.kind] and name not in resolved.declared


def _value_fault(prop: Property, kind: str) -> str | None:
    if prop.tag in NUMBER_COUNTS and len(prop.text.split()) != NUMBER_COUNTS[prop.tag]:
        return "a matrix or colour has the wrong count; write 16, 3 or 4 numbers with spaces between"
    if prop.tag is not None and prop.tag not in VALUE_TAGS:
        return "a property holds an element that the schema does not allow; remove it"
    is_list = prop.name in LISTS and prop.name in BUILT_IN[kind]
    if is_list and prop.value is not None and MALFORMED_LIST.search(prop.value):
        return "a comma list is empty, or has spaces or a spare comma; tidy it"
    return None
