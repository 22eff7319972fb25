import subprocess
import sys
import tomllib

import io_scene_formats
from scripts import make_examples

from ..helpers import EXAMPLES, ROOT, assert_same_surface, read, world_triangles


def test_the_manifest_has_the_packages_version():
    assert tomllib.loads((ROOT / "blender_manifest.toml").read_text())["version"] == io_scene_formats.__version__


def test_planning_a_conversion_loads_neither_numpy_nor_bpy():
    code = "import sys, io_scene_formats.cli.convert; sys.exit(len({'numpy', 'bpy'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0


def test_the_examples_are_what_their_script_makes(tmp_path):
    make_examples.main(tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(
        path.name for path in EXAMPLES.iterdir() if path.suffix != ".java"
    )
    for path in (*tmp_path.glob("robot.*3*"), tmp_path / "tree.xeg"):
        assert_same_surface(world_triangles(read(path)), world_triangles(read(EXAMPLES / path.name)))
