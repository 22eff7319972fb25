"""Reading and writing the meshes, materials, skins and clips of both versions, and the errors in bad files."""

import json

import numpy as np
import pytest
from hypothesis import given

from io_scene_formats.model.animation import Clip
from io_scene_formats.model.material import Material, Role, Texture

from ...helpers import (
    assert_same_surface,
    axis_rotation,
    check_problems,
    f32,
    first_pixel,
    image,
    node_named,
    one_node,
    read,
    read_error,
    read_warnings,
    round_trip,
    save_file,
    track,
    triangle,
    trs_matrix,
    world_triangles,
    write,
)
from ...strategies import make_scene, seeds
from . import files as g3d
from .files import model, saved_json, written

WEIGHTED = {"attributes": ["POSITION", "BLENDWEIGHT0"], "vertices": [0, 0, 0, 0, 1, 1, 0, 0, 0, 0.5, 0, 1, 0, 0, 1]}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.g3dj"


@pytest.mark.parametrize(
    ("kind", "indices", "wanted"),
    [
        ("TRIANGLE_STRIP", [0, 1, 2, 3, 3, 0], [[0, 1, 2], [2, 1, 3]]),
        (6, [0, 1, 3, 2], [[0, 1, 3], [0, 3, 2]]),
        ("LINES", [0, 1, 2, 3, 0], [[0, 1], [2, 3]]),
        ("LINE_STRIP", [0, 1, 2, 3], [[0, 1], [1, 2], [2, 3]]),
        (2, [0, 1, 2, 3], [[0, 1], [1, 2], [2, 3], [3, 0]]),
        ("POINTS", [], [[0], [1], [2], [3]]),
        ("TRIANGLES", [0, 1, 2, 3, 65536 + 1, 2 - 65536], [[0, 1, 2], [3, 1, 2]]),
    ],
)
def test_primitives(path, kind, indices, wanted):
    assert read(saved_json(path, model(type=kind, indices=indices))).meshes()[0].parts[0].indices.tolist() == wanted


def test_names_in_any_case_and_strings_for_numbers(path):
    tree = model(node={"id": 5, "TRANSLATION": ["1.5", 0, "2f"], "translation": [9, 9, 9], "rotation": [0, 0, 0, 0]})
    (node,) = read(saved_json(path, tree)).nodes
    assert (node.name, node.matrix.tolist()) == ("5", trs_matrix((1.5, -2, 0)).tolist())


@pytest.mark.parametrize("empty", ["", {}, [], None])
@pytest.mark.parametrize("earlier", [[], [{"id": "bare"}]])
def test_empty_parts_mean_none_whatever_came_before(path, empty, earlier):
    saved_json(path, model(more_nodes=[*earlier, {"id": "last", "parts": empty}]))
    assert node_named(read(path), "last").mesh is None
    assert check_problems(path) == ""


def test_attributes_of_the_draft(path):
    mesh = node_named(read(saved_json(path, g3d.draft())), "skin").mesh
    np.testing.assert_allclose(mesh.normals, [[0, -1, 0]] * 3)
    np.testing.assert_allclose(mesh.colors, np.column_stack([np.eye(3), np.ones(3)]))
    np.testing.assert_allclose([uvs[2] for uvs in mesh.uvs], [[0.25, 0.5], [0.25, 1]], atol=1e-4)
    fixed = np.array([[0, 0], [65536, 0], [0, 32768]], "<i4").view("<f4")
    attributes = [
        {"usage": "POSITION", "size": 2, "type": "FIXED"},
        {"usage": 32, "size": 1},
        {"usage": "COLOR", "size": 3},
    ]
    saved_json(path, model(mesh={"attributes": attributes, "vertices": np.hstack([fixed, np.ones((3, 4))]).tolist()}))
    assert world_triangles(read(path)).tolist() == [[[0, 0, 0], [1, 0, 0], [0, 0, 0.5]]]
    assert "unknown use" in read_warnings(path)


