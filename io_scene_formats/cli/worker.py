"""The process that converts files. It reads a job from each line of its input and answers with a line of its own."""

import importlib.util
import json
import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path

from ..blender.common.pixels import offer_blenders_decoder
from ..formats import READERS, WRITERS, format_of
from ..formats.api import as_format_errors, read_as, read_table, write_as
from ..formats.files.output import WritePolicy, Written, write_model
from ..formats.options import OptionError, SpaceOptions, pick_options
from ..model.messages import FormatError, Report, Severity, printable
from ..model.types import Values
from .arguments import SIDES, option_error_with_flags, options_for, with_flags
from .description import describe
from .jobs import ANSWER, BAKING, READY, STARTED, WROTE, BakeProgress, Job, Result
from .messages import MessageData, json_lines, message_data


def run_job(
    job: Job,
    before_writing: Callable[[], None] = lambda: None,
    after_writing: Callable[[Result], None] = lambda _: None,
    while_baking: Callable[[BakeProgress], None] = lambda _: None,
) -> Result:
    """The first two callbacks are called for each model. A job that fails still lists the files that it has changed."""
    result = Result(job.input, job.output, "converted")
    # Apart, since an option that both sides have has a flag for each.
    read_report = Report()
    write_report = Report()
    started = time.perf_counter()

    def add_model(written: Written) -> None:
        model_result = _result_of(job, written)
        result.add_files(model_result)
        after_writing(model_result)

    try:
        if job.output:
            _convert(job, read_report, write_report, before_writing, add_model, while_baking=while_baking)
            if job.no_clobber and not result.files:
                result.status = "skipped"
        else:
            result.description = _describe_file(Path(job.input), read_report)
    except FormatError as error:
        result.status = "failed"
        result.error = with_flags(str(error))
    except OptionError as error:
        result.status = "failed"
        result.error = option_error_with_flags(error, *SIDES)
    except Exception as error:  # a bug of ours or of Blender's must not stop the other files
        result.status = "failed"
        result.error = printable(f"{job.input}: unexpected {type(error).__name__}: {error}")
    result.messages = _messages(job, read_report, write_report)
    result.warnings = json_lines(result.messages)
    result.notes = json_lines(result.messages, Severity.NOTE)
    result.seconds = round(time.perf_counter() - started, 3)
    return result


def _messages(job: Job, read_report: Report, write_report: Report) -> list[MessageData]:
    """A conversion without Blender offers none of Blender's options, since there may be no Blender to send it to."""
    if not job.output:  # `info` takes no options for the files that Blender reads
        return message_data(read_report, "import")
    of_reading = message_data(read_report, "import", *job.reading_kinds(through_blender=job.through_blender))
    of_writing = message_data(write_report, "export", *job.writing_kinds(through_blender=job.through_blender))
    return of_reading + [message for message in of_writing if message not in of_reading]


def _register_add_on() -> None:
    """Imports and exports in Blender use the add-on's object settings."""
    from ..blender.ui import registration

    if not registration.is_registered():
        registration.register()


def _convert(
    job: Job,
    read_report: Report,
    write_report: Report,
    before_writing: Callable[[], None],
    after_writing: Callable[[Written], None],
    *,
    while_baking: Callable[[BakeProgress], None],
) -> None:
    source = Path(job.input)
    target = Path(job.output)
    policy = WritePolicy(
        origin=source,
        settings=job.settings_digest(),
        keep_backup=job.keep_backup,
        no_clobber=job.no_clobber,
        dry_run=job.dry_run,
        before_writing=before_writing,
        after_writing=after_writing,
    )
    if job.through_blender or job.preview:
        _register_add_on()
    if job.through_blender:
        from ..blender.convert import axes, pipeline, warnings

        route = axes.route(source, target, job.reading, job.writing)
        reading = pipeline.read_options_for(target, route.reading, route.writing)
        files = pipeline.load(source, reading, read_report, scene_name=job.scene)
        if source.suffix.lower() == ".blend" and target.suffix.lower() != ".blend" and not job.scene:
            warnings.warn_of_other_scenes(read_report)
        policy = policy.after_reading(files)

        def show_progress(label: str, share: float) -> None:
            while_baking(BakeProgress(job.input, label, share))

        pipeline.save(target, route.writing, write_report, policy, route.change, show_progress=show_progress)
    elif job.is_table:
        reader = format_of(source, READERS)
        table = read_table(reader, source, pick_options(reader.read_options, job.reading), read_report)
        with as_format_errors(target):
            write_model(target, write_report, [], policy.after_reading([source.absolute()]), lambda _: table)
    else:
        reader = format_of(source, READERS)
        writer = format_of(target, WRITERS)
        scene = read_as(reader, source, pick_options(reader.read_options, job.reading), read_report)
        policy = policy.after_reading(scene.files)
        options = pick_options(writer.write_options, job.writing)
        write_as(writer, scene, target, options, write_report, policy=policy)
    if job.preview:
        from ..blender.convert import pipeline

        if not job.through_blender or options_for(job.reading | job.writing, SpaceOptions):
            pipeline.load_for_preview(source, job.reading, scene_name=job.scene)
        pipeline.save_preview(Path(job.preview), write_report, policy)


def _describe_file(source: Path, report: Report) -> Values:
    from ..blender.convert import pipeline

    _register_add_on()
    return describe(pipeline.read_builtin(source, report))


def _result_of(job: Job, written: Written) -> Result:
    return Result(
        job.input,
        job.output,
        "converted",
        files=[str(path) for path in (written.model, *written.side_files)],
        created=[str(path) for path in written.created],
        replaced=[str(path) for path in written.replaced],
        removed=[str(path) for path in written.removed],
        backups=[str(written.backup)] if written.backup else [],
    )


def _send(start: str, result: Result | BakeProgress | None = None) -> None:
    """Blender may have left a line unfinished, so this begins a new one."""
    print(f"\n{start}{json.dumps(asdict(result)) if result else ''}", flush=True)


def _wait_to_write() -> None:
    _send(READY)
    if not sys.stdin.readline():
        sys.exit("the command has ended")


def serve() -> None:
    if "bpy" in sys.modules or importlib.util.find_spec("bpy"):
        offer_blenders_decoder()
    while line := sys.stdin.readline():
        job = Job(**json.loads(line))
        if job.needs_blender:
            with suppress(Exception):  # the job will report it. Loading the bpy module is part of starting.
                from ..blender.convert import pipeline  # noqa: F401
        _send(STARTED)
        _send(ANSWER, run_job(job, _wait_to_write, partial(_send, WROTE), partial(_send, BAKING)))
    if "bpy" in sys.modules:
        os._exit(0)  # the bpy wheel can hang while Python shuts down


if __name__ == "__main__":
    serve()
