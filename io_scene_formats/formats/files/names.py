"""File names that every system accepts, and comparing them as systems that ignore letter case do."""

import os
import re
import unicodedata
from contextlib import suppress
from pathlib import Path
from stat import S_ISREG
from urllib.parse import unquote

from ...geometry.names import truncated

UNSAFE = re.compile(r'[<>:"/\\|?*]')
WINDOWS_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)
ABSOLUTE = re.compile(r"[/\\]|[A-Za-z][A-Za-z0-9+.-]*:")  # a root, a drive or a URL's scheme
URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+://")
MAX_STEM_BYTES = 100
MAX_EXTENSION_BYTES = 16
# In the order in which they are tried for a texture's stem.
IMAGE_EXTENSIONS = (
    *(".png", ".jpg", ".jpeg", ".webp", ".tga", ".bmp"),
    *(".dds", ".tif", ".tiff", ".psd", ".exr", ".hdr", ".gif"),
)


def composed(name: str) -> str:
    """The name in Unicode's composed form. macOS decomposes names, and Git or a zip tool composes them again."""
    return unicodedata.normalize("NFC", name)


def safe_name(name: str, fallback: str = "unnamed") -> str:
    """One file name, with no folder in it, that every system accepts."""
    visible = "".join(character if character.isprintable() else "_" for character in composed(name))
    stem, extension = os.path.splitext(UNSAFE.sub("_", visible).strip(". "))
    stem = truncated(stem, max_bytes=MAX_STEM_BYTES)
    safe = stem + truncated(extension, max_bytes=MAX_EXTENSION_BYTES) or fallback
    return "_" + safe if WINDOWS_DEVICES.match(safe) else safe


def base_name(reference: str) -> str:
    """The last part of a path or URL, with either kind of slash."""
    if URL.match(reference):
        reference = unquote(re.split("[?#]", reference)[0])
    return reference.replace("\\", "/").rpartition("/")[2]


def folded(name: str | Path) -> str:
    """A key that ignores letter case and Unicode form, as Windows or macOS do."""
    text = str(name)
    return text.lower() if text.isascii() else composed(text).casefold()


def is_relative(reference: str) -> bool:
    """Whether a path from a file or an option starts at the model's folder, on any system."""
    return not ABSOLUTE.match(reference)


def real(path: str | Path) -> Path:
    """The absolute path, with links followed."""
    return Path(os.path.realpath(path))


def relative_to(path: Path, folder: Path) -> str:
    """The relative path with forward slashes, or the absolute one if it is on another Windows drive."""
    try:
        return os.path.relpath(path, folder).replace(os.sep, "/")
    except ValueError:
        return path.as_posix()


def joined(folder: Path, reference: str) -> Path:
    """The opposite of `relative_to`."""
    return Path(os.path.normpath(folder / reference))


def file_version(path: str) -> tuple[int, ...] | None:
    """A cache key that changes with the file. None for anything but a regular file."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return (status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino) if S_ISREG(status.st_mode) else None


class Listings:
    """The names in folders, read once and looked up in any letter case."""

    def __init__(self) -> None:
        self._names: dict[Path, set[str]] = {}
        self._by_folded_name: dict[Path, dict[str, str]] = {}

    def names(self, folder: Path) -> set[str]:
        if folder not in self._names:
            self._names[folder] = set()
            with suppress(OSError, ValueError):
                self._names[folder].update(os.listdir(folder))
        return self._names[folder]

    def spelling(self, folder: Path, name: str) -> str | None:
        """The folder's entry of exactly that name, or else the first that differs from it only in case."""
        if (folder not in self._names and _exists_in_that_case(folder, name)) or name in self.names(folder):
            return name
        if folder not in self._by_folded_name:
            names = sorted(self.names(folder), reverse=True)
            folded_names = folded("/".join(names)).split("/")  # in one call, as a folder may hold thousands
            self._by_folded_name[folder] = dict(zip(folded_names, names, strict=False))
        return self._by_folded_name[folder].get(folded(name))

    def exists(self, path: Path) -> bool:
        return os.path.lexists(path) or self.spelling(path.parent, path.name) is not None


def _exists_in_that_case(folder: Path, name: str) -> bool:
    """Whether the entry exists in a folder that tells letter cases apart, so that no listing is needed."""
    if not name.isascii() or os.path.basename(name) != name:
        return False
    return os.path.lexists(folder / name) and not os.path.lexists(folder / name.swapcase())
