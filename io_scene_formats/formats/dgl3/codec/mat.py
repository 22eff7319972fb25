"""Decodes and encodes `.mat` files: `key: value;`, where a value is a number, a vector, a string or a bare word."""

import math
import re

from ....model.messages import shortened
from ....model.types import Values
from ...parsing.numbers import COMMA_HINT, NUMBER, float_text, has_decimal_commas
from ...parsing.source import Source
from ...parsing.text import decoded_text, line_at

KEY = re.compile(r"[A-Za-z_]\w*", re.ASCII)
STRING_OR_VECTOR = r'"[^"]*"|\[[^\[\]]*\]'  # a string has no escapes
WORD = r'[^\s;:,"\[\]]++'
WORD_BEFORE_COMMENT = r'(?!#)(?>(?!//)[^\s;:,"\[\]])++'
# Several words are one value only if they end their pair or their line, and the first is no number.
WORDS = rf"(?!{NUMBER}\s){WORD_BEFORE_COMMENT}(?>[ \t]++{WORD_BEFORE_COMMENT})++(?=[ \t]*+(?:[;\n#]|//|$))"
PAIR = re.compile(
    rf"({KEY.pattern})\s*:\s*({STRING_OR_VECTOR}|{NUMBER}(?=#)|{WORDS}|{WORD_BEFORE_COMMENT})(?=[\s;#]|//|$)"
)
SEPARATOR = re.compile(r"(?>[\s;]+|(?://|#)[^\n]*)*+")  # white space, semicolons and comments
DECIMAL_COMMA = re.compile(r"\w+\s*:\s*[-+]?\d+,\d")
# The engine's own grammar: no comments, and a semicolon after every pair.
ENGINE_PAIR = re.compile(rf"\s*({KEY.pattern})\s*:\s*({STRING_OR_VECTOR}|{WORD})\s*;")
BOOLEANS = {"true": 1, "false": 0}
MAX_INT_CHARACTERS = 9  # anything longer is read as a float, as it may not fit in 32 bits
FLOAT_LIMIT = 1e38  # just within a float32

Value = str | int | float | list[float] | tuple[float, ...]


def decode(source: Source) -> Values:
    """The pairs of a file, with or without semicolons. The last of repeated keys wins."""
    with decoded_text(source) as text:
        return _parse_pairs(source, text)


def _parse_pairs(source: Source, text: str) -> Values:
    values: Values = {}
    offset = _skip_separator(text, 0)
    while offset < len(text):
        pair = PAIR.match(text, offset)
        if pair is None:
            rest_of_line = shortened(text[offset:].partition("\n")[0])
            cause = COMMA_HINT if DECIMAL_COMMA.match(text, offset) else "expected key: value"
            raise source.error(f"{cause}, at {rest_of_line!r}", line_at(text, offset))
        key, value_text = pair.groups()
        try:
            values[key] = parse_value(key, value_text)
        except ValueError as error:
            raise source.error(f"{key}: {error}", line_at(text, offset)) from None
        offset = _skip_separator(text, pair.end())
    if not values:
        source.report.warn("Material files are empty, so the defaults were used", source.path.name)
    return values


def split_like_engine(text: str) -> tuple[dict[str, str], str]:
    """The text of each key's value up to where the engine's stricter parser stops, and the text that is left."""
    value_texts = {}
    offset = 0
    while pair := ENGINE_PAIR.match(text, offset):
        value_texts[pair[1]] = pair[2]
        offset = pair.end()
    return value_texts, text[offset:].strip()


def _skip_separator(text: str, offset: int) -> int:
    separator = SEPARATOR.match(text, offset)
    return separator.end() if separator else offset


def parse_value(key: str, text: str) -> Value:
    """The value for the text of one pair. Raises ValueError."""
    if text.startswith('"'):
        return text[1:-1]
    if text.startswith("["):
        return _parse_vector(text, is_color=key.lower().endswith("color"))
    if re.fullmatch(NUMBER, text):
        return _parse_number(text)
    return BOOLEANS.get(text.lower(), text)


def _parse_vector(text: str, *, is_color: bool) -> list[float]:
    inside = text[1:-1]
    items = inside.split(",") if inside.strip() else []
    too_long_for_a_color = is_color and len(items) > 4 and "." not in text
    if has_decimal_commas(text) or too_long_for_a_color:
        raise ValueError(COMMA_HINT)
    return [float(_parse_number(item.strip())) for item in items]


def _parse_number(text: str) -> float:
    if not re.fullmatch(NUMBER, text) or not math.isfinite(float(text)):
        raise ValueError(f"{shortened(text)!r} is not a number")
    if len(text) <= MAX_INT_CHARACTERS and text.lstrip("+-").isdigit():
        return int(text)
    return float(text)


def is_storable(key: str, value: object) -> bool:
    """Whether a `.mat` file can hold this key and value."""
    if not KEY.fullmatch(key):
        return False
    if isinstance(value, str):
        return True
    numbers = value if isinstance(value, list | tuple) else [value]
    return all(isinstance(number, int | float) and abs(number) < FLOAT_LIMIT for number in numbers)


def storable_text(text: str) -> str:
    """The text with apostrophes for quotes and spaces for unprintable characters. A string has no escapes."""
    printable = "".join(character if character.isprintable() else " " for character in text)
    return printable.replace('"', "'")


def encode(values: Values) -> bytes:
    lines = [f"{key}: {_value_text(value)};\n" for key, value in values.items()]
    return "".join(lines).encode("utf-8", "replace")


def _value_text(value: Value) -> str:
    if isinstance(value, str):
        return f'"{storable_text(value)}"'
    if isinstance(value, list | tuple):
        return "[" + ", ".join(_value_text(float(number)) for number in value) + "]"
    if isinstance(value, int):
        return str(int(value))  # True becomes 1
    text = float_text(value)
    is_integer_text = text.lstrip("-").isdigit()
    return f"{text}.0" if is_integer_text else text
