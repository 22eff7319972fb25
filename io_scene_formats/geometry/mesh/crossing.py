"""Finding the surfaces that pass through each other. Surfaces that only touch, as at a seam or a corner, do not."""

import numpy as np

from ...model.types import Array
from .. import transforms

MAX_PAIRS = 50_000  # of overlapping boxes; of more, an even sample is followed
TOLERANCE = 0.01  # relative to the smaller of two triangles
MIN_SINE = 0.01  # of the angle between two triangles that are not parallel
GRID_BITS = 10


def crossing_surfaces(corners: Array, surfaces: Array) -> set[int]:
    """The surfaces that cross another. `corners` are triangles (t, 3, 3), and `surfaces` has each one's number."""
    sizes = np.ptp(corners, axis=1).max(axis=1)
    a, b = _close_pairs(corners, TOLERANCE * sizes[:, None], surfaces)
    normals = transforms.normalized(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
    margins = TOLERANCE * np.minimum(sizes[a], sizes[b])
    a_heights = _heights(corners[a] - corners[b, :1], normals[b], margins)
    b_heights = _heights(corners[b] - corners[a, :1], normals[a], margins)

    # Two triangles meet if their stretches of the line that both planes share overlap.
    lines = np.cross(normals[a], normals[b])
    directions = transforms.normalized(lines)
    a_start, a_end = _stretch_in_plane(corners[a], a_heights, directions)
    b_start, b_end = _stretch_in_plane(corners[b], b_heights, directions)
    meet = (np.minimum(a_end, b_end) - np.maximum(a_start, b_start) > margins) & (transforms.lengths(lines) > MIN_SINE)

    triangles = np.concatenate([a[meet], b[meet]])
    others = np.concatenate([b[meet], a[meet]])
    heights = np.concatenate([a_heights[meet], b_heights[meet]])
    # A surface may pass through a triangle along its own edges, with one triangle in front and another behind.
    meetings = np.column_stack([surfaces[triangles], others])
    in_front = set(map(tuple, meetings[heights.max(axis=1) > 0].tolist()))
    behind = set(map(tuple, meetings[heights.min(axis=1) < 0].tolist()))
    passes_through = {(surface, int(surfaces[other])) for surface, other in in_front & behind}
    return {surface for surface, other_surface in passes_through if (other_surface, surface) in passes_through}


def _heights(offsets: Array, normals: Array, margins: Array) -> Array:
    """The distance of each corner in front of a plane, or 0 if that is within the margin."""
    heights = transforms.dots(offsets, normals[:, None])
    return np.where(np.abs(heights) > margins[:, None], heights, 0)


def _stretch_in_plane(corners: Array, heights: Array, directions: Array) -> tuple[Array, Array]:
    """Where along the direction each triangle starts and ends at the height 0. If it has no such point, ±infinity."""
    distances = transforms.dots(corners, directions[:, None])
    next_heights = np.roll(heights, 1, axis=1)
    drops = heights - next_heights
    fractions = heights / np.where(drops == 0, 1, drops)
    points = distances + fractions * (np.roll(distances, 1, axis=1) - distances)
    reaches_plane = heights * next_heights <= 0
    return np.where(reaches_plane, points, np.inf).min(axis=1), np.where(reaches_plane, points, -np.inf).max(axis=1)


def _close_pairs(corners: Array, margins: Array, surfaces: Array) -> tuple[Array, Array]:
    """The pairs of triangles of different surfaces whose bounding boxes overlap, from a binary tree of boxes."""
    order = _spatial_order(corners.mean(axis=1))
    depth = len(order).bit_length()
    # The fourth column is the range of surface numbers. The leaves that fill up the tree overlap nothing.
    lows = [np.full((2**depth, 4), np.inf)]
    highs = [np.full((2**depth, 4), -np.inf)]
    lows[0][: len(order)] = np.column_stack([corners.min(axis=1) - margins, surfaces])[order]
    highs[0][: len(order)] = np.column_stack([corners.max(axis=1) + margins, surfaces])[order]
    for _ in range(depth - 1):
        lows.append(np.minimum(lows[-1][::2], lows[-1][1::2]))
        highs.append(np.maximum(highs[-1][::2], highs[-1][1::2]))

    a = b = np.zeros(1, int)
    for low, high in zip(reversed(lows), reversed(highs), strict=True):
        a = (2 * a[:, None] + (0, 0, 1, 1)).ravel()
        b = (2 * b[:, None] + (0, 1, 0, 1)).ravel()
        overlaps = (low[a] <= high[b]) & (low[b] <= high[a])
        has_two_surfaces = np.minimum(low[a, 3], low[b, 3]) < np.maximum(high[a, 3], high[b, 3])
        kept = np.flatnonzero((a <= b) & overlaps[:, :3].all(axis=1) & has_two_surfaces)
        kept = kept[:: len(kept) // MAX_PAIRS + 1]
        a = a[kept]
        b = b[kept]
    return order[a], order[b]


def _spatial_order(points: Array) -> Array:
    """The points' indices in Morton order, in which neighbours in the list are mostly neighbours in space."""
    offsets = points - points.min(axis=0)
    cells = (offsets / (offsets.max() or 1) * (2**GRID_BITS - 1)).astype(int)
    codes = np.zeros(len(points), int)
    for bit in range(GRID_BITS):
        octants = ((cells >> bit) & 1) @ (1, 2, 4)
        codes |= octants << (3 * bit)
    return np.argsort(codes, kind="stable")
