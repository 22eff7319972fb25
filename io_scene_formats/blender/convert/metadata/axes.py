"""The up and forward axes that Blender's importers and exporters use for a file of a built-in format."""

import re
import struct
from pathlib import Path

from ....formats.api import as_format_errors
from ....formats.parsing.source import require_regular_file
from ....geometry.axes import FileAxes, default_axes
from ....model.messages import FormatError
from ..operators import GLTF, USD
from . import usd


def written_axes(extension: str) -> FileAxes:
    """The axes that Blender's exporter writes by default."""
    return default_axes("Y" if extension in (*GLTF, ".obj", ".fbx") else "Z")


def axes_of(path: Path) -> FileAxes:
    """The axes that an FBX or USD file declares, or the fixed axes of another format."""
    extension = path.suffix.lower()
    if extension not in (".fbx", *USD):
        return written_axes(extension)
    with as_format_errors(path):
        data = require_regular_file(path).read_bytes()
    try:
        if extension == ".fbx":
            return _fbx_axes(data)
        return default_axes("Y" if usd.read_layer(data).is_y_up else "Z")
    except ValueError:
        raise FormatError(path, "the axes that it declares cannot be read, so they cannot be changed") from None


def _fbx_axes(data: bytes) -> FileAxes:
    """FBX names the axis that faces the viewer, which is the opposite of forward."""
    up = _fbx_integer(data, b"UpAxis", default=1)
    front = _fbx_integer(data, b"FrontAxis", default=2)
    if up == front or not {up, front} <= {0, 1, 2}:
        raise ValueError
    up_sign = "-" if _fbx_integer(data, b"UpAxisSign", default=1) < 0 else ""
    forward_sign = "" if _fbx_integer(data, b"FrontAxisSign", default=1) < 0 else "-"
    return FileAxes(up=up_sign + "XYZ"[up], forward=forward_sign + "XYZ"[front])


def _fbx_integer(data: bytes, name: bytes, *, default: int) -> int:
    """The value of a global setting. In the file it follows the name and two or three strings for the type."""
    binary = re.search(rb"S.\0\0\0%b(?:S.\0\0\0(?:int|Integer|)){2,3}I(.{4})" % name, data, re.DOTALL)
    if binary:
        return int(struct.unpack("<i", binary[1])[0])
    text = re.search(rb'"%b"(?:,\s*"\w*"){2,3},\s*(-?\d+)' % name, data)
    return int(text[1]) if text else default
