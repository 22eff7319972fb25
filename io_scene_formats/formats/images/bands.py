"""Working on an image in bands of a few rows. On the whole image, each step would take several times its memory."""

from collections.abc import Callable, Iterator

import numpy as np

from ...model.types import Array

BAND_PIXELS = 2**13


def bands(height: int, width: int) -> Iterator[slice]:
    """A slice of rows for each band."""
    step = max(BAND_PIXELS // max(width, 1), 1)
    return (slice(start, start + step) for start in range(0, height, step))


def in_bands(change: Callable[..., Array], *images: Array) -> Array:
    """`change(*images)`, for a change in which no row depends on another."""
    height, width = images[0].shape[:2]
    first_row = change(*(image[:1] for image in images))
    result = np.empty((height, *first_row.shape[1:]), first_row.dtype)
    for rows in bands(height, width):
        result[rows] = change(*(image[rows] for image in images))
    return result


def rows_where(image: Array, mask: Array) -> Iterator[Array]:
    """`image[mask]` in pieces, none of them empty."""
    for rows in bands(*mask.shape):
        if mask[rows].any():
            yield image[rows][mask[rows]]