@pytest.mark.parametrize("extension", [".g3dj", ".g3db"])
def test_the_whole_draft_comes_back(path, extension):
    for name in ("a.png", "b.png"):
        save_file(path.with_name(name), image().data)
    scene = round_trip(
        read(saved_json(path, g3d.draft())), path.with_suffix(extension), version="0.3", packed_colors=True
    )
    assert "reads only version 0.1" in write(scene, path, version="0.3")
    g3d.assert_draft_intact(json.loads(path.read_text()))
    assert "only version 0.1" in check_problems(path)
    warnings = write(scene, path)
    assert "no material animation" in warnings and "depthStencil" in warnings
    (problem,) = check_problems(path).splitlines()
    assert "Normal and bump textures" in problem


def test_a_fading_diffuse_alpha_goes_into_the_opacity(path):
    keys = [{"keytime": 1000 * n, "diffuseColor": [1, 1, 1, n]} for n in (0, 1)]
    clip = {"id": "c", "materials": [{"material": "m", "keyframes": keys}, {"material": "lost", "keyframes": keys}]}
    scene = read(saved_json(path, model(material={"blended": {"opacity": 0.5}}, animations=[clip])))
    assert {t.channel: t.curve.values.ravel().tolist() for t in scene.clips[0].materials}["opacity"] == [0, 0.5]


def test_materials_of_0_1(path):
    textures = [
        {"id": "a", "filename": "first.png", "type": "DIFFUSE"},
        {"id": "b", "filename": "last.png", "type": "diffuse", "uvtranslation": [0.5, 0.125], "uvScaling": [2, 0.25]},
        *(
            {"id": kind, "filename": "x.png", "type": kind}
            for kind in (
                "SPECULAR",
                "EMISSIVE",
                "NORMAL",
                "BUMP",
                "AMBIENT",
                "REFLECTION",
                "TRANSPARENCY",
                "SHININESS",
                "NONE",
            )
        ),
    ]
    material = {
        "diffuse": [0.5, 1, 0, 0.1],
        "specular": [0.5, 0.25, 0],
        "ambient": [0.1, 0.2, 0.3],
        "shininess": 30,
        "opacity": 0.5,
        "textures": textures,
    }
    scene = read(saved_json(path, model(material=material, part={"uvMapping": [[0], [1, 99]]})))
    (got,) = scene.materials()
    np.testing.assert_allclose(
        [*got.base_color, got.opacity, got.roughness, got.specular], [0.214041, 1, 0, 0.5, 0.5, 1], atol=1e-6
    )
    base = got.textures[Role.BASE_COLOR]
    assert (base.image.path, base.uv_set, base.offset, base.scale) == ("last.png", 1, (0.5, 0.625), (2, 0.25))
    tree = written(scene, path)
    (entry,) = tree["materials"]
    assert {name: entry[name] for name in material if name != "textures"} == {
        **{n: v for n, v in material.items() if n != "textures"},
        "diffuse": [0.5, 1, 0],
    }
    assert sorted((t["id"], t["type"]) for t in entry["textures"]) == sorted(
        (t["id"], t["type"].upper()) for t in textures
    )
    last = [texture for texture in entry["textures"] if texture["type"] == "DIFFUSE"][-1]
    assert (last["uvTranslation"], last["uvScaling"]) == ([0.5, 0.125], [2, 0.25])
    assert tree["nodes"][0]["parts"][0]["uvMapping"][1] == [entry["textures"].index(last)]


@pytest.mark.parametrize(("fix", "wanted"), [(True, (1, (0, 0, 0))), (False, (0, (1, 0, 0)))])
def test_the_faults_of_fbx_conv(path, fix, wanted):
    saved_json(path, model(material={"diffuse": [1, 0, 0], "emissive": [1, 0, 0], "opacity": 0}))
    (material,) = read(path, fix_materials=fix).materials()
    assert read_warnings(path, fix_materials=fix).count("Set fix_materials=False") == (2 if fix else 0)
    assert (material.opacity, material.emission) == wanted


def test_our_own_materials_are_not_taken_for_those_faults(path):
    material = Material("m", (1.0, 0.0, 0.0), 0.0, emission=(1.0, 0.0, 0.0), blended=True)
    (got,) = round_trip(one_node(materials=[material]), path).materials()
    assert got.opacity < 0.001 and got.emission[0] > 0.999


