"""Normals, UVs, colours and shared meshes, through files and back."""

import numpy as np
import pytest

from io_scene_formats.formats.xeg.engine.primitives import grid
from io_scene_formats.model.mesh import Mesh, Part
from io_scene_formats.model.scene import Node, Scene

from ...helpers import write
from ..tools import bpy, export, link, load, material, mathutils, mesh_of, normals, wedge

ALL = pytest.mark.parametrize("extension", [".dgl3", ".g3db", ".a3d", ".xeg"])


@ALL
@pytest.mark.parametrize("shading", ["flat", "smooth", "sharp", "custom"])
def test_shading_comes_back_and_needs_custom_normals_only_if_it_had_them(tmp_path, extension, shading):
    bpy.ops.mesh.primitive_ico_sphere_add(subdivisions=2)
    mesh = bpy.context.object.data
    if shading != "flat":
        mesh.shade_smooth()
    for edge in mesh.edges if shading == "sharp" else ():
        edge.use_edge_sharp = all(abs(mesh.vertices[vertex].co.z) < 1e-3 for vertex in edge.vertices)
    if shading == "custom":
        mesh.normals_split_custom_set_from_vertices(
            [(v.co + mathutils.Vector((0.3, 0, 0))).normalized() for v in mesh.vertices]
        )
    wanted = normals(bpy.context.object)
    obj = load(export(tmp_path / f"a{extension}"))["Icosphere"]
    np.testing.assert_allclose(normals(obj), wanted, atol=2e-3)
    assert (len(obj.data.vertices), obj.data.has_custom_normals) == (42, shading == "custom")


def test_large_meshes_keep_custom_normals_too(tmp_path):
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=110, y_subdivisions=110)
    bpy.context.object.data.shade_smooth()
    bpy.context.object.data.normals_split_custom_set_from_vertices([(0.6, 0, 0.8)] * 111**2)
    mesh = load(export(tmp_path / "a.dgl3"))["Grid"].data
    np.testing.assert_allclose(
        [corner.vector for corner in mesh.corner_normals][::999], [(0.6, 0, 0.8)] * 73, atol=2e-3
    )


@pytest.mark.parametrize("side", [9, 104])
def test_normals_hold_at_the_tips_of_spikes(tmp_path, side):
    """Every edge there runs along the automatic normal, from which Blender measures the custom one."""
    positions = np.array([(x, y, 0) for y in range(side) for x in range(side)], np.float32)
    positions[[2 * side + 2, 6 * side + 5], 2] = 1000
    wanted = np.tile(np.float32([0.6, 0, 0.8]), (len(positions), 1))
    mesh = Mesh("spiky", positions, [Part(grid(side, side).astype(np.int32))], wanted)
    write(Scene(nodes=[Node("spiky", mesh=mesh)]), tmp_path / "a.dgl3")
    data = load(tmp_path / "a.dgl3")["spiky"].data
    shown_normals = np.array([corner.vector for corner in data.corner_normals])
    assert np.abs(shown_normals - wanted[0]).max() < 0.015


def test_uv_sets_and_corner_colours_stay_on_their_corners(tmp_path):
    mesh = wedge().data
    for name, factor in (("Second", 2), ("First", 1)):
        mesh.uv_layers.new(name=name).uv.foreach_set("vector", np.arange(24) * factor / 64)
    mesh.uv_layers["First"].active_render = True
    mesh.color_attributes.new("Paint", "FLOAT_COLOR", "CORNER").data.foreach_set(
        "color", np.repeat(np.arange(12) / 16, 4)
    )
    mesh = load(export(tmp_path / "a.g3db"))["Wedge"].data
    assert len(mesh.vertices) == 4
    np.testing.assert_allclose(
        [[uv.vector.x for uv in layer.uv] for layer in mesh.uv_layers], np.outer([1, 2], np.arange(12) / 32)
    )
    np.testing.assert_allclose(
        [entry.color[0] for entry in mesh.color_attributes[0].data], np.arange(12) / 16, atol=1e-6
    )
    assert len(load(tmp_path / "a.g3db", weld=False)["Wedge"].data.vertices) == 12


def test_back_to_back_triangles_survive_validation(tmp_path):
    link("Leaf", mesh_of([(0, 0, 0), (1, 0, 0), (0, 1, 0)], [(0, 1, 2)]))
    material(bpy.data.objects["Leaf"])
    mesh = load(export(tmp_path / "a.a3d", back_faces=True))["Leaf"].data
    assert not mesh.validate()
    assert [face.normal.z for face in mesh.polygons] == [1, -1]


@ALL
def test_instances_share_a_mesh_and_keep_their_own_materials(tmp_path, extension):
    first = wedge("First")
    material(first, "Red", Base_Color=(1, 0, 0, 1))
    second = link("Second", first.data, location=(3, 0, 0))
    second.material_slots[0].link = "OBJECT"
    second.material_slots[0].material = material(wedge("Third"), "Blue", Base_Color=(0, 0, 1, 1))
    objects = load(export(tmp_path / f"a{extension}"))
    assert objects["First"].data == objects["Second"].data
    assert [tuple(objects[name].material_slots[0].material.diffuse_color) for name in ("First", "Second")] == [
        (1, 0, 0, 1),
        (0, 0, 1, 1),
    ]
    assert set(bpy.context.selected_objects) == set(objects)
