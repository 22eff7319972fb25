"""The result of an import or export, and of checking the exported files."""

from __future__ import annotations

import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from ...model.messages import FormatError, Message, Report, SetOption, Severity, printable
from .exports.history import ExportCall

if TYPE_CHECKING:
    from ...formats.cost import Cost

MAX_AUTO_CHECK_BYTES = 20_000_000  # more would keep the window waiting for seconds
MAX_AUTO_CHECK_FILES = 200


@dataclass
class Result:
    is_export: bool
    files: list[Path] = field(default_factory=list)  # the models read or written
    report: Report = field(default_factory=Report)
    errors: list[str] = field(default_factory=list)
    side_files: list[Path] = field(default_factory=list)  # such as textures
    versions: dict[Path, str] = field(default_factory=dict)  # of imported files, such as "Tanki A3D 3"
    summary: str = ""  # for the status bar, such as "Exported 2 nodes and 1 clip to a.g3db"
    started: float = field(default_factory=time.perf_counter)
    call: ExportCall | None = None  # of an export that Fix can repeat
    scene_uid: int = 0  # the `session_uid` of the scene in which the call was made
    problems: Report | None = None  # what the check adds to the report; None until the files have been checked
    costs: list[Cost] = field(default_factory=list)  # of each file that the check has read

    @property
    def title(self) -> str:
        return "Last Export" if self.is_export else "Last Import"

    @property
    def paths(self) -> list[Path]:
        """The paths that the user chose. For a batch that is the path after which its files are named."""
        return [self.call.path] if self.call else self.files

    @property
    def can_be_checked(self) -> bool:
        return self.is_export and bool(self.files)

    @property
    def messages(self) -> list[Message]:
        """The messages of the report, and then those of the check."""
        return self.report.entries + (self.problems.entries if self.problems else [])

    def check(self) -> None:
        from ...formats.api import read_and_check
        from ...formats.cost import cost_of

        self.problems = Report()
        self.costs = []
        for file in self.files:
            try:
                scene, found = read_and_check(file, Report(), {})
            except FormatError as error:
                self.problems.fail(str(error))
                continue
            self.costs.append(cost_of(scene))
            found.pop_notes()
            for problem in found.entries:
                if not any(_covers(message, problem) for message in self.report.entries):
                    self.problems.extend(_as_warning(problem, file.name if len(self.files) > 1 else ""))


def check_if_quick(results: list[Result]) -> None:
    """Check the exports that have not been checked, unless their files are too many or too large."""
    unchecked = [result for result in results if result.can_be_checked and result.problems is None]
    files = [file for result in unchecked for file in result.files]
    if len(files) > MAX_AUTO_CHECK_FILES:
        return
    if sum(file.stat().st_size for file in files if file.is_file()) <= MAX_AUTO_CHECK_BYTES:
        for result in unchecked:
            result.check()


def messages_with_text(results: list[Result], text: str) -> list[tuple[Result, Message]]:
    """The messages with this text, each with its result."""
    text = printable(text)
    return [(result, message) for result in results for message in result.messages if printable(message.text) == text]


def fixable_results(results: list[Result], text: str, scene_uid: int) -> list[tuple[Result, SetOption]]:
    """The scene's exports in which setting an option cures the message with this text."""
    return [
        (result, message.remedy)
        for result, message in messages_with_text(results, text)
        if isinstance(message.remedy, SetOption)
        and result.call
        and result.scene_uid == scene_uid
        and result.call.settings.get(message.remedy.option, message.remedy.value) != message.remedy.value
    ]


def merged(results: list[Result]) -> Result:
    """The exports of several collections as one result, which counts as checked once all of them are."""
    if len(results) == 1:
        return results[0]
    whole = Result(is_export=True, problems=Report())
    for result in results:
        whole.files += result.files
        whole.side_files += [file for file in result.side_files if file not in whole.side_files]
        whole.report.extend(result.report)
        whole.errors += result.errors
        whole.costs += result.costs
        if whole.problems and result.problems:
            whole.problems.extend(result.problems)
        elif result.can_be_checked:
            whole.problems = None
    return whole


def _covers(message: Message, problem: Message) -> bool:
    """Whether an export's own message already tells of a problem that the check has found."""
    if problem.severity == Severity.FAILURE:
        return message.severity == Severity.FAILURE
    has_same_fix = isinstance(problem.remedy, SetOption) and problem.remedy == message.remedy
    return message.severity >= Severity.WARNING and (has_same_fix or problem.text == message.text)


def _as_warning(problem: Message, file_name: str) -> Report:
    """A report of one problem, which names the file too. Every problem shows in the engine, so none is a mere note."""
    report = Report()
    add = report.fail if problem.severity == Severity.FAILURE else report.warn
    add(problem.text, file_name, problem.count, remedy=problem.remedy)
    report.entries[0].subjects |= problem.subjects
    return report
