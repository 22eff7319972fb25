"""Conversions from and to the formats that Blender itself reads and writes."""

import json
import struct

import numpy as np
import pytest

import io_scene_formats
from io_scene_formats.blender.convert import operators, pipeline
from io_scene_formats.blender.convert.metadata import fbx
from io_scene_formats.cli import worker
from io_scene_formats.cli.jobs import Job
from io_scene_formats.formats.api import DEFAULT_POLICY
from io_scene_formats.geometry import transforms
from io_scene_formats.geometry.animation import curves
from io_scene_formats.geometry.pose import world_meshes
from io_scene_formats.model.animation import Clip, Curve, NodeTrack

from ...helpers import CORPUS, EXAMPLES, assert_same_surface, read
from ..tools import bpy, collection, export, key, link, material, principled, rig, shown, stash, textured, wedge

LONG_NAME = "A character with a name that is long enough to be cut"


def convert(source, target):
    """The warnings."""
    if any(path.suffix in operators.USD for path in (source, target)) and not bpy.app.build_options.usd:
        pytest.skip("this Blender was built without USD")
    report = io_scene_formats.Report()
    pipeline.load(source, pipeline.read_options_for(target, {}, {}), report)
    pipeline.save(target, {}, report, DEFAULT_POLICY)
    return "\n".join(report.messages)


def surface(scene, clip=None, seconds=0.0):
    return np.concatenate([mesh.positions[mesh.triangles] for mesh in world_meshes(scene, clip, seconds).values()])


def assert_same_clips(scene, original, *, rate, tolerance=1e-3):
    assert sorted(clip.name for clip in scene.clips) == sorted(clip.name for clip in original.clips)
    assert_same_surface(surface(scene), surface(original), tolerance)
    for wanted in original.clips:
        clip = next(clip for clip in scene.clips if clip.name == wanted.name)
        assert clip.duration == pytest.approx(wanted.duration, abs=1e-3)
        for seconds in (0, 4 / rate, wanted.duration):
            assert_same_surface(surface(scene, clip, seconds), surface(original, wanted, seconds), tolerance)


def puppet_show(path, names, *, rate=24, rig_name="Rig"):
    """A posed rig and two props. Each clip moves another bone and both props, but for the last, which leaves one."""
    armature, _ = rig(rig_name)
    armature.pose.bones["b2"].rotation_quaternion = (0.8, 0, 0.6, 0)
    wedge("Left", location=(-3, 0, 1))
    wedge("Right", location=(3, 1, 0))
    scene = read(export(path))
    nodes = {node.name: index for index, node in enumerate(scene.nodes)}
    for number, name in enumerate(names):
        times = np.arange(9 + 2 * number) / rate
        clip = Clip(name, times[-1])
        for moved in [f"b{number % 2}", "Left", "Right"][: 2 if number and name == names[-1] else 3]:
            location, rotation, scale = transforms.decompose(scene.nodes[nodes[moved]].matrix)
            locations = location + np.outer(np.sin(times * 5 + 1), (0.5, number, 0.3))
            turns = curves.from_keys(times, rotation + np.outer(times, (0.9, 0, 0.4, 0)), rotation=True)
            clip.nodes.append(NodeTrack(nodes[moved], Curve(times, locations), turns, Curve.constant(scale)))
        scene.clips.append(clip)
    io_scene_formats.write(scene, path, report=io_scene_formats.Report(), key_tolerance=0)
    return scene


@pytest.mark.parametrize("extension", ["fbx", "glb"])
@pytest.mark.parametrize("names", [["open"], ["open", "open|wide", "shut"]], ids=["one", "three"])
def test_a_clip_is_one_take_and_a_take_is_one_clip(tmp_path, extension, names):
    original = puppet_show(tmp_path / "a.g3db", names, rate=30)
    assert convert(tmp_path / "a.g3db", tmp_path / f"b.{extension}") == ""
    if extension == "fbx":
        assert (tmp_path / "b.fbx").read_bytes().count(b"\0\1AnimStack") == len(names)
    else:
        assert sorted(animation["name"] for animation in gltf_tree(tmp_path / "b.glb")["animations"]) == names
    convert(tmp_path / f"b.{extension}", tmp_path / "c.g3db")
    assert_same_clips(read(tmp_path / "c.g3db"), original, rate=30)


