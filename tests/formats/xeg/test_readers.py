"""Files for groalea and each age of GroIMP, and what `check` says of them."""

import numpy as np
import pytest

import io_scene_formats
from io_scene_formats.model.material import Material
from io_scene_formats.model.mesh import Mesh, Part
from io_scene_formats.model.scene import Node

from ...helpers import (
    CORPUS,
    assert_same_surface,
    axis_rotation,
    check_problems,
    f32,
    needs_corpus,
    one_node,
    read,
    read_error,
    save_file,
    triangle,
    trs_matrix,
    world_triangles,
    write,
)
from ...strategies import make_scene
from .files import (
    ELEMENT_LISTS,
    GRID,
    MODES,
    SHIFT,
    TURNED_AND_STRETCHED,
    Written,
    chain,
    curable_problems,
    edge,
    graph,
    node,
    saved_plant,
    saved_shoot,
    shapes,
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.xeg"


@pytest.fixture
def copy(tmp_path):
    return tmp_path / "copy.xeg"


def two_instances():
    positions = f32([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]])
    mesh = Mesh("square", positions, [Part(np.array([[0, 1, 2], [0, 2, 3]], np.int32))], uvs=[positions[:, :2] / 2])
    scene = one_node(mesh, matrix=trs_matrix((1, 2, 3)), properties={"mass": 2.5})
    scene.add(Node("twin é", 0, mesh=mesh))
    return scene


def test_by_default_each_instance_has_a_mesh_with_comma_lists_and_its_uvs_as_data(path):
    assert write(two_instances(), path) == ""
    text = path.read_text("ascii")
    assert "<matrix>1 0 0 1 0 1 0 2 0 0 1 3 0 0 0 1</matrix>" in text
    assert text.count('name="coords" value="0,0,0,1,0,0,1,1,0,0,1,0"') == 2
    assert '<property name="texcoords" type="String"/>' in text
    got = read(path)
    assert [(node.name, node.properties.get("mass")) for node in got.nodes[1:]] == [("thing", 2.5), ("twin é", None)]
    assert got.meshes()[0].uvs[0].tolist() == [[0, 0], [0.5, 0], [0.5, 0.5], [0, 0.5]]


def test_the_late_dialect_has_no_uvs(path, copy):
    write(two_instances(), path)
    for scene in (two_instances(), read(path)):
        assert "UVs were left out" in write(scene, copy, dialect="LATE")
        assert 'name="texcoords" value' not in copy.read_text()


def test_the_specifications_mesh_has_a_vertex_for_each_index(path, copy):
    write(two_instances(), path)
    for scene, mesh_count in ((two_instances(), 1), (read(path), 2)):
        write(scene, copy, dialect="SPECIFICATION")
        file = Written(copy)
        assert len(file.of_kind("Mesh")) == mesh_count
        lists = {name: text.split() for name, text in file.values[file.of_kind("Mesh")[0]].items()}
        assert lists["indices"] == list("012345")
        assert (len(lists["coords"]), len(lists["texcoords"])) == (18, 12)
        assert "<list_of_float>" in copy.read_text() and 'type="String"' not in copy.read_text()
        assert_same_surface(world_triangles(read(copy)), world_triangles(scene))


def test_the_specification_gets_its_own_names_and_a_warning_of_what_it_lacks(path, copy):
    saved_shoot(path, node(9, "Cylinder", length=2, base_open="true", endPosition="1.0") + edge(8, 9))
    warnings = write(read(path), copy, dialect="SPECIFICATION")
    file = Written(copy)
    assert file.values[9] == {"height": "2", "bottom_open": "true", "color": "0.5 0.5 0.5"}
    assert (file.values[1]["turtle_color"], file.values[6]) == ("15", {"strength": "0.3"})
    assert "RGGRoot" not in copy.read_text()
    assert "Parallelogram: Kept" in warnings and "RU angles" in warnings


@pytest.mark.parametrize("seed", range(25))
def test_every_default_export_passes_check(path, seed):
    scene = make_scene(seed)
    scene.nodes[0].properties |= {"yield": 1.5, "scale": 2, "two words": "é", "color": True}
    write(scene, path)
    assert check_problems(path) == ""
    assert_same_surface(world_triangles(read(path)), world_triangles(scene), 1e-3)


