"""The formats' settings of scenes, objects, meshes and lights."""

import base64
import json
import re

import pytest

from ...formats.a3d import files
from ...formats.dgl3 import files as dgl
from ...formats.dgl3.player import numbered, parsed
from ...formats.g3d import files as g3d_files
from ...helpers import assert_same_surface, read, save_file, world_triangles
from ..tools import bpy, export, key, link, load, material, printed, rig, shown, wedge


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.dgl3"


def header(name, creator, data):
    return b"DGL3" + dgl.ints(300, len(name), len(creator), len(data)) + name + creator + data


def lamp(name="Lamp"):
    return link(name, bpy.data.lights.new(name, "POINT"))


def part_ids(path):
    return [part["id"] for mesh in json.loads(path.read_text())["meshes"] for part in mesh["parts"]]


def test_a_dgl3_header_is_authored(path):
    wedge()
    settings = bpy.context.scene.scene_formats_dgl3
    assert (settings.use_own_header, settings.header_name, settings.creator) == (False, "Scene", "io_scene_formats")
    assert export(path).read_bytes().startswith(header(b"Scene", b"io_scene_formats [PRS]", b""))
    settings.header_name, settings.creator, settings.data = "", "Me", "höhe=2"
    assert export(path).read_bytes().startswith(header(b"", b"Me [PRS]", "höhe=2".encode()))
    assert (settings.use_own_header, settings.data_hex) == (True, "68 c3 b6 68 65 3d 32")
    settings.data_hex = "00ff 10"
    settings.data_hex = "no digits"
    assert export(path).read_bytes().startswith(header(b"", b"Me [PRS]", b"\x00\xff\x10"))
    settings.use_own_header = False
    assert "scene_formats" not in bpy.context.scene


def test_the_header_shows_the_import_that_counts_until_something_is_typed(path):
    for name in (b"castle", b"tower"):
        load(save_file(path, dgl.file([dgl.mesh()], [dgl.entity(name)], name=name, data=b"\0" + name)), fresh=False)
    settings = bpy.context.scene.scene_formats_dgl3
    assert (settings.header_name, settings.data, settings.data_hex[:5]) == ("tower", "", "00 74")
    bpy.data.objects.remove(bpy.data.objects["tower"])
    assert settings.header_name == "castle"
    settings.header_name = "keep"
    assert export(path).read_bytes().startswith(header(b"keep", b"[PRS]", b"\0castle"))
    settings.use_own_header = False
    assert settings.header_name == "castle"


def test_the_header_and_external_mesh_that_release_1_stored_show(path):
    def store(block, values):
        block["scene_formats"] = {"version": 1, "json": json.dumps({"extras": {"dgl3": values}})}

    store(mesh := wedge().data, {"external": "props/rock.dgl3"})
    store(bpy.context.scene, {"name": "castle", "creator": "Someone", "data": base64.b64encode(b"v2").decode()})
    settings = bpy.context.scene.scene_formats_dgl3
    assert (settings.header_name, settings.creator, settings.data) == ("castle", "Someone", "v2")
    assert mesh.scene_formats_dgl3.external_file == "props/rock.dgl3"
    settings.creator = "Me"
    assert export(path).read_bytes().startswith(header(b"castle", b"Me [PRS]", b"v2"))


@pytest.mark.parametrize("material_count", [1, 2])
def test_an_external_mesh_is_authored(path, material_count):
    obj = wedge()
    for slot in range(material_count):
        material(obj)
        obj.data.polygons[slot].material_index = slot
    obj.data.scene_formats_dgl3.external_file = "props/rock"
    assert dgl.ints(0) + dgl.text("Mesh") + dgl.ints(1) + dgl.text("props/rock.dgl3") in (
        export(path, references=True).read_bytes()
    )
    assert len(list(path.parent.glob("props/*.dgl3"))) == material_count
    assert_same_surface(world_triangles(read(path)), shown())
    assert load(path)["Wedge"].data.scene_formats_dgl3.external_file == "props/rock.dgl3"
    bpy.data.objects["Wedge"].data.scene_formats_dgl3.external_file = ""
    assert b"props/rock.dgl3" not in export(path, references=True).read_bytes()


