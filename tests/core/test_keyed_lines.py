import random

from io_scene_formats.formats.files.keyed_lines import MOST_SEARCHES, KeyedLines


def test_any_edits_give_the_text_of_a_sorted_dictionary():
    choices = random.Random(0)
    lines = KeyedLines("")
    values = {}
    for step in range(4 * MOST_SEARCHES):
        key = "".join(choices.choices("ab ", k=choices.randint(1, 3)))
        if choices.random() < 0.7:
            values[key] = str(step)
            lines.put(key, str(step))
        else:
            assert lines.remove(key) == (values.pop(key, None) is not None)
        assert lines.get(key) == values.get(key)
        assert lines.text == "".join(f"{key}\t{value}\n" for key, value in sorted(values.items()))


def test_a_merged_text_loses_no_line():
    lines = KeyedLines("b\t1\n=======\n\na\t2\nb\t3")
    assert [lines.get(key) for key in "abc"] == ["2", "3", None]
    lines.put("b", "4")
    lines.put("c", "4")
    assert sorted(lines.text.splitlines()) == ["", "=======", "a\t2", "b\t4", "c\t4"]
    assert lines.keys_with("4") == ["b", "c"]
