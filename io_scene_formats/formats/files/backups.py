"""Keeping a copy of a model that is about to be replaced, where the user may not have meant that."""

import itertools
import os
from pathlib import Path

from .records import Entry, Records


def backup_path(model: Path, new: Entry, records: Records) -> Path | None:
    """Where to keep the file that is at `model` now. None if there is none, or if it is our output of the same source.

    A backup of the user's work is never replaced; only the one that `new.backup` lists is.
    """
    present = records.digest(model)
    previous = records.if_unchanged(model)
    if present in ("", new.digest) or (previous and previous.source == new.source):
        return None
    return _first_usable(model, records, replaceable=new.backup)


def unused_backup_path(file: Path) -> Path:
    """Where to keep a file: under a free backup name, or one that has the same content already."""
    return _first_usable(file, Records(), replaceable={})


def _first_usable(file: Path, records: Records, *, replaceable: dict[str, str]) -> Path:
    """`replaceable` has the digests of the backups that may be replaced, by their names."""

    def is_usable(path: Path) -> bool:
        if records.listings.spelling(file.parent, path.name) is None:
            return True
        return not os.path.islink(path) and records.digest(path) in (records.digest(file), replaceable.get(path.name))

    numbers = itertools.count(1)
    is_blend = file.suffix.lower() == ".blend"  # named as Blender does, so that it lists them as backups
    endings = map(str, numbers) if is_blend else (f".bak{number if number > 1 else ''}" for number in numbers)
    return next(filter(is_usable, (file.with_name(file.name + ending) for ending in endings)))
