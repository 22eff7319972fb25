"""A model and its side files, held in memory until all can be written together."""

import os
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path, PurePosixPath

from ...model.material import Image, Material
from ...model.messages import FormatError, Report
from .backups import backup_path, unused_backup_path
from .digests import Chunks as Chunks
from .digests import content_digest, file_digest, read_blocks
from .names import WINDOWS_DEVICES, Listings, base_name, composed, is_relative, real, relative_to, safe_name
from .records import Entry, encode_record, read_ledger, read_record, record_path, remove_migrated_ledger, source_digest
from .side_files import Request, SideFiles
from .transaction import Change, change_together, locked, remove_leftovers

MAX_ATTEMPTS = 20


@dataclass
class Written:
    """What writing a model did, or in a dry run would do."""

    model: Path
    side_files: list[Path] = field(default_factory=list)  # all that the model has, changed or not
    created: list[Path] = field(default_factory=list)
    replaced: list[Path] = field(default_factory=list)
    removed: list[Path] = field(default_factory=list)
    backup: Path | None = None


@dataclass(frozen=True)
class WritePolicy:
    """How a model is to be written, and what its record is to say of its source."""

    images: frozenset[Path] = frozenset()  # the files that Blender has open, exported or not; they are never replaced
    origin: Path | None = None  # the file that the scene comes from
    inputs: Mapping[str, str] = field(default_factory=dict)  # this and the next two are as in a record's Entry
    settings: str = ""
    batch_size: int = 0
    keep_backup: bool = False  # of a file at the model's path, unless it is our unchanged output of the same origin
    is_batch: bool = False  # then the backup of another origin's model keeps its side files
    is_save_back: bool = False  # then `keep_backup` keeps any file, replaces no backup, and gives no warning
    # For Save Back: the imported textures, which the game loads as they are, and the URLs or absolute paths of some.
    kept_images: frozenset[Path] = frozenset()
    absolute_references: Mapping[str, str] = field(default_factory=dict)  # by file name
    # For Save Back: what each of the model's material files holds, by the name that the model uses for it.
    kept_materials: Mapping[str, Material] = field(default_factory=dict)
    no_clobber: bool = False  # a batch leaves out the models that exist
    dry_run: bool = False
    before_writing: Callable[[], None] = lambda: None  # called before files change
    after_writing: Callable[[Written], None] = lambda _: None  # called for each model, in a dry run too

    def after_reading(self, files: Iterable[Path]) -> "WritePolicy":
        """The policy with the digests of the files that the scene was read from, missing ones too."""
        assert self.origin
        folder = real(self.origin).parent
        # A link to a file is not followed, so that pointing it elsewhere is noticed.
        inputs = {relative_to(real(file.parent) / file.name, folder): file_digest(file) for file in files}
        return replace(self, inputs=inputs)


class _NamesTakenError(Exception):
    """The side files' names were guessed wrongly, or another export has changed the folder since."""


