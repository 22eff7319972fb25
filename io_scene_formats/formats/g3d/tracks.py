"""Reading node tracks, in both key layouts.

The combined layout has one list, `keyframes`, whose keys hold any of the three channels. The split layout has a list
for each channel.
"""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from ...geometry import bundles, curves
from ...geometry.bundles import Bundle
from ...geometry.repair import usable
from ...model.animation import Clip, Curve, NodeTrack
from ...model.types import Array
from .table import Table
from .transform import Transform
from .tree import ARRAYS, Member, vectors

CHANNEL_SIZES = {"translation": 3, "rotation": 4, "scale": 3}
SPLIT_NAMES = {"translation": "translation", "rotation": "rotation", "scale": "scaling"}
MILLISECONDS_PER_SECOND = 1000
# Between close keys libGDX mixes quaternions without normalising, which shrinks the model unless they are this close.
WIDEST_TURN = np.radians(10)
JUMP_LENGTH = 0.5  # milliseconds


class Keys(NamedTuple):
    """One channel's keys, as they stand in the file."""

    times: Array  # milliseconds
    values: Array


def milliseconds(seconds: Array) -> Array:
    return np.round(seconds * MILLISECONDS_PER_SECOND, 3).astype(np.float32)


def read_track(track: Member, node: int, rest: Transform) -> NodeTrack | None:
    """None if the track has no keys. A channel without any holds the node's value at `rest`."""
    channels = stored_keys(track, rest)
    if not any(len(keys.times) for keys in channels.values()):
        return None
    if not usable(np.concatenate([keys.times for keys in channels.values()])):
        raise track.error("a keytime is not a finite number")
    return NodeTrack(
        node,
        translation=_curve(channels["translation"], rest.translation, rotation=False),
        rotation=_curve(channels["rotation"], rest.rotation, rotation=True),
        scale=_curve(channels["scale"], rest.scale, rotation=False),
    )


def _curve(keys: Keys, rest_value: Array, *, rotation: bool) -> Curve:
    if len(keys.times) == 0:
        return curves.from_keys([0], [rest_value], rotation=True) if rotation else Curve.constant(rest_value)
    curve = curves.from_keys(keys.times / MILLISECONDS_PER_SECOND, keys.values, rotation=rotation)
    if len(curve.times) < len(keys.times):
        curve = curves.from_keys(_jumps_apart(keys) / MILLISECONDS_PER_SECOND, keys.values, rotation=rotation)
    return curve


def _jumps_apart(keys: Keys) -> Array:
    """The key times. Two different keys at one time are a jump, so the first of them comes a little earlier."""
    steps = np.diff(keys.times)
    has_room = np.insert(steps[:-1] > 2 * JUMP_LENGTH, 0, values=False)
    starts_jump = has_room & (steps == 0) & np.diff(keys.values, axis=0).any(axis=1)
    return keys.times - JUMP_LENGTH * np.append(starts_jump, values=False)


def stored_keys(track: Member, rest: Transform) -> dict[str, Keys]:
    """The keys of each channel, from either layout."""
    keyframes = track.get("keyframes")
    return _combined_keys(keyframes) if keyframes.is_array else _split_keys(track, rest)


def _split_keys(track: Member, rest: Transform) -> dict[str, Keys]:
    """A key without a value takes the node's value at `rest`."""
    channels = {}
    for channel, rest_value in zip(CHANNEL_SIZES, rest, strict=True):
        keys = track.get(SPLIT_NAMES[channel]).items()
        channels[channel] = Keys(_times(keys), vectors(keys, "value", tuple(rest_value), strict=False))
    return channels


def _combined_keys(keyframes: Member) -> dict[str, Keys]:
    """The list may hold tables among its single keyframes, so it is read in runs of either kind."""
    runs = {channel: [Keys(np.empty(0), np.empty((0, size)))] for channel, size in CHANNEL_SIZES.items()}
    items = [Member(value, keyframes.source, keyframes, index) for index, value in enumerate(keyframes.value)]
    for are_tables, group in groupby(items, lambda item: isinstance(item.value, Table)):
        run = list(group)
        for channel, channel_runs in runs.items():
            if are_tables:
                channel_runs.extend(_keys_in_tables(run, channel))
            else:
                channel_runs.append(_keys_in_objects(run, channel))
    return {channel: _joined(channel_runs) for channel, channel_runs in runs.items()}


def _keys_in_tables(tables: list[Member], channel: str) -> list[Keys]:
    all_columns = [table.value.columns for table in tables]
    return [Keys(columns["keytime"], columns[channel]) for columns in all_columns if channel in columns]


def _keys_in_objects(keyframes: list[Member], channel: str) -> Keys:
    size = CHANNEL_SIZES[channel]
    keys = []
    for keyframe in keyframes:
        value = keyframe.members().get(channel)
        if isinstance(value, ARRAYS) and len(value) == size:  # libGDX passes over a value of the wrong length
            keys.append(keyframe)
    return Keys(_times(keys), vectors(keys, channel, (0,) * size))


def _joined(runs: list[Keys]) -> Keys:
    times = np.concatenate([run.times for run in runs])
    values = np.concatenate([run.values for run in runs])
    return Keys(times, values)


def _times(keys: list[Member]) -> Array:
    times = []
    for key in keys:
        time = key.members().get("keytime")
        if type(time) is not float:  # the usual case is spared the slower, lenient reading
            time = key.get("keytime").number()
        times.append(time)
    return np.array(times, float)


def remember_wide_turns(clip: Clip, node_ids: list[str]) -> None:
    """Keys from libGDX already play as they were meant to, so the writer adds none while they are unedited."""
    turning = [track for track in clip.nodes if len(track.rotation.times) > 1]
    if turning:
        rotations = bundles.bundle([track.rotation for track in turning], width=4)
        pairs = zip(turning, fingerprints(rotations).tolist(), strict=True)
        clip.extras["g3d"]["wide_turns"] = {node_ids[track.node]: sums for track, sums in pairs if sums[0]}


def fingerprints(rotations: Bundle) -> Array:
    """For each curve, how far its steps exceed WIDEST_TURN in all, and the same weighted by their times."""
    excess = np.maximum(bundles.turns(rotations) - WIDEST_TURN, 0)
    return rotations.runs.reduce(np.add, np.column_stack([excess, excess * rotations.times]))
