"""Keyed and driven properties that yield no track are named, and only those."""

import pytest

from ...motion import Export, bend, slide
from ...tools import bpy, collection, key, link, material, principled, rig, shown, textured, wedge
from ..test_measurement import geometry_nodes


def losses(path, **options):
    bpy.context.scene.frame_end = 10
    shown(1)
    return [line for line in Export(path, bake_size=8, **options).warnings if "animate" in line]


def animate(target, path, how, first, last):
    if how == "keyed":
        key(target, path, {1: first, 9: last})
    else:
        target.driver_add(path).driver.expression = f"{first} + ({last} - {first}) * frame / 9"


def mapped_image():
    obj = wedge()
    obj.data.uv_layers.new()
    paint = material(obj)
    image = textured(paint, bpy.data.images.new("Water", 4, 4))
    coordinates, mapping = map(paint.node_tree.nodes.new, ("ShaderNodeTexCoord", "ShaderNodeMapping"))
    paint.node_tree.links.new(coordinates.outputs["UV"], mapping.inputs["Vector"])
    paint.node_tree.links.new(mapping.outputs[0], image.inputs["Vector"])
    return mapping


def test_a_scrolling_mapping_is_named(tmp_path):
    key(mapped_image().inputs["Location"], "default_value", {1: (0, 0, 0), 9: (1, 0, 0)})
    assert losses(tmp_path / "a.g3db") == ['Paint: The animated "Location" of the node "Mapping" stays as it is now']


def test_a_texture_that_an_empty_moves_is_named(tmp_path):
    mapping = mapped_image()
    coordinates = mapping.inputs["Vector"].links[0].from_node
    mapping.id_data.links.new(coordinates.outputs["Object"], mapping.inputs["Vector"])
    coordinates.object = link("Projector")
    assert losses(tmp_path / "a.g3db") == []
    slide(coordinates.object)
    assert losses(tmp_path / "a.g3db") == ["Paint: The material's pattern stays still, though an object animates it"]


@pytest.mark.parametrize("how", ["keyed", "driven"])
def test_a_value_inside_a_group_is_named(tmp_path, how):
    paint = material(wedge())
    group = bpy.data.node_groups.new("Pulse", "ShaderNodeTree")
    group.interface.new_socket("Value", in_out="OUTPUT", socket_type="NodeSocketFloat")
    sine, output = map(group.nodes.new, ("ShaderNodeMath", "NodeGroupOutput"))
    sine.operation = "SINE"
    group.links.new(sine.outputs[0], output.inputs[0])
    node = paint.node_tree.nodes.new("ShaderNodeGroup")
    node.node_tree = group
    paint.node_tree.links.new(node.outputs[0], principled(paint).inputs["Base Color"])
    animate(sine.inputs[0], "default_value", how, 0, 1)
    assert losses(tmp_path / "a.g3db") == ['Paint: The animated "Value" of the node "Math" stays as it is now']


@pytest.mark.parametrize("how", ["keyed", "driven"])
@pytest.mark.parametrize("extension", [".a3d", ".dgl3"])
def test_a_lamps_power_is_named(tmp_path, how, extension):
    animate(link("Lamp", bpy.data.lights.new("Bulb", "POINT")).data, "energy", how, 1, 9)
    assert losses(tmp_path / f"a{extension}") == ['Lamp: The animated setting "Power" stays as it is now']


@pytest.mark.parametrize("by_bone", [False, True])
def test_a_uv_warp_on_a_skin_is_named(tmp_path, by_bone):
    armature, skin = rig()
    skin.data.uv_layers.new()
    warp = skin.modifiers.new("Warp", "UV_WARP")
    bend(armature)
    assert losses(tmp_path / "a.g3db") == []
    if by_bone:
        warp.object_from, warp.bone_from, warp.object_to = armature, "b1", armature
    else:
        key(warp, "offset", {1: (0, 0), 9: (0.5, 0)})
    [line] = losses(tmp_path / "a.g3db")
    assert line.startswith("RigSkin: Keeps its UVs")


def stored_by_scene_time(name, kind="FLOAT2"):
    """The Scene Time node is in a group of its own."""
    water = wedge("Water")
    water.data.uv_layers.new()
    store = geometry_nodes(water, "GeometryNodeStoreNamedAttribute")
    store.data_type, store.domain, store.inputs["Name"].default_value = kind, "CORNER", name
    clock = bpy.data.node_groups.new("Clock", "GeometryNodeTree")
    clock.interface.new_socket("Seconds", in_out="OUTPUT", socket_type="NodeSocketFloat")
    time, output = map(clock.nodes.new, ("GeometryNodeInputSceneTime", "NodeGroupOutput"))
    clock.links.new(time.outputs["Seconds"], output.inputs[0])
    group = store.id_data.nodes.new("GeometryNodeGroup")
    group.node_tree = clock
    store.id_data.links.new(group.outputs[0], store.inputs["Value"])


