"""The frame rate at which a file's clips were made. Most formats store only seconds, so the keys have to tell."""

import numpy as np

from ...model.scene import Scene
from ...model.types import Array

NTSC = 1.001  # 29.97 frames a second are 30 / NTSC
USUAL_RATES = (24, 30, 25, 60, 50, 48, 24 / NTSC, 30 / NTSC, 60 / NTSC, 120)
SLOWEST = 5  # keys that are further apart are poses, not frames
FASTEST = 240
ROUNDING = 0.55e-3  # seconds; some files have whole milliseconds
MOST_KEYS = 0.8  # the others may have been added between frames, for a jump or a wide turn
LEAST_REGULAR_GAPS = 4


def frame_rate_of(scene: Scene, *, fallback: float) -> float:
    """The rate that the file states, or else one that puts its keys on frames. `fallback` wins where it does too."""
    if scene.fps != Scene.fps:
        return scene.fps
    all_times = [curve.times for clip in scene.clips for curve in clip.curves()]
    ends = [np.array([clip.duration]) for clip in scene.clips]
    return rate_of_keys([*all_times, *ends], fallback=fallback)


def rate_of_keys(all_times: list[Array], *, fallback: float) -> float:
    """`all_times` has the seconds of each curve's keys."""
    times = np.unique(np.concatenate([(), *all_times]).round(6))
    times = times[times > ROUNDING]
    if not len(times):
        return fallback
    gaps = np.concatenate([(), *map(np.diff, all_times)])
    fitting = [rate for rate in _rates_of_gaps(gaps) if _share_on_frames(times, rate) >= MOST_KEYS]
    if fitting:
        return min(fitting, key=lambda rate: float(np.median(_distances_to_frames(times, rate))))
    shares = {rate: _share_on_frames(times, rate) for rate in (fallback, *USUAL_RATES)}
    return next(rate for rate, share in shares.items() if share >= MOST_KEYS * max(shares.values()))


def _rates_of_gaps(gaps: Array) -> list[float]:
    """The rates at which the usual gap between keys is one frame."""
    gaps = gaps[(gaps > 1 / FASTEST - ROUNDING) & (gaps < 1 / SLOWEST + ROUNDING)]
    if len(gaps) < LEAST_REGULAR_GAPS:
        return []
    middle = np.sort(gaps)[len(gaps) // 2]
    rate = round(1 / gaps[np.abs(gaps - middle) <= 2 * ROUNDING].mean())
    return [rate, rate / NTSC] if rate / NTSC in USUAL_RATES else [rate]


def _distances_to_frames(times: Array, rate: float) -> Array:
    return np.abs(times - np.rint(times * rate) / rate)


def _share_on_frames(times: Array, rate: float) -> float:
    return float((_distances_to_frames(times, rate) <= ROUNDING).mean())
