"""A fast path for binary keyframes that are laid out as fbx-conv writes them.

The parser skips such keyframes and leaves a `KeyframeTable`. numpy then decodes the tables of all tracks together.
Keyframes in any other layout are parsed as ordinary objects.
"""

import re
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....geometry.animation.curve_batches import RowRanges
from ....model.types import Array, Values
from .keys import CHANNEL_SIZES, Keys

FLOAT_SIZE = 4
KEYFRAME_START = b"{s\x07keytime"
KEYTIME_OFFSET = len(KEYFRAME_START + b"d")
# The bytes before a channel's floats. The second byte, the length of the name, tells the three channels apart.
PREFIXES = {name: b"s%c%bad%c" % (len(name), name.encode(), size) for name, size in CHANNEL_SIZES.items()}
CHANNEL = b"|".join(re.escape(PREFIXES[name]) + b".{%d}" % (FLOAT_SIZE * size) for name, size in CHANNEL_SIZES.items())
KEYFRAME = re.compile(re.escape(KEYFRAME_START) + rb"d.{4}(?:%b){1,3}\}" % CHANNEL, re.DOTALL)
KEYFRAMES = re.compile(b"(?>%b)++" % KEYFRAME.pattern, re.DOTALL)
ROW_SIZE = 128  # room for the longest keyframe, and for zeros after it


@dataclass(frozen=True)
class KeyframeTable:
    """Consecutive keyframes in a file's bytes. It is one item of a list, in place of an object for each keyframe."""

    data: bytes
    start: int
    end: int

    def keyframes(self) -> list[bytes]:
        return KEYFRAME.findall(self.data, self.start, self.end)

    def objects(self) -> list[Values]:
        """The keyframes as ordinary objects."""
        keytimes, channels = _decode(self.keyframes())
        objects: list[Values] = [{"keytime": keytime} for keytime in keytimes.tolist()]
        for name, (rows, values) in channels.items():
            for row, value in zip(rows.tolist(), values.tolist(), strict=True):
                objects[row][name] = value
        return objects


def match_table(data: bytes, start: int) -> KeyframeTable | None:
    """The table that begins at `start`, if there is one."""
    match = KEYFRAMES.match(data, start)
    return KeyframeTable(data, start, match.end()) if match else None


def keys_in_tables(tables: list[KeyframeTable]) -> list[dict[str, Keys]]:
    """For each table, the keys of each channel."""
    keyframes_by_table = [table.keyframes() for table in tables]
    keytimes, channels = _decode([keyframe for keyframes in keyframes_by_table for keyframe in keyframes])
    table_bounds = RowRanges(list(map(len, keyframes_by_table))).bounds
    keys_by_table: list[dict[str, Keys]] = [{} for _ in tables]
    for name, (rows, values) in channels.items():
        ranges = RowRanges(np.diff(rows.searchsorted(table_bounds)))
        all_keys = map(Keys, ranges.split(keytimes[rows]), ranges.split(values))
        for keys_by_channel, keys in zip(keys_by_table, all_keys, strict=True):
            keys_by_channel[name] = keys
    return keys_by_table


def _decode(keyframes: list[bytes]) -> tuple[Array, dict[str, tuple[Array, Array]]]:
    """The keytimes and, for each channel, the indices of the keyframes that have the channel, and its values."""
    row_bytes = np.array([*keyframes, b""], f"S{ROW_SIZE}").view(np.uint8)
    keytime_offsets = np.arange(len(keyframes)) * ROW_SIZE + KEYTIME_OFFSET
    offsets = keytime_offsets + FLOAT_SIZE  # of the next channel in each keyframe
    value_offsets = {name: np.zeros(len(keyframes), np.intp) for name in CHANNEL_SIZES}  # 0 where it is absent
    for _ in CHANNEL_SIZES:
        name_lengths = row_bytes[offsets + 1]
        for name, size in CHANNEL_SIZES.items():
            comes_next = name_lengths == len(name)
            is_first = comes_next & (value_offsets[name] == 0)  # of two equal names, the first wins
            value_offsets[name][is_first] = offsets[is_first] + len(PREFIXES[name])
            offsets[comes_next] += len(PREFIXES[name]) + FLOAT_SIZE * size
    channels = {}
    for name, size in CHANNEL_SIZES.items():
        rows = np.flatnonzero(value_offsets[name])
        channels[name] = (rows, _floats_at(row_bytes, value_offsets[name][rows], count=size))
    return _floats_at(row_bytes, keytime_offsets, count=1).ravel(), channels


def _floats_at(row_bytes: Array, offsets: Array, *, count: int) -> Array:
    return sliding_window_view(row_bytes, FLOAT_SIZE * count)[offsets].view(">f4").astype(float)
