"""What the import and export operators share: their dialog, its remembered settings, progress and messages."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import bpy

from ...formats.format import AnyFormat
from ...formats.options import Capabilities, DialogState, Option, inactive_options
from ...model.messages import Report, printable
from ...model.types import Progress
from ..common.compat import present
from . import result_panel, saved_settings, sidebar
from .clips import panel
from .file_browser import AfterBrowser
from .option_panels import FOR_ONE_FILE, draw_options
from .sidebar import counted

if TYPE_CHECKING:  # this loads only when something is imported or exported
    from .results import Result

GROUPS_FOR_CLIPS = ("Armature", "Animation")
# A collection's exporter is given its collection, and its settings are in the .blend file anyway.
NOT_FOR_COLLECTIONS = ("use_selection", "collection", "batch_mode", "remember_settings")


class TransferOperator(AfterBrowser):
    entry: AnyFormat
    declared: dict[str, Option]
    dialog: str  # the operator's name as scripts spell it
    if TYPE_CHECKING:
        filepath: str
        remember_settings: bool

    def draw(self, context: bpy.types.Context) -> None:
        groups = {"file_type": "Format"} if hasattr(self, "file_type") else {}
        groups |= {name: option.group for name, option in self.declared.items()}
        groups["remember_settings"] = "Advanced"
        if self.entry.id not in sidebar.FORMATS_WITH_CLIPS:
            groups = {name: group for name, group in groups.items() if group not in GROUPS_FOR_CLIPS}
        if context.area is not None and context.area.type == "PROPERTIES" and hasattr(self, "collection"):
            groups = {name: group for name, group in groups.items() if name not in NOT_FOR_COLLECTIONS}
        greyed = inactive_options(self.declared, DialogState(self.option_values(), self.capabilities()))
        draw_options(self, groups, context, greyed=greyed)

    def capabilities(self) -> Capabilities:
        """What the file that is to be written will hold."""
        return Capabilities()

    def option_values(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in self.declared}

    def restore_settings(self, context: bpy.types.Context) -> None:
        if values := saved_settings.recall(present(context.scene), self.dialog):
            saved_settings.restore(self.properties, values | {"remember_settings": True})

    def keep_settings(self, context: bpy.types.Context) -> bool:
        """Returns whether the scene has changed. Only a dialog forgets settings, since a script never sees them."""
        scene = present(context.scene)
        if self.remember_settings:
            names = [name for name in (*self.declared, "file_type") if name not in FOR_ONE_FILE and hasattr(self, name)]
            return saved_settings.remember(scene, self.dialog, {name: getattr(self, name) for name in names})
        return self.options.is_invoke and saved_settings.remember(scene, self.dialog, {})

    @contextmanager
    def working(self, context: bpy.types.Context, report: Report) -> Iterator[Progress]:
        """Shows progress at the cursor, and the report's messages at the end."""
        manager = present(context.window_manager)
        percent_shown = 0

        def progress(share: float) -> None:
            nonlocal percent_shown
            if int(share * 100) > percent_shown:
                percent_shown = int(share * 100)
                manager.progress_update(percent_shown)

        manager.progress_begin(0, 100)
        try:
            yield progress
        finally:
            manager.progress_end()
            for message in report.notes:
                self.report({"INFO"}, message)
            for message in report.warnings:
                self.report({"WARNING"}, message)

    def summarise(self, text: str, report: Report, started: float) -> None:
        """The last report is the one that stays in the status bar, so it says whether there were warnings."""
        summary = printable(f"{text} in {time.perf_counter() - started:.1f} s")
        if report.warnings:
            self.report({"WARNING"}, f"{summary}, with {counted(len(report.warnings), 'warning')} (see the Info log)")
        elif report.notes:
            self.report({"INFO"}, f"{summary}, with {counted(len(report.notes), 'note')}")
        else:
            self.report({"INFO"}, summary)

    def show_result(self, context: bpy.types.Context, result: "Result", *, may_pop_up: bool = False) -> None:
        for message in result.errors:
            self.report({"ERROR"}, message)
        result_panel.show(result, may_pop_up=may_pop_up and not result.errors)  # Blender pops those up
        if self.entry.id in sidebar.FORMATS_WITH_CLIPS and not bpy.app.background:
            sidebar.settings_of(context).export_format = self.entry.id
        panel.refresh()
