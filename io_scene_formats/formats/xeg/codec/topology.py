"""The graph's structure: the children of each node, the nodes at the top, and the scale that each node is on."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, count, filterfalse
from operator import attrgetter

from ...parsing.source import Source
from .records import Edge, Graph

TREE_EDGES = ("successor", "branch")
HIGH_ID = 2**62  # counting on from here might pass the 64 bits that an id has
Children = dict[int, list[int]]  # each node's children, in order and once each


@dataclass
class Scales:
    """Both tables hold only the targets of decomposition edges."""

    levels: dict[int, int] = field(default_factory=dict)  # each node's scale; the coarsest is 0
    coarse_nodes: dict[int, int] = field(default_factory=dict)  # the finest node that each node is a part of


def is_tree_edge(edge_type: str) -> bool:
    return edge_type.strip().lower() in TREE_EDGES


def is_decomposition(edge_type: str) -> bool:
    return edge_type.strip().lower() == "decomposition"


def tree_children(graph: Graph) -> Children:
    tree_types = set(filter(is_tree_edge, _edge_types(graph)))
    nodes = graph.nodes
    return _children([edge for edge in graph.edges if edge.type in tree_types and edge.target in nodes])


def _children(edges: list[Edge]) -> Children:
    children: Children = {}
    for edge in edges:
        children.setdefault(edge.source, []).append(edge.target)
    if has_shared_nodes(children):  # or an edge is repeated
        return {parent: list(dict.fromkeys(siblings)) for parent, siblings in children.items()}
    return children


def _edge_types(graph: Graph) -> set[str]:
    return {edge.type for edge in graph.edges}


def _edge_ends(graph: Graph) -> Iterator[int]:
    return chain(map(attrgetter("source"), graph.edges), map(attrgetter("target"), graph.edges))


def missing_nodes(graph: Graph) -> list[int]:
    """The ids that edges name and neither a node nor the root has."""
    without_node = set(filterfalse(graph.nodes.__contains__, _edge_ends(graph)))
    return sorted(node_id for node_id in without_node if node_id != graph.root)


def has_drawn_root(graph: Graph) -> bool:
    """Whether an ordinary node has the root's id. An RGGRoot does not count: GroIMP writes and reads that."""
    return graph.root in graph.nodes and graph.nodes[graph.root].type != "RGGRoot"


def has_shared_nodes(children: Children) -> bool:
    """Whether any node has several parents."""
    targets = list(chain.from_iterable(children.values()))
    return len(set(targets)) < len(targets)


def root_has_children(graph: Graph) -> bool:
    """Whether edges other than decompositions leave the root. In late files none do: parentless nodes are on top."""
    return any(edge.source == graph.root and not is_decomposition(edge.type) for edge in graph.edges)


def top_nodes(graph: Graph, children: Children) -> list[int]:
    """The nodes at which the turtle starts."""
    if graph.root is not None and root_has_children(graph):
        if graph.root in graph.nodes:
            return [graph.root]
        return list(children.get(graph.root, ()))
    with_parent: set[int] = set()
    for parent, siblings in children.items():
        if parent in graph.nodes:
            with_parent.update(siblings)
    return [node_id for node_id in graph.nodes if node_id not in with_parent]


def parents_first(children: Children) -> tuple[list[int], list[int]]:
    """The nodes sorted so that each comes after all its parents, and the nodes in or below a cycle."""
    unsorted_parents: dict[int, int] = {}
    for siblings in children.values():
        for child in siblings:
            unsorted_parents[child] = unsorted_parents.get(child, 0) + 1
    order = [node_id for node_id in children if node_id not in unsorted_parents]
    for node_id in order:  # the list grows during the loop
        for child in children.get(node_id, ()):
            unsorted_parents[child] -= 1
            if not unsorted_parents[child]:
                del unsorted_parents[child]
                order.append(child)
    return order, list(unsorted_parents)


def count_paths(graph: Graph, children: Children, top_ids: list[int], source: Source) -> dict[int, int]:
    """How often the turtle visits each node. Empty if no node is shared.

    Refuses cycles, and shared nodes that multiply past the limit, before any visit is made.
    """
    order, left_over = parents_first(children)
    if left_over:
        raise source.error("the successor and branch edges form a cycle", f"node {left_over[0]}")
    if not has_shared_nodes(children):
        return {}
    # In a graph that is large by itself, a few shared nodes are not to blame.
    max_visits = max(source.options.max_instances, 2 * len(graph.nodes))
    path_counts = dict.fromkeys(top_ids, 1)
    visits = len(top_ids)
    for node_id in order:
        paths_here = path_counts.get(node_id, 0)
        for child in children.get(node_id, ()):
            path_counts[child] = path_counts.get(child, 0) + paths_here
            visits += paths_here
        if visits > max_visits:
            counted = "the number of instances that shared nodes expand to"
            source.check_limit("max_instances", visits, counted, f"node {node_id}")
    return path_counts


def find_scales(graph: Graph) -> Scales:
    part_types = set(filter(is_decomposition, _edge_types(graph)))
    if not part_types:
        return Scales()
    decompositions = [edge for edge in graph.edges if edge.type in part_types]
    parts = _children([edge for edge in decompositions if edge.source != graph.root and edge.source in graph.nodes])
    scales = Scales()
    order, _ = parents_first(parts)
    for coarse_node in order:
        for part in parts.get(coarse_node, ()):
            level = scales.levels.get(coarse_node, 0) + 1
            if level > scales.levels.get(part, 0):
                scales.levels[part] = level
                scales.coarse_nodes[part] = coarse_node
    return scales


def free_ids(graph: Graph) -> Iterator[int]:
    """Unused ids for new nodes."""
    taken = {*graph.nodes, graph.root or 0, *_edge_ends(graph)}
    start = max(taken) + 1
    if start >= HIGH_ID:
        start = 1
    return (node_id for node_id in count(start) if node_id not in taken)
