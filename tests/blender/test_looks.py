"""Normals, UVs, colours, materials, lights, names and properties."""

import json
import math

import numpy as np
import pytest

from io_scene_formats.model.material import Role

from ..formats import a3d_files, dgl3_files, g3d_files
from ..helpers import assert_same_surface, first_pixel, image, listed, one_node, problems, read, saved, write
from .tools import (
    bpy,
    collection,
    export,
    link,
    load,
    material,
    mathutils,
    mesh_of,
    normals,
    principled,
    printed,
    shown,
    textured,
    wedge,
)

ALL = pytest.mark.parametrize("extension", [".dgl3", ".g3db", ".a3d", ".xeg"])


def feeding(socket):
    """The images behind a socket."""
    found, waiting = set(), [socket]
    for current in waiting:
        for node in (wire.from_node for wire in current.links):
            found |= {node.image.name} if node.type == "TEX_IMAGE" else set()
            waiting += node.inputs
    return found


@ALL
@pytest.mark.parametrize("shading", ["flat", "smooth", "sharp", "custom"])
def test_shading_comes_back_and_needs_custom_normals_only_if_it_had_them(tmp_path, extension, shading):
    bpy.ops.mesh.primitive_ico_sphere_add(subdivisions=2)
    mesh = bpy.context.object.data
    if shading != "flat":
        mesh.shade_smooth()
    for edge in mesh.edges if shading == "sharp" else ():
        edge.use_edge_sharp = all(abs(mesh.vertices[vertex].co.z) < 1e-3 for vertex in edge.vertices)
    if shading == "custom":
        mesh.normals_split_custom_set_from_vertices(
            [(v.co + mathutils.Vector((0.3, 0, 0))).normalized() for v in mesh.vertices]
        )
    wanted = normals(bpy.context.object)
    obj = load(export(tmp_path / f"a{extension}"))["Icosphere"]
    np.testing.assert_allclose(normals(obj), wanted, atol=2e-3)
    assert (len(obj.data.vertices), obj.data.has_custom_normals) == (42, shading == "custom")


def test_large_meshes_keep_custom_normals_too(tmp_path):
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=110, y_subdivisions=110)
    bpy.context.object.data.shade_smooth()
    bpy.context.object.data.normals_split_custom_set_from_vertices([(0.6, 0, 0.8)] * 111**2)
    mesh = load(export(tmp_path / "a.dgl3"))["Grid"].data
    np.testing.assert_allclose(
        [corner.vector for corner in mesh.corner_normals][::999], [(0.6, 0, 0.8)] * 73, atol=2e-3
    )


def test_uv_sets_and_corner_colours_stay_on_their_corners(tmp_path):
    mesh = wedge().data
    for name, factor in (("Second", 2), ("First", 1)):
        mesh.uv_layers.new(name=name).uv.foreach_set("vector", np.arange(24) * factor / 64)
    mesh.uv_layers["First"].active_render = True
    mesh.color_attributes.new("Paint", "FLOAT_COLOR", "CORNER").data.foreach_set(
        "color", np.repeat(np.arange(12) / 16, 4)
    )
    mesh = load(export(tmp_path / "a.g3db"))["Wedge"].data
    assert len(mesh.vertices) == 4
    np.testing.assert_allclose(
        [[uv.vector.x for uv in layer.uv] for layer in mesh.uv_layers], np.outer([1, 2], np.arange(12) / 32)
    )
    np.testing.assert_allclose(
        [entry.color[0] for entry in mesh.color_attributes[0].data], np.arange(12) / 16, atol=1e-6
    )
    assert len(load(tmp_path / "a.g3db", weld=False)["Wedge"].data.vertices) == 12


def test_back_to_back_triangles_survive_validation(tmp_path):
    link("Leaf", mesh_of([(0, 0, 0), (1, 0, 0), (0, 1, 0)], [(0, 1, 2)]))
    material(bpy.data.objects["Leaf"])
    mesh = load(export(tmp_path / "a.a3d", back_faces=True))["Leaf"].data
    assert not mesh.validate()
    assert [face.normal.z for face in mesh.polygons] == [1, -1]


