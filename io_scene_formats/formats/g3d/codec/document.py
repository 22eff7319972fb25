"""Looking into the data tree as libGDX does: names in any letter case, and strings and numbers for one another."""

from __future__ import annotations

import math
import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ....model.messages import FormatError, shortened
from ....model.types import Array
from ...parsing.source import Source
from ...parsing.text import has_bom_or_wide_characters
from . import decode_json, decode_ubjson
from .decode_keyframes import Table
from .enums import name_in
from .types import Json, Vector

# Binary files have a control code, the length of a name, within their first bytes.
BINARY = re.compile(rb"\{(?:[$#].{0,3})?[sSiUIlL]{1,2}[\x00-\x1f]", re.DOTALL)
ARRAYS = (list, np.ndarray)
DEEPEST_VALUE = 32  # of user-defined values
STEPS_SHOWN = 8  # at each end of a long path in a message


@dataclass(frozen=True)
class Document:
    root: Member
    version: tuple[int, int]
    binary: bool
    standard_ubjson: bool
    foreign_sizes: bool = False  # the binary has lengths with the marker `U`


def parse(source: Source) -> Document:
    """Text and binary are told apart by content, and the two kinds of binary by which one gives a version."""
    if has_bom_or_wide_characters(source.data) or not BINARY.match(source.data):
        root = Member(decode_json.parse(source), source)
        return Document(root, _version(root), binary=False, standard_ubjson=False)
    try:
        return _parse_binary(source, standard=False)
    except FormatError as first_error:
        try:
            return _parse_binary(source, standard=True)
        except FormatError:
            raise first_error from None


def _parse_binary(source: Source, *, standard: bool) -> Document:
    parser = decode_ubjson.Parser(source, standard=standard)
    root = Member(parser.parse(), source)
    return Document(root, _version(root), binary=True, standard_ubjson=standard, foreign_sizes=parser.foreign_sizes)


def _version(root: Member) -> tuple[int, int]:
    version = root.require("version")
    if isinstance(version.value, str):
        raise version.error("this is the layout of an early fbx-conv prototype, which libGDX does not read either")
    major, minor = version.vector((0, 1)).tolist()
    if major != 0 or minor not in (1, 2, 3):
        raise version.error(f"version {major:g}.{minor:g} is unknown; 0.1 to 0.3 can be read")
    return 0, int(minor)


