"""Rigs as artists build them arrive exactly."""

import numpy as np
import pytest

from ..motion import BENT, Export, activate, bend, gap, slide
from ..tools import bpy, collection, key, link, material, mesh_of, rig, shown, wedge

ENGINES = pytest.mark.parametrize("extension", [".dgl3", ".g3db", ".a3d"])
MOVERS = pytest.mark.parametrize("extension", [".g3db", ".a3d"])
STRETCH = {0: (1, 1, 1), 10: (0.7, 1.8, 0.7)}


def assert_exact(path, clip="Bend", **options):
    export = Export(path, **options)
    if path.suffix != ".dgl3":  # which shows the bind pose
        assert gap(export.points(), shown()) < 1e-3
        assert export.alarms == []
    assert export.error(clip, 0, 3, 7, 10) < 2e-3
    return export


@ENGINES
def test_parent_type_armature(tmp_path, extension):
    armature, skin = rig(location=(1, 2, 0))
    skin.modifiers.clear()
    skin.parent_type = "ARMATURE"
    skin.matrix_parent_inverse.translation = (0.1, 0, 0)
    bend(armature)
    assert_exact(tmp_path / f"a{extension}")
    assert (skin.parent_type, skin.matrix_parent_inverse[0][3]) == ("ARMATURE", pytest.approx(0.1))


@MOVERS
@pytest.mark.parametrize("parent_type", ["VERTEX", "VERTEX_3"])
def test_a_prop_on_vertices_of_a_skin(tmp_path, extension, parent_type):
    armature, skin = rig()
    wedge(parent=skin, parent_type=parent_type, parent_vertices=(15, 16, 19))
    bend(armature)
    shown(4)
    assert_exact(tmp_path / f"a{extension}")


def test_a_mesh_that_depends_on_a_posed_skin_stands_as_it_shows(tmp_path):
    armature, skin = rig()
    armature.pose.bones["b0"].rotation_quaternion = BENT
    wedge().modifiers.new("Wrap", "SHRINKWRAP").target = skin
    export = Export(tmp_path / "a.g3db")
    assert (gap(export.points(), shown()) < 1e-4, export.alarms) == (True, [])


@ENGINES
@pytest.mark.parametrize("is_parented", [True, False])
def test_a_skinned_mesh_with_an_action_of_its_own(tmp_path, extension, is_parented):
    armature, skin = rig(rotation_euler=(0, 0.3, 0))
    armature.pose.bones["b1"].rotation_quaternion = BENT
    skin.parent = armature if is_parented else None
    slide(skin, "Bend")
    key(skin, "rotation_euler", {0: (0, 0, 0), 10: (0, 0, 1)})
    shown(2)
    assert_exact(tmp_path / f"a{extension}")


@MOVERS
def test_an_armature_that_moves_away_from_its_mesh(tmp_path, extension):
    armature, skin = rig()
    skin.parent = None
    bend(armature)
    slide(armature, "Bend")
    assert_exact(tmp_path / f"a{extension}")


def test_a_mesh_that_moves_with_its_armature_needs_no_more_bones(tmp_path):
    armature, _ = rig()
    bend(armature)
    slide(armature, "Bend")
    assert len(assert_exact(tmp_path / "a.g3db").nodes) == 5


@MOVERS
@pytest.mark.parametrize("inherit", ["NONE", "ALIGNED", "AVERAGE", "FIX_SHEAR", "NONE_LEGACY", "FULL"])
def test_a_bone_below_a_stretched_one(tmp_path, extension, inherit):
    armature, _ = rig()
    armature.data.bones["b2"].inherit_scale = inherit
    bend(armature, bone="b2")
    key(armature.pose.bones["b1"], "scale", STRETCH)
    shown(5)
    export = assert_exact(tmp_path / f"a{extension}")
    assert export.parent_of("b2") == {"FULL": "b1", "FIX_SHEAR": "b2_shear"}.get(inherit, "b0")


@MOVERS
def test_an_object_that_turns_below_an_unevenly_scaled_parent(tmp_path, extension):
    parent = link("Parent", scale=(1, 3, 0.5))
    child = wedge(parent=parent)
    child.matrix_parent_inverse = parent.matrix_basis.inverted()
    key(child, "rotation_euler", {0: (0.3, 0, 0), 10: (1, 1, 0)}, "Bend")
    assert_exact(tmp_path / f"a{extension}")


