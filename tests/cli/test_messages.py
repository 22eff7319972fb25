"""How the command shows warnings, remedies and errors."""

import json
import re
import shlex
from pathlib import Path

import pytest

from io_scene_formats.cli import main
from io_scene_formats.cli.arguments import SIDES, given_options, parse_arguments, with_flags
from io_scene_formats.cli.jobs import Job
from io_scene_formats.cli.messages import message_data
from io_scene_formats.formats.options import options_of
from io_scene_formats.model.messages import Report, SetOption

from ..formats.xeg.files import chain
from ..helpers import EXAMPLES, ROOT, save_file

ROBOT = str(EXAMPLES / "robot.g3db")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """The current folder, with a plant that has six nodes that groalea will not load."""
    monkeypatch.chdir(tmp_path)
    save_file(tmp_path / "bare.xeg", chain(*["Node"] * 6, "F"))


def shown(setting, side, *kinds):
    report = Report()
    report.warn("Invisible from behind", "Cape", remedy=setting)
    (message,) = message_data(report, side, *kinds)
    return message


def values_to_try(option):
    if isinstance(option.default, bool):
        return [True, False]
    if isinstance(option.default, str):
        return list(option.choices or ["", "two words", "-it's"])
    return [option.default, option.default + 1]


@pytest.mark.parametrize("side", SIDES)
def test_the_parser_takes_every_printed_flag_back(side):
    for kind in SIDES[side].values():
        settings = [
            SetOption(name, value) for name, option in options_of(kind).items() for value in values_to_try(option)
        ]
        for setting in settings:
            message = shown(setting, side, kind)
            verb, *arguments = shlex.split(message["remedy"])
            assert (verb, arguments) == ("Use", message["arguments"])
            parsed = parse_arguments("scene-formats", ["convert", "a", "b", *arguments])
            assert given_options(parsed, side) == {setting.option: setting.value}


@pytest.mark.parametrize(
    ("output", "through_blender", "setting", "remedy"),
    [
        ("a.g3db", False, SetOption("back_faces", value=True), "Use --back-faces"),
        ("a.dgl3", False, SetOption("export_skins", value=False), "Use --no-export-skins"),
        ("a.a3d", False, SetOption("layout", "ENGINE"), "Use --export-layout ENGINE"),
        ("a.g3db", True, SetOption("use_visible", value=True), "Use --use-visible"),
        ("a.g3db", False, SetOption("use_visible", value=True), ""),
        ("a.glb", True, SetOption("use_visible", value=True), ""),
        ("a.xeg", True, SetOption("back_faces", value=True), ""),
    ],
)
def test_a_flag_is_offered_only_where_it_applies(output, through_blender, setting, remedy):
    kinds = Job("in.g3dj", output).writing_kinds(through_blender=through_blender)
    assert shown(setting, "export", *kinds)["remedy"] == remedy


@pytest.mark.parametrize(
    ("command", "flag"),
    [
        ("convert bare.xeg a.xeg", "--dialect LATE"),
        ("convert bare.xeg a.g3db --mode mesh --hierarchy", "--mode OBJECTS"),
        ("info bare.xeg --mode mesh --hierarchy", "--mode OBJECTS"),
    ],
)
def test_the_printed_flag_ends_the_warning(capsys, command, flag):
    assert main(command.split()) == 0
    (line,) = [line for line in "".join(capsys.readouterr()).splitlines() if line.endswith(f". Use {flag}")]
    assert main([*command.split(), *flag.split()]) == 0
    assert line.partition(". Use")[0] not in "".join(capsys.readouterr())


def test_check_offers_a_flag_of_convert(capsys):
    assert main(["check", "bare.xeg"]) == 1
    flag = capsys.readouterr().out.partition(". Convert with ")[2]
    assert main(["convert", "bare.xeg", "a.xeg", *flag.split()]) == 0
    assert main(["check", "a.xeg"]) == 0


def test_the_terminal_has_a_few_names_and_json_has_all(capsys):
    names = [f"node {number}" for number in range(1, 7)]
    assert main(["convert", "bare.xeg", "a.xeg", "--report", "-"]) == 0
    out, err = capsys.readouterr()
    assert "warning: bare.xeg: node 1, node 2, node 3, node 4 and 2 more: " in err
    (result,) = json.loads(out)["results"]
    (message,) = result["messages"]
    assert result["warnings"] == [f"{', '.join(names)}: {message['text']}. Use --dialect LATE"]
    assert (message["names"], message["severity"], message["arguments"]) == (names, "failure", ["--dialect", "LATE"])

    assert main(["check", "bare.xeg"]) == 1
    assert "node 4 and 2 more: " in capsys.readouterr().out
    assert main(["check", "bare.xeg", "--json"]) == 1
    entry = json.loads(capsys.readouterr().out)
    assert entry["will_not_load"][0].startswith(", ".join(names))
    assert entry["messages"][0]["names"] == names


def test_notes_are_printed_first_and_the_report_keeps_every_message(capsys):
    assert main(["convert", ROBOT, "a.xeg", "--report", "report.json"]) == 0
    lines = [line for line in capsys.readouterr().err.splitlines() if not line.startswith("wrote")]
    (result,) = json.loads(Path("report.json").read_text())["results"]
    warnings = [message for message in result["warnings"] if message not in result["notes"]]
    assert warnings and result["notes"] and "description" not in result
    assert set(result["notes"]) < set(result["warnings"])
    assert lines == [f"note: {ROBOT}: {n}" for n in result["notes"]] + [f"warning: {ROBOT}: {w}" for w in warnings]


@pytest.mark.parametrize(
    ("command", "flags", "wanted"),
    [
        (["convert", ROBOT, "a.a3d"], "--max-instances 1", "; raise --max-instances if"),
        (["convert", ROBOT, "a.a3d"], "--export-forward-axis Z", "--export-forward-axis cannot be Z"),
        (["info", ROBOT], "--max-instances 1", "; raise --max-instances if"),
        (["info", ROBOT], "--max-instances 0", "error: --max-instances must be"),
        (["check", ROBOT], "--forward-axis Y", "error: --import-forward-axis cannot be Y"),
    ],
)
def test_an_error_names_the_flag_alone(capsys, command, flags, wanted):
    assert main([*command, *flags.split()]) != 0
    assert wanted in capsys.readouterr().err


def test_a_sentence_names_the_flag_alone():
    assert (
        shown("Set encoding (Text Encoding) to its code page", "import")["remedy"] == "Set --encoding to its code page"
    )
    assert with_flags("set layout (Layout)") == "set --import-layout or --export-layout"


def test_messages_give_options_their_true_labels():
    names = {name for classes in SIDES.values() for kind in classes.values() for name in options_of(kind)}
    mention = re.compile(rf"\b(?:{'|'.join(names)}) \([A-Z][^()]*\)")
    sources = (ROOT / "io_scene_formats").rglob("*.py")
    mentions = {found for path in sources for found in mention.findall(path.read_text("utf-8"))}
    assert mentions and [found for found in mentions if with_flags(found) == found] == []
