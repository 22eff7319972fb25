"""A model and its side files, held in memory until all can be put in place together."""

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath

from ...model.messages import FormatError, Report
from .backups import plan_backup
from .ledger import ModelEntry, digest_of, file_digest
from .names import Listings, is_relative, real, relative_to, safe_name
from .side_files import Request, SideFiles
from .transaction import Change, change_together, holding
from .transaction import Chunks as Chunks

MOST_ATTEMPTS = 20


@dataclass(frozen=True)
class WritePolicy:
    """How files are to be put in place, and what the ledger is to remember of their making."""

    images: frozenset[Path] = frozenset()  # that Blender has open, exported or not; they are never replaced
    origin: Path | None = None  # the file that the scene comes from
    inputs: Mapping[Path, str] = field(default_factory=dict)  # the digests of all files that were read
    settings: str = ""  # for a conversion: a digest of its options
    keep_backup: bool = False  # of a file at the model's path that was not made by this same export
    dry_run: bool = False
    turn: Callable[[], AbstractContextManager[None]] = nullcontext  # entered while files change

    def after_reading(self, files: Iterable[Path]) -> "WritePolicy":
        """With the digests of the files that the scene was made from, or was meant to be."""
        return replace(self, inputs={_with_real_folder(file): file_digest(file) for file in files})


@dataclass
class Written:
    """What writing a model did, or in a dry run would do."""

    model: Path
    side_files: list[Path] = field(default_factory=list)  # all that the model has, changed or not
    created: list[Path] = field(default_factory=list)
    replaced: list[Path] = field(default_factory=list)
    removed: list[Path] = field(default_factory=list)
    backup: Path | None = None


class _NamesTakenError(Exception):
    """Another export has changed the folder since the side files' names were chosen."""


