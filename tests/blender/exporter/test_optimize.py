"""The options that make a file cheaper, in an export from Blender."""

import math
from dataclasses import replace

import pytest

from io_scene_formats import Report
from io_scene_formats.blender.convert import pipeline
from io_scene_formats.blender.transfer import export_files
from io_scene_formats.formats import READERS
from io_scene_formats.geometry.pose import world_meshes
from io_scene_formats.model.material import Role

from ...helpers import assert_same_surface, read, round_trip, world_triangles
from ..tools import bpy, collection, export, key, link, load, material, rig, shown, stash, wedge
from .lighting.test_lighting import SMALL, plane, roof, sun, texel_at


def measured_export(path, **options):
    """The written scenes, the objects that were measured, and the warnings."""
    exports = export_files(READERS[path.suffix], path, options, report := Report())
    deviations = {obj.name: each.distance for exported in exports for obj, each in exported.deviations.items()}
    return [read(exported.written.model) for exported in exports], deviations, report.warnings


@pytest.mark.parametrize("extension", [".g3db", ".a3d", ".dgl3"])
def test_joined_objects_at_the_origin_are_still_measured(tmp_path, extension):
    wall = wedge("Wall", location=(10, 0, 0))
    material(wall).use_backface_culling = True
    link("Mirrored", wall.data, parent=wall, location=(0, 5, 0), scale=(-1, 1, 2))
    [scene], deviations, warnings = measured_export(tmp_path / f"a{extension}", join_static=True, at_origin=True)
    assert [node.name for node in scene.nodes] == ["Paint_joined"]
    assert_same_surface(world_triangles(scene), shown() - (10, 0, 0))
    assert deviations.keys() == {"Wall", "Mirrored"} and max(deviations.values()) < 1e-4 and not warnings


def test_what_moves_or_hides_outside_the_files_clips_is_not_joined(tmp_path):
    wedge("Wall")
    key(wedge("Gate"), "location", {1: (0, 0, 0), 5: (0, 0, 1)}, "Open")
    wedge("Shadow").constraints.new("COPY_LOCATION").target = bpy.data.objects["Gate"]
    key(wedge("Ghost"), "hide_render", {1: False, 5: True}, "Vanish")
    bpy.context.scene.frame_set(1)
    props = collection("Props", linked=False)
    link("Crate", bpy.data.objects["Wall"].data, props)
    link("Loot", instance_type="COLLECTION", instance_collection=props)["gold"] = 3
    [scene], _, _ = measured_export(tmp_path / "a.g3db", join_static=True, export_animations=False)
    assert {node.name for node in scene.nodes if node.mesh} == {"joined", "Gate", "Shadow", "Ghost", "Crate"}


@pytest.mark.parametrize("extension", [".g3db", ".dgl3"])
def test_an_undrawn_mesh_keeps_its_place_below_a_joined_parent(tmp_path, extension):
    wall = wedge("Wall", location=(10, 0, 0))
    link("Collider", wall.data, parent=wall, location=(0, 5, 0)).hide_render = True
    [scene], _, _ = measured_export(tmp_path / f"a{extension}", join_static=True, draw_hidden=False)
    meshes = {
        scene.nodes[index].name: (scene.nodes[index].visible, mesh) for index, mesh in world_meshes(scene).items()
    }
    places = {name: (visible, mesh.positions.min(axis=0).round(4).tolist()) for name, (visible, mesh) in meshes.items()}
    assert places == {"joined": (True, [10, 0, 0]), "Collider": (False, [10, 5, 0])}


@pytest.mark.parametrize("extension", [".g3db", ".a3d", ".dgl3"])
def test_joined_objects_keep_their_own_baked_light(tmp_path, extension):
    floor = plane("Shaded", size=2, location=(-2, 0, 0))
    material(floor).use_backface_culling = True
    link("Lit", floor.data, location=(2, 0, 0))
    roof(-2)
    sun()
    scene = read(export(tmp_path / f"a{extension}", join_static=True, **SMALL))
    assert all(node.name.endswith("joined") for node in scene.nodes if node.mesh)
    [role] = {role for material in scene.materials() for role in material.textures} & {Role.LIGHTMAP} or [
        Role.BASE_COLOR
    ]
    shaded, lit = (texel_at(scene, x, 0.1, role)[0] for x in (-2, 2))
    assert shaded < 0.2 * lit


@pytest.mark.parametrize("extension", [".g3db", ".a3d", ".dgl3", ".xeg"])
def test_each_file_of_a_batch_has_its_top_object_at_the_origin(tmp_path, extension):
    cart = wedge("Cart", location=(10, 0, 2))
    link("Load", cart.data, parent=cart, location=(0, 3, 0))
    expected = shown() - (10, 0, 2)
    wedge("Rock", location=(0, 20, 0))
    [first, second], _, _ = measured_export(tmp_path / f"a{extension}", batch_mode="OBJECT", at_origin=True)
    assert_same_surface(world_triangles(first), expected)
    assert world_triangles(second).min(axis=(0, 1)) == pytest.approx([0, 0, 0], abs=1e-5)


def test_a_collections_exporter_puts_its_instance_offset_at_the_origin(tmp_path):
    props = collection("Props")
    props.instance_offset = (4, 5, 6)
    wedge(collection=props, location=(10, 0, 0))
    bpy.context.view_layer.active_layer_collection = bpy.context.view_layer.layer_collection.children["Props"]
    bpy.ops.collection.exporter_add(name="IO_FH_g3d")
    settings = props.exporters[0].export_properties
    settings.filepath, settings.at_origin = str(tmp_path / "a.g3db"), True
    bpy.ops.collection.export_all()
    assert_same_surface(world_triangles(read(tmp_path / "a.g3db")), shown() - (4, 5, 6))


