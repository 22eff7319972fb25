"""A dialog's settings, kept in the scene at the user's wish. Only dialogs read them, and never a script's call."""

from collections.abc import Mapping
from contextlib import suppress

import bpy

from ...formats.format import AnyFormat
from ...formats.options import options_of
from ...model.types import Values
from ..common.compat import present
from ..options import ExportOptions

STORED_KEY = "dialogs"


def recall(scene: bpy.types.Scene, dialog: str) -> Values:
    """`dialog` is the operator's name, such as `export_scene.g3d`. Without remembered settings there are no values."""
    from ..common import stored

    dialogs = stored.load(scene).get(STORED_KEY, {})
    return dict(dialogs.get(dialog, {}))


def restore(properties: bpy.types.OperatorProperties, values: Values) -> None:
    """What the caller has set stays, and what this release does not know is passed over."""
    for name, value in values.items():
        if name in properties.bl_rna.properties and not properties.is_property_set(name):
            with suppress(TypeError, ValueError):
                setattr(properties, name, set(value) if isinstance(value, list) else value)


def remember(scene: bpy.types.Scene, dialog: str, values: Mapping[str, object]) -> bool:
    """No values forget the settings. Returns whether anything has changed."""
    from ..common import stored

    plain = {name: sorted(value) if isinstance(value, set) else value for name, value in values.items()}
    if plain == recall(scene, dialog):
        return False
    stored.change(scene, (STORED_KEY, dialog), plain or None)
    return True


def next_export_values(context: bpy.types.Context, entry: AnyFormat) -> Values:
    """The option values with which the format's export dialog would open."""
    dialog = f"export_scene.{entry.id}"
    last_used = present(context.window_manager).operator_properties_last(dialog)
    names = options_of(entry.write_options) | options_of(ExportOptions)
    return {name: getattr(last_used, name) for name in names} | recall(present(context.scene), dialog)
