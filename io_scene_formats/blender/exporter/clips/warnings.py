"""Warnings about animation that does not reach the file, where no vertex would show the loss."""

from __future__ import annotations

from bpy.types import Object

from ....model.messages import Report
from ...animation.player import Player
from ...common import compat
from ...options import ExportOptions
from ..context import ExportTarget

UNCARRIED_PATHS = ("hide_", "color")  # of objects; how they begin


def warn_of_lost_animation(
    objects: list[Object], player: Player, options: ExportOptions, target: ExportTarget, report: Report
) -> None:
    """Call this while the user's actions are still in place."""
    if not target.capabilities.node_clips:
        for take in player.takes:
            report.warn(f"This {target.label} file can hold no animation, so the current frame was written", take.name)
    if not target.animated:
        return
    _warn_of_settings(objects, player, report)
    if options.animation_mode == "NLA":
        for action in player.actions_off_tracks():
            report.warn("Actions that are on no NLA track were left out; push them down to make clips", action.name)
    for action in dict.fromkeys(use.action for use in player.misfits):
        slots_unused = sum(use.action == action for use in player.misfits)
        if action.use_fake_user and not action.asset_data and slots_unused == len(compat.slots_of(action)):
            report.warn("Actions that nothing uses, and that fit no exported armature, were left out", action.name)


def _warn_of_settings(objects: list[Object], player: Player, report: Report) -> None:
    for obj in objects:
        if animation := obj.animation_data:
            for path in sorted(player.keyed_paths(obj) | {fcurve.data_path for fcurve in animation.drivers}):
                if path.startswith(UNCARRIED_PATHS):
                    report.warn("Animated visibility and object colours were left out", f"{obj.name}: {path}")
        if obj.type in ("LIGHT", "CAMERA") and player.keyed_paths(compat.present(obj.data)):
            report.note("Animated settings of lights and cameras were left out", obj.name)
