"""What is exported without baking, what is warned of, and how imported materials and lights show."""

import json

import numpy as np
import pytest

from io_scene_formats.formats import READERS
from io_scene_formats.formats.images import png
from io_scene_formats.model.material import Material, Role, Texture
from io_scene_formats.model.messages import Report
from io_scene_formats.model.scene import Light, LightKind, Node

from ...formats.a3d import files
from ...formats.g3d import files as g3d_files
from ...helpers import decode_png, f32, image, one_node, read, save_file, triangle, write
from ..shading_tools import BLUE, RED, Tree, assert_same_look, change_uvs, picture, rendered, sheet, texture_files
from ..tools import block_names, bpy, export, is_told, key, link, load, material, principled, printed, textured


def paint(obj, name, color, domain="POINT", kind="FLOAT_COLOR"):
    attribute = obj.data.attributes.new(name, kind, domain)
    attribute.data.foreach_set("color", color * len(attribute.data))


def first_texel(scene, role=Role.BASE_COLOR):
    return decode_png(scene.materials()[0].textures[role].image.source.read_bytes())[0, 0].tolist()


@pytest.mark.parametrize("domain", ["POINT", "CORNER", "FACE"])
def test_each_material_shows_the_colour_attribute_that_it_names(tmp_path, domain):
    obj = sheet()
    paint(obj, "Mask", (0, 0, 0, 1))
    paint(obj, "Red", RED, domain)
    paint(obj, "Blue", BLUE, "CORNER", "BYTE_COLOR")
    for name in ("Red", "Blue"):
        tree = Tree(obj, name)
        tree.set(Base_Color=tree.add("Attribute", attribute_name=name))
    Tree(obj, "Plain")
    obj.data.polygons.foreach_set("material_index", [0, 1, 2, 0] * 4)
    assert assert_same_look(tmp_path, bake_materials="OFF").images() == []


def test_alpha_counts_only_where_it_is_connected(tmp_path):
    tree = Tree(obj := sheet())
    paint(obj, "Paint", (1, 1, 1, 0))
    clear = picture(tmp_path / "a.png", np.full((4, 4, 4), (255, 0, 0, 0)))
    factors = (tree.image(clear), tree.add("VertexColor", layer_name="Paint"))
    tree.set(Base_Color=tree.add("Mix", 1.0, *factors, data_type="RGBA", blend_type="MULTIPLY"), Alpha=0.8)
    scene = read(export(tmp_path / "out" / "a.g3db"))
    assert (first_texel(scene), scene.materials()[0].opacity) == ([255, 0, 0, 255], pytest.approx(0.8))
    assert (scene.meshes()[0].colors == 1).all()


@pytest.mark.parametrize("extension", [".g3db", ".a3d", ".dgl3"])
def test_uv_maps_are_found_by_name_on_each_mesh(tmp_path, extension):
    tree = Tree(first := sheet(size=1, location=(-0.5, 0, 0)))
    tree.set(Base_Color=tree.image(picture(tmp_path / "a.png"), tree.add("UVMap", uv_map="Atlas")))
    second = sheet(size=1, location=(0.5, 0, 0))
    second.data.materials.append(tree.block)
    change_uvs(second, lambda uvs: uvs * 0, "Other")
    for obj in (first, second):
        change_uvs(obj, lambda uvs: uvs[:, ::-1] * 0.6, "Atlas")
    scene = assert_same_look(tmp_path, extension)
    assert (len(scene.materials()), texture_files(scene)) == (1, ["a.png"])


@pytest.mark.parametrize("domain", ["POINT", "CORNER"])
def test_uvs_in_a_vector_attribute(tmp_path, domain):
    tree = Tree(obj := sheet(uvs=False))
    vertices = range(25) if domain == "POINT" else [corner.vertex_index for corner in obj.data.loops]
    values = [obj.data.vertices[vertex].co * 0.4 for vertex in vertices]
    obj.data.attributes.new("Place", "FLOAT_VECTOR", domain).data.foreach_set("vector", np.ravel(values))
    place = tree.add("Attribute", attribute_name="Place").outputs["Vector"]
    tree.set(Base_Color=tree.image(picture(tmp_path / "a.png"), place))
    assert texture_files(assert_same_look(tmp_path)) == ["a.png"]


