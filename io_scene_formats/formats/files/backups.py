"""Keeping a copy of a model that is about to be replaced, where the user may not have meant that."""

import itertools
import os
from collections.abc import Iterator
from pathlib import Path

from .ledger import ModelEntry, file_digest
from .names import Listings


def plan_backup(model: Path, before: ModelEntry, after: ModelEntry, listings: Listings) -> Path | None:
    """Where to keep the file that is at `model` now. None if there is none, or if the same export made it.

    A backup of the user's work is never replaced. One of an output of ours is noted in `after`, so that the next can
    take its place.
    """
    present = file_digest(model)
    is_our_output = present == before.digest
    if not present or present == after.digest or (is_our_output and before.source == after.source):
        return None

    def is_usable(path: Path) -> bool:
        if listings.spelling(model.parent, path.name) is None:
            return True
        return not os.path.islink(path) and file_digest(path) in (present, before.backup.get(path.name))

    backup = next(filter(is_usable, _candidates(model)))
    after.backup = {backup.name: present} if is_our_output else {}
    return backup


def _candidates(model: Path) -> Iterator[Path]:
    for number in itertools.count(1):
        if model.suffix.lower() == ".blend":  # as Blender names them, so that it lists them as backups
            yield model.with_name(f"{model.name}{number}")
        else:
            yield model.with_name(f"{model.name}.bak{number if number > 1 else ''}")
