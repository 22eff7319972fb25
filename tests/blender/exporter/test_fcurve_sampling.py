"""Motion that is worked out from F-curves, compared with what Blender evaluates."""

import numpy as np
import pytest

from io_scene_formats import FormatError
from io_scene_formats.geometry import pose

from ..motion import FPS, Export, bend, push_down, slide
from ..tools import bpy, key, link, mathutils, rig, stash, wedge

MODES = ("QUATERNION", "AXIS_ANGLE", "XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX")
INTERPOLATIONS = ("CONSTANT", "LINEAR", "BEZIER", "BEZIER", "SINE", "BACK", "BOUNCE", "ELASTIC")
END = 12


def sampled(tmp_path, extension=".g3db", **options):
    """The scene before a writer has adapted it to a format, and whether the export went to another frame for it."""
    from io_scene_formats import Report
    from io_scene_formats.blender.transfer import export_files
    from io_scene_formats.formats import WRITERS

    frames = {bpy.context.scene.frame_current_final}
    [exported] = export_files(
        WRITERS[extension],
        tmp_path / f"a{extension}",
        {"verify": False, **options},
        Report(),
        progress=lambda _: frames.add(bpy.context.scene.frame_current_final),
    )
    return exported.scene, len(frames) > 1


def exported_scene(tmp_path, **options):
    return sampled(tmp_path, **options)[0]


def fcurves(owner):
    from io_scene_formats.blender.common import compat

    return compat.fcurves_of(owner.animation_data.action, compat.slot_of(owner.animation_data))


def worlds_in_blender(frame):
    bpy.context.scene.frame_set(frame)
    worlds = {}
    for obj in bpy.data.objects:
        worlds[obj.name] = np.array(obj.matrix_world)
        for bone in obj.pose.bones if obj.pose else ():
            worlds[bone.name] = np.array(obj.matrix_world @ bone.matrix)
    return worlds


def assert_plays_as_blender(scene, clip_name, frames=range(END + 1), start=0):
    """Compare every node with what Blender evaluates now."""
    [clip] = [clip for clip in scene.clips if clip.name == clip_name]
    names = [node.name for node in scene.nodes]
    for frame in frames:
        expected = worlds_in_blender(frame)
        nodes = [names.index(name) for name in expected if name in names]
        actual = pose.sample_world_matrices(scene, clip, np.array([(frame - start) / FPS]), nodes)[:, 0]
        for index, matrix in zip(nodes, actual, strict=True):
            tolerance = 3e-3 * max(np.abs(matrix).max(), 1)
            np.testing.assert_allclose(matrix, expected[names[index]], atol=tolerance, err_msg=names[index])


def pose_at_random(struct, random):
    struct.location = random.uniform(-1, 1, 3)
    struct.rotation_euler = random.uniform(-4, 4, 3)
    struct.rotation_quaternion = random.uniform(-1, 1, 4)
    struct.rotation_axis_angle = random.uniform(-2, 2, 4)
    struct.scale = random.uniform(0.6, 1.4, 3) * random.choice([1, 1, 1, -1], 3)


def key_at_random(owner, structs, name, random):
    """An action from frame 0 to END, whose curves have all kinds of keys, and leave some components alone."""
    paths = ["location", "scale", "rotation_euler", "rotation_quaternion", "rotation_axis_angle"]
    for struct in structs:
        for path in random.choice(paths, 4, replace=False).tolist():
            index = random.choice([-1, -1, 0, 2]) if path != "rotation_quaternion" else -1
            is_level = random.random() < 0.2
            for frame in random.choice([0, 1.5, 3, 4.25, 7, 9.6, END], random.integers(1, 5), replace=False):
                if not is_level:
                    pose_at_random(struct, random)
                struct.keyframe_insert(path, index=index, frame=frame)
    for fcurve in fcurves(owner):
        fcurve.extrapolation = random.choice(["CONSTANT", "CONSTANT", "LINEAR"])
        for point in fcurve.keyframe_points:
            point.interpolation = random.choice(INTERPOLATIONS)
        if random.random() < 0.2:
            fcurve.modifiers.new(random.choice(["NOISE", "CYCLES", "STEPPED"]))
        fcurve.mute = random.random() < 0.1 and "quaternion" not in fcurve.data_path
    action = owner.animation_data.action
    action.name = name
    action.use_frame_range = True
    action.frame_range = (0, END)


