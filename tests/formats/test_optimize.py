"""The options that make a file cheaper, through the library."""

import numpy as np
import pytest

from io_scene_formats.model.animation import Clip
from io_scene_formats.model.material import Material, Role, Texture
from io_scene_formats.model.scene import Node, Scene

from ..helpers import (
    EXTENSIONS,
    assert_same_surface,
    decode_png,
    f32,
    image,
    node_named,
    one_node,
    read,
    round_trip,
    track,
    triangle,
    trs_matrix,
    world_triangles,
    write,
)

ENGINE_EXTENSIONS = (".g3db", ".a3d", ".dgl3")


def slide(name, node=0):
    return Clip(name, 1, [track(node, [0, 1], [(5, 6, 7), (5, 6, 9)])])


def level():
    stone, wood = Material("Stone"), Material("Wood", unlit=True)
    mesh = triangle()
    nodes = [
        Node("Wall", matrix=trs_matrix((3, 0, 0)), mesh=mesh, materials=[stone]),
        Node("Mirrored", 0, trs_matrix((0, 2, 0), scale=(-1, 2, 1)), mesh, [stone]),
        Node("Plank", matrix=trs_matrix((0, 0, 4)), mesh=mesh, materials=[wood]),
        Node("Chest", 0, mesh=mesh, materials=[wood], properties={"gold": 3}),
        Node("Gate", mesh=mesh, materials=[stone]),
        Node("Handle", 4, trs_matrix((1, 1, 1)), mesh, [stone]),
    ]
    return Scene(nodes=nodes, clips=[slide("Open", 4)])


@pytest.mark.parametrize("extension", ENGINE_EXTENSIONS)
def test_static_meshes_are_joined_by_material_and_stay_in_place(tmp_path, extension):
    scene = level()
    written = round_trip(scene, tmp_path / f"a{extension}", join_static=True)
    assert {node.name for node in written.nodes if node.mesh} == {
        "Stone_joined",
        "Wood_joined",
        "Chest",
        "Gate",
        "Handle",
    }
    assert len(node_named(written, "Stone_joined").mesh.parts) == 1
    assert_same_surface(world_triangles(written), world_triangles(scene))
    if extension != ".dgl3":
        assert_same_surface(world_triangles(written, written.clips[0], 1), world_triangles(scene, scene.clips[0], 1))
    assert len(scene.nodes) == 6 and scene.nodes[0].mesh


def test_joining_keeps_uv_sets_and_colors_that_only_some_meshes_have(tmp_path):
    paint = Material("Paint", vertex_colors=True)
    first, second = f32([[0, 0], [0.5, 0], [0, 0.5]]), f32([[1, 1], [0.25, 1], [1, 0.25]])
    rich = triangle(uvs=[first, second], colors=f32([[1, 0, 0, 1]] * 3))
    nodes = [
        Node("A", mesh=rich, materials=[paint]),
        Node("B", matrix=trs_matrix((5, 0, 0)), mesh=triangle(uvs=[first]), materials=[paint]),
    ]
    [node] = round_trip(Scene(nodes=nodes), tmp_path / "a.g3db", join_static=True).nodes
    corners = node.mesh.triangles.ravel()
    np.testing.assert_allclose(node.mesh.uvs[1][corners], [*second, *first], atol=1e-6)
    np.testing.assert_allclose(node.mesh.colors[corners], [[1, 0, 0, 1]] * 3 + [[1, 1, 1, 1]] * 3, atol=1e-6)


def test_a_clip_without_tracks_survives_joining(tmp_path):
    scene = one_node()
    scene.clips = [Clip("Rest", 1)]
    assert [clip.name for clip in round_trip(scene, tmp_path / "a.g3db", join_static=True).clips] == ["Rest"]


def test_the_levels_of_an_lod_are_not_joined(tmp_path):
    levels = [Node(f"L{n}", 0, mesh=triangle(), extras={"a3d": {"lod_distance": 10 * n}}) for n in (1, 2)]
    scene = Scene(nodes=[Node("Tree", extras={"a3d": {"kind": "LOD"}}), *levels])
    written = round_trip(scene, tmp_path / "a.a3d", join_static=True, version="2.5")
    assert {node.name for node in written.nodes if node.mesh} == {"L1", "L2"}


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_at_origin_moves_the_top_node_and_its_clips(tmp_path, extension):
    scene = one_node(matrix=trs_matrix((5, 6, 7), scale=(2, 2, 2)))
    scene.nodes.append(Node("Marker", matrix=trs_matrix((50, 0, 0))))
    scene.clips = [slide("Rise")]
    written = round_trip(scene, tmp_path / f"a{extension}", at_origin=True)
    assert_same_surface(world_triangles(written), world_triangles(scene) - (5, 6, 7))
    for clip in written.clips:
        assert_same_surface(world_triangles(written, clip, 1), world_triangles(scene, scene.clips[0], 1) - (5, 6, 7))


@pytest.mark.parametrize(
    ("clips", "expected"),
    [("Walk*, Run", ["Walk", "Walk [fast]", "Run"]), ("Walk [fast]", ["Walk [fast]"]), ("R?n", ["Run"])],
)
def test_clips_are_chosen_by_name(tmp_path, clips, expected):
    scene = one_node()
    scene.clips = [slide(name) for name in ("Walk", "Walk [fast]", "Run", "Test")]
    assert "no clip" not in write(scene, tmp_path / "a.g3db", clips=clips)
    assert [clip.name for clip in read(tmp_path / "a.g3db").clips] == expected
    assert "Wlak: The file has no clip" in write(scene, tmp_path / "a.g3db", clips="Run,Wlak")


@pytest.mark.parametrize(
    ("extension", "size", "expected"),
    [
        (".g3db", (200, 100), (50, 25)),
        (".dgl3", (10, 100), (5, 50)),
        (".a3d", (128, 32), (32, 16)),
        (".g3db", (50, 8), (50, 8)),
    ],
)
def test_images_are_scaled_down_to_the_limit(tmp_path, extension, size, expected):
    wall = Material("Wall", base_color=(1, 1, 1), textures={Role.BASE_COLOR: Texture(image(size=size))})
    write(
        one_node(triangle(uvs=[np.zeros((3, 2), np.float32)]), materials=[wall]),
        tmp_path / f"a{extension}",
        max_texture_size=50,
    )
    pixels = decode_png((tmp_path / "picture.png").read_bytes())
    assert pixels.shape[1::-1] == expected and pixels[0, 0].tolist() == [200, 100, 50, 255]
