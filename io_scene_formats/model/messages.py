"""The error and the warnings that users see."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

NAMES_SHOWN = 4
LONGEST_NAME = 80


def printable(text: object) -> str:
    """Escape control codes, so that a name from a file cannot drive a terminal or forge a line."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def shortened(text: object) -> str:
    """A name or value from a file, cut to a length that suits a message."""
    text = str(text)
    return text if len(text) <= LONGEST_NAME else text[: LONGEST_NAME - 3] + "..."


class FormatError(Exception):
    """A file cannot be read or written. `place` is a byte offset, a line or a member path."""

    def __init__(self, file: object, cause: str, place: str = "") -> None:
        super().__init__(str(file), cause, place)
        self.file = str(file)
        self.cause = cause
        self.place = place

    def __str__(self) -> str:
        return printable(": ".join(part for part in (self.file, self.place, self.cause) if part))


class FormatWarning(UserWarning):
    """Something was dropped or approximated."""


class FormatNote(FormatWarning):
    """Something was left out or changed that does not alter the shape, motion or appearance of the model."""


class Report:
    """Collects warnings and notes: one line for each kind, with a count and the first few names."""

    def __init__(self) -> None:
        self._counts: dict[str, int] = {}
        self._names: dict[str, dict[str, None]] = {}
        self._warned_kinds: set[str] = set()
        self._fatal_kinds: set[str] = set()

    def warn(self, kind: str, name: object = "", count: int = 1) -> None:
        """Record `count` cases of `kind`, a fixed sentence without a full stop, in the thing called `name`."""
        self.note(kind, name, count)
        if count > 0:
            self._warned_kinds.add(kind)

    def note(self, kind: str, name: object = "", count: int = 1) -> None:
        """Like `warn`, for a change that does not show in the model, or for data that the format can never hold."""
        if count <= 0:
            return
        self._counts[kind] = self._counts.get(kind, 0) + int(count)
        names = self._names.setdefault(kind, {})
        if name != "" and len(names) <= NAMES_SHOWN:
            names[shortened(name)] = None

    def tell(self, kind: str, name: object = "", *, shows: bool) -> None:
        """A warning if the loss `shows` in the result, and otherwise a note."""
        (self.warn if shows else self.note)(kind, name)

    def fail(self, kind: str, name: object = "", count: int = 1) -> None:
        """Like `warn`, for a fault with which the engine will not load the file, or will throw."""
        self.warn(kind, name, count)
        self._fatal_kinds.add(kind)

    def extend(self, other: Report) -> None:
        """Add all messages of another report."""
        for kind, count in other._counts.items():
            self.note(kind, count=count)
            self._names[kind] |= other._names[kind]
        self._warned_kinds |= other._warned_kinds
        self._fatal_kinds |= other._fatal_kinds

    @property
    def messages(self) -> list[str]:
        """All warnings and notes, in the order in which they came."""
        return [self._message(kind) for kind in self._counts]

    @property
    def warnings(self) -> list[str]:
        """The messages about visible changes to the result."""
        return [self._message(kind) for kind in self._counts if kind in self._warned_kinds]

    @property
    def notes(self) -> list[str]:
        """The messages that are not warnings."""
        return [self._message(kind) for kind in self._counts if kind not in self._warned_kinds]

    @property
    def failures(self) -> list[str]:
        """The messages that mean "will not load". From `check`, the others mean "will look wrong"."""
        return [self._message(kind) for kind in self._counts if kind in self._fatal_kinds]

    def _message(self, kind: str) -> str:
        count = self._counts[kind]
        names = list(self._names[kind])
        text = f"{kind} ({count})" if count > 1 else kind
        if names:
            text += ": " + ", ".join(names[:NAMES_SHOWN])
        if len(names) > NAMES_SHOWN:
            text += ", ..."
        return printable(text)

    @staticmethod
    @contextmanager
    def or_warnings(report: Report | None) -> Iterator[Report]:
        """Give `report`, or a new one whose messages go to Python's `warnings` at the end."""
        sink = report or Report()
        yield sink
        if report is None:
            for kind in sink._counts:
                category = FormatWarning if kind in sink._warned_kinds else FormatNote
                warnings.warn(sink._message(kind), category, stacklevel=4)
