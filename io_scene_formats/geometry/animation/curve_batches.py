"""Many curves concatenated, so that one numpy call serves them all. A character has some 10,000 short curves.

Each curve, or each list of times, occupies a *range* of consecutive rows. No range is empty.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ...model.animation import Curve, NodeTrack
from ...model.types import Array
from .. import transforms
from ..arrays import take

SAME_TIME = 1e-5  # seconds
ZERO_SCALE = 1e-12


class RowRanges:
    """Divides an array into consecutive ranges of rows, given the number of rows in each."""

    def __init__(self, counts: ArrayLike) -> None:
        self.counts = np.asarray(counts, np.intp)
        self.bounds = np.concatenate([np.zeros(1, np.intp), np.cumsum(self.counts)])
        self.firsts = self.bounds[:-1]
        self.lasts = self.bounds[1:] - 1

    def __len__(self) -> int:
        return len(self.counts)

    @cached_property
    def range_of_row(self) -> Array:
        """The index of the range that each row is in."""
        return self.repeat(np.arange(len(self)))

    def repeat(self, values: Array) -> Array:
        """Repeat one value per range into one value per row."""
        return np.repeat(values, self.counts, axis=0)

    def reduce(self, operation: np.ufunc, rows: Array) -> Array:
        """Reduce one value per row to one value per range."""
        return np.asarray(operation.reduceat(rows, self.firsts))

    def split(self, rows: Array) -> list[Array]:
        return [rows[start:end] for start, end in pairwise(self.bounds.tolist())]


@dataclass(frozen=True, eq=False)
class TimeBatch:
    """A list of times in each range, in ascending order."""

    ranges: RowRanges
    times: Array

    def select(self, mask: Array) -> TimeBatch:
        """Keep the rows in the mask, which must keep at least one in each range."""
        return TimeBatch(RowRanges(self.ranges.reduce(np.add, mask.astype(np.intp))), self.times[mask])

    def gaps(self) -> Array:
        """The interval from the previous time to each time. It is infinite for the first row of a range."""
        gaps = np.diff(self.times, prepend=0)
        gaps[self.ranges.firsts] = np.inf
        return gaps

    def without_close_times(self, *, gap: float = SAME_TIME) -> TimeBatch:
        """Drop each time that is within `gap` of the previous one."""
        return self.select(self.gaps() > gap)


@dataclass(frozen=True, eq=False)
class CurveBatch(TimeBatch):
    """The keys of one curve in each range. All have the same number of components."""

    values: Array

    def select(self, mask: Array) -> CurveBatch:
        remaining = super().select(mask)
        return CurveBatch(remaining.ranges, remaining.times, self.values[mask])

    def curves(self) -> list[Curve]:
        return list(map(Curve, self.ranges.split(self.times), self.ranges.split(self.values)))


def from_curves(all_curves: Sequence[Curve], *, width: int) -> CurveBatch:
    times = [curve.times for curve in all_curves]
    values = [curve.values for curve in all_curves]
    ranges = RowRanges(list(map(len, times)))
    return CurveBatch(ranges, np.concatenate([np.empty(0), *times]), np.concatenate([np.empty((0, width)), *values]))


def from_tracks(tracks: Sequence[NodeTrack]) -> tuple[CurveBatch, CurveBatch, CurveBatch]:
    """The batches of the tracks' translations, rotations and scales."""
    translations = from_curves([track.translation for track in tracks], width=3)
    rotations = from_curves([track.rotation for track in tracks], width=4)
    scales = from_curves([track.scale for track in tracks], width=3)
    return translations, rotations, scales


def to_tracks(
    nodes: Sequence[int], translations: CurveBatch, rotations: CurveBatch, scales: CurveBatch
) -> list[NodeTrack]:
    return list(map(NodeTrack, nodes, translations.curves(), rotations.curves(), scales.curves()))


def sort_keys(range_indices: Array, times: Array) -> Array:
    """Values that sort by range and then by time, with no rounding: numpy orders complex numbers by real part first."""
    keys = np.empty(len(times), complex)
    keys.real = range_indices
    keys.imag = times
    return keys


def sorted_times(range_indices: Sequence[Array], times: Sequence[Array]) -> TimeBatch:
    """Group and sort times that come in any order. The first argument has the index of each time's range."""
    keys = np.sort(sort_keys(np.concatenate(range_indices), np.concatenate(times)), kind="stable")
    return TimeBatch(RowRanges(np.bincount(keys.real.astype(np.intp))), keys.imag.copy())


