"""An export's messages name what the Outliner shows, and their remedies work."""

import pytest

import io_scene_formats
from io_scene_formats.formats import WRITERS
from io_scene_formats.model.messages import Report, SetOption, Subject

from ..motion import BENT, Export, activate, bend, slide
from ..shading_tools import Tree, sheet
from ..tools import bpy, collection, export, key, link, load, rig, shown, wedge
from .test_fitting import cloth, hook, ripple, shape_key, wave
from .test_measurement import bendy_bones, falling, preserve_volume, subdivision


def bent(change=lambda skin: None):
    def build():
        armature, skin = rig()
        change(skin)
        bend(armature)

    return build


def second_armature(skin):
    other, other_skin = rig("Other")
    bpy.data.objects.remove(other_skin)
    skin.modifiers.new("Other", "ARMATURE").object = other
    other.pose.bones["b1"].rotation_quaternion = BENT


def envelopes(skin):
    skin.modifiers[0].vertex_group = "b1"


def posed():
    bent()()
    shown(5)


def pulse():
    key(rig()[0].pose.bones["b1"], "location", {0: (0, 0, 0), 5: (1, 0, 0), 12: (0, 0, 0)}, "Pulse")
    shown(0)


def simulated():
    falling()
    bpy.context.scene.frame_end = 10


def hidden():
    bent()()
    wedge("Trigger", hide_render=True)


def simulated_light():
    simulated()
    link("Beacon", bpy.data.lights.new("Beacon", "SPOT"), parent=bpy.data.objects["Sheet"])


def far_from_its_origin():
    for vertex in wedge().data.vertices:
        vertex.co.x += 300.1


def procedural():
    tree = Tree(sheet())
    tree.set(Base_Color=tree.waves(None))


def many_islands():
    bpy.ops.mesh.primitive_monkey_add(calc_uvs=False)
    tree = Tree(bpy.context.object)
    tree.set(Base_Color=tree.waves(None))


def detailed_images():
    for side in (32, 64):
        image = bpy.data.images.new("Detail", side, side)
        image.generated_type = "COLOR_GRID"
        tree = Tree(sheet())
        tree.set(Base_Color=tree.add("Invert", None, tree.image(image)))


@pytest.mark.parametrize(
    ("build", "extension", "options", "words", "option"),
    [
        (shape_key, ".g3db", {}, "shape keys play", "fit_bones"),
        (hook, ".a3d", {}, "its modifiers", "fit_bones"),
        (wave, ".g3db", {}, "its modifiers", "fit_bones"),
        (cloth, ".g3db", {}, "simulation plays", "fit_bones"),
        (bent(preserve_volume), ".g3db", {}, "Preserve Volume", "fit_bones"),
        (bent(bendy_bones), ".a3d", {}, "bendy bones", "fit_bones"),
        (bent(subdivision), ".g3db", {}, "after an armature", "fit_bones"),
        (bent(second_armature), ".g3db", {}, "its armatures", "fit_bones"),
        (bent(envelopes), ".g3db", {}, "a mask", "fit_bones"),
        (bent(), ".g3db", {"max_weights": 1}, "more than 1 weights", "max_weights"),
        (bent(), ".a3d", {"export_skins": False}, "Keeps one pose", "export_skins"),
        (posed, ".dgl3", {}, "bind pose", "export_skins"),
        (pulse, ".dgl3", {"frame_rate": 2}, "Cuts corners", "frame_rate"),
        (simulated, ".g3db", {}, "no clip", "animation_mode"),
        (simulated_light, ".a3d", {}, "as its motion belongs to no clip", "animation_mode"),
        (hidden, ".g3db", {}, "Hidden objects", "draw_hidden"),
        (hidden, ".dgl3", {}, "Hidden objects", "draw_hidden"),
        (hidden, ".a3d", {"version": "TANKI3"}, "Hidden objects", "use_visible"),
        (far_from_its_origin, ".a3d", {"version": "2.6"}, "three digits", "version"),
        (procedural, ".g3db", {"bake_materials": "OFF", "bake_size": 8}, "simplified", "bake_materials"),
        (many_islands, ".g3db", {"bake_size": 4}, "too small", "bake_size"),
        (detailed_images, ".g3db", {"bake_size": 8}, "coarser", "bake_size"),
    ],
)
def test_setting_the_option_removes_the_message(tmp_path, build, extension, options, words, option):
    build()
    path = tmp_path / f"a{extension}"
    [remedy] = [message.remedy for message in Export(path, **options).entries if words in message.text]
    assert isinstance(remedy, SetOption) and remedy.option == option
    failures = io_scene_formats.check(path, report=Report()).failures
    cured = Export(path, **options | {option: remedy.value})
    assert [line for line in cured.warnings if words in line] == []
    assert set(io_scene_formats.check(path, report=Report()).failures) <= set(failures)


