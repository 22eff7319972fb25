"""Options as operator properties, and their collapsible panels."""

from collections.abc import Callable
from typing import cast

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty, StringProperty

from ...formats.options import Option
from ...model.types import Values

GROUPS = ("Format", "Include", "Transform", "Geometry", "Materials", "Animation", "Limits", "Advanced")
OPEN_GROUPS = ("Format", "Include")
# A collection's exporter is given its collection, so it has no use for these.
CHOICES_OF_OBJECTS = ("use_selection", "collection", "batch_mode")


def as_property(name: str, option: Option) -> object:
    """The declaration of an operator's property, to go among the annotations of its class."""
    settings: Values = {"name": option.label, "description": option.help, "default": option.default}
    if name == "active_clip":  # it belongs to one file, and would be an error for the next
        settings["options"] = {"SKIP_SAVE", "SKIP_PRESET"}
    declare: Callable[..., object]
    if option.choices:
        declare = EnumProperty
        settings["items"] = [(value, label, tooltip) for value, (label, tooltip) in option.choices.items()]
    elif isinstance(option.default, bool):
        declare = BoolProperty
    elif isinstance(option.default, str):
        declare = StringProperty
    else:
        declare = IntProperty if isinstance(option.default, int) else FloatProperty
        settings["min"] = option.least
        settings["max"] = option.most
    return declare(**settings)


def draw_options(operator: bpy.types.Operator, groups: dict[str, str], context: bpy.types.Context) -> None:
    """`groups` has the panel of each property."""
    # `operator.layout` would give a format's option of that name.
    layout = cast(bpy.types.UILayout, operator.path_resolve("layout"))
    layout.use_property_split = True
    layout.use_property_decorate = False
    is_collection_exporter = context.area is not None and context.area.type == "PROPERTIES"
    hidden = CHOICES_OF_OBJECTS if is_collection_exporter else ()
    for group in GROUPS:
        names = [name for name in groups if groups[name] == group and name not in hidden]
        if not names:
            continue
        header, body = layout.panel(f"{operator.bl_idname}_{group}", default_closed=group not in OPEN_GROUPS)
        header.label(text=group)
        if body is None:  # the panel is closed
            continue
        for name in names:
            if name == "collection":
                body.prop_search(operator, name, context.blend_data, "collections")
            else:
                body.prop(operator, name)
