"""Choosing the names of one model's side files, so that no file is replaced or removed unless it is provably ours.

A file is ours if the ledger says that we wrote it for this model, it has not changed since, and nothing else uses it.
"""

import itertools
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from ...geometry.names import truncated
from .ledger import Ledgers, ModelEntry, SideFileEntry
from .names import Listings, folded, joined, real, relative_to, safe_name
from .references import files_naming

LONGEST_PREFIX = 40  # bytes of the model's name


@dataclass(frozen=True)
class Request:
    """A side file that a model needs. Without `data` it is only named."""

    folder: str  # from the model's
    name: str
    data: bytes | None = None
    digest: str = ""
    stand_in: bool = False  # any file of that name serves, if one is there


class SideFiles:
    def __init__(self, model: Path, sources: Iterable[Path], *, open_blend: Path | None = None) -> None:
        """`model` is a real path. `sources` are the images that the scene uses or misses, whose names stay theirs.

        `sources` say exactly what `open_blend` uses, so that file is not searched for names.
        """
        self.model = model
        self.ledgers = Ledgers()
        self.listings = Listings()
        self.to_write: dict[Path, bytes] = {}
        self.digests: dict[Path, str] = {}  # of all that the model refers to; empty for what is only named
        self.displaced: list[str] = []  # names that were found to be something else's
        self._sources = {folded(real(path)) for path in sources}
        self._not_searched = {model, real(open_blend)} if open_blend else {model}
        self._taken = {folded(model)}
        self._wanted_names: dict[Path, str] = {}
        self._compared: dict[tuple[Path, str], bool] = {}  # whether a file has the content with a digest
        self._clashes: dict[str, int] = {}
        self._new_folders: dict[str, str] = {}  # their names, by their folded paths

    def place(self, request: Request) -> str:
        """The path by which the model is to refer to the file."""
        steps = self._spelt(request.folder)
        folder = real(self.model.parent / steps)
        present = self.listings.spelling(folder, request.name)
        if request.data is None or (request.stand_in and present and os.path.isfile(folder / present)):
            name = present or request.name
            self.digests.setdefault(folder / name, "")
            self._taken.add(folded(folder / name))
            return str(steps / name)
        wanted = self._unclaimed(folder, request.name)
        path = self._choose(folder, wanted, request)
        if folded(path.name) != folded(wanted) and folded(folder / wanted) not in self._sources:
            self.displaced.append(f"{steps / wanted} as {path.name}")
        if not self._holds(path, request):
            self.to_write[path] = request.data
        self.digests[path] = request.digest
        self._wanted_names[path] = wanted
        self._taken.add(folded(path))
        return str(steps / path.name)

    def holds(self, request: Request) -> bool:
        """Whether exactly that file is there already."""
        return self._holds(real(self.model.parent / request.folder) / request.name, request)

    def is_missed_by_others(self, folder: str, name: str) -> bool:
        """Whether a file of this name, with any extension, would hide that some other model lacks its texture."""
        path = real(self.model.parent / folder) / name
        stem = os.path.splitext(folded(path))[0]
        if any(os.path.splitext(source)[0] == stem for source in self._sources):
            return True
        return not os.path.isfile(path) and any(self._files_naming(path, ignored={self.model}))

    def settle(self) -> list[Path]:
        """Note in the ledgers what the model uses now. Returns the files of its own that it no longer needs."""
        before = self.ledgers.entry(ModelEntry, self.model) or ModelEntry()
        paths_before = [joined(self.model.parent, reference) for reference in before.side_files]
        given_up = [path for path in paths_before if path not in self.digests]
        unused = [path for path in given_up if folded(path) not in self._taken and self._is_ours(path)]
        for path in given_up:
            self._leave(path)
        for path in self.digests:
            self._join(path)
        return unused

    def any_in_ledger(self) -> bool:
        """Whether the model uses a file that we wrote. Ask after `settle`."""
        return any(self.ledgers.entry(SideFileEntry, path) for path in self._wanted_names)

    def _spelt(self, folder: str) -> PurePosixPath:
        """With each step in the letter case of the folder that is there, or that an earlier side file makes."""
        steps = PurePosixPath()
        for step in PurePosixPath(folder).parts:
            above = real(self.model.parent / steps)
            steps /= self.listings.spelling(above, step) or self._new_folders.setdefault(folded(above / step), step)
        return steps

    def _unclaimed(self, folder: Path, name: str) -> str:
        """The name, with a number if another of this model's files has it."""
        stem, extension = os.path.splitext(name)
        key = folded(folder / name)
        while folded(folder / name) in self._taken:
            self._clashes[key] = self._clashes.get(key, 1) + 1
            name = f"{stem}_{self._clashes[key]}{extension}"
        return name

    def _choose(self, folder: Path, wanted: str, request: Request) -> Path:
        paths = (
            folder / (self.listings.spelling(folder, name) or name) for name in self._names(folder, wanted, request)
        )
        return next(path for path in paths if self._is_usable(path, request))

    def _names(self, folder: Path, wanted: str, request: Request) -> Iterator[str]:
        """In order of preference, without end."""
        yield wanted
        # Where many models share a texture that has changed, one new copy serves them all.
        for name, entry in self.ledgers.of(folder).side_files_with(request.digest):
            if entry.wanted_name == wanted and name == safe_name(name) and self._holds(folder / name, request):
                yield name
        prefix = f"{truncated(self.model.stem, most_bytes=LONGEST_PREFIX)}_"
        prefixed = wanted if wanted.startswith(prefix) else safe_name(prefix + wanted)
        yield prefixed
        stem, extension = os.path.splitext(prefixed)
        for number in itertools.count(2):
            yield f"{stem}_{number}{extension}"

    def _holds(self, path: Path, request: Request) -> bool:
        key = (path, request.digest)
        if key not in self._compared:
            self._compared[key] = request.data is not None and _has_content(path, request.data)
        return self._compared[key]

    def _is_usable(self, path: Path, request: Request) -> bool:
        if folded(path) in self._taken:
            return False
        if not os.path.lexists(path):
            return folded(path) not in self._sources and not self._is_awaited(path, request)
        return self._holds(path, request) or self._is_ours(path)

    def _is_awaited(self, path: Path, request: Request) -> bool:
        """Whether the file was deleted, and another model would show this content in place of its own."""
        entry = self.ledgers.entry(SideFileEntry, path)
        return entry is not None and entry.digest != request.digest and self._has_other_users(path)

    def _has_other_users(self, path: Path) -> bool:
        entry = self.ledgers.entry(SideFileEntry, path) or SideFileEntry()
        return any(user != self.model for user in self._users(path, entry))

    def _is_ours(self, path: Path) -> bool:
        entry = self.ledgers.intact(SideFileEntry, path)
        if entry is None or relative_to(self.model, path.parent) not in entry.models or folded(path) in self._sources:
            return False
        is_linked = path.is_symlink() or path.stat().st_nlink > 1
        return not is_linked and not self._is_used_by_others(path)

    def _is_used_by_others(self, path: Path) -> bool:
        """Directly, or by way of a material file of this model's that names it."""
        chain = [path]
        for link in chain:
            if self._has_other_users(link):
                return True
            for neighbour in self._files_naming(link, ignored={*self._not_searched, *chain}):
                models = self._models_behind(neighbour)
                if models is None or any(self._lists(model, link) for model in models if model != self.model):
                    return True
                if models == [self.model]:
                    chain.append(neighbour)
        return False

    def _files_naming(self, path: Path, *, ignored: set[Path]) -> Iterator[Path]:
        for folder in dict.fromkeys([path.parent, self.model.parent]):
            for neighbour in files_naming(path.name, folder, self.listings, ignored=ignored):
                if real(neighbour) != self.model:
                    yield neighbour

    def _models_behind(self, path: Path) -> list[Path] | None:
        """The models whose ledger entries list all that this file names. None if the ledger does not know it."""
        if self.ledgers.intact(ModelEntry, path):
            return [path]
        entry = self.ledgers.intact(SideFileEntry, path)
        return (list(self._users(path, entry)) or None) if entry else None

    def _lists(self, model: Path, path: Path) -> bool:
        entry = self.ledgers.entry(ModelEntry, model)
        return entry is None or relative_to(path, model.parent) in entry.side_files

    def _users(self, path: Path, entry: SideFileEntry) -> Iterator[Path]:
        """The entry's models, without those that have been deleted."""
        models = (joined(path.parent, reference) for reference in entry.models)
        return (model for model in models if model == self.model or os.path.lexists(model))

    def _join(self, path: Path) -> None:
        user = relative_to(self.model, path.parent)
        entry = self.ledgers.entry(SideFileEntry, path)
        if path in self.to_write:
            earlier_users = entry.models if entry and entry.digest == self.digests[path] else []
            entry = SideFileEntry(self.digests[path], self._wanted_names[path], earlier_users)
        if entry:
            if user not in entry.models:
                entry.models = sorted([*entry.models, user])
            self.ledgers.of(path.parent).put(path.name, entry)

    def _leave(self, path: Path) -> None:
        """A file that loses its last model and cannot be removed is the user's from then on."""
        entry = self.ledgers.entry(SideFileEntry, path)
        if entry is None:
            return
        ledger = self.ledgers.of(path.parent)
        if self._has_other_users(path):
            leaving = relative_to(self.model, path.parent)
            entry.models = [model for model in entry.models if model != leaving]
            ledger.put(path.name, entry)
        else:
            ledger.forget(SideFileEntry, path.name)


def _has_content(path: Path, data: bytes) -> bool:
    try:
        return os.path.isfile(path) and path.stat().st_size == len(data) and path.read_bytes() == data
    except OSError:
        return False
