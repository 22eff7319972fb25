"""Warnings about animation that does not reach the file, where comparing the vertices would not reveal the loss."""

from __future__ import annotations

from collections import Counter

from ...animation.find_takes import VISIBILITY_PATHS, ModelAnimation
from ...animation.takes import Take
from ...common import compat
from ..context import ExportContext, ExportTarget


def _shows_growth_step(take: Take, target: ExportTarget) -> bool:
    """Whether the take only shows and hides a step of a series. The file is that one step, so nothing is lost."""
    only_hides = all(data_path.path in VISIBILITY_PATHS for data_path in take.fcurves)
    return only_hides and any(map(target.is_growth_step, take.actions))


def warn_of_lost_animation(animation: ModelAnimation, context: ExportContext) -> None:
    target = context.target
    report = context.report
    if not target.capabilities.node_clips:
        for take in animation.takes:
            if _shows_growth_step(take, target):
                continue
            report.warn(
                f"Does not play, as this {target.label} file holds no animation, only the current frame", take.name
            )
    if not target.animated:
        return
    for action in animation.actions_off_tracks:
        report.warn(
            "The action is on no NLA track, so it is no clip", action.name, remedy="Push it down in the NLA editor"
        )
    for action, unmatched_slots in Counter(ref.action for ref in animation.unmatched_actions).items():
        if action.use_fake_user and not action.asset_data and unmatched_slots == len(compat.slots_of(action)):
            report.warn("The action is unused and matches no exported armature, so it is no clip", action.name)
