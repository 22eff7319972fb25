"""`check` against what libGDX does with a file, and default exports against `check`."""

import json
import struct
import zlib

import pytest
from hypothesis import given, settings

import io_scene_formats
from io_scene_formats import Report
from io_scene_formats.formats.g3d.codec import encode

from ...helpers import check_problems, image, save_file, write
from ...strategies import seeds
from .files import model, saved_json
from .scenes import make_g3d_scene

WEIGHTED = {"attributes": ["POSITION", "BLENDWEIGHT0"], "vertices": [0, 0, 0, 0, 1, 1, 0, 0, 0, 1, 0, 1, 0, 0, 1]}
HALF_WEIGHTED = {**WEIGHTED, "vertices": [0, 0, 0, 0, 0.5, *WEIGHTED["vertices"][5:]]}
MAPPED = {"attributes": ["POSITION", "TEXCOORD0"], "vertices": WEIGHTED["vertices"]}
BLACK = {"attributes": ["POSITION", "COLORPACKED"], "vertices": [0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0]}
LAYERS = {"vertices": [0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0, 1, 1, 0, 1, 0, 1, 1]}  # two triangles that face +Z
SLIDE = [{"translation": [0, 0, 0]}, {"keytime": 9, "translation": [1, 0, 0]}]


def grey_png():
    def chunk(tag, data):
        return struct.pack(">I", len(data)) + tag + data + struct.pack(">I", zlib.crc32(tag + data))

    header = chunk(b"IHDR", struct.pack(">IIB4x", 1, 1, 8))
    return b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT", zlib.compress(b"\0\x80")) + chunk(b"IEND", b"")


@pytest.fixture
def path(tmp_path):
    save_file(tmp_path / "color.png", image().data)
    save_file(tmp_path / "cut.png", image().data[:-20])
    save_file(tmp_path / "grey.png", grey_png())
    save_file(tmp_path / "a.tga", struct.pack("<3B9xHHBB", 0, 0, 2, 1, 1, 24, 0) + b"abc")
    save_file(tmp_path / "a.gif", b"GIF89a\1\0\1\0\x80\0\0abcdef,\0\0\0\0\1\0\1\0\0\2\2D\1\0;")
    info = struct.pack("<IiiHHII8xII", 40, 1, 1, 1, 8, 1, 4, 1, 0)
    save_file(tmp_path / "runs.bmp", b"BM" + struct.pack("<I4xI", 62, 58) + info + b"abc\0" + b"\1\0\0\1")
    return tmp_path / "a.g3dj"


def clip_of(**track):
    return {"animations": [{"id": "c", "bones": [{"boneId": "n", **track}]}]}


def scaling(*scales):
    return clip_of(scaling=[{"keytime": time, "value": scale} for time, scale in enumerate(scales)])


def textured(filename, kind="DIFFUSE", **more):
    return {"mesh": MAPPED, "material": {"textures": [{"id": "t", "filename": filename, "type": kind, **more}]}}


def two_parts(second_id, indices):
    parts = [{"id": "p", "type": "POINTS", "indices": [0]}, {"id": second_id, "type": "POINTS", "indices": indices}]
    return {"meshes": [{"attributes": ["POSITION"], "vertices": [0, 0, 0], "parts": parts}]}


def check_messages(path):
    """The messages about what will not load, and those about what will look wrong."""
    report = io_scene_formats.check(path, report=Report())
    return "\n".join(report.failures), "\n".join(line for line in report.messages if line not in report.failures)


@pytest.mark.parametrize(
    ("changes", "problem"),
    [
        ({"version": [0, 2]}, "only version 0.1"),
        ({"mesh": {"attributes": [{"usage": 1, "size": 3}]}}, "libGDX's names"),
        ({"mesh": {"attributes": ["position"]}}, "libGDX's names"),
        ({"mesh": {"vertices": [[0, 0, 0]] * 3}}, "one flat list"),
        ({"mesh": {"attributes": ["POSITION", *["BLENDWEIGHT"] * 5], "vertices": [0] * 39}}, "over 4 weights"),
        ({"type": 4}, "type is none of"),
        (two_parts("q", []), "no indices"),
        (two_parts("p", [0]), "same ID"),
        ({"material": {"specular": None}}, "color is null"),
        (textured("sub\\a.png", "NONE"), "not at its path"),
        (textured("cut.png"), "cut short"),
        (textured("runs.bmp"), "run-length"),
        (textured("color.png", id=None), "no ID"),
        (textured("color.png", uvScaling=None), "is null"),
        ({"node": {"scale": None}}, "is null"),
        ({"part": {"materialid": "q"}}, "no existing material"),
        ({"mesh": WEIGHTED, "part": {"bones": [{"node": "n"}] * 13}}, "over 12 bones"),
        ({"animations": [{"id": "c", "nodes": []}]}, "is dropped"),
        ({"animations": [{"bones": []}]}, "no ID"),
        ({"animations": [{"id": "c", "bones": [{"node": "n", "keyframes": SLIDE}]}]}, "no boneId"),
        (clip_of(boneId="gone", keyframes=SLIDE), "asking for it throws"),
        (clip_of(keyframes=[{"keytime": 0}]), "asking for it throws"),
        (clip_of(scaling=[{}], rotation=[]), "empty key list"),
    ],
)
def test_what_will_not_load(path, changes, problem):
    assert problem in check_messages(saved_json(path, model(**changes)))[0]


