"""The frames at which a take is sampled."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from ...geometry import curves
from ...model.animation import Curve
from ...model.types import Array
from .takes import SAME_FRAME, Address, Take

TOLERANCE = 1e-4  # what thinning may change, relative to the size of the values


class Timeline:
    """Every whole frame of a take and every key in it, in order."""

    def __init__(self, take: Take, fps: float) -> None:
        self.take = take
        self.frames = _frames_to_sample(take)
        self.times = (self.frames - take.start) / fps  # seconds into the clip

    def keyed(self, addresses: Iterable[Address]) -> Array:
        """A mask of the frames at which the take has a key on any of these properties."""
        keys = np.concatenate([(), *(self.take.key_frames.get(address, ()) for address in addresses)])
        mask = np.zeros(len(self.frames), bool)
        mask[_nearest_indices(self.frames, _within(self.take, keys))] = True
        return mask

    def curve(self, samples: Array, keyed: Array, *, size: float = 1.0, rotation: bool = False) -> Curve:
        """A curve through one sample for each frame, thinned back to the `keyed` ones wherever those suffice."""
        return curves.thinned(Curve(self.times, samples), keyed, tolerance=TOLERANCE * size, rotation=rotation)


def _frames_to_sample(take: Take) -> Array:
    keys = _within(take, curves.merged_times(list(take.key_frames.values()), gap=SAME_FRAME))
    whole_frames = range(math.ceil(take.start), math.ceil(take.end))
    regular_frames = np.unique([take.start, *whole_frames, take.end])
    if len(keys):  # a key takes the place of a frame next to it
        nearest_keys = keys[_nearest_indices(keys, regular_frames)]
        regular_frames = regular_frames[np.abs(nearest_keys - regular_frames) > SAME_FRAME]
    return np.sort(np.concatenate([keys, regular_frames]))


def _within(take: Take, frames: Array) -> Array:
    return frames[(frames >= take.start) & (frames <= take.end)]


def _nearest_indices(candidates: Array, values: Array) -> Array:
    """For each value the position of the closest candidate. Those must be sorted, and there must be one."""
    midpoints = (candidates[1:] + candidates[:-1]) / 2
    return np.searchsorted(midpoints, values)
