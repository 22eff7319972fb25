"""JSON as libGDX reads it: comments, line breaks for commas, unquoted names and values, and Java's numbers."""

import json
import math
import re
from typing import Any

from ...model.messages import FormatError, shortened
from ...model.types import Array
from ..numbers import COMMA_HINT, NUMBER, has_decimal_commas, parse_numbers
from ..source import Source
from ..text import decode_text, line_at

GAP = re.compile(r"(?:\s+|//[^\n]*|/\*.*?\*/)*+", re.DOTALL)
STRING = re.compile(r'"((?:[^"\\]++|\\.)*+)"', re.DOTALL)
BARE_NAME = re.compile(r'(?![",{}\[\]#])(?:[^:\n/]|/(?![/*]))++')
BARE_VALUE = re.compile(r'(?![":#])(?:[^,\]}\n/]|/(?![/*]))++')
JAVA_NUMBER = re.compile(rf"({NUMBER}|NaN|[-+]?Infinity)[fFdD]?", re.ASCII)
NUMBERS_ONLY = re.compile(r"\[[-+.\deE,\s]*+\]")
LONG_LIST = re.compile(r'"(?:vertices|indices)"\s*:\s*\[([-+.0-9eE, \t\n]{2000,}+)\]')
WORDS = {"true": True, "false": False, "null": None}
# Members that hold fractions, so that a decimal comma in one would shift or drop numbers without any error.
FRACTIONS = re.compile(
    r'\b(?:vertices|translation|rotation|scale|value|diffuse|ambient|emissive|specular|\w+Color)"?\s*:\s*(\[[-+\d,\s]*+\])'
    r'|\b(?:keytime|opacity|shininess)"?\s*:\s*-?\d+,\d',
    re.IGNORECASE,
)
# Some converters write only the vertices in the user's locale. Beside decimal points, a short list proves too little.
VERTICES = re.compile(r'vertices"?\s*:\s*(\[[-+\d,\s]*+\])')


def parse(source: Source) -> Any:
    text = decode_text(source)
    suspects = VERTICES if re.search(r"[\s,:\[]-?\d++\.\d", text) else FRACTIONS
    for found in suspects.finditer(text):
        if found[1] is None or has_decimal_commas(found[1]):
            raise source.error(COMMA_HINT, line_at(text, found.start()))
    try:
        return _strict(text)
    except (ValueError, RecursionError):
        return _Parser(source, text).parse()


def _strict(text: str) -> Any:
    """Python's own parser, with the long lists of vertices and indices cut out and read by numpy."""
    arrays, pieces, at = list[Array](), [], 0
    for found in LONG_LIST.finditer(text):
        values = parse_numbers(text, *found.span(1))
        if values is not None and len(values) == text.count(",", *found.span(1)) + 1:
            pieces += [text[at : found.start(1) - 1], "Infinity"]
            arrays.append(values)
            at = found.end()
    rest = "".join([*pieces, text[at:]])
    if rest.count("Infinity") != len(arrays):  # the word is in the file too, so it cannot mark their places
        return json.loads(text, strict=False, object_pairs_hook=_first_wins)
    arrays.reverse()
    return json.loads(
        rest,
        strict=False,
        object_pairs_hook=_first_wins,
        parse_constant=lambda word: arrays.pop() if word == "Infinity" else math.nan,
    )


def _first_wins(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        members.update(reversed(pairs))
    return members


def scalar(text: str) -> Any:
    """What an unquoted value stands for."""
    if number := JAVA_NUMBER.fullmatch(text):
        return int(text) if len(text) < 20 and text.lstrip("+-").isdigit() else float(number[1])
    return WORDS.get(text, text)


class _Parser:
    def __init__(self, source: Source, text: str) -> None:
        self.source, self.text, self.at = source, text, 0

    def error(self, wanted: str) -> FormatError:
        found = shortened(self.text[self.at : self.at + 30].partition("\n")[0])
        cause = f"expected {wanted}, at {found!r}" if self.at < len(self.text) else f"the text ends before {wanted}"
        return self.source.error(cause, line_at(self.text, self.at))

    def gap(self) -> str:
        """Pass white space and comments, and return them."""
        found = GAP.match(self.text, self.at)
        assert found
        self.at = found.end()
        return found[0]

    def accept(self, mark: str) -> bool:
        found = self.text.startswith(mark, self.at)
        self.at += found
        return found

    def parse(self) -> Any:
        self.gap()
        if not self.accept("{"):
            raise self.error("a libGDX model, which starts with {")
        root: dict[str, Any] = {}
        stack: list[Any] = [root]
        separated = True
        while stack:
            container, closer = stack[-1], "}" if isinstance(stack[-1], dict) else "]"
            separated |= "\n" in self.gap()
            if container and self.accept(","):
                separated = True
                self.gap()
            if self.accept(closer):
                stack.pop()
                separated = False
                continue
            if not separated:
                raise self.error(f"a comma or {closer}")
            name = self.name() if closer == "}" else None
            value, separated = self.value()
            if name is None:
                container.append(value)
            else:
                container.setdefault(name, value)
            if separated:
                stack.append(value)
                self.source.limit("max_nesting", len(stack), "the nesting of brackets")
        self.gap()
        if self.at < len(self.text):
            raise self.error("the end of the text")
        return root

    def name(self) -> str:
        name, _ = self.token(BARE_NAME, "a name")
        self.gap()
        if not self.accept(":"):
            raise self.error("a colon")
        self.gap()
        return name

    def value(self) -> tuple[Any, bool]:
        """The next value, and whether it is a container that has only been opened."""
        if numbers := NUMBERS_ONLY.match(self.text, self.at):
            try:
                values = json.loads(numbers[0])
            except ValueError:
                pass
            else:
                self.at = numbers.end()
                return values, False
        if self.accept("["):
            return [], True
        if self.accept("{"):
            return {}, True
        text, quoted = self.token(BARE_VALUE, "a value")
        return text if quoted else scalar(text), False

    def token(self, bare: re.Pattern[str], wanted: str) -> tuple[str, bool]:
        quoted = STRING.match(self.text, self.at)
        found = quoted or bare.match(self.text, self.at)
        if found is None:
            raise self.error(wanted)
        try:
            text = json.loads(found[0], strict=False) if quoted else found[0].strip()
        except ValueError:
            raise self.error("a string with valid escapes (write \\\\ for a backslash)") from None
        self.at = found.end()
        return text, quoted is not None
