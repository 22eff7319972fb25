"""A round trip keeps the ids, parts and parents by which games look things up."""

import json

import numpy as np
import pytest

from io_scene_formats.model.animation import Curve
from io_scene_formats.model.material import Material, Role
from io_scene_formats.model.scene import Node

from ...helpers import axis_rotation, read, read_warnings, round_trip, triangle, world_triangles, write
from . import files as g3d
from .files import model, saved_json, written


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.g3dj"


@pytest.mark.parametrize("version", ["0.1", "0.3"])
@pytest.mark.parametrize("make", [g3d.garage, g3d.rigs])
def test_ids_parts_and_parents(path, make, version):
    scene = round_trip(read(saved_json(path, make())), path.with_suffix(".g3db"), version=version)
    assert g3d.ids_and_parents(written(scene, path, version=version)) == g3d.ids_and_parents(make())


def test_an_unused_part_is_kept_but_not_shown(path):
    saved_json(path, g3d.garage())
    assert "no node draws" in read_warnings(path)
    scene = read(path)
    assert len(world_triangles(scene)) == 5
    meshes = written(scene, path)["meshes"]
    ((mesh, part),) = [(mesh, part) for mesh in meshes for part in mesh["parts"] if part["id"] == "spare"]
    assert dict(g3d.columns(mesh))["POSITION"][part["indices"]].tolist() == [
        [0, 0, 0],
        [1, 0, 0],
        [0, 2, 0],
    ]
    scene.extras["g3d"]["unused_parts"][0]["positions"]["data"] = ""
    assert "are damaged" in write(scene, path)


@pytest.mark.parametrize("nodes", [None, []])
def test_a_file_without_nodes_shows_its_meshes(path, nodes):
    scene = read(saved_json(path, g3d.garage() | {"nodes": nodes}))
    assert (len(world_triangles(scene)), "has no nodes" in read_warnings(path)) == (4, True)
    assert g3d.ids_and_parents(written(scene, path))["sizes"] == g3d.ids_and_parents(g3d.garage())["sizes"]


def test_each_part_keeps_its_uv_mapping_until_the_material_is_edited(path):
    def mappings():
        return [part["uvMapping"] for node in written(scene, path)["nodes"][:2] for part in node["parts"]]

    scene = read(saved_json(path, g3d.garage()))
    assert mappings() == [[[0]], [[], [0]], [[0]]]
    scene.materials()[0].textures[Role.BASE_COLOR].uv_set = 1
    assert mappings() == [[[0]]] * 3


def test_tangents_are_written_where_the_file_had_them(path):
    scene = read(saved_json(path, g3d.garage()))
    scene.add(Node("new", mesh=triangle()))
    meshes = written(scene, path, vertex_buffers="SEPARATE")["meshes"]
    streams = {mesh["id"]: dict(g3d.columns(mesh)) for mesh in meshes}
    np.testing.assert_allclose(streams["car"]["TANGENT"], [[1, 0, 0]] * 7, atol=1e-6)
    assert "BINORMAL" not in streams["car"] and "TANGENT" not in streams["triangle"]


def test_what_is_new_takes_no_id_from_the_file(path):
    tree = model(material={"id": "default"}, part={"meshpartid": "triangle_part1", "materialid": "default"})
    tree["meshes"][0]["parts"][0]["id"] = "triangle_part1"
    scene = read(saved_json(path, tree))
    scene.nodes.insert(0, Node("new", mesh=triangle()))
    scene.spare_materials.append(Material("other"))
    assert g3d.ids_and_parents(written(scene, path))["uses"]["n"] == [("triangle_part1", "default")]


def test_a_part_that_has_to_be_divided_is_warned_of(path):
    scene = read(saved_json(path, model(indices=[0, 1, 2, 2, 1, 3])))
    assert "p: Parts with too many vertices or bones were divided" in write(scene, path, max_vertices=3)


def test_wide_turns_get_close_keys_only_once_they_are_edited(path):
    def key_count():
        return len(written(scene, path)["animations"][0]["bones"][0]["keyframes"])

    keys = [{"keytime": 500 * n, "rotation": axis_rotation(1, 45 * n).tolist()} for n in range(3)]
    scene = read(saved_json(path, model(animations=[{"id": "c", "bones": [{"boneId": "n", "keyframes": keys}]}])))
    assert key_count() == 3
    (track,) = scene.clips[0].nodes
    track.rotation = Curve(
        track.rotation.times, np.array([axis_rotation(2, 0), axis_rotation(2, 45), axis_rotation(2, 70)])
    )
    assert key_count() == 1 + 5 + 3


def test_a_clip_leaves_the_nodes_of_another_at_rest_without_keying_them(path):
    """libGDX gives a node without a track its own transform, whatever played before."""
    tree = written(read(saved_json(path, g3d.rigs())), path)
    assert [[track["boneId"] for track in clip["bones"]] for clip in tree["animations"]] == [["root bone"], ["tail"]]
    for clip in ("root bone", "tail"):
        np.testing.assert_allclose(g3d.triangles(tree, clip, 500), g3d.triangles(g3d.rigs(), clip, 500), atol=1e-6)


@pytest.mark.parametrize("scale", [1, -1])
def test_a_part_that_a_mirrored_node_shares_is_named_when_it_gets_a_second_id(tmp_path, scale):
    other_node = {"id": "twin", "scale": [scale, 1, 1], "parts": [{"meshpartid": "p", "materialid": "m"}]}
    messages = write(read(saved_json(tmp_path / "a.g3dj", model(more_nodes=[other_node]))), tmp_path / "b.g3dj")
    meshes = json.loads((tmp_path / "b.g3dj").read_text())["meshes"]
    first, *others = (part["id"] for mesh in meshes for part in mesh["parts"])
    assert (first, len(others)) == ("p", scale < 0)
    assert ("written again under new IDs" in messages) == (scale < 0)
    assert all(f"p as {other}" in messages for other in others)
