"""Decoding text as editors and Windows save it."""

import json
from collections.abc import Iterator
from contextlib import contextmanager

from ...model.messages import FormatError
from .source import Source

ENCODING_OPTION = "encoding (Text Encoding)"
FALLBACK_WARNING = "Names may have wrong letters, since text that is not UTF-8 was read as cp1252"
FALLBACK_REMEDY = f"Set {ENCODING_OPTION} to the file's code page"  # no SetOption, as only the user knows the value


def has_bom_or_wide_characters(data: bytes) -> bool:
    return json.detect_encoding(data) != "utf-8"


@contextmanager
def decoded_text(source: Source, declared: str = "") -> Iterator[str]:
    """The file's text, with "\\n" line ends, for a block that parses it. `declared` is the encoding that it claims.

    If the text had to be read as cp1252, a syntax error says so: in Asian code pages the second byte of a letter may
    be that of a backslash or a bracket.
    """
    text, is_fallback = _decode(source, source.data, json.detect_encoding(source.data), declared)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    try:
        yield text.lstrip("\ufeff").rstrip("\0\x1a")  # a second byte-order mark; padding and DOS's end mark
    except FormatError as error:
        if not is_fallback:
            raise
        advice = f"The text is not UTF-8 and was read as cp1252; if it is in another code page, set {ENCODING_OPTION}"
        raise source.error(f"{error.cause}. {advice}", error.place) from None


def decode_name(source: Source, data: bytes) -> str:
    """A string in a binary file."""
    return _decode(source, data, "utf-8", declared="")[0]


def _decode(source: Source, data: bytes, unicode_encoding: str, declared: str) -> tuple[str, bool]:
    """The text, and whether it was read as cp1252 because nothing names its code page."""
    try:
        return data.decode(unicode_encoding), False
    except UnicodeDecodeError as error:
        if unicode_encoding != "utf-8":
            raise source.error(f"the text is not valid {unicode_encoding}", f"byte {error.start}") from None
    code_page = source.options.encoding or ("" if declared.lower().startswith("utf") else declared)
    if not code_page:
        source.report.warn(FALLBACK_WARNING, source.path.name, remedy=FALLBACK_REMEDY)
        return data.decode("cp1252", "replace"), True
    try:
        return data.decode(code_page), False
    except UnicodeDecodeError as error:
        cause = f"the text is not valid {code_page}; set {ENCODING_OPTION} to its code page"
        raise source.error(cause, f"byte {error.start}") from None
    except (LookupError, ValueError):
        raise source.error(f"the text encoding {code_page!r} is unknown") from None


def line_at(text: str, offset: int) -> str:
    """The place of a character, for a message."""
    line = text.count("\n", 0, offset) + 1
    return f"line {line}"
