"""Writing clips, with node tracks in the combined layout. The tracks of all clips are processed together."""

from dataclasses import dataclass

import numpy as np

from ....geometry.animation import curve_batches
from ....geometry.animation.curve_batches import SAME_TIME, CurveBatch, RowRanges, TimeBatch
from ....geometry.names import unique_names
from ....model.animation import Clip
from ....model.material import Material
from ....model.messages import Report
from ....model.types import Array, Values
from .. import extras
from ..codec.encode_keyframe_tables import KeyframeEncoder, KeyframeRows
from ..codec.json_value import Vector
from ..codec.keys import CHANNEL_SIZES, MILLISECONDS_PER_SECOND, to_keytimes
from ..engine.clips import MAX_ROTATION_STEP
from .material_clips import write_material_tracks

DEFAULT_POSE_TOLERANCE = 1e-6  # relative to the largest component


@dataclass(frozen=True)
class _ChannelKeys:
    """The keys to write for one channel of all tracks. A track may have none."""

    tracks: Array  # the index of each key's track
    keytimes: Array
    values: Array


def write_clips(
    clips: list[Clip],
    node_ids: dict[int, str],
    default_pose: list[dict[str, Vector]],
    material_ids: dict[Material, str],
    report: Report,
    *,
    is_draft: bool,
) -> list[Values]:
    clip_ids = unique_names([clip.name for clip in clips], fallback="default")
    keyframes_by_clip = _node_keyframes(clips, node_ids, default_pose)
    id_member = "node" if is_draft else "boneId"
    entries: list[Values] = []
    for clip, clip_id, keyframes in zip(clips, clip_ids, keyframes_by_clip, strict=True):
        node_tracks = [{id_member: node_id, "keyframes": [rows]} for node_id, rows in keyframes.items()]
        if is_draft:
            material_tracks = write_material_tracks(clip, material_ids, report)
            entries.append({"id": clip_id, "nodes": node_tracks, "materials": material_tracks})
        else:
            entries.append({"id": clip_id, "bones": node_tracks})
    return entries


def _node_keyframes(
    clips: list[Clip], node_ids: dict[int, str], default_pose: list[dict[str, Vector]]
) -> list[dict[str, KeyframeRows]]:
    """For each clip, the keyframes by node id. A track that changes nothing is left out."""
    tracks = [track for clip in clips for track in clip.nodes]
    if not tracks:
        return [{} for _ in clips]
    track_counts = [len(clip.nodes) for clip in clips]
    durations = np.repeat([float(clip.duration) for clip in clips], track_counts)
    channels = {}
    for channel, keys in zip(CHANNEL_SIZES, curve_batches.from_tracks(tracks), strict=True):
        is_rotation = channel == "rotation"
        times = _rotation_times(keys, clips, node_ids) if is_rotation else keys
        spans_clip = keys.ranges.counts > 1
        if channel == "translation":
            spans_clip |= _needs_end_key(clips)
        default_values = np.array([default_pose[track.node][channel] for track in tracks])
        is_written = spans_clip | ~_starts_at_default(keys, default_values, rotation=is_rotation)
        times = _with_end_times(times, np.where(spans_clip, durations, 0))
        channels[channel] = _channel_keys(keys, times, durations, is_written, rotation=is_rotation)

    all_keyframes = iter(_combine_channels(channels, track_count=len(tracks)))
    keyframes_by_clip = []
    for clip in clips:
        by_id = {node_ids[track.node]: next(all_keyframes) for track in clip.nodes}
        keyframes_by_clip.append({node_id: rows for node_id, rows in by_id.items() if rows.end > rows.start})
    return keyframes_by_clip


def _needs_end_key(clips: list[Clip]) -> Array:
    """For each track, whether it needs a key only to mark the end of its clip.

    A clip lasts until its last key, so in a clip of constant tracks the first track gets a key at the end.
    """
    needs_key = []
    for clip in clips:
        is_constant = all(len(curve.times) == 1 for track in clip.nodes for curve in track.curves)
        needs_key += [is_constant and position == 0 for position in range(len(clip.nodes))]
    return np.array(needs_key)


def _rotation_times(rotations: CurveBatch, clips: list[Clip], node_ids: dict[int, str]) -> TimeBatch:
    """The times of the keys, with more keys in each wide rotation step. An unedited import gets no more."""
    is_unedited = extras.has_unedited_wide_rotations(rotations, clips, node_ids)
    max_steps = np.where(is_unedited, np.inf, MAX_ROTATION_STEP)
    return curve_batches.subdivided_times(rotations, max_angle=rotations.ranges.repeat(max_steps))


def _starts_at_default(keys: CurveBatch, default_values: Array, *, rotation: bool) -> Array:
    starts = keys.values[keys.ranges.firsts]
    distances = np.abs(starts - default_values).max(axis=1)
    if rotation:  # a quaternion and its negative are the same rotation
        distances = np.minimum(distances, np.abs(starts + default_values).max(axis=1))
    return distances <= DEFAULT_POSE_TOLERANCE * np.abs(default_values).max(axis=1)


def _with_end_times(times: TimeBatch, ends: Array) -> TimeBatch:
    """libGDX extrapolates outside a channel's keys, so give each track a key at 0 and at its end, and none outside."""
    is_inside = (times.times > SAME_TIME) & (times.times < times.ranges.repeat(ends) - SAME_TIME)
    all_tracks = np.arange(len(ends))
    track_numbers = [all_tracks, times.ranges.range_of_row[is_inside], all_tracks[ends > 0]]
    return curve_batches.sorted_times(track_numbers, [np.zeros(len(ends)), times.times[is_inside], ends[ends > 0]])


def _channel_keys(
    keys: CurveBatch, times: TimeBatch, durations: Array, is_written: Array, *, rotation: bool
) -> _ChannelKeys:
    is_inside = times.times < times.ranges.repeat(durations)
    keytimes = np.where(is_inside, to_keytimes(times.times), times.ranges.repeat(_end_keytimes(durations)))
    is_distinct = TimeBatch(times.ranges, keytimes).gaps() > 0  # rounding can make two times one
    times = times.select(is_distinct)
    values = curve_batches.sample(keys, times, rotation=rotation)
    if rotation:
        values = curve_batches.with_continuous_signs(values, times.ranges)
    rows = times.ranges.repeat(is_written)
    return _ChannelKeys(times.ranges.range_of_row[rows], keytimes[is_distinct][rows], values[rows])


def _end_keytimes(durations: Array) -> Array:
    """The keytimes for the ends of clips, rounded so that no clip becomes shorter."""
    exact = MILLISECONDS_PER_SECOND * durations
    rounded = to_keytimes(durations)
    next_higher = np.nextafter(exact.astype(np.float32), np.float32(np.inf))
    return np.where(rounded < exact - 1e-9, next_higher, rounded)


def _combine_channels(channels: dict[str, _ChannelKeys], *, track_count: int) -> list[KeyframeRows]:
    """For each track, a keyframe at every time at which one of its channels has a key."""
    key_orders = {channel: curve_batches.sort_keys(keys.tracks, keys.keytimes) for channel, keys in channels.items()}
    order = np.unique(np.concatenate(list(key_orders.values())))
    encoder = KeyframeEncoder(keytimes=order.imag)
    for channel, keys in channels.items():
        encoder.add_channel(channel, order.searchsorted(key_orders[channel]), keys.values)
    bounds = RowRanges(np.bincount(order.real.astype(np.intp), minlength=track_count)).bounds.tolist()
    return [KeyframeRows(encoder, bounds[track], bounds[track + 1]) for track in range(track_count)]
