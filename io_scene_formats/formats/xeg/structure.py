"""The graph's shape: what hangs from what, and which scale each node is on."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count

from ..source import Source
from .graph import Graph

TREE_EDGES = ("successor", "branch")
HIGH_ID = 2**62  # counting on from here might pass the 64 bits that an id has
Children = dict[int, dict[int, None]]  # each node's children, in order and once each


@dataclass
class Scales:
    """Both tables hold only the nodes that a decomposition leads to."""

    levels: dict[int, int] = field(default_factory=dict)  # each node's scale; the coarsest is 0
    wholes: dict[int, int] = field(default_factory=dict)  # the finest node that each is a part of


def is_tree_edge(edge_type: str) -> bool:
    return edge_type in TREE_EDGES or edge_type.strip().lower() in TREE_EDGES


def is_decomposition(edge_type: str) -> bool:
    return edge_type.strip().lower() == "decomposition"


def tree_children(graph: Graph) -> Children:
    children: Children = {}
    for edge in graph.edges:
        if is_tree_edge(edge.type) and edge.target in graph.nodes:
            children.setdefault(edge.source, {})[edge.target] = None
    return children


def _edge_ends(graph: Graph) -> set[int]:
    return {edge.source for edge in graph.edges} | {edge.target for edge in graph.edges}


def missing_nodes(graph: Graph) -> list[int]:
    """The ids that edges name and neither a node nor the root has."""
    without_node = _edge_ends(graph).difference(graph.nodes)
    return sorted(node_id for node_id in without_node if node_id != graph.root)


def has_drawn_root(graph: Graph) -> bool:
    """Whether an ordinary node has the root's id. GroIMP writes its root as an RGGRoot, and takes that back."""
    return graph.root in graph.nodes and graph.nodes[graph.root].type != "RGGRoot"


def has_shared_nodes(children: Children) -> bool:
    """Whether any node has several parents."""
    targets = [child for siblings in children.values() for child in siblings]
    return len(set(targets)) < len(targets)


def hangs_from_root(graph: Graph) -> bool:
    """Late files link nothing to the root; there every node without a parent is its child."""
    return any(edge.source == graph.root and not is_decomposition(edge.type) for edge in graph.edges)


def top_nodes(graph: Graph, children: Children) -> list[int]:
    """The nodes at which the turtle starts."""
    if graph.root is not None and hangs_from_root(graph):
        if graph.root in graph.nodes:
            return [graph.root]
        return list(children.get(graph.root, ()))
    with_parent: set[int] = set()
    for parent, siblings in children.items():
        if parent in graph.nodes:
            with_parent.update(siblings)
    return [node_id for node_id in graph.nodes if node_id not in with_parent]


def parents_first(children: Children) -> tuple[list[int], list[int]]:
    """The nodes in an order in which each comes after all its parents, and those left over by a cycle."""
    parents_to_come: dict[int, int] = {}
    for siblings in children.values():
        for child in siblings:
            parents_to_come[child] = parents_to_come.get(child, 0) + 1
    order = [node_id for node_id in children if node_id not in parents_to_come]
    for node_id in order:  # which grows on the way
        for child in children.get(node_id, ()):
            parents_to_come[child] -= 1
            if not parents_to_come[child]:
                del parents_to_come[child]
                order.append(child)
    return order, list(parents_to_come)


def check_size(children: Children, tops: list[int], source: Source) -> None:
    """Refuse cycles, and count the visits that shared nodes multiply to before making any."""
    order, left_over = parents_first(children)
    if left_over:
        raise source.error("the successor and branch edges form a cycle", f"node {left_over[0]}")
    path_counts = dict.fromkeys(tops, 1)
    visits = len(tops)
    for node_id in order:
        paths_here = path_counts.get(node_id, 0)
        for child in children.get(node_id, ()):
            path_counts[child] = path_counts.get(child, 0) + paths_here
            visits += paths_here
        if visits > source.options.max_instances:
            counted = "the number of instances that shared nodes expand to"
            source.limit("max_instances", visits, counted, f"node {node_id}")


def find_scales(graph: Graph) -> Scales:
    parts: Children = {}
    for edge in graph.edges:
        if edge.type in TREE_EDGES:  # most are, and this is the quicker test
            continue
        if is_decomposition(edge.type) and edge.source != graph.root and edge.source in graph.nodes:
            parts.setdefault(edge.source, {})[edge.target] = None
    scales = Scales()
    order, _ = parents_first(parts)
    for whole in order:
        for part in parts.get(whole, ()):
            level = scales.levels.get(whole, 0) + 1
            if level > scales.levels.get(part, 0):
                scales.levels[part] = level
                scales.wholes[part] = whole
    return scales


def free_ids(graph: Graph) -> Iterator[int]:
    """Ids for new nodes."""
    taken = {*graph.nodes, graph.root or 0, *_edge_ends(graph)}
    start = max(taken) + 1
    if start >= HIGH_ID:
        start = 1
    return (node_id for node_id in count(start) if node_id not in taken)
