"""The steps of gathering a scene, in their order."""

from __future__ import annotations

from itertools import chain

import bpy
from bpy.types import Object

from ...model.material import Material
from ...model.messages import Report
from ...model.progress import between
from ...model.scene import Scene
from ...model.types import Array, Progress
from .. import hooks
from ..animation.player import Player
from ..common import compat, file_headers, lights_cameras, stored
from ..common.selection import Visibility
from ..common.temporary_changes import TemporaryChanges
from ..options import ExportOptions
from ..scene_state.batch_scene import BatchScene
from . import instances
from .clips.moving_skins import follow_sliding_skins
from .clips.sampler import ClipSampler
from .clips.shear import avoid_shear
from .clips.tracks import SampledClip
from .clips.warnings import warn_of_lost_animation
from .context import ExportTarget
from .fit_bones import BoneFitter
from .material.materials import MaterialReader
from .mesh import skins
from .node_data import NodeFiller
from .nodes import NodeMap, NodeSource, add_nodes, all_bones, needed_bones
from .object_data import ObjectDataReader
from .transforms import PoseReader
from .verify.reference import Reference, ReferenceRecorder

Armatures = dict[Object, list[Object]]  # of each object that gets a skin


def export_model(
    objects: list[Object],
    options: ExportOptions,
    target: ExportTarget,
    report: Report,
    progress: Progress,
    *,
    session: BatchScene | None = None,
) -> tuple[Scene, Reference]:
    """The objects as Blender evaluates them, as far as the target calls for, and what to measure the file against.

    Blender's scene stays as it is. The models of a batch share a `session`.
    """
    mode = animation_mode(options, target)
    session = session or BatchScene(1, plays_scene=mode == "SCENE")
    objects, armatures = _objects_and_skins(objects, options, target, report)
    scene = _empty_scene(session.survey.scene, objects)
    with session.evaluating(objects) as (changes, simulations):
        # These go by the scene as the user left it: what is visible, and which actions are in use.
        outline = add_nodes(scene, objects, _bones(objects, armatures, options, target), session.survey, options)
        player = Player(session.survey, objects, changes, mode=mode)
        warn_of_lost_animation(objects, player, options, target, report)

        _prepare_objects(objects, session.survey.visibility, options, changes)
        if target.animated and mode != "SCENE":
            player.show_still()
        world_matrices = _place_nodes(outline)
        instancers = set(filter(instances.may_have_instances, objects))
        observer = ReferenceRecorder(outline, player, changes, simulations)
        fitter = BoneFitter(outline, player, observer, target)
        if options.verify or fitter.is_on:
            observer.look_at_still(armatures, instancers, target)

        content = ObjectDataReader(options, report, target)
        filler = NodeFiller(outline, world_matrices, content, player, target)
        resting_skins = filler.fill(armatures, changes, between(progress, 0, 0.3), with_instances=bool(instancers))
        fitter.number_vertices()
        _finish_content(outline, content, player, target, between(progress, 0.3, 0.5))

        with TemporaryChanges() as for_clips:
            drafts = []
            if target.animated and player.takes:
                player.let_all_move(for_clips)
                sampler = ClipSampler(outline, player, filler.morph_keys, content.materials.by_block, changes)
                _wake_followed_skins(resting_skins, sampler, player, wake_all=simulations.exist)
                drafts = sampler.sample(
                    between(progress, 0.5, 0.8), report, together=not simulations.exist, max_frames=options.max_frames
                )
                _finish_clips(outline, armatures, drafts)
                content.materials.share_tracks(scene.clips)
            if observer.has_more_to_see:
                _wake_skins(resting_skins)
                observer.look_at_takes({draft.timeline.take: draft.clip for draft in drafts})
        observer.look_outside_clips(report if options.verify else Report())
        observations = observer.finish()
        fitting_progress = between(progress, 0.8, 1)
        fitter.record(observations, changes, simulations, fitting_progress)
    fitter.fit(observations, report, fitting_progress)
    return scene, observations


def animation_mode(options: ExportOptions, target: ExportTarget) -> str:
    return options.animation_mode if target.animated else "ACTIONS"


