import numpy as np
import pytest

from io_scene_formats.geometry.mesh.visible_backs import nodes_with_visible_backs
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


def sheet(width, hills=0.0):
    x, y = np.meshgrid(*[np.linspace(-width / 2, width / 2, 12)] * 2)
    return from_grid(np.stack([x, y, hills * np.sin(x) * np.cos(y)], axis=2))


def node(name, mesh, material=TWO_SIDED, **transform):
    return Node(name, mesh=mesh, materials=[material], matrix=trs_matrix(**transform))


CAN = lathe((0, 0), (1, 0), (1, 2), (0, 2))
CRACKED_CAN = lathe((0, 0), (1, 0), (1, 2), (0.01, 2))
TUBE = lathe((1, 0), (1, 2))
BELL = lathe((1, 0), (1, 2), (0, 2))
CUP = lathe((0, 0), (1, 0), (1, 2))
GROUND = node("ground", sheet(20))
UPRIGHT = axis_rotation(0, 90)

SCENES = {
    "closed, with seams": ([node("can", CAN)], []),
    "closed but for a crack": ([node("can", CRACKED_CAN)], []),
    "cracked and mirrored": ([node("can", CRACKED_CAN, scale=(-1, 1, 1))], []),
    "closed and mirrored": ([node("can", CAN, scale=(-1, 1, 1))], []),
    "closed and inside out": ([node("can", lathe((0, 2), (1, 2), (1, 0), (0, 0)))], ["can"]),
    "tube": ([node("tube", TUBE)], ["tube"]),
    "one-sided tube": ([node("tube", TUBE, Material("tin")), node("can", CAN, position=(9, 0, 0))], []),
    "cup": ([GROUND, node("cup", CUP)], ["cup"]),
    "open bottom on the ground": ([GROUND, node("bell", BELL)], []),
    "open bottom alone": ([node("bell", BELL)], []),
    "open bottom on a table": ([node("table", CAN, scale=(2, 2, 1)), node("bell", BELL, position=(0, 0, 2))], []),
    "open bottom in the air": ([GROUND, node("bell", BELL, position=(0, 0, 6))], ["bell"]),
    "halves that close each other": ([node("body", CUP, scale=(1, 1, 4)), node("head", BELL, position=(0, 0, 8))], []),
    "ground with a sunken prop": ([GROUND, node("can", CAN, position=(0, 0, -1))], []),
    "terrain": ([node("terrain", sheet(20, hills=1))], []),
    "small sheet alone": ([node("cape", sheet(2))], ["cape"]),
    "upright sheet": ([GROUND, node("flag", sheet(2), position=(0, 0, 1), rotation=UPRIGHT)], ["flag"]),
    "raised sheet": ([GROUND, node("canopy", sheet(4), position=(0, 0, 2.5))], ["canopy"]),
    "rug on a table": ([node("table", CAN), node("rug", sheet(1), position=(0, 0, 2))], []),
    "copies": ([node(str(x), TUBE, position=(5 * x, 0, 0)) for x in range(7)], list("0123456")),
    "no area": ([node("point", CAN, scale=(0, 0, 0))], []),
}


@pytest.mark.parametrize(("nodes", "wanted"), SCENES.values(), ids=SCENES)
def test_which_backs_a_player_can_see(nodes, wanted):
    assert sorted(node.name for node in nodes_with_visible_backs(Scene(nodes=nodes))) == wanted
