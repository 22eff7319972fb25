"""Parsing long lists gives the numbers that `float` gives."""

import numpy as np
import pytest

from io_scene_formats.formats.parsing.numbers import (
    parse_numbers,
)


@pytest.mark.parametrize(
    "text", ["1 -2.5,.5\n-.25\t007", "1. 2", "1e3 +2", "-0 0.000000000000000001", "1.5 2.5", "", " , "]
)
def test_numbers_are_parsed_as_python_does(text):
    assert parse_numbers(text).tobytes() == np.array([float(item) for item in text.replace(",", " ").split()]).tobytes()


@pytest.mark.parametrize("longest", [7, 15, 20])
def test_decimals_of_every_length_are_parsed_to_the_last_bit(longest):
    random = np.random.default_rng(longest)
    words = ["9007199254740993", "9007199254740992", "1e-09", "+3", "-0.0", "5.", "-.5"] if longest > 7 else []
    for length in random.integers(1, longest + 1, 5000):
        digits = "".join(random.choice(list("0123456789"), length))
        point = random.integers(0, length + 1)
        words.append(random.choice(["", "-"]) + digits[:point] + random.choice(["", "."]) + digits[point:])
    assert parse_numbers(",\n\t".join(words)).tobytes() == np.array([float(word) for word in words]).tobytes()


@pytest.mark.parametrize("word", ["-", ".", "-.", "1-", "1..", "1/2", "1:2", "1\x1e2", "\0", "x" + "1" * 16])
def test_one_bad_word_among_many_numbers_is_noticed(word):
    assert parse_numbers("1.5, " * 50 + word + ", -2" * 50) is None
