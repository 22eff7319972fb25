"""The formats' settings of materials: authored from an empty scene, filled by imports, and shared with scripts."""

import json

import pytest

from ...formats.a3d import files
from ...formats.dgl3 import files as dgl
from ...formats.g3d import files as g3d_files
from ...helpers import first_pixel, read, save_file
from ..shading_tools import picture, sheet
from ..tools import bpy, clear, export, link, load, material, principled, printed, textured, wedge

FACES = ("left", "right", "front", "back", "bottom", "top")
USUAL_DEPTH_TEST = {"function": "LEQUAL", "near": 0, "far": 1, "write": True}


@pytest.fixture
def paint():
    return material(sheet())


def g3d(folder, version="0.3", **options):
    """The first material, as the file has it."""
    return json.loads(export(folder / "a.g3dj", version=version, **options).read_text())["materials"][0]


def mat(folder, **options):
    export(folder / "a.dgl3", **options)
    return (folder / "Paint.mat").read_text().splitlines()


def fill_slot(block, label, path, color=(1, 2, 3, 255)):
    node = next(node for node in block.node_tree.nodes if node.label == label)
    node.image = picture(path, [[color]])
    return node


def custom_properties(block):
    """Before Blender 5 the empty groups of the settings are listed too."""
    return {key for key, _ in block.items() if not key.startswith("scene_formats_")}


def all_settings():
    for block in (bpy.types.Material, bpy.types.Object, bpy.types.Mesh, bpy.types.Light, bpy.types.Scene):
        for name in ("scene_formats_g3d", "scene_formats_dgl3", "scene_formats_a3d"):
            if name in block.bl_rna.properties:
                group = block.bl_rna.properties[name].fixed_type
                yield from (setting for setting in group.properties if setting.identifier not in ("rna_type", "name"))


def test_every_setting_has_a_tooltip():
    settings = list(all_settings())
    assert len(settings) > 50
    assert [setting.identifier for setting in settings if len(setting.description) < 15] == []


def test_g3d_colours_and_textures_are_authored(paint, tmp_path):
    settings = paint.scene_formats_g3d
    assert not {"ambient", "reflection"} & g3d(tmp_path, "0.1").keys()
    settings.ambient = (0.1, 0.2, 0.3)
    settings.use_reflection = settings.use_ambient_texture = settings.use_reflection_texture = True
    fill_slot(paint, "g3d.REFLECTION", tmp_path / "in" / "sky.png")
    written = g3d(tmp_path, "0.1")
    assert (written["ambient"], written["reflection"]) == ([0.1, 0.2, 0.3], [0, 0, 0])
    assert written["textures"] == [{"id": "sky", "filename": "sky.png", "type": "REFLECTION"}]
    assert g3d(tmp_path)["ambientColor"] == [0.1, 0.2, 0.3]
    settings.use_ambient = settings.use_reflection_texture = False
    assert not {"ambient", "textures"} & g3d(tmp_path, "0.1").keys()


@pytest.mark.parametrize(
    ("culling", "in_file", "culls_back"),
    [
        ("NONE", "NONE", False),
        ("BACK", None, True),
        ("FRONT", "FRONT", False),
        ("FRONT_AND_BACK", "FRONT_AND_BACK", True),
    ],
)
def test_culling_sets_backface_culling_and_follows_it(paint, tmp_path, culling, in_file, culls_back):
    paint.scene_formats_g3d.culling = culling
    assert (paint.scene_formats_g3d.culling, paint.use_backface_culling) == (culling, culls_back)
    assert g3d(tmp_path).get("cullface") == in_file
    paint.use_backface_culling = not culls_back
    assert paint.scene_formats_g3d.culling == ("NONE" if culls_back else "BACK")
    assert g3d(tmp_path).get("cullface") == ("NONE" if culls_back else None)


def test_blend_functions_are_authored_and_taken_back(paint, tmp_path):
    settings = paint.scene_formats_g3d
    plain, nodes = g3d(tmp_path), paint.node_tree.nodes.keys()
    settings.blend_source, settings.blend_destination = "DST_COLOR", "ZERO"
    assert g3d(tmp_path)["blended"] == {"opacity": 1, "source": "DST_COLOR", "destination": "ZERO"}
    settings.blend_destination = "ONE"
    assert g3d(tmp_path)["blended"] == {"opacity": 1, "source": "DST_COLOR", "destination": "ONE"}
    assert paint.node_tree.get_output_node("ALL").inputs[0].links[0].from_node.type == "ADD_SHADER"
    assert paint.scene_formats_dgl3.additive and "additiveBlending: 1;" in mat(tmp_path)
    settings.blend_destination, settings.blend_source = "ONE_MINUS_SRC_ALPHA", "SRC_ALPHA"
    assert (g3d(tmp_path), paint.node_tree.nodes.keys(), custom_properties(paint)) == (plain, nodes, set())


