"""The edits that bake a material's values into an image. Pixels are uint8 (height, width, 4)."""

from collections.abc import Callable

import numpy as np

from ...geometry.colors import to_bytes, to_linear, to_srgb
from ...model.types import Array, Color
from .bands import bands, in_bands

LEVELS = np.arange(256) / 255
CHANNELS = "RGBA"


def resized(pixels: Array, width: int, height: int) -> Array:
    """Bilinear, between the pixels' centres. A large reduction goes by halves, so that every pixel counts."""
    for axis, new_size in enumerate((height, width)):
        while pixels.shape[axis] > 2 * new_size:
            pixels = _resized_along(pixels, axis, (pixels.shape[axis] + 1) // 2)
        if pixels.shape[axis] != new_size:
            pixels = _resized_along(pixels, axis, new_size)
    return pixels


def at_common_size(*images: Array) -> list[Array]:
    """The images with the largest width and the largest height among them, so that none loses detail."""
    height, width = np.max([image.shape[:2] for image in images], axis=0).tolist()
    return [resized(image, width, height) for image in images]


def _resized_along(pixels: Array, axis: int, new_size: int) -> Array:
    old_size = pixels.shape[axis]
    centres = (np.arange(new_size) + 0.5) * old_size / new_size - 0.5
    centres = np.clip(centres, 0, old_size - 1)
    before = centres.astype(int)
    fractions = np.expand_dims(centres - before, (1 - axis, 2)).astype(np.float32)
    if axis == 1:
        return in_bands(lambda band: _interpolated(band, before, fractions, axis), pixels)
    result = np.empty((new_size, *pixels.shape[1:]), np.uint8)
    for rows in bands(new_size, pixels.shape[1]):
        result[rows] = _interpolated(pixels, before[rows], fractions[rows], axis)
    return result


def _interpolated(pixels: Array, before: Array, fractions: Array, axis: int) -> Array:
    """The rows or columns at the indices `before`, each blended with a fraction of the next."""
    after = np.minimum(before + 1, pixels.shape[axis] - 1)
    result = (pixels[:, before] if axis else pixels[before]) * (1 - fractions)
    result += (pixels[:, after] if axis else pixels[after]) * fractions
    result += 0.5
    return result.astype(np.uint8)


def tinted(pixels: Array, color: Color, opacity: float) -> Array:
    """sRGB pixels times a linear colour and an opacity."""
    linear_levels = to_linear(np.repeat(LEVELS[:, None], 4, 1))
    table = to_bytes(to_srgb(linear_levels * (*color, opacity)))
    return table[pixels, np.arange(4)]


def combined(first: Array, second: Array, combine: Callable[[Array, Array], Array]) -> Array:
    """An sRGB image with the alpha of `first`, and `combine` of the two images' linear colors.

    `combine` is applied to each pair of 8-bit levels rather than to each pixel. Its arguments are broadcast (..., 3).
    """
    first, second = at_common_size(first, second)
    levels = to_linear(np.repeat(LEVELS[:, None], 3, axis=1)).astype(np.float32)
    table = to_bytes(to_srgb(combine(levels[:, None], levels[None, :])))
    result = first.copy()
    for channel in range(3):
        result[..., channel] = table[first[..., channel], second[..., channel], channel]
    return result


def grey(pixels: Array, channel: str, factor: float, *, invert: bool) -> Array:
    """One channel times a factor, or one minus that, as an opaque grey image."""
    table = to_bytes(1 - LEVELS * factor if invert else LEVELS * factor)
    result = np.full(pixels.shape, 255, np.uint8)
    result[..., :3] = table[pixels[..., CHANNELS.index(channel), None]]
    return result
