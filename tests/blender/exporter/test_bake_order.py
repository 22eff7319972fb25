"""Baking runs last, with the user's scene already restored, and still shows the pose that was exported."""

import subprocess
import sys

import pytest

from io_scene_formats import Report
from io_scene_formats.formats import WRITERS

from ...helpers import ROOT, read
from ..motion import activate, bend
from ..shading_tools import Tree, sheet
from ..tools import bpy, export, forget_bakes, key, link, load, rig


def scene_with_much_to_change():
    """An export has to change every value that the returned function gives, in order to read this scene."""
    scene = bpy.context.scene
    armature, skin = rig()
    tree = Tree(skin)
    tree.set(Base_Color=tree.waves(None))
    bend(armature)
    bone = armature.pose.bones["b1"]
    bone.constraints.new("LIMIT_SCALE")  # so that the clip is played frame by frame
    hidden = sheet("Hidden")
    hidden.hide_viewport = True
    activate(sheet("Edited"))
    bpy.ops.object.mode_set(mode="EDIT")
    scene.frame_set(7)
    bone.rotation_quaternion = (0, 0, 1, 0)  # not keyed
    edited = bpy.context.object

    def state():
        return {
            "frame": scene.frame_current,
            "action": armature.animation_data.action,
            "pose": bone.rotation_quaternion[:],
            "skinning": skin.modifiers[0].show_viewport,
            "hidden": hidden.hide_viewport,
            "mode": edited.mode,
        }

    return state


def test_cycles_runs_after_the_users_scene_is_restored(tmp_path):
    from io_scene_formats.blender.transfer import export_files  # it needs bpy

    state = scene_with_much_to_change()
    before = state()
    while_reading = []
    while_baking = []

    def note_state(scene, depsgraph):
        while_reading.append(state())

    def note_baking(share):
        if len(bpy.data.scenes) > 1:  # the temporary scene in which Cycles bakes
            while_baking.append(state())

    bpy.app.handlers.depsgraph_update_post.append(note_state)
    try:
        export_files(WRITERS[".g3db"], tmp_path / "a.g3db", {"bake_size": 16}, Report(), progress=note_baking)
    finally:
        bpy.app.handlers.depsgraph_update_post.remove(note_state)
    assert (tmp_path / "Paint_base_color.png").exists()
    assert {name for seen in while_reading for name in before if seen[name] != before[name]} == set(before)
    assert while_baking
    assert all(seen == before for seen in while_baking)
    assert state() == before


def test_an_interrupted_bake_has_nothing_left_to_restore(tmp_path):
    from io_scene_formats.blender.transfer import export_files  # it needs bpy

    state = scene_with_much_to_change()
    before = state()
    at_interruption = []

    def interrupt(share):
        if len(bpy.data.scenes) > 1:
            at_interruption.append(state())
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        export_files(WRITERS[".g3db"], tmp_path / "a.g3db", {"bake_size": 16}, Report(), progress=interrupt)
    assert at_interruption == [before]
    assert (state(), len(bpy.data.scenes), list(tmp_path.iterdir())) == (before, 1, [])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


EXPORT_WITH_CTRL_C = """
import signal, sys
sys.path.insert(0, ".")
import bpy, cycles.engine, io_scene_formats

io_scene_formats.register()
bpy.ops.wm.open_mainfile(filepath=sys.argv[-2])
bake = cycles.engine.bake

signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell makes background jobs ignore it

def interrupted_bake(*arguments):
    signal.raise_signal(signal.SIGINT)
    bake(*arguments)

cycles.engine.bake = interrupted_bake
bpy.ops.export_scene.g3d(filepath=sys.argv[-1], bake_size=16)
"""


def test_ctrl_c_during_a_bake_fails_the_export_and_changes_no_file(tmp_path):
    tree = Tree(sheet())
    tree.set(Base_Color=tree.waves(None))
    source = tmp_path / "a.blend"
    bpy.ops.wm.save_as_mainfile(filepath=str(source))
    model = export(tmp_path / "out" / "a.g3db", bake_size=16)
    before = contents(model.parent)

    command = [sys.executable, "-c", EXPORT_WITH_CTRL_C]
    if bpy.app.binary_path:
        command = [bpy.app.binary_path, "--background", "--factory-startup", "--python-expr", EXPORT_WITH_CTRL_C]
    done = subprocess.run([*command, "--", source, model], cwd=ROOT, capture_output=True, text=True, timeout=300)
    assert 'a.g3db: material "Paint": baking failed: it was cancelled' in done.stdout + done.stderr
    assert contents(model.parent) == before


def test_an_error_in_cycles_fails_the_export_and_changes_no_file(tmp_path, monkeypatch):
    tree = Tree(sheet())
    tree.set(Base_Color=tree.waves(None))
    model = export(tmp_path / "a.g3db", bake_size=16)
    before = contents(tmp_path)
    forget_bakes()
    monkeypatch.setattr("cycles.engine.bake", lambda engine, *_: engine.report({"ERROR"}, "Out of memory"))
    with pytest.raises(RuntimeError, match='material "Paint": baking failed: Out of memory'):
        export(model, bake_size=16)
    assert (contents(tmp_path), len(bpy.data.scenes)) == (before, 1)


