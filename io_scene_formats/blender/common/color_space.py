"""Converting colours between the model's linear Rec. 709 and Blender's working space, which can differ from 5.0 on."""

from collections.abc import Iterable

import bpy
import numpy as np
from mathutils import Color as BlenderColor

from ...model.types import Array, Color, as_color

PRIMARIES_TOLERANCE = 2e-3


def to_model(colors: Array) -> Array:
    """Convert colours (..., 3 or 4) to Rec. 709. In the default working space this returns `colors` itself."""
    matrix = _to_rec709()
    return colors if matrix is None else _converted(colors, matrix)


def from_model(colors: Array) -> Array:
    matrix = _to_rec709()
    return colors if matrix is None else _converted(colors, np.linalg.inv(matrix))


def color_to_model(color: Iterable[float]) -> Color:
    return as_color(to_model(np.array(list(color), float)))


def color_from_model(color: Iterable[float]) -> Color:
    return as_color(from_model(np.array(list(color), float)))


def _to_rec709() -> Array | None:
    """The matrix by which to multiply rows of colours, or None if the working space is Rec. 709."""
    if bpy.app.version < (5, 0):
        return None
    primaries = [BlenderColor(row).from_scene_linear_to_rec709_linear() for row in np.eye(3).tolist()]
    matrix = np.array([(primary.r, primary.g, primary.b) for primary in primaries])
    return None if np.abs(matrix - np.eye(3)).max() < PRIMARIES_TOLERANCE else matrix


def _converted(colors: Array, matrix: Array) -> Array:
    rgb = colors[..., :3]
    is_grey = np.ptp(rgb, axis=-1, keepdims=True) == 0  # white must stay exactly white, or it counts as a tint
    result = colors.copy()
    result[..., :3] = np.where(is_grey, rgb, np.maximum(rgb @ matrix, 0))
    return result
