"""Materials that no format holds as they are, against what Cycles renders of them."""

import numpy as np
import pytest

from io_scene_formats.geometry.pose import world_meshes
from io_scene_formats.model.material import Role

from ...helpers import decode_png, read
from ..shading_tools import BLUE, RED, Tree, assert_same_look, change_uvs, picture, rendered, sheet, texture_files
from ..tools import block_names, bpy, collection, export, key, link, load, printed, rig

SEE_THROUGH = {"view": {"samples": 48}, "tolerance": 0.12}
SUNLIT = {"view": {"sun": True}, "tolerance": 0.06, "strays": 0.03}


def grouped(tree):
    group = bpy.data.node_groups.new("Waves", "ShaderNodeTree")
    group.interface.new_socket("Shader", in_out="OUTPUT", socket_type="NodeSocketShader")
    noise, shader, end = map(group.nodes.new, ("ShaderNodeTexNoise", "ShaderNodeBsdfDiffuse", "NodeGroupOutput"))
    noise.inputs["Detail"].default_value = 0
    group.links.new(noise.outputs["Color"], shader.inputs["Color"])
    group.links.new(shader.outputs[0], end.inputs[0])
    return tree.add("Group", node_tree=group)


def mapped(tree, image, *values, **settings):
    return tree.image(image, tree.add("Mapping", tree.coordinates("UV"), *values, **settings))


def on_other_object(tree):
    projector = link("Projector", location=(0.4, 0, 0), rotation_euler=(0, 0, 1))
    return tree.vivid_waves(tree.add("TexCoord", object=projector).outputs["Object"])


def on_vector_attribute(tree):
    data = bpy.context.object.data
    values = [(0.5, 0.5 + vertex.co.y / 2, vertex.co.x) for vertex in data.vertices]
    data.attributes.new("Place", "FLOAT_VECTOR", "POINT").data.foreach_set("vector", np.ravel(values))
    return tree.vivid_waves(tree.add("Attribute", attribute_name="Place").outputs["Vector"])


COLORS = {
    "generated": lambda tree, image: tree.vivid_waves(None, 3.0),
    "object": lambda tree, image: tree.vivid_waves(tree.coordinates("Object")),
    "world": lambda tree, image: tree.vivid_waves(tree.add("NewGeometry").outputs["Position"]),
    "other object": lambda tree, image: on_other_object(tree),
    "pattern on uvs": lambda tree, image: tree.vivid_waves(tree.coordinates("UV"), 3.0),
    "ramp": lambda tree, image: tree.add("ValToRGB", tree.image(image)),
    "rotated": lambda tree, image: mapped(tree, image, None, (0, 0, 0.6)),
    "normal mapping": lambda tree, image: mapped(tree, image, vector_type="NORMAL"),
    "partly inverted": lambda tree, image: tree.add("Invert", 0.3, tree.image(image)),
    "inverted": lambda tree, image: tree.add("Invert", 1.0, tree.image(image)),
    "one channel": lambda tree, image: tree.add("SeparateColor", tree.image(image)).outputs["Green"],
    "vector attribute": lambda tree, image: on_vector_attribute(tree),
    "box": lambda tree, image: tree.image(image, tree.coordinates("Generated"), projection="BOX"),
}


@pytest.mark.parametrize("color", COLORS)
def test_colours_are_baked_as_cycles_renders_them(tmp_path, color, capfd):
    tree = Tree(sheet(location=(0.1, 0, 0), rotation=(0, 0, 0.3)))
    bpy.context.object.scale = (1.4, 1.5, 1)
    tree.set(Base_Color=COLORS[color](tree, picture(tmp_path / "a.png")))
    assert texture_files(assert_same_look(tmp_path, strays=0.02)) == ["Paint_base_color.png"]
    assert "aterial" not in printed(capfd)


@pytest.mark.parametrize("extension", [".g3db", ".a3d", ".dgl3"])
@pytest.mark.parametrize("uvs", ["missing", "overlapping", "tiling"])
def test_unsuitable_uvs_are_replaced_on_the_exported_copy(tmp_path, extension, uvs):
    obj = sheet(uvs=uvs != "missing")
    if uvs != "missing":
        change_uvs(obj, lambda uvs: np.abs(2 * uvs - 1))
    if uvs == "tiling":
        change_uvs(obj, lambda uvs: uvs * 1.5)
    tree = Tree(obj)
    tree.set(Base_Color=tree.vivid_waves(tree.coordinates("Object")))
    assert np.abs(assert_same_look(tmp_path, extension).meshes()[0].uvs[0] - 0.5).max() < 0.5


