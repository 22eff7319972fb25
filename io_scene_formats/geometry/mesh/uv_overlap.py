"""The texels that triangles cover, and overlapping UVs.

Triangles are (t, 3, 2), in texels, and cover the texels whose centres are inside them.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...model.types import Array
from ..arrays import group_by

# Keeps edges off the texels' centres, where rounding would give a texel to both neighbours or to neither.
NUDGE = (0.00131, 0.00217)
TEXELS_AT_ONCE = 2**16


@dataclass(frozen=True)
class _Spans:
    """Horizontal spans of texels, each within one row and one triangle."""

    triangles: Array
    rows: Array
    starts: Array
    ends: Array


@dataclass(frozen=True)
class CoveredTexels:
    """Each array has a row for each texel."""

    triangles: Array
    rows: Array
    columns: Array
    weights: Array  # (n, 3): the barycentric coordinates of the texel's centre


def signed_areas(triangles: Array) -> Array:
    first = triangles[:, 1] - triangles[:, 0]
    second = triangles[:, 2] - triangles[:, 0]
    return (first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) / 2


def overlapping(triangles: Array, side: int) -> Array:
    """For each triangle, whether it shares a texel of a square image with another."""
    spans = _spans(triangles.astype(float) + NUDGE, side)
    width = side + 1
    first_texels = spans.rows * width + spans.starts
    last_texels = spans.rows * width + spans.ends
    steps = np.bincount(first_texels, minlength=side * width) - np.bincount(last_texels, minlength=side * width)
    is_shared = np.cumsum(steps) > 1
    shared_before = np.concatenate([[0], np.cumsum(is_shared)])
    result = np.zeros(len(triangles), bool)
    result[spans.triangles[shared_before[last_texels] > shared_before[first_texels]]] = True
    return result


def covered_texels(triangles: Array, side: int) -> Iterator[CoveredTexels]:
    """The texels of a square image that the triangles cover, some at a time."""
    triangles = triangles.astype(float) + NUDGE
    spans = _spans(triangles, side)
    lengths = spans.ends - spans.starts
    for _, batch in group_by(np.cumsum(lengths) // TEXELS_AT_ONCE):
        texel_spans = np.repeat(batch, lengths[batch])
        columns = _ranges(spans.starts[batch], lengths[batch])
        rows = spans.rows[texel_spans]
        owners = spans.triangles[texel_spans]
        x, y = np.moveaxis(triangles[owners] - np.column_stack([columns, rows])[:, None] - 0.5, 2, 0)
        areas = np.abs(x[:, [1, 2, 0]] * y[:, [2, 0, 1]] - y[:, [1, 2, 0]] * x[:, [2, 0, 1]]) + 1e-30
        yield CoveredTexels(owners, rows, columns, (areas / areas.sum(axis=1, keepdims=True)).astype(np.float32))


def _ranges(starts: Array, lengths: Array) -> Array:
    """The runs of consecutive integers with these starts and lengths, one after the other."""
    return np.arange(lengths.sum()) + np.repeat(starts - np.cumsum(lengths) + lengths, lengths)


def _first_centre(coordinates: Array, side: int) -> Array:
    """The first texel whose centre is at or past each coordinate."""
    return np.clip(np.ceil(coordinates - 0.5), 0, side).astype(np.int64)


def _spans(triangles: Array, side: int) -> _Spans:
    by_height = np.take_along_axis(triangles, np.argsort(triangles[..., 1:], axis=1), axis=1)
    first_rows = _first_centre(by_height[:, 0, 1], side)
    row_counts = _first_centre(by_height[:, 2, 1], side) - first_rows
    span_triangles = np.repeat(np.arange(len(triangles)), row_counts)
    rows = _ranges(first_rows, row_counts)

    heights = rows + 0.5
    low, middle, high = (by_height[span_triangles, corner] for corner in range(3))
    is_below = (heights < middle[:, 1])[:, None]
    on_long_edge = _crossings(low, high, heights)
    on_short_edge = _crossings(np.where(is_below, low, middle), np.where(is_below, middle, high), heights)
    starts = _first_centre(np.minimum(on_long_edge, on_short_edge), side)
    ends = _first_centre(np.maximum(on_long_edge, on_short_edge), side)
    return _Spans(span_triangles, rows, starts, ends)


def _crossings(lower: Array, upper: Array, heights: Array) -> Array:
    """The x coordinates at which edges, given by their ends, reach these heights."""
    rises = np.maximum(upper[:, 1] - lower[:, 1], 1e-30)
    return lower[:, 0] + (upper[:, 0] - lower[:, 0]) * (heights - lower[:, 1]) / rises
