"""Materials and faces, tested by applying libGDX's default shader to the written numbers."""

import json
from dataclasses import replace

import numpy as np
import pytest

from io_scene_formats.formats.images import png
from io_scene_formats.model.animation import Clip
from io_scene_formats.model.material import Image, Material, Role, Texture
from io_scene_formats.model.mesh import Mesh, Part
from io_scene_formats.model.scene import Node, Skin

from ...helpers import (
    area_vectors,
    check_problems,
    decode_png,
    f32,
    first_pixel,
    image,
    one_node,
    read,
    round_trip,
    save_file,
    track,
    triangle,
    write,
)
from . import files as g3d
from .files import model, saved_json, shaded, written

GREY = (0.214041,) * 3  # 0.5 on the screen
UVS = f32([[0, 0], [1, 0], [0, 1]])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.g3dj"


def entry_for(material, path, **options):
    return written(one_node(triangle(uvs=[UVS]), materials=[material]), path, **options)["materials"][0]


def two_parts(**more):
    """Two triangles on the same vertices, in slots 0 and 1."""
    mesh = triangle(**more)
    return replace(mesh, parts=[mesh.parts[0], replace(mesh.parts[0], slot=1)])


def corner_values(tree, name):
    """An attribute's values at the corners of each part."""
    (mesh,) = tree["meshes"]
    return [dict(g3d.columns(mesh))[name][part["indices"]].tolist() for part in mesh["parts"]]


def test_the_highlight_falls_with_roughness(path):
    peaks = [entry_for(Material("m", (0.02,) * 3, roughness=r), path)["specular"][0] for r in (0, 0.25, 0.5, 0.75, 1)]
    assert peaks == sorted(peaks, reverse=True)
    assert peaks[-1] == pytest.approx(0.1897 - 0.1517, abs=1e-3)  # sRGB of 0.02 + 0.04 / 4, less that of 0.02


def test_a_metal_has_a_highlight_of_its_own_colour(path):
    entry = entry_for(Material("m", (1.0, 0.2, 0.0), metallic=1, roughness=0.4), path)
    assert entry["specular"][0] > entry["specular"][1] > entry["specular"][2] == 0


def test_emission_adds_up_as_light_does(path):
    entry = entry_for(Material("m", GREY, specular=0, emission=GREY), path)
    np.testing.assert_allclose([shaded(entry, light=0), shaded(entry)], [[0.5] * 3, [0.6858] * 3], atol=1e-3)
    assert check_problems(path) == ""


def test_unlit_is_the_same_in_any_light_and_comes_back_unlit(path):
    material = Material("m", GREY, unlit=True, textures={Role.BASE_COLOR: Texture(image())})
    entry = entry_for(material, path)
    np.testing.assert_allclose([shaded(entry, light=0), shaded(entry)], 0.5, atol=1e-5)
    assert {texture["type"] for texture in entry["textures"]} == {"DIFFUSE", "EMISSIVE"}
    (got,) = read(path).materials()
    assert (got.unlit, list(got.textures), got.base_color) == (True, [Role.BASE_COLOR], pytest.approx(GREY))


@pytest.mark.parametrize("roughness", [0.15, 0.5, 1.0])
@pytest.mark.parametrize("emission", [(0.0, 0.0, 0.0), (0.1, 0.5, 4.0)])
@pytest.mark.parametrize("textures", [{}, {Role.BASE_COLOR: Texture(image())}])
def test_our_exports_come_back(path, roughness, emission, textures):
    material = Material("m", (0.8, 0.1, 0.0), roughness=roughness, specular=0.7, specular_color=(1.0, 0.5, 0.25))
    material = replace(material, emission=emission, textures=textures)
    (got,) = round_trip(one_node(materials=[material]), path).materials()
    for name in ("base_color", "roughness", "specular", "specular_color", "emission"):
        assert getattr(got, name) == pytest.approx(getattr(material, name), abs=2e-3), name


