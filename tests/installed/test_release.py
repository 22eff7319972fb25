"""What the release script offers for download, against Blender's own tool for extension repositories."""

import json
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest

from io_scene_formats import __version__
from scripts import release

from ..helpers import ROOT


@pytest.fixture(scope="module")
def downloads(tmp_path_factory):
    folder = tmp_path_factory.mktemp("downloads")
    release.main([str(folder), "--tag", f"v{__version__}"])
    return folder


def blenders_tool(*arguments):
    tools = Path(sysconfig.get_path("platlib")).glob("bpy/*/scripts/addons_core/bl_pkg/cli/blender_ext.py")
    tool = next(tools, None) or pytest.skip("this needs the bpy wheel")
    done = subprocess.run([sys.executable, tool, *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_zip_and_the_wheel_hold_the_whole_package(downloads):
    stem = f"io_scene_formats-{__version__}"
    assert {path.name for path in downloads.iterdir()} == {f"{stem}.zip", f"{stem}-py3-none-any.whl", "index.json"}
    in_wheel = zipfile.ZipFile(downloads / f"{stem}-py3-none-any.whl").namelist()
    in_zip = zipfile.ZipFile(downloads / f"{stem}.zip").namelist()
    modules = {path.relative_to(ROOT).as_posix() for path in release.PACKAGE.rglob("*.py")}
    assert {name for name in in_wheel if name.endswith(".py")} == modules
    assert {f"io_scene_formats/{name}" for name in in_zip if name.endswith(".py")} == modules


def test_the_index_is_the_one_that_blender_would_make(downloads, tmp_path):
    (archive,) = downloads.glob("*.zip")
    (tmp_path / archive.name).write_bytes(archive.read_bytes())
    blenders_tool("server-generate", "--repo-dir", tmp_path)
    assert json.loads((downloads / "index.json").read_text()) == json.loads((tmp_path / "index.json").read_text())


def test_blender_installs_from_the_index(downloads, tmp_path):
    repository = ("--remote-url", (downloads / "index.json").as_uri(), "--local-dir", tmp_path)
    blenders_tool("sync", *repository)
    blenders_tool("install", "io_scene_formats", *repository, "--blender-version", "4.2.0")
    assert f'"{__version__}"' in (tmp_path / "io_scene_formats" / "__init__.py").read_text("utf-8")


def test_a_tag_of_another_version_builds_nothing(tmp_path):
    with pytest.raises(SystemExit, match=r"The tag is v0\.9\.0, but the version is"):
        release.main([str(tmp_path), "--tag", "v0.9.0"])
    assert not list(tmp_path.iterdir())
