"""The direction of imports. Those inside functions and under TYPE_CHECKING count too."""

import ast
import graphlib
import sys

import pytest

from io_scene_formats.formats import FORMATS

from ..helpers import ROOT

PACKAGE = ROOT / "io_scene_formats"
FORMAT_IDS = [entry.id for entry in FORMATS]

# For a package, its parts in order. A part imports only from those before it.
BLENDER_PARTS = """
    executable options common shader animation scene_state importer exporter properties plants imported
    write_policy transfer save_back convert ui
"""
FORMAT_PARTS = "options codec engine extras reader prepare writer checker"
ORDERS = {
    "": "model geometry formats blender cli",
    "blender": BLENDER_PARTS,
    **{f"formats.{format_id}": FORMAT_PARTS for format_id in FORMAT_IDS},
}
# Pairs that the order would allow, and that must not import each other either.
INDEPENDENT = {("exporter", "importer"), ("prepare", "reader"), ("writer", "reader")}


def module_name(path):
    return path.relative_to(PACKAGE).with_suffix("").parts


SOURCES = {module_name(path): ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")}


def own_imports(module):
    """The modules of the package that a module imports."""
    for node in ast.walk(SOURCES[module]):
        if isinstance(node, ast.ImportFrom) and node.level:
            source = (*module[: -node.level], *filter(None, (node.module or "").split(".")))
            for alias in node.names:
                candidates = [(*source, alias.name), (*source, alias.name, "__init__"), source, (*source, "__init__")]
                yield next(candidate for candidate in candidates if candidate in SOURCES)


IMPORTS = {module: set(own_imports(module)) for module in SOURCES}


@pytest.mark.parametrize("package", ORDERS)
def test_imports_point_one_way(package):
    prefix = tuple(filter(None, package.split(".")))
    order = ORDERS[package].split()
    parts = {module: module[len(prefix)] for module in SOURCES if module[: len(prefix)] == prefix}
    parts = {module: part for module, part in parts.items() if not part.startswith("__")}
    assert set(parts.values()) == set(order)
    wrong = [
        f"{'.'.join(module)} imports {'.'.join(imported)}"
        for module, part in parts.items()
        for imported in IMPORTS[module] & parts.keys()
        if order.index(parts[imported]) > order.index(part) or (part, parts[imported]) in INDEPENDENT
    ]
    assert not wrong


def test_no_modules_import_each_other_in_a_circle():
    """The package's own `__init__` is left out: it is the entry point, and the command reads the version there."""
    graph = {module: imported - {("__init__",)} for module, imported in IMPORTS.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(SOURCES)


@pytest.mark.parametrize("format_id", FORMAT_IDS)
def test_only_a_formats_own_blender_code_imports_it(format_id):
    blender_side = [("blender", "properties"), ("blender", "imported", "forms")]
    if format_id == "xeg":
        blender_side = [("blender", "plants"), ("blender", "ui", "plants"), ("blender", "transfer")]
    allowed = [("formats", format_id), ("formats", "__init__"), *blender_side]
    users = [module for module in SOURCES if any(other[:2] == ("formats", format_id) for other in IMPORTS[module])]
    assert not [module for module in users if not any(module[: len(prefix)] == prefix for prefix in allowed)]


def test_only_numpy_is_needed_outside_blender():
    for module, tree in SOURCES.items():
        allowed = {*sys.stdlib_module_names, "numpy"}
        if module[0] == "blender":
            allowed |= {"bpy", "bmesh", "mathutils", "bpy_extras"}
        if module == ("formats", "images", "decoding"):
            allowed.add("PIL")
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                assert {alias.name.partition(".")[0] for alias in node.names} <= allowed, module
            elif isinstance(node, ast.ImportFrom) and not node.level:
                assert node.module.partition(".")[0] in allowed, module