@pytest.mark.parametrize("native", [True, False])
def test_takes_are_told_apart_when_blender_cuts_their_names(tmp_path, monkeypatch, native):
    if native and not operators.has_native_fbx_importer():
        pytest.skip("this Blender has only the older FBX importer")
    monkeypatch.setattr(operators, "has_native_fbx_importer", lambda: native)
    names = [f"{LONG_NAME} {number}" for number in range(3)]
    original = puppet_show(tmp_path / "a.g3db", names, rig_name=LONG_NAME)
    convert(tmp_path / "a.g3db", tmp_path / "b.fbx")
    convert(tmp_path / "b.fbx", tmp_path / "c.glb")
    convert(tmp_path / "c.glb", tmp_path / "d.g3db")
    assert_same_clips(read(tmp_path / "d.g3db"), original, rate=24)


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_motion_along_one_axis_arrives(tmp_path, axis):
    key(wedge("Piston", location=(1, 2, 3)), "location", {1: (1, 2, 3), 9: (1, 2, 3) + 2 * np.eye(3)[axis]})
    key(wedge("Wheel"), "rotation_euler", {1: (0, 0, 0), 9: (1, 0.5, 0.2)})
    bpy.context.scene.frame_end = 9
    wanted = shown(6)
    source = tmp_path / "a.fbx"
    bpy.ops.export_scene.fbx(filepath=str(source), bake_anim_use_all_actions=False, bake_anim_use_nla_strips=False)
    convert(source, tmp_path / "b.g3db")
    scene = read(tmp_path / "b.g3db")
    (clip,) = scene.clips
    assert_same_surface(surface(scene, clip, 5 / 24), wanted, 1e-3)


def test_a_value_that_a_clip_holds_off_its_default_reaches_fbx(tmp_path):
    obj = wedge()
    key(obj, "location", {0: (0, 3, 0), 2.5: (1, 3, 0), 6: (2, 3, 0)}, "Slide")
    wanted = shown(6)
    stash(obj)
    obj.location = (0, 0, 0)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"), copy=True)
    assert "Slide: The clip skips its keys" in convert(tmp_path / "a.blend", tmp_path / "b.fbx")
    convert(tmp_path / "b.fbx", tmp_path / "c.g3db")
    scene = read(tmp_path / "c.g3db")
    assert_same_surface(surface(scene, scene.clips[0], 6 / 24), wanted, 1e-3)


def gltf_tree(path):
    data = path.read_bytes()
    return json.loads(data[20 : 20 + struct.unpack_from("<I", data, 12)[0]])


def blob():
    """An object that moves and bulges."""
    obj = wedge("Blob")
    obj.shape_key_add(name="Basis")
    bulge = obj.shape_key_add(name="Bulge")
    bulge.data[3].co.x = 2
    key(bulge, "value", {0: 0, 8: 1})
    key(obj, "location", {0: (0, 0, 0), 8: (0, 2, 0)})
    bpy.context.scene.frame_start, bpy.context.scene.frame_end = 0, 8
    return obj


@pytest.mark.parametrize("onward", [None, "fbx", "glb", "usdc"])
def test_shape_keys_stay_in_the_clip_of_their_take(tmp_path, onward):
    blob()
    wanted = shown(5)
    source = tmp_path / "a.fbx"
    bpy.ops.export_scene.fbx(filepath=str(source), bake_anim_use_all_actions=False, bake_anim_use_nla_strips=False)
    if onward:
        convert(source, tmp_path / f"b.{onward}")
        source = tmp_path / f"b.{onward}"
    convert(source, tmp_path / "c.blend")
    assert_same_surface(shown(5), wanted, 1e-3)
    convert(source, tmp_path / "c.dgl3")
    scene = read(tmp_path / "c.dgl3")
    assert len(scene.clips) == 1
    assert_same_surface(surface(scene, scene.clips[0], 5 / 24), wanted, 1e-3)


