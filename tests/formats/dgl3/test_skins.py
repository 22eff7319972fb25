"""Skins keep their shape in DGL3, whose bones have no rest rotation and whose entities have no shear."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given

from io_scene_formats import FormatError, Report
from io_scene_formats.formats.dgl3.options import Dgl3WriteOptions
from io_scene_formats.formats.dgl3.writer import scene as writer
from io_scene_formats.geometry import hierarchy
from io_scene_formats.geometry.armature.skeletons import find_skeletons
from io_scene_formats.model.animation import Clip, Curve, MorphTrack
from io_scene_formats.model.mesh import Mesh, Morph, Part
from io_scene_formats.model.scene import Light, LightKind, Node, Scene, Skin

from ...helpers import (
    assert_same_surface,
    axis_rotation,
    f32,
    read,
    save_file,
    track,
    triangle,
    trs_matrix,
    world_triangles,
    write,
)
from ...strategies import make_scene, seeds
from . import files as dgl
from .player import parsed, posed_corners

SLANT = np.array([1, 2, 3, 5]) / 39**0.5
SHEAR = trs_matrix(scale=(1, 3, 0.5)) @ trs_matrix(rotation=SLANT)
ARMATURE, UPPER, LOWER = range(3)
IDENTITY = np.eye(4)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.dgl3"


def wedge():
    positions = f32([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 2]])
    return Mesh("wedge", positions, [Part(np.array([[0, 2, 1], [0, 1, 3], [1, 2, 3], [2, 0, 3]], np.int32))])


def arm(armature_matrix=IDENTITY, lower_scale=(1, 1, 1)):
    """Two slanted bones. In "bend" the lower one turns, and takes on `lower_scale`."""
    nodes = [
        Node("rig", matrix=armature_matrix),
        Node("upper", ARMATURE, trs_matrix((0, 0, 0.2), axis_rotation(0, 35)), joint=True),
        Node("lower", UPPER, trs_matrix((0, 0, 1), axis_rotation(1, 20)), joint=True),
    ]
    bend = track(LOWER, [0, 1], [[0, 0, 1]], [axis_rotation(1, 20), axis_rotation(0, 80)], [(1, 1, 1), lower_scale])
    return Scene(nodes=nodes, clips=[Clip("bend", 1, [bend])])


def add_body(scene, matrix=IDENTITY, weights=((1, 0), (0.5, 0.5), (0.7, 0.3), (0, 1))):
    mesh = wedge()
    mesh.joints = np.tile(np.array([0, 1], np.int32), (4, 1))
    mesh.weights = f32(weights)
    index = scene.add(Node("body", ARMATURE, matrix, mesh))
    world = hierarchy.world_matrices(scene)
    scene.nodes[index].skin = Skin([UPPER, LOWER], np.linalg.inv(world[[UPPER, LOWER]]) @ world[index])
    return scene


def assert_same_motion(scene, path):
    """On frames by the format's rules, and between frames as our reader blends them."""
    for clip in scene.clips:
        for time in (0, 0.5, 1):
            assert_same_surface(posed_corners(path, clip.name, time), world_triangles(scene, clip, time))
    got = read(path)
    assert_same_surface(world_triangles(got, got.clips[0], 0.52), world_triangles(scene, scene.clips[0], 0.52), 1e-3)


@pytest.mark.parametrize("mesh_matrix", [IDENTITY, trs_matrix((1, 0, 0), axis_rotation(2, 50), (0.2, 0.5, -1.5))])
@pytest.mark.parametrize(
    "armature_matrix", [IDENTITY, trs_matrix(scale=(1, 3, 0.5)), SHEAR, trs_matrix(scale=(-1, 1, 1)) @ SHEAR]
)
def test_stretched_objects_need_no_further_bones(path, armature_matrix, mesh_matrix):
    scene = add_body(arm(armature_matrix), mesh_matrix)
    write(scene, path)
    assert_same_motion(scene, path)
    assert_same_surface(posed_corners(path), world_triangles(scene))
    assert len(parsed(path).meshes[0].bones) == 2


