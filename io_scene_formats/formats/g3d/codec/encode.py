"""Encoding a tree of values as JSON text that is easy to read and diff, or as the UBJSON that fbx-conv writes.

A two-dimensional array is written flat, with each row on a line of its own in text. A tuple is a vector of floats.
"""

import json
import math
import struct
from collections.abc import Iterator

import numpy as np

from ....model.types import Array, Values
from ...parsing.numbers import float_text, format_rows
from .encode_keyframe_tables import KeyframeRows
from .json_value import Json

MAX_INDENT = 48  # so that a chain of thousands of nodes does not become megabytes of tabs
MAX_INLINE_DEPTH = 1  # of containers nested in a container that is written on one line
CONSTANTS = {None: b"Z", True: b"T", False: b"F"}

# A generator of bytes. For a nested container it yields another such generator.
NestedChunks = Iterator["bytes | memoryview | NestedChunks"]

_quoted = json.JSONEncoder(ensure_ascii=False).encode


def as_text(root: Values) -> Iterator[bytes | memoryview]:
    yield from _flattened(_text(root, depth=0))
    yield b"\n"


def as_binary(root: Values) -> Iterator[bytes | memoryview]:
    return _flattened(_binary(root))


def _flattened(chunks: NestedChunks) -> Iterator[bytes | memoryview]:
    """The bytes of the generator and of all nested generators, without recursion."""
    stack = [chunks]
    while stack:
        for chunk in stack[-1]:
            if not isinstance(chunk, bytes | memoryview):
                stack.append(chunk)
                break
            yield chunk
        else:
            stack.pop()


def _new_line(depth: int) -> str:
    return "\n" + "\t" * min(depth, MAX_INDENT)


def _text(container: Json, depth: int) -> NestedChunks:
    """An object or an array with each member on a line of its own."""
    is_object = isinstance(container, dict)
    new_line = _new_line(depth + 1)
    separator = "," + new_line
    yield b"{" if is_object else b"["
    prefix = new_line
    for item in container:
        if is_object:
            member = container[item]
            prefix += f"{_inline(item)}: "
        else:
            member = item
        line = separator.join(member.lines()) if isinstance(member, KeyframeRows) else _inline(member)
        if line is not None:
            yield (prefix + line).encode("utf-8", "replace")
        else:
            yield prefix.encode("utf-8", "replace")
            yield _text_rows(member, depth + 1) if isinstance(member, np.ndarray) else _text(member, depth + 1)
        prefix = separator
    yield _new_line(depth).encode() + (b"}" if is_object else b"]")


def _text_rows(rows: Array, depth: int) -> NestedChunks:
    new_line = _new_line(depth + 1).encode()
    yield b"[" + new_line
    yield format_rows(rows, b", ", b"," + new_line)
    yield _new_line(depth).encode() + b"]"


def _inline(value: Json, depth: int = 0) -> str | None:
    """The value as one line of text, or None if it holds rows or objects and so needs several lines."""
    if isinstance(value, str):
        return _quoted(value)
    if isinstance(value, tuple):
        return "[" + ", ".join(map(float_text, value)) + "]"
    if isinstance(value, np.ndarray):
        return None if value.ndim > 1 else _inline(tuple(value.tolist()))
    if isinstance(value, dict | list):
        return _inline_container(value, depth)
    if isinstance(value, np.floating):
        return float_text(float(value))
    if isinstance(value, float) and not math.isfinite(value):
        return "null"
    return json.dumps(value)


def _inline_container(container: Values | list[Json], depth: int) -> str | None:
    items = container.values() if isinstance(container, dict) else container
    if depth > MAX_INLINE_DEPTH or any(isinstance(item, dict | KeyframeRows) for item in items):
        return None
    texts = []
    for item in items:
        text = _inline(item, depth + 1)
        if text is None:
            return None
        texts.append(text)
    if isinstance(container, list):
        return "[" + ", ".join(texts) + "]"
    members = [f"{_inline(name)}: {text}" for name, text in zip(container, texts, strict=True)]
    return "{" + ", ".join(members) + "}"


def _binary(container: Json) -> NestedChunks:
    """An object or an array as UBJSON."""
    is_object = isinstance(container, dict)
    pending = [b"{" if is_object else b"["]  # joined before they are yielded, since each yield takes time
    for item in container:
        if is_object:
            member = container[item]
            pending.append(_binary_string(item))
        else:
            member = item
        if isinstance(member, str):
            pending.append(_binary_string(member))
        elif isinstance(member, tuple):
            pending.append(struct.pack(f">2sB{len(member)}f", b"ad", len(member), *member))
        elif isinstance(member, np.ndarray):
            pending.extend(_binary_array(member))
        elif isinstance(member, KeyframeRows):
            pending.append(member.binary())
        elif isinstance(member, dict | list):
            yield b"".join(pending)
            yield _binary(member)
            pending = []
        else:
            pending.append(_binary_scalar(member))
    pending.append(b"}" if is_object else b"]")
    yield b"".join(pending)


def _binary_string(text: str) -> bytes:
    data = text.encode("utf-8", "replace")
    if len(data) < 256:
        return b"s" + len(data).to_bytes(1) + data
    return b"S" + len(data).to_bytes(4) + data


def _binary_array(values: Array) -> tuple[bytes, bytes]:
    """The header and the data of an array of floats, or of 16-bit integers."""
    is_float = values.dtype.kind == "f"
    item_marker = b"d" if is_float else b"i"
    data = values.astype(">f4" if is_float else ">u2").tobytes()
    if values.size < 255:
        return b"a" + item_marker + values.size.to_bytes(1), data
    return b"A" + item_marker + values.size.to_bytes(4), data


def _binary_scalar(value: Json) -> bytes:
    if value is None or isinstance(value, bool):
        return CONSTANTS[value]
    if isinstance(value, int) and -(2**31) <= value < 2**31:
        return struct.pack(">ci", b"l", value)
    if isinstance(value, int) and -(2**63) <= value < 2**63:
        return struct.pack(">cq", b"L", value)
    # The format's own numbers are float32. A user-defined value that float32 would round is written as a double.
    if float(np.float32(value)) == value:
        return struct.pack(">cf", b"d", value)
    return struct.pack(">cd", b"D", value)
