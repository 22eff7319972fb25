"""Making nodes, changing parameters and commands, and curves as branches."""

import numpy as np
import pytest

from ...formats.xeg import files as xeg
from ...helpers import assert_same_surface, read, save_file, world_triangles
from ..tools import bpy, export, link, load, material, shown
from .tools import (
    add,
    duplicate,
    editing,
    exported_as_shown,
    plant_object,
    select_only,
    shape,
    shown_colors,
    warnings_of,
)

SPECIFIED = "Node Sphere Box Cone Cylinder Frustum Mesh Axiom F F0 M M0 RL RU RH RV RG AdjustLU L D P"


def surface_with(path, old, new):
    """What the file would draw with one value changed in its text."""
    assert old in path.read_text()
    return world_triangles(read(save_file(path.with_stem("changed"), path.read_text().replace(old, new))))


def test_every_type_of_the_specification_is_written_as_itself(out):
    for number, kind in enumerate(SPECIFIED.split()):
        add(kind, attach=False).location = (number, 1, 2)
    assert set(exported_as_shown(out).kinds.values()) == {"RGGRoot", *SPECIFIED.split()}
    export(out, dialect="SPECIFICATION")
    assert set(xeg.Written(out).types.values()) == set(SPECIFIED.split())
    assert_same_surface(world_triangles(read(out, black_default=True)), shown())


def test_a_shape_follows_its_parameters(out):
    frustum = add("Frustum", radius=0.5, height=3, taper=2, top_open=True)
    np.testing.assert_allclose(
        [shown().min(axis=(0, 1)), shown().max(axis=(0, 1))], [[-1, -1, 0], [1, 1, 3]], atol=1e-6
    )
    assert (frustum.scene_formats_xeg.taper, len(bpy.data.meshes)) == (2, 1)
    (values,) = filter(None, exported_as_shown(out).values.values())
    assert values.items() >= {"radius": "0.5", "height": "3", "taper": "2", "top_open": "true"}.items()


def test_a_chain_of_nodes_is_drawn_and_written_as_the_turtle_walks_it(out):
    length = add("L", length=2)
    add("P", color=2)
    add("F0")
    turn = add("RU", angle=20)
    add("F", length=1)
    add("RG")
    tip = add("Sphere", radius=0.1)
    turn.scene_formats_xeg.angle = 90
    length.scene_formats_xeg.length = 3
    file = exported_as_shown(out)
    assert tuple(tip.matrix_world.translation) == pytest.approx((1, 0, 3), abs=1e-6)
    assert sorted(file.types.values()) == ["F", "F0", "L", "P", "RG", "RGGRoot", "RU", "Sphere"]
    assert [kind for *_, kind in file.edges].count("successor") == 6
    assert np.argmax(shown_colors()["F0"]) == 1 and "color" not in file.values[file.of_kind("F0")[0]]


def test_nodes_that_are_parented_and_scaled_by_hand_are_written_as_shown(out):
    length = add("L", length=2)
    stem = add("F0", attach=False)
    stem.parent = length
    stem.scale = (2, 2, 0.01)
    add("Box", branch=True).rotation_euler = (0, 0, 1)
    file = exported_as_shown(out)
    assert (file.of_kind("Mesh"), [kind for *_, kind in file.edges].count("branch")) == ([], 2)


def test_a_new_label_and_a_new_mesh(out):
    add("TextLabel").data.body = "north"
    add("Mesh", attach=False).data.vertices[0].co.z = 4
    file = xeg.Written(export(out))
    assert file.values[file.of_kind("TextLabel")[0]]["caption"] == "north"
    assert world_triangles(read(out))[..., 2].max() == 4


@pytest.mark.parametrize("hierarchy", [False, True])
def test_parameters_and_commands_of_an_imported_plant_redraw_it(plant, out, hierarchy):
    load(plant, hierarchy=hierarchy)
    settings = shape(3).scene_formats_xeg
    assert (settings.length, settings.command_0, shape(1).scene_formats_xeg.turtle_color) == (0.5, 30, 15)
    for angle in range(0, 75, 5):
        settings.command_0 = angle
    assert_same_surface(shown(), surface_with(plant, '"30"', '"70"'))
    shape(1).scene_formats_xeg.length = 2
    file = exported_as_shown(out)
    assert (file.values[2], file.values[1]["length"], len(file.types)) == ({"angle": "70"}, "2", 9)


