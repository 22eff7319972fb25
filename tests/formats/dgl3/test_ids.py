"""The ids and the order of records, by which games look them up, survive a round trip unless they are edited."""

from dataclasses import replace

import pytest

from io_scene_formats.model.material import Material
from io_scene_formats.model.scene import Node, Scene

from ...helpers import check_problems, node_named, read, save_file, triangle, write
from . import files as dgl
from .player import numbered, parsed


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.dgl3"


def written(scene, path, **options):
    write(scene, again := path.parent / "out" / path.name, **options)
    return parsed(again)


def test_an_unedited_level_comes_back_byte_for_byte(path):
    write(read(save_file(path, dgl.level())), path)
    assert path.read_bytes() == dgl.level()


def test_a_copy_gets_a_new_id_even_where_it_comes_first(path):
    scene = read(save_file(path, dgl.level()))
    scene.nodes.insert(0, replace(node_named(scene, "ground"), name="a copy"))
    scene.nodes.insert(0, replace(node_named(scene, "torch"), name="a lamp"))
    scene.nodes.insert(0, Node("new", mesh=triangle()))
    got = written(scene, path)
    assert numbered(got.entities) == [
        (7, "sky"),
        (2, "ground"),
        (41, "a copy"),
        (40, "spawn"),
        (0, "house"),
        (42, "new"),
    ]
    assert numbered(got.lights) == [(5, "torch"), (6, "a lamp"), (1, "candle")]
    assert numbered(got.meshes) == [(0, "walls"), (1, "spare"), (2, "dome"), (3, "floor"), (4, "triangle")]


def test_a_renamed_entity_keeps_its_place_and_a_deleted_mesh_leaves_no_gap(path):
    scene = read(save_file(path, dgl.level()))
    node_named(scene, "sky").name = "zenith"
    scene.nodes.remove(node_named(scene, "house"))
    assert "ground: Meshes got new IDs" in write(scene, path)
    got = parsed(path)
    assert numbered(got.entities) == [(7, "zenith"), (2, "ground"), (40, "spawn")]
    assert numbered(got.meshes) == [(0, "floor"), (1, "spare"), (2, "dome")]
    assert [entity.mesh for entity in got.entities] == [2, 0, -1]


def test_mesh_ids_with_gaps_stay_only_in_the_specifications_form(path):
    entities = [dgl.entity("a", 9), dgl.entity("b", 4, key=2**31 - 1), dgl.entity("c", 4)]
    scene = read(save_file(path, dgl.file([dgl.mesh(9, "nine"), dgl.mesh(4, "four")], entities)))
    assert numbered(written(scene, path, entity_order="SPECIFICATION").meshes) == [(4, "four"), (9, "nine")]
    got = written(scene, path)
    assert numbered(got.meshes) == [(0, "nine"), (1, "four")]
    assert [entity.id for entity in got.entities] == [0, 2**31 - 1, 1]


def test_entities_go_on_sharing_a_skinned_mesh(path):
    entities = [dgl.entity("a"), dgl.entity("b", transform=(5, *dgl.AT_REST[1:]), key=1)]
    scene = read(save_file(path, dgl.file([dgl.mesh(skeleton=dgl.skeleton(), morphs=dgl.morphs())], entities)))
    assert [entity.mesh for entity in written(scene, path).entities] == [0, 0]
    del scene.clips[0].nodes[-1]
    assert [entity.mesh for entity in written(scene, path).entities] == [0, 1]


def test_inlined_entities_follow_their_instancer_and_take_no_ids_from_the_file(path):
    save_file(path.with_stem("room"), dgl.file([dgl.mesh(1, "seat")], [dgl.entity("chair", 1, key=1)]))
    entities = [dgl.entity("room", -1, external="room.dgl3"), dgl.entity("door", 1, key=1)]
    got = written(read(save_file(path, dgl.file([dgl.mesh(0, "spare"), dgl.mesh(1, "leaf")], entities))), path)
    assert numbered(got.entities) == [(0, "room"), (2, "chair"), (1, "door")]
    assert numbered(got.meshes) == [(0, "spare"), (1, "leaf"), (2, "seat")]


def test_unused_meshes_follow_the_options_and_the_engines_rules(path):
    hollow = dgl.ints(2) + dgl.text("hollow") + dgl.ints(0, 0, 0, 0, 0, 0)
    spare = dgl.mesh(1, "spare", skeleton=dgl.skeleton(), morphs=dgl.morphs())
    scene = read(save_file(path, dgl.file([dgl.mesh(), spare, hollow], [dgl.entity()])))
    warnings = write(scene, path)
    assert spare in path.read_bytes()
    assert "a file with skeletons" in warnings and "hollow: Unused meshes without vertices" in warnings
    write(scene, path, export_skins=False, export_animations=False)
    assert dgl.mesh(1, "spare") in path.read_bytes() and check_problems(path) == ""
    assert len(written(replace(scene, nodes=[Node("unrelated", mesh=triangle())]), path).meshes) == 1
    scene.extras["dgl3"]["unused_meshes"] = "AAAA"
    assert "are damaged" in write(scene, path)


def test_transparent_submeshes_come_last(path):
    glass = Material("glass", opacity=0.2, blended=True)
    nodes = [
        Node("flame", mesh=triangle(), materials=[Material("fire", additive=True)]),
        Node("window", mesh=triangle(), materials=[glass, Material("frame", opacity=0.2)]),
        Node("wall", mesh=triangle()),
    ]
    nodes[1].mesh.parts.append(replace(nodes[1].mesh.parts[0], slot=1))
    got = written(Scene(nodes=nodes), path)
    assert numbered(got.entities) == list(enumerate(["window_frame", "wall", "flame", "window"]))


def test_an_entity_that_fails_its_alpha_test_everywhere_comes_last(path):
    invisible = Material("invisible", blended=True, alpha_cutoff=1.0)
    nodes = [Node("ghost", mesh=triangle(), materials=[invisible]), Node("wall", mesh=triangle())]
    assert [entity.name for entity in written(Scene(nodes=nodes), path).entities] == ["wall", "ghost"]


def test_an_imported_order_is_kept_until_an_edit_affects_it(path):
    save_file(path.with_name("glass.mat"), "diffuseColor: [1, 1, 1, 0.5];")
    entities = [dgl.entity("pane", material="glass.mat"), dgl.entity("a", key=1), dgl.entity("b", key=2)]
    scene = read(save_file(path, dgl.file([dgl.mesh()], entities)))
    assert "as in the imported file" in write(scene, path)
    assert numbered(parsed(path).entities) == [(0, "pane"), (1, "a"), (2, "b")]
    edited = scene.copy()
    edited.nodes[1].materials = scene.nodes[0].materials
    assert numbered(written(edited, path).entities) == [(2, "b"), (0, "pane"), (1, "a")]
    scene.add(replace(scene.nodes[0], name="solid copy", materials=[]))
    assert numbered(written(scene, path).entities) == [(3, "solid copy"), (1, "a"), (2, "b"), (0, "pane")]
