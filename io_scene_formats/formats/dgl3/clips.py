"""Sampling the model's clips into DGL3's skeleton and morph blocks, which hold whole frames at a whole rate."""

import math
from dataclasses import dataclass

import numpy as np

from ...geometry import hierarchy, pose, transforms
from ...geometry.curves import decompose_sequence, merged_times
from ...model.animation import Clip, Curve
from ...model.mesh import Mesh
from ...model.scene import ROOT, Scene, Skin
from ...model.types import Array
from ..output import Output
from . import records
from .records import Frames

MOST_FRAMES = 1_000_000
HIGHEST_RATE = 120  # that is tried when looking for one that suits the keys
KEY_TOLERANCE = 0.002  # in frames: a key this near to a frame is on it
END_TOLERANCE = 0.01  # in frames: a clip that ends this little after a frame needs no further one


@dataclass
class Rig:
    """What all the pieces of a skinned mesh have in common."""

    bones: Array  # BONE (b,)
    frames: Frames


class ClipSampler:
    def __init__(self, scene: Scene, output: Output, rate: int) -> None:
        """A `rate` of 0 means one that suits the keys."""
        self.scene = scene
        self.output = output
        self.rate = rate
        self.tracked: set[int] = set()  # the nodes whose tracks went into a skeleton block

    def skeleton(self, index: int, skin: Skin, entity_matrix: Array, *, imported_rate: int) -> Rig:
        """The bones and frames of a skin whose mesh has `entity_matrix` in its bind pose. Parents come first."""
        scene = self.scene
        involved = set(hierarchy.with_ancestors(scene, skin.joints))
        self.tracked.update(involved)
        parents = _bone_parents(scene, skin)
        heads = transforms.inverted(skin.inverse_binds)[:, :3, 3]
        bone_to_joint = skin.inverse_binds @ transforms.translations(heads)
        curves_by_clip = _node_curves(scene, involved)
        block = Frames(self.choose_rate(curves_by_clip, imported_rate), [])
        for clip in curves_by_clip:
            times = self.frame_times(clip, block.fps)
            joint_worlds = pose.worlds_over_time(scene, clip, times, skin.joints)
            in_mesh = transforms.inverted(entity_matrix) @ joint_worlds @ bone_to_joint[:, None]
            in_parent = _relative_to_parents(in_mesh, parents)
            if transforms.sheared(in_parent, tolerance=1e-3).any():
                subject = f"{scene.nodes[index].name}: {clip.name}"
                self.output.report.warn("Uneven scale on a slanted bone is approximate in DGL3", subject)
            block.clips.append((clip.name, _pose_frames(in_parent)))
        return Rig(_bones(parents, heads), block)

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
        self.output.report.warn(f"Keys between frames were resampled at {preferred_rate} frames a second")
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


def _bone_parents(scene: Scene, skin: Skin) -> Array:
    """For each joint of the skin, the slot of its nearest ancestor that is one too, or ROOT."""
    first_slots: dict[int, int] = {}
    for slot, joint in enumerate(skin.joints):
        first_slots.setdefault(joint, slot)
    nearest_slots = {ROOT: ROOT}  # at or above each node
    for node in hierarchy.with_ancestors(scene, skin.joints):
        nearest_slots[node] = first_slots.get(node, nearest_slots[scene.nodes[node].parent])
    return np.array([nearest_slots[scene.nodes[joint].parent] for joint in skin.joints])


def _bones(parents: Array, heads: Array) -> Array:
    """BONE records, whose positions count from the parent's head."""
    parent_heads = np.where((parents == ROOT)[:, None], 0.0, heads[parents])
    bones = np.zeros(len(parents), records.BONE)
    bones["parent"] = parents
    bones["position"] = heads - parent_heads
    return bones


def _relative_to_parents(matrices: Array, parents: Array) -> Array:
    """Matrices (bones, frames, 4, 4), from the mesh's space to that of each bone's parent."""
    is_root = (parents == ROOT)[:, None, None, None]
    parent_matrices = np.where(is_root, np.eye(4), matrices[parents])
    return transforms.inverted(parent_matrices) @ matrices


def _pose_frames(matrices: Array) -> list[Array]:
    """Matrices (bones, frames, 4, 4) as BONE_POSE records for each frame."""
    bone_count, frame_count = matrices.shape[:2]
    frames = np.zeros((frame_count, bone_count), records.BONE_POSE)
    frames["bone"] = np.arange(bone_count)
    for bone, sequence in enumerate(matrices):
        poses = frames[:, bone]
        poses["translation"], poses["rotation"], poses["scale"] = decompose_sequence(sequence)
    return list(frames)
