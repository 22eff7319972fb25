"""The text of a `.mat` file: `key: value;`, where a value is a number, a vector, a string or a bare word."""

import math
import re

from ....model.messages import shortened
from ....model.types import Values
from ...parsing.numbers import COMMA_HINT, NUMBER, float_text, has_decimal_commas
from ...parsing.source import Source
from ...parsing.text import decoded_text, line_at

KEY = re.compile(r"[A-Za-z_]\w*", re.ASCII)
ENCLOSED = r'"[^"]*"|\[[^\[\]]*\]'  # a string, which has no escapes, or a vector
WORD = r'[^\s;:,"\[\]]++'
WORD_BEFORE_COMMENT = r'(?!#)(?>(?!//)[^\s;:,"\[\]])++'
# Several words are one value only if they end their pair or their line, and the first is no number.
WORDS = rf"(?!{NUMBER}\s){WORD_BEFORE_COMMENT}(?>[ \t]++{WORD_BEFORE_COMMENT})++(?=[ \t]*+(?:[;\n#]|//|$))"
PAIR = re.compile(rf"({KEY.pattern})\s*:\s*({ENCLOSED}|{NUMBER}(?=#)|{WORDS}|{WORD_BEFORE_COMMENT})(?=[\s;#]|//|$)")
GAP = re.compile(r"(?>[\s;]+|(?://|#)[^\n]*)*+")  # white space, semicolons and comments
DECIMAL_COMMA = re.compile(r"\w+\s*:\s*[-+]?\d+,\d")
# What the engine's own parser takes: no comments, and a semicolon after every pair.
ENGINE_PAIR = re.compile(rf"\s*({KEY.pattern})\s*:\s*({ENCLOSED}|{WORD})\s*;")
TRUTHS = {"true": 1, "false": 0}
LONGEST_INT = 9  # characters; anything longer is read as a float, as it may not fit in 32 bits
FLOAT_LIMIT = 1e38  # just within a float32

Value = str | int | float | list[float] | tuple[float, ...]


def parse(source: Source) -> Values:
    """The pairs of a file, with or without semicolons. The last of repeated keys wins."""
    with decoded_text(source) as text:
        return _pairs(source, text)


def _pairs(source: Source, text: str) -> Values:
    values: Values = {}
    offset = _skip_gap(text, 0)
    while offset < len(text):
        pair = PAIR.match(text, offset)
        if pair is None:
            rest_of_line = shortened(text[offset:].partition("\n")[0])
            cause = COMMA_HINT if DECIMAL_COMMA.match(text, offset) else "expected key: value"
            raise source.error(f"{cause}, at {rest_of_line!r}", line_at(text, offset))
        key, value_text = pair.groups()
        try:
            values[key] = value_of(key, value_text)
        except ValueError as error:
            raise source.error(f"{key}: {error}", line_at(text, offset)) from None
        offset = _skip_gap(text, pair.end())
    if not values:
        source.report.warn("Material files are empty, so the defaults were used", source.path.name)
    return values


def as_the_engine_reads(text: str) -> tuple[dict[str, str], str]:
    """The text of each value up to where the engine's stricter parser stops, and what is left from there on."""
    value_texts = {}
    offset = 0
    while pair := ENGINE_PAIR.match(text, offset):
        value_texts[pair[1]] = pair[2]
        offset = pair.end()
    return value_texts, text[offset:].strip()


def _skip_gap(text: str, offset: int) -> int:
    gap = GAP.match(text, offset)
    return gap.end() if gap else offset


def value_of(key: str, text: str) -> Value:
    """Raises ValueError."""
    if text.startswith('"'):
        return text[1:-1]
    if text.startswith("["):
        return _vector(text, is_color=key.lower().endswith("color"))
    if re.fullmatch(NUMBER, text):
        return _number(text)
    return TRUTHS.get(text.lower(), text)


def _vector(text: str, *, is_color: bool) -> list[float]:
    inside = text[1:-1]
    items = inside.split(",") if inside.strip() else []
    too_long_for_a_color = is_color and len(items) > 4 and "." not in text
    if has_decimal_commas(text) or too_long_for_a_color:
        raise ValueError(COMMA_HINT)
    return [float(_number(item.strip())) for item in items]


def _number(text: str) -> float:
    if not re.fullmatch(NUMBER, text) or not math.isfinite(float(text)):
        raise ValueError(f"{shortened(text)!r} is not a number")
    if len(text) <= LONGEST_INT and text.lstrip("+-").isdigit():
        return int(text)
    return float(text)


def storable(key: str, value: object) -> bool:
    """Whether a file can hold this pair."""
    if not KEY.fullmatch(key):
        return False
    if isinstance(value, str):
        return True
    numbers = value if isinstance(value, list | tuple) else [value]
    return all(isinstance(number, int | float) and abs(number) < FLOAT_LIMIT for number in numbers)


def unparse(values: Values) -> bytes:
    lines = [f"{key}: {_text(value)};\n" for key, value in values.items()]
    return "".join(lines).encode("utf-8", "replace")


def _text(value: Value) -> str:
    if isinstance(value, str):
        printable = "".join(character if character.isprintable() else " " for character in value)
        without_quotes = printable.replace('"', "'")
        return f'"{without_quotes}"'
    if isinstance(value, list | tuple):
        return "[" + ", ".join(_text(float(number)) for number in value) + "]"
    if isinstance(value, int):
        return str(int(value))  # True becomes 1
    text = float_text(value)
    looks_whole = text.lstrip("-").isdigit()
    return f"{text}.0" if looks_whole else text