@pytest.mark.parametrize("extension", ["CLIP", "MIRROR", "EXTEND"])
def test_images_that_do_not_repeat_are_baked_where_the_uvs_leave_them(tmp_path, extension):
    tree = Tree(obj := sheet())
    tree.set(Base_Color=tree.image(picture(tmp_path / "a.png"), extension=extension))
    assert texture_files(read(export(tmp_path / "inside" / "a.g3db"))) == ["a.png"]
    change_uvs(obj, lambda uvs: uvs * 2 - 0.5)
    assert_same_look(tmp_path, strays=0.06)


@pytest.mark.parametrize("tiles", ["both", "second"])
def test_udim_tiles_are_baked(tmp_path, tiles):
    picture(tmp_path / "skin.1001.png", np.full((4, 4, 4), (255, 0, 0, 255)))
    picture(tmp_path / "skin.1002.png", np.full((4, 4, 4), (0, 0, 255, 255)))
    bpy.ops.image.open(filepath=str(tmp_path / "skin.1001.png"), use_udim_detecting=True, relative_path=False)
    tree = Tree(obj := sheet())
    tree.set(Base_Color=tree.image(next(image for image in bpy.data.images if image.source == "TILED")))
    change_uvs(obj, lambda uvs: uvs * (2, 1) if tiles == "both" else uvs + np.array([1, 0]))
    assert texture_files(assert_same_look(tmp_path, strays=0.03)) == ["Paint_base_color.png"]


def test_a_repeating_image_keeps_its_uvs_and_serves_every_mesh(tmp_path):
    tree = Tree(first := sheet(size=1, location=(-0.5, 0, 0)))
    tree.set(Base_Color=tree.add("Gamma", mapped(tree, picture(tmp_path / "a.png"), (0.2, 0, 0), None, (2, 1, 1)), 2))
    change_uvs(first, lambda uvs: uvs * 2)
    sheet(size=1, location=(0.5, 0, 0)).data.materials.append(tree.block)
    scene = assert_same_look(tmp_path)
    assert (len(scene.materials()), scene.meshes()[0].uvs[0].max()) == (1, 2)


@pytest.mark.parametrize("extension", [".g3db", ".dgl3"])
def test_a_light_map_with_its_own_uvs(tmp_path, extension):
    tree = Tree(obj := sheet())
    change_uvs(obj, lambda uvs: uvs[:, ::-1] * 0.7, "Light")
    light = tree.image(picture(tmp_path / "light.png"), tree.add("UVMap", uv_map="Light"))
    color = tree.image(picture(tmp_path / "a.png"))
    tree.set(Base_Color=tree.add("Mix", 1.0, color, light, data_type="RGBA", blend_type="MULTIPLY"))
    assert "Paint_base_color.png" in texture_files(assert_same_look(tmp_path, extension))


@pytest.mark.parametrize(
    ("uv_name", "repeats", "files"),
    [
        ("Light", 0.7, ["a.png", "light.png"]),
        ("Light", 3, ["Paint_base_color.png"]),
        ("UVMap", 1, ["Paint_base_color.png"]),
    ],
)
def test_a3d_keeps_a_second_image_as_a_light_map_if_it_has_its_own_uvs_and_does_not_repeat(
    tmp_path, uv_name, repeats, files
):
    tree = Tree(obj := sheet())
    change_uvs(obj, lambda uvs: uvs[:, ::-1] * repeats, "Light")
    light = tree.image(picture(tmp_path / "light.png"), tree.add("UVMap", uv_map=uv_name))
    color = tree.image(picture(tmp_path / "a.png"))
    tree.set(Base_Color=tree.add("Mix", 1.0, color, light, data_type="RGBA", blend_type="MULTIPLY"))
    assert texture_files(assert_same_look(tmp_path, ".a3d", bake_size=256)) == files


@pytest.mark.parametrize("extension", [".a3d", ".dgl3"])
def test_vertex_colours_are_baked_where_the_format_has_none(tmp_path, extension, capfd):
    tree = Tree(obj := sheet(uvs=False))
    colors = [(*np.abs(vertex.co), 1) for vertex in obj.data.vertices]
    obj.data.color_attributes.new("Paint", "FLOAT_COLOR", "POINT").data.foreach_set("color", np.ravel(colors))
    tree.set(Base_Color=tree.add("VertexColor", layer_name="Paint"))
    assert_same_look(tmp_path, extension)
    assert "Vertex colors" not in printed(capfd)


