"""Quads, the frame rate, packed images, collections, stepped keys, large meshes' normals and stored headers."""

import math
import shutil

import numpy as np
import pytest

import io_scene_formats
from io_scene_formats.geometry.mesh.meshes import smooth_normals
from io_scene_formats.model.animation import Clip, Curve, NodeTrack
from io_scene_formats.model.material import Material
from io_scene_formats.model.mesh import Mesh, Part
from io_scene_formats.model.scene import Node, Scene

from ...formats.dgl3 import files
from ...helpers import EXAMPLES, assert_same_surface, read, save_file
from ..tools import bpy, clear, export, key, link, load, material, mathutils, mesh_of, normals, rig, shown, wedge


def face_sizes(obj):
    return sorted(len(face.vertices) for face in obj.data.polygons)


def only_mesh(objects):
    (obj,) = (obj for obj in objects if obj.type == "MESH")
    return obj


def corner_rows(path):
    """All that the file has at each corner, with the middle of its triangle, in an order of its own."""
    scene = read(path)
    rows = []
    for node in (node for node in scene.nodes if node.mesh):
        mesh = node.mesh
        vertices = mesh.triangles.ravel()
        names = [hash(node.material(slot).name if node.material(slot) else "") % 999 for slot in mesh.slots(3)]
        layers = [mesh.positions, mesh.normals, *mesh.uvs, mesh.colors, *(morph.positions for morph in mesh.morphs)]
        columns = [np.repeat(mesh.positions[mesh.triangles].mean(axis=1), 3, axis=0), np.repeat(names, 3)]
        rows.append(np.column_stack(columns + [layer[vertices] for layer in layers if layer is not None]))
    rows = np.concatenate(rows)
    return rows[np.argsort(rows[:, :3] @ (137.1, 291.7, 53.3) + rows[:, 4:7] @ (0.31, 0.17, 0.73))]


@pytest.mark.parametrize("extension", ["g3db", "a3d", "dgl3"])
@pytest.mark.parametrize("smooth", [True, False])
def test_quads_come_back_and_export_as_the_same_triangles(tmp_path, extension, smooth):
    bpy.ops.mesh.primitive_monkey_add()
    monkey = bpy.context.object
    material(monkey, "Fur"), material(monkey, "Skin")
    for face in monkey.data.polygons:
        face.use_smooth, face.material_index = smooth, face.index % 7 == 0
    first = export(tmp_path / f"a.{extension}")
    sizes = [size for obj in load(first, quads=True) if obj.type == "MESH" for size in face_sizes(obj)]
    assert sizes.count(4) > 450  # of 468
    assert sizes.count(3) + 2 * sizes.count(4) == 968
    assert not any(mesh.validate() for mesh in bpy.data.meshes)
    again = corner_rows(export(tmp_path / f"quads.{extension}"))
    assert again == pytest.approx(corner_rows(first), abs=6e-3)


@pytest.mark.parametrize("seam", ["none", "uv", "color", "material", "normal"])
def test_no_quad_is_made_across_a_seam(tmp_path, seam):
    obj = link("Square", mesh_of([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)], [(0, 1, 2), (0, 2, 3)]))
    data = obj.data
    paint = material(obj, "A")
    material(obj, "B")
    color_node = paint.node_tree.nodes.new("ShaderNodeVertexColor")
    paint.node_tree.links.new(color_node.outputs[0], paint.node_tree.nodes["Principled BSDF"].inputs["Base Color"])
    data.uv_layers.new(do_init=False).uv[3].vector = (seam == "uv", 0)
    data.color_attributes.new("Color", "FLOAT_COLOR", "CORNER").data[3].color = (1, seam != "color", 1, 1)
    data.polygons[1].material_index = seam == "material"
    data.vertices[3].co.z = 0.1 * (seam == "normal")
    imported = only_mesh(load(export(tmp_path / "a.g3db"), quads=True))
    assert face_sizes(imported) == ([4] if seam == "none" else [3, 3])


