"""Save Back, and the warnings of an ordinary export of an imported model."""

import shutil

import numpy as np
import pytest

import io_scene_formats
from io_scene_formats.formats.images.info import probe
from io_scene_formats.model.material import Material
from io_scene_formats.model.messages import Report
from io_scene_formats.model.progress import finish

from ..helpers import assert_same_surface, read, world_triangles
from .tools import block_names, bpy, clear, export, is_told, key, link, load, material, printed, rig, textured, wedge

RED = (1, 0, 0, 1)
GREEN = (0, 1, 0, 1)


def save_back(active=None, **options):
    if active:
        bpy.context.view_layer.objects.active = active
    assert bpy.ops.scene_formats.save_back(**options) == {"FINISHED"}


def warnings(capfd):
    return "\n".join(line for line in printed(capfd).splitlines() if line.startswith("Warning"))


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if not path.name.startswith(".")}


def names_in(path):
    return sorted(node.name for node in read(path).nodes)


def top_of(path):
    return np.asarray(world_triangles(read(path)))[..., 2].max()


def paint(image, color):
    image.pixels = color * (image.size[0] * image.size[1])


def image_file(path, file_format="WEBP", **settings):
    image = bpy.data.images.new("New", 8, 8, **settings)
    paint(image, GREEN)
    image.file_format = file_format
    image.save(filepath=str(path))
    bpy.data.images.remove(image)
    return path


def color_of(path):
    image = bpy.data.images.load(str(path))
    color = image.pixels[:4]
    bpy.data.images.remove(image)
    return pytest.approx(color, abs=0.03)


def duplicate(*objects):
    for obj in bpy.context.view_layer.objects:
        obj.select_set(obj in objects)
    bpy.context.view_layer.objects.active = objects[0]
    bpy.ops.object.duplicate()
    return bpy.context.view_layer.objects.active


@pytest.fixture
def hull(tmp_path):
    """A Tanki hull with a wheel, a collision box and the game's texture."""
    body = wedge("hull")
    wedge("wheel", parent=body, location=(2, 0, 0))
    wedge("boundbox", parent=body, location=(0, 0, -1))
    for obj in bpy.data.objects:
        obj.data.uv_layers.new()
    (tmp_path / "tank").mkdir()
    path = export(tmp_path / "tank/hull.a3d", version="TANKI3")
    image_file(path.with_name("lightmap.webp"))
    clear()
    return path


@pytest.mark.parametrize(
    ("name", "written", "reading"),
    [
        ("a.a3d", {"version": "TANKI2"}, {}),
        ("a.a3d", {"version": "2.5", "layout": "SPECIFICATION"}, {}),
        ("a.g3dj", {"version": "0.3"}, {"flip_v": False}),
        ("a.g3db", {}, {"up_axis": "X", "forward_axis": "-Y"}),
        ("a.dgl3", {"entity_order": "SPECIFICATION"}, {"up_axis": "Z"}),
        ("a.xeg", {"dialect": "SPECIFICATION"}, {}),
    ],
)
def test_an_unedited_model_keeps_its_form_and_takes_nothing_from_the_scene(tmp_path, name, written, reading):
    material(wedge(location=(1, 2, 3)))
    path = export(tmp_path / name, **written)
    original = path.read_bytes()
    before = read(path)
    problems = io_scene_formats.check(path, report=Report()).messages
    bpy.ops.wm.read_homefile()  # with a cube, a light, a camera and a world
    load(path, fresh=False, scale=0.01, **reading)
    blocks = block_names()
    save_back()
    after = read(path)
    assert (after.format, after.version, after.ambient) == (before.format, before.version, before.ambient)
    assert [node.name for node in after.nodes] == [node.name for node in before.nodes]
    assert_same_surface(world_triangles(after), world_triangles(before))
    assert io_scene_formats.check(path, report=Report()).messages == problems
    assert (b"[PSR]" in path.read_bytes()) == (b"[PSR]" in original)
    assert b"scene_formats_source" not in path.read_bytes()
    assert block_names() == blocks
    assert bpy.context.scene.world


