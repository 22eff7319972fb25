"""From a channel's texels to the pixels of an image: with a margin, and no larger than its detail needs."""

from __future__ import annotations

from functools import cache

import numpy as np

from ....formats.images.bands import in_bands, rows_where
from ....geometry.colors import to_bytes, to_srgb
from ....model.types import Array

MARGIN = 8  # texels; what lies further from any face gets the mean
MIN_SIDE = 16
SAME_LEVEL = 2  # steps of 255 that count as no difference
LINEAR_STEPS = 2**16 - 1


def srgb_bytes(linear: Array) -> Array:
    """By way of a table, which is several times quicker than the curve."""
    return _srgb_table()[(np.clip(linear, 0, 1) * LINEAR_STEPS + 0.5).astype(np.uint16)]


@cache
def _srgb_table() -> Array:
    return to_bytes(to_srgb(np.linspace(0, 1, LINEAR_STEPS + 1)[:, None]))[:, 0]


def is_even(levels: Array, known: Array) -> bool:
    """Whether the known texels are all about the same."""
    low = np.full(levels.shape[2], 255)
    high = np.zeros_like(low)
    for rows in rows_where(levels, known):
        low = np.minimum(low, [column.min() for column in rows.T])
        high = np.maximum(high, [column.max() for column in rows.T])
        if (high - low).max() >= SAME_LEVEL:
            return False
    return True


def mean_of(values: Array, known: Array) -> Array:
    sums = [rows.sum(axis=0, dtype=float) for rows in rows_where(values, known)]
    return np.sum(sums, axis=0) / np.count_nonzero(known)


def with_margin(levels: Array, known: Array) -> Array:
    """An image (height, width, n) in which each unknown texel repeats a known one nearby, for safe filtering."""
    if known.all() or not known.any():
        return levels
    texels = np.vstack([levels.reshape(known.size, -1), mean_of(levels, known).astype(levels.dtype)])
    return in_bands(lambda sources: texels.take(sources, axis=0), _nearby_known(known))


def picked(values: Array, known: Array, rows: Array, columns: Array) -> Array:
    """`with_margin(values, known)[rows, columns]`, without a copy of the image."""
    if known.all() or not known.any():
        return values[rows, columns]
    sources = _nearby_known(known)[rows, columns]
    nearby = values[np.divmod(sources, known.shape[1])]
    return np.where(sources[..., None] < 0, mean_of(values, known).astype(values.dtype), nearby)


def _nearby_known(known: Array) -> Array:
    """For each texel the number of a known one within the margin, or -1."""
    sources = np.arange(known.size, dtype=np.int32).reshape(known.shape)
    np.copyto(sources, -1, where=~known)
    for _ in range(MARGIN):
        for lines in (sources, sources.T):
            _spread(lines)
    return sources


def _spread(lines: Array) -> None:
    before = lines.copy(order="K")
    np.copyto(lines[1:], before[:-1], where=before[1:] < 0)
    np.copyto(lines[:-1], before[1:], where=lines[:-1] < 0)


def shrunk(levels: Array, known: Array) -> Array:
    """Halved for as long as filtering gives the known texels back."""
    smallest = levels
    halved = levels
    while min(halved.shape[:2]) > MIN_SIDE:
        halved = _halved(halved)
        if not _filters_back(halved, levels, known):
            break
        smallest = halved.round().astype(np.uint8)
    return smallest


def _halved(values: Array) -> Array:
    sums = values[::2, ::2].astype(np.float32)
    for others in (values[1::2, ::2], values[::2, 1::2], values[1::2, 1::2]):
        sums += others
    sums /= 4
    return sums


def _filters_back(small: Array, levels: Array, known: Array) -> bool:
    """Band by band, so that an image with detail is found out at once."""
    height, width = known.shape
    for start in range(0, height, MIN_SIDE):
        band = slice(start, start + MIN_SIDE)
        rows = _filtered(small, np.arange(height)[band], height, axis=0)
        errors = np.abs(_filtered(rows, np.arange(width), width, axis=1) - levels[band])
        if (errors * known[band, :, None]).max() > SAME_LEVEL:
            return False
    return True


def _filtered(values: Array, positions: Array, size: int, *, axis: int) -> Array:
    """Some rows or columns of the image at a larger size. It repeats beyond its edges, as in the engines."""
    centres = (positions + 0.5) * values.shape[axis] / size - 0.5
    before = np.floor(centres).astype(int)
    shares = np.expand_dims(centres - before, (1 - axis, 2)).astype(np.float32)
    return values.take(before, axis, mode="wrap") * (1 - shares) + values.take(before + 1, axis, mode="wrap") * shares