@pytest.mark.parametrize("name", ["a.dgl3", "A.DGL3", "../../rock", "C:\\props\\ro*ck?", ".", " "])
def test_any_typed_file_name_gives_files_that_load_and_stay_in_the_models_folder(tmp_path, name):
    for x in (1, 2):
        obj = wedge(f"Rock{x}")
        obj.data.vertices[1].co.x = x
        obj.data.scene_formats_dgl3.external_file = name
    path = export(tmp_path / "game" / "level" / "a.dgl3", references=True)
    assert_same_surface(world_triangles(read(path)), shown())
    files = [file for file in tmp_path.rglob("*") if file.is_file() and file.read_bytes().startswith(b"DGL3")]
    assert len(files) == 3 and all(file.is_relative_to(path.parent) for file in files)


def test_an_external_scene_is_authored(path):
    room = link("Room", location=(1, 2, 3))
    _, table, _ = (wedge(name, parent=room, location=(x, 0, 0)) for x, name in enumerate(("Chair", "Table", "Vase")))
    room.scene_formats_dgl3.external_scene = "hall.dgl3"
    table.scene_formats_dgl3.in_external_scene = False
    room.scene_formats_dgl3.external_scene = "room.dgl3"
    assert dgl.text("Room") + dgl.ints(1) + dgl.text("room.dgl3") in export(path, references=True).read_bytes()
    assert [entity.name for entity in parsed(path).entities] == ["Room", "Table"]
    assert [entity.name for entity in parsed(path.with_stem("room")).entities] == ["Chair", "Vase"]
    assert_same_surface(world_triangles(read(path)), shown())
    objects = load(path)
    assert objects["Room"].scene_formats_dgl3.external_scene == "room.dgl3"
    assert objects["Vase"].scene_formats_dgl3.in_external_scene


def test_ids_and_a_lights_alpha_are_authored(path, capfd):
    first, second, light = wedge("A"), wedge("B"), lamp()
    assert first.scene_formats_dgl3.id == -1
    first.scene_formats_dgl3.id, light.scene_formats_dgl3.id, first.data.scene_formats_dgl3.id = 40, 7, 1
    light.data.scene_formats_dgl3.alpha = 0.25
    got = parsed(export(path))
    assert (numbered(got.entities), numbered(got.lights)) == ([(40, "A"), (41, "B")], [(7, "Lamp")])
    assert ([entity.mesh for entity in got.entities], got.lights[0].color[3]) == ([1, 0], 0.25)
    assert "not free" not in printed(capfd)
    for block, number in ((second, 40), (second.data, 1)):
        block.scene_formats_dgl3.id = number
        export(path)
        assert re.search(rf"Warning: .* not free.*: (B|{block.name})\b", printed(capfd))
        block.scene_formats_dgl3.id = -1
        assert "scene_formats" not in block


def test_a_skeletons_frame_rate_is_authored(path):
    armature, skin = rig()
    key(armature.pose.bones[0], "location", {0: (0, 0, 0), 24: (1, 0, 0)}, "go")
    skin.data.scene_formats_dgl3.skeleton_rate = 48
    assert dgl.ints(48, 1) + dgl.text("go") + dgl.ints(49) in export(path).read_bytes()


def test_the_unused_meshes_of_every_import_are_written_unless_turned_off(path):
    for name in ("a", "b"):
        meshes = [dgl.mesh(0, name), dgl.mesh(1, f"spare {name}")]
        load(save_file(path, dgl.file(meshes, [dgl.entity(name)])), fresh=False)

    def names():
        return {mesh.name for mesh in parsed(export(path)).meshes}

    assert names() == {"a", "b", "spare a", "spare b"}
    bpy.context.scene.scene_formats_dgl3.write_unused = False
    assert names() == {"a", "b"}
    bpy.context.scene.scene_formats_dgl3.write_unused = True
    bpy.data.objects.remove(bpy.data.objects["a"])
    assert names() == {"b", "spare b"}


