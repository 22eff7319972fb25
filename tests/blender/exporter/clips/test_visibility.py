"""Keyed and driven visibility, which plays as a jump in scale."""

import pytest

from ...motion import Export, activate, bend, gap, push_down, slide
from ...tools import bpy, key, link, rig, shown, wedge

BLINK = {0: False, 4: True, 8: False, 10: False}


@pytest.mark.parametrize("frame", [0, 5])
@pytest.mark.parametrize(
    ("extension", "mode", "clip"), [(".g3db", "ACTIONS", "Go"), (".a3d", "NLA", "Go"), (".g3dj", "SCENE", "Scene")]
)
def test_a_moving_parent_blinks_and_its_child_stays(tmp_path, extension, mode, clip, frame):
    bpy.context.scene.frame_start, bpy.context.scene.frame_end = 0, 10
    flash = wedge("Flash")
    flash.modifiers.new("Array", "ARRAY")
    wedge("Child", parent=flash, location=(0, 5, 0))
    slide(flash, "Go")
    key(flash, "hide_viewport", BLINK)
    push_down(flash, "Go")
    default = shown(frame)
    export = Export(tmp_path / f"a{extension}", animation_mode=mode)
    assert (flash.hide_viewport, gap(export.points(), default) < 1e-4) == (frame == 5, True)
    assert export.error(clip, 0, 3, 4, 7, 8, 10) < 1e-2
    assert len(export.points(clip, 3.9)) == len(shown(3.9).reshape(-1, 3))
    assert (export.alarms, all(node.visible for node in export.scene.nodes)) == ([], True)


def test_an_object_that_is_hidden_by_default_stays_so_in_a_clip_that_only_moves_it(tmp_path):
    wedge("Gun", location=(9, 0, 0))
    switch = link("Switch")
    key(switch, "location", {0: (0, 0, 0), 10: (1, 0, 0)}, "Fire")
    flash = wedge("Flash")
    slide(flash)
    driver = flash.driver_add("hide_render").driver
    target = driver.variables.new().targets[0]
    target.id, target.data_path = switch, "location.x"
    driver.expression = "var < 0.5"
    shown(0)
    export = Export(tmp_path / "a.g3db")
    moments = [(None, 0), ("Slide", 7), ("Fire", 4), ("Fire", 6)]
    assert [len(export.points(*moment)) for moment in moments] == [12, 12, 12, 24]
    assert (export.alarms, len(export.scene.nodes), flash.hide_render) == ([], 3, True)


@pytest.mark.parametrize(("extension", "frame"), [(".g3db", 0), (".g3db", 5), (".a3d", 0), (".a3d", 5), (".dgl3", 0)])
def test_one_of_two_skins_blinks(tmp_path, extension, frame):
    armature, skin = rig()
    cape = skin.copy()
    cape.data = skin.data.copy()
    cape.location.y = 2
    bpy.context.scene.collection.objects.link(cape)
    bend(armature)
    key(cape, "hide_viewport", BLINK)
    for owner in (armature, cape):
        push_down(owner, "Go")
    shown(frame)
    export = Export(tmp_path / f"a{extension}", animation_mode="NLA")
    assert (export.error("Go", 0, 3, 4, 7, 8, 10) < 1e-2, export.alarms) == (True, [])


def test_the_selection_outlasts_the_blinking(tmp_path):
    activate(flash := wedge())
    key(flash, "hide_viewport", BLINK)
    shown(0)
    Export(tmp_path / "a.g3db")
    assert (flash.select_get(), flash.hide_viewport) == (True, False)


def test_an_object_that_is_hidden_in_another_way_stays_hidden(tmp_path):
    key(wedge(hide_render=True), "hide_viewport", BLINK)
    shown(0)
    assert not Export(tmp_path / "a.a3d").nodes["Wedge"].visible


def test_a_blinking_lamp_is_named(tmp_path):
    key(link("Lamp", bpy.data.lights.new("Lamp", "POINT")), "hide_render", BLINK)
    assert any(line.startswith("Lamp: Stays on or off") for line in Export(tmp_path / "a.a3d").warnings)


def test_a_skin_that_is_hidden_by_default_shows_no_bind_pose(tmp_path):
    armature, skin = rig()
    bend(armature)
    key(skin, "hide_render", BLINK)
    bpy.context.scene.frame_end = 10
    shown(5)
    export = Export(tmp_path / "a.dgl3", animation_mode="SCENE")
    assert (len(export.points()), [line for line in export.warnings if "bind pose" in line]) == (0, [])


def test_a_disabled_object_with_stale_values_raises_no_alarm(tmp_path):
    obj = wedge(hide_viewport=True)
    key(obj, "location", {0: (0, 0, 0), 10: (2, 0, 0)})
    push_down(obj, "Go")
    bpy.context.scene.frame_end = 10
    shown(6)  # Blender leaves the object where it was
    assert Export(tmp_path / "a.a3d", animation_mode="SCENE").alarms == []
