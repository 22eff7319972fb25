import json

import numpy as np
import pytest

from io_scene_formats.model.animation import Clip

from ...formats.a3d import files
from ...formats.dgl3 import files as dgl3_files
from ...formats.g3d import files as g3d_files
from ...helpers import (
    EXAMPLES,
    assert_same_surface,
    axis_rotation,
    check_problems,
    one_node,
    read,
    save_file,
    track,
    trs_matrix,
    world_triangles,
    write,
)
from ...strategies import make_scene
from ..tools import bpy, export, is_told, key, link, load, play, printed, rig, shown, stash, wedge

from io_scene_formats.blender.common import compat  # isort: skip

ENGINES = pytest.mark.parametrize("extension", [".dgl3", ".g3dj", ".a3d"])
MOVERS = pytest.mark.parametrize("extension", [".g3dj", ".a3d"])


def in_file(path, clip, seconds):
    """Where the engine's own formulas, as far as we have them apart from the add-on, put the triangles."""
    if path.suffix == ".g3dj":
        return g3d_files.z_up(g3d_files.triangles(json.loads(path.read_text()), clip, 1000 * seconds))
    scene = read(path)
    return world_triangles(scene, next(found for found in scene.clips if found.name == clip), seconds)


def assert_plays_alike(path, clip, frames, start=1, tolerance=2e-4, **options):
    """The file and its import both show what the scene does."""
    fps = bpy.context.scene.render.fps / bpy.context.scene.render.fps_base
    wanted = {(frame - start) / fps: shown(frame) for frame in frames}
    export(path, **options)
    load(path, active_clip=clip)
    for seconds, triangles in wanted.items():
        assert_same_surface(in_file(path, clip, seconds), triangles, tolerance)
        assert_same_surface(shown(24 * seconds), triangles, tolerance)


@ENGINES
def test_euler_actions_that_start_late(tmp_path, extension):
    armature, _ = rig(location=(1, 2, 3), rotation_euler=(0.5, 0, 0), scale=(2, 2, 2))
    armature.pose.bones["b1"].rotation_mode = "ZXY"
    key(armature.pose.bones["b1"], "rotation_euler", {10: (0, 0, 0), 30: (1, 6.5, 0.5)}, "Spin")
    key(armature.pose.bones["b0"], "location", {15: (0, 0, 0), 20: (1, 0, 0)})
    assert_plays_alike(tmp_path / f"a{extension}", "Spin", [10, 13, 17, 24, 30], start=10)


@ENGINES
def test_an_unparented_unevenly_scaled_mesh_with_unweighted_vertices(tmp_path, extension):
    armature, skin = rig(location=(1, 0, 0))
    skin.parent, skin.scale, skin.rotation_euler = None, (1, -2, 1.5), (0, 0, 0.4)
    armature.data.bones["b2"].use_deform = False
    skin.vertex_groups.new(name="Other").add([0, 1], 1, "REPLACE")
    key(armature.pose.bones["b0"], "rotation_quaternion", {1: (1, 0, 0, 0), 9: (1, 0.5, 0, 0)}, "Lean")
    key(armature.pose.bones["b2"], "location", {1: (0, 0, 0), 9: (1, 0, 0)})
    if extension == ".dgl3":  # bone scale would be shear there, so the mesh's own has to be even
        skin.scale = (2, -2, 2)
    assert_plays_alike(tmp_path / f"a{extension}", "Lean", [1, 4, 9])


