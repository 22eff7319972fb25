"""What an image's path says: the folder that it keeps in an export, and the colour if it is a swatch of ours."""

import posixpath
import re
from pathlib import PurePosixPath

import numpy as np

from ...model.material import Image
from ...model.types import Array
from ..files.names import base_name, folded, is_relative
from . import png
from .decoding import decode_file
from .info import ImageError, content, probe

# A swatch that had to step aside has its model's name in front, and perhaps a number behind.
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


def solid_image_name(octets: Array) -> str:
    return f"color_{octets.tobytes().hex()}.png"


def solid_image_bytes(image: Image) -> Array | None:
    """Red, green, blue and alpha from a swatch's name, unless its pixels have been changed."""
    match = SOLID_IMAGE_NAME.fullmatch(base_name(image.path))
    if match is None:
        return None
    octets = np.frombuffer(bytes.fromhex(match[1]), np.uint8)
    if image.missing:
        return octets
    data = content(image)
    if data is None or probe(data).kind != "png":
        return None
    if data == png.solid(octets):  # as it was written, which spares loading a decoder
        return octets
    try:
        return octets if (decode_file(data) == octets).all() else None
    except ImageError:
        return None
