"""Sampling the model's clips into DGL3's skeleton and morph blocks, which hold whole frames at a whole rate."""

import math
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from ....geometry import hierarchy, pose
from ....model.animation import Clip, Curve
from ....model.mesh import Mesh
from ....model.messages import shortened
from ....model.scene import ROOT, Node, Scene
from ....model.types import Array
from ...files.output import Output
from ..codec import records
from ..codec.records import Frames
from ..options import Dgl3WriteOptions
from ..prepare import skins
from .bones import Bones, find_bones
from .frame_rate import RateChooser
from .motion import Motion

# Frames beyond these count towards `max_clip_mb`. Up to here, a block grows only with its mesh.
FREE_FRAMES = 20_000
WORKING_BYTES = 1000  # for each frame, while a block is made
END_TOLERANCE = 0.01  # in frames: a clip that ends this little after a frame needs no further one


@dataclass
class Rig:
    """What all the pieces of a skinned mesh have in common."""

    entity_matrix: Array
    bones: Array  # BONE (b,)
    bone_of_slot: Array  # for each slot of the skin
    frames: Frames


class ClipSampler:
    def __init__(self, scene: Scene, output: Output, options: Dgl3WriteOptions) -> None:
        self.scene = scene
        self.output = output
        self.options = options
        self.rates = RateChooser(scene, output.report)
        self.motion = lru_cache(2)(partial(Motion, scene))  # a character's parts have one rate, and its props another
        self.tracked: set[int] = set()  # the nodes whose tracks went into a skeleton block
        self.counted_bytes = 0

    def skeleton(self, node: Node, placement: Array, world: Array, *, imported_rate: int) -> Rig:
        """The bones and frames of a skin whose mesh stands at `placement` in its bind pose."""
        assert node.skin
        involved = set(hierarchy.with_ancestors(self.scene, node.skin.joints))
        self.tracked.update(involved)
        curves_by_clip = _node_curves(self.scene, involved)
        rate = self.choose_rate(curves_by_clip, imported_rate, skinned=node)
        rests_in_bind_pose = skins.is_in_bind_pose(node, placement, world)
        if not rests_in_bind_pose:
            self.output.report.warn("DGL3 shows the bind pose when no clip plays, not the current pose", node.name)
        frame_counts = {}
        for clip in self.scene.clips:
            if clip in curves_by_clip:
                frame_counts[clip] = _frame_count(clip, rate)
            elif not rests_in_bind_pose:  # without the clip it would fall back to that
                frame_counts[clip] = 1
        self.limit_size(frame_counts, frame_size=len(node.skin.joints) * records.BONE_POSE.itemsize)
        motion = self.motion(tuple(frame_counts.items()), rate)
        bones = find_bones(motion, node, placement, world)
        frames = np.stack(bones.poses, axis=1)
        frames["bone"] = np.arange(len(bones.poses))
        names = [clip.name for clip in frame_counts]
        block = Frames(rate, list(zip(names, motion.runs.split(frames), strict=True)))
        return Rig(bones.entity_matrix, _bone_records(bones), bones.bone_of_slot, block)

    def morphs(self, index: int, mesh: Mesh, *, imported_rate: int) -> Frames | None:
        """Whole shapes of `mesh`, which is the node's own or a piece of it."""
        curves_by_clip = _weight_curves(self.scene, index)
        if not curves_by_clip:
            return None
        block = Frames(self.choose_rate(curves_by_clip, imported_rate), [])
        frame_counts = {clip: _frame_count(clip, block.fps) for clip in curves_by_clip}
        self.limit_size(frame_counts, frame_size=2 * mesh.positions.nbytes)
        for clip, frame_count in frame_counts.items():
            frames = []
            for weights in pose.morph_weights(self.scene, index, clip, np.arange(frame_count) / block.fps):
                shape = pose.morphed(mesh, weights)
                frames.append(np.array([shape.positions, shape.normals]))
            block.clips.append((clip.name, frames))
        return block

    def choose_rate(
        self, curves_by_clip: dict[Clip, list[Curve]], imported_rate: int, *, skinned: Node | None = None
    ) -> int:
        all_curves = [curve for curves in curves_by_clip.values() for curve in curves]
        return self.options.frame_rate or self.rates.choose(all_curves, imported_rate, skinned=skinned)

    def limit_size(self, frame_counts: dict[Clip, int], *, frame_size: int) -> None:
        """Refuse a block before it is made: two keys can stand for millions of frames."""
        counted_frames = max(sum(frame_counts.values()) - FREE_FRAMES, 0)
        self.counted_bytes += counted_frames * frame_size
        megabytes = (self.counted_bytes + counted_frames * WORKING_BYTES) / 2**20
        if megabytes > self.options.max_clip_mb:
            longest = max(frame_counts, key=frame_counts.__getitem__)
            raise self.output.error(
                f'DGL3 stores every frame, and "{shortened(longest.name)}" alone has {frame_counts[longest]:,}. '
                f"The clips would take at least {megabytes:,.0f} MB, past the limit of {self.options.max_clip_mb}; "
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


def _bone_records(bones: Bones) -> Array:
    """BONE records, whose positions count from the parent's head."""
    parent_heads = np.where((bones.parents == ROOT)[:, None], 0.0, bones.heads[bones.parents])
    bone_records = np.zeros(len(bones.parents), records.BONE)
    bone_records["parent"] = bones.parents
    bone_records["position"] = bones.heads - parent_heads
    return bone_records