def family(random):
    """A rig on a parent, with a connected bone, and a prop on a bone. Returns the owners and what each can key."""
    root = link("Root")
    armature, _ = rig(count=4, parent=root)
    bpy.ops.object.mode_set(mode="EDIT")
    armature.data.edit_bones["b2"].use_connect = True
    bpy.ops.object.mode_set(mode="OBJECT")
    prop = wedge("Prop", parent=armature, parent_type="BONE", parent_bone="b1")
    for obj in (armature, prop):
        turn = mathutils.Euler(random.uniform(-2, 2, 3))
        obj.matrix_parent_inverse = mathutils.Matrix.LocRotScale(random.uniform(-1, 1, 3), turn, None)
    structs = {root: [root], armature: [armature, *armature.pose.bones], prop: [prop]}
    for own_structs in structs.values():
        for struct in own_structs:
            struct.rotation_mode = random.choice(MODES)
            pose_at_random(struct, random)
    return structs


@pytest.mark.parametrize("seed", range(12))
def test_generated_actions_play_as_in_blender_without_a_frame_being_set(tmp_path, seed):
    random = np.random.default_rng(seed)
    structs = family(random)
    owner = list(structs)[(1, 1, 0, 2)[seed % 4]]
    key_at_random(owner, structs[owner], "Act", random)
    scene, was_played = sampled(tmp_path)
    assert not was_played
    assert_plays_as_blender(scene, "Act")


@pytest.mark.parametrize("seed", range(6))
def test_generated_strips_play_as_in_blender_without_a_frame_being_set(tmp_path, seed):
    random = np.random.default_rng(seed)
    strips = []
    for owner, structs in family(random).items():
        key_at_random(owner, structs, owner.name, random)
        settings = {"scale": random.choice([0.5, 1, 2]), "use_reverse": random.random() < 0.5}
        strips.append(push_down(owner, "Track", int(random.integers(-3, 6)), **settings))
    scene, was_played = sampled(tmp_path, animation_mode="NLA")
    assert not was_played
    start = min(int(strip.frame_start) for strip in strips)
    assert_plays_as_blender(scene, "Track", range(start, max(int(strip.frame_end) for strip in strips) + 1), start)


@pytest.mark.parametrize("seed", range(4))
def test_clips_that_key_different_things_come_out_as_if_they_were_played(tmp_path, seed):
    random = np.random.default_rng(seed)
    for owner, structs in family(random).items():
        for number in range(3):
            if number:
                stash(owner)
            key_at_random(owner, structs[number:] or structs, f"{owner.name}{number}", random)
    bpy.context.scene.frame_set(5)
    direct, was_played = sampled(tmp_path)
    assert not was_played

    bpy.app.handlers.frame_change_post.append(lambda *_: None)  # it could move anything, so Blender must play
    try:
        played, was_played = sampled(tmp_path)
    finally:
        bpy.app.handlers.frame_change_post.pop()
    assert was_played
    assert len(direct.clips) == len(played.clips) == 9
    times = np.arange(END + 1) / FPS
    nodes = [index for index, node in enumerate(direct.nodes) if not node.name.endswith("_shear")]
    for direct_clip, played_clip in zip(direct.clips, played.clips, strict=True):
        expected = pose.sample_world_matrices(played, played_clip, times, nodes)
        actual = pose.sample_world_matrices(direct, direct_clip, times, nodes)
        np.testing.assert_allclose(actual, expected, atol=1e-3 * np.abs(expected).max())


def test_shape_keys_keep_to_their_sliders_without_a_frame_being_set(tmp_path):
    obj = wedge()
    obj.shape_key_add(name="Basis")
    shape = obj.shape_key_add(name="Tall")
    shape.data[3].co.z = 6
    key(shape, "value", {0: 0, 10: 1}, "Grow")
    shape.slider_max = 0.5
    _, was_played = sampled(tmp_path, ".dgl3")
    assert not was_played
    export = Export(tmp_path / "a.dgl3", verify=False)
    assert export.error("Grow", 0, 2, 4, 7, 10) < 1e-3


