"""Options as operator properties, and their collapsible panels."""

from typing import Any

from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty, StringProperty

from ...formats.options import Option

GROUPS = ("Format", "Include", "Transform", "Geometry", "Materials", "Animation", "Limits", "Advanced")
OPEN_GROUPS = ("Format", "Include")


def as_property(name: str, option: Option) -> Any:
    common: dict[str, Any] = {"name": option.label, "description": option.help, "default": option.default}
    if name == "active_clip":  # it belongs to one file, and would be an error for the next
        common["options"] = {"SKIP_SAVE", "SKIP_PRESET"}
    if option.choices:
        return EnumProperty(items=[(value, *texts) for value, texts in option.choices.items()], **common)
    if isinstance(option.default, bool | str):
        return BoolProperty(**common) if isinstance(option.default, bool) else StringProperty(**common)
    bounds: dict[str, Any] = {"min": option.least, "max": option.most}
    return IntProperty(**bounds, **common) if isinstance(option.default, int) else FloatProperty(**bounds, **common)


def draw_options(operator: Any, groups: dict[str, str], context: Any) -> None:
    """`groups` has the panel of each property."""
    layout = operator.layout
    layout.use_property_split, layout.use_property_decorate = True, False
    # A collection's exporter is drawn in the properties editor, and there the collection is given.
    in_collection = context.area and context.area.type == "PROPERTIES"
    hidden = ("use_selection", "collection", "batch_mode") if in_collection else ()
    for group in GROUPS:
        names = [name for name, own in groups.items() if own == group and name not in hidden]
        if not names:
            continue
        header, body = layout.panel(f"{operator.bl_idname}_{group}", default_closed=group not in OPEN_GROUPS)
        header.label(text=group)
        for name in names if body else ():
            if name == "collection":
                body.prop_search(operator, name, context.blend_data, "collections")
            else:
                body.prop(operator, name)
