"""Comparing a written file with the reference, and telling the user what differs and by how much."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import bpy
from bpy.types import Object

from ....formats.capabilities import warn_of_morphs
from ....formats.options import KEY_TOLERANCE, EngineWriteOptions
from ....geometry.verify.deviation import Deviation, measure_deviations
from ....geometry.verify.posed_vertices import WrittenScene
from ....model.animation import Clip
from ....model.messages import SetOption
from ..context import ExportContext
from ..mesh.shape_keys import measurement_reports_keys
from .causes import STATIC_SHAPE_KEYS, Cause, cause_in_clips, cause_in_default_pose, cause_outside_clips
from .face_counts import MISSING_FACES
from .reference import MeasuredObject, Reference

DROPPED_KEYS = Cause("Cuts corners where animation keys were dropped", SetOption("key_tolerance", KEY_TOLERANCE))


class _Difference(NamedTuple):
    obj: Object
    cause: Cause
    distance: float
    when: str  # such as 'in "Walk"'


def compare(written: WrittenScene, reference: Reference, context: ExportContext) -> dict[Object, Deviation]:
    """The deviation of each measured object. Those beyond the tolerance get one warning for each cause."""
    deviations = measure_deviations(written, reference.samples_by_tag(), tolerance=reference.tolerance)
    differences: list[_Difference] = []
    for tag, deviation in deviations.items():
        measured = reference.objects[tag]
        deviation.outside_clips = measured.outside_clips
        if deviation.missing_triangles:
            context.report.warn(MISSING_FACES, measured.obj)
        differences += _differences(measured, deviation, reference, context)

    by_cause: dict[Cause, list[_Difference]] = {}
    for difference in sorted(differences, key=lambda each: -each.distance):  # a panel shows only the first names
        by_cause.setdefault(difference.cause, []).append(difference)
    for cause, group in by_cause.items():
        detail = f", off by up to {_amount(group[0], reference.model_size, context)}"
        for obj in dict.fromkeys(difference.obj for difference in group):
            context.report.warn(cause.text, obj, remedy=cause.remedy, detail=detail)
    if measurement_reports_keys(context):
        _warn_of_other_shape_keys(differences, reference, context)
    return {reference.objects[tag].obj: deviation for tag, deviation in deviations.items()}


def _warn_of_other_shape_keys(differences: list[_Difference], reference: Reference, context: ExportContext) -> None:
    """Warn of animated shape keys that caused no difference, since the sampled frames can miss a blink."""
    reported = {difference.obj for difference in differences if difference.cause.text == STATIC_SHAPE_KEYS}
    for measured in reference.objects.values():
        if measured.has_animated_keys and measured.obj not in reported:
            warn_of_morphs(context.report, context.target.label, measured.obj, context.target.options)


def _differences(
    measured: MeasuredObject, deviation: Deviation, reference: Reference, context: ExportContext
) -> Iterator[_Difference]:
    """The differences that are beyond the tolerance, and beyond what fitting bones has already reported."""
    obj = measured.obj
    limit = reference.tolerance + measured.reported_error
    if deviation.default_pose > limit:
        cause = cause_in_default_pose(measured, context)
        yield _Difference(obj, cause, deviation.default_pose, "with no clip playing")
    worst = deviation.worst
    if worst and worst.clip_time.clip and worst.distance > limit:
        when = f'in the clip "{worst.clip_time.clip.name}"'
        if further_clips := len(deviation.wrong_clips) - 1:
            when += f" and {further_clips} more"
        key_error = _key_share(worst.clip_time.clip, context) * reference.model_size
        is_from_keys = key_error > reference.tolerance and worst.distance <= limit + key_error
        cause = DROPPED_KEYS if is_from_keys else cause_in_clips(measured, context)
        yield _Difference(obj, cause, worst.distance, when)
    if deviation.outside_clips > limit:
        cause = cause_outside_clips(measured, context, has_clips=bool(reference.clips))
        yield _Difference(obj, cause, deviation.outside_clips, "in motion that belongs to no clip")


def _key_share(clip: Clip, context: ExportContext) -> float:
    """The share of the model's size by which dropping keys may have moved a vertex in the clip."""
    options = context.target.options
    return options.key_tolerance if isinstance(options, EngineWriteOptions) and not clip.keeps_keys else 0


def _amount(difference: _Difference, model_size: float, context: ExportContext) -> str:
    """In a batch only the order of magnitude, so that its files share a message."""
    percentage = 100 * difference.distance / model_size
    if context.options.batch_mode != "OFF" and math.isfinite(percentage):
        return f"{10 ** math.ceil(math.log10(percentage))} % of the model's size"
    units = context.snapshot.scene.unit_settings
    if units.system == "NONE":
        length = f"{difference.distance:.3g}"
    else:
        length = bpy.utils.units.to_string(
            units.system, "LENGTH", difference.distance * units.scale_length, precision=3
        )
    return f"{length} ({percentage:.{1 if percentage < 10 else 0}f} % of the model's size) {difference.when}"
