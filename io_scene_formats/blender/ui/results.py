"""The result of an import or export, and of checking the exported files."""

from dataclasses import dataclass, field
from pathlib import Path

from ...model.messages import FormatError, Report


@dataclass
class CheckResult:
    will_not_load: list[str] = field(default_factory=list)
    will_look_wrong: list[str] = field(default_factory=list)

    @property
    def is_clean(self) -> bool:
        return not (self.will_not_load or self.will_look_wrong)


@dataclass
class Result:
    is_export: bool
    files: list[Path] = field(default_factory=list)  # the files read or written
    report: Report = field(default_factory=Report)
    errors: list[str] = field(default_factory=list)
    check_result: CheckResult | None = None  # None until the files have been checked

    @property
    def title(self) -> str:
        return "Last Export" if self.is_export else "Last Import"

    @property
    def can_be_checked(self) -> bool:
        return self.is_export and bool(self.files)

    @property
    def needs_attention(self) -> bool:
        return bool(self.report.warnings) or not (self.check_result is None or self.check_result.is_clean)

    def add(self, other: "Result") -> None:
        self.files = list(dict.fromkeys(self.files + other.files))
        self.report.extend(other.report)
        self.errors += other.errors

    def size(self) -> int:
        """The total size of the files, in bytes."""
        return sum(file.stat().st_size for file in self.files if file.is_file())

    def check(self) -> None:
        from ...formats.api import check_file

        check_result = CheckResult()
        for file in self.files:
            prefix = f"{file.name}: " if len(self.files) > 1 else ""
            try:
                problems = check_file(file, Report(), {})
            except FormatError as error:
                check_result.will_not_load.append(str(error))
                continue
            failures = problems.failures
            check_result.will_not_load += [prefix + message for message in failures]
            check_result.will_look_wrong += [
                prefix + message for message in problems.messages if message not in failures
            ]
        self.check_result = check_result
