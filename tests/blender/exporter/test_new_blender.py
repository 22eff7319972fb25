"""Nodes and settings that came with Blender 5."""

import pytest

from ..motion import Export, slide
from ..shading_tools import BLUE, RED, Tree, assert_same_look, sheet
from ..tools import addon_module, bpy, rig, wedge

pytestmark = pytest.mark.skipif(bpy.app.version < (5, 0), reason="these came with Blender 5")


def new_node(tree, kind):
    try:
        return tree.tree.nodes.new(kind)
    except RuntimeError:
        if bpy.app.version >= (5, 3):
            raise
        pytest.skip(f"materials of this Blender have no {kind}")


def through_menu(tree, kind, unused, chosen):
    node = new_node(tree, "GeometryNodeMenuSwitch")
    node.data_type = kind
    tree.feed(node.inputs["A"], unused)
    tree.feed(node.inputs["B"], chosen)
    node.inputs[0].default_value = "B"
    return node


def through_switch(tree, kind, unused, chosen):
    node = new_node(tree, "GeometryNodeSwitch")
    node.input_type = kind
    for socket, source in zip(node.inputs, (True, unused, chosen), strict=True):
        tree.feed(socket, source)
    return node


def through_bundle(tree, kind, unused, chosen):
    combine, separate = (new_node(tree, f"Node{verb}Bundle") for verb in ("Combine", "Separate"))
    for name, source in (("Unused", unused), ("Chosen", chosen)):
        combine.bundle_items.new(kind, name)
        tree.feed(combine.inputs[name], source)
    separate.bundle_items.new(kind, "Chosen")
    tree.feed(separate.inputs[0], combine)
    return separate


def through_zone(tree, kind, _, chosen):
    start, end = (new_node(tree, f"GeometryNodeRepeat{side}") for side in ("Input", "Output"))
    start.pair_with_output(end)
    end.repeat_items.new(kind, "Item")
    start.inputs["Iterations"].default_value = 2
    tree.feed(start.inputs["Item"], chosen)
    tree.feed(end.inputs["Item"], start.outputs["Item"])
    return end


@pytest.fixture
def tree():
    tree = Tree(sheet())
    tree.block.use_backface_culling = True
    return tree


@pytest.mark.parametrize("route", [through_menu, through_switch, through_bundle, through_zone])
@pytest.mark.parametrize("kind", ["SHADER", "RGBA"])
def test_a_value_that_is_handed_on_arrives_without_baking(tree, tmp_path, route, kind):
    if kind == "SHADER":
        tree.show(route(tree, kind, tree.add("BsdfDiffuse", RED), tree.add("BsdfDiffuse", BLUE)))
    else:
        tree.set(Base_Color=route(tree, kind, RED, BLUE))
    result = Export(tmp_path / "a.g3dj", bake_materials="OFF")
    assert result.scene.materials()[0].base_color == pytest.approx(BLUE[:3], abs=1e-3)
    assert result.warnings == []


@pytest.mark.parametrize(("index", "color"), [(1, BLUE[:3]), (2, (0, 0, 0))])
def test_an_index_switch_is_black_past_its_last_input(tree, tmp_path, index, color):
    node = new_node(tree, "GeometryNodeIndexSwitch")
    for socket, source in zip(node.inputs, (index, RED, BLUE), strict=False):
        tree.feed(socket, source)
    tree.set(Base_Color=node)
    assert Export(tmp_path / "a.g3dj").scene.materials()[0].base_color == pytest.approx(color, abs=1e-3)


def test_scene_time_is_baked_at_the_current_frame(tree, tmp_path):
    tree.set(Base_Color=new_node(tree, "GeometryNodeInputSceneTime").outputs["Seconds"])
    bpy.context.scene.render.fps = 10
    for frame in (2, 6):
        bpy.context.scene.frame_set(frame)
        result = Export(tmp_path / "a.g3dj")
        assert result.scene.materials()[0].base_color == pytest.approx([frame / 10] * 3, abs=1e-3)
        assert result.warnings == ["Paint: The material's animated values are baked, and stay as they are now"]


def test_an_image_in_the_working_space_is_linear_rec_709_only_while_that_is():
    image = bpy.data.images.new("Paint", 1, 1)
    image.colorspace_settings.name = "scene_linear"
    is_linear = addon_module("blender.common.color_space").is_linear
    assert is_linear(image)
    bpy.ops.wm.set_working_color_space(working_space="ACEScg")
    assert not is_linear(image)


def test_a_zone_that_mixes_shaders_is_baked(tree, tmp_path):
    end = through_zone(tree, "SHADER", None, tree.add("BsdfDiffuse", BLUE))
    before = end.inputs["Item"].links[0].from_socket
    tree.feed(end.inputs["Item"], tree.add("MixShader", 0.5, before, tree.add("BsdfDiffuse", RED)))
    tree.show(end)
    assert_same_look(tmp_path)


def test_only_inputs_that_differ_from_their_defaults_are_lost(tree, tmp_path):
    if bpy.app.version >= (5, 3):
        tree.set(Transmission_Dispersion_Abbe_Number=30)  # without a scale it has no effect
    assert Export(tmp_path / "a.g3dj").warnings == []
    tree.set(Diffuse_Roughness=0.5)
    assert Export(tmp_path / "a.g3dj").warnings == [
        "Paint: The material will show without the effect of Diffuse Roughness"
    ]


@pytest.mark.skipif(bpy.app.version < (5, 2), reason="objects hang from the tail of a bone before 5.2")
def test_a_keyed_object_stays_at_its_place_along_a_bone(tmp_path):
    slide(wedge(parent=rig()[0], parent_type="BONE", parent_bone="b1", parent_bone_head_tail_factor=0.25))
    assert Export(tmp_path / "a.g3dj").error("Slide", 0, 10) < 1e-4
