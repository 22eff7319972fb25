"""Operations on one curve or track, most of them as a batch of one. A curve of rotations needs `rotation=True`."""

import numpy as np
from numpy.typing import ArrayLike

from ...model.animation import Curve, NodeTrack
from ...model.types import Array
from .. import transforms
from . import curve_batches
from .curve_batches import SAME_TIME, CurveBatch, RowRanges, TimeBatch

# Limits on the frames that sampling adds between keys, however long a file says that a clip is.
MAX_FRAMES = 20_000
MAX_FRAMES_IN_A_GAP = 512
MIN_FRAMES_IN_A_GAP = 8


def from_keys(times: ArrayLike, values: ArrayLike, *, rotation: bool = False, step: bool = False) -> Curve:
    """A curve from at least one key in any order. Of several keys at one time, the last wins."""
    key_times = np.asarray(times, float)
    key_values = np.asarray(values, float).reshape(len(key_times), -1)
    keys = curve_batches.from_keys(RowRanges([len(key_times)]), key_times, key_values)
    if rotation:
        return Curve(keys.times, transforms.with_continuous_signs(transforms.unit_quaternions(keys.values)), step=step)
    return Curve(keys.times, keys.values, step=step)


def as_batch(curve: Curve) -> CurveBatch:
    return CurveBatch(RowRanges([len(curve.times)]), curve.times, curve.values)


def sample(curve: Curve, times: ArrayLike, *, rotation: bool = False) -> Array:
    """The values (t, n) at `times` (t,)."""
    times = np.asarray(times, float)
    at = TimeBatch(RowRanges([len(times)]), times)
    return curve_batches.sample(as_batch(curve), at, rotation=rotation, step=curve.step)


def sample_track(track: NodeTrack, times: ArrayLike) -> tuple[Array, Array, Array]:
    """Translations, rotations and scales at `times`."""
    translations = sample(track.translation, times)
    rotations = sample(track.rotation, times, rotation=True)
    scales = sample(track.scale, times)
    return translations, rotations, scales


def track_matrices(track: NodeTrack, times: ArrayLike) -> Array:
    return transforms.compose(*sample_track(track, times))


def merged_times(times: list[Array], *, gap: float = SAME_TIME) -> Array:
    """All the times in order, leaving out any within `gap` of the one before it."""
    merged = np.sort(np.concatenate([np.empty(0), *times]))
    return merged[np.diff(merged, prepend=-np.inf) > gap]


def frames_between(keys: Array, fps: float) -> Array:
    """The times of the frames from the first to the last of `keys`, which are times in ascending order.

    Motion between two keys is smooth, so where they are very far apart only some frames are taken.
    """
    firsts = np.ceil(keys * fps)  # the first frame at or after each key
    frame_counts = np.diff(firsts)
    max_per_gap = MAX_FRAMES_IN_A_GAP
    if np.minimum(frame_counts, max_per_gap).sum() > MAX_FRAMES:
        max_per_gap = max(MAX_FRAMES // len(keys), MIN_FRAMES_IN_A_GAP)
    strides = np.maximum(np.ceil(frame_counts / max_per_gap), 1)
    counts = np.ceil(frame_counts / strides).astype(int)
    steps = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return (np.repeat(firsts[:-1], counts) + steps * np.repeat(strides, counts)) / fps


def times_within_clip(times: Array, duration: float, *, gap: float = SAME_TIME) -> Array:
    """The times that lie inside a clip, with its start and end added."""
    inside = times[(times > gap) & (times < duration - gap)]
    end = [duration] if duration > 0 else []
    return np.concatenate([[0.0], inside, end])


def constant_track(node: int, matrix: Array) -> NodeTrack:
    translation, rotation, scale = transforms.decompose(matrix)
    return NodeTrack(node, Curve.constant(translation), Curve.constant(rotation), Curve.constant(scale))


def decompose_sequence(matrices: Array) -> tuple[Array, Array, Array]:
    """The translations, rotations and scales of (k, 4, 4), chosen so that neighbouring keys interpolate well."""
    return curve_batches.decompose(matrices, RowRanges([len(matrices)]))


def track_from_matrices(node: int, times: Array, matrices: Array) -> NodeTrack:
    """A track through matrices at strictly increasing times. Shear is lost."""
    translations, rotations, scales = decompose_sequence(matrices)
    return NodeTrack(node, Curve(times, translations), Curve(times, rotations), Curve(times, scales))
