"""Sampling the model's clips into DGL3's skeleton and morph blocks, which hold whole frames at a whole rate."""

import math
from dataclasses import dataclass

import numpy as np

from ...geometry import hierarchy, pose
from ...geometry.curves import decompose_sequence, merged_times
from ...model.animation import Clip, Curve
from ...model.mesh import Mesh
from ...model.scene import ROOT, Node, Scene
from ...model.types import Array
from ..output import Output
from . import records, skins
from .bones import Bones, find_bones
from .records import Frames

MOST_FRAMES = 1_000_000
HIGHEST_RATE = 120  # that is tried when looking for one that suits the keys
KEY_TOLERANCE = 0.002  # in frames: a key this near to a frame is on it
END_TOLERANCE = 0.01  # in frames: a clip that ends this little after a frame needs no further one


@dataclass
class Rig:
    """What all the pieces of a skinned mesh have in common."""

    entity_matrix: Array
    bones: Array  # BONE (b,)
    bone_of_slot: Array  # for each slot of the skin
    frames: Frames


class ClipSampler:
    def __init__(self, scene: Scene, output: Output, rate: int) -> None:
        """A `rate` of 0 means one that suits the keys."""
        self.scene = scene
        self.output = output
        self.rate = rate
        self.tracked: set[int] = set()  # the nodes whose tracks went into a skeleton block

    def skeleton(self, node: Node, placement: Array, world: Array, *, imported_rate: int) -> Rig:
        """The bones and frames of a skin whose mesh stands at `placement` in its bind pose."""
        assert node.skin
        involved = set(hierarchy.with_ancestors(self.scene, node.skin.joints))
        self.tracked.update(involved)
        curves_by_clip = _node_curves(self.scene, involved)
        block = Frames(self.choose_rate(curves_by_clip, imported_rate), [])
        rests_in_bind_pose = skins.is_in_bind_pose(node, placement, world)
        if not rests_in_bind_pose:
            self.output.report.warn("DGL3 shows the bind pose when no clip plays, not the current pose", node.name)
        frame_times = {}
        for clip in self.scene.clips:
            if clip in curves_by_clip:
                frame_times[clip] = self.frame_times(clip, block.fps)
            elif not rests_in_bind_pose:  # without the clip it would fall back to that
                frame_times[clip] = np.zeros(1)
        bones = find_bones(self.scene, node, placement, world, frame_times)
        start = 0
        for clip, times in frame_times.items():
            block.clips.append((clip.name, _pose_frames(bones.matrices[:, start : start + len(times)])))
            start += len(times)
        return Rig(bones.entity_matrix, _bone_records(bones), bones.bone_of_slot, block)

    def morphs(self, index: int, mesh: Mesh, *, imported_rate: int) -> Frames | None:
        """Whole shapes of `mesh`, which is the node's own or a piece of it."""
        curves_by_clip = _weight_curves(self.scene, index)
        if not curves_by_clip:
            return None
        block = Frames(self.choose_rate(curves_by_clip, imported_rate), [])
        for clip in curves_by_clip:
            times = self.frame_times(clip, block.fps)
            frames = []
            for weights in pose.morph_weights(self.scene, index, clip, times):
                shape = pose.morphed(mesh, weights)
                frames.append(np.array([shape.positions, shape.normals]))
            block.clips.append((clip.name, frames))
        return block

    def choose_rate(self, curves_by_clip: dict[Clip, list[Curve]], imported_rate: int) -> int:
        """The file's old rate (0 if none) or the scene's if every key falls on a frame, or else another that does."""
        if self.rate:
            return self.rate
        scene_rate = max(round(self.scene.fps), 1)
        preferred_rate = imported_rate or scene_rate
        times = merged_times([curve.times for curves in curves_by_clip.values() for curve in curves])
        for rate in (preferred_rate, scene_rate, *range(scene_rate + 1, HIGHEST_RATE + 1)):
            frames = times * rate
            if (np.abs(frames - np.rint(frames)) < KEY_TOLERANCE).all():
                return rate
        advice = "frame_rate (Frame Rate) sets another rate"
        self.output.report.warn(f"Keys between frames were resampled at {preferred_rate} frames a second; {advice}")
        return preferred_rate

    def frame_times(self, clip: Clip, rate: int) -> Array:
        length = clip.duration * rate
        if length > MOST_FRAMES:
            raise self.output.error(f'clip "{clip.name}" would need over {MOST_FRAMES} frames')
        last_frame = math.ceil(length - END_TOLERANCE)
        return np.arange(last_frame + 1) / rate


def _node_curves(scene: Scene, nodes: set[int]) -> dict[Clip, list[Curve]]:
    """The curves that move these nodes, for each clip that has any."""
    curves_by_clip = {}
    for clip in scene.clips:
        curves = [curve for track in clip.nodes if track.node in nodes for curve in track.curves]
        if curves:
            curves_by_clip[clip] = curves
    return curves_by_clip


def _weight_curves(scene: Scene, index: int) -> dict[Clip, list[Curve]]:
    """The curves of a node's morph weights, for each clip that has any."""
    curves_by_clip = {}
    for clip in scene.clips:
        curves = [track.weight for track in clip.morphs if track.node == index]
        if curves:
            curves_by_clip[clip] = curves
    return curves_by_clip


def _bone_records(bones: Bones) -> Array:
    """BONE records, whose positions count from the parent's head."""
    parent_heads = np.where((bones.parents == ROOT)[:, None], 0.0, bones.heads[bones.parents])
    bone_records = np.zeros(len(bones.parents), records.BONE)
    bone_records["parent"] = bones.parents
    bone_records["position"] = bones.heads - parent_heads
    return bone_records


def _pose_frames(matrices: Array) -> list[Array]:
    """Matrices (bones, frames, 4, 4) as BONE_POSE records for each frame."""
    bone_count, frame_count = matrices.shape[:2]
    frames = np.zeros((frame_count, bone_count), records.BONE_POSE)
    frames["bone"] = np.arange(bone_count)
    for bone, sequence in enumerate(matrices):
        poses = frames[:, bone]
        poses["translation"], poses["rotation"], poses["scale"] = decompose_sequence(sequence)
    return list(frames)
