"""From Blender's images to the model's."""

from __future__ import annotations

import os
from functools import partial
from typing import cast

import bpy
import numpy as np

from ...formats.images.info import ImageError
from ...geometry.colors import to_bytes, to_srgb
from ...model.material import Image
from ...model.types import Array
from .. import paths
from ..compat import present


def read_image(block: bpy.types.Image) -> Image:
    """With its packed or saved file, unless it was painted on since. Pixels are only read if a writer asks."""
    image = Image(paths.reference_to(block), pixels=partial(_read_pixels, block))
    path = paths.image_file(block)
    matches_file = block.source == "FILE" and not block.is_dirty
    if matches_file and block.packed_file:
        image.data = bytes(block.packed_file.data)
    elif matches_file and os.path.isfile(path):
        image.source = path
    elif not all(block.size):
        image.pixels = None
    return image


def _read_pixels(block: bpy.types.Image) -> Array:
    """As uint8 (height, width, 4), top row first."""
    width, height = block.size
    if not width or not height:
        raise ImageError("Blender cannot read them")
    values = np.empty(width * height * block.channels, np.float32)
    pixels = cast("bpy.types.bpy_prop_array[float]", block.pixels)  # the stubs say float
    pixels.foreach_get(values)
    rows = values.reshape(height, width, -1)[::-1]
    rgba = np.ones((height, width, 4), np.float32)
    rgba[..., : max(block.channels, 3)] = rows  # a single grey channel fills all three colours
    is_data = present(block.colorspace_settings).is_data
    if block.is_float and not is_data:  # these are linear, and multiplied by their alpha
        alpha = rgba[..., 3:]
        rgba[..., :3] /= np.where(alpha > 0, alpha, 1)
        return to_bytes(to_srgb(rgba))
    return to_bytes(rgba)
