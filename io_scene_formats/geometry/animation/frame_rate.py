"""Finding the frame rate at which clips were made. Most formats store only seconds, so it comes from the key times."""

import numpy as np

from ...model.scene import Scene
from ...model.types import Array

NTSC = 1.001  # 29.97 frames a second are 30 / NTSC
USUAL_RATES = (24, 30, 25, 60, 50, 48, 24 / NTSC, 30 / NTSC, 60 / NTSC, 120)
SLOWEST_RATE = 5  # keys that are further apart are poses, not frames
FASTEST_RATE = 240
ROUNDING = 0.55e-3  # seconds; some files have whole milliseconds
MIN_SHARE_ON_FRAMES = 0.8  # the other keys may have been added between frames, for a jump or a wide rotation
MIN_REGULAR_GAPS = 4


def frame_rate_of(scene: Scene, *, fallback: float) -> float:
    """The rate that the file states, or else one that puts its keys on frames, preferably `fallback`."""
    if scene.fps != Scene.fps:
        return scene.fps
    all_times = [curve.times for clip in scene.clips for curve in clip.curves()]
    ends = [np.array([clip.duration]) for clip in scene.clips]
    return rate_of_keys([*all_times, *ends], fallback=fallback)


def rate_of_keys(all_times: list[Array], *, fallback: float) -> float:
    """A frame rate that puts most keys on frames. `all_times` has each curve's key times, in seconds."""
    times = np.unique(np.concatenate([(), *all_times]).round(6))
    times = times[times > ROUNDING]
    if not len(times):
        return fallback
    gaps = np.concatenate([(), *map(np.diff, all_times)])
    candidates = [rate for rate in _rates_of_gaps(gaps) if _share_on_frames(times, rate) >= MIN_SHARE_ON_FRAMES]
    if candidates:
        best = min(candidates, key=lambda rate: float(np.median(_distances_to_frames(times, rate))))
        if best >= min(USUAL_RATES):
            return best
        # After key reduction the usual gap may be several frames.
        multiples = [rate for rate in USUAL_RATES if np.isclose(rate / best, round(rate / best))]
        return max([best, *sorted(multiples)], key=lambda rate: _share_on_frames(times, rate))
    shares = {rate: _share_on_frames(times, rate) for rate in (fallback, *USUAL_RATES)}
    return next(rate for rate, share in shares.items() if share >= MIN_SHARE_ON_FRAMES * max(shares.values()))


def _rates_of_gaps(gaps: Array) -> list[float]:
    """The rates at which the usual gap between keys is one frame."""
    gaps = gaps[(gaps > 1 / FASTEST_RATE - ROUNDING) & (gaps < 1 / SLOWEST_RATE + ROUNDING)]
    if len(gaps) < MIN_REGULAR_GAPS:
        return []
    middle = np.sort(gaps)[len(gaps) // 2]
    rate = round(1 / gaps[np.abs(gaps - middle) <= 2 * ROUNDING].mean())
    return [rate, rate / NTSC] if rate / NTSC in USUAL_RATES else [rate]


def _distances_to_frames(times: Array, rate: float) -> Array:
    return np.abs(times - np.rint(times * rate) / rate)


def _share_on_frames(times: Array, rate: float) -> float:
    return float((_distances_to_frames(times, rate) <= ROUNDING).mean())
