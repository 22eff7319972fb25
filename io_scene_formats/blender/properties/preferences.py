"""The add-on's preferences: a switch for each format's menu entries and panels."""

import bpy

from ...formats import FORMATS
from ..common.compat import present
from ..common.declare import declare

ADDON_NAME = __name__.removesuffix(".blender.properties.preferences")


class SceneFormatsPreferences(bpy.types.AddonPreferences):
    bl_idname = ADDON_NAME
    __annotations__ = {
        f"show_{file_format.id}": declare(
            "BoolProperty",
            name=file_format.title,
            description="Show this format's menu entries and panels. Its operators work either way",
            default=True,
        )
        for file_format in FORMATS
    }

    def draw(self, context: bpy.types.Context) -> None:
        layout = present(self.layout)
        layout.use_property_split = True
        column = layout.column(heading="Show")
        for file_format in FORMATS:
            column.prop(self, f"show_{file_format.id}")


def is_format_shown(format_id: str) -> bool:
    """A package that was registered without being enabled as an add-on has no preferences, and shows every format."""
    addon = present(bpy.context.preferences).addons.get(ADDON_NAME)
    return addon is None or getattr(addon.preferences, f"show_{format_id}", True)
