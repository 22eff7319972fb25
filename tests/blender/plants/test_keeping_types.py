"""Organs keep their types through instancing, Apply Transforms and Swap Shape, or the export says that they do not."""

from collections import Counter

import numpy as np
import pytest

from ...formats.xeg import files as xeg
from ...helpers import assert_same_surface, read, save_file, world_triangles
from ..tools import bpy, export, is_told, link, load, material, mesh_of, shown, wedge
from .tools import add, bmesh, editing, exported_as_shown, plant_object, select_only, shape, warnings_of


def into_collection():
    """Move all objects out of the scene."""
    collection = bpy.data.collections.new("Tree")
    for obj in list(bpy.context.scene.objects):
        obj.users_collection[0].objects.unlink(obj)
        collection.objects.link(obj)
    return collection


def scatter(source, *, as_instance=True, realize=False):
    """Geometry nodes that place a collection or an object at two points."""
    tree = bpy.data.node_groups.new("Scatter", "GeometryNodeTree")
    tree.interface.new_socket("Geometry", in_out="INPUT", socket_type="NodeSocketGeometry")
    tree.interface.new_socket("Geometry", in_out="OUTPUT", socket_type="NodeSocketGeometry")
    is_object = isinstance(source, bpy.types.Object)
    info = tree.nodes.new("GeometryNodeObjectInfo" if is_object else "GeometryNodeCollectionInfo")
    info.inputs[0].default_value = source
    info.inputs[1].default_value = is_object and as_instance
    last = tree.nodes.new("GeometryNodeInstanceOnPoints")
    last.inputs["Rotation"].default_value = (0, 0, 1)
    tree.links.new(tree.nodes.new("NodeGroupInput").outputs[0], last.inputs["Points"])
    tree.links.new(info.outputs[-1], last.inputs["Instance"])
    if realize:
        instances = last.outputs[0]
        last = tree.nodes.new("GeometryNodeRealizeInstances")
        tree.links.new(instances, last.inputs[0])
    tree.links.new(last.outputs[0], tree.nodes.new("NodeGroupOutput").inputs[0])
    link("Stand", mesh_of([(2, 0, 0), (4, 1, 0)], [])).modifiers.new("Scatter", "NODES").node_group = tree


def make_stand(kind):
    collection = into_collection()
    if kind == "nodes":
        scatter(collection)
    for x in (2, 4) if kind == "collection" else ():
        link("Tree", None, instance_type="COLLECTION", instance_collection=collection, location=(x, 0, 0))


def type_counts(file):
    return Counter(file.types.values())


@pytest.mark.parametrize("kind", ["collection", "nodes"])
@pytest.mark.parametrize("options", [{"hierarchy": True}, {"mode": "MESH"}, {"mode": "INSTANCES"}], ids=str)
def test_each_instance_of_a_plant_is_a_plant(plant, out, capfd, kind, options):
    load(plant, **options)
    make_stand(kind)
    file = exported_as_shown(out)
    counts = type_counts(file)
    assert (counts["Stem"], counts["Leaf"], counts["RV"], file.of_kind("Mesh")) == (6, 2, 2, [])
    assert {file.types[file.parents[key]] for key in file.of_kind("Parallelogram")} == {"RL"}
    assert warnings_of(capfd) == ""


@pytest.mark.parametrize("kind", ["collection", "nodes"])
def test_instances_of_authored_plants_and_labels(out, kind):
    for step in ("F", "RL", "TextLabel"):
        add(step)
    make_stand(kind)
    file = xeg.Written(export(out))
    assert [file.types[file.grows_from(key)] for key in file.of_kind("TextLabel")] == ["RL", "RL"]
    assert (len(file.of_kind("F")), file.of_kind("Mesh")) == (2, [])


@pytest.mark.parametrize("as_instance", [False, True])
def test_geometry_nodes_can_scatter_a_plant_of_one_mesh(plant, out, as_instance):
    load(plant, mode="MESH")
    scatter(plant_object(), as_instance=as_instance)
    assert type_counts(exported_as_shown(out))["Leaf"] == 3


def test_realized_plants_and_instances_of_single_organs_are_warned_of(plant, out, capfd):
    load(plant)
    scatter(shape(5))
    exported_as_shown(out)
    assert "without their plant's empty" in warnings_of(capfd)
    bpy.data.objects.remove(bpy.data.objects["Stand"])
    scatter(into_collection(), realize=True)
    exported_as_shown(out)
    assert "gets only meshes" in warnings_of(capfd)


def test_apply_transforms_changes_nothing_in_the_graph(plant, out, capfd):
    load(plant)
    select_only(*map(shape, (1, 3, 5, 7, 8)))
    bpy.ops.object.transform_apply()
    assert xeg.content(export(out)) == xeg.content(plant)
    shape(5).scale = (2, 2, 2)
    bpy.ops.object.transform_apply()
    file = exported_as_shown(out)
    assert (file.types[5], file.number(5, "width"), warnings_of(capfd)) == ("Leaf", pytest.approx(0.4), "")


def test_a_length_changes_along_the_stem_after_apply_transforms(plant):
    surfaces = []
    for is_applied in (False, True):
        load(plant)
        if is_applied:
            bpy.ops.object.transform_apply()
        shape(3).scene_formats_xeg.length = 1
        surfaces.append(shown())
    assert_same_surface(*surfaces)


def test_apply_transforms_keeps_the_types_of_an_authored_plant(out):
    select_only(add("F"), add("RL", angle=40), add("F"), add("Parallelogram"))
    bpy.ops.object.transform_apply()
    assert type_counts(exported_as_shown(out)).items() >= {"F": 2, "Parallelogram": 1}.items()


