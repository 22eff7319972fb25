"""Parsing a G3D file of either encoding, and reading its version."""

import re
from dataclasses import dataclass

from ....model.messages import FormatError
from ...parsing.source import Source
from ...parsing.text import has_bom_or_wide_characters
from .decode_json import parse_json
from .decode_ubjson import UbjsonParser
from .json_value import JsonValue

# A binary file has a control code, the length of its first name, within its first bytes.
BINARY_START = re.compile(rb"\{(?:[$#].{0,3})?[sSiUIlL]{1,2}[\x00-\x1f]", re.DOTALL)


@dataclass(frozen=True)
class Document:
    root: JsonValue
    version: tuple[int, int]
    is_binary: bool
    is_standard_ubjson: bool = False
    has_u_lengths: bool = False  # some length has the marker `U`, which libGDX does not read


def decode(source: Source) -> Document:
    """The content tells text from binary. Binary is read as libGDX's UBJSON, and if that fails, as standard UBJSON."""
    if has_bom_or_wide_characters(source.data) or not BINARY_START.match(source.data):
        root = JsonValue(parse_json(source), source)
        return Document(root, _version(root), is_binary=False)
    try:
        return _parse_binary(source, standard=False)
    except FormatError as first_error:
        try:
            return _parse_binary(source, standard=True)
        except FormatError:
            raise first_error from None


def _parse_binary(source: Source, *, standard: bool) -> Document:
    parser = UbjsonParser(source, standard=standard)
    root = JsonValue(parser.parse(), source)
    version = _version(root)
    return Document(root, version, is_binary=True, is_standard_ubjson=standard, has_u_lengths=parser.has_u_lengths)


def _version(root: JsonValue) -> tuple[int, int]:
    version = root.require("version")
    if isinstance(version.value, str):
        raise version.error("this is the layout of an early fbx-conv prototype, which libGDX does not read either")
    major, minor = version.vector((0, 1)).tolist()
    if major != 0 or minor not in (1, 2, 3):
        raise version.error(f"version {major:g}.{minor:g} is unknown; 0.1 to 0.3 can be read")
    return 0, int(minor)
