"""JSON as libGDX reads it: comments, line breaks for commas, unquoted names and values, and Java's numbers."""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....model.messages import FormatError, shortened
from ....model.types import Array, Values
from ...parsing.numbers import COMMA_HINT, NUMBER, has_decimal_commas, parse_numbers
from ...parsing.source import Source
from ...parsing.text import decoded_text, line_at
from .types import Json

GAP = re.compile(r"(?>\s+|//[^\n]*|/\*.*?\*/)*+", re.DOTALL)
STRING = re.compile(r'"((?>[^"\\]++|\\.)*+)"', re.DOTALL)
BARE_NAME = re.compile(r'(?![",{}\[\]#])(?>[^:\n/]|/(?![/*]))++')
BARE_VALUE = re.compile(r'(?![":#])(?>[^,\]}\n/]|/(?![/*]))++')
JAVA_NUMBER = re.compile(rf"({NUMBER}|NaN|[-+]?Infinity)[fFdD]?", re.ASCII)
NUMBERS_ONLY = re.compile(r"\[[-+.\deE,\s]*+\]")
LIST_START = re.compile(r'"(vertices|indices)"\s*:\s*\[')
LEAST_LONG_LIST = 2000  # characters
WORDS = {"true": True, "false": False, "null": None}
# Members that hold fractions, so that a decimal comma in one would shift or drop numbers without any error.
FRACTIONS = re.compile(
    r'\b(?:vertices|translation|rotation|scale|value|diffuse|ambient|emissive|specular|\w+Color)"?\s*:\s*(\[[-+\d,\s]*+\])'
    r'|\b(?:keytime|opacity|shininess)"?\s*:\s*-?\d+,\d',
    re.IGNORECASE,
)
# Some converters write only the vertices in the user's locale. Beside decimal points, a short list proves too little.
VERTICES = re.compile(r'vertices"?\s*:\s*(\[[-+\d,\s]*+\])')
DECIMAL_POINT = re.compile(r"[\s,:\[]-?\d++\.\d")
PLACEHOLDER = "Infinity"  # for a list that was cut out: Python's parser asks a hook what this word stands for
LONGEST_INTEGER = 19  # in characters; a longer one is read as a float
EXCERPT_LENGTH = 30  # of the text that a message quotes


@dataclass(frozen=True)
class _LongList:
    """Vertices or indices, read by numpy."""

    start: int  # of its opening bracket
    end: int  # after its closing one
    values: Array
    may_have_decimal_commas: bool


def parse(source: Source) -> Json:
    """Python's own parser is much faster, so the lenient one gets only what that one refuses."""
    with decoded_text(source) as text:
        long_lists = _long_lists(text)
        _refuse_decimal_commas(source, text, long_lists)
        try:
            return _parse_strict(text, long_lists)
        except (ValueError, RecursionError):
            return _LenientParser(source, text).parse()


def _long_lists(text: str) -> list[_LongList]:
    """Those that hold only finite numbers with commas between them."""
    long_lists = []
    end = 0
    while opening := LIST_START.search(text, end):
        start = opening.end()
        end = text.find("]", start)
        if end < 0:
            break
        if end - start < LEAST_LONG_LIST or text.find("_", start, end) >= 0:  # only Python takes 1_000 for a number
            continue
        values = parse_numbers(text, start, end, commas_between=True)
        if values is not None and np.isfinite(values).all():
            is_suspect = opening[1] == "vertices" and text.find(".", start, end) < 0
            long_lists.append(_LongList(start - 1, end + 1, values, may_have_decimal_commas=is_suspect))
    return long_lists


def _spans_around(long_lists: list[_LongList], text: str) -> Iterator[tuple[int, int]]:
    """The start and end of each stretch of the text that is outside the lists."""
    starts = [0, *(long_list.end for long_list in long_lists)]
    ends = [*(long_list.start for long_list in long_lists), len(text)]
    return zip(starts, ends, strict=True)


def _refuse_decimal_commas(source: Source, text: str, long_lists: list[_LongList]) -> None:
    suspects = VERTICES if DECIMAL_POINT.search(text) else FRACTIONS
    sound_lists = [long_list for long_list in long_lists if not long_list.may_have_decimal_commas]
    for start, end in _spans_around(sound_lists, text):
        for match in suspects.finditer(text, start, end):
            number_list = match[1]  # None for a single number, which matches only if it has a decimal comma
            if number_list is None or has_decimal_commas(number_list):
                raise source.error(COMMA_HINT, line_at(text, match.start()))