def test_mappings_in_a_row_and_in_the_image_nodes_panel_are_carried(tmp_path):
    tree = Tree(sheet())
    first = tree.add("Mapping", tree.coordinates("UV"), (0.1, 0.3, 0), None, (2, 1, 1), vector_type="TEXTURE")
    node = tree.image(picture(tmp_path / "a.png"), tree.add("Mapping", first, (0.2, 0, 0), None, (1, -1.5, 1)))
    node.texture_mapping.scale = (3, 1, 1)
    node.texture_mapping.translation = (0, 0.25, 0)
    tree.set(Base_Color=node)
    assert texture_files(assert_same_look(tmp_path)) == ["a.png"]


@pytest.mark.parametrize("source", ["image", "color", "emission", "camera rays"])
def test_a_colour_wired_to_the_output_is_unlit(tmp_path, source, capfd):
    tree = Tree(sheet())
    color = tree.add("RGB") if source == "color" else tree.image(picture(tmp_path / "a.png"))
    tree.show(tree.add("Emission", color, 0.5) if source == "emission" else color)
    if source == "camera rays":  # as Blender's glTF importer wires it
        tree.show(tree.add("MixShader", tree.add("LightPath"), tree.add("BsdfTransparent"), color))
    assert assert_same_look(tmp_path, ".dgl3", view={"sun": True}, bake_materials="OFF").materials()[0].unlit
    assert "simplified" not in printed(capfd)


def test_a_mix_with_transparent_second_gives_the_opacity_and_plays(tmp_path):
    tree = Tree(sheet())
    mix = tree.add("MixShader", 0.25, tree.shader, tree.add("BsdfTransparent"))
    tree.show(mix)
    assert read(export(tmp_path / "a.g3db", bake_materials="OFF")).materials()[0].opacity == 0.75
    key(mix.inputs[0], "default_value", {0: 0.25, 8: 1.0})
    (track,) = read(export(tmp_path / "a.g3dj", version="0.3")).clips[0].materials
    assert (track.channel, track.curve.values[0, 0], track.curve.values[-1, 0]) == ("opacity", 0.75, 0)


def test_without_baking_round_cuts_at_one_half(tmp_path):
    tree = Tree(sheet())
    node = tree.image(picture(tmp_path / "alpha.png"))
    rounding = tree.add("Math", node.outputs["Alpha"], 0.9)
    rounding.operation = "ROUND"
    tree.set(Base_Color=node, Alpha=rounding)
    assert read(export(tmp_path / "a.g3dj", version="0.3", bake_materials="OFF")).materials()[0].alpha_cutoff == 0.5


@pytest.mark.parametrize("shader", ["principled", "glass", "mixed"])
def test_transmission_becomes_opacity(tmp_path, shader, capfd):
    tree = Tree(sheet())
    tree.set(Transmission_Weight=0.5)
    if shader != "principled":
        glass = tree.add("BsdfGlass")
        tree.show(glass if shader == "glass" else tree.add("MixShader", 0.5, glass, tree.add("BsdfDiffuse")))
    opacity = read(export(tmp_path / "a.g3db")).materials()[0].opacity
    assert opacity == pytest.approx(0.25 if shader == "glass" else 0.625, abs=1e-3)
    assert "Transmission shows as plain transparency" in printed(capfd)


@pytest.mark.parametrize("space", ["Non-Color", "Linear Rec.709"])
def test_a_linear_image_as_a_colour_is_converted(tmp_path, space):
    tree = Tree(sheet())
    tree.set(Base_Color=tree.image(picture(tmp_path / "a.png", np.full((4, 4, 4), (128, 0, 255, 255)), space)))
    assert first_texel(read(export(tmp_path / "out" / "a.g3db"))) == [188, 0, 255, 255]


@pytest.mark.parametrize(("space", "color", "level"), [("sRGB", (188, 188, 188), 128), ("Non-Color", (0, 255, 0), 182)])
def test_an_image_as_a_number_counts_by_its_linear_brightness(tmp_path, space, color, level):
    tree = Tree(sheet())
    tree.set(Roughness=tree.image(picture(tmp_path / "a.png", np.full((4, 4, 4), (*color, 255)), space)))
    assert first_texel(read(export(tmp_path / "out" / "a.dgl3")), Role.ROUGHNESS)[0] == level


