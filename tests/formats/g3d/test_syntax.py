"""The two encodings: libGDX's lenient JSON, and its UBJSON."""

import json
import struct

import numpy as np
import pytest

from io_scene_formats import FormatError
from io_scene_formats.formats.g3d.codec import encode
from io_scene_formats.formats.g3d.codec.decode import decode
from io_scene_formats.formats.g3d.codec.decode_json import parse_json

from ...helpers import one_node, read, save_file, write
from .files import model
from .parsing import parse_binary, source

VERSION = b"s\x07versionai\x02\0\0\0\1"


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ('/* a */ {"a": [1, 2,], // b\n "c": {},}', {"a": [1, 2], "c": {}}),
        ("{a b : some text \n c: true\n d: [null\n 1]}", {"a b": "some text", "c": True, "d": [None, 1]}),
        ("{a: [+1, .5, 05., 5f, 1e2, nan, 'x', a/b]}", {"a": [1, 0.5, 5, 5, 100, "nan", "'x'", "a/b"]}),
        ('{"a": "\t\\u00e9", "a": 2,}', {"a": "\té"}),
        ('{"a": 1, "b": 2, "a": 3}', {"a": 1, "b": 2}),
        ("{a: " + "9" * 5000 + "}", {"a": np.inf}),
    ],
)
def test_lenient_json(text, wanted):
    assert parse_json(source(text)) == wanted


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"a": [1,,2]}', "line 1: expected a value"),
        ('{\n# note\n"a": 1}', "line 2: expected a name"),
        ('{"a": "\\q"}', "valid escapes"),
        ('{"a": 1} x', "the end of the text"),
        ('{"a": "x" "b": 1}', "a comma or }"),
        ('{"a" 1}', "a colon"),
        ('{"a": [1', "the text ends before"),
        ("solid cube", "a libGDX model"),
        ('{"id": "v1.0",\n"vertices": [0,500, 1,000]}', "line 2: numbers need a decimal point"),
        ('{"opacity": 0,5}', "decimal point"),
        ('{"diffuse": [0.8, 0.8, 0.8],\n"vertices": [-2,000000,  3,250000]}', "line 2: numbers need a decimal point"),
    ],
)
def test_refused_json(text, message):
    with pytest.raises(FormatError, match=message):
        parse_json(source(text))


@pytest.mark.parametrize("numbers", ["0,0,0, 1,0,0", "0, 0, 0, 1, 0, 0", "0,0,0,1,0,0"])
def test_whole_numbers_are_not_decimal_commas(numbers):
    got = parse_json(source(f'{{"opacity": 0.5, "scale": [1,1, 1], "vertices": [{numbers}]}}'))
    assert (got["vertices"], got["scale"]) == ([0, 0, 0, 1, 0, 0], [1, 1, 1])


@pytest.mark.parametrize("other", ['"id": "x"', '"id": "Infinity"', '"id": NaN', '"id": x'])
def test_long_lists_read_as_short_ones_do(other):
    numbers = np.random.default_rng(0).normal(size=900).round(5).tolist()
    got = parse_json(source(f'{{"vertices": {numbers}, {other}, "indices": {list(range(900))}}}'))
    assert (list(got["vertices"]), list(got["indices"])) == (numbers, list(range(900)))


@pytest.mark.parametrize(
    ("data", "wanted"),
    [
        (
            b"[ZTFB\xffU\x80i\xff\xfeI\0\0\1\0l\xff\xff\xff\xffL\0\0\0\1\0\0\0\0]",
            [None, True, False, 255, 128, -2, 256, -1, 2**32],
        ),
        (b"[d\x3f\x80\0\0D\x40\0\0\0\0\0\0\0Cx]", [1, 2, "x"]),
        (b"[s\2\xc3\xa9Si\1aSI\0\1bSU\1cS\0\0\0\1d]", ["é", "a", "b", "c", "d"]),
        (b"{s\1aai\2\0\1\0\2Si\1bAd\0\0\0\1\x3f\x80\0\0i\1c[]s\1aZ}", {"a": [1, 2], "b": [1], "c": []}),
        (
            b"[[$U#i\2\1\2[#i\1T[$T#i\2{$U#i\1i\1k\7as\1\1z[d\0\0\0\0d\x40\0\0\0]]",
            [[1, 2], [True], [True, True], {"k": 7}, ["z"], [0, 2]],
        ),
    ],
)
def test_binary_markers(data, wanted):
    assert parse_binary(data) == wanted


