"""Laying faces out in the unit square so that none overlap, for an image to be baked on them.

Neighbouring faces whose normals are nearest to the same axis form a chart, which is projected flat. The charts are
packed in rows.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...model.types import Array
from .. import transforms
from ..arrays import group_by, unique_rows
from . import uv_overlap

MIN_CHART_SIDE = 2  # texels: a smaller chart could miss every texel's centre
TEXELS_PER_MARGIN = 256  # the margin around a chart is one texel for this many of the image's side
SEARCH_STEPS = 12
MAX_REPAIRS = 3
OVERLAP_TEST_SIDE = 512
MIN_COVERAGE = 0.05  # of the image, for UVs to be worth keeping
MAX_LOW_DENSITY_AREA = 1e-3  # the fraction of a surface that may get next to no texels
LOW_DENSITY = 0.01  # as a fraction of the mean texel density
EDGE_TOLERANCE = 1e-4
# The margins around the charts of an atlas, in texels. The wide one is for an atlas with room to spare.
WIDE_MARGIN = 4
NARROW_MARGIN = 2


@dataclass(frozen=True)
class UvLayout:
    uvs: Array  # float32 (t, 3, 2); the corners that triangles of one face share get the same
    side: int  # of the smallest image that gives every chart texels of its own
    pages: Array  # (t,): the number of each triangle's image, if there are several


def suits_baking(corners: Array, uvs: Array) -> bool:
    """Whether UVs (t, 3, 2) give every part of the triangles (t, 3, 3) a place of its own in the unit square."""
    if not (np.abs(uvs - 0.5) <= 0.5 + EDGE_TOLERANCE).all():
        return False
    uv_areas = np.abs(uv_overlap.signed_areas(uvs))
    if not MIN_COVERAGE <= uv_areas.sum() <= 1 + 4 * EDGE_TOLERANCE:
        return False
    areas = transforms.lengths(_area_normals(corners))
    has_low_density = uv_areas * areas.sum() < LOW_DENSITY * areas * uv_areas.sum()
    if areas[has_low_density].sum() > MAX_LOW_DENSITY_AREA * areas.sum():
        return False
    return not uv_overlap.overlapping(uvs * OVERLAP_TEST_SIDE, OVERLAP_TEST_SIDE).any()


def unwrap(corners: Array, faces: Array, side: int) -> UvLayout:
    """Lay out triangles (t, 3, 3) for an image of this side, or a larger one if they need it.

    `faces` has a number for each triangle; those with the same one stay together.
    """
    return _lay_out(corners, np.unique(faces, return_inverse=True)[1], None, partial(_on_one_page, side=side))


def unwrap_atlas(corners: Array, groups: Array, side: int) -> UvLayout:
    """Lay out triangles (t, 3, 3) at one texel density, on as many images of this side as their charts need.

    `groups` has a number for each triangle; those with different ones share no chart.
    """
    return _lay_out(corners, np.arange(len(corners)), groups, partial(_on_pages, side=side))


def _lay_out(corners: Array, faces: Array, groups: Array | None, pack: Callable[[Array, Array], UvLayout]) -> UvLayout:
    corners = np.nan_to_num(corners.astype(float), posinf=0, neginf=0)
    normals = _area_normals(corners)
    face_groups = _nearest_axes(_sums_by_group(normals, faces))
    vertices = corners
    if groups is not None:  # several objects, or both sides of a face, may meet at one edge
        face_groups += 6 * groups
        vertices = np.dstack([corners, np.repeat(face_groups[:, None], 3, axis=1)])
    neighbours = _neighbouring_faces(vertices, faces)
    for repairs in range(MAX_REPAIRS + 1):
        in_same_group = face_groups[neighbours[:, 0]] == face_groups[neighbours[:, 1]]
        charts = _connected_components(neighbours[in_same_group], len(face_groups))[faces]
        layout = pack(_flattened(corners, normals, charts), charts)
        overlaps = np.zeros(len(corners), bool)
        for _, rows in group_by(layout.pages):
            overlaps[rows] = uv_overlap.overlapping(layout.uvs[rows] * layout.side, layout.side)
        if not overlaps.any():
            break
        # A chart can wind over itself, like a spiral stair. Each overlapping face becomes a chart of its own.
        is_last_chance = repairs == MAX_REPAIRS - 1
        isolated_faces = faces[np.isin(charts, charts[overlaps])] if is_last_chance else faces[overlaps]
        face_groups[isolated_faces] = -1 - isolated_faces
    return layout


def _area_normals(corners: Array) -> Array:
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])


def _sums_by_group(rows: Array, groups: Array) -> Array:
    return np.stack([np.bincount(groups, weights=column) for column in rows.T], axis=1)


def _nearest_axes(normals: Array) -> Array:
    """0 to 5, for +X, +Y, +Z, -X, -Y and -Z."""
    return np.hstack([normals, -normals]).argmax(axis=1)


def _neighbouring_faces(corners: Array, faces: Array) -> Array:
    """The pairs (n, 2) of faces that run along one edge in opposite directions. Vertices count by their positions."""
    vertices = (
        unique_rows([corners.reshape(-1, corners.shape[2]).astype(np.float32)])[1].reshape(-1, 3).astype(np.int64)
    )
    starts = vertices.ravel()
    ends = np.roll(vertices, -1, axis=1).ravel()
    edges = starts * vertices.size + ends
    opposites = ends * vertices.size + starts
    order = np.argsort(edges, kind="stable")
    opposite_edges = order[np.minimum(np.searchsorted(edges[order], opposites), len(order) - 1)]
    paired = np.flatnonzero(edges[opposite_edges] == opposites)
    return np.stack([faces[paired // 3], faces[opposite_edges[paired] // 3]], axis=1)


def _connected_components(pairs: Array, count: int) -> Array:
    """For each of `count` items, the number of the component that `pairs` connect it to."""
    roots = np.arange(count)
    while True:
        pairs = np.sort(roots[pairs], axis=1)
        pairs = pairs[pairs[:, 0] != pairs[:, 1]]
        if not len(pairs):
            return np.unique(roots, return_inverse=True)[1]
        pairs = pairs[np.argsort(-pairs[:, 0], kind="stable")]
        roots[pairs[:, 1]] = pairs[:, 0]  # the last write, which is the lowest root, wins
        while (roots[roots] != roots).any():
            roots = roots[roots]


def _bounds(points: Array, charts: Array) -> tuple[Array, Array]:
    """The lowest corner and the size of each chart's box, from triangles (t, 3, 2)."""
    order = np.argsort(charts, kind="stable")
    starts = 3 * np.searchsorted(charts[order], np.arange(charts.max() + 1))
    rows = points[order].reshape(-1, 2)
    lows = np.minimum.reduceat(rows, starts)
    return lows, np.maximum.reduceat(rows, starts) - lows


