"""Between the model's linear colours and the sRGB numbers that engines send to the screen."""

import numpy as np
from numpy.typing import ArrayLike

from ..model.types import Array


def to_linear(colors: ArrayLike) -> Array:
    """Colours (..., 3 or 4) as float64. A fourth value is alpha and stays as it is."""
    result = np.array(colors, float)
    rgb = result[..., :3]
    rgb[...] = np.where(rgb <= 0.04045, rgb / 12.92, ((np.maximum(rgb, 0) + 0.055) / 1.055) ** 2.4)
    return result


def to_srgb(colors: ArrayLike) -> Array:
    """The inverse of `to_linear`."""
    result = np.array(colors, float)
    rgb = result[..., :3]
    rgb[...] = np.where(rgb <= 0.04045 / 12.92, rgb * 12.92, 1.055 * (np.maximum(rgb, 0) ** (1 / 2.4) - 1) + 1)
    return result


def to_bytes(values: ArrayLike) -> Array:
    """Values from 0 to 1 as uint8."""
    return np.rint(np.clip(values, 0, 1) * 255).astype(np.uint8)
