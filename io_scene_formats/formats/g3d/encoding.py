"""The data tree as text for people to read and diff, or as the binary that fbx-conv writes.

A two-dimensional array is written flat, with each row on a line of its own in text. A tuple is a vector of floats.
"""

import json
import math
import struct
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from ..numbers import float_text, format_rows
from .table import Table

_quoted = json.JSONEncoder(ensure_ascii=False).encode
DEEPEST_INDENT = 48  # so that a chain of thousands of nodes does not become megabytes of tabs


def _flattened(pieces: Iterator[Any]) -> Iterator[bytes | memoryview]:
    """Run generators that yield bytes or further generators, without recursion."""
    stack = [pieces]
    while stack:
        for piece in stack[-1]:
            if not isinstance(piece, bytes | memoryview):
                stack.append(piece)
                break
            yield piece
        else:
            stack.pop()


def as_text(root: dict[str, Any]) -> Iterator[bytes | memoryview]:
    yield from _flattened(_text(root, 0))
    yield b"\n"


def _inline(value: Any, depth: int = 0) -> str | None:
    """The value on one line, unless it holds rows or objects."""
    if isinstance(value, str):
        return _quoted(value)
    if isinstance(value, tuple):
        return "[" + ", ".join(map(float_text, value)) + "]"
    if isinstance(value, np.ndarray):
        return None if value.ndim > 1 else _inline(tuple(value.tolist()))
    if isinstance(value, dict | list):
        values = list(value.values() if isinstance(value, dict) else value)
        if depth > 1 or any(isinstance(item, dict | Table) for item in values):
            return None
        texts = [_inline(item, depth + 1) for item in values]
        if None in texts:
            return None
        if isinstance(value, list):
            return "[" + ", ".join(map(str, texts)) + "]"
        return "{" + ", ".join(f"{_inline(key)}: {text}" for key, text in zip(value, texts, strict=True)) + "}"
    if isinstance(value, np.floating):
        return float_text(float(value))
    return json.dumps(None if isinstance(value, float) and not math.isfinite(value) else value)


def _text(value: Any, depth: int) -> Iterator[Any]:
    outer, inner = (b"\n" + b"\t" * min(level, DEEPEST_INDENT) for level in (depth, depth + 1))
    if isinstance(value, np.ndarray):
        yield b"[" + inner
        yield format_rows(value, b", ", b"," + inner)
        yield outer + b"]"
        return
    keyed = isinstance(value, dict)
    yield b"{" if keyed else b"["
    for number, item in enumerate(value):
        name, member = (f"{_inline(item)}: ", value[item]) if keyed else ("", item)
        line = ("," + inner.decode()).join(member.lines()) if isinstance(member, Table) else _inline(member)
        yield (b"," if number else b"") + inner + (name + (line or "")).encode("utf-8", "replace")
        if line is None:
            yield _text(member, depth + 1)
    yield outer + (b"}" if keyed else b"]")


def as_binary(root: dict[str, Any]) -> Iterator[bytes | memoryview]:
    return _flattened(_binary(root))


@lru_cache(1024)
def _string(text: str) -> bytes:
    data = text.encode("utf-8", "replace")
    return (b"s%c" % len(data) if len(data) < 256 else b"S" + len(data).to_bytes(4)) + data


def _scalar(value: Any) -> bytes:
    if value is None or isinstance(value, bool):
        return {None: b"Z", True: b"T", False: b"F"}[value]
    if isinstance(value, int) and -(2**63) <= value < 2**63:
        return struct.pack(">ci", b"l", value) if -(2**31) <= value < 2**31 else struct.pack(">cq", b"L", value)
    # The format's own numbers come as float32; a user's double that would change stays a double.
    return struct.pack(">cf", b"d", value) if float(np.float32(value)) == value else struct.pack(">cd", b"D", value)


def _binary(value: Any) -> Iterator[Any]:
    keyed = isinstance(value, dict)
    pending = [b"{" if keyed else b"["]
    for item in value:
        member = value[item] if keyed else item
        if keyed:
            pending.append(_string(item))
        if type(member) is str:
            pending.append(_string(member))
        elif type(member) is tuple:
            pending.append(struct.pack(f">2sB{len(member)}f", b"ad", len(member), *member))
        elif isinstance(member, np.ndarray):
            marker, dtype = (b"d", ">f4") if member.dtype.kind == "f" else (b"i", ">u2")
            size = member.size
            pending += [b"a%b%c" % (marker, size) if size < 255 else b"A" + marker + size.to_bytes(4)]
            pending += [member.astype(dtype).tobytes()]
        elif isinstance(member, Table):
            pending.append(member.binary())
        elif isinstance(member, dict | list):
            yield b"".join(pending)
            yield _binary(member)
            pending = []
        else:
            pending.append(_scalar(member))
    yield b"".join(pending) + (b"}" if keyed else b"]")