def test_the_unused_parts_of_every_g3d_import_are_written_unless_turned_off(tmp_path):
    for name in ("a", "b"):
        tree = g3d_files.model()
        tree["meshes"][0]["parts"].append({"id": name, "type": "TRIANGLES", "indices": [1, 2, 3]})
        load(g3d_files.saved_json(tmp_path / "in.g3dj", tree), fresh=False)
    assert set(part_ids(export(tmp_path / "a.g3dj"))) == {"p", "a", "b"}
    bpy.context.scene.scene_formats_g3d.write_unused = False
    assert part_ids(export(tmp_path / "a.g3dj")) == ["p"]


def test_the_unused_meshes_of_every_tanki_import_are_written_unless_turned_off(tmp_path):
    for count in (1, 2):
        load(files.saved_tank(tmp_path, {f"part{count}": []}, spare_meshes=count), fresh=False)
    assert export(tmp_path / "a.a3d", version="TANKI3").read_bytes().count(b"spare") == 3
    bpy.context.scene.scene_formats_a3d.write_unused = False
    assert b"spare" not in export(tmp_path / "a.a3d", version="TANKI3").read_bytes()


def test_an_unused_tanki_material_shows_as_written(tmp_path):
    load(files.saved_tank(tmp_path, {"hull": [0]}, materials=["steel", "rust"]))
    settings = bpy.data.materials["rust"].scene_formats_a3d
    assert settings.write_unused and b"rust" in export(tmp_path / "a.a3d", version="TANKI3").read_bytes()
    settings.write_unused = False
    assert b"rust" not in export(tmp_path / "a.a3d", version="TANKI3").read_bytes()


def test_a_g3d_model_id_and_tangents_are_authored(tmp_path):
    obj = wedge()
    obj.data.uv_layers.new()
    obj.data.scene_formats_g3d.use_tangents = True
    bpy.context.scene.scene_formats_g3d.model_id = "crate"
    tree = json.loads(export(tmp_path / "a.g3dj").read_text())
    assert tree["id"] == "crate" and {"TANGENT", "BINORMAL"} <= set(tree["meshes"][0]["attributes"])
    assert load(tmp_path / "a.g3dj")[0].data.scene_formats_g3d.use_tangents
    assert bpy.context.scene.scene_formats_g3d.model_id == "crate"


def test_part_ids_are_authored_and_changed(tmp_path):
    set_id, path = bpy.ops.scene_formats.set_g3d_part_id, tmp_path / "a.g3dj"
    wedge()
    set_id(mesh="Mesh", id="hull")
    assert part_ids(export(path)) == ["hull"]
    set_id(mesh="Mesh", id="")
    assert part_ids(export(path)) == ["Mesh_part1"]
    with pytest.raises(RuntimeError, match='no mesh "Other"'):
        set_id(mesh="Other", id="hull")
    set_id(mesh=load(g3d_files.saved_json(path, g3d_files.garage()))["car"].data.name, part="3:1", id="body")
    car = json.loads(export(path).read_text())["nodes"][0]
    assert (car["id"], [part["meshpartid"] for part in car["parts"]]) == ("car", ["door", "body"])


@pytest.mark.parametrize("custom_properties", [True, False])
def test_an_a3d_lights_fade_and_top_byte_are_authored(tmp_path, custom_properties):
    light = lamp().data
    light.use_custom_distance, light.cutoff_distance = True, 8
    light.scene_formats_a3d.attenuation_start, light.scene_formats_a3d.color_top_byte = 0.25, 0xAB
    (record,) = files.records(export(tmp_path / "a.a3d", custom_properties=custom_properties))["omniLights"]
    assert (record["attenuationBegin"], record["attenuationEnd"], record["color"]) == (2, 8, 0xABFFFFFF)
    settings = load(tmp_path / "a.a3d")["Lamp"].data.scene_formats_a3d
    assert (settings.attenuation_start, settings.color_top_byte) == (0.25, 0xAB)