@ALL
def test_instances_share_a_mesh_and_keep_their_own_materials(tmp_path, extension):
    first = wedge("First")
    material(first, "Red", Base_Color=(1, 0, 0, 1))
    second = link("Second", first.data, location=(3, 0, 0))
    second.material_slots[0].link = "OBJECT"
    second.material_slots[0].material = material(wedge("Third"), "Blue", Base_Color=(0, 0, 1, 1))
    objects = load(export(tmp_path / f"a{extension}"))
    assert objects["First"].data == objects["Second"].data
    assert [tuple(objects[name].material_slots[0].material.diffuse_color) for name in ("First", "Second")] == [
        (1, 0, 0, 1),
        (0, 0, 1, 1),
    ]
    assert set(bpy.context.selected_objects) == set(objects)


def test_a_mat_file_becomes_a_principled_material_and_comes_back(tmp_path):
    keys = {
        "diffuse": "Base Color",
        "normal": "Normal",
        "emission": "Emission Color",
        "roughness": "Roughness",
        "metallic": "Metallic",
    }
    for name in keys:
        saved(tmp_path / f"{name}.png", image().data)
    saved(
        tmp_path / "maps.mat",
        "".join(f'{name}Texture: "{name}.png";' for name in keys) + "matcap: 1; ambientColor: [0.5, 0, 0, 1];",
    )
    saved(
        tmp_path / "plain.mat",
        'diffuseColor: [0.5, 0.25, 1, 0.75]; roughness: 0.125; metallic: 1; specularity: 0.25; useFog: 0; tag: "x";',
    )
    saved(
        tmp_path / "glow.mat",
        "diffuseColor: [1, 0.5, 0, 0.5]; shadeless: 1; additiveBlending: 1; doubleSided: 1; roughness: 0.75;",
    )
    entities = [dgl3_files.entity(name, material=f"{name}.mat") for name in ("maps", "plain", "glow")]
    load(path := saved(tmp_path / "a.dgl3", dgl3_files.file([dgl3_files.mesh()], entities)))
    maps, plain = (principled(bpy.data.materials[name]).inputs for name in ("maps", "plain"))
    assert {name: feeding(maps[socket]) for name, socket in keys.items()} == {name: {f"{name}.png"} for name in keys}
    assert [bpy.data.images[f"{name}.png"].colorspace_settings.is_data for name in keys] == [
        False,
        True,
        False,
        True,
        True,
    ]
    assert [plain[name].default_value for name in ("Alpha", "Roughness", "Metallic", "Specular IOR Level")] == [
        0.75,
        0.125,
        1,
        0.25,
    ]
    assert (
        tuple(plain["Base Color"].default_value)[:3]
        == tuple(bpy.data.materials["plain"].diffuse_color)[:3]
        == pytest.approx(dgl3_files.linear(0.5, 0.25, 1))
    )
    write(read(path), tmp_path / "direct" / "a.dgl3")
    export(tmp_path / "out" / "a.dgl3")
    for direct in (tmp_path / "direct").glob("*.mat"):
        assert (tmp_path / "out" / direct.name).read_text() == direct.read_text()


