"""Listing and switching the clips of a model."""

import numpy as np
import pytest

import io_scene_formats
from io_scene_formats.blender.options import ExportOptions
from io_scene_formats.formats import READERS
from io_scene_formats.formats.options import options_of
from io_scene_formats.model.animation import Clip, Curve, NodeTrack
from io_scene_formats.model.scene import Node, Scene

from ...helpers import EXAMPLES, read
from ..tools import addon_package, bpy, clear, export, key, link, load, material, principled, rig, shown, stash, wedge

AWKWARD_NAME = "a very long name " * 20


def play_clip(name, obj=None):
    if obj:
        bpy.context.view_layer.objects.active = obj
    assert bpy.ops.scene_formats.play_clip(name=name) == {"FINISHED"}


def rows(obj, extension=".g3db", **options):
    from io_scene_formats.blender.ui.clips.export_status import rows_for

    defaults = {name: option.default for name, option in options_of(ExportOptions).items()}
    return rows_for(obj, READERS[extension], defaults | options)


def playing(obj, **options):
    return [row.name for row in rows(obj, **options) if row.is_playing]


def places(objects, frame):
    bpy.context.scene.frame_set(frame)
    return np.array([obj.matrix_world.translation for obj in objects]).round(4).tolist()


def slide(node, start, end, seconds):
    translation = Curve(np.array([0.0, seconds]), np.array([start, end], float))
    return NodeTrack(node, translation, Curve.constant(np.array([0.0, 0, 0, 1])), Curve.constant(np.ones(3)))


def roots_file(path, count=2, second_name="rise"):
    """Roots r0, r1... at the origin and a still one. "shift" moves them all along X, the other clip r1 up."""
    scene = Scene(nodes=[*(Node(f"r{index}") for index in range(count)), Node("still")])
    scene.clips = [
        Clip("shift", 1, nodes=[slide(index, (0, 0, 0), (24, 0, 0), 1) for index in range(count)]),
        Clip(second_name, 2, nodes=[slide(1, (0, 0, 0), (0, 0, 48), 2)]),
    ]
    io_scene_formats.write(scene, path)
    return path


def roots(number=""):
    return [bpy.data.objects[name + number] for name in ("r0", "r1")]


def motions(path):
    """Each clip's length, and its nodes' matrices halfway through."""
    from io_scene_formats.geometry.animation import curves

    scene = read(path)
    found = {}
    for clip in scene.clips:
        matrices = {node.name: node.matrix for node in scene.nodes}
        for track in clip.nodes:
            matrices[scene.nodes[track.node].name] = curves.track_matrices(track, np.array([clip.duration / 2]))[0]
        found[clip.name] = (
            round(clip.duration, 4),
            {name: (each.round(3) + 0).tolist() for name, each in matrices.items()},
        )
    return found


def test_a_mesh_child_switches_its_armature_as_an_import_of_that_clip_would():
    last = read(EXAMPLES / "robot.g3db").clips[-1]
    load(EXAMPLES / "robot.g3db", active_clip=last.name, set_frame_rate=False)
    expected = shown(6)
    body = load(EXAMPLES / "robot.g3db")["Body"]
    assert not np.allclose(shown(6), expected, atol=1e-3)
    body.parent.data.pose_position = "REST"
    play_clip(last.name, body)
    scene = bpy.context.scene
    assert (scene.frame_start, scene.frame_current, scene.frame_end) == (0, 0, round(last.duration * 24))
    assert np.allclose(shown(6), expected, atol=1e-5)
    assert playing(body) == [last.name]


@pytest.mark.parametrize("most_strips", [1000, 0])
def test_all_roots_switch_and_none_keeps_the_last_pose(tmp_path, monkeypatch, most_strips):
    monkeypatch.setattr(f"{addon_package()}.blender.importer.clips.actions.MAX_STRIPS", most_strips)
    objects = load(roots_file(tmp_path / "a.g3dj"))
    assert places(roots(), 5) == [[5, 0, 0], [5, 0, 0]]
    play_clip("rise", objects["still"])
    assert places(roots(), 7) == [[0, 0, 0], [0, 0, 7]]
    assert bpy.context.scene.frame_end == 48
    play_clip("shift")
    assert places(roots(), 3) == [[3, 0, 0], [3, 0, 0]]