def _flattened(corners: Array, normals: Array, charts: Array) -> Array:
    """Each chart as seen from its front, rotated so that its box is small and lies on its long side."""
    facing = _sums_by_group(normals, charts)
    axes = _nearest_axes(facing)
    is_flat = transforms.lengths(facing) > 0.99 * np.bincount(charts, weights=transforms.lengths(normals))
    along_axes = np.vstack([np.eye(3), -np.eye(3)])[axes]
    fronts = np.where(is_flat[:, None], transforms.normalized(facing), along_axes)
    rights = transforms.normalized(np.cross(np.eye(3)[(axes + 2) % 3], fronts))
    projections = np.stack([rights, np.cross(fronts, rights)], axis=2)
    points = corners @ projections[charts]

    by_size = np.lexsort((transforms.lengths(normals), charts))
    largest = points[by_size[np.cumsum(np.bincount(charts)) - 1]]
    edges = np.roll(largest, -1, axis=1) - largest
    angles = np.hstack([np.zeros((len(edges), 1)), np.arctan2(edges[..., 1], edges[..., 0])])
    sizes = np.stack([_bounds(_rotated(points, column[charts]), charts)[1] for column in angles.T], axis=1)
    best = (np.arange(len(angles)), sizes.prod(axis=2).argmin(axis=1))
    is_upright = sizes[best][:, 1] > sizes[best][:, 0]
    return _rotated(points, (angles[best] + is_upright * np.pi / 2)[charts])


