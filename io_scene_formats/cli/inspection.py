"""The `info` and `check` commands."""

import argparse
import json
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from ..formats import READERS, format_of
from ..formats.api import read_and_check, read_file, summarize_plant
from ..formats.cost import Cost
from ..formats.options import OptionError
from ..model.messages import FormatError, Report, Severity, printable
from ..model.types import Values
from .arguments import BLENDER_EXTENSIONS, UsageError, checked_options, option_error_with_flags, with_flags
from .description import describe
from .inputs import OWN_EXTENSIONS, Inputs, find_inputs
from .messages import MessageData, json_lines, message_data, terminal_lines

MAX_INDENT = 40


def inspect(parsed: argparse.Namespace) -> bool:
    """Whether every file could be read and, for `check`, has no problem."""
    is_info = parsed.command == "info"
    inputs = _info_inputs(parsed.paths) if is_info else find_inputs(parsed.paths, OWN_EXTENSIONS)
    paths = [*inputs.files, *map(Path, inputs.unreadable)]
    if not paths:
        raise UsageError("there are no files to read in " + ", ".join(parsed.paths))
    as_lines = _info_lines if is_info else _check_lines
    known_entries = _entries_from_blender(list(inputs.files), parsed.blender) if is_info else {}
    known_entries |= {folder: {"file": folder, "error": error} for folder, error in inputs.unreadable.items()}
    entries = []
    for path in paths:
        entry = known_entries.get(str(path)) or _examine(path, parsed)
        entries.append(entry)
        if "error" in entry:
            print(f"error: {entry['error']}", file=sys.stderr)
        elif not parsed.json:
            print("\n".join(map(printable, as_lines(entry))))
    if parsed.json:
        is_one_named_file = paths == [Path(parsed.paths[0])] and not inputs.unreadable
        print(json.dumps(entries[0] if is_one_named_file else entries, indent=2))
    return not any("error" in entry or entry.get("problems") for entry in entries)


def _info_inputs(arguments: list[str]) -> Inputs:
    """Sources often lie beside their exports, so a folder or glob gives Blender's formats only if it has no others."""
    inputs = Inputs()
    shown: set[str] = set()
    of_blender: set[str] = set()
    for argument in arguments:
        own = find_inputs([argument], OWN_EXTENSIONS)
        builtin = find_inputs([argument], BLENDER_EXTENSIONS)
        inputs.unreadable |= own.unreadable
        for path, relative_path in (own.files or builtin.files).items():
            if os.path.abspath(path) not in shown:
                shown.add(os.path.abspath(path))
                inputs.files[path] = relative_path
        of_blender.update(map(os.path.abspath, builtin.files))
    if count := len(of_blender - shown):
        print(f"note: Files of Blender's formats were passed over; name them to see them ({count})", file=sys.stderr)
    return inputs


def _entries_from_blender(paths: list[Path], named_blender: str | None) -> dict[str, Values]:
    """The entries of the files that only Blender reads, by their paths."""
    files = [str(path) for path in paths if path.suffix.lower() in BLENDER_EXTENSIONS]
    entries: dict[str, Values] = {}
    if not files:
        return entries
    from .jobs import Job
    from .pool import running

    jobs = [Job(file, "", through_blender=True) for file in files]
    with running(jobs, count=1, named_blender=named_blender) as finished:
        for result in finished:
            facts = {**result.description, **_warnings_by_kind(result.messages)}
            entries[result.input] = {"file": result.input, **({"error": result.error} if result.error else facts)}
    return entries


def _examine(path: Path, parsed: argparse.Namespace) -> Values:
    report = Report()
    try:
        file_format = format_of(path, READERS)
        values = checked_options(parsed, "import", file_format.read_options)
        if parsed.command == "check":  # a problem is cured by writing the file again, so its flag is one of `convert`
            _, problems = read_and_check(path, report, values)
            messages = message_data(problems, "export", file_format.write_options, verb="Convert with")
            return {"file": str(path), **_problems_by_kind(messages)}
        description = describe(read_file(path, report, values))
        if plant := summarize_plant(path, values):
            description["plant"] = plant
        messages = message_data(report, "import", file_format.read_options)
        return {"file": str(path), **description, **_warnings_by_kind(messages)}
    except FormatError as error:
        return {"file": str(path), "error": with_flags(str(error))}
    except OptionError as error:  # an axis that does not suit the format's other one
        raise UsageError(option_error_with_flags(error, "import")) from None


def _warnings_by_kind(messages: list[MessageData]) -> Values:
    return {"warnings": json_lines(messages), "notes": json_lines(messages, Severity.NOTE), "messages": messages}


def _problems_by_kind(messages: list[MessageData]) -> Values:
    return {
        "problems": json_lines(messages, Severity.FAILURE, Severity.WARNING),
        "will_not_load": json_lines(messages, Severity.FAILURE),
        "will_look_wrong": json_lines(messages, Severity.WARNING),
        "notes": json_lines(messages, Severity.NOTE),
        "messages": messages,
    }


def _node_line(node: Values) -> str:
    indent = "  " * min(node["depth"], MAX_INDENT)
    hidden = "" if node["visible"] else ", hidden"
    return f"{indent}{node['name'] or '(no name)'} ({node['kind']}{hidden})"


def _plant_sections(plant: Values) -> dict[str, list[str]]:
    """These take the place of the node tree, which would list thousands of shapes."""
    sizes = f"height: {plant['height']:.6g}, leaf area: {plant['leaf_area']:.6g}"
    other_nodes = ", ".join(f"{name}: {count}" for name, count in plant["other_nodes"].items())
    return {
        "Plant": [f"plants: {plant['plants']}, {sizes}" if plant["plants"] > 1 else sizes],
        "Shapes": [f"{name}: {each['count']}, area {each['area']:.6g}" for name, each in plant["shapes"].items()],
        "Other nodes": [other_nodes] if other_nodes else [],
        "Ranges": [f"{name}: {low:.6g} to {high:.6g}" for name, (low, high) in plant["ranges"].items()],
    }


def _info_lines(entry: Values) -> Iterator[str]:
    yield f"{entry['file']}: {entry['format']} {entry['version']}".rstrip()
    yield "  " + ", ".join(f"{name}: {count}" for name, count in entry["counts"].items())
    sections = {
        "Cost": [", ".join(Cost(**entry["cost"]).describe())],
        **(_plant_sections(entry["plant"]) if "plant" in entry else {"Nodes": list(map(_node_line, entry["nodes"]))}),
        "Clips": [f"{clip['name'] or '(no name)'}: {clip['seconds']:g} s" for clip in entry["clips"]],
        "Missing textures": entry["missing_textures"],
        "Warnings": terminal_lines(entry["messages"], Severity.FAILURE, Severity.WARNING),
        "Notes": terminal_lines(entry["messages"], Severity.NOTE),
    }
    yield from _section_lines(sections)


def _check_lines(entry: Values) -> Iterator[str]:
    count = len(entry["problems"])
    verdict = {0: "ok", 1: "1 problem"}.get(count, f"{count} problems")
    yield f"{entry['file']}: {verdict}"
    sections = {
        "Will not load": terminal_lines(entry["messages"], Severity.FAILURE),
        "Will look wrong": terminal_lines(entry["messages"], Severity.WARNING),
        "Notes": terminal_lines(entry["messages"], Severity.NOTE),
    }
    yield from _section_lines(sections)


def _section_lines(sections: dict[str, list[str]]) -> Iterator[str]:
    for title, lines in sections.items():
        if lines:
            yield f"  {title}:"
            yield from (f"    {line}" for line in lines)
