"""Motion inside instances: of objects, rigs and shape keys in collections, and of instances on a skin."""

import pytest

from ...motion import Export, bend, gap, push_down, set_aside, slide
from ...tools import bpy, collection, key, link, rig, shown, wedge

MODES = pytest.mark.parametrize(("mode", "clip"), [("ACTIONS", "Go"), ("NLA", "Go"), ("SCENE", "Scene")])


def place(*objects):
    """Move the objects to a collection, which shows once by itself and twice inside another."""
    parts, outer = collection("Parts", linked=False), collection("Outer", linked=False)
    for obj in objects:
        bpy.context.scene.collection.objects.unlink(obj)
        parts.objects.link(obj)
    parts.instance_offset = (0, 1, 0)
    inner = link("Inner", None, outer, instance_type="COLLECTION", instance_collection=parts, location=(0, 5, 0))
    link("Single", instance_type="COLLECTION", instance_collection=parts, scale=(2, 2, 2))
    for x in (-9, 9):
        link(
            "Nest", instance_type="COLLECTION", instance_collection=outer, location=(x, 0, 0), rotation_euler=(x, 0, 0)
        )
    bpy.context.scene.frame_start, bpy.context.scene.frame_end = 0, 10
    return inner


@MODES
@pytest.mark.parametrize("extension", [".g3db", ".a3d"])
def test_objects_move_in_every_copy(tmp_path, extension, mode, clip):
    arm = wedge("Arm")
    key(arm, "rotation_euler", {0: (0, 0, 0), 10: (1, 0, 0)}, "Go")
    push_down(arm, "Go")
    place(arm, wedge("Hand", parent=arm, location=(0, 3, 0)), wedge("Base", location=(4, 0, 0)))
    shown(0)
    export = Export(tmp_path / f"a{extension}", animation_mode=mode)
    assert (export.error(clip, 0, 4, 10) < 2e-2, export.alarms, len(export.tracked(clip))) == (True, [], 6)


def test_a_nested_instancer_moves_its_contents(tmp_path):
    slide(place(wedge()), "Go")
    export = Export(tmp_path / "a.g3db")
    assert (export.error("Go", 0, 4, 10) < 2e-2, export.alarms) == (True, [])


@MODES
@pytest.mark.parametrize("extension", [".g3db", ".a3d", ".dgl3"])
def test_a_rig_bends_in_every_copy(tmp_path, extension, mode, clip):
    armature, skin = rig(location=(1, 0, 0))
    bend(armature, "Go")
    push_down(armature, "Go")
    place(armature, skin)
    shown(0)
    export = Export(tmp_path / f"a{extension}", animation_mode=mode)
    assert (export.error(clip, 0, 4, 10) < 2e-2, export.alarms) == (True, [])


def test_an_instanced_rig_has_its_unused_actions_props_and_moving_skin(tmp_path):
    armature, skin = rig()
    armature.data.bones["b0"].use_deform = False
    place(armature, skin, wedge(parent=armature, parent_type="BONE", parent_bone="b2"))
    bend(armature)
    bent = shown(7)
    shown(0)
    set_aside(armature)
    slide(skin)
    export = Export(tmp_path / "a.g3db", deform_bones_only=True)
    assert (gap(export.points("Bend", 7), bent) < 2e-2, export.error("Slide", 7) < 2e-2) == (True, True)
    assert export.alarms == []


def test_shape_keys_play_in_every_copy(tmp_path):
    obj = wedge()
    obj.shape_key_add(name="Basis")
    smile = obj.shape_key_add(name="Smile")
    smile.data[1].co.x += 1
    key(smile, "value", {0: 0, 10: 1}, "Go")
    place(obj)
    shown(0)
    export = Export(tmp_path / "a.dgl3")
    assert (export.error("Go", 0, 10) < 2e-2, export.alarms) == (True, [])


