"""Which clips an export makes, and what they hold."""

import numpy as np
import pytest

from ..motion import BENT, FPS, Export, activate, bend, gap, keys_of, push_down, set_aside, slide
from ..tools import bpy, collection, key, link, load, material, principled, rig, shown, stash, wedge

from io_scene_formats.blender.common import compat  # isort: skip

ENGINES = pytest.mark.parametrize("extension", [".dgl3", ".g3db", ".a3d"])
SLOTS = pytest.mark.skipif(not compat.SLOTTED_ACTIONS, reason="actions have slots from Blender 4.4")


@ENGINES
def test_unused_actions_that_fit_an_armature_are_clips(tmp_path, extension):
    armature, _ = rig()
    wanted = {}
    for name, bone in (("Walk", "b1"), ("Run", "b2")):
        bend(armature, name, bone)
        wanted[name] = shown(7)
        shown(0)
        set_aside(armature)
    armature.animation_data_clear()
    export = Export(tmp_path / f"a{extension}")
    assert (sorted(export.clips), export.alarms, armature.animation_data) == (["Run", "Walk"], [], None)
    assert max(gap(export.points(name, 7), points) for name, points in wanted.items()) < 1e-3


def test_an_unused_action_goes_to_the_armature_that_it_fits_best(tmp_path):
    rig("A", count=2)
    long, _ = rig("B", count=4, location=(5, 0, 0))
    for bone in ("b0", "b1", "b3"):
        bend(long, "Curl", bone)
    wanted = shown(10)
    shown(0)
    set_aside(long)
    assert gap(Export(tmp_path / "a.g3db").points("Curl", 10), wanted) < 1e-3


def test_an_unused_action_that_fits_shape_keys_is_a_clip(tmp_path):
    obj = wedge()
    obj.shape_key_add(name="Basis")
    smile = obj.shape_key_add(name="Smile")
    smile.data[1].co.x += 1
    key(smile, "value", {0: 0, 10: 1}, "Smile")
    wanted = shown(10)
    shown(0)
    set_aside(obj.data.shape_keys)
    obj.data.shape_keys.animation_data_clear()
    assert gap(Export(tmp_path / "a.dgl3").points("Smile", 10), wanted) < 1e-3
    assert smile.value == 0
    [alarm] = Export(tmp_path / "a.g3db").alarms
    assert alarm == (
        "Wedge: Keeps one shape while its shape keys play, "
        """off by up to 1 m (27 % of the model's size) in the clip "Smile". Set fit_bones=12"""
    )


def test_actions_of_others_are_no_clips(tmp_path):
    armature, skin = rig()
    bend(rig("Other")[0], "Theirs")
    bend(armature, "Corrective")
    armature.pose.bones["b2"].constraints.new("ACTION").action = armature.animation_data.action
    armature.animation_data.action = None
    slide(empty := link("Empty"), "Nobody's")
    set_aside(empty)
    activate(skin)
    export = Export(tmp_path / "a.g3db", use_selection=True)
    assert not export.clips
    assert any("matches no exported armature" in line and "Nobody's" in line for line in export.warnings)


def test_tweak_mode_loses_no_clip_and_stays_on(tmp_path):
    obj = wedge()
    slide(obj)
    strip = push_down(obj, "Track", start=5)
    animation = obj.animation_data
    animation.nla_tracks.active = animation.nla_tracks[0]
    animation.nla_tracks[0].select = strip.select = True
    grow = key(obj, "scale", {0: (1, 1, 1), 4: (2, 2, 2)}, "Grow")
    animation.use_tweak_mode = True
    wanted = shown(8)
    assert sorted(Export(tmp_path / "a.g3db").clips) == ["Grow", "Slide"]
    assert list(Export(tmp_path / "a.g3db", animation_mode="NLA").clips) == ["Track"]
    for extension in (".g3db", ".xeg"):
        assert gap(Export(tmp_path / f"a{extension}").points(), wanted) < 1e-5
    np.testing.assert_allclose(shown(), wanted, atol=1e-6)
    assert (animation.use_tweak_mode, animation.action, animation.action_tweak_storage) == (True, strip.action, grow)


@SLOTS
@pytest.mark.parametrize("first_is_on_a_track", [True, False])
def test_a_second_slot_on_one_object_is_a_clip(tmp_path, first_is_on_a_track):
    armature, _ = rig()
    action = bend(armature, "Moves")
    animation = armature.animation_data
    if first_is_on_a_track:
        stash(armature)
    animation.action = action
    animation.action_slot = action.slots.new("OBJECT", "Second")
    bend(armature, "Moves", "b2", end=20)
    export = Export(tmp_path / "a.g3db")
    assert len(export.clips) == 2
    assert sorted((round(clip.duration * FPS), *export.tracked(name)) for name, clip in export.clips.items()) == [
        (10, "b1"),
        (20, "b2"),
    ]


