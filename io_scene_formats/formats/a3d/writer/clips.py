"""Clips and tracks, between their records and the model. A key is a whole matrix, and a track names its node."""

from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from ....geometry import hierarchy, transforms
from ....geometry.animation import curve_batches, curves
from ....geometry.animation.curve_batches import CurveBatch, Runs, Times
from ....geometry.armature.skeletons import Skeleton
from ....geometry.names import UniqueNames
from ....model.animation import Clip, NodeTrack
from ....model.messages import Report
from ....model.scene import ROOT, Scene
from ....model.types import Array
from ...parsing.source import Source
from .. import extras
from ..codec import schema
from ..codec.records import FIRST_NODE_ID, RootBuilder, by_id, matrices, records_in
from ..codec.schema import Record
from ..engine import limits

WIDEST_TURN = np.radians(170)  # between two keys
END_TOLERANCE = 1e-4  # seconds: a key this near to a clip's end counts as being there
BYTES_FOR_A_KEY = 128
# The most tracks that hold nodes at rest, outside the skeletons that each clip animates.
FREE_REST_TRACKS = 1000
REST_TRACKS_FOR_A_TRACK = 4


def read_clips(root: Record, targets: dict[str, list[int]], source: Source) -> list[Clip]:
    """A track drives all the `targets` of its name. The tracks of a file without clips form one with no name."""
    track_records = by_id(root, "animationTracks")
    tracks = _read_tracks(track_records, targets, source)
    last_times = {
        track_id: float(record["keyframes"]["time"].max(initial=0)) for track_id, record in track_records.items()
    }
    clip_records = records_in(root, "animationClips") or [{"name": None, "loop": True, "tracks": list(track_records)}]
    source.spend(-BYTES_FOR_A_KEY * sum(map(_key_count, tracks.values())))  # a negative size is credit
    clips = []
    animated_count = 0
    for record in clip_records:
        track_ids = [track_id for track_id in np.asarray(record["tracks"]).tolist() if track_id in track_records]
        track_of_name = {track_records[key]["objectName"]: tracks[key] for key in track_ids if key in tracks}
        animated_count += sum(len(targets[name]) for name in track_of_name)
        source.limit("max_instances", animated_count, "the number of animated nodes")
        node_tracks = []
        for name, track in track_of_name.items():
            node_tracks += [NodeTrack(index, *track.curves) for index in targets[name]]
        # Clips and namesakes share a track here, but in Blender and in other formats each needs its own keys.
        source.spend(BYTES_FOR_A_KEY * sum(map(_key_count, node_tracks)))
        if node_tracks:
            duration = max(last_times[track_id] for track_id in track_ids)
            clips.append(Clip(record["name"] or "", duration, node_tracks, loop=record["loop"]))
        elif "id" in record:
            source.report.warn("Clips that move nothing were left out", record["name"] or record["id"])
    return clips


def _key_count(track: NodeTrack) -> int:
    return len(track.rotation.times)


def _read_tracks(records: dict[int, Record], targets: dict[str, list[int]], source: Source) -> dict[int, NodeTrack]:
    """The tracks that have keys and a target, by id. They are not yet tied to a node."""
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
    rows = np.nan_to_num(all_keyframes["transform"].astype(float), posinf=0, neginf=0)
    runs = Runs(list(map(len, keyframes_by_id.values())))
    keys = curve_batches.from_keys(runs, all_keyframes["time"].astype(float), rows)
    channels = [
        CurveBatch(keys.runs, keys.times, values)
        for values in curve_batches.decompose(matrices(keys.values), keys.runs)
    ]
    return dict(zip(keyframes_by_id, curve_batches.as_tracks([ROOT] * len(runs), *channels), strict=True))


def add_rest_tracks(scene: Scene, skeletons: list[Skeleton], report: Report) -> None:
    """A node without a track stays as the last clip left it, so every clip sets what any clip moves.

    Where objects have clips of their own, that grows as a square. Past a limit, a clip sets only its own skeletons.
    """
    clips = [clip for clip in scene.clips if clip.nodes]
    tracked_by_clip = [{track.node for track in clip.nodes} for clip in clips]
    in_every_clip = set.intersection(*tracked_by_clip) if clips else set()
    moved = _moved_nodes([track for track in scene.node_tracks() if track.node not in in_every_clip], scene)
    missing_by_clip = _missing_bones(tracked_by_clip, moved, skeletons)
    counts_left = [
        len(moved) - len(tracked & moved) - len(bones)
        for tracked, bones in zip(tracked_by_clip, missing_by_clip, strict=True)
    ]
    if sum(counts_left) <= FREE_REST_TRACKS + REST_TRACKS_FOR_A_TRACK * sum(map(len, tracked_by_clip)):
        missing_by_clip = [sorted(moved - tracked) for tracked in tracked_by_clip]
    else:
        for clip in compress(clips, counts_left):
            report.note("With so many animated objects, clips do not put back those that only others move", clip.name)
    needed = sorted(set().union(*missing_by_clip))
    rest_tracks = {index: curves.constant_track(index, scene.nodes[index].matrix) for index in needed}
    for clip, missing in zip(clips, missing_by_clip, strict=True):
        clip.nodes += [rest_tracks[index] for index in missing]


