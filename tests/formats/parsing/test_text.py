"""Text files in a code page that nothing in them names."""

import shutil

import pytest

from ...helpers import EXAMPLES, read, read_error, read_warnings, save_file

ADVICE = "encoding (Text Encoding)"


def robot_with(tmp_path, name, encoding):
    text = (EXAMPLES / "robot.g3dj").read_text().replace('"hips"', f'"{name}"')
    return save_file(tmp_path / "a.g3dj", text.encode(encoding))


@pytest.mark.parametrize(
    ("name", "encoding"), [("表示", "cp932"), ("機能", "cp932"), ("功能", "cp950"), ("淺色", "gbk")]
)
def test_a_letter_that_ends_in_the_byte_of_a_backslash(tmp_path, name, encoding):
    path = robot_with(tmp_path, name, encoding)
    assert ADVICE in read_error(path)
    assert read(path, encoding=encoding).nodes[1].name == name


def test_a_letter_that_ends_in_the_byte_of_a_bracket(tmp_path):
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    save_file(tmp_path / "steel.mat", "kind: ボール;".encode("cp932"))
    message = read_error(tmp_path / "robot.dgl3")
    assert "steel.mat: line 1: " in message and ADVICE in message
    materials = read(tmp_path / "robot.dgl3", encoding="cp932").materials()
    assert {"kind": "ボール"} in [material.properties for material in materials]


def test_a_page_of_single_bytes_is_read_with_a_warning(tmp_path):
    path = robot_with(tmp_path, "Бёдра", "cp1251")
    assert ADVICE in read_warnings(path)
    assert read(path, encoding="cp1251").nodes[1].name == "Бёдра"
    assert ADVICE in read_error(path, encoding="ascii")


@pytest.mark.parametrize(
    ("name", "encoding", "options"),
    [
        ("é a\\x", "cp1252", {}),
        ("表\\x", "utf-8", {}),
        ("表\\x", "utf-16", {}),
        ("дом\\x", "cp1251", {"encoding": "cp1251"}),
    ],
)
def test_a_real_backslash_is_still_the_fault(tmp_path, name, encoding, options):
    message = read_error(robot_with(tmp_path, name, encoding), **options)
    assert "valid escapes" in message
    assert (ADVICE in message) == (encoding == "cp1252")
