import importlib.util
import io
import json
import os
import runpy
import shutil
import signal
import sys
import time
from dataclasses import asdict
from pathlib import Path

import pytest

from io_scene_formats.cli import main, pool, worker
from io_scene_formats.cli.jobs import ANSWER, READY, STARTED, WROTE, Job

from ..formats.files.faults import in_child, needs_unix_and_git
from ..formats.g3d import files as g3d_files
from ..helpers import (
    CORPUS,
    EXAMPLES,
    assert_same_surface,
    decode_png,
    first_pixel,
    read,
    save_file,
    world_triangles,
)

TEMPORARY_FILE = ".scene_formats.01234567.89abcdef.{os.getpid()}.new0.part"  # for the code of a fake Blender
needs_bpy = pytest.mark.skipif(not importlib.util.find_spec("bpy"), reason="this needs the bpy module")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """The current folder, with in/robot.g3db and in/Bäume/TREE.XEG."""
    monkeypatch.chdir(tmp_path)
    for source, target in (("robot.g3db", "robot.g3db"), ("robot.png", "robot.png"), ("tree.xeg", "Bäume/TREE.XEG")):
        save_file(tmp_path / "in" / target, (EXAMPLES / source).read_bytes())
    return tmp_path


def files(name, pattern="*"):
    return sorted(path.relative_to(name).as_posix() for path in Path(name).rglob(pattern) if path.is_file())


def report_of(capsys, *arguments, code=0):
    capsys.readouterr()
    assert main(["convert", *arguments, "--report", "-"]) == code
    return json.loads(capsys.readouterr().out)


def test_one_file_with_options():
    assert (
        main(
            [
                "convert",
                "in/robot.g3db",
                "a.g3dj",
                "--export-scale",
                "2",
                "--version",
                "0.3",
                "--no-import-animations",
                "-q",
            ]
        )
        == 0
    )
    scene = read(Path("a.g3dj"))
    assert (scene.version, scene.clips, round(world_triangles(scene).max(), 3)) == ("0.3", [], 4.1)


@pytest.mark.parametrize("inputs", [["in"], ["in/**/*.*"], ["in", "in/robot.g3db"]])
def test_folders_and_globs_keep_their_tree(inputs):
    assert main(["convert", *inputs, "--to", ".A3D", "--output-dir", "out", "--jobs", "2"]) == 0
    assert files("out", "*.a3d") == ["Bäume/TREE.a3d", "robot.a3d"]


def test_an_output_folder_inside_the_input_is_not_searched():
    for _ in range(2):
        assert main(["convert", "in", "--to", "g3d", "-o", "in/out"]) == 0
    assert files("in/out", "*.g3db") == ["Bäume/TREE.g3db", "robot.g3db"]


def test_bad_files_fail_alone_and_are_reported(capsys):
    save_file(Path("in/bad\x1b.a3d"), b"junk")
    assert main(["convert", "in", "lost.xeg", "--to", "dgl3", "-o", "out", "--report", "out/report.json"]) == 1
    out, err = capsys.readouterr()
    assert out == "2 converted, 0 skipped, 2 failed\n"
    assert r"bad\x1b.a3d: byte" in err and "lost.xeg: No such file" in err and "\x1b" not in err
    results = {Path(entry["input"]).name: entry for entry in json.loads(Path("out/report.json").read_text())["results"]}
    assert (results["lost.xeg"]["status"], results["robot.g3db"]["error"]) == ("failed", None)
    assert results["robot.g3db"]["warnings"] and len(results["robot.g3db"]["files"]) == 5
    assert main(["convert", "in/robot.g3db", "a.xeg", "--report", "out"]) == 1


def test_up_to_date_outputs_are_skipped(capsys):
    arguments = ["in", "--to", "g3dj", "-o", "out", "--skip-up-to-date"]
    assert [report_of(capsys, *arguments)["skipped"] for _ in range(2)] == [0, 2]
    os.utime("in/robot.png", (time.time() + 9,) * 2)
    assert [entry["status"] for entry in report_of(capsys, *arguments)["results"]] == ["converted", "skipped"]


