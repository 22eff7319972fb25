"""A plant's table and summary, against figures worked out by hand."""

import csv
import json
from math import hypot, nan, pi
from pathlib import Path

import pytest

from io_scene_formats import Report
from io_scene_formats.cli import main
from io_scene_formats.formats.api import read_table
from io_scene_formats.formats.xeg import FORMAT
from io_scene_formats.formats.xeg.options import XegReadOptions

from ...helpers import CORPUS, needs_corpus, one_node, save_file, write
from .files import GRID, chain, doubled, edge, graph, node, saved_shoot


def rows_of(path, **options):
    text = b"".join(read_table(FORMAT, path, XegReadOptions(**options), Report())).decode("utf-8-sig")
    return list(csv.DictReader(text.splitlines(keepends=True)))


@pytest.fixture
def table(tmp_path):
    return lambda text, **options: rows_of(save_file(tmp_path / "a.xeg", text), **options)


def numbers(row, *names):
    return [float(row[name]) if row[name] else nan for name in names]


def test_rows_have_the_parent_order_and_ends_of_each_shape(table):
    side_shoot = [node(3, "RL", angle=90), edge(1, 3, "branch"), node(4, "F", length=3), edge(3, 4, "branch")]
    twig = [node(5, "F", length=0), edge(4, 5), node(6, "Sphere"), edge(5, 6, "branch")]
    rows = table(chain(("F", {"length": 2}), "F", more=[*side_shoot, *twig]).replace("successor", "branch", 1))
    assert ",".join(rows[0]) == "id,parent_id,type,order,start_x,start_y,start_z,end_x,end_y,end_z,length,diameter,area"
    assert [list(row.values())[:10] for row in rows] == [
        ["1", "", "F", "0", "0", "0", "0", "0", "0", "2"],
        ["2", "1", "F", "0", "0", "0", "2", "0", "0", "3"],
        ["4", "1", "F", "1", "0", "0", "2", "0", "-3", "2"],
        ["5", "4", "F", "1", "0", "-3", "2", "0", "-3", "2"],
        ["6", "5", "Sphere", "2", "0", "-3", "2", "0", "-3", "2"],
    ]


@pytest.mark.parametrize(
    ("kind", "values", "length", "diameter", "area"),
    [
        ("F", {"length": -3, "diameter": 0.2}, 3, 0.2, 0.6 * pi),
        ("Cylinder", {"length": 3, "radius": 2}, 3, 4, 12 * pi),
        ("Cone", {"height": 4, "radius": 3}, 4, 6, 15 * pi),
        ("Frustum", {"height": 4, "radius": 2, "taper": 0.25}, 4, 4, 2.5 * pi * hypot(4, 1.5)),
        ("Frustum", {"height": 8, "radius": 3, "taper": -1}, 8, 6, 30 * pi),
        ("Sphere", {"radius": 2}, nan, 4, 16 * pi),
        ("Box", {"width": 2, "depth": 3, "height": 4}, 4, nan, 52),
        ("Parallelogram", {"length": 3, "width": 0.5}, 3, nan, 1.5),
        ("Mesh", {"coords": GRID, "indices": "0,2,3"}, nan, nan, 3),
        ("BezierSurface", {"data": GRID, "uCount": 3}, nan, nan, 6),
        ("TextLabel", {"caption": "hi"}, nan, nan, nan),
    ],
)
def test_measures_are_exact_and_follow_a_scale(table, kind, values, length, diameter, area):
    steps = [("Scale", {"scaleX": 2, "scaleY": 2, "scaleZ": 2}), ("RL", {"angle": 25}), (kind, values)]
    (row,) = table(chain(*steps), scale=5.0)
    wanted = [10 * length, 10 * diameter, 100 * area]
    assert numbers(row, "length", "diameter", "area") == pytest.approx(wanted, rel=1e-6, nan_ok=True)


def test_a_squashed_stem_has_the_area_of_its_ellipse(table):
    (row,) = table(chain(("Scale", {"scaleX": 2}), "Cylinder"))
    assert float(row["area"]) == pytest.approx(9.688448, rel=1e-6)  # the perimeter for half axes of 2 and 1