@ENGINES
def test_two_armatures_with_constraints_and_drivers(tmp_path, extension):
    (first, _), (second, _) = rig("One"), rig("Two", location=(4, 0, 0))
    key(first.pose.bones["b0"], "rotation_quaternion", {1: (1, 0, 0, 0), 9: (1, 0, 0, 0.6)}, "Both")
    constraint = second.pose.bones["b1"].constraints.new("COPY_ROTATION")
    constraint.target, constraint.subtarget = first, "b0"
    second.data.bones["b2"].use_inherit_rotation = False
    driver = second.pose.bones["b0"].driver_add("location", 0).driver
    variable = driver.variables.new()
    driver.type, variable.targets[0].id, variable.targets[0].data_path = (
        "SUM",
        first,
        'pose.bones["b0"].rotation_quaternion[3]',
    )
    assert_plays_alike(tmp_path / f"a{extension}", "Both", [1, 5, 9])


@MOVERS
def test_object_animation_and_props_on_bones(tmp_path, extension):
    armature, _ = rig()
    key(armature, "location", {1: (0, 0, 0), 9: (3, 0, 0)}, "Go")
    key(armature.pose.bones["b1"], "scale", {1: (1, 1, 1), 9: (2, 2, 2)})
    key(armature.pose.bones["b1"], "rotation_quaternion", {1: (1, 0, 0, 0), 9: (0, 1, 0, 0)})
    prop = wedge(parent=armature, parent_type="BONE", parent_bone="b1", location=(1, 0, 0), rotation_euler=(0, 1, 0))
    wedge("On the prop", parent=prop, location=(0, 1, 0))
    assert_plays_alike(tmp_path / f"a{extension}", "Go", [1, 4, 9])


@MOVERS
def test_steps_and_scaling_to_nothing(tmp_path, extension):
    obj = wedge(rotation_euler=(1, 0, 0))
    wedge("Child", parent=obj, location=(1, 0, 0))
    key(obj, "scale", {1: (1, 1, 1), 5: (0, 0, 0), 9: (1, 1, 1)}, "Blink")
    key(obj, "location", {1: (0, 0, 0), 3: (5, 0, 0)})
    for fcurve in compat.fcurves_of(obj.animation_data.action, compat.slot_of(obj.animation_data)):
        for point in fcurve.keyframe_points:
            point.interpolation = "CONSTANT" if fcurve.data_path == "location" else "LINEAR"
    assert_plays_alike(tmp_path / f"a{extension}", "Blink", [1, 2.9, 3, 4.5, 6.5])


@ENGINES
def test_two_actions_do_not_leak_into_each_other(tmp_path, extension):
    armature, _ = rig()
    wanted, bones = {}, armature.pose.bones
    for name, bone in (("Left", bones["b0"]), ("Right", bones["b2"])):
        key(bone, "location", {1: (1, 0, 0), 5: (2, 0, 0)}, name)
        wanted[name] = shown(5)
        stash(armature)
        bone.location = (0, 0, 0)
    bones["b0"].location = (7, 0, 0)  # as playing "Left" leaves it
    load(path := export(tmp_path / f"a{extension}"))
    for name in ("Right", "Left", "Right"):
        play(name)
        assert_same_surface(in_file(path, name, 4 / 24), wanted[name])
        assert_same_surface(shown(4), wanted[name])


@ENGINES
def test_29_97_frames_a_second(tmp_path, extension):
    bpy.context.scene.render.fps, bpy.context.scene.render.fps_base = 30, 1.001
    key(rig()[0].pose.bones["b1"], "location", {0: (0, 0, 0), 300: (3, 0, 0)}, "Slow")
    assert_plays_alike(path := tmp_path / f"a{extension}", "Slow", [0, 150, 300], start=0, tolerance=1e-3)
    assert read(path).clips[0].duration == pytest.approx(10.01, abs=1 / 30 if extension == ".dgl3" else 1e-4)


@MOVERS
def test_scene_mode_bakes_nla_strips(tmp_path, extension):
    obj = wedge()
    key(obj, "location", {1: (0, 0, 0), 5: (2, 0, 0)})
    stash(obj)
    obj.animation_data.nla_tracks[0].mute, obj.animation_data.nla_tracks[0].strips[0].repeat = False, 3
    bpy.context.scene.frame_end = 12
    assert_plays_alike(tmp_path / f"a{extension}", "Scene", [1, 4, 7, 12], animation_mode="SCENE")


