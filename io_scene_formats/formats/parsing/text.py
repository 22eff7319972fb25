"""Decoding text as editors and Windows save it."""

import codecs
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ...model.messages import FormatError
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
# In these a letter's second byte may be that of a backslash or a bracket.
DOUBLE_BYTE_PAGES = {"cp932": "Shift-JIS", "gbk": "Chinese", "cp950": "Big5"}
PUNCTUATION = "\\[]{}"
ENCODING_OPTION = "encoding (Text Encoding)"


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
    guess = f"Text that is not UTF-8 was read as cp1252; if names look wrong, set {ENCODING_OPTION}"
    source.report.warn(guess, source.path.name)
    return data.decode("cp1252", "replace")


@contextmanager
def doubting_code_page(source: Source) -> Iterator[None]:
    """Blame a fault in the syntax on the code page, if another one would make letters of some of the punctuation."""
    try:
        yield
    except FormatError as error:
        pages = _pages_with_less_punctuation(source)
        if not pages:
            raise
        examples = " or ".join(f"{page} ({DOUBLE_BYTE_PAGES[page]})" for page in pages)
        cause = "the text is not UTF-8, and seems to be in another code page than cp1252"
        raise source.error(f"{cause}; set {ENCODING_OPTION} to it, such as {examples}", error.place) from None


def _pages_with_less_punctuation(source: Source) -> list[str]:
    """There are none if the text is Unicode, or the user has named its code page."""
    if source.options.encoding or marked_encoding(source.data) or _is_utf8(source.data):
        return []
    as_read = _punctuation_count(source.data.decode("cp1252", "replace"))
    pages = []
    for page in DOUBLE_BYTE_PAGES:
        with suppress(UnicodeDecodeError):
            if _punctuation_count(source.data.decode(page)) < as_read:
                pages.append(page)
    return pages


def _punctuation_count(text: str) -> int:
    return sum(map(text.count, PUNCTUATION))


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _decoded(source: Source, data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        advice = "" if marked_encoding(source.data) else f"; set {ENCODING_OPTION} to its code page"
        raise source.error(f"the text is not valid {encoding}{advice}", f"byte {error.start}") from None
    except (LookupError, ValueError):
        raise source.error(f"the text encoding {encoding!r} is unknown") from None


def line_at(text: str, offset: int) -> str:
    """The place of a character, for a message."""
    line = text.count("\n", 0, offset) + 1
    return f"line {line}"
