import math

import numpy as np
import pytest

from io_scene_formats.formats.xeg.engine import plant

from ...helpers import area, area_vectors, read, read_error, read_warnings, save_file, world_triangles, write
from .files import GRID, MODES, chain, content, edge, graph, hex_of, node, saved_plant, shapes

PI, HALF = math.pi, 0.5**0.5
STEP = ("M", {"length": 1})


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.xeg"


@pytest.mark.parametrize(
    ("steps", "end"),
    [
        ([("RL", {"angle": 90}), STEP], (0, -1, 0)),
        ([("RU", {"angle": 90}), STEP], (1, 0, 0)),
        ([("RH", {"angle": 90}), ("RL", {"Angle": "90f"}), STEP], (1, 0, 0)),
        ([("Rotate", {"rotateX": 90, "rotateY": 90}), STEP], (1, 0, 0)),
        ([("Scale", {"scaleZ": 3}), ("Translate", {"translateX": 2}), STEP], (2, 0, 3)),
        ([("Node", {"transform": "<matrix>1 0 0 5 0 1 0 6 0 0 2 7 0 0 0 1</matrix>"}), "M"], (5, 6, 9)),
        (["M0"], (0, 0, 100)),
        (["L", ("LAdd", {"argument": 2}), ("LMul", {"argument": 2}), "F0"], (0, 0, 6)),
        ([("L", {"length": 2}), ("LlMul", {"argument": 5}), ("LlAdd", {"argument": 1}), "F0", "F0"], (0, 0, 5)),
        ([("Ll", {"argument": 2}), "M0", "M0", "Axiom"], (0, 0, 4)),
        ([("RU", {"angle": 90}), ("RV", {"strength": 1}), STEP], (HALF, 0, -HALF)),
        ([("RU", {"angle": 90}), ("Vl", {"argument": 1}), "RV0", "RV0", STEP], (HALF, 0, -HALF)),
        ([("RU", {"angle": 30}), "RG", STEP], (0, 0, -1)),
        (["RG", STEP], (0, 0, -1)),
        ([("RV", {"argument": 0.5}), STEP], (0, 0, 1)),
        ([("RU", {"angle": 90}), "AdjustLU", ("Translate", {"translateY": 1})], (0, 0, 1)),
        ([("RD", {"direction": "2,0,0", "strength": PI / 4}), STEP], (1, 0, 0)),
        ([("RU", {"angle": 45}), ("RO", {"direction": "0,0,1", "strength": PI / 4 / HALF}), STEP], (1, 0, 0)),
        ([("RP", {"target": "0,7,0", "strength": PI / 2}), "RD", ("RN", {"target": "0,0,0"}), STEP], (0, 1, 0)),
        (
            ["Box", "Cone", "Frustum", "Sphere", ("Cylinder", {"length": -2}), ("Parallelogram", {"endPosition": 0.5})],
            (0, 0, 1.5),
        ),
    ],
)
def test_where_the_turtle_ends(path, steps, end):
    np.testing.assert_allclose(read(save_file(path, chain(*steps, "Sphere"))).nodes[-1].matrix[:3, 3], end, atol=1e-9)


def test_the_specifications_ru_and_black(path):
    node = read(
        save_file(path, chain(("RU", {"angle": 90}), STEP, "Box")), ru_negative_y=True, black_default=True
    ).nodes[-1]
    assert (round(node.matrix[0, 3]), node.materials[0].base_color) == (-1, (0, 0, 0))


AREAS = [
    (("Sphere", {"radius": 2}), 16 * PI),
    (("sphere", {}), 4 * PI),
    (("Box", {"width": 1, "depth": 2, "height": 3}), 22),
    (("Cylinder", {"radius": 5, "height": 0.001}), 50.01 * PI),
    (("Cylinder", {"length": 9, "base_open": "TRUE", "top_open": "true"}), 18 * PI),
    (("Cone", {"radius": 3, "height": 4}), 24 * PI),
    (("Cone", {"radius": 3, "height": -4, "bottom_open": "true"}), 15 * PI),
    (("Frustum", {"radius": 3, "height": 4, "taper": 2}), 90 * PI),
    (("F", {"length": 1, "diameter": 2}), 4 * PI),
    (("Parallelogram", {"length": 3}), 9),
    (("Polygon", {"vertices": "0,0,0, 0,2,0, 0,2,1, 0,1,1, 0,1,2, 0,0,2"}), 3),
    (("Polygon", {"vertices": "0,0,0, 2,0,0, 0,2,0"}), 2),
    (("Mesh", {"indices": "<list_of_int>0 1 4</list_of_int>", "coords": GRID, "normals": "0,0,1"}), 1.5),
    (("BezierSurface", {"data": GRID, "uCount": 3}), 6),
    (
        (
            "NURBSSurface",
            {
                "ctrlpoints": f"1,0,0,1, 1,1,0,{HALF}, 0,1,0,1, 1,0,1,1, 1,1,1,{HALF}, 0,1,1,1",
                "uSize": 3,
                "dimension": 4,
            },
        ),
        PI / 2,
    ),
    (("HeightField", {"heightValues": "0,1,0,1", "usize": 2, "vsize": 2, "water": "true"}), 2**0.5),
    (("Supershape", {}), 4 * PI),
]


