"""Dropping the keys of sampled curves that interpolation reproduces, for many curves at once."""

import numpy as np
from numpy.typing import ArrayLike

from ...model.animation import Curve
from ...model.types import Array
from .. import transforms
from ..arrays import take
from . import curves
from .curve_batches import CurveBatch, RowRanges, lerp

ARC_ERROR = 3e-4  # times the fifth power of the angle between two quaternions


def reduce_keys(curve: Curve, keep: Array, *, tolerance: float, rotation: bool = False) -> Curve:
    """Drop the keys between two kept ones wherever interpolation reproduces them. `keep` is a mask over the keys."""
    return reduce_batch_keys(curves.as_batch(curve), keep, tolerance=tolerance, rotation=rotation).curves()[0]


def reduce_batch_keys(keys: CurveBatch, keep: Array, *, tolerance: ArrayLike, rotation: bool = False) -> CurveBatch:
    """`reduce_keys` for each curve of a batch. `tolerance` may have a value for each curve."""
    ranges = keys.ranges
    tolerances = np.broadcast_to(tolerance, len(ranges))
    kept_counts = ranges.reduce(np.add, keep.astype(np.intp))
    drifts = ranges.reduce(np.maximum, largest_components(keys.values - ranges.repeat(keys.values[ranges.firsts])))
    is_constant = (kept_counts < 2) & (drifts <= tolerances)
    needed = keep & ~ranges.repeat(is_constant)
    needed[ranges.firsts[is_constant]] = True

    # The clip's start and end need keys of their own only if the curve moves outside the kept ones.
    is_undecided = ~is_constant & (drifts != 0)
    for added_ends in ([], [ranges.firsts], [ranges.lasts], [ranges.firsts, ranges.lasts]):
        is_tried = is_undecided & (kept_counts + len(added_ends) > 0)
        if not is_tried.any():
            continue
        anchors = keep.copy()
        for ends in added_ends:
            anchors[ends] = True
        in_trial = ranges.repeat(is_tried)
        missed = _unreproduced_keys(keys, anchors, in_trial & ~anchors, tolerances, rotation=rotation)
        needed = np.where(in_trial, anchors | missed, needed)
        is_undecided &= ~is_tried | missed[ranges.firsts] | missed[ranges.lasts]

    times = np.where(ranges.repeat(is_constant), 0.0, keys.times)
    return CurveBatch(RowRanges(ranges.reduce(np.add, needed.astype(np.intp))), times[needed], keys.values[needed])


def _unreproduced_keys(
    keys: CurveBatch, anchors: Array, candidates: Array, tolerances: Array, *, rotation: bool
) -> Array:
    """A mask of all candidates in those segments between anchors where interpolation misses at least one of them."""
    rows = np.flatnonzero(candidates)
    range_indices = keys.ranges.range_of_row[rows]
    anchor_rows = np.concatenate([[-1], np.flatnonzero(anchors), [len(anchors)]])
    anchors_before = np.cumsum(anchors)[rows]
    previous = anchor_rows[anchors_before]
    following = anchor_rows[anchors_before + 1]
    # Before its first anchor and after its last, a curve is constant.
    before = np.where(previous < keys.ranges.firsts[range_indices], following, previous)
    after = np.where(following > keys.ranges.lasts[range_indices], previous, following)

    is_wrong = _errors(keys, rows, before, after, rotation=rotation) > tolerances[range_indices]
    segments = anchors_before + range_indices  # each anchor and each curve starts one
    missed = np.zeros(len(anchors), bool)
    missed[rows] = np.bincount(segments, weights=is_wrong)[segments] > 0
    return missed


def _errors(keys: CurveBatch, rows: Array, before: Array, after: Array, *, rotation: bool) -> Array:
    """How far the keys in `rows` are from the line between two others."""
    intervals = np.where(after > before, keys.times[after] - keys.times[before], np.inf)
    fractions = (keys.times[rows] - keys.times[before]) / intervals
    values = take(keys.values, rows)
    starts = take(keys.values, before)
    ends = take(keys.values, after)
    if not rotation:
        return largest_components(lerp(starts, ends, fractions) - values)
    interpolated = transforms.slerp(starts, ends, fractions)
    errors = largest_components(interpolated - values)
    errors_if_negated = largest_components(interpolated + values)  # q and -q are one rotation
    # A cubic curve, the best that Blender has, follows a wide arc only so well.
    angles = transforms.arc_angles(transforms.dots(starts, ends))
    return np.minimum(errors, errors_if_negated) - ARC_ERROR * angles**5


def largest_components(vectors: Array) -> Array:
    """The largest magnitude in each row. Column by column beats `max(axis=1)` on narrow rows."""
    return np.abs(vectors.T, order="C").max(axis=0)
