"""Processing baked images: adding a margin around the faces, and shrinking images that have little detail."""

from __future__ import annotations

from functools import cache

import numpy as np

from ....formats.images.bands import in_bands, rows_where
from ....geometry.colors import to_bytes, to_srgb
from ....model.types import Array

MARGIN = 8  # in texels; texels further from any face get the mean
MIN_SIDE = 16
TOLERANCE = 2  # differences of bytes up to this count as none
LINEAR_STEPS = 2**16 - 1


def srgb_bytes(linear: Array) -> Array:
    """Uses a lookup table, which is several times quicker than the formula."""
    return _srgb_table()[(np.clip(linear, 0, 1) * LINEAR_STEPS + 0.5).astype(np.uint16)]


@cache
def _srgb_table() -> Array:
    return to_bytes(to_srgb(np.linspace(0, 1, LINEAR_STEPS + 1)[:, None]))[:, 0]


def is_uniform(pixels: Array, valid: Array) -> bool:
    """Whether the valid texels are all about the same."""
    low = np.full(pixels.shape[2], 255)
    high = np.zeros_like(low)
    for rows in rows_where(pixels, valid):
        low = np.minimum(low, [column.min() for column in rows.T])
        high = np.maximum(high, [column.max() for column in rows.T])
        if (high - low).max() >= TOLERANCE:
            return False
    return True


def mean_of(values: Array, valid: Array) -> Array:
    sums = [rows.sum(axis=0, dtype=float) for rows in rows_where(values, valid)]
    return np.sum(sums, axis=0) / np.count_nonzero(valid)


def with_margin(pixels: Array, valid: Array) -> Array:
    """An image (height, width, n) in which each invalid texel repeats a valid one nearby, for safe filtering."""
    if valid.all() or not valid.any():
        return pixels
    texels = np.vstack([pixels.reshape(valid.size, -1), mean_of(pixels, valid).astype(pixels.dtype)])
    return in_bands(lambda sources: texels.take(sources, axis=0), _nearest_valid(valid))


def sample_with_margin(values: Array, valid: Array, rows: Array, columns: Array) -> Array:
    """`with_margin(values, valid)[rows, columns]`, without a copy of the image."""
    if valid.all() or not valid.any():
        return values[rows, columns]
    sources = _nearest_valid(valid)[rows, columns]
    nearby = values[np.divmod(sources, valid.shape[1])]
    return np.where(sources[..., None] < 0, mean_of(values, valid).astype(values.dtype), nearby)


def _nearest_valid(valid: Array) -> Array:
    """For each texel the flat index of a valid one within the margin, or -1."""
    sources = np.arange(valid.size, dtype=np.int32).reshape(valid.shape)
    np.copyto(sources, -1, where=~valid)
    for _ in range(MARGIN):
        for lines in (sources, sources.T):
            _dilate(lines)
    return sources


def _dilate(lines: Array) -> None:
    before = lines.copy(order="K")
    np.copyto(lines[1:], before[:-1], where=before[1:] < 0)
    np.copyto(lines[:-1], before[1:], where=lines[:-1] < 0)


def shrunk(pixels: Array, valid: Array) -> Array:
    """The image, halved for as long as bilinear filtering reproduces the valid texels."""
    smallest = pixels
    halved = pixels
    # From 5.3 on Blender also bakes the texels that a face only touches, which may be the outermost on one side.
    compared = valid.copy()
    for lines in (compared, compared.T):
        if not lines[-1].any():
            lines[0] = False
        if not lines[0].any():
            lines[-1] = False
    while min(halved.shape[:2]) > MIN_SIDE:
        halved = _halved(halved)
        if not _is_reproduced(halved, pixels, compared):
            break
        smallest = halved.round().astype(np.uint8)
    return smallest


def _halved(values: Array) -> Array:
    sums = values[::2, ::2].astype(np.float32)
    for others in (values[1::2, ::2], values[::2, 1::2], values[1::2, 1::2]):
        sums += others
    sums /= 4
    return sums


def _is_reproduced(small: Array, pixels: Array, valid: Array) -> bool:
    """Compares band by band, to return early for an image with detail."""
    height, width = valid.shape
    for start in range(0, height, MIN_SIDE):
        band = slice(start, start + MIN_SIDE)
        rows = _upscaled(small, np.arange(height)[band], height, axis=0)
        errors = np.abs(_upscaled(rows, np.arange(width), width, axis=1) - pixels[band])
        if (errors * valid[band, :, None]).max() > TOLERANCE:
            return False
    return True


def _upscaled(values: Array, positions: Array, size: int, *, axis: int) -> Array:
    """Some rows or columns of the image scaled up to `size`. The image repeats, as it does in the engines."""
    centres = (positions + 0.5) * values.shape[axis] / size - 0.5
    before = np.floor(centres).astype(int)
    shares = np.expand_dims(centres - before, (1 - axis, 2)).astype(np.float32)
    return values.take(before, axis, mode="wrap") * (1 - shares) + values.take(before + 1, axis, mode="wrap") * shares
