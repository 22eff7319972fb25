"""Finds the shapes and the graph nodes that a cut takes off a plant, on all its scales."""

from collections.abc import Container, Iterable, Mapping
from typing import TypeVar

from ..codec import topology
from ..codec.node_types import SHAPES, Types
from ..codec.records import Graph
from ..engine.plant import MAX_DATA_OWNERS, Plant

T = TypeVar("T")


def reachable(starts: Iterable[T], links: Mapping[T, Iterable[T]], *, skipping: Container[T] = ()) -> set[T]:
    """The starts, and everything that the links lead to from them."""
    found = set(starts)
    waiting = list(found)
    while waiting:
        for linked in links.get(waiting.pop(), ()):
            if linked not in found and linked not in skipping:
                found.add(linked)
                waiting.append(linked)
    return found


def branch_shapes(plant: Plant, shape_indices: Iterable[int], *, detached: Container[int] = ()) -> set[int]:
    """These shapes and all that grow from them. The `detached` shapes no longer grow where the graph has them.

    A coarse node goes with the last of its parts, and takes along the parts of all that grows from it.
    """
    offshoots: dict[int, list[int]] = {}
    for index, placed in enumerate(plant.placed):
        if placed.grows_from is not None:
            offshoots.setdefault(placed.grows_from, []).append(index)
    parts = _shapes_by_coarse_node(plant)
    branch = reachable(shape_indices, offshoots, skipping=detached)
    while True:
        coarse_ids = {plant.placed[index].node_id for index in branch} & parts.keys()
        coarse_ids |= {node_id for node_id, indices in parts.items() if indices <= branch}
        cut_ids = reachable(coarse_ids, plant.turtle.children)
        more = {index for index in plant.visible if plant.placed[index].node_id in cut_ids}
        more.update(*(parts.get(node_id, ()) for node_id in cut_ids))
        more = {index for index in more - branch if index not in detached}
        if not more:
            return branch
        branch |= reachable(more, offshoots, skipping=detached)


def _shapes_by_coarse_node(plant: Plant) -> dict[int, set[int]]:
    """The indices of the shapes that each coarse node consists of, on any finer scale."""
    coarse_nodes = plant.scales.coarse_nodes
    parts: dict[int, set[int]] = {}
    for index in plant.visible:
        node_id = plant.placed[index].node_id
        for _ in range(min(plant.scales.levels.get(node_id, 0), MAX_DATA_OWNERS)):
            node_id = coarse_nodes[node_id]
            parts.setdefault(node_id, set()).add(index)
    return parts


def cut_nodes(graph: Graph, deleted: set[int], shown: Iterable[int]) -> set[int]:
    """The IDs of the nodes that go with the `deleted` ones, unless they lead to, or consist of, one that is `shown`.

    These are all nodes beyond a deleted one, the commands that lead only there, and the coarse nodes of both.
    """
    children = topology.tree_children(graph)
    parts: topology.Children = {}
    for edge in graph.edges:
        if topology.is_decomposition(edge.type):
            parts.setdefault(edge.source, []).append(edge.target)
    below = {node_id: children.get(node_id, []) + parts.get(node_id, []) for node_id in children | parts}
    above = _reversed(below)
    wholes = _reversed(parts)
    needed = reachable(shown, above) | {graph.root}
    types = Types(graph)

    cut: set[int] = set()
    children_left = {node_id: len(siblings) for node_id, siblings in children.items()}
    parents = _reversed(children)
    waiting = list(deleted)
    while waiting:
        node_id = waiting.pop()
        if node_id in cut or node_id in needed or node_id not in graph.nodes:
            continue
        cut.add(node_id)
        waiting += below.get(node_id, ())
        waiting += wholes.get(node_id, ())
        for parent in parents.get(node_id, ()):
            children_left[parent] -= 1
            is_command = parent in graph.nodes and types[graph.nodes[parent].type].kind not in SHAPES
            if is_command and not children_left[parent] and parent not in parts:
                waiting.append(parent)
    return cut


def _reversed(links: topology.Children) -> topology.Children:
    sources: topology.Children = {}
    for source, targets in links.items():
        for target in targets:
            sources.setdefault(target, []).append(source)
    return sources
