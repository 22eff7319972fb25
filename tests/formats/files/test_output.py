import errno
import os
from pathlib import Path

import pytest

from io_scene_formats import FormatError
from io_scene_formats.formats.files.names import safe_name
from io_scene_formats.formats.files.records import RECORD_SUFFIX
from io_scene_formats.model.material import Image, Material, Role, Texture
from io_scene_formats.model.scene import Node

from ...helpers import EXTENSIONS, first_pixel, image, one_node, read, save_file, triangle, write


def textured(picture, name="paint"):
    return one_node(materials=[Material(name, (1.0, 1.0, 1.0), textures={Role.BASE_COLOR: Texture(picture)})])


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.suffix != RECORD_SUFFIX}


def shown(path):
    return [first_pixel(picture.source) for picture in read(path).images()]


@pytest.mark.parametrize(
    ("name", "safe"),
    [
        ("../../x.png", "_.._x.png"),
        ("C:\\a|b.mat", "C__a_b.mat"),
        ("NUL.png", "_NUL.png"),
        ("..", "unnamed"),
        ("a\n.png", "a_.png"),
    ],
)
def test_safe_names(name, safe):
    assert safe_name(name) == safe


@pytest.mark.parametrize("extension", EXTENSIONS)
@pytest.mark.parametrize("name", ["../../escape", "/tmp/escape", "..\\escape", 'a";\nb: <x>&', "x" * 999, "\udc80\0"])
def test_no_name_leaves_the_folder_or_its_string(tmp_path, extension, name):
    scene = textured(image(name + ".png"), name)
    scene.nodes[0].name, scene.nodes[0].properties = name, {name: name}
    scene.add(Node(name, 0, mesh=triangle(), instance_of=name + "/x.dgl3"))
    folder = tmp_path / "a" / "b" / "c"
    write(scene, folder / f"m{extension}", **({"references": True} if extension == ".dgl3" else {}))
    assert {path.parent for path in snapshot(tmp_path)} == {folder}
    assert sum(node.mesh is not None for node in read(folder / f"m{extension}").nodes) == 2


@pytest.mark.unix
def test_a_linked_subfolder_is_not_written_into(tmp_path):
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "parts").symlink_to(tmp_path / "elsewhere")
    scene = one_node()
    scene.add(Node("copy", 0, mesh=triangle(), instance_of="parts/x.dgl3"))
    write(scene, tmp_path / "out" / "m.dgl3", references=True)
    assert not list((tmp_path / "elsewhere").iterdir())
    assert (tmp_path / "out" / "x.dgl3").exists()


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS])
@pytest.mark.parametrize("failing", [0, 1, 2])
def test_a_failing_disk_leaves_the_old_model_and_its_side_files(tmp_path, monkeypatch, code, failing):
    write(textured(image()), tmp_path / "m.dgl3")
    before, opened, real_open = snapshot(tmp_path), [], Path.open

    def open_until_full(path, mode="r", *rest, **more):
        file = real_open(path, mode, *rest, **more)
        opened.extend([path] if "w" in mode else [])
        if "w" in mode and len(opened) > failing:
            file.close()
            raise OSError(code, os.strerror(code))
        return file

    monkeypatch.setattr(Path, "open", open_until_full)
    changed = textured(image(color=(1, 2, 3, 255)))
    changed.materials()[0].roughness = 0.1
    with pytest.raises(FormatError, match=f"m.dgl3: {os.strerror(code)}"):
        write(changed, tmp_path / "m.dgl3")
    assert snapshot(tmp_path) == before


def test_a_folder_is_not_replaced(tmp_path):
    (tmp_path / "m.a3d").mkdir()
    with pytest.raises(FormatError, match="is a folder"):
        write(one_node(), tmp_path / "m.a3d")
    assert not snapshot(tmp_path)


def test_images_of_one_name_both_survive(tmp_path):
    scene = textured(image("a/Wall.png", color=(1, 1, 1, 255)))
    scene.nodes += textured(image("b/wall.png", color=(2, 2, 2, 255))).nodes
    write(scene, tmp_path / "m.g3db")
    assert shown(tmp_path / "m.g3db") == [[1, 1, 1, 255], [2, 2, 2, 255]]


def test_another_models_side_file_is_spared_and_ones_own_is_replaced(tmp_path):
    for name, level in (("a", 1), ("b", 2), ("a", 3), ("b", 4)):
        write(textured(image(color=(level, 0, 0, 255))), tmp_path / f"{name}.g3db")
    assert [shown(tmp_path / f"{name}.g3db")[0][0] for name in "ab"] == [3, 4]
    assert len(snapshot(tmp_path)) == 4


def test_a_resized_texture_never_replaces_its_source(tmp_path):
    source = save_file(tmp_path / "odd.png", original := image(size=(3, 5)).data)
    for _ in range(2):
        write(textured(Image("odd.png", source)), tmp_path / "m.a3d")
    assert source.read_bytes() == original
    assert read(tmp_path / "m.a3d").images()[0].path == "m_odd.png"


@pytest.mark.unix
def test_textures_are_found_in_any_case_then_by_base_name_and_only_images_are(tmp_path):
    (
        save_file(tmp_path / "Maps" / "WALL.png", b"1"),
        save_file(tmp_path / "floor.jpg", b"2"),
        save_file(tmp_path / "secret.key", b"3"),
    )
    os.mkfifo(tmp_path / "pipe.png")
    wanted = {"maps\\wall.PNG": "WALL.png", "http://host/x/floor.jpg?v=1": "floor.jpg", "floor.atf": "floor.jpg"}
    wanted |= {
        "x/../Maps/../floor.jpg": "floor.jpg",
        "Maps/../floor.jpg": "floor.jpg",
        "secret.key": None,
        "pipe.png": None,
    }
    for reference, found in wanted.items():
        textures = [{"id": "t", "type": "DIFFUSE", "filename": reference}]
        path = save_file(
            tmp_path / "m.g3dj",
            str({"version": [0, 1], "materials": [{"id": "m", "textures": textures}]}).replace("'", '"'),
        )
        source = read(path).images()[0].source
        assert (source and source.name) == found
