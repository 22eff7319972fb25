"""From the paths on the command line to files."""

import glob
import os
from collections.abc import Collection, Iterator
from itertools import takewhile
from pathlib import Path

from ..formats import FORMATS

OWN_EXTENSIONS = tuple(extension for entry in FORMATS for extension in entry.own_extensions)


def find_inputs(arguments: list[str], extensions: Collection[str], skipped: Path | None = None) -> dict[Path, Path]:
    """Each file once, with its path below the folder or glob that led to it.

    A path that leads to nothing stays in, to fail in its turn. Folders are searched for `extensions`, apart from
    hidden ones and `skipped`.
    """
    inputs: dict[Path, Path] = {}
    seen: set[str] = set()
    for argument in arguments:
        base, files = _expand(argument, extensions, skipped)
        for file in files:
            if os.path.abspath(file) not in seen:
                seen.add(os.path.abspath(file))
                inputs[file] = file.relative_to(base)
    return inputs


def _expand(argument: str, extensions: Collection[str], skipped: Path | None) -> tuple[Path, list[Path]]:
    """The folder that an argument starts from, and its files."""
    path = Path(argument)
    if os.path.isdir(path):
        return path, list(_files_in(path, extensions, skipped))
    matches = [] if os.path.lexists(path) else sorted(glob.glob(argument, recursive=True))
    if not matches:
        return path.parent, [path]
    base = Path(*takewhile(lambda part: glob.escape(part) == part, path.parts))
    return base, [file for match in matches for file in _files_in(Path(match), extensions, skipped)]


def _files_in(path: Path, extensions: Collection[str], skipped: Path | None) -> Iterator[Path]:
    if not os.path.isdir(path) and path.suffix.lower() in extensions:
        yield path
    left_out = skipped and os.path.realpath(skipped)
    for folder, subfolders, names in os.walk(path):
        shown = sorted(name for name in subfolders if not name.startswith("."))
        subfolders[:] = [name for name in shown if os.path.realpath(Path(folder, name)) != left_out]
        for name in sorted(names):
            if not name.startswith(".") and Path(name).suffix.lower() in extensions:
                yield Path(folder, name)