@pytest.mark.unix
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("in/robot.g3db", "one input file and one output file"),
        ("in out.a3d", "one input file and one output file"),
        ("in/robot.g3db a.txt", "extension must be"),
        ("in --to png", "invalid choice"),
        ("in --to a3d --jobs 0", "at least 1"),
        ("empty --to a3d", "no files to convert"),
        ("in --to g3db", "would replace the input"),
        ("in/robot.g3db link.g3db", "would replace the input"),
        ("in --to a3d --report in/robot.g3db", "would replace the input"),
        ("in other/Robot.a3d --to xeg -o out", "would both be written to"),
        ("in --to a3d --max-bones 20", "error: --max-bones does not apply"),
        ("in --to a3d --export-version 0.3", "error: --version must be one of 2.0"),
        ("in --to a3d --import-up-axis X --import-forward-axis X", "--import-up-axis and --import-forward-axis must"),
        ("in --to a3d --scene Level", "--scene applies only to .blend files"),
        ("in --to blend --blender nowhere", "not an executable"),
    ],
)
def test_wrong_usage_writes_nothing(capsys, arguments, message):
    Path("empty").mkdir(), Path("link.g3db").symlink_to("in/robot.g3db"), save_file(Path("other/Robot.a3d"), b"")
    before = files(".")
    assert main(["convert", *arguments.split()]) == 2
    assert message in capsys.readouterr().err
    assert files(".") == before


def fake_blender(body):
    """An executable that is started in Blender's place."""
    path = save_file(Path("fake-blender").absolute(), f"#!{sys.executable}\nimport json, os, sys, time\n{body}")
    path.chmod(0o755)
    return str(path)


@pytest.mark.unix
def test_a_crash_fails_one_file_and_the_rest_go_on(capsys):
    executable = fake_blender(
        "for line in sys.stdin:\n"
        "    job = json.loads(line)\n"
        "    if 'robot' in job['input']:\n"
        f"        os.makedirs('out/maps'); open(f'out/maps/{TEMPORARY_FILE}', 'w').close()\n"
        "        written = dict(input='', output='', status='converted', replaced=['out/first.blend'])\n"
        f"        print({WROTE!r} + json.dumps(written), flush=True)\n"
        "        print('Segmentation fault', flush=True); os._exit(139)\n"
        "    result = dict(input=job['input'], output=job['output'], status='converted')\n"
        f"    print({ANSWER!r} + json.dumps(result), flush=True)\n"
    )
    crashed, converted = report_of(capsys, "in", "--to", "blend", "-o", "out", "--blender", executable, code=1)[
        "results"
    ]
    assert (crashed["error"], converted["status"]) == (
        "in/robot.g3db: Blender crashed (exit code 139) Segmentation fault",
        "converted",
    )
    assert (crashed["replaced"], files("out")) == (["out/first.blend"], [])
    save_file(Path(executable), b"\0")
    assert report_of(capsys, "in", "--to", "blend", "--blender", executable, code=1)["failed"] == 2


@pytest.mark.unix
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_leaves_no_partial_file(capsys, number):
    body = f"input(); open(f'{TEMPORARY_FILE}', 'w').close()\n"
    body += f"os.kill({os.getpid()}, {int(number)}); time.sleep(60)"
    assert main(["convert", "in/robot.g3db", "a.blend", "--blender", fake_blender(body)]) == 130
    assert sorted(os.listdir()) == ["fake-blender", "in"]


@pytest.mark.unix
def test_a_worker_that_never_starts_times_out_once_and_says_why(capsys, monkeypatch):
    monkeypatch.setattr(pool, "SECONDS_TO_START", 1)
    launcher = save_file(
        Path("launcher").absolute(), "#!/bin/sh\necho x >> starts\necho Waiting for a display\nsleep 60\n:"
    )
    launcher.chmod(0o755)
    results = report_of(capsys, "in", "--to", "blend", "--blender", str(launcher), code=1)["results"]
    cause = f"Blender ({launcher}) did not start within 1 s; its last output was: Waiting for a display"
    assert [result["error"].partition(": ")[2] for result in results] == [cause] * 2
    assert Path("starts").read_text() == "x\n"


@pytest.mark.unix
def test_a_worker_that_has_started_has_no_time_limit_and_one_thread_for_any_number_of_jobs(capsys, monkeypatch):
    monkeypatch.setattr(pool, "SECONDS_TO_START", 1)
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    executable = fake_blender(
        f"job = json.loads(input()); print({STARTED!r}, flush=True); time.sleep(1.2)\n"
        "result = dict(input=job['input'], output='', status='converted', notes=[os.environ['OPENBLAS_NUM_THREADS']])\n"
        f"print({ANSWER!r} + json.dumps(result))"
    )
    assert report_of(capsys, "in/robot.g3db", "a.blend", "--blender", executable)["results"][0]["notes"] == ["1"]


