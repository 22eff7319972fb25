"""The switches that hide a format."""

import pytest

from ...helpers import EXAMPLES
from ..tools import addon_package, bpy, load, wedge


@pytest.fixture
def preferences():
    addons = bpy.context.preferences.addons
    is_enabled = addon_package() in addons
    if not is_enabled:
        addons.new().module = addon_package()
    settings = addons[addon_package()].preferences
    yield settings
    settings.show_dgl3 = settings.show_g3d = settings.show_a3d = True
    if not is_enabled:
        addons.remove(addons[addon_package()])


def shown_panels():
    names = ("OBJECT_PT_scene_formats", "OBJECT_PT_scene_formats_a3d", "OBJECT_PT_scene_formats_dgl3")
    return [getattr(bpy.types, name).poll(bpy.context) for name in (*names, "SCENE_FORMATS_PT_clips")]


def test_every_format_shows_at_first():
    bpy.context.view_layer.objects.active = wedge()
    assert shown_panels() == [True, True, True, True]


def test_a_hidden_format_keeps_its_operators(preferences):
    bpy.context.view_layer.objects.active = wedge()
    preferences.show_a3d = False
    assert shown_panels() == [True, False, True, True]
    preferences.show_dgl3 = preferences.show_g3d = False
    assert shown_panels() == [False, False, False, False]
    assert len(load(EXAMPLES / "robot.a3d")) == 2
