import json

import numpy as np
import pytest

from io_scene_formats.formats.cost import cost_of
from io_scene_formats.model.animation import Clip
from io_scene_formats.model.material import Material, Role, Texture
from io_scene_formats.model.scene import Node, Scene, Skin

from ..helpers import EXAMPLES, image, one_node, read, round_trip, track, triangle


@pytest.mark.parametrize(
    ("extension", "options"), [(".g3db", {"draw_hidden": False}), (".dgl3", {"draw_hidden": False}), (".a3d", {})]
)
def test_drawn_nodes_count_each_time_and_images_once(tmp_path, extension, options):
    leaf = Material("Leaf", base_color=(1, 1, 1), textures={Role.BASE_COLOR: Texture(image(size=(16, 8)))})
    mesh = triangle(uvs=[np.zeros((3, 2), np.float32)])
    nodes = [Node(f"Bush{number}", mesh=mesh, materials=[leaf], visible=number > 0) for number in range(4)]
    cost = cost_of(round_trip(Scene(nodes=nodes), tmp_path / f"a{extension}", **options))
    other_texels = sum(
        int.from_bytes(file.read_bytes()[16:20]) ** 2 for file in tmp_path.glob("*.png") if file.stem != "picture"
    )
    assert cost == (3, 3, 4 * (16 * 8 + other_texels), 0)


def test_only_the_nearest_level_of_an_lod_counts(tmp_path):
    levels = [Node(f"L{n}", 0, mesh=triangle(), extras={"a3d": {"lod_distance": 10 * n}}) for n in (2, 1)]
    scene = Scene(nodes=[Node("Tree", extras={"a3d": {"kind": "LOD"}}), *levels, Node("Leaf", 1, mesh=triangle())])
    assert cost_of(round_trip(scene, tmp_path / "a.a3d", version="2.5")).draw_calls == 1


def test_the_figures_of_a_g3d_file_are_those_in_its_text(tmp_path):
    cost = cost_of(round_trip(read(EXAMPLES / "robot.g3db"), tmp_path / "a.g3dj", max_bones=3))
    text = (tmp_path / "a.g3dj").read_text()
    keyframes = [key for clip in json.loads(text)["animations"] for bone in clip["bones"] for key in bone["keyframes"]]
    assert cost.keys == sum(len(key) - 1 for key in keyframes) > 0
    assert cost.draw_calls == text.count('"meshpartid"')


@pytest.mark.parametrize(("extension", "keys"), [(".g3db", 2), (".a3d", 2), (".dgl3", 25)])
def test_keys_count_as_the_format_stores_them(tmp_path, extension, keys):
    mesh = triangle(joints=np.zeros((3, 1), np.int32), weights=np.ones((3, 1), np.float32))
    scene = one_node(mesh, skin=Skin([1], np.eye(4)[None]))
    scene.add(Node("Bone", joint=True))
    scene.clips = [Clip("Rise", 1, [track(1, [0, 1], [(0, 0, 0), (0, 0, 1)])])]
    assert cost_of(round_trip(scene, tmp_path / f"a{extension}")).keys == keys
