"""Image paths: the folder that an image keeps in an export, and the names of our solid images."""

import posixpath
import re
from pathlib import PurePosixPath

import numpy as np

from ...model.material import Image
from ...model.types import Array
from ..files.names import base_name, folded, is_relative
from . import png
from .decoding import decode_file
from .info import ImageError, file_bytes, probe

# If its name was taken, a solid image has its model's name as a prefix, and perhaps a number as a suffix.
SOLID_IMAGE_NAME = re.compile(r"(?:.*_)?color_([0-9a-f]{8})(?:_\d+)?\.png")


def folder_of(image: Image) -> str:
    """The folder in the image's relative path, spelt as on disk. It is empty if the file was found elsewhere."""
    if not is_relative(image.path):
        return ""
    steps = PurePosixPath(posixpath.normpath(image.path.replace("\\", "/"))).parent.parts
    if image.source is None:
        return "/".join(steps)
    steps_up = [step for step in steps if step == ".."]
    steps_down = steps[len(steps_up) :]
    on_disk = image.source.parent.parts[-len(steps_down) :] if steps_down else ()
    if [folded(step) for step in on_disk] != [folded(step) for step in steps_down]:
        return ""
    return "/".join([*steps_up, *on_disk])


def solid_image_name(rgba: Array) -> str:
    return f"color_{rgba.tobytes().hex()}.png"


def solid_image_rgba(image: Image) -> Array | None:
    """The four bytes of the colour in a solid image's name. None for any other image, or if its pixels were changed."""
    match = SOLID_IMAGE_NAME.fullmatch(base_name(image.path))
    if match is None:
        return None
    rgba = np.frombuffer(bytes.fromhex(match[1]), np.uint8)
    if image.missing:
        return rgba
    data = file_bytes(image)
    if data is None or probe(data).kind != "png":
        return None
    if data == png.solid(rgba):  # as it was written, which spares loading a decoder
        return rgba
    try:
        return rgba if (decode_file(data) == rgba).all() else None
    except ImageError:
        return None
