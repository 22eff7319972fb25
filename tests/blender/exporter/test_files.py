"""What an export from Blender must leave alone on disk, and the paths and images that it reads."""

import sys

import numpy as np
import pytest

from io_scene_formats.model.material import Material, Role, Texture

from ...helpers import (
    EXAMPLES,
    ROOT,
    decode_png,
    file_names,
    first_pixel,
    image,
    one_node,
    read,
    save_file,
    triangle,
    write,
)
from ..tools import addon_module, bpy, collection, export, load, material, principled, wedge


def import_textured(path, name="wood.png"):
    material = Material("paint", (1.0, 1.0, 1.0), textures={Role.BASE_COLOR: Texture(image(name))})
    write(one_node(triangle(uvs=[np.eye(3, 2, dtype="f")]), materials=[material]), path)
    load(path)
    return bpy.data.images[0]


@pytest.mark.parametrize("packed", [False, True])
def test_the_file_behind_a_painted_image_is_never_replaced(tmp_path, packed):
    block = import_textured(tmp_path / "a.g3db")
    original = (tmp_path / "wood.png").read_bytes()
    for level in (0.0, 1.0):
        block.pixels = [level, 0, 0, 1] * 4
        if packed:
            block.pack()
        export(tmp_path / "a.g3db")
        assert first_pixel(read(tmp_path / "a.g3db").images()[0].source) == [255 * level, 0, 0, 255]
    assert (tmp_path / "wood.png").read_bytes() == original
    assert file_names(tmp_path) == ["a.g3db", "a_wood.png", "wood.png"]


def test_a_textures_folder_survives_blender_until_the_image_is_another(tmp_path):
    block = import_textured(tmp_path / "in" / "a.g3db", "art/maps/wood.png")
    export(tmp_path / "out" / "a.a3d")
    assert read(tmp_path / "out" / "a.a3d").images()[0].path == "art/maps/wood.png"
    block.filepath = str(save_file(tmp_path / "oak.png", image().data))
    export(tmp_path / "out" / "a.a3d")
    assert read(tmp_path / "out" / "a.a3d").images()[0].path == "oak.png"


def test_no_stand_in_is_put_where_blender_misses_the_image(tmp_path):
    import_textured(tmp_path / "in" / "a.g3db").filepath = str(tmp_path / "lost.png")
    export(tmp_path / "a.g3db")
    assert file_names(tmp_path) == ["a.g3db", "in"]


@pytest.mark.parametrize("with_camera", [False, True])
def test_an_export_of_nothing_keeps_the_model_that_is_there(tmp_path, with_camera):
    wedge()
    export(path := tmp_path / "a.g3db")
    before = path.read_bytes()
    bpy.ops.object.select_all(action="DESELECT")
    if with_camera:
        bpy.ops.object.camera_add()
    with pytest.raises(RuntimeError, match="there is nothing to export"):
        export(path, use_selection=True)
    assert path.read_bytes() == before
    for _ in range(2):
        export(tmp_path / "empty.g3db", use_selection=True)


@pytest.mark.parametrize("extension", [".dgl3", ".a3d"])
def test_lamps_alone_replace_a_model_where_the_engine_loads_them(tmp_path, extension):
    wedge()
    export(path := tmp_path / f"a{extension}")
    bpy.ops.object.light_add()
    export(path, object_types={"LIGHT"})
    scene = read(path)
    assert not scene.meshes() and any(node.light for node in scene.nodes)


def test_a_collections_exporter_ignores_the_options_that_it_hides(tmp_path):
    some = collection("Some")
    wedge("A", collection=some).select_set(True), wedge("B", collection=some)
    bpy.context.view_layer.active_layer_collection = bpy.context.view_layer.layer_collection.children["Some"]
    bpy.ops.collection.exporter_add(name="IO_FH_g3d")
    settings = some.exporters[0].export_properties
    settings.filepath, settings.use_selection, settings.batch_mode = str(tmp_path / "a.g3db"), True, "OBJECT"
    bpy.ops.collection.export_all()
    assert [node.name for node in read(tmp_path / "a.g3db").nodes] == ["A", "B"]
    export(tmp_path / "b.g3db", collection="Some", use_selection=True)
    assert [node.name for node in read(tmp_path / "b.g3db").nodes] == ["A"]