@pytest.mark.parametrize(("alpha_mode", "level"), [("CHANNEL_PACKED", 89), ("PREMUL", 170)])
def test_float_pixels_are_divided_by_alpha_only_if_blender_multiplied_them(tmp_path, alpha_mode, level):
    block = bpy.data.images.new("Float", 2, 2, alpha=True, float_buffer=True)
    block.alpha_mode = alpha_mode
    block.pixels[:] = [0.1, 0.1, 0.1, 0.25] * 4
    tree = Tree(sheet())
    node = tree.image(block)
    tree.set(Base_Color=node, Alpha=node.outputs["Alpha"])
    assert first_texel(read(export(tmp_path / "a.dgl3"))) == [level, level, level, 64]


def test_a_sequence_gives_the_file_of_the_current_frame(tmp_path, capfd):
    frames = [picture(tmp_path / f"fire{n:03}.png", np.full((4, 4, 4), (n, 0, 0, 255))) for n in (1, 2, 3)]
    frames[0].source = "SEQUENCE"
    tree = Tree(sheet())
    node = tree.image(frames[0])
    node.image_user.frame_duration = 3
    tree.set(Base_Color=node)
    bpy.context.scene.frame_set(2)
    assert first_texel(read(export(tmp_path / "out" / "a.g3db"))) == [2, 0, 0, 255]
    assert "only the current frame" in printed(capfd)


@pytest.mark.skipif(bpy.app.version < (5, 0), reason="working spaces came with Blender 5")
def test_colours_keep_their_look_in_another_working_space(tmp_path):
    Tree(sheet("Value"), "Value").set(Base_Color=RED)
    baked = Tree(sheet("Baked"), "Baked")
    baked.set(Base_Color=baked.blend(0.5))
    painted = Tree(obj := sheet("Painted"), "Painted")
    paint(obj, "Paint", BLUE, kind="BYTE_COLOR")
    painted.set(Base_Color=painted.add("VertexColor"))
    bpy.ops.wm.set_working_color_space(working_space="ACEScg", convert_colors=True)
    path = export(tmp_path / "a.g3db")
    nodes = {node.name: node for node in read(path).nodes}
    assert nodes["Value"].materials[0].base_color == pytest.approx(RED[:3], abs=0.005)
    assert nodes["Baked"].materials[0].base_color == pytest.approx((0.425, 0.05, 0.425), abs=0.005)
    assert nodes["Painted"].mesh.colors[0] == pytest.approx(BLUE, abs=0.01)
    load(path, fresh=False)
    original, imported = (
        bpy.data.materials[name].node_tree.nodes["Principled BSDF"] for name in ("Value", "Value.001")
    )
    assert imported.inputs[0].default_value[:] == pytest.approx(original.inputs[0].default_value[:], abs=0.005)


def displaced(tree):
    tree.block.displacement_method = "DISPLACEMENT"
    tree.feed(tree.output.inputs["Displacement"], tree.add("Displacement", tree.waves(None)))


LOSSES = {
    "Coat Weight": lambda tree: tree.set(Coat_Weight=0.5),
    "Sheen Weight": lambda tree: tree.set(Sheen_Weight=tree.waves(None)),
    "IOR": lambda tree: tree.set(IOR=tree.waves(None)),
    "Toon BSDF": lambda tree: tree.show(tree.add("BsdfToon")),
    "Volume": lambda tree: tree.feed(tree.output.inputs["Volume"], tree.add("VolumeScatter")),
    "Displacement": displaced,
    "Fresnel": lambda tree: tree.set(Base_Color=tree.add("Fresnel")),
    "Texture Coordinate Window": lambda tree: tree.set(Base_Color=tree.coordinates("Window")),
    "Shader to RGB": lambda tree: tree.show(tree.add("ShaderToRGB", tree.add("BsdfDiffuse"))),
}


@pytest.mark.parametrize("loss", LOSSES)
def test_what_no_bake_can_hold_is_named(tmp_path, loss, capfd):
    LOSSES[loss](Tree(sheet()))
    export(tmp_path / "a.dgl3", bake_size=8)
    assert is_told(loss, "Paint", printed(capfd))


