"""The buttons of Last Export and Last Import: Check, and a message's Select, Fix and Dismiss."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import bpy

from ....model.messages import Message, Report, SetOption, Subject, printable
from ...common.compat import present
from ...common.declare import OperatorBase, Outcome, declare
from .. import result_panel, saved_settings, sidebar
from ..exports import modal
from ..exports.dialog import collection_exporters
from ..exports.history import ExportCall, history_of

if TYPE_CHECKING:  # this loads only when something is imported or exported
    from ..results import Result


class SCENE_FORMATS_OT_check_export(bpy.types.Operator):
    bl_idname = "scene_formats.check_export"
    bl_label = "Check"
    bl_description = "Say whether the real engine will load and draw the files of the last export"

    @classmethod
    def poll(cls, context: bpy.types.Context | None) -> bool:
        cls.poll_message_set("Nothing has been exported")
        return any(result.can_be_checked for result in result_panel.last_results())

    def execute(self, context: bpy.types.Context) -> Outcome:
        from ..results import merged
        from . import wording

        for result in result_panel.last_results():
            result.check()
        result = merged(result_panel.last_results())
        problems = present(result.problems).entries
        for problem in problems:
            line = wording.describe(problem, is_export=True) if self.options.is_invoke else problem.describe()
            self.report({"WARNING"}, line)
        self.report({"WARNING" if problems or result.report.failures else "INFO"}, wording.verdict(result))
        sidebar.redraw()
        return {"FINISHED"}


class _MessageOperator(OperatorBase):
    """A button of the message that has the text `text`."""

    if TYPE_CHECKING:
        text: str
    else:
        text: declare("StringProperty", options={"HIDDEN", "SKIP_SAVE"})

    def run(self, context: bpy.types.Context, messages: list[tuple[Result, Message]]) -> Outcome:
        raise NotImplementedError

    def execute(self, context: bpy.types.Context) -> Outcome:
        from ..results import messages_with_text

        messages = messages_with_text(result_panel.last_results(), self.text)
        if not messages:
            self.report({"ERROR"}, "The last import or export has no such message")
            return {"CANCELLED"}
        sidebar.redraw()
        return self.run(context, messages)


class SCENE_FORMATS_OT_select_subjects(_MessageOperator, bpy.types.Operator):
    bl_idname = "scene_formats.select_subjects"
    bl_label = "Select"
    bl_description = "Select the objects that the message names, or that use its materials. Hidden ones stay hidden"
    bl_options = {"UNDO", "INTERNAL"}

    def run(self, context: bpy.types.Context, messages: list[tuple[Result, Message]]) -> Outcome:
        view_layer = present(context.view_layer)
        subjects = {subject for _, message in messages for subject in message.subjects}
        objects = [obj for obj in present(context.scene).objects if not subjects.isdisjoint(_subjects_shown_by(obj))]
        if not objects:
            self.report({"WARNING"}, "None of these is in the scene under this name")
            return {"CANCELLED"}
        if context.mode != "OBJECT":
            bpy.ops.object.mode_set(mode="OBJECT")
        for obj in list(view_layer.objects.selected):
            obj.select_set(state=False)
        in_view_layer = set(view_layer.objects)
        selectable = [obj for obj in objects if obj in in_view_layer and obj.visible_get()]
        for obj in selectable:
            obj.select_set(state=True)
        # Unhiding would change the next export. A hidden object can be active, which shows it in the Properties editor.
        view_layer.objects.active = next((obj for obj in (*selectable, *objects) if obj in in_view_layer), None)
        if others := [obj.name for obj in objects if obj not in in_view_layer or not obj.select_get()]:
            self.report({"WARNING"}, printable(f"{', '.join(others)}: Hidden or not selectable, so not selected"))
        return {"FINISHED"}


def _subjects_shown_by(obj: bpy.types.Object) -> set[Subject]:
    """The object, its mesh and its materials, and those of the collections that it instances."""
    blocks: set[bpy.types.ID | None] = set()
    objects = [obj]
    for each in objects:  # grows as it goes
        blocks |= {each, each.data, *(slot.material for slot in each.material_slots)}
        if each.instance_collection and each.instance_collection not in blocks:
            blocks.add(each.instance_collection)
            objects.extend(each.instance_collection.all_objects)
    return {subject for subject in map(Subject.of, blocks) if subject.kind}


class SCENE_FORMATS_OT_fix_warning(_MessageOperator, bpy.types.Operator):
    bl_idname = "scene_formats.fix_warning"
    bl_label = "Fix"
    bl_description = "Set the option that the message names, and export again"
    bl_options = {"UNDO", "INTERNAL"}  # the option may be saved in the scene or in a collection

    def run(self, context: bpy.types.Context, messages: list[tuple[Result, Message]]) -> Outcome:
        from ..exports.run import run_export
        from ..results import fixable_results

        fixes = fixable_results(result_panel.last_results(), self.text, present(context.scene).session_uid)
        if not fixes:
            self.report({"ERROR"}, "No option of this scene's last export cures that")
            return {"CANCELLED"}
        for earlier, remedy in fixes:
            call = present(earlier.call)
            call = call._replace(settings=call.settings | {remedy.option: remedy.value})
            modal.run(self, partial(run_export, call, Report()), partial(_show_fixed, call, remedy))
        return {"CANCELLED"} if modal.is_running() else {"FINISHED"}  # an undo step must not hold a bake's data


def _show_fixed(call: ExportCall, remedy: SetOption, operator: bpy.types.Operator, result: Result) -> None:
    from .. import reporting
    from ..clips import panel
    from ..results import check_if_quick

    _set_for_next_export(bpy.context, call, remedy)
    if modal.is_running():  # the Fix operator has already ended
        bpy.ops.ed.undo_push(message=SCENE_FORMATS_OT_fix_warning.bl_label)
    reporting.report(operator, result)
    result_panel.add(result)
    if not bpy.app.background:  # at once, since a pop-up is drawn again only after a click
        check_if_quick(result_panel.last_results())
    panel.refresh()
    sidebar.redraw()


def _set_for_next_export(context: bpy.types.Context, call: ExportCall, remedy: SetOption) -> None:
    """Set the option in the collection's exporter that made the call, or else in the format's dialog."""
    if call.exporter_path:
        for settings in collection_exporters(call.file_format, call.settings["collection"], str(call.exporter_path)):
            saved_settings.set_property(settings, remedy.option, remedy.value)
    else:
        saved_settings.set_export_value(context, call.file_format, remedy.option, remedy.value)


class SCENE_FORMATS_OT_dismiss_warning(_MessageOperator, bpy.types.Operator):
    bl_idname = "scene_formats.dismiss_warning"
    bl_label = "Dismiss Warning"
    bl_options = {"INTERNAL"}
    if TYPE_CHECKING:
        restore: bool
    else:
        restore: declare("BoolProperty", options={"HIDDEN", "SKIP_SAVE"})

    @classmethod
    def description(cls, context: bpy.types.Context | None, properties: bpy.types.OperatorProperties | None) -> str:
        if present(properties).restore:
            return "Let this warning pop up again"
        return "Keep this warning from popping up again for this file, unless it names something new"

    def run(self, context: bpy.types.Context, messages: list[tuple[Result, Message]]) -> Outcome:
        history = history_of(present(context.scene))
        change = history.restore if self.restore else history.dismiss
        for result, message in messages:
            change(result.paths, message)
        return {"FINISHED"}


CLASSES = (
    SCENE_FORMATS_OT_check_export,
    SCENE_FORMATS_OT_select_subjects,
    SCENE_FORMATS_OT_fix_warning,
    SCENE_FORMATS_OT_dismiss_warning,
)
