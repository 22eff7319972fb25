"""File names that every system accepts, and that count as one where some system takes them for one."""

import os
import re
import unicodedata
from pathlib import Path
from urllib.parse import unquote

from ...geometry.names import truncated

UNSAFE = re.compile(r'[<>:"/\\|?*]')
WINDOWS_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)
ANCHORED = re.compile(r"[/\\]|[A-Za-z][A-Za-z0-9+.-]*:")  # a root, a drive or a URL's scheme
URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+://")
LONGEST_STEM = 100  # bytes
LONGEST_EXTENSION = 16
# In the order in which they are tried for a texture's stem.
IMAGE_EXTENSIONS = (
    *(".png", ".jpg", ".jpeg", ".webp", ".tga", ".bmp"),
    *(".dds", ".tif", ".tiff", ".psd", ".exr", ".hdr", ".gif"),
)


def safe_name(name: str, fallback: str = "unnamed") -> str:
    """One file name, with no folder in it, that every system accepts."""
    visible = "".join(character if character.isprintable() else "_" for character in name)
    stem, extension = os.path.splitext(UNSAFE.sub("_", visible).strip(". "))
    safe = truncated(stem, most_bytes=LONGEST_STEM) + truncated(extension, most_bytes=LONGEST_EXTENSION) or fallback
    return "_" + safe if WINDOWS_DEVICES.match(safe) else safe


def base_name(reference: str) -> str:
    """The last part of a path or URL, with either kind of slash."""
    if URL.match(reference):
        reference = unquote(re.split("[?#]", reference)[0])
    return reference.replace("\\", "/").rpartition("/")[2]


def folded(name: str | Path) -> str:
    """The same for names that differ only in letter case or Unicode form, which Windows or macOS take for one."""
    text = str(name)
    return text.lower() if text.isascii() else unicodedata.normalize("NFC", text).casefold()


def is_relative(reference: str) -> bool:
    """Whether a path from a file or an option starts at the model's folder, on any system."""
    return not ANCHORED.match(reference)


def real(path: str | Path) -> Path:
    """The absolute path, with links followed."""
    return Path(os.path.realpath(path))


def relative_to(path: Path, folder: Path) -> str:
    """With forward slashes. Between two of Windows's drives only the absolute path leads."""
    try:
        return os.path.relpath(path, folder).replace(os.sep, "/")
    except ValueError:
        return path.as_posix()


def joined(folder: Path, reference: str) -> Path:
    """The opposite of `relative_to`."""
    return Path(os.path.normpath(folder / reference))


class Listings:
    """The names in folders, read once and looked up in any letter case."""

    def __init__(self) -> None:
        self._names: dict[Path, set[str]] = {}
        self._by_folded_name: dict[Path, dict[str, str]] = {}

    def names(self, folder: Path) -> list[str]:
        return sorted(self._listing(folder))

    def spelling(self, folder: Path, name: str) -> str | None:
        """The folder's entry of exactly that name, or else the first that differs from it only in case."""
        if folder not in self._names and _is_spelt_so(folder, name):
            return name
        if name in self._listing(folder):
            return name
        if folder not in self._by_folded_name:
            self._by_folded_name[folder] = _by_folded_name(self._listing(folder))
        return self._by_folded_name[folder].get(folded(name))

    def _listing(self, folder: Path) -> set[str]:
        if folder not in self._names:
            try:
                self._names[folder] = set(os.listdir(folder))
            except (OSError, ValueError):
                self._names[folder] = set()
        return self._names[folder]


def _is_spelt_so(folder: Path, name: str) -> bool:
    """Whether it is certain without a listing: the entry is there, in a folder that tells letter cases apart."""
    if not name.isascii() or os.path.basename(name) != name:
        return False
    return os.path.lexists(folder / name) and not os.path.lexists(folder / name.swapcase())


def _by_folded_name(names: set[str]) -> dict[str, str]:
    """Of names that fold alike, the first in order."""
    folded_names = folded("/".join(names)).split("/")  # at once, as a folder may hold thousands
    table = dict(zip(folded_names, names, strict=False))
    if len(table) < len(names):
        return {folded(name): name for name in sorted(names, reverse=True)}
    return table
