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

    def is_usable(path: Path) -> bool:
        if records.listings.spelling(model.parent, path.name) is None:
            return True
        return not os.path.islink(path) and records.digest(path) in (present, new.backup.get(path.name))

    numbers = itertools.count(1)
    is_blend = model.suffix.lower() == ".blend"  # named as Blender does, so that it lists them as backups
    endings = map(str, numbers) if is_blend else (f".bak{number if number > 1 else ''}" for number in numbers)
    return next(filter(is_usable, (model.with_name(model.name + ending) for ending in endings)))
