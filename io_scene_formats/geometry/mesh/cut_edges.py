"""Cutting long edges in half until a test passes every triangle, without leaving T-junctions."""

from collections.abc import Callable

import numpy as np

from ...model.types import Array
from .. import transforms
from ..arrays import unique_rows

MAX_ROUNDS = 64  # two rounds halve a triangle's size


def cut_long_edges(corners: Array, is_too_coarse: Callable[[Array], Array]) -> Array:
    """Smaller triangles in place of these, with the same winding.

    Triangles are (t, 3, k): each corner's position, and then further values, which are interpolated.
    `is_too_coarse` gets some triangles, and returns for each whether its longest edge is to be cut.
    """
    passed = corners[:0]
    for _ in range(MAX_ROUNDS):
        is_coarse = is_too_coarse(corners)
        if not is_coarse.any():
            break
        coarse = corners[is_coarse]
        cut_points = _midpoints(coarse)[np.arange(len(coarse)), _edge_lengths(coarse).argmax(axis=1)]
        passed, corners = _cut_at(np.concatenate([passed, corners]), cut_points)
    return np.concatenate([passed, corners])


def _cut_at(corners: Array, points: Array) -> tuple[Array, Array]:
    """The triangles that have none of the points in the middle of an edge, and the pieces of the others."""
    finished = []
    for _ in range(3):  # a triangle may be cut on each of its edges
        _, groups = unique_rows([np.vstack([points, _midpoints(corners).reshape(-1, 3)])])
        has_point = (groups[len(points) :] <= groups[: len(points)].max()).reshape(-1, 3)
        is_cut = has_point.any(axis=1)
        finished.append(corners[~is_cut])
        edges = np.where(has_point[is_cut], _edge_lengths(corners[is_cut]), -1).argmax(axis=1)
        corners = _halves(corners[is_cut], edges)
    return finished[0], np.concatenate([*finished[1:], corners])


def _halves(corners: Array, edges: Array) -> Array:
    """Two triangles for each, cut from the middle of an edge to the opposite corner."""
    start, end, opposite = (corners[np.arange(len(corners)), (edges + step) % 3] for step in range(3))
    middle = (start + end) / 2
    return np.concatenate([np.stack([start, middle, opposite], axis=1), np.stack([middle, end, opposite], axis=1)])


def _midpoints(corners: Array) -> Array:
    """The middle of the edge from each corner to the next. Triangles that share an edge get exactly the same."""
    return (corners[..., :3] + np.roll(corners[..., :3], -1, axis=1)) / 2


def _edge_lengths(corners: Array) -> Array:
    return transforms.lengths(corners[..., :3] - np.roll(corners[..., :3], -1, axis=1))