def test_visible_only_keeps_the_motion_of_a_skin_whose_armature_is_hidden(tmp_path):
    hidden()
    bpy.data.objects["Rig"].hide_set(True)
    cured = Export(tmp_path / "a.g3db", use_visible=True)
    assert "Trigger" not in cured.nodes and cured.warnings == []
    assert cured.tracked("Bend") == {"b1"}


@pytest.mark.parametrize(("build", "words"), [(simulated, "no clip"), (simulated_light, "as its motion belongs")])
def test_recording_the_scene_is_no_button_where_it_would_replace_a_clip(tmp_path, build, words):
    build()
    slide(wedge("Door"), "Open")
    [message] = [each for each in Export(tmp_path / "a.a3d").entries if words in each.text]
    assert isinstance(message.remedy, str) and "second file" in message.remedy


def test_the_writer_and_the_measurement_give_one_message_for_one_cause(tmp_path):
    slide(cart := link("Cart"))
    wedge("Load", parent=cart)
    link("Muzzle", parent=cart)
    [warning] = Export(tmp_path / "a.dgl3").warnings
    assert warning.startswith("Load, Muzzle: Will stay still") and "off by up to 2 m" in warning


def test_a_dgl3_without_skins_says_once_that_the_skin_stays_still(tmp_path):
    bent()()
    [warning] = Export(tmp_path / "a.dgl3", export_skins=False).warnings
    assert warning.startswith("RigSkin: Will stay still") and "off by" in warning


def test_a_clip_with_steps_is_named_and_its_remedy_works(tmp_path):
    from io_scene_formats.blender.common import compat

    action = key(rig()[0].pose.bones["b1"], "location", {0: (0, 0, 0), 5: (1, 0, 0), 12: (0, 0, 0)}, "Blink")
    for interpolation, names in (("CONSTANT", [["Blink"]]), ("LINEAR", [])):
        for fcurve in compat.fcurves_of(action, compat.slots_of(action)[0]):
            for point in fcurve.keyframe_points:
                point.interpolation = interpolation
        entries = Export(tmp_path / "a.dgl3").entries
        assert [each.names for each in entries if "without Constant" in each.remedy] == names


def five_weights():
    armature, skin = rig(count=5)
    for group in skin.vertex_groups:
        group.add(range(len(skin.data.vertices)), 0.3, "ADD")
    bend(armature, bone="b4")


def limit_total(skin):
    activate(skin)
    bpy.ops.object.vertex_group_limit_total(limit=4)


@pytest.mark.parametrize(
    ("build", "extension", "words", "follow"),
    [
        (
            bent(preserve_volume),
            ".dgl3",
            "Turn off",
            lambda skin: setattr(skin.modifiers[0], "use_deform_preserve_volume", False),
        ),
        (
            bent(bendy_bones),
            ".dgl3",
            "Segments to 1",
            lambda skin: setattr(skin.parent.data.bones["b1"], "bbone_segments", 1),
        ),
        (bent(subdivision), ".dgl3", "modifier last", lambda skin: skin.modifiers.move(0, 1)),
        (five_weights, ".g3db", "Limit Total with a limit of 4", limit_total),
    ],
)
def test_following_the_advice_makes_the_skin_right(tmp_path, build, extension, words, follow):
    build()
    assert words in Export(tmp_path / f"a{extension}").alarms[-1]
    follow(bpy.data.objects["RigSkin"])
    assert Export(tmp_path / f"a{extension}").alarms == []


def test_objects_with_one_cause_share_a_message_with_the_largest_distance(tmp_path):
    slide(wedge("Near"), "Creep", to=(1, 0, 0))
    far = wedge("Far")
    far.modifiers.new("Array", "ARRAY").count = 1  # a modifier that deforms nothing is not blamed
    slide(far, "Dash", to=(0, 0, -5))
    [message] = [each for each in Export(tmp_path / "a.dgl3").entries if "off by" in each.text]
    assert list(message.subjects) == [Subject("OBJECT", "Far"), Subject("OBJECT", "Near")]
    assert message.text.startswith("Will stay still") and "up to 5 m" in message.text and '"Dash"' in message.text


