"""Comparing a written file with the reference, and telling the user what differs and what helps."""

from __future__ import annotations

import bpy
from bpy.types import Object

from ....formats.fit_bones import can_fit_bones
from ....geometry.verify.deviation import Deviation, measure_deviations
from ....geometry.verify.posed_vertices import WrittenScene
from ...common.compat import armature_data
from ...scene_state.simulations import is_simulated
from .. import instances
from ..context import ExportContext, ExportTarget
from ..mesh import skins
from .reference import MeasuredObject, Reference

DIFFERS = "Meshes differ from what Blender shows"


def compare(written: WrittenScene, reference: Reference, context: ExportContext) -> dict[Object, Deviation]:
    """The deviation of each measured object. Warns of the objects that are beyond the tolerance."""
    deviations = measure_deviations(written, reference.samples_by_tag(), tolerance=reference.tolerance)
    for tag, deviation in deviations.items():
        deviation.outside_clips = reference.objects[tag].outside_clips
    for tag in sorted(deviations, key=lambda tag: -deviations[tag].distance):  # a warning names only the first few
        _warn(reference.objects[tag], deviations[tag], reference, context)
    return {reference.objects[tag].obj: deviation for tag, deviation in deviations.items()}


def _warn(measured: MeasuredObject, deviation: Deviation, reference: Reference, context: ExportContext) -> None:
    def off_by(distance: float) -> str:
        percentage = 100 * distance / reference.model_size
        return f"{measured.obj.name} by {distance:.3g} ({percentage:.{1 if percentage < 10 else 0}f} %)"

    report = context.report
    if deviation.default_pose > reference.tolerance:
        advice = _advice(measured, context, in_clip=False)
        report.warn(f"{DIFFERS} with no clip playing. {advice}", off_by(deviation.default_pose))
    worst = deviation.worst
    if worst and worst.clip_time.clip and worst.distance > reference.tolerance:
        where = f'{off_by(worst.distance)} in "{worst.clip_time.clip.name}"'
        if further_clips := len(deviation.wrong_clips) - 1:
            where += f" and {further_clips} more"
        report.warn(f"{DIFFERS} in clips. {_advice(measured, context, in_clip=True)}", where)
    if deviation.outside_clips > reference.tolerance:
        advice = _advice_outside_clips(measured, context.target)
        kind = f"Motion that belongs to no clip, such as a driver's or a simulation's, is lost. {advice}"
        report.warn(kind, off_by(deviation.outside_clips))


def _advice_outside_clips(measured: MeasuredObject, target: ExportTarget) -> str:
    if not target.capabilities.node_clips:
        return f"This {target.label} file can hold no animation"
    if measured.deforms_outside_clips and _could_fit_bones(measured, target):
        return "fit_bones (Fit Bones) records it; where bones make it, so does animation_mode SCENE (Clips From)"
    if measured.deforms_outside_clips:
        return "Where bones or shape keys make it, animation_mode SCENE (Clips From) records it"
    return "Set animation_mode (Clips From) to SCENE to record it"


def _advice(measured: MeasuredObject, context: ExportContext, *, in_clip: bool) -> str:
    """The object's features that the format is known to lack. The measurement does not depend on this list."""
    causes = _skin_causes(measured, context)
    if in_clip:
        causes += _motion_causes(measured.obj, context)
    if not causes:
        return _format_cause(measured.obj, context.target, in_clip=in_clip)
    if measured.lacks_bones:
        return "The fitted bones are too few for these shape keys or this deformation; raise fit_bones (Fit Bones)"
    if _could_fit_bones(measured, context.target):
        causes.insert(0, "fit_bones (Fit Bones) can add bones that play this")
    return ". ".join(causes)


def _could_fit_bones(measured: MeasuredObject, target: ExportTarget) -> bool:
    """Whether `fit_bones` is off, and would apply to the object."""
    return can_fit_bones(target.options) and not target.fits_bones and len(measured.sampler.default.positions) > 0


def _active_modifiers(obj: Object, context: ExportContext) -> list[bpy.types.Modifier]:
    applied = context.options.apply_modifiers
    return [each for each in obj.modifiers if each.show_viewport and (applied or each.type == "ARMATURE")]


def _skin_causes(measured: MeasuredObject, context: ExportContext) -> list[str]:
    obj = measured.obj
    armatures = skins.armatures_of(obj)
    if not armatures or not context.target.capabilities.skins:
        return []
    causes = []
    bones = [bone for armature in armatures for bone in armature_data(armature).bones]
    if any(bone.use_deform and bone.bbone_segments > 1 for bone in bones):
        causes.append("Skins blend plainly, without bendy bones; give those 1 segment")
    skin_modifiers = skins.skin_modifiers(obj)
    if any(each.use_deform_preserve_volume for each in skin_modifiers):
        causes.append("Skins blend plainly; switch Preserve Volume off")
    if obj.parent_type == "ARMATURE" or any(each.use_bone_envelopes or each.vertex_group for each in skin_modifiers):
        causes.append("Skins blend plainly by weights, without envelopes or masks")
    modifiers = _active_modifiers(obj, context)
    first = modifiers.index(skin_modifiers[0]) + 1 if skin_modifiers and obj.parent_type != "ARMATURE" else 0
    if modifiers[first:]:
        causes.append("Modifiers that come after an armature were applied before it; move the armature last")
    if measured.max_weight_count > getattr(context.target.options, "max_weights", measured.max_weight_count):
        causes.append("Vertices lost weights; raise max_weights (Max Weights)")
    return causes


def _motion_causes(obj: Object, context: ExportContext) -> list[str]:
    target = context.target
    causes = []
    if obj.find_armature() and not target.capabilities.skins:
        causes.append("The file has no skins; switch export_skins (Skins) on")
    if getattr(obj.data, "shape_keys", None) and not target.capabilities.morphs:
        causes.append(f"{target.label} has no shape keys; DGL3 has")
    if is_simulated(obj) and not obj.rigid_body:
        causes.append("A simulation is written as it stands")
    elif obj.type != "MESH" or obj.instance_type != "NONE":
        if instances.may_have_instances(obj):
            causes.append("Instances, curves and text move only as a whole; make them real meshes")
    elif any(each.type != "ARMATURE" for each in _active_modifiers(obj, context)):
        causes.append("Modifiers are applied once, as they stand; animate with bones instead")
    return causes


def _format_cause(obj: Object, target: ExportTarget, *, in_clip: bool) -> str:
    if not in_clip and obj.find_armature():
        return f"{target.label} may lose shear or show the bind pose; export_skins (Skins) off keeps the pose"
    if not in_clip:
        return f"{target.label} may lose shear or digits; apply the transform, or try another version"
    if getattr(target.options, "frame_rate", 0):
        return "Keys were resampled; raise frame_rate, or set it to 0"
    if obj.find_armature():
        return f"{target.label} holds no shear; scale bones evenly"
    return f"{target.label} cannot animate them so; try bones with even scale, or another format"
