"""The command's arguments. Every import and export option becomes a flag."""

import argparse
import re
from collections.abc import Mapping, Sequence
from functools import cache

from .. import __version__
from ..blender.options import ExportOptions, ImportOptions
from ..formats import FORMATS, TABLE_EXTENSION, WRITERS
from ..formats.options import Choices, Option, OptionError, options_of, pick_options
from ..model.messages import SetOption, printable

OptionValues = dict[str, object]

BLENDER_EXTENSIONS = (".blend", ".glb", ".gltf", ".fbx", ".obj", ".usd", ".usda", ".usdc", ".usdz")
TARGETS = {extension[1:]: extension for extension in (*WRITERS, TABLE_EXTENSION, *BLENDER_EXTENSIONS)} | {
    "g3d": ".g3db"
}
# The options classes for import and for export, by the label that the help gives them.
IMPORT_OPTIONS: dict[str, type] = {entry.label: entry.read_options for entry in FORMATS}
EXPORT_OPTIONS: dict[str, type] = {entry.label: entry.write_options for entry in FORMATS}
THROUGH_BLENDER = "through Blender"
READING = IMPORT_OPTIONS | {THROUGH_BLENDER: ImportOptions}
WRITING = EXPORT_OPTIONS | {THROUGH_BLENDER: ExportOptions}
SIDES = {"import": READING, "export": WRITING}
SUMMARIES = {
    "convert": "convert one file (IN OUT), or many (PATH... --to FORMAT)",
    "info": "show a file's format, nodes, counts, clips and missing textures",
    "check": "find what would keep the engine from loading or drawing a file",
}
CONVERT_USAGE = "%(prog)s IN OUT [flags]\n       %(prog)s PATH... --to FORMAT [flags]"
CONVERT_DESCRIPTION = """examples:
  %(prog)s ship.g3db ship.a3d
  %(prog)s hero.fbx hero.g3db --import-scale 0.01
  %(prog)s tree.xeg tree.csv
  %(prog)s models "extra/*.dgl3" --to g3db -o out -j 2

formats: dgl3, g3dj, g3db, a3d, xeg; with Blender also blend, glb, gltf,
fbx, obj, usd, usda, usdc, usdz"""
CONVERT_EPILOG = """Each option of the dialogs is a flag too, such as --export-up-axis Z,
--max-bones 24 or --no-export-animations.
exit codes: 0 if all went well, 1 if any file failed, 2 for wrong usage"""
FULL_HELP = "--help-all"
NEGATIVE_AXES = ("-X", "-Y", "-Z")


class UsageError(Exception):
    """The arguments are wrong. Nothing has been written."""


def parse_arguments(program: str, arguments: Sequence[str]) -> argparse.Namespace:
    """Flags may stand between paths. Raises SystemExit after printing help or an error."""
    parser = make_parser(program, full_help=FULL_HELP in arguments)
    parsed, left_over = parser.parse_known_args(_with_axes_attached(arguments))
    # argparse takes only the first run of paths, and leaves the later ones over.
    end_of_flags = left_over.index("--") if "--" in left_over else len(left_over)
    unknown_flags = [word for word in left_over[:end_of_flags] if word.startswith("-")]
    if unknown_flags:
        parser.error(printable(f"unrecognized arguments: {' '.join(unknown_flags)}"))
    parsed.paths += left_over[:end_of_flags] + left_over[end_of_flags + 1 :]
    return parsed


def _with_axes_attached(arguments: Sequence[str]) -> list[str]:
    """argparse would take the -Y of `--export-forward-axis -Y` for a flag."""
    words: list[str] = []
    for word in arguments:
        if word.upper() in NEGATIVE_AXES and words and re.fullmatch(r"--[a-z-]+-axis", words[-1]):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return words


