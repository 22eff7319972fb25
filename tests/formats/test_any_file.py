"""What holds for every format: round trips, files as people save them, damage and limits."""

import codecs
import json
import subprocess
import sys

import pytest
from hypothesis import given, strategies

from io_scene_formats import FormatError
from io_scene_formats.formats import FORMATS, WRITERS
from io_scene_formats.model.material import Material, Role, Texture
from io_scene_formats.model.scene import Node, Scene

from ..helpers import (
    CORPUS,
    EXAMPLES,
    EXTENSIONS,
    ROOT,
    area,
    assert_same_surface,
    check_problems,
    corpus_expectations,
    f32,
    image,
    needs_corpus,
    one_node,
    read,
    read_error,
    read_warnings,
    round_trip,
    save_file,
    triangle,
    trs_matrix,
    world_triangles,
    write,
)
from ..strategies import damaged, make_scene, sample_files, seeds, write_options
from .dgl3 import files as dgl
from .g3d import files as g3d
from .oversized import oversized_files
from .xeg import files as xeg


@pytest.mark.parametrize("extension", EXTENSIONS)
@given(seed=seeds, data=strategies.data())
def test_any_scene_comes_back_under_any_options(tmp_path_factory, extension, seed, data):
    scene, path = make_scene(seed), tmp_path_factory.mktemp("trip") / f"a{extension}"
    options = data.draw(write_options(WRITERS[extension]))
    write(scene, path, **options)
    first = path.read_bytes()
    write(scene, path, **options)
    assert path.read_bytes() == first
    got = read(path, scale=1 / options["scale"], up_axis=options["up_axis"])
    posed = options.get("export_skins") and any(node.skin for node in scene.nodes)
    if extension == ".dgl3" and posed:  # it rests in the bind pose
        assert len(world_triangles(got)) == len(world_triangles(scene))
        return
    tolerance = 5e-3 if options.get("version") == "2.6" else 2e-4
    assert_same_surface(world_triangles(got), world_triangles(scene), tolerance)
    for clip in got.clips if posed and extension != ".dgl3" else ():
        original = next(other for other in scene.clips if other.name == clip.name)
        assert_same_surface(world_triangles(got, clip, 0.6), world_triangles(scene, original, 0.6), tolerance)


@pytest.mark.parametrize("extension", EXTENSIONS)
@given(seed=seeds)
def test_default_exports_pass_the_check(tmp_path_factory, extension, seed):
    write(make_scene(seed), path := tmp_path_factory.mktemp("check") / f"a{extension}")
    lacking = (
        "DGL cannot load a file with",
        "directional",
        "Blended faces overlap",
    )  # what no file can ask of the engine
    assert [line for line in check_problems(path).splitlines() if not any(words in line for words in lacking)] == []


@given(seed=seeds)
def test_dgl3_skins_move_as_the_scenes(tmp_path_factory, seed):
    scene = make_scene(2 * seed + 1, awkward=False)
    for node in scene.nodes:
        node.mesh = node.skin and node.mesh
    got = round_trip(scene, tmp_path_factory.mktemp("skins") / "a.dgl3")
    if sum(node.skin is not None for node in scene.nodes) == 1:
        for clip in got.clips:
            original = next(other for other in scene.clips if other.name == clip.name)
            assert_same_surface(world_triangles(got, clip, 0.25), world_triangles(scene, original, 0.25), 2e-4)


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_empty_scenes_and_deep_chains(tmp_path, extension):
    assert len(world_triangles(round_trip(Scene(), tmp_path / f"a{extension}"))) == 0
    scene = Scene(nodes=[Node("link", index - 1, trs_matrix((0, 0, 1))) for index in range(3000)])
    scene.nodes[-1].mesh = triangle()
    assert world_triangles(round_trip(scene, tmp_path / f"a{extension}"))[0, 0].tolist() == [0, 0, 3000]


SAVED_AS = {
    "UTF-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 BE with a mark": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-le"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "cp1252": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "blank lines and a DOS end mark": lambda text: f"\n\n{text}\n\x1a".encode(),
}


def texts(folder):
    """Each text format with a name in it: the file to save, the file to read, and where the name ends up."""
    model = save_file(folder / "A.DGL3", dgl.file([dgl.mesh()], [dgl.entity(material="m.mat")]))
    tree = json.dumps(g3d.model(node={"id": "Blüte€"}), indent=1, ensure_ascii=False).replace("\n", " // note\n", 1)
    plant = '<?xml version="1.0" encoding="UTF-8"?>\n' + xeg.graph(xeg.node(1, "Box", "Blüte€"))
    return [
        (
            folder / "M.MAT",
            'roughness: 1\nlabel: "Blüte€"\n',
            model,
            lambda scene: scene.materials()[0].properties["label"],
        ),
        (folder / "A.G3DJ", tree, folder / "A.G3DJ", lambda scene: scene.nodes[0].name),
        (folder / "A.XEG", plant, folder / "A.XEG", lambda scene: scene.nodes[1].name),
    ]


