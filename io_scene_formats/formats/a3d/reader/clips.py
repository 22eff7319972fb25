"""Reads clips and tracks. A key is a node's whole local matrix, and a track finds its nodes by name."""

import numpy as np

from ....geometry.animation import curve_batches
from ....geometry.animation.curve_batches import CurveBatch, RowRanges
from ....model.animation import Clip, NodeTrack
from ....model.scene import ROOT
from ...parsing.source import Source
from ..codec import schema
from ..codec.records import by_id, matrices, name_or_id, records_in
from ..codec.schema import Record

BYTES_PER_KEY = 128  # what a key counts towards the limit on the unpacked size


def read_clips(root: Record, targets: dict[str, list[int]], source: Source) -> list[Clip]:
    """`targets` lists the nodes that a track of each name drives. In a file without clips, the tracks form one."""
    track_records = by_id(root, "animationTracks")
    tracks = _read_tracks(track_records, targets, source)
    last_times = {
        track_id: float(record["keyframes"]["time"].max(initial=0)) for track_id, record in track_records.items()
    }
    clip_records = records_in(root, "animationClips") or [{"name": None, "loop": True, "tracks": list(track_records)}]
    source.count_expansion(-BYTES_PER_KEY * sum(map(_key_count, tracks.values())))  # a negative size is credit
    clips = []
    animated_count = 0
    for record in clip_records:
        track_ids = [track_id for track_id in np.asarray(record["tracks"]).tolist() if track_id in track_records]
        track_of_name = {track_records[key]["objectName"]: tracks[key] for key in track_ids if key in tracks}
        animated_count += sum(len(targets[name]) for name in track_of_name)
        source.check_limit("max_instances", animated_count, "the number of animated nodes")
        node_tracks = []
        for name, track in track_of_name.items():
            node_tracks += [NodeTrack(index, *track.curves) for index in targets[name]]
        # Clips, and nodes of one name, share a track here, but in Blender and other formats each needs its own keys.
        source.count_expansion(BYTES_PER_KEY * sum(map(_key_count, node_tracks)))
        if node_tracks:
            duration = max(last_times[track_id] for track_id in track_ids)
            clips.append(Clip(record["name"] or "", duration, node_tracks, loop=record["loop"]))
        elif "id" in record:
            source.report.warn("Clips that move nothing were left out", name_or_id(record))
    return clips


def _key_count(track: NodeTrack) -> int:
    return len(track.rotation.times)


def _read_tracks(records: dict[int, Record], targets: dict[str, list[int]], source: Source) -> dict[int, NodeTrack]:
    """The tracks that have keys and a target, by id. Their `node` is ROOT, for the caller to replace."""
    keyframes_by_id = {}
    for track_id, record in records.items():
        keyframes = record["keyframes"]
        if len(keyframes) == 0:
            continue
        if not np.isfinite(keyframes["time"]).all():
            raise source.error("a key's time is not a finite number", f"track {track_id}")
        if record["objectName"] in targets:
            keyframes_by_id[track_id] = keyframes
        else:
            source.report.warn("Tracks for nodes that do not exist were left out", record["objectName"])
    if not keyframes_by_id:
        return {}
    all_keyframes = np.frombuffer(b"".join(keyframes_by_id.values()), schema.KEYFRAME)
    source.key_counts.append(len(all_keyframes))
    rows = np.nan_to_num(all_keyframes["transform"].astype(float), posinf=0, neginf=0)
    ranges = RowRanges(list(map(len, keyframes_by_id.values())))
    keys = curve_batches.from_keys(ranges, all_keyframes["time"].astype(float), rows)
    channels = [
        CurveBatch(keys.ranges, keys.times, values)
        for values in curve_batches.decompose(matrices(keys.values), keys.ranges)
    ]
    return dict(zip(keyframes_by_id, curve_batches.to_tracks([ROOT] * len(ranges), *channels), strict=True))
