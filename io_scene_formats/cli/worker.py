"""The process that converts files. It reads a job from each line of its input and answers with a line of its own."""

import importlib.util
import json
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import asdict
from pathlib import Path

from ..blender.common.pixels import offer_blenders_decoder
from ..formats import READERS, WRITERS, format_of
from ..formats.api import read_as, write_as
from ..formats.files.output import WritePolicy, Written
from ..formats.options import OptionError, SpaceOptions, pick_options
from ..model.messages import FormatError, Report, printable
from ..model.types import Values
from .arguments import options_for
from .description import describe
from .jobs import Job, Result
from .pool import ANSWER, READY, WROTE


def run_job(job: Job, turn: Callable[[], AbstractContextManager[None]] = nullcontext) -> Result:
    result = Result(job.input, job.output, "converted")
    report = Report()
    started = time.perf_counter()
    try:
        if job.output:
            for written in _convert(job, report, turn):
                _record(written, result)
        else:
            result.description = _described(Path(job.input), report)
    except (FormatError, OptionError) as error:
        result.status = "failed"
        result.error = str(error)
    except Exception as error:  # a fault of ours or of Blender's must not stop the other files
        result.status = "failed"
        result.error = printable(f"{job.input}: unexpected {type(error).__name__}: {error}")
    result.warnings = report.messages
    result.notes = report.notes
    result.seconds = round(time.perf_counter() - started, 3)
    return result


def _register_add_on() -> None:
    """Imports and exports in Blender use the add-on's object settings."""
    from ..blender.ui import registration

    if not registration.is_registered():
        registration.register()


def _convert(job: Job, report: Report, turn: Callable[[], AbstractContextManager[None]]) -> Iterator[Written]:
    source = Path(job.input)
    target = Path(job.output)
    policy = WritePolicy(
        origin=source, settings=job.settings_digest(), keep_backup=job.keep_backup, dry_run=job.dry_run, turn=turn
    )
    if job.through_blender or job.preview:
        _register_add_on()
    if job.through_blender:
        from ..blender.convert import axes, pipeline

        route = axes.route(source, target, job.reading, job.writing)
        files = pipeline.load(source, pipeline.read_options_for(target, route.reading, route.writing), report)
        policy = policy.after_reading(files)
        yield from pipeline.save(target, route.writing, report, policy, route.change)
    else:
        reader = format_of(source, READERS)
        writer = format_of(target, WRITERS)
        scene = read_as(reader, source, pick_options(reader.read_options, job.reading), report)
        policy = policy.after_reading(scene.files)
        options = pick_options(writer.write_options, job.writing)
        yield write_as(writer, scene, target, options, report, policy=policy)
    if job.preview:
        from ..blender.convert import pipeline

        if not job.through_blender or options_for(job.reading | job.writing, SpaceOptions):
            pipeline.load_for_preview(source, job.reading)
        yield pipeline.save_preview(Path(job.preview), report, policy)


def _described(source: Path, report: Report) -> Values:
    from ..blender.convert import pipeline

    _register_add_on()
    return describe(pipeline.read_builtin(source, report))


def _record(written: Written, result: Result) -> None:
    result.files += map(str, [written.model, *written.side_files])
    result.created += map(str, written.created)
    result.replaced += map(str, written.replaced)
    result.removed += map(str, written.removed)
    if written.backup:
        result.backups.append(str(written.backup))


@contextmanager
def _turn_to_write() -> Iterator[None]:
    print(f"\n{READY}", flush=True)
    if not sys.stdin.readline():
        sys.exit("the command has ended")
    yield
    print(f"\n{WROTE}", flush=True)


def serve() -> None:
    if "bpy" in sys.modules or importlib.util.find_spec("bpy"):
        offer_blenders_decoder()
    while line := sys.stdin.readline():
        result = run_job(Job(**json.loads(line)), _turn_to_write)
        print(f"\n{ANSWER}{json.dumps(asdict(result))}", flush=True)
    if "bpy" in sys.modules:
        os._exit(0)  # the bpy wheel can hang while Python shuts down


if __name__ == "__main__":
    serve()
