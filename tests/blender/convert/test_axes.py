"""Scale, axes and `info` for the formats that Blender itself reads and writes, against what Blender evaluates."""

import numpy as np
import pytest

from io_scene_formats import Report
from io_scene_formats.blender.convert import operators, pipeline
from io_scene_formats.blender.convert.metadata.axes import axes_of
from io_scene_formats.cli.jobs import Job
from io_scene_formats.cli.worker import run_job

from ...helpers import EXAMPLES, assert_same_surface, read, save_file, world_triangles
from ..tools import bpy, collection, key, link, rig, shown, wedge

FOREIGN = ["blend", "glb", "fbx", "usdc", "obj"]
FRAMES = (0, 3, 6)
RATE = 24


def as_z_up(points):
    """A Y-up file's own numbers, from what Blender shows of it."""
    return points[..., [0, 2, 1]] * (1, 1, -1)


def as_y_up(points):
    """What Blender shows of these numbers if it takes them for Y up."""
    return points[..., [0, 2, 1]] * (1, -1, 1)


def need_format(path):
    if path.suffix in operators.USD and not bpy.app.build_options.usd:
        pytest.skip("this Blender was built without USD")


def converted(source, target, reading=None, writing=None, **more):
    need_format(source), need_format(target)
    result = run_job(Job(str(source), str(target), reading or {}, writing or {}, through_blender=True, **more))
    assert result.error == ""
    return result


def played(path):
    """What Blender shows of a file at each of the frames, or at the first if it cannot move."""
    pipeline.load(path, {}, Report())
    speed = bpy.context.scene.render.fps / RATE
    return [shown(frame * speed) for frame in (FRAMES[:1] if path.suffix == ".obj" else FRAMES)]


def assert_plays(path, wanted):
    for got, pose in zip(played(path), wanted, strict=False):
        assert_same_surface(got, pose, 1e-3)


def stage(tmp_path, extension="blend"):
    """A bending rig that also slides, off the origin, and a still prop. Returns the file and its poses."""
    armature, _ = rig(location=(1, 2, 0.5))
    key(armature.pose.bones["b1"], "rotation_quaternion", {0: (1, 0, 0, 0), 6: (0.8, 0.6, 0, 0)})
    key(armature, "location", {0: (1, 2, 0.5), 6: (2, 2, 1)}, "Bend")
    wedge(location=(-3, 0, 1), rotation_euler=(0.3, 0, 1))
    source, poses = saved_blend(tmp_path)
    if extension == "blend":
        return source, poses
    converted(source, tmp_path / f"stage.{extension}")
    return tmp_path / f"stage.{extension}", poses[:1] if extension == "obj" else poses


def saved_blend(tmp_path):
    bpy.context.scene.frame_start = 0
    poses = [shown(frame) for frame in FRAMES]
    bpy.context.scene.frame_set(0)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "stage.blend"), copy=True)
    return tmp_path / "stage.blend", poses


@pytest.mark.parametrize("extension", FOREIGN)
def test_a_foreign_input_is_scaled_and_turned_in_the_data(tmp_path, extension):
    source, poses = stage(tmp_path, extension)
    up, turned = ("Y", as_y_up) if extension in ("blend", "usdc") else ("Z", as_z_up)
    converted(source, tmp_path / "plain.g3db")
    converted(source, tmp_path / "a.g3db", {"scale": 4.0, "up_axis": up}, {"scale": 0.5})
    scene = read(tmp_path / "a.g3db")
    assert len(scene.nodes) == len(read(tmp_path / "plain.g3db").nodes)
    for frame, pose in zip(FRAMES, poses, strict=False):
        assert_same_surface(world_triangles(scene, next(iter(scene.clips), None), frame / RATE), 2 * turned(pose), 1e-3)


@pytest.mark.parametrize("source_extension", ["g3db", "blend"])
@pytest.mark.parametrize("extension", FOREIGN)
def test_a_foreign_output_is_scaled_and_turned(tmp_path, source_extension, extension):
    """FBX and USD declare the new axes, so Blender shows them upright."""
    source, poses = stage(tmp_path, source_extension)
    target = tmp_path / f"a.{extension}"
    up, turned = {"blend": ("Y", as_z_up), "fbx": ("Z", np.array), "usdc": ("Y", np.array)}.get(
        extension, ("Z", as_y_up)
    )
    result = converted(source, target, writing={"scale": 3.0, "up_axis": up})
    assert "world space" not in str(result.warnings)
    assert_plays(target, [3 * turned(pose) for pose in poses])
    if extension in ("fbx", "usdc"):
        assert axes_of(target).up == up


@pytest.mark.parametrize("extension", ["glb", "fbx", "usda", "usdz"])
def test_the_same_axes_on_both_sides_undo_each_other(tmp_path, extension):
    source, poses = stage(tmp_path)
    axes = {"up_axis": "Y" if extension == "usdz" else "X", "forward_axis": "Z"}
    converted(source, tmp_path / f"a.{extension}", writing={"scale": 100.0, **axes})
    converted(tmp_path / f"a.{extension}", tmp_path / "b.blend", {"scale": 0.01, **axes})
    assert_plays(tmp_path / "b.blend", poses)


