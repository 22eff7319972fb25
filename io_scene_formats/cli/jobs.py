"""Planning a conversion: what becomes what, with which options. All that can be refused is, before any writing."""

import argparse
import os
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from ..blender.options import BuildOptions, GatherOptions
from ..formats import READERS, WRITERS
from ..formats.options import pick_options
from .arguments import BLENDER_EXTENSIONS, TARGETS, UsageError, given_options, options_for
from .inputs import OWN_EXTENSIONS, find_inputs

SIDE_FILES = (".mat", ".mtl", ".bin", ".png", ".jpg", ".jpeg", ".webp", ".bmp", ".tga")


@dataclass
class Job:
    input: str
    output: str
    reading: dict[str, Any] = field(default_factory=dict)
    writing: dict[str, Any] = field(default_factory=dict)
    through_blender: bool = False
    preview: str = ""

    @property
    def needs_blender(self) -> bool:
        return self.through_blender or bool(self.preview)


@dataclass
class Result:
    input: str
    output: str
    status: str  # converted, skipped or failed
    error: str = ""
    warnings: list[str] = field(default_factory=list)
    files: dict[str, int] = field(default_factory=dict)  # with a checksum of each side file
    seconds: float = 0.0


def plan(parsed: argparse.Namespace) -> list[Job]:
    if parsed.jobs < 1:
        raise UsageError("--jobs must be at least 1")
    reading, writing = given_options(parsed, "import"), given_options(parsed, "export")
    jobs = [_job(source, target, reading, writing, parsed) for source, target in _pairs(parsed).items()]
    if not jobs:
        raise UsageError("there are no files to convert in " + ", ".join(parsed.paths))
    for side, given in (("reading", reading), ("writing", writing)):
        for name in given.keys() - {name for job in jobs for name in getattr(job, side)}:
            raise UsageError(f"the option {name} does not apply to {side} these formats")
    _check_outputs(jobs, parsed.report)
    return jobs


def _pairs(parsed: argparse.Namespace) -> dict[Path, Path]:
    if parsed.to is None:
        if len(parsed.paths) != 2 or parsed.output_dir or os.path.isdir(parsed.paths[0]):
            raise UsageError("give one input file and one output file, or use --to FORMAT")
        source, target = map(Path, parsed.paths)
        if target.suffix.lower() not in TARGETS.values():
            raise UsageError(f"{target}: the extension must be one of {', '.join(dict.fromkeys(TARGETS.values()))}")
        return {source: target}
    folder = parsed.output_dir and Path(parsed.output_dir)
    inputs = find_inputs(parsed.paths, (*OWN_EXTENSIONS, *BLENDER_EXTENSIONS), folder)
    return {
        source: (folder / below if folder else source).with_suffix(TARGETS[parsed.to])
        for source, below in inputs.items()
    }


def _job(
    source: Path, target: Path, reading: dict[str, Any], writing: dict[str, Any], parsed: argparse.Namespace
) -> Job:
    reader, writer = READERS.get(source.suffix.lower()), WRITERS.get(target.suffix.lower())
    job = Job(str(source), str(target), preview=str(target.with_suffix(".preview.png")) if parsed.preview else "")
    read_kinds = (reader.read_options, BuildOptions) if reader else ()
    write_kinds = (writer.write_options, GatherOptions) if writer else ()
    job.reading, job.writing = options_for(reading, *read_kinds), options_for(writing, *write_kinds)
    for kinds, values in ((read_kinds, job.reading), (write_kinds, job.writing)):
        for kind in kinds:
            pick_options(kind, values)
    wanted = parsed.via_blender or options_for(job.reading, BuildOptions) or options_for(job.writing, GatherOptions)
    job.through_blender = bool(wanted or not writer or source.suffix.lower() in BLENDER_EXTENSIONS)
    return job


def _identity(path: str) -> object:
    """The same for two names of one file, also where letter case does not count."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return os.path.realpath(path).casefold()
    return status.st_dev, status.st_ino


def _check_outputs(jobs: list[Job], report: str | None) -> None:
    inputs, makers = {_identity(job.input): job.input for job in jobs}, dict[object, str]()
    outputs = [(job.input, path) for job in jobs for path in (job.output, job.preview) if path]
    for maker, path in [*outputs, *([("the report", report)] if report and report != "-" else [])]:
        key = _identity(path)
        if key in inputs:
            raise UsageError(f"{path} would replace the input {inputs[key]}")
        if key in makers:
            raise UsageError(f"{makers[key]} and {maker} would both be written to {path}")
        makers[key] = maker


def up_to_date(jobs: list[Job]) -> list[bool]:
    """Whether each job's outputs are newer than its input, and than the materials and images beside that."""

    @cache
    def newest_side_file(folder: Path) -> int:
        files = (
            entry
            for entry in os.scandir(folder)
            if entry.name.lower().endswith(SIDE_FILES) and ".preview." not in entry.name
        )
        return max((entry.stat().st_mtime_ns for entry in files if entry.is_file()), default=0)

    def fresh(job: Job) -> bool:
        try:
            written = min(os.stat(path).st_mtime_ns for path in (job.output, job.preview) if path)
            return written >= max(os.stat(job.input).st_mtime_ns, newest_side_file(Path(job.input).parent))
        except (OSError, ValueError):
            return False

    return [fresh(job) for job in jobs]
