"""The `info` and `check` commands."""

import argparse
import json
import sys
from collections.abc import Iterator
from pathlib import Path

from ..formats import READERS, format_of
from ..formats.api import check_file, read_file
from ..geometry import hierarchy
from ..model.mesh import TRIANGLES
from ..model.messages import FormatError, Report, printable
from ..model.scene import ROOT, Node, Scene
from ..model.types import Values
from .arguments import UsageError, given_options, options_for
from .inputs import OWN_EXTENSIONS, find_inputs

DEEPEST_INDENT = 40


def inspect(parsed: argparse.Namespace) -> bool:
    """Whether every file could be read and, for `check`, has no problem."""
    paths = list(find_inputs(parsed.paths, OWN_EXTENSIONS))
    if not paths:
        raise UsageError("there are no files to read in " + ", ".join(parsed.paths))
    as_lines = _info_lines if parsed.command == "info" else _check_lines
    entries = []
    for path in paths:
        entry = _examine(path, parsed)
        entries.append(entry)
        if "error" in entry:
            print(f"error: {entry['error']}", file=sys.stderr)
        elif not parsed.json:
            print("\n".join(map(printable, as_lines(entry))))
    if parsed.json:
        is_one_named_file = paths == [Path(parsed.paths[0])]
        print(json.dumps(entries[0] if is_one_named_file else entries, indent=2))
    return not any("error" in entry or entry.get("problems") for entry in entries)


def _examine(path: Path, parsed: argparse.Namespace) -> Values:
    report = Report()
    try:
        values = options_for(given_options(parsed, "import"), format_of(path, READERS).read_options)
        if parsed.command == "check":
            return {"file": str(path), **_verdict(check_file(path, report, values))}
        return {"file": str(path), **_describe(read_file(path, report, values)), "warnings": report.messages}
    except FormatError as error:
        return {"file": str(path), "error": str(error)}


def _verdict(problems: Report) -> Values:
    return {
        "problems": problems.messages,
        "will_not_load": problems.failures,
        "will_look_wrong": [message for message in problems.messages if message not in problems.failures],
    }


def _kind(node: Node) -> str:
    kinds = {"skin": node.skin, "mesh": node.mesh, "light": node.light, "camera": node.camera, "joint": node.joint}
    return next((kind for kind, present in kinds.items() if present), "empty")


def _describe(scene: Scene) -> Values:
    """The nodes are listed depth first, each with its depth: nested JSON would be too deep for most readers."""
    depths = {ROOT: -1}
    nodes = []
    for index in hierarchy.parents_first(scene):
        node = scene.nodes[index]
        depths[index] = depths[node.parent] + 1
        nodes.append({"name": node.name, "kind": _kind(node), "depth": depths[index], "visible": node.visible})
    instances = [node.mesh for node in scene.nodes if node.mesh]
    counts = {
        "nodes": len(scene.nodes),
        "meshes": len(scene.meshes()),
        "vertices": sum(len(mesh.positions) for mesh in instances),
        "triangles": sum(len(part.indices) for mesh in instances for part in mesh.parts if part.kind == TRIANGLES),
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


def _node_line(node: Values) -> str:
    indent = "  " * min(node["depth"], DEEPEST_INDENT)
    hidden = "" if node["visible"] else ", hidden"
    return f"{indent}{node['name'] or '(no name)'} ({node['kind']}{hidden})"


def _info_lines(entry: Values) -> Iterator[str]:
    yield f"{entry['file']}: {entry['format']} {entry['version']}".rstrip()
    yield "  " + ", ".join(f"{name}: {count}" for name, count in entry["counts"].items())
    sections = {
        "Nodes": [_node_line(node) for node in entry["nodes"]],
        "Clips": [f"{clip['name'] or '(no name)'}: {clip['seconds']:g} s" for clip in entry["clips"]],
        "Missing textures": entry["missing_textures"],
        "Warnings": entry["warnings"],
    }
    yield from _section_lines(sections)


def _check_lines(entry: Values) -> Iterator[str]:
    count = len(entry["problems"])
    verdict = {0: "ok", 1: "1 problem"}.get(count, f"{count} problems")
    yield f"{entry['file']}: {verdict}"
    yield from _section_lines({"Will not load": entry["will_not_load"], "Will look wrong": entry["will_look_wrong"]})


def _section_lines(sections: dict[str, list[str]]) -> Iterator[str]:
    for title, lines in sections.items():
        if lines:
            yield f"  {title}:"
            yield from (f"    {line}" for line in lines)
