"""Reading JSON values as leniently as libGDX: names match in any letter case, and strings and numbers convert."""

from __future__ import annotations

import math
import re
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np

from ....model.messages import FormatError, shortened
from ....model.types import Array
from ...parsing.numbers import NUMBER
from ...parsing.source import Source
from .decode_keyframe_tables import KeyframeTable
from .enums import enum_name

# A raw value in a file's tree: a JSON type, a numpy array of numbers, or consecutive keyframes. Keyframes are a
# `KeyframeTable` when read, and `KeyframeRows` when written.
Json: TypeAlias = Any
Vector = tuple[float, ...]

ARRAY_TYPES = (list, np.ndarray)
JAVA_NUMBER = re.compile(rf"({NUMBER}|NaN|[-+]?Infinity)[fFdD]?", re.ASCII)
KEYWORDS = {"true": True, "false": False, "null": None}
MAX_INTEGER_LENGTH = 19  # in characters; a longer integer is read as a float
MAX_USER_VALUE_DEPTH = 32
PATH_STEPS_SHOWN = 8  # at each end of a long path in a message


class JsonValue:
    """A value in a file's tree, with its path for error messages. For an absent member, `value` is None."""

    __slots__ = ("_members", "key", "parent", "source", "value")

    def __init__(self, value: Json, source: Source, parent: JsonValue | None = None, key: str | int = "") -> None:
        self.value = value
        self.source = source
        self.parent = parent
        self.key = key  # the value's name or index in its parent
        self._members: dict[str, Json] | None = None

    def error(self, cause: str) -> FormatError:
        return self.source.error(cause, self._path() or "the root")

    def _path(self) -> str:
        """The path from the root, such as `nodes[2].parts[0]`."""
        steps = []
        current = self
        while current.parent is not None:
            steps.append(f"[{current.key}]" if isinstance(current.key, int) else f".{shortened(current.key)}")
            current = current.parent
        steps.reverse()
        if len(steps) > 2 * PATH_STEPS_SHOWN:
            steps = [*steps[:PATH_STEPS_SHOWN], "...", *steps[-PATH_STEPS_SHOWN:]]
        return "".join(steps).lstrip(".")

    @property
    def present(self) -> bool:
        return self.value is not None

    @property
    def is_array(self) -> bool:
        return isinstance(self.value, ARRAY_TYPES)

    @property
    def is_object(self) -> bool:
        return isinstance(self.value, dict)

    def members(self) -> dict[str, Json]:
        """An object's raw values, by lower-case name. Of two names that differ only in case, the first wins."""
        if self._members is None:
            if not isinstance(self.value, dict):
                raise self.error("this must be an object")
            self._members = {name.lower(): value for name, value in reversed(self.value.items())}
        return self._members

    def has(self, name: str) -> bool:
        """Whether the object has a member of this name, even one that is null."""
        return name.lower() in self.members()

    def get(self, name: str, draft_name: str = "") -> JsonValue:
        """The member called `name`, or else `draft_name`, which is its name in the 0.3 draft."""
        value = self.members().get(name.lower())
        if value is None and draft_name:
            return self.get(draft_name)
        return JsonValue(value, self.source, self, name)

    def require(self, name: str, draft_name: str = "") -> JsonValue:
        member = self.get(name, draft_name)
        if member.value is None:
            raise self.error(f'"{name}" is missing')
        return member

    def items(self) -> list[JsonValue]:
        """An array's items. An absent array has none."""
        if not self.present:
            return []
        if not self.is_array:
            if self.value in ("", {}):  # libGDX only looks for children, and these have none
                return []
            raise self.error("this must be an array")
        values = self.value
        if KeyframeTable in map(type, values):
            values = _with_tables_expanded(values)
        return [JsonValue(value, self.source, self, index) for index, value in enumerate(values)]

    def string(self, default: str = "") -> str:
        if type(self.value) is str:
            return self.value
        if self.is_object or self.is_array:
            raise self.error("this must be a string")
        return str(self.value) if self.present else default

    def number(self, default: float = 0.0) -> float:
        return self._to_number(self.value) if self.present else default

    def integer(self, default: int = 0) -> int:
        number = self.number(default)
        if not abs(number) < 2**31:  # written so that NaN fails too
            raise self.error("this must be a whole number")
        return int(number)

    def boolean(self, *, default: bool) -> bool:
        if not self.present:
            return default
        return self.string().lower() not in ("false", "0", "0.0")

    def _to_number(self, value: Json) -> float:
        try:
            if isinstance(value, str):
                return float(parse_unquoted(value.strip()))
            return float(value)
        except (TypeError, ValueError, OverflowError):
            description = repr(shortened(value)) if isinstance(value, str) else type(value).__name__
            raise self.error(f"expected a number, not {description}") from None

    def numbers(self, dtype: type = float) -> Array:
        """The numbers as a flat array, even if the file has a nested list for each vertex."""
        if not self.is_array:
            raise self.error("this must be an array of numbers")
        try:
            return np.asarray(self.value, dtype).ravel()
        except (TypeError, ValueError, OverflowError):
            rows = (row if isinstance(row, ARRAY_TYPES) else [row] for row in self.value)
            return np.array([self._to_number(value) for row in rows for value in row], dtype)

    def vector(self, default: Vector, *, strict: bool = True) -> Array:
        """A vector as long as `default`. Unless `strict`, a longer one is cut and a shorter one gives the default."""
        if not self.present or not (self.is_array or strict):
            return np.array(default, float)
        values = self.numbers()
        size = len(default)
        if strict and len(values) != size:
            raise self.error(f"expected {size} numbers, not {len(values)}")
        return values[:size] if len(values) >= size else np.array(default, float)

    def enum(self, codes: dict[str, int], default: str = "") -> str:
        """One of the names in `codes`. The file may give the name or its integer."""
        text = self.string(default).upper()
        name = enum_name(codes, text)
        if name is None:
            raise self.error(f"{shortened(text)!r} is none of {', '.join(codes)}")
        return name

    def to_python(self, depth: int = 0) -> Json:
        """The value in Python's built-in types. NaN and infinity become None."""
        if depth > MAX_USER_VALUE_DEPTH:
            raise self.error(f"a user-defined value is nested more than {MAX_USER_VALUE_DEPTH} deep")
        if self.is_object:
            members = {name: JsonValue(value, self.source, self, name) for name, value in self.value.items()}
            return {name: member.to_python(depth + 1) for name, member in members.items()}
        if self.is_array:
            return [item.to_python(depth + 1) for item in self.items()]
        value = self.value.item() if isinstance(self.value, np.generic) else self.value
        if isinstance(value, float) and not math.isfinite(value):
            return None
        return value


def read_vectors(entries: list[JsonValue], name: str, default: Vector, *, strict: bool = True) -> Array:
    """The vector called `name` of each entry, as the rows of an array. The rules are those of `JsonValue.vector`."""
    with suppress(TypeError, ValueError, OverflowError):  # numpy converts well-formed vectors in one call
        rows = np.array([entry.members().get(name, default) for entry in entries], float)
        if rows.shape == (len(entries), len(default)):
            return rows
    checked_rows = [entry.get(name).vector(default, strict=strict) for entry in entries]
    return np.array(checked_rows).reshape(-1, len(default))


def _with_tables_expanded(values: list[Json]) -> list[Json]:
    expanded = []
    for value in values:
        if isinstance(value, KeyframeTable):
            expanded.extend(value.objects())
        else:
            expanded.append(value)
    return expanded


def parse_unquoted(text: str) -> Json:
    """The number, keyword or string that an unquoted value means."""
    number = JAVA_NUMBER.fullmatch(text)
    if number is None:
        return KEYWORDS.get(text, text)
    if len(text) <= MAX_INTEGER_LENGTH and text.lstrip("+-").isdigit():
        return int(text)
    return float(number[1])
