import statistics

import pytest

from ..blender.tools import bpy, clear, export, material
from . import grids, libgdx
from .renderer import engine_picture, look_at, mean_difference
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


@pytest.mark.parametrize("side", [1, -1])
def test_back_faces_show_a_plane_from_both_sides(tmp_path, side):
    bpy.ops.mesh.primitive_plane_add()
    material(bpy.context.object)
    look_at((0, 0, 0), (0.1, 0.2, side), 1, pixels=(8, 8))
    path = export(tmp_path / "a.g3dj", back_faces=True)
    assert engine_picture(path, libgdx.shader(path))[..., 3].all()
