"""A report keeps each message as data."""

import pytest

from io_scene_formats import FormatNote, FormatWarning, Report
from io_scene_formats.model.material import Material
from io_scene_formats.model.messages import SetOption, Severity, Subject
from io_scene_formats.model.scene import Node

from ..helpers import triangle

BACK_FACES = SetOption("back_faces", value=True)


def test_a_subject_keeps_its_kind_and_a_name_is_shown_once():
    report = Report()
    for thing in (Node("triangle"), triangle(), Material("wood"), "wood.png", 7, Subject("OBJECT", "a"), Node("")):
        report.warn("Text", thing)
    [message] = report.entries
    assert [subject.kind for subject in message.subjects] == ["OBJECT", "MESH", "MATERIAL", "", "", "OBJECT"]
    assert message.names == ["triangle", "wood", "wood.png", "7", "a"]


@pytest.mark.parametrize(
    ("remedy", "ending"), [("", ""), ("Turn it", ". Turn it"), (BACK_FACES, ". Set back_faces=True")]
)
def test_a_line_has_the_names_the_text_and_the_remedy(remedy, ending):
    report = Report()
    report.warn("Invisible", Node("Cape"), remedy=remedy)
    assert report.messages == [f"Cape: Invisible{ending}"]


def test_the_caller_words_an_option_and_limits_the_names():
    report = Report()
    for name in ("a" * 99, "b", "c"):
        report.warn("Text", name, remedy=BACK_FACES)
    line = report.entries[0].describe(lambda remedy: f"Tick {remedy.option}", max_names=1)
    assert line == f"{'a' * 77}... and 2 more: Text. Tick back_faces"


def test_one_text_has_the_worst_severity_and_the_first_remedy():
    report = Report()
    report.note("Text", "a")
    report.fail("Text", "b", remedy="First")
    report.warn("Text", "c", remedy="Second")
    assert report.failures == report.warnings == ["a, b, c: Text. First"]
    assert report.entries[0].severity == Severity.FAILURE


def test_cases_are_counted_but_an_object_only_once():
    report = Report()
    for _ in range(2):
        report.warn("Object", Node("a"))
        report.warn("Vertices", Node("a"), count=3)
    assert report.messages == ["a: Object", "a: Vertices (6)"]


def test_replaced_subjects_do_not_show_as_a_count():
    report = Report()
    for bone in ("arm", "leg"):
        report.warn("Bones", Node(bone))
        report.warn("Keys", Node(bone), count=2)
    report.warn("Clip", "arm")
    report.replace_subjects({Subject("OBJECT", bone): [Subject("OBJECT", "Rig")] for bone in ("arm", "leg")})
    assert report.messages == ["Rig: Bones", "Rig: Keys (4)", "arm: Clip"]


def test_a_message_with_a_detail_replaces_the_bare_one_also_from_another_report():
    report, measured = Report(), Report()
    report.warn("Still", Node("lamp"), remedy="Add a bone")
    report.warn("Still", Node("door"))
    measured.warn("Still", Node("door"), detail=", by 1 m")
    measured.warn("Still", Node("gate"), detail=", by 9 m")
    report.extend(measured)
    assert report.messages == ["door, lamp: Still, by 1 m. Add a bone", "gate: Still, by 9 m"]


def test_extending_a_report_leaves_the_other_alone():
    first, second = Report(), Report()
    second.warn("Text", "a")
    first.extend(second)
    first.warn("Text", "b")
    assert second.messages == ["a: Text"]


def test_a_failure_goes_to_python_as_a_warning_with_its_remedy():
    with pytest.warns(FormatWarning) as caught, Report.or_warnings(None) as report:
        report.fail("Broken", remedy=BACK_FACES)
        report.note("Changed")
    assert [(each.category, str(each.message)) for each in caught] == [
        (FormatWarning, "Broken. Set back_faces=True"),
        (FormatNote, "Changed"),
    ]
