import math

import numpy as np

from ..blender.tools import export
from . import grids, libgdx
from .renderer import cycles_picture, engine_picture, mean_difference


def test_materials_under_a_sun_look_as_in_cycles(tmp_path):
    grids.balls(grids.paints())
    grids.lamp("SUN", math.pi)
    path = export(tmp_path / "balls.g3dj")
    picture = engine_picture(path, libgdx.shader(path, suns=[(np.ones(3), np.array([0, 0, 1]))]))
    assert mean_difference(picture, cycles_picture(tmp_path)) < 0.07
