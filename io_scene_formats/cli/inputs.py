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
    found: dict[str, tuple[Path, Path]] = {}
    for argument in arguments:
        path = Path(argument)
        if os.path.isdir(path):
            pairs = [(file, path) for file in _files_in(path, extensions, skipped)]
        elif not os.path.lexists(path) and (matches := sorted(glob.glob(argument, recursive=True))):
            base = Path(*takewhile(lambda part: glob.escape(part) == part, path.parts))
            pairs = [(file, base) for match in matches for file in _files_in(Path(match), extensions, skipped)]
        else:
            pairs = [(path, path.parent)]
        for file, base in pairs:
            found.setdefault(os.path.abspath(file), (file, file.relative_to(base)))
    return dict(found.values())


def _files_in(path: Path, extensions: Collection[str], skipped: Path | None) -> Iterator[Path]:
    if not os.path.isdir(path) and path.suffix.lower() in extensions:
        yield path
    left_out = skipped and os.path.realpath(skipped)
    for folder, folders, names in os.walk(path):
        folders[:] = sorted(
            n for n in folders if not n.startswith(".") and os.path.realpath(Path(folder, n)) != left_out
        )
        yield from (
            Path(folder, n) for n in sorted(names) if not n.startswith(".") and Path(n).suffix.lower() in extensions
        )
