import importlib

import pytest

from ..blender.shading_tools import Tree, picture
from ..blender.tools import bpy, export, key, link, material, mesh_of
from . import grids
from .renderer import cycles_picture, engine_picture, look_at, mean_difference

VARIANTS = [("libgdx", "IMAGE"), ("libgdx", "VERTICES"), ("alternativa", "IMAGE"), ("dgl", "IMAGE")]


def room(folder):
    """A textured floor, a red and a white wall, half a roof and a mirrored crate, under a sun and a blue lamp."""
    bpy.ops.mesh.primitive_plane_add(size=4)
    floor = Tree(bpy.context.object, "Floor")
    floor.set(Base_Color=floor.image(picture(folder / "floor.png")))
    corners = [(x, y, z) for z in (0, 2) for x, y in ((-2, -2), (-2, 2), (2, 2))] + [(-2, 1, 2), (2, 1, 2)]
    walls = link("Walls", mesh_of(corners, [(0, 1, 4, 3), (1, 2, 5, 4), (6, 7, 5, 4)]))
    material(walls, "Red", Base_Color=(0.7, 0.15, 0.1, 1), Roughness=1)
    material(walls, "White", Roughness=1)
    walls.data.polygons.foreach_set("material_index", [0, 1, 1])
    bpy.ops.mesh.primitive_cube_add(size=1, location=(0.3, 0, 0.5), rotation=(0, 0, 0.5))
    bpy.context.object.scale.x = -1
    material(bpy.context.object, "Crate", Base_Color=(0.3, 0.5, 0.2, 1), Roughness=1)
    grids.lamp("SUN", 2.5, (1, 0.9, 0.8), rotation_euler=(0.5, 0.4, 0)).data.angle = 0.1
    grids.lamp("POINT", 30, (0.2, 0.4, 1), location=(-1, 1, 1))
    look_at((0, 0, 0.5), (0.6, -0.9, 0.4), 4.5, pixels=(48, 40))


@pytest.mark.parametrize(("name", "mode"), VARIANTS)
def test_a_room_looks_as_in_cycles(tmp_path, name, mode):
    engine = importlib.import_module(f".{name}", __package__)
    room(tmp_path)
    path = export(tmp_path / "out" / f"room{engine.EXTENSION}", bake_lighting=mode, light_size=128)
    shown = engine_picture(path, engine.shader(path))
    assert 255 * mean_difference(shown, cycles_picture(tmp_path, samples=128)) < 4


@pytest.mark.parametrize(("name", "mode"), VARIANTS)
def test_what_moves_is_lit_and_the_floor_only_once(tmp_path, name, mode):
    """Cycles shows both as 0.67."""
    engine = importlib.import_module(f".{name}", __package__)
    for size, height in ((8, 0), (2, 1)):
        bpy.ops.mesh.primitive_plane_add(size=size, location=(0, 0, height))
        material(bpy.context.object, f"Paint{size}", Specular_IOR_Level=0).use_backface_culling = True
    key(bpy.context.object, "rotation_euler", {1: (0, 0, 0), 9: (0, 0, 1)})
    grids.lamp("SUN", 1.57, (1, 1, 1))
    look_at((0, 0, 0), (0, 0.01, 1), 8, pixels=(8, 8))
    path = export(tmp_path / f"a{engine.EXTENSION}", bake_lighting=mode, light_size=16, light_samples=1)
    shown = engine_picture(path, engine.shader(path))
    assert shown[1, 1, 0] == pytest.approx(0.67, abs=0.01)
    assert shown[4, 4, 0] == pytest.approx(0.9 if mode == "VERTICES" else 0.67, abs=0.07)
