"""Shows plants one after another, as the steps of their growth."""

import re
from collections.abc import Mapping

import bpy
import numpy as np
from bpy.types import Object

from ...formats.options import pick_options
from ...formats.xeg.extras.stored_types import plant_extras
from ...formats.xeg.options import XegReadOptions
from ..common import compat, stored
from . import lookup

CONSTANT = 0  # the enum value of this interpolation


def natural_order(name: str) -> list[tuple[float, str]]:
    """A key by which day2 comes before day10."""
    pieces = re.split(r"(\d+)", name.casefold())
    return [(int(piece), "") if piece.isdecimal() else (-1, piece) for piece in pieces]


def play_in_order(imports: list[list[Object]], option_values: Mapping[str, object]) -> None:
    """`imports` holds the objects of each file, with the plant object first."""
    frames_per_step = pick_options(XegReadOptions, option_values).frames_per_step
    steps = sorted(imports, key=lambda objects: natural_order(stored.name_of(objects[0], stored.load(objects[0]))))
    series_name = steps[0][0].name
    for step, objects in enumerate(steps):
        plant_object = objects[0]
        stored_plant = compat.present(plant_extras(lookup.extras_of(plant_object)))
        stored_plant["series"] = series_name
        lookup.store_extras(plant_object, stored_plant)
        _show_only_at(step, objects, last_step=len(steps) - 1, frames_per_step=frames_per_step)
    scene = compat.current_scene()
    scene.frame_start = 0
    scene.frame_end = len(steps) * frames_per_step - 1
    compat.current_view_layer().objects.active = steps[0][0]
    scene.frame_set(0)


def show_with_step(top: Object) -> None:
    """Make the object and those below it show only with the step that they grow from, unless they have keys."""
    step = top
    while step.parent and not lookup.is_step(step):
        step = step.parent
    animation = step.animation_data
    if animation is None or not lookup.is_step(step):
        return
    for obj in (top, *top.children_recursive):
        own_animation = compat.present(obj.animation_data_create())
        if own_animation.action is None:
            compat.assign_action(own_animation, animation.action, compat.slot_of(animation))


def _show_only_at(step: int, objects: list[Object], *, last_step: int, frames_per_step: int) -> None:
    """The first step also shows before its frames, and the last one after. One action serves all the objects."""
    steps = np.arange(max(step - 1, 0), min(step + 1, last_step) + 1)
    keys = np.column_stack([steps * frames_per_step, steps != step])
    action = bpy.data.actions.new(f"{objects[0].name} shown")
    channels, slot = compat.new_channels(action, objects[0])
    for path in ("hide_viewport", "hide_render"):
        fcurve = compat.new_fcurve(channels, path, index=0, group="")
        fcurve.keyframe_points.add(len(keys))
        compat.write_array(fcurve.keyframe_points, "co", keys, np.float32)
        compat.write_array(fcurve.keyframe_points, "interpolation", np.full(len(keys), CONSTANT), np.int32)
        fcurve.update()
    for obj in objects:
        compat.assign_action(compat.present(obj.animation_data_create()), action, slot)
