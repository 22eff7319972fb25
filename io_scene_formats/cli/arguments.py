"""The command's arguments. Every import and export option becomes a flag."""

import argparse
from typing import Any

from .. import __version__
from ..blender.options import BuildOptions, GatherOptions
from ..formats import FORMATS, WRITERS
from ..formats.options import Option, options_of

BLENDER_EXTENSIONS = (".blend", ".glb", ".gltf", ".fbx", ".obj", ".usd", ".usda", ".usdc", ".usdz")
TARGETS = {extension[1:]: extension for extension in (*WRITERS, *BLENDER_EXTENSIONS)} | {"g3d": ".g3db"}
SIDES: dict[str, dict[str, Any]] = {
    "import": {**{entry.label: entry.read_options for entry in FORMATS}, "through Blender": BuildOptions},
    "export": {**{entry.label: entry.write_options for entry in FORMATS}, "through Blender": GatherOptions},
}
EXAMPLES = """examples:
  %(prog)s ship.g3db ship.a3d
  %(prog)s models "extra/*.dgl3" --to g3db --output-dir out --jobs 2

exit codes: 0 if all went well, 1 if any file failed, 2 for wrong usage"""


class UsageError(Exception):
    """The arguments ask for something that cannot be done. Nothing has been written."""


def make_parser(program: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(program, description="Convert and examine DGL3, G3DJ/G3DB, A3D and XEG files.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, **more: Any) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False, **more)
        added.add_argument("paths", nargs="+", metavar="PATH", help="files, folders or globs")
        return added

    convert = command(
        "convert",
        "convert one file (IN OUT), or many (PATH... --to FORMAT)",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = convert.add_argument
    add("--to", type=lambda text: text.lower().lstrip("."), choices=TARGETS, metavar="FORMAT", help=", ".join(TARGETS))
    add(
        "-o",
        "--output-dir",
        metavar="DIR",
        help="where outputs go, keeping each folder's tree (default: beside the inputs)",
    )
    add("-j", "--jobs", type=int, default=1, metavar="N", help="files to convert at once (default: 1)")
    add("-u", "--skip-up-to-date", action="store_true", help="skip outputs that are newer than their inputs")
    add("--report", metavar="FILE", help="write a JSON report; - for standard output")
    add("--preview", action="store_true", help="also render NAME.preview.png of each asset (needs Blender)")
    add("--blender", metavar="EXECUTABLE", help="the Blender to use (default: the bpy module, or blender on PATH)")
    add("--via-blender", action="store_true", help="go through Blender even between our own formats")
    add("-q", "--quiet", action="store_true", help="print only errors")
    for side in SIDES:
        _add_options(convert, side)
    for name, summary in (
        ("info", "show a file's format, nodes, counts, clips and missing textures"),
        ("check", "say whether the real engine will load and draw a file, and what to fix"),
    ):
        added = command(name, summary)
        added.add_argument("--json", action="store_true", help="print JSON")
        _add_options(added, "import", blender=False)
    return parser


def _add_options(parser: argparse.ArgumentParser, side: str, blender: bool = True) -> None:
    """`--import-scale` always works; the short `--max-bones` does where only one side has the option."""
    group, declared = parser.add_argument_group(f"{side} options"), dict[str, dict[str, Option]]()
    for label, kind in SIDES[side].items():
        for name, option in options_of(kind).items() if blender or kind is not BuildOptions else ():
            declared.setdefault(name, {})[label] = option
    other = {
        name for key, kinds in SIDES.items() if key != side for kind in kinds.values() for name in options_of(kind)
    }
    for name, owners in declared.items():
        flags = [f"{side}_{name.removeprefix(f'{side}_')}", *([] if name in other and blender else [name])]
        settings: dict[str, Any] = {"dest": f"{side}:{name}", "default": argparse.SUPPRESS, "help": _help(owners)}
        default = next(iter(owners.values())).default
        if isinstance(default, bool):
            settings["action"] = argparse.BooleanOptionalAction
        else:
            settings |= {"type": type(default), "metavar": "TEXT" if isinstance(default, str) else "N"}
        group.add_argument(*dict.fromkeys("--" + flag.replace("_", "-") for flag in flags), **settings)


def _help(owners: dict[str, Option]) -> str:
    texts: dict[str, list[str]] = {}
    for label, option in owners.items():
        choices = f": {', '.join(option.choices)}" if option.choices else ""
        default = "" if option.default == "" else f" (default: {option.default})"
        texts.setdefault(option.help + choices + default, []).append(label)
    joined = " ".join(
        text if len(labels) == len(FORMATS) else f"[{', '.join(labels)}] {text}" for text, labels in texts.items()
    )
    return joined.replace("%", "%%")


def given_options(parsed: argparse.Namespace, side: str) -> dict[str, Any]:
    return {key.partition(":")[2]: value for key, value in vars(parsed).items() if key.startswith(f"{side}:")}


def options_for(values: dict[str, Any], *kinds: Any) -> dict[str, Any]:
    """Those of the values that one of the options classes has."""
    return {name: value for name, value in values.items() if any(name in options_of(kind) for kind in kinds)}