def test_node_groups_mappings_and_procedural_textures(tmp_path, capfd):
    obj = wedge()
    obj.data.uv_layers.new()
    grouped, noisy = material(obj, "Grouped"), material(wedge("Other"), "Noisy", Base_Color=(0, 1, 0, 1))
    group = bpy.data.node_groups.new("Group", "ShaderNodeTree")
    group.interface.new_socket("Color", in_out="INPUT", socket_type="NodeSocketColor")
    group.interface.new_socket("Shader", in_out="OUTPUT", socket_type="NodeSocketShader")
    start, shader, end = map(group.nodes.new, ("NodeGroupInput", "ShaderNodeBsdfPrincipled", "NodeGroupOutput"))
    group.links.new(start.outputs[0], shader.inputs["Base Color"]), group.links.new(shader.outputs[0], end.inputs[0])
    shader.inputs["Roughness"].default_value = 0.25
    tree = grouped.node_tree
    nodes = list(
        map(
            tree.nodes.new,
            (
                "ShaderNodeUVMap",
                "ShaderNodeMapping",
                "ShaderNodeTexImage",
                "NodeReroute",
                "ShaderNodeGamma",
                "ShaderNodeGroup",
            ),
        )
    )
    nodes[1].inputs["Scale"].default_value, nodes[2].image, nodes[4].mute, nodes[5].node_tree = (
        (2, 3, 1),
        bpy.data.images.new("Inside", 2, 2),
        True,
        group,
    )
    for earlier, later in zip(nodes, [*nodes[1:], tree.get_output_node("ALL")], strict=True):
        tree.links.new(earlier.outputs[0], later.inputs[0])
    noisy.node_tree.links.new(
        noisy.node_tree.nodes.new("ShaderNodeTexNoise").outputs["Color"], principled(noisy).inputs["Base Color"]
    )
    got = {found.name: found for found in read(export(tmp_path / "a.g3db", bake_materials="OFF")).materials()}
    texture = got["Grouped"].textures[Role.BASE_COLOR]
    assert (texture.image.path, texture.scale, round(got["Grouped"].roughness, 5), got["Noisy"].base_color) == (
        "Inside.png",
        (2, 3),
        0.25,
        (0, 1, 0),
    )
    assert "cannot hold were simplified: Noisy\n" in printed(capfd)


@pytest.mark.parametrize(
    ("vector_type", "at_origin", "at_far_corner"),
    [
        ("POINT", (0.25, -0.5), (2.25, 3.5)),  # uv * scale + location
        ("TEXTURE", (-0.125, 0.125), (0.375, 0.375)),  # (uv - location) / scale
        ("VECTOR", (0, 0), (2, 4)),  # uv * scale
    ],
)
def test_a_mapping_node_moves_a_texture_as_blender_does(tmp_path, vector_type, at_origin, at_far_corner):
    obj = wedge()
    obj.data.uv_layers.new()
    block = material(obj)
    picture = textured(block, bpy.data.images.new("Tiles", 2, 2))
    tree = block.node_tree
    mapping = tree.nodes.new("ShaderNodeMapping")
    mapping.inputs["Location"].default_value = (0.25, -0.5, 0)
    mapping.inputs["Scale"].default_value = (2, 4, 1)
    mapping.vector_type = vector_type
    tree.links.new(tree.nodes.new("ShaderNodeUVMap").outputs["UV"], mapping.inputs["Vector"])
    tree.links.new(mapping.outputs["Vector"], picture.inputs["Vector"])
    texture = read(export(tmp_path / "a.g3db")).materials()[0].textures[Role.BASE_COLOR]
    sampled_at = np.array([(0, 0), (1, 1)]) * texture.scale + texture.offset
    np.testing.assert_allclose(sampled_at, [at_origin, at_far_corner], atol=1e-6)


@pytest.mark.parametrize("extension", [".dgl3", ".g3db", ".a3d"])
def test_packed_generated_painted_missing_and_same_named_images(tmp_path, extension, capfd):
    pictures = {
        name: bpy.data.images.load(str(saved(tmp_path / name / "same.png", image(color=(level, 0, 0, 255)).data)))
        for level, name in enumerate(("disk", "packed", "painted", "missing"))
    }
    pictures["packed"].pack()
    pictures["painted"].pixels[:] = [1, 1, 0, 1] * 2 + [0, 1, 1, 1] * 2
    pictures["missing"].filepath = str(tmp_path / "gone.png")
    (tmp_path / "packed" / "same.png").unlink()
    pictures["float"] = bpy.data.images.new("Float", 3, 3, float_buffer=True)
    pictures["float"].pixels[:] = [0.214041, 0, 0, 1] * 9
    pictures["tiff"] = bpy.data.images.new("Tiff", 2, 2)
    pictures["tiff"].file_format = "TIFF"
    pictures["tiff"].save(filepath=str(tmp_path / "old.tif"))
    pictures["tiff"] = bpy.data.images.load(str(tmp_path / "old.tif"))
    for name, picture in pictures.items():
        textured(material(wedge(name), name), picture)
    scene = read(path := export(tmp_path / "out" / f"a{extension}"))
    got = {node.name: first_pixel(node.materials[0].textures[Role.BASE_COLOR].image.source)[:3] for node in scene.nodes}
    assert got.pop("float")[0] in (127, 128)
    assert got == {
        "disk": [0, 0, 0],
        "packed": [1, 0, 0],
        "painted": [0, 255, 255],
        "missing": [255] * 3,
        "tiff": [0, 0, 0],
    }
    assert "stand in under their names: gone.png" in printed(capfd)
    assert problems(path) == ""


