"""Converting colours between the model's linear Rec. 709 and Blender's working space, and telling color spaces apart.

Another OCIO configuration has another working space, and other names for everything.
"""

from collections.abc import Iterable
from functools import cache
from typing import cast

import bpy
import numpy as np
from mathutils import Color as BlenderColor

from ...geometry.colors import to_linear
from ...model.types import Array, Color, as_color
from .compat import present
from .pixels import read_floats, temporary_image

PRIMARIES_TOLERANCE = 2e-3
# Dark and middle grey, red and green, in 256ths, and a Radiance file of them. Blender converts floats as it loads them.
TEST_COLORS = np.array([[12, 12, 12], [128, 128, 128], [224, 32, 32], [32, 224, 32]], np.uint8)
TEST_FILE = b"#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n\n-Y 1 +X 4\n" + np.insert(TEST_COLORS, 3, 128, axis=1).tobytes()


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


def working_space_key() -> bytes:
    """Differs for each working space. From Blender 5 on, each .blend file can have its own."""
    return to_model(np.eye(3)).tobytes()


def is_srgb(image: bpy.types.Image) -> bool:
    return _decodes_as(_space_of(image), working_space_key(), srgb=True)


def is_linear(image: bpy.types.Image) -> bool:
    """Whether the image's color space is linear Rec. 709, or it holds data."""
    return _decodes_as(_space_of(image), working_space_key(), srgb=False) or present(image.colorspace_settings).is_data


def set_srgb(image: bpy.types.Image) -> None:
    """The image keeps its color space if that is sRGB already, or if the configuration has no sRGB."""
    settings = present(image.colorspace_settings)
    names = cast(bpy.types.EnumProperty, settings.bl_rna.properties["name"]).enum_items.keys()
    working_space = working_space_key()
    srgb_names = (name for name in (settings.name, *names) if _decodes_as(name, working_space, srgb=True))
    name = next(srgb_names, settings.name)
    if name != settings.name:
        settings.name = name  # type: ignore[assignment]  # the stubs know no names


def _space_of(image: bpy.types.Image) -> str:
    """Empty if the image cannot be loaded. One that was saved under another configuration gets a name as it loads."""
    settings = present(image.colorspace_settings)
    return settings.name if settings.name or all(image.size) else ""


@cache
def _decodes_as(name: str, _working_space: bytes, *, srgb: bool) -> bool:
    """Whether the color space of this name is sRGB, or else linear Rec. 709, going by what it makes of some colors."""
    if not name:
        return False
    with temporary_image(TEST_FILE) as image:
        present(image.colorspace_settings).name = name  # type: ignore[assignment]  # the stubs know no names
        decoded = to_model(read_floats(image)[0, :, :3])
    stored = TEST_COLORS / 256
    return np.allclose(decoded, to_linear(stored) if srgb else stored, rtol=0.02, atol=1e-3)


def _to_rec709() -> Array | None:
    """The matrix by which to multiply rows of colours, or None if the working space is Rec. 709."""
    primaries = [BlenderColor(row).from_scene_linear_to_rec709_linear() for row in np.eye(3).tolist()]
    matrix = np.array([(primary.r, primary.g, primary.b) for primary in primaries])
    return None if np.abs(matrix - np.eye(3)).max() < PRIMARIES_TOLERANCE else matrix


def _converted(colors: Array, matrix: Array) -> Array:
    rgb = colors[..., :3]
    is_grey = np.ptp(rgb, axis=-1, keepdims=True) == 0  # white must stay exactly white, or it counts as a tint
    result = colors.copy()
    result[..., :3] = np.where(is_grey, rgb, np.maximum(rgb @ matrix, 0))
    return result
