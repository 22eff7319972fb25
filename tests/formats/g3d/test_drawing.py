"""What libGDX skips or draws wrongly unless an export acts: flat nodes, crossing faces, glowing images, normal maps."""

import numpy as np
import pytest

import io_scene_formats
from io_scene_formats import Report
from io_scene_formats.formats.images import png
from io_scene_formats.geometry.colors import to_linear, to_srgb
from io_scene_formats.model.animation import Clip
from io_scene_formats.model.material import Image, Material, Role, Texture
from io_scene_formats.model.scene import Node, Scene

from ...helpers import (
    axis_rotation,
    check_problems,
    decode_png,
    image,
    one_node,
    read,
    save_file,
    track,
    triangle,
    trs_matrix,
    world_triangles,
    write,
)
from . import files as g3d
from .files import model, saved_json, written

RAMP = np.arange(0, 256, 15, np.uint8)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.g3dj"


def flat_leaf():
    return one_node(matrix=trs_matrix((1, 2, 3), axis_rotation(0, 30), (2, 3, 0)))


def flat_parent():
    child = Node("child", 0, trs_matrix(rotation=axis_rotation(0, 30)), mesh=triangle())
    return Scene(nodes=[Node("parent", matrix=trs_matrix(scale=(1, 1, 0))), child])


def flat_and_sheared():
    return one_node(matrix=trs_matrix(scale=(1, 1, 0)) @ trs_matrix(rotation=axis_rotation(0, 30)))


def flat_in_a_clip():
    scene = one_node()
    scene.clips = [Clip("grow", 1, [track(0, [0, 1], scales=[[1, 1, 0], [2, 2, 0]])])]
    return scene


@pytest.mark.parametrize("make", [flat_leaf, flat_parent, flat_and_sheared, flat_in_a_clip])
def test_a_flattened_mesh_gets_a_matrix_with_volume(path, make):
    scene = make()
    tree = written(scene, path)
    clip = next(iter(scene.clips), None)
    for node, world in g3d.walk(tree, clip and clip.name, 500):
        assert "parts" not in node or np.linalg.det(world.astype(np.float32)) > 0
    drawn = g3d.z_up(g3d.triangles(tree, clip and clip.name, 500))
    np.testing.assert_allclose(drawn, world_triangles(scene, clip, 0.5), atol=1e-3)
    assert check_problems(path) == ""


def test_a_mesh_that_is_scaled_to_nothing_stays_so(path):
    assert written(one_node(matrix=trs_matrix(scale=(0, 0, 0))), path)["nodes"][0]["scale"] == [0, 0, 0]
    assert check_problems(path) == ""


@pytest.mark.parametrize(
    "changes",
    [
        {"node": {"scale": [1, 1, 0]}},
        {"animations": [{"id": "c", "bones": [{"boneId": "n", "scaling": [{"value": [0, 1, 1]}]}]}]},
    ],
)
def test_check_reports_a_flat_node(path, changes):
    assert "n: A scale of 0 on one axis" in check_problems(saved_json(path, model(**changes)))


@pytest.mark.parametrize(
    ("height", "opacity", "visible", "cuts"),
    [(-0.25, 0.5, True, True), (0, 0.5, True, False), (-0.25, 1, True, False), (-0.25, 0.5, False, False)],
)
def test_see_through_objects_that_cross_are_reported(path, height, opacity, visible, cuts):
    glass = [Material("glass", opacity=opacity, blended=True)]
    upright = trs_matrix((0, 0.25, height), axis_rotation(0, 90))
    nodes = [
        Node("flat", mesh=triangle(), materials=glass),
        Node("upright", matrix=upright, mesh=triangle(), materials=glass, visible=visible),
        Node("apart", matrix=trs_matrix((5, 0, 0)), mesh=triangle(), materials=glass),
    ]
    for messages in (write(Scene(nodes=nodes), path, draw_hidden=False), check_problems(path)):
        assert messages.partition(":")[0] == ("flat, upright" if cuts else "")
        assert ("holes" in messages) == cuts


