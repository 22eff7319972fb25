"""Reading the text of a node's properties as numbers, colours and data, and writing it."""

import math
import re
from functools import lru_cache
from typing import Any

import numpy as np

from ...model.messages import FormatError, shortened
from ...model.types import Array, Values
from ..numbers import COMMA_HINT, NUMBER, float_text, has_decimal_commas, parse_numbers
from ..source import Source
from .graph import GraphNode, Property
from .types import BUILT_IN, ResolvedType

Rgba = tuple[float, float, float, float]  # sRGB, as in the file
WHOLE_TYPES, FRACTION_TYPES = ("byte", "short", "int", "long"), ("float", "double", "bounded")
EGA = bytes.fromhex(
    "000000 0000AA 00AA00 00AAAA AA0000 AA00AA AA5500 AAAAAA 555555 5555FF 55FF55 55FFFF FF5555 FF55FF FFFF55 FFFFFF"
)
PALETTE: list[Rgba] = [(EGA[at] / 255, EGA[at + 1] / 255, EGA[at + 2] / 255, 1.0) for at in range(0, len(EGA), 3)]
LONG_LIST = 4096  # characters, from which numpy's own parser pays


class NodeValues:
    """A node's properties by name, in any letter case. Of repeated ones the last wins."""

    __slots__ = ("found", "node", "source")

    def __init__(self, node: GraphNode, resolved: ResolvedType, source: Source) -> None:
        self.node, self.source = node, source
        self.found = {entry.name: entry for entry in node.properties}
        own_names = BUILT_IN[resolved.kind]
        for entry in node.properties:
            if (
                entry.name not in own_names
                and entry.name not in resolved.declared
                and (own := own_name(entry.name, resolved.kind))
            ):
                self.found.setdefault(own, entry)

    def error(self, name: str, cause: str) -> FormatError:
        return self.source.error(cause, f'node {self.node.id}, property "{shortened(name)}"')

    def number(self, default: float, *names: str) -> float:
        """The first of the named properties that has a value."""
        for name in names:
            if (entry := self.found.get(name)) and entry.value and not entry.value.isspace():
                return self._number(name, entry.value)
        return default

    def _number(self, name: str, text: str) -> float:
        try:
            number = float(text)
        except ValueError:
            if not re.fullmatch(rf"\s*{NUMBER}[fFdD]\s*", text):
                comma = re.fullmatch(r"[-+\d. ]*\d,\d[-+\deE]*", text)
                raise self.error(name, COMMA_HINT if comma else f"{shortened(text)!r} is not a number") from None
            return self._number(name, text.strip()[:-1])
        if abs(number) < 1e18:
            return number
        self.source.report.warn("NaN or infinite values were read as 0", f"node {self.node.id}")
        return 0.0

    def whole(self, default: int, *names: str) -> int:
        return int(self.number(default, *names))

    def flag(self, *names: str) -> bool:
        return any((entry := self.found.get(name)) and (entry.value or "").strip().lower() == "true" for name in names)

    def text(self, name: str) -> str:
        entry = self.found.get(name)
        return "" if entry is None else entry.text or entry.value or ""

    def numbers(self, name: str, text: str | None = None) -> list[float]:
        text = self.text(name) if text is None else text
        if "," in text and has_decimal_commas(text):
            raise self.error(name, COMMA_HINT)
        return [self._number(name, item) for item in text.replace(",", " ").split()]

    def array(self, name: str, width: int) -> Array:
        """A list as rows of `width`."""
        text, values = self.text(name), None
        if len(text) > LONG_LIST and not ("," in text and has_decimal_commas(text)):
            values = parse_numbers(text)
        if values is None or not np.abs(values).max(initial=0) < 1e18:
            values = np.array(self.numbers(name), float)
        if len(values) % width:
            raise self.error(name, f"{len(values)} numbers are not a whole number of groups of {width}")
        return values.reshape(-1, width)

    def exactly(self, name: str, *counts: int, text: str | None = None) -> list[float]:
        values = self.numbers(name, text)
        if len(values) not in counts:
            raise self.error(name, f"expected {counts[0]} numbers, not {len(values)}")
        return values

    def color(self) -> tuple[Rgba | None, int]:
        """The node's own colour, and its palette index or -1. One property name serves for both."""
        rgba, index = None, -1
        for entry in self.node.properties:
            if entry.name.lower() != "color" or (entry.name != "color" and self.found.get("color") is not entry):
                continue
            if entry.tag:
                red, green, blue, alpha = (*self.exactly("color", 3, 4, text=entry.text), 1.0)[:4]
                rgba = (red, green, blue, alpha)
            if entry.value and entry.value.count(",") > 1:
                red, green, blue = self.exactly("color", 4, 3, text=entry.value)[:3]
                rgba = (red, green, blue, 1.0)
            elif entry.value:
                index = int(self._number("color", entry.value))
        return rgba, index


@lru_cache(4096)
def own_name(name: str, kind: str) -> str:
    """The built-in type's property that `name` spells in some letter case, or ""."""
    return next((own for own in BUILT_IN[kind] if own.lower() == name.lower()), "")


def data_of(node: GraphNode, resolved: ResolvedType) -> Values:
    """The properties that are not the built-in type's own, in their declared types or else in what they look like."""
    own = BUILT_IN[resolved.kind]
    return {
        entry.name: _typed(entry, entry.type or resolved.declared.get(entry.name, ""))
        for entry in node.properties
        if entry.name not in own
        and entry.name
        and (entry.name in resolved.declared or not own_name(entry.name, resolved.kind))
    }


def _typed(entry: Property, kind: str) -> Any:
    text = entry.value or ""
    try:
        if entry.value is None and entry.tag:
            return [_finite(item) for item in entry.text.split()]
        if kind == "boolean" or (not kind and text.lower() in ("true", "false")):
            return text.strip().lower() == "true"
        if kind in WHOLE_TYPES or (not kind and text.lstrip("-").isdigit()):
            return int(text) if len(text) <= 20 else text
        return _finite(text) if kind in FRACTION_TYPES or (not kind and "_" not in text) else text
    except ValueError:
        return text or entry.text


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(text)
    return number


def data_property(name: str, value: Any) -> tuple[Property, str] | None:
    """The property for a user's value, and the type to declare for it. None if XEG has no such type."""
    if isinstance(value, bool):
        return Property(name, str(value).lower()), "boolean"
    if isinstance(value, int) and -(2**63) <= value < 2**63:
        return Property(name, str(value)), "int" if -(2**31) <= value < 2**31 else "long"
    if isinstance(value, float) and math.isfinite(value):
        return Property(name, repr(value)), "double"
    return (Property(name, value), "String") if isinstance(value, str) else None


def matrix_property(matrix: Array) -> Property:
    return Property("transform", None, "matrix", " ".join(map(float_text, matrix.ravel().tolist())))


def color_property(color: Rgba) -> Property:
    """groalea fails on <rgba>, so that is only for colours that need it."""
    values = color if color[3] < 1 else color[:3]
    return Property("color", None, "rgba"[: len(values)], " ".join(float_text(round(value, 6)) for value in values))
