"""Formatting and parsing numbers as text."""

import re
from collections.abc import Iterator

import numpy as np

from ...model.types import Array
from .decimals import parse_decimals
from .digit_tables import format_block

NUMBER = r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?"
COMMA_HINT = "numbers need a decimal point, not a decimal comma"
SEPARATOR = re.compile(r"[\s,]")
BLOCK = 32768  # numbers at a time, so that the work stays in the processor's cache
PIECE_LENGTH = 400_000  # characters at a time, for the same reason


def float_text(value: float) -> str:
    """The shortest text that gives the same float32."""
    single = np.float32(value)
    if abs(single) < 1e9 and single == int(single):
        return str(int(single))
    return str(single)


def shortest_float(value: float) -> float:
    """A float32 as the Python float that prints as its shortest text: 0.1, not 0.10000000149."""
    return float(str(np.float32(value)))


def format_rows(values: Array, between: bytes, between_rows: bytes) -> Iterator[bytes]:
    """Finite rows (n, k) as text, in pieces. Floats have the fewest digits that give the same float32.

    Whole numbers must be from 0 to 99,999,999. `between` has at most three characters.
    """
    row_count, width = values.shape
    rows_at_a_time = max(BLOCK // width, 1)
    for start in range(0, row_count, rows_at_a_time):
        text = format_block(values[start : start + rows_at_a_time], between, between_rows, float_text)
        yield text.removeprefix(between_rows) if start == 0 else text


def has_decimal_commas(text: str) -> bool:
    """Whether a list of numbers looks like `0,5, 1,25` or `0,5 1,25`: pairs that a comma joins, and no point."""
    if "." in text or not re.search(r"\d,\d", text):
        return False
    if re.search(r"\d,\d+,[-+\d]", text):  # three joined numbers; a long list of indices ends the search early
        return False
    return re.search(r"\d[,;]?\s+[-+]?\d", text) is not None


def parse_numbers(text: str, start: int = 0, end: int | None = None, *, commas_between: bool = False) -> Array | None:
    """The numbers between commas or white space; None if there is anything else. Works in pieces, to save memory.

    With `commas_between`, the result is also None unless there is one comma fewer than there are numbers.
    """
    arrays = [np.empty(0)]
    comma_count = 0
    for piece in _pieces(text, start, len(text) if end is None else end):
        characters = text[piece].encode("ascii", "replace")
        values = parse_decimals(characters)
        if values is None:
            return None
        arrays.append(values)
        if commas_between:
            comma_count += int(np.count_nonzero(np.frombuffer(characters, np.uint8) == ord(",")))
    numbers = np.concatenate(arrays)
    return None if commas_between and len(numbers) != comma_count + 1 else numbers


def _pieces(text: str, start: int, end: int) -> list[slice]:
    """Slices that cover `text[start:end]`, cut between numbers."""
    pieces = []
    while start < end:
        separator = SEPARATOR.search(text, min(start + PIECE_LENGTH, end), end)
        piece_end = separator.end() if separator else end
        pieces.append(slice(start, piece_end))
        start = piece_end
    return pieces
