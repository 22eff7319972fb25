"""Edits to a plant's objects go back into its graph."""

import numpy as np
import pytest

from ...formats.xeg import files as xeg
from ...helpers import CORPUS, EXAMPLES, needs_corpus, save_file
from ..tools import bpy, export, load, shown, wedge
from .tools import add, duplicate, exported_as_shown, plant_object, select_only, shape, warnings_of


def test_the_empty_alone_stands_for_its_plant(plant, out, capfd):
    load(plant)
    select_only(plant_object())
    assert xeg.content(export(out, use_selection=True)) == xeg.content(plant)
    assert warnings_of(capfd) == ""


def test_shapes_without_their_empty_keep_their_graph(plant, out, capfd):
    load(plant)
    select_only(*map(shape, (1, 3, 5, 7, 8)))
    assert xeg.content(export(out, use_selection=True)) == xeg.content(plant)
    select_only(shape(5))
    file = xeg.Written(export(out, use_selection=True))
    assert (file.types[5], file.of_kind("F")) == ("Leaf", [])
    assert "cut off, or draw nothing (4)" in warnings_of(capfd)
    bpy.data.objects.remove(plant_object())
    assert len(exported_as_shown(out).of_kind("Mesh")) == 5
    assert "empty is gone" in warnings_of(capfd)


@xeg.MODES
def test_data_on_the_empty_comes_back_and_can_change(plant, out, mode):
    load(plant, mode=mode)
    plant_object()["site"] = "plot 7"
    plant_object()["year"] = 2024
    load(export(out), mode=mode)
    assert (plant_object()["site"], plant_object()["year"]) == ("plot 7", 2024)
    plant_object()["year"] = 2025
    del plant_object()["site"]
    assert [values for values in exported_as_shown(out).values.values() if "year" in values] == [{"year": "2025"}]


@pytest.mark.parametrize("name", ["length", "Diameter", "color", "transform"])
def test_a_custom_property_does_not_reshape_its_node(plant, out, capfd, name):
    load(plant)
    shape(3)[name] = 50.0
    assert exported_as_shown(out).number(3, f"{name}_") == 50
    assert name in warnings_of(capfd)


def test_a_shape_can_be_given_another_type_of_its_kind(plant, out, capfd):
    load(plant)
    shape(3)["xeg_type"] = "F"
    shape(5)["xeg_type"] = "Stem"
    file = exported_as_shown(out)
    assert (file.types[3], file.number(3, "light"), file.types[5]) == ("FData", 2.5, "Leaf")
    assert "the old type stays" in warnings_of(capfd)


@pytest.mark.parametrize("hierarchy", [False, True])
def test_a_duplicate_is_a_new_organ_beside_its_original(plant, out, hierarchy):
    load(plant, hierarchy=hierarchy)
    copy = duplicate(shape(5), (0.3, 0, 0))
    copy.name = "A second leaf"
    copy["age"] = 9
    file = exported_as_shown(out)
    (new,) = set(file.of_kind("Parallelogram")) - {5}
    assert (file.types[new], file.values[new]["age"], file.grows_from(new)) == ("Leaf", "9", 4)
    assert xeg.changed_nodes(out, plant) == []


def reparent(obj, parent):
    world = obj.matrix_world.copy()
    obj.parent = parent
    obj.matrix_world = world


def test_a_reparented_organ_branches_from_its_new_parent(plant, out, capfd):
    load(plant)
    bpy.context.view_layer.update()
    reparent(shape(5), shape(7))
    reparent(shape(1), shape(8))
    wedge(parent=shape(7))
    file = exported_as_shown(out)
    assert (file.grows_from(5), file.grows_from(file.of_kind("Mesh")[0]), file.grows_from(1)) == (7, 7, 0)
    assert "the new one grows from it" in warnings_of(capfd)


def test_an_organ_can_be_grafted_onto_another_plant(plant, out, tmp_path):
    load(plant)
    load(save_file(tmp_path / "stock.xeg", xeg.graph(xeg.node(20, "F"), xeg.edge(0, 20))), fresh=False)
    shape(5).parent = shape(20)
    file = exported_as_shown(out)
    (leaf,) = file.of_kind("Parallelogram")
    assert (file.types[leaf], file.grows_from(leaf), 5 in file.types) == ("Leaf", 20, False)


def test_moving_a_shape_again_adds_no_second_node(plant, out):
    load(plant)
    counts = []
    for _ in range(2):
        shape(3).location.x += 0.2
        counts.append(len(exported_as_shown(out).types))
        load(out)
    assert counts[0] == counts[1]


