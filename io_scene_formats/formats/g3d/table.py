"""A run of keyframes with the same members, held as columns, which is how clips are read and written quickly."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ...geometry.rows import group_by
from ...model.types import Array, Values
from ..numbers import format_rows

KEYFRAME_START = b"{s\x07keytime"
# Each channel has two groups: its name, and the byte that counts its floats.
CHANNEL = rb"s\x0b(translation)ad(\x03).{12}|s\x08(rotation)ad(\x04).{16}|s\x05(scale)ad(\x03).{12}"
NAME_GROUPS = (1, 3, 5)
KEYFRAME = re.compile(rb"\{s\x07keytimed.{4}(?:%b){1,3}\}" % CHANNEL, re.DOTALL)
FEWEST_ROWS = 8  # a shorter run is read as quickly without a table
FLOAT_SIZE = 4

# The name of each member, and the shape of its value: () for a float and (k,) for a vector.
Shapes = tuple[tuple[str, tuple[int, ...]], ...]


class Table:
    """In a list it stands for one object for each row. A column is floats (n,) or vectors (n, k)."""

    def __init__(self, columns: dict[str, Array]) -> None:
        self.columns = {name: values.astype(np.float32) for name, values in columns.items()}

    def objects(self) -> list[Values]:
        columns = [values.tolist() for values in self.columns.values()]
        return [dict(zip(self.columns, row, strict=True)) for row in zip(*columns, strict=True)]

    def lines(self) -> Iterator[str]:
        """Each row as a JSON object."""
        members = []
        columns = []
        for name, values in self.columns.items():
            placeholder = "[%s]" if values.ndim > 1 else "%s"
            members.append(f'"{name}": {placeholder}')
            columns.append(_row_texts(values))
        template = "{" + ", ".join(members) + "}"
        return (template % row for row in zip(*columns, strict=True))

    def binary(self) -> bytes:
        """The rows as binary objects, one after the other."""
        shapes = tuple((name, values.shape[1:]) for name, values in self.columns.items())
        layout = _layout(shapes)
        rows = np.empty(len(self.columns["keytime"]), layout.dtype)
        for field, marker_bytes in layout.markers.items():
            rows[field] = marker_bytes
        for name, values in self.columns.items():
            rows[name] = values
        return rows.tobytes()


class Sheet:
    """Keyframes to write, each with any of the channels. They are encoded together, since tracks are many and short."""

    def __init__(self, keytimes: Array) -> None:
        self._keytimes = keytimes
        self._columns: dict[str, Array] = {}
        self._patterns = np.zeros(len(keytimes), np.uint8)  # a bit for each channel that the row has

    def add_channel(self, name: str, rows: Array, values: Array) -> None:
        self._patterns[rows] |= 1 << len(self._columns)
        self._columns[name] = np.zeros((len(self._keytimes), values.shape[1]), np.float32)
        self._columns[name][rows] = values

    @cached_property
    def lines(self) -> Array:
        """Each row as a JSON object."""
        lines = np.empty(len(self._keytimes), object)
        for rows, table in self._tables():
            lines[rows] = list(table.lines())
        return lines

    @cached_property
    def binaries(self) -> Array:
        """Each row as a binary object."""
        binaries = np.empty(len(self._keytimes), object)
        for rows, table in self._tables():
            data = table.binary()
            binaries[rows] = np.frombuffer(data, f"V{len(data) // len(rows)}").tolist()
        return binaries

    def _tables(self) -> Iterator[tuple[Array, Table]]:
        """The rows that have the same channels, and their table."""
        for pattern, rows in group_by(self._patterns):
            columns = {"keytime": self._keytimes[rows]}
            for bit, (name, values) in enumerate(self._columns.items()):
                if pattern >> bit & 1:
                    columns[name] = values[rows]
            yield rows, Table(columns)


@dataclass(frozen=True)
class Keyframes:
    """In a list it stands for one object for each of these rows of a sheet."""

    sheet: Sheet
    start: int
    end: int

    def lines(self) -> Iterator[str]:
        return iter(self.sheet.lines[self.start : self.end])

    def binary(self) -> bytes:
        return b"".join(self.sheet.binaries[self.start : self.end].tolist())


def _row_texts(column: Array) -> list[str]:
    rows = column.reshape(len(column), -1)
    text = b"".join(format_rows(rows, b", ", b"\n")).decode()
    return text.split("\n")


@dataclass(frozen=True)
class _Layout:
    """A binary keyframe as a numpy record."""

    dtype: np.dtype[np.void]
    markers: dict[str, bytes]  # the fields between the values, which are the same in every row
    run_pattern: re.Pattern[bytes]  # matches any number of rows


@lru_cache(32)
def _layout(shapes: Shapes) -> _Layout:
    fields: list[tuple[str, str, tuple[int, ...]]] = []
    markers = {}
    row_pattern = b""
    for name, shape in shapes:
        opening = b"" if fields else b"{"
        key = b"s%c%b" % (len(name), name.encode())
        value_type = b"ad%c" % shape[0] if shape else b"d"
        prefix = opening + key + value_type
        float_count = shape[0] if shape else 1

        markers[f"before {name}"] = prefix
        fields.append((f"before {name}", f"S{len(prefix)}", ()))
        fields.append((name, ">f4", shape))
        row_pattern += re.escape(prefix) + b".{%d}" % (FLOAT_SIZE * float_count)
    markers["end"] = b"}"
    fields.append(("end", "S1", ()))
    run_pattern = re.compile(rb"(?:%b\})*+" % row_pattern, re.DOTALL)
    return _Layout(np.dtype(fields), markers, run_pattern)


def read_table(data: bytes, start: int) -> tuple[Table, int] | None:
    """The run of keyframes that starts here and where it ends, if there is one worth the trouble."""
    first_keyframe = KEYFRAME.match(data, start)
    if first_keyframe is None:
        return None
    shapes = _shapes(first_keyframe)
    layout = _layout(shapes)
    run = layout.run_pattern.match(data, start)
    row_count = (run.end() - start) // layout.dtype.itemsize if run else 0
    if row_count < FEWEST_ROWS:
        return None
    rows = np.frombuffer(data, layout.dtype, row_count, start)
    table = Table({name: rows[name] for name, _ in shapes})
    return table, start + rows.nbytes


def _shapes(keyframe: re.Match[bytes]) -> Shapes:
    """The members of a keyframe, in the order in which it has them."""
    shapes: list[tuple[str, tuple[int, ...]]] = [("keytime", ())]
    for group in sorted(NAME_GROUPS, key=keyframe.start):
        if keyframe[group]:
            float_count = ord(keyframe[group + 1])
            shapes.append((keyframe[group].decode(), (float_count,)))
    return tuple(shapes)
