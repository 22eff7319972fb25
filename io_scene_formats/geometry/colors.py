"""Converting between the model's linear colours and the sRGB values that engines send to the screen."""

import numpy as np
from numpy.typing import ArrayLike

from ..model.types import Array

# The sRGB curve is a straight line near black, and a power above that.
LINEAR_LIMIT = 0.04045  # as an sRGB value
LINEAR_SLOPE = 12.92
GAMMA = 2.4


def to_linear(colors: ArrayLike) -> Array:
    """Colours (..., 3 or 4) as float64. A fourth value is alpha and stays as it is."""
    result = np.array(colors, float)
    rgb = result[..., :3]
    curved = ((np.maximum(rgb, 0) + 0.055) / 1.055) ** GAMMA
    result[..., :3] = np.where(rgb <= LINEAR_LIMIT, rgb / LINEAR_SLOPE, curved)
    return result


def to_srgb(colors: ArrayLike) -> Array:
    """The inverse of `to_linear`."""
    result = np.array(colors, float)
    rgb = result[..., :3]
    curved = 1.055 * (np.maximum(rgb, 0) ** (1 / GAMMA) - 1) + 1  # in this form 1 gives exactly 1
    result[..., :3] = np.where(rgb <= LINEAR_LIMIT / LINEAR_SLOPE, rgb * LINEAR_SLOPE, curved)
    return result


def added_on_screen(light: ArrayLike, background: ArrayLike) -> Array:
    """The sRGB amount by which a linear color brightens another. Engines add such amounts, where Blender adds light."""
    return to_srgb(np.add(background, light)) - to_srgb(background)


def to_bytes(values: ArrayLike) -> Array:
    """Values from 0 to 1 as uint8."""
    return np.rint(np.clip(values, 0, 1) * 255).astype(np.uint8)
