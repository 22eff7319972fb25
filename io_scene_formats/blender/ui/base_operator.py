"""The base class of the import and export operators: the dialog and its saved settings."""

from typing import TYPE_CHECKING

import bpy

from ...formats.format import AnyFormat
from ...formats.options import ANIMATION_GROUPS, Capabilities, DialogState, Option, inactive_options
from ..common.compat import present
from ..common.declare import OperatorBase, Outcome
from . import saved_settings, sidebar
from .option_panels import UNSAVED_OPTIONS, draw_options

if TYPE_CHECKING:  # this loads only when something is imported or exported
    from .results import Result

# A collection's exporter is given its collection, and its settings are in the .blend file anyway.
HIDDEN_IN_COLLECTION_EXPORTERS = ("use_selection", "collection", "batch_mode", "remember_settings")


class TransferOperator(OperatorBase):
    file_format: AnyFormat
    declared_options: dict[str, Option]
    dialog: str  # the operator's name as scripts spell it
    is_in_browser = False  # set by `invoke` when it opens the file browser
    timer: bpy.types.Timer
    if TYPE_CHECKING:
        filepath: str
        remember_settings: bool

    def run(self, context: bpy.types.Context) -> Outcome:
        raise NotImplementedError

    def execute(self, context: bpy.types.Context) -> Outcome:
        """From the file browser, wait until that has closed.

        An operator that finishes in the browser gets no redo panel, and leaves the previous operator's showing.
        Blender also pops up its warnings then, each cut to one line, which would cover the result's pop-up.
        """
        if not self.is_in_browser:
            return self.run(context)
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
        return self.run(context)

    def draw(self, context: bpy.types.Context) -> None:
        groups = {"file_type": "Format"} if hasattr(self, "file_type") else {}
        groups |= {name: option.group for name, option in self.declared_options.items()}
        groups["remember_settings"] = "Advanced"
        if self.file_format.id not in sidebar.FORMATS_WITH_CLIPS:
            groups = {name: group for name, group in groups.items() if group not in ANIMATION_GROUPS}
        if context.area is not None and context.area.type == "PROPERTIES" and hasattr(self, "collection"):
            groups = {name: group for name, group in groups.items() if name not in HIDDEN_IN_COLLECTION_EXPORTERS}
        inactive = inactive_options(self.declared_options, DialogState(self.option_values(), self.capabilities()))
        draw_options(self, groups, context, inactive=inactive)

    def capabilities(self) -> Capabilities:
        """The capabilities of the file to be written. An import has none."""
        return Capabilities()

    def option_values(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in self.declared_options}

    def restore_settings(self, context: bpy.types.Context) -> None:
        if values := saved_settings.load(present(context.scene), self.dialog):
            saved_settings.apply(self.properties, values | {"remember_settings": True})

    def settings_to_save(self) -> dict[str, object] | None:
        """None leaves the saved settings alone. Only a dialog removes them, since scripts never use them."""
        if not self.remember_settings:
            return {} if self.options.is_invoke else None
        names = [name for name in (*self.declared_options, "file_type") if name not in UNSAVED_OPTIONS]
        return {name: getattr(self, name) for name in names if hasattr(self, name)}

    def save_settings(self, context: bpy.types.Context) -> None:
        if (settings := self.settings_to_save()) is not None:
            saved_settings.save(present(context.scene), self.dialog, settings)

    def show_result(self, context: bpy.types.Context, result: "Result") -> None:
        show_result(self.file_format, self, result)


def show_result(file_format: AnyFormat, operator: bpy.types.Operator, result: "Result") -> None:
    from .reporting import report_and_show

    if file_format.id in sidebar.FORMATS_WITH_CLIPS and not bpy.app.background:
        sidebar.panel_settings(bpy.context).export_format = file_format.id
    report_and_show(operator, result)
