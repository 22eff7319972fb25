"""Plants in one mesh or of instances, and working on organs by their type or data."""

import numpy as np
import pytest

from ...formats.xeg import files as xeg
from ...helpers import assert_same_surface, read, save_file, world_triangles
from ..tools import addon_package, bpy, export, load, material, mathutils, shown, wedge
from .tools import bmesh, editing, exported_as_shown, plant_object, shown_colors, warnings_of, written_colors

IN_ONE_OBJECT = pytest.mark.parametrize("mode", ["MESH", "INSTANCES"])
PATCH = ",".join(f"{u},{v},{u * v % 2}" for v in range(3) for u in range(3))


@IN_ONE_OBJECT
@pytest.mark.parametrize(("keys", "commands"), [([5], [4]), ([3], []), ([1, 3, 5, 7, 8], [2, 4, 6])])
def test_deleting_shapes_leaves_the_nodes_that_lead_to_others(plant, out, mode, keys, commands):
    load(plant, mode=mode)
    with editing(plant_object()) as (mesh, vertices_of):
        bmesh.ops.delete(mesh, geom=vertices_of(*keys))
    file = exported_as_shown(out)
    assert xeg.changed_nodes(out, plant) == sorted(keys + commands)
    assert file.edges == [edge for edge in xeg.Written(plant).edges if edge[1] in file.types]


@IN_ONE_OBJECT
@pytest.mark.parametrize("quads", [False, True])
def test_moved_and_duplicated_shapes_keep_their_types(plant, out, mode, quads):
    load(plant, mode=mode, quads=quads)
    with editing(plant_object()) as (mesh, vertices_of):
        bmesh.ops.rotate(mesh, verts=vertices_of(3, 5), matrix=mathutils.Matrix.Rotation(0.5, 3, "X"))
        faces = {face: None for vertex in vertices_of(8) for face in vertex.link_faces}
        copies = bmesh.ops.duplicate(mesh, geom=[*vertices_of(8), *sorted(faces, key=lambda face: face.index)])
        vertices = [item for item in copies["geom"] if isinstance(item, bmesh.types.BMVert)]
        bmesh.ops.translate(mesh, verts=vertices, vec=(0, 1, 0))
    file = exported_as_shown(out)
    assert (len(file.of_kind("Sphere")), file.of_kind("Mesh"), xeg.changed_nodes(out, plant)) == (2, [], [])


def test_resized_reshaped_recoloured_and_joined_parts_of_one_mesh(plant, out):
    load(plant, mode="MESH")
    material(plant_object(), Base_Color=(1, 0, 0, 1))
    with editing(plant_object()) as (mesh, vertices_of):
        bmesh.ops.scale(mesh, verts=vertices_of(1), vec=(1, 1, 0.5))
        bmesh.ops.scale(mesh, verts=vertices_of(5), vec=(2, 2, 2))
        vertices_of(8)[0].co.z += 0.05
        for face in {face for vertex in vertices_of(7) for face in vertex.link_faces}:
            face.material_index = 1
        bmesh.ops.create_cube(mesh, size=0.3)
    file = exported_as_shown(out)
    assert [file.number(1, "length"), file.number(5, "width")] == pytest.approx([0.5, 0.4], rel=1e-4)
    assert (file.values[7]["color"], file.kinds[8], len(file.of_kind("Mesh"))) == ("1 0 0", "Mesh", 2)
    assert xeg.changed_nodes(out, plant) == [1, 5, 7, 8]


@IN_ONE_OBJECT
def test_attributes_go_back_as_data(plant, out, mode):
    load(plant, mode=mode)
    plant_object().data.attributes.new("water", "FLOAT", "POINT")
    with editing(plant_object()) as (mesh, vertices_of):
        for vertex in vertices_of(5):
            vertex[mesh.verts.layers.float["light"]] = 0.7
            vertex[mesh.verts.layers.int["age"]] = 3
        for vertex in vertices_of(8):
            vertex[mesh.verts.layers.float["water"]] = 0.25
    file = exported_as_shown(out)
    assert (file.values[5]["light"], file.values[5]["age"], file.values[8]["water"]) == ("0.7", "3", "0.25")
    assert (file.types[5], xeg.changed_nodes(out, plant)) == ("Leaf", [5, 8])