def test_an_obj_file_has_the_numbers_that_were_asked_for(tmp_path):
    source = save_file(tmp_path / "a.obj", "v 1 2 3\nv 0 0 0\nv 1 0 0\nf 1 2 3\n")
    converted(source, tmp_path / "b.obj", {"up_axis": "Z", "scale": 2.0}, {"up_axis": "X", "forward_axis": "-Y"})
    first_vertex = next(line for line in (tmp_path / "b.obj").read_text().splitlines() if line.startswith("v "))
    assert [float(word) for word in first_vertex.split()[1:]] == pytest.approx([6, -4, 2], abs=1e-5)


@pytest.mark.parametrize("extension", ["blend", "glb", "fbx"])
def test_instances_of_objects_that_also_stand_in_the_scene_change_once(tmp_path, extension):
    props = collection("Props")
    props.instance_offset = (1, 0, 2)
    base = wedge("Base", collection=props, location=(0, 1, 0))
    key(wedge("Lid", collection=props, parent=base), "location", {0: (0, 0, 1), 6: (0, 1, 2)})
    link("Copy", instance_type="COLLECTION", instance_collection=props, location=(5, 0, 0), rotation_euler=(0, 1, 0))
    source, poses = saved_blend(tmp_path)
    result = converted(source, tmp_path / f"a.{extension}", {"scale": 2.0, "up_axis": "Y"})
    assert result.warnings == []
    assert_plays(tmp_path / f"a.{extension}", [2 * as_y_up(pose) for pose in poses])


def test_what_does_not_follow_a_new_parent_is_warned_of(tmp_path):
    wedge("Free")
    slider = wedge("Slider")
    key(slider, "location", {0: (0, 0, 0), 6: (3, 0, 0)})
    stop = slider.constraints.new("LIMIT_LOCATION")
    stop.use_max_x, stop.max_x = True, 2
    source, poses = saved_blend(tmp_path)
    (warning,) = converted(source, tmp_path / "a.glb", {"scale": 2.0}).warnings
    assert warning.startswith("Slider: Does not follow the new scale or axes")
    converted(source, tmp_path / "a.g3db", {"scale": 2.0})
    assert_plays(tmp_path / "a.g3db", [2 * pose for pose in poses])


@pytest.mark.parametrize(
    ("name", "text", "axes"),
    [
        ("a.usda", '#usda 1.0\n(\n doc = "upAxis = \'Y\' def "\n upAxis = "Z"\n)\n', ("Z", "Y")),
        ("a.usd", '#usda 1.0\ndef Xform "a" {\n token upAxis = "Z"\n}\n', ("Y", "-Z")),
        ("a.fbx", 'P: "UpAxis", "int", "Integer", "",2\nP: "FrontAxis", "int", "Integer", "",1', ("Z", "-Y")),
        ("a.fbx", 'Property: "UpAxisSign", "int", "",-1\nProperty: "FrontAxisSign", "int", "",-1', ("-Y", "Z")),
    ],
)
def test_the_axes_that_a_text_file_declares(tmp_path, name, text, axes):
    assert axes_of(save_file(tmp_path / name, text)) == axes


@pytest.mark.parametrize(("extension", "fps", "base"), [("usda", 60, 1), ("usdc", 60, 1), ("usdz", 30, 1.001)])
def test_usd_plays_at_its_own_rate(tmp_path, extension, fps, base):
    need_format(source := tmp_path / f"a.{extension}")
    scene = bpy.context.scene
    scene.render.fps, scene.render.fps_base, scene.frame_start, scene.frame_end = fps, base, 0, 6
    key(wedge(), "location", {0: (0, 0, 0), 6: (3, 0, 0)})
    bpy.ops.wm.usd_export(filepath=str(source), export_animation=True)
    converted(source, tmp_path / "b.g3db")
    assert read(tmp_path / "b.g3db").clips[0].duration == pytest.approx(6 * base / fps, abs=1e-5)


@pytest.mark.parametrize("content", [b"PK junk", b"PXR-USDC" + bytes(8) + b"\xff" * 8, b"PXR-USDC"])
def test_axes_that_cannot_be_read_are_an_error(tmp_path, content):
    job = Job(
        str(save_file(tmp_path / "a.usd", content)), str(tmp_path / "a.g3db"), {"up_axis": "Z"}, through_blender=True
    )
    assert "a.usd: the axes that it declares cannot be read" in run_job(job).error


@pytest.mark.parametrize(
    ("extension", "label", "version"),
    [("glb", "glTF", "2.0"), ("fbx", "FBX", "7.4"), ("usdc", "USD", ""), ("obj", "OBJ", "")],
)
def test_a_foreign_file_is_described(tmp_path, extension, label, version):
    target = tmp_path / f"a.{extension}"
    converted(EXAMPLES / "robot.g3db", target)
    facts = run_job(Job(str(target), "", through_blender=True)).description
    assert (facts["format"], facts["version"]) == (label, version)
    assert (facts["counts"]["triangles"], facts["counts"]["textures"]) == (120, 1)
    if extension in ("glb", "fbx"):
        assert {clip["name"]: clip["seconds"] for clip in facts["clips"]} == {"wave": 1, "nod": 0.5}
        assert facts["counts"]["joints"] == sum(node.joint for node in read(EXAMPLES / "robot.g3db").nodes)
