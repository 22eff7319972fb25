import random

from io_scene_formats.formats.files.keyed_lines import MOST_SEARCHES, KeyedLines
from io_scene_formats.formats.files.ledger import HEADER, LEDGER_NAME, Ledger, ModelEntry


def test_any_edits_give_the_text_of_a_sorted_dictionary():
    choices = random.Random(0)
    lines = KeyedLines(b"heading")
    values = {}
    for step in range(4 * MOST_SEARCHES):
        key = "".join(choices.choices("ab ", k=choices.randint(1, 5)))
        if choices.random() < 0.7:
            values[key] = str(step)
            lines.put(key, str(step))
        else:
            assert lines.remove(key) == (values.pop(key, None) is not None)
        assert lines.get(key) == values.get(key)
        assert lines.data.decode() == "heading\n" + "".join(
            f"{key}\t{value}\n" for key, value in sorted(values.items())
        )


def test_a_merged_text_loses_no_line():
    lines = KeyedLines(b"z\nb\t1\n=======\n\na\t2\nb\t3")
    assert [lines.get(key) for key in "abc"] == ["2", "3", None]
    lines.put("b", "4")
    lines.put("c", "4")
    assert sorted(lines.data.decode().splitlines()[1:]) == ["", "=======", "a\t2", "b\t4", "c\t4"]
    assert lines.keys_with("4") == ["b", "c"]


def test_a_ledger_with_windows_line_ends_still_proves(tmp_path):
    (tmp_path / LEDGER_NAME).write_bytes(f'{HEADER}\r\nmodel "a.g3db"\t{{"digest": "12"}}\r\n'.encode())
    assert Ledger(tmp_path).get(ModelEntry, "a.g3db") == ModelEntry(digest="12")
