"""The most likely cause of a difference that the measurement found, and its remedy. No distance depends on this."""

from __future__ import annotations

from typing import NamedTuple

from bpy.types import Modifier, Object

from ....formats.capabilities import ROUNDED_VERTICES, SHOWS_BIND_POSE, STAYS_STILL
from ....formats.fit_bones import SUGGESTED_BONES, can_fit_bones
from ....formats.options import EngineWriteOptions, FittingOptions
from ....geometry.steps.skins import lost_weights_text
from ....model.messages import Remedy, SetOption
from ...common.compat import armature_data
from ...scene_state.simulations import is_simulated
from .. import instances
from ..context import ExportContext, ExportTarget
from ..mesh import skins
from .reference import MeasuredObject, record_scene_remedy

STATIC_SHAPE_KEYS = "Keeps one shape while its shape keys play"
# The types of modifier that move no vertex, and the node groups with which Blender does Auto Smooth.
NEUTRAL_MODIFIERS = ("EDGE_SPLIT", "TRIANGULATE", "WEIGHTED_NORMAL", "NORMAL_EDIT", "UV_WARP", "COLLISION")
NEUTRAL_NODE_GROUPS = ("Smooth by Angle", "Auto Smooth")
# The types of modifier that as a rule depend on nothing but the mesh.
STATIC_MODIFIERS = (
    "SUBSURF",
    "MULTIRES",
    "MIRROR",
    "BEVEL",
    "SOLIDIFY",
    "DECIMATE",
    "WELD",
    "MASK",
    "SMOOTH",
    "CORRECTIVE_SMOOTH",
)


class Cause(NamedTuple):
    text: str  # what the player will see; where a writer warns of the same cause, in its words
    remedy: Remedy = ""  # if empty, that of the writer's warning counts


def cause_in_default_pose(measured: MeasuredObject, context: ExportContext) -> Cause:
    target = context.target
    if _has_skin(measured.obj, target) and target.capabilities.only_skins_move:
        return Cause(SHOWS_BIND_POSE, SetOption("export_skins", value=False))
    for find_cause in (_armature_cause, _order_cause, _weights_cause):
        if cause := find_cause(measured, context):
            return cause
    if getattr(target.options, "version", "") == "2.6":  # of A3D
        return Cause(ROUNDED_VERTICES, SetOption("version", "2.5"))
    return Cause("Has another shape, most likely from shear or rounding")


def cause_in_clips(measured: MeasuredObject, context: ExportContext) -> Cause:
    obj = measured.obj
    target = context.target
    capabilities = target.capabilities
    if skins.armatures_of(obj) and not capabilities.skins:
        return _cause_without_skins(target)
    for find_cause in (_deformation_cause, _armature_cause, _modifier_cause, _order_cause, _weights_cause):
        if cause := find_cause(measured, context):
            return cause
    if _cannot_move(obj, target):
        return Cause(STAYS_STILL)
    if instances.may_have_instances(obj):
        return Cause("Its instances, curves or text miss some of their own motion")
    if getattr(target.options, "frame_rate", 0):
        return Cause("Cuts corners between resampled keys", SetOption("frame_rate", 0))
    if _has_skin(obj, target):
        return Cause("Bends differently, most likely from the shear of uneven bone scale", "Scale the bones evenly")
    return Cause("Moves differently")


def cause_outside_clips(measured: MeasuredObject, context: ExportContext, *, has_clips: bool) -> Cause:
    obj = measured.obj
    target = context.target
    if not target.capabilities.node_clips:
        return Cause(f"Stands still, as this {target.label} file holds no animation")
    if not measured.deforms_outside_clips:
        can_be_recorded = not _cannot_move(obj, target)
    elif cause := _deformation_cause(measured, context) or _modifier_cause(measured, context):
        return cause
    elif skins.armatures_of(obj):
        can_be_recorded = target.capabilities.skins
    elif measured.has_animated_keys:
        can_be_recorded = target.capabilities.morphs
    else:  # it has instances
        can_be_recorded = not _cannot_move(obj, target)
    if can_be_recorded and not target.capabilities.only_skins_move:  # DGL cannot load a file with a clip
        return Cause("Misses the motion of a driver or simulation", record_scene_remedy(context, has_clips=has_clips))
    return Cause("Stands still while a driver or simulation moves it")


def _deformation_cause(measured: MeasuredObject, context: ExportContext) -> Cause | None:
    """A deformation that the file has no tracks for, and that is not made by an ordinary modifier."""
    if measured.changes_vertex_count:
        return Cause("Keeps one shape while the animation adds or removes vertices")
    if not measured.deforms:
        return None
    if measured.has_animated_keys and not context.target.capabilities.morphs:
        return Cause(STATIC_SHAPE_KEYS, _fit_bones(measured, context.target))
    if is_simulated(measured.obj) and not measured.obj.rigid_body:
        return Cause("Keeps one shape while its simulation plays", _fit_bones(measured, context.target))
    return None


