"""What an import stored gives way to the user's edits."""

import json

import pytest

from ..motion import BENT, FPS, STRAIGHT, Export, activate, bend, gap, keys_of
from ..tools import bpy, export, key, load, mathutils, rig, shown, stash

from io_scene_formats.blender.common import compat  # isort: skip

VERSIONS = pytest.mark.parametrize("as_saved_by_1_0", [False, True])


def crouching(path, as_saved_by_1_0=False):
    """An imported armature whose file stands in a pose that is neither its bind pose nor in its clip."""
    armature, _ = rig()
    key(armature.pose.bones["b0"], "location", {0: (0.8, 0, 0), 10: (0.8, 0.5, 0)})
    bend(armature, "Crouch")
    armature.pose.bones["b1"].rotation_quaternion = (0.9, 0, 0.436, 0)
    armature = load(export(path))["Rig"]
    if as_saved_by_1_0:  # which lacked these keys
        for block in (*armature.pose.bones, *bpy.data.actions):
            record = json.loads(block["scene_formats"]["json"])
            block["scene_formats"]["json"] = json.dumps({k: record[k] for k in record.keys() - {"imported", "frames"}})
    return armature


def scale_keys(factor):
    for point in keys_of(bpy.data.actions["Crouch"]):
        for part in (point.co, point.handle_left, point.handle_right):
            part.x *= factor


@VERSIONS
@pytest.mark.parametrize("clear_pose", [True, False])
def test_a_new_action_plays_as_blender_shows_it(tmp_path, clear_pose, as_saved_by_1_0):
    armature = crouching(tmp_path / "in.g3db", as_saved_by_1_0)
    shown(6)
    armature.animation_data.action = None
    for bone in armature.pose.bones if clear_pose else ():
        bone.matrix_basis = mathutils.Matrix()
    bend(armature, "Nod", "b2")
    result = Export(tmp_path / "out.g3db")
    assert gap(result.points(), shown()) < 1e-4
    assert result.error("Nod", 0, 10) < 1e-3


@VERSIONS
@pytest.mark.parametrize("renamed", [["b0", "b1", "b2"], ["b1"]])
def test_the_files_still_pose_follows_renamed_bones(tmp_path, renamed, as_saved_by_1_0):
    armature = crouching(tmp_path / "in.g3db", as_saved_by_1_0)
    before = Export(tmp_path / "out.g3db").points()
    assert gap(before, shown(8)) > 0.5
    for name in renamed:
        armature.data.bones[name].name = f'new "{name}"'
    assert gap(Export(tmp_path / "out.g3db").points(), before) < 1e-4


def test_a_visit_to_edit_mode_keeps_the_files_still_pose(tmp_path):
    armature = crouching(tmp_path / "in.g3db")
    shown(8)
    before = Export(tmp_path / "out.g3db").points()
    activate(armature)
    bpy.ops.object.mode_set(mode="EDIT")
    assert gap(Export(tmp_path / "out.g3db").points(), before) < 1e-4


@pytest.mark.parametrize(("clip_plays", "as_saved_by_1_0"), [(False, False), (False, True), (True, False)])
def test_a_pose_applied_as_rest_is_not_applied_twice(tmp_path, clip_plays, as_saved_by_1_0):
    armature = crouching(tmp_path / "in.a3d", as_saved_by_1_0)
    shown(5)
    if not clip_plays:
        armature.animation_data.action = None
    activate(armature)
    bpy.ops.object.mode_set(mode="POSE")
    bpy.ops.pose.armature_apply()
    bpy.ops.object.mode_set(mode="OBJECT")
    if not clip_plays:
        bend(armature, "Nod", "b2")
    wanted = shown(0)
    assert gap(Export(tmp_path / "out.a3d").points(), wanted) < 1e-4


def test_a_bone_that_was_taken_out_of_an_imported_clip_stands_as_it_shows(tmp_path):
    armature = crouching(tmp_path / "in.g3db")
    stash(armature)
    armature.animation_data.action = action = bpy.data.actions["Crouch"].copy()
    if compat.SLOTTED_ACTIONS:
        armature.animation_data.action_slot = action.slots[0]
    for fcurve in compat.fcurves_of(action, compat.slot_of(armature.animation_data)):
        fcurve.mute = "b1" in fcurve.data_path
    shown(0)
    armature.pose.bones["b1"].rotation_quaternion = STRAIGHT
    result = Export(tmp_path / "out.g3db")
    assert (gap(result.points(), shown()) < 1e-4, result.error(action.name, 0, 10) < 1e-3) == (True, True)


def test_posing_over_an_imported_clip_wins(tmp_path):
    armature = crouching(tmp_path / "in.g3db")
    shown(0)
    armature.pose.bones["b1"].rotation_quaternion = mathutils.Quaternion(BENT).slerp(STRAIGHT, 0.5)
    assert gap(Export(tmp_path / "out.g3db").points(), shown()) < 1e-4


@pytest.mark.parametrize(("factor", "as_saved_by_1_0"), [(2, False), (2, True), (0.5, False)])
def test_a_clip_lasts_as_long_as_its_retimed_keys(tmp_path, factor, as_saved_by_1_0):
    crouching(tmp_path / "in.g3db", as_saved_by_1_0)
    scale_keys(factor)
    result = Export(tmp_path / "out.g3db")
    assert result.clips["Crouch"].duration * FPS == pytest.approx(10 * factor, abs=1e-3)
    assert result.error("Crouch", 10 * factor) < 1e-3


@VERSIONS
def test_a_range_that_the_user_set_counts(tmp_path, as_saved_by_1_0):
    crouching(tmp_path / "in.g3db", as_saved_by_1_0)
    bpy.data.actions["Crouch"].frame_end = 6
    assert Export(tmp_path / "out.g3db").clips["Crouch"].duration * FPS == pytest.approx(6, abs=1e-3)


def test_two_imported_clips_of_one_name_on_one_rig(tmp_path):
    for end in (10, 30):
        bpy.ops.wm.read_homefile(use_empty=True)
        bend(rig()[0], "Take", end=end)
        export(tmp_path / f"{end}.a3d")
    armature = load(tmp_path / "10.a3d")["Rig"]
    other = load(tmp_path / "30.a3d", fresh=False)["Rig.001"].animation_data.action
    for obj in bpy.context.selected_objects:
        bpy.data.objects.remove(obj)
    strip = armature.animation_data.nla_tracks.new().strips.new("Long", 0, other)
    if hasattr(other, "slots"):
        strip.action_slot = other.slots[0]
    clips = Export(tmp_path / "out.a3d").clips
    assert {name: round(clip.duration * FPS) for name, clip in clips.items()} == {"Take": 10, "Take.001": 30}


def test_imported_tracks_keep_their_clips_in_nla_mode(tmp_path):
    crouching(tmp_path / "in.g3db")
    result = Export(tmp_path / "out.g3db", animation_mode="NLA")
    assert (list(result.clips), result.error("Crouch", 0, 4, 10) < 1e-3) == (["Crouch"], True)
    assert not any("no NLA track" in line for line in result.warnings)