def test_with_a_hierarchy_a_branch_carries_what_grows_from_it(plant, out):
    load(plant, hierarchy=True)
    assert {key: shape(key).parent.get("xeg_id") for key in (1, 3, 5, 7, 8)} == {1: None, 3: 1, 5: 3, 7: 3, 8: 7}
    shape(3).location.x += 0.5
    assert len(exported_as_shown(out).of_kind("Node")) == 1
    assert xeg.changed_nodes(out, plant) == []


@needs_corpus
def test_a_deep_hierarchy_is_not_taken_for_edited(out):
    for name in ("beech_deep_rg.xeg", "apple_groimp.xeg"):
        load(path := CORPUS / "xeg" / name, hierarchy=True, resolution=3)
        assert xeg.content(export(out)) == xeg.content(path), name


@xeg.MODES
def test_a_label_is_a_text_whose_caption_goes_back(tmp_path, out, mode):
    load(save_file(tmp_path / "a.xeg", xeg.chain("F", ("TextLabel", {"caption": "tip"}))), mode=mode)
    assert (shape(2).type, shape(2).data.body, shape(2).location.z) == ("FONT", "tip", 1)
    shape(2).data.body = "apex"
    file = xeg.Written(export(out))
    assert (list(file.types.values()), file.values[2]) == (["F", "TextLabel"], {"caption": "apex"})


def test_a_series_shows_one_file_to_a_frame_and_exports_the_one_that_shows(tmp_path, out, capfd):
    for day in (1, 2, 10):
        save_file(tmp_path / f"day{day}.xeg", xeg.chain(*["F"] * day))
    files = [{"name": f"day{day}.xeg"} for day in (10, 1, 2)]
    for mode in ("MESH", "INSTANCES", "OBJECTS"):
        bpy.ops.wm.read_homefile(use_empty=True)
        bpy.ops.import_scene.xeg(directory=str(tmp_path), files=files, series=True, mode=mode)
        assert [np.rint(shown(frame)[..., 2].max()) for frame in (-3, 0, 2, 9, 1)] == [1, 1, 10, 10, 2]
        assert sum(not obj.hide_render for obj in bpy.context.scene.objects) == (3 if mode == "OBJECTS" else 1)
        assert xeg.content(export(out)) == xeg.content(tmp_path / "day2.xeg")
        warning, _summary = warnings_of(capfd).splitlines()
        assert "series that shows is written: day1, day10. Set batch_mode='OBJECT'" in warning
        export(out, batch_mode="OBJECT")
        assert warnings_of(capfd) == ""
        assert xeg.content(tmp_path / "out_day10.xeg") == xeg.content(tmp_path / "day10.xeg")


def test_a_step_lasts_its_frames_and_keeps_the_organs_that_were_added_to_it(tmp_path, out, capfd):
    for day in (1, 2, 3):
        save_file(tmp_path / f"day{day}.xeg", xeg.chain(*["F"] * day))
    files = [{"name": f"day{day}.xeg"} for day in (1, 2, 3)]
    bpy.ops.import_scene.xeg(directory=str(tmp_path), files=files, series=True, frames_per_step=5)
    assert bpy.context.scene.frame_end == 14
    bpy.context.scene.frame_set(7)
    select_only(next(obj for obj in bpy.context.visible_objects if obj.get("xeg_id") == 2))
    add("M", length=4)
    add("Sphere")
    assert [np.rint(shown(frame)[..., 2].max()) for frame in (0, 4, 5, 9, 10, 14)] == [1, 1, 7, 7, 3, 3]
    export(out, batch_mode="OBJECT")
    assert [len(xeg.Written(tmp_path / f"out_day{day}.xeg").of_kind("Sphere")) for day in (1, 2, 3)] == [0, 1, 0]
    assert warnings_of(capfd) == ""


def test_editing_the_example_tree_changes_only_one_length_and_the_buds_colours(tmp_path):
    bpy.ops.import_scene.xeg(filepath=str(EXAMPLES / "tree.xeg"), hierarchy=True)
    bpy.ops.scene_formats.color_xeg_by_value(value="age")
    bpy.data.objects["F_16"].scene_formats_xeg.length = 0.9
    bpy.ops.export_scene.xeg(filepath=str(tmp_path / "tree.xeg"), use_selection=True)
    before, after = ((folder / "tree.xeg").read_text().splitlines() for folder in (EXAMPLES, tmp_path))
    changed = [new.strip() for old, new in zip(before, after, strict=True) if old != new]
    assert changed[0] == '<property name="length" value="0.9"/>'
    assert [line.startswith('<property name="color">') for line in changed[1:]] == [True] * 27
