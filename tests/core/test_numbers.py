import numpy as np
import pytest

from io_scene_formats.formats import deflate
from io_scene_formats.formats.numbers import format_rows, has_decimal_commas, parse_numbers


def text_of(values):
    return b"".join(format_rows(values, b", ", b";\n")).decode()


def test_floats_are_as_short_as_they_can_be():
    values = np.array([[0.1, -2, 1e-9], [0, 1234.5, -1.7014117e38], [16777216, 0.00001234, 0.99999994]], np.float32)
    assert text_of(values) == "0.1, -2, 1e-09;\n0, 1234.5, -1.7014117e+38;\n16777216, 0.00001234, 0.99999994"
    assert text_of(np.array([[0, 10000], [99999999, 7]])) == "0, 10000;\n99999999, 7"


def test_every_float32_comes_back_from_its_text():
    random = np.random.default_rng(0)
    any_bits = random.integers(0, 2**32, 30000, dtype=np.uint32).view(np.float32)
    powers = np.float32(10.0) ** np.arange(-9, 10, dtype=np.float32)
    edges = [np.nextafter(powers, np.float32(side)) for side in (0, np.inf)]
    values = np.concatenate(
        [any_bits[np.isfinite(any_bits)], random.normal(size=90000).astype(np.float32), powers, *edges]
    )
    text = text_of(values[:, None]).replace(";", ",")
    np.testing.assert_array_equal(np.array(text.split(","), float).astype(np.float32), values)
    np.testing.assert_array_equal(parse_numbers(text), np.array(text.split(","), float))


@pytest.mark.parametrize(
    "text", ["1 -2.5,.5\n-.25\t007", "1. 2", "1e3 +2", "-0 0.000000000000000001", "1.5 2.5", "", " , "]
)
def test_numbers_are_parsed_as_python_does(text):
    assert parse_numbers(text).tobytes() == np.array([float(item) for item in text.replace(",", " ").split()]).tobytes()


@pytest.mark.parametrize("text", ["1 - 2", "1-2", "1.2.3 4", "4 1.2.3", "a", "1 . 2", "--1", "-. 1", "1 é"])
def test_anything_else_is_not_numbers(text):
    assert parse_numbers(text) is None


@pytest.mark.parametrize(
    ("text", "found"),
    [("0,5, 1,25", True), ("0,5 1", True), ("0,0,0, 1,0,0", False), ("0.5,1, 2", False), ("1, 2", False)],
)
def test_decimal_commas(text, found):
    assert has_decimal_commas(text) == found


@pytest.mark.parametrize("size", [0, 2**20, 2**20 + 1, 3 * 2**20])
def test_compressing_in_pieces_gives_one_zlib_stream(size):
    data = np.random.default_rng(0).integers(0, 9, size, np.uint8).tobytes()
    assert deflate.zlib.decompress(deflate.compress(data)) == data
