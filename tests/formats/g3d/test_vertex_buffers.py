"""Which meshes share a vertex buffer, which decides how long libGDX takes to load a level."""

from dataclasses import replace

import numpy as np
import pytest

from io_scene_formats.model.scene import Node, Scene

from ...helpers import assert_same_surface, check_problems, read, round_trip, triangle, world_triangles
from . import files as g3d
from .files import model, saved_json, written


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.g3dj"


def rock(number, **more):
    mesh = triangle(**more)
    return Node(f"rock{number}", mesh=replace(mesh, name=f"data{number}", positions=mesh.positions + number))


def level(count):
    return Scene(nodes=[rock(number) for number in range(count)])


def division(tree):
    return [[part["id"] for part in mesh["parts"]] for mesh in tree["meshes"]]


def test_meshes_with_the_same_attributes_share_buffers_up_to_the_limit(path):
    scene = level(5)
    scene.nodes.insert(1, rock(9, uvs=[np.zeros((3, 2), np.float32)]))
    tree = written(scene, path, max_vertices=9)
    assert division(tree) == [[f"data{n}_part1" for n in numbers] for numbers in ((0, 1, 2), (3, 4), (9,))]
    assert_same_surface(g3d.z_up(g3d.triangles(tree)), world_triangles(scene))


def test_separate_buffers_have_the_same_ids(path):
    shared = written(level(3), path)
    separate = written(level(3), path, vertex_buffers="SEPARATE")
    assert [mesh["id"] for mesh in separate["meshes"]] == ["data0", "data1", "data2"]
    assert g3d.ids_and_parents(shared) == g3d.ids_and_parents(separate)


@pytest.mark.parametrize("extension", [".g3dj", ".g3db"])
def test_an_import_gives_the_separate_meshes_with_their_names(path, extension):
    meshes = round_trip(level(3), path.with_suffix(extension)).meshes()
    assert [(mesh.name, len(mesh.positions)) for mesh in meshes] == [("data0", 3), ("data1", 3), ("data2", 3)]


def test_an_import_keeps_its_division_and_new_meshes_come_after_it(path):
    def buffer(height, *ids):
        parts = [{"id": id, "type": "TRIANGLES", "indices": [n, n + 1, n + 2]} for n, id in enumerate(ids)]
        return {"attributes": ["POSITION"], "vertices": [0, 0, 0, 1, 0, 0, 0, height, 0, 1, 1, 1], "parts": parts}

    def node(name, *ids):
        return {"id": name, "parts": [{"meshpartid": id, "materialid": "m"} for id in ids]}

    tree = model(meshes=[buffer(1, "a", "b"), buffer(2, "c", "d")], nodes=[node("x", "d", "b"), node("y", "a", "c")])
    scene = read(saved_json(path, tree))
    assert_same_surface(g3d.triangles(written(scene, path)), g3d.triangles(tree))
    scene.nodes[:0] = level(2).nodes
    assert division(written(scene, path)) == [["a", "b"], ["c", "d"], ["data0_part1", "data1_part1"]]
    assert len(written(scene, path, vertex_buffers="SHARED")["meshes"]) == 1


def test_an_imported_buffer_stays_whole_though_its_parts_need_different_numbers_of_weights(path):
    weights = [[0, 1, 0, 0]] * 3 + [[0, 0.5, 1, 0.5]] * 3
    vertices = np.hstack([np.random.default_rng(0).random((6, 3)), weights]).ravel().tolist()
    parts = [{"id": id, "type": "TRIANGLES", "indices": row} for id, row in (("hat", [0, 1, 2]), ("body", [3, 4, 5]))]
    mesh = {"attributes": ["POSITION", "BLENDWEIGHT0", "BLENDWEIGHT1"], "vertices": vertices, "parts": parts}
    bones = [{"node": "a"}, {"node": "b"}]
    nodes = [{"id": id, "parts": [{"meshpartid": id, "materialid": "m", "bones": bones}]} for id in ("hat", "body")]
    tree = model(meshes=[mesh], nodes=[*nodes, {"id": "a"}, {"id": "b", "translation": [0, 0, 2]}])
    scene = read(saved_json(path, tree))
    hat = scene.nodes[0].mesh
    hat.joints, hat.weights = hat.joints[:, :1], hat.weights[:, :1]  # as it comes back from Blender
    assert division(written(scene, path)) == [["hat", "body"]]
    assert_same_surface(g3d.triangles(written(scene, path)), g3d.triangles(tree))


def test_an_import_without_a_stored_division_keeps_a_buffer_for_each_mesh(path):
    scene = round_trip(level(2), path, vertex_buffers="SEPARATE")
    scene.extras = {}  # as in a .blend file of release 1.1
    scene.nodes += [rock(2), rock(3)]
    assert division(written(scene, path)) == [["data0_part1"], ["data1_part1"], ["data2_part1", "data3_part1"]]


def test_check_mentions_many_small_meshes(path):
    written(level(101), path, vertex_buffers="SEPARATE")
    assert "load slowly" in check_problems(path)
    written(read(path), path, vertex_buffers="SHARED")
    assert check_problems(path) == ""
