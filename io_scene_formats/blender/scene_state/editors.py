"""Keeping the editors from following what an export does."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import bpy

from ..common.temporary_changes import TemporaryChanges


@contextmanager
def editors_pinned() -> Iterator[None]:
    """Image editors would follow the image that is painted, and 3D views the camera that a marker binds."""
    with TemporaryChanges() as changes:
        for space in (space for screen in bpy.data.screens for area in screen.areas for space in area.spaces):
            if isinstance(space, bpy.types.SpaceImageEditor):
                changes.set(space, "use_image_pin", to=True)
                changes.on_close(_show_image, space, space.image)
            elif isinstance(space, bpy.types.SpaceView3D):
                changes.set(space, "use_local_camera", to=True)
        yield


def _show_image(editor: bpy.types.SpaceImageEditor, image: bpy.types.Image | None) -> None:
    """A bake shows its image even in a pinned editor."""
    if editor.image != image:
        editor.image = image
