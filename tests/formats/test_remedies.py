"""Messages that a user can act on: their subjects, their remedies, and those of files that will not load."""

from dataclasses import replace

import numpy as np
import pytest

import io_scene_formats
from io_scene_formats import Report
from io_scene_formats.formats import WRITERS, format_of
from io_scene_formats.formats.api import write_as
from io_scene_formats.formats.fit_bones import report_fit_result
from io_scene_formats.geometry.skin_fitting.fitting import TOLERANCE, FitResult
from io_scene_formats.model.animation import Clip, Curve, MorphTrack
from io_scene_formats.model.material import Material, Role, Texture
from io_scene_formats.model.mesh import Mesh, Morph, Part
from io_scene_formats.model.messages import SetOption, Severity, Subject
from io_scene_formats.model.scene import Node, Scene, Skin

from ..helpers import f32, image, one_node, read, triangle, trs_matrix


def skinned(*, bones=2, weights=2, material=None):
    """A triangle for each bone, whose vertices have that bone and the following ones."""
    positions = f32(np.random.default_rng(0).random((3 * bones, 3)))
    mesh = Mesh("data", positions, [Part(np.arange(3 * bones, dtype=np.int32).reshape(-1, 3))])
    mesh.joints = ((np.arange(3 * bones)[:, None] // 3 + np.arange(weights)) % bones).astype(np.int32)
    mesh.weights = np.full(mesh.joints.shape, 1 / weights, np.float32)
    skin = Skin(list(range(bones)), np.tile(np.eye(4), (bones, 1, 1)))
    joints = [Node(f"bone{number}", joint=True) for number in range(bones)]
    return Scene(nodes=[*joints, Node("body", mesh=mesh, skin=skin, materials=[material])])


def morphing():
    scene = one_node(triangle(morphs=[Morph("up", f32([[0, 0, 1], [1, 0, 1], [0, 1, 1]]))]))
    scene.clips = [Clip("rise", 1, morphs=[MorphTrack(0, 0, Curve(np.array([0.0, 1]), np.array([[0.0], [1]])))])]
    return scene


def cape():
    return one_node(materials=[Material("cloth", double_sided=True)])


def ground():
    return one_node(matrix=trs_matrix(scale=(50, 50, 50)), materials=[Material("grass", double_sided=True)])


def lod():
    level = Node("near", 0, mesh=triangle(), extras={"a3d": {"lod_distance": 5.0}})
    return Scene(nodes=[Node("tree", extras={"a3d": {"kind": "LOD"}}), level])


def layers():
    return Scene(nodes=[Node("a", layers=["first"]), Node("b", layers=["second"])])


def instancing():
    return Scene(nodes=[Node("place"), Node("rock", 0, mesh=triangle(), instance_of="rocks")])


def image_in_two_roles():
    texture = Texture(image())
    return one_node(materials=[Material("wood", textures={Role.BASE_COLOR: texture, Role.ROUGHNESS: texture})])


def written(scene, path, **options):
    io_scene_formats.write(scene, path, report=(report := Report()), **options)
    return report


def check_failures(path):
    return io_scene_formats.check(path, report=Report()).failures


# A scene, the options that give a message, its remedy, and whether the file fails to load without the remedy.
REMEDIES = [
    ("g3db", cape, {}, ("back_faces", True), False),
    ("a3d", ground, {}, ("back_faces", True), False),
    ("g3db", morphing, {}, ("fit_bones", 12), False),
    ("a3d", morphing, {}, ("fit_bones", 12), False),
    ("g3db", one_node, {"fit_bones": 4, "export_skins": False}, ("fit_bones", 0), False),
    ("g3db", lambda: skinned(bones=6, weights=3), {"max_weights": 2}, ("max_weights", 3), False),
    ("a3d", lambda: skinned(bones=8, weights=7), {"max_weights": 4}, ("max_weights", 7), False),
    ("a3d", lod, {}, ("version", "2.5"), False),
    ("a3d", layers, {}, ("version", "2.4"), False),
    ("a3d", one_node, {"version": "2.6"}, ("version", "2.5"), False),
    ("a3d", layers, {"version": "TANKI2"}, ("version", "TANKI3"), False),
    ("g3dj", one_node, {"version": "0.3"}, ("version", "0.1"), True),
    ("g3db", lambda: skinned(bones=6, weights=5), {"max_weights": 8}, ("max_weights", 4), True),
    ("g3db", lambda: skinned(bones=13), {"max_bones": 20}, ("max_bones", 12), True),
    ("a3d", lambda: skinned(bones=34), {"max_joints": 40}, ("max_joints", 33), True),
    ("a3d", skinned, {"layout": "SPECIFICATION"}, ("layout", "ENGINE"), True),
    ("dgl3", skinned, {}, ("export_skins", False), True),
    ("dgl3", morphing, {}, ("export_animations", False), True),
    ("dgl3", instancing, {"references": True}, ("references", False), False),
    ("dgl3", image_in_two_roles, {"textures": "NAMES"}, ("textures", "COPY"), True),
]


@pytest.mark.parametrize("case", REMEDIES, ids=lambda case: f"{case[0]}-{case[3][0]}-{case[3][1]}")
def test_a_remedy_removes_its_message_and_the_file_loads(tmp_path, case):
    extension, make_scene, options, (option, value), fails = case
    path = tmp_path / f"a.{extension}"
    report = written(make_scene(), path, **options)
    (message,) = [message for message in report.entries if message.remedy == SetOption(option, value)]
    assert report.failures == ([message.describe()] if fails else [])
    assert any(message.text in line for line in check_failures(path)) == fails
    assert bool(check_failures(path)) == fails

    report = written(make_scene(), path, **options | {option: value})
    assert message.text not in [message.text for message in report.entries]
    assert report.failures == check_failures(path) == []


@pytest.mark.parametrize(
    ("extension", "options"),
    [
        ("g3db", {"max_weights": 8, "max_bones": 50}),
        ("a3d", {"max_joints": 100}),
        ("a3d", {"version": "TANKI3", "layout": "SPECIFICATION"}),
        ("dgl3", {"references": True, "export_skins": False}),
    ],
)
def test_an_option_past_the_engines_limit_is_no_failure_while_the_model_keeps_within_it(tmp_path, extension, options):
    path = tmp_path / f"a.{extension}"
    assert written(skinned(bones=12, weights=4), path, **options).failures == check_failures(path) == []


@pytest.mark.parametrize(("extension", "weights", "roles"), [("g3db", 5, []), ("a3d", 7, [Role.LIGHTMAP])])
def test_more_weights_than_the_engine_draws_are_not_advised(tmp_path, extension, weights, roles):
    material = Material("skin", textures={role: Texture(image()) for role in roles})
    report = written(skinned(bones=8, weights=weights, material=material), tmp_path / f"a.{extension}", max_weights=4)
    (message,) = [message for message in report.entries if "weights" in message.text]
    assert message.names == ["body"]
    assert not isinstance(message.remedy, SetOption)


@pytest.mark.parametrize(("caller_options", "remedy"), [((), ""), (["use_visible"], ("use_visible", True))])
def test_visible_only_is_offered_only_to_a_caller_that_has_it(tmp_path, caller_options, remedy):
    path = tmp_path / "a.xeg"
    xeg = format_of(path, WRITERS)
    write_as(xeg, one_node(visible=False), path, xeg.write_options(), report := Report(), caller_options=caller_options)
    assert [message.remedy for message in report.entries if "Hidden" in message.text] == [remedy]


@pytest.mark.parametrize("extension", ["g3db", "dgl3"])
def test_shape_keys_are_only_a_note_once_animations_are_off(tmp_path, extension):
    report = written(morphing(), tmp_path / f"a.{extension}", export_animations=False)
    assert report.messages == report.notes == ["thing: Shape keys were applied as they are set now"]


def test_a_mesh_is_named_by_the_nodes_that_draw_it_in_its_own_model(tmp_path):
    mesh = replace(triangle(), positions=f32([[0, 0, 0], [1, 0, 0], [0, np.nan, 0]]))
    report = Report()
    report.warn("From another model", mesh)
    scene = Scene(nodes=[Node("left", mesh=mesh), Node("right", mesh=mesh)])
    io_scene_formats.write(scene, tmp_path / "a.g3db", report=report)
    earlier, later = report.entries
    assert list(earlier.subjects) == [Subject("MESH", "triangle")]
    assert list(later.subjects) == [Subject("OBJECT", "left"), Subject("OBJECT", "right")]


def test_the_check_names_nodes_for_a_mesh(tmp_path):
    written(skinned(), path := tmp_path / "a.dgl3")
    assert check_failures(path)[0].startswith("body: ")


@pytest.mark.parametrize(("error", "severity"), [(0.9, Severity.NOTE), (1.1, Severity.WARNING)])
def test_a_fit_is_a_warning_only_past_the_tolerance(error, severity):
    report_fit_result(report := Report(), Node("flag"), FitResult(3, error * TOLERANCE * 2, 0), size=2)
    assert [(message.names, message.severity) for message in report.entries] == [(["flag"], severity)]


@pytest.mark.parametrize(
    ("extension", "options"), [("g3db", {}), ("a3d", {}), ("a3d", {"version": "TANKI3"}), ("dgl3", {})]
)
def test_imported_nodes_get_their_order_back_and_new_ones_come_last(tmp_path, extension, options):
    path = tmp_path / f"a.{extension}"
    written(Scene(nodes=[Node(name, mesh=triangle()) for name in "zmb"]), path, **options)
    scene = read(path)
    scene.nodes = [Node("a", mesh=triangle()), *scene.nodes[::-1]]
    written(scene, path, **options)
    assert [node.name for node in read(path).nodes] == list("zmba")