@pytest.mark.parametrize(
    ("changes", "problem"),
    [
        ({"nodes": []}, "no nodes"),
        ({"more_nodes": [{"id": "n"}]}, "node ID is repeated"),
        ({"mesh": {"vertices": [0] * 3 * 65537}}, "over 65536 vertices"),
        ({"mesh": {"vertices": ["NaN"] * 9}}, "NaN"),
        ({"node": {"translation": ["NaN", 0, 0]}}, "NaN"),
        ({"material": {"opacity": 0}}, "invisible"),
        ({"material": {"cullface": "NONE"}}, "libGDX ignores"),
        ({"material": {"diffuse": [1, 0, 0], "emissive": [1, 0, 0]}}, "washes it out"),
        ({"material": {"specular": [0.5] * 3, "shininess": 0.001}}, "whitens"),
        ({"mesh": BLACK, "material": {"diffuse": [0, 1, 0]}}, "Black vertex colors"),
        ({"mesh": LAYERS, "indices": [3, 4, 5, 0, 1, 2], "material": {"opacity": 0.5}}, "cut holes"),
        (textured("grey.png"), "draws black"),
        (textured("color.png", "AMBIENT"), "does not show"),
        (textured("color.png", "NORMAL"), "not show in libGDX's default shader"),
        (textured("color.png", "BUMP"), "not show in libGDX's default shader"),
        (textured("color.png") | {"mesh": {}}, "no UVs"),
        (textured("color.png") | {"part": {"uvMapping": [[], [0]]}}, "first UV set"),
        ({"node": {"rotation": [0, 0, 0, 2]}}, "unit quaternion"),
        ({"node": {"scale": [-1, 1, 1]}}, "inside out"),
        (scaling([1, 1, 1], [1, -1, 1]), "inside out"),
        (scaling([1, 1, 1], [-1, -3, 1]), "inside out"),  # for a while, as the axes pass 0 one after the other
        ({"part": {"bones": []}}, "empty bone list"),
        ({"mesh": HALF_WEIGHTED, "part": {"bones": [{"node": "n"}]}}, "do not sum to 1"),
        (
            {"mesh": WEIGHTED, "part": {"bones": [{"node": "b"}]}, "more_nodes": [{"id": "b"}]}
            | clip_of(keyframes=SLIDE),
            "moves nothing",
        ),
        ({"animations": [{"id": "Default Take", "bones": []}]}, "no tracks"),
        (clip_of(scaling=[{}, {}]), "do not rise"),
        (clip_of(scaling=[{"keytime": 1}, {"keytime": 2, "value": [2, 2, 2]}]), "starts late"),
    ],
)
def test_what_will_look_wrong(path, changes, problem):
    failures, others = check_messages(saved_json(path, model(**changes)))
    assert (failures, problem in others) == ("", True)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"indices": []},
        {"animations": [{}, {}]},
        {"material": {"specular": [1, 1, 1], "shininess": 0, "opacity": None}},
        {"material": {"diffuse": [0, 0, 0], "emissive": [0, 0, 0]}},
        {"mesh": LAYERS, "indices": [0, 1, 2, 3, 4, 5], "material": {"opacity": 0.5}},
        {"mesh": LAYERS, "indices": [3, 4, 5, 0, 1, 2]},
        {"indices": [0, 1, 2, 0, 2, 1]} | scaling([1, 1, 1], [1, -1, 1]),
        scaling([1, 1, 1], [-1, -1, 1]),
        {"mesh": WEIGHTED, "part": {"bones": [{"node": "n"}]}} | clip_of(keyframes=SLIDE),
        clip_of(scaling=[{"keytime": 1}, {"keytime": 2}]),
        textured("a.tga"),
        textured("a.gif"),
        textured("grey.png", "REFLECTION") | {"part": {"uvMapping": [[], [0]]}},
    ],
)
def test_what_the_engine_takes(path, changes):
    assert check_problems(saved_json(path, model(**changes))) == ""


def test_the_encoding(path):
    binary = path.with_suffix(".g3db")
    assert "byte-order mark" in check_messages(save_file(path, "\ufeff" + json.dumps(model())))[0]
    assert "by extension" in check_messages(save_file(path, b"".join(encode.as_binary(model()))))[0]
    assert "standard UBJSON" in check_messages(save_file(binary, b"{i\x07version[i\0i\1]}"))[0]
    assert "marker U" in check_messages(save_file(binary, b"{s\x07versionai\2\0\0\0\1s\2idSU\1a}"))[0]


# Problems that an export cannot avoid: words from the checker's message, and from the export's warning.
UNAVOIDABLE = {
    "Blended faces overlap": "Set an alpha test",
    "AMBIENT": "A light map texture",
    "first UV set": "first UV map",
    "Normal and bump textures": "Normal and bump textures",
}


@settings(derandomize=True)
@given(seeds)
def test_default_exports_have_only_the_problems_that_they_warned_of(tmp_path_factory, seed):
    path = tmp_path_factory.mktemp("g3d") / ("a.g3dj" if seed % 2 else "a.g3db")
    warnings = write(make_g3d_scene(seed), path)
    excused = [problem for problem, warning in UNAVOIDABLE.items() if warning in warnings]
    failures, others = check_messages(path)
    assert failures == ""
    assert [line for line in others.splitlines() if not any(problem in line for problem in excused)] == []
