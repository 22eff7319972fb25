"""Sampling takes into clips.

A take is sampled at every frame and every key, so that constraints, drivers and easing all count. The samples are then
thinned back to the keys where those suffice.
"""

from __future__ import annotations

from collections.abc import Iterator

import bpy
import numpy as np
from bpy.types import ID, Key, Object, ShapeKey

from ....model.animation import Clip, MorphTrack
from ....model.material import Material
from ....model.messages import Report
from ....model.progress import between, of_step
from ....model.types import Array, Progress
from ...animation.player import Player
from ...animation.takes import DataPath, Take
from ...common import compat
from ...common.compat import present
from ...common.temporary_changes import TemporaryChanges
from ..nodes import NodeMap, NodeSource
from ..transforms import pose_bones
from . import plain_motion
from .material_tracks import material_tracks
from .sample_fcurves import ROTATION_PROPERTIES
from .sample_frames import TOLERANCE, SampleFrames, is_too_long, refuse_long
from .sample_scene import AnimatedNodes, CurveRecorder, Samples, record_in_blender
from .tracks import Motion, SampledClip, add_tracks

TRANSFORM_PROPERTIES = ("location", *ROTATION_PROPERTIES, "scale")
PARTS_OF_PROPERTIES = np.array([[1, 0, 0, 0, 0], [0, 1, 1, 1, 0], [0, 0, 0, 0, 1]], bool)  # location, rotation, scale