def _empty_scene(blender_scene: bpy.types.Scene, objects: list[Object]) -> Scene:
    return Scene(
        name=file_headers.default_name(blender_scene),
        fps=compat.frame_rate(blender_scene),
        ambient=lights_cameras.get_ambient(blender_scene.world),
        extras=file_headers.extras_for(blender_scene, objects),
    )


def _objects_and_skins(
    chosen: list[Object], options: ExportOptions, target: ExportTarget, report: Report
) -> tuple[list[Object], Armatures]:
    """A skin needs its armature, whether or not that was chosen."""
    objects = hooks.objects_to_export(chosen, options, target, report)
    armatures = _find_skins(objects) if target.capabilities.skins else {}
    return list(dict.fromkeys(chain(objects, *armatures.values()))), armatures


def _find_skins(objects: list[Object]) -> Armatures:
    return {obj: armatures for obj in objects if (armatures := skins.armatures_of(obj))}


def _bones(
    objects: list[Object], armatures: Armatures, options: ExportOptions, target: ExportTarget
) -> set[NodeSource]:
    if not target.capabilities.skins:
        return set()
    if options.deform_bones_only:
        return needed_bones(objects, set(chain(*armatures.values())))
    return all_bones(objects)


def _prepare_objects(
    objects: list[Object], visibility: Visibility, options: ExportOptions, changes: TemporaryChanges
) -> None:
    """Make Blender evaluate every object, without the constraints and modifiers that are not to count."""
    hidden = [obj for obj in objects if not visibility.in_viewport(obj)]
    changes.enable(hidden)
    changes.unhide(filter(instances.takes_part_in_instancing, hidden))  # or Blender does not list the instances
    for obj in objects:
        for name in hooks.DISPLAY_CONSTRAINTS:
            if constraint := obj.constraints.get(name):
                changes.set(constraint, "enabled", to=False)
        if not options.apply_modifiers:
            for modifier in obj.modifiers:
                if modifier.type != "ARMATURE":
                    changes.set(modifier, "show_viewport", to=False)


def _place_nodes(outline: NodeMap) -> Array:
    """Give the nodes their matrices, and return their world matrices."""
    nodes = outline.scene.nodes
    bpy.context.evaluated_depsgraph_get()  # evaluates the changes so far
    matrices = PoseReader(compat.current_scene(), outline, range(len(nodes))).read()
    for node, matrix in zip(nodes, matrices.local, strict=True):
        node.matrix = matrix
    return matrices.world


def _finish_content(
    outline: NodeMap, content: ObjectDataReader, player: Player, target: ExportTarget, progress: Progress
) -> None:
    hooks.finish_export(outline, content, target)
    if _is_whole_scene(content.options):
        outline.scene.spare_materials = _spare_materials(content.materials)
    content.bake_materials(progress, player.keyed_paths)


def _is_whole_scene(options: ExportOptions) -> bool:
    return not options.use_selection and not options.collection and options.batch_mode == "OFF"


def _spare_materials(materials: MaterialReader) -> list[Material]:
    """Those that an imported file had, though nothing in it used them."""
    blocks = [block for block in bpy.data.materials if stored.load(block).get("spare")]
    return [compat.present(materials.get(block, uv_names=[])) for block in blocks]


def _wake_skins(resting_skins: dict[Object, TemporaryChanges]) -> None:
    for resting_skin in resting_skins.values():
        resting_skin.close()


def _wake_followed_skins(
    resting_skins: dict[Object, TemporaryChanges], sampler: ClipSampler, player: Player, *, wake_all: bool
) -> None:
    """Sampling is many times faster with skins at rest. But a prop on a vertex, or a simulation, needs them to move."""
    for obj, resting_skin in resting_skins.items():
        others = sampler.followers - {obj}
        if wake_all or (others and not others.isdisjoint(player.dependencies.downstream([obj]))):
            resting_skin.close()


def _finish_clips(outline: NodeMap, armatures: Armatures, drafts: list[SampledClip]) -> None:
    """Rearrange the nodes so that tracks can hold the motion, and give the scene its clips."""
    follow_sliding_skins(outline, armatures, drafts)
    avoid_shear(outline.scene, drafts)
    for draft in drafts:
        draft.clip.nodes = [draft.tracks[index] for index in sorted(draft.tracks)]
        outline.scene.clips.append(draft.clip)
