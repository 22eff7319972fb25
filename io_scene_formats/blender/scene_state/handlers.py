"""Keeping other add-ons' handlers from seeing the scenes that an export makes for itself."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import bpy

EVALUATION_HANDLERS = ("frame_change_pre", "frame_change_post", "depsgraph_update_pre", "depsgraph_update_post")


@contextmanager
def handlers_paused() -> Iterator[None]:
    """A handler takes the scene that it is given for the user's, and may act on the objects that are missing there."""
    with ExitStack() as undo:
        for name in EVALUATION_HANDLERS:
            handlers = getattr(bpy.app.handlers, name)
            undo.callback(handlers.extend, list(handlers))
            handlers.clear()
        yield