def ramp_texture(name, levels):
    pixels = np.full((1, len(levels), 4), 255, np.uint8)
    pixels[0, :, :3] = levels[:, None]
    return Texture(Image(name, data=png.encode(pixels)))


def on_screen(path, entry, kind):
    """A colour, which libGDX clamps, times its texture."""
    files = [texture["filename"] for texture in entry["textures"] if texture["type"] == kind.upper()]
    texels = decode_png((path.parent / files[0]).read_bytes())[0, :, :3] / 255 if files else 1
    return np.minimum(entry[kind], 1) * texels


@pytest.mark.parametrize("emission", [(0.3, 0.1, 0), (4, 1, 0.5)])
@pytest.mark.parametrize(
    ("base_levels", "emission_levels"), [(RAMP, RAMP), (RAMP, RAMP[::-1]), (RAMP, None), (None, RAMP)]
)
def test_color_and_emission_images_add_up_as_light_does(path, base_levels, emission_levels, emission):
    material = Material("embers", (0.9, 0.5, 0.2), emission=emission)
    linear = {}
    for role, levels in ((Role.BASE_COLOR, base_levels), (Role.EMISSION, emission_levels)):
        linear[role] = np.array(getattr(material, role))
        if levels is not None:
            material.textures[role] = ramp_texture(f"{role}.png", levels)
            linear[role] = linear[role] * to_linear(np.tile(levels[:, None] / 255, 3))
    (entry,) = written(one_node(materials=[material]), path)["materials"]

    glow = on_screen(path, entry, "emissive")
    lit = np.minimum(on_screen(path, entry, "diffuse") + glow, 1)
    np.testing.assert_allclose(glow, np.minimum(to_srgb(linear[Role.EMISSION]), 1), atol=0.04)
    np.testing.assert_allclose(lit, np.minimum(to_srgb(sum(linear.values())), 1), atol=0.04)
    assert check_problems(path) == ""

    again = path.parent / "again" / path.name
    again.parent.mkdir()
    (entry_again,) = written(read(path), again)["materials"]
    np.testing.assert_allclose(on_screen(again, entry_again, "diffuse"), on_screen(path, entry, "diffuse"))


def test_a_color_image_stays_as_it_is_where_nothing_else_glows(path):
    base = ramp_texture("base.png", np.array([0, 200], np.uint8))
    glow = ramp_texture("glow.png", np.array([200, 0], np.uint8))
    material = Material("sign", emission=(1, 1, 1), textures={Role.BASE_COLOR: base, Role.EMISSION: glow})
    assert write(one_node(materials=[material]), path) == ""
    assert path.with_name("base.png").read_bytes() == base.image.data


def test_a_glow_that_cannot_be_subtracted_is_warned_of(path):
    textures = {Role.BASE_COLOR: Texture(image()), Role.EMISSION: Texture(image("glow.png"), scale=(1.5, 1))}
    assert "too bright" in write(one_node(materials=[Material("m", emission=(1, 1, 1), textures=textures)]), path)


@pytest.mark.parametrize(("glow_color", "is_reported"), [((9, 9, 9, 255), False), ((200, 100, 50, 255), True)])
def test_check_reports_one_picture_as_color_and_emission(path, glow_color, is_reported):
    save_file(path.with_name("DIFFUSE.png"), image().data)
    save_file(path.with_name("EMISSIVE.png"), image(color=glow_color).data)
    textures = [{"id": kind, "filename": f"{kind}.png", "type": kind} for kind in ("DIFFUSE", "EMISSIVE")]
    assert ("washes it out" in check_problems(saved_json(path, model(material={"textures": textures})))) == is_reported


@pytest.mark.parametrize("tangents", [False, True])
def test_a_normal_map_is_written_and_said_not_to_show(path, tangents):
    material = Material("bricks", textures={Role.NORMAL: Texture(image())})
    io_scene_formats.write(one_node(materials=[material]), path, report=(report := Report()), tangents=tangents)
    (line,) = report.notes if tangents else report.warnings
    assert line.startswith("bricks: Normal and bump textures")
    assert line in check_problems(path)
    assert path.with_name("picture.png").read_bytes() == image().data
