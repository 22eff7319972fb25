"""The command as pip installs it, away from the checkout and without bpy."""

import shutil
import subprocess
import venv

import pytest

from scripts import release

from ..helpers import EXAMPLES, read, world_triangles


def run(*command, **more):
    return subprocess.run(list(map(str, command)), check=True, capture_output=True, text=True, **more).stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_command_converts_a_folder(tmp_path, source):
    if source == "wheel":
        wanted = release.build_wheel(tmp_path)
    else:
        project = tmp_path / "project"
        release.copy_wheel_sources(project)
        for step in (
            ["init"],
            ["add", "."],
            ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "commit", "-m", "All"],
        ):
            run("git", *step, cwd=project)
        wanted = f"git+{project.as_uri()}"
    venv.create(tmp_path / "env", with_pip=True)
    run(tmp_path / "env/bin/pip", "install", wanted)
    assert {line.split("==")[0].split()[0] for line in run(tmp_path / "env/bin/pip", "freeze").splitlines()} == {
        "io_scene_formats",
        "numpy",
        "pillow",
    }
    shutil.copytree(EXAMPLES, tmp_path / "in" / "deep", ignore=shutil.ignore_patterns("*.g3dj", "*.a3d", "*.dgl3"))
    command = [tmp_path / "env/bin/scene-formats", "convert", "in", "--output-dir", "out", "--to"]
    assert run(*command, "a3d", cwd=tmp_path) == "2 converted, 0 skipped, 0 failed\n"
    assert len(world_triangles(read(tmp_path / "out" / "deep" / "robot.a3d"))) == 120
    refused = subprocess.run([*command, "blend"], cwd=tmp_path, env={"PATH": ""}, capture_output=True, text=True)
    assert (refused.returncode, "pip install bpy" in refused.stderr) == (1, True)
