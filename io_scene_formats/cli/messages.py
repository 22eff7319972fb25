"""Warnings, notes and problems as the command gives them: as JSON data and as lines, with flags for remedies."""

import shlex
from typing import TypedDict

from ..model.messages import NAMES_SHOWN, Message, Report, SetOption, Severity, Subject
from .arguments import as_arguments, options_for, with_flags


class MessageData(TypedDict):
    """A message in the JSON output. A worker sends its messages in this form too."""

    severity: str  # note, warning or failure
    names: list[str]
    text: str
    count: int
    remedy: str  # a sentence, or empty
    arguments: list[str]  # for `convert`, if the remedy is a flag


def message_data(report: Report, side: str, *kinds: type, verb: str = "Use") -> list[MessageData]:
    """The messages of an import or an export. A remedy is left out unless one of the options classes has its option."""
    messages = []
    for message in report.entries:
        remedy = ""
        arguments = []
        if not isinstance(message.remedy, SetOption):
            remedy = with_flags(message.remedy)
        elif options_for({message.remedy.option: message.remedy.value}, *kinds):
            arguments = as_arguments(message.remedy, side)
            remedy = f"{verb} {shlex.join(arguments)}"
        severity = message.severity.name.lower()
        messages.append(
            MessageData(
                severity=severity,
                names=message.names,
                text=message.text,
                count=message.count,
                remedy=remedy,
                arguments=arguments,
            )
        )
    return messages


def json_lines(messages: list[MessageData], *severities: Severity) -> list[str]:
    """A line with all its names for each message of these severities, by default of any."""
    return [_line(data, max_names=None) for data in messages if not severities or _severity(data) in severities]


def terminal_lines(messages: list[MessageData], *severities: Severity) -> list[str]:
    """A line with a few of its names for each message of these severities, in their order."""
    return [
        _line(data, max_names=NAMES_SHOWN)
        for severity in severities
        for data in messages
        if _severity(data) == severity
    ]


def _severity(data: MessageData) -> Severity:
    return Severity[data["severity"].upper()]


def _line(data: MessageData, *, max_names: int | None) -> str:
    subjects = dict.fromkeys(map(Subject.of, data["names"]))
    return Message(data["text"], _severity(data), data["remedy"], data["count"], subjects).describe(max_names=max_names)
