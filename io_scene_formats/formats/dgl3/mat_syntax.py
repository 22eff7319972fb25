"""The text of a `.mat` file: `key: value;`, where a value is a number, a vector or a string with no escapes."""

import math
import re
from typing import Any

from ...model.messages import shortened
from ...model.types import Values
from ..numbers import COMMA_HINT, NUMBER, float_text, has_decimal_commas
from ..source import Source
from ..text import decode_text, line_at

KEY = re.compile(r"[A-Za-z_]\w*", re.ASCII)
VALUE = rf'"[^"]*"|\[[^\[\]]*\]|{NUMBER}|(?i:true|false)'
PAIR = re.compile(rf"({KEY.pattern})\s*:\s*({VALUE})(?=[\s;/#]|$)")
GAP = re.compile(r"(?:[\s;]+|(?://|#)[^\n]*)*+")
DECIMAL_COMMA = re.compile(r"\w+\s*:\s*[-+]?\d+,\d")
# What the engine's own parser takes: no comments, no true or false, and a semicolon after every pair.
ENGINE_PAIR = re.compile(rf'\s*{KEY.pattern}\s*:\s*(?:"[^"]*"|\[[^\[\]]*\]|{NUMBER})\s*;')


def parse(source: Source) -> Values:
    """The pairs of a file, with or without semicolons. The last of repeated keys wins."""
    text, values, at = decode_text(source), {}, 0
    while (gap := GAP.match(text, at)) and (at := gap.end()) < len(text):
        pair = PAIR.match(text, at)
        if pair is None:
            found = shortened(text[at:].partition("\n")[0])
            cause = COMMA_HINT if DECIMAL_COMMA.match(text, at) else "expected key: value"
            raise source.error(f"{cause}, at {found!r}", line_at(text, at))
        try:
            values[pair[1]] = _value(pair[2], pair[1].lower().endswith("color"))
        except ValueError as error:
            raise source.error(f"{pair[1]}: {error}", line_at(text, at)) from None
        at = pair.end()
    if not values:
        source.report.warn("Material files are empty, so the defaults were used", source.path.name)
    return values


def _value(text: str, is_color: bool) -> Any:
    if text.startswith('"'):
        return text[1:-1]
    if not text.startswith("["):
        return int(text.lower() == "true") if text.isalpha() else _number(text)
    items = [item.strip() for item in text[1:-1].split(",")] if text[1:-1].strip() else []
    if has_decimal_commas(text) or (is_color and len(items) > 4 and "." not in text):
        raise ValueError(COMMA_HINT)
    return [float(_number(item)) for item in items]


def _number(text: str) -> float:
    if not re.fullmatch(NUMBER, text) or not math.isfinite(float(text)):
        raise ValueError(f"{shortened(text)!r} is not a number")
    return int(text) if len(text) < 10 and text.lstrip("+-").isdigit() else float(text)


def storable(key: str, value: Any) -> bool:
    numbers = value if isinstance(value, list | tuple) else [value]
    plain = isinstance(value, str) or all(isinstance(n, int | float) and abs(n) < 1e38 for n in numbers)
    return plain and KEY.fullmatch(key) is not None


def unparse(values: Values) -> bytes:
    return "".join(f"{key}: {_text(value)};\n" for key, value in values.items()).encode("utf-8", "replace")


def _text(value: Any) -> str:
    if isinstance(value, str):
        return '"' + "".join(c if c.isprintable() else " " for c in value).replace('"', "'") + '"'
    if isinstance(value, list | tuple):
        return "[" + ", ".join(_text(float(number)) for number in value) + "]"
    if isinstance(value, int):
        return str(int(value))
    text = float_text(value)
    return text + ".0" if text.lstrip("-").isdigit() else text