def test_quads_are_found_among_shuffled_triangles(tmp_path):
    grid = np.arange(36).reshape(6, 6)[:-1, :-1].reshape(-1, 1)
    triangles = np.random.default_rng(1).permutation(
        np.vstack([grid + np.array([0, 1, 7]), grid + np.array([7, 6, 0])])
    )
    positions = np.array([(x, y, 0) for y in range(6) for x in range(6)], np.float32)
    mesh = Mesh("grid", positions, [Part(triangles.astype(np.int32))])
    io_scene_formats.write(Scene(nodes=[Node("grid", mesh=mesh)]), tmp_path / "a.g3db")
    assert face_sizes(only_mesh(load(tmp_path / "a.g3db", quads=True))) == [4] * 25


@pytest.mark.parametrize("motion", ["skin", "shape key"])
def test_quads_deform_like_their_triangles(tmp_path, motion):
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=4, y_subdivisions=4)
    sheet = bpy.context.object
    if motion == "skin":
        armature, _ = rig()
        sheet.modifiers.new("Armature", "ARMATURE").object = armature
        sheet.vertex_groups.new(name="b0").add(range(25), 0.4, "REPLACE")
        sheet.vertex_groups.new(name="b1").add(range(0, 25, 2), 0.6, "REPLACE")
        key(armature.pose.bones["b1"], "rotation_quaternion", {0: (1, 0, 0, 0), 4: (1, 0.05, 0, 0)})
    else:
        sheet.shape_key_add(name="Basis")
        bump = sheet.shape_key_add(name="Bump")
        bump.data[12].co.z = 0.2
        key(bump, "value", {0: 0, 4: 1})
    path = export(tmp_path / "a.dgl3")
    load(path)
    wanted = shown(3)
    assert any(face_sizes(obj) == [4] * 16 for obj in load(path, quads=True) if obj.type == "MESH")
    assert_same_surface(shown(3), wanted, 1e-5)


@pytest.mark.parametrize("extension", ["g3dj", "a3d", "dgl3"])
@pytest.mark.parametrize("rate", [12, 25, 30, 60])
def test_the_scene_takes_the_files_rate_and_range(tmp_path, extension, rate):
    bpy.context.scene.render.fps = rate
    armature, _ = rig()
    key(armature.pose.bones["b1"], "location", {0: (0, 0, 0), 7: (1, 0, 0), 17: (0, 2, 0)})
    wanted = shown(11)
    load(export(tmp_path / f"a.{extension}"), set_frame_rate=True)
    scene = bpy.context.scene
    assert (scene.render.fps, scene.render.fps_base, scene.frame_start, scene.frame_end) == (rate, 1, 0, 17)
    assert_same_surface(shown(11), wanted, 2e-3)


def moving_file(path, times):
    times = np.array(times, float)
    places = np.random.default_rng(0).uniform(size=(len(times), 3))
    track = NodeTrack(0, Curve(times, places), Curve.constant((0, 0, 0, 1)), Curve.constant((1, 1, 1)))
    io_scene_formats.write(Scene(nodes=[Node("a")], clips=[Clip("go", times[-1], [track])]), path)
    return path


@pytest.mark.parametrize(
    ("times", "rate"),
    [
        (np.arange(200) * 1.001 / 30, 29.97),
        (np.round(np.arange(40) / 30, 3), 30),
        ([0, 7 / 30, 23 / 30], 30),
        ([0, 1, 2], 24),
    ],
)
def test_the_rate_is_told_from_the_keys(tmp_path, times, rate):
    load(moving_file(tmp_path / "a.g3dj", times), set_frame_rate=True)
    render = bpy.context.scene.render
    assert render.fps / render.fps_base == pytest.approx(rate, abs=1e-3)


def test_the_rate_stays_unless_asked_for_and_after_a_failure(tmp_path):
    path = moving_file(tmp_path / "a.g3dj", np.arange(9) / 30)
    load(path)
    with pytest.raises(RuntimeError, match="active armature"):
        load(path, fresh=False, set_frame_rate=True, onto_armature=True)
    assert (bpy.context.scene.render.fps, bpy.context.scene.frame_end) == (24, 250)


