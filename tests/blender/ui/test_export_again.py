"""Repeating the scene's last export."""

import shutil

import numpy as np
import pytest

from io_scene_formats.formats import WRITERS

from ...helpers import read, world_triangles
from ..tools import block_names, bpy, export, is_told, printed, wedge


def names_in(path):
    return sorted(node.name for node in read(path).nodes)


def select_only(*objects):
    for obj in bpy.data.objects:
        obj.select_set(obj in objects)


def reopen(blend):
    bpy.ops.wm.save_as_mainfile(filepath=str(blend))
    bpy.ops.wm.open_mainfile(filepath=str(blend))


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
    reopen(tmp_path / "a.blend")
    before = block_names()
    bpy.ops.scene_formats.export_again()
    assert names_in(path) == ["Crate"]
    assert np.ptp(world_triangles(read(path))[..., 2]) == pytest.approx(3 * height)
    assert [obj.name for obj in bpy.context.selected_objects] == ["Other"]
    assert block_names() == before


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
    assert is_told("Deleted", "Lid", printed(capfd))
    bpy.data.objects.remove(crate)
    with pytest.raises(RuntimeError, match="all deleted"):
        bpy.ops.scene_formats.export_again()
    assert names_in(path) == ["Crate"] and not bpy.data.collections


@pytest.mark.parametrize("extension", WRITERS)
def test_the_same_scene_gives_the_same_bytes(tmp_path, extension):
    select_only(wedge())
    path = export(tmp_path / f"a{extension}", use_selection=True)
    first = path.read_bytes()
    path.unlink()
    bpy.ops.scene_formats.export_again()
    assert path.read_bytes() == first


def test_renamed_objects_are_found_and_not_those_that_took_their_names(tmp_path):
    crate, other = wedge("Crate"), wedge("Other")
    select_only(crate)
    path = export(tmp_path / "a.g3db", use_selection=True)
    crate.name = "Box"
    other.name = "Crate"
    bpy.ops.scene_formats.export_again()
    assert names_in(path) == ["Box"]
    crate.name = "Chest"
    reopen(tmp_path / "a.blend")
    bpy.data.objects["Chest"].name = "Trunk"
    bpy.ops.scene_formats.export_again()
    assert names_in(path) == ["Trunk"]


@pytest.mark.parametrize(("is_relative", "written"), [(True, "copy"), (False, "project")])
def test_a_copy_of_a_project_exports_into_itself_with_relative_paths(tmp_path, monkeypatch, is_relative, written):
    monkeypatch.setattr(bpy.context.preferences.filepaths, "use_relative_paths", is_relative)
    wedge()
    export(tmp_path / "project/a.g3db").unlink()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "project/a.blend"))
    shutil.copytree(tmp_path / "project", tmp_path / "copy")
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "copy/a.blend"))
    bpy.ops.scene_formats.export_again()
    assert list(tmp_path.rglob("a.g3db")) == [tmp_path / written / "a.g3db"]


def test_the_scene_gets_no_property_that_another_exporter_could_write(tmp_path):
    wedge()
    export(tmp_path / "a.g3db")
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    assert not [key for key in bpy.context.scene.keys() if "scene_formats" in key]  # noqa: SIM118
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))
    assert not [key for key in bpy.context.scene.keys() if "scene_formats" in key]  # noqa: SIM118
    assert bpy.ops.scene_formats.export_again.poll()


def test_a_copy_of_the_scene_does_not_write_over_the_file(tmp_path):
    wedge()
    export(tmp_path / "a.g3db")
    with bpy.context.temp_override(scene=bpy.context.scene.copy()):
        assert not bpy.ops.scene_formats.export_again.poll()


def test_a_linked_scene_keeps_the_path_that_its_library_saved(tmp_path):
    wedge("Crate")
    path = export(tmp_path / "library/a.g3db")
    path.unlink()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "library/a.blend"))
    bpy.ops.wm.read_homefile(use_empty=True)
    with bpy.data.libraries.load(str(tmp_path / "library/a.blend"), link=True) as (_, linked):
        linked.scenes = ["Scene"]
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "b.blend"))
    with bpy.context.temp_override(scene=linked.scenes[0], view_layer=linked.scenes[0].view_layers[0]):
        bpy.ops.scene_formats.export_again()
    assert names_in(path) == ["Crate"]


@pytest.mark.parametrize("saved", [1, "{", "[]", '{"dismissed": [], "last": {"format_id": "obj"}}'])
def test_a_damaged_history_counts_as_none(saved):
    scene = bpy.data.scenes.new("Damaged")
    scene["scene_formats_exports"] = saved
    with bpy.context.temp_override(scene=scene):
        assert not bpy.ops.scene_formats.export_again.poll()