class Member:
    """A value in the tree, which knows its path for messages. An absent member has the value None."""

    __slots__ = ("_members", "key", "parent", "source", "value")

    def __init__(self, value: Json, source: Source, parent: Member | None = None, key: str | int = "") -> None:
        self.value = value
        self.source = source
        self.parent = parent
        self.key = key  # its name or index in the parent
        self._members: dict[str, Json] | None = None

    def error(self, cause: str) -> FormatError:
        return self.source.error(cause, self._path() or "the root")

    def _path(self) -> str:
        """The way here from the root, such as `nodes[2].parts[0]`."""
        steps = []
        member = self
        while member.parent is not None:
            steps.append(f"[{member.key}]" if isinstance(member.key, int) else f".{shortened(member.key)}")
            member = member.parent
        steps.reverse()
        if len(steps) > 2 * STEPS_SHOWN:
            steps = [*steps[:STEPS_SHOWN], "...", *steps[-STEPS_SHOWN:]]
        return "".join(steps).lstrip(".")

    @property
    def present(self) -> bool:
        return self.value is not None

    @property
    def is_array(self) -> bool:
        return isinstance(self.value, ARRAYS)

    @property
    def is_object(self) -> bool:
        return isinstance(self.value, dict)

    def members(self) -> dict[str, Json]:
        """An object's bare values, by lower-case name."""
        if self._members is None:
            if not isinstance(self.value, dict):
                raise self.error("this must be an object")
            self._members = _by_lower_case_name(self.value)
        return self._members

    def has(self, name: str) -> bool:
        """Whether the object lists this name, even with the value null."""
        return name.lower() in self.members()

    def get(self, name: str, draft_name: str = "") -> Member:
        """The named member, or else the one with the name that the 0.3 draft gives it."""
        value = self.members().get(name.lower())
        if value is None and draft_name:
            return self.get(draft_name)
        return Member(value, self.source, self, name)

    def require(self, name: str, draft_name: str = "") -> Member:
        member = self.get(name, draft_name)
        if member.value is None:
            raise self.error(f'"{name}" is missing')
        return member

    def require_string(self, name: str) -> str:
        """The same as `require(name).string()`, but quick enough to call for every node."""
        value = self.members().get(name.lower())
        return value if type(value) is str else self.require(name).string()

    def items(self) -> list[Member]:
        """An array's items; none if it is absent."""
        if not self.present:
            return []
        if not self.is_array:
            if self.value in ("", {}):  # libGDX only looks for children, and these have none
                return []
            raise self.error("this must be an array")
        values = self.value
        if Table in map(type, values):
            values = _with_tables_expanded(values)
        return [Member(value, self.source, self, index) for index, value in enumerate(values)]

    def string(self, default: str = "") -> str:
        if type(self.value) is str:
            return self.value
        if self.is_object or self.is_array:
            raise self.error("this must be a string")
        return str(self.value) if self.present else default

    def number(self, default: float = 0.0) -> float:
        return self._to_number(self.value) if self.present else default

    def whole(self, default: int = 0) -> int:
        number = self.number(default)
        if not abs(number) < 2**31:  # written so that NaN fails too
            raise self.error("this must be a whole number")
        return int(number)

    def flag(self, *, default: bool) -> bool:
        if not self.present:
            return default
        return self.string().lower() not in ("false", "0", "0.0")

    def _to_number(self, value: Json) -> float:
        try:
            if isinstance(value, str):
                return float(decode_json.scalar(value.strip()))
            return float(value)
        except (TypeError, ValueError, OverflowError):
            description = repr(shortened(value)) if isinstance(value, str) else type(value).__name__
            raise self.error(f"expected a number, not {description}") from None

    def numbers(self, dtype: type = float) -> Array:
        """A flat array, also from one that has a list for each vertex."""
        if not self.is_array:
            raise self.error("this must be an array of numbers")
        try:
            return np.asarray(self.value, dtype).ravel()
        except (TypeError, ValueError, OverflowError):
            rows = (row if isinstance(row, ARRAYS) else [row] for row in self.value)
            return np.array([self._to_number(value) for row in rows for value in row], dtype)

    def vector(self, default: Vector, *, strict: bool = True) -> Array:
        """As many numbers as `default` has. Unless `strict`, more are cut off and fewer give the default."""
        if not self.present or not (self.is_array or strict):
            return np.array(default, float)
        values = self.numbers()
        size = len(default)
        if strict and len(values) != size:
            raise self.error(f"expected {size} numbers, not {len(values)}")
        return values[:size] if len(values) >= size else np.array(default, float)

    def enum(self, table: dict[str, int], default: str = "") -> str:
        """A name from the table, given as itself or as its integer."""
        text = self.string(default).upper()
        name = name_in(table, text)
        if name is None:
            raise self.error(f"{shortened(text)!r} is none of {', '.join(table)}")
        return name

    def plain(self, depth: int = 0) -> Json:
        """The value in JSON's own types."""
        if depth > DEEPEST_VALUE:
            raise self.error(f"a user-defined value is nested more than {DEEPEST_VALUE} deep")
        if self.is_object:
            return {key: Member(value, self.source, self, key).plain(depth + 1) for key, value in self.value.items()}
        if self.is_array:
            return [item.plain(depth + 1) for item in self.items()]
        value = self.value.item() if isinstance(self.value, np.generic) else self.value
        if isinstance(value, float) and not math.isfinite(value):
            return None
        return value


def vectors(entries: list[Member], name: str, default: Vector, *, strict: bool = True) -> Array:
    """The named member of each entry as a row, by `Member.vector` but in one step where all are well-formed."""
    with suppress(TypeError, ValueError, OverflowError):
        rows = np.array([entry.members().get(name, default) for entry in entries], float)
        if rows.shape == (len(entries), len(default)):
            return rows
    checked_rows = [entry.get(name).vector(default, strict=strict) for entry in entries]
    return np.array(checked_rows).reshape(-1, len(default))


def _by_lower_case_name(members: dict[str, Json]) -> dict[str, Json]:
    """Of two names that differ only in case the first wins."""
    if "".join(members).islower():
        return members
    return {name.lower(): value for name, value in reversed(members.items())}


def _with_tables_expanded(values: list[Json]) -> list[Json]:
    expanded = []
    for value in values:
        if isinstance(value, Table):
            expanded.extend(value.objects())
        else:
            expanded.append(value)
    return expanded
