"""The panel with the result of the last import or export, which also pops up if there are warnings."""

from __future__ import annotations

from typing import TYPE_CHECKING

import bpy

from ..common.compat import present
from . import sidebar
from .exports import modal

if TYPE_CHECKING:  # this loads only when something is imported or exported
    from .results import Result

POPUP_UNITS = 24
UNIT_WIDTH = 20  # pixels at a resolution scale of 1


class _LastRun:
    results: list[Result] = []
    may_pop_up = False


def last_results() -> list[Result]:
    """The result that is shown, or one for each export of Export All Collections."""
    return _LastRun.results


def show(result: Result, *, may_pop_up: bool) -> None:
    """Show a result. Exports without a pause between them, as in Export All Collections, are shown together."""
    are_exports = all(each.is_export for each in (*_LastRun.results, result))
    if are_exports and bpy.app.timers.is_registered(_check_and_pop_up):
        add(result)
        _LastRun.may_pop_up |= may_pop_up
    else:
        _LastRun.results = [result]
        _LastRun.may_pop_up = may_pop_up
    if not bpy.app.background:
        sidebar.start_timer(_check_and_pop_up, seconds=0.1)


def add(result: Result) -> None:
    """Add an export to those that are shown, in place of any earlier one to the same path."""
    _LastRun.results = [*(earlier for earlier in _LastRun.results if earlier.paths != result.paths), result]


def clear() -> None:
    sidebar.stop_timer(_check_and_pop_up)
    _LastRun.results = []


def _check_and_pop_up() -> float | None:
    """Runs once Blender is idle again, so that a script's exports never wait for a check."""
    from .messages.rows import needs_attention
    from .results import check_if_quick

    if modal.is_running():  # further collections are still baking
        return 0.1
    sidebar.redraw()
    check_if_quick(_LastRun.results)
    window = present(bpy.context.window_manager).windows[0]
    may_pop_up = _LastRun.may_pop_up and sidebar.panel_settings(bpy.context).pops_up
    if may_pop_up and needs_attention(_LastRun.results, window.scene):
        with bpy.context.temp_override(window=window):
            bpy.ops.wm.call_panel(name=SCENE_FORMATS_PT_result_popup.__name__, keep_open=True)
    return None


class SCENE_FORMATS_PT_result(sidebar.SidebarPanel):
    bl_label = ""

    @classmethod
    def poll(cls, context: bpy.types.Context | None) -> bool:
        return bool(_LastRun.results)

    def draw_header(self, context: bpy.types.Context) -> None:
        present(self.layout).label(text=_LastRun.results[0].title)

    def draw(self, context: bpy.types.Context) -> None:
        from .messages.rows import ResultRows, needs_attention

        layout = present(self.layout)
        scene = present(context.scene)
        rows = ResultRows(_LastRun.results, scene, width=sidebar.region_width(context), max_messages=40)
        rows.draw(layout)
        rows.draw_closed_sections(layout)
        if needs_attention(_LastRun.results, scene):
            layout.prop(sidebar.panel_settings(context), "pops_up")


class SCENE_FORMATS_PT_result_popup(bpy.types.Panel):
    bl_label = sidebar.TAB
    bl_space_type = "TOPBAR"
    bl_region_type = "HEADER"  # where a panel shows only when it is called
    bl_ui_units_x = POPUP_UNITS

    def draw(self, context: bpy.types.Context) -> None:
        from .messages.rows import ResultRows

        layout = present(self.layout)
        if not _LastRun.results:
            return
        layout.label(text=_LastRun.results[0].title)
        layout.separator(type="LINE")
        width = POPUP_UNITS * UNIT_WIDTH + sidebar.TABS_WIDTH
        ResultRows(_LastRun.results, present(context.scene), width=width, max_messages=4).draw(layout)
        layout.separator(type="LINE")
        layout.label(text=f"This stays in the 3D view's sidebar (N), under {sidebar.TAB}", icon="INFO")


CLASSES = (SCENE_FORMATS_PT_result, SCENE_FORMATS_PT_result_popup)