def test_black_is_written_and_texture_alpha_turns_blending_on(path):
    material = Material("m", (0.0, 0.0, 0.0), blended=True, textures={Role.OPACITY: Texture(image("mask.png"))})
    (entry,) = written(one_node(materials=[material]), path)["materials"]
    assert (entry["diffuse"], entry["opacity"], entry["textures"][0]["type"]) == ([0, 0, 0], 0.999, "DIFFUSE")
    assert first_pixel(path.with_name("mask.png")) == [255, 255, 255, 200]


def test_the_draft_has_no_uv_transform_so_it_is_baked(path):
    textures = {Role.BASE_COLOR: Texture(image(), offset=(1, 2), scale=(3, 4)), Role.NORMAL: Texture(image())}
    scene = one_node(triangle(uvs=[np.ones((3, 2), np.float32)]), materials=[Material("m", textures=textures)])
    assert "mapping of their own" in write(scene, path, version="0.3")
    assert read(path).meshes()[0].uvs[0].tolist() == [[4, 6]] * 3


def test_vertex_options(path):
    mesh = triangle(uvs=[f32([[0, 0], [1, 0], [0, 0.75]])], colors=f32([[1, 1, 1, 1], [0, 0, 0, 0.5], [1, 0, 0, 0]]))
    streams = dict(
        g3d.columns(written(one_node(mesh), path, tangents=True, packed_colors=True, flip_v=False)["meshes"][0])
    )
    assert list(streams) == ["POSITION", "NORMAL", "COLORPACKED", "TANGENT", "BINORMAL", "TEXCOORD0"]
    assert streams["COLORPACKED"].astype(np.float32).view(np.uint32).ravel().tolist() == [0xFEFFFFFF, 0x80000001, 0xFF]
    assert [streams[name][2].tolist() for name in ("TANGENT", "BINORMAL", "TEXCOORD0")] == [
        [1, 0, 0],
        [0, 0, -1],
        [0, 0.75],
    ]
    assert dict(g3d.columns(written(one_node(mesh), path)["meshes"][0]))["TEXCOORD0"][2].tolist() == [0, 0.25]


def test_a_skin_ignores_its_own_node_and_a_rigid_part_beside_it_does_not(path):
    bone = {"node": "b", "translation": [0, 1, 0, 0], "scale": [2, 2, 2, 0], "rotation": [1]}
    tree = model(
        mesh=WEIGHTED,
        part={"bones": [bone]},
        node={"translation": [9, 0, 0]},
        more_nodes=[{"id": "b", "translation": [0, 0, 4]}],
    )
    tree["nodes"][0]["parts"].append({"meshpartid": "p", "materialid": "lost"})
    assert world_triangles(read(saved_json(path, tree))).tolist() == [
        [[9, 0, 0], [10, 0, 0], [9, 0, 1]],
        [[0, -4, -0.5], [0.5, -4, -0.5], [0, -4, 0]],
    ]


def test_both_key_layouts_and_dropped_clips(path):
    combined = [
        {"keytime": 1000, "translation": [2, 0, 0], "scale": [1]},
        {"translation": [0, 0, 0]},
        {"keytime": "500", "scale": [3, 3, 3]},
    ]
    split = {
        "translation": [{"value": [0, 0, 0]}, {"keytime": 1000, "value": [2, 0, 0]}],
        "scaling": [{"value": [3, 3, 3]}],
        "rotation": [{}],
    }
    clips = [
        {"id": name, "bones": [{"boneId": "n", **keys}]}
        for name, keys in (("a", {"keyframes": combined}), ("b", split), ("a", split), ("c", {}))
    ]
    scene = read(
        saved_json(
            path,
            model(
                node={"rotation": axis_rotation(1, 90).tolist()},
                animations=[*clips, {}, {"id": "d", "bones": [{"boneId": "?"}]}],
            ),
        )
    )
    assert [(clip.name, clip.duration) for clip in scene.clips] == [("a", 1), ("b", 1)]
    for clip in scene.clips:
        np.testing.assert_allclose(world_triangles(scene, clip, 0.25)[0, 1], [0.5, 3, 0], atol=1e-6)


def test_two_keys_at_one_time_are_a_jump(path):
    keys = [{"keytime": time, "translation": [x, 0, 0]} for time, x in ((0, 0), (500, 1), (500, 5), (1000, 5))]
    scene = read(saved_json(path, model(animations=[{"id": "c", "bones": [{"boneId": "n", "keyframes": keys}]}])))
    places = [world_triangles(scene, scene.clips[0], time)[0, 0, 0] for time in (0.25, 0.5)]
    assert places == pytest.approx([0.5, 5], abs=0.001)


