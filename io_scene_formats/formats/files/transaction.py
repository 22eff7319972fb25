"""Changing several files so that either all change or none does."""

import errno
import os
import platform
import re
import shutil
import stat
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from ...model.messages import FormatError
from .digests import Chunks, string_digest

TEMPORARY_NAME = re.compile(r"\.scene_formats\.(?P<model>\w{8})\.(?P<machine>\w{8})\.(?P<pid>\d{1,9})\.\w+\.part")


@dataclass(frozen=True)
class Change:
    path: Path
    content: Chunks | None  # None removes the file
    through_links: bool = False  # write into the file itself if it has several names
    even_if_read_only: bool = False


def change_together(changes: list[Change], model: Path) -> None:
    """Write all content under temporary names, then move it into place in order. On any failure, undo every step.

    Raises FormatError naming the file that cannot be replaced, and OSError if the disk is full.
    """
    for change in changes:
        is_read_only = change.path.exists() and not os.access(change.path, os.W_OK)
        if change.path.is_dir() or (is_read_only and not change.even_if_read_only):
            raise FormatError(change.path, "this is a folder or a read-only file, and cannot be replaced")
    prefix = f".scene_formats.{_tag(model.name)}.{_tag(platform.node())}.{os.getpid()}"
    new_files = [change.path.with_name(f"{prefix}.new{number}.part") for number, change in enumerate(changes)]
    old_files = [change.path.with_name(f"{prefix}.old{number}.part") for number, change in enumerate(changes)]
    with ExitStack() as undo:
        for change, new in zip(changes, new_files, strict=True):
            _write_temporary(change, new, undo)
        for change, new, old in zip(changes, new_files, old_files, strict=True):
            try:
                _apply(change, new, old, undo)
            except OSError as error:
                cause = f"it cannot be replaced ({error.strerror or error}); close any program that has it open"
                raise FormatError(change.path, f"{cause}. Nothing was changed") from None
        undo.pop_all()
    for path in (*old_files, *new_files):
        _try(path.unlink)


def _write_temporary(change: Change, new: Path, undo: ExitStack) -> None:
    if change.content is None:
        return
    for folder in () if new.parent.is_dir() else reversed(new.absolute().parents):
        if not folder.is_dir():
            folder.mkdir(exist_ok=True)
            undo.callback(_try, folder.rmdir)
    undo.callback(_try, new.unlink)
    with new.open("wb") as file:
        file.writelines(change.content)


def _apply(change: Change, new: Path, old: Path, undo: ExitStack) -> None:
    """Put `new` in the file's place in one step. The file's content stays at `old`, in case a later step fails."""
    path = change.path
    if not os.path.lexists(path):
        os.replace(new, path)
        undo.callback(_try, path.unlink)
        return
    undo.callback(_try, old.unlink)
    if change.even_if_read_only:
        with suppress(OSError):  # Windows does not replace a read-only file
            path.chmod(path.stat().st_mode | stat.S_IWUSR)
    if change.content is None:
        os.replace(path, old)
        undo.callback(os.replace, old, path)
    elif change.through_links and path.stat().st_nlink > 1:  # a move would part the file from its other names
        shutil.copyfile(path, old)
        path.open("r+b").close()  # fails on a locked file before there is anything to undo
        undo.callback(shutil.copyfile, old, path)
        shutil.copyfile(new, path)
    else:
        with suppress(OSError):
            shutil.copymode(path, new)
        _link_or_copy(path, old)
        os.replace(new, path)
        undo.callback(os.replace, old, path)


def _link_or_copy(path: Path, copy: Path) -> None:
    if sys.platform != "win32":  # there, a link to a file that a game has open could not be removed
        with suppress(OSError):
            os.link(path, copy)
            return
    shutil.copy2(path, copy)


def remove_leftovers(folder: Path, model: Path) -> None:
    """Remove the temporary files of killed exports: this model's, and those of this machine's ended processes.

    Any others may be in use, as on a shared drive.
    """
    with suppress(OSError):
        for match in filter(None, map(TEMPORARY_NAME.fullmatch, os.listdir(folder))):
            is_local = match["machine"] == _tag(platform.node())
            if match["model"] == _tag(model.name) or (is_local and _has_ended(int(match["pid"]))):
                _try((folder / match[0]).unlink)


def _has_ended(pid: int) -> bool:
    try:
        if sys.platform != "win32":  # there, any signal ends the process
            os.kill(pid, 0)
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False


def _tag(name: str) -> str:
    return string_digest(name)[:8]


def _try(action: Callable[[], None]) -> None:
    with suppress(OSError):
        action()


@contextmanager
def locked(folders: Iterable[Path]) -> Iterator[None]:
    """Keep other exports out of these folders. Where the file system has no locks, go on without."""
    with ExitStack() as locks:
        with suppress(OSError):
            _lock(sorted(folders), locks)
        yield


if sys.platform == "win32":
    import msvcrt

    def _lock(folders: list[Path], locks: ExitStack) -> None:
        """Windows cannot lock a folder, so all of a user's exports lock one file.

        That is not in the temporary folder, since the command gives its workers one of their own.
        """
        path = Path(os.environ.get("LOCALAPPDATA") or Path.home(), ".scene_formats.lock")
        file = locks.enter_context(path.open("ab"))
        while True:
            try:
                msvcrt.locking(file.fileno(), msvcrt.LK_LOCK, 1)
                break
            except OSError as error:
                if error.errno != errno.EDEADLK:  # which only means that another export has held it for ten seconds
                    raise
        locks.callback(msvcrt.locking, file.fileno(), msvcrt.LK_UNLCK, 1)

else:
    import fcntl

    def _lock(folders: list[Path], locks: ExitStack) -> None:
        for folder in folders:
            descriptor = os.open(folder, os.O_RDONLY)
            locks.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX)