def _parse_strict(text: str, long_lists: list[_LongList]) -> Json:
    """Python's own parser, on the text with a placeholder for each long list."""
    short_text = PLACEHOLDER.join(text[start:end] for start, end in _spans_around(long_lists, text))
    arrays = [long_list.values for long_list in long_lists]
    if short_text.count(PLACEHOLDER) != len(arrays):  # the word is in the file too, so it cannot mark their places
        return json.loads(text, strict=False, object_pairs_hook=_first_wins)
    remaining_arrays = iter(arrays)

    def constant(word: str) -> Array | float:
        return next(remaining_arrays) if word == PLACEHOLDER else math.nan

    return json.loads(short_text, strict=False, object_pairs_hook=_first_wins, parse_constant=constant)


def _first_wins(pairs: list[tuple[str, Json]]) -> Values:
    members = dict(pairs)
    if len(members) < len(pairs):
        members.update(reversed(pairs))
    return members


def scalar(text: str) -> Json:
    """What an unquoted value stands for."""
    number = JAVA_NUMBER.fullmatch(text)
    if number is None:
        return WORDS.get(text, text)
    if len(text) <= LONGEST_INTEGER and text.lstrip("+-").isdigit():
        return int(text)
    return float(number[1])


class _LenientParser:
    def __init__(self, source: Source, text: str) -> None:
        self.source = source
        self.text = text
        self.offset = 0

    def parse(self) -> Values:
        self.skip_gap()
        if not self.accept("{"):
            raise self.error("a libGDX model, which starts with {")
        root: Values = {}
        stack: list[Values | list[Json]] = [root]  # the containers that are open
        just_opened = True
        while stack:
            container = stack[-1]
            closer = "}" if isinstance(container, dict) else "]"
            separated = self.skip_separator(allow_comma=bool(container))
            if self.accept(closer):
                stack.pop()
                just_opened = False
                continue
            if not separated and not just_opened:
                raise self.error(f"a comma or {closer}")
            if isinstance(container, dict):
                name = self.name()
                value, just_opened = self.value()
                container.setdefault(name, value)
            else:
                value, just_opened = self.value()
                container.append(value)
            if just_opened:
                stack.append(value)
                self.source.limit("max_nesting", len(stack), "the nesting of brackets")
        self.skip_gap()
        if self.offset < len(self.text):
            raise self.error("the end of the text")
        return root

    def name(self) -> str:
        name = self.quoted_string()
        if name is None:
            name = self.bare_text(BARE_NAME, "a name")
        self.skip_gap()
        if not self.accept(":"):
            raise self.error("a colon")
        self.skip_gap()
        return name

    def value(self) -> tuple[Json, bool]:
        """The next value, and whether it is a container that has only been opened."""
        numbers = self.number_list()
        if numbers is not None:
            return numbers, False
        if self.accept("["):
            return [], True
        if self.accept("{"):
            return {}, True
        string = self.quoted_string()
        if string is not None:
            return string, False
        return scalar(self.bare_text(BARE_VALUE, "a value")), False

    def number_list(self) -> list[float] | None:
        """A whole list in one step, if one comes next that holds only numbers as strict JSON has them."""
        match = NUMBERS_ONLY.match(self.text, self.offset)
        if match is None:
            return None
        try:
            numbers = json.loads(match[0])
        except ValueError:
            return None
        self.offset = match.end()
        return numbers

    def quoted_string(self) -> str | None:
        match = STRING.match(self.text, self.offset)
        if match is None:
            return None
        try:
            string = json.loads(match[0], strict=False)
        except ValueError:
            raise self.error("a string with valid escapes (write \\\\ for a backslash)") from None
        self.offset = match.end()
        return string

    def bare_text(self, pattern: re.Pattern[str], expected: str) -> str:
        match = pattern.match(self.text, self.offset)
        if match is None:
            raise self.error(expected)
        self.offset = match.end()
        return match[0].strip()

    def skip_separator(self, *, allow_comma: bool) -> bool:
        """Pass what lies between two values, and return whether it has a comma or a line break."""
        gap = self.skip_gap()
        if allow_comma and self.accept(","):
            self.skip_gap()
            return True
        return "\n" in gap

    def skip_gap(self) -> str:
        """Pass white space and comments, and return them."""
        match = GAP.match(self.text, self.offset)
        assert match
        self.offset = match.end()
        return match[0]

    def accept(self, character: str) -> bool:
        """Pass the character if it comes next."""
        if not self.text.startswith(character, self.offset):
            return False
        self.offset += 1
        return True

    def error(self, expected: str) -> FormatError:
        if self.offset < len(self.text):
            excerpt = self.text[self.offset : self.offset + EXCERPT_LENGTH].partition("\n")[0]
            cause = f"expected {expected}, at {shortened(excerpt)!r}"
        else:
            cause = f"the text ends before {expected}"
        return self.source.error(cause, line_at(self.text, self.offset))
