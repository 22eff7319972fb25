"""Sampling the model's clips into DGL3's skeleton and morph blocks, which hold whole frames at a whole rate."""

import math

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


class ClipSampler:
    def __init__(self, scene: Scene, output: Output, rate: int) -> None:
        """A `rate` of 0 means one that suits the keys."""
        self.scene, self.output, self.rate = scene, output, rate
        self.tracked: set[int] = set()  # the nodes whose tracks went into a skeleton block

    def skeleton(self, index: int, skin: Skin, entity: Array, kept_rate: int) -> tuple[Array, Frames]:
        """The bones and frames of a skin whose mesh, in its bind pose, has the matrix `entity`. Parents come first."""
        scene, name = self.scene, self.scene.nodes[index].name
        involved = hierarchy.with_ancestors(scene, skin.joints)
        self.tracked.update(involved)
        slots, above = {joint: slot for slot, joint in reversed(list(enumerate(skin.joints)))}, {ROOT: ROOT}
        for node in involved:
            above[node] = slots.get(node, above[scene.nodes[node].parent])
        parents = np.array([above[scene.nodes[joint].parent] for joint in skin.joints])
        heads = transforms.inverted(skin.inverse_binds)[:, :3, 3]
        bones = np.zeros(len(parents), records.BONE)
        bones["parent"], bones["position"] = parents, heads - np.vstack([heads, np.zeros(3)])[parents]
        to_bone = skin.inverse_binds @ transforms.translations(heads)
        driven = {
            clip: found
            for clip in scene.clips
            if (found := [curve for track in clip.nodes if track.node in above for curve in track.curves])
        }
        block = Frames(self.choose_rate(driven, kept_rate), [])
        for clip in driven:
            times = self.frame_times(clip, block.fps)
            in_mesh = (
                transforms.inverted(entity) @ pose.worlds_over_time(scene, clip, times, skin.joints) @ to_bone[:, None]
            )
            of_parent = np.where((parents == ROOT)[:, None, None, None], np.eye(4), in_mesh[parents])
            local = transforms.inverted(of_parent) @ in_mesh
            if transforms.sheared(local, 1e-3).any():
                self.output.report.warn("Uneven scale on a slanted bone is approximate in DGL3", f"{name}: {clip.name}")
            frames = np.zeros((len(times), len(parents)), records.BONE_POSE)
            frames["bone"] = np.arange(len(parents))
            for bone, matrices in enumerate(local):
                column = frames[:, bone]
                column["translation"], column["rotation"], column["scale"] = decompose_sequence(matrices)
            block.clips.append((clip.name, list(frames)))
        return bones, block

    def morphs(self, index: int, mesh: Mesh, kept_rate: int) -> Frames | None:
        """Whole shapes of `mesh`, which is the node's own or a piece of it."""
        driven = {
            clip: found
            for clip in self.scene.clips
            if (found := [track.weight for track in clip.morphs if track.node == index])
        }
        if not driven:
            return None
        block = Frames(self.choose_rate(driven, kept_rate), [])
        for clip in driven:
            weights = pose.morph_weights(self.scene, index, clip, self.frame_times(clip, block.fps))
            shapes = (pose.morphed(mesh, row) for row in weights)
            block.clips.append((clip.name, [np.array([shape.positions, shape.normals]) for shape in shapes]))
        return block

    def choose_rate(self, driven: dict[Clip, list[Curve]], kept_rate: int) -> int:
        """The file's old rate or the scene's if every key falls on a frame, or else another at which they do."""
        if self.rate:
            return self.rate
        own = max(round(self.scene.fps), 1)
        times = merged_times([curve.times for curves in driven.values() for curve in curves])
        for rate in filter(None, (kept_rate, own, *range(own + 1, 121))):
            if (np.abs(times * rate - np.rint(times * rate)) < 0.002).all():
                return rate
        self.output.report.warn(f"Keys between frames were resampled at {kept_rate or own} frames a second")
        return kept_rate or own

    def frame_times(self, clip: Clip, rate: int) -> Array:
        if clip.duration * rate > MOST_FRAMES:
            raise self.output.error(f'clip "{clip.name}" would need over {MOST_FRAMES} frames')
        return np.arange(math.ceil(clip.duration * rate - 0.01) + 1) / rate
