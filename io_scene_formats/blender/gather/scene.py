"""The steps of gathering a scene, in their order."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import bpy
from bpy.types import ArmatureModifier, Object, ShapeKey

from ...model.material import Material
from ...model.messages import Report
from ...model.scene import Scene
from ...model.types import Array
from .. import compat, headers, hooks, optics, stored
from ..options import GatherOptions
from . import instances, shape_keys, skins
from .clips import ClipSampler
from .drawn import ContentGatherer, Deformers
from .keeping import scene_kept
from .losses import warn_of_lost_animation
from .materials import MaterialGatherer
from .outline import Outline, add_nodes
from .playback import Player
from .poses import PoseReader, armature_data
from .state import Changes
from .takes import Take
from .target import Target

Progress = Callable[[float], None]
SkinModifiers = dict[Object, list[ArmatureModifier]]  # of the objects that get a skin


def gather(objects: list[Object], options: GatherOptions, target: Target, report: Report, progress: Progress) -> Scene:
    """The objects as Blender evaluates them, as far as the target calls for. Blender's scene stays as it is."""
    blender_scene = compat.current_scene()
    scene = _empty_scene(blender_scene, objects)
    content = ContentGatherer(options, report, target)
    clips_from_actions = target.animated and options.animation_mode == "ACTIONS"
    with scene_kept(simulate=options.animation_mode == "SCENE") as (changes, _):
        objects = hooks.objects_to_export(objects, options, target, report)

        # These go by the scene as the user left it: what is visible, and which actions are in use.
        skin_modifiers = _find_skins(objects) if target.carries.skins else {}
        objects = _with_armatures(objects, skin_modifiers)
        outline = add_nodes(scene, objects, options, with_bones=target.carries.skins)
        player = Player(blender_scene, objects, changes)
        deformers = {obj: _deformers(obj, skin_modifiers, target) for obj in objects}

        _prepare_objects(objects, options, changes)
        if clips_from_actions:
            player.show_still()
        world_matrices = _place_nodes(outline)

        # Instances come first, while the armatures still deform what they copy.
        if any(instances.may_have_instances(obj) for obj in objects):
            instances.add_instances(outline, world_matrices, content, target)
        for obj, modifiers in skin_modifiers.items():
            skins.switch_off(obj, modifiers, changes, report)
        morph_keys = _fill_nodes(outline, deformers, world_matrices, content, target)
        hooks.finish_export(outline, content, target)
        if _is_whole_scene(options):
            scene.spare_materials = _spare_materials(content.materials)
        content.bake_materials(progress)

        takes = player.takes if clips_from_actions else [_scene_take(blender_scene)]
        if target.animated and takes:
            _leave_rest_position(objects, changes)
            sampler = ClipSampler(outline, morph_keys, content.materials.by_block, changes, report)
            _add_clips(scene, takes, player, sampler, progress)
            content.materials.share_tracks(scene.clips)
        warn_of_lost_animation(objects, player.takes, target, report)
    return scene


def _empty_scene(blender_scene: bpy.types.Scene, objects: list[Object]) -> Scene:
    return Scene(
        name=Path(bpy.data.filepath).stem or blender_scene.name,
        fps=compat.frame_rate(blender_scene),
        ambient=optics.get_ambient(blender_scene.world),
        extras=headers.extras_for(blender_scene, objects),
    )


def _find_skins(objects: list[Object]) -> SkinModifiers:
    modifiers_by_object = {obj: skins.skin_modifiers(obj) for obj in objects}
    return {obj: modifiers for obj, modifiers in modifiers_by_object.items() if modifiers}


def _with_armatures(objects: list[Object], skin_modifiers: SkinModifiers) -> list[Object]:
    """A skin needs its armature, whether or not that was chosen."""
    armatures = [armature for modifiers in skin_modifiers.values() for armature in skins.armatures_of(modifiers)]
    return list(dict.fromkeys(objects + armatures))


def _deformers(obj: Object, skin_modifiers: SkinModifiers, target: Target) -> Deformers:
    return Deformers(
        shape_keys=shape_keys.animated_keys(obj) if target.carries.morphs else [],
        armatures=skins.armatures_of(skin_modifiers.get(obj, [])),
    )


def _prepare_objects(objects: list[Object], options: GatherOptions, changes: Changes) -> None:
    """Make Blender evaluate every object, without the constraints and modifiers that are not to count."""
    changes.reveal([obj for obj in objects if not obj.visible_get()])
    for obj in objects:
        for name in hooks.DISPLAY_CONSTRAINTS:
            if constraint := obj.constraints.get(name):
                changes.set(constraint, "enabled", to=False)
        if not options.apply_modifiers:
            for modifier in obj.modifiers:
                if modifier.type != "ARMATURE":
                    changes.set(modifier, "show_viewport", to=False)


def _place_nodes(outline: Outline) -> Array:
    """Give the nodes their matrices, and return their world matrices."""
    nodes = outline.scene.nodes
    bpy.context.evaluated_depsgraph_get()  # evaluates the changes so far
    matrices = PoseReader(compat.current_scene(), outline, range(len(nodes))).read()
    for node, matrix in zip(nodes, matrices.local, strict=True):
        node.matrix = matrix
    return matrices.world


def _fill_nodes(
    outline: Outline,
    deformers_by_object: dict[Object, Deformers],
    world_matrices: Array,
    content: ContentGatherer,
    target: Target,
) -> dict[int, list[ShapeKey]]:
    """Give the objects' nodes their content and skins. Returns, by node, the shape keys that became morphs."""
    depsgraph = bpy.context.evaluated_depsgraph_get()
    morph_keys = {}
    for obj, index in outline.object_nodes.items():
        if instances.shows_only_as_instances(obj):
            continue
        node = outline.scene.nodes[index]
        deformers = deformers_by_object[obj]
        shape_keys.warn_of_baked_keys(obj, deformers.shape_keys, target, content.report)
        content.fill_from_object(node, obj, deformers, depsgraph)
        if node.mesh and node.mesh.morphs:
            morph_keys[index] = deformers.shape_keys
        if node.mesh and node.mesh.joints is not None:
            node.skin = skins.make_skin(obj, deformers.armatures, outline, world_matrices)
    return morph_keys


def _is_whole_scene(options: GatherOptions) -> bool:
    return not options.use_selection and not options.collection and options.batch_mode == "OFF"


def _spare_materials(materials: MaterialGatherer) -> list[Material]:
    """Those that an imported file had, though nothing in it used them."""
    blocks = [block for block in bpy.data.materials if stored.load(block).get("spare")]
    return [compat.present(materials.get(block, uv_names=[])) for block in blocks]


def _scene_take(blender_scene: bpy.types.Scene) -> Take:
    return Take(blender_scene.name, start=blender_scene.frame_start, end=blender_scene.frame_end, loop=True)


def _leave_rest_position(objects: list[Object], changes: Changes) -> None:
    """An armature that is set to Rest Position would not move in any clip."""
    for obj in objects:
        if obj.pose:
            changes.set(armature_data(obj), "pose_position", to="POSE")


def _add_clips(scene: Scene, takes: list[Take], player: Player, sampler: ClipSampler, progress: Progress) -> None:
    for takes_done, take in enumerate(takes):
        if take.actions:
            player.play(take)
        if clip := sampler.sample(take, _step_progress(progress, takes_done, len(takes))):
            scene.clips.append(clip)


def _step_progress(progress: Progress, steps_done: int, step_count: int) -> Progress:
    """Turns the progress of one step into that of them all."""
    return lambda share: progress((steps_done + share) / step_count)