@pytest.mark.parametrize("origin", ["import", "earlier release", "duplicate"])
def test_only_the_active_copy_of_a_model_switches(tmp_path, origin):
    objects = load(roots_file(tmp_path / "a.g3dj"))
    if origin == "duplicate":
        bpy.ops.object.duplicate()
    else:
        load(tmp_path / "a.g3dj", fresh=False)
    if origin == "earlier release":
        from io_scene_formats.blender.common import stored

        for obj in objects:
            stored.change(obj, ["model"], None)
    play_clip("rise", objects["r0.001"])
    assert places(roots(".001"), 4) == [[0, 0, 0], [0, 0, 4]]
    assert places(roots(), 4) == [[4, 0, 0], [4, 0, 0]]
    assert playing(objects["r1.001"]) == ["rise"] and playing(objects["r1"]) == ["shift"]


def test_a_clip_is_found_by_its_name_in_the_file_and_by_its_actions(tmp_path):
    objects = load(roots_file(tmp_path / "a.g3dj", second_name=AWKWARD_NAME))
    play_clip(AWKWARD_NAME, objects["r1"])
    action = objects["r1"].animation_data.action
    assert action.name != AWKWARD_NAME and playing(objects["r0"]) == [AWKWARD_NAME]
    play_clip("shift")
    play_clip(action.name)
    assert places(roots(), 4) == [[0, 0, 0], [0, 0, 4]]


def test_an_unknown_name_lists_the_clips_and_no_active_object_is_refused(tmp_path):
    load(roots_file(tmp_path / "a.g3dj"))
    with pytest.raises(RuntimeError, match='no clip "run"; its clips are: "shift", "rise"'):
        play_clip("run")
    assert places(roots(), 4) == [[4, 0, 0], [4, 0, 0]]
    bpy.context.view_layer.objects.active = None
    with pytest.raises(RuntimeError, match="No object is active"):
        play_clip("shift")


def animators_rig():
    """Wave is on a track, Bow is unassigned and Nod is active. Each moves another bone."""
    armature, skin = rig()
    bones = armature.pose.bones
    key(bones["b0"], "location", {1: (0, 0, 0), 11: (1, 0, 0)}, "Wave")
    stash(armature)
    key(bones["b1"], "location", {5: (0, 0, 0), 25: (0, 2, 0)}, "Bow").use_fake_user = True
    armature.animation_data.action = None
    for bone in bones:
        bone.location = (0, 0, 0)
    key(bones["b2"], "location", {-4: (0, 0, 0), 4: (0, 0, 3)}, "Nod")
    bpy.context.scene.frame_set(-4)
    return armature, skin


def test_an_animators_actions_switch_with_nothing_left_over_or_lost(tmp_path):
    armature, skin = animators_rig()
    before = motions(export(tmp_path / "a.g3dj"))
    assert sorted(before) == [row.name for row in rows(skin)] == ["Bow", "Nod", "Wave"]
    scene = bpy.context.scene
    for name, moved, first, last in (("Bow", "b1", 5, 25), ("Wave", "b0", 1, 11), ("Nod", "b2", -4, 4)):
        play_clip(name, skin)
        assert motions(export(tmp_path / "a.g3dj")) == before
        assert (scene.frame_current, scene.frame_end, scene.use_preview_range) == (first, last, first < 0)
        scene.frame_set(last)
        assert [bone.name for bone in armature.pose.bones if bone.location.length] == [moved]
    assert len(armature.animation_data.nla_tracks) == 2  # only Nod had to be stashed


def test_an_export_after_switching_an_import_is_the_same(tmp_path):
    objects = load(EXAMPLES / "robot.g3db")
    before = motions(export(tmp_path / "a.g3dj"))
    bpy.context.scene.frame_set(7)
    play_clip(list(before)[-1], objects["Robot"])
    assert motions(export(tmp_path / "a.g3dj")) == before


def test_tweak_mode_is_left_and_the_action_that_waited_is_kept():
    armature, _ = animators_rig()
    animation = armature.animation_data
    track = animation.nla_tracks[0]
    track.mute = False
    track.select = track.strips[0].select = True
    animation.nla_tracks.active = track
    animation.use_tweak_mode = True
    assert animation.use_tweak_mode and animation.action.name == "Wave"
    play_clip("Bow", armature)
    assert not animation.use_tweak_mode and playing(armature) == ["Bow"]
    assert [row.name for row in rows(armature)] == ["Bow", "Nod", "Wave"]
    bpy.context.scene.frame_set(11)
    assert [bone.name for bone in armature.pose.bones if bone.location.length] == ["b1"]


