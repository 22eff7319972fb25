"""Properties and names, and what only one format has: external scenes, the G3D draft and A3D's records."""

import json

import numpy as np
import pytest

from ...formats.a3d import files
from ...formats.g3d import files as g3d_files
from ...helpers import assert_same_surface, file_names, one_node, read, write
from ..tools import bpy, collection, export, link, load, shown, wedge


def test_properties_keep_their_types_and_names_their_length(tmp_path):
    values = {
        "i": -7,
        "f": 0.1,
        "v2": [1.0, 2.0],
        "v4": [0.0, 0.5, 0.0, 1.0],
        "s": "é",
        "k" * 70: 1,
        "name": "shadowed",
    }
    scene = one_node(properties=values)
    scene.nodes[0].name, scene.extras = "ü" * 200, {"dgl3": {"name": "level", "creator": "Me", "data": "AP8="}}
    write(scene, path := tmp_path / "a.dgl3")
    (obj,) = load(path)
    assert (obj["i"], obj["f"], obj["v2"].to_list(), obj["s"]) == (-7, 0.1, [1, 2], "é")
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))
    got = read(export(tmp_path / "b.dgl3"))
    assert (got.nodes[0].name, repr(sorted(got.nodes[0].properties.items()))) == (
        "ü" * 200,
        repr(sorted(values.items())),
    )
    assert got.extras["dgl3"] == {"name": "level", "creator": "Me [PRS]", "data": "AP8="}
    bpy.data.objects[0].name = "Renamed"
    node = read(export(tmp_path / "b.dgl3", custom_properties=False)).nodes[0]
    assert (node.name, node.properties) == ("Renamed", {})


def test_collection_instances_become_external_scenes(tmp_path):
    wedge(collection=(parts := collection("Room", linked=False)), location=(0.1, 0.2, 0.3))
    for x in (1, 2):
        link("At", instance_type="COLLECTION", instance_collection=parts, location=(x, 0, 0), rotation_euler=(x, 0, 0))
    wanted = shown()
    for name in ("first", "second"):
        load(export(tmp_path / name / "a.dgl3", references=True))
        assert file_names(tmp_path / name) == ["Room.dgl3", "a.dgl3"]
        assert_same_surface(shown(), wanted)


@pytest.mark.parametrize("extension", [".g3dj", ".g3db"])
def test_the_whole_draft_survives_and_its_materials_play(tmp_path, extension):
    load(g3d_files.saved_json(tmp_path / "a.g3dj", g3d_files.draft()))
    bpy.context.scene.frame_set(24)
    block = bpy.data.materials["full"]
    tint = next(node for node in block.node_tree.nodes if node.type == "MIX" and not node.inputs[7].is_linked)
    assert (
        tuple(tint.inputs[7].default_value)[:3],
        tuple(block.diffuse_color)[:3],
        block["wetness"],
        block["level"],
    ) == ((0, 0, 1), (0, 0, 1), 1.5, 7)
    write(read(export(tmp_path / f"b{extension}", version="0.3")), tmp_path / "c.g3dj", version="0.3")
    g3d_files.assert_draft_intact(json.loads((tmp_path / "c.g3dj").read_text()))


def test_every_a3d_record_survives_field_by_field(tmp_path):
    objects = load(path := files.saved_records(tmp_path / "a.a3d", 5, **files.every_record(tmp_path)))
    spot = objects["spot"].data
    assert (spot.spot_size, spot.spot_blend, spot.cutoff_distance, objects["unseen"].hide_render) == (1, 0.25, 8, True)
    assert sorted(found.name for found in objects["spot"].users_collection) == ["lights", "props"]
    assert tuple(bpy.context.scene.world.color) == pytest.approx((0.2140411, 0, 0))  # half of full red on screen
    for _ in range(2):
        files.assert_same_records(copy := export(tmp_path / "out" / "b.a3d", version="2.5"), path)
        objects = load(copy)
    objects["eye"].rotation_euler = (1, 2, 3)
    bpy.context.view_layer.update()
    np.testing.assert_allclose(objects["sprite"].matrix_world.to_3x3(), objects["eye"].matrix_world.to_3x3(), atol=1e-6)


def test_ordinary_objects_can_be_marked(tmp_path):
    bpy.ops.mesh.primitive_plane_add(size=3)
    bpy.context.object.scene_formats_a3d.kind = "SPRITE"
    decal, lod = wedge("Decal").scene_formats_a3d, link("LOD")
    decal.kind, decal.offset, lod.scene_formats_a3d.kind = "DECAL", 0.5, "LOD"
    wedge("Level", parent=lod).scene_formats_a3d.lod_distance = 40
    root = files.records(export(tmp_path / "a.a3d", version="2.5"))
    assert (
        root["sprites"][0]["width"],
        root["sprites"][0]["originY"],
        root["decals"][0]["offset"],
        list(root["lods"][0]["distances"]),
    ) == (3, 0.5, 0.5, [40])
    bpy.data.objects["Plane"].scene_formats_a3d.kind = "NONE"
    assert not bpy.data.objects["Plane"].constraints
