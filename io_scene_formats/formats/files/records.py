"""The hidden records that prove which files we wrote, for which model, and with what content.

A model has a record beside it, and one in each other folder in which it has a file of ours. A record is a header and
one entry, a line of JSON. While the model's files are being replaced, it has both the old entry and the new one.
"""

import json
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from functools import cache, cached_property, lru_cache
from pathlib import Path

from ...geometry.names import truncated
from .digests import file_digest, string_digest
from .ledger import BAD_LINE, LEDGER_HEADER, LEDGER_NAME, ledger_entries
from .names import Listings, file_version, folded, real, relative_to

RECORD_SUFFIX = LEDGER_NAME
HEADER = "# scene-formats record 2: which files the next export of this model may replace. Games do not need it."
MAX_MODEL_NAME_BYTES = 200
RECORD_OF_OTHER_FOLDER = re.compile(rf"\.(?!_\.).+\.[0-9a-f]{{8}}\{RECORD_SUFFIX}")  # `._` is macOS's metadata
ANY_FILE = "*"


@dataclass(frozen=True)
class Entry:
    """One export of a model. Paths are relative to the record's folder, and the tables give digests by path."""

    model: str
    digest: str = ""
    side_files: dict[str, str] = field(default_factory=dict)  # the digest is empty for a file that is only named
    written: dict[str, str] = field(default_factory=dict)  # the side files that we wrote, for this or another model
    backup: dict[str, str] = field(default_factory=dict)  # a backup of our own output, which the next may replace
    source: str = ""  # see `source_digest`
    settings: str = ""  # for a conversion: a digest of the options and of our version
    inputs: dict[str, str] = field(default_factory=dict)  # by path from the source's folder; empty for a missing file
    batch_size: int = 0  # for a conversion: the number of models in its batch

    @cached_property
    def folded_side_files(self) -> set[str]:
        return set(map(folded, self.side_files))


def source_digest(source: Path | None, model: Path) -> str:
    """Identifies the file that a model was made from. It is the same in every checkout, and gives away no path."""
    return string_digest(relative_to(real(source), model.parent)) if source else "unsaved"


def record_path(model: Path, folder: Path) -> Path:
    reference = relative_to(model, folder)
    name = truncated(model.name, max_bytes=MAX_MODEL_NAME_BYTES)
    tag = "" if name == reference else f".{string_digest(reference)[:8]}"
    return folder / f".{name}{tag}{RECORD_SUFFIX}"


def encode_record(entries: list[Entry]) -> bytes:
    fields = ({name: value for name, value in asdict(entry).items() if value} for entry in entries)
    return "\n".join([HEADER, *(json.dumps(values, sort_keys=True) for values in fields), ""]).encode()


def read_record(path: str | Path) -> list[Entry]:
    """The entries of a record or of 1.1's ledger. Damaged ones are left out, since they prove nothing."""
    try:
        text = Path(path).read_text("ascii", "replace") if os.path.isfile(path) else ""
    except OSError:
        return []
    lines = text.splitlines()
    entries = []
    for line in map(json.dumps, ledger_entries(lines)) if text.startswith(LEDGER_HEADER) else lines:
        with suppress(*BAD_LINE):
            entry = Entry(**json.loads(line))
            tables = entry.side_files | entry.backup | entry.inputs | entry.written
            if "\0" not in "".join([entry.model, *tables, *tables.values()]):  # a wrong type raises here
                entries.append(entry)
    return entries


@lru_cache(maxsize=2**14)
def _cached_record(path: str, version: tuple[int, ...] | None) -> list[Entry]:
    return read_record(path)


def read_ledger(folder: Path) -> list[Entry]:
    """The entries of 1.1's ledger. Those of a model count until it has a record in the folder."""
    path = os.path.join(folder, LEDGER_NAME)
    return _cached_record(path, file_version(path))


def remove_migrated_ledger(folder: Path) -> None:
    """An export migrates only its own model, so that branches merge. The ledger is removed after the last model."""
    if models := {entry.model for entry in read_ledger(folder)}:
        migrated = {entry.model for entry in _read_records(folder, Listings())}
        if not any(os.path.lexists(folder / model) for model in models - migrated):
            with suppress(OSError):
                (folder / LEDGER_NAME).unlink()


def _read_records(folder: Path, listings: Listings) -> Iterator[Entry]:
    prefix = os.path.join(folder, "")  # strings are several times faster than a Path for each of thousands
    for name in listings.names(folder):
        if name.endswith(RECORD_SUFFIX) and name != LEDGER_NAME:
            entries = _cached_record(prefix + name, file_version(prefix + name))
            if not entries and RECORD_OF_OTHER_FOLDER.fullmatch(name):  # its model cannot be found and searched
                entries = [Entry(name, side_files={ANY_FILE: ""})]
            yield from entries


def entries_of(model: Path, folder: Path) -> list[Entry]:
    """The model's entries in a folder, the newest last."""
    reference = relative_to(model, folder)
    entries = read_record(record_path(model, folder)) or read_ledger(folder)
    return [entry for entry in entries if entry.model == reference]


class Records:
    """A view of the disk at one moment. Each folder is listed once, and each file is hashed once."""

    def __init__(self) -> None:
        self.listings = Listings()
        self.digest = cache(file_digest)
        self._entries: dict[Path, list[Entry]] = {}

    def if_unchanged(self, model: Path) -> Entry | None:
        """The entry of the export that wrote exactly the file that is there."""
        entries = reversed(entries_of(model, model.parent))
        return next((entry for entry in entries if entry.digest and entry.digest == self.digest(model)), None)

    def in_folder(self, folder: Path) -> list[Entry]:
        if folder not in self._entries:
            entries = list(_read_records(folder, self.listings))
            migrated = {entry.model for entry in entries}
            self._entries[folder] = entries + [entry for entry in read_ledger(folder) if entry.model not in migrated]
        return self._entries[folder]

    def using(self, path: Path) -> list[Entry]:
        """The entries in a side file's folder that list it, in any letter case."""
        names = {folded(path.name), ANY_FILE}
        return [entry for entry in self.in_folder(path.parent) if not names.isdisjoint(entry.folded_side_files)]

    def written_digests(self, path: Path) -> list[str]:
        """The digests with which we wrote a side file that is in use. Empty for anyone else's file."""
        return sorted({entry.written[path.name] for entry in self.using(path) if path.name in entry.written})