@pytest.mark.parametrize("scale", [(0.1, 0.1, 2), (-1, 1, 1), (1, 1, 0)])
def test_an_uneven_scale_goes_into_the_coordinates(path, scale):
    scene = one_node(matrix=trs_matrix((1, 0, 0), axis_rotation(0, 40), scale))
    scene.add(Node("child", 0, trs_matrix((0, 1, 0), axis_rotation(2, 30)), triangle()))
    write(scene, path)
    for values in Written(path).values.values():
        if "transform" in values:
            linear = np.array(values["transform"].split(), float).reshape(4, 4)[:3, :3]
            np.testing.assert_allclose(linear.T @ linear, np.eye(3), atol=1e-6)
            assert np.linalg.det(linear) > 0
    assert_same_surface(world_triangles(read(path)), world_triangles(scene))


def test_opacity_is_written_only_into_a_plant_that_has_it(path, copy):
    glass = Material("glass", (1.0, 1.0, 1.0), 0.5, blended=True)
    assert "will be opaque" in write(one_node(materials=[glass]), path)
    assert "rgba" not in path.read_text()
    scene = read(save_file(path, chain(("Box", {"color": "<rgba>1 0 0 0.2</rgba>"}))))
    scene.nodes[1].materials = [glass]
    write(scene, copy)
    assert Written(copy).values[1]["color"] == "1 1 1 0.5"


def test_what_is_added_to_a_classic_plant_is_classic_too(path, copy):
    scene = read(saved_plant(path))
    scene.add(Node("pot", mesh=triangle()))
    write(scene, copy)
    assert "<list_of_int>" in copy.read_text() and "No GroIMP loads" not in check_problems(copy)


def test_plants_of_both_ages_are_made_late_together(path, copy):
    scene = read(save_file(path, chain(("Cylinder", {"height": 2}))))
    late = read(save_file(path, chain(("Cylinder", {"length": 3}))))
    late.nodes[1].parent = len(scene.nodes)
    scene.nodes += late.nodes
    write(scene, copy)
    assert check_problems(copy) == ""
    assert sorted(values["length"] for values in Written(copy).values.values() if values) == ["2", "3"]


def test_late_converts_all_that_groalea_stumbles_on(path, copy):
    steps = [
        ("node", {"transform": SHIFT}),
        ("cylinder", {"height": 2, "bottom_open": "true", "transform": SHIFT, "color": "<rgba>1 0 0 0.5</rgba>"}),
        ("F", {"turtle_color": 1}),
        ("RV", {"strength": 1}),
        "Frustum",
        ("Scale", {"scaleZ": 2}),
        "F",
        ("RL", {"angle": 30}),
        ("Mesh", ELEMENT_LISTS),
    ]
    scene = read(save_file(path, chain(*steps, more=[edge(1, 5, "branch")]).replace('id="12"', 'id="-1"')))
    assert "will be opaque" in write(scene, copy, dialect="LATE")
    assert curable_problems(copy) == ""
    assert all(word in copy.read_text() for word in ('"length" value="2"', "base_open", "fcolor", "argument"))
    assert_same_surface(world_triangles(read(copy)), world_triangles(scene))


def saved_multiscale(path):
    coarse = [node(100, "MtgVertex"), node(200, "MtgVertex"), node(300, "MtgVertex"), edge(200, 300)]
    fine = [node(1, "Cylinder", length=1, radius=0.1), node(2, "Sphere", radius=0.2), edge(1, 2)]
    wholes = [edge(*ends, "decomposition") for ends in ((0, 100), (100, 200), (100, 300), (200, 1), (300, 2))]
    return save_file(path, graph(*coarse, *fine, *wholes))


@MODES
def test_a_moved_plant_keeps_its_scales_apart(path, copy, mode):
    scene = read(saved_multiscale(path), mode=mode)
    scene.nodes[0].matrix = trs_matrix((2, 0, 0), axis_rotation(0, 30))
    scene.add(Node("pot", mesh=triangle()))
    write(scene, copy)
    file = Written(copy)
    assert {key: file.parents.get(key) for key in (100, 200, 300)} == {100: None, 200: None, 300: 200}
    assert (200, file.parents[1], "decomposition") in file.edges
    assert check_problems(copy).count("\n") == 0 and "outside the finest scale" in check_problems(copy)
    assert_same_surface(world_triangles(read(copy)), world_triangles(scene))