def doors():
    """Two roots with an action each on tracks called Open and Lift."""
    objects = [wedge("Left"), wedge("Right")]
    for obj in objects:
        for name, place in (("Open", (10, 0, 0)), ("Lift", (0, 0, 10))):
            key(obj, "location", {1: (0, 0, 0), 11: place}, f"{obj.name}{name}")
            stash(obj)
            obj.animation_data.nla_tracks[-1].name = name
        obj.location = (0, 0, 0)
    return objects


def test_tracks_of_one_name_play_together():
    objects = doors()
    play_clip("Open", objects[0])
    assert places(objects, 11) == [[10, 0, 0]] * 2 and playing(objects[1], animation_mode="NLA") == ["Open"]
    play_clip("LeftLift")
    assert places(objects, 11) == [[0, 0, 10], [0, 0, 0]]


def test_a_gltf_import_with_several_roots_switches_as_one(tmp_path):
    doors()
    bpy.ops.export_scene.gltf(filepath=str(tmp_path / "a.glb"), export_animation_mode="NLA_TRACKS")
    clear()
    for _ in range(2):
        bpy.ops.import_scene.gltf(filepath=str(tmp_path / "a.glb"))
    objects = [bpy.data.objects[name] for name in ("Left", "Right", "Left.001", "Right.001")]
    others = places(objects[2:], 11)
    for name, place in (("Open", [10, 0, 0]), ("Lift", [0, 0, 10])):
        play_clip(name, objects[0])
        assert places(objects, 11) == [place, place, *others]


def test_two_characters_with_tracks_of_one_name_are_two_models():
    for name in ("Ann", "Bob"):
        armature, _ = rig(name)
        key(armature.pose.bones["b0"], "location", {1: (0, 0, 0), 11: (1, 0, 0)}, f"{name}Walk")
        stash(armature)
        armature.animation_data.nla_tracks[0].name = "Walk"
    assert [row.name for row in rows(armature)] == ["BobWalk"]


def mixed_model():
    """A clip each for an object, its shape key, its material and the light that it carries."""
    obj = wedge()
    move = key(obj, "location", {1: (0, 0, 0), 5: (1, 0, 0)}, "Move")
    obj.animation_data.action = None  # or later versions would put the shape key into the same action
    obj.shape_key_add()
    shape = obj.shape_key_add(name="Fat")
    shape.data[0].co.x -= 1
    key(shape, "value", {1: 0, 5: 1}, "Swell")
    obj.animation_data.action = move
    color = principled(material(obj)).inputs["Base Color"]
    key(color, "default_value", {1: (1, 0, 0, 1), 5: (0, 0, 1, 1)}, "Fade")
    lamp = link("Lamp", bpy.data.lights.new("Lamp", "POINT"), parent=obj)
    key(lamp.data, "energy", {1: 1, 5: 9}, "Flicker")
    key(lamp, "location", {1: (0, 0, 0), 5: (0, 1, 0)}, "Swing")
    stash(lamp)
    bpy.context.scene.frame_set(1)
    return obj


@pytest.mark.parametrize(
    ("extension", "options", "expected"),
    [
        (".g3dj", {}, ["Move", "Swing"]),
        (".g3dj", {"version": "0.3"}, ["Fade", "Move", "Swing"]),
        (".g3dj", {"fit_bones": 2}, ["Move", "Swell", "Swing"]),
        (".g3dj", {"export_animations": False}, []),
        (".g3dj", {"object_types": {"MESH"}}, ["Move"]),
        (".g3dj", {"object_types": {"LIGHT"}}, ["Move", "Swing"]),
        (".g3dj", {"animation_mode": "NLA"}, ["NlaTrack"]),
        (".dgl3", {}, ["Swell"]),
        (".a3d", {}, ["Move", "Swing"]),
        (".a3d", {"version": "TANKI3"}, []),
    ],
)
def test_the_ticked_clips_are_those_that_an_export_writes(tmp_path, extension, options, expected):
    obj = mixed_model()
    assert [row.name for row in rows(obj, extension, **options) if not row.why_left_out] == expected
    assert sorted(clip.name for clip in read(export(tmp_path / f"a{extension}", **options)).clips) == expected


