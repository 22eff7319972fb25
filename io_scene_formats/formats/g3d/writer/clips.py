"""Node tracks as keyframes in the combined layout. The tracks of all clips are worked on together."""

from dataclasses import dataclass

import numpy as np

from ....geometry.animation import curve_batches
from ....geometry.animation.curve_batches import CurveBatch, Runs, Times
from ....geometry.animation.curves import SAME_TIME
from ....model.animation import Clip
from ....model.types import Array
from ..codec.decode_keyframes import CHANNEL_SIZES
from ..codec.encode_keyframes import KeyframeEncoder, Keyframes
from ..codec.types import Vector
from ..reader.clips import MILLISECONDS_PER_SECOND, WIDEST_TURN, fingerprints, milliseconds

FINGERPRINT_TOLERANCE = 2e-3
REST_TOLERANCE = 1e-6  # relative to the largest component


@dataclass(frozen=True)
class _ChannelKeys:
    """One channel of all tracks, as it is to stand in the file. A track may have no keys here."""

    tracks: Array  # of each key
    keytimes: Array
    values: Array


def write_tracks(
    clips: list[Clip], node_ids: dict[int, str], rest_pose: list[dict[str, Vector]]
) -> list[dict[str, Keyframes]]:
    """For each clip, the keyframes by node id. A track that changes nothing is left out."""
    tracks = [track for clip in clips for track in clip.nodes]
    if not tracks:
        return [{} for _ in clips]
    track_counts = [len(clip.nodes) for clip in clips]
    durations = np.repeat([float(clip.duration) for clip in clips], track_counts)
    channels = {}
    for channel, keys in zip(CHANNEL_SIZES, curve_batches.of_tracks(tracks), strict=True):
        is_rotation = channel == "rotation"
        times = _rotation_times(keys, clips, node_ids) if is_rotation else keys
        spans_clip = keys.runs.counts > 1
        if channel == "translation":
            spans_clip |= _end_markers(clips)
        rest_values = np.array([rest_pose[track.node][channel] for track in tracks])
        is_written = spans_clip | ~_starts_at_rest(keys, rest_values, rotation=is_rotation)
        times = _spanning(times, np.where(spans_clip, durations, 0))
        channels[channel] = _channel_keys(keys, times, durations, is_written, rotation=is_rotation)

    all_keyframes = iter(_merged(channels, track_count=len(tracks)))
    keyframes_by_clip = []
    for clip in clips:
        by_id = {node_ids[track.node]: next(all_keyframes) for track in clip.nodes}
        keyframes_by_clip.append({node_id: rows for node_id, rows in by_id.items() if rows.end > rows.start})
    return keyframes_by_clip


def _end_markers(clips: list[Clip]) -> Array:
    """A clip lasts until its last key, so in one that is only a pose the first track gets a key there."""
    marks_end = []
    for clip in clips:
        only_a_pose = all(len(curve.times) == 1 for track in clip.nodes for curve in track.curves)
        marks_end += [only_a_pose and position == 0 for position in range(len(clip.nodes))]
    return np.array(marks_end)


def _rotation_times(rotations: CurveBatch, clips: list[Clip], node_ids: dict[int, str]) -> Times:
    """The times of the keys, with more where a curve turns far, unless its wide steps are still those of its file."""
    old_sums = []
    for clip in clips:
        sums_by_id = clip.extras.get("g3d", {}).get("wide_turns", {})
        old_sums += [sums_by_id.get(node_ids[track.node], (np.inf, np.inf)) for track in clip.nodes]
    is_unedited = np.abs(fingerprints(rotations) - old_sums).max(axis=1) < FINGERPRINT_TOLERANCE
    widest = np.where(is_unedited, np.inf, WIDEST_TURN)
    return curve_batches.subdivided(rotations, widest=rotations.runs.spread(widest))


def _starts_at_rest(keys: CurveBatch, rest_values: Array, *, rotation: bool) -> Array:
    starts = keys.values[keys.runs.firsts]
    distances = np.abs(starts - rest_values).max(axis=1)
    if rotation:  # a quaternion and its negative are the same rotation
        distances = np.minimum(distances, np.abs(starts + rest_values).max(axis=1))
    return distances <= REST_TOLERANCE * np.abs(rest_values).max(axis=1)


def _spanning(times: Times, ends: Array) -> Times:
    """libGDX extrapolates outside a channel's keys, so each run gets a key at 0 and at its end, and none beyond."""
    is_inside = (times.times > SAME_TIME) & (times.times < times.runs.spread(ends) - SAME_TIME)
    all_runs = np.arange(len(ends))
    owners = [all_runs, times.runs.owners[is_inside], all_runs[ends > 0]]
    return curve_batches.sorted_times(owners, [np.zeros(len(ends)), times.times[is_inside], ends[ends > 0]])


def _channel_keys(
    keys: CurveBatch, times: Times, durations: Array, is_written: Array, *, rotation: bool
) -> _ChannelKeys:
    is_inside = times.times < times.runs.spread(durations)
    keytimes = np.where(is_inside, milliseconds(times.times), times.runs.spread(_end_keytimes(durations)))
    is_distinct = Times(times.runs, keytimes).gaps() > 0  # rounding can make two times one
    times = times.only(is_distinct)
    values = curve_batches.sample(keys, times, rotation=rotation)
    if rotation:
        values = curve_batches.aligned(values, times.runs)
    rows = times.runs.spread(is_written)
    return _ChannelKeys(times.runs.owners[rows], keytimes[is_distinct][rows], values[rows])


def _end_keytimes(durations: Array) -> Array:
    """The keytimes for the ends of clips, rounded so that no true end is past its own."""
    exact = MILLISECONDS_PER_SECOND * durations
    rounded = milliseconds(durations)
    next_higher = np.nextafter(exact.astype(np.float32), np.float32(np.inf))
    return np.where(rounded < exact - 1e-9, next_higher, rounded)


def _merged(channels: dict[str, _ChannelKeys], *, track_count: int) -> list[Keyframes]:
    """For each track, a keyframe at every time at which one of its channels has a key."""
    key_orders = {channel: curve_batches.sort_keys(keys.tracks, keys.keytimes) for channel, keys in channels.items()}
    order = np.unique(np.concatenate(list(key_orders.values())))
    sheet = KeyframeEncoder(keytimes=order.imag)
    for channel, keys in channels.items():
        sheet.add_channel(channel, order.searchsorted(key_orders[channel]), keys.values)
    bounds = Runs(np.bincount(order.real.astype(np.intp), minlength=track_count)).bounds.tolist()
    return [Keyframes(sheet, bounds[track], bounds[track + 1]) for track in range(track_count)]
