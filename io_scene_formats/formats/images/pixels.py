"""Decoding an image, and the edits that fold a material's values into it. Pixels are uint8 (height, width, 4)."""

import numpy as np

from ...geometry.colors import to_bytes, to_linear, to_srgb
from ...model.material import Image
from ...model.types import Array, Color
from . import jpeg, png
from .info import ImageError, content, probe

LEVELS = np.arange(256) / 255


def decode(image: Image) -> Array:
    """Raises ImageError."""
    if image.pixels:
        return image.pixels()
    data = content(image)
    kind = probe(data).kind
    if data is None or kind not in ("png", "jpeg"):
        raise ImageError("only PNG and JPEG can be decoded without Blender")
    return png.decode(data) if kind == "png" else jpeg.decode(data)


def resized(pixels: Array, width: int, height: int) -> Array:
    """Bilinear."""
    for axis, size in enumerate((height, width)):
        old = pixels.shape[axis]
        if old != size:
            at = np.clip((np.arange(size) + 0.5) * old / size - 0.5, 0, old - 1)
            low = at.astype(int)
            share = np.expand_dims(at - low, (1 - axis, 2)).astype(np.float32)
            mixed = pixels.take(low, axis) * (1 - share) + pixels.take(low + 1, axis, mode="clip") * share
            pixels = (mixed + 0.5).astype(np.uint8)
    return pixels


def tinted(pixels: Array, color: Color, opacity: float) -> Array:
    """sRGB pixels times a linear colour and an opacity."""
    table = to_bytes(to_srgb(to_linear(np.repeat(LEVELS[:, None], 4, 1)) * (*color, opacity)))
    return table[pixels, np.arange(4)]


def grey(pixels: Array, channel: str, factor: float, invert: bool) -> Array:
    """One channel times a factor, or one minus that, as an opaque grey image."""
    levels = to_bytes(1 - LEVELS * factor if invert else LEVELS * factor)
    result = np.full(pixels.shape, 255, np.uint8)
    result[..., :3] = levels[pixels[..., "RGBA".index(channel), None]]
    return result
