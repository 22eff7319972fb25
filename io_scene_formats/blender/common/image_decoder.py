"""Blender's image loader, for the formats to use where Pillow is absent or fails. This module imports without bpy."""

import numpy as np

from ...formats.images.decoding import offer_decoder
from ...formats.images.info import MOST_PIXELS, ImageError
from ...geometry.colors import to_srgb
from ...model.types import Array
from .pixels import read_bytes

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
        return read_bytes(image, to_srgb if data.startswith(LINEAR_SIGNATURES) else np.asarray)
    finally:
        bpy.data.images.remove(image)