def test_one_of_a_shared_nodes_shapes_can_be_deleted(tmp_path, out):
    text = xeg.chain("M", "F", more=[xeg.node(3, "RL", angle=90), xeg.edge(0, 3), xeg.edge(3, 2, "branch")])
    load(save_file(tmp_path / "a.xeg", text), mode="MESH")
    with editing(plant_object()) as (mesh, _):
        bmesh.ops.delete(mesh, geom=[vertex for vertex in mesh.verts if vertex.co.z > 0.5])
    assert len(exported_as_shown(out).of_kind("F")) == 1


@xeg.MODES
@pytest.mark.parametrize("step", ["F", "Cone", "Frustum", ("BezierSurface", {"data": PATCH, "uCount": 3})])
def test_stems_and_leaves_have_uvs(tmp_path, mode, step):
    load(save_file(tmp_path / "a.xeg", xeg.chain(step)), mode=mode)
    (mesh,) = [mesh for mesh in bpy.data.meshes if mesh.polygons]
    uvs = np.array([item.uv for item in mesh.uv_layers.active.data]).reshape(-1, 3, 2)
    np.testing.assert_allclose([uvs.min(axis=(0, 1)), uvs.max(axis=(0, 1))], [[0, 0], [1, 1]], atol=1e-6)
    assert np.abs(np.linalg.det(uvs[:, 1:] - uvs[:, :1])).min() > 1e-5


def test_instances_show_what_objects_do_with_few_meshes(tmp_path):
    load(path := xeg.saved_plant(tmp_path / "a.xeg"))
    surface = shown()
    colors = shown_colors()
    load(path, mode="INSTANCES")
    assert_same_surface(shown(), surface)
    assert shown_colors() == colors
    assert (len(bpy.context.scene.objects), len(plant_object().data.vertices)) == (1, 5)


def test_instances_that_are_switched_off_or_realized_keep_their_graph(plant, out, capfd):
    load(plant, mode="INSTANCES")
    assert xeg.content(export(out, apply_modifiers=False)) == xeg.content(plant)
    assert "geometry nodes are off" in warnings_of(capfd)
    tree = plant_object().modifiers[0].node_group
    last = tree.nodes["Group Output"].inputs[0]
    realize = tree.nodes.new("GeometryNodeRealizeInstances")
    tree.links.new(last.links[0].from_socket, realize.inputs[0])
    tree.links.new(realize.outputs[0], last)
    assert xeg.content(export(out)) == xeg.content(plant)


@xeg.MODES
def test_materials_by_type_give_green_leaves_and_brown_stems(plant, out, mode):
    load(plant, mode=mode)
    bpy.ops.scene_formats.color_xeg_by_type()
    colors = shown_colors()
    assert colors[1] == colors[3] == colors[7] == tuple(bpy.data.materials["XEG Stem"].diffuse_color[:3])
    assert (np.argmax(colors[5]), np.argsort(colors[1]).tolist()) == (1, [2, 1, 0])
    exported_as_shown(out)
    for key, color in written_colors(out).items():
        assert color == pytest.approx(colors[key], abs=0.005)


@xeg.MODES
def test_colouring_by_a_value_spreads_a_ramp_over_its_range(plant, mode):
    load(plant, mode=mode)
    before = shown_colors()
    bpy.ops.scene_formats.color_xeg_by_value(value="light", low=(0, 0, 1), middle=(0, 1, 0), high=(1, 0, 0))
    colors = shown_colors()
    assert (colors[7], colors[5], colors[8]) == ((0, 0, 1), (1, 0, 0), before[8])
    assert np.argmax(colors[1]) == 1
    with pytest.raises(
        RuntimeError, match=r'no value "mass"\. It has: age, area, diameter, height, length, light, order'
    ):
        bpy.ops.scene_formats.color_xeg_by_value(value="mass")


@xeg.MODES
def test_organs_can_be_selected_by_type(plant, mode):
    load(plant, mode=mode)
    bpy.ops.scene_formats.select_xeg_type(type="Stem")
    if mode == "OBJECTS":
        selected = {obj.get("xeg_id") for obj in bpy.context.selected_objects} - {None}
    else:
        ids = plant_object().data.attributes["xeg_id"].data
        selected = {ids[vertex.index].value for vertex in plant_object().data.vertices if vertex.select}
    assert selected == {1, 3, 7}


