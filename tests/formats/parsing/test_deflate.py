"""Lists of numbers are packed without zlib, into blocks that it must unpack."""

import zlib

import numpy as np
import pytest

from io_scene_formats.formats.parsing import deflate


def numbers(length):
    return np.random.default_rng(1).choice(list(b"0123456789 ,.-e"), length).astype(np.uint8).tobytes()


def test_numbers_take_four_bits_for_each_character():
    data = numbers(2 * deflate.PIECE + 1)
    packed = deflate.compress(data)
    assert zlib.decompress(packed) == data
    assert deflate.PIECE < len(packed) < deflate.PIECE + 120


@pytest.mark.parametrize("other", [b"", b"E", b"\xff", b'"/>'])
def test_numbers_among_other_text_come_back(monkeypatch, other):
    monkeypatch.setattr(deflate, "PIECE", 64)
    for place in range(0, 321, 8):
        data = numbers(place) + other + numbers(320 - place)
        assert zlib.decompress(deflate.compress(data)) == data