@pytest.mark.parametrize("mode", ["MESH", "INSTANCES"])
def test_parameters_and_commands_of_a_plant_in_one_object(plant, out, mode):
    load(plant, mode=mode)
    with editing(plant_object()) as (mesh, vertices_of):
        mesh.select_mode = {"VERT"}
        for vertex in mesh.verts:
            vertex.select_set(False)
        vertices_of(3)[0].select_set(True)
    bpy.ops.scene_formats.show_xeg_shape()
    plant_object().scene_formats_xeg.command_0 = 70
    assert_same_surface(shown(), surface_with(plant, '"30"', '"70"'))
    bpy.ops.scene_formats.set_xeg_value(node="5", parameter="width", value="0.6")
    file = exported_as_shown(out)
    assert (xeg.changed_nodes(out, plant), len(file.types)) == ([2, 5], 9)
    for value, message in (("0", "flatten"), ("wide", "no value")):
        with pytest.raises(RuntimeError, match=message):
            bpy.ops.scene_formats.set_xeg_value(node="5", parameter="width", value=value)


@xeg.MODES
def test_the_turtles_state_reaches_the_shapes_after_it(tmp_path, out, mode):
    path = save_file(tmp_path / "a.xeg", xeg.chain(("L", {"length": 1}), ("P", {"color": 2}), "F0", "Sphere"))
    load(path, mode=mode)
    bpy.ops.scene_formats.set_xeg_value(node="1", parameter="length", value="4")
    bpy.ops.scene_formats.set_xeg_value(node="2", parameter="color", value="4")
    assert shown()[..., 2].max() == pytest.approx(5)
    assert [np.argmax(color) for color in shown_colors().values()] == [0, 0]
    exported_as_shown(out)
    assert (xeg.changed_nodes(out, path), len(xeg.Written(out).types)) == ([1, 2], 4)


@xeg.MODES
def test_flat_shapes_turn_with_the_rest_and_absent_ones_cannot_be_given_a_size(tmp_path, out, mode):
    steps = [("RU", {"angle": 10}), ("F", {"length": 0, "diameter": 1}), ("Sphere", {"radius": 0})]
    load(path := save_file(tmp_path / "a.xeg", xeg.chain(*steps)), mode=mode)
    bpy.ops.scene_formats.set_xeg_value(node="1", parameter="angle", value="70")
    assert_same_surface(shown(), surface_with(path, '"10"', '"70"'))
    with pytest.raises(RuntimeError, match="size"):
        bpy.ops.scene_formats.set_xeg_value(node="3", parameter="radius", value="1")
    assert list(exported_as_shown(out).types.values()) == ["RU", "F", "Sphere"]


def test_a_duplicate_has_parameters_of_its_own(plant, out):
    load(plant)
    leaf = shape(5)
    wide = duplicate(leaf, (0.5, 0, 0))
    duplicate(leaf, (1, 0, 0))
    wide.scene_formats_xeg.width = 0.9
    leaf.scene_formats_xeg.width = 0.3
    file = exported_as_shown(out)
    leaves = file.of_kind("Parallelogram")
    assert sorted(file.number(key, "width") for key in leaves) == [0.2, 0.3, 0.9]
    assert {(file.types[key], file.values[key]["age"]) for key in leaves} == {("Leaf", "2")}


def test_a_new_node_grows_from_an_imported_shape_and_stays_at_its_end(plant, out):
    load(plant)
    select_only(shape(1))
    fruit = add("Sphere", radius=0.2)
    shape(1).scene_formats_xeg.length = 3
    file = exported_as_shown(out)
    assert fruit.matrix_world.translation.z == pytest.approx(3)
    assert (1, max(file.types), "branch") in file.edges


def test_a_changed_plant_survives_saving(plant, out, tmp_path):
    load(plant)
    shape(3).scene_formats_xeg.command_0 = 70
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))
    assert exported_as_shown(out).values[2] == {"angle": "70"}