@MOVERS
def test_one_action_with_a_slot_for_each_object(tmp_path, extension):
    if not compat.SLOTTED_ACTIONS:
        pytest.skip("actions have slots from Blender 4.4")
    action, other = key(wedge(), "location", {1: (0, 0, 0), 5: (2, 0, 0)}, "Together"), wedge("Other")
    other.animation_data_create().action = action
    other.animation_data.action_slot = action.slots.new("OBJECT", "Other")
    key(other, "rotation_euler", {1: (0, 0, 0), 5: (0, 1, 0)})
    assert_plays_alike(tmp_path / f"a{extension}", "Together", [1, 3, 5])


def test_an_export_leaves_actions_and_unkeyed_poses_alone(tmp_path):
    armature, _ = rig()
    key(armature.pose.bones["b1"], "location", {1: (0, 0, 0), 9: (1, 0, 0)}, "Old")
    stash(armature)
    action = key(armature.pose.bones["b0"], "location", {1: (0, 0, 0), 9: (1, 0, 0)}, "New")
    bpy.context.scene.frame_set(4, subframe=0.5)
    armature.pose.bones["b0"].location.z = 5
    before = shown()
    assert_same_surface(world_triangles(read(export(tmp_path / "a.g3db"))), before)
    np.testing.assert_array_equal(shown(), before)
    assert (armature.animation_data.action, armature.animation_data.use_nla, bpy.context.scene.frame_current_final) == (
        action,
        True,
        4.5,
    )


def test_shape_key_animation_becomes_morph_frames_under_a_skin(tmp_path, capfd):
    _, skin = rig()
    skin.shape_key_add(name="Basis")
    block = skin.shape_key_add(name="Bulge")
    block.data[4].co.x += 1
    key(block, "value", {1: 0, 6: 1}, "Bulge")
    skin.modifiers.new("Mirror", "MIRROR")
    skin.modifiers.move(1, 0)
    export(tmp_path / "a.g3db")
    assert is_told("Keeps one shape while its shape keys play", "RigSkin", printed(capfd))
    assert_plays_alike(tmp_path / "a.dgl3", "Bulge", [1, 3, 6])
    assert len(bpy.data.shape_keys[0].key_blocks) == 7


def test_the_shape_keys_of_several_objects_play_together_and_keep_their_actions(tmp_path):
    for number in range(3):
        obj = wedge(f"Wedge{number}", location=(4 * number, 0, 0))
        obj.shape_key_add(name="Basis")
        block = obj.shape_key_add(name="Bulge")
        block.data[number].co.x += 1
        key(block, "value", {1: 0.2 * number, 6: 1}, f"Bulge{number}")
    link("Twin", obj.data, location=(0, 5, 0))
    bpy.context.scene.frame_end = 6
    before = shown(3)
    scene = read(export(tmp_path / "a.dgl3", animation_mode="SCENE"))
    np.testing.assert_array_equal(shown(), before)
    assert [keys.animation_data.action.name for keys in bpy.data.shape_keys] == ["Bulge0", "Bulge1", "Bulge2"]
    for frame in (1, 3, 6):
        assert_same_surface(world_triangles(scene, scene.clips[0], (frame - 1) / 24), shown(frame))


def test_a_dgl3_clip_comes_back_with_its_own_rates(tmp_path):
    mesh = dgl3_files.mesh(skeleton=dgl3_files.skeleton(fps=7), morphs=dgl3_files.morphs())
    load(save_file(tmp_path / "a.dgl3", dgl3_files.file([mesh], [dgl3_files.entity()])))
    scene = read(export(tmp_path / "b.dgl3"))
    assert ([clip.name for clip in scene.clips], scene.meshes()[0].extras["dgl3"]) == (
        ["bend"],
        {"id": 0, "skeleton_fps": 7, "morph_fps": 4},
    )
    np.testing.assert_allclose(world_triangles(scene)[0], [[0, 0, 0], [1, 0, 0], [0, 0, 1]], atol=1e-6)


