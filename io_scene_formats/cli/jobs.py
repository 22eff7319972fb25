"""What the command asks of a worker process, and what it gets back."""

import json
from dataclasses import dataclass, field

from .. import __version__
from ..formats.files.ledger import digest_of
from .arguments import OptionValues


@dataclass
class Job:
    input: str
    output: str  # empty to have the input described
    reading: OptionValues = field(default_factory=dict)
    writing: OptionValues = field(default_factory=dict)
    through_blender: bool = False
    preview: str = ""
    keep_backup: bool = True
    dry_run: bool = False

    @property
    def needs_blender(self) -> bool:
        return self.through_blender or bool(self.preview)

    @property
    def outputs(self) -> list[str]:
        return [self.output, self.preview] if self.preview else [self.output]

    def settings_digest(self) -> str:
        """Differs if the same input might give another output."""
        settings = [__version__, self.reading, self.writing, self.through_blender]
        return digest_of([json.dumps(settings, sort_keys=True).encode()])


@dataclass
class Result:
    """An entry of the JSON report."""

    input: str
    output: str
    status: str  # converted, skipped or failed
    error: str = ""
    warnings: list[str] = field(default_factory=list)  # all messages, the notes too
    files: list[str] = field(default_factory=list)  # the model and all its side files, changed or not
    seconds: float = 0.0
    created: list[str] = field(default_factory=list)
    replaced: list[str] = field(default_factory=list)
    removed: list[str] = field(default_factory=list)
    backups: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    description: dict[str, object] = field(default_factory=dict)  # for `info`; not in the report