def test_mixed_and_added_shaders_in_groups(tmp_path):
    tree = Tree(sheet())
    share = tree.add("SeparateXYZ", tree.coordinates("Generated"))
    mix = tree.add("MixShader", share, grouped(tree), tree.add("BsdfDiffuse", RED))
    tree.show(tree.add("AddShader", mix, tree.add("Emission", tree.blend(share.outputs["Y"]), 0.2)))
    assert set(assert_same_look(tmp_path, ".dgl3", tolerance=0.06).materials()[0].textures) >= {"emission"}


@pytest.mark.parametrize("extension", [".g3db", ".a3d"])
@pytest.mark.parametrize("alpha", ["second slot", "own uvs", "round", "mixed"])
def test_alpha_is_baked(tmp_path, extension, alpha):
    tree = Tree(obj := sheet())
    image = tree.image(picture(tmp_path / "alpha.png"))
    clear = tree.add("BsdfTransparent")
    tree.set(Base_Color=image)
    if alpha == "second slot":
        tree.show(tree.add("MixShader", image.outputs["Alpha"], tree.shader, clear))
    elif alpha == "own uvs":
        change_uvs(obj, lambda uvs: uvs[:, ::-1] * 0.5, "Mask")
        tree.set(Alpha=tree.image(picture(tmp_path / "mask.png"), tree.add("UVMap", uv_map="Mask")))
        image.image = picture(tmp_path / "a.png")
    elif alpha == "round":
        rounding = tree.add("Math", image.outputs["Alpha"], 0.9)
        rounding.operation = "ROUND"
        tree.set(Alpha=rounding)
    else:
        faded = tree.add("MixShader", image.outputs["Alpha"], clear, tree.shader)
        tree.show(tree.add("MixShader", 0.3, faded, tree.add("BsdfDiffuse", BLUE)))
    assert_same_look(tmp_path, extension, strays=0.05, **SEE_THROUGH)


@pytest.mark.parametrize("relief", ["bump", "weak map", "map under new uvs", "displacement"])
def test_relief_is_baked_to_a_normal_map(tmp_path, relief):
    tree = Tree(obj := sheet(rotation=(0, 0, 0.5), size=3))
    v, u = np.mgrid[0:32, 0:32] * np.pi / 16
    slopes = np.dstack([128 + 70 * np.sin(u), 128 + 70 * np.cos(v), np.full(u.shape, 230), np.full(u.shape, 255)])
    normal_map = tree.add("NormalMap", None, tree.image(picture(tmp_path / "n.png", slopes, "Non-Color")))
    heights = tree.waves(tree.coordinates("Object"))
    if relief == "bump":
        bump = tree.add("Bump", 1.0, 1.0)
        tree.feed(bump.inputs["Height"], heights)
        tree.set(Normal=bump)
    elif relief == "weak map":
        normal_map.inputs["Strength"].default_value = 0.5
        tree.set(Normal=normal_map)
    elif relief == "displacement":
        tree.feed(tree.output.inputs["Displacement"], tree.add("Displacement", heights, None, 1.0))
    else:
        change_uvs(obj, lambda uvs: uvs[:, ::-1] * 1.5)
        tree.set(Normal=normal_map, Base_Color=heights)
    scene = assert_same_look(tmp_path, ".a3d", **SUNLIT)
    assert scene.materials()[0].textures[Role.NORMAL].image.source.name == "Paint_normal.png"


@pytest.mark.parametrize("relief", ["procedural", "image", "over a normal map"])
def test_g3d_bakes_bump_only_with_tangents(tmp_path, relief, capfd):
    tree = Tree(sheet())
    image = tree.image(picture(tmp_path / "n.png", np.random.default_rng(0).integers(99, 256, (4, 4, 4)), "Non-Color"))
    bump = tree.add("Bump", 1.0, 1.0)
    tree.feed(bump.inputs["Height"], image if relief == "image" else tree.waves(tree.coordinates("Object")))
    if relief == "over a normal map":
        tree.feed(bump.inputs["Normal"], tree.add("NormalMap", None, image))
    tree.set(Normal=bump)

    def image_names(**options):
        return [image.source.name for image in read(export(tmp_path / "a.g3db", bake_size=16, **options)).images()]

    assert image_names() == (["n.png"] if relief == "over a normal map" else [])
    assert "Set tangents=True" in printed(capfd)
    assert image_names(tangents=True) == ["Paint_normal.png"]
    assert "Warning" not in "".join(line for line in printed(capfd).splitlines() if "bump" in line)


