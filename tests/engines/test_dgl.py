import itertools
import statistics

import pytest

from ..blender.tools import bpy, clear, export
from . import dgl, grids
from .renderer import brightness_ratio, mean_difference
from .scenes import pictures_of


def metals():
    return [
        {"Base Color": (*color, 1), "Roughness": roughness, "Metallic": metallic}
        for metallic, roughness, color in itertools.product((0.5, 1), (0.3, 0.5, 0.7, 1.0), grids.COLORS)
    ]


@pytest.mark.parametrize("materials", [grids.paints, metals])
def test_materials_look_as_in_cycles(tmp_path, materials):
    differences = []
    for lighting in grids.LIGHTINGS:
        clear()
        grids.balls(materials())
        lighting()
        cycles, (picture,) = pictures_of(tmp_path / lighting.__name__, [dgl], verify=False)
        differences.append(mean_difference(picture, cycles))
    assert statistics.mean(differences) < 0.05
    assert max(differences) < 0.09  # with no ambient light, a glossy metal has only the engine's faint highlight


def area_lamp():
    grids.lamp("AREA", 50, location=(0, 0, 3))


def spot_lamp():
    grids.lamp("SPOT", 200, location=(0, 0, 3))


def world_node(kind):
    grids.sky((0, 0, 0))
    tree = bpy.context.scene.world.node_tree
    node = tree.nodes.new(kind)
    tree.links.new(node.outputs[0], tree.nodes["Background"].inputs[0])
    return node


def environment_texture():
    image = world_node("ShaderNodeTexEnvironment").image = bpy.data.images.new("Sky", 8, 4, float_buffer=True)
    image.pixels = [0.1, 0.1, 0.1, 1, 0.3, 0.5, 0.7, 1] * 16


def rgb_node():
    world_node("ShaderNodeRGB").outputs[0].default_value = (0.1, 0.2, 0.3, 1)


@pytest.mark.parametrize("lighting", [area_lamp, spot_lamp, environment_texture, rgb_node])
def test_other_lamps_and_worlds_are_as_bright_as_in_cycles(tmp_path, lighting):
    grids.balls([{"Base Color": (0.5, 0.5, 0.5, 1)}] * 10, spacing=0.1)
    lighting()
    cycles, (picture,) = pictures_of(tmp_path, [dgl], verify=False)
    assert brightness_ratio(picture, cycles) == pytest.approx(1, abs=0.15)


def test_a_world_of_other_nodes_is_warned_of(tmp_path, capsys):
    world_node("ShaderNodeTexNoise")
    export(tmp_path / "a.dgl3")
    assert "The world's light was left out" in capsys.readouterr().out
