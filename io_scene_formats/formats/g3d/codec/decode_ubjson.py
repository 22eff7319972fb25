"""libGDX's UBJSON, in which `i` and `I` are 16 and 32 bits wide, and the standard one, in which they are 8 and 16.

A value is a marker of one character and then its data. Beside the standard markers libGDX has `s`, a string with a
one-byte length, and `a` and `A`, arrays of one type with a one-byte and a four-byte count.
"""

import math
import re
import struct
from collections.abc import Iterator

import numpy as np

from ....model.types import Array
from ...parsing.binary import ByteReader
from ...parsing.source import Source
from .decode_keyframes import FLOAT_SIZE, KEYFRAME_START, read_table
from .types import Json

# From markers to the codes of `struct` and numpy.
COMMON_NUMBERS = {"B": "B", "U": "B", "l": "i", "L": "q", "d": "f", "D": "d"}
LIBGDX_NUMBERS = {**COMMON_NUMBERS, "i": "h", "I": "i"}
STANDARD_NUMBERS = {**COMMON_NUMBERS, "i": "b", "I": "h"}
SIZES = {"i": "B", "U": "B", "I": "H", "l": "I", "L": "q"}
CONSTANTS = {"Z": None, "T": True, "F": False}

SHORT_STRING = ord("s")
FLOAT = ord("d")
SHORT_ARRAY = ord("a")
OBJECT = ord("{")
END_OBJECT = ord("}")
ARRAY = ord("[")
END_ARRAY = ord("]")

LONGEST_VECTOR = 4
UNPACK_FLOATS = [struct.Struct(f">{count}f").unpack_from for count in range(LONGEST_VECTOR + 1)]  # by their count
UNCOUNTED = -1  # the count of a container that ends with a bracket
LONGEST_REPEAT = 1024  # in bytes, of a list of parts that is remembered
MOST_CONSTANTS = 255  # in a typed container; they take no bytes, so nothing else bounds their number

# A generator that reads the values of one container. Where a value is itself a container, it yields the filler of
# that one, which must run to its end first. This takes the place of recursion.
Filler = Iterator["Filler"]


