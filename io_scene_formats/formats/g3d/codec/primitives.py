"""Reading the indices of a mesh part as points, lines or triangles."""

import numpy as np

from ....model.types import Array
from ....model.validation import within
from . import enums
from .json_value import JsonValue

PART_TYPES = {1: "POINTS", 2: "LINES", 3: "TRIANGLES"}  # by the number of corners
CORNER_COUNTS = {name: count for count, name in PART_TYPES.items()}


def read_primitives(part: JsonValue, vertex_count: int, *, is_only_part: bool) -> Array:
    """Rows of 1, 2 or 3 indices. If a mesh's only part has no indices, it draws all vertices."""
    kind = part.require("type").enum(enums.PRIMITIVES)
    indices = _read_indices(part.require("indices"), vertex_count)
    if is_only_part and len(indices) == 0:
        indices = np.arange(vertex_count, dtype=np.int32)

    if kind in CORNER_COUNTS:
        corner_count = CORNER_COUNTS[kind]
        primitive_count = len(indices) // corner_count
        return indices[: primitive_count * corner_count].reshape(-1, corner_count)
    if kind == "LINE_LOOP" and len(indices) > 2:
        indices = np.append(indices, indices[:1])
    if kind in ("LINE_STRIP", "LINE_LOOP"):
        return np.stack([indices[:-1], indices[1:]], axis=1)
    return _triangles(indices, fan=kind == "TRIANGLE_FAN")


def _read_indices(member: JsonValue, vertex_count: int) -> Array:
    stored = member.numbers()
    if not (np.abs(stored) < 2**31).all():
        raise member.error("an index is not a whole number")
    indices = stored.astype(np.int32)
    if within(indices, vertex_count):
        return indices
    outside = (indices < 0) | (indices >= vertex_count)
    indices = np.where(outside, indices & 0xFFFF, indices)  # libGDX keeps them as signed shorts
    if not within(indices, vertex_count):
        first_outside = (indices >= vertex_count).argmax()
        raise member.error(f"index {int(stored[first_outside])} is outside the mesh's {vertex_count} vertices")
    return indices


def _triangles(indices: Array, *, fan: bool) -> Array:
    """The triangles of a fan or a strip, without degenerate ones, which use a vertex twice."""
    first = indices[:-2]
    second = indices[1:-1]
    third = indices[2:]
    if fan:
        first = np.repeat(indices[:1], len(third))
    else:  # every other triangle of a strip is wound the other way
        odd = np.arange(len(third)) % 2 == 1
        first, second = np.where(odd, second, first), np.where(odd, first, second)
    distinct = (first != second) & (second != third) & (first != third)
    return np.stack([first, second, third], axis=1)[distinct]