def test_the_nla_resets_what_a_strip_leaves_of_a_quaternion(tmp_path):
    obj = wedge(rotation_mode="QUATERNION")
    for frame, x in ((0, 0), (10, 1)):
        obj.rotation_quaternion = (0.5, x, 0.5, 0.5)
        obj.keyframe_insert("rotation_quaternion", index=1, frame=frame)
    push_down(obj, "Track")
    assert_plays_as_blender(exported_scene(tmp_path, animation_mode="NLA"), "Track", range(11))


def test_a_curve_of_samples_in_place_of_keys_plays(tmp_path):
    obj = wedge()
    slide(obj)
    for fcurve in fcurves(obj):
        fcurve.convert_to_samples(0, 11)
    assert_plays_as_blender(exported_scene(tmp_path), "Slide", range(11))


def bone_setting(name, value):
    return lambda armature, prop: setattr(armature.data.bones["b2"], name, value)


def object_setting(name, value):
    return lambda armature, prop: setattr(armature, name, value)


def limit_rotation(armature, prop):
    armature.pose.bones["b1"].constraints.new("LIMIT_ROTATION").use_limit_x = True


def drive_location(armature, prop):
    armature.pose.bones["b2"].driver_add("location", 0).driver.expression = "frame / 5"


def mute_group(armature, prop):
    armature.keyframe_insert("scale", frame=0, group="Muted")
    armature.scale = (3, 3, 3)
    armature.keyframe_insert("scale", frame=10, group="Muted")
    next(fcurve for fcurve in fcurves(armature) if fcurve.data_path == "scale").group.mute = True


def key_delta(armature, prop):
    key(armature, "delta_location", {0: (0, 0, 0), 10: (0, 3, 0)})


def key_no_quaternion(armature, prop):
    key(armature.pose.bones["b2"], "rotation_quaternion", {0: (0, 0, 0, 0)})


def hang_from_vertex(armature, prop):
    prop.parent = bpy.data.objects["RigSkin"]
    prop.parent_type = "VERTEX"
    prop.parent_vertices[0] = 20


def move_by_handler(armature, prop):
    bpy.app.handlers.frame_change_pre.append(lambda scene, _: setattr(prop, "location", (scene.frame_current, 0, 0)))


@pytest.mark.parametrize(
    "complicate",
    [
        pytest.param(bone_setting("use_inherit_rotation", value=False), id="hinge"),
        pytest.param(bone_setting("inherit_scale", "NONE"), id="own scale"),
        pytest.param(bone_setting("use_local_location", value=False), id="location in the parent's axes"),
        pytest.param(bone_setting("use_relative_parent", value=True), id="relative parent"),
        pytest.param(object_setting("delta_rotation_euler", (1, 0, 0)), id="delta rotation"),
        pytest.param(object_setting("delta_scale", (2, 2, 2)), id="delta scale"),
        limit_rotation,
        drive_location,
        mute_group,
        key_delta,
        key_no_quaternion,
        hang_from_vertex,
        move_by_handler,
    ],
)
def test_what_curves_do_not_tell_is_played_in_blender(tmp_path, complicate):
    armature, _ = rig()
    prop = wedge("Prop", parent=armature, parent_type="BONE", parent_bone="b2")
    key(armature.pose.bones["b0"], "scale", {0: (1, 1, 1), 10: (2, 2, 2)})
    key(armature.pose.bones["b2"], "location", {0: (0, 0, 0), 10: (0, 1, 1)})
    slide(armature)
    bend(armature)
    handlers = list(bpy.app.handlers.frame_change_pre)
    try:
        complicate(armature, prop)
        bpy.context.scene.frame_set(0)
        assert_plays_as_blender(exported_scene(tmp_path), "Bend", range(11))
    finally:
        bpy.app.handlers.frame_change_pre[:] = handlers


@pytest.mark.parametrize(
    "settings",
    [{"repeat": 2}, {"blend_in": 6}, {"blend_out": 6}, {"blend_type": "SUBTRACT"}, {"extrapolation": "NOTHING"}],
    ids=str,
)
def test_a_strip_that_does_more_than_shift_time_is_played_in_blender(tmp_path, settings):
    other = wedge("Other")
    slide(other, "Long", end=20)
    push_down(other, "Track")
    obj = wedge()
    slide(obj)
    push_down(obj, "Track", **settings)
    assert_plays_as_blender(exported_scene(tmp_path, animation_mode="NLA"), "Track", [0, 3, 8, 14, 19])