def test_a_files_own_numbers_last_until_an_edit(path):
    numbers = {"diffuse": [0.9, 0.5, 0], "emissive": [0.5, 0, 0], "specular": [1, 0.5, 0.5], "shininess": 0.5}
    scene = read(saved_json(path, model(material=numbers)))
    assert "whiten its whole lit side" in write(scene, path)
    (entry,) = json.loads(path.read_text())["materials"]
    assert {name: entry[name] for name in numbers} == numbers
    scene.materials()[0].roughness = 1.0
    assert max(written(scene, path)["materials"][0]["specular"]) < 0.25


def test_blend_functions_and_culling_are_overruled_by_edits(path):
    settings = {"blended": {"source": "ONE", "destination": "ONE"}, "cullface": "FRONT"}
    (material,) = read(saved_json(path, model(material=settings))).materials()
    entry = entry_for(material, path, version="0.3")
    assert (entry["blended"]["source"], entry["cullface"]) == ("ONE", "FRONT")
    entry = entry_for(replace(material, additive=False, double_sided=False), path, version="0.3")
    assert (entry["blended"], "cullface" in entry) == ({"opacity": 1}, False)

    settings = {"blended": {"source": "DST_COLOR", "destination": "ZERO"}, "cullface": "FRONT_AND_BACK"}
    (material,) = read(saved_json(path, model(material=settings))).materials()
    entry = entry_for(replace(material, additive=True, double_sided=True), path, version="0.3")
    assert (entry["blended"]["destination"], entry["cullface"]) == ("ONE", "NONE")


def test_a_hidden_texture_stays_hidden_when_the_shown_one_is_removed(path):
    textures = [{"id": name, "filename": f"{name}.png", "type": "DIFFUSE"} for name in "ab"]
    (material,) = read(saved_json(path, model(material={"textures": textures}))).materials()
    del material.textures[Role.BASE_COLOR]
    assert "textures" not in entry_for(material, path)


def test_a_texture_under_a_black_emissive_colour_is_kept_until_the_material_glows(path):
    numbers = {"emissive": [0, 0, 0], "textures": [{"id": "t", "filename": "t.png", "type": "EMISSIVE"}]}
    (material,) = read(saved_json(path, model(material=numbers))).materials()
    entry = entry_for(material, path)
    assert {name: entry[name] for name in numbers} == numbers
    assert "textures" not in entry_for(replace(material, emission=GREY), path)


def test_vertex_colours_do_not_tint_what_only_glows(path):
    mesh = {"attributes": ["POSITION", "COLOR"], "vertices": [0, 0, 0, 1, 0, 0, 1] * 3}
    scene = read(saved_json(path, model(mesh=mesh, material={"diffuse": [0, 0, 0], "emissive": [0, 1, 0]})))
    assert not scene.materials()[0].unlit
    assert shaded(written(scene, path)["materials"][0], light=0).tolist() == [0, 1, 0]


def test_each_part_has_its_used_uv_set_first(path):
    materials = [Material(str(n), textures={Role.BASE_COLOR: Texture(image(), uv_set=n)}) for n in (0, 1)]
    tree = written(one_node(two_parts(uvs=[UVS * 0, UVS * 0 + 0.25]), materials=materials), path)
    assert corner_values(tree, "TEXCOORD0") == [[[0, 1]] * 3, [[0.25, 0.75]] * 3]
    assert corner_values(tree, "TEXCOORD1") == [[[0.25, 0.75]] * 3, [[0, 1]] * 3]
    assert [part["uvMapping"] for part in tree["nodes"][0]["parts"]] == [[[0]], [[0]]]


def test_colours_are_written_only_where_they_show(path):
    mesh = two_parts(colors=f32([[1, 0, 0, 0]] * 3))
    plain, painted = Material("plain"), Material("painted", vertex_colors=True)
    tree = written(one_node(mesh, materials=[plain, painted]), path)
    assert corner_values(tree, "COLOR") == [[[1, 1, 1, 1]] * 3, [[1, 0, 0, 0]] * 3]
    assert "does not show" in write(one_node(mesh, materials=[plain, plain]), path)
    assert "COLOR" not in path.read_text()