def test_an_add_shader_that_the_user_removes_ends_the_destination_one(paint, tmp_path):
    settings = paint.scene_formats_g3d
    settings.blend_source = settings.blend_destination = "ONE"
    paint.node_tree.links.new(principled(paint).outputs[0], paint.node_tree.get_output_node("ALL").inputs[0])
    assert (settings.blend_source, settings.blend_destination) == ("SRC_ALPHA", "ONE_MINUS_SRC_ALPHA")
    assert g3d(tmp_path)["blended"] == {"opacity": 1}


def test_a_material_with_an_alpha_stays_blended(paint):
    principled(paint).inputs["Alpha"].default_value = 0.5
    for is_additive in (True, False):
        paint.scene_formats_dgl3.additive = is_additive
    assert paint.surface_render_method == "BLENDED"


def test_the_depth_test_is_authored(paint, tmp_path):
    settings = paint.scene_formats_g3d
    settings.use_depth_test = True
    assert g3d(tmp_path)["depthStencil"] == USUAL_DEPTH_TEST
    settings.depth_function, settings.depth_near, settings.depth_far, settings.depth_write = "GREATER", 0.1, 0.9, False
    assert g3d(tmp_path)["depthStencil"] == {"function": "GREATER", "near": 0.1, "far": 0.9, "write": False}
    settings.depth_function, settings.depth_near, settings.depth_far, settings.depth_write = "LEQUAL", 0, 1, True
    assert g3d(tmp_path)["depthStencil"] == USUAL_DEPTH_TEST
    settings.use_depth_test = False
    assert "depthStencil" not in g3d(tmp_path)


def test_a_g3d_import_fills_the_settings_and_looking_changes_nothing(tmp_path):
    load(g3d_files.saved_json(tmp_path / "in" / "a.g3dj", g3d_files.draft()))
    for block in bpy.data.materials:
        for group in (block.scene_formats_g3d, block.scene_formats_dgl3, block.scene_formats_a3d):
            for name in group.__annotations__:
                getattr(group, name)
    settings = bpy.data.materials["full"].scene_formats_g3d
    assert settings.ambient[:] == (1, 1, 1)  # as the clip keys it
    assert settings.reflection[:] == pytest.approx((0.4, 0.5, 0.6))
    assert (settings.culling, settings.blend_source, settings.blend_destination) == ("FRONT", "SRC_ALPHA", "ONE")
    assert (settings.depth_function, settings.depth_far, settings.depth_write) == ("LESS", 0.5, False)
    assert bpy.data.materials["spare"].scene_formats_g3d.write_unused
    g3d_files.assert_draft_intact(json.loads(export(tmp_path / "a.g3dj", version="0.3").read_text()))


def test_a_keyed_ambient_colour_shows_and_is_written(paint, tmp_path):
    for frame, color in ((0, (0, 0, 0)), (24, (1, 0.5, 0))):
        paint.scene_formats_g3d.ambient = color
        paint.keyframe_insert('["ambientColor"]', frame=frame)
    bpy.context.scene.frame_set(12)
    assert paint.scene_formats_g3d.ambient[:] == pytest.approx((0.5, 0.25, 0))
    tree = json.loads(export(tmp_path / "a.g3dj", version="0.3").read_text())
    assert tree["animations"][0]["materials"][0]["keyframes"][-1] == {"keytime": 1000, "ambientColor": [1, 0.5, 0]}


def test_mat_keys_are_authored(paint, tmp_path):
    settings = paint.scene_formats_dgl3
    switches = ("cast_shadows", "receive_shadows", "use_fog", "use_textures", "use_shaders")
    plain = mat(tmp_path)
    settings.ambient = (0.2, 0.3, 0.4, 0.5)
    for name in switches:
        setattr(settings, name, False)
    assert set(mat(tmp_path)) - set(plain) == {
        "ambientColor: [0.2, 0.3, 0.4, 0.5];",
        *(f"{key}: 0;" for key in ("castShadows", "receiveShadows", "useFog", "useTextures", "useGLSL")),
    }
    paint.scene_formats_g3d.ambient = (1, 0, 0)
    assert "ambientColor: [1.0, 0.0, 0.0, 0.5];" in mat(tmp_path)
    settings.use_ambient = False
    for name in switches:
        setattr(settings, name, True)
    assert (mat(tmp_path), custom_properties(paint)) == (plain, set())


