"""The zip, in the real Blender that SCENE_FORMATS_BLENDER names."""

import json
import os
import shutil
import subprocess

import pytest

from io_scene_formats.cli import main
from io_scene_formats.formats import FORMATS
from scripts.build_extension import build

from ..helpers import EXAMPLES, ROOT, assert_same_surface, read, save_file, world_triangles

BLENDER = os.environ.get("SCENE_FORMATS_BLENDER")
pytestmark = pytest.mark.skipif(not BLENDER, reason="set SCENE_FORMATS_BLENDER to a Blender executable")


@pytest.fixture(scope="module")
def blender(tmp_path_factory):
    """Runs Blender with the zip validated, installed and enabled."""
    folder = tmp_path_factory.mktemp("blender")

    def run(*arguments, code=0, **environment):
        env = {**os.environ, "BLENDER_USER_RESOURCES": str(folder), **environment}
        done = subprocess.run(
            [BLENDER, *map(str, arguments)], cwd=ROOT, env=env, capture_output=True, text=True, timeout=900
        )
        assert done.returncode == code, done.stdout[-6000:] + done.stderr[-2000:]
        return done.stdout + done.stderr

    archive = build(folder)
    assert "Success" in run("--command", "extension", "validate", archive)
    run("--command", "extension", "install-file", "--repo", "user_default", "--enable", archive)
    return run


def test_the_blender_tests_pass_inside_it(blender):
    assert " passed" in blender(
        "--background", "--python-exit-code", "1", "--python", "scripts/test_inside_blender.py", "--", "-q"
    )


def test_blenders_own_command_converts_a_folder(blender, tmp_path):
    shutil.copytree(EXAMPLES, tmp_path / "in", ignore=shutil.ignore_patterns("*.g3dj", "*.a3d", "*.dgl3"))
    for target in ("dgl3", "blend"):
        assert "2 converted" in blender(
            "--command", "scene_formats", "convert", tmp_path / "in", "--to", target, "-o", tmp_path / "out"
        )
    assert {"robot.dgl3", "tree.dgl3", "robot.blend", "tree.blend"} <= {
        path.name for path in (tmp_path / "out").iterdir()
    }
    assert "bad.a3d" in blender("--command", "scene_formats", "info", save_file(tmp_path / "bad.a3d", b"x"), code=1)
    assert "usage: blender --command scene_formats" in blender("--command", "scene_formats", "convert", code=2)