@MODES
def test_a_scaled_plant_gets_larger_measures_as_groalea_drops_cylinders_below_a_scale(path, copy, mode):
    scene = read(saved_shoot(path), mode=mode)
    assert write(scene, copy, scale=2.0) == ""
    file = Written(copy)
    assert [file.number(*place) for place in ((3, "length"), (3, "diameter"), (5, "width"))] == [1, 0.16, 0.4]
    assert curable_problems(copy) == ""
    assert_same_surface(world_triangles(read(copy)), 2 * world_triangles(scene))


PATCH = {"data": "0,0,0,1,0,0,0,1,0,1,1,1", "uCount": 2, "dimension": 3}


@pytest.mark.parametrize(
    ("step", "scale", "kind"),
    [
        ("F", (2, 2, 3), "F"),
        ("F0", (2, 2, 0.01), "F0"),
        ("F", (-1, 1, 1), "F"),
        ("F", (1, 2, 1), "Mesh"),
        ("Box", (1, 2, -3), "Box"),
        ("Sphere", (1, 2, 3), "Mesh"),
        ("Cone", (1, 1, 0), "Mesh"),
        ("Parallelogram", (1, 5, 3), "Parallelogram"),
        (("BezierSurface", PATCH), (1, 2, 3), "BezierSurface"),
        ("Supershape", (2, 2, 2), "Supershape"),
    ],
)
def test_a_scaled_shape_keeps_its_kind_where_its_measures_can_take_the_scale(path, copy, step, scale, kind):
    scene = read(save_file(path, chain(step, ("L", {"length": 2}), "F0")))
    shapes(scene)[1].matrix = trs_matrix((1, 0, 0), axis_rotation(0, 40), scale)
    warnings = write(scene, copy)
    assert Written(copy).kinds[1] == kind
    assert (f"{shapes(scene)[1].name}: Too stretched" in warnings) == (kind == "Mesh")
    assert curable_problems(copy) == ""
    assert_same_surface(world_triangles(read(copy)), world_triangles(scene))


def test_the_edges_of_todays_groimp_get_ids_for_groalea(path, copy):
    text = chain("F", "SMetamer", more=[node(0, "RGGRoot")]).replace('id="01"', 'id="-1"').replace('id="12"', 'id="-1"')
    assert check_problems(save_file(path, text)) == ""
    assert write(read(path), copy) == ""
    assert '<edge id="1" ' in copy.read_text() and '<edge id="2" ' in copy.read_text()


def test_check_tells_of_what_follows_a_parallelogram(path):
    assert "what follows" not in check_problems(save_file(path, chain("F", "Parallelogram")))
    assert "node 1: groalea starts what follows" in check_problems(save_file(path, chain("Parallelogram", "F")))


def test_check_passes_bends_that_groalea_gets_right(path):
    """Two rotations about one axis give the same in either order, and a vertical turtle does not bend."""
    bend = ("RV", {"argument": 0.3})
    assert check_problems(save_file(path, chain(bend, "F", ("RL", {"angle": 40}), bend, "F", "RG", "Box"))) == ""


