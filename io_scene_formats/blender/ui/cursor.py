"""Showing an operator's progress at the mouse cursor."""

from collections.abc import Iterator
from contextlib import contextmanager

import bpy

from ...model.types import Progress
from ..common.compat import present


@contextmanager
def progress_at_cursor(context: bpy.types.Context) -> Iterator[Progress]:
    manager = present(context.window_manager)
    percent_shown = 0

    def progress(fraction: float) -> None:
        nonlocal percent_shown
        if int(fraction * 100) > percent_shown:
            percent_shown = int(fraction * 100)
            manager.progress_update(percent_shown)

    manager.progress_begin(0, 100)
    try:
        yield progress
    finally:
        manager.progress_end()
