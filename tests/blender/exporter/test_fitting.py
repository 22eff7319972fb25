"""`fit_bones` in exports, against what Blender evaluates."""

import math
import re

import pytest

import io_scene_formats
from io_scene_formats.model.messages import Severity

from ..motion import Export, bend, gap, set_aside, slide
from ..tools import block_names, bpy, export, key, link, material, principled, printed, rig, shown, wedge


def grid():
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=8, y_subdivisions=6)
    bpy.context.scene.frame_start = 0
    bpy.context.scene.frame_end = 10
    return bpy.context.object


def ripple(obj, frames=None):
    obj.shape_key_add(name="Basis")
    shape = obj.shape_key_add(name="Ripple")
    for point in shape.data:
        point.co.z += 0.3 * math.sin(3 * point.co.x + point.co.y)
    key(shape, "value", frames or {0: 0, 10: 1}, "Move")


def shape_key():
    ripple(grid())


def hook():
    modifier = grid().modifiers.new("Hook", "HOOK")
    modifier.object = link("Handle")
    modifier.vertex_indices_set([3, 4, 12])
    slide(modifier.object, "Move", to=(0, 0, 1))


def lattice():
    cage = link("Cage", bpy.data.lattices.new("Cage"), scale=(2.5, 2.5, 2.5))
    grid().modifiers.new("Lattice", "LATTICE").object = cage
    ripple(cage)


def surface_deform():
    driver = grid()
    driver.scale = (1.2, 1.2, 1.2)
    modifier = grid().modifiers.new("Follow", "SURFACE_DEFORM")
    modifier.target = driver
    bpy.ops.object.surfacedeform_bind(modifier="Follow")
    ripple(driver)


def bendy_bones():
    armature, _ = rig()
    armature.data.bones["b1"].bbone_segments = 6
    armature.pose.bones["b1"].bbone_curveinx = 0.5
    bend(armature, "Move")


def wave_on_a_partly_weighted_skin():
    armature, skin = rig()
    skin.vertex_groups["b0"].remove(range(6))
    skin.modifiers.new("Wave", "WAVE").height = 0.3
    bend(armature, "Move")
    bpy.context.scene.frame_start = 0
    bpy.context.scene.frame_end = 10


def wave():
    grid().modifiers.new("Wave", "WAVE").height = 0.3


def cloth(*, baked=True):
    sheet = grid()
    sheet.vertex_groups.new(name="Pins").add(range(9), 1, "REPLACE")
    modifier = sheet.modifiers.new("Cloth", "CLOTH")
    modifier.settings.vertex_group_mass = "Pins"
    modifier.point_cache.frame_start = 0
    modifier.point_cache.frame_end = 10
    if baked:
        with bpy.context.temp_override(point_cache=modifier.point_cache):
            bpy.ops.ptcache.bake(bake=True)


def unbaked_cloth():
    cloth(baked=False)


def bones(export):
    return [node.name for node in export.scene.nodes if node.joint]


@pytest.mark.parametrize(
    ("build", "extension", "mode"),
    [
        (shape_key, ".g3db", "ACTIONS"),
        (shape_key, ".a3d", "SCENE"),
        (hook, ".a3d", "ACTIONS"),
        (lattice, ".g3db", "ACTIONS"),
        (surface_deform, ".g3db", "ACTIONS"),
        (bendy_bones, ".g3db", "ACTIONS"),
        (bendy_bones, ".a3d", "ACTIONS"),
        (wave_on_a_partly_weighted_skin, ".a3d", "SCENE"),
        (wave, ".g3db", "ACTIONS"),
        (wave, ".a3d", "SCENE"),
        (cloth, ".a3d", "ACTIONS"),
        (cloth, ".g3db", "SCENE"),
        (unbaked_cloth, ".g3db", "SCENE"),
        (unbaked_cloth, ".g3db", "ACTIONS"),
    ],
)
def test_deformation_plays_as_blender_shows_it(tmp_path, build, extension, mode):
    build()
    path = tmp_path / f"a{extension}"
    still = shown(0)
    assert "fit_bones" in Export(path, animation_mode=mode).alarms[0]
    names = block_names()
    export = Export(path, animation_mode=mode, fit_bones=24)
    assert block_names() == names
    assert gap(shown(), still) == 0
    assert not io_scene_formats.check(path).messages
    [clip] = export.clips
    assert gap(export.points(), still) < 0.005
    assert export.error(clip, *range(11)) < 0.015
    assert 0 < max(each.worst.distance for each in export.deviations.values()) < 0.015
    assert not any(each.outside_clips for each in export.deviations.values())


