"""Expanding the paths on the command line, which may be folders and globs, to files."""

import glob
import os
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path

from ..formats import FORMATS
from ..model.messages import FormatError

OWN_EXTENSIONS = tuple(extension for entry in FORMATS for extension in entry.own_extensions)


@dataclass
class Inputs:
    files: dict[Path, Path] = field(default_factory=dict)  # each with its path below the folder or glob that found it
    unreadable: dict[str, str] = field(default_factory=dict)  # an error message for each folder that cannot be listed

    def add_unreadable(self, error: OSError) -> None:
        folder = os.path.normpath(error.filename)
        self.unreadable[folder] = str(FormatError(folder, f"this folder cannot be read ({error.strerror})"))


def find_inputs(arguments: list[str], extensions: Collection[str], skipped: Path | None = None) -> Inputs:
    """Each file once. Folders are searched for `extensions`, apart from hidden ones and `skipped`.

    A path that matches nothing is kept, so that reading it gives the error.
    """
    inputs = Inputs()
    seen: set[str] = set()
    for argument in arguments:
        path = Path(argument)
        matches = [] if os.path.lexists(path) else _glob(argument, inputs)
        if os.path.isdir(path):
            base = path
            files = list(_files_in(path, extensions, skipped, inputs))
        elif matches:
            base = _glob_base(path)
            files = [file for match in matches for file in _files_in(Path(match), extensions, skipped, inputs)]
        else:
            base = path.parent
            files = [path]
        for file in files:
            if os.path.abspath(file) not in seen:
                seen.add(os.path.abspath(file))
                inputs.files[file] = file.relative_to(base)
    return inputs


def _glob_base(pattern: Path) -> Path:
    """The part of the path before its first wildcard."""
    return Path(*takewhile(lambda part: glob.escape(part) == part, pattern.parts))


def _glob(pattern: str, inputs: Inputs) -> list[str]:
    """Python's glob ignores the folders that it cannot list, so each folder on its way is tried here."""
    parts = Path(pattern).parts
    for depth in range(len(_glob_base(Path(pattern)).parts), len(parts)):
        for folder in glob.glob(os.path.join(Path(*parts[:depth]), ""), recursive=True):
            try:
                os.scandir(folder).close()
            except OSError as error:
                inputs.add_unreadable(error)
    return sorted(glob.glob(pattern, recursive=True))


def _files_in(path: Path, extensions: Collection[str], skipped: Path | None, inputs: Inputs) -> Iterator[Path]:
    if not os.path.isdir(path):
        if path.suffix.lower() in extensions:
            yield path
        return
    real_skipped = skipped and os.path.realpath(skipped)
    for folder, subfolders, names in os.walk(path, onerror=inputs.add_unreadable):
        visible = sorted(name for name in subfolders if not name.startswith("."))
        subfolders[:] = [name for name in visible if os.path.realpath(Path(folder, name)) != real_skipped]
        for name in sorted(names):
            if not name.startswith(".") and Path(name).suffix.lower() in extensions:
                yield Path(folder, name)
