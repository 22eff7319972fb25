"""Text values in `.mat` files, whose strings have no escapes."""

import pytest

import io_scene_formats
from io_scene_formats import Report
from io_scene_formats.model.material import Material

from ...helpers import one_node, read, triangle


def written(material, path):
    """The material as it is read back, and the report of writing it."""
    report = Report()
    io_scene_formats.write(one_node(triangle(), materials=[material]), path, report=report)
    (result,) = read(path).materials()
    return result, report


@pytest.mark.parametrize(("text", "kept"), [('a 12" pipe', "a 12' pipe"), ("two\nlines", "two lines")])
def test_changed_text_is_a_warning(tmp_path, text, kept):
    material, report = written(Material("Pipe", properties={"label": text}), tmp_path / "a.dgl3")
    assert material.properties["label"] == kept
    assert any('"label" became apostrophes' in warning and warning.startswith("Pipe: ") for warning in report.warnings)


def test_other_punctuation_is_kept_without_a_message(tmp_path):
    text = "it's; [a, b]: \\ é"
    material, report = written(Material("Pipe", properties={"label": text}), tmp_path / "a.dgl3")
    assert material.properties["label"] == text
    assert not any("apostrophes" in message for message in report.messages)


def test_a_quote_in_the_name_that_the_engine_ignores_is_a_note(tmp_path):
    _, report = written(Material('12" pipe'), tmp_path / "a.dgl3")
    assert any("apostrophes" in note for note in report.notes)
