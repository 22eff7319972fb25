"""The Add > Plant menu, and the panels of plants and their nodes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import bpy

from ....formats.xeg.codec.node_types import SPECIFIED_COMMANDS
from ....formats.xeg.extras.stored_types import (
    PlantExtras,
    has_xeg_extras,
    is_in_one_object,
    plant_extras,
)
from ....model.types import Values
from ...common import stored
from ...common.compat import present
from ...properties.panel import FormatPanel
from ...properties.preferences import is_format_shown
from ..option_panels import labelled_row
from . import properties
from .operators import ADDABLE_SHAPES

if TYPE_CHECKING:
    from .parameters import Field, NodeParameters

# In a plant that is one object, shapes can only be moved and resized, so these cannot be changed.
BASE_SHAPE_PARAMETERS = ("taper", "bottom_open", "top_open")


class VIEW3D_MT_scene_formats_add_plant(bpy.types.Menu):
    bl_label = "Plant"

    def draw(self, context: bpy.types.Context) -> None:
        row = present(self.layout).row()
        for heading, kinds in (("Shapes", ADDABLE_SHAPES), ("Commands", SPECIFIED_COMMANDS)):
            column = row.column()
            column.label(text=heading)
            column.separator()
            for kind in kinds:
                button = column.operator("scene_formats.add_xeg_node", text=kind)
                button.type = kind
                button.attach = True


def draw_add_menu(menu: bpy.types.Menu, context: bpy.types.Context) -> None:
    if is_format_shown("xeg"):
        present(menu.layout).menu(VIEW3D_MT_scene_formats_add_plant.__name__, icon="OUTLINER_OB_CURVES")


def _extras(context: bpy.types.Context | None) -> Values:
    """`lookup.extras_of` for the active object. Importing that module would load the whole format."""
    obj = present(context).object
    return stored.load(obj).get("extras", {}) if obj else {}


class OBJECT_PT_scene_formats_plant(FormatPanel):
    bl_label = "Plant"
    bl_context = "object"
    bl_options = set()

    @classmethod
    def poll(cls, context: bpy.types.Context | None) -> bool:
        return is_format_shown("xeg") and has_xeg_extras(_extras(context))

    def draw(self, context: bpy.types.Context) -> None:
        layout = self.column()
        obj = present(context.object)
        extras = _extras(context)
        stored_plant = plant_extras(extras)
        if stored_plant and is_in_one_object(stored_plant):
            layout.operator("scene_formats.show_xeg_shape")
        parameters = properties.parameters_of(obj)
        if parameters:
            column = layout.column()
            column.enabled = obj.mode == "OBJECT"
            _draw_node(column, obj, parameters)
            _draw_commands(column, obj, parameters)
        _draw_tools(layout, stored_plant)


def _draw_node(layout: bpy.types.UILayout, obj: bpy.types.Object, parameters: NodeParameters) -> None:
    node = parameters.node
    title = node.type if node.type == node.kind else f"{node.type} ({node.kind})"
    layout.label(text=title)
    if not parameters.is_new:
        labelled_row(layout, "Node").label(text=str(node.node_id))
    group = getattr(obj, properties.ATTRIBUTE)
    for field in node.fields:
        row = layout.row()
        row.enabled = parameters.has_own_mesh or field.parameter.name not in BASE_SHAPE_PARAMETERS
        row.prop(group, field.parameter.name)
    if isinstance(obj.data, bpy.types.TextCurve):
        layout.prop(obj.data, "body", text="Caption")
    if parameters.is_new:
        layout.prop(group, "type")
        layout.prop(group, "branch")
        layout.operator("scene_formats.redraw_xeg_nodes")


def _draw_commands(layout: bpy.types.UILayout, obj: bpy.types.Object, parameters: NodeParameters) -> None:
    if not parameters.commands:
        return
    box = layout.box().column()
    box.label(text="Commands before it")
    slots = {field: slot for slot, field in enumerate(parameters.numeric_command_fields()[: properties.COMMAND_SLOTS])}
    for command in parameters.commands:
        if not command.fields:
            labelled_row(box, command.type)
        for field in command.fields:
            label = f"{command.type} {field.parameter.name}"
            if field in slots:
                box.prop(getattr(obj, properties.ATTRIBUTE), f"command_{slots[field]}", text=label)
            else:
                _draw_value_button(labelled_row(box, label), field)


def _draw_value_button(layout: bpy.types.UILayout, field: Field) -> None:
    button = layout.operator("scene_formats.set_xeg_value", text=str(field.value) or "None")
    button.node = str(field.node_id)
    button.parameter = field.parameter.name
    button.value = str(field.value)


def _draw_tools(layout: bpy.types.UILayout, stored_plant: PlantExtras | None) -> None:
    """`stored_plant` is None in the panel of a node."""
    layout.separator()
    column = layout.column(align=True)
    if stored_plant and is_in_one_object(stored_plant):
        column.operator("scene_formats.select_xeg_shapes").branches = False
        column.operator("scene_formats.select_xeg_shapes", text="Select Whole Branches").branches = True
    column.operator("scene_formats.select_xeg_type")
    column.separator()
    column.operator("scene_formats.color_xeg_by_type")
    column.operator("scene_formats.color_xeg_by_value")
    column.operator("scene_formats.clear_xeg_colors")
    column.separator()
    column.operator("scene_formats.swap_xeg_shape")
    column.operator("scene_formats.prune_xeg")
    column.operator("scene_formats.export_xeg_table")
    if stored_plant and "types" in stored_plant:
        header, body = layout.panel("scene_formats_plant_types", default_closed=True)
        header.label(text="Numbers in xeg_type")
        if body is not None:  # the panel is open
            for number, name in enumerate(stored_plant["types"]):
                body.label(text=f"{number}: {name}")


CLASSES = (VIEW3D_MT_scene_formats_add_plant, OBJECT_PT_scene_formats_plant)
