"""The frames at which a take is sampled."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from ....geometry.animation import curves, key_reduction
from ....model.animation import Curve
from ....model.types import Array
from ....model.validation import InvalidSceneError
from ...animation.keyframes import SAME_FRAME
from ...animation.takes import DataPath, Take

TOLERANCE = 1e-4  # the error that key reduction may add, relative to the size of the values


class SampleFrames:
    """Every whole frame of a take and every key in it, in order. With `sparse`, only a few frames between far keys."""

    def __init__(self, take: Take, fps: float, *, sparse: bool = False) -> None:
        self.take = take
        self.is_sparse = sparse
        self.frames = _frames_to_sample(take, sparse=sparse)
        self.times = (self.frames - take.start) / fps  # seconds into the clip

    def key_mask(self, data_paths: Iterable[DataPath]) -> Array:
        """A mask of the frames at which the take has a key on any of these properties."""
        return np.asarray(self.key_masks(data_paths).any(axis=0))

    def key_masks(self, data_paths: Iterable[DataPath]) -> Array:
        """A mask (properties, frames) of the frames at which the take has a key on each of these properties."""
        rows = self._rows_by_path
        return self._key_table[[rows.get(data_path, len(rows)) for data_path in data_paths]]

    def curve(self, samples: Array, keyed: Array) -> Curve:
        """A curve through one sample for each frame, reduced to the `keyed` frames wherever those are enough."""
        return key_reduction.reduce_keys(Curve(self.times, samples), keyed, tolerance=TOLERANCE)

    @cached_property
    def _rows_by_path(self) -> dict[DataPath, int]:
        return {data_path: row for row, data_path in enumerate(self.take.key_frames)}

    @cached_property
    def _key_table(self) -> Array:
        """A mask of the frames for each property that has keys, and last an empty mask for all other properties."""
        key_frames = self.take.key_frames.values()
        keys = np.concatenate([(), *key_frames])
        rows = np.repeat(np.arange(len(key_frames)), [len(frames) for frames in key_frames])
        inside = _is_within(self.take, keys)
        table = np.zeros((len(key_frames) + 1, len(self.frames)), bool)
        table[rows[inside], _nearest_indices(self.frames, keys[inside])] = True
        return table


def is_too_long(take: Take, max_frames: int) -> bool:
    return take.end - take.start > max_frames


def check_frame_count(take: Take, max_frames: int) -> None:
    """Raise an error if a take that must be sampled at every frame has more than `max_frames`."""
    if is_too_long(take, max_frames):
        raise InvalidSceneError(
            "clip",
            take.name,
            f"it must be sampled at each of its {math.ceil(take.end - take.start):,} frames, past the limit of "
            f"{max_frames:,}; shorten it or raise max_frames (Max Frames)",
        )


def _frames_to_sample(take: Take, *, sparse: bool) -> Array:
    keys = curves.merged_times(list(take.key_frames.values()), gap=SAME_FRAME)
    keys = keys[_is_within(take, keys)]
    ends = np.array([take.start, take.end], float)
    whole_frames = curves.frames_between(np.union1d(keys, ends), fps=1) if sparse else np.arange(*np.ceil(ends))
    regular_frames = np.union1d(ends, whole_frames)
    if len(keys):  # a key takes the place of a frame next to it
        nearest_keys = keys[_nearest_indices(keys, regular_frames)]
        regular_frames = regular_frames[np.abs(nearest_keys - regular_frames) > SAME_FRAME]
    return np.sort(np.concatenate([keys, regular_frames]))


def _is_within(take: Take, frames: Array) -> Array:
    return (frames >= take.start) & (frames <= take.end)


def _nearest_indices(candidates: Array, values: Array) -> Array:
    """For each value the index of the closest of `candidates`, which are sorted and not empty."""
    midpoints = (candidates[1:] + candidates[:-1]) / 2
    return np.searchsorted(midpoints, values)