def curve_of(*splines, kind="POLY", **settings):
    """Each spline is a list of (x, y, z, radius)."""
    curve = bpy.data.curves.new("Tree", "CURVE")
    curve.dimensions = "3D"
    curve.bevel_depth = 0.1
    for rows in splines:
        spline = curve.splines.new(kind)
        points = spline.bezier_points if kind == "BEZIER" else spline.points
        points.add(len(rows) - 1)
        for point, (*position, radius) in zip(points, rows, strict=True):
            point.co = position if kind == "BEZIER" else (*position, 1)
            point.radius = radius
            if kind == "BEZIER":
                point.handle_left_type = "AUTO"
                point.handle_right_type = "AUTO"
    return link("Tree", curve, **settings)


def segment_ends(path):
    """The start and the end of each F, by its id."""
    file = xeg.Written(path)
    matrices = {node.properties["xeg_id"]: node.matrix for node in read(path).nodes[1:]}
    return {key: [m[:3, 3], m[:3, 3] + m[:3, 2] * file.number(key, "length")] for key, m in matrices.items()}


def test_curves_become_segments_with_successor_and_branch_edges(out):
    twig = [(0, 0, 1.5, 0.2), (1, 1, 2, 0.1)]
    trunk = [(0, 0, 0, 1), (0, 0, 1, 0.8), (0, 0, 2, 0.4)]
    top = [(0, 0, 2, 0.4), (0, -1, 1, 0.2)]
    tree = curve_of(twig, trunk, top, location=(1, 0, 0), scale=(2, 2, 2))
    material(tree, Base_Color=(1, 0, 0, 1))
    names = sorted(bpy.data.objects.keys() + bpy.data.curves.keys())
    file = xeg.Written(export(out, curves_as_branches=True))
    assert names == sorted(bpy.data.objects.keys() + bpy.data.curves.keys())
    assert set(file.kinds.values()) == {"RGGRoot", "Node", "F", "RH", "RL", "M"}
    segments = file.of_kind("F")
    assert [file.number(key, "diameter") for key in segments] == pytest.approx([0.36, 0.24, 0.06, 0.12], rel=1e-4)
    wanted = [[(1, 0, 0), (1, 0, 2)], [(1, 0, 2), (1, 0, 4)], [(1, 0, 3), (3, 2, 4)], [(1, 0, 4), (1, -2, 2)]]
    np.testing.assert_allclose([segment_ends(out)[key] for key in segments], wanted, atol=1e-5)
    assert sorted(kind for source, _, kind in file.edges if source == segments[1]) == ["branch", "successor"]
    assert file.values[segments[0]]["color"] == "1 0 0"


@pytest.mark.parametrize("kind", ["BEZIER", "NURBS"])
def test_smooth_curves_are_followed_as_blender_draws_them(out, kind):
    curve_of([(0, 0, 0, 1), (0, 1, 1, 1), (1, 0, 2, 0.5), (1, 1, 3, 0.2), (0, 0, 4, 0.2)], kind=kind)
    export(out, curves_as_branches=True)
    assert "Mesh" not in xeg.Written(out).kinds.values()
    written = world_triangles(read(out))
    for reduce in (np.min, np.max):
        np.testing.assert_allclose(reduce(written, axis=(0, 1)), reduce(shown(), axis=(0, 1)), atol=0.03)


def test_curves_from_geometry_nodes_and_bare_ones(out, capfd):
    curve_of([(5, 0, 0, 1), (5, 0, 1, 1)]).data.bevel_depth = 0
    tree = bpy.data.node_groups.new("Grow", "GeometryNodeTree")
    tree.interface.new_socket("Geometry", in_out="OUTPUT", socket_type="NodeSocketGeometry")
    line = tree.nodes.new("GeometryNodeCurvePrimitiveLine")
    tree.links.new(line.outputs[0], tree.nodes.new("NodeGroupOutput").inputs[0])
    link("Grown", bpy.data.meshes.new("Grown"), location=(0, 2, 0)).modifiers.new("Grow", "NODES").node_group = tree
    export(out, curves_as_branches=True)
    wanted = [[(0, 2, 0), (0, 2, 1)], [(5, 0, 0), (5, 0, 1)]]
    np.testing.assert_allclose(list(segment_ends(out).values()), wanted, atol=1e-5)
    assert "without a bevel" in warnings_of(capfd)
