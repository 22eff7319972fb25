"""What groalea requires of a graph, and the matrices that it handles correctly."""

from collections import Counter

import numpy as np

from ....geometry import transforms
from ....model.messages import Report
from ....model.types import Array
from ..codec import topology
from ..codec.node_types import CYLINDERS, SHAPES
from ..codec.records import Graph, GraphNode
from . import frames
from .groimp import LATE_DIALECT
from .turtle import Turtle

SCALE_TOLERANCE = 1e-3  # as a share of an axis's length; real files round their matrices to five decimals
IDS_PER_VERTEX = 100  # the id of a vertex of the MTG is that of its MtgVertex node divided by this
BENDS = ("RV", "RV0", "RG")


def check_graph(turtle: Turtle, problems: Report) -> None:
    graph = turtle.graph
    if not _is_from_groimp(graph):
        count = len(edges_with_unusable_ids(graph))
        problems.fail(
            "groalea will not load edges that lack IDs of their own", count=count, remedy="Export the file again"
        )
    for node in graph.nodes.values():
        _check_node(node, turtle.types[node.type].kind, problems)
    _check_edges(turtle, problems)
    _check_frames(turtle, problems)
    _check_scales(turtle, problems)


def check_drawing(turtle: Turtle, problems: Report) -> None:
    """Report the nodes that groalea draws in its own way. No spelling that GroIMP reads alike cures these."""
    if _is_from_groimp(turtle.graph):
        return
    bend_ids = []
    bend_frames = []
    waiting = [(top, turtle.start) for top in reversed(turtle.top_ids)]
    while waiting:
        node_id, before = waiting.pop()
        node = turtle.graph.nodes[node_id]
        shape, frame, after = turtle.step(node, before)
        kind = turtle.types[node.type].kind
        children = turtle.children.get(node_id, ())
        place = f"node {node_id}"
        if kind == "Parallelogram":
            problems.warn("groalea draws a Parallelogram beside its axis, where GroIMP centers it", place)
            if children and after.frame != frame:
                problems.warn("groalea starts what follows a Parallelogram at its base, and GroIMP at its tip", place)
        elif kind == "Box" and shape and shape.size[0] != shape.size[1]:
            problems.warn("groalea swaps the width and depth of a Box", place)
        elif kind in BENDS and children:
            bend_ids.append(node_id)
            bend_frames += [frame, after.frame]
        waiting += [(child, after) for child in reversed(children)]
    matrices = frames.matrices(bend_frames)
    for index in np.flatnonzero(_bends_differently(matrices[::2], matrices[1::2])).tolist():
        problems.warn("groalea bends an RV or RG by another amount than GroIMP", f"node {bend_ids[index]}")


def _bends_differently(before: Array, after: Array) -> Array:
    """groalea works out GroIMP's rotation in world space, and then applies it in the turtle's own."""
    bend = after @ transforms.inverted(before)
    is_turned_over = _near(bend[:, :3, :3], np.diag([1.0, -1, -1]))  # there it takes the whole frame for the rotation
    rotation = np.where(is_turned_over[:, None, None], after, bend)
    return ~_near((before @ rotation)[:, :3, :3], after[:, :3, :3])


def _is_from_groimp(graph: Graph) -> bool:
    """Today's GroIMP gives every edge the id -1. Such a file passes, since it is meant for GroIMP."""
    has_rgg_root = graph.root in graph.nodes and not topology.has_drawn_root(graph)
    return has_rgg_root and all(edge.id == "-1" for edge in graph.edges)


def edges_with_unusable_ids(graph: Graph) -> list[int]:
    """The indices of the edges whose id is missing, negative, or that of an earlier edge."""
    edge_indices = []
    seen_ids = set()
    for index, edge in enumerate(graph.edges):
        if edge.id is None or not edge.id.isdecimal() or edge.id in seen_ids:
            edge_indices.append(index)
        seen_ids.add(edge.id)
    return edge_indices


def _check_node(node: GraphNode, kind: str, problems: Report) -> None:
    place = f"node {node.id}"
    if node.type in (None, "Node"):
        problems.fail("groalea will not load the bare type Node", place, remedy=LATE_DIALECT)
    for prop in node.properties:
        if prop.name == "transform" and kind in SHAPES:
            problems.warn(
                "groalea misplaces a shape that has a transform, and all after it", place, remedy=LATE_DIALECT
            )
        elif prop.tag == "rgba":
            problems.warn("groalea does not draw a shape whose color has opacity", place, remedy=LATE_DIALECT)


