"""Sampling takes into clips: at every frame and every key, and then thinned back to the keys where those suffice."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...geometry import curves, transforms
from ...model.animation import MATERIAL_CHANNELS, PROPERTY, Clip, Curve, MaterialTrack, MorphTrack, NodeTrack
from ...model.messages import Report
from ...model.scene import Scene
from ...model.types import Array
from .. import compat
from ..shading import multiplied, read_shading
from .playback import Player, Take
from .poses import Origin, PoseReader
from .state import Setting

SAME_FRAME = 0.011  # Blender merges keys that are closer
TOLERANCE = 1e-4  # relative; what thinning may change
CHANNEL_PATHS = (("location",), ("rotation_quaternion", "rotation_euler", "rotation_axis_angle"), ("scale",))


class ClipSampler:
    def __init__(
        self,
        scene: Scene,
        origins: dict[int, Origin],
        shape_keys: dict[int, list[Any]],
        materials: dict[Any, Any],
        player: Player,
        report: Report,
    ) -> None:
        """`shape_keys` has the key block of each morph by node, and `materials` the model's material by Blender's."""
        self.scene, self.origins, self.shape_keys, self.materials = scene, origins, shape_keys, materials
        self.player, self.report = player, report
        self.fps = compat.frame_rate(player.scene)
        self.parents = {index: origins.get(scene.nodes[index].parent) for index in origins}
        objects = {origin.obj: self.parents[index] for index, origin in origins.items() if origin.bone is None}
        self.exported = objects.keys()
        self.dependent = {obj for obj, parent in objects.items() if _may_follow_others(obj, parent)}
        self.blocks = list(dict.fromkeys(block for blocks in shape_keys.values() for block in blocks))

    def sample(self, take: Take, progress: Callable[[float], None]) -> Clip | None:
        """The take must be playing. None if it moves nothing that is exported."""
        keys = curves.merged_times([*take.keys.values()], SAME_FRAME)
        keys = keys[(keys >= take.start) & (keys <= take.end)]
        whole = np.unique([take.start, *range(math.ceil(take.start), math.ceil(take.end)), take.end])
        if len(keys):  # a key takes the place of a frame next to it
            whole = whole[np.abs(_nearest(keys, whole) - whole) > SAME_FRAME]
        frames = np.sort(np.concatenate([keys, whole]))
        times = (frames - take.start) / self.fps
        clip = Clip(take.name, (take.end - take.start) / self.fps, loop=take.loop, extras=take.extras)
        movers = self.dependent | (take.actions.keys() or {obj for obj in self.exported if obj.animation_data})
        nodes = [index for index, origin in self.origins.items() if origin.obj in movers]
        poses = PoseReader(self.player.scene, [self.origins[i] for i in nodes], [self.parents[i] for i in nodes])
        matrices = np.empty((len(frames), len(nodes), 4, 4), np.float32)
        weights = np.empty((len(frames), len(self.blocks)))
        for row, frame in enumerate(frames.tolist() if nodes or self.blocks else ()):
            self.player.scene.frame_set(math.floor(frame), subframe=frame % 1)
            matrices[row], weights[row] = poses.read()[0], [block.value for block in self.blocks]
            progress(row / len(frames))

        def keyed(owner: Any, *paths: str) -> Array:
            own = np.concatenate([(), *(take.keys.get((owner, path), ()) for path in paths)])
            mask = np.zeros(len(frames), bool)
            mask[np.searchsorted(frames, _nearest(frames, own[(own >= take.start) & (own <= take.end)]))] = True
            return mask

        for column, index in enumerate(nodes):
            if track := self.node_track(index, times, matrices[:, column].astype(float), keyed):
                clip.nodes.append(track)
        columns = {block: column for column, block in enumerate(self.blocks)}
        for index, blocks in self.shape_keys.items():
            mesh = self.scene.nodes[index].mesh
            for morph, block in enumerate(blocks if mesh else ()):
                values = weights[:, columns[block], None]
                if mesh and np.abs(values - mesh.morphs[morph].weight).max() > TOLERANCE:
                    curve = curves.thinned(
                        Curve(times, values), keyed(block.id_data, block.path_from_id("value")), TOLERANCE
                    )
                    clip.morphs.append(MorphTrack(index, morph, curve))
        for block in self.materials:
            clip.materials += self.material_tracks(block, take, frames, keyed)
        # An action of exported objects is a clip even if it holds them still. One that was about something else is not.
        holds_still = take.actions and take.actions.keys() <= self.exported
        return clip if clip.nodes or clip.morphs or clip.materials or holds_still else None

    def node_track(self, index: int, times: Array, matrices: Array, keyed: Callable[..., Array]) -> NodeTrack | None:
        node, (obj, bone) = self.scene.nodes[index], self.origins[index]
        prefix = "" if bone is None else obj.pose.bones[bone].path_from_id() + "."
        masks = [keyed(obj, *(prefix + path for path in paths)) for paths in CHANNEL_PATHS]
        if all(mask.sum() < 2 for mask in masks) and transforms.close(matrices, node.matrix, TOLERANCE / 10).all():
            return None
        if transforms.sheared(matrices, 1e-3).any():
            self.report.warn("Animation with shear, from uneven scale on a parent, is approximate", node.name)
        values = curves.decompose_sequence(matrices)
        sizes = (
            max(np.ptp(values[0], axis=0).max(), 0.02 * np.abs(values[0]).max(), 1e-3),
            1.0,
            np.abs(values[2]).max(),
        )
        return NodeTrack(
            index,
            *(
                curves.thinned(Curve(times, v), mask, TOLERANCE * size, v.shape[1] == 4)
                for v, mask, size in zip(values, masks, sizes, strict=True)
            ),
        )

    def material_tracks(
        self, block: Any, take: Take, frames: Array, keyed: Callable[..., Array]
    ) -> list[MaterialTrack]:
        """Materials are not always evaluated with the scene, so their curves are read directly."""
        if block not in take.actions and block.node_tree not in take.actions:
            return []
        shading, times, tracks = read_shading(block), (frames - take.start) / self.fps, []
        for channel, product in shading.products.items() if shading else ():
            paths = [(socket.id_data, socket.path_from_id("default_value")) for socket in product.constants]
            if any(path in take.fcurves for path in paths):
                values = multiplied([_evaluated(take, *path, frames) for path in paths])[
                    :, : MATERIAL_CHANNELS[channel]
                ]
                mask = np.any([keyed(*path) for path in paths], 0)
                tracks.append(
                    MaterialTrack(self.materials[block], channel, curves.thinned(Curve(times, values), mask, TOLERANCE))
                )
        for (owner, path), fcurves in take.fcurves.items():
            if owner == block and path.startswith('["'):
                curve, mask = Curve(times, _evaluated(take, block, path, frames)), keyed(block, path)
                if mask.any() and all(key.interpolation == "CONSTANT" for f in fcurves for key in f.keyframe_points):
                    curve = Curve(times[mask], curve.values[mask], step=True)
                else:
                    curve = curves.thinned(curve, mask, TOLERANCE)
                tracks.append(MaterialTrack(self.materials[block], PROPERTY + Setting(block, path).name, curve))
        return [track for track in tracks if len(track.curve.times) > 1 or _differs(track)] or tracks[
            : bool(take.extras)
        ]


def _differs(track: MaterialTrack) -> bool:
    material, name = track.material, track.channel.removeprefix(PROPERTY)
    own = material.properties.get(name) if track.channel.startswith(PROPERTY) else getattr(material, name)
    return own is None or not np.allclose(track.curve.values[0], own, atol=1e-5)


def _may_follow_others(obj: Any, parent: Origin | None) -> bool:
    """Whether an object or its bones may move, relative to `parent` in the model, without an action of its own."""
    carried = obj.parent and (parent != Origin(obj.parent) or obj.parent_type != "OBJECT" or obj.parent.type == "CURVE")
    constrained = obj.constraints or (obj.pose and any(bone.constraints for bone in obj.pose.bones))
    return bool(carried or constrained or obj.rigid_body or (obj.animation_data and obj.animation_data.drivers))


def _nearest(among: Array, values: Array) -> Array:
    """For each value the closest of `among`, which is sorted and not empty."""
    return among[np.searchsorted((among[1:] + among[:-1]) / 2, values)]


def _evaluated(take: Take, owner: Any, path: str, frames: Array) -> Array:
    values = np.tile(np.array(owner.path_resolve(path), float), (len(frames), 1))
    for fcurve in take.fcurves.get((owner, path), ()):
        if fcurve.array_index < values.shape[1]:
            values[:, fcurve.array_index] = [fcurve.evaluate(frame) for frame in frames.tolist()]
    return values
