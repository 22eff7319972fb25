from dataclasses import replace

import numpy as np
import pytest

from io_scene_formats import Report
from io_scene_formats.formats.api import write_as
from io_scene_formats.formats.xeg import FORMAT
from io_scene_formats.formats.xeg.options import XegWriteOptions
from io_scene_formats.geometry import hierarchy
from io_scene_formats.geometry.mesh import meshes
from io_scene_formats.model.material import Material
from io_scene_formats.model.mesh import Part
from io_scene_formats.model.scene import Node

from ...helpers import (
    assert_same_surface,
    axis_rotation,
    check_problems,
    read,
    round_trip,
    save_file,
    surface_statistics,
    triangle,
    trs_matrix,
    world_triangles,
    write,
)
from .files import MODES, Written, chain, changed_nodes, content, edge, graph, hex_of, node, saved_plant, shapes


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.xeg"


@MODES
def test_an_unedited_plant_keeps_its_graph(path, mode):
    write(read(saved_plant(path), mode=mode), copy := path.with_stem("copy"))
    assert content(copy) == content(path)


def test_the_measurement_sees_a_mesh_that_was_written_as_its_graph(path):
    scene = read(saved_plant(path), mode="MESH")
    measured = []
    copy = path.with_stem("copy")
    write_as(FORMAT, scene, copy, XegWriteOptions(), Report(), verify=lambda written: measured.append(written.scene))
    assert content(copy) == content(path)
    assert_same_surface(world_triangles(measured[0]), world_triangles(scene))


def problems_for_any_groimp(path):
    """The plant of these tests is in the classic dialect, and has a Scale node, neither of which groalea takes."""
    return [line for line in check_problems(path).splitlines() if "groalea" not in line]


def colored_moments(scene):
    world = hierarchy.world_matrices(scene)
    drawn = ((meshes.transformed(node.mesh, world[index]), node) for index, node in enumerate(scene.nodes) if node.mesh)
    found = [
        (hex_of(node.material(part.slot)), *surface_statistics(mesh.positions[part.indices]))
        for mesh, node in drawn
        for part in mesh.parts
    ]
    return sorted(found, key=lambda row: (row[0], *np.round(row[1:5], 2)))


def assert_same_colored_parts(got, wanted):
    a, b = colored_moments(got), colored_moments(wanted)
    assert [row[0] for row in a] == [row[0] for row in b]
    np.testing.assert_allclose([row[1:] for row in a], [row[1:] for row in b], atol=2e-4)


def split_in_two(node):
    node.mesh = replace(node.mesh, parts=[Part(node.mesh.triangles[:5]), Part(node.mesh.triangles[5:], 1)])
    node.materials = [*node.materials, Material("blue", (0.0, 0.0, 1.0))]


def reshape(node):
    """A mesh that is only transformed as a whole would keep its type."""
    positions = node.mesh.positions.copy()
    positions[0] += 0.3
    node.mesh = replace(node.mesh, positions=positions)


EDITS = {
    "move": lambda node: setattr(node, "matrix", trs_matrix((1, 2, 3), axis_rotation(0, 20)) @ node.matrix),
    "recolour": lambda node: setattr(node, "materials", [Material("red", (1.0, 0.0, 0.0))]),
    "delete": lambda node: setattr(node, "mesh", None),
    "remesh": reshape,
    "split": split_in_two,
}


@pytest.mark.parametrize("key", [2, 4, 6, 8])
@pytest.mark.parametrize("edits", [*([name] for name in EDITS), ["move", "recolour"], ["move", "remesh"]])
def test_an_edit_changes_its_node_and_no_other(path, key, edits):
    scene = read(saved_plant(path))
    for name in edits:
        EDITS[name](shapes(scene)[key])
    got = round_trip(scene, copy := path.with_stem("copy"))
    assert_same_colored_parts(got, scene)
    assert changed_nodes(copy, path) == ([] if edits == ["move"] else [key])
    assert ("remesh" not in edits) or Written(copy).kinds[key] == "Mesh"
    assert key != 2 or edits == ["delete"] or shapes(got)[2].properties["age"] == 3
    assert problems_for_any_groimp(copy) == []


def test_one_of_several_paths_to_a_node_can_change_alone(path):
    save_file(path, chain("M", "F", "Box", more=[node(4, "RL", angle=90), edge(0, 4), edge(4, 2, "branch")]))
    scene = read(path)
    EDITS["move"](scene.nodes[3])
    assert_same_colored_parts(round_trip(scene, path), scene)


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
    assert "renamed" in warnings and "list: Custom properties" in warnings
    assert problems_for_any_groimp(copy) == []


