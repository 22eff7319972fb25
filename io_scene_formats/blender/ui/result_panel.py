"""The panel with the result of the last import or export, which also pops up if there are warnings."""

from __future__ import annotations

from typing import TYPE_CHECKING

import bpy

from ...model.messages import printable
from ..common.compat import present
from ..common.declare import Outcome
from . import sidebar
from .sidebar import counted

if TYPE_CHECKING:  # this loads only when something is imported or exported
    from .results import Result, Verdict

WILL_NOT_LOAD = "Check: will not load"
WILL_LOOK_WRONG = "Check: will look wrong"
MAX_BYTES_CHECKED_UNASKED = 20_000_000  # more would keep the window waiting for seconds
MAX_FILES_CHECKED_UNASKED = 200
MAX_MESSAGES = 40  # of one kind, in the sidebar
MAX_MESSAGES_IN_POPUP = 6
POPUP_UNITS = 24
UNIT_WIDTH = 20  # pixels at a resolution scale of 1


class _Latest:
    result: Result | None = None
    may_pop_up = False


def show(result: Result, *, may_pop_up: bool) -> None:
    """Exports that follow each other without a pause, as those of Export All Collections do, make one result."""
    earlier = _Latest.result
    if earlier and earlier.is_export and result.is_export and bpy.app.timers.is_registered(_follow_up):
        earlier.add(result)
        _Latest.may_pop_up |= may_pop_up
    else:
        _Latest.result = result
        _Latest.may_pop_up = may_pop_up
    if not bpy.app.background:
        sidebar.start_timer(_follow_up, seconds=0.1)


def stop() -> None:
    sidebar.stop_timer(_follow_up)
    _Latest.result = None


def _follow_up() -> None:
    """Runs once Blender is idle again, so that a script's exports never wait for a check."""
    result = present(_Latest.result)
    sidebar.redraw()
    is_few = result.can_be_checked and len(result.files) <= MAX_FILES_CHECKED_UNASKED
    if is_few and result.size() <= MAX_BYTES_CHECKED_UNASKED:
        result.check()
    if _Latest.may_pop_up and result.needs_attention and sidebar.settings_of(bpy.context).pops_up:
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
        return _Latest.result is not None and _Latest.result.can_be_checked

    def execute(self, context: bpy.types.Context) -> Outcome:
        result = present(_Latest.result)
        result.check()
        verdict = present(result.verdict)
        self.report({"INFO" if verdict.is_clean else "WARNING"}, _headline(verdict))
        sidebar.redraw()
        return {"FINISHED"}


class SCENE_FORMATS_PT_result(sidebar.InTab, bpy.types.Panel):
    bl_label = ""

    @classmethod
    def poll(cls, context: bpy.types.Context | None) -> bool:
        return _Latest.result is not None

    def draw_header(self, context: bpy.types.Context) -> None:
        present(self.layout).label(text=present(_Latest.result).title)

    def draw(self, context: bpy.types.Context) -> None:
        layout = present(self.layout)
        result = present(_Latest.result)
        lister = _Lister(width=sidebar.width_of(context), most=MAX_MESSAGES)
        lister.draw_result(layout, result)
        if notes := result.report.notes:
            header, body = layout.panel("scene_formats_notes", default_closed=True)
            header.label(text=counted(len(notes), "note"))
            if body is not None:
                lister.draw_messages(body, notes, icon="DOT")
        if result.needs_attention:
            layout.prop(sidebar.settings_of(context), "pops_up")


class SCENE_FORMATS_PT_result_popup(bpy.types.Panel):
    bl_label = sidebar.TAB
    bl_space_type = "TOPBAR"
    bl_region_type = "HEADER"  # where a panel shows only when it is called
    bl_ui_units_x = POPUP_UNITS

    def draw(self, context: bpy.types.Context) -> None:
        layout = present(self.layout)
        if _Latest.result is None:
            return
        layout.label(text=_Latest.result.title)
        layout.separator(type="LINE")
        _Lister(width=POPUP_UNITS * UNIT_WIDTH + sidebar.TABS_WIDTH, most=MAX_MESSAGES_IN_POPUP).draw_result(
            layout, _Latest.result
        )
        layout.separator(type="LINE")
        layout.label(text=f"This stays in the 3D view's sidebar (N), under {sidebar.TAB}", icon="INFO")


class _Lister:
    def __init__(self, *, width: float, most: int) -> None:
        """`most` is how many messages of one kind it shows."""
        self._width = width
        self._most = most

    def draw_result(self, layout: bpy.types.UILayout, result: Result) -> None:
        self.draw_messages(layout, result.errors, icon="CANCEL")
        if not result.files:
            return
        name = printable(result.files[0].name) if len(result.files) == 1 else counted(len(result.files), "file")
        layout.label(text=name, icon="FILE", translate=False)
        if result.is_export:
            self._draw_verdict(layout, result.verdict)
        if warnings := result.report.warnings:
            layout.label(text=counted(len(warnings), "warning"), icon="ERROR")
            self.draw_messages(layout, warnings, icon="DOT")
        else:
            layout.label(text="No warnings", icon="CHECKMARK")

    def draw_messages(self, layout: bpy.types.UILayout, messages: list[str], *, icon: sidebar.Icon) -> None:
        for message in messages[: self._most]:
            sidebar.draw_wrapped(layout, message, width=self._width, icon=icon)
        if len(messages) > self._most:
            layout.label(text=f"and {len(messages) - self._most} more", icon="BLANK1")

    def _draw_verdict(self, layout: bpy.types.UILayout, verdict: Verdict | None) -> None:
        if verdict is None:
            layout.operator(SCENE_FORMATS_OT_check_export.bl_idname, text="Check for the Engine", icon="QUESTION")
        elif verdict.is_clean:
            layout.label(text=_headline(verdict), icon="CHECKMARK")
        else:
            if verdict.will_not_load:
                layout.label(text=WILL_NOT_LOAD, icon="CANCEL")
                self.draw_messages(layout, verdict.will_not_load, icon="DOT")
            if verdict.will_look_wrong:
                layout.label(text=WILL_LOOK_WRONG, icon="ERROR")
                self.draw_messages(layout, verdict.will_look_wrong, icon="DOT")


def _headline(verdict: Verdict) -> str:
    if verdict.is_clean:
        return "Check: no problems"
    return WILL_NOT_LOAD if verdict.will_not_load else WILL_LOOK_WRONG


CLASSES = (SCENE_FORMATS_OT_check_export, SCENE_FORMATS_PT_result, SCENE_FORMATS_PT_result_popup)
