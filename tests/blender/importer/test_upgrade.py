"""Records as release 1.0 stored them load in the present shape, and present shapes stay as they are."""

import json

import pytest

from ...helpers import read
from ..tools import bpy, export, key, link, load, material, stash, wedge

from io_scene_formats.blender.common import stored  # isort: skip

HEADER = {"name": "castle", "creator": "Someone", "data": ""}


def save(block, record, version=1):
    block["scene_formats"] = {"version": version, "json": json.dumps(record)}


def header_name(tmp_path):
    return read(export(tmp_path / "out.dgl3")).extras["dgl3"]["name"]


def image_node(record, version=1):
    node = material(wedge()).node_tree.nodes.new("ShaderNodeTexImage")
    save(node, record, version)
    return node


def walk(record, version=1):
    """An object, and its action of the frames 0 to 10 on a muted track."""
    obj = link("Walker")
    action = key(obj, "location", {0: (0, 0, 0), 10: (1, 0, 0)})
    action.use_frame_range = True
    action.frame_range = (0, 10)
    stash(obj)
    save(action, record, version)
    return obj, action


@pytest.mark.parametrize("version", [1, 2])  # release 1.1 saved a changed record as version 2, with `extras` in it
def test_a_scenes_header_is_written_while_a_mesh_has_extras_of_its_format(tmp_path, version):
    imported = wedge()
    save(imported.data, {"extras": {"dgl3": {}}}, version)
    save(bpy.context.scene, {"extras": {"dgl3": HEADER}}, version)
    wedge("Own")
    assert stored.load(bpy.context.scene).keys() == {"headers"}
    assert header_name(tmp_path) == "castle"
    bpy.data.objects.remove(imported)
    assert header_name(tmp_path) == "Scene"


def test_a_later_import_goes_before_an_old_header_and_does_not_lose_it(tmp_path):
    save(wedge().data, {"extras": {"dgl3": {}}})
    save(bpy.context.scene, {"extras": {"dgl3": HEADER | {"name": "tower"}}})
    tower = export(tmp_path / "tower.dgl3")
    save(bpy.context.scene, {"extras": {"dgl3": HEADER}})
    load(tower, fresh=False)
    assert header_name(tmp_path) == "tower"
    bpy.data.batch_remove(bpy.context.selected_objects)
    assert header_name(tmp_path) == "castle"


def test_an_image_node_gets_the_mapping_that_feeds_it():
    node = image_node({"role": "base_color"})
    assert stored.load(node) == {"role": "base_color", "mapping": [0, 0, 1, 1]}
    mapping = node.id_data.nodes.new("ShaderNodeMapping")
    mapping.inputs["Location"].default_value = (0.25, 0.5, 0)
    mapping.inputs["Scale"].default_value = (2, 3, 1)
    node.id_data.links.new(mapping.outputs[0], node.inputs["Vector"])
    assert stored.load(node)["mapping"] == [0.25, 0.5, 2, 3]
    reroute = node.id_data.nodes.new("NodeReroute")
    node.id_data.links.new(mapping.outputs[0], reroute.inputs[0])
    node.id_data.links.new(reroute.outputs[0], node.inputs["Vector"])
    assert stored.load(node)["mapping"] == [0.25, 0.5, 2, 3]


@pytest.mark.parametrize(
    ("image_record", "version", "wanted"),
    [
        ({"role": "base_color"}, 1, {"role": "vertex_colors"}),
        ({"role": "base_color", "mapping": [0, 0, 1, 1]}, 1, {}),
        ({"role": "base_color"}, 2, {}),
    ],
)
def test_a_color_attribute_node_is_imported_if_an_image_node_beside_it_is_old(image_record, version, wanted):
    nodes = image_node(image_record, version).id_data.nodes
    assert stored.load(nodes.new("ShaderNodeVertexColor")) == wanted
    assert stored.load(nodes.new("ShaderNodeRGB")) == {}


@pytest.mark.parametrize(("frame_end", "end_at_import"), [(10, 10), (6, 10), (15, 15)])
def test_an_action_gets_its_end_from_its_strip_once_the_user_has_shortened_it(frame_end, end_at_import):
    obj, action = walk({"clip": "Walk"})
    action.frame_end = frame_end
    assert stored.load(action, animated=obj) == {"clip": "Walk", "frames": {"end": end_at_import, "last_key": 0}}


def test_present_shapes_under_version_1_stay_as_they_are():
    scene_record = {"headers": {"0123": {"extras": {"dgl3": HEADER}, "had_objects": True}}}
    save(bpy.context.scene, scene_record)
    assert stored.load(bpy.context.scene) == scene_record
    node_record = {"role": "normal", "mapping": [0.5, 0, 4, 4]}
    assert stored.load(image_node(node_record)) == node_record
    action_record = {"clip": "Walk", "frames": {"end": 12, "last_key": 9}}
    obj, action = walk(action_record)
    assert stored.load(action, animated=obj) == action_record


def test_loading_does_not_change_what_is_saved():
    node = image_node({"role": "base_color"})
    stored.load(node)
    assert node["scene_formats"].to_dict() == {"version": 1, "json": '{"role": "base_color"}'}


@pytest.mark.parametrize("group", ["text", 3, {"version": 1}, {"version": 1, "json": "[]"}, {"json": "{"}])
def test_a_damaged_record_counts_as_none(group):
    bpy.context.scene["scene_formats"] = group
    assert stored.load(bpy.context.scene) == {}
