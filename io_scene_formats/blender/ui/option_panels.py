"""Options as operator properties, and their collapsible panels."""

from collections.abc import Collection, Mapping
from typing import cast

import bpy

from ...formats.options import GROUPS, Option
from ...model.types import Values
from ..common import upgrade_exporters
from ..common.declare import declare
from ..properties.fields import enum_items

OPEN_GROUPS = ("Format", "Include")
HEADER_CHECKBOXES = ("import_animations", "export_animations")
HEADINGS = {"use_selection": "Limit to", "use_visible": "Limit to"}
# Of a row's width. Blender's own share would cut "Max Texture Size" in the file browser.
BLENDER_LABEL_SHARE = 0.4
LABEL_SHARES = {"Materials": 0.45}
# A clip's name belongs to one file, and would be an error for the next.
UNSAVED_OPTIONS = ("active_clip",)


def as_property(name: str, option: Option) -> object:
    """The declaration of an operator's property, to go among the annotations of its class."""
    settings: Values = {"name": option.label, "description": option.help, "default": option.default}
    if name in upgrade_exporters.WATCHED_OPTIONS:
        settings["update"] = lambda properties, _: upgrade_exporters.record_change(properties, name)
    if name in UNSAVED_OPTIONS:
        settings["options"] = {"SKIP_SAVE", "SKIP_PRESET"}
    if option.multiple:
        settings["options"] = {"ENUM_FLAG"}
        settings["default"] = set(option.default.split(","))
    if option.choices:
        return declare("EnumProperty", items=enum_items(option.choices), **settings)
    if isinstance(option.default, bool):
        return declare("BoolProperty", **settings)
    if isinstance(option.default, str):
        return declare("StringProperty", **settings)
    if 0 < option.default < 0.01:  # Blender would show it as 0.00
        settings |= {"precision": 4, "step": 0.01}
    kind = "IntProperty" if isinstance(option.default, int) else "FloatProperty"
    return declare(kind, min=option.minimum, max=option.maximum, **settings)


def draw_options(
    operator: bpy.types.Operator, groups: Mapping[str, str], context: bpy.types.Context, *, inactive: Collection[str]
) -> None:
    """`groups` maps each property to draw to the title of its panel."""
    # `operator.layout` would give a format's option of that name.
    layout = cast(bpy.types.UILayout, operator.path_resolve("layout"))
    layout.use_property_split = True
    layout.use_property_decorate = False
    for group in GROUPS:
        names = [name for name in groups if groups[name] == group]
        if not names:
            continue
        header, body = layout.panel(f"{operator.bl_idname}_{group}", default_closed=group not in OPEN_GROUPS)
        header.use_property_split = False
        header.active = any(name not in inactive for name in names)
        shown_headings = set()
        for name in names:
            if name in HEADER_CHECKBOXES:
                header.prop(operator, name, text="")
            elif body is not None:  # the panel is open
                heading = HEADINGS.get(name, "")
                row = body.column(heading="" if heading in shown_headings else heading)
                shown_headings.add(heading)
                row.active = name not in inactive
                _draw_property(row, operator, name, context, label_share=LABEL_SHARES.get(group))
        header.label(text=group)


def labelled_row(layout: bpy.types.UILayout, label: str, share: float = BLENDER_LABEL_SHARE) -> bpy.types.UILayout:
    """A row with a label like a property's, which takes this share of its width."""
    row = layout.split(factor=share)
    left = row.row()
    left.alignment = "RIGHT"
    left.label(text=label)
    return row


def _draw_property(
    layout: bpy.types.UILayout,
    operator: bpy.types.Operator,
    name: str,
    context: bpy.types.Context,
    *,
    label_share: float | None,
) -> None:
    if name == "collection":
        layout.prop_search(operator, name, context.blend_data, "collections")
    elif isinstance(getattr(operator, name), set):
        layout.prop(operator, name, text="Export")
    elif label_share and not isinstance(getattr(operator, name), bool):
        label = operator.properties.bl_rna.properties[name].name
        labelled_row(layout, label, label_share).prop(operator, name, text="")
    else:
        layout.prop(operator, name)