@pytest.mark.parametrize("extension", ["fbx", "glb"])
def test_each_action_of_a_blend_file_is_a_take_from_its_own_start(tmp_path, extension):
    armature, skin = rig()
    skin.modifiers.new("Thickness", "SOLIDIFY")
    skin.modifiers.move(1, 0)
    key(armature.pose.bones["b1"], "location", {5: (0, 0, 0), 15: (1, 0, 0)}, "Lean")
    leaning = shown(15)
    stash(armature)
    armature.pose.bones["b1"].location = (0, 0, 0)
    key(armature.pose.bones["b2"], "location", {-4: (0, 0, 0), 2: (0, 0, 1)}, "Nod")
    nodding = shown(2)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"), copy=True)
    convert(tmp_path / "a.blend", tmp_path / f"b.{extension}")
    convert(tmp_path / f"b.{extension}", tmp_path / "c.g3db")
    scene = read(tmp_path / "c.g3db")
    clips = {clip.name: clip for clip in scene.clips}
    assert {name: round(clip.duration * 24) for name, clip in clips.items()} == {"Lean": 10, "Nod": 6}
    assert_same_surface(surface(scene, clips["Lean"], 10 / 24), leaning, 1e-3)
    assert_same_surface(surface(scene, clips["Nod"], 6 / 24), nodding, 1e-3)


def test_usd_gets_the_first_clip_and_the_others_are_named(tmp_path):
    original = puppet_show(tmp_path / "a.g3db", ["open", "shut"])
    assert "shut: The clip was left out" in convert(tmp_path / "a.g3db", tmp_path / "b.usda")
    convert(tmp_path / "b.usda", tmp_path / "c.g3db")
    scene = read(tmp_path / "c.g3db")
    assert [round(clip.duration * 24) for clip in scene.clips] == [8]
    assert_same_surface(surface(scene, scene.clips[0], 0.25), surface(original, original.clips[0], 0.25), 1e-3)


def test_obj_gets_the_still_pose_and_all_else_is_named(tmp_path):
    original = puppet_show(tmp_path / "a.g3db", ["open"])
    warnings = convert(tmp_path / "a.g3db", tmp_path / "b.obj")
    assert "open: The clip was left out" in warnings
    assert "no skins or shape keys" in warnings
    convert(tmp_path / "b.obj", tmp_path / "c.g3db")
    assert_same_surface(surface(read(tmp_path / "c.g3db")), surface(original), 1e-3)


@pytest.mark.parametrize("extension", ["fbx", "glb", "usda"])
def test_custom_properties_go_both_ways_and_our_records_stay_behind(tmp_path, extension):
    obj = wedge()
    obj["health"], obj["speed"], obj["team"] = 3, 0.25, "red"
    export(tmp_path / "a.dgl3")
    convert(tmp_path / "a.dgl3", tmp_path / f"b.{extension}")
    assert b"scene_formats" not in (tmp_path / f"b.{extension}").read_bytes()
    convert(tmp_path / f"b.{extension}", tmp_path / "c.dgl3")
    properties = [node.properties for node in read(tmp_path / "c.dgl3").nodes if node.mesh]
    assert properties == [{"health": 3, "speed": 0.25, "team": "red"}]


@pytest.mark.parametrize("extension", ["fbx", "glb"])
def test_a_bones_properties_go_both_ways(tmp_path, extension):
    rig()[0].pose.bones["b1"]["socket"] = "hand"
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"), copy=True)
    convert(tmp_path / "a.blend", tmp_path / f"b.{extension}")
    convert(tmp_path / f"b.{extension}", tmp_path / "c.blend")
    assert bpy.data.objects["Rig"].pose.bones["b1"]["socket"] == "hand"


@pytest.mark.parametrize(
    ("extension", "lost"),
    [
        ("obj", ["Hidden", "lights or cameras", "one UV map", "path: Custom properties", "Marble", "wear"]),
        ("fbx", ["Hidden", "path: FBX has no lists", "Marble: Will look different", "Material animation", "wear"]),
        ("usda", ["Hidden", "Marble: Will look different", "Material animation", "Ring: Loose edges"]),
        ("glb", ["Hidden", "Marble: Will look different", "Material animation", "wear"]),
    ],
)
def test_what_a_format_loses_is_named(tmp_path, extension, lost):
    obj = wedge(hide_render=True)
    obj["path"] = [1, 2]
    obj.data.uv_layers.new(), obj.data.uv_layers.new()
    obj.data.attributes.new("wear", "FLOAT", "POINT")
    marble = material(obj, "Marble")
    noise = marble.node_tree.nodes.new("ShaderNodeTexNoise")
    marble.node_tree.links.new(noise.outputs["Color"], principled(marble).inputs["Base Color"])
    key(principled(marble).inputs["Roughness"], "default_value", {0: 0, 5: 1})
    link("Lamp", bpy.data.lights.new("Lamp", "POINT"))
    bpy.ops.mesh.primitive_circle_add()
    bpy.context.object.name = "Ring"  # its mesh keeps the name Circle
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"), copy=True)
    warnings = convert(tmp_path / "a.blend", tmp_path / f"b.{extension}")
    assert [part for part in lost if part not in warnings] == []
    convert(tmp_path / f"b.{extension}", tmp_path / "c.blend")
    assert len(shown()) == 4


