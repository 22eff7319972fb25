from dataclasses import replace

import numpy as np
import pytest

from io_scene_formats.geometry import hierarchy, meshes
from io_scene_formats.model.material import Material
from io_scene_formats.model.mesh import Part
from io_scene_formats.model.scene import Node

from ..helpers import (
    assert_same_surface,
    corners,
    f32,
    moments,
    one_node,
    placed,
    problems,
    read,
    saved,
    triangle,
    trip,
    turn,
    write,
)
from .xeg_files import GRID, MODES, chain, changed_nodes, content, edge, graph, hex_of, node, saved_plant, shapes


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.xeg"


@MODES
def test_an_unedited_plant_keeps_its_graph(path, mode):
    write(read(saved_plant(path), mode=mode), copy := path.with_stem("copy"))
    assert content(copy) == content(path)
    assert problems(copy) == ""


def looks(scene):
    world = hierarchy.world_matrices(scene)
    drawn = ((meshes.transformed(node.mesh, world[index]), node) for index, node in enumerate(scene.nodes) if node.mesh)
    found = [
        (hex_of(node.material(part.slot)), *moments(mesh.positions[part.indices]))
        for mesh, node in drawn
        for part in mesh.parts
    ]
    return sorted(found, key=lambda row: (row[0], *np.round(row[1:5], 2)))


def assert_looks_alike(got, wanted):
    a, b = looks(got), looks(wanted)
    assert [row[0] for row in a] == [row[0] for row in b]
    np.testing.assert_allclose([row[1:] for row in a], [row[1:] for row in b], atol=2e-4)


def split_in_two(node):
    node.mesh = replace(node.mesh, parts=[Part(node.mesh.triangles[:5]), Part(node.mesh.triangles[5:], 1)])
    node.materials = [*node.materials, Material("blue", (0.0, 0.0, 1.0))]


EDITS = {
    "move": lambda node: setattr(node, "matrix", placed((1, 2, 3), turn(0, 20)) @ node.matrix),
    "recolour": lambda node: setattr(node, "materials", [Material("red", (1.0, 0.0, 0.0))]),
    "delete": lambda node: setattr(node, "mesh", None),
    "remesh": lambda node: setattr(node, "mesh", meshes.transformed(node.mesh, placed(scale=(1, 2, 3)))),
    "split": split_in_two,
}


@pytest.mark.parametrize("key", [2, 4, 6, 8])
@pytest.mark.parametrize("edits", [*([name] for name in EDITS), ["move", "recolour"], ["move", "remesh"]])
def test_an_edit_changes_its_node_and_no_other(path, key, edits):
    scene = read(saved_plant(path))
    for name in edits:
        EDITS[name](shapes(scene)[key])
    got = trip(scene, copy := path.with_stem("copy"))
    assert_looks_alike(got, scene)
    assert changed_nodes(copy, path) == [key]
    assert ("remesh" not in edits) or shapes(got)[key].properties["xeg_type"].startswith("Mesh")
    assert key != 2 or edits == ["delete"] or shapes(got)[2].properties["age"] == 3
    assert problems(copy) == ""


def test_one_of_several_paths_to_a_node_can_change_alone(path):
    saved(path, chain("M", "F", "Box", more=[node(4, "RL", angle=90), edge(0, 4), edge(4, 2, "branch")]))
    scene = read(path)
    EDITS["move"](scene.nodes[3])
    assert_looks_alike(trip(scene, path), scene)


def test_edited_data_goes_to_the_node_that_it_came_from(path):
    scene = read(saved_plant(path))
    found = shapes(scene)
    found[4].properties["light"], found[8].name = 0.75, "pear"
    found[8].properties |= {"ripe": True, "two words": "é<", "radius": 1.5, "height": 2, "list": [1]}
    del found[2].properties["age"]
    warnings, got = write(scene, copy := path.with_stem("copy")), shapes(read(copy))
    assert (got[6].properties["light"], got[8].name, "age" in got[2].properties) == (0.75, "pear", False)
    assert got[8].properties == {"xeg_id": 8, "ripe": True, "two_words": "é<", "radius": 1.5, "height_": 2} | {
        "xeg_type": got[8].properties["xeg_type"]
    }
    assert "renamed" in warnings and "left out: list" in warnings
    assert problems(copy) == ""