class ClipSampler:
    """Makes the clips of a scene whose nodes, meshes and materials have been gathered."""

    def __init__(
        self,
        outline: NodeMap,
        player: Player,
        morph_keys: dict[int, list[ShapeKey]],
        materials: dict[bpy.types.Material, Material],
        changes: TemporaryChanges,
    ) -> None:
        """`morph_keys` has, by node, the shape key behind each morph of its mesh."""
        self._outline = outline
        self._player = player
        self._morph_keys = morph_keys
        self._materials = materials
        self._changes = changes
        self._fps = compat.frame_rate(compat.current_scene())
        self._addresses: dict[int, list[DataPath]] = {}  # by node
        self._nodes_by_object: dict[ID, list[int]] = {}  # with those of its bones
        for index, origin in enumerate(outline.origins):
            self._nodes_by_object.setdefault(origin.obj, []).append(index)
        # The objects that may move, or whose bones may, without an action of their own.
        self.followers: set[ID] = {
            obj
            for obj, index in outline.object_nodes.items()
            if plain_motion.may_follow_others(obj, outline.parent_of(index))
        }

    def sample(self, progress: Progress, report: Report, *, together: bool, max_frames: int) -> list[SampledClip]:
        """A draft for each take that concerns the export, in their order. `together` is as for `Player.rounds`."""
        casts = {take: self._cast(take, sparse=is_too_long(take, max_frames)) for take in self._player.takes}
        drafts = {take: self._new_draft(cast.timeline) for take, cast in casts.items()}
        recordings = self._record(casts, progress, together=together, max_frames=max_frames)
        add_tracks(
            motion for cast, each in recordings for motion in self._enter(cast, each, drafts[cast.timeline.take])
        )
        drafts = {take: draft for take, draft in drafts.items() if self._is_a_clip(draft)}
        for take in filter(self._player.ignores_current_frame, drafts):
            report.warn("Clips hold what other actions animate at those actions' start, not as it shows", take.name)
        return list(drafts.values())

    def _cast(self, take: Take, *, sparse: bool) -> AnimatedNodes:
        """What else moves while the take plays is no part of it."""
        object_nodes = self._outline.object_nodes
        movers = [obj for obj in self._player.movers(take) if isinstance(obj, Object) and obj in object_nodes]
        movers.sort(key=object_nodes.__getitem__)
        nodes = {obj: self._nodes_by_object[obj] for obj in movers if self._moves_itself(obj)}
        morph_nodes = [object_nodes[obj] for obj in movers if object_nodes[obj] in self._morph_keys]
        morph_keys = {index: self._morph_keys[index] for index in morph_nodes}
        return AnimatedNodes(SampleFrames(take, self._fps, sparse=sparse), nodes, morph_keys)

    def _new_draft(self, timeline: SampleFrames) -> SampledClip:
        take = timeline.take
        clip = Clip(take.name, (take.end - take.start) / self._fps, loop=take.loop, extras=take.extras)
        return SampledClip(self._outline.scene, timeline, clip)

    def _record(
        self, casts: dict[Take, AnimatedNodes], progress: Progress, *, together: bool, max_frames: int
    ) -> Iterator[tuple[AnimatedNodes, Samples]]:
        """First the takes whose curves tell all. Each of the others is still playing when it is yielded."""
        recorder = CurveRecorder(self._outline, self._player, casts.values(), self.followers)
        takes_to_play = []
        takes_done = 0
        for take, cast in casts.items():
            if recording := recorder.record(cast):
                yield cast, recording
                takes_done += 1
                progress(takes_done / len(casts))
            else:
                if cast.nodes or cast.morph_keys or self._animated_materials(take):
                    refuse_long(take, max_frames)
                takes_to_play.append(take)

        rounds = self._player.rounds(takes_to_play, together=together)
        for rounds_done, takes in enumerate(rounds):
            self._player.play(*takes)
            playing = [casts[take] for take in takes]
            own_progress = of_step(between(progress, takes_done / len(casts), 1), rounds_done, len(rounds))
            yield from zip(playing, record_in_blender(playing, self._outline, self._changes, own_progress), strict=True)

    def _enter(self, cast: AnimatedNodes, recording: Samples, draft: SampledClip) -> Iterator[Motion]:
        """Give the draft its tracks for morphs and materials, and yield the motions of its nodes."""
        timeline = cast.timeline
        for index in cast.morph_keys:
            draft.clip.morphs += self._morph_tracks(index, recording.weights, timeline)
        for block in self._animated_materials(timeline.take):
            draft.clip.materials += material_tracks(block, self._materials[block], timeline)
        for index, matrices in recording.matrices:
            yield Motion(draft, index, matrices, self._key_masks(index, timeline))

    def _animated_materials(self, take: Take) -> list[bpy.types.Material]:
        if all(isinstance(owner, Object) for owner in take.actions):
            return []
        return [block for block in self._materials if block in take.actions or block.node_tree in take.actions]

    def _is_a_clip(self, draft: SampledClip) -> bool:
        has_tracks = bool(draft.tracks or draft.clip.morphs or draft.clip.materials)
        return has_tracks or self._holds_a_pose(draft.timeline.take)

    def _holds_a_pose(self, take: Take) -> bool:
        """An action of exported objects is a clip even if it moves nothing, unless it is about lost shape keys."""
        if take.is_scene or not any(owner in self._nodes_by_object for owner in take.actions):
            return False
        shape_key_frames = [frames for (owner, _), frames in take.key_frames.items() if isinstance(owner, Key)]
        return bool(self._morph_keys) or all(len(frames) <= 1 for frames in shape_key_frames)

    def _moves_itself(self, obj: Object) -> bool:
        """Whether it may do more than go along with its parent."""
        return obj in self.followers or bool(obj.animation_data) or plain_motion.has_frame_handlers()

    def _key_masks(self, index: int, timeline: SampleFrames) -> Array:
        """As in `Motion`."""
        if index not in self._addresses:
            self._addresses[index] = _transform_addresses(self._outline.origins[index])
        return (PARTS_OF_PROPERTIES @ timeline.keyed_each(self._addresses[index])).T

    def _morph_tracks(self, index: int, weights: dict[ShapeKey, Array], timeline: SampleFrames) -> list[MorphTrack]:
        """A track for each of a node's morphs that leaves the weight it has with no clip playing."""
        mesh = present(self._outline.scene.nodes[index].mesh)
        tracks = []
        for morph_index, key in enumerate(self._morph_keys[index]):
            still_weight = mesh.morphs[morph_index].weight
            if np.abs(weights[key] - still_weight).max() > TOLERANCE:
                address = DataPath(present(key.id_data), key.path_from_id("value"))
                curve = timeline.curve(weights[key], timeline.keyed([address]))
                tracks.append(MorphTrack(index, morph_index, curve))
        return tracks


def _transform_addresses(origin: NodeSource) -> list[DataPath]:
    """Where F-curves find the TRANSFORM_PROPERTIES of an object or a bone."""
    prefix = "" if origin.bone is None else f"{pose_bones(origin.obj)[origin.bone].path_from_id()}."
    return [DataPath(origin.obj, prefix + name) for name in TRANSFORM_PROPERTIES]
