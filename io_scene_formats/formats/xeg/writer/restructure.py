"""Changes to a whole graph: copying its shared nodes, transforming it, and merging other graphs into it."""

from dataclasses import replace
from itertools import chain, count, filterfalse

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


def merge_graphs(builder: GraphBuilder, others: list[Graph]) -> list[dict[int, int]]:
    """Add other graphs to the builder's. Returns the new IDs of each one's nodes, which change only if any is taken."""
    if not others:
        return []
    target = builder.graph
    builders = [builder, *(GraphBuilder(other, builder.report, builder.dialect) for other in others)]
    root, *other_roots = [each.ensure_root() for each in builders]
    if len({topology.root_has_children(each.graph) for each in builders}) > 1:
        for each in builders:
            each.link_top_nodes_to_root()

    id_pool = _IdPool(builder)
    all_new_ids = []
    for other, other_root in zip(others, other_roots, strict=True):
        node_ids = [node_id for node_id in other.nodes if node_id != other_root]
        new_ids = id_pool.claim(node_ids, is_multiscale=bool(vertex_ids(other)))
        new_names = _new_type_names(target, other, builder.report)
        for name, declaration in other.types.items():
            base = new_names.get(declaration.extends, declaration.extends)
            target.types.setdefault(new_names.get(name, name), replace(declaration, extends=base))
        for node_id, new_id in new_ids.items():
            node = other.nodes[node_id]
            target.nodes[new_id] = replace(node, id=new_id, type=new_names.get(node.type, node.type))
        new_ids[other_root] = root
        for edge in other.edges:
            if edge.source in new_ids and edge.target in new_ids:
                builder.link(new_ids[edge.source], new_ids[edge.target], edge.type)
        all_new_ids.append(new_ids)
    builder.node_ids = topology.free_ids(target)
    builder.types.clear()
    return all_new_ids


class _IdPool:
    """Gives the nodes of merged graphs their IDs.

    groalea ties an MtgVertex to its shapes by the hundreds of their IDs, so those move in whole blocks of a hundred.
    """

    def __init__(self, builder: GraphBuilder) -> None:
        self._report = builder.report
        self._ids = {builder.ensure_root(), *builder.graph.nodes}
        self._blocks = {node_id // IDS_PER_VERTEX for node_id in self._ids}
        first_free = next(builder.node_ids)
        self._free_ids = filterfalse(self._ids.__contains__, chain([first_free], builder.node_ids))
        self._free_blocks = filterfalse(self._blocks.__contains__, count(first_free // IDS_PER_VERTEX + 1))

    def claim(self, node_ids: list[int], *, is_multiscale: bool) -> dict[int, int]:
        blocks = sorted({node_id // IDS_PER_VERTEX for node_id in node_ids})
        new_ids = node_ids
        if not self._ids.isdisjoint(node_ids) or (is_multiscale and not self._blocks.isdisjoint(blocks)):
            self._report.note("Plants shared node IDs, so the later ones got new IDs")
            if is_multiscale:
                shifts = {block: (next(self._free_blocks) - block) * IDS_PER_VERTEX for block in blocks}
                new_ids = [node_id + shifts[node_id // IDS_PER_VERTEX] for node_id in node_ids]
            else:
                new_ids = [next(self._free_ids) for _ in node_ids]
        self._ids.update(new_ids)
        self._blocks.update(node_id // IDS_PER_VERTEX for node_id in new_ids)
        return dict(zip(node_ids, new_ids, strict=True))


def _new_type_names(target: Graph, other: Graph, report: Report) -> dict[str | None, str]:
    """If the two graphs declare any type differently, new names for the other's types that are not built in."""
    shared_names = target.types.keys() & other.types.keys()
    if all(target.types[name] == other.types[name] for name in shared_names):
        return {}
    report.note("Plants declared a type differently, so the later ones got new type names")
    types = Types(other)
    return {name: f"{name}_{len(target.nodes)}" for name in other.types if types[name].kind != name}