@pytest.mark.parametrize("extension", ["g3db", "g3dj", "a3d"])
@pytest.mark.parametrize("rate", [12, 24, 60])
def test_a_held_pose_holds_again(tmp_path, extension, rate):
    from io_scene_formats.blender.common import compat

    def fcurves():
        animation = next(obj.animation_data for obj in bpy.data.objects if obj.type == "ARMATURE")
        return compat.fcurves_of(animation.action, compat.slot_of(animation))

    bpy.context.scene.render.fps = rate
    bone = rig()[0].pose.bones["b1"]
    key(bone, "rotation_quaternion", {0: (1, 0, 0, 0), rate: (0.6, 0.8, 0, 0), 2 * rate: (0.6, 0, 0.8, 0)})
    key(bone, "location", {0: (0, 0, 0), rate: (1, 0, 0), 2 * rate: (0, 1, 0)})
    for fcurve in fcurves():
        fcurve.keyframe_points.foreach_set("interpolation", [0, 0, 0])
    wanted = {seconds: shown(seconds * rate) for seconds in (0.5, 0.99, 1, 1.9, 2)}
    for trip in range(2):
        load(export(tmp_path / f"{trip}.{extension}"))
        for seconds, surface in wanted.items():
            assert_same_surface(shown(seconds * 24), surface, 1e-4)
    turning = next(fcurve for fcurve in fcurves() if fcurve.data_path == 'pose.bones["b1"].rotation_quaternion')
    assert [point.co.x for point in turning.keyframe_points] == [0, 24, 48]


def rough_sheet(path, *, hard_edge):
    """Over 20,000 triangles with normals of their own, a border, and two fans that meet in one vertex."""
    side = 104
    random = np.random.default_rng(5)
    positions = np.array([(x, y, 0) for y in range(side) for x in range(side)]) + random.uniform(
        -0.2, 0.2, (side**2, 3)
    )
    grid = np.arange(side**2).reshape(side, side)[:-1, :-1].reshape(-1, 1)
    triangles = np.vstack([grid + np.array([0, 1, side + 1]), grid + np.array([0, side + 1, side])])
    cone = np.array([[500, 0, 1], [500, 1, 2], [500, 2, 0]]) + np.array([0, side**2, side**2])
    positions = np.vstack([positions, positions[500] + [(1, 0, 2), (0, 1, 2), (-1, -1, 2)]]).astype(np.float32)
    triangles = np.vstack([triangles, cone])
    if hard_edge:  # the first faces get vertices, and so normals, of their own
        triangles[:300] += len(positions)
        positions = np.vstack([positions, positions])
    triangles = triangles.astype(np.int32)
    directions = smooth_normals(positions, triangles) + random.uniform(-0.3, 0.3, positions.shape)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    mesh = Mesh("sheet", positions, [Part(triangles)], directions.astype(np.float32))
    io_scene_formats.write(Scene(nodes=[Node("sheet", mesh=mesh)]), path, report=io_scene_formats.Report())
    return mesh


def corner_normals(obj):
    data = obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    values = np.empty(3 * len(data.loops), np.float32)
    data.corner_normals.foreach_get("vector", values)
    return values.reshape(-1, 3)


@pytest.mark.parametrize("hard_edge", [False, True])
def test_a_large_meshs_normals_are_the_files_and_follow_edits(tmp_path, hard_edge):
    mesh = rough_sheet(tmp_path / "a.dgl3", hard_edge=hard_edge)
    obj = only_mesh(load(tmp_path / "a.dgl3"))
    wanted = mesh.normals[mesh.triangles.ravel()]
    errors = np.abs(corner_normals(obj) - wanted).max(axis=1)
    assert errors.max() < 0.015
    assert (errors > 1e-3).mean() < 0.01
    turn = mathutils.Matrix.Rotation(math.pi / 2, 3, "X")
    for vertex in obj.data.vertices:
        vertex.co = turn @ vertex.co
    assert corner_normals(obj) == pytest.approx(wanted @ np.array(turn).T, abs=0.015)
    assert len(bpy.data.meshes) == 1


