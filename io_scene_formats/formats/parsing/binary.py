"""Reading bytes in sequence. Every count is checked against what is left before anything is allocated."""

import math
import struct
from functools import cache
from typing import Any, Literal

import numpy as np

from ...model.messages import FormatError
from ...model.types import Array
from .source import Source
from .text import decode_name

ByteOrder = Literal["<", ">"]

_layout = cache(struct.Struct)


@cache
def _with_byte_order(dtype: str | np.dtype[Any], order: ByteOrder) -> np.dtype[Any]:
    return np.dtype(dtype).newbyteorder(order)


class ByteReader:
    def __init__(self, source: Source, order: ByteOrder = "<", data: bytes | None = None, unit: str = "byte") -> None:
        """`data` replaces the source's own bytes, and `unit` then says in messages what an offset counts."""
        self.source = source
        self.order = order
        self.unit = unit
        self.data = source.data if data is None else data
        self.offset = 0

    @property
    def left(self) -> int:
        return len(self.data) - self.offset

    def error(self, cause: str, offset: int | None = None) -> FormatError:
        """An error at `offset`, or else at the current offset."""
        if offset is None:
            offset = self.offset
        return self.source.error(cause, f"{self.unit} {offset}")

    def skip(self, size: int) -> int:
        """Move on by `size` bytes, and return where they start."""
        start = self.offset
        if not 0 <= size <= len(self.data) - start:
            raise self._truncation_error(size)
        self.offset = start + size
        return start

    def _truncation_error(self, size: int) -> FormatError:
        return self.error(f"the data ends early (bytes needed here: {size}, left: {self.left})")

    def take(self, size: int) -> bytes:
        start = self.skip(size)
        return self.data[start : start + size]

    def unpack(self, codes: str) -> tuple[Any, ...]:
        """The values for a format of the struct module, which is given without its byte order."""
        layout = _layout(self.order + codes)
        try:
            values = layout.unpack_from(self.data, self.offset)
        except struct.error:
            raise self._truncation_error(layout.size) from None
        self.offset += layout.size
        return values

    def byte(self) -> int:
        try:
            value = self.data[self.offset]
        except IndexError:
            raise self._truncation_error(1) from None
        self.offset += 1
        return value

    def int32(self) -> int:
        return self.unpack("i")[0]

    def floats(self, count: int) -> tuple[float, ...]:
        return self.unpack(f"{count}f")

    def array(self, dtype: str | np.dtype[Any], *shape: int) -> Array:
        """A read-only view of the bytes."""
        item_type = _with_byte_order(dtype, self.order)
        start = self.skip(math.prod(shape) * item_type.itemsize)
        return np.ndarray(shape, item_type, self.data, start)

    def checked_count(self, count: int, what: str, min_size: int, offset: int) -> int:
        """Return `count` if the remaining data can hold that many items of at least `min_size` bytes, or raise."""
        if count < 0:
            raise self.error(f"the number of {what} is negative ({count})", offset)
        if count * min_size > len(self.data) - self.offset:
            raise self.error(f"the data ends early ({what} needed here: {count}, bytes left: {self.left})", offset)
        return count

    def count(self, what: str, min_size: int) -> int:
        """Read a 32-bit count, and check that the remaining data can hold that many items."""
        start = self.offset
        return self.checked_count(self.int32(), what, min_size, start)

    def text(self, size: int) -> str:
        encoded = self.take(size)
        return encoded.decode() if encoded.isascii() else decode_name(self.source, encoded)

    def string(self) -> str:
        """Text with a 32-bit length in front."""
        return self.text(self.count("bytes of text", min_size=1))


def array_bytes(array: Array, dtype: str) -> memoryview:
    """An array's bytes in the given type, copied only where that differs from its own."""
    return np.ascontiguousarray(array, dtype).reshape(-1).view(np.uint8).data


def pack_ints(*values: int) -> bytes:
    """Pack integers as little-endian, 32 bits each."""
    return struct.pack(f"<{len(values)}i", *values)
