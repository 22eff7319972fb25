"""A side file is replaced only if we wrote it for this model alone and it is unchanged since."""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

import io_scene_formats
from io_scene_formats import FormatError, Report
from io_scene_formats.formats.files.ledger import LEDGER_HEADER, LEDGER_NAME
from io_scene_formats.model.material import Image, Material, Role, Texture

from ...helpers import check_problems, file_names, first_pixel, image, one_node, read, save_file, write

RECORD = ".m.dgl3.scene_formats"
WITH_TEXTURES = (".dgl3", ".g3db", ".g3dj", ".a3d")


def red(level, name="wood.png"):
    return image(name, color=(level, 0, 0, 255))


def textured(*pictures, tint=(1.0, 1.0, 1.0)):
    scene = one_node()
    scene.nodes = []
    for picture in pictures:
        scene.nodes += one_node(materials=[Material("paint", tint, textures={Role.BASE_COLOR: Texture(picture)})]).nodes
    return scene


def base_images(path):
    return [material.textures[Role.BASE_COLOR].image for material in read(path).materials()]


def reds(path):
    """The red of each material's texture."""
    return [first_pixel(picture.source)[0] for picture in base_images(path)]


def everything(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize("extension", WITH_TEXTURES)
def test_a_hundred_exports_keep_their_names_and_pile_up_nothing(tmp_path, extension):
    path = tmp_path / f"m{extension}"
    for level in range(100):
        scene = textured(red(level), red(level, f"trial{level}.png"))
        scene.nodes += one_node(materials=[Material(f"plain{level}", (level / 100, 0.0, 0.0))]).nodes
        assert "renamed" not in write(scene, path)
        files = io_scene_formats.write(scene, path, report=Report())
        assert file_names(tmp_path) == sorted(file.name for file in files)
    assert first_pixel(tmp_path / "wood.png")[0] == 99


@pytest.mark.parametrize("extension", WITH_TEXTURES)
def test_a_side_file_that_the_user_changed_is_theirs(tmp_path, extension):
    path = tmp_path / f"m{extension}"
    write(textured(red(1)), path)
    save_file(tmp_path / "wood.png", red(50).data)
    for level in (2, 3):
        assert "wood.png as m_wood.png" in write(textured(red(level)), path)
        assert reds(path) == [level]
    write(one_node(), path)
    assert first_pixel(tmp_path / "wood.png")[0] == 50
    assert not (tmp_path / "m_wood.png").exists()


def test_each_further_name_is_checked_too_and_in_any_letter_case(tmp_path):
    for name in ("WOOD.png", "M_Wood.PNG", "m_wood_2.png"):
        save_file(tmp_path / name, b"the user's")
    write(textured(red(1)), tmp_path / "m.g3db")
    assert base_images(tmp_path / "m.g3db")[0].path == "m_wood_3.png"


def test_two_images_of_one_model_never_differ_only_in_case(tmp_path):
    write(textured(red(1, "Art/Wood.png"), red(2, "art/wood.png")), tmp_path / "m.g3db")
    assert [picture.path for picture in base_images(tmp_path / "m.g3db")] == ["Art/Wood.png", "Art/wood_2.png"]


@pytest.mark.parametrize(
    ("name", "damaged"),
    [
        (RECORD, None),
        (RECORD, b"\xff\0junk"),
        (RECORD, '{"model": "m.dgl3", "written": {"wood.png": []}}\n{"model": "m.dgl3", "side_files": 3}\n[[['),
        (
            RECORD,
            '{"model": "m.dgl3", "side_files": {"\\u0000/a": ""}}\n{"model": "m.dgl3", "written": {"\\ud800/a": "1"}}',
        ),
        (LEDGER_NAME, f'{LEDGER_HEADER}\nside file "wood.png"\t{{"models": 3}}\nmodel "m.dgl3"\t[[['),
    ],
)
def test_without_a_sound_record_nothing_is_ours(tmp_path, name, damaged):
    """As in a folder that 1.0 wrote."""
    write(textured(red(1)), tmp_path / "m.dgl3")
    (tmp_path / RECORD).unlink()
    before = {name: (tmp_path / name).read_bytes() for name in ("wood.png", "paint.mat")}
    if damaged:
        save_file(tmp_path / name, damaged)
    for level in (2, 3):
        write(textured(red(level)), tmp_path / "m.dgl3")
    assert {name: (tmp_path / name).read_bytes() for name in before} == before
    assert file_names(tmp_path) == ["m.dgl3", "m_paint.mat", "m_wood.png", "paint.mat", "wood.png"]
    assert reds(tmp_path / "m.dgl3") == [3]


@pytest.mark.parametrize("extension", WITH_TEXTURES)
@pytest.mark.parametrize("name", ["wood.png", "Bäume 木.png"])
@pytest.mark.parametrize("change", [shutil.copy, shutil.move])
def test_a_copied_or_renamed_model_keeps_its_texture(tmp_path, extension, name, change):
    path, other = tmp_path / f"m{extension}", tmp_path / f"old{extension}"
    write(textured(red(1, name)), path)
    change(path, other)
    write(textured(red(2, name)), path)
    write(one_node(), path)
    assert reds(other) == [1]


def test_a_model_in_another_folder_that_shares_a_texture_keeps_its_texture(tmp_path):
    write(textured(red(1)), tmp_path / "props" / "a.g3db")
    write(textured(red(1)), tmp_path / "b.g3db", texture_folder="props")
    write(textured(red(2)), tmp_path / "props" / "a.g3db")
    assert (reds(tmp_path / "props" / "a.g3db"), reds(tmp_path / "b.g3db")) == ([2], [1])


def test_models_that_share_a_changed_texture_share_one_new_copy(tmp_path):
    paths = [tmp_path / f"m{number}.g3db" for number in range(6)]
    for level in (1, 2, 3, 4):
        for path in paths:
            write(textured(red(level)), path)
        assert [reds(path) for path in paths] == [[level]] * 6
        assert len(list(tmp_path.glob("*.png"))) <= 2


def test_a_deleted_side_file_does_not_come_back_with_another_models_content(tmp_path):
    write(textured(red(1)), tmp_path / "a.g3db")
    (tmp_path / "wood.png").unlink()
    write(textured(red(2)), tmp_path / "b.g3db")
    assert not (tmp_path / "wood.png").exists()
    write(textured(red(1)), tmp_path / "a.g3db")
    assert [base_images(tmp_path / f"{name}.g3db")[0].path for name in "ab"] == ["wood.png", "b_wood.png"]


def test_naming_a_texture_only_does_not_remove_it(tmp_path):
    for mode in ("COPY", "NAMES", "EXISTING"):
        write(textured(Image("wood.png") if mode == "EXISTING" else red(1)), tmp_path / "m.g3db", textures=mode)
        assert reds(tmp_path / "m.g3db") == [1]


def test_our_own_file_is_not_replaced_while_it_is_the_scenes_source(tmp_path):
    write(textured(red(200)), tmp_path / "m.a3d")
    scene = read(tmp_path / "m.a3d")
    scene.materials()[0].base_color = (0.0, 1.0, 1.0)
    write(scene, tmp_path / "m.a3d")
    assert (first_pixel(tmp_path / "wood.png")[0], reds(tmp_path / "m.a3d")) == (200, [0])


@pytest.mark.unix
@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_a_side_file_that_became_a_link_is_not_ours(tmp_path, link):
    write(textured(red(1)), tmp_path / "out" / "m.g3db")
    shutil.move(tmp_path / "out" / "wood.png", tmp_path / "kept.png")
    link(tmp_path / "kept.png", tmp_path / "out" / "wood.png")
    write(textured(red(2)), tmp_path / "out" / "m.g3db")
    assert first_pixel(tmp_path / "out" / "wood.png")[0] == 1


@pytest.mark.unix
@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_a_model_that_is_a_link_is_written_through(tmp_path, link):
    game = tmp_path / "game" / "m.g3db"
    write(one_node(), game)
    game.chmod(0o640)
    link(game, tmp_path / "m.g3db")
    write(textured(red(7)), tmp_path / "m.g3db")
    assert game.samefile(tmp_path / "m.g3db") and game.stat().st_mode & 0o777 == 0o640
    assert reds(tmp_path / "m.g3db") == [7]
    assert (tmp_path / "game" / "wood.png").exists() == (link is os.symlink)


@pytest.mark.parametrize("locked", ["m.dgl3", "paint.mat", "wood.png", "gone.png", RECORD])
def test_a_file_that_is_held_open_is_named_and_nothing_changes(tmp_path, monkeypatch, locked):
    write(textured(red(1), red(1, "gone.png")), tmp_path / "m.dgl3")
    before, replace = everything(tmp_path), os.replace

    def as_on_windows(source, target):
        if locked in (os.path.basename(source), os.path.basename(target)):
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", as_on_windows)
    scene = textured(red(2), red(3, "new/folder/new.png"))
    scene.materials()[0].roughness = 0.1
    with pytest.raises(FormatError, match="Access is denied") as caught:
        write(scene, tmp_path / "m.dgl3")
    assert (caught.value.file, everything(tmp_path)) == (str(tmp_path / locked), before)


def test_exports_at_the_same_moment_do_not_take_one_name(tmp_path):
    paths = [tmp_path / f"m{level}.dgl3" for level in range(8)]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda level: write(textured(red(level)), paths[level]), range(8)))
    assert [reds(path) for path in paths] == [[level] for level in range(8)]


