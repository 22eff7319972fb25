"""The operators that color a plant by a value, and that take those colors off."""

from contextlib import suppress
from typing import TYPE_CHECKING

import bpy
from bpy.props import BoolProperty, FloatProperty, StringProperty

from ....model.types import Color, as_color
from ...common.declare import declare
from .base import PlantDialogOperator, PlantOperator, search_types

NO_LIMIT = 3.4028234663852886e38  # the largest float of Blender, which shows it as inf


def _value_names(_operator: object, _context: object, _typed: str) -> list[str]:
    from ...plants import lookup
    from ...plants.value_colors import coloring

    with suppress(lookup.PlantError):
        return coloring.value_names()
    return []


def _ramp_color(name: str, default: Color) -> object:
    return declare("FloatVectorProperty", name=name, subtype="COLOR", min=0, max=1, default=default)


class SCENE_FORMATS_OT_color_xeg_by_value(PlantDialogOperator, bpy.types.Operator):
    bl_idname = "scene_formats.color_xeg_by_value"
    bl_label = "Color by Value"
    bl_description = "Color the plant's organs by a measure, such as diameter or height, or by their data"
    if TYPE_CHECKING:
        value: str
        low: Color
        middle: Color
        high: Color
        minimum: float
        maximum: float
        type: str
        legend: bool
    else:
        value: StringProperty(
            name="Value", description="A measure, or a number in the organs' data", search=_value_names
        )
        low: _ramp_color("Low Color", (0.06, 0.0, 0.09))
        middle: _ramp_color("Middle Color", (0.015, 0.28, 0.26))
        high: _ramp_color("High Color", (0.98, 0.8, 0.02))
        minimum: FloatProperty(
            name="Minimum",
            description="The value that gets the Low Color. Leave at -inf to use the smallest value found",
            default=-NO_LIMIT,
            precision=4,
        )
        maximum: FloatProperty(
            name="Maximum",
            description="The value that gets the High Color. Leave at inf to use the largest value found",
            default=NO_LIMIT,
            precision=4,
        )
        type: StringProperty(name="Only Type", description="The type to color. Empty means all", search=search_types)
        legend: BoolProperty(
            name="Legend", description="Add a color bar with numbers. It shows in renders, and is never exported"
        )

    def run(self, context: bpy.types.Context) -> None:
        from ...plants.value_colors import coloring

        ramp = [as_color(color) for color in (self.low, self.middle, self.high)]
        minimum, maximum = (limit if abs(limit) < NO_LIMIT else None for limit in (self.minimum, self.maximum))
        lowest, highest = coloring.color_by_value(
            self.value, ramp, limits=(minimum, maximum), type_name=self.type, with_legend=self.legend
        )
        self.report({"INFO"}, f"{self.value} runs from {lowest:.6g} to {highest:.6g}")


class SCENE_FORMATS_OT_clear_xeg_colors(PlantOperator, bpy.types.Operator):
    bl_idname = "scene_formats.clear_xeg_colors"
    bl_label = "Clear Value Colors"
    bl_description = "Restore the colors that all plants had before Color by Value, and remove the legend"

    def run(self, context: bpy.types.Context) -> None:
        from ...plants.value_colors import coloring

        coloring.clear_colors()


CLASSES = (SCENE_FORMATS_OT_color_xeg_by_value, SCENE_FORMATS_OT_clear_xeg_colors)
