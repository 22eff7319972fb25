"""The Add > Plant menu, and the panels of plants and their nodes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import bpy

from ....formats.xeg.codec.node_types import SPECIFIED_COMMANDS
from ....model.types import Values
from ...common import stored
from ...common.compat import present
from . import properties
from .operators import ADDABLE_SHAPES

if TYPE_CHECKING:
    from .parameters import Field, NodeParameters

# A plant in one object has one form for each shape, which can only be moved and resized.
FORM_PARAMETERS = ("taper", "bottom_open", "top_open")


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
    present(menu.layout).menu(VIEW3D_MT_scene_formats_add_plant.__name__, icon="OUTLINER_OB_CURVES")


def _entry(context: bpy.types.Context | None) -> Values:
    obj = present(context).object
    return stored.load(obj).get("extras", {}).get("xeg", {}) if obj else {}


def _is_in_one_object(entry: Values) -> bool:
    return bool(entry.get("one_mesh") or entry.get("instances"))


class OBJECT_PT_scene_formats_plant(bpy.types.Panel):
    bl_label = "Plant"
    bl_space_type = "PROPERTIES"
    bl_region_type = "WINDOW"
    bl_context = "object"

    @classmethod
    def poll(cls, context: bpy.types.Context | None) -> bool:
        return bool(_entry(context))

    def draw(self, context: bpy.types.Context) -> None:
        layout = present(self.layout)
        layout.use_property_split = True
        layout.use_property_decorate = False
        obj = present(context.object)
        entry = _entry(context)
        if _is_in_one_object(entry):
            layout.operator("scene_formats.show_xeg_shape")
        subject = properties.subject_of(obj)
        if subject:
            column = layout.column()
            column.enabled = obj.mode == "OBJECT"
            _draw_node(column, obj, subject)
            _draw_commands(column, obj, subject)
        if "plant" in entry:
            _draw_tools(layout, entry)


def _draw_node(layout: bpy.types.UILayout, obj: bpy.types.Object, subject: NodeParameters) -> None:
    node = subject.node
    title = node.type if node.type == node.kind else f"{node.type} ({node.kind})"
    layout.label(text=title)
    if not subject.is_new:
        _labelled_row(layout, "Node").label(text=str(node.node_id))
    group = getattr(obj, properties.ATTRIBUTE)
    for entry in node.fields:
        row = layout.row()
        row.enabled = subject.has_own_mesh or entry.parameter.name not in FORM_PARAMETERS
        row.prop(group, entry.parameter.name)
    if isinstance(obj.data, bpy.types.TextCurve):
        layout.prop(obj.data, "body", text="Caption")
    if subject.is_new:
        layout.prop(group, "branch")
        layout.operator("scene_formats.redraw_xeg_nodes")


def _draw_commands(layout: bpy.types.UILayout, obj: bpy.types.Object, subject: NodeParameters) -> None:
    if not subject.commands:
        return
    box = layout.box().column()
    box.label(text="Commands before it")
    slots = {entry: slot for slot, entry in enumerate(subject.command_numbers()[: properties.COMMAND_SLOTS])}
    for command in subject.commands:
        if not command.fields:
            _labelled_row(box, command.type)
        for entry in command.fields:
            label = f"{command.type} {entry.parameter.name}"
            if entry in slots:
                box.prop(getattr(obj, properties.ATTRIBUTE), f"command_{slots[entry]}", text=label)
            else:
                _draw_value_button(_labelled_row(box, label), entry)


def _labelled_row(layout: bpy.types.UILayout, label: str) -> bpy.types.UILayout:
    """A row whose label lines up with those of properties."""
    row = layout.split(factor=0.4)
    left = row.row()
    left.alignment = "RIGHT"
    left.label(text=label)
    return row


def _draw_value_button(layout: bpy.types.UILayout, entry: Field) -> None:
    button = layout.operator("scene_formats.set_xeg_value", text=str(entry.value) or "None")
    button.node = str(entry.node_id)
    button.parameter = entry.parameter.name
    button.value = str(entry.value)


def _draw_tools(layout: bpy.types.UILayout, entry: Values) -> None:
    column = layout.column(align=True)
    if _is_in_one_object(entry):
        column.operator("scene_formats.select_xeg_shapes").branches = False
        column.operator("scene_formats.select_xeg_shapes", text="Select Whole Branches").branches = True
    column.operator("scene_formats.select_xeg_type")
    column.operator("scene_formats.color_xeg_by_type")
    column.operator("scene_formats.color_xeg_by_value")
    if entry.get("instances"):
        column.operator("scene_formats.swap_xeg_shape")
    if "types" in entry:
        header, body = layout.panel("scene_formats_plant_types", default_closed=True)
        header.label(text="Numbers in xeg_type")
        if body is not None:  # the panel is open
            for number, name in enumerate(entry["types"]):
                body.label(text=f"{number}: {name}")


CLASSES = (VIEW3D_MT_scene_formats_add_plant, OBJECT_PT_scene_formats_plant)