@pytest.mark.parametrize("extension", WITH_TEXTURES)
def test_a_textures_folder_survives_a_round_trip(tmp_path, extension):
    write(textured(red(1, "art\\maps\\wood.png")), tmp_path / "in" / f"m{extension}")
    write(read(tmp_path / "in" / f"m{extension}"), out := tmp_path / "out" / f"m{extension}")
    assert (base_images(out)[0].path, reds(out)) == ("art/maps/wood.png", [1])
    assert "texture" not in check_problems(out)


def test_a_path_out_of_the_models_folder_stays_only_where_it_leads_to_the_file(tmp_path):
    write(textured(red(1)), tmp_path / "models" / "a.g3dj", texture_folder="../maps")
    scene = read(tmp_path / "models" / "a.g3dj")
    for folder, wanted in (("models", "../maps/wood.png"), ("far/away", "wood.png")):
        write(scene, path := tmp_path / folder / "b.g3db")
        assert (base_images(path)[0].path, reds(path)) == (wanted, [1])
    assert file_names(tmp_path / "far") == ["away"]


@pytest.mark.parametrize(("folder", "wanted"), [("maps\\", "maps/wood.png"), (".", "wood.png")])
def test_texture_folder_takes_every_image(tmp_path, folder, wanted):
    scene = textured(red(1, "art/wood.png"))
    scene.nodes += one_node(materials=[Material("plain")]).nodes
    files = io_scene_formats.write(scene, tmp_path / "m.a3d", report=Report(), texture_folder=folder)
    assert {file.parent for file in files[1:]} == {(tmp_path / wanted).parent} and len(files) == 6
    assert read(tmp_path / "m.a3d").images()[0].path == wanted


