import statistics

from ..blender.tools import clear
from . import grids, libgdx
from .renderer import mean_difference
from .scenes import pictures_of


def test_materials_under_the_files_own_lights_look_as_in_cycles(tmp_path):
    differences = []
    for lighting in grids.LIGHTINGS:
        clear()
        grids.balls(grids.paints())
        lighting()
        cycles, (picture,) = pictures_of(tmp_path / lighting.__name__, [libgdx], verify=False)
        differences.append(mean_difference(picture, cycles))
    assert statistics.mean(differences) < 0.05, differences