@pytest.mark.parametrize("armature_matrix", [IDENTITY, SHEAR])
@pytest.mark.parametrize("scale", [(0.5, 2, 1), (1, 0, 1)])
def test_uneven_scale_on_a_slanted_bone_is_exact_and_stays_so(path, armature_matrix, scale):
    scene = add_body(arm(armature_matrix, scale))
    write(scene, path)
    assert_same_motion(scene, path)
    write(read(path), again := path.with_stem("again"))
    assert_same_motion(scene, again)
    assert len(parsed(again).meshes[0].bones) == len(parsed(path).meshes[0].bones) <= 8


@pytest.mark.parametrize("armature_matrix", [IDENTITY, SHEAR])
def test_props_keep_their_shape_however_they_are_parented_to_a_bone(path, armature_matrix):
    scene = arm(armature_matrix)
    sword = scene.add(Node("sword", LOWER, trs_matrix((0, 1, 0), axis_rotation(2, 30), (0.2, 0.5, 1.5)), wedge()))
    scene.add(Node("gem", sword, trs_matrix((0, 0, 1), SLANT), wedge()))
    yoyo = scene.add(Node("yoyo", LOWER, mesh=wedge()))
    scene.clips[0].nodes.append(track(yoyo, [0, 1], [[0, 0, 0], [0, 2, 0]]))
    assert "stay still" not in write(scene, path)
    assert_same_motion(scene, path)
    assert len(parsed(path).meshes[0].bones) == 1


def test_without_skins_a_prop_gets_no_skeleton(path):
    scene = arm()
    scene.add(Node("sword", LOWER, mesh=wedge()))
    assert "stay still" in write(scene, path, export_skins=False)
    assert parsed(path).meshes[0].bones == []


def test_lights_and_empties_on_bones_lose_their_motion_with_a_warning(path):
    scene = add_body(arm())
    scene.add(Node("torch", LOWER, light=Light(LightKind.POINT)))
    scene.add(Node("muzzle", LOWER))
    assert "torch, muzzle: Will stay still" in write(scene, path)


def test_bones_that_move_no_mesh_are_not_named_but_a_clip_of_only_those_is(path):
    scene = add_body(arm())
    control = scene.add(Node("control", joint=True))
    scene.clips[0].nodes.append(track(control, [0, 1], [[0, 0, 0], [0, 0, 1]]))
    scene.clips.append(Clip("aim", 1, [track(control, [0, 1], [[0, 0, 0], [1, 0, 0]])]))
    messages = write(scene, path)
    assert "aim: The clip was left out" in messages
    assert "control" not in messages and "bend" not in messages


def test_vertices_without_weight_move_with_their_object(path):
    scene = add_body(arm(), weights=[(0, 0), (0, 0), (1, 0), (0, 1)])
    scene.clips[0].nodes.append(track(ARMATURE, [0, 1], [[0, 0, 0], [3, 0, 0]]))
    write(scene, path)
    assert_same_motion(scene, path)


def test_a_clip_that_leaves_a_posed_skin_alone_holds_that_pose_in_one_frame(path):
    scene = add_body(arm())
    other = scene.add(Node("other", joint=True))
    scene.add(Node("hat", other, mesh=wedge()))
    scene.clips.append(Clip("nod", 1, [track(other, [0, 1], [[0, 0, 0], [0, 0, 1]])]))
    write(scene, path)
    assert [list(mesh.clips) for mesh in parsed(path).meshes] == [["bend"], ["nod"]]
    scene.nodes[LOWER].matrix = trs_matrix(rotation=axis_rotation(2, 70))
    assert "show the bind pose" in write(scene, path)
    assert_same_motion(scene, path)
    clips = parsed(path).meshes[0].clips
    assert [len(frame) for frame in clips["nod"]] == [2]
    assert {len(frame) for frame in clips["bend"]} == {2}


