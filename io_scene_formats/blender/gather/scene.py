"""The steps of gathering a scene, in their order."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import bpy

from ...formats.options import Carries
from ...model.messages import Report
from ...model.scene import ROOT, Node, Scene
from .. import a3d_marks, compat, optics, stored
from ..options import GatherOptions
from .clips import ClipSampler
from .drawn import ContentGatherer, animated_keys
from .playback import Player, Take
from .poses import Origin, PoseReader
from .selection import armature_modifiers, is_shown
from .state import Changes

SIMULATIONS = ("CLOTH", "SOFT_BODY", "WAVE", "OCEAN", "EXPLODE", "MESH_CACHE", "MESH_SEQUENCE_CACHE")
UNCARRIED_PATHS = ("hide_", "modifiers[", "color", "eval_time")


def gather(
    objects: list[Any],
    options: GatherOptions,
    carries: Carries,
    animated: bool,
    label: str,
    report: Report,
    progress: Callable[[float], None],
) -> Scene:
    """The objects as Blender evaluates them, as far as `carries` calls for. Blender's scene stays as it is."""
    context: Any = bpy.context
    kept = stored.load(context.scene)
    scene = Scene(Path(bpy.data.filepath).stem or context.scene.name, fps=compat.frame_rate(context.scene))
    scene.ambient, scene.extras = optics.get_ambient(context.scene.world), kept.get("extras", {})
    content = ContentGatherer(context, scene, options, carries, label, report)
    with Changes() as changes:
        changes.leave_edit_mode(context)
        changes.callback(context.view_layer.update)
        context.view_layer.update()
        rigs = {obj: modifiers for obj in objects if carries.skins and (modifiers := armature_modifiers(obj))}
        objects = list(dict.fromkeys([*objects, *(modifier.object for group in rigs.values() for modifier in group)]))
        places = _add_nodes(scene, objects, content, bones=carries.skins)
        nodes = {obj: places[Origin(obj)] for obj in objects}
        player = Player(_owners(context.scene, objects), context.scene, changes)
        if carries.morphs:
            content.animated_keys = {obj: animated_keys(obj) for obj in objects}
        changes.reveal([obj for obj in objects if not obj.visible_get()], context)
        for obj in objects:
            _prepare(obj, options, changes)
        by_action = animated and options.animation_mode == "ACTIONS"
        if by_action:
            player.show_still()
        context.evaluated_depsgraph_get()
        origins = {index: origin for origin, index in places.items()}
        local, world = PoseReader(
            context.scene, list(places), [origins.get(node.parent) for node in scene.nodes]
        ).read()
        for node, matrix in zip(scene.nodes, local, strict=True):
            node.matrix = matrix
        if any(
            obj.type not in ("MESH", "EMPTY", "ARMATURE", "LIGHT", "CAMERA") or _may_instance(obj) for obj in objects
        ):
            content.add_instances(nodes, world)
        for obj, modifiers in rigs.items():
            _take_skin(obj, modifiers, changes, report)
        content.add_objects(nodes, {obj: [m.object for m in group] for obj, group in rigs.items()}, places, world)
        if not (options.use_selection or options.collection) and options.batch_mode == "OFF":
            spare = [block for block in bpy.data.materials if stored.load(block).get("spare")]
            scene.spare_materials = [material for block in spare if (material := content.materials.get(block, []))]
        if animated:
            takes = (
                player.takes
                if by_action
                else [Take(context.scene.name, context.scene.frame_start, context.scene.frame_end, True)]
            )
            _add_clips(
                scene,
                ClipSampler(scene, origins, content.shape_keys, content.materials.materials, player, report),
                takes,
                changes,
                progress,
            )
        _warn_of_animation(objects, player, carries, label, report)
    return scene


