"""Node tracks: both key layouts in, and the combined one out."""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from ...geometry import curves, transforms
from ...model.animation import Clip, Curve, NodeTrack
from ...model.types import Array
from .material_writer import milliseconds
from .table import Table
from .tree import ARRAYS, Member, vectors

CHANNELS = (("translation", 3), ("rotation", 4), ("scale", 3))
SPLIT_NAMES = {"translation": "translation", "rotation": "rotation", "scale": "scaling"}
# Between close keys libGDX mixes quaternions without normalising, which shrinks the model unless they are this close.
WIDEST_TURN = np.radians(10)

Transform = tuple[Array, Array, Array]


class Keys(NamedTuple):
    """One channel's keys, as they stand in the file."""

    times: Array  # milliseconds
    values: Array


def stored_keys(track: Member, own: Transform) -> list[Keys]:
    """The keys of each channel. A split key without a value takes the node's own."""
    combined = track.get("keyframes")
    if not combined.is_array:
        lists = (track.get(name).items() for name in SPLIT_NAMES.values())
        return [
            Keys(_times(keys), vectors(keys, "value", tuple(value), False))
            for keys, value in zip(lists, own, strict=True)
        ]
    runs: list[list[Keys]] = [[Keys(np.empty(0), np.empty((0, size)))] for _, size in CHANNELS]
    for tabled, group in groupby(enumerate(combined.value), lambda item: isinstance(item[1], Table)):
        keys = [Member(value, track.source, combined, index) for index, value in group]
        for (name, size), found in zip(CHANNELS, runs, strict=True):
            if tabled:
                tables = (key.value.columns for key in keys)
                found += [Keys(columns["keytime"], columns[name]) for columns in tables if name in columns]
            else:  # libGDX passes over a value of the wrong length
                fit = [key for key in keys if isinstance(v := key.members().get(name), ARRAYS) and len(v) == size]
                found.append(Keys(_times(fit), vectors(fit, name, (0,) * size)))
    return [Keys(*map(np.concatenate, zip(*found, strict=True))) for found in runs]


def _times(keys: list[Member]) -> Array:
    found = ((key, key.members().get("keytime")) for key in keys)
    return np.array([time if type(time) is float else key.get("keytime").number() for key, time in found], float)


def read_track(track: Member, node: int, own: Transform) -> NodeTrack | None:
    channels = stored_keys(track, own)
    if not any(len(keys.times) for keys in channels):
        return None
    if not all(np.isfinite(keys.times).all() for keys in channels):
        raise track.error("a keytime is not a finite number")
    found = [
        curves.from_keys(keys.times / 1000, keys.values, size == 4)
        if len(keys.times)
        else curves.from_keys([0], [default], size == 4)
        for (_, size), keys, default in zip(CHANNELS, channels, own, strict=True)
    ]
    return NodeTrack(node, *found)


def write_keys(track: NodeTrack, own: list[tuple[float, ...]], clip: Clip, marks_end: bool) -> list[Table]:
    """libGDX extrapolates outside a channel's keys, so each channel that changes gets a key at both ends.

    A clip lasts until its last key, so with `marks_end` the track gets one there even if nothing changes.
    """
    channels, end = {}, milliseconds(np.array(clip.duration))
    if float(end) < 1000 * clip.duration - 1e-9:  # so that the clip's true end is not past its last key
        end = np.nextafter(np.array(1000 * clip.duration, np.float32), np.float32(np.inf))
    for (name, size), curve, default in zip(CHANNELS, track.curves, own, strict=True):
        times = curve.times
        if size == 4 and "g3d" not in clip.extras:  # keys that came from libGDX already play as they were meant to
            times = curves.subdivided(curve, WIDEST_TURN)
        if len(times) > 1 or (marks_end and name == "translation"):
            times = curves.spanning(times, clip.duration)
        elif _same(curve, np.array(default)):
            continue
        else:
            times = np.zeros(1)
        stamps, first = np.unique(np.where(times < clip.duration, milliseconds(times), end), return_index=True)
        values = curves.sample(curve, times[first], rotation=size == 4)
        channels[name] = stamps, transforms.aligned(values) if size == 4 else values
    if not channels:
        return []
    stamps = np.unique(np.concatenate([times for times, _ in channels.values()]))
    keyed = np.array([np.isin(stamps, times) for times, _ in channels.values()])
    tables = []
    for run in np.split(np.arange(len(stamps)), np.flatnonzero(np.diff(keyed, axis=1).any(0)) + 1):
        present = [entry for entry, has in zip(channels.items(), keyed[:, run[0]], strict=True) if has]
        columns = {name: values[np.searchsorted(times, stamps[run])] for name, (times, values) in present}
        tables.append(Table({"keytime": stamps[run], **columns}))
    return tables


def _same(curve: Curve, value: Array) -> bool:
    signs = (1, -1) if len(value) == 4 else (1,)
    return any(np.abs(curve.values[0] - sign * value).max() <= 1e-6 * np.abs(value).max() for sign in signs)
