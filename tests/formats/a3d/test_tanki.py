"""What Tanki Online concludes from names, and the blocks that cannot be read."""

import struct

import pytest

from io_scene_formats.formats.a3d.codec import tanki
from io_scene_formats.model.material import Role
from io_scene_formats.model.scene import Node, Scene

from ...helpers import node_named, read, read_warnings, round_trip, save_file, triangle, write
from .files import saved_tank, source_of

ALL_TEXTURES = ("lightmap.webp", "tracks.webp", "wheels.webp")


def images(scene):
    textures = [node.material(0) and node.material(0).textures.get(Role.BASE_COLOR) for node in scene.nodes]
    return [texture and texture.image.path[:-5] for texture in textures]


def test_boxes_are_hidden_by_their_whole_name_and_still_written(tmp_path):
    names = ["hull", "BoundBox", "Box01", "box7", "box", "toolbox1", "Box01a", "column"]
    scene = read(saved_tank(tmp_path, {name: [] for name in names}))
    assert [node.name for node in scene.nodes if not node.visible] == names[1:4]
    path = tmp_path / "out.a3d"
    assert write(scene, path, version="TANKI3") == ""
    assert len(tanki.decode(source_of(path)).objects) == 8
    node_named(scene, "Box01").visible, node_named(scene, "column").visible = True, False
    warnings = write(scene, path, version="TANKI3")
    assert "column: Hidden objects will show" in warnings and "Box01: Will not be drawn" in warnings


@pytest.mark.parametrize(("root", "visible"), [("Turret", False), ("shed", True)])
def test_a_maps_box_is_a_crate(tmp_path, root, visible):
    scene = Scene(nodes=[Node(root, mesh=triangle()), Node("Box01", 0, mesh=triangle())])
    assert node_named(round_trip(scene, tmp_path / "a.a3d", version="TANKI2"), "Box01").visible == visible


@pytest.mark.parametrize("used", [[0], [-1], []])
@pytest.mark.parametrize(
    ("textures", "wanted"),
    [(ALL_TEXTURES, ["lightmap", "tracks", "wheels", "lightmap"]), (ALL_TEXTURES[:1], ["lightmap"] * 4)],
)
def test_the_objects_name_picks_the_image(tmp_path, used, textures, wanted):
    parts = dict.fromkeys(["Hull", "lTrack", "RWheel_2", "ltrack_guard", "Box1"], used)
    path = saved_tank(tmp_path, parts, ["tracks"], textures)
    assert images(read(path)) == [*wanted, None] and read_warnings(path) == ""


def test_an_image_that_was_changed_is_named_in_the_file(tmp_path):
    scene = read(saved_tank(tmp_path, {"hull": [0], "ltrack": [0], "rtrack": [0]}, ["paint"], ALL_TEXTURES))
    node_named(scene, "rtrack").materials = node_named(scene, "hull").materials
    assert images(round_trip(scene, tmp_path / "out" / "a.a3d", version="TANKI3")) == ["lightmap", "tracks", "lightmap"]


@pytest.mark.parametrize(("tag", "label"), [(6, "6 (animation)"), (8, "8 (bind matrices)"), (77, "block 77")])
def test_unknown_blocks_are_warned_of_wherever_they_stand(tmp_path, tag, label):
    block = struct.pack("<2i", tag, 3) + b"abc\0"
    path = saved_tank(tmp_path, {"hull": []}, at_end=block * 2)
    assert label in read_warnings(path) and "(2)" in read_warnings(path)
    data = saved_tank(tmp_path, {"hull": []}).read_bytes()
    assert label in read_warnings(save_file(path, data[:16] + block + data[16:])) and read(path).meshes()
    assert "Bytes after the last block" in read_warnings(save_file(path, data + b"x"))


def test_meshes_suit_the_communitys_importer(tmp_path):
    shared = triangle()
    scene = Scene(nodes=[Node("hull", mesh=triangle()), Node("a", mesh=shared), Node("b", mesh=shared)])
    write(scene, path := tmp_path / "a.a3d", version="TANKI3")
    assert [mesh.name for mesh in tanki.decode(source_of(path)).meshes] == ["hull", ""]
    write(scene, path, version="TANKI2")
    file = tanki.decode(source_of(path))
    assert ([mesh.submeshes[0].material for mesh in file.meshes], len(file.materials)) == ([0, 0], 1)
