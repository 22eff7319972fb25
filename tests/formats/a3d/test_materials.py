"""A material's values as the pixels of its maps, and back."""

import numpy as np
import pytest

from io_scene_formats.formats.images import png
from io_scene_formats.formats.images.info import probe
from io_scene_formats.model.material import Image, Material, Role, Texture
from io_scene_formats.model.mesh import Part

from ...helpers import check_problems, decode_png, f32, first_pixel, image, one_node, read, triangle, write
from . import files as a3d

WHITE, BLACK = (1.0, 1.0, 1.0), (0.0, 0.0, 0.0)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.a3d"


def maps(path, *values, **more):
    """Write a material, and return the file of each of its maps."""
    write(one_node(materials=[Material("m", *values, **more)]), path)
    root = a3d.records(path)
    slots = {name[:-5]: key for name, key in root["materials"][0].items() if name != "id" and key is not None}
    return {name: path.with_name(root["images"][root["maps"][key]["imageId"]]["url"]) for name, key in slots.items()}


def pixels(path, *values, **more):
    return {name: first_pixel(file) for name, file in maps(path, *values, **more).items()}


@pytest.mark.parametrize("values", [{"base_color": BLACK, "emission": (1.0, 0.5, 0.0)}, {"unlit": True}])
def test_a_self_lit_colour_shows_in_the_dark_and_comes_back_unlit(path, values):
    got = pixels(path, **{"base_color": (1.0, 0.5, 0.0)} | values)
    assert got == {"diffuse": [255, 188, 0, 255], "light": [128, 128, 128, 255]}
    (material,) = read(path).materials()
    assert material.unlit and not material.textures and material.base_color == pytest.approx((1, 0.5, 0), abs=0.005)


def test_emission_is_added_in_linear_light(path):
    assert pixels(path, (0.25, 0.5, 0.0), emission=(0.25, 0.0, 0.0)) == {"diffuse": [188, 188, 0, 255]}
    textures = {
        Role.BASE_COLOR: Texture(image(color=(188, 0, 255, 255))),
        Role.EMISSION: Texture(image("e.png", (4, 4), (255, 188, 255, 255))),
    }
    got = pixels(path, (0.5, 1.0, 1.0), emission=(0.25, 1.0, 1.0), textures=textures)
    assert got == {"diffuse": [188, 188, 255, 255]}
    del textures[Role.BASE_COLOR]
    assert pixels(path, BLACK, emission=WHITE, textures=textures)["diffuse"] == [255, 188, 255, 255]


def test_roughness_and_highlight_become_maps_and_come_back(path):
    got = pixels(path, roughness=0.8, specular=0.25, specular_color=(1.0, 0.0, 1.0))
    assert (got["glossiness"], got["specular"]) == ([51, 51, 51, 255], [188, 0, 188, 255])
    (material,) = read(path).materials()
    values = [material.roughness, material.specular, *material.specular_color]
    assert values == pytest.approx([0.8, 0.25, 1, 0, 1], abs=0.005) and not material.textures
    assert list(pixels(path)) == ["diffuse"]


@pytest.mark.parametrize(("uses_alpha", "alpha"), [(True, 50), (False, 128)])
def test_an_images_alpha_counts_only_where_it_is_used(path, uses_alpha, alpha):
    textures = {Role.BASE_COLOR: Texture(image(color=(9, 9, 9, 100)))}
    got = pixels(path, WHITE, 0.5, blended=True, uses_image_alpha=uses_alpha, textures=textures)
    assert got == {"diffuse": [9, 9, 9, alpha]}


@pytest.mark.parametrize(("role", "slot", "channel"), [(Role.BASE_COLOR, "diffuse", 3), (Role.OPACITY, "opacity", 0)])
def test_a_threshold_is_applied_to_the_image(path, role, slot, channel):
    picture = Image("leaf.png", data=png.encode(np.array([[[100] * 4, [200] * 4]], np.uint8)))
    file = maps(path, WHITE, blended=True, alpha_cutoff=0.5, textures={role: Texture(picture)})[slot]
    assert (file.name, decode_png(file.read_bytes())[0, :, channel].tolist()) == ("leaf.png", [0, 200])


def test_no_side_is_over_2048(path):
    file = maps(path, WHITE, textures={Role.BASE_COLOR: Texture(image(size=(3000, 16)))})["diffuse"]
    assert probe(file.read_bytes())[1:3] == (2048, 16) and check_problems(path) == ""
    file.write_bytes(image(size=(4096, 1)).data)
    assert "over 2048" in check_problems(path)


def test_each_part_gets_the_uv_set_that_it_uses_first_and_its_light_maps_second(path):
    mesh = triangle(uvs=[f32([[number, 0]] * 3) for number in (1, 2, 3)])
    mesh.parts.append(Part(mesh.triangles, 1))
    textures = {Role.BASE_COLOR: Texture(image(), 2, offset=(10, 0)), Role.LIGHTMAP: Texture(image("l.png"), 0)}
    write(one_node(mesh, materials=[Material("a", textures=textures), Material("b")]), path, tangents=False)
    rows = np.frombuffer(a3d.records(path)["vertexBuffers"][0]["data"], "<f4").reshape(6, 12)
    assert rows[:, 3:9:2].tolist() == [[13, 1, 2]] * 3 + [[1, 2, 3]] * 3
