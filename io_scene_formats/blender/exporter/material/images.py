"""Reading Blender's images. In the model, colour images are sRGB and data images hold their values unconverted."""

from __future__ import annotations

import os
import re
from dataclasses import replace
from enum import Enum, auto
from functools import partial
from pathlib import Path

import bpy
import numpy as np

from ....formats.images.bands import bands
from ....formats.images.info import file_bytes, probe
from ....geometry.colors import to_linear, to_srgb
from ....model.material import Image
from ....model.types import Array
from ...common import color_space, compat, paths
from ...common.compat import present
from ...common.pixels import read_floats, read_rgba

BRIGHTNESS_WEIGHTS = np.array([0.2126, 0.7152, 0.0722], np.float32)
FRAME_NUMBER = re.compile(r"\d+(?=\D*$)")


class ImageUse(Enum):
    """How a material uses an image."""

    AS_STORED = auto()  # its alpha, or normals
    COLOR = auto()
    NUMBERS = auto()  # one of red, green and blue
    BRIGHTNESS = auto()


class ImageReader:
    """Reads each image once for each use. Pixels are only read if a writer asks."""

    def __init__(self) -> None:
        self._images: dict[tuple[bpy.types.Image, Path | None, ImageUse], Image] = {}

    def get(self, node: bpy.types.ShaderNodeTexImage, use: ImageUse) -> Image:
        """The image's own file if its values are right for the use, and otherwise converted pixels."""
        block = present(node.image)
        frame = _shown_file(node) if block.source == "SEQUENCE" else None
        if (block, frame, use) not in self._images:
            if use is ImageUse.AS_STORED:
                image = _stored_image(block, _shown_file(node))
            else:
                image = _for_use(self.get(node, ImageUse.AS_STORED), block, use)
            self._images[block, frame, use] = image
        return self._images[block, frame, use]


def can_read(block: bpy.types.Image) -> bool:
    """False for the images that only Cycles can convert to the colours that Blender shows."""
    if block.source in ("TILED", "MOVIE"):
        return False
    is_usual = color_space.is_srgb(block) or color_space.is_linear(block)
    if is_usual and block.alpha_mode != "PREMUL":
        return True
    return block.is_float or not all(block.size)  # Blender has converted floats on loading them


def is_missing(node: bpy.types.ShaderNodeTexImage) -> bool:
    block = present(node.image)
    if block.source == "SEQUENCE":
        return not os.path.isfile(_shown_file(node))
    return not all(block.size) and len(block.tiles) <= 1


def has_several_frames(node: bpy.types.ShaderNodeTexImage) -> bool:
    return present(node.image).source in ("SEQUENCE", "MOVIE") and present(node.image_user).frame_duration > 1


def _shown_file(node: bpy.types.ShaderNodeTexImage) -> Path:
    """The image's file. For a sequence, the file of the current frame if that exists."""
    block = present(node.image)
    path = paths.image_file(block)
    if block.source != "SEQUENCE":
        return path
    user = present(node.image_user)
    length = max(user.frame_duration, 1)
    elapsed = compat.current_scene().frame_current - user.frame_start
    position = elapsed % length if user.use_cyclic else min(max(elapsed, 0), length - 1)
    number = position + 1 + user.frame_offset
    stem = FRAME_NUMBER.sub(lambda digits: str(number).zfill(len(digits[0])), path.stem)
    frame = path.parent / (stem + path.suffix)
    return frame if os.path.isfile(frame) else path


def _stored_image(block: bpy.types.Image, path: Path) -> Image:
    """The image with its packed or saved file, or with only its pixels if it has unsaved changes."""
    if block.source == "SEQUENCE" and os.path.isfile(path):
        return Image(path.name, source=path)
    image = Image(paths.reference_to(block), pixels=partial(_read_pixels, block, ImageUse.AS_STORED))
    matches_file = block.source == "FILE" and not block.is_dirty
    if matches_file and block.packed_file:
        image.data = bytes(block.packed_file.data)
    elif matches_file and os.path.isfile(path):
        image.source = path
    elif not all(block.size):
        image.pixels = None
    return image


def _for_use(image: Image, block: bpy.types.Image, use: ImageUse) -> Image:
    """`image` itself if its values are right for the use, and otherwise a converted copy."""
    settings = present(block.colorspace_settings)
    if image.missing or (use is ImageUse.COLOR and color_space.is_srgb(block)):
        return image
    if color_space.is_linear(block) and use is ImageUse.NUMBERS:
        is_right = settings.is_data or not block.is_float
    else:
        is_right = use is ImageUse.BRIGHTNESS and settings.is_data and _is_grey(image, block)
    if is_right or (image.pixels and not all(block.size)):  # Blender cannot convert an unreadable image
        return image
    if image.pixels is None:  # a frame of a sequence, which the block itself does not hold
        return Image(image.path, pixels=partial(_read_frame, present(image.source), settings.name, use))
    return replace(image, source=None, data=None, pixels=partial(_read_pixels, block, use))


def _is_grey(image: Image, block: bpy.types.Image) -> bool:
    if probe(file_bytes(image)).one_channel:
        return True
    if not all(block.size):
        return False
    values = read_floats(block)[..., :3]
    spreads = (np.abs(values[rows, :, 1:] - values[rows, :, :1]) for rows in bands(*values.shape[:2]))
    return all(spread.max(initial=0) < 2 / 255 for spread in spreads)


def _read_frame(path: Path, space_name: str, use: ImageUse) -> Array:
    block = bpy.data.images.load(str(path))
    try:
        present(block.colorspace_settings).name = space_name  # type: ignore[assignment]  # the stubs know no names
        return _read_pixels(block, use)
    finally:
        bpy.data.images.remove(block)


def _read_pixels(block: bpy.types.Image, use: ImageUse) -> Array:
    return read_rgba(block, partial(_converted, block=block, use=use))


def _converted(rgba: Array, block: bpy.types.Image, use: ImageUse) -> Array:
    """Blender gives 8-bit pixels as they are in the file, and all others in its working space."""
    settings = present(block.colorspace_settings)
    is_srgb = color_space.is_srgb(block)
    if block.is_float and not settings.is_data:
        if block.alpha_mode in ("STRAIGHT", "PREMUL"):  # Blender premultiplies only these
            alpha = rgba[..., 3:]
            rgba[..., :3] /= np.where(alpha > 0, alpha, 1)
        rgba = color_space.to_model(rgba)
    if use is ImageUse.AS_STORED:
        return to_srgb(rgba) if block.is_float and is_srgb else rgba
    if is_srgb and not block.is_float:
        rgba = to_linear(rgba)
    if use is ImageUse.BRIGHTNESS:
        rgba[..., :3] = (rgba[..., :3] @ BRIGHTNESS_WEIGHTS)[..., None]
    return to_srgb(rgba) if use is ImageUse.COLOR else rgba
