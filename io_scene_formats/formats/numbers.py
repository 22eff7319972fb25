"""Numbers as text. Python formats about a million a second; table look-ups over whole arrays are ten times faster."""

import re
from collections.abc import Iterator
from functools import cache

import numpy as np

from ..model.types import Array

NUMBER = r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?"
SEPARATOR, TO_SPACES = re.compile(r"[\s,]"), bytes.maketrans(b",\n\t", b"   ")
BLOCK = 32768  # numbers at a time, so that the work stays in the processor's cache
POWERS = 10.0 ** np.arange(20)
WORDS = 6  # of four characters to a number: two before the point, four from it on. Unused characters are NUL.


def float_text(value: float) -> str:
    """The shortest text that gives the same float32."""
    single = np.float32(value)
    return str(int(single)) if abs(single) < 1e9 and single == int(single) else str(single)


def shortest(value: float) -> float:
    """A float32 as the Python float that prints as its shortest text: 0.1, not 0.10000000149."""
    return float(str(np.float32(value)))


def format_rows(values: Array, between: bytes, between_rows: bytes) -> Iterator[bytes]:
    """Finite rows (n, k) as text, in pieces. Floats have the fewest digits that give the same float32.

    Whole numbers must be from 0 to 99,999,999. `between` has at most three characters.
    """
    count, width = values.shape
    lead = np.frombuffer(between_rows.ljust(-(-len(between_rows) // 4) * 4, b"\0"), np.uint32)
    gap, minus = np.frombuffer(between.ljust(4, b"\0") + b"\0\0\0-", np.uint32)
    step = max(BLOCK // width, 1)
    for start in range(0, count, step):
        block = values[start : start + step]
        flat = block.ravel()
        digits = _float_words(flat.astype(np.float32)) if values.dtype.kind == "f" else _whole_words(flat)
        cells = np.empty((*block.shape, 1 + digits.shape[1]), np.uint32)
        cells[..., 1:] = digits.reshape(*block.shape, -1)
        cells[..., 0] = (block < 0) * minus
        cells[:, 1:, 0] |= gap
        rows = np.hstack([np.tile(lead, (len(block), 1)), cells.reshape(len(block), -1)])
        if not start:
            rows[0, : len(lead)] = 0
        yield rows.tobytes().translate(None, b"\0")


@cache
def _tables() -> dict[str, Array]:
    """For each number below 10000 its four characters: in full, and then without leading or trailing zeros."""
    full = np.arange(10000)[:, None] // [1000, 100, 10, 1] % 10
    leading, trailing = np.cumsum(full, 1) > 0, np.cumsum(full[:, ::-1], 1)[:, ::-1] > 0
    plain, pointed = full + ord("0"), full + np.array([*b".000"])

    def words(*tables: Array) -> Array:
        return np.concatenate(tables).astype(np.uint8).view(np.uint32).ravel()

    return {
        "high": words(plain * leading),
        "low": words(plain, plain * (leading | [False, False, False, True])),
        "point": words(pointed, pointed * trailing),
        "fraction": words(plain, plain * trailing),
    }


def _whole_words(whole: Array) -> Array:
    tables, high = _tables(), whole // 10000
    return np.stack([tables["high"].take(high), tables["low"].take(whole - high * 10000 + (high == 0) * 10000)], 1)


def _float_words(values: Array) -> Array:
    single = np.abs(values)
    odd = (single >= 9e7) | ((single < 2e-7) & (single > 0))
    size = np.where(odd, 0, single).astype(float)
    exponent = np.floor(np.log10(size + (size == 0))).astype(np.intp)
    unit = POWERS.take(8 - exponent)
    scaled = size * unit
    digits = np.rint(scaled)  # nine always suffice
    for dropped in (10.0, 100.0, 1000.0):
        fewer = np.rint(scaled / dropped) * dropped
        digits = np.where((fewer / unit).astype(np.float32) == single, fewer, digits)
    whole = np.floor(digits / unit)
    rest = ((digits - whole * unit) * POWERS.take(7 + exponent)).astype(np.int64)  # fifteen decimals
    words = np.empty((len(values), WORDS), np.uint32)
    words[:, :2] = _whole_words(whole.astype(np.intp))
    for column, place in enumerate((10**12, 10**8, 10**4, 1)):
        group = rest // place
        rest -= group * place
        words[:, 2 + column] = _tables()["fraction" if column else "point"].take(group + (rest == 0) * 10000)
    if odd.any():
        distinct, inverse = np.unique(single[odd], return_inverse=True)
        texts = np.array([float_text(value) for value in distinct], f"S{4 * WORDS}")
        words[odd] = texts.view(np.uint32).reshape(-1, WORDS)[inverse]
    return words


COMMA_HINT = "numbers need a decimal point, not a decimal comma"


def has_decimal_commas(text: str) -> bool:
    """Whether a list of numbers looks like `0,5, 1,25` or `0,5 1,25`: pairs that a comma joins, and no point."""
    return (
        "." not in text
        and all(map(re.search, (r"\d,\d", r"\d[,;]?\s+[-+]?\d"), (text, text)))
        and not re.search(r"\d,\d+,[-+\d]", text)
    )


def parse_numbers(text: str, start: int = 0, end: int | None = None) -> Array | None:
    """The numbers between commas or white space; None if there is anything else. It goes in pieces, to save memory."""
    end, pieces = len(text) if end is None else end, [np.empty(0)]
    while start < end:
        gap = SEPARATOR.search(text, min(start + 4 * BLOCK, end), end)
        piece, start = text[start : gap.start() if gap else end], gap.end() if gap else end
        plain = piece.encode("ascii", "replace").translate(TO_SPACES)
        values = _decimals(plain)
        try:
            pieces.append(np.array(plain.split(), float) if values is None else values)
        except ValueError:
            return None
    return np.concatenate(pieces)


def _decimals(text: bytes) -> Array | None:
    """Numbers such as -1.25, read as whole numbers without their points, which is several times quicker."""
    if text.translate(None, b"0123456789 .-"):
        return None
    codes = np.frombuffer(b" " + text + b" ", np.uint8)
    edges = np.flatnonzero(np.diff(codes == ord(" "))) + 1
    starts, ends, points = edges[::2], edges[1::2], np.flatnonzero(codes == ord("."))
    owners = np.arange(len(points)) if len(points) == len(starts) else np.searchsorted(starts, points, "right") - 1
    negative, decimals = codes[starts] == ord("-"), np.zeros(len(starts), int)
    decimals[owners] = ends[owners] - points - 1
    well_formed = (
        len(starts)
        and negative.sum() == text.count(b"-")
        and (np.diff(owners) > 0).all()
        and (points > starts[owners]).all()
        and (decimals[owners] > 0).all()
        and (codes[ends - 1] != ord("-")).all()
        and (ends - starts).max() <= 18
    )
    if not well_formed:
        return None
    values = np.fromstring(text.translate(None, b".-"), np.int64, sep=" ") / POWERS[decimals]
    return np.where(negative, -values, values)