def test_a_shape_has_its_own_data_and_that_of_its_coarser_nodes(table):
    metamer = [node(100, "MtgVertex", year=1994, length=7), edge(100, 2, "decomposition")]
    first, second = table(chain(("Node", {"vigor": 9}), ("F", {"area": 1}), ("F", {"data_area": 2}), more=metamer))
    assert "vigor" not in first
    assert numbers(first, "year", "length", "data_length", "data_data_area") == [1994, 1, 7, 1]
    assert (second["year"], second["data_area"]) == ("", "2")


def test_an_exported_object_has_its_name_and_properties(tmp_path):
    write(one_node(properties={"mass": 2.5}), tmp_path / "a.xeg")
    (row,) = rows_of(tmp_path / "a.xeg")
    assert (row["name"], row["mass"]) == ("thing", "2.5")


def test_formulas_stay_text_and_numbers_stay_numbers(table):
    texts = {
        "a": "=1+1",
        "b": "@SUM(A1)",
        "c": "-2+3",
        "d": " +x",
        "e": "&#9;x",
        "f": "-0.5",
        "g": "-3",
        "h": "é,&#10;",
    }
    (row,) = table(chain(("F", texts | {"=i": "true"})))
    assert [row[name] for name in texts] == ["'=1+1", "'@SUM(A1)", "'-2+3", "' +x", "'\tx", "-0.5", "-3", "é,\n"]
    assert row["'=i"] == "true"


def test_several_plants_are_numbered_and_the_scales_of_one_are_not(table):
    second = [node(3, "M"), edge(0, 3, "branch"), node(4, "F"), edge(3, 4)]
    for root in ([], [node(0, "RGGRoot")]):
        assert [row["plant"] for row in table(chain("F", "F", more=[*second, *root]))] == ["1", "1", "2"]
    rows = table(chain("F", "F", more=[*second, edge(2, 4, "decomposition")]))
    assert "plant" not in rows[0] and [row["scale"] for row in rows] == ["0", "0", "1"]


def test_a_shared_node_has_a_row_for_each_path_and_an_empty_graph_none(table):
    assert len(table(doubled(3, "F"))) == 8
    assert table(graph()) == []


@needs_corpus
def test_branch_orders_are_those_that_groimps_beech_model_recorded():
    rows = rows_of(CORPUS / "xeg/plantmodules/beech10.xeg")
    assert [row["order"] for row in rows] == [row["data_order"] for row in rows] and len(rows) == 758


def test_the_command_writes_tables_of_plants_only(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    saved_shoot(tmp_path / "in/shoot.xeg")
    write(one_node(), tmp_path / "in/prop.dgl3")
    assert main(["convert", "in", "--to", "csv", "-o", "out"]) == 0
    assert [path.name for path in Path("out").glob("*.csv")] == ["shoot.csv"]
    assert Path("out/shoot.csv").read_text("ascii").splitlines()[1].startswith("1,,Stem,0,")
    assert main(["convert", "in/prop.dgl3", "prop.csv"]) == 1
    assert main(["convert", "in/shoot.xeg", "a.csv", "--via-blender"]) == 2
    assert main(["convert", "in/shoot.xeg", "a.csv", "--dialect", "LATE"]) == 2
    assert "only an XEG plant" in capsys.readouterr().err


def test_info_sums_a_plant_up(tmp_path, capsys):
    leaf = ("Parallelogram", {"length": 2, "width": 0.25, "light": 4})
    path = save_file(tmp_path / "a.xeg", chain(("F", {"length": 3, "light": 1.5}), "RH", leaf, leaf))
    assert main(["info", str(path)]) == 0
    text = capsys.readouterr().out
    assert "F_1" not in text
    for line in ("height: 7, leaf area: 1", "Parallelogram: 2, area 1", "RH: 1", "light: 1.5 to 4", "height: 1.5 to 6"):
        assert f"    {line}\n" in text
    assert main(["info", str(path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["plant"]["shapes"]["Parallelogram"] == {"count": 2, "area": 1}
