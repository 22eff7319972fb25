"""A material's values as the pixels of its maps, and back."""

from urllib.parse import unquote, urlsplit

import numpy as np
import pytest

from io_scene_formats.cli import main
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
    return a3d.map_files(path)


def pixels(path, *values, **more):
    return {name: first_pixel(file) for name, file in maps(path, *values, **more).items()}


@pytest.mark.parametrize("values", [{"base_color": BLACK, "emission": (1.0, 0.5, 0.0)}, {"unlit": True}])
def test_a_self_lit_colour_shows_in_the_dark_and_comes_back_unlit(path, values):
    got = pixels(path, **{"base_color": (1.0, 0.5, 0.0)} | values)
    assert got == {"diffuse": [255, 188, 0, 255], "light": [128, 128, 128, 255], "specular": [0, 0, 0, 255]}
    (material,) = read(path).materials()
    assert material.unlit and not material.textures and material.base_color == pytest.approx((1, 0.5, 0), abs=0.005)


def test_emission_is_added_in_linear_light(path):
    assert pixels(path, (0.25, 0.5, 0.0), emission=(0.25, 0.0, 0.0))["diffuse"] == [188, 188, 0, 255]
    textures = {
        Role.BASE_COLOR: Texture(image(color=(188, 0, 255, 255))),
        Role.EMISSION: Texture(image("e.png", (4, 4), (255, 188, 255, 255))),
    }
    got = pixels(path, (0.5, 1.0, 1.0), emission=(0.25, 1.0, 1.0), textures=textures)
    assert got["diffuse"] == [188, 188, 255, 255]
    del textures[Role.BASE_COLOR]
    assert pixels(path, BLACK, emission=WHITE, textures=textures)["diffuse"] == [255, 188, 255, 255]


def test_roughness_and_highlight_become_maps_and_come_back(path):
    got = pixels(path, (0.2, 0.2, 0.2), roughness=0.4, specular=0.25, specular_color=(1.0, 0.0, 1.0))
    # A reflectance of 0.02 at an exponent of 60 peaks at 0.155, which lifts 0.2 from 124 to 161 on screen.
    assert (got["glossiness"], got["specular"]) == ([153, 153, 153, 255], [37, 0, 37, 255])
    (material,) = read(path).materials()
    values = [material.roughness, material.specular, *material.specular_color]
    assert values == pytest.approx([0.4, 0.25, 1, 0, 1], abs=0.01) and not material.textures


def test_the_highlight_falls_as_roughness_rises(path):
    levels = [pixels(path, (0.1, 0.1, 0.1), roughness=value)["specular"][0] for value in (0.2, 0.5, 0.7, 0.9, 1.0)]
    assert levels == sorted(set(levels), reverse=True)
    assert levels[0] > 80 and levels[2] < 20 and levels[-1] == 0


def row(name, *texels):
    return Image(name, data=png.encode(np.array([texels], np.uint8)))


def first_row(file, channel=0):
    return decode_png(file.read_bytes())[0, :, channel].tolist()


def test_a_roughness_image_gives_each_texel_the_highlight_of_its_value(path):
    wanted = [pixels(path, roughness=value)["specular"][0] for value in (0.2, 0.8)]
    packed = Texture(row("packed.png", (255, 51, 0, 255), (0, 204, 255, 255)), channel="G")
    files = maps(path, roughness=1.0, textures={Role.ROUGHNESS: packed})
    assert (first_row(files["specular"]), first_row(files["glossiness"])) == (wanted, [204, 51])
    (material,) = read(path).materials()
    assert (material.specular, Role.SPECULAR_COLOR in material.textures) == (0.5, False)


def test_a_specular_map_from_two_images_has_the_larger_size(path):
    textures = {Role.ROUGHNESS: Texture(image(size=(2, 8))), Role.SPECULAR: Texture(image("level.png", (16, 4)))}
    assert probe(maps(path, textures=textures)["specular"].read_bytes())[1:3] == (16, 8)


@pytest.mark.parametrize(
    ("role", "slot"), [(Role.SPECULAR, "specular"), (Role.GLOSSINESS, "glossiness"), (Role.OPACITY, "opacity")]
)
def test_the_red_of_a_packed_image_gives_an_opaque_grey_map(path, role, slot):
    textures = {role: Texture(image(color=(200, 0, 90, 30)))}
    red, green, blue, alpha = pixels(path, (0.8, 0.1, 0.1), blended=True, textures=textures)[slot]
    assert red == green == blue > 0 and alpha == 255


@pytest.mark.parametrize(("uses_alpha", "alpha"), [(True, 50), (False, 128)])
def test_an_images_alpha_goes_into_an_opacity_map_where_it_is_used(path, uses_alpha, alpha):
    textures = {Role.BASE_COLOR: Texture(image(color=(9, 9, 9, 100)))}
    got = pixels(path, WHITE, 0.5, blended=True, uses_image_alpha=uses_alpha, textures=textures)
    assert (got["diffuse"], got["opacity"]) == ([9, 9, 9, 255], [alpha, alpha, alpha, 255])


