"""Numbers as text. Python formats about a million a second; table look-ups over whole arrays are ten times faster."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from ...geometry.threads import parallel_map
from ...model.types import Array
from .decimals import parse_decimals

NUMBER = r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?"
COMMA_HINT = "numbers need a decimal point, not a decimal comma"
SEPARATOR = re.compile(r"[\s,]")
BLOCK = 32768  # numbers at a time, so that the work stays in the processor's cache
BLOCKS_IN_MEMORY = 16  # as text, before they are passed on
PIECE_LENGTH = 400_000  # characters at a time, for the same reason
POWERS = 10.0 ** np.arange(20)

# Text is put together from words: four characters in a uint32. Unused characters are NUL, and are removed at the end.
GROUP = 10_000  # a word holds a group of four digits
WHOLE_WORDS = 2  # before the point
FRACTION_PLACES = (10**12, 10**8, 10**4, 1)  # of the words from the point on, which hold fifteen decimals
WORDS = WHOLE_WORDS + len(FRACTION_PLACES)
# Floats outside this range do not fit in those words, and are formatted one by one.
SMALLEST_IN_WORDS = 2e-7
TOO_LARGE_FOR_WORDS = 9e7


def float_text(value: float) -> str:
    """The shortest text that gives the same float32."""
    single = np.float32(value)
    if abs(single) < 1e9 and single == int(single):
        return str(int(single))
    return str(single)


def shortest(value: float) -> float:
    """A float32 as the Python float that prints as its shortest text: 0.1, not 0.10000000149."""
    return float(str(np.float32(value)))


def format_rows(values: Array, between: bytes, between_rows: bytes) -> Iterator[bytes]:
    """Finite rows (n, k) as text, in pieces. Floats have the fewest digits that give the same float32.

    Whole numbers must be from 0 to 99,999,999. `between` has at most three characters.
    """
    row_count, width = values.shape
    row_separator = _as_words(between_rows)
    # One word in front of each number has the separator in its first three characters, and the sign in its last.
    separator = _as_words(between.ljust(4, b"\0"))[0]
    minus = _as_words(b"\0\0\0-")[0]
    rows_at_a_time = max(BLOCK // width, 1)

    def text_from(start: int) -> bytes:
        block = values[start : start + rows_at_a_time]
        flat = block.ravel()
        digits = _float_words(flat.astype(np.float32)) if values.dtype.kind == "f" else _whole_words(flat)
        cells = np.empty((*block.shape, 1 + digits.shape[1]), np.uint32)
        cells[..., 1:] = digits.reshape(*block.shape, -1)
        cells[..., 0] = (block < 0) * minus
        cells[:, 1:, 0] |= separator
        rows = np.hstack([np.tile(row_separator, (len(block), 1)), cells.reshape(len(block), -1)])
        if start == 0:  # nothing comes before the first row
            rows[0, : len(row_separator)] = 0
        return rows.tobytes().translate(None, delete=b"\0")

    starts = range(0, row_count, rows_at_a_time)
    for first in range(0, len(starts), BLOCKS_IN_MEMORY):
        yield from parallel_map(text_from, starts[first : first + BLOCKS_IN_MEMORY])


def _as_words(text: bytes) -> Array:
    padding = bytes(-len(text) % 4)
    return np.frombuffer(text + padding, np.uint32)


@dataclass(frozen=True)
class _Tables:
    """The word for each group of digits. All but `high` have it in full, and GROUP places on without outer zeros."""

    high: Array  # the first four of eight whole digits, never with leading zeros
    low: Array  # the last four; zero is still "0"
    point: Array  # the point and three decimals; the point goes too if they are all zero
    fraction: Array  # four more decimals


@cache
def _tables() -> _Tables:
    def words(*tables: Array) -> Array:
        return np.concatenate(tables).astype(np.uint8).view(np.uint32).ravel()

    digits = np.arange(GROUP)[:, None] // [1000, 100, 10, 1] % 10
    characters = digits + ord("0")
    with_point = digits + np.array(list(b".000"))  # only groups below 1000 are looked up
    # Multiplying by these masks turns the other characters into NUL.
    from_first_nonzero = np.cumsum(digits, axis=1) > 0
    to_last_nonzero = np.cumsum(digits[:, ::-1], axis=1)[:, ::-1] > 0
    units = np.array([False, False, False, True])
    return _Tables(
        high=words(characters * from_first_nonzero),
        low=words(characters, characters * (from_first_nonzero | units)),
        point=words(with_point, with_point * to_last_nonzero),
        fraction=words(characters, characters * to_last_nonzero),
    )


def _whole_words(whole: Array) -> Array:
    """Words (n, WHOLE_WORDS) for whole numbers of up to eight digits."""
    tables = _tables()
    high = whole // GROUP
    low = whole - high * GROUP
    low_comes_first = high == 0
    return np.stack([tables.high.take(high), tables.low.take(low + low_comes_first * GROUP)], axis=1)


def _float_words(values: Array) -> Array:
    """Words (n, WORDS) for float32 values, without their signs."""
    magnitudes = np.abs(values)
    too_small = (magnitudes < SMALLEST_IN_WORDS) & (magnitudes > 0)
    out_of_range = too_small | (magnitudes >= TOO_LARGE_FOR_WORDS)
    whole, decimals = _shortest_decimals(np.where(out_of_range, np.float32(0), magnitudes))
    words = np.empty((len(values), WORDS), np.uint32)
    words[:, :WHOLE_WORDS] = _whole_words(whole)
    for column, place in enumerate(FRACTION_PLACES):
        table = _tables().point if column == 0 else _tables().fraction
        group = decimals // place
        decimals -= group * place
        comes_last = decimals == 0
        words[:, WHOLE_WORDS + column] = table.take(group + comes_last * GROUP)
    if out_of_range.any():
        distinct, inverse = np.unique(magnitudes[out_of_range], return_inverse=True)
        texts = np.array([float_text(value) for value in distinct], f"S{4 * WORDS}")
        words[out_of_range] = texts.view(np.uint32).reshape(-1, WORDS)[inverse]
    return words


def _shortest_decimals(magnitudes: Array) -> tuple[Array, Array]:
    """The whole part and fifteen decimals, both as integers, of the shortest number that gives each float32."""
    doubles = magnitudes.astype(float)
    nonzero = doubles + (doubles == 0)  # zero has no logarithm, and gets the exponent of 1
    exponents = np.floor(np.log10(nonzero)).astype(np.intp)
    scales = POWERS.take(8 - exponents)  # to nine digits before the point, which always suffice
    scaled = doubles * scales
    digits = np.rint(scaled)
    # Try eight, seven and six digits. Where fewer than six would do, the six end in zeros, which are not written.
    for step in (10.0, 100.0, 1000.0):
        rounded = np.rint(scaled / step) * step
        same_float = (rounded / scales).astype(np.float32) == magnitudes
        digits = np.where(same_float, rounded, digits)
    whole = np.floor(digits / scales)
    decimals = (digits - whole * scales) * POWERS.take(7 + exponents)  # from 8 - exponent places to 15
    return whole.astype(np.intp), decimals.astype(np.int64)


def has_decimal_commas(text: str) -> bool:
    """Whether a list of numbers looks like `0,5, 1,25` or `0,5 1,25`: pairs that a comma joins, and no point."""
    if "." in text or not re.search(r"\d,\d", text):
        return False
    if re.search(r"\d,\d+,[-+\d]", text):  # three joined numbers, which in a long list of indices come at once
        return False
    return re.search(r"\d[,;]?\s+[-+]?\d", text) is not None


def parse_numbers(text: str, start: int = 0, end: int | None = None, *, commas_between: bool = False) -> Array | None:
    """The numbers between commas or white space; None if there is anything else. It goes in pieces, to save memory.

    With `commas_between`, it is also None unless there is one comma fewer than there are numbers.
    """

    def parse_piece(piece: slice) -> tuple[Array | None, int]:
        characters = text[piece].encode("ascii", "replace")
        comma_count = np.count_nonzero(np.frombuffer(characters, np.uint8) == ord(",")) if commas_between else 0
        return parse_decimals(characters), int(comma_count)

    results = parallel_map(parse_piece, _pieces(text, start, len(text) if end is None else end))
    arrays = [values for values, _ in results if values is not None]
    if len(arrays) < len(results):
        return None
    numbers = np.concatenate([np.empty(0), *arrays])
    comma_count = sum(count for _, count in results)
    return None if commas_between and len(numbers) != comma_count + 1 else numbers


def _pieces(text: str, start: int, end: int) -> list[slice]:
    """That part of the text, cut between numbers."""
    pieces = []
    while start < end:
        separator = SEPARATOR.search(text, min(start + PIECE_LENGTH, end), end)
        piece_end = separator.end() if separator else end
        pieces.append(slice(start, piece_end))
        start = piece_end
    return pieces
