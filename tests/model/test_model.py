import json
import re
from dataclasses import replace

import numpy as np
import pytest

import io_scene_formats
from io_scene_formats import FormatError, FormatNote, FormatWarning, Report
from io_scene_formats.formats.options import OptionError
from io_scene_formats.model.animation import Clip, Curve, MaterialTrack, MorphTrack
from io_scene_formats.model.material import Image, Material, Texture
from io_scene_formats.model.mesh import Part
from io_scene_formats.model.scene import Light, LightKind, Node, Scene, Skin

from ..helpers import (
    f32,
    image,
    one_node,
    read,
    round_trip,
    save_file,
    track,
    triangle,
    trs_matrix,
    world_triangles,
    write,
)

WEIGHTED = {"joints": np.zeros((3, 1), np.int32), "weights": np.ones((3, 1), np.float32)}
COLORED = {"colors": np.zeros((3, 4), np.float32)}
ON_THREE_UV_SETS = {
    role: Texture(image(), uv_set=uv_set) for uv_set, role in enumerate(("base_color", "normal", "emission"))
}
THREE_UV_SETS = {"uvs": [np.zeros((3, 2), np.float32)] * 3}
ONE = Curve.constant(1)


def animated(**tracks):
    return replace(one_node(), clips=[Clip("c", **tracks)])


def painted(**settings):
    return one_node(materials=[Material("m", **settings)])


INVALID = {
    "index is outside": one_node(replace(triangle(), parts=[Part(np.array([[0, 1, 3]]))])),
    "rows of 1, 2 or 3": one_node(replace(triangle(), parts=[Part(np.zeros((1, 4), int))])),
    "material slot -1": one_node(replace(triangle(), parts=[Part(np.array([[0, 1, 2]]), -1)])),
    "UVs have the shape": one_node(triangle(uvs=[f32([[0, 0]])])),
    "both joints and weights": one_node(triangle(joints=WEIGHTED["joints"])),
    "parent 5 does not exist": one_node(parent=5),
    "its own ancestor": Scene(nodes=[Node("a", 1), Node("b", 0)]),
    "not 4 by 4": one_node(matrix=np.eye(3)),
    "more than one of": one_node(light=Light(LightKind.SUN)),
    "no mesh with weights": one_node(skin=Skin([0], np.eye(4)[None])),
    "names one that does not exist": one_node(triangle(**WEIGHTED), skin=Skin([3], np.eye(4)[None])),
    "one bind matrix for each": one_node(triangle(**WEIGHTED), skin=Skin([0, 0], np.eye(4)[None])),
    "names a node that does not": animated(nodes=[track(4, [0])]),
    "two tracks": animated(nodes=[track(0, [0]), track(0, [0])]),
    "names a morph": animated(morphs=[MorphTrack(0, 0, ONE)]),
    "no channel": animated(materials=[MaterialTrack(Material("m"), "taste", ONE)]),
    "wrong number of values": animated(materials=[MaterialTrack(Material("m"), "emission", ONE)]),
    "finite and rising": animated(nodes=[track(0, [1, 1], [[0, 0, 0]] * 2)]),
    "duration is negative": animated(duration=-1),
    'material "m": its base_color is not three numbers': painted(base_color=(1, 0, 0, 1)),
    "its emission is not three numbers": painted(emission=0.5),
    "its roughness is not a number": painted(roughness="rough"),
    "its alpha_cutoff is not a number or None": painted(alpha_cutoff=(0.5,)),
    "its blended is not True or False": painted(blended="no"),
    "its properties is not a dict by name": painted(properties={1: 2}),
    "its textures is not a dict of Textures": painted(textures={"normal": image()}),
    "its normal texture's image is not an Image": painted(textures={"normal": Texture("a.png")}),
    "scale is not two numbers": painted(textures={"normal": Texture(image(), scale=2)}),
    "uv_set is negative": painted(textures={"normal": Texture(image(), -2)}),
    "channel is not R, G, B or A": painted(textures={"opacity": Texture(image(), channel="RG")}),
    "image's data is not bytes": painted(textures={"normal": Texture(Image("a.png", data="png"))}),
    "pixels is not a function": painted(textures={"normal": Texture(Image("a.png", pixels=np.zeros((1, 1, 4))))}),
    'material "red": it is not a Material': one_node(materials=["red"]),
    "its light's color is not three": Scene(nodes=[Node("lamp", light=Light(LightKind.SUN, (1, 1, 1, 1)))]),
    "its ambient is not three": Scene(ambient=(1, 1)),
}


