"""A table that stays the text that it was read from, so that looking up or changing a few of its lines costs little."""

from bisect import bisect_left

MOST_SEARCHES = 50  # after so many, it is quicker to split the text into a dictionary


class KeyedLines:
    """Lines of a key, a tab and a value. New ones go in order. Of two with one key the last counts."""

    def __init__(self, text: str) -> None:
        # With a line break at both ends, every line is found in the same way.
        self._text = f"\n{text}" if text.endswith("\n") or not text else f"\n{text}\n"
        self._search_count = 0
        self._values: dict[str, str] | None = None

    @property
    def text(self) -> str:
        return self._text[1:]

    def get(self, key: str) -> str | None:
        self._search_count += 1
        if self._values is None and self._search_count > MOST_SEARCHES:
            self._values = dict(line.split("\t", 1) for line in self._text.split("\n") if "\t" in line)
        if self._values is not None:
            return self._values.get(key)
        start = self._text.rfind(f"\n{key}\t")
        return None if start < 0 else self._line_at(start + 1).partition("\t")[2]

    def put(self, key: str, value: str) -> None:
        self.remove(key)
        later = bisect_left(range(1, len(self._text)), key, key=self._key_at) + 1
        start = self._line_start(later)
        self._text = f"{self._text[:start]}{key}\t{value}\n{self._text[start:]}"
        if self._values is not None:
            self._values[key] = value

    def remove(self, key: str) -> bool:
        """Returns whether the key was there."""
        length_before = len(self._text)
        while (start := self._text.find(f"\n{key}\t")) >= 0:
            self._text = self._text[:start] + self._text[self._text.index("\n", start + 1) :]
        if self._values is not None:
            self._values.pop(key, None)
        return len(self._text) < length_before

    def keys_with(self, part: str) -> list[str]:
        """Of the lines that have this in them, in order."""
        keys = set()
        place = self._text.find(part)
        while place >= 0:
            keys.add(self._key_at(place))
            place = self._text.find(part, place + 1)
        return sorted(keys)

    def _line_start(self, place: int) -> int:
        return self._text.rindex("\n", 0, place) + 1

    def _line_at(self, place: int) -> str:
        return self._text[self._line_start(place) : self._text.index("\n", place)]

    def _key_at(self, place: int) -> str:
        return self._line_at(place).partition("\t")[0]