def test_the_empty_normal_map_node_of_an_fbx_import_is_no_bump(tmp_path, capfd):
    tree = Tree(sheet())
    tree.set(Normal=tree.add("NormalMap", 0.5))
    export(tmp_path / "a.g3db")
    assert "material's bump" not in printed(capfd)


@pytest.mark.parametrize("shader", ["high ior", "rough ggx"])
def test_shaders_that_do_not_show_their_colour_as_it_is_set(tmp_path, shader):
    tree = Tree(sheet())
    tree.set(Base_Color=RED, IOR=6.0, Specular_IOR_Level=0.5)
    if shader == "rough ggx":
        tree.show(tree.add("BsdfAnisotropic", RED, 0.9, distribution="GGX"))
    wanted = rendered(tmp_path, samples=8).mean((0, 1))
    color = read(export(tmp_path / "a.dgl3")).materials()[0].base_color
    np.testing.assert_allclose(color, wanted[:3], atol=0.08)


def test_a_plain_texture_beside_a_baked_one_stays_byte_for_byte(tmp_path):
    tree = Tree(sheet())
    tree.set(Base_Color=tree.image(picture(tmp_path / "a.png")))
    tree.set(Roughness=tree.add("SeparateXYZ", tree.coordinates("Generated")))
    textures = read(export(tmp_path / "out" / "a.a3d", bake_size=64)).materials()[0].textures
    assert textures[Role.BASE_COLOR].image.source.read_bytes() == (tmp_path / "a.png").read_bytes()
    glossiness = decode_png(textures[Role.GLOSSINESS].image.source.read_bytes())[0, :, 0]
    np.testing.assert_allclose(glossiness / 255, 1 - (np.arange(64) + 0.5) / 64, atol=0.01)


def test_a_channel_without_textures_gets_its_mean_and_a_warning(tmp_path, capfd):
    tree = Tree(sheet(uvs=False))
    tree.set(Roughness=tree.add("SeparateXYZ", tree.coordinates("Generated")), Specular_IOR_Level=0.5)
    scene = read(export(tmp_path / "a.g3db"))
    assert (scene.materials()[0].roughness, scene.images()) == (pytest.approx(0.5, abs=0.01), [])
    assert "one average roughness value" in printed(capfd)


def test_a_result_of_one_colour_becomes_a_value(tmp_path):
    tree = Tree(sheet(uvs=False))
    height = tree.add("SeparateXYZ", tree.coordinates("Object")).outputs["Z"]
    tree.set(Base_Color=tree.blend(tree.add("Math", height, 0.25)))
    scene = read(export(tmp_path / "a.g3db", bake_size=32))
    assert scene.materials()[0].base_color == pytest.approx((0.6125, 0.05, 0.2375), abs=1e-3)
    assert (scene.images(), scene.meshes()[0].uvs) == ([], [])


def test_smooth_results_are_small_and_none_is_larger_than_the_bake_size(tmp_path):
    for name, scale in (("Smooth", 0.1), ("Fine", 60.0)):
        tree = Tree(sheet(uvs=False), name)
        tree.set(Base_Color=tree.waves(None, scale))
    export(tmp_path / "a.g3db", bake_size=200)
    sides = [len(decode_png((tmp_path / f"{name}_base_color.png").read_bytes())) for name in ("Smooth", "Fine")]
    assert sides[0] <= 32 and sides[1] == 128