def test_image_alpha_that_is_not_used_cuts_no_holes(path):
    textures = {Role.BASE_COLOR: Texture(image(color=(1, 2, 3, 0)))}
    entry = entry_for(Material("m", opacity=0.5, blended=True, uses_image_alpha=False, textures=textures), path)
    assert first_pixel(path.with_name(entry["textures"][0]["filename"])) == [1, 2, 3, 255]


def quarters():
    """White at the top left, and otherwise black."""
    pixels = np.zeros((2, 2, 4), np.uint8)
    pixels[0, 0] = 255
    return Image("quarters.png", data=png.encode(pixels))


def test_a_mask_keeps_its_own_transform(path):
    mask = Texture(quarters(), offset=(0.0, 0.5), scale=(2.0, 1.0))
    material = Material("m", blended=True, textures={Role.BASE_COLOR: Texture(image()), Role.OPACITY: mask})
    (texture,) = entry_for(material, path)["textures"]
    pixels = decode_png(path.with_name(texture["filename"]).read_bytes())
    assert pixels[..., 3].tolist() == [[0, 0, 0, 0], [255, 0, 255, 0]]
    mask.scale = (1.5, 1.0)
    assert "follow the color texture's mapping" in write(one_node(materials=[material]), path)


def test_a_light_map_goes_into_the_diffuse_texture(path):
    textures = {Role.BASE_COLOR: Texture(image(size=(1, 1)), scale=(2.0, 2.0)), Role.LIGHTMAP: Texture(quarters())}
    (texture,) = entry_for(Material("m", textures=textures), path)["textures"]
    pixels = decode_png(path.with_name(texture["filename"]).read_bytes())
    assert (texture["type"], "uvScaling" in texture, pixels[..., 0].tolist()) == ("DIFFUSE", False, [[200, 0], [0, 0]])
    textures[Role.LIGHTMAP].uv_set = 1
    assert "light map texture with its own UVs will not show" in write(
        one_node(materials=[Material("m", textures=textures)]), path
    )


def test_a_tga_stays_as_it_is(path):
    data = b"\0\0\2" + bytes(9) + b"\1\0\1\0\x18\0abc"
    source = save_file(path.parent / "in" / "bark.tga", data)
    entry_for(Material("m", textures={Role.BASE_COLOR: Texture(Image("bark.tga", source))}), path)
    assert path.with_name("bark.tga").read_bytes() == data


def test_blended_layers_are_drawn_from_the_back(path):
    positions = np.concatenate([triangle().positions + f32([0, 0, height]) for height in (1, 0, 2)])
    mesh = Mesh("layers", positions, [Part(np.arange(9, dtype=np.int32).reshape(3, 3))])
    tree = written(one_node(mesh, materials=[Material("m", opacity=0.5, blended=True)]), path)
    assert g3d.triangles(tree)[:, 0, 1].tolist() == [0, 1, 2]


def test_a_face_that_a_clip_mirrors_still_shows_its_front(path):
    scene = one_node(parent=1)
    scene.add(Node("above"))
    scene.clips = [Clip("flip", 1, [track(1, [0, 1], scales=[[1, 1, 1], [-1, 1, 1]])])]
    tree = written(scene, path)
    for time in (0, 1000):
        assert area_vectors(g3d.triangles(tree, "flip", time))[:, 1].max() == 0.5
    assert corner_values(tree, "NORMAL") == [[[0, 1, 0]] * 6]
    assert len(read(path).meshes()[0].triangles) == 1


def test_a_track_on_a_skins_node_is_warned_of_and_its_clip_stays(path):
    mesh = triangle(joints=np.zeros((3, 1), np.int32), weights=np.ones((3, 1), np.float32))
    scene = one_node(mesh, skin=Skin([1], np.eye(4)[None]))
    scene.add(Node("bone"))
    scene.clips = [Clip("slide", 1, [track(0, [0, 1], [[0, 0, 0], [1, 0, 0]])])]
    assert "follows only its bones" in write(scene, path)
    assert (check_problems(path), read(path).clips[0].duration) == ("", 1)
