"""Finding equal rows in large arrays, several times faster than `numpy.unique(axis=0)`."""

import numpy as np

from ..model.types import Array

MIX = np.uint64(0x9E3779B97F4A7C15)


def take(array: Array, rows: Array) -> Array:
    """`array[rows]`, by numpy's faster route."""
    return array.take(rows, axis=0)


def rows_differ(a: Array, b: Array) -> Array:
    """Which rows of two (n, k) arrays differ. Column by column beats `any(axis=1)` on narrow rows."""
    unequal = a != b
    found = unequal[:, 0].copy()
    for column in unequal.T[1:]:
        found |= column
    return found


def _words(array: Array) -> Array:
    """The values as 32-bit patterns (n, k), with the two float zeros made one."""
    exact = array.astype(np.float32) + np.float32(0) if array.dtype.kind == "f" else array.astype(np.int32)
    return np.ascontiguousarray(exact).view(np.uint32).reshape(len(array), -1)


def unique_rows(arrays: list[Array]) -> tuple[Array, Array]:
    """Group the rows that are equal in all the arrays, as float32 or int32.

    Returns the first row of each group, in order of appearance, and each row's group.
    """
    count = len(arrays[0])
    if not count:
        return np.empty(0, np.int32), np.empty(0, np.int32)
    words = [_words(array) for array in arrays]
    hashes = np.zeros(count, np.uint64)
    for block in words:
        for column in block.T:
            hashes ^= column
            hashes *= MIX
            hashes ^= hashes >> np.uint64(29)
    order = np.argsort(hashes)
    hashes = hashes[order]
    starts = np.append(True, hashes[1:] != hashes[:-1])
    first = np.empty(count, np.int32)
    first[order] = np.minimum.reduceat(order, np.flatnonzero(starts))[np.cumsum(starts) - 1]
    own = np.arange(count, dtype=np.int32)
    later = np.flatnonzero(first != own)
    for block in words:  # two different rows with one hash stay apart
        collided = later[rows_differ(take(block, later), take(block, first[later]))]
        first[collided] = collided
    leads = first == own
    return own[leads], (np.cumsum(leads, dtype=np.int32) - 1)[first]


def group_by(keys: Array) -> list[tuple[int, Array]]:
    """Each distinct whole number in rising order, with the positions that hold it."""
    if not len(keys):
        return []
    order = np.argsort(keys, kind="stable")
    cuts = np.flatnonzero(np.diff(keys[order])) + 1
    return [(int(keys[rows[0]]), rows) for rows in np.split(order, cuts)]
