import math
from dataclasses import replace

import numpy as np
import pytest

from io_scene_formats.geometry.mesh.visible_backs import CHUNK_SIZE, MAX_SAMPLED_TRIANGLES, back_visibility
from io_scene_formats.model.material import Material
from io_scene_formats.model.mesh import Mesh, Part
from io_scene_formats.model.scene import Node, Scene

from ...helpers import axis_rotation, f32, trs_matrix

TWO_SIDED = Material("two-sided", double_sided=True)


def from_grid(points):
    """A mesh of points (rows, columns, 3), in which no triangles share vertices."""
    a, b, c, d = points[:-1, :-1], points[:-1, 1:], points[1:, 1:], points[1:, :-1]
    positions = f32(np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3))
    return Mesh("grid", positions, [Part(np.arange(len(positions), dtype=np.int32).reshape(-1, 3))])


def lathe(*profile):
    """A surface around Z through (radius, height) pairs. It faces outwards where the height rises."""
    angles = np.arange(13) % 12 * np.pi / 6
    return from_grid(np.array([[(r * np.cos(a), r * np.sin(a), z) for a in angles] for r, z in profile]))


def sheet(width, hills=0.0, rows=12):
    x, y = np.meshgrid(*[np.linspace(-width / 2, width / 2, rows)] * 2)
    return from_grid(np.stack([x, y, hills * np.sin(x) * np.cos(y)], axis=2))


def node(name, mesh, material=TWO_SIDED, **transform):
    return Node(name, mesh=mesh, materials=[material], matrix=trs_matrix(**transform))


CAN = lathe((0, 0), (1, 0), (1, 2), (0, 2))
CRACKED_CAN = lathe((0, 0), (1, 0), (1, 2), (0.01, 2))
TUBE = lathe((1, 0), (1, 2))
BELL = lathe((1, 0), (1, 2), (0, 2))
CUP = lathe((0, 0), (1, 0), (1, 2))
GROUND = node("ground", sheet(20))
DENSE = math.isqrt(MAX_SAMPLED_TRIANGLES)
UPRIGHT = axis_rotation(0, 90)

SCENES = {
    "closed, with seams": ([node("can", CAN)], []),
    "closed but for a crack": ([node("can", CRACKED_CAN)], []),
    "cracked and mirrored": ([node("can", CRACKED_CAN, scale=(-1, 1, 1))], []),
    "closed and mirrored": ([node("can", CAN, scale=(-1, 1, 1))], []),
    "closed and inside out": ([node("can", lathe((0, 2), (1, 2), (1, 0), (0, 0)))], ["can"]),
    "tube": ([node("tube", TUBE)], ["tube"]),
    "one-sided tube": ([node("tube", TUBE, Material("tin")), node("can", CAN, position=(9, 0, 0))], []),
    "long pipe": ([node("pipe", TUBE, scale=(0.1, 0.1, 2))], ["pipe"]),
    "lying pipe": ([GROUND, node("pipe", TUBE, position=(0, 0, 0.2), rotation=UPRIGHT, scale=(0.2, 0.2, 2))], ["pipe"]),
    "tube in a hidden box": (
        [node("tube", TUBE), replace(node("box", CAN, position=(0, 0, -0.1), scale=(1.1, 1.1, 1.1)), visible=False)],
        ["tube"],
    ),
    "cup": ([GROUND, node("cup", CUP)], ["cup"]),
    "open bottom on the ground": ([GROUND, node("bell", BELL)], []),
    "open bottom alone": ([node("bell", BELL)], []),
    "open bottom on a table": ([node("table", CAN, scale=(2, 2, 1)), node("bell", BELL, position=(0, 0, 2))], []),
    "open bottom in the air": ([GROUND, node("bell", BELL, position=(0, 0, 6))], ["bell"]),
    "halves that close each other": ([node("body", CUP, scale=(1, 1, 4)), node("head", BELL, position=(0, 0, 8))], []),
    "ground with a sunken prop": ([GROUND, node("can", CAN, position=(0, 0, -1))], []),
    "terrain": ([node("terrain", sheet(20, hills=1))], []),
    "small sheet alone": ([node("cape", sheet(2))], ["cape"]),
    "small sheets alone": ([node(str(x), sheet(2), position=(3 * x, 0, 0)) for x in range(3)], list("012")),
    "floor tiles": ([node("tile", sheet(2), position=(x, y, 0)) for x in (0, 2, 4) for y in (0, 2, 4)], []),
    "flat ground alone": ([GROUND], []),
    "small ground under a prop": ([node("ground", sheet(3)), node("can", CAN)], []),
    "small ground through a prop": ([node("ground", sheet(4)), node("can", CAN, position=(0, 0, -1))], []),
    "roof on a post": ([node("roof", sheet(4), position=(0, 0, 2)), node("post", CAN, scale=(0.1, 0.1, 1))], ["roof"]),
    "wall alone": ([node("wall", sheet(10), rotation=UPRIGHT)], ["wall"]),
    "dense terrain and flag": (
        [node("terrain", sheet(20, 1, DENSE)), node("flag", sheet(2, 0, DENSE), position=(0, 0, 3), rotation=UPRIGHT)],
        ["flag"],
    ),
    "upright sheet": ([GROUND, node("flag", sheet(2), position=(0, 0, 1), rotation=UPRIGHT)], ["flag"]),
    "raised sheet": ([GROUND, node("canopy", sheet(4), position=(0, 0, 2.5))], ["canopy"]),
    "rug on a table": ([node("table", CAN), node("rug", sheet(1), position=(0, 0, 2))], []),
    "copies": ([node(str(x), TUBE, position=(5 * x, 0, 0)) for x in range(7)], list("0123456")),
    "no area": ([node("point", CAN, scale=(0, 0, 0))], []),
}


@pytest.mark.parametrize(("nodes", "wanted"), SCENES.values(), ids=SCENES)
def test_which_backs_a_player_can_see(nodes, wanted):
    assert sorted(node.name for node, is_visible in back_visibility(Scene(nodes=nodes)).items() if is_visible) == wanted


def test_only_open_two_sided_meshes_are_listed():
    dense_can = lathe((0, 0), *((1, z) for z in np.linspace(0, 2, CHUNK_SIZE // 12)), (0, 2))
    nodes = [GROUND, node("can", dense_can), node("tube", TUBE, Material("tin"), position=(4, 0, 0))]
    assert back_visibility(Scene(nodes=nodes)) == {GROUND: False}