def test_a_missing_texture_is_a_placeholder_that_keeps_its_path(tmp_path):
    textures = [{"id": "t", "type": "DIFFUSE", "filename": "maps\\lost.png"}]
    load(g3d_files.saved_json(tmp_path / "a.g3dj", g3d_files.model(material={"textures": textures})))
    assert bpy.data.images[0].filepath == str(tmp_path / "maps" / "lost.png")


def test_lights_keep_their_colour_and_direction(tmp_path):
    sun = link("Sun", bpy.data.lights.new("Sun", "SUN"), rotation_euler=(math.pi / 2, 0, 0), location=(1, -3, 2))
    sun.data.color, sun.data.energy = (0.5, 0.25, 1), math.pi
    export(tmp_path / "a.dgl3")
    np.testing.assert_allclose(
        np.frombuffer((tmp_path / "a.dgl3").read_bytes()[-44:], "<f4"),
        [1, 2, 3, 0, 0, 0, 1, 0.735357, 0.537099, 1, 1],
        atol=1e-6,
    )
    np.testing.assert_allclose(
        a3d_files.records(export(tmp_path / "a.a3d"))["directionalLights"][0]["transform"][:, 2], (0, 1, 0), atol=1e-6
    )
    for name in ("a.dgl3", "a.a3d"):
        sun = load(tmp_path / name)["Sun"]
        np.testing.assert_allclose(
            [sun.data.color, sun.matrix_world.col[2][:3]], [(0.5, 0.25, 1), (0, -1, 0)], atol=3e-3
        )


@pytest.mark.skipif(bpy.app.version < (4, 5), reason="lights have an exposure from Blender 4.5 on")
@pytest.mark.parametrize(("exposure", "level"), [(2, 188), (-1, 71)])
def test_each_stop_of_exposure_doubles_a_light(tmp_path, exposure, level):
    sun = link("Sun", bpy.data.lights.new("Sun", "SUN")).data
    sun.energy = 0.125 * math.pi
    sun.exposure = exposure
    (record,) = a3d_files.records(export(tmp_path / "a.a3d"))["directionalLights"]
    assert record["color"] & 255 == level  # 0.5 and 0.0625 in sRGB


def test_properties_keep_their_types_and_names_their_length(tmp_path):
    values = {
        "i": -7,
        "f": 0.1,
        "v2": [1.0, 2.0],
        "v4": [0.0, 0.5, 0.0, 1.0],
        "s": "é",
        "k" * 70: 1,
        "name": "shadowed",
    }
    scene = one_node(properties=values)
    scene.nodes[0].name, scene.extras = "ü" * 200, {"dgl3": {"name": "level", "creator": "Me", "data": "AP8="}}
    write(scene, path := tmp_path / "a.dgl3")
    (obj,) = load(path)
    assert (obj["i"], obj["f"], obj["v2"].to_list(), obj["s"]) == (-7, 0.1, [1, 2], "é")
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))
    got = read(export(tmp_path / "b.dgl3"))
    assert (got.nodes[0].name, repr(sorted(got.nodes[0].properties.items()))) == (
        "ü" * 200,
        repr(sorted(values.items())),
    )
    assert got.extras["dgl3"] == {"name": "level", "creator": "Me [PRS]", "data": "AP8="}
    bpy.data.objects[0].name = "Renamed"
    node = read(export(tmp_path / "b.dgl3", custom_properties=False)).nodes[0]
    assert (node.name, node.properties) == ("Renamed", {})


def test_collection_instances_become_external_scenes(tmp_path):
    wedge(collection=(parts := collection("Room", linked=False)), location=(0.1, 0.2, 0.3))
    for x in (1, 2):
        link("At", instance_type="COLLECTION", instance_collection=parts, location=(x, 0, 0), rotation_euler=(x, 0, 0))
    wanted = shown()
    for name in ("first", "second"):
        load(export(tmp_path / name / "a.dgl3", references=True))
        assert listed(tmp_path / name) == ["Room.dgl3", "a.dgl3"]
        assert_same_surface(shown(), wanted)


