"""The `convert` command."""

import argparse
import json
import os
import signal
import sys
import tempfile
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import asdict
from pathlib import Path

from ..formats.output import write_together
from ..model.messages import FormatError, printable
from .jobs import Job, Result, plan, up_to_date
from .pool import blender_command, run_jobs

BAR_WIDTH = 30
CLEAR_LINE = "\r\x1b[K"


def convert(parsed: argparse.Namespace) -> bool:
    """Whether every file was converted or skipped."""
    jobs = plan(parsed)
    skipped = up_to_date(jobs) if parsed.skip_up_to_date else [False] * len(jobs)
    results = {job.input: Result(job.input, job.output, "skipped") for job in jobs}
    due = [job for job, skip in zip(jobs, skipped, strict=True) if not skip]
    with tempfile.TemporaryDirectory() as scratch, _stopping_on_sigterm():
        wanted = parsed.blender or any(job.needs_blender for job in due)
        blender = blender_command(parsed.blender, Path(scratch)) if wanted else None
        _draw_bar(0, len(due), parsed.quiet)
        with closing(run_jobs(due, parsed.jobs, blender)) as finished:
            for done, result in enumerate(finished, 1):
                results[result.input] = result
                _show(result, parsed.quiet)
                _draw_bar(done, len(due), parsed.quiet)
        # Jobs that ran at once may have given different side files one name. One after the other, each sees what is
        # there and steps aside, provided that it does not take itself to be replacing its own model.
        again = _clashing(due, results) if parsed.jobs > 1 else []
        for job in again:
            with suppress(OSError):
                os.unlink(job.output)
        results |= {result.input: result for result in run_jobs(again, 1, blender)}
    counts = Counter(result.status for result in results.values())
    summary = {status: counts[status] for status in ("converted", "skipped", "failed")}
    if not parsed.quiet:
        print(
            ", ".join(f"{count} {status}" for status, count in summary.items()),
            file=sys.stderr if parsed.report == "-" else None,
        )
    reported = _write_report(parsed.report, summary, list(results.values())) if parsed.report else True
    return reported and not counts["failed"]


@contextmanager
def _stopping_on_sigterm() -> Iterator[None]:
    """Treat a request to stop as Ctrl-C. Inside Blender, Ctrl-C itself does not reach Python unless asked for."""
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.signal(number, signal.default_int_handler) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


def _draw_bar(done: int, total: int, quiet: bool) -> None:
    if sys.stderr.isatty() and not quiet and done < total:
        filled = BAR_WIDTH * done // total
        print(f"{CLEAR_LINE}[{'#' * filled:.<{BAR_WIDTH}}] {done}/{total}", end="", file=sys.stderr, flush=True)


def _show(result: Result, quiet: bool) -> None:
    if sys.stderr.isatty() and not quiet:
        print(CLEAR_LINE, end="", file=sys.stderr)
    for warning in () if quiet else result.warnings:
        print(f"warning: {printable(result.input)}: {warning}", file=sys.stderr)
    if result.error:
        print(f"error: {result.error}", file=sys.stderr)


def _clashing(jobs: list[Job], results: dict[str, Result]) -> list[Job]:
    contents: dict[str, set[int]] = {}
    for result in results.values():
        for path, checksum in result.files.items():
            contents.setdefault(path.casefold(), set()).add(checksum)
    return [job for job in jobs if any(len(contents[path.casefold()]) > 1 for path in results[job.input].files)]


def _write_report(path: str, summary: dict[str, int], results: list[Result]) -> bool:
    entries = [asdict(result) | {"files": list(result.files), "error": result.error or None} for result in results]
    text = json.dumps({**summary, "results": entries}, indent=2)
    if path == "-":
        print(text)
        return True
    try:
        write_together([(Path(path), [f"{text}\n".encode()])])
    except (OSError, FormatError) as error:
        print(f"error: the report could not be written: {printable(error)}", file=sys.stderr)
        return False
    return True
