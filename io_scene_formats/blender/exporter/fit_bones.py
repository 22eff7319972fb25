"""For `fit_bones`: finding the meshes that the file would get wrong, and recording every frame of them."""

from __future__ import annotations

from dataclasses import dataclass, field

import bpy
import numpy as np
from bpy.types import Object

from ...formats.fit_bones import limits_of, report_outcome
from ...geometry import transforms
from ...geometry.arrays import take as take_rows
from ...geometry.skin_fitting import fitting
from ...geometry.skin_fitting.fitting import Limits
from ...geometry.skin_fitting.samples import VertexAnimation
from ...geometry.steps import adapt
from ...geometry.verify import deviation
from ...geometry.verify.deviation import ClipTime, VertexSample
from ...geometry.verify.posed_vertices import WrittenScene
from ...model.animation import Clip
from ...model.messages import Report
from ...model.types import Array, Progress
from ..animation.player import Player
from ..animation.takes import Take
from ..common import compat
from ..common.temporary_changes import TemporaryChanges
from ..scene_state.simulations import Simulations
from .clips.sample_frames import SampleFrames
from .context import ExportTarget
from .mesh import geometry, shape_keys
from .mesh.attributes import LayerChoice
from .nodes import NodeMap
from .verify.reference import MeasuredObject, Reference, ReferenceRecorder, empty_clip
from .verify.vertex_samples import EvaluatedVertices

BLENDER_VERTEX = "blender_vertex"  # an attribute, so that it survives the splits that baking makes
FRAMES_PER_SIGHTING = 7  # for the measurement, in a clip that the observer has not seen
RECORDING_SHARE = 0.25  # of the time


@dataclass(eq=False)
class _Candidate:
    """A mesh that may need bones."""

    index: int  # of its node
    subject: MeasuredObject
    blender_vertices: Array  # for each of the mesh's
    footage: list[VertexAnimation] = field(default_factory=list)
    has_steady_count: bool = True
    scene_sightings: list[VertexSample] = field(default_factory=list)  # in the clip for what deforms by itself

    def record(self, cloud: EvaluatedVertices, row: int, *, also_sight: bool) -> None:
        """Fill in a frame of the latest footage."""
        footage = self.footage[-1]
        footage.positions[row] = self.positions(cloud)
        if also_sight:
            self.scene_sightings.append(self.subject.watch.sight(cloud, ClipTime(footage.clip, footage.times[row])))

    def positions(self, cloud: EvaluatedVertices) -> Array:
        """Of the mesh's vertices in the world. A cloud that does not fit them rules the mesh out."""
        self.has_steady_count &= len(cloud.positions) == self.blender_vertices.max() + 1
        if not self.has_steady_count:
            return np.zeros((len(self.blender_vertices), 3), np.float32)
        points = take_rows(cloud.positions, self.blender_vertices)
        return np.nan_to_num(transforms.transform_points(cloud.matrix, points), posinf=0, neginf=0)