@pytest.mark.parametrize(("parent_type", "expected"), [("BONE", ["Spin", "Turn"]), ("OBJECT", [])])
def test_dgl3_ticks_what_moves_a_prop_on_a_bone(tmp_path, parent_type, expected):
    armature, body = rig()
    bpy.data.objects.remove(body)
    bone = armature.pose.bones[0]
    key(bone, "location", {1: (0, 0, 0), 5: (1, 0, 0)}, "Turn")
    holder = link("Holder", None, parent=armature, parent_type=parent_type, parent_bone=bone.name)
    prop = wedge(parent=holder)
    key(prop, "rotation_euler", {1: (0, 0, 0), 5: (1, 0, 0)}, "Spin")
    assert [row.name for row in rows(prop, ".dgl3") if not row.why_left_out] == expected
    assert sorted(clip.name for clip in read(export(tmp_path / "a.dgl3")).clips) == expected


@pytest.mark.parametrize(
    ("extension", "name", "options"), [(".dgl3", "Swell", {}), (".g3dj", "Fade", {"version": "0.3"})]
)
def test_imported_shape_keys_and_materials_switch_and_go_back_to_rest(tmp_path, extension, name, options):
    armature, _ = rig()
    key(armature.pose.bones["b0"], "location", {1: (0, 0, 0), 5: (1, 0, 0)}, "Bend")
    mixed_model()
    obj = load(export(tmp_path / f"a{extension}", **options))["Wedge"]

    def value_at_end():
        bpy.context.scene.frame_set(4)
        if name == "Swell":
            return round(obj.data.shape_keys.key_blocks[-1].value, 3)
        return round(principled(obj.active_material).inputs["Base Color"].default_value[2], 3)

    play_clip(name, obj)
    assert value_at_end() == 1
    play_clip("Bend")
    assert value_at_end() == 0
    ticked = [row.name for row in rows(obj, ".a3d") if not row.why_left_out]
    assert ticked == sorted(clip.name for clip in read(export(tmp_path / "b.a3d")).clips)
    assert "Bend" in ticked and name not in ticked


@pytest.mark.parametrize("override", [False, True])
def test_a_model_from_a_library_switches(tmp_path, override):
    load(EXAMPLES / "robot.g3db")
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    clear()
    with bpy.data.libraries.load(str(tmp_path / "a.blend"), link=True) as (_, wanted):
        wanted.objects = ["Robot"]
    robot = wanted.objects[0]
    bpy.context.scene.collection.objects.link(robot)
    if override:
        robot = robot.override_create(remap_local_usages=True)
    play_clip("nod", robot)
    assert playing(robot) == ["nod"]


@pytest.mark.parametrize(("mode", "name"), [("ACTIONS", "LeftLift"), ("NLA", "Lift")])
def test_an_unticked_clip_is_left_out_also_after_reopening(tmp_path, mode, name):
    def written(**options):
        return [clip.name for clip in read(export(tmp_path / "a.g3db", animation_mode=mode, **options)).clips]

    bpy.context.view_layer.objects.active = doors()[0]
    all_clips = written()
    assert bpy.ops.scene_formats.toggle_clip(name=name) == {"FINISHED"}
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))
    [row] = [row for row in rows(bpy.data.objects["Left"], animation_mode=mode) if not row.is_ticked]
    assert row.name == name and row.why_left_out
    assert written() == [other for other in all_clips if other != name] and written(clips=name) == [name]
    bpy.ops.scene_formats.toggle_clip(name=name)
    assert written() == all_clips


def test_an_actions_checkbox_is_its_clips_tick(tmp_path):
    def row_of(name):
        return next(row for row in rows(bpy.data.objects["Left"]) if row.name == name)

    bpy.context.view_layer.objects.active = doors()[0]
    assert (row_of("LeftLift").action_name, row_of("Lift").action_name) == ("LeftLift", "")
    bpy.data.actions["LeftLift"].scene_formats_export = False
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))
    assert not bpy.data.actions["LeftLift"].scene_formats_export and not row_of("LeftLift").is_ticked
    assert {clip.name for clip in read(export(tmp_path / "a.g3db")).clips} == {"LeftOpen", "RightOpen", "RightLift"}
    bpy.ops.scene_formats.toggle_clip(name="LeftLift")
    assert bpy.data.actions["LeftLift"].scene_formats_export