def test_a_plain_opacity_becomes_a_map_and_comes_back(path):
    got = pixels(path, WHITE, 0.4, blended=True)
    assert (got["diffuse"], got["opacity"]) == ([255] * 4, [102, 102, 102, 255])
    (material,) = read(path).materials()
    assert (material.blended, material.opacity, material.textures) == (True, 0.4, {})
    assert "sets alphaThreshold" in write(read(path), path)


@pytest.mark.parametrize(("role", "name"), [(Role.BASE_COLOR, "leaf_opacity.png"), (Role.OPACITY, "leaf.png")])
def test_a_threshold_is_applied_to_the_image(path, role, name):
    picture = row("leaf.png", [100] * 4, [200] * 4)
    file = maps(path, WHITE, blended=True, alpha_cutoff=0.5, textures={role: Texture(picture)})["opacity"]
    assert (file.name, first_row(file)) == (name, [0, 200])


@pytest.mark.parametrize(("gain", "levels"), [(1.0, [0, 50, 100, 128]), (4.0, [0, 95, 184, 234])])
def test_a_light_map_holds_half_of_the_lights_screen_value(path, gain, levels):
    light = row("light.png", *([level, level, level, 255] for level in (0, 100, 200, 255)))
    file = maps(path, lightmap_gain=gain, textures={Role.LIGHTMAP: Texture(light)})["light"]
    assert first_row(file) == pytest.approx(levels, abs=1)
    assert read(path).materials()[0].unlit


@pytest.mark.parametrize(
    "name", ["Material #26.png", "100%25.png", "wood.atf.png", "a#b/wood.png", "old wood.png", "é #1.png"]
)
def test_an_images_name_survives_as_a_url(path, name):
    write(one_node(materials=[Material("m", WHITE, textures={Role.BASE_COLOR: Texture(image(name))})]), path)
    url = a3d.records(path)["images"][0]["url"]
    assert unquote(urlsplit(url).path) == name and ".atf" not in url
    assert read(path).images()[0].source == path.parent / name
    assert check_problems(path) == ""


@pytest.mark.parametrize(
    ("name", "role", "roughness", "is_kept"),
    [
        ("leaf", Role.NORMAL, 0.5, True),
        ("leaf", Role.GLOSSINESS, 1.0, True),  # as Blender reads it
        ("leaf", Role.NORMAL, 0.9, False),
        ("leaf", Role.ROUGHNESS, 0.5, False),
        ("mine", Role.NORMAL, 0.5, False),
    ],
)
def test_a_material_that_1_1_imported_keeps_its_maps(path, name, role, roughness, is_kept):
    leaf = image("leaf.png", color=(9, 9, 9, 100))
    textures = {Role.BASE_COLOR: Texture(leaf), role: Texture(image())}
    material = Material(name, WHITE, roughness=roughness, blended=True, textures=textures)
    scene = one_node(materials=[material])
    scene.extras = {"a3d": {"node_order": [scene.nodes[0].name]}}
    write(scene, path)
    files = {slot: file.read_bytes() for slot, file in a3d.map_files(path).items()}
    assert (files == {"diffuse": leaf.data, role: image().data}) == is_kept


GREY, DARK, BRIGHT = (128, 128, 128, 255), (20, 20, 20, 255), (250, 250, 250, 255)


@pytest.mark.parametrize(
    ("words", "fault", "cure"),
    [
        ("covers the surface with white", {"glossiness": DARK}, {"glossiness": DARK, "specular": DARK}),
        ("covers the surface with white", {"glossiness": DARK, "specular": BRIGHT}, {"specular": BRIGHT}),
        ("no specular map", {"normal": GREY}, {"normal": GREY, "specular": DARK}),
        ("no specular map", {"light": GREY}, {"light": GREY, "specular": DARK}),
        ("counts twice", {"diffuse": (9, 9, 9, 128)}, {"opacity": GREY}),
        ("clear parts are black", {"diffuse": (9, 9, 9, 0)}, {"opacity": DARK}),
        ("light map is doubled", {"light": BRIGHT, "specular": DARK}, {"light": GREY, "specular": DARK}),
    ],
)
def test_check_reports_maps_that_will_look_wrong(path, words, fault, cure):
    assert words in check_problems(a3d.saved_material(path, **{"diffuse": GREY} | fault))
    assert "map" not in check_problems(a3d.saved_material(path, **{"diffuse": GREY} | cure))


@pytest.mark.parametrize(("url", "words"), [("a#1.png", "ends at its #"), ("a.atf.png", "taken for a compressed")])
def test_check_reports_names_that_cannot_be_requested(path, url, words):
    arrays = {"materials": [{"id": 0, "diffuseMapId": 0}], "maps": [{"id": 0, "channel": 0, "imageId": 0}]}
    path.with_name(url).write_bytes(image().data)
    assert words in check_problems(a3d.saved_records(path, images=[{"id": 0, "url": url}], **arrays))


def test_check_notes_that_transparency_needs_the_game(path, capsys):
    maps(path, WHITE, 0.4, blended=True)
    assert main(["check", str(path)]) == 0
    assert "ok\n  Notes:\n    color_ffffffff.png: Transparency shows only once" in capsys.readouterr().out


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