class Output:
    def __init__(self, path: Path, report: Report, sources: list[Path], policy: WritePolicy, *, is_guess: bool) -> None:
        """`sources` are the images that the scene uses or lacks, whose names no side file may take."""
        self.path = path
        self.report = report
        self.texture_folder = ""  # as the user chose it; empty lets each image keep its own
        self.max_texture_size = 0  # as the user chose it; 0 for no limit
        self.is_batch = policy.is_batch
        self.kept_materials = policy.kept_materials
        self._model = _on_disk(path)
        self._policy = policy
        self._is_guess = is_guess
        is_named = not (policy.is_batch and policy.keep_backup)
        self._read_folders = partial(SideFiles, self._model, sources, policy.images, policy.origin, is_named=is_named)
        self._side_files = self._read_folders()
        self._references: dict[Request, str] = {}

    def error(self, cause: str) -> FormatError:
        return FormatError(self.path, cause)

    def add(self, wanted: str, data: bytes, folder: str = "") -> str:
        """Queue a side file, and return the path by which the model can refer to it.

        Its name is `wanted` unless another file has that. A `folder` outside the model's is kept only if the user
        chose it, or if an identical file is there already.
        """
        name = safe_name(wanted)
        digest = content_digest(name, [data])
        plain = _plain(folder)
        is_there = ".." in plain and file_digest(self._model.parent / plain / name) == digest
        return self._place(Request(plain if is_there else self._writable(folder), name, data, digest))

    def add_placeholder(self, wanted: str, data: bytes, folder: str = "") -> str:
        """Like `add`, for the placeholder of a missing image. An existing file of that name is used instead."""
        name = safe_name(wanted)
        digest = content_digest(name, [data])
        return self._place(Request(self._writable(folder), name, data, digest, is_placeholder=True))

    def mention(self, wanted: str, folder: str = "") -> str:
        """The path for a file that the model names, and that is not to be written."""
        return self._place(Request(_plain(folder), safe_name(wanted)))

    def kept_reference(self, image: Image, folder: str) -> str | None:
        """The path by which to name an imported texture that is neither to be copied nor converted. Otherwise None."""
        absolute = self._policy.absolute_references.get(base_name(image.path))
        if image.source is None or image.source not in self._policy.kept_images:
            return absolute if image.missing else None
        name = image.source.name
        is_there = real(self._model.parent / _plain(folder) / safe_name(name)) == real(image.source)
        reference = self.mention(name, folder) if is_there else None  # which also keeps it from being removed
        return absolute or reference

    def is_missed_by_others(self, wanted: str, folder: str = "") -> bool:
        """Whether a placeholder of that name would hide that the scene's source, or another model, lacks the file."""
        return self._side_files.is_missed_by_others(self._writable(folder), safe_name(wanted))

    def inside(self, folder: str) -> PurePosixPath:
        """The relative folder if it is inside the model's and no file is in its way, and otherwise the model's own."""
        path = PurePosixPath(_plain(folder))
        target = real(self._model.parent / path)
        is_blocked = any(os.path.isfile(part) for part in (target, *target.parents))
        is_inside = ".." not in path.parts and target.is_relative_to(self._model.parent)
        return path if is_inside and not is_blocked else PurePosixPath()

    def commit(self, model: Chunks) -> Written:
        """Write the model and its side files; or, if anything fails, change nothing."""
        content = list(model)
        if self._policy.dry_run:
            return self._plan(content)[0]
        self._policy.before_writing()
        self._model.parent.mkdir(parents=True, exist_ok=True)
        folders = {*self._side_files.old_entries, *(path.parent for path in self._side_files.digests)}
        folders = set(filter(os.path.isdir, folders))
        with locked(folders):
            for folder in folders:
                remove_leftovers(folder, self._model)
            written, changes = self._plan(content)
            change_together(changes, self._model)
            for folder in folders:
                remove_migrated_ledger(folder)
        return written

    def _place(self, request: Request) -> str:
        if request not in self._references:
            self._references[request] = self._side_files.place(request, is_guess=self._is_guess)
        return self._references[request]

    def _writable(self, folder: str) -> str:
        return _plain(folder) if folder == self.texture_folder else str(self.inside(folder))

    def _plan(self, content: list[bytes | memoryview]) -> tuple[Written, list[Change]]:
        """The changes, in an order that leaves the model with all its files wherever the process is killed."""
        # The names are chosen again, since another export may have been in the folder.
        side_files = self._read_folders()
        if any(side_files.place(request) != reference for request, reference in self._references.items()):
            raise _NamesTakenError
        for name in side_files.renamed:
            self.report.note("Renamed, as another file or model has the name", name)
        used_files = [path for path, digest in side_files.digests.items() if digest]
        written = Written(self.path, used_files, removed=side_files.removable())
        for path in (self.path, *side_files.to_write):
            (written.replaced if os.path.lexists(path) else written.created).append(path)

        entries = _new_entries(side_files, content, self._policy)
        changes = [Change(path, [data]) for path, data in side_files.to_write.items()]
        if self._policy.keep_backup and self._policy.is_save_back:
            written.backup = unused_backup_path(self._model)
        elif self._policy.keep_backup:
            written.backup = backup_path(self._model, entries[self._model.parent], side_files.records)
        if written.backup:
            changes.append(Change(written.backup, read_blocks(self._model)))
        if written.backup and not self._policy.is_save_back:
            is_our_output = side_files.records.if_unchanged(self._model)
            replaceable = {written.backup.name: file_digest(self._model)} if is_our_output else {}
            entries[self._model.parent] = replace(entries[self._model.parent], backup=replaceable)
            verb = "would keep" if self._policy.dry_run else "keeps"
            self.report.warn(f"This backup {verb} the file that had the model's name before", written.backup.name)
        changes.append(Change(self._model, content, through_links=True))
        changes += [Change(path, None) for path in written.removed]
        first, last = _record_changes(side_files, entries)
        return written, [*first, *changes, *last]


