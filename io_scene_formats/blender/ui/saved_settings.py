"""The dialog settings that Remember Settings saves in the scene. A script's call never reads them."""

from collections.abc import Mapping
from contextlib import suppress

import bpy

from ...formats.format import AnyFormat
from ...formats.options import options_of
from ...model.types import Values
from ..common import stored
from ..common.compat import present
from ..options import ExportOptions

STORED_KEY = "dialogs"


def load(scene: bpy.types.Scene, dialog: str) -> Values:
    """The saved settings, if any. `dialog` is the operator's name, such as `export_scene.g3d`."""
    dialogs = stored.load(scene).get(STORED_KEY, {})
    return dict(dialogs.get(dialog, {}))


def apply(properties: bpy.types.OperatorProperties, values: Values) -> None:
    """Set the properties that the caller has not set. Names and values that this release lacks are skipped."""
    for name, value in values.items():
        if name in properties.bl_rna.properties and not properties.is_property_set(name):
            with suppress(TypeError, ValueError):
                set_property(properties, name, value)


def set_property(properties: bpy.types.OperatorProperties, name: str, value: object) -> None:
    """Several choices may come as a list, or as a text with commas."""
    if isinstance(getattr(properties, name), set):
        value = set(value if isinstance(value, list) else str(value).split(","))
    setattr(properties, name, value)


def as_json(values: Mapping[str, object]) -> Values:
    return {name: sorted(value) if isinstance(value, set) else value for name, value in values.items()}


def save(scene: bpy.types.Scene, dialog: str, values: Mapping[str, object]) -> bool:
    """Save the settings, or remove them if `values` is empty. Returns whether anything changed."""
    json_values = as_json(values)
    if json_values == load(scene, dialog):
        return False
    stored.change(scene, (STORED_KEY, dialog), json_values or None)
    return True


def set_export_value(context: bpy.types.Context, file_format: AnyFormat, name: str, value: object) -> None:
    """Make the format's export dialog open with this value."""
    dialog = f"export_scene.{file_format.id}"
    set_property(present(present(context.window_manager).operator_properties_last(dialog)), name, value)
    scene = present(context.scene)
    if saved := load(scene, dialog):
        save(scene, dialog, saved | {name: value})


def next_export_values(context: bpy.types.Context, file_format: AnyFormat) -> Values:
    """The option values with which the format's export dialog would open."""
    dialog = f"export_scene.{file_format.id}"
    last_used = present(context.window_manager).operator_properties_last(dialog)
    names = options_of(file_format.write_options) | options_of(ExportOptions)
    return {name: getattr(last_used, name) for name in names} | load(present(context.scene), dialog)