@pytest.mark.parametrize("relief", [False, True])
def test_faces_without_area_do_not_pass_for_a_cancelled_bake(tmp_path, relief):
    tree = Tree(obj := sheet())
    for vertex in obj.data.vertices:
        vertex.co.x = max(vertex.co.x, 0)
        vertex.co.y *= vertex.co.x
    tree.set(Base_Color=tree.waves(None))
    if relief:
        tree.feed(tree.output.inputs["Displacement"], tree.add("Displacement", tree.waves(None)))
    export(tmp_path / "a.a3d", bake_size=16)
    assert (tmp_path / "Paint_base_color.png").exists()


@pytest.mark.parametrize("mode", ["EDIT", "SCULPT", "TEXTURE_PAINT", "WEIGHT_PAINT"])
def test_an_object_is_baked_alike_in_any_mode(tmp_path, mode):
    tree = Tree(obj := sheet())
    tree.set(Base_Color=tree.waves(None))
    export(tmp_path / "object" / "a.g3db", bake_size=16)
    bpy.ops.object.mode_set(mode=mode)
    forget_bakes()
    export(tmp_path / "other" / "a.g3db", bake_size=16)
    wanted, got = ((tmp_path / name / "Paint_base_color.png").read_bytes() for name in ("object", "other"))
    assert (got, obj.mode) == (wanted, mode)


def drive(owner, obj, path="default_value"):
    driver = owner.driver_add(path).driver
    driver.type = "SUM"
    target = driver.variables.new().targets[0]
    target.id = obj
    target.data_path = "location.x"


def projected_from(tree, obj):
    return tree.vivid_waves(tree.add("TexCoord", object=obj).outputs["Object"])


def driven_by(tree, obj):
    noise = tree.add("TexNoise", None, 1.0, 0.0)
    drive(noise.inputs["Distortion"], obj)
    return noise.outputs["Color"]


def driven_in_a_group_by(tree, obj):
    group = bpy.data.node_groups.new("Waves", "ShaderNodeTree")
    group.interface.new_socket("Color", in_out="OUTPUT", socket_type="NodeSocketColor")
    noise = group.nodes.new("ShaderNodeTexNoise")
    group.links.new(noise.outputs["Color"], group.nodes.new("NodeGroupOutput").inputs[0])
    drive(noise.inputs["Distortion"], obj)
    return tree.add("Group", node_tree=group)


@pytest.mark.parametrize("color", [projected_from, driven_by, driven_in_a_group_by])
def test_a_bake_shows_the_default_pose_and_not_the_clip_that_is_playing(tmp_path, color):
    key(link("Handle"), "location", {0: (0, 0, 0), 10: (3, 0, 0)})
    bpy.context.scene.frame_set(0)
    source = export(tmp_path / "handle.g3db")

    def baked_at(frame, **options):
        handle = load(source)["Handle"]
        tree = Tree(sheet())
        tree.set(Base_Color=color(tree, handle))
        bpy.context.scene.frame_set(frame)
        export(tmp_path / "a.g3db", bake_size=16, **options)
        return (tmp_path / "Paint_base_color.png").read_bytes()

    in_default_pose = baked_at(0)
    assert baked_at(10) == in_default_pose
    assert baked_at(10, export_animations=False) != in_default_pose  # this writes the current frame


def test_a_baked_material_has_the_render_method_of_the_default_pose(tmp_path):
    key(link("Handle"), "location", {0: (0, 0, 0), 10: (1, 0, 0)})
    bpy.context.scene.frame_set(0)
    handle = load(export(tmp_path / "handle.g3db"))["Handle"]
    tree = Tree(sheet())
    tree.set(Alpha=tree.add("Math", tree.add("ObjectInfo").outputs["Alpha"], 2.0, operation="POWER"))
    drive(tree.block, handle, "surface_render_method")
    bpy.context.scene.frame_set(10)
    assert tree.block.surface_render_method == "BLENDED"
    assert not read(export(tmp_path / "a.g3db")).materials()[0].blended
    assert read(export(tmp_path / "a.g3db", export_animations=False)).materials()[0].blended


def test_a_bake_keeps_unkeyed_values_and_simulation_caches(tmp_path):
    tree = Tree(obj := sheet())
    waves = tree.waves(None)
    tree.set(Base_Color=waves)
    scale = waves.node.inputs["Scale"]
    key(scale, "default_value", {1: 1.0, 9: 3.0})
    cache = obj.modifiers.new("Cloth", "CLOTH").point_cache
    for frame in range(1, 7):
        bpy.context.scene.frame_set(frame)
    cached_frames = cache.info
    scale.default_value = 7
    export(tmp_path / "a.g3db", bake_size=16)
    bpy.context.view_layer.update()
    assert (scale.default_value, cache.info, cache.is_outdated) == (7, cached_frames, False)