class BoneFitter:
    """Call its methods in their order. They do nothing unless the option is on."""

    def __init__(self, outline: NodeMap, player: Player, observer: ReferenceRecorder, target: ExportTarget) -> None:
        self._outline = outline
        self._player = player
        self._observer = observer
        self._target = target
        self._limits = limits_of(target.options)
        self.is_on = self._limits is not None
        self._candidates: dict[Object, _Candidate] = {}
        self._scene_take: Take | None = None  # for what deforms with no clip playing
        self._self_deforming: list[Object] = []
        self._clips: dict[Take, Clip] = {}

    def number_vertices(self) -> None:
        """Note Blender's vertex behind each of the model's. The meshes must have just been read, and not yet baked."""
        if not self.is_on:
            return
        depsgraph = bpy.context.evaluated_depsgraph_get()
        for obj in self._observer.meshes_in_motion:
            mesh = self._outline.scene.nodes[self._outline.object_nodes[obj]].mesh
            if mesh is None or BLENDER_VERTEX in mesh.attributes:
                continue
            evaluated = obj.evaluated_get(depsgraph)
            no_layers = LayerChoice(uv_names=(), colors=(), with_colors=False)
            plain, split = geometry.read_mesh(
                geometry.mesh_data(evaluated), len(evaluated.material_slots), no_layers, []
            )
            if plain.triangles.shape == mesh.triangles.shape:
                numbers = np.arange(len(mesh.positions), dtype=np.int32)  # those in no face keep theirs
                numbers[mesh.triangles] = split.vertices[plain.triangles]
                mesh.attributes[BLENDER_VERTEX] = numbers

    def record(
        self, observations: Reference, changes: TemporaryChanges, simulations: Simulations, progress: Progress
    ) -> None:
        """Note every frame of the meshes that need it. All skins must be deforming."""
        if self._limits is None:
            return
        self._choose(observations, self._limits)
        with TemporaryChanges() as for_clips:
            self._player.let_all_move(for_clips)
            self._record_takes(changes, simulations, progress)

    def _choose(self, observations: Reference, limits: Limits) -> None:
        """Measure the scene as it is. That can miss a blink, so meshes with moving shape keys get a closer look too."""
        scene = self._outline.scene
        limited = scene.copy()
        adapt.limit_skins(limited, weights=limits.weights, joints=limits.palette, report=Report())
        played = WrittenScene(limited, np.eye(4), dict(zip(scene.clips, limited.clips, strict=True)))
        sightings = {index: subject.sightings for index, subject in observations.subjects.items()}
        tolerance = observations.tolerance
        for index, result in deviation.measure(played, sightings, tolerance=tolerance).items():
            subject = observations.subjects[index]
            mesh = scene.nodes[index].mesh
            if mesh is None or BLENDER_VERTEX not in mesh.attributes:
                continue
            deforms_by_itself = (
                self._target.animated and subject.outside_clips > tolerance and _has_own_deformation(subject)
            )
            if deforms_by_itself:
                self._self_deforming.append(subject.obj)
            if deforms_by_itself or result.distance > tolerance or shape_keys.are_animated(subject.obj):
                candidate = _Candidate(index, subject, mesh.attributes[BLENDER_VERTEX])
                candidate.footage.append(
                    VertexAnimation(None, np.zeros(1), candidate.positions(subject.watch.still)[None])
                )
                self._candidates[subject.obj] = candidate
        for node in scene.nodes:
            if node.mesh:
                node.mesh.attributes.pop(BLENDER_VERTEX, None)

        self._clips = dict(self._observer.clips)
        if self._self_deforming:
            blender_scene = compat.current_scene()
            self._scene_take = Take(blender_scene.name, blender_scene.frame_start, blender_scene.frame_end)
            self._clips[self._scene_take] = empty_clip(self._scene_take)

    def _record_takes(self, changes: TemporaryChanges, simulations: Simulations, progress: Progress) -> None:
        for takes_done, take in enumerate(self._clips):
            movers = self._self_deforming if take is self._scene_take else self._observer.movers.get(take, [])
            candidates = {obj: self._candidates[obj] for obj in movers if obj in self._candidates}
            if not candidates:
                continue
            self._player.play(take)
            frames = SampleFrames(take, self._outline.scene.fps).frames
            if simulations.exist:  # they run only from their start, and from one whole frame to the next
                frames = np.arange(np.floor(take.start), np.ceil(take.end) + 1).clip(take.start, take.end)
                for frame in range(simulations.first_frame(), int(take.start)):
                    changes.go_to(frame)
            times = (frames - take.start) / self._outline.scene.fps
            for candidate in candidates.values():
                positions = np.empty((len(frames), len(candidate.blender_vertices), 3), np.float32)
                candidate.footage.append(VertexAnimation(self._clips[take], times, positions))
            for row, frame in enumerate(frames.tolist()):
                changes.go_to(frame)
                is_sighted = take is self._scene_take and row % FRAMES_PER_SIGHTING == 0
                for obj, cloud in self._observer.read(list(candidates)).items():
                    candidates[obj].record(cloud, row, also_sight=is_sighted)
                progress(RECORDING_SHARE * (takes_done + row / len(frames)) / len(self._clips))

    def fit(self, observations: Reference, report: Report, progress: Progress) -> None:
        """This plays nothing, so the scene may have been put back."""
        if self._limits is None:
            return
        scene = self._outline.scene
        fitted = set()
        clips_in_use = set(scene.clips)
        for candidates_done, (obj, candidate) in enumerate(self._candidates.items()):
            if not candidate.has_steady_count:
                report.warn("fit_bones cannot follow meshes whose vertex count changes", obj.name)
                continue

            def own_progress(share: float, done: int = candidates_done) -> None:
                progress(RECORDING_SHARE + (1 - RECORDING_SHARE) * (done + share) / len(self._candidates))

            footage = candidate.footage
            outcome = fitting.fit_bones(
                scene, candidate.index, footage, self._limits, tolerance=observations.tolerance, progress=own_progress
            )
            # A take that moves nothing is a clip all the same, as it is for an armature.
            clips_in_use.update(each.clip for each in footage if each.clip)
            candidate.subject.lacks_bones = outcome is None or outcome.worst > observations.tolerance
            if outcome:
                fitted.add(obj)
                report_outcome(report, obj.name, outcome, size=observations.model_size)
                if obj in self._self_deforming:
                    candidate.subject.outside_clips = 0.0
                    candidate.subject.sightings += candidate.scene_sightings
        self._order_clips(clips_in_use, report)
        for obj in self._outline.object_nodes:
            if obj not in fitted:
                shape_keys.warn_of_baked_keys(obj, [], self._target, report)

    def _order_clips(self, clips_in_use: set[Clip], report: Report) -> None:
        """Takes that gave no clip before may have one now."""
        scene = self._outline.scene
        if not clips_in_use.issubset(scene.clips):
            scene.clips = [self._clips[take] for take in self._player.takes if self._clips.get(take) in clips_in_use]
        if self._scene_take and self._clips[self._scene_take].nodes:
            clip = self._clips[self._scene_take]
            report.note("Deformation that belongs to no action became a clip over the scene's frames", clip.name)
            scene.clips.append(clip)


def _has_own_deformation(subject: MeasuredObject) -> bool:
    """With no clip playing. What only its armature does is for the armature's bones to record."""
    has_deformers = any(modifier.type != "ARMATURE" for modifier in subject.obj.modifiers)
    return subject.deforms_outside_clips and (has_deformers or shape_keys.are_animated(subject.obj))
