"""Drawing a result: its files, their cost, the check's verdict, and each message with its buttons."""

from bpy.types import Scene, UILayout

from ....formats.cost import Cost
from ....model.messages import NAMES_SHOWN, Message, Severity, printable
from .. import sidebar
from ..exports.history import history_of
from ..results import Result, fixable_results, merged
from ..sidebar import counted
from . import wording

MAX_FILES = 6


def needs_attention(results: list[Result], scene: Scene) -> bool:
    """Whether there is a warning that the user has not dismissed."""
    history = history_of(scene)
    return any(
        message.severity >= Severity.WARNING and not history.is_dismissed(result.paths, message)
        for result in results
        for message in result.messages
    )


def is_cut_short(messages: list[Message], *, max_messages: int) -> bool:
    """Whether the rows leave out a message or a name."""
    return len(messages) > max_messages or any(len(message.names) > NAMES_SHOWN for message in messages)


class ResultRows:
    def __init__(self, results: list[Result], scene: Scene, *, width: float, max_messages: int) -> None:
        self._results = results
        self._scene = scene
        self._width = width
        self._max_messages = max_messages  # under one heading
        self._result = merged(results)
        paths = [path for result in results for path in result.paths]
        warnings = [message for message in self._result.messages if message.severity >= Severity.WARNING]
        self._dismissed = [message for message in warnings if history_of(scene).is_dismissed(paths, message)]

    def draw(self, layout: UILayout) -> None:
        result = self._result
        for error in result.errors[: self._max_messages]:
            sidebar.draw_wrapped(layout, wording.with_labels(error), width=self._width, icon="CANCEL")
        _draw_remainder(layout, len(result.errors) - self._max_messages)
        if not result.files:
            return
        self._draw_files(layout)
        if result.is_export:
            self._draw_cost(layout)
            self._draw_verdict(layout)
        if warnings := self._not_dismissed(result.report.entries, Severity.WARNING):
            layout.label(text=counted(len(warnings), "warning"), icon="ERROR")
            self._draw_messages(layout, warnings)
        elif not result.report.warnings:
            layout.label(text="No warnings", icon="CHECKMARK")

    def draw_closed_sections(self, layout: UILayout) -> None:
        notes = self._not_dismissed(self._result.report.entries, Severity.NOTE)
        for noun, messages in (("dismissed warning", self._dismissed), ("note", notes)):
            if messages:
                header, body = layout.panel(f"scene_formats_{noun}", default_closed=True)
                header.label(text=counted(len(messages), noun))
                if body is not None:  # the section is open
                    self._draw_messages(body, messages)

    def _not_dismissed(self, messages: list[Message], severity: Severity) -> list[Message]:
        return [message for message in messages if message.severity == severity and message not in self._dismissed]

    def _draw_files(self, layout: UILayout) -> None:
        result = self._result
        files = [*result.files, *result.side_files]
        column = layout.column(align=True)
        column.scale_y = 0.8
        for file in files[:MAX_FILES]:
            column.label(text=printable(file.name), icon="FILE" if file in result.files else "BLANK1", translate=False)
            if file in result.versions:
                column.label(text=printable(result.versions[file]), icon="BLANK1", translate=False)
        _draw_remainder(column, len(files) - MAX_FILES)

    def _draw_cost(self, layout: UILayout) -> None:
        """The sum over all files, once the check has read them."""
        costs = self._result.costs
        if len(costs) < len(self._result.files):
            return
        column = layout.column(align=True)
        column.scale_y = 0.8
        for number, phrase in enumerate(Cost(*map(sum, zip(*costs, strict=True))).describe()):
            column.label(text=phrase[0].upper() + phrase[1:], icon="BLANK1" if number else "MEMORY")

    def _draw_verdict(self, layout: UILayout) -> None:
        """Draw why the files will not load, by the export or by the check, and the check's other problems."""
        result = self._result
        failures = self._not_dismissed(result.messages, Severity.FAILURE)
        will_load = all(message.severity != Severity.FAILURE for message in result.messages)
        if not will_load and (not failures or wording.needs_verdict(failures)):
            layout.label(text=wording.WILL_NOT_LOAD.capitalize(), icon="CANCEL")
        self._draw_messages(layout, failures)
        if result.problems is None:
            layout.operator("scene_formats.check_export", text="Check for the Engine", icon="QUESTION")
        elif problems := self._not_dismissed(result.problems.entries, Severity.WARNING):
            layout.label(text=wording.WILL_LOOK_WRONG, icon="ERROR")
            self._draw_messages(layout, problems)
        elif will_load and not result.problems.entries:
            layout.label(text=wording.verdict(result), icon="CHECKMARK")
        if result.problems and is_cut_short(result.problems.entries, max_messages=self._max_messages):
            # The automatic check runs outside any operator, and so cannot report.
            layout.operator("scene_formats.check_export", text="List All in the Info Log", icon="INFO")

    def _draw_messages(self, layout: UILayout, messages: list[Message]) -> None:
        for message in messages[: self._max_messages]:
            box = layout.box()
            text = wording.describe(message, is_export=self._result.is_export, max_names=NAMES_SHOWN)
            icon: sidebar.Icon = "CANCEL" if message.severity == Severity.FAILURE else "DOT"
            sidebar.draw_wrapped(box, text, width=self._width - sidebar.BOX_MARGINS, icon=icon)
            self._draw_buttons(box, message)
        _draw_remainder(layout, len(messages) - self._max_messages)

    def _draw_buttons(self, layout: UILayout, message: Message) -> None:
        text = printable(message.text)
        row = layout.row(align=True)
        if any(subject.kind for subject in message.subjects):
            row.operator("scene_formats.select_subjects").text = text
        if fixable_results(self._results, text, self._scene.session_uid):
            row.operator("scene_formats.fix_warning").text = text
        if message.severity >= Severity.WARNING:
            is_dismissed = message in self._dismissed
            button = row.operator("scene_formats.dismiss_warning", text="Restore" if is_dismissed else "Dismiss")
            button.text = text
            button.restore = is_dismissed


def _draw_remainder(layout: UILayout, count: int) -> None:
    if count > 0:
        layout.label(text=f"and {count} more", icon="BLANK1")