@MODES
def test_plants_can_be_moved_joined_and_added_to(path, mode):
    scene, other = (
        read(saved_plant(path), mode=mode),
        read(
            saved(
                path.with_stem("b"),
                graph(node(0, "Box"), edge(0, 5), node(5, "Shoot"), '<type name="Shoot"><extends name="Cone"/></type>'),
            )
        ),
    )
    scene.nodes[0].matrix = placed((5, 0, 0), turn(2, 30))
    start = len(scene.nodes)
    scene.nodes += [replace(node, parent=node.parent + start * (node.parent >= 0)) for node in other.nodes]
    scene.nodes += [
        replace(scene.nodes[-1], matrix=placed((0, 9, 0))),
        Node("new", 0, placed((1, 1, 1)), triangle(), [Material("m")]),
    ]
    got = trip(scene, copy := path.with_stem("copy"))
    assert_same_surface(corners(got), corners(scene))
    assert changed_nodes(copy, path) == []
    assert problems(copy) == ""


def test_turning_a_plant_does_not_let_gravity_bend_it_anew(path):
    scene = read(saved(path, chain(("RL", {"angle": 20}), "F", "RG", "F")))
    scene.nodes[0].matrix = placed(rotation=turn(1, 90))
    assert_looks_alike(trip(scene, path.with_stem("copy")), scene)


def test_a_graph_that_no_longer_fits_gives_meshes(path):
    scene = read(saved_plant(path), mode="MESH")
    EDITS["remesh"](scene.nodes[0])
    copy = path.with_stem("copy")
    assert "written as meshes" in write(scene, copy)
    assert_same_surface(corners(read(copy)), corners(scene))
    scene.nodes[0].extras["xeg"]["file"] = "AAAA"
    assert "is damaged" in write(scene, copy)


def test_any_scene_in_both_dialects(path):
    mesh = triangle(uvs=[f32([[0, 0], [1, 0], [0, 0.5]])], normals=f32([[0, 0, 1]] * 3))
    scene = one_node(mesh, matrix=placed((1, 2, 3)), properties={"mass": 2.5})
    scene.add(Node("twin é", 0, mesh=mesh))
    write(scene, path)
    text, got = path.read_text("ascii"), read(path)
    assert "<matrix>1 0 0 1 0 1 0 2 0 0 1 3 0 0 0 1</matrix>" in text and "<list_of_int>0 1 2</list_of_int>" in text
    assert text.count('type="Mesh"') == 1
    assert [(node.name, node.properties.get("mass")) for node in got.nodes[1:]] == [("thing", 2.5), ("twin é", None)]
    assert got.meshes()[0].uvs[0].tolist() == mesh.uvs[0].tolist()
    for source in (scene, got):
        assert "UV" in write(source, path, dialect="LATE")
        assert 'name="coords" value="0,0,0,1,0,0,0,1,0"' in path.read_text() and "texcoords" not in path.read_text()


def test_an_imported_plant_can_be_respelt(path):
    write(
        read(
            saved(
                path,
                chain(
                    ("cylinder", {"height": 2, "bottom_open": "true"}),
                    ("F", {"turtle_color": 1}),
                    ("RV", {"strength": 1}),
                ),
            )
        ),
        path,
        dialect="LATE",
    )
    assert all(
        word in path.read_text() for word in ('"Cylinder"', '"length" value="2"', "base_open", "fcolor", "argument")
    )


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        (
            graph(node(0, "sphere", "é"), node(0, "F"), edge(0, 5), "<note/>"),
            ["not ASCII", "id of its own", "does not exist", "neither built in", "<note>", "a second node 0"],
        ),
        (
            graph('<type name="my type"><property name="a" type="string"/></type>'),
            ["extend a known", "Java identifier", "type is none of"],
        ),
        (
            chain(("RL", {"color": "<rgb>1 1 1 1</rgb>"}), ("Frustum", {"age": 1})),
            ["breaks a node", "wrong count", "undeclared property", "lacks its radius"],
        ),
        (chain(("Mesh", {"coords": GRID, "normals": "<array/>"})), ["comma list", "holds an element"]),
    ],
)
def test_check_finds(path, text, wanted):
    assert [problem for problem in wanted if problem not in problems(saved(path, text))] == []
