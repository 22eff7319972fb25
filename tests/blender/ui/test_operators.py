import json
import os

import pytest

import io_scene_formats
from io_scene_formats import Report
from io_scene_formats.blender.options import ExportOptions
from io_scene_formats.formats import FORMATS, WRITERS
from io_scene_formats.formats.options import DialogState, OptionError, inactive_options, options_of, pick_options

from ...helpers import EXAMPLES, assert_same_surface, read, save_file
from ...strategies import damaged, sample_files
from ..tools import addon_module, block_names, bpy, collection, export, key, link, load, printed, shown, wedge

OPERATORS = [getattr(group, entry.id) for entry in FORMATS for group in (bpy.ops.import_scene, bpy.ops.export_scene)]
from_checkout = pytest.mark.skipif(
    "SCENE_FORMATS_INSTALLED" in os.environ, reason="this needs the checkout's own add-on"
)


def test_no_fields_label_is_cut_off_in_the_file_browser():
    blf = pytest.importorskip("blf")
    panels = addon_module("blender.ui.option_panels")
    row_pixels = 218
    blf.size(0, 11)
    for operator in OPERATORS:
        for option in getattr(bpy.types, operator.idname()).declared_options.values():
            share = panels.LABEL_SHARES.get(option.group, panels.BLENDER_LABEL_SHARE)
            if not isinstance(option.default, bool):
                assert blf.dimensions(0, option.label)[0] <= share * row_pixels, option.label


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
        save_file(tmp_path / name, (EXAMPLES / "robot.g3db").read_bytes())
    save_file(tmp_path / "bad.g3db", b"{s")
    with pytest.raises(RuntimeError, match=r"bad\.g3db"):
        bpy.ops.import_scene.g3d(
            directory=str(tmp_path), files=[{"name": name} for name in ("a.g3db", "bad.g3db", "b.g3db")]
        )
    assert len(bpy.context.selected_objects) == 4
    assert "Imported 4 objects and 4 clips from 2 files" in printed(capfd)


def test_files_without_a_directory_lie_beside_the_path(tmp_path, capfd):
    for name in ("a.g3db", "b.g3db"):
        save_file(tmp_path / name, (EXAMPLES / "robot.g3db").read_bytes())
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


def collection_exporter(format_id="g3d"):
    wedge(collection=(some := collection("Some")))
    bpy.context.view_layer.active_layer_collection = bpy.context.view_layer.layer_collection.children["Some"]
    bpy.ops.collection.exporter_add(name=f"IO_FH_{format_id}")
    return some.exporters[0].export_properties


def written_by_collection(folder):
    """The first bytes of each model, by its name."""
    for path in folder.glob("*.g3d?"):
        path.unlink()
    bpy.ops.collection.export_all()
    return {path.name: path.read_bytes()[:2] for path in folder.glob("*.g3d?")}


def test_a_collection_exporter_honours_file_type_with_and_without_a_path(tmp_path):
    settings = collection_exporter()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    settings.file_type = ".g3dj"
    assert written_by_collection(tmp_path) == {"Some.g3dj": b"{\n"}
    settings.filepath = str(tmp_path / "b.g3db")
    assert settings.file_type == ".g3db" and written_by_collection(tmp_path) == {"b.g3db": b"{s"}
    settings.file_type = ".g3dj"
    assert settings.filepath.endswith("b.g3dj") and written_by_collection(tmp_path) == {"b.g3dj": b"{\n"}


@pytest.mark.parametrize("entry", FORMATS, ids=lambda entry: entry.id)
def test_a_collection_exporter_takes_a_relative_path_without_a_warning(tmp_path, recwarn, entry):
    settings = collection_exporter(entry.id)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    settings.filepath = f"//b{entry.writes[0]}"
    bpy.ops.collection.export_all()
    assert (tmp_path / f"b{entry.writes[0]}").exists()
    assert not [warning for warning in recwarn if warning.category is RuntimeWarning]


def test_a_saved_collection_exporter_whose_file_type_was_never_set_goes_by_its_path(tmp_path):
    settings = collection_exporter()
    settings.filepath = str(tmp_path / "a.g3dj")
    settings.property_unset("file_type")
    assert written_by_collection(tmp_path) == {"a.g3dj": b"{\n"}


def test_a_scripts_call_is_not_taken_for_that_of_an_exporter_without_a_path(tmp_path):
    collection_exporter()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    export(tmp_path / "a.g3db", collection="Some", batch_mode="OBJECT")
    assert [path.name for path in tmp_path.glob("*.g3db")] == ["a_Wedge.g3db"]


def test_in_a_script_the_extension_outranks_file_type(tmp_path):
    wedge()
    assert export(tmp_path / "a.g3dj", file_type=".g3db").read_bytes()[:2] == b"{\n"