def test_a_matcap_is_wired_as_an_import_wires_it(paint, tmp_path):
    node = textured(paint, picture(tmp_path / "in" / "ball.png"))
    nodes = paint.node_tree.nodes.keys()
    paint.scene_formats_dgl3.matcap = True
    assert node.inputs["Vector"].is_linked and "matcap" not in paint
    assert {'diffuseTexture: "ball.png";', "matcap: 1;"} <= set(mat(tmp_path))
    paint.scene_formats_dgl3.matcap = False
    assert "matcap: 1;" not in mat(tmp_path) and paint.node_tree.nodes.keys() == nodes


@pytest.mark.parametrize("is_from_first_release", [False, True])
def test_parallax_keeps_the_normal_maps_alpha(paint, tmp_path, capfd, is_from_first_release):
    if is_from_first_release:
        paint["scene_formats"] = {"version": 1, "json": json.dumps({"extras": {"dgl3": {}}})}
    tree = paint.node_tree
    node, normal_map = tree.nodes.new("ShaderNodeTexImage"), tree.nodes.new("ShaderNodeNormalMap")
    node.image = picture(tmp_path / "in" / "bumps.png", [[(128, 128, 255, 40)]], "Non-Color")
    tree.links.new(node.outputs["Color"], normal_map.inputs["Color"])
    tree.links.new(normal_map.outputs[0], principled(paint).inputs["Normal"])
    assert paint.scene_formats_dgl3.parallax == is_from_first_release
    for number, (is_on, alpha) in enumerate([(True, 40), (False, 255), (True, 40)]):
        paint.scene_formats_dgl3.parallax = is_on
        folder = tmp_path / str(number)
        name = next(line for line in mat(folder) if line.startswith("normalTexture")).split('"')[1]
        assert (paint.scene_formats_dgl3.parallax, first_pixel(folder / name)[3]) == (is_on, alpha)
    assert ("version 1.0" in printed(capfd)) == is_from_first_release


def test_the_textures_of_earlier_engines_are_authored(paint, tmp_path):
    settings = paint.scene_formats_dgl3
    settings.use_pbr_texture = settings.use_ambient_texture = settings.use_specular_ambient_texture = True
    keys = ("pbrTexture", "ambientTexture", "specAmbientTexture")
    for number, key in enumerate(keys):
        fill_slot(paint, f"dgl3.{key}", tmp_path / "in" / f"{number}.png", (number, 0, 0, 255))
    assert {f'{key}: "{number}.png";' for number, key in enumerate(keys)} <= set(mat(tmp_path))


def test_a_mat_file_fills_the_settings(tmp_path):
    save_file(tmp_path / "Paint.mat", "ambientColor: [0.5, 0, 0, 1]; castShadows: 0; receiveShadows: 1; matcap: 1;")
    load(save_file(tmp_path / "a.dgl3", dgl.file([dgl.mesh()], [dgl.entity(material="Paint.mat")])))
    settings = bpy.data.materials["Paint"].scene_formats_dgl3
    assert (settings.use_ambient, settings.ambient[:]) == (True, (0.5, 0, 0, 1))
    assert (settings.cast_shadows, settings.receive_shadows, settings.use_fog) == (False, True, True)
    assert settings.matcap


@pytest.mark.parametrize("is_baked", [False, True])
def test_a_cube_map_is_authored(paint, tmp_path, is_baked):
    if is_baked:
        checker = paint.node_tree.nodes.new("ShaderNodeTexChecker")
        paint.node_tree.links.new(checker.outputs["Color"], principled(paint).inputs["Base Color"])
    for number, face in enumerate(FACES):
        setattr(paint.scene_formats_a3d, f"use_cube_{face}", True)
        fill_slot(paint, f"a3d.cube.{face}", tmp_path / "in" / f"{face}.png", (number, 0, 0, 255))
    paint.scene_formats_a3d.use_cube_back = False
    root = files.records(export(tmp_path / "a.a3d", bake_size=16))
    urls = {image["id"]: image["url"] for image in root["images"]}
    (cube_map,) = root["cubeMaps"]
    assert root["materials"][0]["reflectionCubeMapId"] == cube_map["id"]
    assert {face: urls.get(cube_map[f"{face}Id"]) for face in FACES} == {f: f"{f}.png" for f in FACES} | {"back": None}
    assert first_pixel(tmp_path / "top.png") == [5, 0, 0, 255]
    imported = load(tmp_path / "a.a3d")[0].active_material.scene_formats_a3d
    assert [getattr(imported, f"use_cube_{face}") for face in FACES] == [face != "back" for face in FACES]


def test_turning_a_slot_off_leaves_a_node_that_feeds_the_shader(paint, tmp_path):
    paint.scene_formats_a3d.use_cube_top = True
    node = fill_slot(paint, "a3d.cube.top", tmp_path / "top.png")
    paint.node_tree.links.new(node.outputs["Color"], principled(paint).inputs["Base Color"])
    paint.scene_formats_a3d.use_cube_top = False
    assert principled(paint).inputs["Base Color"].is_linked and not paint.scene_formats_a3d.use_cube_top