class Output:
    def __init__(self, path: Path, report: Report, sources: Iterable[Path], policy: WritePolicy) -> None:
        """`sources` are the images that the scene uses or misses, whose names no side file may take."""
        self.path = path
        self.report = report
        self.texture_folder = ""  # as the user chose it; empty lets each image keep its own
        self._model = _on_disk(path)
        self._sources = {*sources, *policy.images}
        self._policy = policy
        self._side_files = self._new_side_files()
        self._references: dict[Request, str] = {}

    def error(self, cause: str) -> FormatError:
        return FormatError(self.path, cause)

    def add(self, wanted: str, data: bytes, folder: str = "") -> str:
        """Queue a side file, and return the path by which the model can refer to it.

        Its name is `wanted` unless something else has that. A `folder` outside the model's is kept only if the user
        chose it, or if that very file lies there already.
        """
        name = safe_name(wanted)
        digest = digest_of([data])
        in_place = Request(self._plain(folder), name, data, digest)
        if ".." in in_place.folder and self._side_files.holds(in_place):
            return self._place(in_place)
        return self._place(Request(self._writable(folder), name, data, digest))

    def add_stand_in(self, wanted: str, data: bytes, folder: str = "") -> str:
        """Like `add` for a file that is missing from the scene: one of that name that is already there serves."""
        return self._place(Request(self._writable(folder), safe_name(wanted), data, digest_of([data]), stand_in=True))

    def mention(self, wanted: str, folder: str = "") -> str:
        """The path for a file that the model names, and that is not to be written."""
        return self._place(Request(self._plain(folder), safe_name(wanted)))

    def is_missed_by_others(self, wanted: str, folder: str = "") -> bool:
        """Whether a stand-in of that name would hide that the scene's source, or another model, lacks the file."""
        return self._side_files.is_missed_by_others(self._writable(folder), safe_name(wanted))

    def inside(self, folder: str) -> PurePosixPath:
        """The relative folder if it is plainly inside the model's, and otherwise the model's own."""
        path = PurePosixPath(self._plain(folder))
        place = real(self._model.parent / path)
        is_blocked = any(os.path.isfile(step) for step in (place, *place.parents))
        is_inside = ".." not in path.parts and place.is_relative_to(self._model.parent)
        return path if is_inside and not is_blocked else PurePosixPath()

    def commit(self, model: Chunks) -> Written:
        """Put the side files in place, then the model; or, if anything fails, change nothing."""
        content = list(model)
        if self._policy.dry_run:
            return self._plan(content)[0]
        folders = {self._model.parent, *(path.parent for path in self._side_files.digests)}
        with self._policy.turn():
            self._model.parent.mkdir(parents=True, exist_ok=True)
            with holding(filter(os.path.isdir, folders)):
                written, changes = self._plan(content)
                change_together(changes)
        return written

    def _new_side_files(self) -> SideFiles:
        origin = self._policy.origin
        open_blend = origin if origin and origin.suffix.lower() == ".blend" else None
        return SideFiles(self._model, self._sources, open_blend=open_blend)

    def _place(self, request: Request) -> str:
        if request not in self._references:
            self._references[request] = self._side_files.place(request)
        return self._references[request]

    def _plain(self, folder: str) -> str:
        """The folder with forward slashes, or none if it is absolute or has a name that is not safe."""
        path = PurePosixPath(folder.replace("\\", "/"))
        is_plain = is_relative(folder) and all(step in ("..", safe_name(step)) for step in path.parts)
        return str(path) if is_plain else "."

    def _writable(self, folder: str) -> str:
        return self._plain(folder) if folder == self.texture_folder else str(self.inside(folder))

    def _plan(self, content: list[bytes | memoryview]) -> tuple[Written, list[Change]]:
        """Look at the folder afresh, since another export may have been there."""
        side_files = self._new_side_files()
        if any(side_files.place(request) != reference for request, reference in self._references.items()):
            raise _NamesTakenError
        for name in side_files.displaced:
            self.report.note("Side files were renamed, as other files or models have their names", name)
        written = Written(self.path, [path for path, digest in side_files.digests.items() if digest])
        written.removed = side_files.settle()
        changes = [Change(path, [data]) for path, data in side_files.to_write.items()]
        for change in changes:
            (written.replaced if os.path.lexists(change.path) else written.created).append(change.path)
        (written.replaced if os.path.lexists(self._model) else written.created).insert(0, self.path)
        changes += [Change(path, None) for path in written.removed]
        written.backup = self._record_model(content, side_files)
        if written.backup:
            changes.append(Change(written.backup, [self._model.read_bytes()]))
            kept_as = "would be kept as" if self._policy.dry_run else "was kept as"
            self.report.warn(f"Another file had the model's name, and {kept_as}", written.backup.name)
        for ledger in side_files.ledgers.changed():
            text = ledger.encoded()
            changes.append(Change(ledger.path, None if text is None else [text]))
        return written, [*changes, Change(self._model, content, through_links=True)]

    def _record_model(self, content: list[bytes | memoryview], side_files: SideFiles) -> Path | None:
        """Note the model in the ledger, if there is anything to remember. Returns the path of a backup that is due."""
        policy = self._policy
        folder = self._model.parent
        ledger = side_files.ledgers.of(folder)
        if not (policy.settings or policy.keep_backup or side_files.any_in_ledger()):
            ledger.forget(ModelEntry, self._model.name)
            return None
        before = ledger.get(ModelEntry, self._model.name) or ModelEntry()
        entry = ModelEntry(
            digest=digest_of(content),
            side_files={relative_to(path, folder): digest for path, digest in side_files.digests.items()},
            source=relative_to(real(policy.origin), folder) if policy.origin and policy.settings else "",
            settings=policy.settings,
            inputs={relative_to(path, folder): digest for path, digest in policy.inputs.items()},
            backup=before.backup,
        )
        backup = plan_backup(self._model, before, entry, side_files.listings) if policy.keep_backup else None
        ledger.put(self._model.name, entry)
        return backup


def write_model(
    path: Path, report: Report, sources: Iterable[Path], policy: WritePolicy, make: Callable[[Output], Chunks]
) -> Written:
    """Write the model that `make` gives, with the side files that it adds to its Output.

    `make` runs again if another export takes one of their names meanwhile.
    """
    if "\0" in str(path):
        raise FormatError(path, "this cannot be a file's name")
    sources = list(sources)
    for _ in range(MOST_ATTEMPTS):
        output = Output(path, Report(), sources, policy)
        try:
            written = output.commit(make(output))
        except _NamesTakenError:
            continue
        report.extend(output.report)
        return written
    raise FormatError(path, "other programs keep changing its folder")


def _with_real_folder(path: Path) -> Path:
    """A link to a file stays one, so that pointing it elsewhere is noticed."""
    return real(path.parent) / path.name


def _on_disk(path: Path) -> Path:
    """With links followed, and in the letter case of the file that is there, where the system ignores case."""
    model = real(path)
    other_case = model.with_name(model.name.swapcase())
    if os.path.exists(model) and os.path.exists(other_case):
        return model.with_name(Listings().spelling(model.parent, model.name) or model.name)
    return model
