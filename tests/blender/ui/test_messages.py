"""The wording of messages in the window, and their buttons."""

import importlib
import json

import pytest

import io_scene_formats
from io_scene_formats.blender.options import ExportOptions
from io_scene_formats.formats import FORMATS
from io_scene_formats.formats.options import options_of

from ...helpers import EXAMPLES, read, world_triangles
from ..tools import addon_package, bpy, clear, collection, export, key, link, load, material, printed, wedge

TEXT = "Something shows"


def module(name):
    return importlib.import_module(f"{addon_package()}.{name}")


def set_option(name, value):
    return module("model.messages").SetOption(name, value)


def last_result():
    return module("blender.ui.result_panel").last_results()[0]


def pops_up():
    return module("blender.ui.messages.rows").needs_attention([last_result()], bpy.context.scene)


def selected():
    return sorted(obj.name for obj in bpy.context.selected_objects)


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [
        ("back_faces", True, "Turn on Geometry > Back Faces"),
        ("export_animations", False, "Turn off Animation"),
        ("animation_mode", "NLA", "Set Animation > Clips From to NLA Tracks"),
        ("fit_bones", 8, "Set Armature > Fit Bones to 8"),
        ("version", "0.1", "Set Advanced > Version to 0.1"),
        ("version", "TANKI3", "Set Format > Version to Tanki 3"),
        ("object_types", "MESH,LIGHT", "Set Object Types > Object Types to Meshes, Lights"),
        ("collection", "", "Clear Include > Collection"),
    ],
)
def test_a_remedy_names_the_panel_and_the_labels(name, value, expected):
    report = module("model.messages").Report()
    for number in range(6):
        report.warn(TEXT, f"n{number}", remedy=set_option(name, value))
    line = module("blender.ui.messages.wording").describe(report.entries[0], is_export=True, max_names=2)
    assert line == f"n0, n1 and 4 more: {TEXT}. {expected}"


def test_errors_lose_their_python_names_but_paths_do_not():
    with_labels = module("blender.ui.messages.wording").with_labels
    for kind in (ExportOptions, *(kind for entry in FORMATS for kind in (entry.read_options, entry.write_options))):
        for name, option in options_of(kind).items():
            assert with_labels(f"raise {name} ({option.label}).") == f"raise {option.label}."
    assert with_labels("up_axis and forward_axis must be different axes") == "Up and Forward must be different axes"
    assert with_labels("/max_frames/up_axis.a3d: wrong scale") == "/max_frames/up_axis.a3d: wrong scale"


def test_a_sentence_of_advice_loses_its_python_names_but_an_object_keeps_its_name():
    report = module("model.messages").Report()
    for name in ("back_faces", "Cape"):
        report.warn(TEXT, name, remedy=module("formats.parsing.text").FALLBACK_REMEDY)
    line = module("blender.ui.messages.wording").describe(report.entries[0], is_export=False)
    assert line == f"back_faces, Cape: {TEXT}. Set Text Encoding to the file's code page"


def test_select_finds_objects_users_and_instancers_and_unhides_nothing(tmp_path, capfd):
    named, painted, hidden, other = (wedge(name) for name in ("Named", "Painted", "Hidden", "Other"))
    paint = material(painted)
    parts = collection("Parts", linked=False)
    wedge("Part", collection=parts).data.materials.append(paint)
    link("Instancer", instance_type="COLLECTION", instance_collection=parts)
    hidden.hide_set(True)
    other.select_set(True)
    export(tmp_path / "a.a3d")
    for subject in (hidden, named, paint, "Other"):
        last_result().report.warn(TEXT, subject)
    last_result().report.warn("Only hidden", hidden)
    bpy.ops.scene_formats.select_subjects(text=TEXT)
    assert selected() == ["Instancer", "Named", "Painted"] and "Hidden: Hidden or not" in printed(capfd)
    bpy.ops.scene_formats.select_subjects(text="Only hidden")
    assert (selected(), bpy.context.active_object, hidden.hide_get()) == ([], hidden, True)


def test_fix_exports_the_same_objects_again_and_the_dialog_gets_the_value(tmp_path):
    crate, other = wedge("Crate"), wedge("Other")
    material(crate)
    crate.select_set(True)
    path = export(tmp_path / "a.g3db", use_selection=True, remember_settings=True)
    last_result().report.warn(TEXT, crate, remedy=set_option("back_faces", True))
    crate.select_set(False), other.select_set(True)
    dialog = bpy.context.window_manager.operator_properties_last("export_scene.g3d")
    bpy.ops.scene_formats.fix_warning(text=TEXT)
    assert [node.name for node in read(path).nodes] == ["Crate"] and len(world_triangles(read(path))) == 8
    assert dialog.back_faces and TEXT not in [message.text for message in last_result().messages]
    dialog.property_unset("back_faces")
    assert module("blender.ui.saved_settings").load(bpy.context.scene, "export_scene.g3d")["back_faces"]
    path.unlink()
    bpy.ops.scene_formats.export_again()
    assert len(world_triangles(read(path))) == 8


