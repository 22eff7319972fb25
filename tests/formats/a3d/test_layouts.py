"""Files packed field by field as the 2.0 specification has them, and what else a round trip must keep."""

import gzip
import struct
import zlib

import numpy as np
import pytest

from io_scene_formats import Report, check
from io_scene_formats.formats.a3d.codec import framing, schema
from io_scene_formats.model.scene import Scene

from ...helpers import check_problems, node_named, read, read_error, read_warnings, save_file, world_triangles, write
from .files import drawn, moved, node, saved_records
from .scenes import snake

FIRST_ARRAYS = [*range(8), "indices", "joints", *range(8, 13)]
ORDERS = {"ENGINE": ("skins", "spots", "sprites"), "SPECIFICATION": ("spots", "sprites", "skins")}
PACKINGS = {"ENGINE": zlib.compress, "SPECIFICATION": gzip.compress}
# A record is its mask bits and its bytes.
SPOT = ("1011", struct.pack(">2fI2fqf", 1, 9, 0xFF0000, 1, 0.5, 2, 1) + b"\4spot\1")
SPRITE = ("11001", struct.pack(">?fq", 0, 2, 3) + b"\4card" + struct.pack(">2fq?f?f", 0.5, 0.5, 10, 1, 0, 1, 4))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.a3d"