def test_a_large_mesh_of_quads_keeps_its_normals(tmp_path):
    rough_sheet(tmp_path / "a.dgl3", hard_edge=False)
    wanted = normals(only_mesh(load(tmp_path / "a.dgl3")))
    obj = only_mesh(load(tmp_path / "a.dgl3", quads=True))
    assert face_sizes(obj).count(4) > 8000
    assert np.abs(normals(obj) - wanted).max() < 0.03


def file_with_header(path, name):
    wedge()
    scene = read(export(path))
    scene.extras = {"dgl3": {"name": name, "creator": "Someone", "data": "AQID"}}
    io_scene_formats.write(scene, path)
    clear()
    return path


def header_name(tmp_path, **options):
    return read(export(tmp_path / "out.dgl3", **options)).extras["dgl3"]["name"]


def test_a_header_is_written_while_something_of_its_file_is(tmp_path):
    castle, tower = file_with_header(tmp_path / "a.dgl3", "castle"), file_with_header(tmp_path / "b.dgl3", "tower")
    first = load(castle)[0]
    load(tower, fresh=False)
    second = bpy.context.object
    first.name = "Renamed"
    assert header_name(tmp_path) == "tower"
    bpy.data.objects.remove(second)
    assert header_name(tmp_path) == "castle"
    wedge("Own").select_set(True)
    assert header_name(tmp_path, use_selection=True) == "Scene"
    bpy.data.objects.remove(first)
    assert header_name(tmp_path) == "Scene"


@pytest.mark.parametrize("first", [0, 1])
def test_a_user_of_a_shared_mesh_may_have_no_material(tmp_path, first):
    mesh = Mesh("shape", np.eye(3, dtype=np.float32), [Part(np.array([[0, 1, 2]], np.int32))])
    clay = Material("clay")
    nodes = [
        Node("pot", mesh=mesh, materials=[clay]),
        Node("wall", mesh=mesh),
        Node("jug", mesh=mesh, materials=[clay]),
    ]
    io_scene_formats.write(Scene(nodes=nodes[first:] + nodes[:first]), tmp_path / "a.dgl3")
    objects = load(tmp_path / "a.dgl3")
    graph = bpy.context.evaluated_depsgraph_get()
    showing = {obj.name: getattr(obj.evaluated_get(graph).active_material, "name", None) for obj in objects}
    assert showing == {"pot": "clay", "wall": None, "jug": "clay"}
    assert len(bpy.data.meshes) == 1


@pytest.mark.parametrize("count", [3, 1200])
def test_repeated_names_are_numbered_in_the_files_order_and_displace_no_other(tmp_path, count):
    names = ["a", "a", "a.001", "a", "z", "z", "z.001", *(f"m{number}" for number in range(count))]
    entities = [
        files.entity(name, transform=(place, *files.AT_REST[1:]), key=place) for place, name in enumerate(names)
    ]
    objects = load(save_file(tmp_path / "many.dgl3", files.file([files.mesh()], entities)))
    in_files_order = [obj.name for obj in sorted(objects, key=lambda obj: obj.location.x)]
    assert in_files_order == ["a", "a.002", "a.001", "a.003", "z", "z.002", "z.001", *names[7:]]


@pytest.mark.parametrize("pack_images", [False, True])
def test_packed_images_outlive_their_files(tmp_path, pack_images):
    for name in ("robot.g3db", "robot.png"):
        shutil.copy(EXAMPLES / name, tmp_path)
    load(tmp_path / "robot.g3db", pack_images=pack_images)
    (tmp_path / "robot.png").unlink()
    assert (bpy.data.images["robot.png"].size[0] > 0) == pack_images


def test_each_file_can_get_a_collection(tmp_path):
    for name in ("left.g3db", "right.g3db"):
        shutil.copy(EXAMPLES / "robot.g3db", tmp_path / name)
    files = [{"name": "left.g3db"}, {"name": "right.g3db"}]
    bpy.ops.import_scene.g3d(directory=str(tmp_path), files=files, create_collection=True)
    root = bpy.context.scene.collection
    assert {child.name: sorted(child.objects.keys()) for child in root.children} == {
        "left": ["Body", "Robot"],
        "right": ["Body.001", "Robot.001"],
    }
    assert not root.objects and len(bpy.context.selected_objects) == 4
