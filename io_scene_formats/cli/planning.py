"""Planning a conversion: what becomes what, with which options. All that can be refused is, before any writing."""

import argparse
import os
from pathlib import Path

from ..blender.options import BuiltinWriteOptions, ExportOptions, ImportOptions
from ..formats import READERS, WRITERS
from ..formats.files.ledger import Ledgers, ModelEntry, SideFileEntry
from ..formats.files.names import IMAGE_EXTENSIONS, folded, joined, real
from ..formats.files.references import REFERRING_EXTENSIONS
from ..formats.options import SpaceOptions, pick_options
from .arguments import BLENDER_EXTENSIONS, TARGETS, OptionValues, UsageError, given_options, options_for
from .inputs import OWN_EXTENSIONS, find_inputs
from .jobs import Job

ASSET_EXTENSIONS = (*READERS, *BLENDER_EXTENSIONS, *REFERRING_EXTENSIONS, *IMAGE_EXTENSIONS, ".bin")
REPORT_START = b'{\n  "converted":'


def plan(parsed: argparse.Namespace) -> list[Job]:
    if parsed.jobs < 1:
        raise UsageError("--jobs must be at least 1")
    targets = _one_target(parsed) if parsed.to is None else _many_targets(parsed)
    jobs = [_job(source, target, parsed) for source, target in targets.items()]
    if not jobs:
        raise UsageError("there are no files to convert in " + ", ".join(parsed.paths))
    _refuse_unused(given_options(parsed, "import"), [job.reading for job in jobs], "reading")
    _refuse_unused(given_options(parsed, "export"), [job.writing for job in jobs], "writing")
    report = "" if parsed.report in (None, "-") else parsed.report
    _refuse_clashes(jobs, report)
    _refuse_report_over_an_asset(Path(report))
    return jobs


def _one_target(parsed: argparse.Namespace) -> dict[Path, Path]:
    if len(parsed.paths) != 2 or parsed.output_dir or os.path.isdir(parsed.paths[0]):
        raise UsageError("give one input file and one output file, or use --to FORMAT")
    source, target = map(Path, parsed.paths)
    if target.suffix.lower() not in TARGETS.values():
        raise UsageError(f"{target}: the extension must be one of {', '.join(dict.fromkeys(TARGETS.values()))}")
    return {source: target}


def _many_targets(parsed: argparse.Namespace) -> dict[Path, Path]:
    folder = Path(parsed.output_dir) if parsed.output_dir else None
    inputs = find_inputs(parsed.paths, (*OWN_EXTENSIONS, *BLENDER_EXTENSIONS), folder)
    targets = {}
    for source, below in inputs.items():
        targets[source] = (folder / below if folder else source).with_suffix(TARGETS[parsed.to])
    rivals: dict[str, list[Path]] = {}
    for source, target in targets.items():
        rivals.setdefault(folded(os.path.abspath(target)), []).append(source)
    ledgers = Ledgers()
    originals = {source for target, sources in rivals.items() for source in _originals(sources, target, ledgers)}
    return {source: target for source, target in targets.items() if source in originals}


def _originals(sources: list[Path], target: str, ledgers: Ledgers) -> list[Path]:
    """Of the files that would all become `target`, those that are not outputs of an earlier run."""
    real_sources = {real(source) for source in sources}
    originals = [source for source in sources if _converted_from(source, ledgers) not in real_sources] or sources
    others = [source for source in originals if folded(os.path.abspath(source)) != target]
    if others:
        return others
    # A file that is its own target, and whose source is not here, is an error unless we wrote it.
    is_side_file = ledgers.entry(SideFileEntry, real(originals[0])) is not None
    return [] if is_side_file or _converted_from(originals[0], ledgers) else originals


def _converted_from(path: Path, ledgers: Ledgers) -> Path | None:
    model = real(path)
    entry = ledgers.entry(ModelEntry, model)
    return joined(model.parent, entry.source) if entry and entry.source else None


def _job(source: Path, target: Path, parsed: argparse.Namespace) -> Job:
    reader = READERS.get(source.suffix.lower())
    writer = WRITERS.get(target.suffix.lower())
    job = Job(str(source), str(target), keep_backup=not parsed.no_backup, dry_run=parsed.dry_run)
    if parsed.preview:
        job.preview = str(target.with_suffix(".preview.png"))
    reading_kinds = (reader.read_options, ImportOptions) if reader else (SpaceOptions,)
    writing_kinds = (writer.write_options, ExportOptions) if writer else (BuiltinWriteOptions,)
    job.reading = _checked_options(given_options(parsed, "import"), *reading_kinds)
    job.writing = _checked_options(given_options(parsed, "export"), *writing_kinds)
    has_blender_options = options_for(job.reading, ImportOptions) or options_for(job.writing, ExportOptions)
    has_foreign_file = writer is None or source.suffix.lower() in BLENDER_EXTENSIONS
    job.through_blender = bool(parsed.via_blender or has_blender_options or has_foreign_file)
    return job


def _checked_options(given: OptionValues, *kinds: type) -> OptionValues:
    """Those that the classes have. Raises OptionError for a bad value."""
    for kind in kinds:
        pick_options(kind, given)
    return options_for(given, *kinds)


def _refuse_unused(given: OptionValues, used: list[OptionValues], side: str) -> None:
    for name in given:
        if not any(name in values for values in used):
            raise UsageError(f"the option {name} does not apply to {side} these formats")


def _identities(path: str) -> list[object]:
    """Two names of one file share one of these, and so do names that differ only in letter case."""
    try:
        by_name = folded(real(path))
    except ValueError:
        return [path]
    try:
        status = os.stat(path)
    except OSError:
        return [by_name]
    return [by_name, (status.st_dev, status.st_ino)]


def _refuse_clashes(jobs: list[Job], report: str) -> None:
    inputs = {identity: job.input for job in jobs for identity in _identities(job.input)}
    outputs = [(job.input, path) for job in jobs for path in job.outputs]
    if report:
        outputs.append(("the report", report))
    makers: dict[object, str] = {}
    for maker, path in outputs:
        for identity in _identities(path):
            if identity in inputs:
                raise UsageError(f"{path} would replace the input {inputs[identity]}")
            if identity in makers:
                raise UsageError(f"{makers[identity]} and {maker} would both be written to {path}")
            makers[identity] = maker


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
