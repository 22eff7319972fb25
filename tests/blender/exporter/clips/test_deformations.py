"""Shape keys and lattices are named when they move a mesh, and only then."""

import pytest

from ...motion import Export, slide
from ...tools import bpy, key, link, shown, wedge


def with_shape_key():
    obj = wedge()
    obj.shape_key_add(name="Basis")
    block = obj.shape_key_add(name="Blink")
    block.data[3].co.x += 1
    return obj, block


def driven_by_x(block):
    handle = link("Handle")
    driver = block.driver_add("value").driver
    target = driver.variables.new().targets[0]
    target.id = handle
    target.data_path = "location.x"
    driver.expression = "var"
    return handle


def shape_key_warnings(path):
    shown(0)
    return [entry.text for entry in Export(path).entries if entry.severity and "shape key" in entry.text.lower()]


@pytest.mark.parametrize("extension", [".g3db", ".dgl3"])
def test_keys_do_not_play_while_one_is_pinned(tmp_path, extension):
    obj, block = with_shape_key()
    key(block, "value", {0: 0, 10: 1})
    obj.show_only_shape_key = True
    assert shape_key_warnings(tmp_path / f"a{extension}") == []


@pytest.mark.parametrize("extension", [".g3db", ".xeg"])
def test_a_driver_that_never_changes_its_key_gets_no_warning(tmp_path, extension):
    slide(driven_by_x(with_shape_key()[1]), to=(0, 2, 0))
    assert shape_key_warnings(tmp_path / f"a{extension}") == []


def test_a_driven_blink_between_the_measured_frames_is_named(tmp_path):
    handle = driven_by_x(with_shape_key()[1])
    key(handle, "location", {frame: (float(frame == 2), 0, 0) for frame in (0, 1, 2, 3, 20, 21, 22, 23, 30)})
    assert shape_key_warnings(tmp_path / "a.g3db") == ["Shape keys will not move, as G3D has no shape key animation"]


def test_a_parent_lattice_is_given_as_the_cause(tmp_path):
    lattice = link("Lattice", bpy.data.lattices.new("Lattice"))
    lattice.data.points[0].co_deform.x -= 2
    obj = wedge(parent=lattice, parent_type="LATTICE")
    slide(obj)
    [alarm] = Export(tmp_path / "a.g3db").alarms
    assert alarm.startswith("Wedge: Keeps one shape while its parent lattice deforms it")
