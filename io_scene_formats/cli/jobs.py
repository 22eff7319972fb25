"""What the command asks of a worker process, and what it gets back."""

import json
import os
from dataclasses import dataclass, field
from pathlib import Path

from .. import __version__
from ..blender.options import BuiltinWriteOptions, ExportOptions, ImportOptions
from ..formats import READERS, TABLE_EXTENSION, WRITERS
from ..formats.files.digests import string_digest
from ..formats.options import SpaceOptions
from .arguments import OptionValues
from .messages import MessageData

# The starts of a worker's lines, which tell them from all else that Blender prints.
STARTED = "scene-formats: has started the job"
BAKING = "scene-formats is baking: "  # and a BakeProgress
READY = "scene-formats: ready to write"  # it then waits for a line
WROTE = "scene-formats has written: "  # and a Result with the files of one model
ANSWER = "scene-formats result: "  # and the job's Result


@dataclass
class Job:
    input: str
    output: str  # empty for `info`
    reading: OptionValues = field(default_factory=dict)  # the import options
    writing: OptionValues = field(default_factory=dict)  # the export options
    through_blender: bool = False
    preview: str = ""  # the path of the preview image, if one is wanted
    keep_backup: bool = True
    no_clobber: bool = False
    dry_run: bool = False
    scene: str = ""  # of a .blend file; empty for the one that it was saved on

    @property
    def needs_blender(self) -> bool:
        return self.through_blender or bool(self.preview)

    @property
    def is_table(self) -> bool:
        return Path(self.output).suffix.lower() == TABLE_EXTENSION

    @property
    def is_batch(self) -> bool:
        return str(self.writing.get("batch_mode", "OFF")).upper() != "OFF"

    @property
    def known_outputs(self) -> list[str]:
        """The model and the preview. The names of a batch's models are known only once its input is loaded."""
        models = [] if self.is_batch else [self.output]
        return [*models, self.preview] if self.preview else models

    def reading_kinds(self, *, through_blender: bool) -> list[type]:
        """The options classes that apply to the input."""
        reader = READERS.get(Path(self.input).suffix.lower())
        if reader is None:
            return [SpaceOptions]
        return [reader.read_options, ImportOptions] if through_blender else [reader.read_options]

    def writing_kinds(self, *, through_blender: bool) -> list[type]:
        """The options classes that apply to the output."""
        writer = WRITERS.get(Path(self.output).suffix.lower())
        if writer is None:
            return [] if self.is_table else [BuiltinWriteOptions]
        return [writer.write_options, ExportOptions] if through_blender else [writer.write_options]

    def settings_digest(self) -> str:
        """Differs if the same input might give other outputs."""
        batch_name = os.path.basename(self.output) if self.is_batch else ""
        settings = [__version__, self.reading, self.writing, self.through_blender, batch_name, self.scene]
        return string_digest(json.dumps(settings, sort_keys=True))


@dataclass
class BakeProgress:
    input: str
    label: str  # such as "Baking Brick"
    share: float  # of the export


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
    messages: list[MessageData] = field(default_factory=list)  # the data of each of `warnings`
    description: dict[str, object] = field(default_factory=dict)  # for `info`; not in the report

    def add_files(self, other: "Result") -> None:
        self.files += other.files
        self.created += other.created
        self.replaced += other.replaced
        self.removed += other.removed
        self.backups += other.backups
