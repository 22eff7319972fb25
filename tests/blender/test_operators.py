import os

import pytest

import io_scene_formats
from io_scene_formats.formats import FORMATS

from ..helpers import EXAMPLES, read, saved
from ..strategies import damaged, sample_files
from .tools import block_names, bpy, collection, export, load, printed, shown, wedge

OPERATORS = [getattr(group, entry.id) for entry in FORMATS for group in (bpy.ops.import_scene, bpy.ops.export_scene)]
from_checkout = pytest.mark.skipif(
    "SCENE_FORMATS_INSTALLED" in os.environ, reason="this needs the checkout's own add-on"
)


def test_every_option_has_a_tooltip_and_presets_are_on():
    for operator in OPERATORS:
        shown_options = [
            entry
            for entry in operator.get_rna_type().properties
            if not entry.is_hidden and entry.identifier != "rna_type"
        ]
        assert [entry.identifier for entry in shown_options if not entry.description] == []
        assert "PRESET" in operator.bl_options


@from_checkout
def test_enabling_disabling_and_enabling_again():
    for _ in range(2):
        io_scene_formats.unregister()
        assert "g3d" not in dir(bpy.ops.import_scene) and not hasattr(bpy.types.Object, "scene_formats_a3d")
        assert not any(
            "io_scene_formats" in draw.__module__ for draw in bpy.types.TOPBAR_MT_file_import._dyn_ui_initialize()
        )
        io_scene_formats.register()
    assert len(load(EXAMPLES / "robot.a3d")) == 2


def test_several_files_at_once_and_a_bad_one_fails_alone(tmp_path, capfd):
    for name in ("a.g3db", "b.g3db"):
        saved(tmp_path / name, (EXAMPLES / "robot.g3db").read_bytes())
    saved(tmp_path / "bad.g3db", b"{s")
    with pytest.raises(RuntimeError, match=r"bad\.g3db"):
        bpy.ops.import_scene.g3d(
            directory=str(tmp_path), files=[{"name": name} for name in ("a.g3db", "bad.g3db", "b.g3db")]
        )
    assert len(bpy.context.selected_objects) == 4
    assert "Imported 4 objects and 4 clips from 2 files" in printed(capfd)


def test_files_without_a_directory_lie_beside_the_path(tmp_path, capfd):
    for name in ("a.g3db", "b.g3db"):
        saved(tmp_path / name, (EXAMPLES / "robot.g3db").read_bytes())
    bpy.ops.import_scene.g3d(filepath=str(tmp_path / "a.g3db"), files=[{"name": "a.g3db"}, {"name": "b.g3db"}])
    assert "Imported 4 objects and 4 clips from 2 files" in printed(capfd)


def test_the_extension_picks_the_encoding_and_is_added_if_missing(tmp_path):
    wedge()
    bpy.ops.export_scene.g3d(filepath=str(tmp_path / "a.G3DJ"))
    bpy.ops.export_scene.g3d(filepath=str(tmp_path / "b.v2"))
    assert {path.name: path.read_bytes()[:2] for path in tmp_path.iterdir()} == {"a.G3DJ": b"{\n", "b.v2.g3db": b"{s"}


@pytest.mark.parametrize("entry", FORMATS, ids=lambda entry: entry.id)
def test_collection_exporters(tmp_path, entry):
    wedge("Outside"), wedge("Inside", collection=(some := collection("Some")))
    bpy.context.view_layer.active_layer_collection = bpy.context.view_layer.layer_collection.children["Some"]
    bpy.ops.collection.exporter_add(name=f"IO_FH_{entry.id}")
    some.exporters[0].export_properties.filepath = str(path := tmp_path / f"a{entry.writes[0]}")
    bpy.ops.collection.export_all()
    assert [node.name for node in read(path).nodes if node.mesh] == ["Inside"]


def test_an_import_works_from_edit_mode_into_a_hidden_collection():
    bpy.ops.mesh.primitive_cube_add()
    collection("Hidden").hide_viewport = True
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.context.view_layer.active_layer_collection = bpy.context.view_layer.layer_collection.children["Hidden"]
    assert len(load(EXAMPLES / "robot.g3db", fresh=False)["Robot"].data.bones) == 6


@from_checkout
def test_a_failure_late_in_an_import_leaves_the_scene_as_it_was(monkeypatch):
    def run_out(*_):
        raise MemoryError

    monkeypatch.setattr("io_scene_formats.blender.build.objects.add_actions", run_out)
    bpy.ops.mesh.primitive_cube_add()
    before = block_names()
    with pytest.raises(RuntimeError, match=r"robot\.g3db: there is not enough memory"):
        load(EXAMPLES / "robot.g3db", fresh=False)
    assert (block_names(), bpy.context.object.name, bpy.context.selected_objects) == (
        before,
        "Cube",
        [bpy.context.object],
    )


def test_a_failed_export_is_a_plain_error(tmp_path):
    wedge()
    with pytest.raises(RuntimeError, match=r"a\.a3d: (Not a directory|File exists)"):
        export(saved(tmp_path / "file", b"") / "a.a3d")


@pytest.mark.parametrize("number", range(13))
def test_damaged_files_import_or_leave_nothing(tmp_path, number):
    path, outcomes = sample_files(tmp_path)[number], set()
    for data in damaged(path.read_bytes(), seed=100 + number, count=int(os.environ.get("EXAMPLES", 30))):
        try:
            load(saved(path, data))
        except RuntimeError as error:
            assert "Traceback" not in str(error) and path.name in str(error)
            assert not any(block_names().values())
            outcomes.add("refused")
        else:
            shown(2)
            assert not any(mesh.validate() for mesh in bpy.data.meshes)
            outcomes.add("imported")
    assert outcomes >= ({"refused"} if path.name == "robot.a3d" else {"refused", "imported"})  # zlib has a checksum
