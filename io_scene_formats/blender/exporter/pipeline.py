"""The steps from Blender's objects to the scene model, in their order."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from itertools import chain

from bpy.types import Object

from ...formats.optimize import clip_patterns
from ...model.progress import Steps, each_step_in
from ...model.scene import Scene
from ..animation.chosen_takes import with_chosen_takes
from ..animation.find_takes import find_takes
from ..animation.player import default_pose_shown
from ..common.a3d_settings import sprite_constraint
from ..common.temporary_changes import TemporaryChanges
from ..scene_state.editors import editors_pinned
from ..scene_state.handlers import handlers_paused
from ..scene_state.restore import WorkingScene, scene_restored
from . import instances
from .bake.baker import bake
from .clips.properties.visibility import hide_by_scale, sample_visibility
from .clips.sampler import sample_clips
from .clips.warnings import warn_of_lost_animation
from .context import ExportContext
from .fit_bones import fit_bones, record_deformations
from .lighting.baker import bake_lighting, check_lighting_options
from .lighting.surroundings import read_surroundings
from .material.materials import MaterialReader
from .mesh.skins import find_skins
from .nodes import NodeMap, mark_dynamic_nodes, read_nodes
from .objects import ExportHook, read_objects
from .transforms import read_transforms
from .verify.face_counts import count_faces
from .verify.reference import Reference, record_clips, record_default_pose

SHARE_BEFORE_LIGHTING = 0.2  # of the progress


@dataclass(frozen=True)
class ExportedModel:
    scene: Scene
    reference: Reference  # where Blender showed the meshes, to verify the file against
    nodes: NodeMap
    materials: MaterialReader


def export_model(chosen: list[Object], context: ExportContext, hook: ExportHook | None = None) -> Steps[ExportedModel]:
    """The objects as Blender evaluates them, as far as the target can hold them. The user's scene stays as it is."""
    lighting_context = context.between(SHARE_BEFORE_LIGHTING, 1)
    if context.options.bakes_light:
        check_lighting_options(context.options, context.target)
        context = context.between(0, SHARE_BEFORE_LIGHTING)
    skins = find_skins(chosen, context.target)
    objects = list(dict.fromkeys(chain(chosen, *skins.values())))  # a skin needs its armatures
    animated = context.target.animated
    with _scene_restored(objects, context) as (changes, simulation_start):
        nodes = read_nodes(objects, skins, context)
        animation = find_takes(
            objects, context.snapshot.animation, mode=context.animation_mode, with_drivers=context.plays_drivers
        )
        if animated:
            animation = with_chosen_takes(animation, clip_patterns(context.target.options), context.report)
        warn_of_lost_animation(animation, context)
        visibility_flags = animation.visibility_flags(of_inputs=True)
        face_counts = count_faces(nodes, animation, context)
        with (
            _evaluable(objects, changes, context),
            default_pose_shown(animation, changes, animated=animated, simulation_start=simulation_start) as player,
        ):
            player.hold_visibility(animation.drawn_objects if animated else objects)
            world_matrices = read_transforms(nodes)
            tracking = record_default_pose(nodes, player, context)
            data = read_objects(
                nodes, world_matrices, animation, changes, context.between(0, 0.3), hook=hook, face_counts=face_counts
            )
            surroundings = read_surroundings(context) if context.options.bakes_light else None
            clips = sample_clips(nodes, data, player, context.between(0.3, 0.6))
            reference = record_clips(tracking, clips, nodes, player, context)
            deformations = record_deformations(reference, nodes, player, context.between(0.6, 0.65))
            visibility = sample_visibility(visibility_flags, nodes.scene.fps, player, context)

    # The user's scene is back as it was. The remaining steps work on copies.
    yield from each_step_in(_unobserved, bake(data.bake_jobs, data.materials, context.between(0.65, 0.85)))
    if context.target.joins_meshes:
        mark_dynamic_nodes(nodes, animation)
    data.materials.add_variant_tracks(nodes.scene.clips)
    if deformations:
        fit_bones(deformations, reference, nodes, context.between(0.85, 1))
    hide_by_scale(visibility, nodes, reference, context)  # after fitting, so that no new bone undoes it
    if surroundings:
        lighting = bake_lighting(nodes, surroundings, data.materials, reference, lighting_context)
        yield from each_step_in(_unobserved, lighting)
    return ExportedModel(nodes.scene, reference, nodes, data.materials)


@contextmanager
def _unobserved() -> Iterator[None]:
    """Keep editors and other add-ons from reacting to a bake's temporary data."""
    with editors_pinned(), handlers_paused():
        yield


def _scene_restored(objects: list[Object], context: ExportContext) -> AbstractContextManager[WorkingScene]:
    if context.batch_scene and not context.options.bakes_light:  # light depends on the whole scene
        return context.batch_scene.restored(objects)
    return scene_restored(context.snapshot, rerun_rigid_bodies=context.animation_mode == "SCENE")


@contextmanager
def _evaluable(objects: list[Object], changes: TemporaryChanges, context: ExportContext) -> Iterator[None]:
    """Make Blender evaluate every object, without the constraints and modifiers that the export ignores."""
    hidden = [obj for obj in objects if not context.snapshot.visibility.in_viewport(obj)]
    with changes.block() as block:
        block.enable(hidden)
        block.unhide(filter(instances.takes_part_in_instancing, hidden))  # or Blender does not list the instances
        for obj in objects:
            if constraint := sprite_constraint(obj):
                block.set(constraint, "enabled", to=False)
            if not context.options.apply_modifiers:
                for modifier in obj.modifiers:
                    if modifier.type != "ARMATURE":
                        block.set(modifier, "show_viewport", to=False)
        yield