@pytest.mark.parametrize("options", [{"collection": "Props"}, {"batch_mode": "COLLECTION"}])
def test_a_collections_instance_offset_becomes_the_origin(tmp_path, options):
    props = collection("Props")
    props.instance_offset = (4, 5, 6)
    wedge(collection=props, location=(10, 0, 0))
    [scene], _, warnings = measured_export(tmp_path / "a.g3db", at_origin=True, **options)
    assert_same_surface(world_triangles(scene), shown() - (4, 5, 6))
    assert not warnings


@pytest.mark.parametrize("extension", [".g3db", ".a3d", ".dgl3"])
def test_a_character_plays_at_the_origin(tmp_path, extension):
    armature, _ = rig(location=(20, 3, 1))
    key(armature.pose.bones["b1"], "location", {1: (0, 0, 0), 11: (1, 0, 0)})
    bpy.context.scene.frame_set(1)
    [scene], deviations, _ = measured_export(tmp_path / f"a{extension}", at_origin=True)
    assert_same_surface(world_triangles(scene, scene.clips[0], 10 / 24), shown(11) - (20, 3, 1))
    assert deviations["RigSkin"] < 0.01


def test_a_clip_that_is_left_out_is_not_sampled(tmp_path):
    lift = wedge()
    lift.constraints.new("LIMIT_LOCATION")  # so that each frame has to be played
    for name, last_frame in (("Endless", 500), ("Up", 5)):
        key(lift, "location", {1: (0, 0, 0), last_frame: (0, 0, 1)}, name)
        stash(lift)
    [scene], _, warnings = measured_export(tmp_path / "a.g3db", clips="Up", max_frames=100)
    assert [clip.name for clip in scene.clips] == ["Up"] and not warnings


def captured_character():
    armature, _ = rig()
    for number, bone in enumerate(armature.pose.bones):
        angles = {frame: 0.3 * math.sin(frame / 60 + number) for frame in range(61)}
        key(bone, "rotation_quaternion", {frame: (math.cos(a), math.sin(a), 0, 0) for frame, a in angles.items()})
        key(bone, "location", dict.fromkeys(angles, (0, 0.1, 0)))
    bpy.context.scene.frame_set(0)


def key_count(scene):
    return sum(len(curve.times) for curve in scene.clips[0].curves())


def test_captured_keys_are_reduced_and_an_import_keeps_its_keys(tmp_path):
    captured_character()
    [dense], _, _ = measured_export(tmp_path / "dense.g3db", key_tolerance=0)
    [sparse], deviations, warnings = measured_export(tmp_path / "sparse.g3db")
    assert key_count(dense) == 3 * (61 + 2) and key_count(sparse) < 0.6 * key_count(dense)
    assert 0 < deviations["RigSkin"] < 0.0005 * 3.5 and not any("off by" in warning for warning in warnings)
    assert key_count(round_trip(dense, tmp_path / "copy.g3db")) == key_count(dense)
    load(tmp_path / "dense.g3db")
    assert key_count(read(export(tmp_path / "again.g3db"))) == key_count(dense)


def test_only_the_edited_clip_of_an_import_is_reduced(tmp_path):
    captured_character()
    dense = read(export(tmp_path / "dense.g3db", key_tolerance=0))
    dense.clips.append(replace(dense.clips[0], name="Edited"))
    round_trip(dense, tmp_path / "two.g3db")
    armature = load(tmp_path / "two.g3db", active_clip="Edited")["Rig"]
    armature.pose.bones["b1"].keyframe_insert("rotation_quaternion", frame=0.5)
    clips = read(export(tmp_path / "again.g3db")).clips
    counts = {clip.name == "Edited": sum(len(curve.times) for curve in clip.curves()) for clip in clips}
    assert counts[False] == key_count(dense) and counts[True] < 0.6 * key_count(dense)


def test_the_command_reduces_the_keys_of_a_gltf_file(tmp_path):
    captured_character()
    bpy.ops.export_scene.gltf(filepath=str(tmp_path / "a.glb"))
    pipeline.load(tmp_path / "a.glb", {}, Report())
    assert key_count(read(export(tmp_path / "a.g3db"))) < 120


def test_the_measurement_names_a_tolerance_that_shows(tmp_path):
    captured_character()
    [warning] = [each for each in measured_export(tmp_path / "a.a3d", key_tolerance=0.05)[2] if "off by" in each]
    assert "keys were dropped" in warning and warning.endswith("key_tolerance=0.0005")
    assert not any("off by" in each for each in measured_export(tmp_path / "a.a3d", key_tolerance=0.0005)[2])


def test_what_only_a_left_out_clip_animates_gets_no_warning(tmp_path):
    obj = wedge()
    key(obj, "hide_render", {1: False, 5: True}, "Vanish")
    stash(obj)
    obj.shape_key_add()
    shape = obj.shape_key_add(name="Fat")
    shape.data[0].co.x -= 1
    key(shape, "value", {1: 0, 5: 1}, "Swell")
    stash(obj.data.shape_keys)
    key(obj, "location", {1: (0, 0, 0), 5: (1, 0, 0)}, "Move")
    obj.hide_render = False
    [scene], _, warnings = measured_export(tmp_path / "a.g3db", clips="Move")
    assert [clip.name for clip in scene.clips] == ["Move"] and not warnings
    assert any("shape key" in warning for warning in measured_export(tmp_path / "a.g3db", clips="Move,Swell")[2])
