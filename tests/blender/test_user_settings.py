"""The same files come out with the interface in another language, and under another OCIO configuration."""

import os
import subprocess
import sys

import numpy as np
import pytest

from ..helpers import EXAMPLES, ROOT, read, world_triangles
from .motion import Export, push_down, slide
from .shading_tools import Tree, picture, sheet
from .tools import bpy, clear, export, load, wedge

MODELS = ("robot.g3db", "robot.a3d", "robot.dgl3", "tree.xeg")


def export_examples(folder):
    """Each example through Blender, and a sheet with a copied image and a baked color."""
    for name in MODELS:
        load(EXAMPLES / name)
        export(folder / name / name)
    clear()
    tree = Tree(sheet())
    tree.set(Base_Color=tree.image(picture(folder / "paint.png")))
    tree = Tree(sheet(), "Baked")
    tree.set(Base_Color=tree.add("Gamma", tree.image(bpy.data.images["paint.png"]), 1.0))
    export(folder / "sheets.g3dj" / "sheets.g3dj", bake_size=32)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.glob("*/[!.]*")}


@pytest.fixture
def in_japanese():
    view = bpy.context.preferences.view
    language = view.language

    def switch():
        view.language = "ja_JP" if bpy.app.build_options.international else language
        view.use_translate_new_dataname = True
        if bpy.app.translations.pgettext_data("Material") == "Material":
            pytest.skip("this Blender has no Japanese")

    yield switch
    view.language = language


def test_the_examples_are_the_same_in_japanese(tmp_path, in_japanese):
    export_examples(tmp_path / "english")
    in_japanese()
    export_examples(tmp_path / "japanese")
    english, japanese = (contents(tmp_path / name) for name in ("english", "japanese"))
    assert english.keys() == japanese.keys()
    # Blender names the sheets' meshes in Japanese.
    assert [path for path in english if english[path] != japanese[path] and path.name != "sheets.g3dj"] == []


@pytest.mark.parametrize("locked", [True, False])
@pytest.mark.parametrize("track", ["[Размещённое действие]", "Armazenamento para as ações.001"])
def test_an_action_stashed_in_another_language_keeps_its_name(tmp_path, track, locked):
    obj = wedge()
    slide(obj)
    push_down(obj, track)
    obj.animation_data.nla_tracks[0].lock = locked
    assert list(Export(tmp_path / "a.g3db", animation_mode="NLA").clips) == ["Slide" if locked else track]


UNDER_ACES = """
import os, pathlib, sys, bpy, io_scene_formats
from io_scene_formats.cli import main
from tests.blender.test_user_settings import export_examples
io_scene_formats.register()
export_examples(pathlib.Path(sys.argv[1]))
bpy.ops.wm.open_mainfile(filepath=sys.argv[2])
bpy.ops.export_scene.g3d(filepath=sys.argv[1] + "/opened/a.g3dj", bake_size=32)
os._exit(main(["convert", "examples/robot.g3db", sys.argv[1] + "/robot.g3dj", "--preview"]))
"""


@pytest.mark.skipif(bool(bpy.app.binary_path), reason="this starts the bpy module")
def test_the_examples_are_the_same_under_aces(tmp_path):
    from io_scene_formats.formats.images.decoding import decode

    export_examples(tmp_path / "usual")
    environment = os.environ | {"OCIO": "ocio://default"}
    bpy.ops.wm.save_as_mainfile(filepath=str(blend := tmp_path / "usual.blend"))
    subprocess.run([sys.executable, "-c", UNDER_ACES, tmp_path / "aces", blend], cwd=ROOT, env=environment, check=True)
    assert (tmp_path / "aces" / "opened" / "paint.png").read_bytes() == (tmp_path / "usual" / "paint.png").read_bytes()
    assert (tmp_path / "aces" / "robot.preview.png").exists()
    for name in (*MODELS, "sheets.g3dj"):
        usual, aces = (read(tmp_path / folder / name / name) for folder in ("usual", "aces"))
        np.testing.assert_array_equal(world_triangles(usual), world_triangles(aces))
        for wanted, got in zip(usual.materials(), aces.materials(), strict=True):
            assert [*got.base_color, *got.emission] == pytest.approx([*wanted.base_color, *wanted.emission], abs=2e-3)
        for wanted, got in zip(usual.images(), aces.images(), strict=True):
            np.testing.assert_allclose(decode(got), decode(wanted), atol=2)
