"""The `info` and `check` commands."""

import argparse
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..formats import READERS, format_of
from ..formats.api import check_file, read_file
from ..geometry import hierarchy
from ..model.mesh import TRIANGLES
from ..model.messages import FormatError, Report, printable
from ..model.scene import ROOT, Node, Scene
from .arguments import UsageError, given_options, options_for
from .inputs import OWN_EXTENSIONS, find_inputs

DEEPEST_INDENT = 40


def inspect(parsed: argparse.Namespace) -> bool:
    """Whether every file could be read and, for `check`, has no problem."""
    paths, entries = list(find_inputs(parsed.paths, OWN_EXTENSIONS)), []
    if not paths:
        raise UsageError("there are no files to read in " + ", ".join(parsed.paths))
    for path in paths:
        entries.append(entry := _examine(path, parsed))
        if "error" in entry:
            print(f"error: {entry['error']}", file=sys.stderr)
        elif not parsed.json:
            print("\n".join(map(printable, (_info_lines if parsed.command == "info" else _check_lines)(entry))))
    if parsed.json:  # one object for one named file, and otherwise a list
        print(json.dumps(entries[0] if paths == [Path(name) for name in parsed.paths[:1]] else entries, indent=2))
    return not any("error" in entry or entry.get("problems") for entry in entries)


def _examine(path: Path, parsed: argparse.Namespace) -> dict[str, Any]:
    report = Report()
    try:
        values = options_for(given_options(parsed, "import"), format_of(path, READERS).read_options)
        if parsed.command == "check":
            return {"file": str(path), "problems": check_file(path, report, values).messages}
        return {"file": str(path), **_describe(read_file(path, report, values)), "warnings": report.messages}
    except FormatError as error:
        return {"file": str(path), "error": str(error)}


def _kind(node: Node) -> str:
    kinds = {"skin": node.skin, "mesh": node.mesh, "light": node.light, "camera": node.camera, "joint": node.joint}
    return next((kind for kind, present in kinds.items() if present), "empty")


def _describe(scene: Scene) -> dict[str, Any]:
    """The nodes are listed depth first, each with its depth: nested JSON would be too deep for most readers."""
    depths, nodes = {ROOT: -1}, []
    for index in hierarchy.parents_first(scene):
        node = scene.nodes[index]
        depths[index] = depths[node.parent] + 1
        nodes.append({"name": node.name, "kind": _kind(node), "depth": depths[index], "visible": node.visible})
    drawn = [node.mesh for node in scene.nodes if node.mesh]
    counts = {
        "nodes": len(scene.nodes),
        "meshes": len(scene.meshes()),
        "vertices": sum(len(mesh.positions) for mesh in drawn),
        "triangles": sum(len(part.indices) for mesh in drawn for part in mesh.parts if part.kind == TRIANGLES),
        "materials": len(scene.materials()),
        "textures": len(scene.images()),
        "joints": sum(node.joint for node in scene.nodes),
        "lights": sum(node.light is not None for node in scene.nodes),
        "cameras": sum(node.camera is not None for node in scene.nodes),
    }
    return {
        "format": scene.format,
        "version": scene.version,
        "counts": counts,
        "nodes": nodes,
        "clips": [{"name": clip.name, "seconds": round(clip.duration, 6)} for clip in scene.clips],
        "missing_textures": [image.path for image in scene.images() if image.missing],
    }


def _node_line(node: dict[str, Any]) -> str:
    indent, hidden = "  " * min(node["depth"], DEEPEST_INDENT), "" if node["visible"] else ", hidden"
    return f"{indent}{node['name'] or '(no name)'} ({node['kind']}{hidden})"


def _info_lines(entry: dict[str, Any]) -> Iterator[str]:
    yield f"{entry['file']}: {entry['format']} {entry['version']}".rstrip()
    yield "  " + ", ".join(f"{name}: {count}" for name, count in entry["counts"].items())
    sections = {
        "Nodes": [_node_line(node) for node in entry["nodes"]],
        "Clips": [f"{clip['name'] or '(no name)'}: {clip['seconds']:g} s" for clip in entry["clips"]],
        "Missing textures": entry["missing_textures"],
        "Warnings": entry["warnings"],
    }
    for title, lines in sections.items():
        yield from [f"  {title}:", *(f"    {line}" for line in lines)] if lines else ()


def _check_lines(entry: dict[str, Any]) -> Iterator[str]:
    count = len(entry["problems"])
    yield f"{entry['file']}: " + (f"{count} problem{'s' * (count > 1)}" if count else "ok")
    yield from (f"  {problem}" for problem in entry["problems"])
