"""The `convert` command."""

import argparse
import json
import shutil
import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path

from ..formats.files.names import real
from ..formats.files.records import Records
from ..formats.files.transaction import Change, change_together
from ..model.messages import FormatError, Severity, printable
from .jobs import BakeProgress, Job, Result
from .messages import terminal_lines
from .planning import plan
from .pool import running
from .up_to_date import is_up_to_date

BAR_WIDTH = 30
CLEAR_LINE = "\r\x1b[K"
STATUSES = ("converted", "skipped", "failed")


def convert(parsed: argparse.Namespace) -> bool:
    """Whether every file was converted or skipped."""
    jobs, failures = plan(parsed)
    pending = _jobs_to_run(jobs, parsed)
    results = {job.input: Result(job.input, job.output, "skipped") for job in jobs}
    for failure in failures:
        results[failure.input] = failure
        _show(failure, parsed)
    bar = _ProgressBar(len(pending), quiet=parsed.quiet)
    with running(pending, count=parsed.jobs, named_blender=parsed.blender, while_baking=bar.show_bake) as finished:
        bar.draw()
        for result in finished:
            results[result.input] = result
            _show(result, parsed)
            bar.finish(result.input)
    counts = Counter(result.status for result in results.values())
    if not parsed.quiet:
        summary = ", ".join(f"{counts[status]} {status}" for status in STATUSES)
        remark = "; this was a dry run, and nothing was changed" if parsed.dry_run else ""
        print(summary + remark, file=sys.stderr if parsed.report == "-" else sys.stdout)
    reported = _write_report(parsed, counts, list(results.values())) if parsed.report else True
    return reported and not counts["failed"]


def _jobs_to_run(jobs: list[Job], parsed: argparse.Namespace) -> list[Job]:
    """The jobs that neither --no-clobber nor --skip-up-to-date skips."""
    records = Records()
    if parsed.skip_up_to_date:
        jobs = [job for job in jobs if not is_up_to_date(job, records)]
    if not parsed.no_clobber:
        return jobs
    pending = []
    for job in jobs:
        if not any(records.listings.exists(Path(output)) for output in job.known_outputs):
            pending.append(job)
        elif job.is_batch:  # only its preview is known to exist; the worker checks each model
            pending.append(replace(job, preview=""))
    return pending


class _ProgressBar:
    """Shows progress on standard error. Where that is no terminal, there is a line for each thing that is baked."""

    def __init__(self, total: int, *, quiet: bool) -> None:
        self._total = total
        self._quiet = quiet
        self._done = 0
        self._bakes: dict[str, BakeProgress] = {}  # the latest of each running job, by its input

    def finish(self, job_input: str) -> None:
        self._bakes.pop(job_input, None)
        self._done += 1
        self.draw()

    def show_bake(self, bake: BakeProgress) -> None:
        is_new = bake.input not in self._bakes or self._bakes[bake.input].label != bake.label
        self._bakes[bake.input] = bake
        if is_new and not sys.stderr.isatty() and not self._quiet:
            print(printable(f"{bake.input}: {bake.label}"), file=sys.stderr, flush=True)
        self.draw(f" {bake.share:.0%} {printable(bake.label)}")

    def draw(self, remark: str = "") -> None:
        if not sys.stderr.isatty() or self._quiet or self._done == self._total:
            return
        done = self._done + sum(bake.share for bake in self._bakes.values())
        filled = int(BAR_WIDTH * done / self._total)
        line = f"[{'#' * filled:.<{BAR_WIDTH}}] {self._done}/{self._total}{remark}"
        width = shutil.get_terminal_size().columns - 1  # a line that wraps cannot be cleared
        print(CLEAR_LINE + line[:width], end="", file=sys.stderr, flush=True)


def _show(result: Result, parsed: argparse.Namespace) -> None:
    if not parsed.quiet:
        if sys.stderr.isatty():
            print(CLEAR_LINE, end="", file=sys.stderr)
        # A dry run's list is its result. In a real run, standard output has only the summary.
        stream = sys.stdout if parsed.dry_run and parsed.report != "-" else sys.stderr
        for line in _change_lines(result, dry_run=parsed.dry_run):
            print(printable(line), file=stream)
        notes = terminal_lines(result.messages, Severity.NOTE)
        warnings = terminal_lines(result.messages, Severity.WARNING, Severity.FAILURE)
        for kind, lines in (("note", notes), ("warning", warnings)):  # the worst last, to be seen
            for line in lines:
                print(f"{kind}: {printable(result.input)}: {line}", file=sys.stderr)
    if result.error:
        print(f"error: {result.error}", file=sys.stderr)


def _change_lines(result: Result, *, dry_run: bool) -> Iterator[str]:
    changes = (
        ("would write" if dry_run else "wrote", result.created + result.backups),
        ("would replace" if dry_run else "replaced", result.replaced),
        ("would remove" if dry_run else "removed", result.removed),
    )
    for verb, paths in changes:
        for path in paths:
            yield f"{verb} {_short_path(Path(path))}"


def _short_path(path: Path) -> Path:
    """The path relative to the current folder, if it is inside that."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def _write_report(parsed: argparse.Namespace, counts: Counter[str], results: list[Result]) -> bool:
    summary = {status: counts[status] for status in STATUSES}
    entries = [asdict(result) | {"error": result.error or None} for result in results]
    for entry in entries:
        del entry["description"]
    text = json.dumps({**summary, "dry_run": parsed.dry_run, "results": entries}, indent=2)
    if parsed.report == "-":
        print(text)
        return True
    try:
        path = real(parsed.report)
        change_together([Change(path, [f"{text}\n".encode()], through_links=True)], path)
    except (OSError, FormatError) as error:
        print(f"error: the report could not be written: {printable(error)}", file=sys.stderr)
        return False
    return True
