"""Messages and errors in the window's words, which name an option by its panel and label."""

import re
from dataclasses import replace

from ....formats import FORMATS
from ....formats.options import Option, options_of
from ....model.messages import Message, SetOption, Severity, as_keyword
from ...common.compat import present
from ...options import ExportOptions, ImportOptions
from ..option_panels import HEADER_CHECKBOXES
from ..results import Result

WILL_NOT_LOAD = "will not load"
WILL_LOOK_WRONG = "Check: will look wrong"


def _named_options(*options_types: type) -> list[tuple[str, Option]]:
    return [named for options_type in options_types for named in options_of(options_type).items()]


IMPORT_OPTIONS = _named_options(ImportOptions, *(file_format.read_options for file_format in FORMATS))
EXPORT_OPTIONS = _named_options(ExportOptions, *(file_format.write_options for file_format in FORMATS))
LABELS = {f"{name} ({option.label})": option.label for name, option in IMPORT_OPTIONS + EXPORT_OPTIONS}
# A name without an underscore is an ordinary word too.
LABELS |= {name: option.label for name, option in IMPORT_OPTIONS + EXPORT_OPTIONS if "_" in name}
OPTION_MENTION = re.compile(rf"(?<!\S)({'|'.join(map(re.escape, LABELS))})(?=[.,;]?(\s|$))")


def describe(message: Message, *, is_export: bool, max_names: int | None = None) -> str:
    """The message's line for the window. Its names stay as they are, even one that is also an option's."""
    remedy = message.remedy
    sentence = as_instruction(remedy, is_export=is_export) if isinstance(remedy, SetOption) else with_labels(remedy)
    return replace(message, text=with_labels(message.text), remedy=sentence).describe(max_names=max_names)


def as_instruction(remedy: SetOption, *, is_export: bool) -> str:
    """What to do in the dialog, such as "Turn on Geometry > Back Faces"."""
    values = str(remedy.value).split(",")
    for name, option in EXPORT_OPTIONS if is_export else IMPORT_OPTIONS:
        # Formats may share an option's name, but then they differ in its choices.
        if name != remedy.option or (option.choices and not set(values) <= option.choices.keys()):
            continue
        place = option.group if name in HEADER_CHECKBOXES else f"{option.group} > {option.label}"
        if isinstance(remedy.value, bool):
            return f"Turn {'on' if remedy.value else 'off'} {place}"
        if option.choices:
            return f"Set {place} to {', '.join(option.choices[value].label for value in values)}"
        return f"Set {place} to {remedy.value}" if remedy.value != "" else f"Clear {place}"
    return as_keyword(remedy)


def with_labels(text: str) -> str:
    """Replace `max_frames (Max Frames)`, and a `max_frames` that stands alone, by the label."""
    return OPTION_MENTION.sub(lambda mention: LABELS[mention[1]], text)


def needs_verdict(messages: list[Message]) -> bool:
    """Whether the file will not load, and the text of no message says so."""
    failures = [message for message in messages if message.severity == Severity.FAILURE]
    return bool(failures) and not any(re.search("(will not|cannot) load", failure.text) for failure in failures)


def verdict(result: Result) -> str:
    """One line on an export that has been checked."""
    if any(message.severity == Severity.FAILURE for message in result.messages):
        return f"Check: {WILL_NOT_LOAD}"
    if present(result.problems).entries:
        return WILL_LOOK_WRONG
    return "Check: no other problems" if result.report.warnings else "Check: no problems"
