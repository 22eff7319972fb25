"""Write docs/reference/options.md from the declarations of the import and export options. Needs numpy alone."""

from pathlib import Path

from io_scene_formats.blender.options import ExportOptions, ImportOptions
from io_scene_formats.cli.arguments import flag_of
from io_scene_formats.formats import FORMATS
from io_scene_formats.formats.options import ANIMATION_GROUPS, AXES, GROUPS, Option, options_of

PAGE = Path(__file__).resolve().parent.parent / "docs" / "reference" / "options.md"
INTRODUCTION = """\
<!-- Made by `python -m scripts.make_options_page`. To change a row, change the option's declaration. -->

# Options

The options of the [import](#import) and [export](#export) dialogs, panel by panel. File Type and Remember Settings are
under [In Blender](blender.md#dialogs).

Scripts and [the command](command-line.md) take a choice by the value in parentheses. A checkbox is `True` or `False` in
Python, and `--quads` or `--no-quads` as a flag. Options marked † need Blender, so [`read` and `write`](python.md)
do not have them. An option that only some formats have lists them below its label.
"""
TABLE_HEAD = "| Option | What it does | Default | In scripts |\n|---|---|---|---|"
BLENDER_OPTIONS = {"import": options_of(ImportOptions), "export": options_of(ExportOptions)}


def description(option: Option) -> str:
    lines = [option.help.replace("*", r"\*")]
    choices = option.choices or {}
    lines += [
        f"**{choice.label}** (`{value}`): {choice.help}" for value, choice in choices.items() if value not in AXES
    ]
    if axes := [f"`{value}`" for value in choices if value in AXES]:
        lines.append(f"Or {', '.join(axes)}")
    return "<br>".join(lines)


def number(value: float) -> str:
    return f"{value:,f}".rstrip("0").rstrip(".")


def default(option: Option) -> str:
    if option.multiple:
        return "All"
    if option.choices:
        return option.choices[option.default].label
    if isinstance(option.default, bool):
        return "On" if option.default else "Off"
    if option.minimum is not None and option.maximum is not None:
        return f"{number(option.default)} ({number(option.minimum)} to {number(option.maximum)})"
    return option.default or "Empty"


def table(side: str, group: str) -> list[str]:
    """The rows of one panel. Formats that declare an option alike share its row."""
    formats_by_row: dict[tuple[str, str], list[str]] = {}
    for file_format in FORMATS:
        if group in ANIMATION_GROUPS and not file_format.write_options().capabilities().node_clips:
            continue
        own_options = options_of(file_format.read_options if side == "import" else file_format.write_options)
        for name, option in (own_options | BLENDER_OPTIONS[side]).items():
            if option.group == group:
                mark = " †" if name in BLENDER_OPTIONS[side] else ""
                cells = f"{description(option)} | {default(option)} | `{name}`<br>`{flag_of(name, side)}`"
                formats_by_row.setdefault((option.label + mark, cells), []).append(file_format.label)
    rows = []
    for (label, cells), formats in formats_by_row.items():
        only_in = f"<br>({', '.join(formats)})" if len(formats) < len(FORMATS) else ""
        rows.append(f"| {label}{only_in} | {cells} |")
    return rows


def page_text() -> str:
    lines = [INTRODUCTION]
    for side in BLENDER_OPTIONS:
        lines += [f"## {side.title()}", ""]
        for group in GROUPS:
            if rows := table(side, group):
                lines += [f"### {side.title()}: {group}", "", TABLE_HEAD, *rows, ""]
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page_text(), "utf-8", newline="\n")