def skin_arrays(indices, palettes=((10, 11, 12),)):
    """A triangle for each palette. Joint n stands at height n, and each corner follows one joint."""
    ids = [key for palette in palettes for key in palette]
    record = struct.pack(">qi", 1, 0) + b"\0" + struct.pack(f">B{len(ids)}q", len(ids), *ids) + b"\4skin"
    record += struct.pack(f">B{len(palettes)}H", len(palettes), *map(len, palettes)) + bytes([len(palettes)])
    record += b"".join(struct.pack(">2i", 3 * n, 1) for n in range(len(palettes))) + b"\1\0\0\0\0\1"
    data = b"".join(struct.pack("<7f", n % 2, n // 2, 0, index, 1, 0, 0) for n, index in enumerate(indices))
    count = len(indices)
    return {
        "indices": [("", struct.pack(f"<B{count}H", 2 * count, *range(count)) + struct.pack(">2i", 0, count))],
        "joints": [("1110", struct.pack(">q12f?", key, *moved(z=key).ravel(), 1)) for key in ids],
        "skins": [("101" + "1" * len(palettes) + "1", record)],
        "vertices": [("", struct.pack(">B2iH", 2, 0, 3, 0x8000 | len(data)) + data + struct.pack(">iH", 0, count))],
    }


def packed(path, order, packing, **arrays):
    bits, data = "", b""
    for name in (*FIRST_ARRAYS, *ORDERS[order], "vertices"):
        bits += "0" + "".join(record[0] for record in arrays[name]) if name in arrays else "1"
        data += bytes([len(arrays[name])]) + b"".join(record[1] for record in arrays[name]) if name in arrays else b""
    stored = PACKINGS[packing](framing.write_mask(bytes(map(int, bits))) + b"\0\2\0\0" + data)
    return save_file(path, (0x80000000 | len(stored)).to_bytes(4) + stored)


def heights(path, **options):
    skin = node_named(scene := read(path, **options), "skin")
    for other in scene.nodes:
        other.mesh = other.mesh if other is skin else None
    return world_triangles(scene)[..., 2].ravel().tolist()


@pytest.mark.parametrize("packing", PACKINGS)
@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("names", ["skin", "spot", "card", "skin spot", "skin card", "spot card", "skin spot card"])
def test_any_mix_of_packing_order_and_arrays_is_told_apart(path, packing, order, names):
    arrays = skin_arrays([0, 3, 6]) if "skin" in names else {}
    arrays |= {"spots": [SPOT]} if "spot" in names else {}
    arrays |= {"sprites": [SPRITE]} if "card" in names else {}
    scene = read(packed(path, order, packing, **arrays))
    assert {node.name for node in scene.nodes if node.mesh or node.light} == set(names.split())
    assert all("lost their parents" in line for line in read_warnings(path).splitlines())
    failures = "\n".join(check(path, report=Report()).failures)
    assert ("gzip" in failures, "order" in failures) == (packing != "ENGINE", order != "ENGINE")


@pytest.mark.parametrize("layout", ORDERS)
@pytest.mark.parametrize("indices", [[0, 1, 2], [0, 3, 6]])
def test_joint_indices_speak_for_themselves(path, layout, indices):
    assert heights(packed(path, layout, layout, **skin_arrays(indices))) == [10, 11, 12]
    assert read_warnings(path) == ""


@pytest.mark.parametrize(("layout", "wanted"), [("ENGINE", [10, 11, 12]), ("SPECIFICATION", [10, 13, 16])])
def test_indices_that_fit_both_layouts_follow_the_packing_with_a_warning(path, layout, wanted):
    packed(path, layout, layout, **skin_arrays([0, 3, 6], [range(10, 17)]))
    assert heights(path) == heights(path, layout=layout) == wanted
    assert f"{layout.title()} layout that was taken" in read_warnings(path) and read_warnings(path, layout=layout) == ""
    other = "SPECIFICATION" if layout == "ENGINE" else "ENGINE"
    assert f"Set layout={other!r}" in read_warnings(path) and read_warnings(path, layout=other) == ""


@pytest.mark.parametrize("second", [[0, 1, 2], [3, 4, 5]])
def test_plain_indices_count_through_a_palette_or_through_all_joints(path, second):
    arrays = skin_arrays([0, 1, 2, *second], [(10, 11, 12), (13, 14, 15)])
    assert heights(packed(path, "SPECIFICATION", "SPECIFICATION", **arrays)) == [10, 11, 12, 13, 14, 15]


def test_trying_the_other_order_leaves_no_warning_behind(path):
    """Read as a spot light or a skin, this sprite has a name that is not UTF-8."""
    record = struct.pack(">?fqi2fq?f?f", 0, 2, 20, 0, 0.5, 0.5, 5, 1, 1, 1, 2)
    assert read_warnings(packed(path, "SPECIFICATION", "ENGINE", sprites=[("10101", record)])) == ""


@pytest.mark.parametrize("packing", PACKINGS)
def test_bytes_that_fit_both_orders_follow_the_packing_with_a_warning(path, packing):
    """This hidden spot light is also a sprite, followed by an empty array of vertex buffers."""
    record = bytes(26) + bytes.fromhex("3f80 3f800040") + b"\2ab\0"
    packed(path, "ENGINE", packing, spots=[("1011", record)])
    assert (read(path).nodes[0].light is not None) == (packing == "ENGINE")
    assert f"{packing.title()} layout that was taken" in read_warnings(path)


def test_a_forced_layout_is_obeyed(path):
    packed(path, "SPECIFICATION", "ENGINE", spots=[SPOT])
    assert "unpacked byte" in read_error(path, layout="ENGINE")


def test_a_sprite_keeps_its_parent_only_by_the_specification(path):
    for layout, height in (("ENGINE", 0), ("SPECIFICATION", 10)):
        packed(path, layout, layout, sprites=[SPRITE], joints=skin_arrays([0, 0, 0])["joints"])
        assert world_triangles(read(path))[0, 0, 2] == height


def test_the_specifications_layout_is_written(path):
    snake(scene := Scene(), 3)
    write(scene, path, layout="SPECIFICATION")
    body = gzip.decompress(path.read_bytes()[2:])
    assert int.from_bytes(path.read_bytes()[:2]) == 0x4000 | len(path.read_bytes()) - 2
    rows = np.frombuffer(body[-6 - 6 * 64 : -6], "<f4").reshape(6, 16)  # the vertex buffer ends the file
    assert rows[:, 12].tolist() == rows[:, 0].tolist() and rows[:, 12].max() == 2
    assert "order" in check_problems(path) and world_triangles(read(path)).tolist() == world_triangles(scene).tolist()


def test_a_file_of_tracks_alone_gets_a_node_for_each_name(path):
    keys = np.array([(1, moved(x=2)), (0, moved(x=1))], schema.KEYFRAME)
    tracks = [{"id": key, "objectName": name, "keyframes": keys} for key, name in enumerate(("hip", "knee", "hip"))]
    scene = read(saved_records(path, animationTracks=tracks))
    assert [(node.name, node.matrix[0, 3]) for node in scene.nodes] == [("hip", 1), ("knee", 1)]
    assert len(scene.clips[0].nodes) == 2


def test_a_later_version_is_read_with_a_warning(path):
    assert "2.7: Versions after 2.6 are unknown" in read_warnings(saved_records(path, 7, objects=[node(1)]))
    assert read_warnings(saved_records(path, 6, objects=[node(1)])) == ""


@pytest.mark.parametrize(("scale", "warns"), [(1, False), (4, True)])
def test_version_1s_uv_mapping_is_warned_of(path, scale, warns):
    bits = "111" + "0" + "000000" + "11"  # one map with all its fields
    save_file(
        path,
        b"\0\1\0\0" + framing.write_mask(bytes(map(int, bits))) + struct.pack(">BH2i4f", 1, 0, 0, 0, 0, scale, 0, 1),
    )
    assert ("UV offsets" in read_warnings(path), "UV offset" in check_problems(path)) == (warns, warns)


def test_triangles_that_no_surface_draws_are_warned_of(path):
    indices = [{"id": 0, "indexCount": 6, "data": b"\0\0\1\0\2\0" * 2}]
    assert "no surface draws" in read_warnings(saved_records(path, meshes=[drawn()], indexBuffers=indices))
