"""How an operator tells of its result: in the Info log and in the sidebar."""

import time
from dataclasses import replace

import bpy

from ...model.messages import Message, Severity, Subject, printable
from . import result_panel
from .clips import panel
from .messages import wording
from .results import Result
from .sidebar import counted

# Blender cuts a line of a script's console at 1,000 bytes, and runs the next one on.
MAX_NAME_BYTES_IN_LINE = 500


def is_from_window(operator: bpy.types.Operator, result: Result) -> bool:
    """Whether the user started the operator, and not a script. A collection's exporter is never invoked."""
    is_for_collection = result.call is not None and bool(result.call.exporter_path)
    return not bpy.app.background and (operator.options.is_invoke or operator.options.is_repeat or is_for_collection)


def report_and_show(operator: bpy.types.Operator, result: Result) -> None:
    """Report the result's messages, summary and errors, and show it in the sidebar. Warnings also pop up."""
    report(operator, result)
    # Blender pops up errors itself.
    may_pop_up = is_from_window(operator, result) and not operator.options.is_repeat and not result.errors
    result_panel.show(result, may_pop_up=may_pop_up)
    panel.refresh()


def report(operator: bpy.types.Operator, result: Result) -> None:
    """Report with all names. The Info log names options as the dialog does, and a script's console by keyword."""
    in_window = is_from_window(operator, result)
    written = [*result.files, *result.side_files] if result.is_export else []
    if in_window and len(written) > 1:
        operator.report({"INFO"}, printable(f"Files written: {', '.join(file.name for file in written)}"))
    for message in sorted(result.report.entries, key=lambda message: message.severity):
        lines = [wording.describe(message, is_export=result.is_export)] if in_window else _console_lines(message)
        for line in lines:
            operator.report({"INFO" if message.severity == Severity.NOTE else "WARNING"}, line)
    if result.summary:
        _report_summary(operator, result)
    for error in result.errors:
        operator.report({"ERROR"}, wording.with_labels(error) if in_window else error)


def _console_lines(message: Message) -> list[str]:
    """The message in as many lines as its names need. The text comes first, since scripts tell messages by it."""
    groups: list[list[Subject]] = [[]]
    size = 0
    for subject in message.subjects:
        name_size = len(printable(f"{subject.name}, ").encode())
        if size and size + name_size > MAX_NAME_BYTES_IN_LINE:
            groups.append([])
            size = 0
        groups[-1].append(subject)
        size += name_size
    return [replace(message, subjects=dict.fromkeys(group)).describe(names_first=False) for group in groups]


def _report_summary(operator: bpy.types.Operator, result: Result) -> None:
    """The last report is the one that stays in the status bar, so it says whether there were warnings."""
    summary = printable(f"{result.summary} in {time.perf_counter() - result.started:.1f} s")
    if warnings := result.report.warnings:
        summary += f", with {counted(len(warnings), 'warning')} (see the Info log)"
        if wording.needs_verdict(result.report.entries):
            summary += f". It {wording.WILL_NOT_LOAD}"
    elif notes := result.report.notes:
        summary += f", with {counted(len(notes), 'note')}"
    operator.report({"WARNING" if warnings else "INFO"}, summary)
