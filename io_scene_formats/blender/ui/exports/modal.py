"""Running an export that bakes one step at a time, so that the window shows its progress and Esc stops it.

Meanwhile every window ignores all other input, since the export refers to Blender's data. If a script undoes, loads
or saves, the export stops first. If it edits a material or deletes something, the export stops before its next step.
"""

from __future__ import annotations

import inspect
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING

import bpy

from ....model.messages import printable
from ....model.progress import Steps, finish
from ....model.types import Progress
from ...common.compat import current_view_layer, present
from ...common.declare import Outcome, declare
from ..cursor import progress_at_cursor

if TYPE_CHECKING:  # this loads only when something is exported
    from ..results import Result

MakeSteps = Callable[[Progress], Steps["Result"]]
# Takes the operator that reports. The one that started the export may be gone by then, so this must not refer to it.
ShowResult = Callable[[bpy.types.Operator, "Result"], None]

SECONDS_BETWEEN_STEPS = 0.01
SECONDS_BETWEEN_REDRAWS = 0.05  # at least; a redraw after each of many short steps would take most of the time
PROGRESS_BAR_UNITS = 14
SHADING_TYPES = (bpy.types.Material, bpy.types.ShaderNodeTree, bpy.types.Image)
CANCELLED = "The export was cancelled, and its files are as they were"
INTERRUPTED = "The export was cancelled, as the scene changed while it was baking"


class _Export:
    def __init__(self, make_steps: MakeSteps, show: ShowResult) -> None:
        self.show = show
        self.label = ""
        self.share = 0.0
        self.materials_changed = False  # since the last step
        self.steps = self._with_progress(make_steps)

    def advance(self, *, min_seconds: float = 0) -> Result | None:
        """Do one step, and more until that time has passed. Returns the result after the last."""
        deadline = time.monotonic() + min_seconds
        try:
            self.label = next(self.steps)
            while time.monotonic() < deadline:
                self.label = next(self.steps)
        except StopIteration as end:
            result: Result = end.value
            return result
        current_view_layer().update()  # so that the step's own changes are not taken for someone else's
        self.materials_changed = False
        return None

    def _with_progress(self, make_steps: MakeSteps) -> Steps[Result]:
        with progress_at_cursor(bpy.context) as at_cursor:

            def progress(share: float) -> None:
                self.share = max(share, self.share)
                at_cursor(share)

            return (yield from make_steps(progress))


_queue: deque[_Export] = deque()  # Export All Collections starts several; the first one runs
_cleanup = ExitStack()


def is_running() -> bool:
    return bool(_queue)


def run(operator: bpy.types.Operator, make_steps: MakeSteps, show: ShowResult) -> Outcome:
    """Export and show the result. If the user started it and it has to bake, this returns before it has ended."""
    export = _Export(make_steps, show)
    if not _is_started_by_user(operator):
        result: Result | None = finish(export.steps)
    else:
        result = None if _queue else export.advance()
    if result is not None:
        show(operator, result)
        return {"CANCELLED"} if result.errors else {"FINISHED"}
    _queue.append(export)
    if len(_queue) == 1:
        _start()
    return {"FINISHED"}  # anything else would end Export All Collections


def _is_started_by_user(operator: bpy.types.Operator) -> bool:
    """A collection's exporter is never invoked, but only a script has Python code that calls it."""
    if bpy.app.background or bpy.context.window is None:
        return False
    frame = present(inspect.currentframe())
    while frame.f_back:
        frame = frame.f_back
    return operator.options.is_invoke or frame.f_locals.get("self") is operator


def _start() -> None:
    _cleanup.callback(_queue.clear)
    bpy.app.handlers.depsgraph_update_post.append(_note_changes)
    _cleanup.callback(bpy.app.handlers.depsgraph_update_post.remove, _note_changes)
    _cleanup.callback(present(bpy.context.workspace).status_text_set, None)
    _show_status()
    own_window = bpy.context.window
    operator = bpy.ops.scene_formats.bake_progress  # type: ignore[attr-defined]  # the stubs know no add-on's
    for window in present(bpy.context.window_manager).windows:
        with bpy.context.temp_override(window=window):
            operator("INVOKE_DEFAULT", does_steps=window == own_window)


def stop(*_: object) -> None:
    """Cancel the exports that have not ended. Each removes its temporary data, and undoes its changes."""
    with _cleanup:
        for export in _queue:
            with suppress(ReferenceError):  # a script has deleted what was to be restored
                export.steps.close()


def _note_changes(_scene: bpy.types.Scene, depsgraph: bpy.types.Depsgraph) -> None:
    if _queue and any(isinstance(update.id, SHADING_TYPES) for update in depsgraph.updates):
        _queue[0].materials_changed = True


def _show_status() -> None:
    label = printable(_queue[0].label)
    share = _queue[0].share

    def draw(header: bpy.types.Header, _context: bpy.types.Context) -> None:
        layout = present(header.layout)
        bar = layout.row()
        bar.ui_units_x = PROGRESS_BAR_UNITS
        bar.progress(text=f"{label}  {share:.0%}", factor=share, translate=False)
        layout.label(text="Cancel", icon="EVENT_ESC")

    present(bpy.context.workspace).status_text_set(draw)


class SCENE_FORMATS_OT_bake_progress(bpy.types.Operator):
    bl_idname = "scene_formats.bake_progress"
    bl_label = "Baking"
    bl_description = "Wait for an export that bakes. Esc cancels it"
    bl_options = {"INTERNAL", "MODAL_PRIORITY"}  # or an open pop-up, such as that with Fix, would get the input

    timer: bpy.types.Timer
    last_tick = 0.0  # events do not say which timer sent them, and a step for each would keep Esc waiting
    if TYPE_CHECKING:
        does_steps: bool
    else:  # in the window of the export, since another may show another scene
        does_steps: declare("BoolProperty", options={"HIDDEN", "SKIP_SAVE"})

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> Outcome:
        manager = present(context.window_manager)
        self.timer = manager.event_timer_add(SECONDS_BETWEEN_STEPS, window=context.window)
        manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: bpy.types.Context, event: bpy.types.Event) -> Outcome:
        if not _queue:
            if self.does_steps:  # a handler has stopped it, or Esc in another window
                self.report({"WARNING"}, CANCELLED)
        elif event.type == "ESC" and event.value == "PRESS":
            stop()
            self.report({"WARNING"}, CANCELLED)
        elif event.type == "TIMER" and self.does_steps and self.timer.time_duration != self.last_tick:
            self.last_tick = self.timer.time_duration
            try:
                self._do_step()
            except BaseException:
                self.cancel(context)
                raise
        if _queue:
            return {"RUNNING_MODAL"}
        present(context.window_manager).event_timer_remove(self.timer)
        return {"FINISHED"}

    def cancel(self, context: bpy.types.Context) -> None:
        """Blender calls this when the window closes."""
        present(context.window_manager).event_timer_remove(self.timer)
        if self.does_steps:
            stop()

    def _do_step(self) -> None:
        export = _queue[0]
        current_view_layer().update()
        is_interrupted = bool(export.label) and export.materials_changed  # one without a label has not begun
        try:
            result = None if is_interrupted else export.advance(min_seconds=SECONDS_BETWEEN_REDRAWS)
        except ReferenceError:  # a script has deleted what the export refers to
            is_interrupted = True
        if is_interrupted:
            stop()
            self.report({"WARNING"}, INTERRUPTED)
            return
        if result is not None:
            export.show(self, result)
            _queue.popleft()
        if _queue:
            _show_status()
        else:
            stop()
