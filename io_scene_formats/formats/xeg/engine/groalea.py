"""What groalea requires of a graph, and the matrices that it handles correctly."""

from collections import Counter

import numpy as np

from ....geometry import transforms
from ....model.messages import Report
from ....model.types import Array
from ..codec import topology
from ..codec.node_types import CYLINDERS, SHAPES
from ..codec.records import Graph, GraphNode
from .groimp import LATE_DIALECT
from .turtle import Turtle

SCALE_TOLERANCE = 1e-3  # as a share of an axis's length; real files round their matrices to five decimals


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
