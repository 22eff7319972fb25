"""The option `fit_bones`: recording every frame of the meshes that the file would get wrong, and fitting bones."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from bpy.types import Object

from ...formats.fit_bones import bone_limits, report_fit_result
from ...geometry import transforms
from ...geometry.skin_fitting import fitting
from ...geometry.skin_fitting.fitting import BoneLimits
from ...geometry.skin_fitting.samples import VertexAnimation
from ...geometry.steps.skins import limit_skins
from ...geometry.verify.deviation import ClipTime, Deviation, VertexSample, measure_deviations
from ...geometry.verify.posed_vertices import WrittenScene
from ...model.animation import Clip
from ...model.messages import Report
from ...model.progress import of_step
from ...model.scene import Scene
from ...model.types import Array
from ..animation.player import TakePlayer
from ..animation.takes import Take
from .clips.sample_frames import SampleFrames
from .clips.tracks import empty_clip
from .context import ExportContext
from .mesh import shape_keys
from .mesh.geometry import BLENDER_VERTEX
from .nodes import NodeMap
from .verify.reference import MeasuredObject, Reference
from .verify.vertex_samples import EvaluatedVertices

FRAMES_PER_SAMPLE = 7  # for verifying the timeline's clip, of which the reference has no samples


@dataclass(eq=False)
class DeformedMesh:
    """A mesh that may need bones, and where Blender shows its vertices."""

    node: int
    measured: MeasuredObject
    vertex_count: int  # in Blender
    deforms_by_itself: bool  # with no take playing
    animations: list[VertexAnimation] = field(default_factory=list)  # of Blender's vertices; the default pose first
    timeline_samples: list[VertexSample] = field(default_factory=list)
    has_constant_count: bool = True

    def world_positions(self, vertices: EvaluatedVertices) -> Array:
        """Zeros once the number of vertices has changed, which rules the mesh out."""
        self.has_constant_count &= len(vertices.positions) == self.vertex_count
        if not self.has_constant_count:
            return np.zeros((self.vertex_count, 3), np.float32)
        return np.nan_to_num(transforms.transform_points(vertices.matrix, vertices.positions), posinf=0, neginf=0)


@dataclass(frozen=True)
class Deformations:
    meshes: dict[Object, DeformedMesh]
    take_clips: list[Clip]  # in the order of the takes, with the reference's placeholders
    timeline_clip: Clip  # for the meshes that deform with no take playing
    limits: BoneLimits


def record_deformations(
    reference: Reference, nodes: NodeMap, player: TakePlayer, context: ExportContext
) -> Deformations | None:
    """Record every frame of the meshes that may need bones. None if the option is off."""
    limits = bone_limits(context.target.options)
    if limits is None:
        return None
    meshes = _find_deformed_meshes(reference, nodes, limits, animated=context.target.animated)
    blender_scene = context.snapshot.scene  # a large batch is evaluated in a copy, which has another name
    timeline = Take(blender_scene.name, blender_scene.frame_start, blender_scene.frame_end)
    clips = reference.clips | {timeline: empty_clip(timeline)}
    self_deforming = [obj for obj, mesh in meshes.items() if mesh.deforms_by_itself]
    moved = reference.tracking.motion.in_takes | {timeline: self_deforming}

    with player.motion_enabled():
        for number, (take, clip) in enumerate(clips.items()):
            own_meshes = {obj: meshes[obj] for obj in moved.get(take, []) if obj in meshes}
            if not own_meshes:
                continue
            frames = _frames_to_record(take, nodes.scene.fps, player)
            times = (frames - take.start) / nodes.scene.fps
            for mesh in own_meshes.values():
                positions = np.empty((len(frames), mesh.vertex_count, 3), np.float32)
                mesh.animations.append(VertexAnimation(clip, times, positions))
            for row in _visit_frames(take, frames, player):
                for obj, vertices in reference.tracking.reader.read(list(own_meshes)).items():
                    _record_frame(own_meshes[obj], vertices, row, in_timeline=take is timeline)
                context.progress((number + row / len(frames)) / len(clips))
    return Deformations(meshes, [clips[take] for take in player.takes if take in clips], clips[timeline], limits)


def fit_bones(deformations: Deformations, reference: Reference, nodes: NodeMap, context: ExportContext) -> None:
    """Add bones that play the recorded deformations, and the clips that had no tracks without those bones."""
    scene = nodes.scene
    blender_vertices = _pop_blender_vertices(scene)
    fitted = set()
    used_clips = set(scene.clips)
    for number, (obj, mesh) in enumerate(deformations.meshes.items()):
        if not mesh.has_constant_count:
            context.report.warn("Keeps one shape, as bones cannot follow a changing number of vertices", obj)
            mesh.measured.reported_error = math.inf
            continue
        vertices = blender_vertices[mesh.node]
        animations = [replace(each, positions=each.positions.take(vertices, axis=1)) for each in mesh.animations]
        mesh.animations.clear()  # frees the unsplit copies, which are large
        progress = of_step(context.progress, number, len(deformations.meshes))
        outcome = fitting.fit_bones(
            scene, mesh.node, animations, deformations.limits, tolerance=reference.tolerance, progress=progress
        )
        # A take that moves nothing is a clip all the same, as it is for an armature.
        used_clips.update(each.clip for each in animations if each.clip)
        if outcome:
            fitted.add(obj)
            report_fit_result(context.report, obj, outcome, size=reference.model_size)
            mesh.measured.reported_error = outcome.worst
            if mesh.deforms_by_itself:
                mesh.measured.outside_clips = 0.0
                mesh.measured.samples += mesh.timeline_samples

    scene.clips = [clip for clip in deformations.take_clips if clip in used_clips]
    if deformations.timeline_clip.nodes:
        text = "This new clip plays the deformation that belongs to no action"
        context.report.note(text, deformations.timeline_clip.name)
        scene.clips.append(deformations.timeline_clip)
    for obj in nodes.object_nodes:
        if obj not in fitted:
            shape_keys.warn_of_applied_keys(obj, [], context)


def _find_deformed_meshes(
    reference: Reference, nodes: NodeMap, limits: BoneLimits, *, animated: bool
) -> dict[Object, DeformedMesh]:
    """The moving meshes that the model gets wrong, and all with animated shape keys: a sample can miss a blink."""
    moving = (reference.tracking.motion.objects() | nodes.skins.keys()) & reference.tracking.reader.mesh_objects
    meshes = {}
    for index, deviation in _deviations_without_fitting(nodes.scene, reference, limits).items():
        measured = reference.objects[index]
        model_mesh = nodes.scene.nodes[index].mesh
        if model_mesh is None or measured.obj not in moving:
            continue
        by_itself = animated and measured.outside_clips > reference.tolerance and _has_own_deformation(measured)
        if by_itself or deviation.distance > reference.tolerance or shape_keys.are_animated(measured.obj):
            mesh = DeformedMesh(index, measured, int(model_mesh.attributes[BLENDER_VERTEX].max()) + 1, by_itself)
            default_positions = mesh.world_positions(measured.sampler.default)
            mesh.animations.append(VertexAnimation(None, np.zeros(1), default_positions[None]))
            meshes[measured.obj] = mesh
    return meshes


def _deviations_without_fitting(scene: Scene, reference: Reference, limits: BoneLimits) -> dict[int, Deviation]:
    limited = scene.copy()
    limit_skins(limited, weights=limits.weights, joints=limits.palette, report=Report())
    written = WrittenScene(limited, np.eye(4), dict(zip(scene.clips, limited.clips, strict=True)))
    return measure_deviations(written, reference.samples_by_tag(), tolerance=reference.tolerance)


def _has_own_deformation(measured: MeasuredObject) -> bool:
    """Whether more than its armature deforms a mesh with no clip playing. The armature's own bones record the rest."""
    has_deformers = any(modifier.type != "ARMATURE" for modifier in measured.obj.modifiers)
    return measured.deforms_outside_clips and (has_deformers or shape_keys.are_animated(measured.obj))


