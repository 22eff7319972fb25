"""The ways in which a small XEG file can ask for much memory, and what a large one may have."""

import tracemalloc

import pytest

from io_scene_formats import Report, read, write
from io_scene_formats.formats.xeg.reader import scene

from ...helpers import read_error, save_file
from .files import Written, chain, doubled, edge, graph, node

NUMBERS = {f"p{number}": 1.5 for number in range(100)}
SPHERES = chain(*(("Sphere", {"radius": radius}) for radius in range(1, 60)))
SUPERSHAPES = chain(*(("Supershape", {"m1": m}) for m in range(1, 40)))
FRUSTUMS = chain(*(("Frustum", {"taper": taper}) for taper in range(2, 150)))
WIDE_TYPE = '<type name="T">' + "".join(f'<property name="{number}"/>' for number in range(4000)) + "</type>"
SUBTYPES = [f'<type name="T{number}"><extends name="T"/><property name="a"/></type>' for number in range(2000)]


def refusal_of(tmp_path, text, **options):
    return read_error(save_file(tmp_path / "a.xeg", text), **options)


def traced_peak(action):
    tracemalloc.start()
    action()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def stems(count):
    return chain(*["RU", "RL", "F"] * count)


def is_instanced(scene):
    return scene.nodes[0].extras["xeg"]["instances"]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (doubled(17, "F"), {}, "the 524285 instances that shared nodes expand to"),
        (doubled(18, "Node"), {}, "the 1048573 instances that shared nodes expand to"),
        (doubled(13, "Sphere"), {"mode": "MESH"}, "all its shapes in one mesh"),
        (doubled(13, "F", **NUMBERS), {"mode": "MESH"}, "all its shapes in one mesh"),
        (doubled(14, "F"), {"mode": "OBJECTS"}, "an object for each of 16384 shapes"),
        (doubled(14, "F"), {"hierarchy": True}, "an object for each of 16384 shapes"),
        (doubled(7, "TextLabel", caption="8" * 200), {}, "the letters of its labels"),
        (doubled(7, "TextLabel", caption="8" * 200), {"mode": "MESH"}, "the letters of its labels"),
        (chain(("TextLabel", {"caption": "8" * 9000})), {}, "the letters of its labels"),
        (SPHERES, {"resolution": 256}, "its meshes"),
        # These are under a lower limit, which keeps the test quick.
        (doubled(8, "F", **NUMBERS), {"max_inflated_mb": 8}, "the data of its shapes"),
        (doubled(9, "F", note="a" * 9000), {"max_inflated_mb": 16}, "the data of its shapes"),
        (doubled(12, "F", **NUMBERS), {"mode": "INSTANCES", "max_inflated_mb": 8}, "the data of its shapes"),
        (doubled(11, "F"), {"mode": "INSTANCES", "max_inflated_mb": 4}, "a node for each of 2048 shapes"),
        (SUPERSHAPES, {"resolution": 256, "max_inflated_mb": 8}, "its meshes"),
        (FRUSTUMS, {"resolution": 256, "mode": "INSTANCES", "max_inflated_mb": 1}, "its meshes"),
        (graph(WIDE_TYPE, *SUBTYPES), {"max_inflated_mb": 1}, "the properties that its types inherit"),
    ],
    ids=lambda value: "xeg" if "<" in value else None,
)
def test_what_a_small_file_expands_to_is_refused(tmp_path, text, options, cause):
    message = refusal_of(tmp_path, text, **options)
    assert cause in message
    assert "raise max_inflated_mb" in message


def test_the_named_option_lifts_the_limit(tmp_path):
    path = save_file(tmp_path / "a.xeg", doubled(7, "TextLabel", caption="8" * 200))
    assert len(read(path, max_inflated_mb=2000).nodes) == 129


def test_a_file_accounts_for_the_shapes_and_labels_that_it_lists(tmp_path):
    labels = chain(*[("TextLabel", {"caption": "Internode 12, order 3"})] * 500)
    assert len(read(save_file(tmp_path / "a.xeg", labels), max_inflated_mb=1).nodes) == 501
    assert read(save_file(tmp_path / "a.xeg", stems(2000)), mode="MESH", max_inflated_mb=1).nodes[0].mesh


