"""The README's commands on other Pythons, and finding an installed Blender."""

import importlib
import os
import pkgutil
import re
import subprocess
import sys
import zipfile

import pytest

from io_scene_formats import formats
from io_scene_formats.blender import executable
from scripts import convert, environment
from scripts import test as test_script

from ..helpers import ROOT, save_file


@pytest.fixture
def bare_machine(tmp_path, monkeypatch):
    """Nothing on PATH, and an empty home."""
    for name in ("PATH", "HOME", "PYENV_ROOT", "SCENE_FORMATS_CACHE"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.setattr(environment, "CACHE", tmp_path)
    monkeypatch.setattr(executable, "LINUX_PLACES", ("~/blender*/blender",))


@pytest.fixture(params=["3.9", "3.10"])
def old_python(request):
    return environment.find_python((request.param,)) or pytest.skip(f"this needs Python {request.param}")


def run(*command):
    return subprocess.run(list(map(str, command)), cwd=ROOT, capture_output=True, text=True, timeout=60)


def test_an_old_python_builds_the_zip_and_says_what_else_needs(old_python, bare_machine, tmp_path):
    assert run(old_python, "-m", "scripts.build_extension", tmp_path).returncode == 0
    assert "blender_manifest.toml" in zipfile.ZipFile(next(tmp_path.glob("*.zip"))).namelist()
    for module in ("scripts.test", "scripts.environment", "io_scene_formats"):
        done = run(old_python, "-m", module)
        assert done.returncode == 1 and "Python 3.11" in done.stderr and "Traceback" not in done.stderr


def test_with_no_wheel_the_conversion_runs_in_an_installed_blender(old_python, bare_machine, tmp_path):
    save_file(tmp_path / "blender", '#!/bin/sh\nprintf "%s\\n" "$@"\nexit 7').chmod(0o755)
    done = run(old_python, "-m", "scripts.convert", "a.g3db", "a.blend")
    assert done.returncode == 7 and done.stdout.splitlines()[-3:] == ["--", "a.g3db", "a.blend"]


@pytest.mark.parametrize("script", [convert, test_script])
def test_with_no_wheel_and_no_blender_a_plain_python_serves(bare_machine, monkeypatch, capsys, script):
    def only_plain(name):
        if name != "plain":
            raise environment.SetupError(f"{name} needs another Python")
        return "plain python"

    for module in (environment, script):
        monkeypatch.setattr(module, "python_of", only_plain)
    monkeypatch.setattr(script, "run", lambda python, *_: python)
    assert script.main([]) == "plain python"
    assert "bpy-4.5 needs another Python" in capsys.readouterr().err


def test_the_requirements_are_read_as_toml_has_them():
    import tomllib

    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    wanted = [*project["dependencies"], *project["optional-dependencies"]["test"], "bpy==4.2.*"]
    assert environment.requirements("bpy-4.2") == wanted


@pytest.mark.parametrize(
    ("platform", "pattern"),
    [
        ("win32", "Blender Foundation/Blender {}/blender.exe"),
        ("darwin", "Applications/Blender {}.app/Contents/MacOS/Blender"),
        ("linux", "blender-{}.1-linux-x64/blender"),
    ],
)
def test_the_newest_blender_in_the_usual_places_is_found(bare_machine, tmp_path, monkeypatch, platform, pattern):
    monkeypatch.setenv("PROGRAMFILES", str(tmp_path))
    monkeypatch.setattr(executable.shutil, "which", lambda _: None)
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(sys, "platform", platform)
        assert executable.find_blender() is None
        for version in ("3.6", "4.10", "4.2"):
            save_file(tmp_path / pattern.format(version), b"")
        assert executable.find_blender() == os.path.join(tmp_path, pattern.format("4.10"))


def test_only_single_characters_and_atomic_groups_repeat_possessively(capsys):
    """Debian 12's Python 3.11.2 keeps what a failed round of `(?:ab)++` has read. With `(?>ab)++` it does not."""
    for module in pkgutil.walk_packages(formats.__path__, f"{formats.__name__}."):
        for value in vars(importlib.import_module(module.name)).values():
            if isinstance(value, re.Pattern):
                re.compile(value.pattern, value.flags | re.DEBUG)  # prints its tree, a line for each node
    repeats = re.findall(r"^( *)POSSESSIVE_REPEAT .*\n((?:\1 .*\n)+)", capsys.readouterr().out, re.MULTILINE)
    assert repeats
    for indent, body in repeats:
        repeated = re.findall(rf"^{indent}  (\w+)", body, re.MULTILINE)
        assert repeated in (["ATOMIC_GROUP"], ["IN"], ["ANY"], ["LITERAL"], ["NOT_LITERAL"]), body
