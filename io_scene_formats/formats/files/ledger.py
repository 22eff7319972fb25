"""The hidden file in a folder that proves which files there we wrote, for which models, and with what content.

It has a line for each file: its kind and name, a tab, and a JSON object. Lines are parsed only when asked for, so a
folder of thousands of models stays quick. Whatever is absent or damaged proves nothing, which is always safe.
"""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from .keyed_lines import KeyedLines

LEDGER_NAME = ".scene_formats"
HEADER = "# scene-formats ledger 1: which files here may be replaced by the next export. Games do not need it."
DIGEST_LENGTH = 32  # hexadecimal digits of SHA-256


@dataclass
class SideFileEntry:
    digest: str = ""
    wanted_name: str = ""  # differs from the file's if that had to step aside
    models: list[str] = field(default_factory=list)  # that use it, by their paths from its folder


@dataclass
class ModelEntry:
    digest: str = ""
    side_files: dict[str, str] = field(default_factory=dict)  # digests by path; empty for one that is only named
    source: str = ""  # the file that it was converted from
    settings: str = ""  # a digest of the options and of our version
    inputs: dict[str, str] = field(default_factory=dict)  # digests by path of all that was read; empty if missing
    backup: dict[str, str] = field(default_factory=dict)  # the digest by name of a backup that the next may replace


Entry = TypeVar("Entry", SideFileEntry, ModelEntry)
KINDS = {SideFileEntry: "side file", ModelEntry: "model"}


def digest_of(chunks: Iterable[bytes | memoryview]) -> str:
    digest = hashlib.sha256()
    for chunk in chunks:
        digest.update(chunk)
    return digest.hexdigest()[:DIGEST_LENGTH]


def file_digest(path: Path) -> str:
    """Empty for anything but a regular file that can be read."""
    try:
        if not os.path.isfile(path):
            return ""
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:DIGEST_LENGTH]
    except OSError:
        return ""


class Ledger:
    def __init__(self, folder: Path) -> None:
        self.path = folder / LEDGER_NAME
        self.changed = False
        try:
            data = self.path.read_bytes() if self.path.is_file() else b""
        except OSError:
            data = b""
        if b"\r" in data:  # version control may have changed the line ends
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        first_line = f"{HEADER}\n".encode()
        self._lines = KeyedLines(data if data.startswith(first_line) else first_line)

    def get(self, kind: type[Entry], name: str) -> Entry | None:
        line = self._lines.get(_key(kind, name))
        if line is None:
            return None
        try:
            entry = kind(**json.loads(line))
        except (ValueError, TypeError, RecursionError):
            return None
        blank = vars(kind())
        return entry if all(_is_like(value, blank[key]) for key, value in vars(entry).items()) else None

    def put(self, name: str, entry: SideFileEntry | ModelEntry) -> None:
        key = _key(type(entry), name)
        line = json.dumps({member: value for member, value in vars(entry).items() if value}, sort_keys=True)
        if self._lines.get(key) != line:
            self._lines.put(key, line)
            self.changed = True

    def forget(self, kind: type[Entry], name: str) -> None:
        self.changed |= self._lines.remove(_key(kind, name))

    def side_files_with(self, digest: str) -> Iterator[tuple[str, SideFileEntry]]:
        """The names and entries of those that were written with this content."""
        prefix = f"{KINDS[SideFileEntry]} "
        for key in self._lines.keys_with(f'"digest": "{digest}"'):
            name = _name_in(key.removeprefix(prefix)) if key.startswith(prefix) else ""
            entry = self.get(SideFileEntry, name)
            if entry and entry.digest == digest:
                yield name, entry

    def encoded(self) -> memoryview | None:
        """The file's content, or None if it has nothing left to say."""
        return memoryview(self._lines.data) if self._lines else None


def _key(kind: type[SideFileEntry | ModelEntry], name: str) -> str:
    return f"{KINDS[kind]} {json.dumps(name)}"


def _name_in(text: str) -> str:
    try:
        return str(json.loads(text))
    except (ValueError, RecursionError):
        return ""


def _is_like(value: object, blank: object) -> bool:
    """Whether a value has its field's type. All fields are text, or lists or tables of text."""
    if type(value) is not type(blank):
        return False
    if isinstance(value, dict):
        return _are_texts([*value, *value.values()])
    return _are_texts(value if isinstance(value, list) else [value])


def _are_texts(values: list[object]) -> bool:
    try:
        return "\0" not in "".join(values)  # type: ignore[arg-type]  # what is no text is the TypeError
    except TypeError:
        return False


class Ledgers:
    """The ledgers of several folders, each read once."""

    def __init__(self) -> None:
        self._ledgers: dict[Path, Ledger] = {}

    def of(self, folder: Path) -> Ledger:
        if folder not in self._ledgers:
            self._ledgers[folder] = Ledger(folder)
        return self._ledgers[folder]

    def entry(self, kind: type[Entry], path: Path) -> Entry | None:
        return self.of(path.parent).get(kind, path.name)

    def intact(self, kind: type[Entry], path: Path) -> Entry | None:
        """The file's entry, if the file still is as we wrote it."""
        entry = self.entry(kind, path)
        return entry if entry and entry.digest and entry.digest == file_digest(path) else None

    def changed(self) -> list[Ledger]:
        return [ledger for ledger in self._ledgers.values() if ledger.changed]
