"""libGDX's UBJSON, in which `i` and `I` are 16 and 32 bits wide, and the standard one, in which they are 8 and 16.

A value is a marker of one character and then its data. Beside the standard markers libGDX has `s`, a string with a
one-byte length, and `a` and `A`, arrays of one type with a one-byte and a four-byte count.
"""

import math
import re
from dataclasses import dataclass

import numpy as np

from ....model.types import Array, Values
from ...parsing.binary import ByteReader
from ...parsing.source import Source
from .decode_keyframe_tables import FLOAT_SIZE, match_table
from .json_value import Json

# The code in `struct` and numpy for each marker.
COMMON_NUMBERS = {"B": "B", "U": "B", "l": "i", "L": "q", "d": "f", "D": "d"}
LIBGDX_NUMBERS = {**COMMON_NUMBERS, "i": "h", "I": "i"}
STANDARD_NUMBERS = {**COMMON_NUMBERS, "i": "b", "I": "h"}
LENGTHS = {"i": "B", "U": "B", "I": "H", "l": "I", "L": "q"}

CONSTANTS = {"Z": None, "T": True, "F": False}
MAX_CONSTANTS = 255  # in a typed container; they take no bytes, so nothing else bounds their number


@dataclass(slots=True)
class _OpenContainer:
    """An array or object whose values are still being read."""

    values: list[Json] | Values
    remaining: int | None  # None if a closing bracket ends the container
    item_marker: str | None  # set for a typed container, whose values have no markers of their own


class UbjsonParser(ByteReader):
    """Arrays of one number type become numpy arrays, which keeps the bits of packed colours.

    Consecutive keyframes become a `KeyframeTable`.
    """

    def __init__(self, source: Source, *, standard: bool) -> None:
        super().__init__(source, ">")
        self.number_codes = STANDARD_NUMBERS if standard else LIBGDX_NUMBERS
        self.has_u_lengths = False  # whether some length had the marker `U`, which libGDX does not read
        self.stack: list[_OpenContainer] = []  # innermost last

    def parse(self) -> Json:
        root = self.value()
        while self.stack:
            container = self.stack[-1]
            if self.accept_end(container):
                self.stack.pop()
            else:
                self.read_item(container)
        return root

    def accept_end(self, container: _OpenContainer) -> bool:
        """Whether the container has no more values. Its closing bracket, if it has one, is skipped."""
        if container.remaining is None:
            return self.accept(b"}" if isinstance(container.values, dict) else b"]")
        return container.remaining == 0

    def read_item(self, container: _OpenContainer) -> None:
        """Add the next value to the container. Of two members with one name, the first wins."""
        if container.remaining is not None:
            container.remaining -= 1
        if isinstance(container.values, dict):
            name = self.name()
            container.values.setdefault(name, self.value(container.item_marker))
            return
        table = match_table(self.data, self.offset) if container.remaining is None else None
        if table is None:
            container.values.append(self.value(container.item_marker))
        else:
            container.values.append(table)
            self.offset = table.end

    def value(self, item_marker: str | None = None) -> Json:
        """The next value. A container is returned empty, and put on the stack to be filled."""
        marker = item_marker or self.marker()
        if marker in "aA":
            array_marker = self.marker()
            count = self.byte() if marker == "a" else self.uint32()
            return self.open_container([], count, array_marker)
        if marker in "[{":
            return self.bracketed_container(marker)
        if marker in self.number_codes:
            return self.number(marker)
        if marker == "s":
            return self.text(self.byte())
        if marker == "S":
            return self.long_string()
        if marker == "C":
            return self.text(1)
        if marker in CONSTANTS:
            return CONSTANTS[marker]
        raise self.error(f"the marker {marker!r} does not exist", self.offset - 1)

    def number(self, marker: str) -> float | np.float32:
        (number,) = self.unpack(self.number_codes[marker])
        if marker == "d" and math.isnan(number):  # it may be a packed colour, whose bits change in a Python float
            return np.frombuffer(self.data, ">f4", 1, self.offset - FLOAT_SIZE)[0]
        return number

    def long_string(self) -> str:
        """The string after `S`. Its length has a marker, or else is four bytes."""
        has_marker = self.peek_marker() in LENGTHS
        return self.text(self.length() if has_marker else self.uint32())

    def name(self) -> str:
        """A member's name: a string, or a length and the text without a string marker."""
        if self.accept(b"s"):
            return self.text(self.byte())
        if self.accept(b"S"):
            return self.long_string()
        return self.text(self.length())

    def bracketed_container(self, bracket: str) -> Json:
        """The container after a bracket. It may start with `$` and a type, and with `#` and a count."""
        item_marker = self.marker() if self.accept(b"$") else None
        count = self.length() if self.accept(b"#") else None
        if item_marker is not None and count is None:
            raise self.error("a container has a type but no count")
        if bracket == "{":
            return self.open_container({}, count, item_marker)
        if count is None:
            numbers = self.uniform_numbers()
            if numbers is not None:
                return numbers
        return self.open_container([], count, item_marker)

    def uniform_numbers(self) -> Array | None:
        """The rest of an array, if it holds only numbers with the same marker. Some files store vertices so."""
        marker = self.peek_marker()
        if marker not in self.number_codes:
            return None
        item_type = np.dtype([("marker", "u1"), ("value", ">" + self.number_codes[marker])])
        pattern = re.compile(b"(?>%b.{%d})++]" % (marker.encode(), item_type["value"].itemsize), re.DOTALL)
        match = pattern.match(self.data, self.offset)
        if match is None:
            return None
        self.offset = match.end()
        return np.frombuffer(match[0].removesuffix(b"]"), item_type)["value"]

    def open_container(self, values: list[Json] | Values, count: int | None, item_marker: str | None) -> Json:
        """Put an empty container on the stack and return it. A typed array of numbers is read at once instead."""
        if count is not None:
            self.check_count(count, item_marker)
            if isinstance(values, list) and item_marker in self.number_codes:
                return self.array(self.number_codes[item_marker], count)
        self.stack.append(_OpenContainer(values, count, item_marker))
        self.source.check_limit("max_nesting", len(self.stack), "the nesting of brackets", f"byte {self.offset}")
        return values

    def check_count(self, count: int, item_marker: str | None) -> None:
        are_constants = item_marker in CONSTANTS
        if are_constants and count > MAX_CONSTANTS:
            raise self.error(f"a container of over {MAX_CONSTANTS} constants is past the limit")
        item_size = 0 if are_constants else 1
        self.checked_count(count, "values", min_size=item_size, offset=self.offset)

    def marker(self) -> str:
        return chr(self.byte())

    def peek_marker(self) -> str:
        marker = self.marker()
        self.offset -= 1
        return marker

    def uint32(self) -> int:
        return self.unpack("I")[0]

    def length(self) -> int:
        marker = self.marker()
        if marker not in LENGTHS:
            raise self.error(f"expected a size, not the marker {marker!r}", self.offset - 1)
        if marker == "U":
            self.has_u_lengths = True
        return self.unpack(LENGTHS[marker])[0]

    def accept(self, marker: bytes) -> bool:
        """Skip the marker if it comes next, and return whether it did."""
        if not self.data.startswith(marker, self.offset):
            return False
        self.offset += 1
        return True
