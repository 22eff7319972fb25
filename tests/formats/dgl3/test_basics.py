"""Reading and writing the header, meshes, entities, lights and external references of a DGL3 file."""

import os

import numpy as np
import pytest

from io_scene_formats.model.animation import Clip
from io_scene_formats.model.material import Material
from io_scene_formats.model.mesh import Part
from io_scene_formats.model.scene import Light, LightKind, Node, Scene

from ...helpers import (
    assert_same_surface,
    axis_rotation,
    check_problems,
    f32,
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
from . import files as dgl

TURNED = (1, 2, 3, 0, 0.6, 0, 0.8, 2, 3, 4)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.dgl3"


def test_the_written_bytes_are_the_specifications(path):
    mesh = triangle(normals=f32([[0, -1, 0]] * 3), uvs=[f32([[0, 0], [1, 0], [0, 0.75]])])
    mesh.name, mesh.positions = "m", f32([[0, 0, 0], [1, 0, 0], [0, 0, 1]])
    write(Scene("s", [Node("e", matrix=trs_matrix((1, -3, 2), scale=(2, 4, 3)), mesh=mesh)]), path)
    entity = dgl.entity(transform=(1, 2, 3, 0, 0, 0, 1, 2, 3, 4))
    assert path.read_bytes() == dgl.file([dgl.mesh()], [entity], name=b"s", creator=b"io_scene_formats [PRS]")


def test_axes_uvs_and_normals(path):
    lightmap = dgl.ints(1) + dgl.floats(*[0.5, 0.125] * 3)
    (node,) = read(
        save_file(path, dgl.file([dgl.mesh(9, lightmap=lightmap)], [dgl.entity(mesh=9, transform=TURNED)]))
    ).nodes
    np.testing.assert_allclose(node.matrix, trs_matrix((1, -3, 2), (0, 0, 0.6, 0.8), (2, 4, 3)), atol=1e-6)
    assert node.mesh.positions.tolist() == [[0, 0, 0], [1, 0, 0], [0, 0, 1]]
    assert node.mesh.normals.tolist() == [[0, -1, 0]] * 3
    assert [uvs[2].tolist() for uvs in node.mesh.uvs] == [[0, 0.75], [0.5, 0.875]]


@pytest.mark.parametrize(
    ("rotation_and_scale", "creator", "option", "scale"),
    [
        ((0, 0, 0, 1, 0.01, 0.01, 0.01), b"", "AUTO", 0.01),
        ((0.01, 0.01, 0.01, 0, 0, 0, 1), b"", "AUTO", 0.01),
        ((0.5,) * 7, b"", "AUTO", 0.5),
        ((0.501, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5), b"", "AUTO", 0.501),
        ((0.8, 0.2, 0.4, 0.4, 0.2, 0.4, 0.8), b"x [PSR]", "AUTO", 0.8),
        ((0.8, 0.2, 0.4, 0.4, 0.2, 0.4, 0.8), b"x [PSR]", "ENGINE", 0.2),
    ],
)
def test_entity_order(path, rotation_and_scale, creator, option, scale):
    save_file(path, dgl.file([], [dgl.entity(mesh=-1, transform=(0, 0, 0, *rotation_and_scale))], creator=creator))
    assert np.linalg.norm(read(path, entity_order=option).nodes[0].matrix[:3, 0]) == pytest.approx(scale)


def test_the_specifications_order_is_written_on_request(path):
    write(Scene(nodes=[Node("e", matrix=trs_matrix(scale=(2, 2, 2)))]), path, entity_order="SPECIFICATION")
    assert dgl.floats(2, 2, 2, 0, 0, 0, 1) in path.read_bytes()
    assert b"[PSR]" in path.read_bytes()
    assert "specification's order" in check_problems(path)


def test_header_and_all_six_property_types_come_back(path):
    values = {"i": -7, "f": 0.1, "v2": [1.0, 2.0], "v3": [1.0, 2.0, 3.5], "v4": [0.0, 0.0, 0.0, 1.0], "s": "é"}
    stored = [
        dgl.ints(0, -7),
        dgl.ints(1) + dgl.floats(0.1),
        *(dgl.ints(n) + dgl.floats(*values[f"v{n}"]) for n in (2, 3, 4)),
        dgl.ints(5) + dgl.text("é"),
    ]
    entity = dgl.entity(mesh=-1, properties=[dgl.text(name) + data for name, data in zip(values, stored, strict=True)])
    scene = read(
        save_file(path, original := dgl.file([], [entity], name="ñ".encode(), creator=b"Me [PRS]", data=b"\0\xff"))
    )
    assert repr(scene.nodes[0].properties) == repr(values)
    write(scene, path)
    assert path.read_bytes() == original


def test_neighbouring_entities_each_get_their_own_properties(path):
    def number(value):
        return dgl.text("n") + dgl.ints(0, value)

    vector = dgl.text("v") + dgl.ints(2) + dgl.floats(1, 2)
    listed = [[number(1)], [number(1)], [number(2)], [number(2), vector], [number(2), vector], [], []]
    entities = [dgl.entity(str(key), mesh=-1, properties=each, material="", key=key) for key, each in enumerate(listed)]
    nodes = read(save_file(path, dgl.file([], entities))).nodes
    nodes[0].properties["n"] = 0
    nodes[3].properties["v"][0] = 0
    expected = [{"n": 0}, {"n": 1}, {"n": 2}, {"n": 2, "v": [0, 2]}, {"n": 2, "v": [1, 2]}, {}, {}]
    assert [node.properties for node in nodes] == expected


def test_properties_without_a_type_are_left_out_with_a_note(path):
    scene = one_node(properties={"big": 2**40, "deep": {"a": 1}, "long": [1] * 5, "on": True, "material": "own.mat"})
    notes = write(scene, path)
    assert all(f'thing: The custom property "{key}" was left out' in notes for key in ("big", "deep", "long"))
    assert read(path).nodes[0].properties == {"on": 1}
    assert "own.mat: Material files were not found" in read_warnings(path)


def test_lights_shine_along_the_files_minus_z(path):
    scene = read(
        save_file(
            path,
            dgl.file(lights=[dgl.light(1, axis_rotation(0, -90), "down"), dgl.light(1, name="ahead"), dgl.light(7)]),
        )
    )
    np.testing.assert_allclose([-node.matrix[:3, 2] for node in scene.nodes[:2]], [[0, 0, -1], [0, 1, 0]], atol=1e-6)
    assert [node.light.kind for node in scene.nodes[1:]] == ["SUN", "POINT"]
    assert scene.nodes[1].light.color == pytest.approx(dgl.linear(0.5, 0.25, 1))
    assert "unknown type" in read_warnings(path)
    write(Scene(nodes=scene.nodes[1:2]), path)
    assert path.read_bytes().endswith(dgl.light(1, name="ahead"))
    warnings = write(Scene(nodes=[Node("spot", light=Light(LightKind.SPOT, intensity=3))]), path)
    assert "will shine all around" in warnings


def test_what_real_files_get_wrong_is_only_a_warning(path):
    save_file(
        path,
        dgl.file([dgl.mesh()], [dgl.entity(material=None), dgl.entity(b"\xe9"), dgl.entity()], declared_lights=999),
    )
    warnings = read_warnings(path)
    assert all(kind in warnings for kind in ("not stored (999)", "repeated", "cp1252", "no material property"))
    assert "after the last record" in read_warnings(save_file(path, dgl.file([dgl.mesh()]) + b"x"))
    assert len(world_triangles(read(path))) == 1


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"GLTF" + bytes(40), "byte 0: this is not a DGL file"),
        (b"DGL3" + dgl.ints(301), "byte 4: the version is 301"),
        (b"DGL3" + dgl.ints(300, 0, 0, 0, -1), "byte 20: the number of meshes is negative"),
        (b"DGL3" + dgl.ints(300, 0, 0, 0, 2**31 - 1), "byte 20: the data ends early"),
        (dgl.file([dgl.mesh(indices=(0, 3, 1))]), "byte 157: vertex index 3 is outside 3 vertices"),
        (dgl.file([], [dgl.entity(mesh=4)]), "byte 32: there is no mesh with id 4"),
        (dgl.file([], [dgl.entity(properties=[dgl.text("p") + dgl.ints(6, 0)])]), "property type 6"),
        (dgl.file([dgl.mesh(skeleton=dgl.skeleton((1, 0)))]), "its own ancestor"),
        (dgl.file([dgl.mesh(skeleton=dgl.skeleton((-1, 2)))]), "parent does not exist"),
        (dgl.file(lights=[dgl.light(0)])[:-1], "ends early"),
    ],
)
def test_an_error_names_the_file_and_the_place(path, data, message):
    assert read_error(save_file(path, data)).startswith(str(path))
    assert message in read_error(path)


