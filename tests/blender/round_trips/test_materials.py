"""Materials, textures, lights and the world, through files and back."""

import json
import math

import numpy as np
import pytest

from io_scene_formats.model.material import Role

from ...formats.a3d import files
from ...formats.dgl3 import files as dgl3_files
from ...formats.g3d import files as g3d_files
from ...helpers import check_problems, first_pixel, image, read, save_file, write
from ..tools import bpy, export, is_told, link, load, material, principled, printed, textured, wedge


def feeding(socket):
    """The images behind a socket."""
    found, waiting = set(), [socket]
    for current in waiting:
        for node in (wire.from_node for wire in current.links):
            found |= {node.image.name} if node.type == "TEX_IMAGE" else set()
            waiting += node.inputs
    return found


def test_a_mat_file_becomes_a_principled_material_and_comes_back(tmp_path):
    keys = {
        "diffuse": "Base Color",
        "normal": "Normal",
        "emission": "Emission Color",
        "roughness": "Roughness",
        "metallic": "Metallic",
    }
    for name in keys:
        save_file(tmp_path / f"{name}.png", image().data)
    save_file(
        tmp_path / "maps.mat",
        "".join(f'{name}Texture: "{name}.png";' for name in keys) + "matcap: 1; ambientColor: [0.5, 0, 0, 1];",
    )
    save_file(
        tmp_path / "plain.mat",
        'diffuseColor: [0.5, 0.25, 1, 0.75]; roughness: 0.125; metallic: 1; specularity: 0.25; useFog: 0; tag: "x";',
    )
    save_file(
        tmp_path / "glow.mat",
        "diffuseColor: [1, 0.5, 0, 0.5]; shadeless: 1; additiveBlending: 1; doubleSided: 1; roughness: 0.75;",
    )
    entities = [dgl3_files.entity(name, material=f"{name}.mat") for name in ("maps", "plain", "glow")]
    load(path := save_file(tmp_path / "a.dgl3", dgl3_files.file([dgl3_files.mesh()], entities)))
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
    assert is_told("The material looks simplified without baking", "Noisy", printed(capfd))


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
        name: bpy.data.images.load(str(save_file(tmp_path / name / "same.png", image(color=(level, 0, 0, 255)).data)))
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
    assert is_told("Warning: Missing textures", "gone.png", printed(capfd))
    assert check_problems(path) == ""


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
        files.records(export(tmp_path / "a.a3d"))["directionalLights"][0]["transform"][:, 2], (0, 1, 0), atol=1e-6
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
    (record,) = files.records(export(tmp_path / "a.a3d"))["directionalLights"]
    assert record["color"] & 255 == level  # 0.5 and 0.0625 in sRGB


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


def test_a_users_own_world_is_left_alone(tmp_path, capfd):
    world = bpy.context.scene.world = bpy.data.worlds.new("Sunset")
    load(files.saved_records(tmp_path / "a.a3d", 5, **files.every_record(tmp_path)), fresh=False)
    assert (bpy.context.scene.world, len(bpy.data.worlds)) == (world, 1)
    assert "world of its own" in printed(capfd)
