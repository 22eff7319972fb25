"""The pixels of Blender's images. This module imports without bpy."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, cast

import numpy as np

from ...formats.images.bands import bands
from ...geometry.colors import to_bytes
from ...model.types import Array

if TYPE_CHECKING:
    import bpy


def read_floats(block: bpy.types.Image) -> Array:
    """float32 (height, width, channels), bottom row first."""
    width, height = block.size
    return _read_flat(block).reshape(height, width, -1)


def read_bytes(block: bpy.types.Image, convert: Callable[[Array], Array]) -> Array:
    """uint8 (height, width, 4), top row first. `convert` is given a few rows at a time as RGBA, and may change them."""
    width, height = block.size
    # Blender gives only all floats at once. The bytes overwrite those that are done with, and then the rest is freed.
    memory = _read_flat(block)
    floats = memory.reshape(height, width, -1)
    octets = memory[: height * width].view(np.uint8).reshape(height, width, 4)
    for rows in bands(height, width):
        octets[rows] = to_bytes(convert(_as_rgba(floats[rows])))
    del floats, octets
    memory.resize(height * width, refcheck=False)
    return memory.view(np.uint8).reshape(height, width, 4)[::-1].copy()


def _read_flat(block: bpy.types.Image) -> Array:
    width, height = block.size
    values = np.empty(width * height * block.channels, np.float32)
    pixels = cast("bpy.types.bpy_prop_array[float]", block.pixels)  # the stubs say float
    pixels.foreach_get(values)
    return values


def _as_rgba(values: Array) -> Array:
    rgba = np.ones((*values.shape[:2], 4), np.float32)
    rgba[..., : max(values.shape[2], 3)] = values  # a single grey channel fills all three colours
    return rgba