@pytest.mark.parametrize(
    ("source", "material_count", "image_count"),
    [("Object", 1, 1), ("Position", 4, 4), ("Random", 4, 0), ("tint", 3, 0)],
)
def test_instances_share_a_bake_unless_they_look_different(tmp_path, source, material_count, image_count):
    tree = Tree(first := sheet(size=0.8, location=(-0.5, -0.5, 0)))
    link("Second", first.data, location=(0.5, -0.5, 0))["tint"] = 0.3
    link("Part", first.data, parts := collection("Parts", linked=False))
    for x in (-0.5, 0.5):
        link("Copy", instance_type="COLLECTION", instance_collection=parts, location=(x, 0.5, 0))["tint"] = 0.8
    colors = {
        "Object": tree.vivid_waves(tree.coordinates("Object")),
        "Position": tree.vivid_waves(tree.add("NewGeometry").outputs["Position"]),
        "Random": tree.blend(tree.add("ObjectInfo").outputs["Random"]),
        "tint": tree.blend(tree.add("Attribute", attribute_type="INSTANCER", attribute_name="tint").outputs[2]),
    }
    tree.set(Base_Color=colors[source])
    scene = assert_same_look(tmp_path)
    assert (len(scene.materials()), len(scene.images())) == (material_count, image_count)


@pytest.mark.parametrize("kind", ["skin", "morph", "subdivided", "tapered", "text", "monkey", "spiral"])
def test_meshes_of_every_origin_are_baked(tmp_path, kind):
    if kind == "skin":
        armature, obj = rig(rotation_euler=(1.5, 0, 0), location=(0, 1.4, 0))
        key(armature.pose.bones[1], "rotation_quaternion", {0: (0.95, 0, 0, 0.3), 9: (1, 0, 0, 0)})
    elif kind == "text":
        obj = link("Text", bpy.data.curves.new("Text", "FONT"), location=(-0.9, -0.8, 0), scale=(2.5, 2.5, 1))
        obj.data.body = "B"
    elif kind == "monkey":
        bpy.ops.mesh.primitive_monkey_add(calc_uvs=False, rotation=(-1.5, 0, 0))
        obj = bpy.context.object
    else:
        obj = sheet()
    if kind == "morph":
        obj.shape_key_add()
        shape = obj.shape_key_add()
        shape.points.foreach_set("co", np.ravel([vertex.co for vertex in obj.data.vertices]) * 0.6)
        key(shape, "value", {0: 1, 9: 0})
    elif kind in ("subdivided", "tapered"):
        if kind == "subdivided":
            obj.modifiers.new("Subdivide", "SUBSURF").render_levels = 1
        obj.modifiers.new("Taper", "SIMPLE_DEFORM").deform_method = "TAPER"
    elif kind == "spiral":
        obj = link("Stair", bpy.data.meshes.new("Stair"))
        obj.data.from_pydata([(0.3, 0, 0), (1, 0, 0)], [(0, 1)], [])
        screw = obj.modifiers.new("Screw", "SCREW")
        screw.iterations = 2
        screw.screw_offset = 1
        bpy.data.objects.remove(bpy.data.objects["Sheet"])
    tree = Tree(obj)
    tree.set(Base_Color=tree.vivid_waves(tree.coordinates("Object") if kind == "spiral" else None, 2.0))
    tree.show(tree.add("Emission", tree.shader.inputs["Base Color"].links[0].from_socket))
    scene = assert_same_look(tmp_path, ".dgl3", bake_size=256, strays=0.02)
    assert (scene.meshes()[0].joints is not None, bool(scene.meshes()[0].morphs)) == (kind == "skin", kind == "morph")


@pytest.mark.parametrize("source", ["Random", "shade"])
def test_geometry_nodes_instances_keep_their_own_colours(tmp_path, source):
    if source == "shade" and bpy.app.version < (4, 5):
        pytest.skip("Python can read the attributes of instances from Blender 4.5 on")
    tree = Tree(obj := sheet())
    group = bpy.data.node_groups.new("Scatter", "GeometryNodeTree")
    obj.modifiers.new("Scatter", "NODES").node_group = group
    for side in ("INPUT", "OUTPUT"):
        group.interface.new_socket("Geometry", in_out=side, socket_type="NodeSocketGeometry")
    start, end = map(group.nodes.new, ("NodeGroupInput", "NodeGroupOutput"))
    kinds = ("InstanceOnPoints", "MeshGrid", "SetMaterial", "StoreNamedAttribute", "InputPosition")
    scatter, tile, paint, store, position = (group.nodes.new(f"GeometryNode{kind}") for kind in kinds)
    for size in tile.inputs[:2]:
        size.default_value = 0.4
    paint.inputs["Material"].default_value = tree.block
    store.domain = "INSTANCE"
    store.inputs["Name"].default_value = "shade"
    for before, after in ((start, scatter), (tile, paint), (scatter, store), (store, end)):
        group.links.new(before.outputs[0], after.inputs[0])
    group.links.new(paint.outputs[0], scatter.inputs["Instance"])
    group.links.new(position.outputs[0], store.inputs["Value"])
    shade = tree.add("Attribute", attribute_type="INSTANCER", attribute_name="shade").outputs[2]
    tree.set(Base_Color=tree.blend(shade if source == "shade" else tree.add("ObjectInfo").outputs["Random"]))
    assert len(assert_same_look(tmp_path).materials()) > 3