def test_clips_of_one_name_play_together_morph_first(path):
    mesh = dgl.mesh(skeleton=dgl.skeleton(), morphs=dgl.morphs())
    original = read(save_file(path, dgl.file([mesh], [dgl.entity(transform=(5, *dgl.AT_REST[1:]))])))
    for scene in (original, round_trip(original, path)):
        (clip,) = scene.clips
        assert (clip.name, clip.duration) == ("bend", 0.5)
        np.testing.assert_allclose(world_triangles(scene)[0], [[5, 0, 0], [6, 0, 0], [5, 0, 1]], atol=1e-6)
        np.testing.assert_allclose(
            world_triangles(scene, clip, 0.5)[0], [[5, 0, 0], [7, 0, 0], [3.5, 0, 0.5]], atol=1e-6
        )
        np.testing.assert_allclose(
            world_triangles(scene, clip, 0.25)[0, 2], [5 - 0.5**0.5, 0, 0.5 + 0.5**0.5], atol=1e-6
        )
        assert scene.meshes()[0].extras["dgl3"] == {"id": 0, "skeleton_fps": 2, "morph_fps": 4}
        assert scene.fps == 4
    assert all(block in check_problems(path) for block in ("with skeletons", "with shape key clips"))
    write(original, path, export_skins=False, export_animations=False)
    assert check_problems(path) == ""