@pytest.mark.parametrize("form", SAVED_AS)
def test_text_as_people_save_it(tmp_path, form):
    for file, text, model, name_in in texts(tmp_path / "Modèles 模型"):
        save_file(file, SAVED_AS[form](text))
        assert name_in(read(model)) == "Blüte€"
        assert ("cp1252" in read_warnings(model)) == (form == "cp1252")


def test_other_code_pages_are_declared_or_chosen(tmp_path):
    text, path = xeg.graph(xeg.node(1, "Box", "Лист")), tmp_path / "a.xeg"
    assert (
        read(save_file(path, f"<?xml version='1.0' encoding='windows-1251'?>{text}".encode("cp1251"))).nodes[1].name
        == "Лист"
    )
    assert read(save_file(path, text.encode("koi8-r")), encoding="koi8-r").nodes[1].name == "Лист"
    assert "is unknown" in read_error(path, encoding="klingon")
    assert "byte 2: the text is not valid utf-16" in read_error(save_file(path, codecs.BOM_UTF16_LE + b"\0\xd8a\0"))


def test_xml_in_upper_case(tmp_path):
    text = '<GRAPH><ROOT ROOT_ID="0"/><Node ID="1" TYPE="Box"><PROPERTY NAME="WIDTH" VALUE="3"/></Node></GRAPH>'
    assert area(world_triangles(read(save_file(tmp_path / "a.xml", text)))) == 14


@pytest.mark.parametrize("number", range(13))
def test_damaged_files_give_a_scene_or_our_error(tmp_path, number):
    path, refused = sample_files(tmp_path)[number], 0
    for data in damaged(path.read_bytes(), seed=number, count=120):
        try:
            scene = read(save_file(path, data))
            check_problems(path)
            write(scene, tmp_path / "out" / f"a{EXTENSIONS[len(data) % 5]}")
        except FormatError as error:
            assert str(error).startswith(str(tmp_path))
            refused += 1
    assert refused > 10


@pytest.mark.unix
@pytest.mark.skipif(sys.platform != "linux", reason="caps are set the Linux way")
def test_limits_hold_under_a_cap_of_500_mb(tmp_path):
    capped = (
        "import resource as r, sys, numpy, io_scene_formats.cli as c; r.setrlimit(r.RLIMIT_AS, (500 << 20,) * 2);"
        "sys.exit(c.main(sys.argv[1:]))"
    )
    for option, paths in oversized_files(tmp_path).items():
        for path in paths:
            command = [sys.executable, "-c", capped, "info", str(path)]
            done = subprocess.run(command, cwd=ROOT, env={"OPENBLAS_NUM_THREADS": "1"}, capture_output=True, text=True)
            assert (done.returncode, f"raise --{option.replace('_', '-')}" in done.stderr) == (1, True), (
                path,
                done.stderr,
            )


def test_limits_can_be_raised_and_lowered(tmp_path):
    assert len(read(oversized_files(tmp_path)["max_reference_depth"][0], max_reference_depth=39).nodes) == 39
    for name in ("robot.a3d", "robot.g3db", "robot.dgl3", "tree.xeg"):
        assert "max_instances" in read_error(EXAMPLES / name, max_instances=3)
    assert "max_nesting" in read_error(save_file(tmp_path / "a.g3db", b"{s\1a" + b"[" * 99), max_nesting=9)


def test_only_regular_files_are_read(tmp_path):
    (tmp_path / "folder.a3d").mkdir()
    assert "not a regular file" in read_error(tmp_path / "folder.a3d")
    assert "No such file" in read_error(tmp_path / "lost.a3d")


@needs_corpus
@pytest.mark.parametrize("name", [entry.id for entry in FORMATS])
def test_real_files_without_blender(name):
    for file, entry in corpus_expectations(name).items():
        wanted, path = entry.get("with_standard_ubjson", entry), CORPUS / name / file
        if "error" in wanted:
            assert path.name in read_error(path)
            continue
        scene = read(path)
        if "area" in wanted and "sprite" not in wanted.get("features", ()):
            assert area(world_triangles(scene)) == pytest.approx(wanted["area"], rel=0.02 if name == "xeg" else 1e-3), (
                file
            )
        durations = {clip.name: clip.duration for clip in scene.clips}
        assert durations == pytest.approx(wanted["animations"], abs=1e-4), file
        assert entry.get("engine") != "fails" or check_problems(path), file


@pytest.mark.parametrize("extension", [".a3d", ".dgl3"])
@pytest.mark.parametrize(("normal_set", "first_u"), [(1, 2), (0, 1)])
def test_a_uv_set_moves_to_the_front_only_if_no_texture_needs_the_first(tmp_path, extension, normal_set, first_u):
    textures = {Role.BASE_COLOR: Texture(image(), 1), Role.NORMAL: Texture(image("n.png"), normal_set)}
    mesh = triangle(uvs=[f32([[u, 0], [u + 1, 0], [u, 1]]) for u in (1, 2)])
    warnings = write(one_node(mesh, materials=[Material("m", textures=textures)]), path := tmp_path / f"a{extension}")
    assert read(path).meshes()[0].uvs[0][:, 0].min() == first_u
    assert ("UV map" in warnings) == (normal_set == 0)
