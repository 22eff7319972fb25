"""Passing on what Blender's importers and exporters warn of, which they only print."""

import ctypes
import io
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import IO

from ...model.messages import Report

WARNING_STARTS = (
    r"(?:warning|error):?\s+",  # an operator's report
    r"[\d:]+ \| (?:WARNING|ERROR):?\s+",  # glTF's log
    r"(?:WARN|ERROR) \(\S+\): \S+ \S+:\s+",  # Blender's log before 5.0
    r"[\d:.]+\s+\S+\s*\| (?:WARNING|ERROR)\s+",  # and since
    r"(?=Invalid |OBJ element )",  # the OBJ importer of 4.2
)
WARNING = re.compile(rf"\s*(?:{'|'.join(WARNING_STARTS)})(?P<text>.+)", re.IGNORECASE)
# About parts of Blender that no conversion uses, or about what we warn of ourselves.
IRRELEVANT = re.compile(
    r"Draco|MeshOptimizer|Baking animation|matches no enum|cannot read from MTL|Not freed memory|\(bpy\.rna\)"
)
MOST_KINDS = 8
LONGEST_TEXT = 240
STANDARD_STREAMS = (1, 2)


@contextmanager
def passed_on(report: Report) -> Iterator[None]:
    """Add to `report` the warnings that Blender prints meanwhile, unless the work fails. Nothing else is printed."""
    from_python = io.StringIO()
    with tempfile.TemporaryFile() as from_c:
        with _streams_into(from_c), redirect_stdout(from_python), redirect_stderr(from_python):
            yield
        from_c.seek(0)
        printed = f"{from_python.getvalue()}\n{from_c.read().decode('utf-8', 'replace')}"
    matches = (WARNING.match(line) for line in printed.splitlines() if not IRRELEVANT.search(line))
    texts = list(dict.fromkeys(match["text"].strip(" .")[:LONGEST_TEXT] for match in matches if match))
    for text in texts[:MOST_KINDS]:
        report.warn(f"Blender warned: {text}")
    report.warn("Blender gave further warnings", count=len(texts) - MOST_KINDS)


@contextmanager
def _streams_into(file: IO[bytes]) -> Iterator[None]:
    _flush()
    with ExitStack() as undo:
        for stream in STANDARD_STREAMS:
            original = os.dup(stream)
            undo.callback(os.close, original)
            undo.callback(os.dup2, original, stream)
            os.dup2(file.fileno(), stream)
        undo.callback(_flush)
        yield


def _flush() -> None:
    sys.stdout.flush()
    sys.stderr.flush()
    with suppress(OSError):
        ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