@pytest.mark.parametrize("verify", [True, False])
@pytest.mark.parametrize("frames", [{0: 0, 10: 1}, {0: 0, 2: 0, 3: 1, 4: 0, 20: 0, 21: 0, 22: 0, 40: 0}])
def test_lost_shape_keys_give_one_warning_even_if_the_sample_misses_them(tmp_path, frames, verify):
    ripple(wedge(), frames)
    shown(0)
    [warning] = Export(tmp_path / "a.g3db", verify=verify).warnings
    assert warning.startswith("Wedge: ") and "shape key" in warning and "fit_bones" in warning


def test_the_files_of_a_batch_share_a_message(tmp_path):
    from io_scene_formats.blender.transfer import export_files

    slide(wedge("Near"), "Creep", to=(1, 0, 0))
    slide(wedge("Far"), "Dash", to=(2, 0, 0))
    report = Report()
    export_files(WRITERS[".dgl3"], tmp_path / "a.dgl3", {"batch_mode": "OBJECT"}, report)
    assert [sorted(each.names) for each in report.entries if "off by" in each.text] == [["Far", "Near"]]


@pytest.fixture
def blender_subjects(tmp_path):
    """Gives what a writer's subject becomes in an export of the current scene."""
    from io_scene_formats.blender.exporter.context import ExportContext, ExportTarget
    from io_scene_formats.blender.exporter.pipeline import export_model
    from io_scene_formats.blender.exporter.subjects import name_blender_subjects
    from io_scene_formats.blender.options import ExportOptions
    from io_scene_formats.blender.scene_state.snapshot import SceneSnapshot
    from io_scene_formats.model.progress import finish

    def convert(kind, name):
        options = WRITERS[".g3db"].write_options()
        target = ExportTarget("G3D", options.capabilities(), animated=True, options=options)
        context = ExportContext(ExportOptions(bake_size=8), target, Report(), SceneSnapshot(), lambda share: None)
        report = Report()
        report.warn("Text")
        report.entries[0].subjects = {Subject(kind, name): None}
        name_blender_subjects(report, finish(export_model(list(bpy.context.scene.objects), context)))
        return list(report.entries[0].subjects)

    return convert


@pytest.mark.parametrize(
    ("kind", "name", "wanted"),
    [
        ("OBJECT", "b1", ("OBJECT", "Rig")),
        ("OBJECT", "b2", ("OBJECT", "b2")),
        ("OBJECT", "Stone", ("OBJECT", "Pile")),
        ("OBJECT", "RigSkin_static", ("OBJECT", "RigSkin")),
        ("OBJECT", "RigSkin.001", ("OBJECT", "RigSkin")),
        ("OBJECT", "node 7", ("", "node 7")),
        ("MESH", "Tube", ("OBJECT", "RigSkin")),
        ("", "b1", ("", "b1")),
    ],
)
def test_a_node_or_mesh_stands_for_its_object(blender_subjects, kind, name, wanted):
    rig()[1].data.name = "Tube"
    wedge("b2")
    parts = collection("Parts", linked=False)
    wedge("Stone", collection=parts)
    link("Pile", instance_type="COLLECTION", instance_collection=parts)
    assert blender_subjects(kind, name) == [wanted]


def test_a_baked_variant_stands_for_its_material(blender_subjects):
    tree = Tree(first := sheet())
    tree.set(Base_Color=tree.add("ObjectInfo").outputs["Color"])
    link("Second", first.data, color=(1, 0, 0, 1))
    assert blender_subjects("MATERIAL", "Paint_2") == [("MATERIAL", "Paint")]


def test_an_import_that_blender_renamed_goes_by_its_new_names(tmp_path, blender_subjects):
    Tree(original := wedge())
    load(export(tmp_path / "a.g3db"), fresh=False)
    bpy.data.objects.remove(original)
    assert blender_subjects("OBJECT", "Wedge") == [("OBJECT", "Wedge.001")]
    assert blender_subjects("MATERIAL", "Paint") == [("MATERIAL", "Paint.001")]
