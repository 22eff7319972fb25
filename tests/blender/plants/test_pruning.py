"""Prune and plain deleting cut a plant's graph."""

import numpy as np
import pytest

from ...formats.xeg import files as xeg
from ...helpers import CORPUS, assert_same_surface, needs_corpus, save_file
from ..tools import bpy, export, load, shown, wedge
from .tools import add, bmesh, duplicate, editing, exported_as_shown, plant_object, select_only, shape

BUD = '<type name="Bud"><extends name="Node"/><property name="vigor" type="float"/></type>'


def prune(*keys):
    if plant_object().type == "MESH":
        with editing(plant_object()) as (mesh, vertices_of):
            for element in (*mesh.faces, *mesh.edges, *mesh.verts):
                element.select_set(False)
            for key in keys:
                vertices_of(key)[0].select_set(True)
        bpy.ops.object.mode_set(mode="EDIT")
    else:
        select_only(*map(shape, keys))
    bpy.ops.scene_formats.prune_xeg()
    if bpy.context.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")


def delete(*objects):
    select_only(*objects)
    bpy.ops.object.delete()


@xeg.MODES
def test_prune_takes_the_branch_with_its_commands_buds_and_labels(tmp_path, out, mode):
    beyond = [BUD, xeg.node(9, "Bud", vigor=2), xeg.edge(8, 9), xeg.node(10, "TextLabel", caption="a"), xeg.edge(7, 10)]
    others = [xeg.node(11, "Bud", vigor=3), xeg.edge(3, 11, "branch"), xeg.edge(5, 9, "EDGE_0")]
    load(path := xeg.saved_shoot(tmp_path / "a.xeg", *beyond, *others), mode=mode)
    prune(7)
    file = exported_as_shown(out)
    assert sorted(file.types) == [0, 1, 2, 3, 4, 5, 11]
    assert (len(file.edges), xeg.changed_nodes(out, path)) == (6, [6, 7, 8, 9, 10])


@xeg.MODES
def test_prune_says_when_nothing_is_selected(plant, mode):
    """All vertices of a new mesh are selected."""
    load(plant, mode=mode)
    select_only(plant_object())
    with pytest.raises(RuntimeError, match="Select the organs"):
        bpy.ops.scene_formats.prune_xeg()


def test_a_deleted_shape_stays_as_a_node_only_while_something_grows_from_it(plant, out):
    load(plant)
    delete(shape(3), shape(7), shape(8))
    file = exported_as_shown(out)
    assert (sorted(file.types), file.kinds[3], file.values[3]["light"]) == ([0, 1, 2, 3, 4, 5], "Node", "2.5")


@pytest.mark.parametrize("hierarchy", [False, True])
def test_prune_follows_copies_grafts_and_added_objects(tmp_path, out, hierarchy):
    load(xeg.saved_shoot(tmp_path / "a.xeg", xeg.node(9, "F"), xeg.edge(1, 9, "branch")), hierarchy=hierarchy)
    duplicate(shape(5), (1, 0, 0))
    wedge(parent=shape(5))
    shape(7).parent = shape(9)
    prune(3)
    assert sorted(obj["xeg_id"] for obj in bpy.data.objects if obj.parent) == [1, 7, 8, 9]
    assert not {2, 3, 4, 5, 6} & exported_as_shown(out).types.keys()


def test_prune_on_an_authored_plant(out):
    stem = add("F")
    add("RL", angle=30)
    add("RH", angle=30)
    twig = add("F")
    add("Parallelogram")
    select_only(twig)
    bpy.ops.scene_formats.prune_xeg()
    assert list(bpy.data.objects) == [stem]


@pytest.mark.parametrize("linked", [False, True])
def test_the_cut_goes_through_every_scale(tmp_path, out, linked):
    """Three metamers in a row, of which the last two are a growth unit. The fine scale may have no links of its own."""
    entries = [xeg.node(key, "MtgVertex") for key in (100, 200, 300, 400, 500)]
    entries += [xeg.node(key, "F", length=key / 100) for key in (301, 401, 501)]
    parts = [(0, 100), (0, 200), (100, 300), (200, 400), (200, 500), (300, 301), (400, 401), (500, 501)]
    links = [(100, 200), (300, 400), (400, 500), *([(301, 401), (401, 501)] if linked else [])]
    entries += [xeg.edge(*ends, "decomposition") for ends in parts] + [xeg.edge(*ends) for ends in links]
    load(save_file(tmp_path / "a.xeg", xeg.graph(*entries)))
    prune(401)
    assert sorted(exported_as_shown(out).types) == [100, 300, 301]


