"""Sampling takes into clips.

Blender's scene is stepped through every frame and every key of a take, so that constraints, drivers and easing all
count. The samples are then thinned back to the keys where those suffice.
"""

from __future__ import annotations

from collections.abc import Callable

import bpy
import numpy as np
from bpy.types import ID, Key, Object, ShapeKey

from ...model.animation import Clip, MorphTrack
from ...model.material import Material
from ...model.types import Array
from .. import compat
from ..compat import present
from .dependencies import constraints_of, has_drivers
from .drafts import Draft, KeyMasks
from .material_tracks import material_tracks
from .outline import Origin, Outline
from .poses import PoseReader, pose_bones
from .state import Changes
from .takes import Address, Take
from .timeline import TOLERANCE, Timeline

ROTATION_PROPERTIES = ("rotation_quaternion", "rotation_euler", "rotation_axis_angle")


class _Recording:
    """What Blender evaluates at each frame of a take."""

    def __init__(
        self, timeline: Timeline, outline: Outline, nodes: list[int], morph_keys: dict[int, list[ShapeKey]]
    ) -> None:
        self.timeline = timeline
        self.nodes = nodes
        self.morph_keys = morph_keys
        frame_count = len(timeline.frames)
        self.matrices = np.empty((frame_count, len(nodes), 4, 4), np.float32)  # to each node's parent
        self.weights = {key: np.empty((frame_count, 1)) for keys in morph_keys.values() for key in keys}
        self._poses = PoseReader(compat.current_scene(), outline, nodes) if nodes else None

    def record(self, row: int) -> None:
        """The scene must be at the timeline's frame of that position."""
        if self._poses:
            self.matrices[row] = self._poses.read().local
        for key, weights in self.weights.items():
            weights[row] = key.value


class ClipSampler:
    """Makes the clips of a scene whose nodes, meshes and materials have been gathered."""

    def __init__(
        self,
        outline: Outline,
        morph_keys: dict[int, list[ShapeKey]],
        materials: dict[bpy.types.Material, Material],
        changes: Changes,
    ) -> None:
        """`morph_keys` has, by node, the shape key behind each morph of its mesh."""
        self._outline = outline
        self._morph_keys = morph_keys
        self._materials = materials
        self._changes = changes
        self._fps = compat.frame_rate(compat.current_scene())
        self._nodes_by_object: dict[ID, list[int]] = {}  # with those of its bones
        for index, origin in enumerate(outline.origins):
            self._nodes_by_object.setdefault(origin.obj, []).append(index)
        # The objects that may move, or whose bones may, without an action of their own.
        self.followers: set[ID] = {
            obj for obj, index in outline.object_nodes.items() if _may_follow_others(obj, outline.parent_of(index))
        }

    def sample(self, movers: dict[Take, set[ID]], progress: Callable[[float], None]) -> list[Draft]:
        """The takes must be playing, and only their `movers` count. One that concerns nothing exported gives none."""
        recordings = [self._new_recording(take, take_movers) for take, take_movers in movers.items()]
        rows_by_frame: dict[float, list[tuple[_Recording, int]]] = {}
        for recording in recordings:
            if recording.nodes or recording.weights:
                for row, frame in enumerate(recording.timeline.frames.tolist()):
                    rows_by_frame.setdefault(frame, []).append((recording, row))
        for frames_done, frame in enumerate(sorted(rows_by_frame)):
            self._changes.go_to(frame)
            for recording, row in rows_by_frame[frame]:
                recording.record(row)
            progress(frames_done / len(rows_by_frame))
        return [draft for recording in recordings if (draft := self._draft(recording))]

    def _new_recording(self, take: Take, movers: set[ID]) -> _Recording:
        objects = [obj for obj in movers if obj in self._nodes_by_object]
        all_nodes = sorted(index for obj in objects for index in self._nodes_by_object[obj])
        moving_objects = {obj for obj in objects if self._moves_itself(obj, take)}
        nodes = [index for index in all_nodes if self._outline.origins[index].obj in moving_objects]
        morph_keys = {index: self._morph_keys[index] for index in all_nodes if index in self._morph_keys}
        return _Recording(Timeline(take, self._fps), self._outline, nodes, morph_keys)

    def _draft(self, recording: _Recording) -> Draft | None:
        timeline = recording.timeline
        take = timeline.take
        clip = Clip(take.name, (take.end - take.start) / self._fps, loop=take.loop, extras=take.extras)
        draft = Draft(self._outline.scene, timeline, clip)
        for column, index in enumerate(recording.nodes):
            draft.set_motion(index, recording.matrices[:, column].astype(float), self._key_masks(index, timeline))
        for index in recording.morph_keys:
            clip.morphs += self._morph_tracks(index, recording.weights, timeline)
        if not all(isinstance(owner, Object) for owner in take.actions):
            for block, material in self._materials.items():
                clip.materials += material_tracks(block, material, timeline)

        return draft if draft.tracks or clip.morphs or clip.materials or self._holds_a_pose(take) else None

    def _holds_a_pose(self, take: Take) -> bool:
        """An action of exported objects is a clip even if it moves nothing, unless it is about lost shape keys."""
        if take.is_scene or not any(owner in self._nodes_by_object for owner in take.actions):
            return False
        shape_key_frames = [frames for (owner, _), frames in take.key_frames.items() if isinstance(owner, Key)]
        return bool(self._morph_keys) or all(len(frames) <= 1 for frames in shape_key_frames)

    def _moves_itself(self, obj: ID, take: Take) -> bool:
        """Whether it may do more than go along with its parent."""
        if obj in self.followers or getattr(obj, "animation_data", None):
            return True
        return take.is_scene and bool(bpy.app.handlers.frame_change_pre or bpy.app.handlers.frame_change_post)

    def _key_masks(self, index: int, timeline: Timeline) -> KeyMasks:
        origin = self._outline.origins[index]
        return KeyMasks(
            location=timeline.keyed(_addresses(origin, "location")),
            rotation=timeline.keyed(_addresses(origin, *ROTATION_PROPERTIES)),
            scale=timeline.keyed(_addresses(origin, "scale")),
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
    if obj.parent:
        plainly_parented = obj.parent_type in ("OBJECT", "ARMATURE") and obj.parent.type != "CURVE"  # it can be a path
        if not plainly_parented or model_parent != Origin(obj.parent):
            return True
    has_animated_bones = bool(obj.pose and getattr(obj.data, "animation_data", None))  # such as in Inherit Rotation
    return bool(obj.rigid_body or has_drivers(obj) or has_animated_bones or constraints_of(obj))


def _addresses(origin: Origin, *property_names: str) -> list[Address]:
    """Where F-curves find these properties of an object or a bone."""
    if origin.bone is None:
        return [Address(origin.obj, name) for name in property_names]
    bone_path = pose_bones(origin.obj)[origin.bone].path_from_id()
    return [Address(origin.obj, f"{bone_path}.{name}") for name in property_names]