def test_a_pose_that_an_unexported_character_shares_is_a_clip(tmp_path):
    armature, skin = rig()
    key(armature.pose.bones["b1"], "rotation_quaternion", {0: BENT}, "Stand")
    bpy.context.scene.collection.objects.link(armature.copy())
    activate(skin)
    assert list(Export(tmp_path / "a.g3db", use_selection=True).clips) == ["Stand"]


def test_a_collection_of_another_scene_moves_and_shows(tmp_path):
    props = collection("Props", linked=False)
    bpy.data.scenes.new("Workshop").collection.children.link(props)
    handle = link("Handle")
    bpy.context.scene.collection.objects.unlink(handle)
    bpy.data.scenes["Workshop"].collection.objects.link(handle)
    slide(handle)
    wedge(collection=props).constraints.new("COPY_LOCATION").target = handle
    export = Export(tmp_path / "a.a3d", collection="Props")
    assert (export.nodes["Wedge"].visible, export.alarms, len(bpy.context.scene.objects)) == (True, [], 0)
    np.testing.assert_allclose(export.points("Slide", 10) - export.points("Slide", 0), [(2, 0, 0)] * 12, atol=1e-5)


@pytest.mark.parametrize("mode", ["ACTIONS", "NLA", "SCENE"])
def test_time_stretching_changes_nothing(tmp_path, mode):
    slide(obj := wedge())
    push_down(obj, "Track")
    bpy.context.scene.frame_end = 12
    Export(tmp_path / "a.g3dj", animation_mode=mode)
    bpy.context.scene.render.frame_map_new = 250
    Export(tmp_path / "b.g3dj", animation_mode=mode)
    assert (tmp_path / "a.g3dj").read_bytes() == (tmp_path / "b.g3dj").read_bytes()
    assert bpy.context.scene.render.frame_map_new == 250


def test_a_clip_does_not_depend_on_the_playhead(tmp_path):
    obj = wedge()
    slide(obj)
    stash(obj)
    key(obj, "scale", {0: (1, 1, 1), 10: (3, 3, 3)}, "Grow")
    target = link("Target")
    obj.constraints.new("COPY_ROTATION").target = target
    key(target, "rotation_euler", {0: (0, 0, 0), 10: (1, 0, 0)}, "Turn")
    exports = []
    for frame in (0, 6):
        shown(frame)
        exports.append(Export(tmp_path / "a.g3db"))
    for name in ("Slide", "Grow", "Turn"):
        assert gap(exports[0].points(name, 4), exports[1].points(name, 4)) < 1e-4, name
    assert [any("their first frame" in line for line in export.warnings) for export in exports] == [False, True]
    assert exports[1].alarms == []


def test_a_clip_picks_up_no_unrelated_motion(tmp_path):
    slide(wedge("Door"))
    wedge("Fan").driver_add("rotation_euler", 0).driver.expression = "frame / 10"
    activate(wedge("Rock", location=(9, 0, 0)))
    bpy.ops.rigidbody.object_add()
    export = Export(tmp_path / "a.g3db")
    assert export.tracked("Slide") == {"Door"}
    [alarm] = export.alarms
    assert all(word in alarm for word in ("no clip", "second file, with animation_mode", "Rock"))
    assert (export.tracked("Drivers"), "Fan" in alarm) == ({"Fan"}, False)


def test_a_component_that_no_action_keys_keeps_its_value(tmp_path):
    armature, _ = rig()
    bone = armature.pose.bones["b1"]
    bone.location.z = 0.5
    for frame in (0, 10):
        bone.location.x = frame / 10
        bone.keyframe_insert("location", index=0, frame=frame)
    assert Export(tmp_path / "a.g3db").error(armature.animation_data.action.name, 0, 5) < 1e-3


def test_the_action_of_a_path_is_a_clip(tmp_path):
    bpy.ops.curve.primitive_bezier_circle_add(radius=5)
    path = bpy.context.object
    wedge().constraints.new("FOLLOW_PATH").target = path
    key(path.data, "eval_time", {0: 0, 10: 60}, "Ride")
    export = Export(tmp_path / "a.g3db")
    assert (export.error("Ride", 0, 3, 10) < 1e-3, export.alarms) == (True, [])


STRIPS = [
    {"scale": 2.5},
    {"repeat": 2.5},
    {"use_reverse": True, "repeat": 2},
    {"action_frame_start": 3, "action_frame_end": 8},
    {"blend_in": 4, "scale": 0.7},
]


