"""Changing several files so that either all change or none does."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from ...geometry.names import truncated
from ...model.messages import FormatError
from .names import LONGEST_STEM

Chunks = Iterable[bytes | memoryview]


@dataclass(frozen=True)
class Change:
    path: Path
    content: Chunks | None  # None removes the file
    through_links: bool = False  # write into the file itself if it has several names


def temporary_name(path: Path, number: int, ending: str = "part") -> Path:
    return path.with_name(f".{truncated(path.stem, most_bytes=LONGEST_STEM)}.{os.getpid()}.{number}.{ending}")


def change_together(changes: list[Change]) -> None:
    """Write all content under temporary names, then move it into place in order. On any failure, undo every step.

    Raises FormatError naming the file that cannot be replaced, and OSError if the disk takes no more.
    """
    for change in changes:
        if change.path.is_dir() or (change.path.exists() and not os.access(change.path, os.W_OK)):
            raise FormatError(change.path, "this is a folder or a read-only file, and cannot be replaced")
    set_aside: list[Path] = []
    with ExitStack() as undo:
        staged = [_stage(change, number, undo) for number, change in enumerate(changes)]
        for number, change in enumerate(changes):
            old = temporary_name(change.path, number, "old")
            set_aside.append(old)
            try:
                _move(change, staged[number], old, undo, is_last=change is changes[-1])
            except OSError as error:
                cause = f"it cannot be replaced ({error.strerror or error}); close any program that has it open"
                raise FormatError(change.path, f"{cause}. Nothing was changed") from None
        undo.pop_all()
    for path in (*set_aside, *filter(None, staged)):
        _remove(path)


def _stage(change: Change, number: int, undo: ExitStack) -> Path | None:
    if change.content is None:
        return None
    for folder in reversed(change.path.absolute().parents):
        if not folder.is_dir():
            folder.mkdir(exist_ok=True)
            undo.callback(_remove_if_empty, folder)
    temporary = temporary_name(change.path, number)
    undo.callback(_remove, temporary)
    with temporary.open("wb") as file:
        file.writelines(change.content)
    with suppress(OSError):
        shutil.copymode(change.path, temporary)
    return temporary


def _move(change: Change, new: Path | None, old: Path, undo: ExitStack, *, is_last: bool) -> None:
    """Put `new` in the file's place, with the file at `old` for as long as a later step may fail."""
    path = change.path
    exists = os.path.lexists(path)
    if new and exists and change.through_links and path.stat().st_nlink > 1:
        _write_through(path, new, old, undo)
        return
    if exists and (new is None or not is_last):
        os.replace(path, old)
        undo.callback(os.replace, old, path)
    if new:
        os.replace(new, path)
        if not exists:
            undo.callback(_remove, path)


def _write_through(path: Path, new: Path, old: Path, undo: ExitStack) -> None:
    """A move would part the file from its other names."""
    undo.callback(_remove, old)
    shutil.copyfile(path, old)
    path.open("r+b").close()  # fails on a locked file before there is anything to undo
    undo.callback(shutil.copyfile, old, path)
    shutil.copyfile(new, path)


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


@contextmanager
def holding(folders: Iterable[Path]) -> Iterator[None]:
    """Keep other exports out of these folders for a moment. Where the file system has no locks, go on without."""
    with ExitStack() as locks:
        with suppress(OSError):
            _lock(sorted(set(folders)), locks)
        yield


if sys.platform == "win32":
    import msvcrt

    def _lock(folders: list[Path], locks: ExitStack) -> None:
        """Windows cannot lock a folder, so one file stands for all of a user's exports."""
        file = locks.enter_context(Path(tempfile.gettempdir(), "scene_formats.lock").open("ab"))  # noqa: SIM115
        msvcrt.locking(file.fileno(), msvcrt.LK_LOCK, 1)
        locks.callback(msvcrt.locking, file.fileno(), msvcrt.LK_UNLCK, 1)

else:
    import fcntl

    def _lock(folders: list[Path], locks: ExitStack) -> None:
        for folder in folders:
            descriptor = os.open(folder, os.O_RDONLY)
            locks.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX)
