"""A table that stays the bytes that it was read from, so that looking up or changing a few lines costs little."""

from bisect import bisect_left

MOST_SEARCHES = 50  # after so many, it is quicker to split all lines


class KeyedLines:
    """A heading, and then ASCII lines of a key, a tab and a value.

    New ones go in order. Of two with one key, as after a merge, the last counts.
    """

    def __init__(self, data: bytes) -> None:
        self.data = bytearray(data)
        if not data.endswith(b"\n"):
            self.data += b"\n"
        self._values: dict[str, str | None] = {}  # as far as they have been asked for
        self._has_all_values = False

    def __bool__(self) -> bool:
        return b"\t" in self.data

    def get(self, key: str) -> str | None:
        if key in self._values or self._has_all_values:
            return self._values.get(key)
        if len(self._values) >= MOST_SEARCHES:
            lines = self.data.decode("ascii", "replace").split("\n")[1:]
            parts = (line.partition("\t") for line in lines)
            self._values = {line_key: value for line_key, tab, value in parts if tab}
            self._has_all_values = True
        else:
            start = self.data.rfind(_opening(key))
            self._values[key] = None if start < 0 else self._line_at(start + 1).partition("\t")[2]
        return self._values.get(key)

    def put(self, key: str, value: str) -> None:
        self.remove(key)
        first = self.data.index(b"\n") + 1
        later = first + bisect_left(range(first, len(self.data)), key, key=self._key_at)
        start = self._line_start(later)
        self.data[start:start] = f"{key}\t{value}\n".encode("ascii")
        self._values[key] = value

    def remove(self, key: str) -> bool:
        """Returns whether the key was there."""
        if self.get(key) is None:
            return False
        start = 0
        while (start := self.data.find(_opening(key), start)) >= 0:
            del self.data[start : self.data.index(b"\n", start + 1)]
        self._values[key] = None
        return True

    def keys_with(self, part: str) -> list[str]:
        """Of the lines that have this in them, in order."""
        keys = set()
        place = self.data.index(b"\n")
        while (place := self.data.find(part.encode("ascii"), place + 1)) >= 0:
            keys.add(self._key_at(place))
        return sorted(keys)

    def _line_start(self, place: int) -> int:
        return self.data.rindex(b"\n", 0, place) + 1

    def _line_at(self, place: int) -> str:
        return self.data[self._line_start(place) : self.data.index(b"\n", place)].decode("ascii", "replace")

    def _key_at(self, place: int) -> str:
        return self._line_at(place).partition("\t")[0]


def _opening(key: str) -> bytes:
    return f"\n{key}\t".encode("ascii")
