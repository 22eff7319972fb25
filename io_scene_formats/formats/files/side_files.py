"""Choosing the names of one model's side files, so that no file is replaced or removed unless it is provably ours.

A file is ours if the model's record says that we wrote it, it has not changed since, and nothing else uses it.
"""

import itertools
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from ...geometry.names import truncated
from .names import folded, joined, real, relative_to, safe_name
from .records import Records, entries_of, source_digest
from .references import References

MAX_PREFIX_BYTES = 40  # of the model's name


@dataclass(frozen=True)
class Request:
    """A side file that a model needs. Without `data` it is only named."""

    folder: str  # relative to the model's
    name: str
    data: bytes | None = None
    digest: str = ""
    is_placeholder: bool = False  # an existing file of that name is used instead


class SideFiles:
    def __init__(
        self, model: Path, sources: Iterable[Path], open_images: Iterable[Path], origin: Path | None, *, is_named: bool
    ) -> None:
        """`model` is a real path. No side file takes the name of an image in `sources` or `open_images`.

        Those two say exactly what a .blend file at `origin` uses, so that file is not searched for names. Unless the
        model `is_named` by the user, side files that were exported from another origin are kept for its backup.
        """
        self.model = model
        self.records = Records()
        self.to_write: dict[Path, bytes] = {}
        self.digests: dict[Path, str] = {}  # of all files that the model refers to; empty for those only named
        self.renamed: list[str] = []  # for the report
        self._sources = {folded(real(path)) for path in sources}
        self._images = self._sources | {folded(real(path)) for path in open_images}
        self._taken = {folded(model)}
        self._last_numbers: dict[str, int] = {}
        self._new_folders: dict[str, str] = {}  # their names, by their folded paths
        open_blend = [real(origin)] if origin and origin.suffix.lower() == ".blend" else []
        self._references = References(self.records.listings, ignored={model, *open_blend})

        entries = entries_of(model, model.parent)
        listed = (joined(model.parent, path) for entry in entries for path in entry.side_files | entry.written)
        folders = {model.parent, *(path.parent for path in listed)}
        self.old_entries = {folder: entries_of(model, folder) for folder in folders}
        self._own = set(self._own_files(source_digest(origin, model), is_named=is_named))

    def place(self, request: Request, *, is_guess: bool = False) -> str:
        """Choose the file's name. Returns the path by which the model is to refer to it.

        A guess takes an unused name without reading the folder's records, and so must be checked before writing.
        """
        subfolder = self._in_existing_case(request.folder)
        folder = real(self.model.parent / subfolder)
        existing = self.records.listings.spelling(folder, request.name)
        if request.data is None or (request.is_placeholder and existing and os.path.isfile(folder / existing)):
            path = folder / (existing or request.name)
            self.digests.setdefault(path, "")
        else:
            wanted = self._numbered_if_taken(folder, request.name)
            names = self._candidate_names(folder, wanted, request.digest)
            paths = (folder / (self.records.listings.spelling(folder, name) or name) for name in names)
            path = next(path for path in paths if self._is_usable(path, request.digest, is_guess=is_guess))
            if folded(path.name) != folded(wanted) and folded(folder / wanted) not in self._images:
                self.renamed.append(f"{subfolder / wanted} as {path.name}")
            if self.records.digest(path) != request.digest:
                self.to_write[path] = request.data
            self.digests[path] = request.digest
        self._taken.add(folded(path))
        return str(subfolder / path.name)

    def is_missed_by_others(self, folder: str, name: str) -> bool:
        """Whether a file of this name, with any extension, would hide that some other model lacks its texture."""
        path = real(self.model.parent / folder) / name
        stem = os.path.splitext(folded(path))[0]
        if any(os.path.splitext(image)[0] == stem for image in self._images):
            return True
        references = References(self.records.listings, ignored={self.model})  # the open .blend file counts too
        return not os.path.isfile(path) and any(self._files_naming(path, references))

    def removable(self) -> list[Path]:
        """The files of ours that the model no longer needs. A read-only one stays, so that it blocks no export."""
        return [path for path in self._unneeded() if os.access(path, os.W_OK) and self._is_ours(path)]

    def written(self) -> dict[Path, str]:
        """The digests of the files that we wrote and that the model's new record is to list.

        An unneeded file that cannot be removed is the user's from then on, unless Blender merely has it open.
        """
        only_open = self._images - self._sources
        written = {path: self.records.digest(path) for path in self._unneeded() if folded(path) in only_open}
        for path, digest in self.digests.items():
            if path in self.to_write or (path, digest) in self._own:
                written[path] = digest
            elif recorded := self.records.written_digests(path):
                written[path] = self.records.digest(path) if self.records.digest(path) in recorded else recorded[-1]
        return written

    def _own_files(self, source: str, *, is_named: bool) -> Iterator[tuple[Path, str]]:
        """Each file that we wrote for this model, with its digest. Only the record in its own folder proves that."""
        for folder, entries in self.old_entries.items():
            for entry in entries:
                if not is_named and entry.source not in ("", source):
                    continue
                for name, digest in entry.written.items():
                    # A file that was only open in Blender may be in use there, which only that .blend file can tell.
                    is_provable = name in entry.side_files or entry.source == source
                    if digest and is_provable and os.path.basename(name) == name:
                        yield folder / name, digest

    def _unneeded(self) -> list[Path]:
        unneeded = ((path, digest) for path, digest in self._own if folded(path) not in self._taken)
        return sorted(path for path, digest in unneeded if self.records.digest(path) == digest)

    def _in_existing_case(self, folder: str) -> PurePosixPath:
        """The path with each part in the letter case of the folder that exists, or that an earlier side file makes."""
        path = PurePosixPath()
        for part in PurePosixPath(folder).parts:
            parent = real(self.model.parent / path)
            existing = self.records.listings.spelling(parent, part)
            path /= existing or self._new_folders.setdefault(folded(parent / part), part)
        return path

    def _numbered_if_taken(self, folder: Path, name: str) -> str:
        """The name, with a number if another of this model's files has it."""
        stem, extension = os.path.splitext(name)
        key = folded(folder / name)
        while folded(folder / name) in self._taken:
            self._last_numbers[key] = self._last_numbers.get(key, 1) + 1
            name = f"{stem}_{self._last_numbers[key]}{extension}"
        return name

    def _candidate_names(self, folder: Path, wanted: str, digest: str) -> Iterator[str]:
        """Names in order of preference, without end."""
        yield wanted
        # Where many models share a texture that has changed, one renamed copy serves them all.
        stem, extension = map(re.escape, os.path.splitext(wanted))
        tables = (entry.written for entry in self.records.in_folder(folder) if digest in entry.written.values())
        for name in sorted({name for table in tables for name in table if table[name] == digest}):
            is_renamed_copy = re.fullmatch(rf"(.+_)?{stem}(_\d+)?{extension}", name) and name == safe_name(name)
            if is_renamed_copy and self.records.digest(folder / name) == digest:
                yield name
        prefix = f"{truncated(self.model.stem, max_bytes=MAX_PREFIX_BYTES)}_"
        prefixed = wanted if wanted.startswith(prefix) else safe_name(prefix + wanted)
        yield prefixed
        stem, extension = os.path.splitext(prefixed)
        for number in itertools.count(2):
            yield f"{stem}_{number}{extension}"

    def _is_usable(self, path: Path, digest: str, *, is_guess: bool) -> bool:
        if folded(path) in self._taken:
            return False
        if os.path.lexists(path):
            return self.records.digest(path) == digest or self._is_ours(path)
        # Where a file of ours was deleted, another model would show this content in place of its own.
        had_other_content = not is_guess and any(recorded != digest for recorded in self.records.written_digests(path))
        return folded(path) not in self._images and not (had_other_content and any(self._other_users(path)))

    def _is_ours(self, path: Path) -> bool:
        if (path, self.records.digest(path)) not in self._own or folded(path) in self._images:
            return False
        is_linked = path.is_symlink() or path.stat().st_nlink > 1
        return not is_linked and os.access(path.parent, os.R_OK) and not self._is_used_by_others(path)

    def _is_used_by_others(self, path: Path) -> bool:
        """Whether another model uses the file, directly or through a material file of this model's."""
        seen = {path}
        waiting = [path]
        while waiting:
            used = waiting.pop()
            if any(self._other_users(used)):
                return True
            for file in set(self._files_naming(used, self._references)) - seen:
                if (file, self.records.digest(file)) in self._own and not any(self._other_users(file)):
                    seen.add(file)
                    waiting.append(file)
                elif not self._is_false_match(file, used):
                    return True
        return False

    def _other_users(self, path: Path) -> Iterator[Path]:
        """The other models whose records list the file, without deleted ones."""
        models = (joined(path.parent, entry.model) for entry in self.records.using(path))
        return (model for model in models if model != self.model and os.path.lexists(model))

    def _is_false_match(self, file: Path, path: Path) -> bool:
        """Whether `file` is a model or material file as we wrote it, and records show that it does not use `path`."""
        if self.records.digest(file) in self.records.written_digests(file):
            models = list(self._other_users(file))
        else:
            models = [file] if self.records.if_unchanged(file) else []
        entries = [(model, entry) for model in models for entry in entries_of(model, model.parent)]
        is_listed = any(relative_to(path, model.parent) in entry.side_files for model, entry in entries)
        return bool(entries) and not is_listed

    def _files_naming(self, path: Path, references: References) -> Iterator[Path]:
        for folder in {path.parent, self.model.parent}:
            yield from (file for file in references.files_naming(path.name, folder) if real(file) != self.model)
