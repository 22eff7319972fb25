"""Changes to a whole graph: copying its shared nodes, transforming it, and merging another graph into it."""

from dataclasses import replace
from itertools import count

import numpy as np

from ....geometry import transforms
from ....model.messages import Report
from ....model.types import Array
from ..codec import topology
from ..codec.node_types import Types
from ..codec.properties import matrix_property
from ..codec.records import Graph
from ..engine.groalea import IDS_PER_VERTEX, vertex_ids
from . import bake_scale
from .graph_builder import GraphBuilder, NodeContent


def copy_shared_nodes(builder: GraphBuilder) -> None:
    """Copy each node for every further path to it, so that each shape can be edited alone. Shape indices are kept."""
    graph = builder.graph
    children = topology.tree_children(graph)
    tree_edges: dict[tuple[int, int], list[int]] = {}  # the indices of the tree edges, by their two ends
    for index, edge in enumerate(graph.edges):
        if topology.is_tree_edge(edge.type):
            tree_edges.setdefault((edge.source, edge.target), []).append(index)

    visited: set[int] = set()
    waiting = [(graph.root, graph.root, top) for top in reversed(topology.top_nodes(graph, children))]
    while waiting:
        # The parent on this path is the original one, or a copy of it.
        original_parent, parent, original_id = waiting.pop()
        node_id = original_id
        if original_id in visited and original_parent is not None and parent is not None:
            node_id = builder.add_copy(graph.nodes[original_id]).id
            edge_indices = tree_edges[original_parent, original_id]
            if parent == original_parent:
                for index in edge_indices:
                    builder.retarget(index, node_id)
            else:
                builder.link(parent, node_id, graph.edges[edge_indices[0]].type)
        visited.add(original_id)
        for child in reversed(children.get(original_id, ())):
            waiting.append((original_id, node_id, child))


def transform_graph(builder: GraphBuilder, matrix: Array) -> None:
    """Put a transform before all that is drawn. In the late dialect its scale is left for the shapes' dimensions."""
    if builder.dialect.late or transforms.is_singular(matrix):
        matrix, _ = bake_scale.split_scale(matrix)
    if transforms.is_close(matrix, np.eye(4), tolerance=1e-6):
        return
    builder.ensure_root()
    children = topology.tree_children(builder.graph)
    for node_id in builder.first_placeable(topology.top_nodes(builder.graph, children), children):
        builder.insert_before(node_id, NodeContent("Node", [matrix_property(matrix)]))


def merge_graph(builder: GraphBuilder, other: Graph) -> dict[int, int]:
    """Add another graph to the builder's, and return its nodes' new ids. They change only if any id is taken."""
    target = builder.graph
    other_builder = GraphBuilder(other, builder.report, builder.dialect)
    other_root = other_builder.ensure_root()
    root = builder.ensure_root()
    if topology.root_has_children(target) != topology.root_has_children(other):
        builder.link_top_nodes_to_root()
        other_builder.link_top_nodes_to_root()

    other_nodes = [node for node in other.nodes.values() if node.id != other_root]
    new_ids = _merged_ids(builder, [node.id for node in other_nodes], is_multiscale=bool(vertex_ids(other)))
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


def _merged_ids(builder: GraphBuilder, node_ids: list[int], *, is_multiscale: bool) -> dict[int, int]:
    """groalea ties an MtgVertex to its shapes by the hundreds of their ids, so those move in whole hundreds."""
    block_size = IDS_PER_VERTEX if is_multiscale else 1
    taken_blocks = {node_id // block_size for node_id in builder.graph.nodes}
    blocks = sorted({node_id // block_size for node_id in node_ids})
    if taken_blocks.isdisjoint(blocks) and builder.graph.root not in node_ids:
        return {node_id: node_id for node_id in node_ids}
    builder.report.note("Plants shared node IDs, so the later ones got new IDs")
    if not is_multiscale:
        return {node_id: next(builder.node_ids) for node_id in node_ids}
    taken_blocks.add(builder.ensure_root() // block_size)
    free_blocks = (block for block in count(next(builder.node_ids) // block_size + 1) if block not in taken_blocks)
    new_blocks = dict(zip(blocks, free_blocks, strict=False))
    return {node_id: new_blocks[node_id // block_size] * block_size + node_id % block_size for node_id in node_ids}


def _new_type_names(target: Graph, other: Graph, report: Report) -> dict[str | None, str]:
    """If the two graphs declare any type differently, new names for the other's types that are not built in."""
    shared_names = target.types.keys() & other.types.keys()
    if all(target.types[name] == other.types[name] for name in shared_names):
        return {}
    report.note("Plants declared a type differently, so the later ones got new type names")
    types = Types(other)
    return {name: f"{name}_{len(target.nodes)}" for name in other.types if types[name].kind != name}