@pytest.mark.parametrize(("group", "name"), [("scene_formats_g3d", "a.g3dj"), ("scene_formats_a3d", "a.a3d")])
def test_an_unused_material_is_written_on_request(paint, tmp_path, group, name):
    settings = getattr(bpy.data.materials.new("Spare"), group)
    for is_on in (True, False):
        settings.write_unused = is_on
        assert len(read(export(tmp_path / name)).spare_materials) == is_on
    assert not custom_properties(settings.id_data)


def test_the_later_of_a_script_and_a_panel_wins(paint, tmp_path):
    settings = paint.scene_formats_g3d
    settings.depth_function = "NEVER"
    paint["depthStencil"]["function"] = "ALWAYS"
    assert settings.depth_function == g3d(tmp_path)["depthStencil"]["function"] == "ALWAYS"
    paint["castshadows"] = 0
    assert not paint.scene_formats_dgl3.cast_shadows and "castShadows: 0;" in mat(tmp_path)
    paint.scene_formats_dgl3.cast_shadows = True
    assert "castShadows: 0;" not in mat(tmp_path)


@pytest.mark.parametrize("value", ["text", [1, 2], {"function": [], "source": 5, "near": "x"}, float("nan")])
def test_custom_properties_of_the_wrong_type_show_as_defaults_and_can_be_replaced(paint, value):
    for key in ("ambientColor", "blended", "depthStencil", "cullface", "useFog"):
        paint[key] = value
    settings = paint.scene_formats_g3d
    shown = (settings.use_ambient, settings.ambient[:], settings.culling, settings.blend_source, settings.depth_near)
    assert shown == (False, (0, 0, 0), "NONE", "SRC_ALPHA", 0)
    assert settings.depth_function == "LEQUAL" and paint.scene_formats_dgl3.use_fog
    settings.use_ambient, settings.blend_source, settings.depth_near = True, "ZERO", 0.5
    assert (paint["ambientColor"][:], paint["blended"]["source"], settings.depth_near) == ((0, 0, 0), "ZERO", 0.5)


@pytest.mark.parametrize("how", ["opened", "appended", "linked"])
def test_what_was_typed_or_stored_before_there_were_panels_shows_and_is_written(tmp_path, how):
    old = material(wedge())
    old["ambientColor"], old["castShadows"], old["cullface"] = [1, 0, 0], 0, 1028
    old["blended"] = {"source": "DST_COLOR", "destination": "ZERO"}
    depth_test = {"function": 515, "write": False, "note": None}  # no custom property held this
    old["scene_formats"] = {"version": 1, "json": json.dumps({"properties": {"depthStencil": depth_test}})}
    bpy.ops.wm.save_as_mainfile(filepath=(path := str(tmp_path / "old.blend")))
    if how == "opened":
        bpy.ops.wm.open_mainfile(filepath=path)
    else:
        clear()
        with bpy.data.libraries.load(path, link=how == "linked") as (_, wanted):
            wanted.meshes = ["Mesh"]
        link("Old", wanted.meshes[0])
    block = bpy.data.materials["Paint"]
    settings = block.scene_formats_g3d
    assert (settings.ambient[:], settings.culling, settings.blend_source) == ((1, 0, 0), "FRONT", "DST_COLOR")
    assert (settings.use_depth_test, settings.depth_write, block.scene_formats_dgl3.cast_shadows) == (
        True,
        False,
        False,
    )
    written = g3d(tmp_path)
    assert (written["ambientColor"], written["cullface"], written["depthStencil"]) == ([1, 0, 0], 1028, depth_test)
    assert "castShadows: 0;" in mat(tmp_path)
    if how != "linked":
        settings.depth_far = 0.5
        assert g3d(tmp_path)["depthStencil"] == depth_test | {"near": 0, "far": 0.5}


def test_without_custom_properties_an_export_writes_its_own_formats_settings(paint, tmp_path):
    paint.scene_formats_g3d.culling = "FRONT"
    paint.scene_formats_dgl3.use_fog = False
    paint["mine"] = 1
    assert {"cullface", "useFog", "mine"} & g3d(tmp_path, custom_properties=False).keys() == {"cullface"}
    keys = {line.partition(":")[0] for line in mat(tmp_path, custom_properties=False)}
    assert {"cullface", "useFog", "mine"} & keys == {"useFog"}


def test_an_import_with_nothing_to_say_adds_no_settings(tmp_path):
    obj = load(g3d_files.saved_json(tmp_path / "a.g3dj", g3d_files.model()))[0]
    for block in (obj, obj.data, obj.active_material, bpy.context.scene):
        assert not [name for name in dir(block) if name.startswith("scene_formats_") and block.is_property_set(name)]