def test_only_what_save_back_did_not_write_is_kept_as_a_backup(hull, tmp_path):
    original = hull.read_bytes()
    body = load(hull, scale=0.01)["hull"]
    for step in range(1, 3):
        body.location.z = step
        save_back()
        assert top_of(hull) == pytest.approx(3 + 100 * step, abs=0.01)
        bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / f"{step}.blend"))
    assert files_in(hull.parent).keys() == {"hull.a3d", "hull.a3d.bak", "lightmap.webp"}
    hull.write_bytes(b"the work of another program")
    save_back()
    files = files_in(hull.parent)
    assert (files["hull.a3d.bak"], files["hull.a3d.bak2"]) == (original, b"the work of another program")


def test_the_first_backup_outlasts_ordinary_exports(hull):
    load(hull)
    first = export(hull, version="TANKI3").read_bytes()
    for step in range(1, 3):
        save_back()
        bpy.data.objects["hull"].location.z = step
        export(hull, version="TANKI3")
    assert hull.with_name("hull.a3d.bak").read_bytes() == first


def test_renamed_unparented_and_added_objects_go_back(hull):
    objects = load(hull)
    objects["hull"].name = "body"
    objects["wheel"].parent = None
    wedge("bystander")
    save_back(wedge("flag", parent=link("pole", parent=objects["body"])))
    assert names_in(hull) == ["body", "boundbox", "flag", "pole", "wheel"]


def test_each_import_of_a_file_is_a_model_of_its_own(hull):
    load(hull)
    objects = load(hull, fresh=False, scale=2)
    objects["hull.001"].location.z = 2
    save_back(objects["wheel.001"])
    assert (names_in(hull), top_of(hull)) == (["boundbox", "hull", "wheel"], pytest.approx(4))
    save_back(objects["wheel"])
    assert top_of(hull) == pytest.approx(3)


def test_a_duplicate_of_the_model_goes_back_under_the_names_and_with_the_hidden_parts(hull, capfd):
    objects = load(hull)
    copy = duplicate(objects["hull"], objects["wheel"])
    copy.location.z = 5
    save_back(copy)
    nodes = read(hull).nodes
    assert sorted(node.name for node in nodes) == ["boundbox", "hull", "wheel"]
    assert [node.name for node in nodes if node.parent < 0] == ["hull"]
    assert top_of(hull) == pytest.approx(8)
    assert objects["boundbox"].parent == objects["hull"]
    save_back(objects["hull"])
    assert top_of(hull) == pytest.approx(3)
    assert is_told("Duplicates", "hull.001", warnings(capfd))


def test_a_duplicate_of_one_root_does_not_displace_its_original(tmp_path, capfd):
    wedge("crate")
    wedge("barrel")
    path = export(tmp_path / "level.g3db")
    duplicate(load(path)["crate"]).location.z = 5
    save_back()
    assert top_of(path) == pytest.approx(3)
    assert "crate.001" in warnings(capfd)


def test_spare_materials_and_ambient_light_stay_with_their_files(tmp_path):
    wedge()
    scene = read(export(tmp_path / "plain.a3d"))
    for name, ambient in (("red", (1, 0, 0)), ("blue", (0, 0, 1))):
        scene.ambient = ambient
        scene.spare_materials = [Material(name)]
        io_scene_formats.write(scene, tmp_path / f"{name}.a3d", report=Report())
    load(tmp_path / "red.a3d")
    load(tmp_path / "blue.a3d", fresh=False)
    before = read(tmp_path / "blue.a3d")
    save_back()
    after = read(tmp_path / "blue.a3d")
    assert after.ambient == pytest.approx((0, 0, 1), abs=0.01)
    assert len(after.materials()) == len(before.materials())


@pytest.mark.parametrize("transfer", [shutil.copytree, shutil.move])
def test_a_project_in_another_place_saves_back_there(hull, tmp_path, transfer):
    load(hull, scale=0.01)
    bpy.ops.wm.save_as_mainfile(filepath=str(hull.with_name("work.blend")))
    before = files_in(hull.parent)
    transfer(hull.parent, tmp_path / "other")
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "other/work.blend"))
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "copy.blend"), copy=True)
    bpy.data.objects["hull"].location.z = 1
    if transfer is shutil.copytree:
        paint(bpy.data.images["lightmap.webp"], RED)
    save_back(update_textures=True)
    assert top_of(tmp_path / "other/hull.a3d") == pytest.approx(103, abs=0.01)
    if transfer is shutil.copytree:
        assert files_in(hull.parent) == before
        assert color_of(tmp_path / "other/lightmap.webp") == RED
    else:
        assert files_in(tmp_path / "other").keys() == {*before, "hull.a3d.bak"}