def test_the_command_can_use_it(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    for source, target in ((EXAMPLES / "tree.xeg", tmp_path / "a.blend"), (tmp_path / "a.blend", tmp_path / "a.a3d")):
        assert main(["convert", str(source), str(target), "--blender", BLENDER, "--preview"]) == 0
    assert_same_surface(world_triangles(read(tmp_path / "a.a3d")), world_triangles(read(EXAMPLES / "tree.xeg")))
    assert (tmp_path / "a.preview.png").exists()


def seen_by(blender, script, size):
    """What a script saw in a window."""
    if not shutil.which("Xvfb"):
        pytest.skip("this needs Xvfb")
    with subprocess.Popen(
        ["Xvfb", "-displayfd", "1", "-screen", "0", f"{size}x24"], stdout=subprocess.PIPE, text=True
    ) as screen:
        try:
            display = ":" + screen.stdout.readline().strip()
            output = blender(
                "--offline-mode", "--enable-event-simulate", "--python", f"tests/installed/{script}", DISPLAY=display
            )
        finally:
            screen.terminate()
    assert "StopIteration" in output and "Traceback" not in output, output
    assert "property not found" not in output and "unknown operator" not in output, output  # printed, not raised
    return json.loads(output.partition("seen:")[2].splitlines()[0])


@pytest.fixture(scope="module")
def seen(blender):
    return seen_by(blender, "in_window.py", "1400x900")


def test_the_menus_have_each_format(seen):
    assert [sum(text.startswith(entry.title) for text in seen["menus"]) for entry in FORMATS] == [2] * 4
    assert [entry.id for entry in FORMATS if entry.title not in " ".join(seen["menu without XEG"])] == ["xeg"]


def test_dropped_files_are_one_step_that_can_be_redone_and_undone(seen):
    assert set(seen["dropped"]) - set(seen["before"]) == {"Robot", "Body", "Robot.001", "Body.001"}
    assert seen["drop redone"] == [seen["dropped"], 0]
    assert seen["drop undone"] == seen["before"]


def test_an_import_from_the_browser_has_a_redo_panel(seen):
    assert "Weld Seams" in seen["drawn"]["redo panel"]
    assert seen["import redone"] == [sorted([*seen["before"], "Body", "Robot"]), 2]
    assert seen["import undone"] == seen["before"]


def test_the_clips_panel_lists_the_clips_and_switching_is_one_step(seen):
    assert {"nod", "wave", "writes 2 of 2"} <= set(seen["drawn"]["SCENE_FORMATS_PT_clips"])
    assert seen["clips"] == ["wave", "nod", "wave"]


@pytest.mark.parametrize("panel", ["SCENE_FORMATS_PT_result", "SCENE_FORMATS_PT_result_popup"])
def test_warnings_and_the_verdict_show_after_an_export(seen, panel):
    texts = seen["drawn"][panel]
    assert {"a.g3db", "robot.png", "Dismiss"} <= set(texts)
    assert " ".join(texts).lower().count("will not load") == 1


def test_dismissed_warnings_do_not_pop_up_when_exporting_again(seen):
    assert seen["again"] == {"written": True, "popped up": False}
    assert "dismissed warning" in " ".join(seen["drawn"]["dismissed"]) and "Dismiss" not in seen["drawn"]["dismissed"]


def test_a_dialog_remembers_and_forgets_its_settings(seen):
    assert seen["remembered"] == [3, "0.1", True] and seen["forgotten"]
    assert seen["opened on"] == "a.g3db"


def test_esc_stops_a_bake_and_leaves_the_file_and_the_scene(seen):
    assert "Baking Marble" in " ".join(seen["status"])
    assert seen["input ignored"]
    assert seen["after Esc"] == {"kept": True, "same data": True}
    assert len(seen["batch after Esc"]) > 1 and not any(seen["batch after Esc"])
    assert seen["Save Back undone by Esc"]


def test_a_script_waits_for_a_bake_and_the_user_does_not(seen):
    assert seen["script waited"]
    assert seen["export again"][0] == [True, True]
    assert seen["collections baked"] == [True, True]


def test_a_script_that_edits_undoes_or_loads_stops_a_bake(seen):
    assert seen["export again"][1:] == [[False, True]] * 2
    assert seen["after loading"] == [False, 1, []]


def test_every_dialog_draws(seen):
    for entry in FORMATS:
        for verb in ("IMPORT", "EXPORT"):
            texts = seen["drawn"][f"{verb}_SCENE_OT_{entry.id}"]
            assert "Remember Settings" in texts and ("Animation" in texts) == (entry.id != "xeg")
    texts = seen["drawn"]["collection exporter"]
    assert {"Limit to", "Visible Only"} <= set(texts) and not {"Selected Only", "Remember Settings"} & set(texts)


def test_every_formats_panel_draws_in_its_tab(blender):
    expected = {
        "material": [f"MATERIAL_PT_scene_formats_{name}" for name in ("a3d", "dgl3", "g3d")],
        "scene": [f"SCENE_PT_scene_formats_{name}" for name in ("a3d", "dgl3", "g3d")],
        "object": ["OBJECT_PT_scene_formats_a3d", "OBJECT_PT_scene_formats_dgl3"],
        "mesh": ["DATA_PT_scene_formats_dgl3_mesh", "DATA_PT_scene_formats_g3d_mesh"],
        "light": ["DATA_PT_scene_formats_a3d_light", "DATA_PT_scene_formats_dgl3_light"],
    }
    plant = "OBJECT_PT_scene_formats_plant"
    drawn = seen_by(blender, "format_panels_in_window.py", "800x600")
    assert drawn.pop("closed") == sorted(panel for panels in expected.values() for panel in panels)
    assert drawn.pop("empty scene") == expected["scene"][1:]  # A3D's is only for what an import left
    assert drawn.pop("plant") == drawn.pop("shape") == [*expected["object"], plant]
    assert len(drawn) == 14
    for label, panels in drawn.items():
        assert panels == expected[label.split()[1].replace("child", "object")], label
