"""Blender's image loader, for the formats to use where Pillow is absent or fails. This module imports without bpy."""

import numpy as np

from ..formats.images.decoding import offer_decoder
from ..formats.images.info import MOST_PIXELS, ImageError
from ..geometry.colors import to_bytes, to_srgb
from ..model.types import Array

LINEAR_SIGNATURES = (b"\x76\x2f\x31\x01", b"#?")  # OpenEXR and Radiance


def offer_blenders_decoder() -> None:
    offer_decoder(decode_file)


def decode_file(data: bytes) -> Array:
    """The numbers that the file holds, with no colour management but for files of linear light."""
    import bpy

    image = bpy.data.images.new("Decoding", 1, 1)
    try:
        image.pack(data=data, data_len=len(data))
        image.source = "FILE"
        image.alpha_mode = "CHANNEL_PACKED"
        if image.colorspace_settings:
            image.colorspace_settings.is_data = True
        width, height = image.size
        if not width or not height:
            raise ImageError("Blender cannot read it")
        if width * height > MOST_PIXELS:
            raise ImageError("it is too large")
        values = np.empty(width * height * image.channels, np.float32)
        image.pixels.foreach_get(values)  # type: ignore[attr-defined]
    finally:
        bpy.data.images.remove(image)
    channels = values.reshape(height, width, -1)[::-1]
    rgba = np.ones((height, width, 4), np.float32)
    rgba[..., : max(channels.shape[2], 3)] = channels
    return to_bytes(to_srgb(rgba) if data.startswith(LINEAR_SIGNATURES) else rgba)
