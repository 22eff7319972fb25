"""Taking, comparing and grouping the rows of large arrays."""

import numpy as np

from ..model.types import Array

GOLDEN_RATIO_FRACTION = 0.6180339887

MIX = np.uint64(0x9E3779B97F4A7C15)  # odd, with evenly spread bits: 2**64 over the golden ratio


def take(array: Array, rows: Array) -> Array:
    """`array[rows]` through `ndarray.take`, which is faster."""
    if rows.size < len(array) and not array.flags.c_contiguous:  # `ndarray.take` would copy all of it first
        return np.ascontiguousarray(array[rows])
    return array.take(rows, axis=0)


def rows_differ(a: Array, b: Array) -> Array:
    """Which rows of two (n, k) arrays differ. Column by column beats `any(axis=1)` on narrow rows."""
    unequal = a != b
    differ = unequal[:, 0].copy()
    for column in unequal.T[1:]:
        differ |= column
    return differ


def _bit_patterns(array: Array) -> Array:
    """The values as 32-bit patterns (n, k), with -0.0 turned into 0.0."""
    if array.dtype.kind == "f":
        values = array.astype(np.float32)
        values += np.float32(0)  # -0 + 0 is 0
    else:
        values = array.astype(np.int32)
    return np.ascontiguousarray(values).view(np.uint32).reshape(len(array), -1)


def _row_hashes(blocks: list[Array]) -> Array:
    hashes = np.zeros(len(blocks[0]), np.uint64)
    for block in blocks:
        for column in block.T:
            hashes ^= column
            hashes *= MIX
            hashes ^= hashes >> np.uint64(29)
    return hashes


def unique_rows(arrays: list[Array]) -> tuple[Array, Array]:
    """Group the rows that are equal in all the arrays, as float32 or int32.

    Returns the first row of each group, in order of appearance, and each row's group. Sorting a hash of each row is
    several times as fast as `numpy.unique(axis=0)`.
    """
    count = len(arrays[0])
    if not count:
        return np.empty(0, np.int32), np.empty(0, np.int32)
    blocks = [_bit_patterns(array) for array in arrays]
    _, first_with_hash, hash_of_row = np.unique(_row_hashes(blocks), return_index=True, return_inverse=True)
    first_equal = first_with_hash[hash_of_row]
    rows = np.arange(count, dtype=np.int32)
    repeats = np.flatnonzero(first_equal != rows)
    for block in blocks:  # different rows with the same hash stay in separate groups
        differs = rows_differ(take(block, repeats), take(block, first_equal[repeats]))
        collided = repeats[differs]
        first_equal[collided] = collided
    is_first = first_equal == rows
    group_of_first = np.cumsum(is_first, dtype=np.int32) - 1
    return rows[is_first], group_of_first[first_equal]


def group_by(keys: Array) -> list[tuple[int, Array]]:
    """Each distinct integer in ascending order, with the indices at which it occurs."""
    if not len(keys):
        return []
    order = np.argsort(keys, kind="stable")
    cuts = np.flatnonzero(np.diff(keys[order])) + 1
    return [(int(keys[rows[0]]), rows) for rows in np.split(order, cuts)]


def spread(count: int, size: int) -> Array:
    """Up to `size` numbers below `count`, evenly spread, but at no regular interval that a grid could share."""
    if count <= size:
        return np.arange(count)
    return np.unique((np.arange(size) * GOLDEN_RATIO_FRACTION % 1 * count).astype(int))
