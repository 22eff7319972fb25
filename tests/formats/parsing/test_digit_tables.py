"""Formatting arrays by table gives the text that formatting each number gives."""

import numpy as np
import pytest

from io_scene_formats.formats.parsing.numbers import (
    BLOCK,
    format_rows,
    parse_numbers,
)


def text_of(values):
    return b"".join(format_rows(values, b", ", b";\n")).decode()


def test_floats_are_as_short_as_they_can_be():
    values = np.array([[0.1, -2, 1e-9], [0, 1234.5, -1.7014117e38], [16777216, 0.00001234, 0.99999994]], np.float32)
    assert text_of(values) == "0.1, -2, 1e-09;\n0, 1234.5, -1.7014117e+38;\n16777216, 0.00001234, 0.99999994"
    assert text_of(np.array([[0, 10000], [99999999, 7]])) == "0, 10000;\n99999999, 7"


SHORTEST_TEXTS = [
    "0.3",
    "0.7",
    "9.3",
    "0.009",
    "0.00098",
    "0.000977",
    "0.000987654",
    "0.000976565",
    "9.876543",
    "8.100001",
    "0.33333334",
    "1.0000001",
    "0.100000024",
    "10.0000105",
    "1000.00006",
    "123456.79",
    "8388607.5",
    "0.00000025",
    "0.00000020000002",
]


@pytest.mark.parametrize("text", SHORTEST_TEXTS)
def test_rows_have_the_fewest_digits(text):
    value = np.float32(text)
    assert text_of(np.array([[value, -value]])) == f"{text}, -{text}"
    assert text_of(np.array([[value]], float)) == text


@pytest.mark.parametrize(
    ("value", "text"),
    [(-0.0, "0"), (1.5e-7, "1.5e-07"), (89999992, "89999990"), (90000008, "90000008"), (1e20, "1e+20")],
)
def test_rows_at_the_ends_of_the_range_without_exponents(value, text):
    assert text_of(np.array([[value]], np.float32)) == text


def test_rows_have_the_digits_that_numpy_finds_one_by_one():
    values = (10 ** np.random.default_rng(0).uniform(-6.5, 7, 20000)).astype(np.float32)
    expected = [np.format_float_positional(value, unique=True, trim="-") for value in values]
    assert text_of(values[:, None]).split(";\n") == expected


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


def test_a_list_of_several_blocks_stays_whole_and_in_order():
    count = 2 * BLOCK + 1
    assert text_of(np.arange(count)[:, None]) == ";\n".join(map(str, range(count)))