@pytest.mark.parametrize("host", ["organ", "object", "one mesh", "plant"])
def test_join_is_warned_of(plant, out, tmp_path, capfd, host):
    load(plant, mode="OBJECTS" if host in ("organ", "object") else "MESH")
    joined = shape(5) if host in ("organ", "object") else plant_object()
    if host == "plant":
        load(save_file(tmp_path / "b.xeg", xeg.graph(xeg.node(20, "F"), xeg.edge(0, 20))), mode="MESH", fresh=False)
    select_only({"organ": lambda: shape(3), "plant": lambda: bpy.data.objects["b"]}.get(host, wedge)(), joined)
    bpy.ops.object.join()
    exported_as_shown(out)
    assert "joined into this mesh" in warnings_of(capfd)


@pytest.mark.parametrize("origin", ["imported", "authored", "swapped"])
def test_join_of_a_moved_organ_into_an_ordinary_object_is_warned_of(plant, out, capfd, origin):
    load(plant)
    leaf = add("Parallelogram") if origin == "authored" else shape(5)
    if origin == "swapped":
        bpy.ops.scene_formats.swap_xeg_shape(type="Leaf", model=half_leaf().name)
    host = wedge()
    export(out)
    assert "joined" not in warnings_of(capfd)
    leaf.location.x += 1
    select_only(host, leaf)
    bpy.ops.object.join()
    export(out)
    assert is_told("joined into this mesh", "Wedge", warnings_of(capfd))


def half_leaf():
    model = link("Model", mesh_of([(0, 0, 0), (0.5, 0.2, 0.5), (0, 0, 1)], [(0, 1, 2)]))
    model.modifiers.new("Mirror", "MIRROR")
    return model


@xeg.MODES
@pytest.mark.parametrize("has_material", [False, True])
def test_a_swapped_leaf_shows_the_models_modifiers_and_keeps_its_type(tmp_path, out, capfd, mode, has_material):
    leaf = ("Leaf", {"length": 2, "width": 4, "age": 3, "color": "<rgb>0 1 0</rgb>"})
    declaration = '<type name="Leaf"><extends name="Parallelogram"/><property name="age" type="int"/></type>'
    load(save_file(tmp_path / "a.xeg", xeg.chain("F", leaf, more=[declaration])), mode=mode)
    if mode == "OBJECTS":
        shape(2).location.z += 1
    else:
        with editing(plant_object()) as (mesh, vertices_of):
            bmesh.ops.translate(mesh, verts=vertices_of(2), vec=(0, 0, 1))
    model = half_leaf()
    model.hide_viewport = True
    if has_material:
        material(model, Base_Color=(1, 0, 0, 1))
    bpy.ops.scene_formats.swap_xeg_shape(type="Leaf", model="Model")
    bpy.data.objects.remove(model)
    triangles = shown()
    wanted = [[(0, 0, 2), (2, 0.8, 3), (0, 0, 4)], [(0, 0, 4), (-2, 0.8, 3), (0, 0, 2)]]
    assert_same_surface(triangles[triangles[..., 2].min(axis=1) > 1.5], np.array(wanted))
    file = exported_as_shown(out)
    assert (file.types[2], file.kinds[2], file.values[2]["age"]) == ("Leaf", "Mesh", "3")
    assert file.values[2]["color"] == ("1 0 0" if has_material else "0 1 0")
    assert "gets its type and data" in warnings_of(capfd)


def test_an_edited_organ_among_others_of_its_type_is_warned_of(plant, out, capfd):
    load(plant)
    shape(3).data.vertices[0].co.x += 0.1
    file = exported_as_shown(out)
    assert (file.types[1], file.kinds[1], file.kinds[3]) == ("Stem", "F", "Mesh")
    assert "a Mesh node instead of its type" in warnings_of(capfd)


def test_authored_organs_can_be_given_types_which_the_tools_use(out, capfd):
    stem = add("F", type="Internode")
    add("Node", type="Bud")["vigor"] = 2.5
    leaves = [add("Parallelogram", type="Blade"), add("Parallelogram")]
    leaves[1]["xeg_type"] = "Blade"
    leaves[1]["age"] = 4
    bpy.ops.scene_formats.color_xeg_by_type()
    assert [obj.active_material.name for obj in (stem, *leaves)] == ["XEG Internode", "XEG Blade", "XEG Blade"]
    bpy.ops.scene_formats.select_xeg_type(type="Blade")
    assert set(bpy.context.selected_objects) == set(leaves)
    assert type_counts(xeg.Written(export(out))) == {"RGGRoot": 1, "Internode": 1, "Bud": 1, "Blade": 2}
    assert sorted(xeg.content(out)["types"]) == ["Blade", "Bud", "Internode"]

    bpy.ops.scene_formats.swap_xeg_shape(type="Blade", model=half_leaf().name)
    bpy.data.objects.remove(bpy.data.objects["Model"])
    stem.scene_formats_xeg.type = "Sphere"
    file = xeg.Written(export(out))
    assert_same_surface(world_triangles(read(out)), shown())
    assert [file.types[key] for key in file.of_kind("Mesh")] == ["Blade", "Blade"]
    assert 'does not get the type "Sphere"' in warnings_of(capfd)


@pytest.mark.parametrize("kind", ["Cylinder", "Box"])
def test_length_reads_a_height(tmp_path, kind):
    load(save_file(tmp_path / "a.xeg", xeg.chain((kind, {"height": 0.25}))))
    shape(1).scene_formats_xeg.length *= 2
    assert shown()[..., 2].max() == pytest.approx(0.5)
