"""The command. `scene-formats`, `python -m io_scene_formats` and `blender --command scene_formats` all start here."""

import io
import os
import sys
from collections.abc import Sequence

from ..model.messages import FormatError, printable
from .arguments import UsageError, parse_arguments

SUCCESS, FAILURE, USAGE, INTERRUPTED = 0, 1, 2, 130


def main(arguments: Sequence[str] | None = None, program: str = "scene-formats") -> int:
    """Run the command and return its exit code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a name that the terminal's code page lacks must not end the run
            stream.reconfigure(errors="backslashreplace")
    try:
        parsed = parse_arguments(program, sys.argv[1:] if arguments is None else arguments)
    except SystemExit as stop:
        return int(stop.code or 0)
    try:
        if parsed.command == "convert":
            from .convert import convert

            return SUCCESS if convert(parsed) else FAILURE
        from .inspection import inspect

        return SUCCESS if inspect(parsed) else FAILURE
    except UsageError as error:
        print(f"{program} {parsed.command}: error: {printable(error)}", file=sys.stderr)
        return USAGE
    except FormatError as error:
        print(f"error: {error}", file=sys.stderr)
        return FAILURE
    except KeyboardInterrupt:
        print("Interrupted; no partial file was left", file=sys.stderr)
        return INTERRUPTED


def run() -> None:
    try:
        code = main()
        sys.stdout.flush()
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        code = FAILURE
    sys.exit(code)
