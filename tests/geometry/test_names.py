"""Unique names."""

from io_scene_formats.geometry.names import unique_names


def test_made_up_names_do_not_take_real_ones():
    assert unique_names(["a", "a", "a.001", "", "é" * 40], max_bytes=63) == [
        "a",
        "a.002",
        "a.001",
        "unnamed",
        "é" * 31,
    ]
