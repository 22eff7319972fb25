"""Parsing long lists of numbers, several times as fast as any parser that takes one number at a time.

Each number is right-aligned in a row of 8 or 16 characters, so that numpy can work on all rows together.
"""

from functools import cache

import numpy as np

from ...model.types import Array

SEPARATORS = b" ,\n\t"
NARROW_ROW = 8
WIDE_ROW = 16
MARGIN = b" " * WIDE_ROW
POINT = ord(".") ^ ord("0")  # a decimal point after the XOR that turns digit characters into their values
MAX_EXACT_INTEGER = 2**53  # up to here a double holds every whole number, so that one division rounds correctly
MAX_IRREGULAR_SHARE = 0.25  # with more numbers than this in other forms, it is quicker to split the whole text
# Two adjacent groups of digits are joined by one multiplication. Each entry is (type that holds both, digits in each).
JOINS = (("<u2", 1), ("<u4", 2), ("<u8", 4))


def parse_decimals(text: bytes) -> Array | None:
    """The numbers between commas or white space, exactly as `float` reads them. None if there is anything else."""
    padded = b"".join([MARGIN, text, MARGIN])
    starts, ends = _word_spans(padded)
    values, is_irregular = _parse_plain_decimals(padded, starts, ends)
    irregular = np.flatnonzero(is_irregular)
    if len(irregular) <= MAX_IRREGULAR_SHARE * len(values):
        spans = zip(starts[irregular].tolist(), ends[irregular].tolist(), strict=True)
        irregular_values = _parse_each([padded[start:end] for start, end in spans])
        if irregular_values is not None:
            values[irregular] = irregular_values
            return values
    return _parse_each(text.replace(b",", b" ").split())


def _parse_each(words: list[bytes]) -> Array | None:
    try:
        return np.array(words, float)
    except ValueError:
        return None


def _word_spans(padded: bytes) -> tuple[Array, Array]:
    """Where each word starts and ends."""
    characters = np.frombuffer(padded, np.uint8)
    is_separator = characters == SEPARATORS[0]
    for separator in SEPARATORS[1:]:
        if separator in padded:
            is_separator |= characters == separator
    edges = np.flatnonzero(is_separator[1:] != is_separator[:-1])
    edges += 1
    return edges[::2], edges[1::2]


def _parse_plain_decimals(padded: bytes, starts: Array, ends: Array) -> tuple[Array, Array]:
    """The values of the words that look like 12 or -1.25, and a mask of all other words."""
    lengths = ends - starts
    is_negative = None
    if b"-" in padded:
        is_negative = np.frombuffer(padded, np.uint8).take(starts) == ord("-")
        lengths -= is_negative
    digits = _digit_rows(padded, ends, lengths)
    is_irregular = (lengths > WIDE_ROW) | (lengths == 0)
    point_columns = None
    if b"." in padded:
        is_point = digits == POINT
        digits *= ~is_point
        point_columns = _as_bits(is_point)
        has_several_points = (point_columns & (point_columns - 1)) != 0
        is_irregular |= has_several_points | ((lengths == 1) & (point_columns != 0))
    if digits.max(initial=0) > 9:
        is_irregular |= _as_bits(digits > 9) != 0

    whole_numbers = _integers_from_digits(digits)
    is_irregular |= whole_numbers > MAX_EXACT_INTEGER
    values = whole_numbers.astype(float)
    if point_columns is not None:
        values = _apply_decimal_points(values, point_columns)
    if is_negative is not None:
        values *= 1 - 2 * is_negative.view(np.int8)
    return values, is_irregular


def _digit_rows(padded: bytes, ends: Array, lengths: Array) -> Array:
    """A row for each word: its last characters, with digits turned into their values, padded with zeros in front."""
    width = NARROW_ROW if lengths.max(initial=0) <= NARROW_ROW else WIDE_ROW
    row_ending_at = np.ndarray(len(padded) - width + 1, f"S{width}", padded, strides=(1,))
    rows = row_ending_at[ends - width].view(np.uint8).reshape(-1, width)
    rows ^= ord("0")
    rows &= _masks_by_length(width).take(lengths, axis=0, mode="clip")
    return rows


@cache
def _masks_by_length(width: int) -> Array:
    is_kept = np.arange(width)[::-1] < np.arange(width + 1)[:, None]
    return is_kept.astype(np.uint8) * np.uint8(255)


def _as_bits(flags: Array) -> Array:
    """Each row of flags as one number, with the last flag in its lowest bit."""
    return np.packbits(flags.ravel()).view(f">u{flags.shape[1] // 8}").astype(np.uint16)


def _integers_from_digits(digits: Array) -> Array:
    """The number that each row of digits spells. The rows are overwritten."""
    for dtype, digit_count in JOINS:
        pairs = digits.view(dtype)
        half_bits = 8 * digit_count
        pairs *= (10**digit_count << half_bits) + 1
        pairs >>= half_bits
    eights = digits.view("<i8")
    return eights[:, 0] if eights.shape[1] == 1 else eights[:, 0] * 10**8 + eights[:, 1]


def _apply_decimal_points(values: Array, point_columns: Array) -> Array:
    """Turn 1025, in which the point was read as a zero, into 1.25."""
    scales, point_places = _powers_by_point_column()
    columns = point_columns.astype(np.intp)
    scale = scales.take(columns)
    whole_parts = np.floor(values / point_places.take(columns))
    values -= 9 * whole_parts * scale
    values /= scale
    return values


@cache
def _powers_by_point_column() -> tuple[Array, Array]:
    """Two tables indexed by the point's bit: the divisor, and the place value of the last digit before the point."""
    scales = np.ones(2**WIDE_ROW)
    point_places = np.full(2**WIDE_ROW, np.inf)  # without a point, no digit has to move
    for decimals in range(WIDE_ROW):
        scales[1 << decimals] = 10**decimals
        point_places[1 << decimals] = 10 ** (decimals + 1)
    return scales, point_places