@IN_ONE_OBJECT
def test_a_branch_can_be_pruned_from_one_of_its_vertices(plant, out, mode):
    load(plant, mode=mode)
    with editing(plant_object()) as (mesh, vertices_of):
        for element in (*mesh.faces, *mesh.edges, *mesh.verts):
            element.select_set(False)
        vertices_of(7)[0].select_set(True)
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.scene_formats.select_xeg_shapes(branches=True)
    bpy.ops.mesh.delete(type="VERT")
    bpy.ops.object.mode_set(mode="OBJECT")
    exported_as_shown(out)
    assert xeg.changed_nodes(out, plant) == [6, 7, 8]


@IN_ONE_OBJECT
def test_separated_leaves_stay_in_their_plant(plant, out, mode):
    load(plant, mode=mode)
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.scene_formats.select_xeg_type(type="Leaf")
    bpy.ops.mesh.separate()
    bpy.ops.object.mode_set(mode="OBJECT")
    assert xeg.content(export(out)) == xeg.content(plant)
    bpy.data.objects["plant.001"].location.x = 1
    assert exported_as_shown(out).of_kind("Parallelogram") == [5]


def test_the_tools_say_when_there_is_no_plant():
    wedge()
    with pytest.raises(RuntimeError, match="no plant"):
        bpy.ops.scene_formats.color_xeg_by_type()


@pytest.mark.parametrize("space", [{}, {"scale": 3, "up_axis": "Y"}])
def test_instances_show_what_the_library_reads(plant, space):
    load(plant, mode="INSTANCES", **space)
    assert_same_surface(shown(), world_triangles(read(plant, mode="INSTANCES", **space)))


def test_an_instance_with_an_infinite_matrix_is_reset_with_a_warning(tmp_path, capfd):
    huge = ("Scale", {"scaleX": 1e17})
    load(save_file(tmp_path / "a.xeg", xeg.chain("Sphere", huge, huge, "Box")), mode="INSTANCES")
    assert "Transforms with NaN or infinite values were reset" in warnings_of(capfd)
    assert np.abs(shown()).max() == pytest.approx(1)


def test_shared_nodes_that_are_too_many_for_one_mesh_become_instances(tmp_path):
    load(save_file(tmp_path / "a.xeg", xeg.doubled(13, "Sphere")))
    assert sum(instance.is_instance for instance in bpy.context.evaluated_depsgraph_get().object_instances) == 2**13
    assert len(bpy.data.objects) == 2


def test_prototypes_count_towards_the_limit(tmp_path):
    frustums = xeg.chain(*(("Frustum", {"taper": taper}) for taper in range(2, 150)))
    with pytest.raises(RuntimeError, match="148 kinds of instance"):
        load(save_file(tmp_path / "a.xeg", frustums), mode="INSTANCES", resolution=256, max_inflated_mb=1)


@pytest.mark.parametrize("quads", [False, True])
@pytest.mark.parametrize(
    "last", ["Cone", ("NURBSCurve", {"ctrlpoints": PATCH, "dimension": 3})], ids=["faces", "lines"]
)
def test_one_mesh_has_the_edges_that_blender_would_find(tmp_path, last, quads):
    steps = ["F", "Box", "F", ("Scale", {"scaleX": -1}), "F", "Sphere", "Box", last]
    load(save_file(tmp_path / "a.xeg", xeg.chain(*steps)), mode="MESH", quads=quads)
    data = plant_object().data
    for face in data.polygons:
        edges = [data.edges[data.loops[corner].edge_index].key for corner in face.loop_indices]
        assert edges == face.edge_keys
    has_loose_edges = any(edge.is_loose for edge in data.edges)
    assert has_loose_edges == (last != "Cone")
    assert not data.validate()


@pytest.mark.parametrize("as_bytes", [False, True])
def test_the_graph_outlasts_an_edit_and_saving_as_text_or_as_bytes(plant, out, tmp_path, monkeypatch, as_bytes):
    """Releases before 1.1 stored every graph as text."""
    if as_bytes:
        monkeypatch.setattr(f"{addon_package()}.formats.xeg.extras.stored_graph.MAX_BYTES_AS_TEXT", 0)
    load(plant, mode="MESH")
    bpy.ops.scene_formats.set_xeg_value(node="2", parameter="angle", value="35")
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"), copy=True)
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))
    assert ("bytes" in plant_object()["scene_formats"]) == as_bytes
    assert exported_as_shown(out).number(2, "angle") == 35
    assert xeg.changed_nodes(out, plant) == [2]
