"""The rules of Blender's extension platform, held on what the zip contains."""

import ast
import re
import tomllib
import zipfile

import pytest

from scripts.build_extension import build

OWN_PACKAGES = {"io_scene_formats", "bl_ext"}
INSTALLERS = {"pip", "ensurepip", "venv", "setuptools"}
NETWORK = {"socket", "ssl", "http", "ftplib", "smtplib", "xmlrpc", "webbrowser", "requests", "urllib3"}
RUNNING_TEXT = {"eval", "exec", "compile", "__import__"}
# Whatever has one of these in its dotted name changes the search for modules, or goes round it.
BARRED_NAMES = re.compile(
    r"sys\.(path|meta_path|path_hooks)\b|site\.add|runpy|pickle|marshal|urllib\.request|expose_bundled_modules"
    r"|spec_from_file_location|module_from_spec|exec_module"
)
MAY_KNOW_ITS_FOLDER = {"cli/launching.py"}  # it only reads from there, to start workers


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    with zipfile.ZipFile(build(tmp_path_factory.mktemp("zip"))) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


def imported_names(node):
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    if isinstance(node, ast.ImportFrom) and not node.level:
        return [f"{node.module}.{alias.name}" for alias in node.names]
    return []


def breaches(source):
    nodes = list(ast.walk(ast.parse(source)))
    tests_of_membership = {
        node.comparators[0] for node in nodes if isinstance(getattr(node, "ops", [0])[0], ast.In | ast.NotIn)
    }
    for node in nodes:
        for name in imported_names(node):
            is_barred = name.partition(".")[0] in OWN_PACKAGES | INSTALLERS | NETWORK or name == "sys.modules"
            if is_barred or BARRED_NAMES.search(name):
                yield name
        if isinstance(node, ast.Name) and node.id in RUNNING_TEXT | {"__file__", "__path__"}:
            yield node.id
        if isinstance(node, ast.Attribute):
            name = f"{getattr(node.value, 'id', getattr(node.value, 'attr', ''))}.{node.attr}"
            if BARRED_NAMES.search(name) or (name == "sys.modules" and node not in tests_of_membership):
                yield name
        if isinstance(node, ast.Constant) and node.value in INSTALLERS:  # as a word of a command
            yield node.value
        is_import = isinstance(node, ast.Call) and ast.unparse(node.func).endswith("import_module")
        if is_import and not re.search("__package__|__name__", ast.unparse(node)):
            yield ast.unparse(node)


@pytest.mark.parametrize(
    "source",
    [
        "sys.path.insert(0, here)",
        "from sys import path",
        "sys.modules[name] = package",
        "import io_scene_formats.cli",
        "importlib.import_module('io_scene_formats.cli')",
        "importlib.util.spec_from_file_location(name, path)",
        "exec(text)",
        "subprocess.run([python, '-m', 'pip', 'install', name])",
        "from urllib import request",
        "Path(__file__).with_name('cache').write_text('')",
    ],
)
def test_each_kind_of_breach_is_found(source):
    assert list(breaches(source))


def test_the_code_keeps_the_rules(files):
    found = {(name, breach) for name, text in files.items() if name.endswith(".py") for breach in breaches(text)}
    assert found == {(name, "__file__") for name in MAY_KNOW_ITS_FOLDER}


def test_the_zip_has_only_source_and_asks_only_for_files(files):
    assert {name for name in files if not name.endswith(".py")} == {"LICENSE", "blender_manifest.toml"}
    permissions = tomllib.loads(files["blender_manifest.toml"])["permissions"]
    assert list(permissions) == ["files"]
    assert 0 < len(permissions["files"]) <= 64 and not permissions["files"].endswith(".")
