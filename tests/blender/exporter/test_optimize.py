"""The options that make a file cheaper, in an export from Blender."""

import pytest

from io_scene_formats import Report
from io_scene_formats.blender.transfer import export_files
from io_scene_formats.formats import READERS

from ...helpers import assert_same_surface, read, world_triangles
from ..tools import bpy, collection, key, link, material, rig, shown, stash, wedge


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
