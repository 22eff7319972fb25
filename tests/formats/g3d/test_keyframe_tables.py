"""The fast paths for keyframes, compared with an ordinary object for each keyframe."""

import struct

import numpy as np
import pytest

from io_scene_formats.formats.g3d.codec import encode
from io_scene_formats.formats.g3d.codec.decode import decode
from io_scene_formats.formats.g3d.codec.decode_keyframe_tables import KeyframeTable
from io_scene_formats.formats.g3d.codec.encode_keyframe_tables import KeyframeEncoder, KeyframeRows

from ...helpers import read, save_file
from .files import model
from .parsing import parse_binary, source

CHANNEL_SIZES = {"translation": 3, "rotation": 4, "scale": 3}


def random_keyframes(count, seed):
    """Keyframes as ordinary objects, each with one, two or three channels."""
    random = np.random.default_rng(seed)
    keyframes = []
    for index in range(count):
        keyframe = {"keytime": np.float32(index * 33.3)}
        names = random.choice(list(CHANNEL_SIZES), random.integers(1, 4), replace=False)
        for name, size in CHANNEL_SIZES.items():
            if name in names:
                keyframe[name] = tuple(random.normal(size=size).astype(np.float32).tolist())
        keyframes.append(keyframe)
    return keyframes


def with_keytime_last(keyframe):
    """The same keyframe in a layout that the parser does not take for a table."""
    return dict(reversed(keyframe.items()))


def binary_model(tracks):
    """A file with a clip for each list of keyframes."""
    clips = [{"id": str(n), "bones": [{"boneId": "n", "keyframes": keys}]} for n, keys in enumerate(tracks)]
    return b"".join(encode.as_binary(model(animations=clips)))


def has_tables(data):
    clips = decode(source(data)).root.value["animations"]
    return any(isinstance(item, KeyframeTable) for clip in clips for item in clip["bones"][0]["keyframes"])


@pytest.mark.parametrize("encode_root", [encode.as_binary, encode.as_text])
@pytest.mark.parametrize(("start", "end"), [(0, 1), (0, 30), (7, 21)])
def test_rows_are_written_as_their_objects_are(encode_root, start, end):
    keyframes = random_keyframes(30, seed=0)
    encoder = KeyframeEncoder(np.array([keyframe["keytime"] for keyframe in keyframes]))
    for name in CHANNEL_SIZES:
        rows = [row for row, keyframe in enumerate(keyframes) if name in keyframe]
        encoder.add_channel(name, np.array(rows), np.array([keyframes[row][name] for row in rows]))
    from_rows = encode_root({"k": [KeyframeRows(encoder, start, end), {"a": 1}]})
    from_objects = encode_root({"k": [*keyframes[start:end], {"a": 1}]})
    assert b"".join(from_rows) == b"".join(from_objects)


def test_tables_are_read_as_their_objects_are(tmp_path):
    tracks = [random_keyframes(count, seed=count) for count in (1, 30, 4, 9)]
    as_objects = binary_model([list(map(with_keytime_last, keyframes)) for keyframes in tracks])
    tracks[-1][4] = with_keytime_last(tracks[-1][4])  # an object between two tables
    as_tables = binary_model(tracks)
    assert has_tables(as_tables) and not has_tables(as_objects)
    assert parse_binary(as_tables) == parse_binary(as_objects)

    def keys(data):
        clips = read(save_file(tmp_path / "a.g3db", data)).clips
        return [(curve.times.tolist(), curve.values.tolist()) for clip in clips for curve in clip.curves()]

    assert len(keys(as_tables)) == 3 * len(tracks)
    assert keys(as_tables) == keys(as_objects)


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
    assert parse_binary(b"[%b]" % b"".join(keyframes)) == [
        {"keytime": 0, "translation": [4, 5, 0], "rotation": [0, 0, 0, 1], "scale": [1, 2, 3]},
        {"keytime": 1, "translation": list(looks_like_a_name)},
        {"keytime": 2, "rotation": [1, 0, 0, 0]},
        {"keytime": 3, "scale": [1, 2]},
    ]