@pytest.mark.parametrize("extension", ["fbx", "obj"])
def test_control_shapes_and_the_stock_of_instances_are_not_drawn(tmp_path, extension):
    stock = collection("Stock")
    wedge("Original", collection=stock)
    link("Copy", instance_type="COLLECTION", instance_collection=stock, location=(4, 0, 0))
    bpy.context.view_layer.layer_collection.children["Stock"].exclude = True
    armature, _ = rig()
    wanted = shown()
    armature.pose.bones["b0"].custom_shape = wedge("Shape", hide_render=True)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"), copy=True)
    convert(tmp_path / "a.blend", tmp_path / f"b.{extension}")
    convert(tmp_path / f"b.{extension}", tmp_path / "c.blend")
    assert_same_surface(shown(), wanted, 1e-3)


def grouped(tree, inner_node_type):
    """A new group node, whose colour output comes from a node inside the group."""
    group = bpy.data.node_groups.new("Group", "ShaderNodeTree")
    group.interface.new_socket("Color", in_out="OUTPUT", socket_type="NodeSocketColor")
    group.links.new(group.nodes.new(inner_node_type).outputs[0], group.nodes.new("NodeGroupOutput").inputs[0])
    node = tree.nodes.new("ShaderNodeGroup")
    node.node_tree = group
    return node


@pytest.mark.parametrize(
    ("wiring", "is_lost"), [("reroute", False), ("muted link", False), ("group", True), ("deep", True)]
)
def test_only_nodes_that_feed_a_material_are_warned_of(tmp_path, wiring, is_lost):
    paint = material(wedge())
    tree = paint.node_tree
    reroute = tree.nodes.new("NodeReroute")
    tree.links.new(reroute.outputs[0], principled(paint).inputs["Base Color"])
    node = grouped(tree, "ShaderNodeTexImage") if wiring == "group" else tree.nodes.new("ShaderNodeTexImage")
    tree.links.new(node.outputs[0], reroute.inputs[0])
    if wiring in ("muted link", "deep"):
        noise_link = tree.links.new(tree.nodes.new("ShaderNodeTexNoise").outputs["Color"], node.inputs["Vector"])
        noise_link.is_muted = wiring == "muted link"
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"), copy=True)
    assert ("Paint: Will look different" in convert(tmp_path / "a.blend", tmp_path / "b.fbx")) == is_lost


def test_a_tinted_texture_reaches_fbx(tmp_path):
    obj = wedge()
    obj.data.uv_layers.new()
    paint = material(obj)
    picture = textured(paint, bpy.data.images.load(str(EXAMPLES / "robot.png")))
    tint = paint.node_tree.nodes.new("ShaderNodeMixRGB")
    paint.node_tree.links.new(picture.outputs["Color"], tint.inputs[1])
    paint.node_tree.links.new(tint.outputs[0], principled(paint).inputs["Base Color"])
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"), copy=True)
    assert "Paint: Will look different" in convert(tmp_path / "a.blend", tmp_path / "b.fbx")
    assert (EXAMPLES / "robot.png").read_bytes() in (tmp_path / "b.fbx").read_bytes()


TRIANGLE = "v 0 0 0\nv 1 0 0\nv 0 1 0\nvt 0 0\nusemtl red\nf 1/1 2/1 3/1\n"


def test_missing_material_files_and_textures_are_named(tmp_path):
    (tmp_path / "a.obj").write_text(f"mtllib my paints.mtl\n{TRIANGLE}")
    assert "my paints.mtl: The material file" in convert(tmp_path / "a.obj", tmp_path / "b.glb")
    (tmp_path / "my paints.mtl").write_text("newmtl red\nmap_Kd gone.png\n")
    warnings = convert(tmp_path / "a.obj", tmp_path / "b.glb")
    assert "gone.png: The texture was not found" in warnings
    assert "paints" not in warnings


