"""Shows plants one to a frame, as the steps of their growth."""

import re

import bpy
import numpy as np
from bpy.types import Object

from ...formats.xeg.extras.stored_types import plant_extras
from ..common import compat, stored
from . import lookup

CONSTANT = 0  # the enum value of this interpolation


def natural_order(name: str) -> list[tuple[float, str]]:
    """A key by which day2 comes before day10."""
    pieces = re.split(r"(\d+)", name.casefold())
    return [(int(piece), "") if piece.isdecimal() else (-1, piece) for piece in pieces]


def play_in_order(imports: list[list[Object]]) -> None:
    """`imports` holds the objects of each file, with the plant object first."""
    steps = sorted(imports, key=lambda objects: natural_order(stored.name_of(objects[0], stored.load(objects[0]))))
    series_name = steps[0][0].name
    for frame, objects in enumerate(steps):
        plant_object = objects[0]
        stored_plant = compat.present(plant_extras(lookup.extras_of(plant_object)))
        stored_plant["series"] = series_name
        lookup.store_extras(plant_object, stored_plant)
        _show_only_at(frame, objects, last_frame=len(steps) - 1)
    scene = compat.current_scene()
    scene.frame_start = 0
    scene.frame_end = len(steps) - 1
    compat.current_view_layer().objects.active = steps[0][0]
    scene.frame_set(0)


def _show_only_at(frame: int, objects: list[Object], *, last_frame: int) -> None:
    """The first step also shows before its frame, and the last one after. One action serves all the objects."""
    frames = np.arange(max(frame - 1, 0), min(frame + 1, last_frame) + 1)
    keys = np.column_stack([frames, frames != frame])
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
