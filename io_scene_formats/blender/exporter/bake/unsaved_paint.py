"""Images that are painted and not saved. Cycles in Blender 4 knows only their files."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import cast

import bpy
from bpy.types import Image

from ....model.types import Array
from ...common.compat import present
from ...common.pixels import read_floats


def has_unsaved_paint(image: Image) -> bool:
    return image.is_dirty and image.source == "FILE" and not image.packed_file and image.channels == 4


def generated_copy(image: Image, name: str) -> Image:
    """A new image with the same pixels and no file."""
    width, height = image.size
    copy = bpy.data.images.new(name, width, height, alpha=True, float_buffer=image.is_float)
    copy.alpha_mode = image.alpha_mode
    present(copy.colorspace_settings).name = present(image.colorspace_settings).name
    _write_floats(copy, read_floats(image))
    return copy


@contextmanager
def paint_kept() -> Iterator[None]:
    """Without a window, Cycles discards the pixels of every image that has a file."""
    painted = filter(has_unsaved_paint, bpy.data.images) if bpy.app.background else ()
    pixels = {image: read_floats(image) for image in painted}
    try:
        yield
    finally:
        for image, values in pixels.items():
            if not image.is_dirty and all(image.size):
                _write_floats(image, values)


def _write_floats(image: Image, values: Array) -> None:
    height, width, _ = values.shape
    if tuple(image.size) != (width, height):
        image.scale(width, height)
    cast("bpy.types.bpy_prop_array[float]", image.pixels).foreach_set(values.ravel())  # the stubs say float