def _rotated(points: Array, angles: Array) -> Array:
    """Each triangle, rotated clockwise by its angle."""
    cosines = np.cos(angles)[:, None]
    sines = np.sin(angles)[:, None]
    x, y = np.moveaxis(points, 2, 0)
    return np.stack([x * cosines + y * sines, y * cosines - x * sines], axis=2)


def _on_one_page(points: Array, charts: Array, side: int) -> UvLayout:
    """The side is doubled until all charts fit."""
    count = int(charts.max()) + 1
    while (side // (MIN_CHART_SIDE + 2)) ** 2 < count:
        side *= 2
    room = side // math.ceil(math.sqrt(count)) - MIN_CHART_SIDE  # if all charts were alike
    margin = int(np.clip(side // TEXELS_PER_MARGIN, 1, max(room // 8, 1)))
    return _packed(points, charts, side, margin=margin, page_count=1)


def _on_pages(points: Array, charts: Array, side: int) -> UvLayout:
    """There are enough pages for the charts at their smallest, with their margins, to fill no more than half."""

    def smallest_area(margin: int) -> float:
        return (int(charts.max()) + 1) / (side // (MIN_CHART_SIDE + 2 * margin)) ** 2

    margin = WIDE_MARGIN if smallest_area(WIDE_MARGIN) <= 1 / 8 else NARROW_MARGIN
    return _packed(points, charts, side, margin=margin, page_count=math.ceil(2 * smallest_area(margin)))


def _packed(points: Array, charts: Array, side: int, *, margin: int, page_count: int) -> UvLayout:
    """The charts as large as possible. They must fit at their smallest."""
    lows, sizes = _bounds(points, charts)
    sizes = np.maximum(sizes, max(sizes.max() * 1e-9, 1e-30))
    boxes = np.full(sizes.shape, MIN_CHART_SIDE)
    origins = _pack_in_rows(boxes + 2 * margin, side, page_count)
    assert origins is not None
    largest_good_scale = 0.0
    too_large_scale = side / max(sizes.max(), np.sqrt(sizes.prod(axis=1).sum() / page_count))
    for _ in range(SEARCH_STEPS):
        scale = (largest_good_scale + too_large_scale) / 2
        trial_boxes = np.maximum(np.rint(sizes * scale), MIN_CHART_SIDE).astype(np.int64)
        trial_origins = _pack_in_rows(trial_boxes + 2 * margin, side, page_count)
        if trial_origins is None:
            too_large_scale = scale
        else:
            largest_good_scale = scale
            boxes = trial_boxes
            origins = trial_origins
    within_boxes = (points - lows[charts, None]) * (boxes / sizes)[charts, None]
    texels = within_boxes + origins[charts, None] % side + margin
    return UvLayout((texels / side).astype(np.float32), side, pages=origins[charts, 1] // side)


def _pack_in_rows(boxes: Array, side: int, page_count: int) -> Array | None:
    """The lowest corner of each box, with the tallest first, on squares that are stacked. None if they do not fit."""
    order = np.argsort(-boxes[:, 1], kind="stable")
    widths_before = np.concatenate([[0], np.cumsum(boxes[order, 0])])
    origins = np.empty_like(boxes)
    first = 0
    bottom = 0
    while first < len(order):
        end = int(np.searchsorted(widths_before, widths_before[first] + side, side="right")) - 1
        height = boxes[order[first], 1]
        if bottom % side + height > side:
            bottom += side - bottom % side
        if end == first or height > side or bottom + height > side * page_count:
            return None
        origins[order[first:end], 0] = widths_before[first:end] - widths_before[first]
        origins[order[first:end], 1] = bottom
        first = end
        bottom += height
    return origins