@pytest.mark.parametrize("folder", ["/maps", "C:\\maps", "//maps", "a|b"])
def test_texture_folder_must_be_relative_and_plain(tmp_path, folder):
    with pytest.raises(ValueError, match="texture_folder"):
        write(one_node(), tmp_path / "m.a3d", texture_folder=folder)


@pytest.mark.parametrize("name", ["wood.png", "wood.psd", "maps/wood.jpg", "C:\\art\\wood.png"])
def test_no_placeholder_hides_that_a_source_is_broken(tmp_path, name):
    write(textured(Image(name)), source := tmp_path / "a.g3dj", textures="NAMES")
    for scene in (read(source), textured(Image(name))):
        assert "the engine will look for them" in write(scene, tmp_path / "a.a3d")
        assert base_images(source)[0].missing
    assert "will show blank" in write(read(source), tmp_path / "out" / "a.a3d")


def test_a_default_material_does_not_hide_that_the_sources_is_missing(tmp_path):
    write(one_node(materials=[Material("paint")]), tmp_path / "a.dgl3")
    (tmp_path / "paint.mat").unlink()
    write(read(tmp_path / "a.dgl3"), tmp_path / "b.dgl3")
    assert file_names(tmp_path) == ["a.dgl3", "b.dgl3", "b_paint.mat"]
