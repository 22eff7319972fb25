"""Looking into the data tree as libGDX does: names in any letter case, and strings and numbers for one another."""

from __future__ import annotations

import math
import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ...model.messages import FormatError, shortened
from ...model.types import Array
from ..source import Source
from ..text import marked_encoding
from . import json_reader, ubjson_reader
from .enums import name_in
from .table import Table

# Binary files have a control code, the length of a name, within their first bytes.
BINARY = re.compile(rb"\{(?:[$#].{0,3})?[sSiUIlL]{1,2}[\x00-\x1f]", re.DOTALL)
ARRAYS = (list, np.ndarray)
DEEPEST_VALUE = 32  # of user-defined values


def folded(members: dict[str, Any]) -> dict[str, Any]:
    """The values by lower-case name; of two that differ only in case the first wins."""
    return members if "".join(members).islower() else {name.lower(): value for name, value in reversed(members.items())}


def vectors(entries: list[Member], name: str, default: tuple[float, ...], strict: bool = True) -> Array:
    """The named member of each entry as a row, by `Member.vector` but in one step where all are well-formed."""
    with suppress(TypeError, ValueError, OverflowError):
        rows = np.array([entry.members().get(name, default) for entry in entries], float)
        if rows.shape == (len(entries), len(default)):
            return rows
    return np.array([entry.get(name).vector(default, strict) for entry in entries]).reshape(-1, len(default))


class Member:
    """A value in the tree, which knows its path for messages. An absent member has the value None."""

    __slots__ = ("_folded", "key", "parent", "source", "value")

    def __init__(self, value: Any, source: Source, parent: Member | None = None, key: str | int = "") -> None:
        self.value, self.source, self.parent, self.key = value, source, parent, key
        self._folded: dict[str, Any] | None = None

    def error(self, cause: str) -> FormatError:
        steps, at = [], self
        while at.parent is not None:
            steps.append(f"[{at.key}]" if isinstance(at.key, int) else f".{shortened(at.key)}")
            at = at.parent
        steps = steps if len(steps) <= 16 else [*steps[:8], "...", *steps[-8:]]
        return self.source.error(cause, "".join(reversed(steps)).lstrip(".") or "the root")

    @property
    def present(self) -> bool:
        return self.value is not None

    @property
    def is_array(self) -> bool:
        return isinstance(self.value, ARRAYS)

    def members(self) -> dict[str, Any]:
        if self._folded is None:
            if not isinstance(self.value, dict):
                raise self.error("this must be an object")
            self._folded = folded(self.value)
        return self._folded

    def get(self, name: str, other: str = "") -> Member:
        """The named member, or else the `other`."""
        value = self.members().get(name.lower())
        return self.get(other) if value is None and other else Member(value, self.source, self, name)

    def require(self, name: str, other: str = "") -> Member:
        member = self.get(name, other)
        if member.value is None:
            raise self.error(f'"{name}" is missing')
        return member

    def items(self) -> list[Member]:
        if self.present and not self.is_array:
            raise self.error("this must be an array")
        values = self.value if self.present else ()
        if Table in map(type, values):
            values = [row for value in values for row in (value.objects() if isinstance(value, Table) else [value])]
        return [Member(value, self.source, self, index) for index, value in enumerate(values)]

    def string(self, default: str = "") -> str:
        if type(self.value) is str:
            return self.value
        if isinstance(self.value, dict) or self.is_array:
            raise self.error("this must be a string")
        return str(self.value) if self.present else default

    def number(self, default: float = 0.0) -> float:
        return self._number(self.value) if self.present else default

    def whole(self, default: int = 0) -> int:
        number = self.number(default)
        if not abs(number) < 2**31:
            raise self.error("this must be a whole number")
        return int(number)

    def flag(self, default: bool) -> bool:
        return self.string().lower() not in ("false", "0", "0.0") if self.present else default

    def _number(self, value: Any) -> float:
        try:
            return float(json_reader.scalar(value.strip()) if isinstance(value, str) else value)
        except (TypeError, ValueError, OverflowError):
            shown = repr(shortened(value)) if isinstance(value, str) else type(value).__name__
            raise self.error(f"expected a number, not {shown}") from None

    def numbers(self, dtype: type = float) -> Array:
        """A flat array, also from one that has a list for each vertex."""
        if not self.is_array:
            raise self.error("this must be an array of numbers")
        try:
            return np.asarray(self.value, dtype).ravel()
        except (TypeError, ValueError, OverflowError):
            rows = (row if isinstance(row, list | np.ndarray) else [row] for row in self.value)
            return np.array([self._number(value) for row in rows for value in row], dtype)

    def vector(self, default: Any, strict: bool = True) -> Array:
        """As many numbers as `default` has. Unless `strict`, more are cut off and fewer give the default."""
        values = self.numbers() if self.is_array or (strict and self.present) else np.array(default, float)
        if strict and len(values) != len(default):
            raise self.error(f"expected {len(default)} numbers, not {len(values)}")
        return values[: len(default)] if len(values) >= len(default) else np.array(default, float)

    def enum(self, table: dict[str, int], default: str = "") -> str:
        """A name from the table, given as itself or as its integer."""
        text = self.string(default).upper()
        if name := name_in(table, text):
            return name
        raise self.error(f"{shortened(text)!r} is none of {', '.join(table)}")

    def plain(self, depth: int = 0) -> Any:
        """The value as JSON types."""
        if depth > DEEPEST_VALUE:
            raise self.error(f"a user-defined value is nested more than {DEEPEST_VALUE} deep")
        if isinstance(self.value, dict):
            return {key: Member(value, self.source, self, key).plain(depth + 1) for key, value in self.value.items()}
        if self.is_array:
            return [item.plain(depth + 1) for item in self.items()]
        value = self.value.item() if isinstance(self.value, np.generic) else self.value
        return None if isinstance(value, float) and not math.isfinite(value) else value


class Document(NamedTuple):
    root: Member
    version: tuple[int, int]
    binary: bool
    standard_ubjson: bool = False


def parse(source: Source) -> Document:
    """Text and binary are told apart by content, and the two kinds of binary by which one gives a version."""
    if marked_encoding(source.data) or not BINARY.match(source.data):
        return _document(json_reader.parse(source), source, binary=False)
    try:
        return _document(ubjson_reader.parse(source, standard=False), source, binary=True)
    except FormatError as error:
        try:
            return _document(ubjson_reader.parse(source, standard=True), source, True)._replace(standard_ubjson=True)
        except FormatError:
            raise error from None


def _document(value: Any, source: Source, binary: bool) -> Document:
    root = Member(value, source)
    version = root.require("version")
    if isinstance(version.value, str):
        raise version.error("this is the layout of an early fbx-conv prototype, which libGDX does not read either")
    major, minor = version.vector((0, 1)).tolist()
    if major != 0 or minor not in (1, 2, 3):
        raise version.error(f"version {major:g}.{minor:g} is unknown; 0.1 to 0.3 can be read")
    return Document(root, (0, int(minor)), binary)