def _check_edges(turtle: Turtle, problems: Report) -> None:
    nodes = turtle.graph.nodes
    vertices = {node.id for node in nodes.values() if turtle.types[node.type].kind == "MtgVertex"}
    parent_counts: Counter[int] = Counter()
    for parent, children in turtle.children.items():
        parent_counts.update(children)
        if parent != turtle.graph.root and parent not in vertices:
            for child in sorted(vertices.intersection(children)):
                message = "groalea's MTG conversion can crash on an MtgVertex that hangs from a plain node"
                problems.fail(message, f"node {child}", remedy="Put the plain node inside the finest scale")
    for node_id, count in parent_counts.items():
        if count > 1:
            problems.warn("groalea draws a node with several parents only once", f"node {node_id}", remedy=LATE_DIALECT)


def vertex_ids(graph: Graph) -> list[int]:
    return [node.id for node in graph.nodes.values() if node.type == "MtgVertex"]


def _check_scales(turtle: Turtle, problems: Report) -> None:
    graph = turtle.graph
    vertices = vertex_ids(graph)
    counts = Counter(node_id // IDS_PER_VERTEX for node_id in vertices)
    for node_id in vertices:
        if counts[node_id // IDS_PER_VERTEX] > 1:
            message = "groalea's MTG conversion fails on MtgVertex IDs that differ only in their last two digits"
            problems.fail(message, f"node {node_id}", remedy="Number them 100, 200, 300 and so on")
    if not vertices or topology.root_has_children(graph):
        return
    levels = topology.find_scales(graph).levels
    finest = max(levels.values(), default=0)
    waiting = [top for top in reversed(turtle.top_ids) if levels.get(top, 0) < finest]
    visited = set(waiting)
    while waiting:
        node = graph.nodes[waiting.pop()]
        if turtle.types[node.type].kind in SHAPES:
            message = "groalea does not draw a shape outside the finest scale of a multiscale plant"
            problems.warn(message, f"node {node.id}", remedy="Put it in a file of its own")
        children = [child for child in turtle.children.get(node.id, ()) if child not in visited]
        visited.update(children)
        waiting += children


def _check_frames(turtle: Turtle, problems: Report) -> None:
    shapes, matrices = turtle.walk()
    for index in np.flatnonzero(~same_scale(matrices, np.eye(4))):
        node = turtle.graph.nodes[shapes[index].node_id]
        place = f"node {node.id}"
        if turtle.types[node.type].kind in CYLINDERS:
            problems.warn("groalea does not draw a cylinder below a scale", place, remedy=LATE_DIALECT)
        elif not is_decomposable(matrices[index]):
            message = "groalea misplaces a shape that is turned and has an uneven or mirrored scale"
            problems.warn(message, place, remedy=LATE_DIALECT)


def _gram_matrices(matrices: Array) -> Array:
    """The dot products of the axes, which a rotation does not change."""
    linear = matrices[..., :3, :3]
    return linear.swapaxes(-1, -2) @ linear


def _near(first: Array, second: Array) -> Array:
    largest = np.abs(second).max(axis=(-1, -2))
    return np.abs(first - second).max(axis=(-1, -2)) <= SCALE_TOLERANCE * largest


def same_scale(matrix: Array, other: Array) -> Array:
    """Whether the matrices differ only by a rotation and a translation."""
    same_handedness = transforms.is_mirrored(matrix) == transforms.is_mirrored(other)
    return _near(_gram_matrices(matrix), _gram_matrices(other)) & same_handedness


def has_uniform_scale(matrices: Array) -> Array:
    """Whether a matrix scales all axes alike, and does not mirror."""
    products = _gram_matrices(matrices)
    return _near(products, np.eye(3) * products[..., :1, :1]) & (np.linalg.det(matrices[..., :3, :3]) > 0)


def is_decomposable(matrices: Array) -> Array:
    """Whether groalea decomposes a matrix correctly: a rotation with a uniform scale, or a positive scale alone."""
    linear = matrices[..., :3, :3]
    return has_uniform_scale(matrices) | _near(np.abs(linear) * np.eye(3), linear)


def is_misread(matrices: Array, *, is_cylinder: Array | bool) -> Array:
    """Whether groalea drops or misplaces a shape in this frame."""
    return np.where(is_cylinder, ~same_scale(matrices, np.eye(4)), ~is_decomposable(matrices))