def test_a_skeleton_keeps_its_bones_and_a_right_clip_its_tracks(tmp_path):
    armature, skin = rig()
    bend(armature)
    skin.shape_key_add(name="Basis")
    blink = skin.shape_key_add(name="Blink")
    blink.data[15].co.x += 0.4
    key(blink, "value", {0: 0, 2: 0, 3: 1, 4: 0, 20: 0, 21: 0, 22: 0, 40: 0}, "Blink")  # too brief for the sample
    bpy.context.scene.frame_set(0)
    export = Export(tmp_path / "a.g3db", fit_bones=8)
    assert bones(export) == ["b0", "b1", "b2", "RigSkin_fit0"]
    assert export.parent_of("RigSkin_fit0") == "b2"
    assert export.tracked("Bend") == {"b1"}
    assert export.error("Bend", 6, 10) < 1e-3
    set_aside(armature)
    armature.pose.bones["b1"].rotation_quaternion = (1, 0, 0, 0)
    assert export.error("Blink", 3) < 1e-3


def test_meshes_that_are_right_are_left_alone(tmp_path):
    bend(rig()[0])
    slide(wedge())
    Export(tmp_path / "a.g3db")
    Export(tmp_path / "b.g3db", fit_bones=8)
    assert (tmp_path / "a.g3db").read_bytes() == (tmp_path / "b.g3db").read_bytes()


def test_verify_does_not_change_the_file(tmp_path):
    shape_key()
    Export(tmp_path / "a.g3db", fit_bones=2)
    Export(tmp_path / "b.g3db", fit_bones=2, verify=False)
    assert (tmp_path / "a.g3db").read_bytes() == (tmp_path / "b.g3db").read_bytes()


@pytest.mark.parametrize(("bone_count", "severity"), [(2, Severity.WARNING), (32, Severity.NOTE)])
def test_one_fit_gives_one_message(tmp_path, bone_count, severity):
    shape_key()
    [message] = Export(tmp_path / "a.g3db", fit_bones=bone_count).entries
    assert (message.severity, message.names) == (severity, ["Grid"])


def test_a_changing_vertex_count_is_warned_of(tmp_path):
    key(grid().modifiers.new("Array", "ARRAY"), "count", {0: 1, 10: 3}, "Grow")
    export = Export(tmp_path / "a.g3db", fit_bones=8)
    assert export.warnings == ["Grid: Keeps one shape, as bones cannot follow a changing number of vertices"]
    assert not bones(export)


def test_objects_that_share_a_flat_shaded_mesh_with_a_baked_material(tmp_path):
    obj = wedge()
    paint = material(obj)
    noise = paint.node_tree.nodes.new("ShaderNodeTexNoise")
    paint.node_tree.links.new(noise.outputs["Color"], principled(paint).inputs["Base Color"])
    ripple(obj)
    link("Twin", obj.data, location=(3, 0, 0))
    export = Export(tmp_path / "a.g3db", fit_bones=4, bake_size=16)
    assert export.scene.images()
    assert export.error("Move", 0, 5, 10) < 0.01


def test_bones_beyond_one_palette_do_not_make_the_worst_vertex_worse(tmp_path, capfd):
    """More than 12 are divided among regions, and a vertex where those meet keeps only a few."""
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=40, y_subdivisions=40)
    bpy.context.object.data.shade_smooth()
    bpy.context.scene.frame_start = 0
    bpy.context.scene.frame_end = 39
    bpy.context.scene.frame_set(0)
    wave = bpy.context.object.modifiers.new("Wave", "WAVE")
    wave.height, wave.width, wave.narrowness, wave.speed = 0.2, 0.6, 2.5, 0.05

    def worst_percent(bones):
        export(tmp_path / "wave.g3db", fit_bones=bones, animation_mode="SCENE")
        return float(re.search(r"Fit Bones added.*?([\d.]+) % of the model", printed(capfd))[1])

    assert worst_percent(32) < worst_percent(12)
