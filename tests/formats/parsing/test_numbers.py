import numpy as np
import pytest

from io_scene_formats.formats.parsing import deflate
from io_scene_formats.formats.parsing.numbers import (
    BLOCK,
    BLOCKS_IN_MEMORY,
    float_text,
    format_rows,
    has_decimal_commas,
    parse_numbers,
    shortest,
)


def text_of(values):
    return b"".join(format_rows(values, b", ", b";\n")).decode()


def test_floats_are_as_short_as_they_can_be():
    values = np.array([[0.1, -2, 1e-9], [0, 1234.5, -1.7014117e38], [16777216, 0.00001234, 0.99999994]], np.float32)
    assert text_of(values) == "0.1, -2, 1e-09;\n0, 1234.5, -1.7014117e+38;\n16777216, 0.00001234, 0.99999994"
    assert text_of(np.array([[0, 10000], [99999999, 7]])) == "0, 10000;\n99999999, 7"


# Each is the shortest text of its float32. They have from one to nine digits.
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
    assert shortest(value) == float(text)
    assert shortest(float(np.float32(value))) == float(text)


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


@pytest.mark.parametrize("size", [0, 2**20, 2**20 + 1, 3 * 2**20])
def test_compressing_in_pieces_gives_one_zlib_stream(size):
    data = np.random.default_rng(0).integers(0, 9, size, np.uint8).tobytes()
    assert deflate.zlib.decompress(deflate.compress(data)) == data


def test_a_list_of_more_blocks_than_are_kept_in_memory_stays_whole_and_in_order():
    count = (BLOCKS_IN_MEMORY + 2) * BLOCK + 1
    assert text_of(np.arange(count)[:, None]) == ";\n".join(map(str, range(count)))
