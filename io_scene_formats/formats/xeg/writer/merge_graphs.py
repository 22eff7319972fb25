"""Moving one plant's graph into another's."""

from dataclasses import replace

from ....model.messages import Report
from ..codec import topology
from ..codec.node_types import Types
from ..codec.records import Graph
from .graph_builder import GraphBuilder


def merge(builder: GraphBuilder, other: Graph) -> dict[int, int]:
    """Returns the id that each of the other's nodes now has, which is its own unless any of those is taken."""
    target = builder.graph
    other_builder = GraphBuilder(other, builder.report, builder.dialect)
    other_root = other_builder.ensure_root()
    root = builder.ensure_root()
    if topology.hangs_from_root(target) != topology.hangs_from_root(other):
        builder.link_tops_to_root()
        other_builder.link_tops_to_root()

    other_nodes = [node for node in other.nodes.values() if node.id != other_root]
    if any(node.id in target.nodes or node.id == root for node in other_nodes):
        builder.report.note("Plants shared node ids, so the later ones got new ids")
        new_ids = {node.id: next(builder.node_ids) for node in other_nodes}
    else:
        new_ids = {node.id: node.id for node in other_nodes}
    new_ids[other_root] = root

    new_names = _new_type_names(target, other, builder.report)
    for name, declaration in other.types.items():
        base = new_names.get(declaration.extends, declaration.extends)
        target.types.setdefault(new_names.get(name, name), replace(declaration, extends=base))
    for node in other_nodes:
        new_id = new_ids[node.id]
        target.nodes[new_id] = replace(node, id=new_id, type=new_names.get(node.type, node.type))
    for edge in other.edges:
        if edge.source in new_ids and edge.target in new_ids:
            builder.link(new_ids[edge.source], new_ids[edge.target], edge.type)
    builder.node_ids = topology.free_ids(target)
    builder.types.clear()
    return new_ids


def _new_type_names(target: Graph, other: Graph, report: Report) -> dict[str | None, str]:
    """If the two graphs declare any type differently, new names for all of the other's that are not built in."""
    shared_names = target.types.keys() & other.types.keys()
    if all(target.types[name] == other.types[name] for name in shared_names):
        return {}
    report.note("Plants declared a type differently, so the later ones got new type names")
    types = Types(other)
    return {name: f"{name}_{len(target.nodes)}" for name in other.types if types[name].kind != name}
