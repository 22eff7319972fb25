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
ROUNDING_ERROR = 1e-6  # of Blender's 32-bit numbers, relative to a curve's largest value
MAX_SIMPLIFIED_ANGLE = np.radians(120)  # between two keys; near half a turn, rounding would decide the direction


def reduce_keys(curve: Curve, keep: Array, *, tolerance: float, rotation: bool = False) -> Curve:
    """Drop the keys between two kept ones wherever interpolation reproduces them. `keep` is a mask over the keys."""
    return reduce_batch_keys(curves.as_batch(curve), keep, tolerance=tolerance, rotation=rotation).curves()[0]


def reduce_batch_keys(keys: CurveBatch, keep: Array, *, tolerance: ArrayLike, rotation: bool = False) -> CurveBatch:
    """`reduce_keys` for each curve of a batch. `tolerance` may have a value for each curve."""
    ranges = keys.ranges
    tolerances = np.broadcast_to(tolerance, len(ranges))
    kept_counts = ranges.reduce(np.add, keep.astype(np.intp))
    changes = ranges.reduce(np.maximum, largest_components(keys.values - ranges.repeat(keys.values[ranges.firsts])))
    is_constant = (kept_counts < 2) & (changes <= tolerances)
    needed = keep & ~ranges.repeat(is_constant)

    # The clip's start and end need keys of their own only if the curve moves outside the kept ones.
    is_undecided = ~is_constant & (changes != 0)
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

    return _selected(keys, needed, is_constant)


def _selected(keys: CurveBatch, needed: Array, is_constant: Array) -> CurveBatch:
    """The `needed` keys. A constant curve gets only its first value, at time 0."""
    in_constant = keys.ranges.repeat(is_constant)
    needed = needed & ~in_constant
    needed[keys.ranges.firsts[is_constant]] = True
    return CurveBatch(keys.ranges, np.where(in_constant, 0.0, keys.times), keys.values).select(needed)


def without_repeats(keys: CurveBatch) -> CurveBatch:
    """Collapse the curves that change only by rounding, and drop each key that equals both its neighbors."""
    ranges = keys.ranges
    is_step = (keys.values[1:] != keys.values[:-1]).any(axis=1)
    needed = np.append(is_step, values=True) | np.insert(is_step, 0, values=True)
    needed[ranges.firsts] = needed[ranges.lasts] = True
    is_constant = drifts(keys) <= ROUNDING_ERROR * ranges.reduce(np.maximum, largest_components(keys.values))
    return _selected(keys, needed, is_constant)


def simplified(keys: CurveBatch, tolerances: Array, *, rotation: bool) -> CurveBatch:
    """Each curve with few of its keys, and within its tolerance: a distance, or for rotations an angle.

    After Douglas and Peucker, a curve starts with its ends, and each segment that misses a key is split at the worst.
    """
    ranges = keys.ranges
    is_constant = drifts(keys, rotation=rotation) <= tolerances
    needed = np.zeros(len(keys.times), bool)
    needed[ranges.firsts] = needed[ranges.lasts] = True
    rows = np.flatnonzero(~needed & ~ranges.repeat(is_constant))
    before = ranges.firsts[ranges.range_of_row[rows]]
    after = ranges.lasts[ranges.range_of_row[rows]]
    while len(rows):
        fractions = (keys.times[rows] - keys.times[before]) / (keys.times[after] - keys.times[before])
        starts = take(keys.values, before)
        ends = take(keys.values, after)
        interpolated = (transforms.slerp if rotation else lerp)(starts, ends, fractions)
        errors = _distances(interpolated, take(keys.values, rows), rotation=rotation)
        is_wrong = errors > tolerances[ranges.range_of_row[rows]]
        if rotation:
            is_wrong |= np.abs(transforms.dots(starts, ends)) < np.cos(MAX_SIMPLIFIED_ANGLE / 2)

        # Among equal errors, as in a cycle, the middle wins. That keeps the number of rounds small.
        scores = (errors + 1e-9) * (1 + fractions * (1 - fractions))
        segments = RowRanges(np.unique(before, return_counts=True)[1])
        is_worst = scores == segments.repeat(segments.reduce(np.maximum, scores))
        splits = segments.repeat(segments.reduce(np.maximum, np.where(is_worst, rows, before)))
        is_split = segments.repeat(segments.reduce(np.logical_or, is_wrong))
        needed[splits[is_split]] = True
        remains = is_split & (rows != splits)
        before = np.where(rows > splits, splits, before)[remains]
        after = np.where(rows < splits, splits, after)[remains]
        rows = rows[remains]
    return _selected(keys, needed, is_constant)


def drifts(keys: CurveBatch, *, rotation: bool = False) -> Array:
    """How far each curve gets from its first value: a distance, or for rotations an angle."""
    first_values = keys.ranges.repeat(keys.values[keys.ranges.firsts])
    return keys.ranges.reduce(np.maximum, _distances(keys.values, first_values, rotation=rotation))


def _distances(values: Array, others: Array, *, rotation: bool) -> Array:
    """For rotations, twice the chord between the quaternions, which for small angles is the angle."""
    distances = transforms.lengths(values - others)
    return 2 * np.minimum(distances, transforms.lengths(values + others)) if rotation else distances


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
