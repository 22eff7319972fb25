"""Warnings about animation that does not reach the file."""

from __future__ import annotations

from bpy.types import Object

from ...model.messages import Report
from .takes import Take
from .target import Target

SIMULATIONS = ("CLOTH", "SOFT_BODY", "WAVE", "OCEAN", "EXPLODE", "MESH_CACHE", "MESH_SEQUENCE_CACHE")
ABSOLUTE_KEY_TIME = "eval_time"  # the path that plays absolute shape keys
UNCARRIED_PATHS = ("hide_", "modifiers[", "color", ABSOLUTE_KEY_TIME)  # how they begin


def warn_of_lost_animation(objects: list[Object], takes: list[Take], target: Target, report: Report) -> None:
    exported = set(objects)
    for take in takes:
        if target.carries.node_clips:
            _warn_of_settings(take, exported, report)
        else:
            report.warn(f"This {target.label} file can hold no animation, so the current frame was written", take.name)
    for obj in objects:
        if any(modifier.type in SIMULATIONS and modifier.show_viewport for modifier in obj.modifiers):
            report.warn("Meshes that a simulation or a cache moves were written as they are now", obj.name)
        data_animation = getattr(obj.data, "animation_data", None)
        if data_animation and data_animation.action:
            report.warn("Animated settings of lights, cameras and other object data were left out", obj.name)


def _warn_of_settings(take: Take, exported: set[Object], report: Report) -> None:
    for owner, path in take.fcurves:
        concerns_export = owner in exported or path == ABSOLUTE_KEY_TIME
        if concerns_export and path.startswith(UNCARRIED_PATHS):
            report.warn("Animated visibility, modifiers and other settings were left out", f"{owner.name}: {path}")