def test_fix_changes_the_collections_exporter_that_wrote_the_file(tmp_path):
    material(wedge(collection=(props := collection("Props"))))
    bpy.context.view_layer.active_layer_collection = bpy.context.view_layer.layer_collection.children["Props"]
    for index, name in enumerate(("a.g3db", "a.g3dj")):
        bpy.ops.collection.exporter_add(name="IO_FH_g3d")
        props.exporters[index].export_properties.filepath = str(tmp_path / name)
    bpy.ops.collection.exporter_export(index=1)
    last_result().report.warn(TEXT, remedy=set_option("back_faces", True))
    bpy.ops.scene_formats.fix_warning(text=TEXT)
    assert [exporter.export_properties.back_faces for exporter in props.exporters] == [False, True]
    assert len(world_triangles(read(tmp_path / "a.g3dj"))) == 8
    assert not bpy.context.window_manager.operator_properties_last("export_scene.g3d").back_faces


def test_fix_does_not_write_another_scene_over_the_file(tmp_path):
    wedge()
    export(tmp_path / "a.g3db")
    last_result().report.warn(TEXT, remedy=set_option("back_faces", True))
    with bpy.context.temp_override(scene=bpy.data.scenes.new("Other")), pytest.raises(RuntimeError, match="No option"):
        bpy.ops.scene_formats.fix_warning(text=TEXT)


def test_a_dismissed_warning_stays_dismissed_for_that_file_and_those_names(tmp_path):
    def export_with_warning(name, *subjects):
        export(tmp_path / name)
        for subject in subjects:
            last_result().report.warn(TEXT, subject)
        return pops_up()

    wedge()
    assert export_with_warning("a.g3db", "Cape", "Flag")
    bpy.ops.scene_formats.dismiss_warning(text=TEXT)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))
    assert export_with_warning("b.g3db", "Cape") and export_with_warning("a.g3db", "Cape", "Sail")
    assert not export_with_warning("a.g3db", "Cape")
    bpy.ops.scene_formats.dismiss_warning(text=TEXT, restore=True)
    assert pops_up()


def test_a_measured_warning_stays_dismissed_when_its_distance_changes(tmp_path):
    def measured_warning(distance):
        smile.data[0].co.x = obj.data.vertices[0].co.x + distance
        export(tmp_path / "a.g3db")
        return next(message.text for message in last_result().messages if "%" in message.text)

    obj = wedge()
    obj.shape_key_add()
    smile = obj.shape_key_add(name="Smile")
    key(smile, "value", {1: 0, 6: 1})
    first = measured_warning(0.05)
    assert pops_up()
    for message in last_result().messages:
        bpy.ops.scene_formats.dismiss_warning(text=message.text)
    assert measured_warning(3) != first and not pops_up()


def test_the_check_gives_the_cost_of_the_written_files(tmp_path):
    wedge("A"), wedge("B")
    export(tmp_path / "a.g3db", join_static=True)
    bpy.ops.scene_formats.check_export()
    assert last_result().costs == [(1, 8, 0, 0)]


def test_the_check_does_not_repeat_that_a_file_will_not_load(tmp_path):
    wedge()
    export(tmp_path / "a.g3db", version="0.3")
    assert io_scene_formats.check(tmp_path / "a.g3db").failures
    last_result().report.fail(TEXT)
    bpy.ops.scene_formats.check_export()
    assert last_result().problems.entries == []


def test_names_that_the_panel_cuts_from_the_check_can_be_listed(tmp_path, capfd):
    names = [f"wood_{number}.png" for number in range(6)]
    model = json.loads((EXAMPLES / "robot.g3dj").read_text())
    model["materials"] += [
        {"id": name, "textures": [{"id": name, "filename": name, "type": "DIFFUSE"}]} for name in names
    ]
    wedge()
    export(tmp_path / "a.g3dj").write_text(json.dumps(model))
    bpy.ops.scene_formats.check_export()
    assert module("blender.ui.messages.rows").is_cut_short(last_result().problems.entries, max_messages=40)
    said = printed(capfd)
    assert [name for name in names if name not in said] == []


def test_a_result_has_the_version_or_the_side_files_and_goes_with_the_blend_file(tmp_path):
    load(EXAMPLES / "robot.a3d")
    assert list(last_result().versions.values()) == ["A3D 2.0"]
    export(tmp_path / "a.g3db")
    assert last_result().side_files == [tmp_path / "robot.png"]
    load(EXAMPLES / "robot.a3d", fresh=False)
    clear()
    assert module("blender.ui.result_panel").last_results() == []


def test_a_readers_messages_get_the_names_that_blender_gave():
    wedge("Body")
    report = module("model.messages").Report()
    path = EXAMPLES / "robot.g3db"
    scene = module("formats.api").read_file(path, report, {})
    report.warn(TEXT, scene.meshes()[0])
    options = module("blender.options").ImportOptions()
    hook = module("blender.importer.hook").ImportHook()
    module("blender.importer.pipeline").import_model(scene, path, options, report, lambda _: None, hook=hook)
    assert report.warnings == [f"Body.001: {TEXT}"]


def test_a_scripts_console_has_every_name_of_a_long_message(tmp_path, capfd):
    names = [f"A hidden object with a long name {number:03}" for number in range(60)]
    for name in names:
        wedge(name).hide_render = True
    export(tmp_path / "a.g3db")
    lines = [line for line in printed(capfd).splitlines() if "long name" in line]
    assert all(line.startswith("Warning: ") and line.endswith("Set draw_hidden=False") for line in lines)
    assert [name for name in names if not any(name in line for line in lines)] == []
