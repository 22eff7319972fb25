"""Clips and tracks, between their records and the model. A key is a whole matrix, and a track names its node."""

from dataclasses import replace

import numpy as np

from ...geometry import curves, hierarchy
from ...geometry.names import UniqueNames
from ...model.animation import Clip, NodeTrack
from ...model.messages import Report
from ...model.scene import ROOT, Scene
from ...model.types import Array
from ..source import Source
from . import ordering, rules, schema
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
        elif "id" in record:
            source.report.warn("Clips that move nothing were left out", record["name"] or record["id"])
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
            source.report.note("Tracks for nodes that do not exist were left out", record["objectName"])
            continue
        finite_rows = np.nan_to_num(keyframes["transform"], posinf=0, neginf=0)
        curve = curves.from_keys(keyframes["time"], finite_rows)
        key_matrices = matrices(curve.values.reshape(-1, 3, 4))
        tracks[track_id] = curves.track_from_matrices(ROOT, curve.times, key_matrices)
    return tracks


def _last_time(track: Record) -> float:
    return float(track["keyframes"]["time"].max(initial=0))


def add_rest_tracks(scene: Scene) -> None:
    """A node without a track stays as the last clip left it, so every clip sets what any clip moves."""
    clips = [clip for clip in scene.clips if clip.nodes]
    tracked_by_clip = [{track.node for track in clip.nodes} for clip in clips]
    in_every_clip = set.intersection(*tracked_by_clip) if clips else set()
    rest_tracks: dict[int, NodeTrack] = {}
    for clip in clips:
        for track in clip.nodes:
            if track.node not in in_every_clip and track.node not in rest_tracks:
                rest = scene.nodes[track.node].matrix
                if not rules.same_pose(_key_matrices(track), rest):
                    rest_tracks[track.node] = curves.constant_track(track.node, rest)
    for clip, tracked in zip(clips, tracked_by_clip, strict=True):
        clip.nodes += [rest_tracks[index] for index in sorted(rest_tracks.keys() - tracked)]


def _key_matrices(track: NodeTrack) -> Array:
    return curves.track_matrices(track, curves.merged_times([curve.times for curve in track.curves]))


def name_animated_nodes(scene: Scene, report: Report) -> None:
    """A track drives every node of its name, so only nodes that move alike may share one."""
    animated = hierarchy.animated_nodes(scene)
    if not animated:
        return
    leader_of = _leaders(scene, sorted(animated))
    names = UniqueNames(node.name for node in scene.nodes)
    new_names: dict[int, str] = {}
    for index in sorted(animated):
        if index in leader_of:
            new_names[index] = new_names[leader_of[index]]
        else:
            new_names[index] = names.claim(scene.nodes[index].name, "node")
    animated_names = set(new_names.values())
    for index, node in enumerate(scene.nodes):
        if index not in animated and node.name in animated_names:
            new_names[index] = names.claim(node.name)
    for index, name in new_names.items():
        node = scene.nodes[index]
        if node.name not in (name, ""):
            report.note("A track drives all nodes of its name, so namesakes were renamed", name)
        node.name = name


def _leaders(scene: Scene, animated: list[int]) -> dict[int, int]:
    """For each node that can share the tracks of the first animated node of its name, that node."""
    nodes_by_name: dict[str, list[int]] = {}
    for index in animated:
        nodes_by_name.setdefault(scene.nodes[index].name, []).append(index)
    tracks_by_clip = [{track.node: track for track in clip.nodes} for clip in scene.clips]
    shared_in_file = ordering.repeated_names(scene)
    leader_of: dict[int, int] = {}
    for name, (first, *others) in nodes_by_name.items():
        followers = [index for index in others if _move_alike(first, index, tracks_by_clip)]
        if followers and (name in shared_in_file or rules.are_copies(scene, [first, *followers])):
            leader_of |= dict.fromkeys(followers, first)
    return leader_of


def _move_alike(first: int, second: int, tracks_by_clip: list[dict[int, NodeTrack]]) -> bool:
    return all(_same_track(tracks.get(first), tracks.get(second)) for tracks in tracks_by_clip)


def _same_track(track: NodeTrack | None, other: NodeTrack | None) -> bool:
    if track is None or other is None:
        return track is other
    times = curves.merged_times([curve.times for curve in (*track.curves, *other.curves)])
    return rules.same_pose(curves.track_matrices(track, times), curves.track_matrices(other, times))


def write_clips(scene: Scene, builder: RootBuilder, report: Report) -> None:
    still_track_ids: dict[NodeTrack, int] = {}  # clips share the record of a track that holds a node at rest
    for position in ordering.clip_order(scene):
        clip = scene.clips[position]
        if not clip.nodes:
            report.warn("Clips that move nothing were left out", clip.name)
            continue
        track_ids = _add_tracks(clip, scene, builder, still_track_ids)
        node_ids = [track.node + FIRST_NODE_ID for track in clip.nodes]
        record = {"loop": clip.loop, "name": clip.name or None, "objectIds": node_ids, "tracks": track_ids}
        builder.add("animationClips", record)
    scene.clips = [clip for clip in scene.clips if clip.nodes]


def _add_tracks(clip: Clip, scene: Scene, builder: RootBuilder, still_track_ids: dict[NodeTrack, int]) -> list[int]:
    track_of_name = {scene.nodes[track.node].name: track for track in clip.nodes}  # namesakes move alike
    # A clip lasts until its last key, so its first track is carried on to the end where no other gets there.
    last_key = replace(clip, nodes=list(track_of_name.values())).last_key()
    ends_early = last_key < clip.duration - END_TOLERANCE
    track_ids = []
    for place, (name, track) in enumerate(track_of_name.items()):
        key_at_end = ends_early and place == 0
        if track in still_track_ids and not key_at_end:
            track_ids.append(still_track_ids[track])
            continue
        times = _key_times(track, clip.duration, key_at_end=key_at_end)
        keyframes = np.empty(len(times), schema.KEYFRAME)
        keyframes["time"] = times
        keyframes["transform"] = curves.track_matrices(track, times)[:, :3]
        track_ids.append(builder.add("animationTracks", {"keyframes": keyframes, "objectName": name}))
        if times[-1] == 0:
            still_track_ids[track] = track_ids[-1]
    return track_ids


def _key_times(track: NodeTrack, duration: float, *, key_at_end: bool) -> Array:
    """The times of all a track's changing curves, within the clip and distinct as float32."""
    rotation_times = curves.subdivided(track.rotation, widest=WIDEST_TURN)
    curve_times = [track.translation.times, rotation_times, track.scale.times]
    needed_times = [times for times in curve_times if len(times) > 1] or [np.zeros(1)]
    if key_at_end:
        needed_times.append(np.array([duration]))
    times = np.clip(curves.merged_times(needed_times), 0, duration)
    return np.unique(times.astype(np.float32))
