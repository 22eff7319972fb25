"""What came of the last import or export, and what `check` says of the files that it wrote."""

from dataclasses import dataclass, field
from pathlib import Path

from ...model.messages import FormatError, Report


@dataclass
class Verdict:
    will_not_load: list[str] = field(default_factory=list)
    will_look_wrong: list[str] = field(default_factory=list)

    @property
    def is_clean(self) -> bool:
        return not (self.will_not_load or self.will_look_wrong)


@dataclass
class Result:
    is_export: bool
    files: list[Path] = field(default_factory=list)  # that were read or written
    report: Report = field(default_factory=Report)
    errors: list[str] = field(default_factory=list)
    verdict: Verdict | None = None  # None until the files have been checked

    @property
    def title(self) -> str:
        return "Last Export" if self.is_export else "Last Import"

    @property
    def can_be_checked(self) -> bool:
        return self.is_export and bool(self.files)

    @property
    def needs_attention(self) -> bool:
        return bool(self.report.warnings) or not (self.verdict is None or self.verdict.is_clean)

    def add(self, other: "Result") -> None:
        self.files = list(dict.fromkeys(self.files + other.files))
        self.report.extend(other.report)
        self.errors += other.errors

    def size(self) -> int:
        """Of the files, in bytes."""
        return sum(file.stat().st_size for file in self.files if file.is_file())

    def check(self) -> None:
        from ...formats.api import check_file

        verdict = Verdict()
        for file in self.files:
            prefix = f"{file.name}: " if len(self.files) > 1 else ""
            try:
                problems = check_file(file, Report(), {})
            except FormatError as error:
                verdict.will_not_load.append(str(error))
                continue
            failures = problems.failures
            verdict.will_not_load += [prefix + message for message in failures]
            verdict.will_look_wrong += [prefix + message for message in problems.messages if message not in failures]
        self.verdict = verdict
