"""Noise, dark lines and leaks in baked light."""

import math

import numpy as np
import pytest

from io_scene_formats.formats.images.decoding import decode
from io_scene_formats.geometry.colors import to_linear
from io_scene_formats.model.material import Role
from io_scene_formats.model.progress import finish

from ...shading_tools import Tree, picture
from ...tools import bpy, material
from .tools import baked, light_at, module, plane, roof, sky, sun


@pytest.fixture(params=["denoiser", "filter"])
def denoising(request, monkeypatch):
    if request.param == "filter":
        monkeypatch.setattr(module("lighting.denoise"), "has_denoiser", lambda: False)
    elif not module("lighting.denoise").has_denoiser():
        pytest.skip("this Blender has no denoiser")
    module("bake.cache").clear()
    yield
    module("bake.cache").clear()


@pytest.mark.usefixtures("denoising")
def test_soft_light_has_no_speckle(tmp_path):
    plane(size=2)
    cover = roof(0)
    cover.scale = (3, 3, 3)
    cover.select_set(state=False)
    bpy.data.objects["Floor"].select_set(state=True)
    sky(1)
    scene = baked(tmp_path, light_size=64, light_samples=32, use_selection=True)
    pixels = 2 * decode(scene.materials()[0].textures[Role.LIGHTMAP].image)[4:-4, 4:-4, 0].astype(float)
    assert pixels.mean() > 150
    assert np.abs(np.diff(pixels)).mean() < 1
    assert np.abs(np.diff(pixels)).max() <= 6


@pytest.mark.usefixtures("denoising")
def test_bump_shows_in_the_light(tmp_path):
    """Ridges that slope by 30 degrees to either side, under a sun that is 45 degrees from the vertical."""
    pixels = np.full((64, 64, 4), (64, 128, 238, 255))
    pixels[:, np.arange(64) // 4 % 2 == 1, 0] = 191
    tree = Tree(plane())
    tree.set(Normal=tree.add("NormalMap", None, tree.image(picture(tmp_path / "ridges.png", pixels, "Non-Color"))))
    sun(math.pi, rotation_euler=(0, math.pi / 4, 0))
    scene = baked(tmp_path, light_size=64)
    wanted = [math.cos(math.radians(75)), math.cos(math.radians(15))]
    assert [light_at(scene, x, 0.3) for x in (0.25, 0.75)] == pytest.approx(wanted, abs=0.08)


def test_a_bump_node_shows_in_the_light_of_a_g3d_without_tangents(tmp_path):
    """The height rises along X by 30 degrees, and the sun shines down that slope, 45 degrees from the vertical."""
    tree = Tree(plane())
    tree.set(Base_Color=(1, 1, 1, 1))
    bump = tree.add("Bump")
    bump.inputs["Distance"].default_value = math.tan(math.radians(30))
    tree.feed(bump.inputs["Height"], tree.add("SeparateXYZ", tree.add("NewGeometry")))
    tree.set(Normal=bump)
    sun(math.pi, rotation_euler=(0, math.pi / 4, 0))
    (unlit,) = baked(tmp_path, "a.g3db", bake_size=32).materials()
    (texture,) = unlit.textures.values()
    light = to_linear(np.median(decode(texture.image)[..., :3], axis=(0, 1)) / 255).mean()
    assert light == pytest.approx(math.cos(math.radians(75)), abs=0.08)


def test_the_filter_spreads_a_speck_and_keeps_the_edge_of_a_shadow(monkeypatch):
    denoise = module("lighting.denoise")
    monkeypatch.setattr(denoise, "has_denoiser", lambda: False)
    monkeypatch.setattr(denoise, "TILE_SIDE", 24)
    rows, columns = np.mgrid[:64, :64]
    clean = np.where(2 * columns + rows < 90, 0.5, 0.1).astype(np.float32)[..., None].repeat(3, axis=2)
    noisy = clean.copy()
    noisy[10, 10:12] = 0.7
    result = finish(denoise.denoised(noisy, np.ones((64, 64), bool), np.zeros_like(clean), lambda share: None))
    assert np.abs(result - clean)[4:20, 4:20].max() < 0.03
    assert np.abs(result - clean)[8:-8, 8:-8].max() < 0.1


def block(x, size):
    bpy.ops.mesh.primitive_cube_add(size=1, location=(x, 0, size[2] / 2))
    bpy.context.object.scale = size
    material(bpy.context.object, Base_Color=(0, 0, 0, 1), Specular_IOR_Level=0)


def test_no_dark_line_surrounds_what_stands_on_the_floor(tmp_path):
    """The texels on the outline and inside it are filtered into the floor that shows."""
    plane()
    block(0.07, (3, 3, 0.5))
    sun()
    scene = baked(tmp_path, light_size=64, light_samples=16)
    lights = [light_at(scene, 0.07 + side * x, 0.3) for side in (1, -1) for x in (1.4, 1.5, 1.6)]
    assert lights == pytest.approx([0.5] * 6, abs=0.05)


def test_no_light_leaks_under_a_wall_or_a_low_roof(tmp_path):
    plane()
    block(0, (0.8, 9, 1))
    plane("Roof", size=1, location=(2.5, 0, 0.9)).scale = (4.5, 9, 1)
    sun()
    scene = baked(tmp_path, light_size=128)
    assert [light_at(scene, x, 0.3) for x in (-0.4, 0.35, 0.5)] == pytest.approx([0.5, 0, 0], abs=0.03)
