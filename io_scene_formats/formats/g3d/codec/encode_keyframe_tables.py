"""A fast path for writing keyframes. Tracks are many and short, so numpy encodes those of a whole file together.

The bytes are the same as `encode` gives for an ordinary object for each keyframe.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....geometry.arrays import group_by
from ....model.types import Array
from ...parsing.numbers import format_rows

Columns = dict[str, Array]  # the values of n keyframes by member name: floats (n,) or vectors (n, k)


class KeyframeEncoder:
    """A table with a row for each keyframe of a file. A row has a keytime and any of the channels."""

    def __init__(self, keytimes: Array) -> None:
        self._keytimes = keytimes.astype(np.float32)
        self._channels: Columns = {}
        self._channel_masks = np.zeros(len(keytimes), np.uint8)  # a bit for each channel that the row has

    def add_channel(self, name: str, rows: Array, values: Array) -> None:
        self._channel_masks[rows] |= 1 << len(self._channels)
        self._channels[name] = np.zeros((len(self._keytimes), values.shape[1]), np.float32)
        self._channels[name][rows] = values

    @cached_property
    def lines(self) -> Array:
        """Each row as the text of a JSON object."""
        return self._encoded(_lines)

    @cached_property
    def binary_objects(self) -> Array:
        """Each row as the bytes of a UBJSON object."""
        return self._encoded(_binary_objects)

    def _encoded(self, encode: Callable[[Columns], list[str] | list[bytes]]) -> Array:
        """Each row, encoded. `encode` is called once for each group of rows that have the same channels."""
        encoded = np.empty(len(self._keytimes), object)
        for mask, rows in group_by(self._channel_masks):
            columns = {"keytime": self._keytimes[rows]}
            for bit, (name, values) in enumerate(self._channels.items()):
                if mask >> bit & 1:
                    columns[name] = values[rows]
            encoded[rows] = np.array(encode(columns), object)
        return encoded


@dataclass(frozen=True)
class KeyframeRows:
    """A range of an encoder's rows. It is one item of a list, in place of an object for each keyframe."""

    encoder: KeyframeEncoder
    start: int
    end: int

    def lines(self) -> list[str]:
        return list(self.encoder.lines[self.start : self.end])

    def binary(self) -> bytes:
        return b"".join(self.encoder.binary_objects[self.start : self.end].tolist())


def _lines(columns: Columns) -> list[str]:
    members = [f'"{name}": [%s]' if values.ndim > 1 else f'"{name}": %s' for name, values in columns.items()]
    template = "{" + ", ".join(members) + "}"
    return [template % row for row in zip(*map(_row_texts, columns.values()), strict=True)]


def _row_texts(column: Array) -> list[str]:
    rows = column.reshape(len(column), -1)
    text = b"".join(format_rows(rows, b", ", b"\n")).decode()
    return text.split("\n")


def _binary_objects(columns: Columns) -> list[bytes]:
    row_count = len(columns["keytime"])

    def in_every_row(markers: bytes) -> Array:
        return np.tile(np.frombuffer(markers, np.uint8), (row_count, 1))

    pieces = [in_every_row(b"{")]
    for name, values in columns.items():
        value_type = b"ad%c" % values.shape[1] if values.ndim > 1 else b"d"
        pieces.append(in_every_row(b"s%c%b%b" % (len(name), name.encode(), value_type)))
        pieces.append(values.astype(">f4").reshape(row_count, -1).view(np.uint8))
    pieces.append(in_every_row(b"}"))
    rows = np.hstack(pieces)
    return list(rows.view(f"V{rows.shape[1]}").ravel().tolist())