def test_a_batch_keeps_a_backup_of_a_file_that_has_one_of_its_names(tmp_path):
    obj = wedge("Crate")
    save_file(tmp_path / "set_Crate.g3db", b"mine")
    for obj.location.x in range(3):
        export(tmp_path / "set.g3db", batch_mode="OBJECT")
    assert file_names(tmp_path) == ["set_Crate.g3db", "set_Crate.g3db.bak"]
    assert (tmp_path / "set_Crate.g3db.bak").read_bytes() == b"mine"


def test_a_batch_keeps_a_backup_of_the_model_of_another_blend_file_of_the_same_name(tmp_path):
    obj = wedge("Chair")
    models = []
    for folder in ("kitchen", "kitchen", "garden"):
        assert not list(tmp_path.glob("*.bak"))
        obj.location.x += 1
        (tmp_path / folder).mkdir(exist_ok=True)
        bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / folder / "props.blend"))
        export(tmp_path / "set.g3db", batch_mode="OBJECT")
        models.append((tmp_path / "set_Chair.g3db").read_bytes())
    assert (tmp_path / "set_Chair.g3db.bak").read_bytes() == models[1]


@pytest.mark.parametrize("keeps_imports", [False, True])
def test_importing_an_export_to_look_at_it_piles_up_no_textures(tmp_path, keeps_imports):
    obj = wedge()
    obj.data.uv_layers.new()
    paint = material(obj)
    node = paint.node_tree.nodes.new("ShaderNodeTexImage")
    node.image = bpy.data.images.new("wood", 2, 2)
    paint.node_tree.links.new(node.outputs[0], principled(paint).inputs["Base Color"])

    def paint_and_export(red):
        node.image.pixels = [red, 0, 0, 1] * 4
        for other in bpy.data.objects:
            other.select_set(other == obj)
        return export(tmp_path / "a.g3db", use_selection=True)

    for count, red in enumerate((0.0, 0.2, 0.4), 1):
        load(paint_and_export(red), fresh=False)
        assert len(list(tmp_path.glob("*.png"))) == (count if keeps_imports else 1)
        if not keeps_imports or count == 3:
            bpy.data.batch_remove([other for other in bpy.data.objects if other != obj])
    paint_and_export(1.0)
    assert file_names(tmp_path) == ["a.g3db", "wood.png"]


@pytest.mark.filterwarnings("ignore:.*blend relative")  # Blender's own remark on its helpers' properties
def test_paths_from_the_blend_file_are_resolved(tmp_path):
    save_file(tmp_path / "in" / "robot.a3d", (EXAMPLES / "robot.a3d").read_bytes())
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "work.blend"))
    bpy.ops.import_scene.a3d(filepath="//in/robot.a3d")
    bpy.ops.import_scene.a3d(directory="//in/", files=[{"name": "robot.a3d"}])
    bpy.ops.export_scene.xeg(filepath="//out/a")
    assert len(bpy.data.armatures) == 2 and file_names(tmp_path / "out") == ["a.xeg"]


@pytest.mark.parametrize("kind", ["JPEG", "WEBP", "TARGA", "BMP", "TIFF"])
def test_without_pillow_blender_decodes_for_the_library(tmp_path, monkeypatch, kind):
    block = bpy.data.images.new("ramp", 2, 16)
    grey = 128 / 255
    block.pixels = [grey, grey, grey, 1] * 16 + [1, 1, 1, 1] * 16
    block.file_format = kind
    block.save(filepath=str(tmp_path / "ramp"), quality=100)
    monkeypatch.setitem(sys.modules, "PIL", None)
    addon_module("blender.common.pixels").offer_blenders_decoder()
    pixels = addon_module("formats.images.decoding").decode_file((tmp_path / "ramp").read_bytes())
    np.testing.assert_allclose(pixels[[0, -1], 0], [[255, 255, 255, 255], [128, 128, 128, 255]], atol=2)
    assert list(bpy.data.images) == [block]


def test_a_file_of_linear_light_is_decoded_to_srgb():
    a_quarter = b"#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n\n-Y 2 +X 2\n" + bytes([128, 128, 128, 127]) * 4
    np.testing.assert_allclose(addon_module("blender.common.pixels").decode_file(a_quarter)[0, 0, :3], 137, atol=1)


def test_blender_decodes_the_picture_that_libjpeg_was_given():
    data = ROOT / "tests" / "data"
    pixels = addon_module("blender.common.pixels").decode_file((data / "progressive.jpg").read_bytes())
    assert np.abs(pixels - decode_png((data / "ramp.png").read_bytes()).astype(float)).mean() < 2