@MODES
def test_plants_can_be_moved_joined_and_added_to(path, mode):
    scene, other = (
        read(saved_plant(path), mode=mode),
        read(
            save_file(
                path.with_stem("b"),
                graph(node(0, "Box"), edge(0, 5), node(5, "Shoot"), '<type name="Shoot"><extends name="Cone"/></type>'),
            )
        ),
    )
    scene.nodes[0].matrix = trs_matrix((5, 0, 0), axis_rotation(2, 30))
    start = len(scene.nodes)
    scene.nodes += [replace(node, parent=node.parent + start * (node.parent >= 0)) for node in other.nodes]
    scene.nodes += [
        replace(scene.nodes[-1], matrix=trs_matrix((0, 9, 0))),
        Node("new", 0, trs_matrix((1, 1, 1)), triangle(), [Material("m")]),
    ]
    got = round_trip(scene, copy := path.with_stem("copy"))
    assert_same_surface(world_triangles(got), world_triangles(scene))
    assert changed_nodes(copy, path) == []
    assert problems_for_any_groimp(copy) == []


def test_turning_a_plant_does_not_let_gravity_bend_it_anew(path):
    scene = read(save_file(path, chain(("RL", {"angle": 20}), "F", "RG", "F")))
    scene.nodes[0].matrix = trs_matrix(rotation=axis_rotation(1, 90))
    assert_same_colored_parts(round_trip(scene, path.with_stem("copy")), scene)


def test_a_graph_that_no_longer_fits_gives_meshes(path):
    scene = read(saved_plant(path), mode="MESH")
    EDITS["remesh"](scene.nodes[0])
    scene.nodes[0].mesh.attributes = {}
    copy = path.with_stem("copy")
    assert "gets only meshes" in write(scene, copy)
    assert_same_surface(world_triangles(read(copy)), world_triangles(scene))
    scene.nodes[0].extras["xeg"]["file"] = "AAAA"
    assert "is damaged" in write(scene, copy)


def test_a_shape_that_has_the_roots_id_can_be_moved(path):
    scene = read(save_file(path, graph(node(0, "Box"), edge(0, 1), node(1, "Cone"))))
    EDITS["move"](shapes(scene)[0])
    assert_same_colored_parts(round_trip(scene, path), scene)


def test_a_plant_in_one_mesh_as_version_1_0_stored_it_is_written_whole(path):
    scene = read(save_file(path, chain("F", ("TextLabel", {"caption": "hi"}), "Parallelogram")), mode="MESH")
    plant_node = scene.nodes[0]
    stored = plant_node.extras["xeg"]
    plant_node.extras["xeg"] = {key: stored[key] for key in ("plant", "file", "options", "one_mesh")}
    del stored["options"]["hierarchy"]
    del plant_node.mesh.attributes["xeg_type"]
    plant_node.mesh.uvs = [np.zeros_like(plant_node.mesh.uvs[0])]
    scene.nodes = [plant_node]
    assert write(scene, copy := path.with_stem("copy")) == ""
    assert content(copy) == content(path)


def test_a_label_whose_node_has_a_mesh_stays_a_label(path):
    scene = read(save_file(path, chain(("TextLabel", {"caption": "hi"}))))
    scene.nodes[1].mesh = replace(triangle(), parts=[])
    write(scene, copy := path.with_stem("copy"))
    assert content(copy) == content(path)


def test_shapes_that_disagree_on_shared_data_are_warned_of(path):
    scene = read(saved_plant(path))
    shapes(scene)[4].properties["light"] = 1.0
    shapes(scene)[6].properties["light"] = 2.0
    assert "given different ones" in write(scene, path)


def test_properties_whose_names_become_one_identifier_stay_apart(path):
    scene = read(save_file(path, chain("F", "F")))
    shapes(scene)[1].properties |= {"leaf area": 1, "leaf-area": 2, "leaf_area": 3, "高": 4, "length": 5, "length_": 6}
    shapes(scene)[2].properties |= {"leaf-area": 7, "宽": 8}
    write(scene, path)
    names = {value: name for each in shapes(read(path)).values() for name, value in list(each.properties.items())[2:]}
    assert sorted(names) == [1, 2, 3, 4, 5, 6, 7, 8] and len(set(names.values())) == 7
    assert (names[3], names[6], names[7]) == ("leaf_area", "length_", names[2])
    assert check_problems(path) == ""
