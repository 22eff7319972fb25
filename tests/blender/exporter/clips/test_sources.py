"""Motion that does not come from ordinary keys, and keys that Blender does not play as they stand."""

import numpy as np
import pytest

from ...motion import FPS, Export, gap, push_down, slide
from ...tools import bpy, key, link, material, principled, shown, wedge

from io_scene_formats.blender.common import compat  # isort: skip


def fcurves_of(owner):
    return compat.fcurves_of(owner.animation_data.action, compat.slot_of(owner.animation_data))


def on_a_path(obj):
    bpy.ops.curve.primitive_bezier_circle_add(radius=3)
    obj.select_set(True)
    bpy.ops.object.parent_set(type="FOLLOW")


def with_noise(obj):
    key(obj, "location", {3: (0, 0, 0)})
    fcurves_of(obj)[0].modifiers.new("NOISE")


def with_a_generator(obj):
    key(obj, "rotation_euler", {3: (0, 0, 0)})
    fcurves_of(obj)[2].keyframe_points.clear()
    fcurves_of(obj)[2].modifiers.new("GENERATOR").coefficients = (0, 0.1)


def with_a_driver(obj):
    obj.driver_add("rotation_euler", 0).driver.expression = "frame / 10"


@pytest.mark.parametrize("move", [on_a_path, with_noise, with_a_generator, with_a_driver])
def test_motion_without_a_range_of_keys_lasts_as_long_as_the_scene(tmp_path, move):
    bpy.context.scene.frame_end = 13
    move(wedge())
    export = Export(tmp_path / "a.g3db")
    [(name, clip)] = export.clips.items()
    assert (clip.duration * FPS, export.alarms) == (pytest.approx(12), [])
    assert export.error(name, 1, 6, 13, start=1) < 1e-2 < gap(shown(1), shown(6))


@pytest.mark.parametrize("kind", ["TRACK_TO", "COPY_ROTATION"])
def test_a_users_constraint_may_have_the_name_of_a_sprites(tmp_path, kind):
    constraint = wedge().constraints.new(kind)
    constraint.name = "Face Camera"
    constraint.target = link("Viewer", location=(3, 4, 5), rotation_euler=(1, 2, 3))
    assert gap(Export(tmp_path / "a.g3db").points(), shown()) < 1e-4


@pytest.mark.parametrize("mode", ["ACTIONS", "NLA"])
@pytest.mark.parametrize("is_constrained", [False, True])
def test_a_muted_group_in_a_strip_moves_nothing(tmp_path, mode, is_constrained):
    obj = wedge()
    if is_constrained:
        obj.constraints.new("COPY_ROTATION").target = link("Target")
    for frame in (0, 10):
        obj.location.x = obj.scale.z = 2 + frame
        obj.keyframe_insert("location", frame=frame, group="Travel")
        obj.keyframe_insert("scale", frame=frame, group="Size")
    obj.animation_data.action.name = "Go"
    fcurve = fcurves_of(obj)[0]
    fcurve.group.mute = True
    push_down(obj, "Go")
    obj.location.x = 0
    export = Export(tmp_path / "a.g3db", animation_mode=mode)
    assert (export.error("Go", 0, 5, 10) < 1e-2, obj.location.x, fcurve.mute) == (True, 0, False)


@pytest.mark.parametrize("settings", [{"blend_in": 6}, {"blend_type": "MULTIPLY"}, {"extrapolation": "NOTHING"}])
@pytest.mark.parametrize("is_disabled", [False, True])
def test_a_materials_strips_blend_as_in_blender(tmp_path, settings, is_disabled):
    bpy.context.scene.frame_start, bpy.context.scene.frame_end = 0, 14
    socket = principled(material(obj := wedge())).inputs["Roughness"]
    key(socket, "default_value", {0: 0.2, 14: 0.4})
    push_down(socket.id_data, "Below")
    key(socket, "default_value", {0: 1, 8: 0.6})
    push_down(socket.id_data, "Above", start=2, **settings)
    wanted = [(shown(frame), socket.default_value)[1] for frame in range(15)]
    obj.hide_viewport = is_disabled
    [track] = Export(tmp_path / "a.g3dj", version="0.3", animation_mode="SCENE").clips["Scene"].materials
    np.testing.assert_allclose(
        np.interp(range(15), track.curve.times * FPS, track.curve.values[:, 0]), wanted, atol=2e-3
    )


def test_a_driven_material_gets_a_track(tmp_path):
    bpy.context.scene.frame_end = 5
    principled(material(wedge())).inputs["Roughness"].driver_add("default_value").driver.expression = "0.3 + frame / 10"
    [track] = Export(tmp_path / "a.g3dj", version="0.3").clips["Drivers"].materials
    np.testing.assert_allclose(track.curve.values[[0, -1], 0], [0.4, 0.8], atol=1e-3)


@pytest.mark.parametrize("default", [0, 1])
def test_a_clip_that_holds_the_basis_is_written(tmp_path, default):
    obj = wedge()
    basis = shown()
    obj.shape_key_add(name="Basis")
    smile = obj.shape_key_add(name="Smile")
    smile.data[1].co.x += 1
    key(smile, "value", {0: 0, 10: 0}, "Neutral")
    push_down(smile.id_data, "Neutral")
    key(smile, "value", {0: 0, 10: 1}, "Smile")
    shown(10 * default)
    export = Export(tmp_path / "a.dgl3")
    assert (sorted(export.clips), gap(export.points("Neutral", 5), basis) < 1e-4) == (["Neutral", "Smile"], True)


@pytest.mark.parametrize("space", ["LOCAL", "WORLD"])
def test_limits_in_a_chain_hold_in_each_links_clip(tmp_path, space):
    parent = None
    wanted = {}
    links = [parent := wedge(f"Link{number}", parent=parent) for number in range(3)]
    for obj in links:
        limit = obj.constraints.new("LIMIT_LOCATION")
        limit.use_max_x, limit.max_x, limit.owner_space = True, 1, space
        obj.matrix_parent_inverse.translation = (0.2, 3, 0)
    for obj in links:
        slide(obj, obj.name)
        wanted[obj.name] = shown(8)
        shown(0)
        push_down(obj, "Go")
        obj.animation_data.use_nla = False
    export = Export(tmp_path / "a.g3db")
    assert max(gap(export.points(name, 8), points) for name, points in wanted.items()) < 1e-2


def test_frames_are_not_played_anew_for_each_clip_beside_a_cloth(tmp_path, monkeypatch):
    from io_scene_formats.blender.common.temporary_changes import TemporaryChanges

    visited = []
    go_to = TemporaryChanges.go_to
    monkeypatch.setattr(TemporaryChanges, "go_to", lambda self, frame: (visited.append(frame), go_to(self, frame)))
    wedge().modifiers.new("Cloth", "CLOTH")
    counts = []
    for _ in range(2):
        for _ in range(3):
            slide(wedge())
        visited.clear()
        Export(tmp_path / "a.g3db")
        counts.append(len(visited))
    assert counts[0] == counts[1]