def test_blenders_own_warnings_are_passed_on(tmp_path):
    (tmp_path / "a.usda").write_text('#usda 1.0\ndef Xform "a" (references = @gone.usda@) {}\n')
    assert "gone.usda" in convert(tmp_path / "a.usda", tmp_path / "b.g3db")
    (tmp_path / "a.obj").write_text(f"{TRIANGLE}f 1 2 9\n")
    assert "Blender warned: Invalid vertex index" in convert(tmp_path / "a.obj", tmp_path / "b.g3db")


def test_takes_are_read_from_text_and_binary_files():
    assert fbx.has_curves_without_x(b'C: "OP",1,5, "d|X"\nC: "OP",2,6, "d|Y"')
    assert not fbx.has_curves_without_x(b'C: "OP",1,5, "d|X"\nC: "OP",2,5, "d|Y"')
    assert fbx.take_names(b'Takes: {\n\tTake: "Old one" {\n}}') == ["Old one"]
    assert fbx.take_names(b'\tAnimationStack: 7, "AnimStack::a|b", "" {\n\tTake: "a|b" {') == ["a|b"]
    record = b"\x0eAnimationStackL" + bytes(8) + b"S\x0e\0\0\0run\0\1AnimStackS\0\0\0\0"
    assert fbx.take_names(b"Kaydara FBX Binary  \0" + record) == ["run"]


@pytest.mark.skipif(not (CORPUS / "fbx").is_dir(), reason="this needs the corpus")
def test_text_fbx_is_read_where_blender_can(tmp_path):
    source = CORPUS / "fbx" / "cube_anim_2clips_ascii.fbx"
    if operators.has_native_fbx_importer():
        convert(source, tmp_path / "a.g3db")
        assert [clip.name for clip in read(tmp_path / "a.g3db").clips] == ["bendDown", "bendUp"]
    else:
        with pytest.raises(io_scene_formats.FormatError, match="ASCII FBX"):
            convert(source, tmp_path / "a.g3db")


@pytest.mark.parametrize("extension", [".glb", ".fbx"])
def test_a_clip_past_max_frames_is_refused_before_blender_samples_it(tmp_path, extension):
    scene = read(EXAMPLES / "robot.g3db")
    for curve in scene.clips[0].curves():
        curve.times = curve.times / scene.clips[0].duration * 40_000
    scene.clips[0].duration = 40_000
    io_scene_formats.write(scene, source := tmp_path / "long.g3db", report=io_scene_formats.Report())
    with pytest.raises(io_scene_formats.FormatError, match="past the limit of 100,000; shorten it or raise max_frames"):
        convert(source, source.with_suffix(extension))
    assert not source.with_suffix(extension).exists()
    convert(source, source.with_suffix(".obj"))  # which has no clips


@pytest.mark.parametrize("extension", [".g3db", ".glb"])
def test_the_scene_of_a_blend_is_chosen_or_the_others_are_named(tmp_path, extension):
    wedge("Cursor")
    wedge("Floor", collection=bpy.data.scenes.new("Level").collection)
    bpy.data.scenes.new("Blank")
    bpy.ops.wm.save_as_mainfile(filepath=str(source := tmp_path / "game.blend"))
    target = tmp_path / f"game{extension}"

    def converted(scene):
        result = worker.run_job(Job(str(source), str(target), through_blender=True, scene=scene))
        nodes = gltf_tree(target)["nodes"] if extension == ".glb" else map(vars, read(target).nodes)
        return [node["name"] for node in nodes], [each["names"] for each in result.messages], result.error

    assert converted("") == (["Cursor"], [["Level"]], "")
    assert converted("Level") == (["Floor"], [], "")
    assert converted("Menu")[2].endswith('there is no scene "Menu". The scenes are "Blank", "Level", "Scene"')


def test_a_rotation_mode_that_one_action_keys_converts_to_gltf(tmp_path):
    door = wedge("Door")
    key(door, "rotation_mode", {0: "XYZ"})
    key(door, "location", {0: (0, 0, 0), 5: (1, 0, 0)}, "Slide")
    stash(door)
    key(door, "rotation_euler", {0: (0, 0, 0), 5: (0, 0, 1)}, "Swing")
    swung = shown(5)
    shown(0)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    convert(tmp_path / "a.blend", tmp_path / "b.glb")
    convert(tmp_path / "b.glb", tmp_path / "c.g3db")
    scene = read(tmp_path / "c.g3db")
    clips = {clip.name: clip for clip in scene.clips}
    assert_same_surface(surface(scene, clips["Swing"], 5 / 24), swung, 1e-3)
