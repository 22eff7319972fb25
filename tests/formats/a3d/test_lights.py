"""Lights add up on screen to Blender's value, and leave the vertex shaders room for a skin."""

import math

import numpy as np
import pytest

from io_scene_formats.model.material import Material, Role, Texture
from io_scene_formats.model.scene import Light, LightKind, Node, Scene

from ...helpers import axis_rotation, check_problems, image, one_node, read, trs_matrix, write
from . import files as a3d
from .scenes import snake


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.a3d"


def on_screen(linear):
    return 1.055 * linear ** (1 / 2.4) - 0.055


def blue(light):
    return (light["color"] & 255) / 255 * light["intensity"]


@pytest.mark.parametrize("angles", [(0,), (0, 0), (-30, 45)])
def test_suns_and_ambient_add_up_on_a_floor(path, angles):
    scene = one_node()
    scene.ambient = (0.2, 0.2, 0.2)
    for angle in angles:
        matrix = trs_matrix(rotation=axis_rotation(0, angle))
        scene.add(Node(f"sun{len(scene.nodes)}", matrix=matrix, light=Light(LightKind.SUN, intensity=0.3)))
    write(scene, path)
    root = a3d.records(path)
    cosines = np.cos(np.radians(angles))
    total = blue(root["ambientLights"][0]) + cosines @ [blue(sun) for sun in root["directionalLights"]]
    assert total == pytest.approx(on_screen(0.2 + 0.3 * cosines.sum()), abs=0.01)
    assert [node.light.intensity for node in read(path).nodes if node.light] == pytest.approx([0.3] * len(angles), 0.03)


@pytest.mark.parametrize("scale", [1, 100])
@pytest.mark.parametrize(("watts", "height"), [(1000, 6), (100, 7), (30, 2)])
def test_a_lamp_gives_blenders_light_to_what_is_below_it(path, watts, height, scale):
    scene = one_node()
    light = Light(LightKind.POINT, intensity=watts / 1000)
    scene.add(Node("lamp", matrix=trs_matrix((1 / 3, 1 / 3, height)), light=light))
    write(scene, path, scale=scale)
    (lamp,) = a3d.records(path)["omniLights"]
    arriving = blue(lamp) * (1 - height * scale / lamp["attenuationEnd"])
    assert arriving == pytest.approx(on_screen(watts / (2 * math.pi * height) ** 2), abs=0.02)


def imported_by_1_1(path, light, **more_extras):
    """The color and intensity that a light is written with, above a floor in a scene that release 1.1 imported."""
    scene = one_node()
    scene.add(Node("light", matrix=trs_matrix((0, 0, 2)), light=light))
    scene.extras = {"a3d": {"node_order": ["light"], **more_extras}}
    write(scene, path)
    root = a3d.records(path)
    (record,) = root["directionalLights"] + root["omniLights"]
    return record["color"], record["intensity"]


ORANGE = (1.0, 0.2158605, 0.0)


@pytest.mark.parametrize(
    "light",
    [
        Light(LightKind.SUN, ORANGE, 2.0, extras={"a3d": {"intensity": 2.0}}),
        Light(LightKind.SUN, (0.2158605, 0.2158605, 0.0)),
        Light(LightKind.POINT, ORANGE, 0.5, range=10),
    ],
)
def test_lights_that_1_1_imported_go_back_with_their_numbers(path, light):
    numbers = (0xFF8000 if light.color == ORANGE else 0x808000, light.intensity)
    assert imported_by_1_1(path, light) == numbers


def test_other_lamps_under_an_imported_name_are_fitted(path):
    assert imported_by_1_1(path, Light(LightKind.POINT, ORANGE, 0.5, range=10), has_originals=True)[1] > 0.6
    assert imported_by_1_1(path, Light(LightKind.POINT, (1, 0.3, 0), 0.5, range=10))[1] > 0.6


def test_ambient_light_that_1_1_imported_goes_back_with_its_numbers(path):
    sky = {"name": "sky", "color": 0xFF0000, "intensity": 0.5, "visible": True}
    write(Scene(ambient=(0.5, 0, 0), extras={"a3d": {"ambient": [sky]}}), path)
    assert [(light["color"], light["intensity"]) for light in a3d.records(path)["ambientLights"]] == [(0xFF0000, 0.5)]


def test_a_mirrored_floor_gets_the_same_light(path):
    def lamp_numbers(scale):
        scene = one_node(matrix=trs_matrix(scale=scale))
        scene.add(Node("lamp", matrix=trs_matrix((0, 0, 2)), light=Light(LightKind.POINT, intensity=0.5, range=30)))
        write(scene, path)
        return blue(a3d.records(path)["omniLights"][0]), read(path).nodes[1].light.intensity

    assert lamp_numbers((-1, 1, 1)) == pytest.approx(lamp_numbers((1, 1, 1)), rel=0.01)


def test_lamps_beside_a_light_map_are_warned_of(path):
    scene = one_node(materials=[Material("wall", textures={Role.LIGHTMAP: Texture(image())})])
    assert "look brighter" not in write(scene, path)
    scene.add(Node("lamp", light=Light(LightKind.POINT)))
    assert "wall: The material will look brighter" in write(scene, path)


@pytest.mark.parametrize(
    ("material", "spots", "weights"),
    [
        (Material("plain"), 0, 8),
        (Material("plain"), 10, 4),
        (Material("unlit", unlit=True), 0, 6),
        (Material("baked", textures={Role.LIGHTMAP: Texture(image())}), 0, 6),
    ],
)
def test_a_skin_keeps_the_weights_that_the_shaders_have_room_for(path, material, spots, weights):
    scene = Scene(nodes=[Node(f"spot{number}", light=Light(LightKind.SPOT)) for number in range(spots)])
    body = snake(scene, 8)
    body.materials = [material]
    body.mesh.joints = np.tile(np.arange(8, dtype=np.int32), (16, 1))
    body.mesh.weights = np.full((16, 8), 0.125, np.float32)
    warnings = write(scene, path)
    assert 2 * a3d.records(path)["vertexBuffers"][0]["attributes"].tolist().count(3) == weights
    assert ("weights" in warnings) == (weights < 8)
    assert check_problems(path) == ""