@pytest.mark.parametrize("cause", INVALID)
def test_an_invalid_scene_is_refused_before_anything_is_written(tmp_path, cause):
    with pytest.raises(FormatError, match=cause):
        write(INVALID[cause], tmp_path / "out.g3dj")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("extension", [".dgl3", ".g3db", ".a3d", ".xeg"])
@pytest.mark.parametrize("sequence", [list, f32])
def test_a_color_may_be_any_three_numbers(tmp_path, extension, sequence):
    scene = painted(base_color=sequence([1, 0, 0]), emission=sequence([np.nan, 0, 0]), opacity=np.float32(1))
    [material] = round_trip(scene, tmp_path / f"a{extension}").materials()
    assert (*material.base_color, *material.emission) == pytest.approx((1, 0, 0, 0, 0, 0), abs=0.01)


@pytest.mark.parametrize("extension", [".g3db", ".a3d"])
def test_a_clip_without_a_duration_plays_to_its_last_key(tmp_path, extension):
    scene = animated(nodes=[track(0, [0, 2], [[0, 0, 0], [0, 0, 3]])])
    got = round_trip(scene, tmp_path / f"a{extension}")
    assert (got.clips[0].duration, scene.clips[0].duration) == (2, 0)
    assert world_triangles(got, got.clips[0], 2)[0, 0, 2] == pytest.approx(3)


@pytest.mark.parametrize("reference", ["textures/wood.tga", "Textures\\wood.dds", "textures/wood"])
def test_an_image_with_another_extension_is_looked_for_in_the_named_folder_first(tmp_path, reference):
    wanted = save_file(tmp_path / "textures" / "wood.jpg", b"image")
    save_file(tmp_path / "wood.png", b"another image")
    material = {"id": "wood", "textures": [{"id": "t", "filename": reference, "type": "DIFFUSE"}]}
    model = save_file(tmp_path / "a.g3dj", json.dumps({"version": [0, 1], "materials": [material]}))
    assert read(model).images()[0].source == wanted


def test_unusable_numbers_are_replaced_with_a_warning(tmp_path):
    mesh = triangle(uvs=[f32([[np.nan, 0]] * 3)], **WEIGHTED)
    scene = one_node(mesh, matrix=np.full((4, 4), np.inf), materials=[Material("m", roughness=np.nan)])
    scene.nodes[0].skin = Skin([0], np.full((1, 4, 4), np.nan))
    scene.clips = [Clip("c", 1, [track(0, [0, 1], [[0, 0, 0], [np.nan, 1, 0]])])]
    warnings = write(scene, tmp_path / "out.g3dj")
    assert all(kind in warnings for kind in ("UVs were set to 0 (3)", "Transforms with", "Keys with", "settings of"))
    assert not re.search("nan|inf|null", (tmp_path / "out.g3dj").read_text(), re.IGNORECASE)
    assert np.isnan(mesh.uvs[0][0, 0])


def test_warnings_are_one_to_a_kind_and_cannot_drive_a_terminal():
    report = Report()
    for name in ("a\x1b[2J", "b\n", "c", "d", "e" * 99, "f"):
        report.warn("Things went", name)
    report.warn("Never", "x", 0)
    assert report.messages == [rf"a\x1b[2J, b\n, c, d, {'e' * 99}, f: Things went"]
    assert report.entries[0].describe(max_names=4) == r"a\x1b[2J, b\n, c, d and 2 more: Things went"
    assert str(FormatError("f\x07", "why", "where")) == r"f\x07: where: why"


def test_notes_stand_apart_from_warnings_and_a_warning_of_the_same_kind_wins():
    first, second = Report(), Report()
    first.note("Noted", "a")
    first.note("Both", "b")
    second.warn("Both", "c")
    second.note("Also noted")
    second.warn("Also noted", count=0)
    first.extend(second)
    assert first.messages == ["a: Noted", "b, c: Both", "Also noted"]
    assert first.warnings == ["b, c: Both"]
    assert first.notes == ["a: Noted", "Also noted"]


