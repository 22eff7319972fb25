"""The `extras` of a file: custom properties, lights, cameras, the world colour and undrawn parts."""

import numpy as np
import pytest

from io_scene_formats.model.scene import Camera, Light, LightKind, Node, Scene

from ...helpers import check_problems, one_node, read, read_warnings, round_trip, triangle, write
from . import files as g3d
from .files import model, saved_json, written

PROPERTIES = {
    "mass": 0.1,
    "Mass": 2**40,
    "solid": True,
    "name": 'é"\n',
    "none": None,
    "scale": [1, 5],
    "path": [0.5, 1.0],
    "loot": {"items": ["key", {"gold": 3}], "empty": {}, "nothing": []},
}


@pytest.fixture(params=[".g3dj", ".g3db"])
def path(tmp_path, request):
    return tmp_path / f"a{request.param}"


@pytest.fixture
def text_path(tmp_path):
    return tmp_path / "a.g3dj"


def lit_scene():
    torch = Light(LightKind.SPOT, (1, 0.5, 0), 2, range=8, spot_angle=0.5, spot_blend=0.25, properties={"flicker": 1})
    nodes = [
        Node("torch", light=torch),
        Node("spare", light=Light(LightKind.SUN), visible=False),
        Node("map", camera=Camera(0.75, 0.5, 64, orthographic=True, orthographic_size=10)),
    ]
    return Scene(nodes=nodes, ambient=(0.25, 0.5, 0))


def test_the_members_that_a_game_reads(text_path):
    tree = written(lit_scene(), text_path, scale=2)
    torch, spare, camera = (node["extras"] for node in tree["nodes"])
    assert tree["extras"] == {"ambient": [0.25, 0.5, 0]}
    cone = {"spotAngle": 0.5, "spotBlend": 0.25, "properties": {"flicker": 1}}
    assert torch == {"light": {"type": "SPOT", "color": [1, 0.5, 0], "intensity": 2, "range": 16, **cone}}
    assert spare == {"light": {"type": "SUN", "color": [1, 1, 1], "intensity": 1, "hidden": True}}
    assert camera == {"camera": {"type": "ORTHOGRAPHIC", "fov": 0.75, "near": 1, "far": 128, "size": 20}}
    # A light that shines down in Blender shines along the file's -Y.
    assert np.allclose(g3d.matrix(tree["nodes"][0]) @ (0, 0, -1, 0), (0, -1, 0, 0), atol=1e-6)


def test_lights_cameras_and_the_world_come_back(path):
    scene = round_trip(lit_scene(), path)
    for got, wanted in zip(scene.nodes, lit_scene().nodes, strict=True):
        assert vars(got.light or got.camera) == vars(wanted.light or wanted.camera)
        assert got.visible == wanted.visible
        assert np.allclose(got.matrix, np.eye(4), atol=1e-6)
    assert scene.ambient == (0.25, 0.5, 0)


def test_a_lamp_without_a_range_lights_a_scaled_scene_as_before(text_path):
    tree = written(Scene(nodes=[Node("lamp", light=Light(LightKind.POINT))]), text_path, scale=10)
    assert tree["nodes"][0]["extras"]["light"]["intensity"] == 100
    assert read(text_path, scale=0.1).nodes[0].light.intensity == pytest.approx(1)


def test_properties_come_back_with_their_types(path):
    assert repr(round_trip(one_node(properties=PROPERTIES), path).nodes[0].properties) == repr(PROPERTIES)
    others = {"raw": b"a", "pair": (1, 2), "row": np.array([3.0])}
    wanted = {"raw": "a", "pair": [1, 2], "row": [3.0]}
    assert repr(round_trip(one_node(properties=others), path).nodes[0].properties) == repr(wanted)


def test_extras_can_be_turned_off(text_path):
    scene = lit_scene()
    scene.add(Node("barrel", mesh=triangle(), properties={"mass": 1}))
    messages = write(scene, text_path, extras=False)
    assert "extras" not in text_path.read_text()
    assert all(words in messages for words in ("Lights became", "Cameras became", "properties were left out"))


@pytest.mark.parametrize("extras", ["text", [1], {"light": 3}, {"light": {"type": "AREA"}}, {"parts": [{"a": 1}]}])
def test_another_programs_extras_do_not_fail_an_import(text_path, extras):
    saved_json(text_path, model(node={"extras": extras}, extras=extras))
    (node,) = read(text_path).nodes
    assert node.visible and len(node.mesh.triangles) == 1
    assert ("nodes[0].extras" in read_warnings(text_path)) == isinstance(extras, dict)
    assert check_problems(text_path) == ""


@pytest.mark.parametrize("make", [g3d.garage, g3d.rigs])
def test_hidden_meshes_are_in_the_file_undrawn_and_stay_so_until_they_are_shown(path, text_path, make):
    scene = read(saved_json(text_path, make()))
    for node in scene.nodes:
        node.visible = False
    assert "Hidden" not in write(scene, path, draw_hidden=False)

    scene = read(path)
    assert not any(node.visible for node in scene.nodes if node.mesh)
    assert "Hidden" not in write(scene, text_path)
    assert len(g3d.triangles(written(scene, text_path))) == 0

    for node in scene.nodes:
        node.visible = True
    assert g3d.ids_and_parents(written(scene, text_path)) == g3d.ids_and_parents(make())


def test_hidden_meshes_are_drawn_by_default(text_path):
    assert "Set draw_hidden=False" in write(one_node(visible=False), text_path)
    assert read(text_path).nodes[0].visible


def test_a_node_with_a_light_and_both_kinds_of_parts_gets_children(text_path):
    extras = {"light": {"type": "point"}, "parts": [{"meshpartid": "p", "materialid": "m"}]}
    lamp, drawn, undrawn = read(saved_json(text_path, model(node={"extras": extras}))).nodes
    assert (lamp.light.kind, drawn.parent, drawn.visible, undrawn.parent, undrawn.visible) == (
        "POINT",
        0,
        True,
        0,
        False,
    )
