"""Equal things are baked once, within an export and between exports, and anything that differs is baked again."""

import os
from contextlib import closing

import numpy as np
import pytest

from io_scene_formats import Report
from io_scene_formats.cli import main
from io_scene_formats.formats import WRITERS
from io_scene_formats.model.progress import finish

from ...helpers import read
from ..shading_tools import BLUE, RED, Tree, picture, sheet, texture_files
from ..tools import addon_module, block_names, bpy, export, forget_bakes, key, link
from .test_bake_order import drive


@pytest.fixture
def bakes():
    """Gets an entry each time that Cycles bakes."""
    import cycles.engine

    calls = []
    bake = cycles.engine.bake
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cycles.engine, "bake", lambda *arguments: calls.append(bake(*arguments)))
        yield calls


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if not path.name.startswith(".")}


def duplicate(obj, number, *, own_material=False):
    """As Shift+D makes it, and then moved and turned."""
    copy = link(f"Copy {number}", obj.data.copy(), location=(3 * number, 0, 0), rotation_euler=(number, 0, 0))
    if own_material:
        copy.data.materials[0] = obj.active_material.copy()
    return copy


def patterned(color=lambda tree: tree.waves(tree.coordinates("Object"))):
    tree = Tree(obj := sheet())
    tree.set(Base_Color=color(tree))
    return obj, tree


@pytest.mark.parametrize("extension", [".g3db", ".a3d", ".dgl3"])
def test_copies_of_a_mesh_and_of_its_material_share_a_bake(tmp_path, bakes, extension):
    obj, _ = patterned()
    duplicate(obj, 1)
    duplicate(obj, 2, own_material=True)
    scene = read(export(tmp_path / f"a{extension}", bake_size=16))
    assert len(bakes) == 1
    assert len(list(tmp_path.glob("Paint*.png"))) == 1
    assert len(scene.materials()) == 2


def by_normal_map(tree):
    return tree.add("VectorMath", tree.add("NormalMap"), operation="ABSOLUTE")


@pytest.mark.parametrize(
    "vector",
    [
        lambda tree: tree.add("NewGeometry").outputs["Position"],
        lambda tree: tree.add("VectorMath", tree.coordinates("Object"), tree.add("ObjectInfo").outputs["Random"]),
        lambda tree: tree.add("VectorMath", tree.coordinates("Object"), tree.add("ObjectInfo").outputs["Color"]),
        lambda tree: tree.add("VectorMath", tree.coordinates("Object"), by_normal_map(tree)),
    ],
    ids=["position", "random", "color", "world normal"],
)
def test_copies_that_look_different_get_their_own_bakes(tmp_path, vector):
    obj, _ = patterned(lambda tree: tree.vivid_waves(vector(tree)))
    duplicate(obj, 1).color = (0.2, 0.5, 0.1, 1)
    assert len(texture_files(read(export(tmp_path / "a.g3db", bake_size=16)))) == 2


def test_an_edited_copy_gets_its_own_bake(tmp_path):
    obj, _ = patterned()
    duplicate(obj, 1).data.vertices[0].co.x -= 0.5
    duplicate(obj, 2, own_material=True).active_material.node_tree.nodes["Noise Texture"].noise_dimensions = "2D"
    assert len(texture_files(read(export(tmp_path / "a.g3db", bake_size=16)))) == 3


def test_a_second_export_bakes_nothing_though_the_object_has_moved(tmp_path, bakes):
    obj, tree = patterned(lambda tree: tree.image(picture(tmp_path / "wood.png"), tree.coordinates("Object")))
    export(tmp_path / "first" / "a.g3db", bake_size=16)
    obj.location.x = 5
    obj.rotation_euler.y = 1
    tree.shader.location.x += 50
    tree.shader.select = not tree.shader.select
    bpy.context.scene.frame_set(9)
    export(tmp_path / "kept" / "a.g3db", bake_size=16)
    assert len(bakes) == 1
    forget_bakes()
    export(tmp_path / "fresh" / "a.g3db", bake_size=16)
    assert contents(tmp_path / "kept") == contents(tmp_path / "fresh")


