"""Steps for the engine's way of playing clips: tracks find nodes by name, and nothing resets a node without one."""

from itertools import compress

import numpy as np

from ....geometry import hierarchy, transforms
from ....geometry.animation import curve_batches, curves
from ....geometry.armature.skeletons import Skeleton
from ....geometry.names import UniqueNames
from ....model.animation import NodeTrack
from ....model.messages import Report, Subject
from ....model.scene import Scene
from .. import extras
from ..engine.tracks import POSE_TOLERANCE, are_copies, same_pose
from .hierarchy import skinned_skeletons

# The limit on rest tracks outside the skeletons that each clip animates: a fixed number, and more for each real track.
BASE_REST_TRACKS = 1000
REST_TRACKS_PER_TRACK = 4


def add_rest_tracks(scene: Scene, report: Report) -> None:
    """A node without a track stays as the last clip left it, so every clip gets a track for each node that any moves.

    Where each object has a clip of its own, the number of these tracks grows with the square of the number of objects.
    Past a limit, a clip gets them only for the skeletons that it animates.
    """
    clips = [clip for clip in scene.clips if clip.nodes]
    if not clips:
        return
    tracked_by_clip = [{track.node for track in clip.nodes} for clip in clips]
    in_every_clip = set.intersection(*tracked_by_clip)
    moved = _moved_nodes([track for track in scene.node_tracks() if track.node not in in_every_clip], scene)
    missing_by_clip = _missing_bones(tracked_by_clip, moved, skinned_skeletons(scene))
    other_missing_counts = [
        len(moved) - len(tracked & moved) - len(bones)
        for tracked, bones in zip(tracked_by_clip, missing_by_clip, strict=True)
    ]
    if sum(other_missing_counts) <= BASE_REST_TRACKS + REST_TRACKS_PER_TRACK * sum(map(len, tracked_by_clip)):
        missing_by_clip = [sorted(moved - tracked) for tracked in tracked_by_clip]
    else:
        for clip in compress(clips, other_missing_counts):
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
    """The nodes that these tracks move away from the default pose."""
    if not tracks:
        return set()
    channels = curve_batches.from_tracks(tracks)
    times = curve_batches.merged_times(channels)
    nodes = times.ranges.repeat(np.array([track.node for track in tracks]))
    rest = hierarchy.local_matrices(scene)[nodes]
    is_at_rest = transforms.is_close(curve_batches.matrices_at(channels, times), rest, tolerance=POSE_TOLERANCE)
    return set(np.unique(nodes[~is_at_rest]).tolist())


def name_animated_nodes(scene: Scene, report: Report) -> None:
    """A track drives every node of its name, so an animated node gets a unique name unless it can share its tracks."""
    animated = hierarchy.animated_nodes(scene)
    shares_tracks_with = _nodes_that_share_tracks(scene, sorted(animated))
    names = UniqueNames(node.name for node in scene.nodes)
    new_names: dict[int, str] = {}
    for index in sorted(animated):
        if index in shares_tracks_with:
            new_names[index] = new_names[shares_tracks_with[index]]
        else:
            new_names[index] = names.claim(scene.nodes[index].name, "node")
    animated_names = set(new_names.values())
    for index, node in enumerate(scene.nodes):
        if index not in animated and node.name in animated_names:
            new_names[index] = names.claim(node.name)
    for index, name in new_names.items():
        node = scene.nodes[index]
        if node.name not in (name, ""):
            report.note(
                "Objects or bones of one name were renamed, as a clip would move them all", Subject("OBJECT", name)
            )
        node.name = name


def _nodes_that_share_tracks(scene: Scene, animated: list[int]) -> dict[int, int]:
    """Maps each node that can share the tracks of the first animated node of its name to that first node."""
    nodes_by_name: dict[str, list[int]] = {}
    for index in animated:
        nodes_by_name.setdefault(scene.nodes[index].name, []).append(index)
    tracks_by_clip = [{track.node: track for track in clip.nodes} for clip in scene.clips]
    repeated_in_file = extras.repeated_node_names(scene)
    shares_tracks_with: dict[int, int] = {}
    for name, (first, *others) in nodes_by_name.items():
        with_same_motion = [index for index in others if _have_same_motion(first, index, tracks_by_clip)]
        if with_same_motion and (name in repeated_in_file or are_copies(scene, [first, *with_same_motion])):
            shares_tracks_with |= dict.fromkeys(with_same_motion, first)
    return shares_tracks_with


def _have_same_motion(first: int, second: int, tracks_by_clip: list[dict[int, NodeTrack]]) -> bool:
    return all(_same_track(tracks.get(first), tracks.get(second)) for tracks in tracks_by_clip)


def _same_track(track: NodeTrack | None, other: NodeTrack | None) -> bool:
    if track is None or other is None:
        return track is other
    times = curves.merged_times([curve.times for curve in (*track.curves, *other.curves)])
    return same_pose(curves.track_matrices(track, times), curves.track_matrices(other, times))


def restore_clip_order(scene: Scene) -> None:
    """Games pick clips by index, so the clips of an imported file get their order back."""
    scene.clips = [scene.clips[index] for index in extras.clip_order(scene)]


def drop_empty_clips(scene: Scene, report: Report) -> None:
    for clip in scene.clips:
        if not clip.nodes:
            report.warn("Clips that move nothing were left out", clip.name)
    scene.clips = [clip for clip in scene.clips if clip.nodes]
