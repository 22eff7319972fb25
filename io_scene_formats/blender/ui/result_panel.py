"""The panel with the result of the last import or export, which also pops up if there are warnings."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import bpy

from ...model.messages import printable
from ..common.compat import present
from ..common.declare import Outcome
from . import sidebar
from .sidebar import counted

if TYPE_CHECKING:  # this loads only when something is imported or exported
    from .results import CheckResult, Result

WILL_NOT_LOAD = "Check: will not load"
WILL_LOOK_WRONG = "Check: will look wrong"
MAX_AUTO_CHECK_BYTES = 20_000_000  # more would keep the window waiting for seconds
MAX_AUTO_CHECK_FILES = 200
MAX_MESSAGES = 40  # of one kind, in the sidebar
MAX_MESSAGES_IN_POPUP = 6
POPUP_UNITS = 24
UNIT_WIDTH = 20  # pixels at a resolution scale of 1


class _LastRun:
    result: Result | None = None
    may_pop_up = False


def show(result: Result, *, may_pop_up: bool) -> None:
    """Show a result. Exports without a pause between them, as in Export All Collections, are merged into one."""
    earlier = _LastRun.result
    if earlier and earlier.is_export and result.is_export and bpy.app.timers.is_registered(_check_and_pop_up):
        earlier.add(result)
        _LastRun.may_pop_up |= may_pop_up
    else:
        _LastRun.result = result
        _LastRun.may_pop_up = may_pop_up
    if not bpy.app.background:
        sidebar.start_timer(_check_and_pop_up, seconds=0.1)


def stop() -> None:
    sidebar.stop_timer(_check_and_pop_up)
    _LastRun.result = None


def _check_and_pop_up() -> None:
    """Runs once Blender is idle again, so that a script's exports never wait for a check."""
    result = present(_LastRun.result)
    sidebar.redraw()
    has_few_files = result.can_be_checked and len(result.files) <= MAX_AUTO_CHECK_FILES
    if has_few_files and result.size() <= MAX_AUTO_CHECK_BYTES:
        result.check()
    if _LastRun.may_pop_up and result.needs_attention and sidebar.panel_settings(bpy.context).pops_up:
        window = present(bpy.context.window_manager).windows[0]
        with bpy.context.temp_override(window=window):
            bpy.ops.wm.call_panel(name=SCENE_FORMATS_PT_result_popup.__name__, keep_open=True)


class SCENE_FORMATS_OT_check_export(bpy.types.Operator):
    bl_idname = "scene_formats.check_export"
    bl_label = "Check"
    bl_description = "Say whether the real engine will load and draw the files of the last export"

    @classmethod
    def poll(cls, context: bpy.types.Context | None) -> bool:
        cls.poll_message_set("Nothing has been exported")
        return _LastRun.result is not None and _LastRun.result.can_be_checked

    def execute(self, context: bpy.types.Context) -> Outcome:
        result = present(_LastRun.result)
        result.check()
        check_result = present(result.check_result)
        self.report({"INFO" if check_result.is_clean else "WARNING"}, _check_summary(check_result))
        sidebar.redraw()
        return {"FINISHED"}


class SCENE_FORMATS_PT_result(sidebar.SidebarPanel):
    bl_label = ""

    @classmethod
    def poll(cls, context: bpy.types.Context | None) -> bool:
        return _LastRun.result is not None

    def draw_header(self, context: bpy.types.Context) -> None:
        present(self.layout).label(text=present(_LastRun.result).title)

    def draw(self, context: bpy.types.Context) -> None:
        layout = present(self.layout)
        result = present(_LastRun.result)
        drawer = _ResultDrawer(width=sidebar.region_width(context), max_messages=MAX_MESSAGES)
        drawer.draw_result(layout, result)
        if notes := result.report.notes:
            header, body = layout.panel("scene_formats_notes", default_closed=True)
            header.label(text=counted(len(notes), "note"))
            if body is not None:
                drawer.draw_messages(body, notes, icon="DOT")
        if result.needs_attention:
            layout.prop(sidebar.panel_settings(context), "pops_up")


class SCENE_FORMATS_PT_result_popup(bpy.types.Panel):
    bl_label = sidebar.TAB
    bl_space_type = "TOPBAR"
    bl_region_type = "HEADER"  # where a panel shows only when it is called
    bl_ui_units_x = POPUP_UNITS

    def draw(self, context: bpy.types.Context) -> None:
        layout = present(self.layout)
        if _LastRun.result is None:
            return
        layout.label(text=_LastRun.result.title)
        layout.separator(type="LINE")
        drawer = _ResultDrawer(width=POPUP_UNITS * UNIT_WIDTH + sidebar.TABS_WIDTH, max_messages=MAX_MESSAGES_IN_POPUP)
        drawer.draw_result(layout, _LastRun.result)
        layout.separator(type="LINE")
        layout.label(text=f"This stays in the 3D view's sidebar (N), under {sidebar.TAB}", icon="INFO")


class _ResultDrawer(NamedTuple):
    width: float
    max_messages: int  # of one kind

    def draw_result(self, layout: bpy.types.UILayout, result: Result) -> None:
        self.draw_messages(layout, result.errors, icon="CANCEL")
        if not result.files:
            return
        name = printable(result.files[0].name) if len(result.files) == 1 else counted(len(result.files), "file")
        layout.label(text=name, icon="FILE", translate=False)
        if result.is_export:
            self._draw_check_result(layout, result.check_result)
        if warnings := result.report.warnings:
            layout.label(text=counted(len(warnings), "warning"), icon="ERROR")
            self.draw_messages(layout, warnings, icon="DOT")
        else:
            layout.label(text="No warnings", icon="CHECKMARK")

    def draw_messages(self, layout: bpy.types.UILayout, messages: list[str], *, icon: sidebar.Icon) -> None:
        for message in messages[: self.max_messages]:
            sidebar.draw_wrapped(layout, message, width=self.width, icon=icon)
        if len(messages) > self.max_messages:
            layout.label(text=f"and {len(messages) - self.max_messages} more", icon="BLANK1")

    def _draw_check_result(self, layout: bpy.types.UILayout, check_result: CheckResult | None) -> None:
        if check_result is None:
            layout.operator(SCENE_FORMATS_OT_check_export.bl_idname, text="Check for the Engine", icon="QUESTION")
        elif check_result.is_clean:
            layout.label(text=_check_summary(check_result), icon="CHECKMARK")
        else:
            if check_result.will_not_load:
                layout.label(text=WILL_NOT_LOAD, icon="CANCEL")
                self.draw_messages(layout, check_result.will_not_load, icon="DOT")
            if check_result.will_look_wrong:
                layout.label(text=WILL_LOOK_WRONG, icon="ERROR")
                self.draw_messages(layout, check_result.will_look_wrong, icon="DOT")


def _check_summary(check_result: CheckResult) -> str:
    if check_result.is_clean:
        return "Check: no problems"
    return WILL_NOT_LOAD if check_result.will_not_load else WILL_LOOK_WRONG


CLASSES = (SCENE_FORMATS_OT_check_export, SCENE_FORMATS_PT_result, SCENE_FORMATS_PT_result_popup)