def test_whatever_changes_a_bake_is_noticed(tmp_path):
    obj = sheet(uvs=False)
    tree = Tree(obj)
    handle = link("Handle")
    image = picture(tmp_path / "wood.png")
    group = bpy.data.node_groups.new("Tint", "ShaderNodeTree")
    group.interface.new_socket("Color", in_out="OUTPUT", socket_type="NodeSocketColor")
    tint = group.nodes.new("ShaderNodeRGB").outputs[0]
    group.links.new(tint, group.nodes.new("NodeGroupOutput").inputs[0])
    wear = obj.data.attributes.new("wear", "FLOAT", "POINT")
    obj["age"] = 0.0
    ramp = tree.add("ValToRGB", tree.waves(tree.add("TexCoord", object=handle).outputs["Object"]))
    curves = tree.add("RGBCurve", 1.0, ramp)
    keyed = tree.add("Value").outputs[0]
    key(keyed, "default_value", {1: 0.0, 9: 1.0})
    driven = tree.add("Value").outputs[0]
    dial = link("Dial")
    drive(driven, dial)
    texture = tree.image(image, tree.coordinates("Generated"))
    total = curves
    for term in (
        texture,
        tree.add("Group", node_tree=group),
        tree.add("Attribute", attribute_name="wear"),
        tree.add("Attribute", attribute_name="age", attribute_type="OBJECT"),
        keyed,
        driven,
    ):
        total = tree.add("VectorMath", total, term)
    tree.set(Base_Color=tree.add("VectorMath", total, 0.12, operation="SCALE"))

    def replace_file():
        times = os.stat(image.filepath)
        picture(tmp_path / "wood.png", np.full((32, 32, 4), 255))
        os.utime(image.filepath, ns=(times.st_atime_ns, times.st_mtime_ns))

    def paint(value):
        image.pixels.foreach_set(np.tile(np.float32([value, value, 0, 1]), 32 * 32))

    def bend_curve():
        curves.mapping.curves[3].points.new(0.5, 0.9)
        curves.mapping.update()

    edits = {
        "ramp": lambda: setattr(ramp.color_ramp.elements[0], "color", (1, 0, 0, 1)),
        "curve": bend_curve,
        "group": lambda: setattr(tint, "default_value", (0, 1, 0, 1)),
        "attribute": lambda: setattr(wear.data[7], "value", 1),
        "property": lambda: (obj.__setitem__("age", 0.5), obj.update_tag()),
        "other object": lambda: setattr(handle, "location", (0.7, 0, 0)),
        "driver": lambda: setattr(dial, "location", (0.7, 0, 0)),
        "frame": lambda: bpy.context.scene.frame_set(5),
        "color space": lambda: setattr(image.colorspace_settings, "name", "Non-Color"),
        "texture mapping": lambda: setattr(texture.texture_mapping, "translation", (0.3, 0, 0)),
        "file": lambda: (replace_file(), export(tmp_path / "before reloading" / "a.g3db", **options), image.reload()),
        "paint": lambda: paint(0.2),
        "more paint": lambda: paint(0.9),
        "mute": lambda: setattr(curves, "mute", True),
        "vertex": lambda: setattr(obj.data.vertices[0], "co", (-2, -2, 0)),
    }
    options = {"bake_size": 16, "export_animations": False}

    def baked():
        export(tmp_path / "out" / "a.g3db", **options)
        return (tmp_path / "out" / "Paint_base_color.png").read_bytes()

    before = baked()
    for name, edit in edits.items():
        edit()
        after = baked()
        assert after != before, name
        before = after


def test_a_change_of_render_engine_bakes_the_other_output(tmp_path):
    tree = Tree(sheet())
    for target, color in (("EEVEE", RED), ("CYCLES", BLUE)):
        tree.add("OutputMaterial", tree.add("BsdfDiffuse", tree.add("Gamma", color, 1.0)), target=target)
    for engine, color in ((bpy.context.scene.render.engine, RED), ("CYCLES", BLUE)):
        bpy.context.scene.render.engine = engine
        assert read(export(tmp_path / "a.g3db")).materials()[0].base_color == pytest.approx(color[:3], abs=1e-3)