@pytest.mark.parametrize("is_animated", [False, True])
def test_the_current_pose_shows_where_that_changes_no_motion(path, is_animated):
    scene = add_body(arm(SHEAR), weights=[(1, 0), (1, 0), (0, 1), (0, 1)]) if is_animated else add_body(arm(SHEAR))
    scene.nodes[LOWER].matrix = trs_matrix((0, 0, 1), axis_rotation(2, 70))
    if not is_animated:
        scene.clips = []
    assert "bind pose" not in write(scene, path)
    assert_same_surface(posed_corners(path), world_triangles(scene))
    if is_animated:
        assert_same_motion(scene, path)


def test_one_mesh_has_the_whole_skeleton_and_the_others_what_they_need(path):
    scene = add_body(add_body(arm(), weights=[(1, 0)] * 4), weights=[(0, 1)] * 4)
    write(scene, path)
    assert [len(mesh.bones) for mesh in parsed(path).meshes] == [1, 2]
    assert_same_motion(scene, path)


@given(seed=seeds)
def test_any_skins_move_as_the_scenes(tmp_path_factory, seed):
    scene = make_scene(seed)
    for node in scene.nodes:
        node.mesh = node.mesh if node.skin else None
    for clip in scene.clips:
        clip.morphs = []
    write(scene, path := tmp_path_factory.mktemp("skins") / "a.dgl3")
    for clip in scene.clips:
        assert_same_surface(posed_corners(path, clip.name, 0.5), world_triangles(scene, clip, 0.5), 2e-3)


def test_the_written_scene_moves_as_the_file_does(path):
    save_file(path, dgl.file([dgl.mesh(skeleton=dgl.skeleton(), morphs=dgl.morphs())], [dgl.entity()]))
    scene = read(path)
    scene.nodes[-1].tag = 7
    output = SimpleNamespace(report=Report())
    written = writer.write(scene, output, Dgl3WriteOptions()).written_scene()
    assert [node.tag for node in written.nodes if node.mesh] == [7]
    wanted = [[0, 0, 0], [2, 0, 0], [-1.5, 0, 0.5]]
    np.testing.assert_allclose(world_triangles(written, written.clips[0], 0.5)[0], wanted, atol=1e-6)


def character():
    """Two body parts, a prop on the lower bone, and a second prop that stands turned and scaled."""
    scene = add_body(add_body(arm(), weights=[(1, 0)] * 4))
    scene.add(Node("sword", LOWER, mesh=wedge()))
    scene.add(Node("shield", LOWER, trs_matrix((0, 1, 0), axis_rotation(2, 30), (2, 2, 2)), wedge()))
    return scene


def test_the_meshes_of_one_skeleton_come_back_on_one_armature(path):
    scene = character()
    write(scene, path)
    assert {entity.properties["scene_formats_armature"] for entity in parsed(path).entities} == {"rig"}
    assert_same_motion(scene, path)
    got = read(path)
    [skeleton] = find_skeletons(got)
    assert got.nodes[skeleton.parent].name == "rig"
    assert len(skeleton.bones) == 4  # the upper one is stored twice, and each prop has its own
    assert not any(node.properties for node in got.nodes)
    assert_same_surface(world_triangles(got), world_triangles(scene))

    write(got, again := path.with_stem("again"))
    assert [len(mesh.bones) for mesh in parsed(again).meshes] == [len(mesh.bones) for mesh in parsed(path).meshes]
    assert_same_motion(scene, again)


def test_two_characters_keep_their_own_armatures(path):
    scene = character()
    other = scene.add(Node("other", joint=True))
    scene.add(Node("hat", other, mesh=wedge()))
    scene.clips[0].nodes.append(track(other, [0, 1], [[0, 0, 0], [0, 0, 1]]))
    write(scene, path)
    assert "scene_formats_armature" not in parsed(path).entities[-1].properties
    assert sorted(len(skeleton.skinned) for skeleton in find_skeletons(read(path))) == [1, 4]