@pytest.mark.parametrize("has_clip", [False, True])
@pytest.mark.parametrize(("extension", "mode"), [(".g3db", "ACTIONS"), (".a3d", "SCENE"), (".dgl3", "NLA")])
def test_uvs_that_follow_the_scene_time_are_named(tmp_path, extension, mode, has_clip):
    stored_by_scene_time("UVMap")
    if has_clip:
        slide(wedge())
    [line] = [line for line in losses(tmp_path / f"a{extension}", animation_mode=mode) if "Water" in line]
    assert (line.startswith("Water: Keeps its UVs"), bpy.context.scene.frame_current) == (True, 1)
    assert losses(tmp_path / f"a{extension}", export_animations=False) == []


def test_scene_time_is_named_in_a_format_without_clips(tmp_path):
    stored_by_scene_time("UVMap")
    [line] = losses(tmp_path / "a.xeg")
    assert line.startswith("Water: Keeps its UVs")


@pytest.mark.parametrize("extension", [".dgl3", ".xeg"])
def test_uvs_that_a_driver_without_a_clip_changes_are_named(tmp_path, extension):
    water = wedge("Water")
    water.data.uv_layers.new()
    animate(water.modifiers.new("Warp", "UV_WARP"), "rotation", "driven", 0, 1)
    [line] = losses(tmp_path / f"a{extension}")
    assert line.startswith("Water: Keeps its UVs")


def test_scene_time_that_changes_no_uvs_is_not_named(tmp_path):
    stored_by_scene_time("unused", "FLOAT")
    assert losses(tmp_path / "a.g3db") == []


@pytest.mark.parametrize("how", ["keyed", "driven"])
def test_a_modifiers_setting_is_named_without_the_measurement(tmp_path, how):
    displace = wedge().modifiers.new("Swell", "DISPLACE")
    animate(displace, "strength", how, 0, 1)
    assert losses(tmp_path / "a.g3db") == []
    assert losses(tmp_path / "a.g3db", verify=False) == [
        'Wedge: The animated "Strength" of the modifier "Swell" stays as it is now'
    ]
    assert losses(tmp_path / "a.g3db", verify=False, fit_bones=4) == []
    displace.show_viewport = displace.show_render = False
    assert losses(tmp_path / "a.g3db", verify=False) == []


def test_keyed_uvs_are_named(tmp_path):
    key(wedge().data.uv_layers.new().data[0], "uv", {1: (0, 0), 9: (1, 1)})
    [line] = losses(tmp_path / "a.g3db")
    assert line.startswith("Wedge: The animated setting")


def test_a_property_of_a_scattered_object_is_named(tmp_path):
    lamp = link("Lamp", bpy.data.lights.new("Bulb", "POINT"), collection("Parts", linked=False))
    key(lamp.data, "energy", {1: 1, 9: 9})
    settings = wedge().modifiers.new("Hair", "PARTICLE_SYSTEM").particle_system.settings
    settings.type, settings.count, settings.render_type, settings.instance_object = "HAIR", 2, "OBJECT", lamp
    assert losses(tmp_path / "a.a3d") == ['Lamp: The animated setting "Power" stays as it is now']


def test_what_changes_nothing_or_arrives_is_not_named(tmp_path):
    mapping = mapped_image()
    tree = mapping.id_data
    key(mapping.inputs["Location"], "default_value", {1: (0, 0, 0), 9: (0, 0, 0)})  # constant
    key(mapping.inputs["Vector"], "default_value", {1: (0, 0, 0), 9: (1, 0, 0)})  # linked
    key(tree.nodes.new("ShaderNodeValue").outputs[0], "default_value", {1: 0, 9: 1})  # feeds nothing
    key(tree.nodes["Principled BSDF"].inputs["Roughness"], "default_value", {1: 0, 9: 1})  # a track
    key(bpy.data.materials["Paint"], "diffuse_color", {1: (0, 0, 0, 1), 9: (1, 1, 1, 1)})
    link("Lamp", bpy.data.lights.new("Bulb", "POINT")).data.driver_add("energy").driver.expression = "5"
    control = link("Control")
    slide(control)
    key(control, "empty_display_size", {1: 1, 9: 2})
    key(control, "hide_render", {1: False, 9: True})
    assert losses(tmp_path / "a.g3dj", version="0.3") == []


def test_a_value_that_feeds_a_track_and_a_mapping_is_named(tmp_path):
    mapping = mapped_image()
    tree = mapping.id_data
    value = tree.nodes.new("ShaderNodeValue").outputs[0]
    key(value, "default_value", {1: 0.3, 9: 1})
    for name in ("Roughness", "Metallic"):
        tree.links.new(value, tree.nodes["Principled BSDF"].inputs[name])
    assert losses(tmp_path / "a.g3dj", version="0.3") == []
    tree.links.new(value, mapping.inputs["Scale"])
    assert 'Paint: The animated "Value" of the node "Value" stays as it is now' in losses(
        tmp_path / "a.g3dj", version="0.3"
    )


def test_an_action_that_moves_nothing_names_no_other_object(tmp_path):
    wedge("Anvil")
    key(wedge(), "color", {1: (0, 0, 0, 1), 9: (1, 1, 1, 1)})
    assert losses(tmp_path / "a.dgl3") == ['Wedge: The animated setting "Color" stays as it is now']
