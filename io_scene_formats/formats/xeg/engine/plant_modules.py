"""What PlantModules.jl requires of a graph: a node with the root's id, and numbers in plain decimal notation."""

from collections.abc import Iterator
from dataclasses import replace

from ....model.messages import Report
from ..codec.node_types import FLOAT_TYPES, Types
from ..codec.parameters import PARAMETERS, plain_decimal
from ..codec.records import Graph, GraphNode
from .groimp import LATE_DIALECT

FLOAT_PARAMETERS = {
    kind: {name for each in parameters if isinstance(each.default, float) for name in (each.name, *each.other_names)}
    for kind, parameters in PARAMETERS.items()
}


def check_graph(graph: Graph, problems: Report) -> None:
    """A file without a node for its root passes: that is the specification's form, and is meant for other readers."""
    if graph.root in graph.nodes:
        for node, _ in _misread_numbers(graph):
            message = "PlantModules.jl reads numbers such as 4e-06 and -40 as text"
            problems.warn(message, f"node {node.id}", remedy=LATE_DIALECT)


def adapt_graph(graph: Graph) -> None:
    """Respell the numbers, and give the root a node as GroIMP does. groalea's own multiscale graphs get none."""
    for node, index in _misread_numbers(graph):
        prop = node.properties[index]
        node.properties[index] = replace(prop, value=plain_decimal(prop.value or ""))
    has_vertices = any(node.type == "MtgVertex" for node in graph.nodes.values())
    if graph.root is not None and graph.root not in graph.nodes and not has_vertices:
        graph.nodes = {graph.root: GraphNode(graph.root, "RGGRoot", ""), **graph.nodes}


def _misread_numbers(graph: Graph) -> Iterator[tuple[GraphNode, int]]:
    """Each node with the index of such a property. Integers do not count, as GroIMP allows them no decimal point."""
    types = Types(graph)
    for node in graph.nodes.values():
        resolved = types[node.type]
        parameters = FLOAT_PARAMETERS.get(resolved.kind, ())
        for index, prop in enumerate(node.properties):
            is_float = prop.name in parameters or resolved.declared.get(prop.name) in FLOAT_TYPES
            if is_float and prop.value and plain_decimal(prop.value) != prop.value:
                yield node, index