def test_a_blend_file_that_moves_alone_still_finds_the_model(hull, tmp_path):
    load(hull)["hull"].location.z = 1
    bpy.ops.wm.save_as_mainfile(filepath=str(hull.with_name("work.blend")))
    bpy.ops.wm.open_mainfile(filepath=str(shutil.move(hull.with_name("work.blend"), tmp_path)))
    save_back()
    assert top_of(hull) == pytest.approx(4)


def test_what_cannot_be_saved_back_is_an_error(tmp_path):
    bpy.context.view_layer.objects.active = wedge()
    with pytest.raises(RuntimeError, match="not part of an imported model"):
        save_back()
    path = export(tmp_path / "a.g3dj")
    text = path.read_text()
    start = text.index("[", text.index('"version"'))
    path.write_text(text[:start] + "[0, 2" + text[text.index("]", start) :])
    before = files_in(tmp_path)
    load(path)
    with pytest.raises(RuntimeError, match=r"0\.2 can be read but not written"):
        save_back()
    assert files_in(tmp_path) == before
    load(export(tmp_path / "b.g3db"))
    (tmp_path / "b.g3db").unlink()
    with pytest.raises(RuntimeError, match="no longer there"):
        save_back()


def test_an_edited_clip_goes_back_and_clips_that_were_not_imported_are_named(tmp_path, capfd):
    key(wedge(), "location", {0: (0, 0, 0), 24: (0, 0, 1)}, "Jump")
    path = export(tmp_path / "a.g3db")
    key(load(path)["Wedge"], "location", {48: (0, 0, 5)})
    save_back()
    assert [(clip.name, clip.duration) for clip in read(path).clips] == [("Jump", pytest.approx(2))]
    load(path, import_animations=False)
    save_back()
    assert is_told("The clip was not imported", "Jump", warnings(capfd))


@pytest.mark.parametrize(
    ("name", "file_format", "settings"),
    [
        ("skin.png", "PNG", {"alpha": True}),
        ("skin.png", "PNG", {"float_buffer": True}),
        ("skin.jpg", "JPEG", {}),
        ("skin.bmp", "BMP", {}),
        ("skin.tga", "TARGA_RAW", {}),
    ],
)
def test_paint_goes_into_the_textures_own_file_and_format(tmp_path, name, file_format, settings):
    texture = image_file(tmp_path / name, file_format, **settings)
    original = texture.read_bytes()
    obj = wedge()
    obj.data.uv_layers.new()
    textured(material(obj), bpy.data.images.load(str(texture)))
    path = export(tmp_path / "a.g3db", textures="NAMES")
    load(path)
    for color in (RED, (0.2, 0.5, 0.8, 1)):
        paint(bpy.data.images[name], color)
        save_back(update_textures=True)
        assert color_of(texture) == color
    assert probe(texture.read_bytes()) == probe(original)
    assert (tmp_path / f"{name}.bak").read_bytes() == original
    assert not (tmp_path / f"{name}.bak2").exists()
    assert not bpy.data.images[name].is_dirty


@pytest.mark.parametrize("packed", [False, True])
def test_paint_is_saved_only_on_request(hull, capfd, packed):
    load(hull)
    image = bpy.data.images["lightmap.webp"]
    texture = hull.with_name("lightmap.webp")
    original = texture.read_bytes()
    if packed:
        image.pack()
    save_back(update_textures=True)
    paint(image, RED)
    save_back()
    assert is_told("The paint was not saved", "lightmap.webp", warnings(capfd))
    assert texture.read_bytes() == original
    assert files_in(hull.parent).keys() == {"hull.a3d", "hull.a3d.bak", "lightmap.webp"}
    if packed:
        image.pack()  # as saving the .blend file does; Blender packs a painted image as a PNG
    save_back(update_textures=True)
    assert not warnings(capfd)
    assert (probe(texture.read_bytes()).kind, color_of(texture)) == ("webp", RED)
    assert files_in(hull.parent).keys() == {"hull.a3d", "hull.a3d.bak", "lightmap.webp", "lightmap.webp.bak"}
    assert image.pixels[:4] == RED


