"""Single numbers as text, and the commas in lists."""

import numpy as np
import pytest

from io_scene_formats.formats.parsing.numbers import (
    float_text,
    has_decimal_commas,
    parse_numbers,
    shortest_float,
)


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.1, "0.1"),
        (1 / 3, "0.33333334"),
        (-9.876543, "-9.876543"),
        (0.100000024, "0.100000024"),
        (2.0, "2"),
        (2.00000001, "2"),
        (-16777216.0, "-16777216"),
        (1e-9, "1e-09"),
        (1e20, "1e+20"),
    ],
)
def test_one_float_has_the_fewest_digits(value, text):
    assert float_text(value) == text
    assert shortest_float(value) == float(text)
    assert shortest_float(float(np.float32(value))) == float(text)


def test_commas_are_counted_across_pieces():
    text = "1.25, " * 100_000
    assert len(parse_numbers(text + "1", commas_between=True)) == 100_001
    assert parse_numbers(text, commas_between=True) is None
    assert parse_numbers(text + "1 2", commas_between=True) is None


@pytest.mark.parametrize("text", ["1 - 2", "1-2", "1.2.3 4", "4 1.2.3", "a", "1 . 2", "--1", "-. 1", "1 é"])
def test_anything_else_is_not_numbers(text):
    assert parse_numbers(text) is None


@pytest.mark.parametrize(
    ("text", "found"),
    [("0,5, 1,25", True), ("0,5 1", True), ("0,0,0, 1,0,0", False), ("0.5,1, 2", False), ("1, 2", False)],
)
def test_decimal_commas(text, found):
    assert has_decimal_commas(text) == found
