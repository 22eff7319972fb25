"""Compression."""

import zlib

import numpy as np
import pytest

from io_scene_formats.formats.parsing import deflate


@pytest.mark.parametrize("size", [0, deflate.LARGE_BYTES, deflate.LARGE_BYTES + 1])
def test_only_large_data_gets_the_fastest_level(size):
    data = np.random.default_rng(0).integers(0, 9, size, np.uint8).tobytes()
    compressed = deflate.compress(data)
    assert zlib.decompress(compressed) == data
    level_in_header = compressed[1] >> 6
    assert (level_in_header == 0) == (size > deflate.LARGE_BYTES)
