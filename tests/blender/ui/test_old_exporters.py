"""Collection exporters as releases 1.0 and 1.1 saved them: only the options that were set, each choice as a number."""

import pytest

from ...helpers import read
from ..tools import bpy, collection, key, printed, wedge

EXTENSIONS = {"dgl3": ".dgl3", "g3d": ".g3db", "a3d": ".a3d", "xeg": ".xeg"}


@pytest.fixture
def prop():
    """An animated object in the active collection."""
    obj = wedge(collection=collection("Props"))
    bpy.context.view_layer.active_layer_collection = bpy.context.view_layer.layer_collection.children["Props"]
    key(obj, "location", {1: (0, 0, 0), 10: (1, 0, 0)})
    bpy.context.scene.frame_end = 10
    return obj


def settings():
    return bpy.data.collections["Props"].exporters[0].export_properties


def reopen(folder):
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "a.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(folder / "a.blend"))


def open_old_exporter(folder, format_id, **numbers):
    bpy.ops.collection.exporter_add(name=f"IO_FH_{format_id}")
    for name, value in {"filepath": str(folder / f"a{EXTENSIONS[format_id]}"), **numbers}.items():
        settings()[name] = value  # not through the property, which would record the change
    reopen(folder)


def export_warns(capfd):
    printed(capfd)
    bpy.ops.wm.collection_export_all()
    return "in version 1.0" in printed(capfd)


def push_down(obj):
    animation = obj.animation_data
    track = animation.nla_tracks.new()
    track.name = "Slide"
    track.strips.new("Slide", 1, animation.action)
    animation.action = None


def mark_as_imported(obj, version, record="{}"):
    obj["scene_formats"] = {"version": version, "json": record}


@pytest.mark.parametrize("format_id", ["dgl3", "g3d", "a3d"])
def test_without_nla_tracks_the_number_means_scene_and_warns_once(tmp_path, capfd, prop, format_id):
    open_old_exporter(tmp_path, format_id, animation_mode=1)
    assert export_warns(capfd)
    if format_id != "dgl3":  # which animates only skins
        assert len(read(settings().filepath).clips) == 1
    reopen(tmp_path)
    assert settings().animation_mode == "SCENE" and not export_warns(capfd)


def test_with_nla_tracks_the_number_means_tracks_and_warns_once(tmp_path, capfd, prop):
    push_down(prop)
    open_old_exporter(tmp_path, "g3d", animation_mode=1)
    assert export_warns(capfd)
    assert [clip.name for clip in read(tmp_path / "a.g3db").clips] == ["Slide"]
    reopen(tmp_path)
    assert settings().animation_mode == "NLA" and not export_warns(capfd)


@pytest.mark.parametrize(("version", "mode"), [(1, "SCENE"), (2, "NLA")])
def test_imports_tell_the_release_where_there_are_tracks(tmp_path, capfd, prop, version, mode):
    push_down(prop)
    mark_as_imported(prop, version)
    open_old_exporter(tmp_path, "g3d", animation_mode=1)
    assert export_warns(capfd) and settings().animation_mode == mode


@pytest.mark.parametrize(
    ("number", "imported", "dialect"),
    [
        (0, None, "AUTO"),
        (1, None, "SPECIFICATION"),
        (0, "{}", "SPECIFICATION"),
        (1, "{}", "LATE"),
        (0, '{"extras": {"xeg": {}}}', "AUTO"),
    ],
)
def test_an_ambiguous_dialect_follows_the_imports_and_warns_once(tmp_path, capfd, prop, number, imported, dialect):
    if imported:
        mark_as_imported(prop, 1, imported)
    open_old_exporter(tmp_path, "xeg", dialect=number)
    assert export_warns(capfd) and settings().dialect == dialect
    first = (tmp_path / "a.xeg").read_bytes()
    assert not export_warns(capfd) and (tmp_path / "a.xeg").read_bytes() == first


@pytest.mark.parametrize(
    ("format_id", "numbers", "option", "choice"),
    [
        ("g3d", {"animation_mode": 1, "bake_size": 512}, "animation_mode", "NLA"),
        ("g3d", {"animation_mode": 2}, "animation_mode", "SCENE"),
        ("xeg", {"dialect": 1, "curves_as_branches": True}, "dialect", "SPECIFICATION"),
        ("xeg", {"dialect": 2}, "dialect", "LATE"),
        ("xeg", {}, "dialect", "AUTO"),
    ],
)
def test_unambiguous_settings_stay_without_a_warning(tmp_path, capfd, prop, format_id, numbers, option, choice):
    open_old_exporter(tmp_path, format_id, **numbers)
    assert not export_warns(capfd) and getattr(settings(), option) == choice


@pytest.mark.parametrize(("numbers", "mode"), [({}, "SCENE"), ({"bake_size": 512}, "NLA")])
def test_an_option_that_is_set_now_says_nothing_of_the_release(tmp_path, prop, numbers, mode):
    open_old_exporter(tmp_path, "g3d", animation_mode=1, **numbers)
    settings().verify = False
    settings().max_frames = 50
    bpy.ops.wm.collection_export_all()
    assert settings().animation_mode == mode


@pytest.mark.parametrize(
    ("format_id", "option", "choice"), [("g3d", "animation_mode", "NLA"), ("xeg", "dialect", "SPECIFICATION")]
)
def test_a_choice_that_is_made_now_is_not_ambiguous(tmp_path, capfd, prop, format_id, option, choice):
    mark_as_imported(prop, 1)
    open_old_exporter(tmp_path, format_id)
    setattr(settings(), option, choice)
    reopen(tmp_path)
    assert not export_warns(capfd) and getattr(settings(), option) == choice


def test_an_earlier_export_does_not_hide_the_release_of_the_imports(tmp_path, capfd, prop):
    push_down(prop)
    mark_as_imported(prop, 1)
    open_old_exporter(tmp_path, "g3d", animation_mode=1)
    bpy.ops.export_scene.g3d(filepath=str(tmp_path / "other.g3db"))
    assert export_warns(capfd) and settings().animation_mode == "SCENE"
