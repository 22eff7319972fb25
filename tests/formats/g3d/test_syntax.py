import json
import struct
from pathlib import Path

import numpy as np
import pytest

from io_scene_formats import FormatError, Report
from io_scene_formats.formats.g3d.codec import decode_json, decode_ubjson
from io_scene_formats.formats.g3d.codec import document as tree
from io_scene_formats.formats.g3d.codec import encode as encoding
from io_scene_formats.formats.g3d.codec.encode_keyframes import KeyframeEncoder, Keyframes
from io_scene_formats.formats.g3d.options import G3dReadOptions
from io_scene_formats.formats.parsing.source import Source

from ...helpers import one_node, read, saved, write
from .files import model

VERSION = b"s\x07versionai\x02\0\0\0\1"


def source(data):
    return Source(Path("a.g3dj"), data.encode() if isinstance(data, str) else data, G3dReadOptions(), Report())


def binary(value, standard=False):
    return tree.Member(decode_ubjson.Parser(source(value), standard=standard).parse(), source(b"")).plain()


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
    assert decode_json.parse(source(text)) == wanted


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
        decode_json.parse(source(text))


@pytest.mark.parametrize("numbers", ["0,0,0, 1,0,0", "0, 0, 0, 1, 0, 0", "0,0,0,1,0,0"])
def test_whole_numbers_are_not_decimal_commas(numbers):
    got = decode_json.parse(source(f'{{"opacity": 0.5, "scale": [1,1, 1], "vertices": [{numbers}]}}'))
    assert (got["vertices"], got["scale"]) == ([0, 0, 0, 1, 0, 0], [1, 1, 1])


@pytest.mark.parametrize("other", ['"id": "x"', '"id": "Infinity"', '"id": NaN', '"id": x'])
def test_long_lists_read_as_short_ones_do(other):
    numbers = np.random.default_rng(0).normal(size=900).round(5).tolist()
    got = decode_json.parse(source(f'{{"vertices": {numbers}, {other}, "indices": {list(range(900))}}}'))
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
    assert binary(data) == wanted


def test_standard_widths_are_tried_second():
    assert binary(b"[i\xffI\1\0]", standard=True) == [-1, 256]
    document = tree.parse(source(b"{i\x07version[i\0i\1]}"))
    assert (document.version, document.binary, document.standard_ubjson) == ((0, 1), True, True)


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        (b"s\1aN}", "byte 20: the marker 'N'"),
        (b"s\1aAd\x7f\xff\xff\xff", "ends early"),
        (b"s\1a[$d]", "no count"),
        (b"s\1a[$Z#l\x7f\0\0\0", "past the limit"),
        (b"x", "ends early"),
        (b"xyz", "expected a size"),
    ],
)
def test_refused_binary(rest, message):
    with pytest.raises(FormatError, match=message):
        tree.parse(source(b"{" + VERSION + rest))


def test_the_binary_is_what_fbx_conv_writes():
    root = {
        "version": np.array([0, 1]),
        "v": np.ones(255, np.float32),
        "s": "x" * 256,
        "t": (1.0,),
        "l": [None, True, 3, 2**40, 0.5, 0.1],
    }
    assert b"".join(encoding.as_binary(root)) == b"".join(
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


@pytest.mark.parametrize("count", [1, 20])
def test_keyframes_are_the_same_as_their_objects(count):
    sheet = KeyframeEncoder(np.arange(count + 2))
    sheet.add_channel("translation", np.arange(count), np.ones((count, 3)))
    sheet.add_channel("scale", np.arange(count + 2), np.full((count + 2, 3), 0.5))
    keyframes = Keyframes(sheet, 0, count + 1)
    plain = [{"keytime": np.float32(n), "translation": (1, 1, 1), "scale": (0.5, 0.5, 0.5)} for n in range(count)]
    plain.append({"keytime": np.float32(count), "scale": (0.5, 0.5, 0.5)})
    for encode in (encoding.as_binary, encoding.as_text):
        assert b"".join(encode({"k": [keyframes, {"a": 1}]})) == b"".join(encode({"k": [*plain, {"a": 1}]}))
    wanted = [{name: np.array(value).tolist() for name, value in keyframe.items()} for keyframe in plain]
    assert binary(b"".join(encoding.as_binary({"k": [keyframes]}))) == {"k": wanted}


@pytest.mark.parametrize("form", [b"ad\x0c%b", b"[%b]", b"[i\0\0%b]"])
def test_a_packed_colour_that_is_a_nan_keeps_its_bits(tmp_path, form):
    floats = [struct.pack(">f", value) for value in (0, 0, 0, 1, 0, 0, 0, 1, 0)]
    floats = [word for at in (0, 3, 6) for word in (*floats[at : at + 3], b"\xff\x80\x00\x01")][b"i" in form :]
    block = form % (b"" if b"ad" in form else b"d").join([b"", *floats])
    tree_bytes = b"".join(
        encoding.as_binary(model(mesh={"attributes": ["POSITION", "COLORPACKED"], "vertices": "HERE"}))
    )
    colors = read(saved(tmp_path / "a.g3db", tree_bytes.replace(b"s\4HERE", block))).meshes()[0].colors
    np.testing.assert_allclose(colors, [[1 / 255 / 12.92, 0, 0.2158605, 1]] * 3, atol=1e-6)


def test_the_text_has_a_vertex_on_each_line(tmp_path):
    write(one_node(), tmp_path / "a.g3dj")
    lines = [line.strip() for line in (tmp_path / "a.g3dj").read_text().splitlines()]
    at = lines.index('"vertices": [')
    assert lines[at + 1 : at + 5] == ["0, 0, 0, 0, 1, 0,", "1, 0, 0, 0, 1, 0,", "0, 0, -1, 0, 1, 0", "],"]
    assert json.loads((tmp_path / "a.g3dj").read_text())["version"] == [0, 1]


def test_repeated_parts_read_as_themselves():
    lists = [[{"meshpartid": name}] for name in ("a", "a", "ab", "a")] + [[{"meshpartid": "a"}] * 2, {"s": 1}, 7]
    root = {"nodes": [{"parts": parts, "id": str(number)} for number, parts in enumerate(lists)]}
    assert binary(b"".join(encoding.as_binary(root))) == root


def test_binary_keyframes_hold_their_channels_in_any_order_and_the_first_of_a_name_wins():
    def member(name, *values):
        return b"s%c%bad%c" % (len(name), name, len(values)) + struct.pack(f">{len(values)}f", *values)

    def keyframe(time, *members):
        return b"{s\7keytimed" + struct.pack(">f", time) + b"".join(members) + b"}"

    looks_like_a_name = struct.unpack(">3f", b"s\5scalead\3}\0")
    keyframes = [
        keyframe(0, member(b"scale", 1, 2, 3), member(b"rotation", 0, 0, 0, 1), member(b"translation", 4, 5, 0)),
        keyframe(1, member(b"translation", *looks_like_a_name)),
        keyframe(2, *(member(b"rotation", number, 0, 0, 0) for number in (1, 2, 3))),
        keyframe(3, member(b"scale", 1, 2)),
    ]
    assert binary(b"[%b]" % b"".join(keyframes)) == [
        {"keytime": 0, "translation": [4, 5, 0], "rotation": [0, 0, 0, 1], "scale": [1, 2, 3]},
        {"keytime": 1, "translation": list(looks_like_a_name)},
        {"keytime": 2, "rotation": [1, 0, 0, 0]},
        {"keytime": 3, "scale": [1, 2]},
    ]
