"""libGDX's UBJSON, in which `i` and `I` are 16 and 32 bits wide, and the standard one, in which they are 8 and 16."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..binary import ByteReader
from ..source import Source

NUMBERS = {"B": "B", "U": "B", "l": "i", "L": "q", "d": "f", "D": "d"}
OLD_WIDTHS, STANDARD_WIDTHS = {**NUMBERS, "i": "h", "I": "i"}, {**NUMBERS, "i": "b", "I": "h"}
SIZES = {"i": "B", "U": "B", "I": "H", "l": "I", "L": "q"}
CONSTANTS = {"Z": None, "T": True, "F": False}


@dataclass
class _Open:
    container: Any
    left: int | None = None  # without a count, a bracket closes it
    marker: str | None = None  # of all its values, if they carry none


def parse(source: Source, standard: bool) -> Any:
    """The tree. Arrays of one type of number become numpy arrays, which keeps the bits of packed colours."""
    return _Parser(source, STANDARD_WIDTHS if standard else OLD_WIDTHS).parse()


class _Parser(ByteReader):
    def __init__(self, source: Source, widths: dict[str, str]) -> None:
        super().__init__(source, ">")
        self.widths = widths
        self.stack: list[_Open] = []
        self.runs = {
            marker: re.compile(b"(?:%b.{%d})++]" % (marker.encode(), np.dtype(code).itemsize), re.DOTALL)
            for marker, code in widths.items()
        }

    def marker(self) -> str:
        return chr(self.byte())

    def accept(self, marker: bytes) -> bool:
        found = self.data.startswith(marker, self.offset)
        self.offset += found
        return found

    def parse(self) -> Any:
        root = self.value(self.marker())
        while self.stack:
            top = self.stack[-1]
            keyed = isinstance(top.container, dict)
            if top.left == 0 or (top.left is None and self.accept(b"}" if keyed else b"]")):
                self.stack.pop()
                continue
            if top.left:
                top.left -= 1
            if keyed:
                key = self.key()
                top.container.setdefault(key, self.value(top.marker or self.marker()))
            else:
                top.container.append(self.value(top.marker or self.marker()))
        return root

    def size(self) -> int:
        marker = self.marker()
        if marker not in SIZES:
            raise self.error(f"expected a size, not the marker {marker!r}", self.offset - 1)
        return self.unpack(SIZES[marker])[0]

    def key(self) -> str:
        if self.accept(b"s"):
            return self.text(self.byte())
        return self.value("S") if self.accept(b"S") else self.text(self.size())

    def value(self, marker: str) -> Any:
        """A whole value, or an empty container that goes on the stack to be filled."""
        if marker in "aA":
            element = self.marker()
            return self.opened([], self.byte() if marker == "a" else self.unpack("I")[0], element)
        if marker in "[{":
            return self.bracket(marker)
        if marker in self.widths:
            (number,) = self.unpack(self.widths[marker])
            return (
                np.frombuffer(self.data, ">f4", 1, self.offset - 4)[0] if marker == "d" and number != number else number
            )
        if marker in "sC":
            return self.text(self.byte() if marker == "s" else 1)
        if marker == "S":
            sized = self.left and chr(self.data[self.offset]) in SIZES
            return self.text(self.size() if sized else self.unpack("I")[0])
        if marker in CONSTANTS:
            return CONSTANTS[marker]
        raise self.error(f"the marker {marker!r} does not exist", self.offset - 1)

    def bracket(self, marker: str) -> Any:
        element = self.marker() if self.accept(b"$") else None
        count = self.size() if self.accept(b"#") else None
        if marker == "[" and element is None and count is None and self.left:
            first = chr(self.data[self.offset])
            if first in self.runs and (run := self.runs[first].match(self.data, self.offset)):
                item = np.dtype([("marker", "u1"), ("value", ">" + self.widths[first])])
                return np.frombuffer(self.take(run.end() - self.offset)[:-1], item)["value"]
        if element is not None and count is None:
            raise self.error("a container has a type but no count")
        return self.opened([] if marker == "[" else {}, count, element)

    def opened(self, container: Any, count: int | None, element: str | None) -> Any:
        if count is not None:
            # Constants take no bytes, so nothing else would bound their number.
            self.plausible(count, "values", 0 if element in CONSTANTS and count < 256 else 1, self.offset)
            if element in self.widths and isinstance(container, list):
                return self.array(self.widths[element], count)
        self.stack.append(_Open(container, count, element))
        self.source.limit("max_nesting", len(self.stack), "the nesting of brackets")
        return container