def test_clips_become_actions_on_muted_tracks():
    objects = load(EXAMPLES / "robot.g3db", active_clip="nod")
    data = objects["Robot"].animation_data
    assert (data.action.name, [(track.name, track.mute) for track in data.nla_tracks]) == (
        "nod",
        [("wave", True), ("nod", True)],
    )
    assert [(a.use_frame_range, *a.frame_range) for a in bpy.data.actions] == [(True, 0, 12), (True, 0, 24)]
    assert all(0.1 < bone.length < 1 for bone in objects["Robot"].data.bones)
    with pytest.raises(RuntimeError, match='no clip "run"; its clips are: "wave", "nod"'):
        load(EXAMPLES / "robot.g3db", active_clip="run")
    assert not bpy.data.objects
    assert not load(EXAMPLES / "robot.g3db", import_animations=False)["Robot"].animation_data


@pytest.mark.parametrize("extension", [".g3dj", ".a3d"])
def test_uneven_keys_wide_turns_and_the_files_own_pose_survive(tmp_path, extension):
    scene, times = one_node(matrix=trs_matrix((9, 0, 0))), [0, 0.137, 0.9]
    scene.clips = [
        Clip(
            "c" * 80,
            0.9,
            [track(0, times, np.eye(3), [axis_rotation(2, 0), axis_rotation(2, 160), axis_rotation(0, 100)])],
            extras={"g3d": {}},
        )
    ]
    write(scene, path := tmp_path / f"a{extension}")
    load(path)
    assert_same_surface(shown(24 * 0.3), world_triangles(scene, scene.clips[0], 0.3), 3e-3)
    got = read(export(path))
    np.testing.assert_allclose(got.clips[0].nodes[0].translation.times, times, atol=1e-6)
    assert (got.clips[0].name, got.nodes[0].matrix[0, 3]) == ("c" * 80, 9)


@pytest.mark.parametrize("extension", [".g3db", ".a3d"])
@pytest.mark.parametrize("seed", range(25))
def test_generated_rigs_move_in_blender_as_in_the_model(tmp_path, extension, seed):
    """Their binds are scaled unevenly and differ between meshes, and any node may be a joint."""
    scene = make_scene(seed)
    for node in scene.nodes:
        node.visible = True
    write(scene, path := tmp_path / f"a{extension}")
    load(path, import_animations=False)
    assert_same_surface(shown(), world_triangles(scene), 1e-3)
    for clip in read(path).clips:
        original = next(other for other in scene.clips if other.name == clip.name)
        load(path, active_clip=clip.name)
        assert_same_surface(shown(6), world_triangles(scene, original, 0.25), 1e-3)
        again = read(export(tmp_path / f"b{extension}"))
        assert_same_surface(
            world_triangles(again, next(c for c in again.clips if c.name == clip.name), 0.25),
            world_triangles(scene, original, 0.25),
            1e-3,
        )


def test_60_bones_with_ik_fit_libgdx(tmp_path):
    armature, _ = rig(count=60)
    constraint = armature.pose.bones["b59"].constraints.new("IK")
    constraint.target = link("Target")
    key(constraint.target, "location", {1: (12, 0, 55), 12: (25, 20, 30)}, "Reach")
    wanted = {frame: shown(frame) for frame in (1, 6, 12)}
    tree = json.loads((path := export(tmp_path / "a.g3dj")).read_text())
    sizes = [len(part["bones"]) for node, _ in g3d_files.walk(tree) for part in node.get("parts", ())]
    assert (max(sizes), len(sizes) > 4, check_problems(path)) == (12, True, "")
    for frame, triangles in wanted.items():
        got = g3d_files.z_up(g3d_files.triangles(tree, "Reach", (frame - 1) * 1000 / 24))
        nearest = np.linalg.norm(got.mean(1)[:, None] - triangles.mean(1), axis=2).min(1)
        assert (len(got), nearest.max() < 0.01) == (len(triangles), True)
    export(path := tmp_path / "a.a3d")
    assert max(files.records(path)["skins"][0]["numJoints"]) == 33
    assert_same_surface(files.triangles(path, "Reach", 11 / 24), wanted[12])