@MOVERS
@pytest.mark.parametrize("mirror", [1, -1])
def test_shear_against_every_ancestor(tmp_path, extension, mirror):
    parent = link("Unexported", scale=(mirror, 3, 0.5))
    child = wedge(parent=parent)
    key(child, "rotation_euler", {0: (0, 0, 0), 10: (1, 1, 0)}, "Bend")
    activate(child)
    export = assert_exact(tmp_path / f"a{extension}", use_selection=True)
    assert export.parent_of("Wedge") == "Wedge_shear"
    assert export.error("Bend", 4.5, 6.5) < 0.08


@MOVERS
def test_deform_bones_only_keeps_the_motion(tmp_path, extension):
    armature, _ = rig(count=5)
    link("Metarig", armature.data.copy())
    for name in ("b0", "b2", "b4"):
        armature.data.bones[name].use_deform = False
    wedge(parent=armature, parent_type="BONE", parent_bone="b4")
    for name in ("b0", "b2", "b3", "b4"):
        bend(armature, bone=name)
    key(armature.pose.bones["b2"], "scale", STRETCH)
    export = assert_exact(tmp_path / f"a{extension}", deform_bones_only=True)
    assert {"b0", "b1", "b2", "b3", "b4"} & export.nodes.keys() == {"b1", "b3", "b4"}
    assert "Metarig" not in {export.parent_of(node.name) for node in export.scene.nodes if node.joint}


def test_deform_bones_only_keeps_the_bones_of_a_file_of_clips(tmp_path):
    armature, _ = rig()
    armature.data.bones["b0"].use_deform = False
    bend(armature, bone="b0")
    activate(armature)
    export = Export(tmp_path / "a.g3db", deform_bones_only=True, use_selection=True)
    assert (list(export.nodes), export.tracked("Bend")) == (["Rig", "b1", "b2"], {"b1"})


def test_control_shapes_are_no_geometry(tmp_path):
    armature, _ = rig()
    ring = link("Ring", mesh_of([(0, 0, 0), (1, 0, 0)], [], [(0, 1)]))
    lever = wedge("Lever")
    material(lever)
    for bone, shape in zip(armature.pose.bones, (ring, wedge("Ball"), lever), strict=True):
        bone.custom_shape = shape
    export = Export(tmp_path / "a.g3db")
    assert {"Ring", "Ball", "Lever"} & export.nodes.keys() == {"Lever"}
    assert [line.partition(": ")[0] for line in export.warnings if "control shape" in line] == ["Ball"]


@pytest.mark.parametrize("mode", ["WEIGHT_PAINT", "VERTEX_PAINT", "TEXTURE_PAINT", "SCULPT", "EDIT"])
def test_the_mode_changes_nothing(tmp_path, mode):
    bpy.ops.mesh.primitive_uv_sphere_add()
    obj = bpy.context.object
    obj.modifiers.new("Decimate", "DECIMATE").ratio = 0.2
    wanted = Export(tmp_path / "a.g3db").points()
    bpy.ops.object.mode_set(mode=mode)
    np.testing.assert_array_equal(Export(tmp_path / "a.g3db").points(), wanted)
    assert obj.mode == mode


def test_local_view_hides_nothing(tmp_path):
    wedge("Other")
    activate(wedge("Edited"))
    window = bpy.context.window_manager.windows[0]
    area = next(area for area in window.screen.areas if area.type == "VIEW_3D")
    region = next(region for region in area.regions if region.type == "WINDOW")
    with bpy.context.temp_override(window=window, area=area, region=region):
        bpy.ops.view3d.localview(frame_selected=False)
        export = Export(tmp_path / "a.a3d", use_visible=True)
    assert {name: node.visible for name, node in export.nodes.items()} == {"Edited": True, "Other": True}


def test_a_collection_that_is_disabled_in_renders_hides_what_is_only_in_it(tmp_path):
    cutters = collection("Cutters")
    cutters.hide_render = True
    inner = collection("Inner", linked=False)
    cutters.children.link(inner)
    wedge("Cutter", collection=inner)
    cutters.objects.link(wedge("Both"))
    assert list(Export(tmp_path / "a.g3db", use_visible=True).nodes) == ["Both"]
    assert not Export(tmp_path / "a.a3d").nodes["Cutter"].visible


@pytest.mark.parametrize("extension", [".dgl3", ".g3db", ".a3d", ".xeg"])
def test_use_scene_unit(tmp_path, extension):
    armature, _ = rig(location=(1, 2, 3))
    bend(armature)
    bpy.context.scene.unit_settings.scale_length = 0.01
    export = Export(tmp_path / f"a{extension}", use_scene_unit=True, scale=2)
    assert (gap(export.points(), 0.02 * shown()) < 1e-5, export.alarms) == (True, [])
    assert gap(Export(tmp_path / f"a{extension}").points(), shown()) < 1e-4