def _add_nodes(scene: Scene, objects: list[Any], content: ContentGatherer, bones: bool) -> dict[Origin, int]:
    """An object whose parent is not exported hangs from the nearest ancestor that is."""
    places: dict[Origin, int] = {}
    layers: dict[Any, list[str]] = {}
    for collection in bpy.context.scene.collection.children_recursive:
        name = stored.name_of(collection, stored.load(collection))
        for obj in collection.objects:
            layers.setdefault(obj, []).append(name)
    for obj in objects:
        node = Node("", visible=is_shown(obj), layers=layers.get(obj, []))
        kept = content.describe(obj, node)
        node.name, node.instance_of = stored.name_of(obj, kept), kept.get("instance_of", "")
        if marks := a3d_marks.get_marks(obj):
            node.extras["a3d"] = marks
        places[Origin(obj)] = scene.add(node)
        for bone in obj.pose.bones if obj.pose and bones else ():
            joint = Node(
                "",
                places[Origin(obj, bone.parent and bone.parent.name)],
                joint=True,
                visible=node.visible,
                layers=node.layers,
            )
            joint.name = stored.name_of(bone, content.describe(bone, joint))
            places[Origin(obj, bone.name)] = scene.add(joint)
    for obj in objects:
        child = obj
        while child.parent and Origin(child.parent) not in places:
            child = child.parent
        bone = child.parent_bone if child.parent_type == "BONE" else None
        scene.nodes[places[Origin(obj)]].parent = places.get(
            Origin(child.parent, bone), places.get(Origin(child.parent), ROOT)
        )
    return places


def _owners(scene: Any, objects: list[Any]) -> list[Any]:
    """All that can move what is exported: any object may be the target of a constraint or a driver."""
    meshes = [obj.data for obj in objects if obj.type == "MESH"]
    materials = dict.fromkeys(slot.material for obj in objects for slot in obj.material_slots if slot.material)
    everyone = sorted((obj for obj in scene.objects if obj.animation_data), key=lambda obj: obj.name_full)
    return [*everyone, *(mesh.shape_keys for mesh in meshes), *(block for m in materials for block in (m.node_tree, m))]


def _may_instance(obj: Any) -> bool:
    return obj.instance_type != "NONE" or any(
        modifier.type in ("NODES", "PARTICLE_SYSTEM") for modifier in obj.modifiers
    )


def _prepare(obj: Any, options: GatherOptions, changes: Changes) -> None:
    if constraint := obj.constraints.get(a3d_marks.FACE_CAMERA):
        changes.set(constraint, "enabled", False)
    for modifier in () if options.apply_modifiers else obj.modifiers:
        if modifier.type != "ARMATURE":
            changes.set(modifier, "show_viewport", False)


def _take_skin(obj: Any, modifiers: list[Any], changes: Changes, report: Report) -> None:
    if any(
        later.show_viewport and later not in modifiers
        for later in obj.modifiers[obj.modifiers.find(modifiers[0].name) :]
    ):
        report.warn("Modifiers that come after an armature were applied before it", obj.name)
    for modifier in modifiers:
        bendy = any(bone.bbone_segments > 1 and bone.use_deform for bone in modifier.object.data.bones)
        if modifier.use_bone_envelopes or modifier.use_deform_preserve_volume or modifier.vertex_group or bendy:
            report.warn("Skins blend plainly, without envelopes, masks, bendy bones or Preserve Volume", obj.name)
        changes.set(modifier, "show_viewport", False)


def _add_clips(
    scene: Scene, sampler: ClipSampler, takes: list[Take], changes: Changes, progress: Callable[[float], None]
) -> None:
    for obj in sampler.exported if takes else ():
        if obj.pose:
            changes.set(obj.data, "pose_position", "POSE")
    for number, take in enumerate(takes):
        if take.actions:
            sampler.player.play(take)
        if clip := sampler.sample(take, lambda share, done=number: progress((done + share) / len(takes))):
            scene.clips.append(clip)


def _warn_of_animation(objects: list[Any], player: Player, carries: Carries, label: str, report: Report) -> None:
    exported = set(objects)
    for take in player.takes:
        if not carries.node_clips:
            report.warn(f"This {label} file can hold no animation, so the current frame was written", take.name)
        for owner, path in take.fcurves if carries.node_clips else ():
            if path.startswith(UNCARRIED_PATHS) and (owner in exported or path == "eval_time"):
                report.warn("Animated visibility, modifiers and other settings were left out", f"{owner.name}: {path}")
    for obj in objects:
        if any(modifier.type in SIMULATIONS and modifier.show_viewport for modifier in obj.modifiers):
            report.warn("Meshes that a simulation or a cache moves were written as they are now", obj.name)
        if (data := getattr(obj.data, "animation_data", None)) and data.action:
            report.warn("Animated settings of lights, cameras and other object data were left out", obj.name)
