"""What GroIMP requires of a graph. Each problem names the affected program."""

import re
from collections import Counter

from ....model.messages import Report, SetOption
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
LATE_DIALECT = SetOption("dialect", "LATE")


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
            fault = (
                f"No GroIMP loads these spellings from before 2017 together with later ones, such as {late_spelling}"
            )
        else:
            fault = "GroIMP since 2017 and groalea will not load these older spellings"
        problems.fail(fault, spelling, count, remedy=LATE_DIALECT)


def check_graph(graph: Graph, problems: Report) -> None:
    """Apply the rules that hold for every version of GroIMP."""
    for part in graph.invalid_parts:
        problems.fail("GroIMP will not load parts that XEG does not allow", part, remedy="Remove them")
    if graph.root is None:
        problems.fail("GroIMP will not load a graph without a root", remedy="Add a root with an ID that no node has")
    elif topology.has_drawn_root(graph):
        problems.warn("GroIMP discards the node that has the root's ID", remedy="Give the root an ID of its own")
    for node_id in topology.missing_nodes(graph):
        problems.fail(
            "GroIMP will not load an edge to a node that does not exist", f"node {node_id}", remedy="Remove the edge"
        )
    _check_declarations(graph, problems)
    types = Types(graph)
    for node in graph.nodes.values():
        if node.type is None or _type_exists(graph, node.type):
            _check_node(node, types[node.type], problems)
        else:
            message = "GroIMP will not load a type that is neither built in, in that letter case, nor declared"
            problems.fail(message, node.type or '""', remedy="Declare the type")


def _type_exists(graph: Graph, name: str | None) -> bool:
    return name in BUILT_IN or name in SCALE_TYPES or name in graph.types


def _check_declarations(graph: Graph, problems: Report) -> None:
    for type_name, declaration in graph.types.items():
        if type_name not in BUILT_IN and not _type_exists(graph, declaration.extends):
            problems.fail(
                "GroIMP will not load a type that does not extend a known type", type_name, remedy="Make it extend Node"
            )
        for name in (type_name, *declaration.properties):
            if not is_identifier(name):
                message = "GroIMP will not load a declared name that is a keyword of XL, or no Java identifier"
                problems.fail(message, name, remedy="Rename it")
        for name, data_type in declaration.properties.items():
            if data_type not in DATA_TYPES:
                remedy = f"Use one of {', '.join(DATA_TYPES)}"
                problems.fail("GroIMP will not load a property of an unknown data type", name, remedy=remedy)


def _check_node(node: GraphNode, resolved: ResolvedType, problems: Report) -> None:
    place = f"node {node.id}"
    for prop in node.properties:
        if _is_misplaced(prop.name, resolved.kind):
            problems.fail(
                "GroIMP fails on a transform or color on a node of this type", place, remedy="Move it to a Node"
            )
        elif _is_undeclared(prop.name, resolved):
            problems.fail("GroIMP fails on an undeclared property", prop.name or '""', remedy="Declare it in a type")
        _check_value(prop, resolved.kind, place, problems)
    if resolved.kind == "Frustum":
        names = {prop.name for prop in node.properties}
        if "radius" not in names or "taper" not in names:
            message = "GroIMP gives another shape to a Frustum that lacks its radius or taper"
            problems.warn(message, place, remedy="Write both")


def _is_misplaced(name: str, kind: str) -> bool:
    if kind == "P" and name == "color":  # there it is a palette index
        return False
    return name in ("transform", "color") and kind not in TYPES_WITH_TRANSFORM


def _is_undeclared(name: str, resolved: ResolvedType) -> bool:
    if resolved.kind == "MtgVertex":  # which takes any property
        return False
    return name not in BUILT_IN[resolved.kind] and name not in resolved.declared


def _check_value(prop: Property, kind: str, place: str, problems: Report) -> None:
    is_list = prop.name in LISTS and prop.name in BUILT_IN[kind]
    if prop.tag in NUMBER_COUNTS and len(prop.text.split()) != NUMBER_COUNTS[prop.tag]:
        remedy = "Write 16, 3 or 4 numbers with spaces between"
        problems.fail("GroIMP fails on a matrix or color with the wrong count of numbers", place, remedy=remedy)
    elif prop.tag is not None and prop.tag not in VALUE_TAGS:
        message = "GroIMP will not load a property that holds an element that XEG does not allow"
        problems.fail(message, place, remedy="Remove the element")
    elif is_list and prop.value is not None and MALFORMED_LIST.search(prop.value):
        message = "GroIMP fails on a comma list that is empty, or has spaces or a spare comma"
        problems.fail(message, place, remedy="Write only numbers, with one comma between")
