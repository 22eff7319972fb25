"""Reads the text of a node's built-in properties as numbers, lists and colours."""

import re

import numpy as np

from ....model.messages import FormatError, shortened
from ....model.types import Array
from ...parsing.numbers import COMMA_HINT, NUMBER, has_decimal_commas, parse_numbers
from ...parsing.source import Source
from .node_types import BUILT_IN, ResolvedType, built_in_name
from .records import GraphNode, Property

Rgba = tuple[float, float, float, float]  # sRGB, as in the file
ParsedLists = dict[str, tuple[float, ...]]  # short lists, by their text
NO_PALETTE_INDEX = -1
LONG_LIST = 4096  # characters; longer lists are parsed by numpy
NUMBER_LIMIT = 1e18  # a larger number counts as infinite
JAVA_LITERAL = re.compile(rf"\s*{NUMBER}[fFdD]\s*")  # such as 90f
WITH_DECIMAL_COMMA = re.compile(r"[-+\d. ]*\d,\d[-+\deE]*")


class NodeValues:
    """A node's properties by name, in any letter case. If a name is repeated, the last property counts."""

    __slots__ = ("by_name", "node", "parsed_lists", "source")

    def __init__(
        self, node: GraphNode, resolved: ResolvedType, source: Source, parsed_lists: ParsedLists | None = None
    ) -> None:
        self.node = node
        self.parsed_lists = {} if parsed_lists is None else parsed_lists
        self.source = source
        by_name: dict[str, Property] = {}
        self.by_name = by_name
        built_in_names = BUILT_IN[resolved.kind]
        for prop in node.properties:
            name = prop.name
            by_name[name] = prop
            if name not in built_in_names and name not in resolved.declared:
                built_in = built_in_name(name, resolved.kind)
                if built_in:
                    by_name.setdefault(built_in, prop)

    @property
    def place(self) -> str:
        return f"node {self.node.id}"

    def error(self, name: str, cause: str) -> FormatError:
        return self.source.error(cause, f'{self.place}, property "{shortened(name)}"')

    def number(self, *names: str, default: float) -> float:
        """The first of the named properties that has a value."""
        for name in names:
            prop = self.by_name.get(name)
            text = prop and prop.value
            if text and not text.isspace():
                return self._parse_number(name, text)
        return default

    def integer(self, *names: str, default: int) -> int:
        return int(self.number(*names, default=default))

    def flag(self, *names: str) -> bool:
        """Whether any of the named properties is true."""
        for name in names:
            prop = self.by_name.get(name)
            if prop and prop.value and prop.value.strip().lower() == "true":
                return True
        return False

    def text(self, name: str) -> str:
        prop = self.by_name.get(name)
        if prop is None:
            return ""
        return prop.text or prop.value or ""

    def numbers(self, name: str, *, counts: tuple[int, ...]) -> tuple[float, ...]:
        """A short list, whose length must be one of `counts`."""
        return self._parse_counted_list(name, self.text(name), counts=counts)

    def array(self, name: str, *, width: int) -> Array:
        """A list of any length, as rows of `width`."""
        text = self.text(name)
        numbers = _parse_long_list(text) if len(text) > LONG_LIST else None
        if numbers is None:
            numbers = np.array(self._parse_list(name, text), float)
        if len(numbers) % width:
            raise self.error(name, f"{len(numbers)} numbers are not a whole number of groups of {width}")
        return numbers.reshape(-1, width)

    def color(self) -> tuple[Rgba | None, int]:
        """The node's own colour and its palette index. Both are named `color`, so a node may have two of those."""
        rgba = None
        palette_index = NO_PALETTE_INDEX
        color_in_any_case = self.by_name.get("color")
        for prop in self.node.properties:
            if prop.name != "color" and prop is not color_in_any_case:
                continue
            if prop.tag:
                rgba = _rgba(self._parse_counted_list("color", prop.text, counts=(3, 4)))
            if prop.value and prop.value.count(",") > 1:
                channels = self._parse_counted_list("color", prop.value, counts=(4, 3))
                rgba = (channels[0], channels[1], channels[2], 1.0)
            elif prop.value:
                palette_index = int(self._parse_number("color", prop.value))
        return rgba, palette_index

    def _parse_number(self, name: str, text: str) -> float:
        try:
            number = float(text)
        except ValueError:
            if JAVA_LITERAL.fullmatch(text):
                return self._parse_number(name, text.strip()[:-1])
            cause = COMMA_HINT if WITH_DECIMAL_COMMA.fullmatch(text) else f"{shortened(text)!r} is not a number"
            raise self.error(name, cause) from None
        if abs(number) < NUMBER_LIMIT:
            return number
        self.source.report.warn("NaN or infinite values became 0", self.place)
        return 0.0

    def _parse_list(self, name: str, text: str) -> list[float]:
        if "," in text and has_decimal_commas(text):
            raise self.error(name, COMMA_HINT)
        return [self._parse_number(name, item) for item in text.replace(",", " ").split()]

    def _parse_counted_list(self, name: str, text: str, *, counts: tuple[int, ...]) -> tuple[float, ...]:
        if text not in self.parsed_lists:
            self.parsed_lists[text] = tuple(self._parse_list(name, text))
        numbers = self.parsed_lists[text]
        if len(numbers) not in counts:
            raise self.error(name, f"expected {counts[0]} numbers, not {len(numbers)}")
        return numbers


def _rgba(channels: tuple[float, ...]) -> Rgba:
    alpha = channels[3] if len(channels) == 4 else 1.0
    return (channels[0], channels[1], channels[2], alpha)


def _parse_long_list(text: str) -> Array | None:
    """Parse a list with numpy. None if an item needs `_parse_number`: a Java literal, a warning or an error."""
    if "," in text and has_decimal_commas(text):
        return None
    numbers = parse_numbers(text)
    if numbers is not None and numbers.min(initial=0) > -NUMBER_LIMIT and numbers.max(initial=0) < NUMBER_LIMIT:
        return numbers
    return None
