"""Gives nodes the type names that they are known by, which simulators match organs with."""

from collections import Counter

from ..codec.node_types import BUILT_IN, LOWER_CASE, SCALE_TYPES
from ..codec.records import GraphNode, TypeDeclaration
from ..engine.groimp import is_identifier
from ..prepare.pruning import reachable
from .graph_builder import GraphBuilder


def name_types(builder: GraphBuilder, names: dict[int, str]) -> None:
    """Declare each name for the nodes that want it, by ID, unless other nodes rely on it. A name has only one kind."""
    graph = builder.graph
    bases = {name: [declaration.extends] for name, declaration in graph.types.items() if declaration.extends}
    in_use = reachable({node.type or "" for node in graph.nodes.values() if node.id not in names}, bases)
    taken = {*in_use, *BUILT_IN, *LOWER_CASE, *SCALE_TYPES}
    nodes_by_name: dict[str, list[GraphNode]] = {}
    for node_id, name in names.items():
        if name not in taken and is_identifier(name):
            nodes_by_name.setdefault(name, []).append(graph.nodes[node_id])

    for name, nodes in nodes_by_name.items():
        ((kind, _),) = Counter(builder.types[node.type].kind for node in nodes).most_common(1)
        declaration = TypeDeclaration(extends=kind)
        if name in graph.types:
            declaration.implements = graph.types[name].implements
        for node in nodes:
            if builder.types[node.type].kind == kind:
                declaration.properties |= builder.types[node.type].declared
                node.type = name
        graph.types[name] = declaration
    builder.remove_unused_types()
