"""The error and the warnings that users see."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple, Union

NAMES_SHOWN = 4  # in a panel or a terminal; the Info log, JSON and Python have all
# By the name of a class of the scene model or of Blender, neither of which this module may load.
SUBJECT_KINDS = {"Node": "OBJECT", "Object": "OBJECT", "Mesh": "MESH", "Material": "MATERIAL"}
MAX_NAME_LENGTH = 80


def printable(text: object) -> str:
    """Escape control codes, so that a name from a file cannot drive a terminal or forge a line."""
    text = str(text)
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def shortened(text: object) -> str:
    """A name or value from a file, cut to a length that suits a message."""
    text = str(text)
    return text if len(text) <= MAX_NAME_LENGTH else text[: MAX_NAME_LENGTH - 3] + "..."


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


class Severity(IntEnum):
    NOTE = 0  # the model's shape, motion and look are unchanged, or the format never holds the thing
    WARNING = 1
    FAILURE = 2  # the engine will not load the file, or will throw


class Subject(NamedTuple):
    """Something that a message is about."""

    kind: str  # "OBJECT", "MESH", "MATERIAL", or empty for anything else
    name: str

    @staticmethod
    def of(thing: object) -> Subject:
        """From a node, mesh or material of the scene model or of Blender, or else from a name."""
        if isinstance(thing, Subject):
            return thing
        class_name = type(thing).__name__
        kind = SUBJECT_KINDS.get(class_name, "")
        message_name = getattr(thing, "message_name", "") if class_name == "Node" else ""
        name = message_name or getattr(thing, "name", thing)
        return Subject(kind, str(name if kind else thing))


class SetOption(NamedTuple):
    """A remedy that gives one option of the same import or export another value."""

    option: str
    value: bool | int | float | str


# What the user can do about a message: set an option, follow a sentence without a full stop, or (if empty) nothing.
Remedy = Union[SetOption, str]  # noqa: UP007  (the scripts import this module on Python 3.9)


def as_keyword(remedy: SetOption) -> str:
    """The remedy for someone who calls an operator or the library from Python."""
    return f"Set {remedy.option}={remedy.value!r}"


@dataclass
class Message:
    text: str  # what the player will see, as a fixed sentence without a full stop
    severity: Severity = Severity.NOTE
    remedy: Remedy = ""
    count: int = 0  # of cases, such as vertices; there may be more than subjects
    subjects: dict[Subject, None] = field(default_factory=dict)  # in order, each once
    detail: str = ""  # the end of the text, if that is a measurement

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(subject.name for subject in self.subjects if subject.name))

    def describe(
        self, spell: Callable[[SetOption], str] = as_keyword, *, max_names: int | None = None, names_first: bool = True
    ) -> str:
        """One line with the names, the text and the remedy. `spell` words an option for a dialog, shell or script."""
        names = self.names
        line = f"{self.text} ({self.count})" if self.count > max(len(names), 1) else self.text
        if names:
            listed = _listed(names, max_names)
            line = f"{listed}: {line}" if names_first else f"{line}: {listed}"
        if self.remedy:
            line += f". {spell(self.remedy) if isinstance(self.remedy, SetOption) else self.remedy}"
        return printable(line)


def _listed(names: list[str], max_names: int | None) -> str:
    if max_names is None:
        return ", ".join(names)
    shown = ", ".join(map(shortened, names[:max_names]))
    return f"{shown} and {len(names) - max_names} more" if len(names) > max_names else shown


class Report:
    """Collects warnings and notes: one message for each text, with all that it is about."""

    def __init__(self) -> None:
        self._messages: dict[str, Message] = {}

    def warn(self, kind: str, name: object = "", count: int = 1, *, remedy: Remedy = "", detail: str = "") -> None:
        """Record `count` cases of the text `kind` in `name`, which is a node, mesh, material or object, or a name.

        `detail` is added to the text. Such a message replaces an earlier one of the bare text, and takes its subjects.
        """
        self._add(kind, Severity.WARNING, name, count, remedy, detail=detail)

    def note(self, kind: str, name: object = "", count: int = 1, *, remedy: Remedy = "") -> None:
        """Like `warn`, for what leaves the model's shape, motion and look alone, or what the format never holds."""
        self._add(kind, Severity.NOTE, name, count, remedy)

    def tell(self, kind: str, name: object = "", *, shows: bool, remedy: Remedy = "") -> None:
        """A warning if the loss `shows` in the result, and otherwise a note."""
        self._add(kind, Severity.WARNING if shows else Severity.NOTE, name, 1, remedy)

    def fail(self, kind: str, name: object = "", count: int = 1, *, remedy: Remedy = "") -> None:
        """Like `warn`, for a fault with which the engine will not load the file, or will throw."""
        self._add(kind, Severity.FAILURE, name, count, remedy)

    def _add(
        self, text: str, severity: Severity, thing: object, count: int, remedy: Remedy, *, detail: str = ""
    ) -> None:
        if count > 0:
            subject = Subject.of(thing)
            # A mesh needs no name, since the nodes that draw it will be named in its place.
            subjects = {subject: None} if subject.name or subject.kind == "MESH" else {}
            self._merge(Message(text + detail, severity, remedy, int(count), subjects, detail))

    def _merge(self, new: Message) -> None:
        message = self._messages.setdefault(new.text, Message(new.text, detail=new.detail))
        message.severity = max(message.severity, new.severity)
        message.remedy = message.remedy or new.remedy
        is_repeat = new.count == 1 and any(subject.kind and subject in message.subjects for subject in new.subjects)
        message.count += 0 if is_repeat else new.count
        message.subjects |= new.subjects
        if new.detail and (bare := self._messages.pop(new.text.removesuffix(new.detail), None)):
            message.remedy = message.remedy or bare.remedy
            message.subjects |= bare.subjects

    def extend(self, other: Report) -> None:
        """Add all that another report holds."""
        for message in other.entries:
            self._merge(message)

    def pop_notes(self) -> Report:
        """Remove the notes, and return a report of them."""
        notes = Report()
        for message in self.entries:
            if message.severity == Severity.NOTE:
                notes._merge(self._messages.pop(message.text))
        return notes

    def replace_subjects(self, replacements: Mapping[Subject, Iterable[Subject]]) -> None:
        """Name other things in all messages, such as the objects that use a mesh in place of the mesh."""
        for message in self.entries:
            counts_subjects = message.count == len(message.subjects)
            message.subjects = {new: None for old in message.subjects for new in replacements.get(old, [old])}
            if counts_subjects:
                message.count = len(message.subjects)

    @property
    def entries(self) -> list[Message]:
        """All warnings and notes as data, in the order in which they came."""
        return list(self._messages.values())

    @property
    def messages(self) -> list[str]:
        """A line for each of the entries."""
        return [message.describe() for message in self.entries]

    @property
    def warnings(self) -> list[str]:
        """The messages that tell of a change to the result."""
        return [message.describe() for message in self.entries if message.severity >= Severity.WARNING]

    @property
    def notes(self) -> list[str]:
        """The rest of the messages."""
        return [message.describe() for message in self.entries if message.severity == Severity.NOTE]

    @property
    def failures(self) -> list[str]:
        """The messages that mean "will not load". From `check`, the others mean "will look wrong"."""
        return [message.describe() for message in self.entries if message.severity == Severity.FAILURE]

    @staticmethod
    @contextmanager
    def or_warnings(report: Report | None) -> Iterator[Report]:
        """Give `report`, or a new one whose messages go to Python's `warnings` at the end."""
        sink = report or Report()
        yield sink
        if report is None:
            for message in sink.entries:
                category = FormatNote if message.severity == Severity.NOTE else FormatWarning
                warnings.warn(message.describe(), category, stacklevel=4)