def test_children_of_objects_of_other_types_stay_in_place_and_keep_moving(tmp_path):
    carrier = link("Carrier", scale=(2, 2, 2))
    key(carrier, "location", {0: (1, 0, 0), 10: (1, 0, 5)})
    lamp = link("Lamp", bpy.data.lights.new("Lamp", "POINT"), parent=carrier, rotation_euler=(0.3, 0, 1))
    wedge(parent=lamp, location=(0, 1, 0))
    expected = [shown(frame) for frame in (10, 0)]
    assert load(export(tmp_path / "a.a3d", object_types={"MESH"})).keys() == ["Wedge"]
    for frame, triangles in zip((10, 0), expected, strict=True):
        assert_same_surface(shown(frame), triangles)


def test_the_filter_by_type_reaches_into_instances_and_keeps_a_batchs_files(tmp_path):
    parts = collection("Parts", linked=False)
    wedge(collection=parts)
    link("Lamp", bpy.data.lights.new("Lamp", "POINT"), parts)
    link("Post", instance_type="COLLECTION", instance_collection=parts)
    car = link("Car")
    wedge("Front", parent=car), wedge("Rear", parent=car), link("Marker")
    export(tmp_path / "a.a3d", object_types={"MESH"}, batch_mode="OBJECT")
    names = {path.name: sorted(node.name for node in read(path).nodes) for path in tmp_path.glob("*.a3d")}
    assert names == {"a_Car.a3d": ["Front", "Rear"], "a_Post.a3d": ["Post", "Wedge"]}


def test_object_types_as_text_are_checked():
    assert pick_options(ExportOptions, {"object_types": "light, mesh"}).object_types == "MESH,LIGHT"
    with pytest.raises(OptionError, match="object_types must be some of MESH, ARMATURE"):
        pick_options(ExportOptions, {"object_types": "mesh,teapot"})


def test_remembered_settings_are_saved_but_never_reach_a_script(tmp_path):
    wedge()
    plain = export(tmp_path / "a.g3dj").read_bytes()
    assert "scene_formats" not in bpy.context.scene
    export(tmp_path / "a.g3dj", scale=2, object_types={"MESH"}, remember_settings=True)
    assert export(tmp_path / "a.g3dj").read_bytes() == plain
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))
    settings = json.loads(bpy.context.scene["scene_formats"]["json"])["dialogs"]["export_scene.g3d"]
    assert (settings["scale"], settings["object_types"]) == (2, ["MESH"])


@pytest.mark.parametrize(
    ("extension", "changes", "expected"),
    [
        (".g3db", {}, []),
        (
            ".g3db",
            {"export_animations": False, "bake_materials": "OFF"},
            ["clips", "key_tolerance", "animation_mode", "bake_size", "max_frames"],
        ),
        (".dgl3", {"export_skins": False}, ["deform_bones_only"]),
        (".g3db", {"vertex_colors": False}, ["packed_colors"]),
    ],
)
def test_options_that_do_not_apply(extension, changes, expected):
    kind = WRITERS[extension].write_options
    declared = options_of(kind) | options_of(ExportOptions)
    values = {name: option.default for name, option in declared.items()} | changes
    inactive = inactive_options(declared, DialogState(values, pick_options(kind, values).capabilities()))
    assert inactive == [*expected, "light_size", "light_samples"]  # no lighting is baked


def test_progress_rises_through_a_still_export(tmp_path):
    from io_scene_formats.blender.transfer import export_files

    for number in range(5):
        wedge(f"Wedge{number}")
    shares = []
    export_files(FORMATS[0], tmp_path / f"a{FORMATS[0].writes[0]}", {}, Report(), progress=shares.append)
    assert shares == sorted(shares) and len(set(shares)) > 5 and shares[-1] == 1


def test_notes_alone_make_no_warning_and_check_runs_only_when_asked(tmp_path, capfd):
    wedge(), link("Lamp", bpy.data.lights.new("Lamp", "POINT"))
    path = export(tmp_path / "a.g3db", extras=False)
    output = printed(capfd)
    assert "Lamp" in output and "with 1 note" in output and "see the Info log" not in output
    bpy.ops.scene_formats.check_export()
    assert "Check: no problems" in printed(capfd)
    export(path, version="0.3")
    assert "with 1 warning (see the Info log)" in printed(capfd)
    bpy.ops.scene_formats.check_export()
    assert "Check: will not load" in printed(capfd)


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

    monkeypatch.setattr("io_scene_formats.blender.importer.pipeline.add_actions", run_out)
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
        export(save_file(tmp_path / "file", b"") / "a.a3d")


@pytest.mark.parametrize("number", range(13))
def test_damaged_files_import_or_leave_nothing(tmp_path, number):
    path, outcomes = sample_files(tmp_path)[number], set()
    for data in damaged(path.read_bytes(), seed=100 + number, count=int(os.environ.get("EXAMPLES", 30))):
        try:
            load(save_file(path, data))
        except RuntimeError as error:
            assert "Traceback" not in str(error) and path.name in str(error)
            assert not any(block_names().values())
            outcomes.add("refused")
        else:
            shown(2)
            assert not any(mesh.validate() for mesh in bpy.data.meshes)
            outcomes.add("imported")
    assert outcomes >= ({"refused"} if path.name == "robot.a3d" else {"refused", "imported"})  # zlib has a checksum