@needs_unix_and_git
@pytest.mark.parametrize("command", ["check", "info", "convert --to a3d -o out --report -"])
@pytest.mark.parametrize("path", ["in", "in/**/*.g3db", "in/*/*.XEG", "in/Bäume"])
def test_a_folder_that_cannot_be_read_is_an_error(command, path):
    def run():
        with open("printed", "w", encoding="utf-8") as sys.stderr:
            assert main([*command.split(), path]) == 1

    Path("in/robot.g3db").unlink()  # so that no worker is needed
    Path("in/Bäume").chmod(0)
    in_child(run)
    Path("in/Bäume").chmod(0o755)
    assert Path("printed").read_text("utf-8").count("error: in/Bäume: this folder cannot be read (Permission") == 1


def test_without_blender_the_message_says_how_to_get_it(capsys, monkeypatch):
    monkeypatch.setattr(pool, "blender_command", lambda *_: None)
    assert "pip install bpy" in report_of(capsys, "in/robot.g3db", "a.glb", code=1)["results"][0]["error"]


def test_a_terminal_gets_a_progress_bar(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    main(["convert", "in", "--to", "a3d"])
    assert f"[{'#' * 15}{'.' * 15}] 1/2" in capsys.readouterr().err


def test_a_worker_answers_each_line(capsys, monkeypatch):
    jobs = [Job("in/robot.g3db", "a.a3d"), Job("lost.a3d", "b.a3d")]
    monkeypatch.setattr(sys, "stdin", io.StringIO("\ngo\n".join(json.dumps(asdict(job)) for job in jobs)))
    monkeypatch.setattr(os, "_exit", lambda _: None)
    worker.serve()
    lines = [line for line in capsys.readouterr().out.split("\n") if line]
    assert [line.partition("{")[0] for line in lines] == [STARTED, READY, WROTE, ANSWER, STARTED, ANSWER]
    answers = [json.loads(line.removeprefix(ANSWER)) for line in lines if line.startswith(ANSWER)]
    assert [answer["status"] for answer in answers] == ["converted", "failed"]
    assert "unexpected" in worker.run_job(Job("in/robot.g3db", "a.a3d", reading=None)).error


def test_info(capsys):
    Path("in/robot.png").unlink()
    assert main(["info", "in/robot.g3db", "--json"]) == 0
    info = json.loads(capsys.readouterr().out)
    assert (info["format"], info["version"], info["counts"]["triangles"], info["missing_textures"]) == (
        "G3DB",
        "0.1",
        120,
        ["robot.png"],
    )
    assert (info["cost"]["triangles"], info["cost"]["texture_bytes"]) == (120, 0)
    assert (info["clips"][1], info["nodes"][1]) == (
        {"name": "nod", "seconds": 0.5},
        {"name": "hips", "kind": "joint", "depth": 1, "visible": True},
    )
    g3d_files.saved_json(Path("in/evil.g3dj"), g3d_files.model(node={"id": "\x1b[2J\udc80"}))
    assert main(["info", "in", "lost.a3d", "--mode", "mesh"]) == 1
    out, err = capsys.readouterr()
    assert (
        "\n      hips (joint)\n" in out
        and "wave: 1 s" in out
        and r"\x1b[2J" in out
        and "\x1b" not in out
        and "lost.a3d" in err
    )
    Path("empty").mkdir()
    assert main(["info", "empty"]) == 2


def test_check(capsys):
    assert main(["check", "in"]) == 0
    assert capsys.readouterr().out == "in/robot.g3db: ok\nin/Bäume/TREE.XEG: ok\n"
    Path("in/robot.png").unlink()
    assert main(["check", "in", "--json"]) == 1
    assert "robot.png" in json.loads(capsys.readouterr().out)[0]["problems"][0]


def test_running_the_module(capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["x", "convert", "--help-all"])
    with pytest.raises(SystemExit, match="0"):
        runpy.run_module("io_scene_formats", run_name="__main__")
    text = capsys.readouterr().out
    assert all(
        flag in text for flag in ("--import-scale", "--export-entity-order", "--use-selection", "--no-export-skins")
    )


@pytest.mark.parametrize("command", ["convert", "info", "check"])
def test_the_help_fits_a_screen_and_leads_to_the_rest(capsys, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "80")
    assert main([command, "--help"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) <= 30 and any("--help-all" in line for line in lines)
    assert command != "convert" or "examples:" in lines[:5]
    assert main([command, "--help-all"]) == 0
    assert "--import-max-nesting" in capsys.readouterr().out


def test_a_negative_axis_may_follow_its_flag():
    assert main(["convert", "in/robot.g3db", "a.a3d", "--export-up-axis", "-z"]) == 0
    assert world_triangles(read(Path("a.a3d")))[..., 2].min() == pytest.approx(-2.05)


@needs_bpy
def test_the_filter_by_object_type_is_a_flag(capsys):
    assert main(["convert", "in/robot.g3db", "a.a3d", "--object-types", "armature,Light", "-q"]) == 0
    scene = read(Path("a.a3d"))
    assert not scene.meshes() and "hips" in [node.name for node in scene.nodes]
    assert main(["convert", "in/robot.g3db", "a.a3d", "--object-types", "lamp"]) == 2
    assert "must be some of MESH" in capsys.readouterr().err


@needs_bpy
def test_info_and_scale_flags_on_foreign_files(capsys):
    assert main(["convert", "in/robot.g3db", "in/a.glb", "--export-scale", "2", "-q"]) == 0
    assert main(["convert", "in/a.glb", "a.a3d", "--import-scale", "5", "-q"]) == 0
    assert world_triangles(read(Path("a.a3d"))).max() == pytest.approx(20.5, abs=1e-3)
    save_file(Path("in/bad.glb"), b"junk")
    assert main(["info", "in/*.glb", "--json"]) == 1
    good, bad = json.loads(capsys.readouterr().out)
    assert (good["format"], good["counts"]["triangles"], good["warnings"]) == ("glTF", 120, [])
    assert list(bad) == ["file", "error"]
    assert main(["info", "in", "--json"]) == 0
    out, err = capsys.readouterr()
    assert [entry["format"] for entry in json.loads(out)] == ["G3DB", "XEG"] and "passed over" in err


@needs_bpy
@pytest.mark.parametrize("extension", ["blend", "glb", "gltf", "fbx", "obj", "usdc"])
def test_to_and_from_blenders_formats(extension):
    assert main(["convert", "in/robot.g3db", f"out/a.{extension}", "--no-import-animations"]) == 0
    shutil.rmtree("in")
    assert main(["convert", f"out/a.{extension}", "back/a.a3d"]) == 0
    scene = read(Path("back/a.a3d"))
    assert_same_surface(world_triangles(scene), world_triangles(read(EXAMPLES / "robot.g3db")), 1e-3)
    assert [235, 120, 30, 255] in [first_pixel(picture.source) for picture in scene.images()]
    assert not [name for name in files("out") if name.endswith("part")]


@needs_bpy
def test_previews_and_bad_foreign_files(capsys):
    save_file(Path("in/bad.glb"), b"junk"), save_file(Path("in/worse.blend"), b"junk")
    report = report_of(capsys, "in", "--to", "a3d", "-o", "out", "--preview", code=1)
    assert (report["failed"], "Traceback" in str(report), "unexpected" in str(report)) == (2, False, False)
    pixels = decode_png(Path("out/Bäume/TREE.preview.png").read_bytes()).astype(int)
    assert (pixels[..., 1] > pixels[..., 2] + 40).mean() > 0.05  # green buds


@needs_bpy
@pytest.mark.parametrize("target", ["dgl3", "g3db", "a3d", "xeg"])
def test_a_direct_conversion_equals_one_through_blender(target):
    for extension in ("dgl3", "a3d"):
        save_file(Path(f"in/{extension}.{extension}"), (EXAMPLES / f"robot.{extension}").read_bytes())
    if CORPUS.is_dir():
        for name in (
            "g3d/gdxgraph/duke.g3dj",
            "g3d/haz00/simple.g3dj",
            "a3d/asharena/vikingship_animated.a3d",
            "dgl3/cases/skin_and_morph.dgl3",
        ):
            shutil.copy(CORPUS / name, "in")
    assert main(["convert", "in", "--to", target, "-o", "direct", "-q"]) == 0
    assert main(["convert", "in", "--to", target, "-o", "blender", "-q", "--via-blender"]) == 0
    for name in files("direct", f"*.{target}"):
        direct, through = read(Path("direct", name)), read(Path("blender", name))
        assert_same_surface(world_triangles(through), world_triangles(direct), 1e-3)
        assert [clip.name for clip in through.clips] == [clip.name for clip in direct.clips], name
        for a, b in zip(through.clips, direct.clips, strict=True):
            assert_same_surface(
                world_triangles(through, a, 0.4 * b.duration), world_triangles(direct, b, 0.4 * b.duration), 2e-3
            )
