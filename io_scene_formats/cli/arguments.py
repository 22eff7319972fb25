"""The command's arguments. Every import and export option becomes a flag."""

import argparse
from collections.abc import Mapping, Sequence

from .. import __version__
from ..blender.options import BuildOptions, GatherOptions
from ..formats import FORMATS, WRITERS
from ..formats.options import Option, options_of
from ..model.messages import printable

OptionValues = dict[str, object]

BLENDER_EXTENSIONS = (".blend", ".glb", ".gltf", ".fbx", ".obj", ".usd", ".usda", ".usdc", ".usdz")
TARGETS = {extension[1:]: extension for extension in (*WRITERS, *BLENDER_EXTENSIONS)} | {"g3d": ".g3db"}
# The options classes of each side, by the label that the help gives them.
IMPORT_OPTIONS: dict[str, type] = {entry.label: entry.read_options for entry in FORMATS}
EXPORT_OPTIONS: dict[str, type] = {entry.label: entry.write_options for entry in FORMATS}
THROUGH_BLENDER = "through Blender"
INSPECTIONS = {
    "info": "show a file's format, nodes, counts, clips and missing textures",
    "check": "say whether the real engine will load and draw a file, and what to fix",
}
EXAMPLES = """examples:
  %(prog)s ship.g3db ship.a3d
  %(prog)s models "extra/*.dgl3" --to g3db --output-dir out --jobs 2

exit codes: 0 if all went well, 1 if any file failed, 2 for wrong usage"""


class UsageError(Exception):
    """The arguments ask for something that cannot be done. Nothing has been written."""


def parse_arguments(program: str, arguments: Sequence[str]) -> argparse.Namespace:
    """Flags may stand between paths. Raises SystemExit after printing help or an error."""
    parser = make_parser(program)
    parsed, left_over = parser.parse_known_args(arguments)
    # argparse takes only the first run of paths, and leaves the later ones over.
    end_of_flags = left_over.index("--") if "--" in left_over else len(left_over)
    unknown_flags = [word for word in left_over[:end_of_flags] if word.startswith("-")]
    if unknown_flags:
        parser.error(printable(f"unrecognized arguments: {' '.join(unknown_flags)}"))
    parsed.paths += left_over[:end_of_flags] + left_over[end_of_flags + 1 :]
    return parsed


def make_parser(program: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(program, description="Convert and examine DGL3, G3DJ/G3DB, A3D and XEG files.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def add_command(name: str, summary: str) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        command.add_argument("paths", nargs="+", metavar="PATH", help="files, folders or globs")
        return command

    _add_convert_flags(add_command("convert", "convert one file (IN OUT), or many (PATH... --to FORMAT)"))
    for name, summary in INSPECTIONS.items():
        inspection = add_command(name, summary)
        inspection.add_argument("--json", action="store_true", help="print JSON")
        _add_options(inspection, "import", IMPORT_OPTIONS, other_side={})
    return parser


def _add_convert_flags(convert: argparse.ArgumentParser) -> None:
    convert.epilog = EXAMPLES
    convert.formatter_class = argparse.RawDescriptionHelpFormatter
    add = convert.add_argument
    add("--to", type=lambda text: text.lower().lstrip("."), choices=TARGETS, metavar="FORMAT", help=", ".join(TARGETS))
    add("-o", "--output-dir", metavar="DIR", help="where outputs go, keeping each folder's tree (default: in place)")
    add("-j", "--jobs", type=int, default=1, metavar="N", help="files to convert at once (default: 1)")
    add("-u", "--skip-up-to-date", action="store_true", help="skip outputs whose inputs and options are unchanged")
    add("--no-clobber", action="store_true", help="skip outputs that exist")
    add("--no-backup", action="store_true", help="replace a file at an output's path without keeping a copy")
    add("--dry-run", action="store_true", help="say what would be written, replaced or removed, and change nothing")
    add("--report", metavar="FILE", help="write a JSON report; - for standard output")
    add("--preview", action="store_true", help="also render NAME.preview.png of each asset (needs Blender)")
    add("--blender", metavar="EXECUTABLE", help="the Blender to use (default: the bpy module, or an installed one)")
    add("--via-blender", action="store_true", help="go through Blender even between our own formats")
    add("-q", "--quiet", action="store_true", help="print only errors")
    reading = IMPORT_OPTIONS | {THROUGH_BLENDER: BuildOptions}
    writing = EXPORT_OPTIONS | {THROUGH_BLENDER: GatherOptions}
    _add_options(convert, "import", reading, other_side=writing)
    _add_options(convert, "export", writing, other_side=reading)


def _add_options(
    parser: argparse.ArgumentParser, side: str, classes: dict[str, type], *, other_side: dict[str, type]
) -> None:
    """`--import-scale` always works; the short `--max-bones` does where only one side has the option."""
    group = parser.add_argument_group(f"{side} options")
    on_both_sides = _by_name(other_side)
    for name, by_label in _by_name(classes).items():
        spellings = [f"{side}_{name.removeprefix(f'{side}_')}"]
        if name not in on_both_sides and name not in spellings:
            spellings.append(name)
        flags = ["--" + spelling.replace("_", "-") for spelling in spellings]
        default = next(iter(by_label.values())).default
        destination = f"{side}:{name}"
        if isinstance(default, bool):
            flag = group.add_argument(*flags, dest=destination, action=argparse.BooleanOptionalAction)
        else:
            placeholder = "TEXT" if isinstance(default, str) else "N"
            flag = group.add_argument(*flags, dest=destination, type=type(default), metavar=placeholder)
        flag.default = argparse.SUPPRESS
        flag.help = _help(by_label)


def _by_name(classes: dict[str, type]) -> dict[str, dict[str, Option]]:
    """For each option's name, its declaration by the label of each class that has it."""
    declarations: dict[str, dict[str, Option]] = {}
    for label, kind in classes.items():
        for name, option in options_of(kind).items():
            declarations.setdefault(name, {})[label] = option
    return declarations


def _help(by_label: dict[str, Option]) -> str:
    labels_by_text: dict[str, list[str]] = {}
    for label, option in by_label.items():
        choices = f": {', '.join(option.choices)}" if option.choices else ""
        default = "" if option.default == "" else f" (default: {option.default})"
        labels_by_text.setdefault(option.help + choices + default, []).append(label)
    sentences = []
    for text, labels in labels_by_text.items():
        is_for_all = len(labels) == len(FORMATS)
        sentences.append(text if is_for_all else f"[{', '.join(labels)}] {text}")
    return " ".join(sentences).replace("%", "%%")


def given_options(parsed: argparse.Namespace, side: str) -> OptionValues:
    prefix = f"{side}:"
    return {key.removeprefix(prefix): value for key, value in vars(parsed).items() if key.startswith(prefix)}


def options_for(values: Mapping[str, object], *kinds: type) -> OptionValues:
    """Those of the values that one of the options classes has."""
    return {name: value for name, value in values.items() if any(name in options_of(kind) for kind in kinds)}
