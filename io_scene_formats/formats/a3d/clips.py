"""Clips and tracks, between their records and the model. A key is a whole matrix, and a track names its node."""

from dataclasses import replace

import numpy as np

from ...geometry import curves
from ...model.animation import Clip, NodeTrack
from ...model.messages import Report
from ...model.scene import ROOT, Scene
from ...model.types import Array
from ..source import Source
from . import schema
from .records import FIRST_NODE_ID, RootBuilder, by_id, matrices, records_in
from .schema import Record

WIDEST_TURN = np.radians(170)  # between two keys
END_TOLERANCE = 1e-4  # seconds: a key this near to a clip's end counts as being there


def read_clips(root: Record, targets: dict[str, list[int]], source: Source) -> list[Clip]:
    """A track drives all the `targets` of its name. The tracks of a file without clips form one with no name."""
    track_records = by_id(root, "animationTracks")
    tracks = _read_tracks(track_records, targets, source)
    clip_records = records_in(root, "animationClips") or [{"name": None, "loop": True, "tracks": list(track_records)}]
    clips = []
    animated_count = 0
    for record in clip_records:
        track_ids = [int(track_id) for track_id in record["tracks"] if track_id in track_records]
        track_of_name = {track_records[key]["objectName"]: tracks[key] for key in track_ids if key in tracks}
        animated_count += sum(len(targets[name]) for name in track_of_name)
        source.limit("max_instances", animated_count, "the number of animated nodes")
        node_tracks = []
        for name, track in track_of_name.items():
            node_tracks += [replace(track, node=index) for index in targets[name]]
        if node_tracks:
            duration = max(_last_time(track_records[track_id]) for track_id in track_ids)
            clips.append(Clip(record["name"] or "", duration, node_tracks, loop=record["loop"]))
    return clips


def _read_tracks(records: dict[int, Record], targets: dict[str, list[int]], source: Source) -> dict[int, NodeTrack]:
    """The tracks that have keys and a target, by id. They are not yet tied to a node."""
    tracks = {}
    for track_id, record in records.items():
        keyframes = record["keyframes"]
        if len(keyframes) == 0:
            continue
        if not np.isfinite(keyframes["time"]).all():
            raise source.error("a key's time is not a finite number", f"track {track_id}")
        if record["objectName"] not in targets:
            source.report.warn("Tracks for nodes that do not exist were left out", record["objectName"])
            continue
        finite_rows = np.nan_to_num(keyframes["transform"], posinf=0, neginf=0)
        curve = curves.from_keys(keyframes["time"], finite_rows)
        key_matrices = matrices(curve.values.reshape(-1, 3, 4))
        tracks[track_id] = curves.track_from_matrices(ROOT, curve.times, key_matrices)
    return tracks


def _last_time(track: Record) -> float:
    return float(track["keyframes"]["time"].max(initial=0))


def write_clip(clip: Clip, scene: Scene, builder: RootBuilder, report: Report) -> None:
    if not clip.nodes:
        report.warn("Clips that move nothing were left out", clip.name)
        return
    # A clip lasts until its last key, so its first track is carried on to the end where no other gets there.
    ends_early = clip.last_key() < clip.duration - END_TOLERANCE
    track_ids = []
    for place, track in enumerate(clip.nodes):
        times = _key_times(track, clip.duration, key_at_end=ends_early and place == 0)
        keyframes = np.empty(len(times), schema.KEYFRAME)
        keyframes["time"] = times
        keyframes["transform"] = curves.track_matrices(track, times)[:, :3]
        track_record = {"keyframes": keyframes, "objectName": scene.nodes[track.node].name}
        track_ids.append(builder.add("animationTracks", track_record))
    node_ids = [track.node + FIRST_NODE_ID for track in clip.nodes]
    record = {"loop": clip.loop, "name": clip.name or None, "objectIds": node_ids, "tracks": track_ids}
    builder.add("animationClips", record)


def _key_times(track: NodeTrack, duration: float, *, key_at_end: bool) -> Array:
    """The times of all a track's changing curves, within the clip and distinct as float32."""
    rotation_times = curves.subdivided(track.rotation, widest=WIDEST_TURN)
    curve_times = [track.translation.times, rotation_times, track.scale.times]
    needed_times = [times for times in curve_times if len(times) > 1] or [np.zeros(1)]
    if key_at_end:
        needed_times.append(np.array([duration]))
    times = np.clip(curves.merged_times(needed_times), 0, duration)
    return np.unique(times.astype(np.float32))
