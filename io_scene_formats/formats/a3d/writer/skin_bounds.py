"""The boxes of skins. The engine culls by them, so they must cover every pose of every clip."""

from collections.abc import Iterator

import numpy as np

from ....geometry import hierarchy, pose, transforms
from ....geometry.animation import curve_batches, curves
from ....geometry.armature.skeletons import Skeleton
from ....model.animation import Clip, NodeTrack
from ....model.scene import ROOT, Scene
from ....model.types import Array

WIDEST_SAMPLED_TURN = 0.4  # radians
LEAST_SAMPLE_GAP = 1e-3  # seconds
BOX_MARGIN = 0.02  # of the longest side, for the arcs between samples
POSES_AT_ONCE = 50_000  # of single joints; this bounds the memory


def skin_bounds(scene: Scene, skeletons: list[Skeleton]) -> dict[int, Array]:
    """For each skinned node, a box in its holder's space. A skin lies within the boxes that its joints carry."""
    skeleton_of = {bone: number for number, skeleton in enumerate(skeletons) for bone in skeleton.bones}
    clips_by_skeleton: list[dict[Clip, list[NodeTrack]]] = [{} for _ in skeletons]
    for clip in scene.clips:
        for track in clip.nodes:
            if track.node in skeleton_of:
                clips_by_skeleton[skeleton_of[track.node]].setdefault(clip, []).append(track)
    bounds: dict[int, Array] = {}
    for skeleton, clips in zip(skeletons, clips_by_skeleton, strict=True):
        bounds |= _skeleton_bounds(scene, skeleton, list(clips.values()))
    return bounds


def _skeleton_bounds(scene: Scene, skeleton: Skeleton, tracks_by_clip: list[list[NodeTrack]]) -> dict[int, Array]:
    """All skins of a skeleton are measured together, so that each clip is played once."""
    boxes = [pose.joint_boxes(scene.nodes[index]) for index in skeleton.skinned]
    joints = [joint for skin_joints, _ in boxes for joint in skin_joints]
    corners = np.concatenate([skin_corners for _, skin_corners in boxes])
    lows = np.full((len(joints), 3), np.inf)
    highs = -lows
    for world in _poses(scene, skeleton.parent, joints, [[], *tracks_by_clip]):
        axes = world[:, :, :3].swapaxes(1, 2).reshape(len(joints), -1, 4)
        moved_corners = (axes @ corners).reshape(len(joints), 3, -1)
        lows = np.minimum(lows, moved_corners.min(axis=2))
        highs = np.maximum(highs, moved_corners.max(axis=2))
    skins = curve_batches.Runs([len(skin_joints) for skin_joints, _ in boxes])
    lows = skins.reduce(np.minimum, lows)
    highs = skins.reduce(np.maximum, highs)
    margins = BOX_MARGIN * (highs - lows).max(axis=1, keepdims=True)
    return dict(zip(skeleton.skinned, np.stack([lows - margins, highs + margins], axis=1), strict=True))


def _poses(scene: Scene, holder: int, joints: list[int], tracks_by_clip: list[list[NodeTrack]]) -> Iterator[Array]:
    """The joints' matrices in the holder's space (joints, times, 4, 4), for some of a clip's times at once."""
    involved = set(hierarchy.with_ancestors(scene, joints))
    times_at_once = max(POSES_AT_ONCE // len(involved), 1)
    from_world = np.eye(4)
    if holder != ROOT:  # its own tracks move the box too, so they are not played
        from_world = transforms.inverted(pose.worlds_over_time(scene, None, np.zeros(1), [holder])[0, 0])
    for tracks in tracks_by_clip:
        clip = Clip("", nodes=[track for track in tracks if track.node in involved])
        times = _sample_times(clip)
        for start in range(0, len(times), times_at_once):
            yield from_world @ pose.worlds_over_time(scene, clip, times[start : start + times_at_once], joints)


def _sample_times(clip: Clip) -> Array:
    translations, rotations, scales = curve_batches.of_tracks(clip.nodes)
    turning = curve_batches.subdivided(rotations, widest=WIDEST_SAMPLED_TURN)
    return curves.merged_times([np.zeros(1), translations.times, turning.times, scales.times], gap=LEAST_SAMPLE_GAP)