@MODES
@pytest.mark.parametrize("coarse", [False, True])
@pytest.mark.parametrize(("step", "wanted"), AREAS)
def test_areas_are_within_two_percent(path, step, wanted, mode, coarse, monkeypatch):
    monkeypatch.setattr(plant, "MAX_FINE_SHAPES", 0 if coarse else 99)
    triangles = world_triangles(read(save_file(path, chain(step)), mode=mode))
    assert area(triangles) == pytest.approx(wanted, rel=0.02)
    if step[0].lower() in ("sphere", "box", "cone", "frustum", "f", "supershape"):
        assert (area_vectors(triangles) * triangles[:, 0]).sum() > 0


def test_resolution_lines_points_labels_and_shapes_of_no_size(path):
    steps = [
        ("NURBSCurve", {"ctrlpoints": GRID, "degree": 2}),
        ("PointCloud", {"points": GRID, "color": "1,0,0,0.0"}),
        ("TextLabel", {"caption": "hi"}),
    ]
    nothing = [("Sphere", {"radius": 0}), "Mesh", "Polygon", "BezierSurface", "HeightField", "NURBSCurve"]
    found = shapes(read(save_file(path, chain(*steps, "Cone", *nothing)), resolution=5))
    assert list(found) == [1, 2, 3, 4]
    assert found[1].mesh.positions[[0, -1]].tolist() == [[0, 0, 0], [2, 3, 0]]
    assert (
        len(found[2].mesh.primitives(1)),
        hex_of(found[2].materials[0]),
        found[3].name,
        len(found[4].mesh.triangles),
    ) == (6, "ff0000", "hi", 8)
    write(read(path), copy := path.with_stem("copy"))
    assert content(copy) == content(path)


def test_colours(path):
    steps = [
        "Box",
        "F",
        "Box",
        ("P", {"color": 1}),
        "F0",
        ("F", {"turtle_color": 18}),
        ("F", {"color": 4}),
        ("Node", {"color": "<rgba>1 0 0 0.5</rgba>"}),
        "Box",
        "P",
        "F",
    ]
    found = shapes(read(save_file(path, chain(*steps))))
    assert [hex_of(node.materials[0]) for node in found.values()] == [
        "808080",
        "ffff55",
        "ffff55",
        "0000aa",
        "00aa00",
        "aa0000",
        "ff0000",
        "ffff55",
    ]
    assert (found[9].materials[0].opacity, found[2].materials, found[1].mesh) == (
        0.5,
        found[3].materials,
        found[3].mesh,
    )


@MODES
@pytest.mark.parametrize("count", [64, 65])
def test_beyond_64_colours_there_is_a_colour_attribute(path, mode, count):
    scene = read(
        save_file(path, chain(*(("Box", {"color": f"<rgb>{n / 255} 1 0</rgb>"}) for n in range(count)))), mode=mode
    )
    assert len(scene.materials()) == (count if count == 64 else 1)
    assert {mesh.colors is None for mesh in scene.meshes()} == {count == 64}
    write(scene, copy := path.with_stem("copy"), keep_graph=False)
    assert (
        len(
            {
                tuple(map(str, entry[3][0][3]))
                for entry in content(copy)["nodes"].values()
                if ("type", "Mesh") in entry[1]
            }
        )
        == count
    )


