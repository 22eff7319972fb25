"""Doing an operator's work just after the file browser has closed, and not from within it.

An operator that finishes in the browser gets no redo panel, and leaves that of the one before it standing. Blender
also pops up its warnings then, each cut to one line, and that would cover the pop-up with the whole result.
"""

import bpy

from ..common.compat import present
from ..common.declare import OperatorBase, Outcome


class AfterBrowser(OperatorBase):
    """Its `invoke` sets `is_in_browser` when it opens one."""

    is_in_browser = False
    timer: bpy.types.Timer

    def work(self, context: bpy.types.Context) -> Outcome:
        raise NotImplementedError

    def execute(self, context: bpy.types.Context) -> Outcome:
        if not self.is_in_browser:
            return self.work(context)
        self.is_in_browser = False
        manager = present(context.window_manager)
        window = context.window or manager.windows[0]
        self.timer = manager.event_timer_add(0.01, window=window)
        views = [area for area in window.screen.areas if area.type == "VIEW_3D"]
        area = max(views or window.screen.areas, key=lambda area: area.width * area.height)  # gets the redo panel
        region = next(region for region in area.regions if region.type == "WINDOW")
        with context.temp_override(window=window, area=area, region=region):
            manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: bpy.types.Context, event: bpy.types.Event) -> Outcome:
        present(context.window_manager).event_timer_remove(self.timer)
        return self.work(context)
