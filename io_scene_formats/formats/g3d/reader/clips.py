"""Reading node tracks, in both key layouts.

The combined layout has one list, `keyframes`, whose keys hold any of the three channels. The split layout has a list
for each channel.
"""

from dataclasses import replace

import numpy as np

from ....geometry import transforms
from ....geometry.animation import curve_batches
from ....geometry.animation.curve_batches import CurveBatch, Runs
from ....geometry.steps.repair import usable
from ....model.animation import Clip, Curve, NodeTrack
from ....model.types import Array
from ..codec.decode_keyframes import CHANNEL_SIZES, Keys, Table, keys_in_tables
from ..codec.document import ARRAYS, Member, vectors
from ..codec.transforms import Transform, Transforms

SPLIT_NAMES = {"translation": "translation", "rotation": "rotation", "scale": "scaling"}
MILLISECONDS_PER_SECOND = 1000
# Between close keys libGDX mixes quaternions without normalising, which shrinks the model unless they are this close.
WIDEST_TURN = np.radians(10)
JUMP_LENGTH = 0.5  # milliseconds


def milliseconds(seconds: Array) -> Array:
    return np.round(seconds * MILLISECONDS_PER_SECOND, 3).astype(np.float32)


def read_tracks(entries: list[Member], nodes: list[int], rest_pose: Transforms) -> list[NodeTrack | None]:
    """The track of each entry, or None if it has no keys. A channel without any holds the node's value at rest."""
    rests = [rest_pose.row(node) for node in nodes]
    all_keys = stored_keys(entries, rests)
    if not usable(np.concatenate([(), *(keys.times for channels in all_keys for keys in channels.values())])):
        for entry, channels in zip(entries, all_keys, strict=True):
            if not all(usable(keys.times) for keys in channels.values()):
                raise entry.error("a keytime is not a finite number")
    curves_by_channel = []
    for place, channel in enumerate(CHANNEL_SIZES):
        keys = [channels[channel] for channels in all_keys]
        curves_by_channel.append(_curves(keys, [rest[place] for rest in rests], channel))
    have_keys = [any(len(keys.times) for keys in channels.values()) for channels in all_keys]
    tracks = map(NodeTrack, nodes, *curves_by_channel)
    return [track if has_keys else None for track, has_keys in zip(tracks, have_keys, strict=True)]


def _curves(all_keys: list[Keys], rest_values: list[Array], channel: str) -> list[Curve]:
    """One channel of many tracks."""
    start = np.zeros(1)
    all_keys = [
        keys if len(keys.times) else Keys(start, rest[None]) for keys, rest in zip(all_keys, rest_values, strict=True)
    ]
    runs = Runs([len(keys.times) for keys in all_keys])
    keytimes = np.concatenate([(), *(keys.times for keys in all_keys)])
    values = np.concatenate([np.empty((0, CHANNEL_SIZES[channel])), *(keys.values for keys in all_keys)])
    in_order = curve_batches.from_keys(runs, keytimes / MILLISECONDS_PER_SECOND, values)
    with_repeated_times = np.flatnonzero(in_order.runs.counts < runs.counts)
    if len(with_repeated_times):
        for run in with_repeated_times:
            keytimes[runs.bounds[run] : runs.bounds[run + 1]] = _jumps_apart(all_keys[run])
        in_order = curve_batches.from_keys(runs, keytimes / MILLISECONDS_PER_SECOND, values)
    if channel == "rotation":
        in_order = replace(
            in_order, values=curve_batches.aligned(transforms.unit_quaternions(in_order.values), in_order.runs)
        )
    return in_order.curves()


def _jumps_apart(keys: Keys) -> Array:
    """The key times. Two different keys at one time are a jump, so the first of them comes a little earlier."""
    steps = np.diff(keys.times)
    has_room = np.insert(steps[:-1] > 2 * JUMP_LENGTH, 0, values=False)
    starts_jump = has_room & (steps == 0) & np.diff(keys.values, axis=0).any(axis=1)
    return keys.times - JUMP_LENGTH * np.append(starts_jump, values=False)


def stored_keys(tracks: list[Member], rests: list[Transform]) -> list[dict[str, Keys]]:
    """For each track the keys of each channel, from either layout."""
    lists = [track.get("keyframes") for track in tracks]
    tables = {place: keyframes.value[0] for place, keyframes in enumerate(lists) if _is_one_table(keyframes)}
    keys_by_place = dict(zip(tables, keys_in_tables(list(tables.values())), strict=True))
    for place, (track, keyframes, rest) in enumerate(zip(tracks, lists, rests, strict=True)):
        if place not in tables:
            keys_by_place[place] = _combined_keys(keyframes) if keyframes.is_array else _split_keys(track, rest)
    return [keys_by_place[place] for place in range(len(tracks))]


def _is_one_table(keyframes: Member) -> bool:
    return isinstance(keyframes.value, list) and len(keyframes.value) == 1 and isinstance(keyframes.value[0], Table)


def _split_keys(track: Member, rest: Transform) -> dict[str, Keys]:
    """A key without a value takes the node's value at `rest`."""
    channels = {}
    for channel, rest_value in zip(CHANNEL_SIZES, rest, strict=True):
        keys = track.get(SPLIT_NAMES[channel]).items()
        channels[channel] = Keys(_times(keys), vectors(keys, "value", tuple(rest_value), strict=False))
    return channels


def _combined_keys(keyframes: Member) -> dict[str, Keys]:
    items = keyframes.items()
    return {channel: _keys_in_objects(items, channel) for channel in CHANNEL_SIZES}


def _keys_in_objects(keyframes: list[Member], channel: str) -> Keys:
    size = CHANNEL_SIZES[channel]
    keys = []
    for keyframe in keyframes:
        value = keyframe.members().get(channel)
        if isinstance(value, ARRAYS) and len(value) == size:  # libGDX passes over a value of the wrong length
            keys.append(keyframe)
    return Keys(_times(keys), vectors(keys, channel, (0,) * size))


def _times(keys: list[Member]) -> Array:
    times = []
    for key in keys:
        time = key.members().get("keytime")
        if type(time) is not float:  # the usual case is spared the slower, lenient reading
            time = key.get("keytime").number()
        times.append(time)
    return np.array(times, float)


def remember_wide_turns(clips: list[Clip], node_ids: list[str]) -> None:
    """Keys from libGDX already play as they were meant to, so the writer adds none while they are unedited."""
    turning = [(clip, track) for clip in clips for track in clip.nodes if len(track.rotation.times) > 1]
    rotations = curve_batches.of_curves([track.rotation for _, track in turning], width=4)
    for (clip, track), sums in zip(turning, fingerprints(rotations).tolist(), strict=True):
        sums_by_id = clip.extras["g3d"].setdefault("wide_turns", {})
        if sums[0]:
            sums_by_id[node_ids[track.node]] = sums


def fingerprints(rotations: CurveBatch) -> Array:
    """For each curve, how far its steps exceed WIDEST_TURN in all, and the same weighted by their times."""
    excess = np.maximum(curve_batches.turns(rotations) - WIDEST_TURN, 0)
    return rotations.runs.reduce(np.add, np.column_stack([excess, excess * rotations.times]))