def test_a_spline_of_a_high_degree_is_blended_in_batches(tmp_path):
    surface = {"ctrlpoints": "0 1 " * 65 * 100, "dimension": 2, "uSize": 100, "vDegree": 64, "uDegree": 1}
    path = save_file(tmp_path / "a.xeg", chain(("NURBSSurface", surface)))
    assert traced_peak(lambda: read(path, resolution=128)) < 25e6  # all at once takes 54 MB


@pytest.mark.parametrize(
    "values", [{"transform": "<matrix>1 0 0 NaN 0 1 0 0 0 0 1 0 0 0 0 1</matrix>"}, {"color": "<rgb>1 NaN 0</rgb>"}]
)
def test_a_shared_nodes_lists_are_parsed_once(tmp_path, values):
    """Each parsing counts the NaN in the warning."""

    def messages(forks):
        report = Report()
        read(save_file(tmp_path / "a.xeg", doubled(forks, "Box", **values)), report=report)
        return [message.replace(f"node {3 * forks + 1}", "the box") for message in report.messages]

    assert "NaN" in messages(0)[0]
    assert messages(3) == messages(0)


def test_a_mesh_that_is_written_for_each_instance_is_held_once(tmp_path):
    scene = read(save_file(tmp_path / "a.xeg", doubled(8, "Supershape")))
    peak = traced_peak(lambda: write(scene, tmp_path / "b.xeg", report=Report(), keep_graph=False))
    assert peak < (tmp_path / "b.xeg").stat().st_size / 4


def test_auto_makes_instances_where_one_mesh_is_past_the_limit(tmp_path):
    scene = read(save_file(tmp_path / "a.xeg", doubled(13, "Sphere")))
    assert (is_instanced(scene), len(scene.nodes), len(scene.meshes())) == (True, 8193, 1)


def test_auto_makes_instances_of_a_huge_plant_unless_they_are_no_smaller(tmp_path, monkeypatch):
    monkeypatch.setattr(scene, "MAX_OBJECTS", 10)
    path = save_file(tmp_path / "a.xeg", stems(100))
    assert not is_instanced(read(path))
    monkeypatch.setattr(scene, "MAX_AUTOMATIC_MESH_BYTES", 1000)
    assert is_instanced(read(path))
    assert not is_instanced(read(save_file(path, FRUSTUMS)))


@pytest.mark.parametrize("comment", ["", "<!-- which the quick count gives up on -->"])
def test_max_instances_counts_shapes_and_blames_no_shared_nodes(tmp_path, comment):
    text = stems(100) + comment
    assert len(read(save_file(tmp_path / "a.xeg", text), max_instances=100, mode="INSTANCES").nodes) == 101
    assert "the number of shapes is past the limit of 99; raise max_instances" in refusal_of(
        tmp_path, text, max_instances=99
    )


def test_too_many_shapes_are_refused_without_parsing(tmp_path):
    text = chain(*["Shoot"] * 10, more=['<type name="Shoot">\n<extends name="F"/></type>', "<unclosed>"])
    assert "not well-formed" in refusal_of(tmp_path, text, max_instances=10)
    assert "the number of shapes" in refusal_of(tmp_path, text, max_instances=9)


def test_one_shared_node_is_not_blamed_for_a_large_graph(tmp_path):
    text = chain(*["RU", "RL", "F"] * 100, more=[node(400, "F"), edge(1, 400), edge(2, 400)])
    assert len(read(save_file(tmp_path / "a.xeg", text), max_instances=102, mode="INSTANCES").nodes) == 103
    assert "shared nodes" not in refusal_of(tmp_path, text, max_instances=101)


def test_a_stored_plant_is_not_held_to_limits_that_came_after_its_import(tmp_path):
    scene = read(save_file(tmp_path / "a.xeg", doubled(12, "Parallelogram", width=1)), mode="MESH")
    scene.nodes[0].extras["xeg"]["options"]["max_inflated_mb"] = 1
    write(scene, tmp_path / "b.xeg", report=Report())
    assert Written(tmp_path / "b.xeg").types == Written(tmp_path / "a.xeg").types