def merged_times(channels: Sequence[TimeBatch]) -> TimeBatch:
    """The union of the channels' times, range by range."""
    all_times = sorted_times([keys.ranges.range_of_row for keys in channels], [keys.times for keys in channels])
    return all_times.without_close_times()


def from_keys(ranges: RowRanges, times: Array, values: Array) -> CurveBatch:
    """A batch from keys in any order within their ranges. Of several keys at one time, the last wins."""
    if (TimeBatch(ranges, times).gaps() > 0).all():
        return CurveBatch(ranges, times, values)
    keys = sort_keys(ranges.range_of_row, times)
    order = np.argsort(keys, kind="stable")
    is_last_at_its_time = np.append(np.diff(keys[order]) != 0, values=True)
    return CurveBatch(ranges, times[order], values[order]).select(is_last_at_its_time)


def lerp(before: Array, after: Array, fraction: Array) -> Array:
    return before * (1 - fraction[..., None]) + after * fraction[..., None]


def sample(keys: CurveBatch, at: TimeBatch, *, rotation: bool = False, step: bool = False) -> Array:
    """The values of each curve at the times in the matching range of `at`. With `step`, keys are held, not blended."""
    key_order = sort_keys(keys.ranges.range_of_row, keys.times)
    following = key_order.searchsorted(sort_keys(at.ranges.range_of_row, at.times), side="right")
    before = np.maximum(following - 1, at.ranges.repeat(keys.ranges.firsts))
    values = take(keys.values, before).astype(float, copy=False)
    if step:
        return values
    is_between = (before < at.ranges.repeat(keys.ranges.lasts)) & (at.times > keys.times[before])
    before = before[is_between]
    after = before + 1
    fractions = (at.times[is_between] - keys.times[before]) / (keys.times[after] - keys.times[before])
    blend = transforms.slerp if rotation else lerp
    values[is_between] = blend(take(keys.values, before), take(keys.values, after), fractions)
    return transforms.unit_quaternions(values) if rotation else values


def sample_tracks(channels: tuple[CurveBatch, CurveBatch, CurveBatch], at: TimeBatch) -> tuple[Array, Array, Array]:
    """The translations, rotations and scales of each track at the times in the matching range of `at`."""
    translations, rotations, scales = channels
    return sample(translations, at), sample(rotations, at, rotation=True), sample(scales, at)


def matrices_at(channels: tuple[CurveBatch, CurveBatch, CurveBatch], at: TimeBatch) -> Array:
    return transforms.compose(*sample_tracks(channels, at))


def step_cosines(quaternions: Array, ranges: RowRanges) -> Array:
    """The dot product of each quaternion with the previous one. It is 1 for the first row of a range."""
    cosines = np.ones(len(quaternions))
    cosines[1:] = transforms.dots(quaternions[1:], quaternions[:-1])
    cosines[ranges.firsts] = 1
    return cosines


def step_angles(rotations: CurveBatch) -> Array:
    """The angle between each key's rotation and the previous one."""
    return 2 * transforms.arc_angles(step_cosines(rotations.values, rotations.ranges))


def with_continuous_signs(quaternions: Array, ranges: RowRanges) -> Array:
    """The same rotations, with signs that make each step take the shorter arc. The first of a range keeps its sign."""
    signs = transforms.continuity_signs(quaternions)
    signs *= ranges.repeat(signs[ranges.firsts])
    return quaternions * signs[:, None]


def subdivided_times(rotations: CurveBatch, *, max_angle: float | Array) -> TimeBatch:
    """The key times, with more added so that no step rotates by more than the given angle, which may differ by key."""
    pieces = np.ceil(step_angles(rotations) / max_angle - 1e-6)  # exactly the limit stays one step, despite rounding
    pieces = np.maximum(pieces, 1).astype(np.intp)
    if (pieces == 1).all():
        return TimeBatch(rotations.ranges, rotations.times)
    key_indices = np.cumsum(pieces) - 1  # among the new times
    times = np.interp(np.arange(key_indices[-1] + 1), key_indices, rotations.times)
    return TimeBatch(RowRanges(rotations.ranges.reduce(np.add, pieces)), times)


