import itertools
import statistics

import pytest

from ..blender.tools import clear
from . import dgl, grids
from .renderer import mean_difference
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
