"""Making names fit and differ."""

from collections.abc import Callable, Iterable


def clipped(name: str, most_bytes: int) -> str:
    """The name as valid UTF-8 without NUL, cut between characters to fit."""
    return name.replace("\0", "").encode("utf-8", "replace")[:most_bytes].decode("utf-8", "ignore")


class UniqueNames:
    """Hands out names that differ, in constant time each: `a`, `a.001`, `a.002`.

    `reserved` are names that will be asked for later, which no made-up name may take.
    """

    def __init__(
        self, reserved: Iterable[str] = (), most_bytes: int = 2**20, fold: Callable[[str], str] = str, mark: str = "."
    ) -> None:
        self._reserved = {fold(name) for name in reserved}
        self._taken: set[str] = set()
        self._counters: dict[str, int] = {}
        self._most_bytes, self._fold, self._mark = most_bytes, fold, mark

    def claim(self, wanted: str, fallback: str = "unnamed") -> str:
        name = clipped(wanted, self._most_bytes) or fallback
        if self._fold(name) in self._taken:
            stem = clipped(name, self._most_bytes - 8)
            while self._fold(name) in self._taken or self._fold(name) in self._reserved:
                self._counters[stem] = self._counters.get(stem, 0) + 1
                name = f"{stem}{self._mark}{self._counters[stem]:03}"
        self._taken.add(self._fold(name))
        return name


def unique_names(wanted: list[str], fallback: str = "unnamed", most_bytes: int = 2**20) -> list[str]:
    """The names made unique and non-empty. The first holder of each keeps it."""
    names = UniqueNames(wanted, most_bytes)
    return [names.claim(name, fallback) for name in wanted]
