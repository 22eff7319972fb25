"""Warnings about animation that does not reach the file, where comparing the vertices would not reveal the loss."""

from __future__ import annotations

from collections import Counter

from ....model.messages import Report
from ...animation.find_takes import ModelAnimation
from ...common import compat
from ..context import ExportContext

LOST_OBJECT_PATHS = ("hide_", "color")  # how the data paths begin that no format can animate


def warn_of_lost_animation(animation: ModelAnimation, context: ExportContext) -> None:
    target = context.target
    report = context.report
    if not target.capabilities.node_clips:
        for take in animation.takes:
            report.warn(f"This {target.label} file can hold no animation, so the current frame was written", take.name)
    if not target.animated:
        return
    _warn_of_lost_properties(animation, report)
    for action in animation.actions_off_tracks:
        report.warn("Actions that are on no NLA track were left out; push them down to make clips", action.name)
    for action, unmatched_slots in Counter(ref.action for ref in animation.unmatched_actions).items():
        if action.use_fake_user and not action.asset_data and unmatched_slots == len(compat.slots_of(action)):
            report.warn("Actions that nothing uses, and that fit no exported armature, were left out", action.name)


def _warn_of_lost_properties(animation: ModelAnimation, report: Report) -> None:
    for obj in animation.objects:
        drivers = obj.animation_data.drivers if obj.animation_data else ()
        for path in sorted(animation.keyed_paths(obj) | {driver.data_path for driver in drivers}):
            if path.startswith(LOST_OBJECT_PATHS):
                report.warn("Animated visibility and object colours were left out", f"{obj.name}: {path}")
        if obj.type in ("LIGHT", "CAMERA") and animation.keyed_paths(compat.present(obj.data)):
            report.note("Animated settings of lights and cameras were left out", obj.name)