@needs_corpus
@pytest.mark.parametrize(("name", "mode"), [("plantmodules/beech10.xeg", "MESH"), ("apple_groalea.xeg", "INSTANCES")])
def test_a_pruned_tree_has_exactly_its_other_branches(out, name, mode):
    load(path := CORPUS / "xeg" / name, mode=mode)
    before = xeg.Written(path)
    stems = before.of_kind("F") + before.of_kind("Cylinder")
    base = sorted(stems)[len(stems) // 3]
    branch = [base]
    for key in branch:
        branch += [child for child, parent in before.parents.items() if parent == key]
    prune(base)
    after = exported_as_shown(out)
    for kind in ("F", "Cylinder", "Parallelogram", "BezierSurface"):
        assert set(after.of_kind(kind)) == set(before.of_kind(kind)) - set(branch)
    assert after.types.keys() <= before.types.keys() - set(branch)
    assert set(after.of_kind("MtgVertex")) <= {source for source, _, kind in after.edges if kind == "decomposition"}


def test_twigs_stay_in_place_and_in_their_plant_when_their_stem_is_deleted(plant, out):
    load(plant, hierarchy=True)
    first = plant_object()
    leaf = shape(5)
    stem = shape(3)
    base = shape(1)
    load(plant, hierarchy=True, fresh=False)
    first.name = "second by name"
    first.location.x = 3
    stem.rotation_euler.x += 0.5
    bpy.context.view_layer.update()
    world = np.array(leaf.matrix_world)
    delete(stem)
    np.testing.assert_allclose(leaf.matrix_world, world, atol=1e-5)
    assert leaf.parent == base
    assert len(exported_as_shown(out).of_kind("F")) == 5


def test_a_twig_that_loses_its_parent_stays_where_it_was_imported(plant):
    """An undo, or a Blender without the add-on, has only the objects' own transforms."""
    load(plant, hierarchy=True, scale=2, up_axis="Y")
    surface = shown()
    for key in (3, 5, 7, 8):
        shape(key).parent = None
    assert_same_surface(shown(), surface)


def test_an_authored_leaf_stays_in_place_and_in_its_plant_when_its_stem_is_deleted(out):
    base = add("F", length=2)
    stem = add("F")
    leaf = add("Parallelogram")
    delete(stem)
    assert (leaf.matrix_world.translation.z, leaf.parent) == (pytest.approx(3), base)
    file = exported_as_shown(out)
    assert file.types[file.grows_from(*file.of_kind("Parallelogram"))] == "F"
    delete(base)
    assert (leaf.matrix_world.translation.z, leaf.parent) == (pytest.approx(3), None)


def test_a_stem_can_be_deleted_right_after_opening_a_file(plant, tmp_path):
    load(plant, hierarchy=True)
    plant_object().location.x = 3
    select_only(shape(1), shape(3))
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))
    world = np.array(shape(5).matrix_world)
    bpy.ops.object.delete()
    np.testing.assert_allclose(shape(5).matrix_world, world, atol=1e-5)


def test_a_twig_that_the_user_unparents_stays_so_when_other_objects_go(plant, out):
    """An export of curves as branches deletes an object of its own."""
    load(plant, hierarchy=True)
    other = wedge()
    bpy.ops.curve.primitive_bezier_curve_add()
    shape(7).parent = None
    bpy.data.objects.remove(other)
    export(out, curves_as_branches=True)
    assert shape(7).parent is None


def test_deleting_the_vertices_of_a_tip_cuts_the_graph(plant, out):
    load(plant, mode="MESH")
    with editing(plant_object()) as (mesh, vertices_of):
        bmesh.ops.delete(mesh, geom=vertices_of(5))
    assert sorted(exported_as_shown(out).types) == [0, 1, 2, 3, 6, 7, 8]
