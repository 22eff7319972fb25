"""A model and its side files, held in memory until all can be put in place together."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path, PurePosixPath

from ..geometry.names import clipped
from ..model.messages import FormatError, Report

Chunks = Iterable[bytes | memoryview]
UNSAFE = re.compile(r'[<>:"/\\|?*]')
WINDOWS_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)


def safe_name(name: str, fallback: str = "unnamed") -> str:
    """One file name, with no folder in it, that every system accepts."""
    plain = UNSAFE.sub("_", "".join(c if c.isprintable() else "_" for c in name))
    stem, extension = os.path.splitext(plain.strip(". "))
    plain = clipped(stem, 100) + clipped(extension, 16) or fallback
    return "_" + plain if WINDOWS_DEVICES.match(plain) else plain


class Output:
    def __init__(self, path: Path, report: Report, sources: Iterable[Path] = ()) -> None:
        """`sources` are files that the scene was made from, which no side file may replace."""
        self.path, self.report = path, report
        self.folder = path.absolute().parent
        self._sources = {os.path.realpath(source) for source in sources}
        self._files: dict[str, bytes] = {}
        self._taken = {path.name.casefold()}
        self._named: dict[tuple[str, bytes], str] = {}
        self._clashes: dict[str, int] = {}

    def error(self, cause: str) -> FormatError:
        return FormatError(self.path, cause)

    def add(self, wanted: str, data: bytes, folder: str = "") -> str:
        """Queue a side file, and return the path by which the model can refer to it.

        A name that another file has taken gets a number. If the folder holds another model's file of that name, the
        name gets this model's in front. `folder` is kept only if it lies inside the model's.
        """
        name = self.inside(folder) / safe_name(wanted)
        key = (str(name), data)
        if key not in self._named:
            candidate = name
            while str(chosen := self._sparing_others(candidate, data)).casefold() in self._taken:
                self._clashes[key[0]] = self._clashes.get(key[0], 1) + 1
                candidate = name.with_stem(f"{name.stem}_{self._clashes[key[0]]}")
            self._taken.add(str(chosen).casefold())
            self._named[key] = str(chosen)
            if not self._holds(chosen, data):
                self._files[str(chosen)] = data
        return self._named[key]

    def add_stand_in(self, wanted: str, data: bytes) -> str:
        """Like `add` for a file that is missing from the scene: one of that name that is already there serves."""
        name = safe_name(wanted)
        return name if os.path.isfile(self.folder / name) else self.add(name, data)

    def inside(self, folder: str) -> PurePosixPath:
        """The relative folder if it is plainly inside the model's, and otherwise the model's own."""
        path = PurePosixPath(folder.replace("\\", "/"))
        plain = all(safe_name(step) == step for step in path.parts)
        inside = plain and Path(os.path.realpath(self.folder / path)).is_relative_to(os.path.realpath(self.folder))
        return path if inside else PurePosixPath()

    def commit(self, model: Chunks) -> dict[Path, bytes]:
        """Write every file under a temporary name, and only then move them into place, the model last.

        Returns the model's path, then those of the side files with their content.
        """
        write_together([*((self.folder / name, [data]) for name, data in self._files.items()), (self.path, model)])
        return {self.path: b"", **{self.folder / name: data for (_, data), name in self._named.items()}}

    def _holds(self, name: PurePosixPath, data: bytes) -> bool:
        path = self.folder / name
        return path.is_file() and path.stat().st_size == len(data) and path.read_bytes() == data

    def _sparing_others(self, name: PurePosixPath, data: bytes) -> PurePosixPath:
        if not os.path.lexists(self.folder / name) or self._holds(name, data):
            return name
        own = name.with_name(safe_name(f"{clipped(self.path.stem, 40)}_{name.name}"))
        # Writing over a model replaces its side files too, unless it had stepped aside before.
        replacing = self.path.exists() and not (self.folder / own).exists()
        return name if replacing and os.path.realpath(self.folder / name) not in self._sources else own


def temporary_name(path: Path) -> Path:
    return path.with_name(f".{clipped(path.stem, 100)}.{os.getpid()}.part")


def write_together(files: list[tuple[Path, Chunks]]) -> None:
    """Write all the files, or, if the disk is full or anything else fails on the way, change none."""
    staged: list[tuple[Path, Path]] = []
    try:
        for number, (path, chunks) in enumerate(files):
            if path.is_dir() or (path.exists() and not os.access(path, os.W_OK)):
                raise FormatError(path, "this is a folder or a read-only file, and cannot be replaced")
            path.absolute().parent.mkdir(parents=True, exist_ok=True)
            temporary = temporary_name(path).with_suffix(f".{number}.part")
            staged.append((temporary, path))
            with temporary.open("wb") as file:
                file.writelines(chunks)
        for temporary, path in staged:
            os.replace(temporary, path)
    except BaseException:
        for temporary, _ in staged:
            with suppress(OSError):
                temporary.unlink()
        raise