def test_unchanged_textures_keep_their_names_where_an_export_would_convert_them(tmp_path):
    image = bpy.data.images.new("odd.jpg", 6, 5)  # Alternativa3D wants powers of two
    image.file_format = "JPEG"
    image.save(filepath=str(tmp_path / "odd.jpg"))
    obj = wedge()
    obj.data.uv_layers.new()
    textured(material(obj), bpy.data.images.load(str(tmp_path / "odd.jpg")))
    load(export(tmp_path / "a.a3d", textures="NAMES"))
    save_back()
    assert [image.path for image in read(tmp_path / "a.a3d").images()] == ["odd.jpg"]
    highlight_maps = {"color_232323ff.png", "color_808080ff.png"}
    assert files_in(tmp_path).keys() == {"a.a3d", "a.a3d.bak", "odd.jpg", *highlight_maps}

    path = export(tmp_path / "a.g3dj", textures="NAMES")
    path.write_text(path.read_text().replace('"odd.jpg"', '"http://example.com/far.jpg"'))
    load(path)
    save_back()
    assert "http://example.com/far.jpg" in path.read_text()


def test_webp_keeps_the_color_under_clear_pixels(hull):
    load(hull)
    image = bpy.data.images["lightmap.webp"]
    image.pixels = (1, 0, 0, 1, 0, 0.2, 1, 0) * 32
    save_back(update_textures=True)
    assert image.pixels[:8] == pytest.approx((1, 0, 0, 1, 0, 0.2, 1, 0), abs=0.005)


def test_texture_paint_mode_keeps_its_image(hull):
    load(hull)
    image = bpy.data.images["lightmap.webp"]
    area = max(bpy.context.window_manager.windows[0].screen.areas, key=lambda area: area.width * area.height)
    area.ui_type = "IMAGE_EDITOR"
    area.spaces.active.image = image
    bpy.ops.object.mode_set(mode="TEXTURE_PAINT")
    paint(image, RED)
    save_back(update_textures=True)
    assert (bpy.context.object.mode, area.spaces.active.image) == ("TEXTURE_PAINT", image)
    assert list(bpy.context.object.active_material.texture_paint_images) == [image]


def test_a_failure_leaves_the_textures_and_the_paint(hull):
    load(hull)
    paint(bpy.data.images["lightmap.webp"], RED)
    bpy.data.objects["hull"].location.z = 1
    before = files_in(hull.parent)
    blocker = hull.with_name(".hull.a3d.scene_formats")
    blocker.mkdir()
    with pytest.raises(RuntimeError, match="cannot be replaced"):
        save_back(update_textures=True)
    assert files_in(hull.parent) == before
    assert bpy.data.images["lightmap.webp"].is_dirty


@pytest.mark.parametrize(
    ("reading", "writing", "remedy"),
    [
        ({}, {"version": "2.0"}, {"version": "TANKI3"}),
        ({"scale": 0.01}, {}, {"scale": 100.0}),
        ({"up_axis": "Y"}, {}, {"up_axis": "Y"}),
        ({"forward_axis": "X"}, {}, {"forward_axis": "X"}),
    ],
)
def test_an_export_over_the_file_warns_of_another_form_until_the_remedy_is_set(hull, capfd, reading, writing, remedy):
    before = read(hull)
    load(hull, **reading)
    options = {"version": "TANKI3"} | writing
    export(hull.with_name("other.a3d"), **options)
    assert "hull.a3d" not in warnings(capfd)
    export(hull, **options)
    [(option, value)] = remedy.items()
    assert f"Set {option}={value!r}" in warnings(capfd)
    export(hull, **options | remedy)
    assert not warnings(capfd)
    assert_same_surface(world_triangles(read(hull)), world_triangles(before))


def test_an_export_names_the_painted_texture_and_its_new_file(hull, tmp_path, capfd):
    load(hull)
    paint(bpy.data.images["lightmap.webp"], RED)
    export(tmp_path / "mod/hull.a3d", version="TANKI3")
    said = warnings(capfd)
    assert is_told("A game", "lightmap.webp", said)
    assert is_told("The model now needs", "lightmap.png", said)


