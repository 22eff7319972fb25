"""DGL3 files through Blender: what is unedited comes back, and edits win."""

import numpy as np
import pytest

from ...engines import grids
from ...formats.dgl3 import files as dgl
from ...formats.dgl3.player import mat_values, numbered, parsed, posed_corners
from ...helpers import CORPUS, assert_same_surface, check_problems, corpus_expectations, needs_corpus, save_file
from ..tools import bpy, clear, export, link, load, principled, shown, wedge


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.dgl3"


def identity(path):
    document = parsed(path)
    uses = [(entity.mesh, entity.properties) for entity in document.entities]
    return numbered(document.meshes), numbered(document.entities), numbered(document.lights), uses


def test_order_ids_unused_meshes_and_light_alpha_come_back(path):
    load(save_file(path, dgl.level()))
    again = export(path.with_stem("again"))
    assert identity(again) == identity(path)
    assert dgl.mesh(1, "spare") in again.read_bytes()
    colors = [light.color for light in parsed(again).lights]
    np.testing.assert_allclose(colors, [[0.5, 0.25, 1, 0.25], [0.5, 0.25, 1, 0]], atol=1e-6)


def test_lamps_world_and_metal_come_back_and_keep_their_numbers(path):
    grids.balls([{"Metallic": 1, "Roughness": 0.9, "Emission Strength": 0.1}])
    grids.sun_and_sky()
    grids.lamp("POINT", 30, location=(0, 0, 2))
    export(path)
    clear()
    load(path)
    assert [bpy.data.objects[name].data.energy for name in ("Sun", "Point")] == pytest.approx([2, 30], rel=0.02)
    assert bpy.context.scene.world.color[:] == pytest.approx((0.15, 0.2, 0.3), rel=1e-4)
    assert principled(bpy.data.materials["0"]).inputs["Metallic"].default_value == 1
    again = export(path.parent / "again" / path.name)
    assert mat_values(again.with_name("0.mat")) == mat_values(path.with_name("0.mat"))
    for got, wanted in zip(parsed(again).lights, parsed(path).lights, strict=True):
        assert got.color.tolist() == wanted.color.tolist()
        np.testing.assert_allclose(got.transform, wanted.transform, atol=1e-5)


def test_an_undrawn_mesh_comes_back_hidden_and_stays_undrawn(path):
    wedge().hide_render = True
    export(path, draw_hidden=False)
    clear()
    load(path)
    assert [(obj.type, obj.hide_render) for obj in bpy.data.objects] == [("MESH", True)]
    assert identity(export(path.with_stem("again"))) == identity(path)
    assert parsed(path).entities[0].mesh == -1


def test_a_duplicate_gets_ids_of_its_own(path):
    copy = load(save_file(path, dgl.level()))["ground"].copy()
    copy.name = "a copy"
    copy.data = copy.data.copy()
    bpy.context.scene.collection.objects.link(copy)
    got = parsed(export(path))
    assert numbered(got.entities) == [(7, "sky"), (2, "ground"), (41, "a copy"), (40, "spawn"), (0, "house")]
    assert [entity.mesh for entity in got.entities] == [2, 3, 4, -1, 0]


def test_typed_colors_come_back_and_an_entity_made_of_glass_goes_last(path):
    save_file(path.with_name("clay.mat"), "diffuseColor: [0.5, 0.4, 0.03, 1];")
    entities = [dgl.entity("pot", material="clay.mat"), dgl.entity("wall", 1, key=1)]
    load(save_file(path, dgl.file([dgl.mesh(), dgl.mesh(1, "n")], entities)))
    inputs = principled(bpy.data.materials["clay"]).inputs
    assert inputs["Base Color"].default_value[:3] == pytest.approx(dgl.linear(0.5, 0.4, 0.03))
    inputs["Alpha"].default_value = 0.5
    again = export(path.parent / "out" / "a.dgl3")
    assert mat_values(again.with_name("clay.mat"))["diffuseColor"] == [0.5, 0.4, 0.03, 0.5]
    assert numbered(parsed(again).entities) == [(1, "wall"), (0, "pot")]
    assert check_problems(again) == ""


def test_a_skeleton_clip_at_rest_survives_beside_a_morph_clip(path):
    bones = dgl.ints(1, 1, -1) + dgl.floats(0, 0, 0) + dgl.ints(1) + (dgl.ints(0) + dgl.floats(1)) * 3
    standing = bones + dgl.ints(24, 1) + dgl.text("stand") + dgl.ints(1, 0)
    meshes = [dgl.mesh(0, "body", skeleton=standing), dgl.mesh(1, "flag", morphs=dgl.morphs())]
    load(save_file(path, dgl.file(meshes, [dgl.entity("body"), dgl.entity("flag", 1, key=1)])))
    body, flag = parsed(export(path)).meshes
    assert (list(body.clips), list(flag.morph_clips)) == (["stand"], ["bend"])


def test_a_skin_and_a_stretched_prop_below_shear_move_as_blender_shows(path):
    objects = load(save_file(path, dgl.file([dgl.mesh(skeleton=dgl.skeleton(fps=24))], [dgl.entity()])))
    rig = objects["e_armature"]
    rig.parent = link("squash", scale=(1, 3, 0.5))
    rig.rotation_euler = (0.4, 0.6, 0.2)
    link("sword", wedge().data, parent=rig, parent_type="BONE", parent_bone="bone_1", scale=(0.2, 0.5, 1.5))
    export(path)
    bpy.context.scene.frame_set(1)
    assert_same_surface(posed_corners(path, "bend", 1 / 24), shown())


def test_a_body_and_its_prop_come_back_on_one_armature_and_move_as_they_did(path):
    objects = load(save_file(path, dgl.file([dgl.mesh(skeleton=dgl.skeleton(fps=24))], [dgl.entity()])))
    on_bone = {"parent": objects["e_armature"], "parent_type": "BONE", "parent_bone": "bone_1"}
    link("sword", wedge().data, rotation_euler=(0.4, 0.6, 0.2), scale=(2, 2, 2), **on_bone)
    wanted = [shown(frame) for frame in (1, 0)]
    for _ in range(2):
        objects = load(export(path))
        assert [obj.name for obj in objects.values() if obj.type == "ARMATURE"] == ["e_armature"]
        assert "scene_formats_armature" not in objects["sword"]
        for frame, triangles in zip((1, 0), wanted, strict=True):
            assert_same_surface(shown(frame), triangles)
    assert sorted(len(mesh.bones) for mesh in parsed(path).meshes if mesh.bones) == [1, 2]


@needs_corpus
def test_real_files_keep_their_identity(tmp_path):
    for number, (file, entry) in enumerate(corpus_expectations("dgl3").items()):
        if entry.get("engine") == "reads it" and not file.startswith("cases"):
            source = CORPUS / "dgl3" / file
            stored = source.read_bytes() + bytes(56 * entry["details"]["lights_declared"])  # many lack their lights
            meshes, entities, _, uses = identity(save_file(tmp_path / "stored.dgl3", stored))
            load(source)
            got_meshes, got_entities, _, got_uses = identity(export(tmp_path / str(number) / "a.dgl3"))
            assert (got_meshes, got_entities, got_uses) == (meshes, entities, uses), file