@pytest.mark.parametrize("space", ["sRGB", "Non-Color"])
def test_unsaved_paint_is_baked_like_saved_paint(tmp_path, space):
    image = picture(tmp_path / "wood.png", space=space)
    patterned(lambda tree: tree.image(image, tree.coordinates("Generated")))
    image.pixels = np.array(image.pixels).reshape(-1, 4)[:, [2, 0, 1, 3]].ravel()
    export(tmp_path / "unsaved" / "a.g3db", bake_size=16)
    assert image.is_dirty
    image.save()
    export(tmp_path / "saved" / "a.g3db", bake_size=16)
    assert contents(tmp_path / "unsaved") == contents(tmp_path / "saved")


def test_an_image_that_cannot_be_compared_is_baked_each_time(tmp_path, bakes):
    image = bpy.data.images.new("Tiles", 4, 4, tiled=True)
    patterned(lambda tree: tree.image(image))
    for _ in range(2):
        export(tmp_path / "a.g3db", bake_size=16)
    assert len(bakes) == 2


def test_the_least_recently_used_bake_makes_room(monkeypatch):
    cache = addon_module("blender.exporter.bake.cache")
    monkeypatch.setattr(cache, "MAX_BYTES", 2500)
    computed = []

    def get(name, size=1000):
        def compute():
            computed.append(name)
            yield "Baking"
            return bytes(size)

        assert finish(cache.cached(name.encode(), compute)) == bytes(size)

    for name in "abac":
        get(name)
    get("d", size=3000)
    for name in "acb":
        get(name)
    assert "".join(computed) == "abcdb"


def test_an_image_baked_in_bands_has_no_seams(tmp_path, bakes, monkeypatch):
    _, tree = patterned()
    tree.set(Normal=tree.add("Bump"))
    tree.feed(tree.tree.nodes["Bump"].inputs["Height"], tree.waves(None, 3.0))
    tree.tree.nodes["Bump"].inputs["Distance"].default_value = 0.2
    export(tmp_path / "whole" / "a.a3d", bake_size=64)
    forget_bakes()
    monkeypatch.setattr(addon_module("blender.exporter.bake.cycles"), "MIN_TEXELS_PER_STEP", 64 * 24)
    export(tmp_path / "bands" / "a.a3d", bake_size=64)
    assert len(bakes) == 2 + 2 * 3
    decode = addon_module("blender.common.pixels").decode_file
    for name in ("Paint_base_color.png", "Paint_normal.png"):
        whole, banded = (decode((tmp_path / folder / name).read_bytes()) for folder in ("whole", "bands"))
        assert np.abs(whole.astype(int) - banded).max() <= 1


def test_stopping_at_any_step_of_a_bake_leaves_nothing_behind(tmp_path):
    from io_scene_formats.blender.transfer import export_steps  # it needs bpy

    patterned()
    before = block_names()

    def steps():
        forget_bakes()
        return export_steps(WRITERS[".g3db"], tmp_path / "out" / "a.g3db", {"bake_size": 16}, Report())

    labels = list(export_steps(WRITERS[".g3db"], tmp_path / "a.g3db", {"bake_size": 16}, Report()))
    assert set(labels) == {"Baking Paint"}
    for count in range(1, len(labels) + 1):
        with closing(steps()) as export_in_steps:
            for _ in range(count):
                next(export_in_steps)
        assert (block_names(), len(bpy.data.scenes)) == (before, 1)
        assert not (tmp_path / "out").exists()


def test_a_bake_that_does_not_fit_in_memory_is_refused(tmp_path, bakes, monkeypatch):
    info = tmp_path / "meminfo"
    info.write_text("MemTotal: 8000000 kB\nMemAvailable: 2097152 kB\nSwapFree: 1048576 kB\n")
    monkeypatch.setattr(addon_module("blender.exporter.bake.memory"), "MEMORY_INFO", info)
    monkeypatch.setattr(addon_module("blender.exporter.bake.memory"), "CONTAINER_LIMITS", ())
    patterned()
    with pytest.raises(RuntimeError, match=r'"Paint".* GB of memory, and 3.0 GB are free. Lower bake_size \(Bake Size'):
        export(tmp_path / "a.g3db", bake_size=8192)
    assert not bakes


def test_the_command_says_what_it_is_baking(tmp_path, capsys):
    patterned()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    assert main(["convert", str(tmp_path / "a.blend"), str(tmp_path / "a.g3db"), "--bake-size", "16"]) == 0
    assert capsys.readouterr().err.count("a.blend: Baking Paint\n") == 1
