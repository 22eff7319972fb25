"""libGDX's UBJSON, in which `i` and `I` are 16 and 32 bits wide, and the standard one, in which they are 8 and 16."""

import re
import struct
from typing import Any

import numpy as np

from ..binary import ByteReader
from ..source import Source
from .table import START, read_table

NUMBERS = {"B": "B", "U": "B", "l": "i", "L": "q", "d": "f", "D": "d"}
OLD_WIDTHS, STANDARD_WIDTHS = {**NUMBERS, "i": "h", "I": "i"}, {**NUMBERS, "i": "b", "I": "h"}
SIZES = {"i": "B", "U": "B", "I": "H", "l": "I", "L": "q"}
CONSTANTS = {"Z": None, "T": True, "F": False}
SHORT_STRING, FLOAT, SHORT_BLOCK, OBJECT, END_OBJECT, ARRAY, END_ARRAY = b"sda{}[]"
FLOATS = [struct.Struct(f">{count}f").unpack_from for count in range(5)]
UNCOUNTED = -1
LONGEST_REPEAT = 1024
MOST_CONSTANTS = 255  # in a typed container; they take no bytes, so nothing else bounds their number


def parse(source: Source, standard: bool) -> Any:
    """The tree. Long arrays of one type of number become numpy arrays, which keeps the bits of packed colours.

    Runs of like keyframes become tables.
    """
    return _Parser(source, STANDARD_WIDTHS if standard else OLD_WIDTHS).parse()


class _Parser(ByteReader):
    def __init__(self, source: Source, widths: dict[str, str]) -> None:
        super().__init__(source, ">")
        self.widths = widths
        self.opened: tuple[int, str | None] | None = None  # the count and the values' marker of a new container
        self.runs = {
            marker: re.compile(b"(?:%b.{%d})++]" % (marker.encode(), np.dtype(code).itemsize), re.DOTALL)
            for marker, code in widths.items()
        }

    def parse(self) -> Any:
        """Names, short strings, floats, vectors and plain brackets are most of a file, so they are read in line."""
        data, names, root = self.data, dict[bytes, str](), list[Any]()
        stack: list[tuple[Any, int, str | None, int]] = []  # and where the open value starts, if it is a list of parts
        container: Any = root
        at, left, element, keyed, key = 0, 1, None, False, ""
        parts, parts_data = None, b""  # instances of a mesh repeat theirs byte for byte
        deepest = self.source.options.max_nesting
        try:
            while True:
                if not left or (left < 0 and data[at] == (END_OBJECT if keyed else END_ARRAY)):
                    if not stack:
                        return root[0]
                    at += left < 0
                    closed, (container, left, element, start) = container, stack.pop()
                    if start and at - start < LONGEST_REPEAT:
                        parts, parts_data = closed, data[start:at]
                    keyed = type(container) is dict
                    continue
                left -= left > 0
                if keyed:
                    key = names.get(raw := data[at : (end := at + 2 + data[at + 1])], "")
                    if not key:
                        self.offset = at
                        key = self.key()
                        if self.offset == end:
                            names[raw] = key
                        end = self.offset
                    at = end
                marker, opened = ord(element) if element else data[at], None
                start = at if keyed and key == "parts" and not element else 0
                at += not element
                value: Any
                if marker == SHORT_BLOCK and data[at] == FLOAT and data[at + 1] < 5 and key != "vertices":
                    value, at = [*FLOATS[data[at + 1]](data, at + 2)], at + 2 + 4 * data[at + 1]
                elif start and parts_data and data.startswith(parts_data, start):
                    value, at = parts, start + len(parts_data)
                elif marker == FLOAT and keyed:
                    value, at = FLOATS[1](data, at)[0], at + 4
                elif marker == SHORT_STRING and (raw := data[at + 1 : at + 1 + data[at]]).isascii():
                    value, at = raw.decode(), at + 1 + data[at]
                elif (
                    marker == OBJECT
                    and left < 0
                    and not keyed
                    and (run := data.startswith(START, at) and read_table(data, at - 1))
                ):
                    value, at = run
                elif (marker == OBJECT and data[at] == SHORT_STRING) or (marker == ARRAY and data[at] == OBJECT):
                    value, opened = {} if marker == OBJECT else [], (UNCOUNTED, None)
                else:
                    self.offset, self.opened = at, None
                    value = self.value(chr(marker))
                    at, opened = self.offset, self.opened
                if not keyed:
                    container.append(value)
                elif key not in container:
                    container[key] = value
                if opened:
                    stack.append((container, left, element, start))
                    container, (left, element), keyed = value, opened, type(value) is dict
                    if len(stack) > deepest:
                        self.source.limit("max_nesting", len(stack), "the nesting of brackets", f"byte {at}")
        except (IndexError, struct.error):
            raise self.error("the data ends early", len(data)) from None

    def marker(self) -> str:
        return chr(self.byte())

    def accept(self, marker: bytes) -> bool:
        found = self.data.startswith(marker, self.offset)
        self.offset += found
        return found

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
        """A whole value, or an empty container that `opened` describes."""
        if marker in "aA":
            element = self.marker()
            return self.open([], self.byte() if marker == "a" else self.unpack("I")[0], element)
        if marker in "[{":
            return self.bracket(marker)
        if marker in self.widths:
            (number,) = self.unpack(self.widths[marker])
            # A NaN may be a packed colour, whose bits would change in a Python float.
            return (
                np.frombuffer(self.data, ">f4", 1, self.offset - 4)[0] if marker == "d" and number != number else number
            )
        if marker in "sC":
            return self.text(self.byte() if marker == "s" else 1)
        if marker == "S":
            return self.text(self.size() if chr(self.data[self.offset]) in SIZES else self.unpack("I")[0])
        if marker in CONSTANTS:
            return CONSTANTS[marker]
        raise self.error(f"the marker {marker!r} does not exist", self.offset - 1)

    def bracket(self, marker: str) -> Any:
        element = self.marker() if self.accept(b"$") else None
        count = self.size() if self.accept(b"#") else None
        if marker == "[" and element is None and count is None:
            first = chr(self.data[self.offset])
            if first in self.runs and (run := self.runs[first].match(self.data, self.offset)):
                item = np.dtype([("marker", "u1"), ("value", ">" + self.widths[first])])
                return np.frombuffer(self.take(run.end() - self.offset)[:-1], item)["value"]
        if element is not None and count is None:
            raise self.error("a container has a type but no count")
        return self.open([] if marker == "[" else {}, count, element)

    def open(self, container: Any, count: int | None, element: str | None) -> Any:
        if count is not None:
            if element in CONSTANTS and count > MOST_CONSTANTS:
                raise self.error(f"a container of over {MOST_CONSTANTS} constants is past the limit")
            self.plausible(count, "values", element not in CONSTANTS, self.offset)
            if element in self.widths and isinstance(container, list):
                return self.array(self.widths[element], count)
        self.opened = (UNCOUNTED if count is None else count, element)
        return container
