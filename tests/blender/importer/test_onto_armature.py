"""Clips that are imported onto an armature must play as they do in their file."""

import re

import numpy as np
import pytest

import io_scene_formats
from io_scene_formats.geometry import axes, hierarchy, transforms
from io_scene_formats.geometry.pose import world_meshes

from ...helpers import assert_same_surface, read
from ..tools import (
    addon_package,
    block_names,
    bpy,
    clear,
    export,
    is_told,
    key,
    link,
    load,
    play,
    printed,
    rig,
    shown,
    wedge,
)

FRAMES = (0, 3, 7, 10)


def animated_rig(name="Wave", bone="b1", **settings):
    armature, skin = rig(**settings)
    key(armature.pose.bones["b0"], "location", {0: (0.1, 0, 0), 10: (0.5, 0.2, 0)})
    key(armature.pose.bones[bone], "rotation_quaternion", {0: (0.9, 0, 0.2, 0), 10: (0.6, 0.7, 0, 0.3)}, name)
    return armature, skin


def motion():
    return [shown(frame) for frame in FRAMES]


def assert_plays(wanted, tolerance=2e-4):
    for surface, wanted_surface in zip(motion(), wanted, strict=True):
        assert_same_surface(surface, wanted_surface, tolerance)


def onto(armature, path, **options):
    bpy.context.view_layer.objects.active = armature
    before = block_names()
    load(path, fresh=False, onto_armature=True, **options)
    assert {**block_names(), "actions": []} == {**before, "actions": []}


def the_armature():
    return next(obj for obj in bpy.data.objects if obj.type == "ARMATURE")


def rewritten(path, *, meshes, joint_turn=None):
    """The file as another tool would have it: perhaps without its meshes, or with other axes for its joints."""
    scene = read(path)
    if joint_turn is not None:
        frames = [joint_turn if node.name in ("b0", "b1", "b2") else np.eye(4) for node in scene.nodes]
        axes.change_node_bases(scene, np.array([*frames, np.eye(4)]))
    if not meshes:
        scene = hierarchy.subscene(scene, [index for index, node in enumerate(scene.nodes) if not node.mesh])
    other = path.with_stem("rewritten" + str(meshes))
    io_scene_formats.write(scene, other, report=io_scene_formats.Report())
    return other


ALONG_X = transforms.affine([[0, -1, 0], [1, 0, 0], [0, 0, 1]]) @ np.diag([1, -1, -1, 1])


@pytest.mark.parametrize("extension", ["g3db", "a3d"])
@pytest.mark.parametrize("meshes", [True, False])
@pytest.mark.parametrize("joint_turn", [None, ALONG_X], ids=["same axes", "other axes"])
@pytest.mark.parametrize("target", ["original", "imported"])
def test_clips_play_as_in_their_file(tmp_path, capfd, extension, meshes, joint_turn, target):
    placement = {"location": (1, 2, 3), "rotation_euler": (0.3, 0, 1), "scale": (2, 2, 2)}
    animated_rig(**placement)
    wanted = motion()
    path = export(tmp_path / f"a.{extension}")
    model = rewritten(path, meshes=True, joint_turn=joint_turn)
    clips = rewritten(path, meshes=meshes, joint_turn=joint_turn)
    if target == "imported":
        load(model, import_animations=False)
    else:
        clear()
        rig(**placement)
    printed(capfd)
    onto(the_armature(), clips)
    assert "Warning" not in printed(capfd)
    assert_plays(wanted)
    assert [clip.name for clip in read(export(tmp_path / "b.g3db")).clips] == ["Wave"]


def test_joints_may_have_the_armatures_name_in_front(tmp_path):
    animated_rig()
    wanted = motion()
    path = export(tmp_path / "a.g3dj")
    path.write_text(re.sub(r'"(b\d)"', r'"Rig__\1"', path.read_text()))
    clear()
    onto(rig()[0], path)
    assert_plays(wanted)


def test_tracks_without_a_tree_take_the_armatures(tmp_path):
    animated_rig()
    wanted = motion()
    scene = read(export(tmp_path / "a.g3db"))
    scene = hierarchy.subscene(scene, [index for index, node in enumerate(scene.nodes) if node.name[0] == "b"])
    for node in scene.nodes:
        node.parent = -1
    io_scene_formats.write(scene, tmp_path / "tracks.g3db")
    clear()
    onto(rig()[0], tmp_path / "tracks.g3db")
    assert_plays(wanted)


def test_dgl3_clips_go_onto_the_import_of_their_model(tmp_path):
    animated_rig()
    path = export(tmp_path / "a.dgl3")
    load(path)
    wanted = motion()
    load(path, import_animations=False)
    onto(the_armature(), path)
    assert_plays(wanted)


