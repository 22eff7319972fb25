"""A run of keyframes with the same members, held as columns, which is how clips are read and written quickly."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from ...model.types import Array
from ..numbers import format_rows

START = b"s\x07keytime"  # of a binary keyframe, after its bracket
CHANNEL = rb"(s\x0b(translation)ad\x03).{12}|(s\x08(rotation)ad\x04).{16}|(s\x05(scale)ad\x03).{12}"
KEYFRAME = re.compile(rb"\{s\x07keytimed.{4}(?:%b){1,3}\}" % CHANNEL, re.DOTALL)


class Table:
    """In a list it stands for one object for each row. A column is floats (n,) or vectors (n, k)."""

    def __init__(self, columns: dict[str, Array]) -> None:
        self.columns = {name: values.astype(np.float32) for name, values in columns.items()}

    def objects(self) -> list[dict[str, Any]]:
        rows = zip(*(values.tolist() for values in self.columns.values()), strict=True)
        return [dict(zip(self.columns, row, strict=True)) for row in rows]

    def lines(self) -> Iterator[str]:
        texts = [
            b"".join(format_rows(v.reshape(len(v), -1), b", ", b"\n")).decode().split("\n")
            for v in self.columns.values()
        ]
        members = (f'"{name}": ' + ("[%s]" if values.ndim > 1 else "%s") for name, values in self.columns.items())
        return map(("{" + ", ".join(members) + "}").__mod__, zip(*texts, strict=True))

    def binary(self) -> bytes:
        dtype, marks, _ = _layout(tuple((name, values.shape[1:]) for name, values in self.columns.items()))
        rows = np.empty(len(self.columns["keytime"]), dtype)
        for name, values in (marks | self.columns).items():
            rows[name] = values
        return rows.tobytes()


@lru_cache(32)
def _layout(members: tuple[tuple[str, tuple[int, ...]], ...]) -> tuple[Any, dict[str, Any], re.Pattern[bytes]]:
    """A binary row's type, the fields of it that never change, and a pattern for a run of such rows."""
    fields, marks, pattern = list[Any](), dict[str, Any](), b""
    for number, (name, shape) in enumerate(members):
        mark = b"{" * (not number) + b"s%c%b" % (len(name), name.encode()) + (b"ad%c" % shape[0] if shape else b"d")
        marks[f"before {name}"] = mark
        fields += [(f"before {name}", f"S{len(mark)}"), (name, ">f4", shape)]
        pattern += re.escape(mark) + b".{%d}" % (4 * (shape or (1,))[0])
    return np.dtype([*fields, ("end", "S1")]), marks | {"end": b"}"}, re.compile(rb"(?:%b\})*+" % pattern, re.DOTALL)


def read_table(data: bytes, start: int) -> tuple[Table, int] | None:
    """The run of keyframes that starts here and where it ends, if there is one worth the trouble."""
    first = KEYFRAME.match(data, start)
    if first is None:
        return None
    found = sorted(
        (first.start(group), first[group + 1].decode(), first[group][-1]) for group in (1, 3, 5) if first[group]
    )
    members = (("keytime", ()), *((name, (size,)) for _, name, size in found))
    dtype, _, run = _layout(members)
    matched = run.match(data, start)
    count = (matched.end() - start) // dtype.itemsize if matched else 0
    if count < 8:
        return None
    rows = np.frombuffer(data, dtype, count, start)
    return Table({name: rows[name] for name, _ in members}), start + rows.nbytes
