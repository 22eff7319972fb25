"""Running the G3D parsers on text or bytes."""

from pathlib import Path

from io_scene_formats import Report
from io_scene_formats.formats.g3d.codec.decode_ubjson import UbjsonParser
from io_scene_formats.formats.g3d.codec.json_value import JsonValue
from io_scene_formats.formats.g3d.options import G3dReadOptions
from io_scene_formats.formats.parsing.source import Source


def source(data):
    return Source(Path("a.g3dj"), data.encode() if isinstance(data, str) else data, G3dReadOptions(), Report())


def parse_binary(data, standard=False):
    """The value in Python's built-in types."""
    return JsonValue(UbjsonParser(source(data), standard=standard).parse(), source(data)).to_python()