@pytest.mark.parametrize("change", ["XYZ", "ZXY", "AXIS_ANGLE", "roll", "inheritance", "extra parent"])
def test_the_armature_may_be_set_up_in_another_way(tmp_path, change):
    animated_rig()
    wanted = motion()
    path = export(tmp_path / "a.g3db")
    clear()
    armature, _ = rig()
    bpy.ops.object.mode_set(mode="EDIT")
    bones = armature.data.edit_bones
    if change == "roll":
        bones["b1"].roll = 1.3
    elif change == "inheritance":
        bones["b2"].use_inherit_rotation = bones["b0"].use_local_location = False
    elif change == "extra parent":
        extra = bones.new("extra")
        extra.head, extra.tail = (1, 1, 1), (1, 2, 3)
        extra.parent, bones["b1"].parent = bones["b0"], extra
    bpy.ops.object.mode_set(mode="POSE")
    if change.isupper():
        armature.pose.bones["b1"].rotation_mode = change
    elif change == "extra parent":
        key(armature.pose.bones["extra"], "location", {0: (1, 0, 0), 5: (0, 1, 0)})
    onto(armature, path)
    assert_plays(wanted)
    assert armature.mode == "POSE"
    assert not change.isupper() or armature.pose.bones["b1"].rotation_mode == change


def test_the_armatures_own_motion_comes_along_and_otherwise_it_stays_put(tmp_path):
    armature, _ = animated_rig(parent=link("Stage", location=(0, 0, 1)))
    in_place = motion()
    still = export(tmp_path / "still.g3db")
    key(armature, "rotation_euler", {0: (0, 0, 0), 10: (0, 1, 2)})
    turning = motion()
    moving = export(tmp_path / "moving.g3db")
    clear()
    armature, _ = rig(parent=link("Stage", location=(5, 0, 1)))
    onto(armature, still)
    assert_plays([np.add(surface, (5, 0, 0)) for surface in in_place])
    onto(armature, moving)
    assert_plays([np.add(surface, (5, 0, 0)) for surface in turning])


def test_earlier_clips_stay_and_no_pose_is_left_over(tmp_path):
    animated_rig("Take", "b2")
    second_motion = motion()
    second = export(tmp_path / "second.g3db")
    clear()
    animated_rig("Take", "b1")
    first_motion = motion()
    load(export(tmp_path / "first.g3db"))
    onto(the_armature(), second)
    assert_plays(second_motion)
    scene = read(export(tmp_path / "both.g3db"))
    for clip, wanted in zip(scene.clips, (first_motion, second_motion), strict=True):
        (mesh,) = world_meshes(scene, clip, FRAMES[-1] / 24).values()
        assert_same_surface(mesh.positions[mesh.triangles], wanted[-1], 2e-3)
    play("Take")
    assert_plays(first_motion)


def test_the_users_action_is_kept_on_a_track(tmp_path):
    armature, _ = animated_rig()
    path = export(tmp_path / "a.g3db")
    own = armature.animation_data.action
    own.name = "Own"
    onto(armature, path)
    assert [track.name for track in armature.animation_data.nla_tracks] == ["Own", "Wave"]
    assert own.users == 1


def test_what_does_not_match_is_warned_of(tmp_path, capfd):
    animated_rig(bone="b2")
    path = export(tmp_path / "a.g3db", scale=3)
    clear()
    armature, _ = rig()
    armature.data.bones["b2"].name = "hand"
    armature.pose.bones["b1"].constraints.new("LIMIT_ROTATION")
    printed(capfd)
    onto(armature, path)
    warnings = printed(capfd)
    for text, name in (("These bones are not", "hand"), ("The motion is lost", "b2"), ("Bone constraints", "b1")):
        assert is_told(text, name, warnings)
    assert "Scale divided by 3" in warnings
    armature.pose.bones["b1"].constraints[0].enabled = False
    onto(armature, path, scale=1 / 3)
    warnings = printed(capfd)
    assert "constraints" not in warnings and "times as long" not in warnings


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        ("nothing active", "needs an active armature, and no object is active"),
        ("mesh active", '"Wedge" is not one'),
        ("other names", 'no bone of "Rig" is named like'),
        ("no clips", "there are no clips"),
        ("failure", "out of luck"),
    ],
)
def test_a_failure_is_clear_and_leaves_nothing(tmp_path, monkeypatch, slip, message):
    def fail(*_):
        raise io_scene_formats.FormatError("a.g3db", "out of luck")

    animated_rig()
    path = export(tmp_path / "a.g3db", export_animations=slip != "no clips")
    clear()
    armature, _ = rig()
    if slip.endswith("active"):
        bpy.context.view_layer.objects.active = wedge() if slip == "mesh active" else None
    elif slip == "other names":
        for bone in armature.data.bones:
            bone.name += "_"
    elif slip == "failure":
        monkeypatch.setattr(f"{addon_package()}.blender.importer.clips.onto_armature.add_curves", fail)
    before = block_names()
    with pytest.raises(RuntimeError, match=message):
        load(path, fresh=False, onto_armature=True)
    assert block_names() == before
    assert armature.animation_data is None
    assert not armature.keys()