@pytest.mark.parametrize(
    ("extension", "settings", "mesh_data", "lost", "is_warning"),
    [
        ("xeg", {"roughness": 0.9}, {}, "roughness", False),
        ("xeg", {"metallic": 0.1}, {}, "metallic", False),
        ("xeg", {"metallic": 1.0}, {}, "metallic", True),
        ("g3db", {"metallic": 1.0}, {}, "Metallic", True),
        ("xeg", {"emission": (1, 0, 0)}, {}, "emission", True),
        ("a3d", {}, COLORED, "Vertex colors", False),
        ("a3d", {"vertex_colors": True}, COLORED, "Vertex colors", True),
        ("a3d", {"vertex_colors": True}, {"colors": np.ones((3, 4), np.float32)}, "Vertex colors", False),
        ("a3d", {"vertex_colors": True}, {"colors": f32([[1, 1, 1, 0.5]] * 3)}, "Vertex colors", True),
        ("dgl3", {}, THREE_UV_SETS, "UV maps", False),
        ("dgl3", {"textures": {"base_color": Texture(image(), uv_set=2)}}, THREE_UV_SETS, "UV maps", False),
        ("dgl3", {"textures": ON_THREE_UV_SETS}, THREE_UV_SETS, "UV map", True),
    ],
)
def test_a_loss_is_a_warning_only_if_it_shows(tmp_path, extension, settings, mesh_data, lost, is_warning):
    scene = one_node(triangle(**mesh_data), materials=[Material("Paint", **settings)])
    io_scene_formats.write(scene, tmp_path / f"a.{extension}", report=(report := Report()))
    assert (lost in str(report.warnings), lost in str(report.notes)) == (is_warning, not is_warning)


def test_without_a_report_warnings_go_to_python(tmp_path):
    with pytest.warns(FormatWarning, match="Lights became empties") as caught:
        files = io_scene_formats.write(
            Scene(nodes=[Node("sun", light=Light(LightKind.SUN))]), tmp_path / "a.G3DB", extras=False
        )
    assert files == [tmp_path / "a.G3DB"]
    assert [warning.category for warning in caught] == [FormatNote]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"colour": 1}, "no option 'colour'"),
        ({"version": "9"}, "one of 0.1, 0.3"),
        ({"max_bones": 1}, "from 3 to"),
        ({"scale": "big"}, "of type float"),
        ({"up_axis": "x", "forward_axis": "-x"}, "different axes"),
        ({"forward_axis": "Y"}, "while Y is up"),
    ],
)
def test_bad_options_are_named(tmp_path, options, cause):
    with pytest.raises(OptionError, match=cause):
        write(one_node(), tmp_path / "a.g3db", **options)


def test_an_unknown_extension_lists_the_known(tmp_path):
    with pytest.raises(FormatError, match=r"\.dgl3, .*\.xeg"):
        read(tmp_path / "a.txt")


@pytest.mark.parametrize("extension", [".dgl3", ".g3db", ".a3d", ".xeg"])
def test_scale_and_axes(tmp_path, extension):
    path, scene = tmp_path / f"a{extension}", one_node(matrix=trs_matrix((1, 2, 3)))
    write(scene, path, scale=2, up_axis="X", forward_axis="Z")
    as_stored = world_triangles(read(path, up_axis="Z", forward_axis="Y"))
    np.testing.assert_allclose(as_stored, 2 * world_triangles(scene)[..., [2, 0, 1]], atol=1e-6)
    np.testing.assert_allclose(
        world_triangles(read(path, scale=0.5, up_axis="X", forward_axis="Z")), world_triangles(scene), atol=1e-6
    )


def test_writing_leaves_the_scene_alone(tmp_path):
    matrix = trs_matrix(scale=(-1, 1, 1))
    scene = one_node(mesh := triangle(), matrix=matrix)
    round_trip(scene, tmp_path / "a.g3db")
    assert (len(scene.nodes), scene.nodes[0].mesh, scene.nodes[0].materials, mesh.normals) == (1, mesh, [], None)
    assert scene.nodes[0].matrix is matrix