def write_model(
    path: Path, report: Report, sources: Iterable[Path], policy: WritePolicy, encode: Callable[[Output], Chunks]
) -> Written:
    """Write the model that `encode` returns, with the side files that it adds to its Output.

    `encode` runs again if one of their names turns out to be taken.
    """
    if "\0" in str(path) or (sys.platform == "win32" and WINDOWS_DEVICES.match(path.name)):
        raise FormatError(path, "this cannot be a file's name")
    sources = list(sources)
    for attempt in range(MAX_ATTEMPTS):
        output = Output(path, Report(), sources, policy, is_guess=attempt == 0)
        try:
            written = output.commit(encode(output))
        except _NamesTakenError:
            continue
        report.extend(output.report)
        policy.after_writing(written)
        return written
    raise FormatError(path, "other programs keep changing its folder")


def _new_entries(side_files: SideFiles, content: Chunks, policy: WritePolicy) -> dict[Path, Entry]:
    """The model's new entry for each folder that needs a record."""
    model = side_files.model
    written = side_files.written()
    needs_source = policy.settings or policy.keep_backup or written.keys() - side_files.digests.keys()
    folders = {path.parent for path in written}
    # Even an empty record is needed to override 1.1's ledger.
    folders |= {folder for folder, entries in side_files.old_entries.items() if entries and read_ledger(folder)}
    if not (folders or needs_source):
        return {}

    source = source_digest(policy.origin, model) if needs_source else ""
    entries = {}
    for folder in {model.parent, *folders}:
        paths = [path for path in side_files.digests | written if folder in (model.parent, path.parent)]
        used = {relative_to(path, folder): side_files.digests[path] for path in paths if path in side_files.digests}
        ours = {relative_to(path, folder): written[path] for path in paths if path in written}
        entries[folder] = Entry(relative_to(model, folder), side_files=used, written=ours, source=source)
    old_entries = side_files.old_entries[model.parent]
    entries[model.parent] = replace(
        entries[model.parent],
        digest=content_digest(model.name, content),
        backup={name: digest for entry in old_entries for name, digest in entry.backup.items()},
        settings=policy.settings,
        inputs=dict(policy.inputs),
        batch_size=policy.batch_size,
    )
    return entries


def _record_changes(side_files: SideFiles, entries: dict[Path, Entry]) -> tuple[list[Change], list[Change]]:
    """The changes that go before and after all others. Between them, records prove both the old and the new files."""
    model = side_files.model
    first = []
    last = []
    # The record beside the model goes last, since it leads to the others.
    for folder in sorted({*side_files.old_entries, *entries}, key=lambda folder: (folder == model.parent, folder)):
        path = record_path(model, folder)
        new = [entries[folder]] if folder in entries else []
        stored = read_record(path)
        both = [entry for entry in side_files.old_entries.get(folder, []) if entry not in new] + new
        if new and both != stored:
            first.append(Change(path, [encode_record(both)], even_if_read_only=True))
            stored = both
        if stored != new:
            last.append(Change(path, [encode_record(new)] if new else None, even_if_read_only=True))
    return first, last


def _plain(folder: str) -> str:
    """The folder with forward slashes, or `.` if it is absolute or has a name that is not safe."""
    path = PurePosixPath(composed(folder).replace("\\", "/"))
    is_plain = is_relative(folder) and all(part in ("..", safe_name(part)) for part in path.parts)
    return str(path) if is_plain else "."


def _on_disk(path: Path) -> Path:
    """The path with links followed and, where the system ignores case, in the letter case of the existing file."""
    model = real(path)
    other_case = model.with_name(model.name.swapcase())
    if os.path.exists(model) and os.path.exists(other_case):
        return model.with_name(Listings().spelling(model.parent, model.name) or model.name)
    return model