def test_data_comes_from_the_node_and_from_what_it_is_part_of(path):
    found = shapes(read(saved_plant(path)))
    assert repr(found[2].properties) == repr({"xeg_id": 2, "xeg_type": "Shoot", "age": 3})
    assert (found[4].properties["light"], found[4].layers, found[2].layers, found[8].name) == (
        0.25,
        ["a scale 1"],
        ["a scale 0"],
        "fruit",
    )
    attributes = read(path, mode="MESH").meshes()[0].attributes
    rows = set(zip(*(attributes[name].tolist() for name in ("xeg_id", "xeg_scale", "age", "light")), strict=True))
    assert rows == {(2, 0, 3, 0), (4, 1, 0, 0.25), (6, 1, 0, 0.25), (7, 0, 0, 0), (8, 0, 0, 0)}


def test_data_types(path):
    values = {"on": "true", "big": 2**40, "nan": "NaN", "text": "1_0", "list": "<list_of_float>1 2</list_of_float>"}
    save_file(path, chain(("Box", values)))
    assert read(path).nodes[1].properties == {"xeg_id": 1, "xeg_type": "Box", **values, "on": True, "list": [1, 2]}
    assert "mass: Read as text" in read_warnings(save_file(path.with_stem("b"), chain(("Box", {"mass": "1,5"}))))
    assert "beyond 32 bits" in read_warnings(path, mode="MESH")


def test_traversal(path):
    loop = '<type name="A"><extends name="B"/></type><type name="B"><extends name="A"/></type>'
    shared = graph(
        node(1, "A"),
        node(2, "M"),
        node(3, "Box"),
        node(4, "Box"),
        edge(0, 1),
        edge(1, 2),
        edge(1, 3),
        edge(2, 3, "BRANCH"),
        edge(2, 3),
        edge(2, 77),
        loop,
    )
    assert sorted(node.matrix[2, 3] for node in read(save_file(path, shared)).nodes[1:]) == [0, 1]
    assert all(warning in read_warnings(path) for warning in ("not declared draw nothing", "node 77: An edge names"))
    assert len(read(save_file(path, graph(node(1, "Box"), node(2, "Box"), edge(0, 1, "decomposition")))).nodes) == 3
    assert len(read(save_file(path, graph(node(0, "Box"), node(1, "Box"), edge(0, 1)))).nodes) == 3


def test_a_chain_100000_deep_loads(path):
    assert read(save_file(path, chain(*["M"] * 100_000, "Box"))).nodes[1].matrix[2, 3] == 100_000


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<svg/>", "starts with <svg>"),
        ("<graph>\n<node", "line 2: this is not well-formed XML"),
        ('<!DOCTYPE graph [<!ENTITY a "b">]><graph/>', "entity and attribute definitions are refused"),
        (graph(node("x", "F")), "line 3: id must be a whole number"),
        (chain("F", "F", more=[edge(2, 1)]), "form a cycle"),
        (chain(("F", {"length": "0,5"})), 'node 1, property "length": numbers need a decimal point'),
        (chain(("F", {"color": "<rgb>0,5 0,5 1</rgb>"})), "decimal point"),
        (chain(("F", {"length": "long"})), "'long' is not a number"),
        (chain(("F", {"transform": "<matrix>1</matrix>"})), "expected 16 numbers"),
        (chain(("Mesh", {"coords": "1,2"})), "groups of 3"),
        (chain(("Mesh", {"coords": GRID, "indices": "0,1,6"})), "outside the 6 vertices"),
        (chain(("BezierSurface", {"data": GRID, "uCount": 4})), "rows of 4"),
        (chain(("BezierSurface", {"dimension": 9})), "2, 3 or 4"),
        (chain(("HeightField", {"heightValues": "1"})), "expected 0 by 0"),
    ],
)
def test_refusals(path, text, message):
    assert message in read_error(save_file(path, text))


@pytest.mark.parametrize("around", ["<!--{}-->", "<![CDATA[{}]]>", "<?note {}?>", "<a>{}</a>", "<type>{}</type>"])
def test_a_node_that_is_no_child_of_the_graph_is_not_read(path, around):
    text = graph(node(1, "Box"), around.format(node(2, "Box")), node(3, "Box"))
    assert list(shapes(read(save_file(path, text)))) == [1, 3]


def test_letter_case_and_namespace_prefixes_are_ignored(path):
    box = '<x:Node ID="1" Type="Box"><Property name="age" value="2" Type="double"/></x:Node>'
    assert repr(read(save_file(path, graph(box))).nodes[1].properties["age"]) == "2.0"
