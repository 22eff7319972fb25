"""Decoding text as editors and Windows save it."""

import codecs

from .source import Source

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# All our text formats start with ASCII characters, so where the zero bytes are tells the width and byte order.
ZERO_PATTERNS = {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}


def marked_encoding(data: bytes) -> str:
    """The Unicode encoding that the first bytes give away, or "" for plain bytes."""
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return encoding
    pattern = "".join("x" if byte else "0" for byte in data[:4])
    return ZERO_PATTERNS.get(pattern, "")


def decode_text(source: Source, declared: str = "") -> str:
    """The file's text, with "\\n" line ends. `declared` is the encoding that the text itself claims."""
    marked = marked_encoding(source.data)
    text = _decoded(source, source.data, marked) if marked else decode_bytes(source, source.data, declared)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\0\x1a")  # a second byte-order mark; padding and DOS's end mark


def decode_bytes(source: Source, data: bytes, declared: str = "") -> str:
    """UTF-8 if the bytes are that, which other text hardly ever is by chance; otherwise a code page."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        pass
    if source.options.encoding:
        return _decoded(source, data, source.options.encoding)
    if declared and not declared.lower().startswith("utf"):  # the bytes have shown a claim of Unicode to be wrong
        return _decoded(source, data, declared)
    guess = "Text that is not UTF-8 was read as cp1252; if names look wrong, set encoding (Text Encoding)"
    source.report.warn(guess, source.path.name)
    return data.decode("cp1252", "replace")


def _decoded(source: Source, data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        raise source.error(f"the text is not valid {encoding}", f"byte {error.start}") from None
    except (LookupError, ValueError):
        raise source.error(f"the text encoding {encoding!r} is unknown") from None


def line_at(text: str, offset: int) -> str:
    """The place of a character, for a message."""
    line = text.count("\n", 0, offset) + 1
    return f"line {line}"