def test_settings_that_do_not_show_are_not_warned_of(tmp_path, capfd):
    tree = Tree(sheet())
    tree.set(Coat_Roughness=0.7, Subsurface_Scale=tree.waves(None), IOR=1.45, Emission_Color=tree.waves(None))
    assert read(export(tmp_path / "a.dgl3", bake_materials="OFF")).images() == []
    assert "Warning" not in printed(capfd)


def test_without_cycles_materials_are_simplified_with_a_warning(tmp_path, capfd):
    tree = Tree(sheet())
    tree.set(Base_Color=tree.waves(None))
    addon_utils = pytest.importorskip("addon_utils")
    addon_utils.disable("cycles")
    try:
        export(tmp_path / "a.g3db")
    finally:
        addon_utils.enable("cycles")
    assert is_told("The material looks simplified, as baking needs Cycles", "Paint", printed(capfd))


def test_a_bake_that_is_interrupted_leaves_nothing_behind(tmp_path):
    from io_scene_formats.blender.transfer import export_files  # it needs bpy

    for name in ("First", "Second"):
        tree = Tree(sheet(), name)
        tree.set(Base_Color=tree.waves(None))

    def interrupt(share):
        if share > 0 and len(bpy.data.scenes) > 1:
            raise KeyboardInterrupt

    before = block_names()
    with pytest.raises(KeyboardInterrupt):
        export_files(READERS[".g3db"], tmp_path / "a.g3db", {"bake_size": 8}, Report(), progress=interrupt)
    assert (block_names(), len(bpy.data.scenes)) == (before, 1)


@pytest.mark.parametrize("extension", [".g3dj", ".a3d", ".dgl3"])
def test_an_imported_material_is_never_baked(tmp_path, extension, capfd):
    roles = [Role.BASE_COLOR, Role.NORMAL, Role.BUMP, Role.EMISSION, Role.GLOSSINESS, Role.LIGHTMAP, Role.OPACITY]
    textures = {role: Texture(image(f"{role}.png"), scale=(1.0 + index, 1.0)) for index, role in enumerate(roles)}
    scene = one_node()
    scene.nodes[0].materials = [Material("All", emission=(1, 1, 1), blended=True, alpha_cutoff=0.3, textures=textures)]
    write(scene, path := tmp_path / "in" / f"a{extension}")
    load(path)
    for target in (".g3db", ".a3d", ".dgl3"):
        export(tmp_path / "out" / f"a{target}", bake_materials="OFF")
    assert "simplified" not in printed(capfd)


@pytest.mark.parametrize("has_uvs", [False, True])
def test_imported_vertex_colours_are_baked_unless_that_would_replace_uvs(tmp_path, has_uvs, capfd):
    mesh = triangle(colors=f32([[1, 0, 0, 1]] * 3), uvs=[f32([[0, 0], [3, 0], [0, 3]])] if has_uvs else [])
    write(one_node(mesh, materials=[Material("Painted", (1.0, 1.0, 1.0), vertex_colors=True)]), tmp_path / "a.g3dj")
    load(tmp_path / "a.g3dj")
    (material,) = read(export(tmp_path / "a.a3d")).materials()
    assert material.base_color == pytest.approx((1, 1, 1) if has_uvs else (1, 0, 0), abs=0.01)
    assert ("Vertex colors will not show" in printed(capfd)) == has_uvs


def test_an_edit_to_an_imported_mapping_is_baked(tmp_path):
    picture(tmp_path / "a.png")
    textures = [{"id": kind, "type": kind, "filename": "a.png"} for kind in ("DIFFUSE", "EMISSIVE")]
    textures[1]["uvScaling"] = [2, 2]
    model = g3d_files.model(material={"textures": textures, "emissive": [0.5, 0.5, 0.5]})
    load(g3d_files.saved_json(tmp_path / "a.g3dj", model))
    block = bpy.data.materials[0]
    sheet().data.materials.append(block)
    assert texture_files(read(export(tmp_path / "same" / "a.g3db", use_selection=True)))[-1] == "a.png"
    next(node for node in block.node_tree.nodes if node.type == "MAPPING").inputs["Scale"].default_value = (3, 3, 1)
    files = texture_files(read(export(tmp_path / "edited" / "a.g3db", use_selection=True, bake_size=16)))
    assert f"{block.name}_emission.png" in files


