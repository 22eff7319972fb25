"""Color by Value with its legend, and the table of the plants in a scene."""

import csv

import numpy as np
import pytest

from ...formats.xeg import files as xeg
from ...helpers import CORPUS, needs_corpus, save_file
from ..tools import addon_module, bpy, export, load, wedge
from .tools import add, plant_object, select_only, shape, shown_colors

BLUE, GREEN, RED = (0, 0, 1), (0, 1, 0), (1, 0, 0)


def color(value, **options):
    """The colors that the shapes then have."""
    bpy.ops.scene_formats.color_xeg_by_value(value=value, low=BLUE, middle=GREEN, high=RED, **options)
    return shown_colors()


def ends(colors):
    """The shapes with the lowest and the highest color."""
    return [[key for key in sorted(colors, key=str) if colors[key] == end] for end in (BLUE, RED)]


def legend_texts():
    return [obj.data.body for obj in bpy.data.objects if obj.type == "FONT"]


def table(path, **options):
    bpy.ops.scene_formats.export_xeg_table(filepath=str(path), **options)
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


@xeg.MODES
def test_each_measure_spreads_over_the_ramp(plant, mode):
    load(plant, mode=mode)
    wanted = {
        "length": [[7], [1]],
        "diameter": [[7], [8]],
        "radius": [[7], [8]],
        "width": [[5], []],
        "height": [[1], [8]],
        "order": [[1, 3, 7, 8], [5]],
        "area": [[7], [1]],
    }
    assert {name: ends(color(name)) for name in wanted} == wanted


@xeg.MODES
def test_measures_are_those_in_the_scene(plant, mode):
    load(plant, mode=mode)
    plant_object().scale = (2, 2, 2)
    plant_object().location.z = 10
    color("height", type="Stem", legend=True)
    assert {"Stem height", "11"} <= set(legend_texts())


def test_apply_transforms_changes_no_measure(plant):
    load(plant)
    shape(7).scale = (3, 3, 3)
    before = [color(name) for name in ("height", "diameter")]
    bpy.ops.object.transform_apply()
    assert [color(name) for name in ("height", "diameter")] == before


@xeg.MODES
def test_only_a_shapes_own_data_counts(tmp_path, mode):
    steps = [("Node", {"vigor": 90}), "F", ("Sphere", {"vigor": 1, "area": 9}), ("Box", {"vigor": 2, "area": 3})]
    load(save_file(tmp_path / "a.xeg", xeg.chain(*steps)), mode=mode)
    before = shown_colors()
    assert color("vigor") == {2: before[2], 3: BLUE, 4: RED}
    assert color("data_area") == {2: before[2], 3: RED, 4: BLUE}
    assert addon_module("blender.plants.value_colors.coloring").value_names()[-3:] == ["area", "data_area", "vigor"]


@xeg.MODES
def test_a_type_and_a_fixed_range(plant, mode):
    load(plant, mode=mode)
    before = shown_colors()
    color("height")
    colors = color("light", type="Stem", minimum=1.5)
    assert (ends(colors), colors[5], colors[8]) == ([[1, 7], [3]], before[5], before[8])
    assert ends(color("light", minimum=-10, maximum=2)) == [[], [3, 5]]
    with pytest.raises(RuntimeError, match="range is empty"):
        color("light", minimum=9)
    with pytest.raises(RuntimeError, match='No organ of the type "Stem" has the value "age"'):
        color("age", type="Stem")


def test_a_series_has_one_range(tmp_path):
    for day in (1, 2, 3):
        save_file(tmp_path / f"day{day}.xeg", xeg.chain(("F", {"length": day})))
    bpy.ops.import_scene.xeg(directory=str(tmp_path), files=[{"name": f"day{n}.xeg"} for n in (1, 2, 3)], series=True)
    color("length")
    stems = {obj.parent.name: obj for obj in bpy.data.objects if obj.parent}
    assert [np.argmax(stems[f"day{day}"].active_material.diffuse_color[:3]) for day in (1, 2, 3)] == [2, 1, 0]


def test_authored_shapes_have_measures_and_orders():
    first = add("F", length=2)
    second = add("F", length=1)
    select_only(first)
    add("RL", angle=40)
    side = add("F", length=3)
    names = [obj.name for obj in (first, second, side)]
    assert ends(color("length")) == [[names[1]], [names[2]]]
    assert ends(color("order")) == [names[:2], [names[2]]]


@xeg.MODES
def test_clearing_gives_the_plant_back_as_it_came_also_after_saving(plant, out, mode):
    load(plant, mode=mode)
    before = shown_colors()
    color("light")
    color("diameter", legend=True)
    bpy.ops.wm.save_as_mainfile(filepath=str(out.with_suffix(".blend")), copy=True)
    bpy.ops.wm.open_mainfile(filepath=str(out.with_suffix(".blend")))
    bpy.ops.scene_formats.clear_xeg_colors()
    assert (shown_colors(), legend_texts()) == (before, [])
    assert xeg.content(export(out)) == xeg.content(plant)