@pytest.mark.parametrize("settings", STRIPS)
@pytest.mark.parametrize("interpolation", ["BEZIER", "CONSTANT"])
def test_a_track_plays_as_its_strips_do(tmp_path, settings, interpolation):
    obj = wedge()
    action = key(obj, "location", {0: (0, 0, 0), 4: (0, 3, 0), 10: (2, 0, 0)})
    for point in keys_of(action):
        point.interpolation = interpolation
    strip = push_down(obj, "Go", start=5, **settings)
    export = Export(tmp_path / "a.g3db", animation_mode="NLA")
    assert export.clips["Go"].duration * FPS == pytest.approx(strip.frame_end - strip.frame_start, abs=1e-3)
    frames = np.arange(np.ceil(strip.frame_start), strip.frame_end)
    assert (export.error("Go", *frames, start=strip.frame_start) < 2e-3, export.alarms) == (True, [])


def test_tracks_of_one_name_are_one_clip_and_each_plays_alone(tmp_path):
    armature, _ = rig()
    door = wedge(location=(5, 0, 0))
    bend(armature)
    push_down(armature, "Open")
    slide(door)
    push_down(door, "Open", start=4)
    key(door, "rotation_euler", {0: (0, 0, 0), 3: (0, 1, 0)})
    push_down(door, "Open", start=20)
    wanted = {frame: shown(frame) for frame in (0, 7, 12, 22)}
    shown(0)
    bend(armature, "Nod", "b2")
    push_down(armature, "Other")
    armature.animation_data.nla_tracks["Open"].mute = True
    armature.animation_data.nla_tracks["Other"].is_solo = True
    bend(armature, "Draft", "b0")
    export = Export(tmp_path / "a.a3d", animation_mode="NLA")
    assert (sorted(export.clips), export.tracked("Other"), export.alarms) == (["Open", "Other"], {"b2"}, [])
    assert max(gap(export.points("Open", frame), points) for frame, points in wanted.items()) < 1e-3
    assert any("no NLA track" in line and "Draft" in line for line in export.warnings)
    tracks = armature.animation_data.nla_tracks
    assert [(track.mute, track.is_solo) for track in tracks] == [(True, False), (False, True)]


def test_a_strip_retimes_a_material(tmp_path):
    paint = material(wedge())
    action = key(principled(paint).inputs["Alpha"], "default_value", {0: 0.2, 10: 1})
    for point in keys_of(action):
        point.interpolation = "LINEAR"
    push_down(paint.node_tree, "Fade", scale=2, use_reverse=True)
    [track] = Export(tmp_path / "a.g3dj", version="0.3", animation_mode="NLA").clips["Fade"].materials
    values = np.interp([0, 5, 20], track.curve.times * FPS, track.curve.values[:, 0])
    np.testing.assert_allclose(values, [1, 0.8, 0.2], atol=1e-3)


def test_takes_that_play_at_once_stay_apart(tmp_path):
    """Unrelated objects are sampled together; a parent and its child, or a target and its follower, are not."""
    parent = wedge("Parent")
    follower = wedge("Follower")
    follower.constraints.new("COPY_ROTATION").target = parent
    objects = [parent, wedge("Child", parent=parent), follower, wedge("Loner"), wedge("Other")]
    wanted = {}
    for number, obj in enumerate(objects):
        key(obj, "location", {number: (0, 0, 0), number + 4.5: (number, 5, 0)}, obj.name)
        key(obj, "rotation_euler", {number: (0, 0, 0), number + 6: (1, 0, number)})
        wanted[obj.name] = shown(number + 3)
        shown(0)
        stash(obj)
    export = Export(tmp_path / "a.g3db")
    assert (list(export.clips), export.alarms) == (sorted(wanted), [])
    assert max(gap(export.points(name, 3), points) for name, points in wanted.items()) < 2e-3


@pytest.mark.skipif(bpy.app.version < (5, 0), reason="working spaces came with Blender 5")
def test_a_colour_track_survives_another_working_space(tmp_path):
    colors = [(0.8, 0.05, 0.05), (0.1, 0.6, 0.2)]
    socket = principled(material(wedge())).inputs["Base Color"]
    key(socket, "default_value", {0: (*colors[0], 1), 10: (*colors[1], 1)}, "Blush")
    Export(path := tmp_path / "a.g3dj", version="0.3")
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.wm.set_working_color_space(working_space="ACEScg")
    load(path, fresh=False)
    shown(0)
    assert principled(bpy.data.materials[0]).inputs["Base Color"].default_value[0] < 0.6
    [track] = Export(path, version="0.3").clips["Blush"].materials
    np.testing.assert_allclose(track.curve.values[[0, -1]], colors, atol=5e-3)
