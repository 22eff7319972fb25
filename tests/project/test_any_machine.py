"""The README's commands on other Pythons, and finding an installed Blender."""

import errno
import importlib.util
import json
import os
import pkgutil
import re
import subprocess
import sys
import zipfile
from types import SimpleNamespace

import pytest

from io_scene_formats import FormatError, formats
from io_scene_formats.blender import executable
from io_scene_formats.cli import main
from io_scene_formats.model.material import Image, Material, Texture
from scripts import convert, environment
from scripts import test as test_script

from ..helpers import EXAMPLES, ROOT, image, one_node, save_file, write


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


@pytest.mark.unix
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


def test_on_windows_a_numbered_install_wins_over_one_of_unknown_age(bare_machine, tmp_path, monkeypatch):
    monkeypatch.setenv("PROGRAMFILES", str(tmp_path))
    monkeypatch.setattr(executable.shutil, "which", lambda _: None)
    places = ("Microsoft/WindowsApps/BlenderFoundation.Blender_x", "Blender Foundation/Blender 3.6")
    places += ("Blender Foundation/Blender", "Steam/steamapps/common/Blender", "Blender Foundation/Blender 4.2")
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(sys, "platform", "win32")
        for place in places:
            newest = save_file(tmp_path / place / ("blender-launcher.exe" if "Apps" in place else "blender.exe"), b"")
            assert executable.find_blender() == (
                None if "Apps" in place else os.path.join(tmp_path, place, newest.name)
            )


@pytest.mark.unix
@pytest.mark.parametrize("name", ["org.blender.Blender", "blender"])
def test_a_flatpak_gets_the_add_on_outside_the_temporary_folder(tmp_path, monkeypatch, name):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    script = f'#!/bin/sh\necho "$BLENDER_SYSTEM_EXTENSIONS" > "{tmp_path}/seen"'
    (launcher := save_file(tmp_path / "org.blender.Blender", script)).chmod(0o755)
    (tmp_path / "blender").symlink_to(launcher)
    main(["convert", str(EXAMPLES / "robot.g3db"), str(tmp_path / "robot.glb"), "--blender", str(tmp_path / name)])
    assert (tmp_path / "seen").read_text().startswith(str(tmp_path / "cache"))


@pytest.mark.unix
def test_a_flatpak_without_a_cache_folder_is_no_obstacle_to_the_library(bare_machine, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(save_file(tmp_path / "not a folder", b"")))
    monkeypatch.setattr(executable, "LINUX_PLACES", (str(save_file(tmp_path / "org.blender.Blender", b"")),))
    assert main(["convert", str(EXAMPLES / "robot.g3db"), str(tmp_path / "robot.a3d")]) == 0


@pytest.mark.parametrize(
    ("failures", "calls"),
    [([errno.EDEADLK] * 2, ["lock"] * 3 + ["work", "unlock"]), ([errno.EINVAL], ["lock", "work"])],
)
def test_on_windows_an_export_waits_for_the_lock_unless_the_drive_has_none(tmp_path, monkeypatch, failures, calls):
    """The C library gives up with EDEADLOCK after each ten seconds."""
    seen = []

    def locking(_descriptor, mode, _size):
        seen.append(mode)
        if len(seen) <= len(failures):
            raise OSError(failures[len(seen) - 1], "not locked")

    monkeypatch.setenv("LOCALAPPDATA", str(tmp_path))
    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(locking=locking, LK_LOCK="lock", LK_UNLCK="unlock"))
    spec = importlib.util.find_spec("io_scene_formats.formats.files.transaction")
    transaction = importlib.util.module_from_spec(spec)
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(sys, "platform", "win32")
        spec.loader.exec_module(transaction)
    with transaction.locked([tmp_path]):
        seen.append("work")
    assert seen == calls


def test_on_windows_a_model_cannot_have_a_devices_name(tmp_path, monkeypatch):
    write(one_node(), tmp_path / "cone.a3d")
    with monkeypatch.context() as elsewhere, pytest.raises(FormatError, match="cannot be a file's name"):
        elsewhere.setattr(sys, "platform", "win32")
        write(one_node(), tmp_path / "Con.a3d")


def test_an_output_is_not_taken_for_its_input_on_a_drive_without_file_numbers(tmp_path, monkeypatch):
    real_stat = os.stat

    def stat_without_number(*arguments, **keywords):
        mode, _, *rest = real_stat(*arguments, **keywords)
        return os.stat_result((mode, 0, *rest))

    for name in ("a.g3db", "a.a3d"):
        write(one_node(), tmp_path / name)
    monkeypatch.setattr(os, "stat", stat_without_number)
    assert main(["convert", str(tmp_path / "a.g3db"), str(tmp_path / "a.a3d")]) == 0


@pytest.mark.parametrize("output_folder", ["", "out"])
def test_decomposed_texture_names_are_written_composed(tmp_path, output_folder):
    source = save_file(tmp_path / "Bru\u0308cke" / "gru\u0308n.png", image().data)
    textures = {"base_color": Texture(Image("Bru\u0308cke/gru\u0308n.png", source))}
    path = tmp_path / output_folder / "a.g3dj"
    write(one_node(materials=[Material("Paint", textures=textures)]), path)
    name = json.loads(path.read_text("utf-8"))["materials"][0]["textures"][0]["filename"]
    assert (path.parent / name).read_bytes() == source.read_bytes()
    assert name == "Br\u00fccke/gr\u00fcn.png" or not output_folder  # on Linux, the user's own file keeps its name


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