@pytest.mark.parametrize(("marker", "code"), [("U", "B"), ("i", "h"), ("I", "i"), ("L", "q"), ("d", "f"), ("D", "d")])
def test_an_array_of_one_number_type_reads_as_a_mixed_array_does(marker, code):
    numbers = [0, 93, 1, 255]  # 93 is the byte of the closing bracket
    items = b"".join(marker.encode() + struct.pack(f">{code}", number) for number in numbers)
    assert parse_binary(b"[[%b][%bT]]" % (items, items)) == [numbers, [*numbers, True]]


def test_standard_widths_are_tried_second():
    assert parse_binary(b"[i\xffI\1\0]", standard=True) == [-1, 256]
    document = decode(source(b"{i\x07version[i\0i\1]}"))
    assert (document.version, document.is_binary, document.is_standard_ubjson) == ((0, 1), True, True)


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        (b"s\1aN}", "byte 20: the marker 'N'"),
        (b"s\1aAd\x7f\xff\xff\xff", "ends early"),
        (b"s\1a[$d]", "no count"),
        (b"s\1a[$Z#l\x7f\0\0\0", "past the limit"),
        (b"s", "ends early"),
        (b"s\1a[T", "ends early"),
        (b"xyz", "expected a size"),
    ],
)
def test_refused_binary(rest, message):
    with pytest.raises(FormatError, match=message):
        decode(source(b"{" + VERSION + rest))


def test_the_binary_is_what_fbx_conv_writes():
    root = {
        "version": np.array([0, 1]),
        "v": np.ones(255, np.float32),
        "s": "x" * 256,
        "t": (1.0,),
        "l": [None, True, 3, 2**40, 0.5, 0.1],
    }
    assert b"".join(encode.as_binary(root)) == b"".join(
        [
            b"{"
            + VERSION
            + b"s\1vAd\0\0\0\xff"
            + b"\x3f\x80\0\0" * 255
            + b"s\1sS\0\0\1\0"
            + b"x" * 256
            + b"s\1tad\1\x3f\x80\0\0",
            b"s\1l[ZTl\0\0\0\3L\0\0\1\0\0\0\0\0d\x3f\0\0\0D" + struct.pack(">d", 0.1) + b"]}",
        ]
    )


@pytest.mark.parametrize("form", [b"ad\x0c%b", b"[%b]", b"[i\0\0%b]"])
def test_a_packed_colour_that_is_a_nan_keeps_its_bits(tmp_path, form):
    floats = [struct.pack(">f", value) for value in (0, 0, 0, 1, 0, 0, 0, 1, 0)]
    floats = [word for at in (0, 3, 6) for word in (*floats[at : at + 3], b"\xff\x80\x00\x01")][b"i" in form :]
    block = form % (b"" if b"ad" in form else b"d").join([b"", *floats])
    tree_bytes = b"".join(encode.as_binary(model(mesh={"attributes": ["POSITION", "COLORPACKED"], "vertices": "HERE"})))
    colors = read(save_file(tmp_path / "a.g3db", tree_bytes.replace(b"s\4HERE", block))).meshes()[0].colors
    np.testing.assert_allclose(colors, [[1 / 255 / 12.92, 0, 0.2158605, 1]] * 3, atol=1e-6)


def test_the_text_has_a_vertex_on_each_line(tmp_path):
    write(one_node(), tmp_path / "a.g3dj")
    lines = [line.strip() for line in (tmp_path / "a.g3dj").read_text().splitlines()]
    at = lines.index('"vertices": [')
    assert lines[at + 1 : at + 5] == ["0, 0, 0, 0, 1, 0,", "1, 0, 0, 0, 1, 0,", "0, 0, -1, 0, 1, 0", "],"]
    assert json.loads((tmp_path / "a.g3dj").read_text())["version"] == [0, 1]