def test_the_measurement_finds_a_fault_in_motion_that_was_not_played(tmp_path, monkeypatch):
    from io_scene_formats.blender.exporter.clips import sample_fcurves

    slide(wedge(delta_scale=(2, 2, 2)))
    assert not Export(tmp_path / "a.g3db").alarms
    monkeypatch.setattr(sample_fcurves, "NO_DELTAS", {})
    [alarm] = Export(tmp_path / "a.g3db").alarms
    assert "in the clip" in alarm


def keyed_chain(length):
    """Each link turns and slides in an action of its own."""
    links = []
    for number in range(length):
        obj = wedge(f"Link{number}", parent=links[-1] if links else None)
        key(obj, "rotation_euler", {0: (0.3, 0, 0), 10: (0, 1, 0.5)})
        key(obj, "location", {0: (1, 0, 0), 10: (0, 2, 0)}, f"Move{number}")
        links.append(obj)
    bpy.context.scene.frame_set(4)
    return links


def test_the_clips_of_a_chain_are_exact(tmp_path):
    keyed_chain(12)
    export = Export(tmp_path / "a.g3db")
    assert max(deviation.distance for deviation in export.deviations.values()) < 1e-2


def test_a_fault_inside_a_chain_is_found_in_its_own_clip(tmp_path, monkeypatch):
    from io_scene_formats.blender.exporter.clips import sample_fcurves

    keyed_chain(6)[3].delta_scale = (2, 2, 2)
    monkeypatch.setattr(sample_fcurves, "NO_DELTAS", {})
    deviations = Export(tmp_path / "a.g3db").deviations
    assert {clip.name for deviation in deviations.values() for clip in deviation.wrong_clips} == {"Move3"}


def test_a_parent_that_shrinks_to_nothing_raises_no_alarm_in_its_childs_clip(tmp_path):
    links = keyed_chain(3)
    key(links[1], "scale", {0: (1, 1, 1), 4: (1, 1, 1), 6: (0, 0, 0)})
    bpy.context.scene.frame_set(4)
    assert not Export(tmp_path / "a.g3db").alarms


def test_a_link_that_deforms_as_it_moves_is_measured_as_it_shows(tmp_path):
    links = keyed_chain(4)
    key(links[2].modifiers.new("Displace", "DISPLACE"), "strength", {0: 0, 10: 3})
    bpy.context.scene.frame_set(0)
    assert [clip.name for clip in Export(tmp_path / "a.g3db").deviations["Link2"].wrong_clips] == ["Move2"]


def test_a_clip_of_hours_is_sampled_only_here_and_there(tmp_path):
    armature, _ = rig()
    slide(armature, end=1_000_000)
    bend(armature, "Long", end=1_000_000)
    export = Export(tmp_path / "a.g3db")
    assert max(len(curve.times) for curve in export.clips["Long"].curves()) < 1100
    assert export.error("Long", 1, 123_456, 777_777) < 1e-3


@pytest.mark.parametrize(
    "complicate",
    [
        pytest.param(lambda obj: fcurves(obj)[0].modifiers.new("NOISE"), id="noise"),
        pytest.param(lambda obj: setattr(fcurves(obj)[0].keyframe_points[0], "interpolation", "BOUNCE"), id="bounce"),
        pytest.param(lambda obj: key(obj, "rotation_euler", {0: (0, 0, 0), 1500: (0, 0, 200)}), id="spin"),
        pytest.param(lambda obj: obj.constraints.new("LIMIT_ROTATION"), id="constraint"),
    ],
)
def test_a_long_clip_that_needs_every_frame_is_refused_past_the_limit(tmp_path, complicate):
    obj = wedge()
    action = slide(obj, end=1500)
    complicate(obj)
    with pytest.raises(FormatError, match=r"Slide.*1,500 frames.*raise max_frames"):
        Export(tmp_path / "a.g3db", max_frames=1000)
    assert obj.animation_data.action == action
    assert Export(tmp_path / "a.g3db", max_frames=1500).error("Slide", 1, 700, 1001) < 2e-3
