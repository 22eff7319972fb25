"""The process that converts files. It reads a job from each line of its input and answers with a line of its own."""

import json
import os
import sys
import time
import zlib
from dataclasses import asdict
from pathlib import Path

from ..formats import READERS, WRITERS, format_of
from ..formats.api import read_as, write_as
from ..formats.options import OptionError, pick_options
from ..model.messages import FormatError, Report, printable
from .jobs import Job, Result
from .pool import ANSWER


def run_job(job: Job) -> Result:
    result, report, started = Result(job.input, job.output, "converted"), Report(), time.perf_counter()
    source, target = Path(job.input), Path(job.output)
    try:
        if job.through_blender:
            from ..blender.conversion import convert

            files = convert(source, target, job.reading, job.writing, report)
        else:
            reader, writer = format_of(source, READERS), format_of(target, WRITERS)
            scene = read_as(reader, source, pick_options(reader.read_options, job.reading), report)
            files = write_as(writer, scene, target, pick_options(writer.write_options, job.writing), report)
        result.files = {str(path): zlib.crc32(data) for path, data in files.items()}
        if job.preview:
            from ..blender.conversion import load
            from ..blender.preview import render_preview

            if not job.through_blender:
                load(source, job.reading, Report())
            render_preview(Path(job.preview))
            result.files[job.preview] = 0
    except (FormatError, OptionError) as error:
        result.status, result.error = "failed", str(error)
    except Exception as error:  # a fault of ours or of Blender's must not stop the other files
        result.status, result.error = "failed", printable(f"{job.input}: unexpected {type(error).__name__}: {error}")
    result.warnings, result.seconds = report.messages, round(time.perf_counter() - started, 3)
    return result


def serve() -> None:
    for line in sys.stdin:
        answer = json.dumps(asdict(run_job(Job(**json.loads(line)))))
        print(f"\n{ANSWER}{answer}", flush=True)
    if "bpy" in sys.modules:
        os._exit(0)  # the bpy wheel can hang while Python shuts down