def make_parser(program: str, *, full_help: bool = False) -> argparse.ArgumentParser:
    """The parser accepts all flags. Without `full_help`, its help shows only the usual ones."""
    parser = argparse.ArgumentParser(program, description="Convert and examine DGL3, G3DJ/G3DB, A3D and XEG files.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in SUMMARIES.items():
        command = commands.add_parser(
            name, help=summary, description=summary, usage="%(prog)s PATH... [flags]", allow_abbrev=False
        )
        command.add_argument(FULL_HELP, action="help", help="show every flag, also import and export options")
        command.add_argument("paths", nargs="+", metavar="PATH", help="files, folders, or patterns such as *.g3db")
        rare_flags = _add_convert_flags(command) if name == "convert" else _add_inspection_flags(command, name)
        for flag in () if full_help else rare_flags:
            flag.help = argparse.SUPPRESS
    return parser


def _add_inspection_flags(command: argparse.ArgumentParser, name: str) -> list[argparse.Action]:
    """Returns the rare flags, which the short help leaves out."""
    command.add_argument("--json", action="store_true", help="print the result as JSON, for scripts")
    if name == "info":
        _add_blender_flag(command)
    return _add_options(command, "import", IMPORT_OPTIONS, other_side={})


def _add_convert_flags(convert: argparse.ArgumentParser) -> list[argparse.Action]:
    """Returns the rare flags, which the short help leaves out."""
    convert.usage = CONVERT_USAGE
    convert.description = CONVERT_DESCRIPTION
    convert.epilog = CONVERT_EPILOG
    convert.formatter_class = argparse.RawDescriptionHelpFormatter
    add = convert.add_argument
    add(
        "--to",
        type=lambda text: text.lower().lstrip("."),
        choices=TARGETS,
        metavar="FORMAT",
        help="convert every input to this format",
    )
    add("-o", "--output-dir", metavar="DIR", help="the folder to write to (default: beside each input)")
    add("-j", "--jobs", type=int, default=1, metavar="N", help="files to convert at once (default: 1)")
    add("-u", "--skip-up-to-date", action="store_true", help="convert only what has changed since the last run")
    add("--dry-run", action="store_true", help="say what would be written, and change nothing")
    add("-q", "--quiet", action="store_true", help="print only errors")
    return [
        add(
            "--scene",
            default="",
            metavar="NAME",
            help="which scene of a .blend file to convert (default: its active scene)",
        ),
        add("--no-clobber", action="store_true", help="skip a file if its output already exists"),
        add("--no-backup", action="store_true", help="keep no .bak copy when an existing file is replaced"),
        add("--report", metavar="FILE", help="write a JSON report to this file, or with - to standard output"),
        add("--preview", action="store_true", help="also render NAME.preview.png of each asset (needs Blender)"),
        _add_blender_flag(convert),
        add(
            "--via-blender",
            action="store_true",
            help="convert through Blender even where that is not needed, so that its options apply",
        ),
        *_add_options(convert, "import", READING, other_side=WRITING),
        *_add_options(convert, "export", WRITING, other_side=READING),
    ]


def _add_blender_flag(command: argparse.ArgumentParser) -> argparse.Action:
    text = "the Blender to use (default: the bpy module, or an installed one)"
    return command.add_argument("--blender", metavar="EXECUTABLE", help=text)


def _add_options(
    parser: argparse.ArgumentParser, side: str, classes: dict[str, type], *, other_side: dict[str, type]
) -> list[argparse.Action]:
    group = parser.add_argument_group(f"{side} options")
    on_both_sides = _by_name(other_side)
    added = []
    for name, by_label in _by_name(classes).items():
        flags = _spellings(name, side, is_on_both_sides=name in on_both_sides)
        default = next(iter(by_label.values())).default
        destination = f"{side}:{name}"
        if isinstance(default, bool):
            flag = group.add_argument(*flags, dest=destination, action=argparse.BooleanOptionalAction)
        else:
            placeholder = "TEXT" if isinstance(default, str) else "N"
            flag = group.add_argument(*flags, dest=destination, type=type(default), metavar=placeholder)
        flag.default = argparse.SUPPRESS
        flag.help = _help(by_label)
        added.append(flag)
    return added


def _spellings(name: str, side: str, *, is_on_both_sides: bool) -> list[str]:
    """An option's flags: always one like `--import-scale`, and `--max-bones` if only import or export has it."""
    spellings = [f"{side}_{name.removeprefix(f'{side}_')}"]
    if not is_on_both_sides and name not in spellings:
        spellings.append(name)
    return ["--" + spelling.replace("_", "-") for spelling in spellings]


def flag_of(name: str, side: str) -> str:
    """The shortest flag of an option, which every command that has the option accepts."""
    other_side = WRITING if side == "import" else READING
    return _spellings(name, side, is_on_both_sides=name in _by_name(other_side))[-1]


def as_arguments(setting: SetOption, side: str) -> list[str]:
    """The arguments that give an option this value."""
    flag = flag_of(setting.option, side)
    if isinstance(setting.value, bool):
        return [flag if setting.value else f"--no-{flag.removeprefix('--')}"]
    value = str(setting.value)
    return [f"{flag}={value}"] if value.startswith("-") else [flag, value]


def with_flags(sentence: str) -> str:
    """A sentence names an option as `max_bones (Max Bones)`. The command shows the flag in its place."""
    for mention, flags in _flag_mentions().items():
        sentence = sentence.replace(mention, flags)
    return sentence


@cache
def _flag_mentions() -> dict[str, str]:
    flags: dict[str, dict[str, str]] = {}
    for side, classes in SIDES.items():
        for name, by_label in _by_name(classes).items():
            for option in by_label.values():
                flags.setdefault(f"{name} ({option.label})", {})[side] = flag_of(name, side)
    return {mention: " or ".join(by_side.values()) for mention, by_side in flags.items()}


def option_error_with_flags(error: OptionError, *sides: str) -> str:
    """The text of such an error begins with an option's name, and may name a second axis option."""

    def flags(match: re.Match[str]) -> str:
        name = match[0]
        return " or ".join(flag_of(name, side) for side in sides if name in _by_name(SIDES[side])) or name

    return re.sub(r"^\w+|\bforward_axis\b", flags, str(error))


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
        separator = ". Any of these, with commas:" if option.multiple else ". Choices:"
        choices = f"{separator} {_choice_list(option.choices)}" if option.choices else ""
        default = "" if option.default == "" else f" (default: {option.default})"
        labels_by_text.setdefault(option.help + choices + default, []).append(label)
    sentences = []
    for text, labels in labels_by_text.items():
        is_for_all = len(labels) == len(FORMATS)
        sentences.append(text if is_for_all else f"[{', '.join(labels)}] {text}")
    return " ".join(sentences).replace("%", "%%")


def _choice_list(choices: Choices) -> str:
    """The values to type, with the labels by which the help texts and the manual name them."""
    return ", ".join(
        value if value == choice.label.upper() else f"{value} ({choice.label})" for value, choice in choices.items()
    )


def given_options(parsed: argparse.Namespace, side: str) -> OptionValues:
    prefix = f"{side}:"
    return {key.removeprefix(prefix): value for key, value in vars(parsed).items() if key.startswith(prefix)}


def checked_options(parsed: argparse.Namespace, side: str, *kinds: type) -> OptionValues:
    """The given options that one of the classes has. Raises UsageError for a bad value."""
    given = given_options(parsed, side)
    try:
        for kind in kinds:
            pick_options(kind, given)
    except OptionError as error:
        raise UsageError(option_error_with_flags(error, side)) from None
    return options_for(given, *kinds)


def options_for(values: Mapping[str, object], *kinds: type) -> OptionValues:
    """The values of the options that one of the classes has."""
    return {name: value for name, value in values.items() if any(name in options_of(kind) for kind in kinds)}