class Parser(ByteReader):
    """Long arrays of one type of number become numpy arrays, which keeps the bits of packed colours.

    Runs of keyframes become tables.
    """

    def __init__(self, source: Source, *, standard: bool) -> None:
        super().__init__(source, ">")
        self.number_codes = STANDARD_NUMBERS if standard else LIBGDX_NUMBERS
        self.foreign_sizes = False  # whether a length had the marker `U`, which libGDX does not take for one
        # For each marker, the rest of an array that holds only such numbers.
        self.number_runs = {
            marker: re.compile(b"(?>%b.{%d})++]" % (marker.encode(), np.dtype(code).itemsize), re.DOTALL)
            for marker, code in self.number_codes.items()
        }
        self.new_filler: Filler | None = None  # set when the value just read is a container, which is still empty
        self.keys_by_bytes: dict[bytes, str] = {}
        self.last_key = ""
        # The instances of a mesh repeat their list of parts byte for byte, so the last one is remembered.
        self.last_parts: Json = None
        self.last_parts_bytes = b""

    def parse(self) -> Json:
        outermost: list[Json] = []
        stack = [self.fill_array(outermost, 1, None)]
        max_nesting = self.source.options.max_nesting
        try:
            while stack:
                filler = next(stack[-1], None)
                if filler is None:
                    stack.pop()
                    continue
                if len(stack) > max_nesting:
                    self.source.limit("max_nesting", len(stack), "the nesting of brackets", f"byte {self.offset}")
                stack.append(filler)
                self.new_filler = None
        except (IndexError, struct.error):
            raise self.error("the data ends early", len(self.data)) from None
        return outermost[0]

    def fill_array(self, items: list[Json], count: int, item_marker: str | None) -> Filler:
        """`item_marker` is given for a typed container, whose values have no markers of their own."""
        data = self.data
        while count != 0:
            if count != UNCOUNTED:
                count -= 1
            elif data[self.offset] == END_ARRAY:
                self.offset += 1
                return
            elif data.startswith(KEYFRAME_START, self.offset) and self.accept_table(items):
                continue
            items.append(self.next_value(item_marker, in_object=False))
            if self.new_filler is not None:
                yield self.new_filler

    def fill_object(self, members: dict[str, Json], count: int, item_marker: str | None) -> Filler:
        """As `fill_array`. Of two members with one name the first wins."""
        data = self.data
        while count != 0:
            start = self.offset
            if count != UNCOUNTED:
                count -= 1
            elif data[start] == END_OBJECT:
                self.offset = start + 1
                return

            end = start + 2 + data[start + 1]  # if the key is a marker, a one-byte length and the text, as most are
            key = self.keys_by_bytes.get(data[start:end])
            if key is None:
                key = self.new_key(end)
            else:
                self.offset = end
            self.last_key = key

            if key == "parts" and item_marker is None:
                yield from self.add_parts(members)
                continue
            members.setdefault(key, self.next_value(item_marker, in_object=True))
            if self.new_filler is not None:
                yield self.new_filler

    def add_parts(self, members: dict[str, Json]) -> Filler:
        """Read the member `parts`, unless it only repeats the last one."""
        start = self.offset
        if self.last_parts_bytes and self.data.startswith(self.last_parts_bytes, start):
            members.setdefault("parts", self.last_parts)
            self.offset += len(self.last_parts_bytes)
            return
        parts = self.next_value(None, in_object=True)
        members.setdefault("parts", parts)
        if self.new_filler is not None:
            yield self.new_filler
            if self.offset - start < LONGEST_REPEAT:
                self.last_parts = parts
                self.last_parts_bytes = self.data[start : self.offset]

    def accept_table(self, items: list[Json]) -> bool:
        """Add the run of keyframes that starts here as a table, if there is one."""
        table = read_table(self.data, self.offset)
        if table is None:
            return False
        self.offset = table.end
        items.append(table)
        return True

    def next_value(self, item_marker: str | None, *, in_object: bool) -> Json:
        """Vectors, floats, short strings and plain brackets are most of a file, so they are read on a short way."""
        data = self.data
        at = self.offset
        if item_marker is None:
            marker = data[at]
            at += 1
        else:
            marker = ord(item_marker)

        # Vertices may hold packed colours, so neither they nor the floats in an array become Python floats here.
        if marker == SHORT_ARRAY:
            if data[at] == FLOAT and data[at + 1] <= LONGEST_VECTOR and self.last_key != "vertices":
                count = data[at + 1]
                self.offset = at + 2 + FLOAT_SIZE * count
                return [*UNPACK_FLOATS[count](data, at + 2)]
        elif marker == SHORT_STRING:
            end = at + 1 + data[at]
            text = data[at + 1 : end]
            if text.isascii():
                self.offset = end
                return text.decode()
        elif marker == FLOAT and in_object:
            self.offset = at + FLOAT_SIZE
            return UNPACK_FLOATS[1](data, at)[0]
        elif marker == OBJECT and data[at] == SHORT_STRING:
            members: dict[str, Json] = {}
            self.offset = at
            self.new_filler = self.fill_object(members, UNCOUNTED, None)
            return members
        elif marker == ARRAY and data[at] == OBJECT:
            items: list[Json] = []
            self.offset = at
            self.new_filler = self.fill_array(items, UNCOUNTED, None)
            return items
        self.offset = at
        return self.value(chr(marker))

    def value(self, marker: str) -> Json:
        """The value that follows any marker. A container may come back empty, with `new_filler` set."""
        if marker in "aA":
            item_marker = self.marker()
            count = self.byte() if marker == "a" else self.uint32()
            return self.open([], count, item_marker)
        if marker in "[{":
            return self.bracketed(marker)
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
        """The length has a marker of its own, or else it is four bytes."""
        has_marker = chr(self.data[self.offset]) in SIZES
        return self.text(self.size() if has_marker else self.uint32())

    def new_key(self, expected_end: int) -> str:
        """Read a key, and remember it if it ends where `fill_object` expects."""
        start = self.offset
        if self.accept(b"s"):
            key = self.text(self.byte())
        elif self.accept(b"S"):
            key = self.long_string()
        else:
            key = self.text(self.size())
        if self.offset == expected_end:
            self.keys_by_bytes[self.data[start:expected_end]] = key
        return key

    def bracketed(self, bracket: str) -> Json:
        """A container in brackets, which may start with `$` and a type, and with `#` and a count."""
        item_marker = self.marker() if self.accept(b"$") else None
        count = self.size() if self.accept(b"#") else None
        if item_marker is not None and count is None:
            raise self.error("a container has a type but no count")
        if bracket == "{":
            return self.open({}, count, item_marker)
        if count is None:
            numbers = self.number_run()
            if numbers is not None:
                return numbers
        return self.open([], count, item_marker)

    def number_run(self) -> Array | None:
        """The rest of an array, if it holds only numbers with one and the same marker."""
        marker = chr(self.data[self.offset])
        if marker not in self.number_runs:
            return None
        run = self.number_runs[marker].match(self.data, self.offset)
        if run is None:
            return None
        item_type = np.dtype([("marker", "u1"), ("value", ">" + self.number_codes[marker])])
        item_bytes = self.take(run.end() - self.offset).removesuffix(b"]")
        return np.frombuffer(item_bytes, item_type)["value"]

    def open(self, container: list[Json] | dict[str, Json], count: int | None, item_marker: str | None) -> Json:
        """The container with its filler waiting, or all of its values at once if it is a typed array of numbers."""
        if count is None:
            count = UNCOUNTED
        else:
            self.check_count(count, item_marker)
        if isinstance(container, dict):
            self.new_filler = self.fill_object(container, count, item_marker)
        elif item_marker in self.number_codes:
            return self.array(self.number_codes[item_marker], count)
        else:
            self.new_filler = self.fill_array(container, count, item_marker)
        return container

    def check_count(self, count: int, item_marker: str | None) -> None:
        are_constants = item_marker in CONSTANTS
        if are_constants and count > MOST_CONSTANTS:
            raise self.error(f"a container of over {MOST_CONSTANTS} constants is past the limit")
        least_size = 0 if are_constants else 1
        self.plausible(count, "values", least_size=least_size, offset=self.offset)

    def marker(self) -> str:
        return chr(self.byte())

    def uint32(self) -> int:
        return self.unpack("I")[0]

    def size(self) -> int:
        marker = self.marker()
        if marker not in SIZES:
            raise self.error(f"expected a size, not the marker {marker!r}", self.offset - 1)
        if marker == "U":
            self.foreign_sizes = True
        return self.unpack(SIZES[marker])[0]

    def accept(self, marker: bytes) -> bool:
        """Pass the marker if it comes next."""
        if not self.data.startswith(marker, self.offset):
            return False
        self.offset += 1
        return True