def fan():
    obj = bpy.context.view_layer.objects.active = wedge("Fan")
    obj.driver_add("rotation_euler", 0).driver.expression = "frame / 10"
    bpy.context.scene.frame_end = 5
    return obj


@pytest.mark.parametrize("mode", ["ACTIONS", "NLA"])
def test_the_drivers_are_a_clip_that_can_be_unticked(tmp_path, mode):
    def written():
        return [clip.name for clip in read(export(tmp_path / "a.g3db", animation_mode=mode)).clips]

    obj = fan()
    assert [row.name for row in rows(obj, animation_mode=mode) if not row.why_left_out] == written() == ["Drivers"]
    assert "drivers" in rows(obj, ".dgl3", animation_mode=mode)[0].why_left_out
    play_clip("Drivers")
    assert bpy.context.scene.frame_end == 5
    bpy.ops.scene_formats.toggle_clip(name="Drivers")
    assert ([row.is_ticked for row in rows(obj, animation_mode=mode)], written()) == ([False], [])


def test_the_drivers_do_not_take_the_name_of_an_action(tmp_path):
    key(obj := fan(), "location", {1: (0, 0, 0), 5: (1, 0, 0)}, "Drivers")
    written = [clip.name for clip in read(export(tmp_path / "a.a3d")).clips]
    assert [row.name for row in rows(obj)] == sorted(written) == ["Drivers", "Drivers.001"]


def test_clips_in_a_collection_instance_and_of_a_path_are_listed_as_written(tmp_path):
    parts = bpy.data.collections.new("Parts")
    key(wedge(collection=parts), "location", {1: (0, 0, 0), 5: (1, 0, 0)}, "Slide")
    placed = link("Placed", instance_type="COLLECTION", instance_collection=parts)
    bpy.ops.curve.primitive_bezier_circle_add()
    placed.parent = bpy.context.object
    placed.parent.data.use_path = True
    key(placed.parent.data, "eval_time", {1: 0, 5: 50}, "Ride")
    written = [clip.name for clip in read(export(tmp_path / "a.g3db")).clips]
    assert [row.name for row in rows(placed) if not row.why_left_out] == sorted(written) == ["Ride", "Slide"]


def test_listing_changes_nothing():
    armature, skin = rig()
    key(armature.pose.bones["b0"], "location", {1: (0, 0, 0), 11: (1, 0, 0)}, "Spare").use_fake_user = True
    armature.animation_data_clear()
    bpy.context.view_layer.update()
    updates = []

    def note_update(*_):
        updates.append(1)

    bpy.app.handlers.depsgraph_update_post.append(note_update)
    assert [row.name for row in rows(skin)] == ["Spare"]
    bpy.context.view_layer.update()
    bpy.app.handlers.depsgraph_update_post.remove(note_update)
    assert armature.animation_data is None and not updates
    play_clip("Spare", skin)
    assert playing(skin) == ["Spare"]


def test_rest_pose_shows_what_the_file_shows_without_clips_and_keeps_them(tmp_path):
    load(EXAMPLES / "robot.g3db", import_animations=False)
    at_rest = shown()
    robot = load(EXAMPLES / "robot.g3db")["Robot"]
    exported = export(tmp_path / "a.g3db").read_bytes()
    in_clip = shown(10)
    assert not np.allclose(in_clip, at_rest, atol=1e-3)
    bpy.ops.scene_formats.show_rest_pose()
    assert np.allclose(shown(10), at_rest, atol=1e-5) and playing(robot) == []
    assert export(tmp_path / "a.g3db").read_bytes() == exported
    play_clip("wave")
    assert np.allclose(shown(10), in_clip, atol=1e-5)


def test_rest_pose_keeps_an_action_of_the_user(tmp_path):
    armature, _ = rig()
    at_rest = shown()
    key(armature.pose.bones["b1"], "location", {1: (0, 1, 0), 10: (1, 0, 0)}, "Slide")
    bpy.ops.scene_formats.show_rest_pose()
    assert np.allclose(shown(5), at_rest, atol=1e-5)
    assert [clip.name for clip in read(export(tmp_path / "a.g3db")).clips] == ["Slide"]