@pytest.mark.parametrize("extension", [".g3dj", ".g3db"])
def test_the_whole_draft_survives_and_its_materials_play(tmp_path, extension):
    load(g3d_files.saved_json(tmp_path / "a.g3dj", g3d_files.draft()))
    bpy.context.scene.frame_set(24)
    block = bpy.data.materials["full"]
    tint = next(node for node in block.node_tree.nodes if node.type == "MIX" and not node.inputs[7].is_linked)
    assert (
        tuple(tint.inputs[7].default_value)[:3],
        tuple(block.diffuse_color)[:3],
        block["wetness"],
        block["level"],
    ) == ((0, 0, 1), (0, 0, 1), 1.5, 7)
    write(read(export(tmp_path / f"b{extension}", version="0.3")), tmp_path / "c.g3dj", version="0.3")
    g3d_files.assert_draft_intact(json.loads((tmp_path / "c.g3dj").read_text()))


def test_black_transparent_and_missing_materials_for_libgdx(tmp_path):
    material(wedge("A"), "Black", Base_Color=(0, 0, 0, 1))
    material(wedge("B"), "Clear", Alpha=0)
    wedge("C")
    entries = {entry["id"]: entry for entry in json.loads(export(tmp_path / "a.g3dj").read_text())["materials"]}
    assert (entries["Black"]["diffuse"], entries["Black"]["opacity"], entries["default"]["opacity"]) == (
        [0, 0, 0],
        1,
        1,
    )
    assert 0 < entries["Clear"]["opacity"] < 0.001


def test_every_a3d_record_survives_field_by_field(tmp_path):
    objects = load(path := a3d_files.saved_records(tmp_path / "a.a3d", 5, **a3d_files.every_record(tmp_path)))
    spot = objects["spot"].data
    assert (spot.spot_size, spot.spot_blend, spot.cutoff_distance, objects["unseen"].hide_render) == (1, 0.25, 8, True)
    assert sorted(found.name for found in objects["spot"].users_collection) == ["lights", "props"]
    assert tuple(bpy.context.scene.world.color) == (0.5, 0, 0)
    for _ in range(2):
        a3d_files.assert_same_records(copy := export(tmp_path / "out" / "b.a3d", version="2.5"), path)
        objects = load(copy)
    objects["eye"].rotation_euler = (1, 2, 3)
    bpy.context.view_layer.update()
    np.testing.assert_allclose(objects["sprite"].matrix_world.to_3x3(), objects["eye"].matrix_world.to_3x3(), atol=1e-6)


def test_a_users_own_world_is_left_alone(tmp_path, capfd):
    world = bpy.context.scene.world = bpy.data.worlds.new("Sunset")
    load(a3d_files.saved_records(tmp_path / "a.a3d", 5, **a3d_files.every_record(tmp_path)), fresh=False)
    assert (bpy.context.scene.world, len(bpy.data.worlds)) == (world, 1)
    assert "world of its own" in printed(capfd)


def test_ordinary_objects_can_be_marked(tmp_path):
    bpy.ops.mesh.primitive_plane_add(size=3)
    bpy.context.object.scene_formats_a3d.kind = "SPRITE"
    decal, lod = wedge("Decal").scene_formats_a3d, link("LOD")
    decal.kind, decal.offset, lod.scene_formats_a3d.kind = "DECAL", 0.5, "LOD"
    wedge("Level", parent=lod).scene_formats_a3d.lod_distance = 40
    root = a3d_files.records(export(tmp_path / "a.a3d", version="2.5"))
    assert (
        root["sprites"][0]["width"],
        root["sprites"][0]["originY"],
        root["decals"][0]["offset"],
        list(root["lods"][0]["distances"]),
    ) == (3, 0.5, 0.5, [40])
    bpy.data.objects["Plane"].scene_formats_a3d.kind = "NONE"
    assert not bpy.data.objects["Plane"].constraints
