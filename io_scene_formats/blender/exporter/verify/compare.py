"""Measuring a written file against what Blender showed, and telling the user what differs and what helps."""

from __future__ import annotations

import bpy
from bpy.types import Object

from ....formats.fit_bones import can_fit, limits_of
from ....geometry.verify.deviation import Deviation, measure
from ....geometry.verify.posed_vertices import WrittenScene
from ....model.messages import Report
from ...options import ExportOptions
from ...scene_state.simulations import is_simulated
from .. import instances
from ..context import ExportTarget
from ..mesh import skins
from ..transforms import armature_data
from .reference import MeasuredObject, Reference

DIFFERS = "Meshes differ from what Blender shows"


class Verifier:
    def __init__(self, observations: Reference, options: ExportOptions, target: ExportTarget) -> None:
        self.deviations: dict[Object, Deviation] = {}  # of each object that was measured
        self._subjects = observations.subjects
        self._options = options
        self._target = target
        self._size = observations.model_size
        self.tolerance = observations.tolerance

    def measure(self, played: WrittenScene, report: Report) -> None:
        sightings = {tag: subject.sightings for tag, subject in self._subjects.items()}
        deviations = measure(played, sightings, tolerance=self.tolerance)
        for tag, deviation in deviations.items():
            deviation.outside_clips = self._subjects[tag].outside_clips
        self.deviations = {self._subjects[tag].obj: deviation for tag, deviation in deviations.items()}
        for tag in sorted(deviations, key=lambda tag: -deviations[tag].distance):  # a warning names only the first few
            if deviations[tag].distance > self.tolerance:
                self._warn(self._subjects[tag], deviations[tag], report)

    def _warn(self, subject: MeasuredObject, deviation: Deviation, report: Report) -> None:
        if deviation.still > self.tolerance:
            advice = self._advice(subject, in_clip=False)
            report.warn(f"{DIFFERS} with no clip playing. {advice}", self._figure(subject, deviation.still))
        worst = deviation.worst
        if worst and worst.moment.clip and worst.distance > self.tolerance:
            where = f'{self._figure(subject, worst.distance)} in "{worst.moment.clip.name}"'
            if further_clips := len(deviation.wrong_clips) - 1:
                where += f" and {further_clips} more"
            report.warn(f"{DIFFERS} in clips. {self._advice(subject, in_clip=True)}", where)
        if deviation.outside_clips > self.tolerance:
            advice = self._advice_outside_clips(subject)
            figure = self._figure(subject, deviation.outside_clips)
            report.warn(
                f"Motion that belongs to no clip, such as a driver's or a simulation's, is lost. {advice}", figure
            )

    def _figure(self, subject: MeasuredObject, distance: float) -> str:
        percentage = 100 * distance / self._size
        return f"{subject.obj.name} by {distance:.3g} ({percentage:.{1 if percentage < 10 else 0}f} %)"

    def _advice_outside_clips(self, subject: MeasuredObject) -> str:
        if not self._target.capabilities.node_clips:
            return f"This {self._target.label} file can hold no animation"
        if subject.deforms_outside_clips and self._could_be_fitted(subject):
            return "fit_bones (Fit Bones) records it; where bones make it, so does animation_mode SCENE (Clips From)"
        if subject.deforms_outside_clips:
            return "Where bones or shape keys make it, animation_mode SCENE (Clips From) records it"
        return "Set animation_mode (Clips From) to SCENE to record it"

    def _advice(self, subject: MeasuredObject, *, in_clip: bool) -> str:
        """What about the object is known to be beyond the format. The measurement does not depend on this list."""
        obj = subject.obj
        causes = self._skin_causes(subject)
        if in_clip:
            causes += self._motion_causes(obj)
        if causes and subject.lacks_bones:
            return "The fitted bones are too few for these shape keys or this deformation; raise fit_bones (Fit Bones)"
        if causes and self._could_be_fitted(subject):
            causes.insert(0, "fit_bones (Fit Bones) can add bones that play this")
        if not causes:
            causes.append(self._format_cause(obj, in_clip=in_clip))
        return ". ".join(causes)

    def _could_be_fitted(self, subject: MeasuredObject) -> bool:
        """Whether `fit_bones` is off, and would apply."""
        options = self._target.options
        return can_fit(options) and not limits_of(options) and len(subject.watch.still.positions) > 0

    def _modifiers(self, obj: Object) -> list[bpy.types.Modifier]:
        applied = self._options.apply_modifiers
        return [each for each in obj.modifiers if each.show_viewport and (applied or each.type == "ARMATURE")]

    def _skin_causes(self, subject: MeasuredObject) -> list[str]:
        obj = subject.obj
        armatures = skins.armatures_of(obj)
        if not armatures or not self._target.capabilities.skins:
            return []
        causes = []
        bones = [bone for armature in armatures for bone in armature_data(armature).bones]
        if any(bone.use_deform and bone.bbone_segments > 1 for bone in bones):
            causes.append("Skins blend plainly, without bendy bones; give those 1 segment")
        skin_modifiers = skins.skin_modifiers(obj)
        if any(each.use_deform_preserve_volume for each in skin_modifiers):
            causes.append("Skins blend plainly; switch Preserve Volume off")
        if obj.parent_type == "ARMATURE" or any(
            each.use_bone_envelopes or each.vertex_group for each in skin_modifiers
        ):
            causes.append("Skins blend plainly by weights, without envelopes or masks")
        modifiers = self._modifiers(obj)
        first = modifiers.index(skin_modifiers[0]) + 1 if skin_modifiers and obj.parent_type != "ARMATURE" else 0
        if modifiers[first:]:
            causes.append("Modifiers that come after an armature were applied before it; move the armature last")
        if subject.most_weights > getattr(self._target.options, "max_weights", subject.most_weights):
            causes.append("Vertices lost weights; raise max_weights (Max Weights)")
        return causes

    def _motion_causes(self, obj: Object) -> list[str]:
        causes = []
        if obj.find_armature() and not self._target.capabilities.skins:
            causes.append("The file has no skins; switch export_skins (Skins) on")
        if getattr(obj.data, "shape_keys", None) and not self._target.capabilities.morphs:
            causes.append(f"{self._target.label} has no shape keys; DGL3 has")
        if is_simulated(obj) and not obj.rigid_body:
            causes.append("A simulation is written as it stands")
        elif obj.type != "MESH" or obj.instance_type != "NONE":
            if instances.may_have_instances(obj):
                causes.append("Instances, curves and text move only as a whole; make them real meshes")
        elif any(each.type != "ARMATURE" for each in self._modifiers(obj)):
            causes.append("Modifiers are applied once, as they stand; animate with bones instead")
        return causes

    def _format_cause(self, obj: Object, *, in_clip: bool) -> str:
        if not in_clip and obj.find_armature():
            return f"{self._target.label} may lose shear or show the bind pose; export_skins (Skins) off keeps the pose"
        if not in_clip:
            return f"{self._target.label} may lose shear or digits; apply the transform, or try another version"
        if getattr(self._target.options, "frame_rate", 0):
            return "Keys were resampled; raise frame_rate, or set it to 0"
        if obj.find_armature():
            return f"{self._target.label} holds no shear; scale bones evenly"
        return f"{self._target.label} cannot animate them so; try bones with even scale, or another format"
