import pytest

from ..blender.tools import bpy, clear, export, load, material
from . import alternativa, grids
from .renderer import brightness_ratio, cycles_picture, look_at, mean_difference
from .scenes import exported_picture


def two_suns():
    grids.lamp("SUN", 1, (1, 0.8, 0.6), rotation_euler=(0.5, 0.3, 0))
    grids.lamp("SUN", 1, (0.6, 0.8, 1), rotation_euler=(-0.3, 0, 0))
    grids.sky((0.05, 0.05, 0.05))


def spot_with_a_custom_distance():
    spot = grids.lamp("SPOT", 500, location=(0, 0, 5)).data
    spot.spot_size = 1.5
    spot.use_custom_distance = True
    grids.sky((0.05, 0.05, 0.05))


LIGHTINGS = [*grids.LIGHTINGS, two_suns, spot_with_a_custom_distance]


@pytest.mark.parametrize("lighting", LIGHTINGS)
def test_materials_under_the_files_own_lights_look_as_in_cycles(tmp_path, lighting):
    grids.balls([paint for paint in grids.paints() if not paint["Emission Strength"]])
    lighting()
    picture = exported_picture(tmp_path, alternativa)
    cycles = cycles_picture(tmp_path)
    # Without ambient light, the engine's light falls off towards the shadow faster than any color can make up for.
    is_hardest = lighting is grids.sun_alone
    assert mean_difference(picture, cycles) < (0.07 if is_hardest else 0.05)
    assert brightness_ratio(picture, cycles) == pytest.approx(1, abs=0.2 if is_hardest else 0.12)


@pytest.mark.parametrize("lighting", [grids.sun_and_sky, grids.two_weak_lamps])
def test_an_import_is_lit_like_the_exported_scene(tmp_path, lighting):
    bpy.ops.mesh.primitive_plane_add(size=6)
    material(bpy.context.object, "Floor", **{"Base Color": (0.5, 0.2, 0.1, 1), "Roughness": 0.4})
    lighting()
    path = export(tmp_path / "floor.a3d")
    look_at((0, 0, 0), (0, -0.5, 1), 4, pixels=(16, 16))
    original = cycles_picture(tmp_path)
    clear()
    load(path)
    look_at((0, 0, 0), (0, -0.5, 1), 4, pixels=(16, 16))
    assert mean_difference(cycles_picture(tmp_path), original) < 0.01
