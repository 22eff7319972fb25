"""Warnings about animation that does not reach the file, where comparing the vertices would not reveal the loss."""

from __future__ import annotations

from collections import Counter

from ....model.messages import Report
from ...animation.find_takes import ModelAnimation
from ...common import compat
from ..context import ExportContext

# By the beginning of an object's data path that no format can animate.
LOST_OBJECT_PATHS = {
    "hide_": "Stays shown or hidden, though its visibility is animated",
    "color": "Keeps one object color, though that is animated",
}


def warn_of_lost_animation(animation: ModelAnimation, context: ExportContext) -> None:
    target = context.target
    report = context.report
    if not target.capabilities.node_clips:
        for take in animation.takes:
            report.warn(
                f"Does not play, as this {target.label} file holds no animation, only the current frame", take.name
            )
    if not target.animated:
        return
    _warn_of_lost_properties(animation, report)
    for action in animation.actions_off_tracks:
        report.warn(
            "The action is on no NLA track, so it is no clip", action.name, remedy="Push it down in the NLA editor"
        )
    for action, unmatched_slots in Counter(ref.action for ref in animation.unmatched_actions).items():
        if action.use_fake_user and not action.asset_data and unmatched_slots == len(compat.slots_of(action)):
            report.warn("The action is unused and matches no exported armature, so it is no clip", action.name)


def _warn_of_lost_properties(animation: ModelAnimation, report: Report) -> None:
    for obj in animation.objects:
        drivers = obj.animation_data.drivers if obj.animation_data else ()
        paths = animation.keyed_paths(obj) | {driver.data_path for driver in drivers}
        for beginning, text in LOST_OBJECT_PATHS.items():
            if any(path.startswith(beginning) for path in paths):
                report.warn(text, obj)
        if obj.type in ("LIGHT", "CAMERA") and animation.keyed_paths(compat.present(obj.data)):
            report.note("Animated light and camera settings stay as they are now", obj)
