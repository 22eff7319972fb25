"""Finding equal rows in large arrays, several times faster than `numpy.unique(axis=0)`."""

import numpy as np

from ..model.types import Array

MIX = np.uint64(0x9E3779B97F4A7C15)  # odd, with evenly spread bits: 2**64 over the golden ratio
MOST_SORTED = 2000  # with more hashes than this, a table is quicker than sorting
TAKEN_AT_ONCE = 2**15  # rows. numpy first copies their numbers as 64 bits, which should stay in the cache
TABLE_ROUNDS = 4  # each leaves about a fifth of the hashes


def take(array: Array, rows: Array) -> Array:
    """`array[rows]`, by numpy's faster route."""
    if rows.size < len(array) and not array.flags.c_contiguous:  # `ndarray.take` would copy all of it first
        return np.ascontiguousarray(array[rows])
    if rows.size <= TAKEN_AT_ONCE or rows.dtype == np.intp:
        return array.take(rows, axis=0)
    array = np.ascontiguousarray(array)
    flat_rows = rows.reshape(-1)
    taken = np.empty((rows.size, *array.shape[1:]), array.dtype)
    for start in range(0, rows.size, TAKEN_AT_ONCE):
        block = slice(start, start + TAKEN_AT_ONCE)
        taken[block] = array.take(flat_rows[block], axis=0)
    return taken.reshape(*rows.shape, *array.shape[1:])


def rows_differ(a: Array, b: Array) -> Array:
    """Which rows of two (n, k) arrays differ. Column by column beats `any(axis=1)` on narrow rows."""
    unequal = a != b
    differ = unequal[:, 0].copy()
    for column in unequal.T[1:]:
        differ |= column
    return differ


def _words(array: Array) -> Array:
    """The values as 32-bit patterns (n, k), with the two float zeros made one."""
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


def _first_occurrences(hashes: Array, *, table_rounds: int = TABLE_ROUNDS) -> Array:
    """For each hash, the first position that holds the same."""
    if len(hashes) <= MOST_SORTED or not table_rounds:
        return _first_by_sorting(hashes)
    first = _first_in_bucket(hashes)
    displaced = np.flatnonzero(hashes.take(first) != hashes)  # a different hash came to their bucket before them
    if len(displaced):
        stirred = hashes.take(displaced) * MIX  # the same ones stay equal, and fall into other buckets
        first[displaced] = displaced.take(_first_occurrences(stirred, table_rounds=table_rounds - 1))
    return first


def _first_in_bucket(hashes: Array) -> Array:
    """For each hash, the first position of one that starts with the same bits."""
    bits = len(hashes).bit_length() + 1
    buckets = (hashes >> np.uint64(64 - bits)).view(np.int64)
    table = np.empty(1 << bits, np.int32)
    table[buckets[::-1]] = np.arange(len(hashes) - 1, -1, -1, dtype=np.int32)  # the last to be written stays
    return table.take(buckets)


def _first_by_sorting(values: Array) -> Array:
    order = np.argsort(values)
    values = values[order]
    starts_run = np.ones(len(values), bool)
    starts_run[1:] = values[1:] != values[:-1]
    first_of_run = np.minimum.reduceat(order, np.flatnonzero(starts_run))
    first = np.empty(len(values), np.int32)
    first[order] = first_of_run[np.cumsum(starts_run) - 1]
    return first


def unique_rows(arrays: list[Array]) -> tuple[Array, Array]:
    """Group the rows that are equal in all the arrays, as float32 or int32.

    Returns the first row of each group, in order of appearance, and each row's group.
    """
    count = len(arrays[0])
    if not count:
        return np.empty(0, np.int32), np.empty(0, np.int32)
    blocks = [_words(array) for array in arrays]
    first_equal = _first_occurrences(_row_hashes(blocks))
    rows = np.arange(count, dtype=np.int32)
    repeats = np.flatnonzero(first_equal != rows)
    for block in blocks:  # two different rows with one hash stay apart
        differs = rows_differ(take(block, repeats), take(block, first_equal[repeats]))
        collided = repeats[differs]
        first_equal[collided] = collided
    leads_group = first_equal == rows
    group_of_leader = np.cumsum(leads_group, dtype=np.int32) - 1
    return rows[leads_group], group_of_leader[first_equal]


def has_repeats(keys: Array) -> bool:
    """Whether any two of the 64-bit whole numbers are equal."""
    hashes = keys.view(np.uint64) * MIX
    return bool((_first_occurrences(hashes) != np.arange(len(keys), dtype=np.int32)).any())


def group_by(keys: Array) -> list[tuple[int, Array]]:
    """Each distinct whole number in rising order, with the positions that hold it."""
    if not len(keys):
        return []
    order = np.argsort(keys, kind="stable")
    cuts = np.flatnonzero(np.diff(keys[order])) + 1
    return [(int(keys[rows[0]]), rows) for rows in np.split(order, cuts)]