def _missing_bones(tracked_by_clip: list[set[int]], moved: set[int], skeletons: list[Skeleton]) -> list[list[int]]:
    """For each clip, the moved bones that it has no track for, in the skeletons that it animates."""
    moved_bones = [moved.intersection(skeleton.bones) for skeleton in skeletons]
    skeleton_of = {bone: number for number, skeleton in enumerate(skeletons) for bone in skeleton.bones}
    missing_by_clip = []
    for tracked in tracked_by_clip:
        animated = {skeleton_of[index] for index in tracked if index in skeleton_of}
        missing_by_clip.append(sorted(bone for number in animated for bone in moved_bones[number] - tracked))
    return missing_by_clip


def _moved_nodes(tracks: list[NodeTrack], scene: Scene) -> set[int]:
    """The nodes that these tracks take off their rest."""
    if not tracks:
        return set()
    channels = curve_batches.of_tracks(tracks)
    times = curve_batches.merged(channels)
    nodes = times.runs.spread(np.array([track.node for track in tracks]))
    rest = hierarchy.local_matrices(scene)[nodes]
    is_at_rest = transforms.close(curve_batches.matrices_at(channels, times), rest, tolerance=limits.POSE_TOLERANCE)
    return set(np.unique(nodes[~is_at_rest]).tolist())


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
    shared_in_file = extras.repeated_names(scene)
    leader_of: dict[int, int] = {}
    for name, (first, *others) in nodes_by_name.items():
        followers = [index for index in others if _move_alike(first, index, tracks_by_clip)]
        if followers and (name in shared_in_file or limits.are_copies(scene, [first, *followers])):
            leader_of |= dict.fromkeys(followers, first)
    return leader_of


def _move_alike(first: int, second: int, tracks_by_clip: list[dict[int, NodeTrack]]) -> bool:
    return all(_same_track(tracks.get(first), tracks.get(second)) for tracks in tracks_by_clip)


def _same_track(track: NodeTrack | None, other: NodeTrack | None) -> bool:
    if track is None or other is None:
        return track is other
    times = curves.merged_times([curve.times for curve in (*track.curves, *other.curves)])
    return limits.same_pose(curves.track_matrices(track, times), curves.track_matrices(other, times))


def write_clips(scene: Scene, builder: RootBuilder, report: Report) -> None:
    clips = [scene.clips[position] for position in extras.clip_order(scene)]
    uses_by_clip = [_uses(clip, scene) for clip in clips]
    all_uses = list(dict.fromkeys(use for uses in uses_by_clip for use in uses))
    track_ids = {}
    for use, keyframes in zip(all_uses, _keyframes(all_uses), strict=True):
        name = scene.nodes[use.track.node].name
        track_ids[use] = builder.add("animationTracks", {"keyframes": keyframes, "objectName": name})
    for clip, uses in zip(clips, uses_by_clip, strict=True):
        if not clip.nodes:
            report.warn("Clips that move nothing were left out", clip.name)
            continue
        node_ids = [track.node + FIRST_NODE_ID for track in clip.nodes]
        record = {"loop": clip.loop, "name": clip.name or None, "objectIds": node_ids}
        builder.add("animationClips", record | {"tracks": [track_ids[use] for use in uses]})
    scene.clips = [clip for clip in scene.clips if clip.nodes]


class _Use(NamedTuple):
    """A track as a clip needs it. Equal ones share a record, as do those that hold a node at rest."""

    track: NodeTrack
    end: float  # no key comes later
    key_at_end: bool


def _uses(clip: Clip, scene: Scene) -> list[_Use]:
    tracks = list({scene.nodes[track.node].name: track for track in clip.nodes}.values())  # namesakes move alike
    # A clip lasts until its last key, so its first track is carried on to the end where no other gets there.
    ends_early = replace(clip, nodes=tracks).last_key() < clip.duration - END_TOLERANCE
    uses = []
    for place, track in enumerate(tracks):
        key_at_end = ends_early and place == 0
        changes = any(len(curve.times) > 1 for curve in track.curves)
        uses.append(_Use(track, clip.duration if changes or key_at_end else 0.0, key_at_end))
    return uses


def _keyframes(uses: list[_Use]) -> list[Array]:
    if not uses:
        return []
    channels = curve_batches.of_tracks([use.track for use in uses])
    times = _key_times(channels, uses)
    keyframes = np.empty(len(times.times), schema.KEYFRAME)
    keyframes["time"] = times.times
    keyframes["transform"] = curve_batches.matrices_at(channels, times)[:, :3]
    return times.runs.split(keyframes)


def _key_times(channels: tuple[CurveBatch, CurveBatch, CurveBatch], uses: list[_Use]) -> Times:
    """The times of all of each track's changing curves, within the clip and distinct as float32."""
    translations, rotations, scales = channels
    ends = np.array([use.end for use in uses], float)
    is_still = np.ones(len(uses), bool)
    owners = []
    times = []
    for keys in (translations, curve_batches.subdivided(rotations, widest=WIDEST_TURN), scales):
        changes = keys.runs.counts > 1
        is_still &= ~changes
        owners.append(keys.runs.owners[keys.runs.spread(changes)])
        times.append(keys.times[keys.runs.spread(changes)])
    ending = np.flatnonzero([use.key_at_end for use in uses])
    owners += [np.flatnonzero(is_still), ending]
    times += [np.zeros(is_still.sum()), ends[ending]]
    needed = curve_batches.sorted_times(owners, times).apart()
    rounded = np.clip(needed.times, 0, needed.runs.spread(ends)).astype(np.float32)
    return Times(needed.runs, rounded.astype(float)).apart(gap=0)
