"""Keeps very long attribute values away from expat.

expat parses an unfinished attribute again with every megabyte, so the time for a large mesh would grow as a square.
"""

from collections.abc import Iterator

import numpy as np

CHUNK_LENGTH = 2**20  # characters
VALUE_START = ' value="'
PLACEHOLDER_PREFIX = "\U0010fffd"  # a private-use character


def split_into_chunks(text: str, start: int, long_values: dict[str | None, str]) -> Iterator[str]:
    """The text from `start` on in chunks, since expat copies its input.

    A value that is longer than a chunk is replaced by a placeholder, and added to `long_values` under that key.
    """
    while start < len(text):
        end = start + CHUNK_LENGTH
        opening = text.rfind('"', start, end) + 1
        closing = text.find('"', end) if text.endswith(VALUE_START, start, opening) else -1
        value = text[opening:closing] if closing - opening > CHUNK_LENGTH else ""
        if value and _is_literal(value):
            placeholder = f"{PLACEHOLDER_PREFIX}{len(long_values)}"
            long_values[placeholder] = value
            yield text[start:opening] + placeholder
            start = closing
        else:
            yield text[start:end]
            start = end


def _is_literal(value: str) -> bool:
    """Whether expat would accept the text between an attribute's quotes and return it unchanged."""
    if "<" in value or "&" in value:
        return False
    if not value.isascii():
        return value.isprintable()
    chunks = (value[start : start + CHUNK_LENGTH].encode() for start in range(0, len(value), CHUNK_LENGTH))
    return all(np.frombuffer(chunk, np.uint8).min() >= ord(" ") for chunk in chunks)
