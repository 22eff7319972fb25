"""Samples the scene's clips into skeleton and morph blocks, which hold whole frames at an integer frame rate."""

import math
from dataclasses import dataclass

import numpy as np

from ....geometry import hierarchy, pose
from ....model.animation import Clip, Curve
from ....model.mesh import Mesh
from ....model.messages import shortened
from ....model.scene import ROOT, Node, Scene
from ....model.types import Array
from ...capabilities import SHOWS_BIND_POSE
from ...files.output import Output
from ..codec import records
from ..codec.records import Animation, MorphFrames, PoseFrames
from ..options import Dgl3WriteOptions
from ..prepare.skins import is_in_bind_pose
from .bones import Bones, FrameSampler, find_bones
from .frame_rate import FrameRateChooser

# Only a block's frames beyond this number count towards `max_clip_mb`, so a large mesh alone never reaches the limit.
UNCOUNTED_FRAMES = 20_000
TEMPORARY_BYTES_PER_FRAME = 1000  # of memory, while a block is sampled
END_TOLERANCE = 0.01  # in frames: a clip that ends this little after a frame needs no further one
MIN_VISIBLE_SCALE = 1e-4  # a mesh whose visibility is animated has a smaller one while it is hidden


@dataclass
class SampledSkeleton:
    """The bones and frames that all submeshes of a skinned mesh share."""

    entity_matrix: Array
    bones: Array  # BONE (bones,)
    bone_of_slot: Array  # the bone for each of the skin's joints
    animation: Animation[PoseFrames]


class ClipSampler:
    """Samples the blocks of one file. A `stored_rate` is the frame rate in the mesh's extras, or 0."""

    def __init__(self, scene: Scene, output: Output, options: Dgl3WriteOptions) -> None:
        self.sampled_nodes: set[int] = set()  # the nodes whose motion is in some skeleton block
        self._scene = scene
        self._output = output
        self._options = options
        self._rates = FrameRateChooser(scene, output.report)
        self._counted_bytes = 0

    def sample_skeleton(self, node: Node, bind_matrix: Array, world: Array, *, stored_rate: int) -> SampledSkeleton:
        """`bind_matrix` is the world matrix of the node's mesh in its bind pose."""
        assert node.skin
        joints_and_ancestors = set(hierarchy.with_ancestors(self._scene, node.skin.joints))
        self.sampled_nodes.update(joints_and_ancestors)
        curves_by_clip = _node_curves(self._scene, joints_and_ancestors)
        rate = self._frame_rate(curves_by_clip, stored_rate, skinned=node)
        default_is_bind_pose = is_in_bind_pose(node, bind_matrix, world)
        is_scaled_away = abs(bind_matrix[:3, :3]).max() < MIN_VISIBLE_SCALE
        if not (default_is_bind_pose or is_scaled_away):
            self._output.report.warn(SHOWS_BIND_POSE, node)
        frame_counts = {}
        for clip in self._scene.clips:
            if clip in curves_by_clip:
                frame_counts[clip] = _frame_count(clip, rate)
            elif not default_is_bind_pose:  # without a frame, the mesh would show its bind pose during this clip
                frame_counts[clip] = 1
        self._check_size(frame_counts, frame_size=len(node.skin.joints) * records.BONE_POSE.itemsize)
        sampler = FrameSampler(self._scene, frame_counts, rate)
        bones = find_bones(sampler, node.skin, bind_matrix, world)
        poses_by_clip = sampler.clip_ranges.split(np.stack(bones.poses, axis=1))
        clips = [(clip.name, _pose_frames(poses)) for clip, poses in zip(frame_counts, poses_by_clip, strict=True)]
        return SampledSkeleton(bones.entity_matrix, _bone_records(bones), bones.bone_of_slot, Animation(rate, clips))

    def sample_morphs(self, index: int, mesh: Mesh, *, stored_rate: int) -> Animation[MorphFrames] | None:
        """The shape of `mesh`, which is a submesh of the node's mesh, in every frame."""
        curves_by_clip = _weight_curves(self._scene, index)
        if not curves_by_clip:
            return None
        rate = self._frame_rate(curves_by_clip, stored_rate)
        frame_counts = {clip: _frame_count(clip, rate) for clip in curves_by_clip}
        self._check_size(frame_counts, frame_size=2 * mesh.positions.nbytes)
        clips = []
        for clip, frame_count in frame_counts.items():
            frames = []
            for weights in pose.morph_weights(self._scene, index, clip, np.arange(frame_count) / rate):
                shape = pose.morphed(mesh, weights)
                frames.append(np.array([shape.positions, shape.normals]))
            clips.append((clip.name, frames))
        return Animation(rate, clips)

    def _frame_rate(
        self, curves_by_clip: dict[Clip, list[Curve]], stored_rate: int, *, skinned: Node | None = None
    ) -> int:
        return self._options.frame_rate or self._rates.choose(curves_by_clip, stored_rate, skinned=skinned)

    def _check_size(self, frame_counts: dict[Clip, int], *, frame_size: int) -> None:
        """Refuse a block that is too large before it is sampled: two keys can span millions of frames."""
        counted_frames = max(sum(frame_counts.values()) - UNCOUNTED_FRAMES, 0)
        self._counted_bytes += counted_frames * frame_size
        megabytes = (self._counted_bytes + counted_frames * TEMPORARY_BYTES_PER_FRAME) / 2**20
        if megabytes > self._options.max_clip_mb:
            longest = max(frame_counts, key=frame_counts.__getitem__)
            raise self._output.error(
                f'DGL3 stores every frame, and "{shortened(longest.name)}" alone has {frame_counts[longest]:,}. '
                f"The clips would take at least {megabytes:,.0f} MB, past the limit of {self._options.max_clip_mb}; "
                "lower frame_rate (Frame Rate) or raise max_clip_mb (Max Clip Size)"
            )


def _frame_count(clip: Clip, rate: int) -> int:
    return math.ceil(clip.duration * rate - END_TOLERANCE) + 1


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


def _pose_frames(poses: Array) -> PoseFrames:
    """Frames that list every bone, from BONE_POSE (frames, bones). This sets the bone numbers in `poses`."""
    frame_count, bone_count = poses.shape
    poses["bone"] = np.arange(bone_count)
    return PoseFrames(np.full(frame_count, bone_count), poses.ravel())


def _bone_records(bones: Bones) -> Array:
    """BONE records, whose positions are relative to the parent's head."""
    parent_heads = np.where((bones.parents == ROOT)[:, None], 0.0, bones.heads[bones.parents])
    bone_records = np.zeros(len(bones.parents), records.BONE)
    bone_records["parent"] = bones.parents
    bone_records["position"] = bones.heads - parent_heads
    return bone_records
