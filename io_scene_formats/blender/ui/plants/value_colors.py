"""The operator that colors a plant by a value."""

from contextlib import suppress
from typing import TYPE_CHECKING

import bpy
from bpy.props import StringProperty

from ....model.types import Color, as_color
from ...common.declare import declare
from .base import PlantDialogOperator


def _value_names(_operator: object, _context: object, _typed: str) -> list[str]:
    from ...plants import lookup, value_colors

    with suppress(lookup.PlantError):
        return value_colors.value_names()
    return []


def _ramp_color(name: str, default: Color) -> object:
    return declare("FloatVectorProperty", name=name, subtype="COLOR", min=0, max=1, default=default)


class SCENE_FORMATS_OT_color_xeg_by_value(PlantDialogOperator, bpy.types.Operator):
    bl_idname = "scene_formats.color_xeg_by_value"
    bl_label = "Color by Value"
    bl_description = "Color the plant's organs by one of their values, with a ramp over its range"
    if TYPE_CHECKING:
        value: str
        low: Color
        middle: Color
        high: Color
    else:
        value: StringProperty(name="Value", search=_value_names)
        low: _ramp_color("Lowest", (0.06, 0.0, 0.09))
        middle: _ramp_color("Middle", (0.015, 0.28, 0.26))
        high: _ramp_color("Highest", (0.98, 0.8, 0.02))

    def run(self, context: bpy.types.Context) -> None:
        from ...plants import value_colors

        ramp = [as_color(color) for color in (self.low, self.middle, self.high)]
        lowest, highest = value_colors.color_by_value(self.value, ramp)
        self.report({"INFO"}, f"{self.value} runs from {lowest:.6g} to {highest:.6g}")


CLASSES = (SCENE_FORMATS_OT_color_xeg_by_value,)
