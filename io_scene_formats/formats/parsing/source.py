"""A file being read: its bytes, its limits, and the other files that it names."""

from __future__ import annotations

import os
import stat
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from ...model.material import Image
from ...model.messages import FormatError, Report
from ..files.names import IMAGE_EXTENSIONS, Listings, base_name, real
from ..options import ReadOptions, options_of


def require_regular_file(path: Path) -> Path:
    """A pipe or a device would block or never end, so only regular files are read."""
    if "\0" in str(path) or not stat.S_ISREG(path.stat().st_mode):
        raise FormatError(path, "this is not a regular file")
    return path


def warn_of_missing_texture(name: str, report: Report) -> None:
    report.warn("The texture was not found", name, remedy="Put it beside the model")


@dataclass
class Source:
    path: Path
    data: bytes
    options: ReadOptions
    report: Report
    looked_for: dict[Path, None] = field(default_factory=dict)  # every other file that was looked for, found or not
    key_counts: list[int] = field(default_factory=list)  # a reader adds how many node and morph keys it has found
    _listings: Listings = field(default_factory=Listings)
    _expanded_bytes: list[float] = field(default_factory=lambda: [0.0])  # a list, so that other files share it
    _images: dict[object, Image] = field(default_factory=dict)

    @staticmethod
    def open(path: Path, options: ReadOptions, report: Report) -> Source:
        data = require_regular_file(path).read_bytes()
        if not data:
            raise FormatError(path, "the file is empty")
        return Source(path, data, options, report)

    def open_other(self, path: Path) -> Source:
        """Open a file that this one refers to. It shares this file's limits and report."""
        try:
            return replace(self, path=path, data=require_regular_file(path).read_bytes())
        except OSError as error:
            raise FormatError(path, error.strerror or str(error)) from None

    @property
    def folder(self) -> Path:
        return self.path.absolute().parent

    def error(self, cause: str, place: str = "") -> FormatError:
        return FormatError(self.path, cause, place)

    def check_limit(self, option: str, amount: float, what: str, place: str = "") -> None:
        """Refuse the file if `amount` is past the limit that the named option sets."""
        limit = getattr(self.options, option)
        if amount > limit:
            advice = f"raise {option} ({options_of(type(self.options))[option].label}) if you trust the file"
            raise self.error(f"{what} is past the limit of {limit}; {advice}", place)

    def check_size(self, size: float, place: str = "") -> None:
        self.check_limit("max_inflated_mb", size / 2**20, "the unpacked size in MB", place)

    def count_expansion(self, size: float, place: str = "") -> None:
        """Add to the bytes that the file expands to, and check the limit. A negative size allows for stored data."""
        self._expanded_bytes[0] += size
        self.check_size(self._expanded_bytes[0], place)

    def resolve(self, reference: str, folder: Path, *, exact: bool = False) -> Path | None:
        """The regular file at a relative path. Unless `exact`, letter case and the kind of slash do not matter."""
        if "\0" in reference or (exact and (reference.startswith("/") or "\\" in reference)):
            return None
        path = folder
        exists = True
        for step in reference.replace("\\", "/").split("/"):
            if step == "..":
                path = path.parent
            elif step not in ("", "."):
                spelling = self._listings.spelling(path, step) if exists else None
                exists = spelling == step if exact else spelling is not None
                path /= spelling or step
        if exists or not os.path.isfile(path):
            self._record_lookup(path)
        return path if exists and os.path.isfile(path) else None

    def find(self, reference: str, folders: Sequence[Path] = ()) -> Path | None:
        """Look in each folder (by default the file's own) for the path, then for its base name. No URL is fetched."""
        return self._find_any([reference], folders)

    def _find_any(self, references: list[str], folders: Sequence[Path]) -> Path | None:
        """All the paths come before any of their base names."""
        places = list(folders or [self.folder])
        if self.path.is_symlink():  # an export puts side files beside the file that a link leads to
            places.append(real(self.path).parent)
        for name in dict.fromkeys([*references, *map(base_name, references)]):
            for folder in places:
                if path := self.resolve(name, folder):
                    return path
        for reference in references:
            if os.path.isabs(reference) and "\0" not in reference:
                self._record_lookup(Path(reference))
                if os.path.isfile(reference):
                    return Path(reference)
        return None

    def image(self, reference: str, folders: Sequence[Path] = ()) -> Image:
        """The image of that name, or of that stem with another extension; a missing one gives a warning."""
        extension = os.path.splitext(base_name(reference))[1]
        # Only names with an image's extension are looked up: an export copies the file, and must not copy just any.
        path = self.find(reference, folders) if extension.lower() in IMAGE_EXTENSIONS else None
        path = path or self._find_any([reference.removesuffix(extension) + each for each in IMAGE_EXTENSIONS], folders)
        key = path or reference
        if key not in self._images:
            self._images[key] = Image(reference, path)
            if path is None:
                warn_of_missing_texture(reference, self.report)
        return self._images[key]

    def subfolders(self) -> list[Path]:
        try:
            with os.scandir(self.folder) as entries:  # its entries know their type without a call to stat
                paths = [Path(entry) for entry in entries if entry.is_symlink() or entry.is_dir()]
        except OSError:
            return []
        return sorted(filter(os.path.isdir, paths), key=lambda path: path.name)

    def _record_lookup(self, path: Path) -> None:
        with suppress(UnicodeError):  # no file can have a name that the system cannot encode
            os.fsencode(path)
            self.looked_for[path] = None