@pytest.mark.parametrize("hidden", ["part", "instancer"])
@pytest.mark.parametrize("frame", [0, 8])
def test_visibility_plays_in_every_copy(tmp_path, hidden, frame):
    part = wedge()
    inner = place(part, wedge("Base", location=(4, 0, 0)))
    key(part if hidden == "part" else inner, "hide_viewport", {0: False, 5: True, 10: True}, "Go")
    default = shown(frame)
    export = Export(tmp_path / "a.g3db")
    assert (gap(export.points(), default) < 1e-4, export.error("Go", 0, 4, 5, 10) < 1e-4) == (True, True)
    assert [line for line in export.warnings if "Hidden" in line or "off by" in line or "faces" in line] == []


def test_instances_follow_a_skin(tmp_path):
    armature, skin = rig()
    tree = bpy.data.node_groups.new("Rivets", "GeometryNodeTree")
    for side in ("INPUT", "OUTPUT"):
        tree.interface.new_socket("Geometry", in_out=side, socket_type="NodeSocketGeometry")
    kinds = ("NodeGroupInput", "GeometryNodeMeshCube", "GeometryNodeInstanceOnPoints", "NodeGroupOutput")
    source, rivet, scatter, result = map(tree.nodes.new, kinds)
    rivet.inputs["Size"].default_value = (0.01,) * 3
    for start, end in ((source, scatter.inputs[0]), (rivet, scatter.inputs["Instance"]), (scatter, result.inputs[0])):
        tree.links.new(start.outputs[0], end)
    skin.modifiers.new("Rivets", "NODES").node_group = tree
    bend(armature)
    export = Export(tmp_path / "a.g3db")
    assert (export.error("Bend", 4, 10) < 1e-2, export.alarms) == (True, [])


@MODES
def test_a_deforming_part_is_named_though_its_instancers_stand_still(tmp_path, mode, clip):
    part = wedge()
    key(part.modifiers.new("Displace", "DISPLACE"), "strength", {0: 0, 10: 2}, "Go")
    push_down(part, "Go")
    place(part)
    shown(0)
    [alarm] = Export(tmp_path / "a.g3db", animation_mode=mode).alarms
    assert all(name in alarm for name in ("Single", "Nest.001", clip))


@MODES
def test_a_deforming_child_is_named_by_the_parent_that_instances_it(tmp_path, mode, clip):
    child = wedge(parent=wedge("Parent", instance_type="VERTS"))
    key(child.modifiers.new("Displace", "DISPLACE"), "strength", {0: 0, 10: 2}, "Go")
    push_down(child, "Go")
    bpy.context.scene.frame_end = 10
    shown(0)
    [alarm] = Export(tmp_path / "a.g3db", animation_mode=mode).alarms
    assert (alarm.startswith("Parent: "), clip in alarm) == (True, True)


def test_the_grandchild_of_a_vertex_instancer_blinks_in_every_copy(tmp_path):
    child = wedge("Child", parent=wedge("Parent", instance_type="VERTS"))
    key(wedge(parent=child, location=(5, 0, 0)), "hide_viewport", {0: False, 5: True, 10: True}, "Go")
    shown(0)
    export = Export(tmp_path / "a.g3db")
    with_grandchild, without = (len(export.points("Go", frame)) // 12 for frame in (0, 5))
    assert (with_grandchild - without, export.alarms) == (4 + 1, [])


def test_a_skin_that_is_scaled_to_nothing_raises_no_alarm(tmp_path):
    armature, skin = rig()
    skin.scale = (0, 0, 0)
    bend(armature)
    place(armature, skin, wedge(location=(9, 0, 0)))
    assert Export(tmp_path / "a.g3db").alarms == []


def test_an_instancer_whose_skin_moves_is_not_said_to_stay_still(tmp_path):
    armature, skin = rig()
    bend(armature)
    place(armature, skin)
    slide(bpy.data.objects["Nest"])
    export = Export(tmp_path / "a.dgl3", animation_mode="SCENE")
    told = [(entry.severity, entry.names) for entry in export.entries if "stay still" in entry.text]
    assert (export.error("Scene", 0, 10) < 2e-2, told) == (True, [(0, ["Nest"])])
