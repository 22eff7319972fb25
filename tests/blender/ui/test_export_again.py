"""Repeating the scene's last export."""

import json

import numpy as np
import pytest

from io_scene_formats.formats import WRITERS

from ...helpers import read, world_triangles
from ..tools import block_names, bpy, export, printed, wedge


def names_in(path):
    return sorted(node.name for node in read(path).nodes)


def select_only(*objects):
    for obj in bpy.data.objects:
        obj.select_set(obj in objects)


def test_it_needs_an_export_that_succeeded(tmp_path):
    with pytest.raises(RuntimeError, match="no collection"):
        export(tmp_path / "a.g3db", collection="Absent")
    with pytest.raises(RuntimeError, match="has not been exported yet"):
        bpy.ops.scene_formats.export_again()


def test_the_same_settings_and_objects_after_reopening(tmp_path):
    crate, other = wedge("Crate"), wedge("Other")
    select_only(crate)
    path = export(tmp_path / "a.g3dj", scale=2, use_selection=True, object_types={"MESH"})
    height = np.ptp(world_triangles(read(path))[..., 2])
    select_only(other)
    crate.scale.z = 3
    crate.hide_select = True
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))
    before = block_names(), bpy.context.scene["scene_formats"].to_dict()
    bpy.ops.scene_formats.export_again()
    assert names_in(path) == ["Crate"]
    assert np.ptp(world_triangles(read(path))[..., 2]) == pytest.approx(3 * height)
    assert [obj.name for obj in bpy.context.selected_objects] == ["Other"]
    assert (block_names(), bpy.context.scene["scene_formats"].to_dict()) == before


def test_an_export_of_the_whole_scene_takes_new_objects(tmp_path):
    wedge("Crate")
    path = export(tmp_path / "a.a3d")
    wedge("New")
    bpy.ops.scene_formats.export_again()
    assert names_in(path) == ["Crate", "New"]


def test_objects_that_are_gone_are_named_and_the_file_is_never_emptied(tmp_path, capfd):
    crate, lid = wedge("Crate"), wedge("Lid")
    select_only(crate, lid)
    path = export(tmp_path / "a.g3db", use_selection=True)
    bpy.data.objects.remove(lid)
    bpy.ops.scene_formats.export_again()
    assert "Lid: Deleted or renamed" in printed(capfd)
    crate.name = "Box"
    with pytest.raises(RuntimeError, match="all deleted or renamed"):
        bpy.ops.scene_formats.export_again()
    assert names_in(path) == ["Crate"] and not bpy.data.collections


@pytest.mark.parametrize("extension", WRITERS)
def test_the_record_is_in_one_place_and_never_reaches_a_file(tmp_path, extension):
    select_only(wedge())
    path = export(tmp_path / f"a{extension}", use_selection=True)
    first = path.read_bytes()
    path.unlink()
    bpy.ops.scene_formats.export_again()
    assert path.read_bytes() == first
    group = bpy.context.scene["scene_formats"]
    assert (group["version"], list(json.loads(group["json"]))) == (2, ["exports"])