@pytest.mark.parametrize("edit", ["clip", "vertex colours"])
def test_other_edits_to_an_imported_material_are_baked(tmp_path, edit):
    tree = Tree(obj := sheet())
    tree.set(Base_Color=tree.image(picture(tmp_path / "a.png")))
    change_uvs(obj, lambda uvs: uvs * 2)
    obj = load(export(tmp_path / "first" / "a.g3db"))["Sheet"]
    tree.tree = obj.active_material.node_tree
    tree.shader = principled(obj.active_material)
    node = next(node for node in tree.tree.nodes if node.type == "TEX_IMAGE")
    if edit == "clip":
        node.extension = "CLIP"
    else:
        paint(obj, "Paint", RED)
        tree.set(
            Base_Color=tree.add("Mix", 1.0, node, tree.add("VertexColor"), data_type="RGBA", blend_type="MULTIPLY")
        )
    assert_same_look(tmp_path, ".a3d", strays=0.06)


def test_an_imported_opaque_material_is_not_darkened_by_its_textures_alpha(tmp_path):
    tree = Tree(sheet())
    tree.set(Base_Color=tree.image(picture(tmp_path / "a.png")))
    path = export(tmp_path / "out" / "a.g3db")
    save_file(tmp_path / "out" / "a.png", png.encode(np.full((4, 4, 4), (188, 188, 188, 40), np.uint8)))
    load(path)
    np.testing.assert_allclose(rendered(tmp_path)[20, 20], (0.5, 0.5, 0.5, 1), atol=0.02)


def test_an_imported_sun_lights_white_fully_and_goes_back_as_it_came(tmp_path):
    scene = one_node()
    scene.nodes = [Node("Sun", light=Light(LightKind.SUN, (0.5, 0.5, 0.5)))]
    write(scene, tmp_path / "a.a3d")
    load(tmp_path / "a.a3d")
    (record,) = files.records(export(tmp_path / "b.a3d"))["directionalLights"]
    assert record["color"] & 255 == 188
    Tree(sheet()).set(Base_Color=(1, 1, 1, 1))
    np.testing.assert_allclose(rendered(tmp_path, sky=False)[20, 20, :3], 0.5, atol=0.01)


def test_the_users_own_sun_is_as_bright_in_the_engine_as_in_blender(tmp_path):
    link("Sun", bpy.data.lights.new("Sun", "SUN")).data.energy = 0.5 * np.pi  # lights white to a half
    (record,) = files.records(export(tmp_path / "a.a3d"))["directionalLights"]
    assert record["color"] & 255 == 188


@pytest.mark.parametrize("change", ["keyed", "driven", "moved"])
def test_what_a_bake_freezes_is_warned_of(tmp_path, change, capfd):
    tree = Tree(obj := sheet())
    waves = tree.waves(tree.add("NewGeometry").outputs["Position"])
    tree.set(Base_Color=waves)
    if change == "keyed":
        key(waves.node.inputs["Scale"], "default_value", {1: 1, 9: 2})
    elif change == "driven":
        waves.node.inputs["Scale"].driver_add("default_value").driver.expression = "frame"
    else:
        key(obj, "location", {1: (0, 0, 0), 9: (1, 0, 0)})
    export(tmp_path / "a.g3db", bake_size=8)
    lost = "pattern moves with the surface" if change == "moved" else 'The animated "Scale" of the node'
    assert is_told(lost, "Paint", printed(capfd))


@pytest.mark.parametrize(("space", "mean"), [("Non-Color", 0.4), ("sRGB", 0.1745)])
@pytest.mark.parametrize("socket", ["Roughness", "Metallic"])
def test_an_image_that_the_format_lacks_leaves_its_mean(tmp_path, socket, space, mean):
    """0.4 is the mean of 0.2 and 0.6, and 0.1745 that of their linear values in 8 bits."""
    block = material(sheet(), **{socket: mean})
    plain = json.loads(export(tmp_path / "plain.g3dj").read_text())["materials"][0]
    textured(block, picture(tmp_path / "map.png", [[[51, 51, 51, 255], [153, 153, 153, 255]]], space), socket)
    averaged = json.loads(export(tmp_path / "averaged.g3dj").read_text())["materials"][0]
    assert averaged["shininess"] == pytest.approx(plain["shininess"], rel=0.03)
    assert averaged["specular"] == pytest.approx(plain["specular"], abs=0.01)
