"""The bounding boxes of skins. The engine culls by them, so they must cover every pose of every clip."""

from collections.abc import Iterator

import numpy as np

from ....geometry import hierarchy, pose, transforms
from ....geometry.animation import curve_batches, curves
from ....geometry.armature.skeletons import Skeleton
from ....model.animation import Clip, NodeTrack
from ....model.scene import ROOT, Scene
from ....model.types import Array

MAX_SAMPLE_ANGLE = 0.4  # radians of rotation between two samples
MIN_SAMPLE_GAP = 1e-3  # seconds
BOX_MARGIN = 0.02  # of the longest side, for the arcs between samples
MATRICES_PER_BATCH = 50_000  # joints times sample times; this bounds the memory


def skin_bounds(scene: Scene, skeletons: list[Skeleton]) -> dict[int, Array]:
    """For each skinned node, a box in the space of its skeleton's parent.

    A skin lies within the boxes around each joint's vertices, moved by that joint, so only those are posed.
    """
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
    skins = curve_batches.RowRanges([len(skin_joints) for skin_joints, _ in boxes])
    lows = skins.reduce(np.minimum, lows)
    highs = skins.reduce(np.maximum, highs)
    margins = BOX_MARGIN * (highs - lows).max(axis=1, keepdims=True)
    return dict(zip(skeleton.skinned, np.stack([lows - margins, highs + margins], axis=1), strict=True))


def _poses(
    scene: Scene, skeleton_root: int, joints: list[int], tracks_by_clip: list[list[NodeTrack]]
) -> Iterator[Array]:
    """The joints' matrices (joints, times, 4, 4) in the space of `skeleton_root`, in batches of each clip's times."""
    involved = set(hierarchy.with_ancestors(scene, joints))
    batch_size = max(MATRICES_PER_BATCH // len(involved), 1)
    from_world = np.eye(4)
    if skeleton_root != ROOT:  # its own tracks move the box too, so they are not played
        from_world = transforms.inverted(pose.sample_world_matrices(scene, None, np.zeros(1), [skeleton_root])[0, 0])
    for tracks in tracks_by_clip:
        clip = Clip("", nodes=[track for track in tracks if track.node in involved])
        times = _sample_times(clip)
        for start in range(0, len(times), batch_size):
            yield from_world @ pose.sample_world_matrices(scene, clip, times[start : start + batch_size], joints)


def _sample_times(clip: Clip) -> Array:
    translations, rotations, scales = curve_batches.from_tracks(clip.nodes)
    rotation_times = curve_batches.subdivided_times(rotations, max_angle=MAX_SAMPLE_ANGLE).times
    return curves.merged_times([np.zeros(1), translations.times, rotation_times, scales.times], gap=MIN_SAMPLE_GAP)