def _modifier_cause(measured: MeasuredObject, context: ExportContext) -> Cause | None:
    if measured.deforms and measured.obj.parent and measured.obj.parent_type == "LATTICE":
        return Cause("Keeps one shape while its parent lattice deforms it", _fit_bones(measured, context.target))
    modifiers = _applied_modifiers(measured.obj, context)
    if not measured.deforms or all(modifier.type in STATIC_MODIFIERS for modifier in modifiers):
        return None
    return Cause("Misses the animation that its modifiers give it", _fit_bones(measured, context.target))


def _armature_cause(measured: MeasuredObject, context: ExportContext) -> Cause | None:
    """A feature of the object's armatures that is more than blending bones by weights."""
    obj = measured.obj
    if not _has_skin(obj, context.target):
        return None
    armatures = skins.armatures_of(obj)
    modifiers = skins.skin_modifiers(obj)
    bones = [bone for armature in armatures for bone in armature_data(armature).bones]
    fit_bones = _fit_bones(measured, context.target)
    if len(armatures) > 1:
        return Cause("Blends the weights of its armatures instead of applying one after the other", fit_bones)
    if any(modifier.use_deform_preserve_volume for modifier in modifiers):
        remedy = fit_bones or "Turn off Preserve Volume in the Armature modifier"
        return Cause("Bends by plain weights, without Preserve Volume", remedy)
    if any(bone.use_deform and bone.bbone_segments > 1 for bone in bones):
        remedy = fit_bones or "Set Bendy Bones > Segments to 1"
        return Cause("Bends by plain weights, with its bendy bones straight", remedy)
    if obj.parent_type == "ARMATURE" or any(each.use_bone_envelopes or each.vertex_group for each in modifiers):
        return Cause("Bends by plain weights, without envelopes or a mask", fit_bones)
    return None


def _order_cause(measured: MeasuredObject, context: ExportContext) -> Cause | None:
    obj = measured.obj
    if not _has_skin(obj, context.target) or obj.parent_type == "ARMATURE":
        return None
    position = obj.modifiers.find(skins.skin_modifiers(obj)[0].name)
    if all(obj.modifiers.find(modifier.name) < position for modifier in _applied_modifiers(obj, context)):
        return None
    remedy = _fit_bones(measured, context.target) or "Move the Armature modifier last"
    return Cause("Bends differently, as modifiers after an armature are applied before it", remedy)


def _weights_cause(measured: MeasuredObject, context: ExportContext) -> Cause | None:
    options = context.target.options
    if not isinstance(options, FittingOptions):
        return None
    max_weights, _ = options.skin_limits()
    return Cause(lost_weights_text(max_weights)) if measured.max_weight_count > max_weights else None


def _fit_bones(measured: MeasuredObject, target: ExportTarget) -> Remedy:
    """Empty if bones cannot be fitted to the object, or if enough are allowed already."""
    options = target.options
    vertices = measured.sampler.default
    is_plain_mesh = len(vertices.positions) > 0 and not vertices.instance_count
    allows_few = isinstance(options, FittingOptions) and options.fit_bones < SUGGESTED_BONES
    return SetOption("fit_bones", SUGGESTED_BONES) if is_plain_mesh and allows_few and can_fit_bones(options) else ""


def _cause_without_skins(target: ExportTarget) -> Cause:
    if target.capabilities.only_skins_move:
        return Cause(STAYS_STILL)  # no remedy, since DGL cannot load a file with skins
    is_off = isinstance(target.options, EngineWriteOptions) and not target.options.export_skins
    return Cause("Keeps one pose while its armature moves", SetOption("export_skins", value=True) if is_off else "")


def _has_skin(obj: Object, target: ExportTarget) -> bool:
    return target.capabilities.skins and bool(skins.armatures_of(obj))


def _cannot_move(obj: Object, target: ExportTarget) -> bool:
    """Whether the format moves only skins, and the object gets none. The children of bones get one."""
    if not target.capabilities.only_skins_move or _has_skin(obj, target):
        return False
    while obj.parent and obj.parent_type != "BONE":
        obj = obj.parent
    return not (obj.parent and target.capabilities.skins)


def _applied_modifiers(obj: Object, context: ExportContext) -> list[Modifier]:
    """The modifiers that move vertices, and that the export applies to the mesh."""
    in_skin = skins.skin_modifiers(obj)
    active = [each for each in obj.modifiers if each.show_viewport and each not in in_skin and not _is_neutral(each)]
    return [each for each in active if context.options.apply_modifiers or each.type == "ARMATURE"]


def _is_neutral(modifier: Modifier) -> bool:
    group = getattr(modifier, "node_group", None)
    return modifier.type in NEUTRAL_MODIFIERS or (group is not None and group.name.startswith(NEUTRAL_NODE_GROUPS))
