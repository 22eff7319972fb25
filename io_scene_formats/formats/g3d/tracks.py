"""Node tracks: both key layouts in, and the combined one out."""

from typing import NamedTuple

import numpy as np

from ...geometry import curves, transforms
from ...model.animation import Clip, Curve, NodeTrack
from ...model.types import Array, Values
from .material_writer import milliseconds
from .tree import Member

CHANNELS = (("translation", 3), ("rotation", 4), ("scale", 3))
SPLIT_NAMES = {"translation": "translation", "rotation": "rotation", "scale": "scaling"}
# Between close keys libGDX mixes quaternions without normalising, which shrinks the model unless they are this close.
WIDEST_TURN = np.radians(10)

Transform = tuple[Array, Array, Array]


class Keys(NamedTuple):
    """One channel's keys, as they stand in the file."""

    times: list[float]  # milliseconds
    values: list[Array]


def stored_keys(track: Member, own: Transform) -> list[Keys]:
    """The keys of each channel. A split key without a value takes the node's own."""
    channels = [Keys([], []) for _ in CHANNELS]
    if track.get("keyframes").is_array:
        for key in track.get("keyframes").items():
            members, time = key.members(), key.get("keytime").number()
            for (name, size), keys in zip(CHANNELS, channels, strict=True):
                value = members.get(name)
                if isinstance(value, list | np.ndarray) and len(value) == size:
                    keys.times.append(time)
                    keys.values.append(value if isinstance(value, np.ndarray) else key.get(name).vector((0,) * size))
        return channels
    for (name, _), keys, default in zip(CHANNELS, channels, own, strict=True):
        for key in track.get(SPLIT_NAMES[name]).items():
            keys.times.append(key.get("keytime").number())
            keys.values.append(key.get("value").vector(default, strict=False))
    return channels


def read_track(track: Member, node: int, own: Transform) -> NodeTrack | None:
    channels = stored_keys(track, own)
    if not any(keys.times for keys in channels):
        return None
    if not all(np.isfinite(keys.times).all() for keys in channels):
        raise track.error("a keytime is not a finite number")
    found = [
        curves.from_keys(np.divide(keys.times or [0], 1000), keys.values or [default], rotation=size == 4)
        for (_, size), keys, default in zip(CHANNELS, channels, own, strict=True)
    ]
    return NodeTrack(node, *found)


def write_keys(track: NodeTrack, own: Transform, clip: Clip, marks_end: bool) -> list[Values]:
    """libGDX extrapolates outside a channel's keys, so each channel that changes gets a key at both ends.

    A clip lasts until its last key, so with `marks_end` the track gets one there even if nothing changes.
    """
    keys: dict[float, Values] = {}
    for (name, size), curve, default in zip(CHANNELS, track.curves, own, strict=True):
        times = curve.times
        if size == 4 and "g3d" not in clip.extras:  # keys that came from libGDX already play as they were meant to
            times = curves.subdivided(curve, WIDEST_TURN)
        if len(times) > 1 or (marks_end and name == "translation"):
            times = curves.spanning(times, clip.duration)
        elif _same(curve, default):
            continue
        else:
            times = np.zeros(1)
        values = curves.sample(curve, times, rotation=size == 4)
        values = transforms.aligned(values) if size == 4 else values
        for time, value in zip(milliseconds(times).tolist(), values.astype(np.float32), strict=True):
            keys.setdefault(time, {"keytime": np.float32(time)})[name] = value
    return [keys[time] for time in sorted(keys)]


def _same(curve: Curve, value: Array) -> bool:
    signs = (1, -1) if len(value) == 4 else (1,)
    return any(np.abs(curve.values[0] - sign * value).max() <= 1e-6 * np.abs(value).max() for sign in signs)
