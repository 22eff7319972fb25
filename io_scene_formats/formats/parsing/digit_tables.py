"""Formatting whole arrays of numbers by table look-ups, ten times as fast as Python formats them one by one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from ...model.types import Array

POWERS = 10.0 ** np.arange(20)

# Text is put together from words: four characters in a uint32. Unused characters are NUL, and are removed at the end.
GROUP = 10_000  # a word holds a group of four digits
WHOLE_WORDS = 2  # before the point
FRACTION_PLACES = (10**12, 10**8, 10**4, 1)  # of the words from the point on, which hold fifteen decimals
WORDS = WHOLE_WORDS + len(FRACTION_PLACES)
# Floats outside this range do not fit in those words, and are formatted one by one.
MIN_IN_WORDS = 2e-7
TOO_LARGE_FOR_WORDS = 9e7


def format_block(block: Array, between: bytes, before_row: bytes, format_float: Callable[[float], str]) -> bytes:
    """The text of rows (n, k), with `before_row` in front of each row and `between` between its numbers.

    `format_float` formats the floats that are too large or too small for the tables.
    """
    flat = block.ravel()
    digits = _float_words(flat.astype(np.float32), format_float) if block.dtype.kind == "f" else _integer_words(flat)
    # One word in front of each number has the separator in its first three characters, and the sign in its last.
    separator = _as_words(between.ljust(4, b"\0"))[0]
    minus = _as_words(b"\0\0\0-")[0]
    cells = np.empty((*block.shape, 1 + digits.shape[1]), np.uint32)
    cells[..., 1:] = digits.reshape(*block.shape, -1)
    cells[..., 0] = (block < 0) * minus
    cells[:, 1:, 0] |= separator
    rows = np.hstack([np.tile(_as_words(before_row), (len(block), 1)), cells.reshape(len(block), -1)])
    return rows.tobytes().translate(None, delete=b"\0")


def _as_words(text: bytes) -> Array:
    padding = bytes(-len(text) % 4)
    return np.frombuffer(text + padding, np.uint32)


@dataclass(frozen=True)
class _Tables:
    """The word for each group of four digits.

    In all tables but `high`, index g has all four digits and index GROUP + g omits the leading or trailing zeros.
    """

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


def _integer_words(whole: Array) -> Array:
    """Words (n, WHOLE_WORDS) for whole numbers of up to eight digits."""
    tables = _tables()
    high = whole // GROUP
    low = whole - high * GROUP
    low_comes_first = high == 0
    return np.stack([tables.high.take(high), tables.low.take(low + low_comes_first * GROUP)], axis=1)


def _float_words(values: Array, format_float: Callable[[float], str]) -> Array:
    """Words (n, WORDS) for float32 values, without their signs."""
    magnitudes = np.abs(values)
    too_small = (magnitudes < MIN_IN_WORDS) & (magnitudes > 0)
    out_of_range = too_small | (magnitudes >= TOO_LARGE_FOR_WORDS)
    whole, decimals = _shortest_decimals(np.where(out_of_range, np.float32(0), magnitudes))
    words = np.empty((len(values), WORDS), np.uint32)
    words[:, :WHOLE_WORDS] = _integer_words(whole)
    for column, place in enumerate(FRACTION_PLACES):
        table = _tables().point if column == 0 else _tables().fraction
        group = decimals // place
        decimals -= group * place
        comes_last = decimals == 0
        words[:, WHOLE_WORDS + column] = table.take(group + comes_last * GROUP)
    if out_of_range.any():
        distinct, inverse = np.unique(magnitudes[out_of_range], return_inverse=True)
        texts = np.array([format_float(value) for value in distinct], f"S{4 * WORDS}")
        words[out_of_range] = texts.view(np.uint32).reshape(-1, WORDS)[inverse]
    return words


def _shortest_decimals(magnitudes: Array) -> tuple[Array, Array]:
    """The integer part and fifteen decimals, both as integers, of the shortest number that gives each float32."""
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