def test_selected_only_brings_the_parts_that_the_import_hid(hull, tmp_path):
    objects = load(hull)
    path = tmp_path / "a.a3d"
    assert "boundbox" in names_in(export(path, version="TANKI3", use_selection=True))
    assert "boundbox" not in names_in(export(path, version="TANKI3", use_selection=True, use_visible=True))
    objects["hull"].select_set(False)
    assert names_in(export(path, version="TANKI3", use_selection=True)) == ["wheel"]


def test_selected_only_warns_of_a_rig_without_its_meshes(tmp_path, capfd):
    armature, skin = rig()
    armature.select_set(True)
    export(tmp_path / "a.g3db", use_selection=True)
    assert is_told("The armature is selected without its meshes", "Rig", warnings(capfd))
    skin.select_set(True)
    export(tmp_path / "a.g3db", use_selection=True)
    assert "without its meshes" not in warnings(capfd)


def test_a_new_import_keeps_what_an_earlier_one_saved_back(hull):
    load(hull)["hull"].location.z = 1
    save_back()
    earlier_work = hull.read_bytes()
    load(hull)["hull"].location.z = 2
    save_back()
    assert hull.with_name("hull.a3d.bak2").read_bytes() == earlier_work


@pytest.mark.parametrize("name", ["a.g3dj", "a.g3db"])
@pytest.mark.parametrize("packed", [False, True])
def test_packed_colors_stay_packed(tmp_path, name, packed):
    wedge()
    scene = read(export(tmp_path / name))
    for mesh in scene.meshes():
        mesh.colors = np.full((len(mesh.positions), 4), (1, 0, 0, 1), np.float32)
    for each in scene.materials():
        each.vertex_colors = True
    io_scene_formats.write(scene, tmp_path / name, packed_colors=packed, report=Report())
    load(tmp_path / name)
    save_back()
    assert (b"COLORPACKED" in (tmp_path / name).read_bytes()) == packed


def test_only_an_edited_material_gets_a_new_mat_file(tmp_path, capfd):
    for name in ("white", "lost"):
        material(wedge(name))
        bpy.data.objects[name].active_material.name = name
    path = export(tmp_path / "level.dgl3")
    (tmp_path / "white.mat").write_text("diffuseColor: [0.9, 0.7, 0.3, 1]; roughness: 0.3; shadows: 0.1;")
    (tmp_path / "lost.mat").unlink()
    before = files_in(tmp_path)
    load(path)
    save_back()
    assert files_in(tmp_path).keys() == {*before, "level.dgl3.bak"}
    assert sorted(each.name for each in read(path).materials()) == ["lost", "white"]
    bpy.data.materials["white"].node_tree.nodes["Principled BSDF"].inputs["Roughness"].default_value = 0.8
    save_back()
    assert is_told("The model now needs", "level_white.mat", warnings(capfd))
    assert {each.name: each.roughness for each in read(path).materials()}["level_white"] == pytest.approx(0.8)
    assert (tmp_path / "white.mat").read_bytes() == before["white.mat"]


def test_an_updated_texture_is_among_the_files_written(hull):
    from io_scene_formats.blender import save_back as saving  # these need bpy
    from io_scene_formats.blender.imported.sources import source_of

    body = load(hull)["hull"]
    paint(bpy.data.images["lightmap.webp"], RED)
    saved = finish(saving.save_back(source_of(body), body, Report(), update_textures=True))
    assert saved.written.side_files == [hull.with_name("lightmap.webp")]


def test_the_color_image_that_a_plain_a3d_mesh_gains_is_named(tmp_path, capfd):
    wedge()
    load(export(tmp_path / "a.a3d"))
    bpy.data.objects["Wedge"].data.materials.clear()
    for image in tmp_path.glob("*.png"):
        image.unlink()
    capfd.readouterr()
    save_back()
    said = warnings(capfd)
    diffuse, glossiness, specular = tmp_path.glob("*color_*.png")
    assert all(is_told("The model now needs", image.name, said) for image in (diffuse, glossiness, specular))


def test_a_remedy_that_needs_an_export_option_says_where_to_set_it(tmp_path, capfd):
    wedge("Hull")
    load(export(tmp_path / "a.g3db"))
    link("Spare", bpy.data.objects["Hull"].data, parent=bpy.data.objects["Hull"], hide_render=True).hide_set(True)
    printed(capfd)
    save_back(bpy.data.objects["Hull"])
    assert "Draw Hidden in File > Export" in warnings(capfd)