def _frames_to_record(take: Take, fps: float, player: TakePlayer) -> Array:
    if player.has_simulations:  # they advance only from one whole frame to the next
        return np.arange(np.floor(take.start), np.ceil(take.end) + 1).clip(take.start, take.end)
    return SampleFrames(take, fps).frames


def _visit_frames(take: Take, frames: Array, player: TakePlayer) -> Iterator[int]:
    """Play the take, and yield the index of each frame while the scene is there."""
    player.play(take)
    if player.simulation_start is not None:  # simulations run only from their start
        for frame in range(player.simulation_start, int(take.start)):
            player.go_to(frame)
    for row, frame in enumerate(frames.tolist()):
        player.go_to(frame)
        yield row


def _record_frame(mesh: DeformedMesh, vertices: EvaluatedVertices, row: int, *, in_timeline: bool) -> None:
    """Fill a row of the mesh's latest animation."""
    animation = mesh.animations[-1]
    animation.positions[row] = mesh.world_positions(vertices)
    if in_timeline and row % FRAMES_PER_SAMPLE == 0:
        time = ClipTime(animation.clip, animation.times[row])
        mesh.timeline_samples.append(mesh.measured.sampler.sample(vertices, time))


def _pop_blender_vertices(scene: Scene) -> dict[int, Array]:
    """Remove the attribute BLENDER_VERTEX from all meshes, and return its values by node."""
    meshes = {index: node.mesh for index, node in enumerate(scene.nodes) if node.mesh}
    vertices = {index: mesh.attributes[BLENDER_VERTEX] for index, mesh in meshes.items()}
    for mesh in meshes.values():
        mesh.attributes.pop(BLENDER_VERTEX, None)  # nodes share meshes
    return vertices
