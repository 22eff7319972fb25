"""The base class and drawing functions of the formats' panels in the Properties editor."""

from typing import cast

import bpy
from bpy.types import UILayout

from ...formats import FORMATS
from ..common import compat
from ..common.compat import present
from .preferences import is_format_shown
from .storage import UnusedMeshes

TITLES = {file_format.id: file_format.title for file_format in FORMATS}


class PropertiesPanel(bpy.types.Panel):
    bl_space_type = "PROPERTIES"
    bl_region_type = "WINDOW"
    bl_options = {"DEFAULT_CLOSED"}
    bl_order = 2000  # after Blender's own, the last of which is Custom Properties with 1000


class _ParentPanel(PropertiesPanel):
    """The one panel of a tab that holds those of the formats. It shows only if one of them does."""

    bl_label = "Scene Formats"

    @classmethod
    def poll(cls, context: bpy.types.Context | None) -> bool:
        children = [
            panel for panel in FormatPanel.__subclasses__() if getattr(panel, "bl_parent_id", "") == cls.__name__
        ]
        return any(panel.poll(context) for panel in children)

    def draw(self, context: bpy.types.Context) -> None:
        """Blender draws the panels inside."""


PARENT_PANELS = [
    type(f"{tab.upper()}_PT_scene_formats", (_ParentPanel,), {"bl_context": tab})
    for tab in ("scene", "object", "data", "material")
]


class FormatPanel(PropertiesPanel):
    """A format's panel for the data-block that its tab shows, which may be a pinned one."""

    format_id = ""
    context_attribute = ""  # the data-block's name in the context, such as "material"

    @classmethod
    def poll(cls, context: bpy.types.Context | None) -> bool:
        block = getattr(context, cls.context_attribute, None)
        return block is not None and not getattr(block, "is_grease_pencil", False) and is_format_shown(cls.format_id)

    def column(self) -> UILayout:
        layout = present(self.layout)
        layout.use_property_split = True
        layout.use_property_decorate = False
        return layout.column()


def draw_optional(layout: UILayout, settings: bpy.types.PropertyGroup, name: str) -> None:
    """Draw a property with its checkbox `use_NAME`."""
    row = layout.row(heading=settings.bl_rna.properties[name].name)
    row.prop(settings, f"use_{name}", text="")
    value = row.row()
    value.active = getattr(settings, f"use_{name}")
    value.prop(settings, name, text="")


def draw_message(layout: UILayout, text: str, *, is_warning: bool = False) -> None:
    layout.label(text=text, icon="ERROR" if is_warning else "INFO")


def draw_image_slot(layout: UILayout, settings: bpy.types.PropertyGroup, checkbox: str, role: str) -> None:
    """Draw the checkbox that adds an image node for the role, and the selector of that node's image."""
    from . import material_nodes

    material = cast(bpy.types.Material, settings.id_data)
    row = layout.row(heading=settings.bl_rna.properties[checkbox].name)
    row.enabled = compat.node_tree(material) is not None
    row.prop(settings, checkbox, text="")
    for node in material_nodes.slot_nodes(material, role)[-1:]:
        row.template_ID(node, "image", open="image.open")
        if any(socket.is_linked for socket in present(node.outputs)):
            draw_message(layout, "Not written: its node is connected", is_warning=True)


def draw_unused_meshes(layout: UILayout, settings: bpy.types.PropertyGroup, storage: UnusedMeshes) -> None:
    """The checkbox is grayed out unless an import stored unused meshes."""
    row = layout.row()
    row.active = storage.exist(cast(bpy.types.Scene, settings.id_data))
    row.prop(settings, "write_unused")
