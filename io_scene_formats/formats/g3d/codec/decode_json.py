"""Parsing the text of a `.g3dj` file. numpy reads the long lists of vertices and indices."""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....model.types import Array, Values
from ...parsing.numbers import COMMA_HINT, has_decimal_commas, parse_numbers
from ...parsing.source import Source
from ...parsing.text import decoded_text, line_at
from .json_value import Json
from .lenient_json import LenientJsonParser

LIST_START = re.compile(r'"(vertices|indices)"\s*:\s*\[')
MIN_LONG_LIST_LENGTH = 2000  # characters
# Members that hold fractions. A decimal comma in one of them would shift or drop numbers without any error.
FRACTIONAL_MEMBERS = re.compile(
    r'\b(?:vertices|translation|rotation|scale|value|diffuse|ambient|emissive|specular|\w+Color)"?\s*:\s*(\[[-+\d,\s]*+\])'
    r'|\b(?:keytime|opacity|shininess)"?\s*:\s*-?\d+,\d',
    re.IGNORECASE,
)
# Some converters write only the vertices in the user's locale. In a file that also has decimal points, only the
# vertices are tested, since a short list such as [1,1, 1] may well be three whole numbers.
VERTICES = re.compile(r'vertices"?\s*:\s*(\[[-+\d,\s]*+\])')
DECIMAL_POINT = re.compile(r"[\s,:\[]-?\d++\.\d")
PLACEHOLDER = "Infinity"  # replaces each long list in the text, since `json.loads` calls a hook for this word


@dataclass(frozen=True)
class _LongList:
    """A list of vertices or indices, and its place in the text."""

    start: int  # of its opening bracket
    end: int  # after its closing bracket
    values: Array
    may_have_decimal_commas: bool


def parse_json(source: Source) -> Json:
    """Python's parser is much faster, so the lenient parser gets only the files that Python's refuses."""
    with decoded_text(source) as text:
        long_lists = _long_lists(text)
        _refuse_decimal_commas(source, text, long_lists)
        try:
            return _parse_strict(text, long_lists)
        except (ValueError, RecursionError):
            return LenientJsonParser(source, text).parse()


def _long_lists(text: str) -> list[_LongList]:
    """The long lists of vertices and indices that hold only finite numbers with commas between them."""
    long_lists = []
    end = 0
    while opening := LIST_START.search(text, end):
        start = opening.end()
        end = text.find("]", start)
        if end < 0:
            break
        has_underscore = text.find("_", start, end) >= 0  # only Python takes 1_000 for a number
        if end - start < MIN_LONG_LIST_LENGTH or has_underscore:
            continue
        values = parse_numbers(text, start, end, commas_between=True)
        if values is not None and np.isfinite(values).all():
            lacks_points = opening[1] == "vertices" and text.find(".", start, end) < 0
            long_lists.append(_LongList(start - 1, end + 1, values, may_have_decimal_commas=lacks_points))
    return long_lists


def _spans_around(long_lists: list[_LongList], text: str) -> Iterator[tuple[int, int]]:
    """The start and end of each stretch of the text that is outside the lists."""
    starts = [0, *(long_list.end for long_list in long_lists)]
    ends = [*(long_list.start for long_list in long_lists), len(text)]
    return zip(starts, ends, strict=True)


def _refuse_decimal_commas(source: Source, text: str, long_lists: list[_LongList]) -> None:
    pattern = VERTICES if DECIMAL_POINT.search(text) else FRACTIONAL_MEMBERS
    valid_lists = [long_list for long_list in long_lists if not long_list.may_have_decimal_commas]
    for start, end in _spans_around(valid_lists, text):
        for match in pattern.finditer(text, start, end):
            number_list = match[1]  # None for a single number, which matches only if it has a decimal comma
            if number_list is None or has_decimal_commas(number_list):
                raise source.error(COMMA_HINT, line_at(text, match.start()))


def _parse_strict(text: str, long_lists: list[_LongList]) -> Json:
    """Parse with `json.loads`, which sees a placeholder instead of each long list."""
    short_text = PLACEHOLDER.join(text[start:end] for start, end in _spans_around(long_lists, text))
    arrays = [long_list.values for long_list in long_lists]
    if short_text.count(PLACEHOLDER) != len(arrays):  # the word is in the file too, so it cannot mark their places
        return json.loads(text, strict=False, object_pairs_hook=_object_keeping_first)
    remaining_arrays = iter(arrays)

    def constant(word: str) -> Array | float:
        return next(remaining_arrays) if word == PLACEHOLDER else math.nan

    return json.loads(short_text, strict=False, object_pairs_hook=_object_keeping_first, parse_constant=constant)


def _object_keeping_first(pairs: list[tuple[str, Json]]) -> Values:
    members = dict(pairs)
    if len(members) < len(pairs):
        members.update(reversed(pairs))
    return members
