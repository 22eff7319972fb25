"""The graph's shape: what hangs from what, and which scale each node is on."""

from collections.abc import Iterator
from itertools import count

from ..source import Source
from .graph import Graph

TREE_EDGES = ("successor", "branch")
Children = dict[int, dict[int, None]]  # each node's children, in order and once each


def is_tree_edge(kind: str) -> bool:
    return kind.strip().lower() in TREE_EDGES


def is_decomposition(kind: str) -> bool:
    return kind.strip().lower() == "decomposition"


def tree_children(graph: Graph) -> Children:
    children: Children = {}
    for source, target, kind, _ in graph.edges:
        if (kind in TREE_EDGES or is_tree_edge(kind)) and target in graph.nodes:
            children.setdefault(source, {})[target] = None
    return children


def missing_nodes(graph: Graph) -> list[int]:
    """The ids that edges name and neither a node nor the root has."""
    return sorted({end for edge in graph.edges for end in edge[:2] if end != graph.root} - graph.nodes.keys())


def hangs_from_root(graph: Graph) -> bool:
    """Late files link nothing to the root; there every node without a parent is its child."""
    return any(edge.source == graph.root and not is_decomposition(edge.type) for edge in graph.edges)


def top_nodes(graph: Graph, children: Children) -> list[int]:
    if graph.root is not None and hangs_from_root(graph):
        return [graph.root] if graph.root in graph.nodes else list(children.get(graph.root, ()))
    below = {child for parent, group in children.items() if parent in graph.nodes for child in group}
    return [key for key in graph.nodes if key not in below]


def parents_first(children: Children) -> tuple[list[int], dict[int, int]]:
    """The nodes in an order in which each comes after all its parents, and those left over by a cycle."""
    waiting: dict[int, int] = {}
    for group in children.values():
        for child in group:
            waiting[child] = waiting.get(child, 0) + 1
    order = [key for key in children if key not in waiting]
    for key in order:
        for child in children.get(key, ()):
            waiting[child] -= 1
            if not waiting[child]:
                del waiting[child]
                order.append(child)
    return order, waiting


def check_size(children: Children, tops: list[int], source: Source) -> None:
    """Refuse cycles, and count the visits that shared nodes multiply to before making any."""
    order, stuck = parents_first(children)
    if stuck:
        raise source.error("the successor and branch edges form a cycle", f"node {next(iter(stuck))}")
    paths, total = dict.fromkeys(tops, 1), len(tops)
    for key in order:
        here = paths.get(key, 0)
        for child in children.get(key, ()):
            paths[child] = paths.get(child, 0) + here
            total += here
        if total > source.options.max_instances:
            source.limit("max_instances", total, "the number of instances that shared nodes expand to", f"node {key}")


def scales(graph: Graph) -> tuple[dict[int, int], dict[int, int]]:
    """For each node that a decomposition leads to: its scale (the coarsest is 0), and the finest part that it is of."""
    children: Children = {}
    for source, target, kind, _ in graph.edges:
        if kind not in TREE_EDGES and is_decomposition(kind) and source != graph.root and source in graph.nodes:
            children.setdefault(source, {})[target] = None
    levels: dict[int, int] = {}
    wholes: dict[int, int] = {}
    for key in parents_first(children)[0]:
        for child in children.get(key, ()):
            if levels.get(key, 0) + 1 > levels.get(child, 0):
                levels[child], wholes[child] = levels.get(key, 0) + 1, key
    return levels, wholes


def free_ids(graph: Graph) -> Iterator[int]:
    """Ids for new nodes."""
    taken = {*graph.nodes, graph.root or 0, *(end for edge in graph.edges for end in edge[:2])}
    start = max(taken) + 1
    return (key for key in count(start if start < 2**62 else 1) if key not in taken)