@pytest.mark.parametrize(("time", "options", "rate"), [(1 / 30, {}, 30), (0.5, {"frame_rate": 6}, 6), (0.00123, {}, 2)])
def test_the_frame_rate_puts_every_key_on_a_frame(path, time, options, rate):
    scene = read(save_file(path, dgl.file([dgl.mesh(skeleton=dgl.skeleton())], [dgl.entity()])))
    scene.clips = [Clip("c", 1, [track(1, [0, time], [[0, 0, 0], [1, 0, 0]])])]
    assert ("resampled" in write(scene, path, **options)) == (rate == 2)
    assert read(path).meshes()[0].extras["dgl3"]["skeleton_fps"] == rate


def test_mirror_and_shear_go_into_the_mesh_and_materials_into_entities(path):
    mesh = triangle()
    mesh.parts.append(Part(np.array([[2, 1, 0]], np.int32), 1))
    sheared = trs_matrix(scale=(1, 3, 1)) @ trs_matrix(rotation=axis_rotation(2, 30))
    scene = one_node(mesh, matrix=trs_matrix(scale=(-1, 1, 1)), materials=[Material("red"), Material("blue")])
    scene.add(Node("other", matrix=sheared, mesh=triangle()))
    scene.clips = [Clip("c", 1, [track(0, [0])])]
    assert "thing: Will stay still" in write(scene, path)
    got = read(path)
    assert [(node.name, node.materials[0] and node.materials[0].name) for node in got.nodes] == [
        ("thing", "red"),
        ("thing_blue", "blue"),
        ("other", None),
    ]
    assert_same_surface(world_triangles(got), world_triangles(scene))
    assert check_problems(path) == ""


def referring_files(folder):
    save_file(
        folder / "parts" / "one.dgl3", dgl.file([dgl.mesh(3), dgl.mesh(4)], [dgl.entity(mesh=3, material="stone.mat")])
    )
    save_file(folder / "parts" / "stone.mat", "roughness: 0.75;")
    inner = dgl.entity("inner", transform=(0, 1, 0, 0, 0, 0, 1, 1, 1, 1), material=None)
    save_file(folder / "parts" / "room.dgl3", dgl.file([dgl.external_mesh("one.dgl3")], [inner], [dgl.light(0)]))
    rooms = [dgl.entity(f"at{x}", -1, (x, *dgl.AT_REST[1:]), "Parts\\ROOM.dgl3") for x in (2, 4)]
    return save_file(folder / "top.dgl3", dgl.file([], rooms))


def test_references_nest_and_are_inlined_or_written_again(tmp_path):
    scene = read(referring_files(tmp_path / "in"))
    assert world_triangles(scene)[:, 0].tolist() == [[2, 0, 1], [4, 0, 1]]
    assert [(material.name, material.roughness) for material in scene.materials()] == [("stone", 0.75)]
    assert "external" in check_problems(tmp_path / "in" / "top.dgl3") and "external" in check_problems(
        tmp_path / "in" / "parts" / "room.dgl3"
    )
    for references, files in ((False, {"top"}), (True, {"top", "Parts/ROOM", "Parts/one"})):
        folder = tmp_path / str(references)
        got = round_trip(scene, folder / "top.dgl3", references=references)
        assert {path.relative_to(folder).with_suffix("").as_posix() for path in folder.rglob("*.dgl3")} == files
        assert world_triangles(got).tolist() == world_triangles(scene).tolist()
        assert sum(node.light is not None for node in got.nodes) == 2


@pytest.mark.unix
@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, '"b.dgl3" is missing'),
        ("pipe", "not a regular file"),
        (b"junk", "b.dgl3: byte 0: this is not a DGL file"),
        (dgl.file(), "has no mesh"),
        (dgl.file([dgl.external_mesh("a.dgl3")]), "cycle"),
    ],
)
def test_bad_references(path, content, message):
    if content:
        os.mkfifo(path.with_stem("b")) if content == "pipe" else save_file(path.with_stem("b"), content)
    assert message in read_error(save_file(path, dgl.file([dgl.external_mesh("b.dgl3")])))
    assert read_error(path).startswith(str(path))


def test_check_finds_scene_faults(path):
    empty_mesh = dgl.ints(5) + dgl.text("hollow") + dgl.ints(0, 0, 0, 0, 0, 0)
    broken = dgl.mesh(1).replace(dgl.floats(0.25), dgl.floats(np.nan))
    entities = [
        dgl.entity(mesh=1, transform=(0, 0, 0, 0, 0, 0, 2, -1, 1, 1), material=None),
        dgl.entity(mesh=1, material="lost.mat"),
    ]
    found = check_problems(
        save_file(path, dgl.file([empty_mesh, broken], entities, creator=b"[PRS]", declared_lights=1))
    )
    for problem in (
        "Number the meshes",
        "without vertices",
        "NaN",
        "unit quaternion",
        "inside out",
        "no material",
        "not unique",
        "not stored",
        "file is missing",
    ):
        assert problem in found