@xeg.MODES
def test_clearing_keeps_materials_from_before_and_after(plant, mode):
    load(plant, mode=mode)
    for steps in (("color_xeg_by_type", "value"), ("value", "color_xeg_by_type")):
        for step in steps:
            if step == "value":
                color("height")
            else:
                bpy.ops.scene_formats.color_xeg_by_type()
                by_type = shown_colors()
        bpy.ops.scene_formats.clear_xeg_colors()
        assert shown_colors() == by_type


@xeg.MODES
def test_clearing_reaches_shapes_that_were_swapped_meanwhile(plant, mode):
    load(plant, mode=mode)
    bpy.ops.scene_formats.color_xeg_by_type()
    before = shown_colors()
    color("height")
    bpy.ops.scene_formats.swap_xeg_shape(type="Leaf", model=wedge().name)
    bpy.data.objects.remove(bpy.data.objects["Wedge"])
    bpy.ops.scene_formats.clear_xeg_colors()
    assert shown_colors() == before


def test_swap_shape_offers_ones_own_models_before_the_organs(plant):
    load(plant)
    model = wedge()
    assert addon_module("blender.ui.plants.operators")._mesh_object_names(None, None, "")[0] == model.name


@pytest.mark.parametrize("extension", [".xeg", ".g3db"])
def test_no_export_takes_the_legend(plant, out, extension):
    load(plant)
    color("diameter", minimum=0, maximum=0.5)
    without = export(out.with_suffix(extension)).read_bytes()
    color("diameter", minimum=0, maximum=0.5, legend=True)
    assert sorted(legend_texts()) == ["0", "0.125", "0.25", "0.375", "0.5", "diameter"]
    assert export(out.with_suffix(extension)).read_bytes() == without


@pytest.mark.parametrize("kind", ["PERSP", "ORTHO"])
def test_the_legend_is_in_the_cameras_view(plant, kind):
    from bpy_extras.object_utils import world_to_camera_view

    load(plant)
    scene = bpy.context.scene
    bpy.ops.object.camera_add(location=(3, -4, 1), rotation=(1.5, 0, 0.6))
    scene.camera = bpy.context.object
    scene.camera.data.type = kind
    color("order", legend=True)
    bpy.context.view_layer.update()
    bar = bpy.data.objects["Legend"]
    seen = np.array([world_to_camera_view(scene, scene.camera, bar.matrix_world @ v.co) for v in bar.data.vertices])
    assert seen[0, :2] == pytest.approx([0.04, 0.25], abs=1e-4) and seen[-1, 1] == pytest.approx(0.75, abs=1e-4)
    assert (seen[:, 2] > scene.camera.data.clip_start).all()
    assert sorted(legend_texts()) == ["0", "1", "order"]


def test_the_table_has_the_plants_as_they_are_now_and_nothing_else(plant, tmp_path):
    load(plant)
    shape(7).scale.z = 2
    bpy.ops.mesh.primitive_cube_add()
    rows = table(tmp_path / "a.csv")
    assert {row["id"]: row["length"] for row in rows} == {"1": "1", "3": "0.5", "5": "0.4", "7": "0.6", "8": ""}
    bpy.ops.import_scene.xeg(filepath=str(plant), mode="MESH")
    assert [row["plant"] for row in table(tmp_path / "a.csv")] == list("1111122222")
    assert len(table(tmp_path / "a.csv", use_selection=True)) == 5


def test_the_table_of_a_stand_numbers_its_plants(plant, tmp_path):
    load(plant)
    tree = bpy.data.collections.new("tree")
    for obj in list(bpy.data.objects):
        obj.users_collection[0].objects.unlink(obj)
        tree.objects.link(obj)
    for place in range(3):
        bpy.ops.object.collection_instance_add(collection="tree", location=(place, 0, 0))
    trunks = [row for row in table(tmp_path / "a.csv") if not row["parent_id"]]
    assert [(row["plant"], row["start_x"]) for row in trunks] == [("1", "0"), ("2", "1"), ("3", "2")]


def test_the_table_has_the_turns_that_blender_shows(plant, tmp_path):
    load(plant, ru_negative_y=True)
    assert float(table(tmp_path / "a.csv")[1]["end_x"]) == pytest.approx(-0.25)


@needs_corpus
def test_a_pruned_beech_has_exactly_the_leaf_area_of_its_remaining_branches(tmp_path):
    path = CORPUS / "xeg/plantmodules/beech20.xeg"
    original = xeg.Written(path)
    cut = next(key for key, values in original.values.items() if values.get("order") == "1")

    def is_cut_off(key):
        while key in original.parents and key != cut:
            key = original.parents[key]
        return key == cut

    leaves = original.of_kind("Parallelogram")
    areas = {key: original.number(key, "length") * original.number(key, "width") for key in leaves}
    remaining = {key: area for key, area in areas.items() if not is_cut_off(key)}
    assert 0 < len(remaining) < len(areas)

    load(path, mode="MESH")
    mesh = plant_object().data
    ids = np.empty(len(mesh.vertices), np.int32)
    mesh.attributes["xeg_id"].data.foreach_get("value", ids)
    mesh.vertices.foreach_set("select", ids == cut)
    bpy.ops.scene_formats.prune_xeg()
    rows = [row for row in table(tmp_path / "beech.csv") if row["type"] == "Leaf"]
    assert {int(row["id"]): float(row["area"]) for row in rows} == pytest.approx(remaining, rel=1e-9)
