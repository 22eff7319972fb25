import ast
import subprocess
import sys
import tomllib

import io_scene_formats
from io_scene_formats.formats import FORMATS
from scripts import make_examples

from ..helpers import EXAMPLES, ROOT, assert_same_surface, read, world_triangles

PACKAGE = ROOT / "io_scene_formats"
LEVELS = {"model": 0, "geometry": 1, "formats": 2, "blender": 3, "cli": 4}
FORMAT_IDS = {entry.id for entry in FORMATS}


def imports_of(path):
    """Each import as the parts of its module's name, and whether it is relative."""
    package = path.relative_to(PACKAGE).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((alias.name.split("."), False) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            yield from (
                ([*base, *filter(None, (node.module or "").split(".")), a.name], node.level > 0) for a in node.names
            )


def test_imports_point_one_way_and_need_only_numpy():
    for path in PACKAGE.glob("*/**/*.py"):
        own = path.relative_to(PACKAGE).parts
        for parts, relative in imports_of(path):
            if not relative:
                blender = {"bpy", "bmesh", "mathutils", "bpy_extras"} if own[0] == "blender" else set()
                pillow = {"PIL"} if own == ("formats", "images", "decoding.py") else set()
                assert parts[0] in {*sys.stdlib_module_names, "numpy", *blender, *pillow}, path
                continue
            assert LEVELS.get(parts[0], 0) <= LEVELS[own[0]], path
            if parts[0] == "formats" and parts[1] in FORMAT_IDS:
                is_its_hook = own[:2] == ("blender", "hooks") and own[2].removesuffix(".py") == parts[1]
                assert is_its_hook or own[:2] in (("formats", parts[1]), ("formats", "__init__.py")), path


def test_the_manifest_has_the_packages_version():
    assert tomllib.loads((ROOT / "blender_manifest.toml").read_text())["version"] == io_scene_formats.__version__


def test_planning_a_conversion_loads_neither_numpy_nor_bpy():
    code = "import sys, io_scene_formats.cli.convert; sys.exit(len({'numpy', 'bpy'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0


def test_the_examples_are_what_their_script_makes(tmp_path):
    make_examples.main(tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(path.name for path in EXAMPLES.iterdir())
    for path in (*tmp_path.glob("robot.*3*"), tmp_path / "tree.xeg"):
        assert_same_surface(world_triangles(read(path)), world_triangles(read(EXAMPLES / path.name)))
