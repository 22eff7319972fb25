"""Slips of the hand, running a pipeline again, and the side files of Blender's own formats."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from io_scene_formats.cli import main
from io_scene_formats.formats.files.records import record_path
from io_scene_formats.formats.images import png
from io_scene_formats.model.material import Image, Material, Role, Texture

from ..helpers import EXAMPLES, ROOT, file_names, first_pixel, image, one_node, read, save_file, triangle, write
from .test_commands import needs_bpy, report_of


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def red(level):
    return image(color=(level, 0, 0, 255)).data


def model(path, level=1, texture="wood.png"):
    """A model as a user has it, without a record."""
    path = Path(path)
    material = Material("paint", (1.0, 1.0, 1.0), textures={Role.BASE_COLOR: Texture(Image(texture))})
    write(one_node(triangle(uvs=[np.eye(3, 2, dtype="f")]), materials=[material]), path, textures="NAMES")
    if level:
        save_file(Path(os.path.normpath(path.parent / texture)), red(level))
    record_path(path, path.parent).unlink(missing_ok=True)
    return path


def shown_red(path):
    return first_pixel(read(path).materials()[0].textures[Role.BASE_COLOR].image.source)[0]


def everything(folder="."):
    return {path.relative_to(folder): path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


def statuses(capsys, *arguments):
    return [entry["status"] for entry in report_of(capsys, *arguments)["results"]]


def test_a_glob_of_two_models_keeps_the_second_as_a_backup(capsys):
    model("a.g3dj", 1, "a.png"), save_file(Path("b.g3dj.bak"), b"an older backup")
    second = model("b.g3dj", 2, "b.png").read_bytes()
    for _ in range(3):
        assert main(["convert", "a.g3dj", "b.g3dj"]) == 0
    assert capsys.readouterr().err.count("warning: a.g3dj: b.g3dj.bak2: ") == 1
    assert {path.name: path.read_bytes() for path in Path().glob("*.bak*")} == {
        "b.g3dj.bak": b"an older backup",
        "b.g3dj.bak2": second,
    }
    assert (shown_red("b.g3dj"), first_pixel(Path("b.png"))[0]) == (1, 2)


def test_an_output_that_was_edited_is_kept_and_backups_of_our_own_do_not_pile_up():
    sources = [model(f"in/v{number}.g3dj", 1, f"{number}.png") for number in range(4)]
    for source in sources:
        main(["convert", str(source), "out/a.g3dj"])
    assert file_names(Path("out")) == ["3.png", "a.g3dj", "a.g3dj.bak"]
    edited = save_file(Path("out/a.g3dj"), Path("out/a.g3dj").read_bytes() + b" ").read_bytes()
    for source in (sources[3], *sources):
        main(["convert", str(source), "out/a.g3dj"])
    assert edited in everything("out").values()


def test_no_backup_and_no_clobber(capsys):
    model("a.g3dj"), model("b.g3dj"), save_file(Path("a.a3d"), b"mine"), save_file(Path("c.a3d"), b"mine")
    assert statuses(capsys, "a.g3dj", "b.g3dj", "--to", "a3d", "--no-clobber") == ["skipped", "converted"]
    assert statuses(capsys, "a.g3dj", "c.a3d", "--no-backup") == ["converted"]
    assert Path("a.a3d").read_bytes() == b"mine" and shown_red("c.a3d") == 1 and not list(Path().glob("*.bak*"))


@pytest.mark.parametrize("victim", ["a.g3dj", "wood.png"])
def test_a_report_does_not_replace_an_asset(capsys, victim):
    model("a.g3dj"), model("b.g3dj")
    before = everything()
    assert main(["convert", "--report", victim, "b.g3dj", "--to", "a3d"]) == 2
    assert f"the report would replace {victim}" in capsys.readouterr().err and everything() == before
    assert [main(["convert", "--report", "log.xml", "b.g3dj", "--to", "a3d"]) for _ in range(2)] == [0, 0]


def test_an_output_that_differs_from_its_input_only_in_case_is_refused(capsys):
    model("Ship.g3dj")
    assert main(["convert", "Ship.g3dj", "ship.g3dj"]) == 2
    assert "would replace the input" in capsys.readouterr().err


def test_a_dry_run_says_what_a_real_one_then_does(capsys):
    main(["convert", str(model("in/a.g3dj", 1, "old.png")), "out/a.dgl3"])
    model("in/a.g3dj", 2, "maps/new.png")
    before = everything()
    capsys.readouterr()
    assert main(["convert", "in/a.g3dj", "out/a.dgl3", "--dry-run"]) == 0
    assert everything() == before
    changes = ["{} out/maps/new.png", "{} out/a.dgl3", "{} out/paint.mat", "{} out/old.png"]
    verbs = ["would write", "would replace", "would replace", "would remove"]
    assert capsys.readouterr().out.splitlines()[:4] == list(map(str.format, changes, verbs))
    assert main(["convert", "in/a.g3dj", "out/a.dgl3"]) == 0
    verbs = ["wrote", "replaced", "replaced", "removed"]
    assert capsys.readouterr().err.splitlines()[:4] == list(map(str.format, changes, verbs))


def test_flags_may_stand_between_paths(capsys):
    for name in ("a", "b", "-c"):
        model(f"{name}.g3dj")
    assert main(["convert", "a.g3dj", "-q", "a.xeg"]) == 0
    assert main(["convert", "a.g3dj", "--to", "a3d", "b.g3dj", "-q", "--", "-c.g3dj"]) == 0
    assert sorted(path.name for path in Path().glob("*.a3d")) == ["-c.a3d", "a.a3d", "b.a3d"]
    assert main(["info", "a.g3dj", "--json", "b.g3dj"]) == 0
    assert len(json.loads(capsys.readouterr().out)) == 2
    assert main(["convert", "a.g3dj", "--tu", "a3d"]) == 2
    assert "unrecognized arguments: --tu" in capsys.readouterr().err


def test_a_folder_is_converted_in_place_again_and_again(capsys):
    source = model("models/a.g3dj").read_bytes()
    for target in ("a3d", "dgl3"):
        assert statuses(capsys, "models", "--to", target, "-u") == ["converted"]
        assert statuses(capsys, "models", "--to", target, "-u") == ["skipped"]
    assert main(["convert", "models", "--to", "g3dj"]) == 2  # the source is not made again from its own outputs
    assert Path("models/a.g3dj").read_bytes() == source


def test_a_folder_that_1_0_converted_in_place_goes_on_working(capsys):
    model("models/a.g3dj"), save_file(Path("models/a.a3d"), b"as it was written then")
    assert [statuses(capsys, "models", "--to", "a3d", "-u") for _ in range(2)] == [["converted"], ["skipped"]]
    assert Path("models/a.a3d.bak").read_bytes() == b"as it was written then"


def repaint_unnoticeably(path):
    status = os.stat(path)
    save_file(Path(path), red(2))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


@pytest.mark.parametrize(
    "change",
    [
        lambda: repaint_unnoticeably("maps/wood.png"),
        lambda: os.unlink("maps/wood.png"),
        lambda: save_file(Path("in/paint.mat"), "roughness: 1;"),
        lambda: os.unlink("in/paint.mat"),
        lambda: os.unlink("out/deep/wood.png"),
        lambda: save_file(Path("out/deep/wood.png"), red(9)),
        lambda: save_file(Path("out/deep/a.g3db"), b"broken"),
    ],
)
def test_up_to_date_notices_any_file_that_changes_or_goes(capsys, change):
    model("in/a.dgl3", 1, "../maps/wood.png")
    arguments = ["in/a.dgl3", "out/deep/a.g3db", "-u"]
    assert [statuses(capsys, *arguments) for _ in range(2)] == [["converted"], ["skipped"]]
    change()
    assert [statuses(capsys, *arguments) for _ in range(2)] == [["converted"], ["skipped"]]


def test_up_to_date_notices_options_another_input_and_a_texture_that_turns_up(capsys):
    model("in/a.g3dj", 0, "maps/wood.png"), shutil.copy("in/a.g3dj", "in/b.g3dj")
    for arguments in (["in/b.g3dj"], ["in/a.g3dj"], ["in/a.g3dj", "--export-scale", "2"], ["in/a.g3dj"]):
        assert [statuses(capsys, *arguments, "out/a.a3d", "-u") for _ in range(2)] == [["converted"], ["skipped"]]
    save_file(Path("in/Maps/WOOD.png"), red(5))
    assert (statuses(capsys, "in/a.g3dj", "out/a.a3d", "-u"), shown_red("out/a.a3d")) == (["converted"], 5)


def test_up_to_date_survives_moving_the_whole_project(capsys):
    model("first/in/a.dgl3", 1, "../maps/wood.png")
    assert statuses(capsys, "first/in/a.dgl3", "first/out/a.g3dj", "-u") == ["converted"]
    shutil.copytree("first", "deeper/second")
    assert statuses(capsys, "deeper/second/in/a.dgl3", "deeper/second/out/a.g3dj", "-u") == ["skipped"]


def test_names_do_not_depend_on_the_number_of_jobs(capsys):
    sources = [str(model(f"in/{number}/m{number}.g3dj", 1 + number % 4)) for number in range(8)]
    slow = read(sources[0])
    slow.nodes *= 3000  # so that the others are ready first
    write(slow, sources[0])
    for jobs in "13":
        report_of(capsys, *sources, "--to", "dgl3", "-o", f"out{jobs}", "-j", jobs)
    assert everything("out3") == everything("out1")
    assert [shown_red(f"out3/m{number}.dgl3") for number in range(8)] == [1, 2, 3, 4] * 2


@needs_bpy
def test_an_artists_blend_file_and_its_backup_both_survive():
    model("ship.g3dj"), save_file(Path("ship.blend"), b"today's work"), save_file(Path("ship.blend1"), b"yesterday's")
    for _ in range(2):
        assert main(["convert", "*.g3dj", "--to", "blend"]) == 0
    assert [path.read_bytes() for path in sorted(Path().glob("*.blend?"))] == [b"yesterday's", b"today's work"]


@needs_bpy
@pytest.mark.parametrize("extension", ["gltf", "obj", "usda", "usdc"])
def test_foreign_side_files_are_renamed_and_are_inputs_on_the_way_back(capsys, extension):
    names = ("my wood.png", "textures/my wood.png", "a b.bin", "a b.mtl")
    mine = {save_file(Path("out", name), red(99)): red(99) for name in names}
    target = f"out/a b.{extension}"
    for level in (1, 2):
        results = report_of(capsys, str(model("in/a.g3dj", level, "my wood.png")), target)["results"]
        assert statuses(capsys, target, "back/a.g3db", "-u") == ["converted"]
        assert shown_red("back/a.g3db") == level
    assert {path: path.read_bytes() for path in mine} == mine
    written = {Path(name).absolute() for name in results[0]["files"]}
    assert {path.absolute() for path in Path("out").rglob("[!.]*.*") if path not in mine} == written
    assert statuses(capsys, target, "back/a.g3db", "-u") == ["skipped"]
    save_file(next(path for path in written if "wood" in path.name), red(3))
    assert (statuses(capsys, target, "back/a.g3db", "-u"), shown_red("back/a.g3db")) == (["converted"], 3)


def two_props():
    scene = one_node()
    scene.nodes += one_node().nodes
    scene.nodes[0].name, scene.nodes[1].name = "Barrel", "Crate"
    write(scene, Path("props.g3dj"))


@needs_bpy
def test_up_to_date_and_no_clobber_know_the_names_of_a_batch(capsys):
    two_props()
    batch = ["props.g3dj", "out/props.a3d", "--batch-mode", "object"]
    save_file(Path("out/props.a3d"), b"no output of the batch"), save_file(Path("out/PROPS_crate.a3d"), b"mine")
    (result,) = report_of(capsys, *batch, "--no-clobber")["results"]
    assert result["files"][0] == "out/props_Barrel.a3d" and not list(Path("out").glob("props_Crate*"))
    Path("out/PROPS_crate.a3d").unlink()
    assert [statuses(capsys, *batch, "-u") for _ in range(2)] == [["converted"], ["skipped"]]
    assert statuses(capsys, *batch, "--no-clobber") == ["skipped"]
    for path in Path("out").glob("*props_Crate*"):
        path.unlink()
    assert statuses(capsys, *batch, "-u") == ["converted"]


@needs_bpy
def test_a_batch_keeps_another_sources_model_and_texture_even_if_only_the_texture_differs(capsys):
    for source, level in (("kitchen", 1), ("garden", 2), ("garden", 3)):
        report_of(capsys, str(model(f"{source}/a.g3dj", level)), "out/set.g3db", "--batch-mode", "OBJECT")
    (backup,) = Path("out").glob("*.bak")
    assert shown_red(backup.with_suffix("")) == 3
    assert shown_red(backup.rename("out/restored.g3db")) == 1
    assert len(list(Path("out").glob("*.png"))) == 2


@needs_bpy
def test_a_batch_that_fails_midway_says_what_it_has_replaced(capsys):
    two_props()
    save_file(Path("props_Barrel.a3d"), b"old"), Path("props_Crate.a3d").mkdir()
    (result,) = report_of(capsys, "props.g3dj", "props.a3d", "--batch-mode", "OBJECT", code=1)["results"]
    assert result["error"].endswith("Earlier in this batch, these files were replaced: props_Barrel.a3d")
    assert (result["replaced"], len(result["backups"])) == (["props_Barrel.a3d"], 1)


def convert_with_files_limited_to(size, *arguments):
    resource = pytest.importorskip("resource")
    return subprocess.run(
        [sys.executable, "-B", "-m", "io_scene_formats", "convert", *arguments],
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size)),
        capture_output=True,
        text=True,
    )


@pytest.mark.unix
@needs_bpy
def test_a_model_or_texture_that_blender_could_not_write_whole_is_not_delivered():
    noise = np.random.RandomState(0).randint(0, 255, (256, 256, 4), np.uint8)
    model("in/a.g3dj"), save_file(Path("in/wood.png"), png.encode(noise)), shutil.copy(EXAMPLES / "tree.xeg", "in")
    done = convert_with_files_limited_to(2**16, "in", "--to", "obj", "-o", "out")
    assert (done.returncode, done.stderr.count("the temporary folder has no room")) == (1, 2)
    assert not Path("out").exists()


@pytest.mark.unix
def test_no_room_for_blenders_copy_of_the_add_on_is_a_plain_error():
    done = convert_with_files_limited_to(2**10, str(model("a.g3dj")), "a.obj", "--blender", sys.executable)
    assert done.returncode == 1
    assert done.stderr.startswith("error: ") and "set TMPDIR" in done.stderr