def test_both_ends_are_keyed_and_an_empty_clip_keeps_its_length(path):
    scene = one_node()
    scene.clips = [Clip("late", 2, [track(0, [0.5, 1], [[1, 0, 0], [2, 0, 0]])]), Clip("late", 3)]
    write(scene, path)
    late, empty = json.loads(path.read_text())["animations"]
    assert [(key["keytime"], key["translation"][0]) for key in late["bones"][0]["keyframes"]] == [
        (0, 1),
        (500, 1),
        (1000, 2),
        (2000, 2),
    ]
    assert (empty["id"], empty["bones"][0]["keyframes"][-1]["keytime"]) == ("late.001", 3000)


@given(seeds)
def test_libgdxs_formulas_give_the_scenes_positions(tmp_path_factory, seed):
    scene, path = make_scene(seed), tmp_path_factory.mktemp("g3d") / "a.g3dj"
    tree = written(scene, path, max_vertices=6, max_bones=9, max_weights=3)
    assert all(len(g3d.columns(mesh)[0][1]) <= 6 for mesh in tree["meshes"])
    for clip, time in [(None, 0), *((clip, time) for clip in scene.clips for time in (0, 0.25, 1))]:
        assert_same_surface(
            g3d.z_up(g3d.triangles(tree, clip and clip.name, 1000 * time)), world_triangles(scene, clip, time)
        )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": "1.0"}, "version: this is the layout of an early fbx-conv prototype"),
        ({"version": [1, 0]}, "version 1.0 is unknown"),
        ({"indices": [0, 1, 4]}, "meshes[0].parts[0].indices: index 4 is outside"),
        ({"indices": [0, 1, 1e20]}, "not a whole number"),
        ({"type": "QUADS"}, "'QUADS' is none of"),
        ({"mesh": {"vertices": [1, 2]}}, "not a whole number of vertices of 3"),
        ({"mesh": {"vertices": [1, 2, {}]}}, "expected a number"),
        ({"mesh": {"vertices": 3}}, "an array of numbers"),
        ({"mesh": {"attributes": ["COLOR0"]}}, "'COLOR0' does not exist"),
        ({"mesh": {"attributes": ["NORMAL"]}}, "needs a POSITION"),
        ({"mesh": {"attributes": [{"usage": 1, "size": 0}]}}, "size must be"),
        ({"mesh": {"attributes": [{"usage": 1, "size": 1e30}]}}, "whole number"),
        ({"node": {"scale": [1, 1]}}, "nodes[0].scale: expected 3 numbers"),
        ({"node": {"id": []}}, "must be a string"),
        ({"node": {"children": [5]}}, "nodes[0].children[0]: this must be an object"),
        ({"node": {"parts": 1}}, "must be an array"),
        ({"node": {"parts": []}, "more_nodes": [{"id": "b", "parts": [{}]}]}, '"meshpartid" is missing'),
        ({"more_nodes": [{"id": "b", "parts": [{"meshpartid": "p", "materialid": "m", "uvMapping": 1}]}]}, "array"),
        ({"node": {"children": [{}]}}, '"id" is missing'),
        ({"part": {"meshpartid": "q"}}, 'no mesh part "q"'),
        ({"mesh": WEIGHTED, "part": {"bones": [{"node": "q"}]}}, 'no node "q"'),
        ({"mesh": WEIGHTED, "part": {"bones": [{"node": "n", "scale": [1, 0, 1]}]}}, "no inverse"),
        ({"material": {"diffuse": [1]}}, "at least 3"),
        ({"material": {"diffuseTexture": "q"}}, "no texture with this id"),
        ({"material": {"deep": json.loads("[" * 40 + "]" * 40)}}, "nested more than"),
        ({"animations": [{"id": "c", "bones": [{"boneId": "n", "scaling": [{"keytime": "NaN"}]}]}]}, "finite"),
        ({"animations": [{"id": "c", "materials": [{"material": "m", "keyframes": [{"keytime": "NaN"}]}]}]}, "finite"),
    ],
)
def test_errors_give_the_members_path(path, changes, message):
    assert message in read_error(saved_json(path, model(**changes)))
