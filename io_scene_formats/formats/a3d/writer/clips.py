"""Writes clips and tracks. A key is a node's whole local matrix, and a track names its node."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....geometry.animation import curve_batches
from ....geometry.animation.curve_batches import CurveBatch, TimeBatch
from ....model.animation import Clip, NodeTrack
from ....model.scene import Scene
from ....model.types import Array
from ..codec import schema
from ..codec.records import FIRST_NODE_ID, RootBuilder

MAX_KEY_ANGLE = np.radians(170)  # the rotation between two keys, which the engine interpolates the short way
END_TOLERANCE = 1e-4  # seconds: a key this near to a clip's end counts as being there


class _ClipTrack(NamedTuple):
    """A track with the end that its clip gives it. Clips share one record for equal values, such as rest tracks."""

    track: NodeTrack
    end: float  # no key comes later
    needs_key_at_end: bool


def write_clips(scene: Scene, builder: RootBuilder) -> None:
    tracks_by_clip = [_clip_tracks(clip, scene) for clip in scene.clips]
    distinct_tracks = list(dict.fromkeys(clip_track for tracks in tracks_by_clip for clip_track in tracks))
    track_ids = {}
    for clip_track, keyframes in zip(distinct_tracks, _keyframes(distinct_tracks), strict=True):
        name = scene.nodes[clip_track.track.node].name
        track_ids[clip_track] = builder.add("animationTracks", {"keyframes": keyframes, "objectName": name})
    for clip, clip_tracks in zip(scene.clips, tracks_by_clip, strict=True):
        record = {
            "loop": clip.loop,
            "name": clip.name or None,
            "objectIds": [track.node + FIRST_NODE_ID for track in clip.nodes],
            "tracks": [track_ids[clip_track] for clip_track in clip_tracks],
        }
        builder.add("animationClips", record)


def _clip_tracks(clip: Clip, scene: Scene) -> list[_ClipTrack]:
    """One track for each name, since the nodes of a prepared scene that share a name have the same motion."""
    tracks = list({scene.nodes[track.node].name: track for track in clip.nodes}.values())
    # A clip lasts until its last key, so if no track has a key at the clip's end, the first track gets one.
    ends_early = replace(clip, nodes=tracks).last_key() < clip.duration - END_TOLERANCE
    clip_tracks = []
    for number, track in enumerate(tracks):
        needs_key_at_end = ends_early and number == 0
        changes = any(len(curve.times) > 1 for curve in track.curves)
        clip_tracks.append(_ClipTrack(track, clip.duration if changes or needs_key_at_end else 0.0, needs_key_at_end))
    return clip_tracks


def _keyframes(clip_tracks: list[_ClipTrack]) -> list[Array]:
    if not clip_tracks:
        return []
    channels = curve_batches.from_tracks([clip_track.track for clip_track in clip_tracks])
    times = _key_times(channels, clip_tracks)
    keyframes = np.empty(len(times.times), schema.KEYFRAME)
    keyframes["time"] = times.times
    keyframes["transform"] = curve_batches.matrices_at(channels, times)[:, :3]
    return times.ranges.split(keyframes)


def _key_times(channels: tuple[CurveBatch, CurveBatch, CurveBatch], clip_tracks: list[_ClipTrack]) -> TimeBatch:
    """For each track, the key times of all its changing curves, within the clip and distinct as float32."""
    translations, rotations, scales = channels
    ends = np.array([clip_track.end for clip_track in clip_tracks], float)
    is_constant = np.ones(len(clip_tracks), bool)
    track_numbers = []
    times = []
    for keys in (translations, curve_batches.subdivided_times(rotations, max_angle=MAX_KEY_ANGLE), scales):
        changes = keys.ranges.counts > 1
        is_constant &= ~changes
        track_numbers.append(keys.ranges.range_of_row[keys.ranges.repeat(changes)])
        times.append(keys.times[keys.ranges.repeat(changes)])
    with_key_at_end = np.flatnonzero([clip_track.needs_key_at_end for clip_track in clip_tracks])
    track_numbers += [np.flatnonzero(is_constant), with_key_at_end]
    times += [np.zeros(is_constant.sum()), ends[with_key_at_end]]
    needed = curve_batches.sorted_times(track_numbers, times).without_close_times()
    rounded = np.clip(needed.times, 0, needed.ranges.repeat(ends)).astype(np.float32)
    return TimeBatch(needed.ranges, rounded.astype(float)).without_close_times(gap=0)
