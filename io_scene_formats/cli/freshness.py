"""Whether an output is up to date, from what the ledger remembers of its conversion."""

import os
from pathlib import Path

from ..formats.files.ledger import Ledgers, ModelEntry, file_digest
from ..formats.files.names import Listings, joined, real
from .jobs import Job


class Freshness:
    """Reads each ledger, folder and file once, however many jobs share it."""

    def __init__(self) -> None:
        self._ledgers = Ledgers()
        self._listings = Listings()
        self._digests: dict[Path, str] = {}

    def is_up_to_date(self, job: Job) -> bool:
        try:
            return all(self._is_fresh(real(output), job) for output in job.outputs)
        except (OSError, ValueError):
            return False

    def _is_fresh(self, output: Path, job: Job) -> bool:
        entry = self._ledgers.intact(ModelEntry, output)
        folder = output.parent
        if entry is None or entry.settings != job.settings_digest() or joined(folder, entry.source) != real(job.input):
            return False
        for reference, digest in entry.side_files.items():
            if digest and self._digest(joined(folder, reference)) != digest:
                return False
        written_at = output.stat().st_mtime_ns
        return all(self._is_as_read(joined(folder, path), digest, written_at) for path, digest in entry.inputs.items())

    def _is_as_read(self, path: Path, digest: str, written_at: int) -> bool:
        """A file that was missing must still be, in any letter case. As for make, touching a file changes it."""
        if not digest:
            return not self._exists_in_any_case(path)
        return path.stat().st_mtime_ns <= written_at and self._digest(path) == digest

    def _exists_in_any_case(self, path: Path) -> bool:
        place = Path(path.anchor)
        for step in path.parts[1:]:
            place /= self._listings.spelling(place, step) or step
        return os.path.isfile(place)

    def _digest(self, path: Path) -> str:
        if path not in self._digests:
            self._digests[path] = file_digest(path)
        return self._digests[path]