@pytest.mark.parametrize(("fps", "stretch", "bone_count"), [(2, 1, 2), (4, 1, 3), (2, 3, 4)])
def test_bones_become_one_only_where_they_move_alike(path, fps, stretch, bone_count):
    armature_property = dgl.text("scene_formats_armature") + dgl.ints(5) + dgl.text("rig")
    meshes = [dgl.mesh(skeleton=dgl.skeleton()), dgl.mesh(1, "second", skeleton=dgl.skeleton(fps=fps))]
    transform = (0, 0, 0, 0, 0, 0, 1, 1, 1, stretch)

    def scene_with(*properties):
        first = dgl.entity(transform=(*transform[:-1], 1), properties=properties)
        second = dgl.entity("second", 1, transform, properties=properties, key=1)
        return read(save_file(path, dgl.file(meshes, [first, second])))

    shared, separate = scene_with(armature_property), scene_with()
    assert sum(node.joint for node in shared.nodes) == bone_count
    assert sum(node.joint for node in separate.nodes) == 4
    for time in (0, 0.2, 0.5):
        assert_same_surface(
            world_triangles(shared, shared.clips[0], time), world_triangles(separate, separate.clips[0], time)
        )


@pytest.mark.parametrize(("degrees", "rates"), [(0.05, {"body": 30, "sword": 120}), (5, {"body": 120, "sword": 120})])
def test_keys_on_the_scenes_frames_raise_the_rate_only_where_that_shows(path, degrees, rates):
    """Keys at 30 a second, and one on a frame of 24. A prop's one bone moves straight, so it needs every key."""
    scene = add_body(arm())
    scene.add(Node("sword", LOWER, mesh=wedge()))
    rotations = [axis_rotation(0, angle) for angle in (0, 8, 10 + degrees, 16)]
    scene.clips = [Clip("bend", 2 / 30, [track(UPPER, [0, 1 / 30, 1 / 24, 2 / 30], [[0, 0, 1]], rotations)])]
    assert "resampled" not in write(scene, path)
    document = parsed(path)
    assert {entity.name: document.meshes[entity.mesh].fps for entity in document.entities} == rates


def test_a_constant_curve_is_read_with_two_keys(path):
    write(add_body(arm()), path)
    upper, lower = read(path).clips[0].nodes
    assert [len(curve.times) for curve in (*upper.curves, *lower.curves)] == [2, 2, 2, 2, 25, 2]


def test_a_very_long_clip_is_refused_until_the_limit_is_raised(path):
    scene = add_body(arm())
    scene.clips[0].duration = 11 * 3600
    with pytest.raises(FormatError, match=r'"bend" alone has 950,401\. .* 96\d MB, .* raise max_clip_mb'):
        write(scene, path)
    scene.clips[0].duration = 1000
    with pytest.raises(FormatError, match="past the limit of 1;"):
        write(scene, path, max_clip_mb=1)
    assert not path.exists()
    write(scene, path, max_clip_mb=5)
    assert read(path).clips[0].duration == 1000


@pytest.mark.parametrize("scale", [1, 0])
def test_shape_key_clips_still_play_when_skins_are_baked(path, scale):
    raised = [Morph("raised", triangle().positions + f32([0, 0, 2]))]
    body = triangle(joints=np.zeros((3, 1), np.int32), weights=np.ones((3, 1), np.float32), morphs=raised)
    nodes = [
        Node("bone", matrix=trs_matrix((5, 0, 0), axis_rotation(0, 90)), joint=True),
        Node("body", matrix=trs_matrix(scale=[scale] * 3), mesh=body, skin=Skin([0], np.eye(4)[None])),
        Node("flag", mesh=triangle(morphs=raised)),
    ]
    rising = Curve(np.array([0.0, 1.0]), np.array([[0.0], [1.0]]))
    scene = Scene(nodes=nodes, clips=[Clip("wave", 1.0, morphs=[MorphTrack(1, 0, rising), MorphTrack(2, 0, rising)])])
    write(scene, path, export_skins=False)
    got = read(path)
    assert_same_surface(world_triangles(got, got.clips[0], 1.0), world_triangles(scene, scene.clips[0], 1.0))
