"""Whether a job's outputs are up to date, according to their records."""

import os
from pathlib import Path

from ..formats.files.names import joined, real
from ..formats.files.records import Entry, Records, entries_of, source_digest
from .jobs import Job


def is_up_to_date(job: Job, records: Records) -> bool:
    try:
        if job.is_batch and not _is_batch_up_to_date(job, records):
            return False
        return all(_up_to_date_entry(real(output), job, records) for output in job.known_outputs)
    except (OSError, ValueError):
        return False


def _is_batch_up_to_date(job: Job, records: Records) -> bool:
    """The names of a batch's models come from their records, and each record says how many there must be."""
    folder = real(Path(job.output).parent)
    settings = job.settings_digest()
    names = {entry.model for entry in records.in_folder(folder) if entry.batch_size and entry.settings == settings}
    entries = [entry for name in names if (entry := _up_to_date_entry(joined(folder, name), job, records))]
    return bool(entries) and all(entry.batch_size == len(entries) for entry in entries)


def _up_to_date_entry(output: Path, job: Job, records: Records) -> Entry | None:
    """The output's entry, if the job would write the same files again."""
    entry = records.if_unchanged(output)
    source = real(job.input)
    if entry is None or entry.settings != job.settings_digest() or entry.source != source_digest(source, output):
        return None
    if len(entries_of(output, output.parent)) > 1:  # the conversion was killed before it had finished
        return None
    for reference, digest in entry.side_files.items():
        if digest and records.digest(joined(output.parent, reference)) != digest:
            return None
    written_at = output.stat().st_mtime_ns
    for reference, digest in entry.inputs.items():
        if not _is_input_unchanged(joined(source.parent, reference), digest, written_at, records):
            return None
    return entry


def _is_input_unchanged(path: Path, digest: str, written_at: int, records: Records) -> bool:
    """A file that was missing must still be missing, in any letter case. As for make, touching a file changes it."""
    if digest:
        return os.path.isfile(path) and path.stat().st_mtime_ns <= written_at and records.digest(path) == digest
    existing = Path(path.anchor)
    for part in path.parts[1:]:
        existing /= records.listings.spelling(existing, part) or part
    return not os.path.isfile(existing)