def test_two_multiscale_plants_keep_their_vertices_apart(path, copy):
    scene = read(saved_multiscale(path), mode="MESH")
    scene.nodes += read(path, mode="MESH").nodes
    write(scene, copy)
    vertices = Written(copy).of_kind("MtgVertex")
    assert len({key // 100 for key in vertices}) == len(vertices) == 6
    assert not any(key % 100 for key in vertices)
    assert check_problems(copy) == ""


def test_a_file_of_our_own_has_a_root_node_and_plain_decimals_for_plant_modules(path):
    write(one_node(properties={"small": 4e-06, "angle": -40.0, "large": 1e22, "count": -3}), path)
    file = Written(path)
    assert file.types[file.root] == "RGGRoot"
    assert file.values[1] == {"small": "0.000004", "angle": "-40.0", "large": f"1{'0' * 22}.0", "count": "-3"}


def test_late_gives_an_imported_plant_a_root_node_and_plain_decimals(path, copy):
    save_file(path, chain(("RL", {"angle": -40}), ("F", {"length": "4e-06", "diameter": "1.5E-4", "fcolor": -1})))
    write(read(path), copy, dialect="LATE")
    file = Written(copy)
    assert file.types[file.root] == "RGGRoot"
    assert file.values[1] == {"angle": "-40.0"}
    assert file.values[2] == {"length": "0.000004", "diameter": "1.5E-4", "fcolor": "-1"}


def test_edited_measures_are_plain_decimals(path, copy):
    scene = read(save_file(path, chain("F")))
    shapes(scene)[1].matrix = trs_matrix((0, 0, 0), scale=(1, 1, 4e-06))
    write(scene, copy)
    assert Written(copy).values[1]["length"] == "0.000004"


@pytest.mark.parametrize("name", ["model.gsz", "graph.xml", "project.xml", "renamed.xeg"])
def test_groimps_own_files_get_an_error_that_says_to_export_xeg(tmp_path, name):
    contents = {
        "graph.xml": '<graph xmlns="http://grogra.de/xmlpersistence"><node id="0" type="de.grogra.Node"/></graph>',
        "project.xml": '<project xmlns="http://grogra.de/registry" graph="graph.xml"/>',
    }
    assert "export the scene as XEG" in read_error(save_file(tmp_path / name, contents.get(name, "PK\x03\x04")))


@needs_corpus
def test_check_accepts_real_files_of_both_readers():
    for name in ("plantmodules/beech3.xeg", "apple_groimp.xeg", "apple_groalea.xeg"):
        assert check_problems(CORPUS / "xeg" / name) == ""


@pytest.mark.parametrize(
    ("text", "start", "is_fatal"),
    [
        (chain(("Mesh", ELEMENT_LISTS)), "GroIMP since 2017 and groalea will not load", True),
        (chain(("Mesh", ELEMENT_LISTS), ("Cylinder", {"base_open": "true"})), "No GroIMP loads these spellings", True),
        (
            graph('<type name="A"><extends name="F"/><property name="yield" type="int"/></type>'),
            "GroIMP will not load a declared name",
            True,
        ),
        (chain("F", "F").replace('id="12"', 'id="-1"'), "groalea will not load edges", True),
        (chain("Node"), "groalea will not load the bare type", True),
        (chain("F", "MtgVertex"), "groalea's MTG conversion", True),
        (chain("F", "F", more=[edge(0, 2)]), "groalea draws a node with several", False),
        (chain(("F", {"transform": SHIFT})), "groalea misplaces a shape that has", False),
        (chain(("ShadedNull", {"transform": TURNED_AND_STRETCHED}), "Box"), "groalea misplaces a shape that is", False),
        (chain(("Scale", {"scaleZ": 2}), "F"), "groalea does not draw a cylinder", False),
        (chain(("Box", {"color": "<rgba>1 1 1 0.5</rgba>"})), "groalea does not draw a shape", False),
        (graph(node(0, "Box")), "GroIMP discards the node", False),
        (chain("F", "Parallelogram"), "groalea draws a Parallelogram beside", False),
        (chain(("Box", {"width": 2})), "groalea swaps", False),
        (chain(("RH", {"angle": 70}), ("RL", {"angle": 40}), "RG", "F"), "groalea bends", False),
        (chain(("RH", {"angle": 70}), ("RV", {"argument": 2}), "F"), "groalea bends", False),
        (chain("MtgVertex", "MtgVertex"), "groalea's MTG conversion fails on MtgVertex IDs", True),
        (chain(("RL", {"angle": -40}), more=[node(0, "RGGRoot")]), "PlantModules.jl reads", False),
    ],
)
def test_check_names_the_reader_and_says_whether_the_file_loads(path, text, start, is_fatal):
    report = io_scene_formats.check(save_file(path, text), report=io_scene_formats.Report())
    (message,) = report.entries
    assert message.text.startswith(start)
    assert bool(report.failures) == is_fatal


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        (
            graph(node(0, "sphere", "é"), node(0, "F"), edge(0, 5), "<note/>"),
            ["not ASCII", "ID of its own", "does not exist", "neither built in", "<note>", "a second node 0"],
        ),
        (
            graph('<type name="my type"><property name="a" type="string"/></type>'),
            ["extend a known", "Java identifier", "unknown data type"],
        ),
        (
            chain(("RL", {"color": "<rgb>1 1 1 1</rgb>"}), ("Frustum", {"age": 1})),
            ["a node of this type", "wrong count", "undeclared property", "lacks its radius"],
        ),
        (chain(("Mesh", {"coords": GRID, "normals": "<array/>"})), ["comma list", "holds an element"]),
    ],
)
def test_check_finds(path, text, wanted):
    assert [problem for problem in wanted if problem not in check_problems(save_file(path, text))] == []
