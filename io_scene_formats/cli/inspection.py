"""The `info` and `check` commands."""

import argparse
import json
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from ..formats import READERS, format_of
from ..formats.api import check_file, read_file
from ..model.messages import FormatError, Report, printable
from ..model.types import Values
from .arguments import BLENDER_EXTENSIONS, UsageError, given_options, options_for, with_flags
from .description import describe
from .inputs import OWN_EXTENSIONS, find_inputs
from .jobs import Job
from .pool import running

DEEPEST_INDENT = 40


def inspect(parsed: argparse.Namespace) -> bool:
    """Whether every file could be read and, for `check`, has no problem."""
    is_info = parsed.command == "info"
    paths = _info_paths(parsed.paths) if is_info else list(find_inputs(parsed.paths, OWN_EXTENSIONS))
    if not paths:
        raise UsageError("there are no files to read in " + ", ".join(parsed.paths))
    as_lines = _info_lines if is_info else _check_lines
    foreign_entries = _foreign_entries(paths, parsed.blender) if is_info else {}
    entries = []
    for path in paths:
        entry = foreign_entries.get(str(path)) or _examine(path, parsed)
        entries.append(entry)
        if "error" in entry:
            print(f"error: {with_flags(entry['error'])}", file=sys.stderr)
        elif not parsed.json:
            print("\n".join(map(printable, as_lines(entry))))
    if parsed.json:
        is_one_named_file = paths == [Path(parsed.paths[0])]
        print(json.dumps(entries[0] if is_one_named_file else entries, indent=2))
    return not any("error" in entry or entry.get("problems") for entry in entries)


def _info_paths(arguments: list[str]) -> list[Path]:
    """Foreign sources often lie beside their exports, so a folder or glob gives them only if it has none of ours."""
    paths: dict[str, Path] = {}
    passed_over: set[str] = set()
    for argument in arguments:
        foreign = find_inputs([argument], BLENDER_EXTENSIONS)
        for path in find_inputs([argument], OWN_EXTENSIONS) or foreign:
            paths.setdefault(os.path.abspath(path), path)
        passed_over.update(map(os.path.abspath, foreign))
    if count := len(passed_over - paths.keys()):
        print(f"note: Files of Blender's formats were passed over; name them to see them ({count})", file=sys.stderr)
    return list(paths.values())


def _foreign_entries(paths: list[Path], named_blender: str | None) -> dict[str, Values]:
    """Of the files that only Blender reads, by their paths."""
    jobs = [Job(str(path), "", through_blender=True) for path in paths if path.suffix.lower() in BLENDER_EXTENSIONS]
    entries: dict[str, Values] = {}
    if not jobs:
        return entries
    with running(jobs, count=1, named_blender=named_blender) as finished:
        for result in finished:
            facts = {**result.description, "warnings": result.warnings, "notes": result.notes}
            entries[result.input] = {"file": result.input, **({"error": result.error} if result.error else facts)}
    return entries


def _examine(path: Path, parsed: argparse.Namespace) -> Values:
    report = Report()
    try:
        values = options_for(given_options(parsed, "import"), format_of(path, READERS).read_options)
        if parsed.command == "check":
            return {"file": str(path), **_verdict(check_file(path, report, values))}
        description = describe(read_file(path, report, values))
        return {"file": str(path), **description, "warnings": report.messages, "notes": report.notes}
    except FormatError as error:
        return {"file": str(path), "error": str(error)}


def _verdict(problems: Report) -> Values:
    return {
        "problems": problems.messages,
        "will_not_load": problems.failures,
        "will_look_wrong": [message for message in problems.messages if message not in problems.failures],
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
        "Warnings": [with_flags(message) for message in entry["warnings"] if message not in entry["notes"]],
        "Notes": [with_flags(message) for message in entry["notes"]],
    }
    yield from _section_lines(sections)


def _check_lines(entry: Values) -> Iterator[str]:
    count = len(entry["problems"])
    verdict = {0: "ok", 1: "1 problem"}.get(count, f"{count} problems")
    yield f"{entry['file']}: {verdict}"
    sections = {"Will not load": entry["will_not_load"], "Will look wrong": entry["will_look_wrong"]}
    yield from _section_lines({title: list(map(with_flags, problems)) for title, problems in sections.items()})


def _section_lines(sections: dict[str, list[str]]) -> Iterator[str]:
    for title, lines in sections.items():
        if lines:
            yield f"  {title}:"
            yield from (f"    {line}" for line in lines)
