"""Each option that a message offers makes that message go away."""

import pytest

import io_scene_formats
from io_scene_formats.model.messages import Report, SetOption, Severity, Subject

from ...helpers import assert_same_surface, read, save_file, trs_matrix, world_triangles, write
from .files import ELEMENT_LISTS, SHIFT, TURNED_AND_STRETCHED, chain, curable_problems, edge, node, shapes

FAULTS = {
    "older spellings": chain(("Mesh", ELEMENT_LISTS)),
    "together with later ones": chain(("Mesh", ELEMENT_LISTS), ("Cylinder", {"base_open": "true"})),
    "bare type Node": chain("Node", "F"),
    "several parents": chain("F", "F", more=[edge(0, 2)]),
    "has a transform": chain(("F", {"transform": SHIFT}), "Box"),
    "color has opacity": chain(("Box", {"color": "<rgba>1 1 1 0.5</rgba>"})),
    "cylinder below a scale": chain(("Scale", {"scaleZ": 2}), "F"),
    "uneven or mirrored scale": chain(("ShadedNull", {"transform": TURNED_AND_STRETCHED}), "Box"),
    "as text": chain(("RL", {"angle": -40}), "F", more=[node(0, "RGGRoot")]),
}


def export_messages(scene, path, **options):
    io_scene_formats.write(scene, path, report=(report := Report()), **options)
    return report.entries


@pytest.mark.parametrize("fault", FAULTS)
def test_the_option_that_check_offers_cures_the_file(tmp_path, fault):
    path = save_file(tmp_path / "a.xeg", FAULTS[fault])
    (problem,) = io_scene_formats.check(path, report=Report()).entries
    assert fault in problem.text
    option, value = problem.remedy
    assert fault not in write(read(path), tmp_path / "b.xeg", **{option: value})
    assert curable_problems(tmp_path / "b.xeg") == ""
    assert_same_surface(world_triangles(read(tmp_path / "b.xeg")), world_triangles(read(path)))


@pytest.mark.parametrize(
    "fault", [fault for fault in FAULTS if fault not in ("older spellings", "as text")]
)  # which suit the programs that wrote them
def test_an_export_tells_of_a_kept_fault_as_check_does(tmp_path, fault):
    path = save_file(tmp_path / "a.xeg", FAULTS[fault])
    assert export_messages(read(path), tmp_path / "b.xeg") == io_scene_formats.check(path, report=Report()).entries


def test_an_export_gives_no_advice_on_editing_the_file(tmp_path):
    scene = read(save_file(tmp_path / "a.xeg", chain("F", more=[edge(1, 9)])))
    (message,) = export_messages(scene, tmp_path / "b.xeg")
    assert (message.names, message.severity, message.remedy) == (["node 9"], Severity.FAILURE, "")


@pytest.mark.parametrize("mode", ["MESH", "INSTANCES"])
def test_the_offered_mode_gives_a_hierarchy(tmp_path, mode):
    path = save_file(tmp_path / "a.xeg", chain("F", "F"))
    io_scene_formats.read(path, report=(report := Report()), mode=mode, hierarchy=True)
    assert [message.remedy for message in report.entries] == [SetOption("mode", "OBJECTS")]
    scene = io_scene_formats.read(path, report=(report := Report()), mode="OBJECTS", hierarchy=True)
    assert (report.entries, scene.nodes[2].parent) == ([], 1)


def test_a_message_about_a_shape_names_its_object(tmp_path):
    scene = read(save_file(tmp_path / "a.xeg", chain("Sphere")))
    fruit = shapes(scene)[1]
    fruit.matrix = trs_matrix((0, 0, 0), scale=(1, 2, 0))
    (message,) = [message for message in export_messages(scene, tmp_path / "b.xeg") if "stretched" in message.text]
    assert list(message.subjects) == [Subject("OBJECT", fruit.name)]