def test_500000_triangles_fit_libgdx(tmp_path):
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=500, y_subdivisions=500, rotation=(0.3, 0.2, 0.1))
    tree = json.loads(export(tmp_path / "a.g3dj").read_text())
    assert max(len(g3d_files.columns(mesh)[0][1]) for mesh in tree["meshes"]) <= 32767
    got = g3d_files.z_up(g3d_files.triangles(tree))
    assert len(got) == 500_000
    np.testing.assert_allclose(np.sort(got.mean(1), 0), np.sort(shown().mean(1), 0), atol=1e-5)


def test_what_cannot_be_animated_is_named(tmp_path, capfd):
    _, skin = rig()
    skin.modifiers[0].use_deform_preserve_volume = True
    skin.modifiers.new("Wave", "WAVE")
    key(skin, "visible_shadow", {1: False, 2: True})
    key(link("Lamp", bpy.data.lights.new("Lamp", "AREA")).data, "energy", {1: 1, 2: 2})
    link("Camera", bpy.data.cameras.new("Camera"))
    export(tmp_path / "a.g3db"), export(tmp_path / "a.xeg")
    reports = printed(capfd)
    for warning in (
        "Preserve Volume",
        "RigSkin: Misses the animation",
        'RigSkin: The animated setting "Shadow Visibility" stays',
        'Lamp: The animated setting "Power" stays',
        "Lamp: Lights became empties",
        "Camera: Cameras became empties",
        "current frame",
    ):
        name, _, text = warning.rpartition(": ")
        assert is_told(text, name, reports)


@ENGINES
def test_a_prop_follows_its_bone(tmp_path, extension):
    armature, _ = rig()
    key(armature.pose.bones["b1"], "rotation_quaternion", {1: (1, 0, 0, 0), 9: (1, 1, 0, 0)}, "Swing")
    wedge(parent=armature, parent_type="BONE", parent_bone="b2", location=(1, 0, 0))
    assert_plays_alike(tmp_path / f"a{extension}", "Swing", [1, 4, 9])


def test_an_object_moves_with_a_parent_that_is_not_exported(tmp_path):
    middle = link("Middle", parent=(top := link("Top")))
    key(middle, "location", {1: (0, 0, 0), 5: (3, 0, 0)}, "Slide")
    top.select_set(True), wedge(parent=middle).select_set(True)
    assert_plays_alike(tmp_path / "a.g3dj", "Slide", [1, 3, 5], use_selection=True)


def test_many_objects_with_a_clip_each_get_only_their_own(tmp_path):
    for number in range(40):
        key(link(f"Mover{number}"), "location", {1: (0, 0, 0), 3: (number + 1, 0, 0)}, f"Go{number}")
    bpy.context.scene.frame_set(1)
    objects = load(export(tmp_path / "a.g3db"), active_clip="Go7")
    assert {len(obj.animation_data.nla_tracks) for obj in objects} == {1}
    bpy.context.scene.frame_set(2)
    assert {obj.name: obj.location.x for obj in objects if obj.location.x} == {"Mover7": 8}


@ENGINES
def test_an_action_that_only_holds_a_pose_is_a_clip(tmp_path, extension):
    key(rig()[0].pose.bones["b1"], "location", {1: (0, 1, 0)}, "Stand")
    assert_plays_alike(tmp_path / f"a{extension}", "Stand", [1])