def decompose(matrices: Array, ranges: RowRanges) -> tuple[Array, Array, Array]:
    """The translations, rotations and scales of matrices, chosen so that neighbours in a range interpolate well."""
    translations, rotations, scales = transforms.decompose(matrices)
    rotations = with_continuous_signs(rotations, ranges)
    is_mirrored_or_flat = ~(scales > ZERO_SCALE).all(axis=1)
    for index in np.unique(ranges.range_of_row[is_mirrored_or_flat]):
        rows = slice(ranges.bounds[index], ranges.bounds[index + 1])
        translations[rows], rotations[rows], scales[rows] = _decompose_mirrored_or_flat(matrices[rows])
    return translations, rotations, scales


def _decompose_mirrored_or_flat(matrices: Array) -> tuple[Array, Array, Array]:
    """Decompose one range (k, 4, 4), with all mirrors on one axis and no jump in rotation where the scale is zero."""
    signs = _mirror_signs(matrices)
    unmirrored = transforms.affine(matrices[:, :3, :3] * signs[:, None, :], matrices[:, :3, 3])
    translations, rotations, scales = transforms.decompose(unmirrored)
    collapsed = (scales > ZERO_SCALE).sum(axis=1) < 2  # it takes two axes to determine a rotation
    if collapsed.any() and not collapsed.all():
        neighbours_rotations = rotations[_next_or_last(~collapsed)]
        is_unchanged = transforms.is_close(transforms.compose(translations, neighbours_rotations, scales), unmirrored)
        rotations = np.where((collapsed & is_unchanged)[:, None], neighbours_rotations, rotations)
    return translations, transforms.with_continuous_signs(rotations), scales * signs


def _mirror_signs(matrices: Array) -> Array:
    """Signs (k, 3) for the scales, which put every mirror on the axis that suits the first one."""
    mirrored = transforms.is_mirrored(matrices)
    signs = np.ones((len(matrices), 3))
    if mirrored.any():
        _, _, first_scale = transforms.decompose(matrices[mirrored.argmax()])
        signs[mirrored] = np.where(first_scale < 0, -1, 1)
    return signs


def _next_or_last(mask: Array) -> Array:
    """For each index, the next one at which `mask` is set, counting itself, or else the last at which it is set."""
    candidates = np.flatnonzero(mask)
    following = np.searchsorted(candidates, np.arange(len(mask)))
    return candidates[np.minimum(following, len(candidates) - 1)]


def change_basis(tracks: Sequence[NodeTrack], lefts: Array, rights: Array) -> list[NodeTrack]:
    """The tracks of left * matrix * right, with the same key times. `lefts` and `rights` are (nodes, 4, 4).

    A left matrix may translate, rotate and scale uniformly. A right matrix may scale uniformly and map axes onto axes.
    """
    nodes = [track.node for track in tracks]
    distinct_nodes, node_rows = np.unique(np.array(nodes, np.intp), return_inverse=True)
    lefts = lefts[distinct_nodes]
    rotation_matrices, scale_matrices = _basis_change_matrices(lefts[:, :3, :3], rights[distinct_nodes, :3, :3])
    translations, rotations, scales = from_tracks(tracks)

    def multiplied(keys: CurveBatch, matrices: Array) -> CurveBatch:
        values = np.einsum("ki,kij->kj", keys.values, take(matrices, keys.ranges.repeat(node_rows)))
        return CurveBatch(keys.ranges, keys.times, values)

    translations = multiplied(translations, lefts[:, :3, :3].swapaxes(1, 2))
    translations.values[:] += translations.ranges.repeat(lefts[node_rows, :3, 3])
    return to_tracks(nodes, translations, multiplied(rotations, rotation_matrices), multiplied(scales, scale_matrices))


def _basis_change_matrices(lefts: Array, rights: Array) -> tuple[Array, Array]:
    """The matrices that quaternions and scales are multiplied by in a change of basis by these (..., 3, 3) factors."""
    factors = np.array([lefts, rights])
    uniform_scales = np.cbrt(np.linalg.det(factors))[..., None, None]
    rotations = factors / uniform_scales
    left_rotations, right_rotations = transforms.quaternions_of(rotations)[..., None, :]
    # left * q * right is linear in q, so its results for the four unit quaternions are the rows of its matrix.
    rotation_matrices = transforms.multiply_quaternions(
        transforms.multiply_quaternions(left_rotations, np.eye(4)), right_rotations
    )
    axis_swaps = np.rint(np.abs(rotations[1]))
    return rotation_matrices, axis_swaps * uniform_scales.prod(axis=0)
