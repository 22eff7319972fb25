"""The settings, base class and helpers of the panels in the 3D view's sidebar."""

import textwrap
from collections.abc import Callable
from typing import TYPE_CHECKING, Literal, cast

import bpy

from ...formats import FORMATS
from ..common.compat import present
from ..common.declare import declare

TAB = "Scene Formats"
SETTINGS_ATTRIBUTE = "scene_formats"  # of the window manager
FORMATS_WITH_CLIPS = {
    file_format.id: file_format for file_format in FORMATS if file_format.write_options().capabilities().node_clips
}
FORMAT_NUMBERS = {"dgl3": 0, "g3d": 1, "a3d": 2}  # in the enum `export_format`
# In pixels at a resolution scale of 1.
LETTER_WIDTH = 5.9
TABS_WIDTH = 30
MARGINS = 42 + TABS_WIDTH  # around a text: its icon, the panel's edges and the tabs
BOX_MARGINS = 10

Icon = Literal["CANCEL", "INFO", "DOT", "X"]


class SidebarPanel(bpy.types.Panel):
    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = TAB


class SceneFormatsSidebar(bpy.types.PropertyGroup):
    """The panels' settings. They are on the window manager, so that using the panels changes nothing in the scene."""

    if TYPE_CHECKING:
        export_format: str
        clip_search: str
        pops_up: bool
    else:
        export_format: declare(
            "EnumProperty",
            name="Export",
            description="Mark the clips that this format cannot export with its current settings",
            items=[
                (key, file_format.label, file_format.title, FORMAT_NUMBERS[key])
                for key, file_format in FORMATS_WITH_CLIPS.items()
            ],
            default="g3d",
        )
        clip_search: declare(
            "StringProperty",
            name="Search",
            description="List only clips with this in their name",
            options={"TEXTEDIT_UPDATE"},
        )
        pops_up: declare(
            "BoolProperty",
            name="Pop Up on Warnings",
            description="Open this panel at the mouse pointer when an import or export has warnings",
            default=True,
        )


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def panel_settings(context: bpy.types.Context) -> SceneFormatsSidebar:
    return cast(SceneFormatsSidebar, getattr(context.window_manager, SETTINGS_ATTRIBUTE))


def region_width(context: bpy.types.Context) -> float:
    """The width of the region being drawn, in pixels at a resolution scale of 1."""
    scale = present(context.preferences).system.ui_scale or 1  # 0 without a window
    return present(context.region).width / scale


def draw_wrapped(layout: bpy.types.UILayout, text: str, *, width: float, icon: Icon) -> None:
    """Draw a text over several labels, since a label has one line and cuts what does not fit."""
    letters = max(int((width - MARGINS) / LETTER_WIDTH), 10)
    column = layout.column(align=True)
    column.scale_y = 0.8
    for number, line in enumerate(textwrap.wrap(text, letters)):
        column.label(text=line, icon="BLANK1" if number else icon, translate=False)


def redraw() -> None:
    for window in present(bpy.context.window_manager).windows:
        for area in window.screen.areas:
            if area.type == "VIEW_3D":
                area.tag_redraw()


def start_timer(function: Callable[[], float | None], *, seconds: float) -> None:
    """Call the function once after this delay, replacing any earlier timer for it."""
    stop_timer(function)
    bpy.app.timers.register(function, first_interval=seconds)


def stop_timer(function: Callable[[], float | None]) -> None:
    if bpy.app.timers.is_registered(function):
        bpy.app.timers.unregister(function)
