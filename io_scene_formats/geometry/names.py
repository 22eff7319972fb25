"""Truncating names and making them unique."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable

NO_LIMIT = 2**20  # bytes
SUFFIX_BYTES = 8  # reserved in a generated name for its separator and number


def truncated(name: str, *, max_bytes: int) -> str:
    """The name as valid UTF-8 without NUL, cut between characters to fit."""
    if name.isascii() and "\0" not in name:  # the common case needs no encoding
        return name[:max_bytes]
    encoded = name.replace("\0", "").encode("utf-8", errors="replace")
    return encoded[:max_bytes].decode("utf-8", errors="ignore")


class UniqueNames:
    """Generates unique names, in constant time each: `a`, `a.001`, `a.002`.

    `reserved` are names that will be claimed later, which no generated name may take. Two names count as the same
    if `fold` makes them equal. The separator goes before the number.
    """

    def __init__(
        self,
        reserved: Iterable[str] = (),
        *,
        max_bytes: int = NO_LIMIT,
        fold: Callable[[str], str] = str,
        separator: str = ".",
    ) -> None:
        self._reserved = {fold(name) for name in reserved}
        self._taken: set[str] = set()
        self._counters: dict[str, int] = {}
        self._max_bytes = max_bytes
        self._fold = fold
        self._separator = separator

    def claim(self, wanted: str, fallback: str = "unnamed") -> str:
        """Take `wanted`, or `fallback` if that is empty, with a number added if it is already taken."""
        name = truncated(wanted, max_bytes=self._max_bytes) or fallback
        if self._fold(name) in self._taken:
            stem = truncated(name, max_bytes=self._max_bytes - SUFFIX_BYTES)
            while self._fold(name) in self._taken or self._fold(name) in self._reserved:
                self._counters[stem] = self._counters.get(stem, 0) + 1
                name = f"{stem}{self._separator}{self._counters[stem]:03}"
        self._taken.add(self._fold(name))
        return name


def unique_names(wanted: list[str], *, fallback: str = "unnamed", max_bytes: int = NO_LIMIT) -> list[str]:
    """The names made unique and non-empty. The first occurrence of a name stays unchanged."""
    names = UniqueNames(wanted, max_bytes=max_bytes)
    return [names.claim(name, fallback) for name in wanted]


def in_stored_order(names: list[str], stored_names: list[str]) -> list[int]:
    """The indices of `names` in the order that an import stored, and then those of new names.

    Games pick nodes and clips by index, and Blender sorts them by name.
    """
    ranks_by_name: dict[str, deque[int]] = defaultdict(deque)
    for rank, name in enumerate(stored_names):
        ranks_by_name[name].append(rank)
    last_rank = len(stored_names)
    ranks = [ranks_by_name[name].popleft() if ranks_by_name[name] else last_rank for name in names]
    return sorted(range(len(names)), key=ranks.__getitem__)