def test_a_hidden_object_is_baked_too(tmp_path):
    tree = Tree(obj := sheet())
    tree.set(Base_Color=tree.vivid_waves(None))
    export(tmp_path / "shown" / "a.a3d", bake_size=32)
    obj.hide_viewport = True
    obj.hide_render = True
    export(tmp_path / "hidden" / "a.a3d", bake_size=32)
    shown, hidden = ((tmp_path / name / "Paint_base_color.png").read_bytes() for name in ("shown", "hidden"))
    assert hidden == shown


def test_only_the_faces_of_a_baked_material_get_new_uvs(tmp_path):
    plain = Tree(obj := sheet(), "Plain")
    plain.set(Base_Color=plain.image(picture(tmp_path / "a.png")))
    tree = Tree(obj)
    tree.set(Base_Color=tree.vivid_waves(tree.coordinates("Object")))
    obj.data.polygons.foreach_set("material_index", [1, 0, 0, 0] * 4)
    change_uvs(obj, lambda uvs: uvs * 2)
    assert texture_files(assert_same_look(tmp_path)) == ["Paint_base_color.png", "a.png"]


def test_xeg_gets_a_colour_for_each_face(tmp_path, capfd):
    tree = Tree(sheet(uvs=False))
    x = tree.add("SeparateXYZ", tree.coordinates("Object"))
    tree.set(Base_Color=tree.blend(tree.add("Math", x, 0.5, operation="GREATER_THAN")))
    scene = read(export(tmp_path / "a.xeg"))
    reaches = {}
    for index, mesh in world_meshes(scene).items():
        reaches[tuple(np.round(scene.nodes[index].materials[0].base_color, 2))] = mesh.positions[:, 0].min()
    assert reaches == {RED[:3]: -1, BLUE[:3]: 0.5}
    assert "one color for each face" in printed(capfd)


def test_always_bakes_plain_textures_too(tmp_path):
    tree = Tree(sheet())
    tree.set(Base_Color=tree.image(picture(tmp_path / "a.png")))
    assert texture_files(assert_same_look(tmp_path, bake_materials="ALL")) == ["Paint_base_color.png"]


def test_an_animated_tint_stays_out_of_the_bake(tmp_path, capfd):
    tree = Tree(sheet())
    tint = tree.add("Mix", 1.0, tree.vivid_waves(None), RED, data_type="RGBA", blend_type="MULTIPLY")
    tree.set(Base_Color=tint)
    key(tint.inputs[7], "default_value", {1: RED, 9: BLUE})
    key(tree.shader.inputs["Alpha"], "default_value", {1: 1.0, 9: 0.5})
    bpy.context.scene.frame_set(9)
    wanted = rendered(tmp_path, samples=48)
    path = export(tmp_path / "a.g3dj", version="0.3", bake_size=64)
    assert "stay as they are" not in printed(capfd)
    load(path)
    bpy.context.scene.frame_set(8)
    np.testing.assert_allclose(rendered(tmp_path, samples=48).mean((0, 1)), wanted.mean((0, 1)), atol=0.02)


def test_baking_leaves_the_scene_as_it_was_and_gives_the_same_bytes(tmp_path):
    tree = Tree(obj := sheet(uvs=False))
    tree.show(tree.add("MixShader", on_other_object(tree), grouped(tree), tree.shader))
    obj.modifiers.new("Twist", "SIMPLE_DEFORM")

    def state():
        counts = (len(bpy.data.scenes), len(bpy.data.node_groups), len(tree.tree.nodes), len(obj.data.uv_layers))
        context = (bpy.context.scene.render.engine, bpy.context.selected_objects, obj.modifiers[0].show_viewport)
        return block_names(), counts, context

    before = state()
    for name in ("first", "second"):
        export(tmp_path / name / "a.g3db", bake_size=32)
    for name in ("a.g3db", "Paint_base_color.png"):
        assert (tmp_path / "first" / name).read_bytes() == (tmp_path / "second" / name).read_bytes()
    assert state() == before
