"""Reading the pixels of Blender's images, and decoding image files with Blender. This module imports without bpy."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, cast

import numpy as np

from ...formats.images.bands import bands
from ...formats.images.decoding import register_decoder
from ...formats.images.info import MAX_PIXELS, ImageError
from ...geometry.colors import to_bytes, to_srgb
from ...model.types import Array

if TYPE_CHECKING:
    import bpy

LINEAR_SIGNATURES = (b"\x76\x2f\x31\x01", b"#?")  # OpenEXR and Radiance


def read_floats(image: bpy.types.Image) -> Array:
    """The pixels as float32 (height, width, channels), bottom row first."""
    width, height = image.size
    return _read_flat(image).reshape(height, width, -1)


def read_rgba(image: bpy.types.Image, convert: Callable[[Array], Array]) -> Array:
    """The pixels as uint8 RGBA (height, width, 4), top row first. Raises ImageError if Blender has none.

    `convert` gets a few rows of RGBA floats at a time, and may change them in place.
    """
    width, height = image.size
    if not width or not height:
        raise ImageError("Blender cannot read it")
    # Blender gives only all floats at once. To save memory, the bytes overwrite the floats that are already converted.
    memory = _read_flat(image)
    floats = memory.reshape(height, width, -1)
    octets = memory[: height * width].view(np.uint8).reshape(height, width, 4)
    for rows in bands(height, width):
        octets[rows] = to_bytes(convert(_as_rgba(floats[rows])))
    del floats, octets
    memory.resize(height * width, refcheck=False)
    return memory.view(np.uint8).reshape(height, width, 4)[::-1].copy()


def _read_flat(image: bpy.types.Image) -> Array:
    width, height = image.size
    values = np.empty(width * height * image.channels, np.float32)
    pixels = cast("bpy.types.bpy_prop_array[float]", image.pixels)  # the stubs say float
    pixels.foreach_get(values)
    return values


def _as_rgba(values: Array) -> Array:
    rgba = np.ones((*values.shape[:2], 4), np.float32)
    rgba[..., : max(values.shape[2], 3)] = values  # a single grey channel fills all three colours
    return rgba


def offer_blenders_decoder() -> None:
    """Let the formats decode images with Blender where Pillow is absent or fails."""
    register_decoder(decode_file)


def decode_file(data: bytes) -> Array:
    """An image file's pixels, as `read_rgba` gives them. Linear files become sRGB; no other colours are converted."""
    with temporary_image(data) as image:
        image.alpha_mode = "CHANNEL_PACKED"
        if image.colorspace_settings:
            image.colorspace_settings.is_data = True
        width, height = image.size
        if width * height > MAX_PIXELS:
            raise ImageError("it is too large")
        return read_rgba(image, to_srgb if data.startswith(LINEAR_SIGNATURES) else np.asarray)


@contextmanager
def temporary_image(data: bytes) -> Iterator[bpy.types.Image]:
    """An image of this file's content, which is removed again."""
    import bpy

    image = bpy.data.images.new("Decoding", 1, 1)
    try:
        image.pack(data=data, data_len=len(data))
        image.source = "FILE"
        yield image
    finally:
        bpy.data.images.remove(image)
