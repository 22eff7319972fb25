"""The results of bakes, kept in memory for as long as Blender runs."""

from __future__ import annotations

import sys
from collections import OrderedDict
from collections.abc import Callable
from copy import deepcopy
from dataclasses import is_dataclass
from typing import NamedTuple, TypeVar, cast

import numpy as np

from ....model.progress import Steps

MAX_BYTES = 256 * 2**20
T = TypeVar("T")


class _Entry(NamedTuple):
    result: object
    size: int  # in bytes


_entries: OrderedDict[bytes, _Entry] = OrderedDict()  # by content key, the least recently used first


def cached(key: bytes, compute: Callable[[], Steps[T]]) -> Steps[T]:
    """A copy of the result that is kept for the key, or else that of `compute`. It must not refer to Blender's data."""
    if key in _entries:
        _entries.move_to_end(key)
        return cast(T, deepcopy(_entries[key].result))
    result = yield from compute()
    size = _size_of(result)
    if size <= MAX_BYTES:
        excess = size + sum(entry.size for entry in _entries.values()) - MAX_BYTES
        while excess > 0:
            _, oldest = _entries.popitem(last=False)
            excess -= oldest.size
        _entries[key] = _Entry(deepcopy(result), size)
    return result


def clear() -> None:
    _entries.clear()


def _size_of(value: object) -> int:
    if isinstance(value, np.ndarray):
        return value.nbytes
    if is_dataclass(value):
        return _size_of(vars(value))
    parts = value.items() if isinstance(value, dict) else value if isinstance(value, tuple | list) else ()
    return sys.getsizeof(value) + sum(map(_size_of, parts))
