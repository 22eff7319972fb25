"""Sampling takes into clips.

A take is a set of Blender's actions that play together. Blender's scene is stepped through every frame and every key
of it, so that constraints, drivers and easing all count. The samples are then thinned back to the keys where those
suffice.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import bpy
import numpy as np
from bpy.types import Object, ShapeKey

from ...geometry import curves, transforms
from ...model.animation import Clip, MorphTrack, NodeTrack
from ...model.material import Material
from ...model.messages import Report
from ...model.types import Array
from .. import compat
from ..compat import present
from .material_tracks import material_tracks
from .outline import Origin, Outline
from .poses import PoseReader, pose_bones
from .state import Changes
from .takes import Address, Take
from .timeline import TOLERANCE, Timeline

ROTATION_PROPERTIES = ("rotation_quaternion", "rotation_euler", "rotation_axis_angle")
STILL_TOLERANCE = TOLERANCE / 10  # a node that stays this close to its own matrix needs no track
SHEAR_TOLERANCE = 1e-3
# A translation is thinned relative to how far it travels. So that rounding errors do not pass for motion, that counts
# as at least a share of its distance from the parent, and at least a fixed length.
LEAST_TRAVEL_SHARE = 0.02
LEAST_TRAVEL = 1e-3


@dataclass(frozen=True)
class _Samples:
    """What Blender evaluated at each frame of a timeline."""

    matrices: dict[int, Array]  # by node: (frames, 4, 4), to its parent
    weights: dict[ShapeKey, Array]  # (frames, 1)


class ClipSampler:
    """Makes the clips of a scene whose nodes, meshes and materials have been gathered."""

    def __init__(
        self,
        outline: Outline,
        morph_keys: dict[int, list[ShapeKey]],
        materials: dict[bpy.types.Material, Material],
        changes: Changes,
        report: Report,
    ) -> None:
        """`morph_keys` has, by node, the shape key behind each morph of its mesh."""
        self._outline = outline
        self._morph_keys = morph_keys
        self._materials = materials
        self._changes = changes
        self._report = report
        self._blender_scene = compat.current_scene()
        self._followers = {
            obj for obj, index in outline.object_nodes.items() if _may_follow_others(obj, outline.parent_of(index))
        }

    def sample(self, take: Take, progress: Callable[[float], None]) -> Clip | None:
        """The take must be playing. None if it has nothing to do with what is exported."""
        fps = compat.frame_rate(self._blender_scene)
        timeline = Timeline(take, fps)
        samples = self._step_through(timeline, self._nodes_that_may_move(take), progress)

        duration = (take.end - take.start) / fps
        clip = Clip(take.name, duration, loop=take.loop, extras=take.extras)
        for index, matrices in samples.matrices.items():
            if track := self._node_track(index, matrices.astype(float), timeline):
                clip.nodes.append(track)
        for index in self._morph_keys:
            clip.morphs += self._morph_tracks(index, samples.weights, timeline)
        for block, material in self._materials.items():
            clip.materials += material_tracks(block, material, timeline)

        if clip.nodes or clip.morphs or clip.materials:
            return clip
        # An action of exported objects is a clip even if it holds them still. One that was about something else is not.
        is_about_exported = any(owner in self._outline.object_nodes for owner in take.actions)
        return clip if is_about_exported else None

    def _nodes_that_may_move(self, take: Take) -> list[int]:
        if take.actions:
            animated = set(take.actions)
        else:  # the scene plays by itself
            animated = {obj for obj in self._outline.object_nodes if obj.animation_data}
        movers = animated | self._followers
        return [index for index, origin in enumerate(self._outline.origins) if origin.obj in movers]

    def _step_through(self, timeline: Timeline, nodes: list[int], progress: Callable[[float], None]) -> _Samples:
        """Go to each frame, and read the matrices of `nodes` and the weights of all morphs."""
        shape_keys = list(dict.fromkeys(key for keys in self._morph_keys.values() for key in keys))
        if not nodes and not shape_keys:
            return _Samples(matrices={}, weights={})
        poses = PoseReader(self._blender_scene, self._outline, nodes)
        frame_count = len(timeline.frames)
        matrices = np.empty((frame_count, len(nodes), 4, 4), np.float32)
        weights = np.empty((frame_count, len(shape_keys)))
        for row, frame in enumerate(timeline.frames.tolist()):
            self._changes.go_to(frame)
            matrices[row] = poses.read().local
            weights[row] = [key.value for key in shape_keys]
            progress(row / frame_count)
        return _Samples(
            matrices={index: matrices[:, column] for column, index in enumerate(nodes)},
            weights={key: weights[:, [column]] for column, key in enumerate(shape_keys)},
        )

    def _node_track(self, index: int, matrices: Array, timeline: Timeline) -> NodeTrack | None:
        """None for a node that stays where it is, unless the user has keyed it to."""
        node = self._outline.scene.nodes[index]
        origin = self._outline.origins[index]
        location_keys = timeline.keyed(_addresses(origin, "location"))
        rotation_keys = timeline.keyed(_addresses(origin, *ROTATION_PROPERTIES))
        scale_keys = timeline.keyed(_addresses(origin, "scale"))

        has_several_keys = any(keys.sum() > 1 for keys in (location_keys, rotation_keys, scale_keys))
        if not has_several_keys and transforms.close(matrices, node.matrix, tolerance=STILL_TOLERANCE).all():
            return None
        if transforms.sheared(matrices, tolerance=SHEAR_TOLERANCE).any():
            self._report.warn("Animation with shear, from uneven scale on a parent, is approximate", node.name)

        translations, rotations, scales = curves.decompose_sequence(matrices)
        return NodeTrack(
            index,
            translation=timeline.curve(translations, location_keys, size=_travel(translations)),
            rotation=timeline.curve(rotations, rotation_keys, rotation=True),
            scale=timeline.curve(scales, scale_keys, size=np.abs(scales).max()),
        )

    def _morph_tracks(self, index: int, weights: dict[ShapeKey, Array], timeline: Timeline) -> list[MorphTrack]:
        """A track for each of a node's morphs that leaves the weight it has with no clip playing."""
        mesh = present(self._outline.scene.nodes[index].mesh)
        tracks = []
        for morph_index, key in enumerate(self._morph_keys[index]):
            still_weight = mesh.morphs[morph_index].weight
            if np.abs(weights[key] - still_weight).max() > TOLERANCE:
                address = Address(present(key.id_data), key.path_from_id("value"))
                curve = timeline.curve(weights[key], timeline.keyed([address]))
                tracks.append(MorphTrack(index, morph_index, curve))
        return tracks


def _may_follow_others(obj: Object, model_parent: Origin | None) -> bool:
    """Whether an object or its bones may move, relative to its parent in the model, without an action of its own."""
    if obj.parent:
        plainly_parented = obj.parent_type == "OBJECT" and obj.parent.type != "CURVE"  # a curve can be a path
        if not plainly_parented or model_parent != Origin(obj.parent):
            return True
    if obj.constraints or obj.rigid_body:
        return True
    if obj.pose and any(bone.constraints for bone in obj.pose.bones):
        return True
    return bool(obj.animation_data and obj.animation_data.drivers)


def _addresses(origin: Origin, *property_names: str) -> list[Address]:
    """Where F-curves find these properties of an object or a bone."""
    if origin.bone is None:
        return [Address(origin.obj, name) for name in property_names]
    bone_path = pose_bones(origin.obj)[origin.bone].path_from_id()
    return [Address(origin.obj, f"{bone_path}.{name}") for name in property_names]


def _travel(translations: Array) -> float:
    """The length against which errors in these translations are judged."""
    extent = np.ptp(translations, axis=0).max()
    distance_from_parent = np.abs(translations).max()
    return max(extent, LEAST_TRAVEL_SHARE * distance_from_parent, LEAST_TRAVEL)
