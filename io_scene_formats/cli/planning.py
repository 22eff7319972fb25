"""Planning a conversion: what becomes what, with which options. Wrong usage is refused before any writing."""

import argparse
import os
from pathlib import Path

from ..blender.options import ExportOptions, ImportOptions
from ..formats import FORMATS, READERS, TABLE_EXTENSION
from ..formats.files.names import IMAGE_EXTENSIONS, folded, real
from ..formats.files.records import Records, entries_of, source_digest
from ..formats.files.references import REFERRING_EXTENSIONS
from .arguments import (
    BLENDER_EXTENSIONS,
    TARGETS,
    OptionValues,
    UsageError,
    checked_options,
    flag_of,
    given_options,
    options_for,
)
from .inputs import OWN_EXTENSIONS, Inputs, find_inputs
from .jobs import Job, Result

ASSET_EXTENSIONS = (*READERS, *BLENDER_EXTENSIONS, *REFERRING_EXTENSIONS, *IMAGE_EXTENSIONS, ".bin")
PLANT_EXTENSIONS = tuple(extension for entry in FORMATS if entry.tabulator for extension in entry.own_extensions)
REPORT_START = b'{\n  "converted":'


def plan(parsed: argparse.Namespace) -> tuple[list[Job], list[Result]]:
    """The jobs, and a failed result for each folder that cannot be searched."""
    if parsed.jobs < 1:
        raise UsageError("--jobs must be at least 1")
    if parsed.to is None:
        inputs = Inputs()
        targets = _one_target(parsed)
    else:
        folder = Path(parsed.output_dir) if parsed.output_dir else None
        is_table = TARGETS[parsed.to] == TABLE_EXTENSION
        extensions = PLANT_EXTENSIONS if is_table else (*OWN_EXTENSIONS, *BLENDER_EXTENSIONS)
        inputs = find_inputs(parsed.paths, extensions, folder)
        targets = _many_targets(inputs, folder, TARGETS[parsed.to])
    jobs = [_job(source, target, parsed) for source, target in targets.items()]
    if jobs:
        _refuse_unused(parsed, "import", [job.reading for job in jobs])
        _refuse_unused(parsed, "export", [job.writing for job in jobs])
        if parsed.scene and not any(job.scene for job in jobs):
            raise UsageError("--scene applies only to .blend files")
    elif not inputs.unreadable:
        raise UsageError("there are no files to convert in " + ", ".join(parsed.paths))
    report = "" if parsed.report in (None, "-") else parsed.report
    _refuse_clashes(jobs, report)
    _refuse_report_over_an_asset(Path(report))
    return jobs, [Result(path, "", "failed", error) for path, error in inputs.unreadable.items()]


def _one_target(parsed: argparse.Namespace) -> dict[Path, Path]:
    if len(parsed.paths) != 2 or parsed.output_dir or os.path.isdir(parsed.paths[0]):
        raise UsageError("give one input file and one output file, or use --to FORMAT")
    source, target = map(Path, parsed.paths)
    if target.suffix.lower() not in TARGETS.values():
        raise UsageError(f"{target}: the extension must be one of {', '.join(dict.fromkeys(TARGETS.values()))}")
    return {source: target}


def _many_targets(inputs: Inputs, folder: Path | None, extension: str) -> dict[Path, Path]:
    targets = {}
    for source, relative_path in inputs.files.items():
        targets[source] = (folder / relative_path if folder else source).with_suffix(extension)
    by_target: dict[str, list[Path]] = {}
    for source, target in targets.items():
        by_target.setdefault(folded(os.path.abspath(target)), []).append(source)
    records = Records()
    originals = {source for target, sources in by_target.items() for source in _originals(sources, target, records)}
    return {source: target for source, target in targets.items() if source in originals}


def _originals(sources: list[Path], target: str, records: Records) -> list[Path]:
    """The files that would all become `target`, without the outputs of an earlier run."""
    originals = [source for source in sources if not _was_converted_from(source, sources)] or sources
    others = [source for source in originals if folded(os.path.abspath(source)) != target]
    if others:
        return others
    # A file that is its own target, and whose source is not here, is an error unless we wrote it.
    file = real(originals[0])
    was_converted = any(entry.settings for entry in entries_of(file, file.parent))
    return [] if was_converted or records.written_digests(file) else originals


def _was_converted_from(path: Path, sources: list[Path]) -> bool:
    if len(sources) == 1:  # the usual case, in which no record need be read
        return False
    model = real(path)
    digests = [source_digest(source, model) for source in sources]
    return any(entry.settings and entry.source in digests for entry in entries_of(model, model.parent))


def _job(source: Path, target: Path, parsed: argparse.Namespace) -> Job:
    job = Job(
        str(source), str(target), keep_backup=not parsed.no_backup, no_clobber=parsed.no_clobber, dry_run=parsed.dry_run
    )
    if source.suffix.lower() == ".blend":
        job.scene = parsed.scene
    if parsed.preview:
        job.preview = str(target.with_suffix(".preview.png"))
    job.reading = checked_options(parsed, "import", *job.reading_kinds(through_blender=True))
    job.writing = checked_options(parsed, "export", *job.writing_kinds(through_blender=True))
    has_blender_options = options_for(job.reading, ImportOptions) or options_for(job.writing, ExportOptions)
    has_builtin_format = target.suffix.lower() in BLENDER_EXTENSIONS or source.suffix.lower() in BLENDER_EXTENSIONS
    job.through_blender = bool(parsed.via_blender or has_blender_options or has_builtin_format)
    if job.is_table and job.needs_blender:
        raise UsageError("a table is made from an XEG file, without Blender and its options. Convert to XEG first")
    return job


def _refuse_unused(parsed: argparse.Namespace, side: str, used: list[OptionValues]) -> None:
    for name in given_options(parsed, side):
        if not any(name in values for values in used):
            raise UsageError(f"{flag_of(name, side)} does not apply to the {side} of these formats")


def _identities(path: str) -> list[object]:
    """Keys for a path. Two links to one file share a key, and so do names that differ only in letter case."""
    try:
        by_name = folded(real(path))
    except ValueError:
        return [path]
    try:
        status = os.stat(path)
    except OSError:
        return [by_name]
    return [by_name, (status.st_dev, status.st_ino)] if status.st_ino else [by_name]  # WebDAV drives give only 0


def _refuse_clashes(jobs: list[Job], report: str) -> None:
    inputs = {identity: job.input for job in jobs for identity in _identities(job.input)}
    outputs = [(job.input, path) for job in jobs for path in (job.output, job.preview) if path]
    if report:
        outputs.append(("the report", report))
    sources: dict[object, str] = {}
    for source, path in outputs:
        for identity in _identities(path):
            if identity in inputs:
                raise UsageError(f"{path} would replace the input {inputs[identity]}")
            if identity in sources:
                raise UsageError(f"{sources[identity]} and {source} would both be written to {path}")
            sources[identity] = source


def _refuse_report_over_an_asset(report: Path) -> None:
    """Taken for a switch, as in `--report *.g3dj`, the flag would turn the first model into JSON."""
    if report.suffix.lower() not in ASSET_EXTENSIONS or not os.path.isfile(report):
        return
    try:
        with report.open("rb") as file:
            is_a_report = file.read(len(REPORT_START)) == REPORT_START
    except OSError:
        is_a_report = False
    if not is_a_report:
        raise UsageError(f"the report would replace {report}; --report takes the name of a file to write, or -")
