"""Materials and light colours are converted for the way that the DGL engine was seen to draw them."""

from dataclasses import replace

import numpy as np
import pytest

from io_scene_formats.formats.dgl3.engine.limits import MATCAP_FOLLOWS_UVS
from io_scene_formats.formats.images.emission import TOO_BRIGHT
from io_scene_formats.model.material import SPHERE_MAP, Image, Material, Role, Texture
from io_scene_formats.model.mesh import Part
from io_scene_formats.model.scene import Light, LightKind, Node, Scene

from ...helpers import (
    check_problems,
    decode_png,
    f32,
    first_pixel,
    image,
    one_node,
    read,
    save_file,
    triangle,
    trs_matrix,
    write,
)
from . import files as dgl
from .player import mat_values, parsed

UVS = f32([[0, 0], [1, 0], [0, 1]])
BUMPS = (128, 200, 230, 255)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "out" / "a.dgl3"


def values_of(material, path, **options):
    write(one_node(triangle(uvs=[UVS]), materials=[material]), path, **options)
    return mat_values(path.with_name(f"{material.name}.mat"))


def alphas(path):
    return decode_png(path.read_bytes())[0, :, 3].tolist()


def imported(tmp_path, text):
    save_file(tmp_path / "m.mat", text)
    return read(save_file(tmp_path / "in.dgl3", dgl.file([dgl.mesh()], [dgl.entity(material="m.mat")])))


def test_colors_are_written_as_srgb(path):
    clay = Material("clay", (0.214041, 0.001, 1), 0.5, specular_color=(0.5, 0.5, 0), blended=True)
    values = values_of(clay, path)
    assert values["diffuseColor"] == pytest.approx([0.5, 0.01292, 1, 0.5], abs=1e-6)
    assert values["specularColor"] == pytest.approx([0.735357, 0.735357, 0, 1], abs=1e-6)
    write(Scene(nodes=[Node("lamp", light=Light(LightKind.POINT, (0.214041, 0.5, 1)))]), path)
    assert parsed(path).lights[0].color == pytest.approx([0.5, 0.735357, 1, 1], abs=1e-6)


def test_a_material_that_the_first_release_imported_is_written_as_it_shows_with_a_warning(path):
    scene = one_node(materials=[Material("old", (0.5, 0.5, 0.5), extras={"dgl3": {}})])
    assert "old: The material's colors will be too light" in write(scene, path)
    assert mat_values(path.with_name("old.mat"))["diffuseColor"][0] == 0.735357
    assert write(read(path), path) == ""


@pytest.mark.parametrize(
    ("srgb", "texel", "strength"), [((0.6, 0.3, 0), [153, 76, 0], 1), ((2, 0.4, 0), [255, 51, 0], 2)]
)
def test_emission_is_an_image_that_comes_back_as_a_color(path, srgb, texel, strength):
    values = values_of(Material("glow", emission=dgl.linear(*srgb)), path)
    assert first_pixel(path.with_name(values["emissionTexture"]))[:3] == pytest.approx(texel, abs=1)
    assert values["emissionColor"] == [*srgb, strength]
    (material,) = read(path).materials()
    assert not material.textures and material.emission == pytest.approx(dgl.linear(*srgb))


def test_a_solid_emission_image_overrides_the_emission_color(tmp_path):
    save_file(tmp_path / "color_ff000000.png", image(color=(255, 0, 0, 0)).data)
    scene = imported(tmp_path, 'emissionColor: [0, 1, 0, 0.5]; emissionTexture: "color_ff000000.png";')
    assert scene.materials()[0].emission == pytest.approx(dgl.linear(0.5, 0, 0))


def test_an_emission_textures_strength_scales_srgb_values(path):
    values = values_of(Material("glow", emission=(0.5, 0.5, 0.5), textures={Role.EMISSION: Texture(image())}), path)
    assert values["emissionColor"] == [0, 0, 0, 0.735357]
    assert path.with_name(values["emissionTexture"]).read_bytes() == image().data


@pytest.mark.parametrize("color_role", [Role.BASE_COLOR, Role.NORMAL, Role.EMISSION])
@pytest.mark.parametrize("number_role", [Role.ROUGHNESS, Role.METALLIC, Role.SPECULAR])
def test_an_image_gets_a_second_name_as_a_number_map_even_in_another_material(path, color_role, number_role):
    wood = Texture(image("wood.png"))
    first = Material("first", roughness=1, metallic=1, specular=1, textures={number_role: wood})
    second = Material("second", (1, 1, 1), emission=(1, 1, 1), textures={color_role: Texture(image("wood.png"))})
    scene = Scene(nodes=[Node(material.name, mesh=triangle(), materials=[material]) for material in (first, second)])
    write(scene, path)
    first_names, second_names = (
        {value for key, value in mat_values(path.with_name(name)).items() if key.endswith("Texture")}
        for name in ("first.mat", "second.mat")
    )
    assert first_names and second_names and first_names.isdisjoint(second_names)
    assert "DGL will crash" in write(scene, path, textures="NAMES")


@pytest.mark.parametrize("kind", ["short table", "colour key"])
def test_cut_outs_are_written_as_rgba(path, kind):
    textures = {Role.BASE_COLOR: Texture(Image("leaf.png", data=dgl.CUT_OUTS[kind]))}
    file = path.with_name(
        values_of(Material("leaf", (1, 1, 1), blended=True, textures=textures), path)["diffuseTexture"]
    )
    assert file.read_bytes()[25] == 6 and alphas(file) == [0, 255]


@pytest.mark.parametrize(
    ("settings", "has_mask", "wanted"),
    [
        ({}, False, [50, 200]),
        ({"blended": False}, False, [255, 255]),
        ({"uses_image_alpha": False, "opacity": 0.4}, False, [102, 102]),
        ({"uses_image_alpha": False}, True, [30, 30]),
        ({"alpha_cutoff": 0.5}, False, [0, 200]),
        ({"alpha_cutoff": 0.15, "opacity": 0.5}, False, [0, 100]),
    ],
)
def test_the_written_alpha_is_the_one_that_shows(path, settings, has_mask, wanted):
    textures = {Role.BASE_COLOR: Texture(Image("a.png", data=dgl.png([[9, 9, 9, 50, 9, 9, 9, 200]], 6)))}
    if has_mask:
        textures[Role.OPACITY] = Texture(image("mask.png", color=(0, 30, 0, 255)), channel="G")
    material = Material("m", textures=textures, **{"blended": True, **settings})
    assert alphas(path.with_name(values_of(material, path)["diffuseTexture"])) == wanted


def test_the_uv_set_that_a_material_uses_comes_first(path):
    mesh = triangle(uvs=[UVS, UVS / 2])
    mesh.parts.append(replace(mesh.parts[0], slot=1))
    on_second_set = Material("m", textures={Role.BASE_COLOR: Texture(image(), uv_set=1, offset=(0.25, 0))})
    assert write(one_node(mesh, materials=[on_second_set, None]), path) == ""
    textured, plain = parsed(path).meshes
    assert textured.uvs.tolist() == [[0.25, 1], [0.75, 1], [0.25, 0.5]]
    assert textured.lightmap_uvs.tolist() == plain.uvs.tolist() == [[0, 1], [1, 1], [0, 0]]


@pytest.mark.parametrize(("name", "used"), [("a.dgl3", 2), ("a.a3d", 9), ("a.g3dj", 9)])
def test_a_uv_set_in_use_is_kept_beyond_the_formats_limit(tmp_path, name, used):
    mesh = triangle(uvs=[UVS + number for number in range(10)])
    material = Material("m", textures={Role.BASE_COLOR: Texture(image(), uv_set=used)})
    write(one_node(mesh, materials=[material]), tmp_path / name)
    assert read(tmp_path / name).meshes()[0].uvs[0].min() == used
    assert material.textures[Role.BASE_COLOR].uv_set == used


def test_a_sphere_map_has_no_say_in_which_uv_set_comes_first(path):
    textures = {
        Role.BASE_COLOR: Texture(image(), uv_set=SPHERE_MAP),
        Role.EMISSION: Texture(image("glow.png"), uv_set=1),
    }
    material = Material("m", emission=(1.0, 1.0, 1.0), textures=textures)
    messages = write(one_node(triangle(uvs=[UVS, UVS / 2]), materials=[material]), path)
    assert messages.splitlines() == [f"m: {TOO_BRIGHT}", f"m: {MATCAP_FOLLOWS_UVS}"]
    assert parsed(path).meshes[0].uvs.tolist() == [[0, 1], [0.5, 1], [0, 0.5]]


@pytest.mark.parametrize(("has_image", "strength"), [(True, 0.5), (True, 0.0), (False, 0.5)])
def test_an_emission_image_beside_a_matcap_is_too_bright(path, has_image, strength):
    """A plain emission color can be taken out of the matcap."""
    textures = {Role.BASE_COLOR: Texture(image(), uv_set=SPHERE_MAP)}
    if has_image:
        textures[Role.EMISSION] = Texture(image("glow.png"))
    material = Material("m", emission=(strength,) * 3, textures=textures)
    messages = write(one_node(triangle(uvs=[UVS]), materials=[material]), path)
    assert MATCAP_FOLLOWS_UVS in messages
    assert ("too bright" in messages, "was darkened" in messages) == (has_image and strength > 0, not has_image)


def test_an_image_that_cannot_be_decoded_is_copied_without_the_alpha_test(path):
    leaves = Image("leaves.dds", data=b"DDS " + bytes(200))
    material = Material("m", blended=True, alpha_cutoff=0.5, textures={Role.BASE_COLOR: Texture(leaves)})
    assert path.with_name(values_of(material, path)["diffuseTexture"]).read_bytes() == leaves.data


def bumpy():
    return Material("bumpy", textures={Role.NORMAL: Texture(image("bumps.png", color=BUMPS))})


def lit_slopes(path):
    """By entity, how far the map leans the normal towards the image's top, with the engine's bitangent of N x T."""
    document = parsed(path)
    slopes = {}
    for entity in document.entities:
        mesh = document.meshes[entity.mesh]
        normal_map = path.with_name(mat_values(path.with_name(entity.properties["material"]))["normalTexture"])
        green = first_pixel(normal_map)[1] - 127.5
        for triangle_corners in mesh.triangles:
            edges, uv_edges = (np.diff(values[triangle_corners], axis=0) for values in (mesh.positions, mesh.uvs))
            along_u, down_the_image = np.linalg.solve(uv_edges, edges)
            bitangent = np.cross(mesh.normals[triangle_corners[0]], along_u)
            slopes.setdefault(entity.name, []).append(green * np.sign(bitangent @ -down_the_image))
    return slopes


def half_mirrored_mesh():
    """Two triangles that show one piece of the image, the second as its mirror."""
    mesh = triangle(uvs=[UVS[[0, 1, 2, 1]]])
    mesh.positions = f32([[0, 0, 0], [1, 0, 0], [0, 1, 0], [-1, 0, 0]])
    mesh.parts = [Part(np.array([[0, 1, 2], [0, 2, 3]], np.int32))]
    return mesh


def test_normal_maps_lean_the_right_way_on_every_kind_of_mirror_and_after_a_round_trip(path, tmp_path):
    material = bumpy()
    mirror = trs_matrix(scale=(-1, 1, 1))
    nodes = [
        Node("plain", mesh=triangle(uvs=[UVS])),
        Node("object", matrix=mirror, mesh=triangle(uvs=[UVS])),
        Node("uvs", mesh=triangle(uvs=[-UVS * [1, -1]])),
        Node("both", matrix=mirror, mesh=triangle(uvs=[-UVS * [1, -1]])),
        Node("half", mesh=half_mirrored_mesh()),
    ]
    write(Scene(nodes=[replace(node, materials=[material]) for node in nodes]), path)
    write(read(path), again := tmp_path / "again" / "a.dgl3")
    for file in (path, again):
        assert lit_slopes(file) == {name: [72.5] for name in [*(node.name for node in nodes), "half_bumpy_mirrored"]}
        assert sorted(image.name for image in file.parent.glob("*.png")) == ["bumps.png", "bumps_mirrored.png"]
        assert check_problems(file) == ""
    assert {image.source.name for image in read(path).images()} == {"bumps.png"}


def test_split_meshes_stay_shared_and_the_callers_scene_is_unchanged(path):
    mesh = half_mirrored_mesh()
    material = bumpy()
    scene = Scene(nodes=[Node(name, mesh=mesh, materials=[material]) for name in ("a", "b")])
    write(scene, path)
    assert [entity.mesh for entity in parsed(path).entities] == [0, 1, 0, 1]
    assert [(node.mesh, node.materials) for node in scene.nodes] == [(mesh, [material])] * 2


def test_a_mirroring_texture_transform_counts_too(path):
    material = bumpy()
    material.textures[Role.NORMAL].scale = (-1, 1)
    assert values_of(material, path)["normalTexture"] == "bumps_mirrored.png"
    assert lit_slopes(path) == {"thing": [72.5]}


def test_a_map_that_cannot_be_inverted_gives_a_warning(path):
    assert "no reversed map" in write(one_node(half_mirrored_mesh(), materials=[bumpy()]), path, textures="NAMES")


def test_an_imported_entity_with_mirrored_uvs_stays_whole_until_it_is_edited(tmp_path, path):
    save_file(tmp_path / "bumps.png", image(color=BUMPS).data)
    save_file(tmp_path / "m.mat", 'normalTexture: "bumps.png";')
    two_sides = dgl.mesh().replace(dgl.ints(1, 0, 1, 2), dgl.ints(2, 0, 1, 2, 0, 2, 1))
    scene = read(save_file(tmp_path / "in.dgl3", dgl.file([two_sides], [dgl.entity(material="m.mat")])))
    assert "e: Normal maps on mirrored faces will be lit from the wrong side, as in the imported" in write(scene, path)
    assert len(parsed(path).entities) == 1
    scene.nodes[0].materials = [bumpy()]
    assert write(scene, path) == "" and len(parsed(path).entities) == 2


def test_only_an_imported_normal_map_keeps_its_alpha_as_heights(tmp_path, path):
    save_file(tmp_path / "bumps.png", image(color=(128, 128, 255, 77)).data)
    (material,) = imported(tmp_path, 'normalTexture: "bumps.png";').materials()
    assert first_pixel(path.with_name(values_of(material, path)["normalTexture"]))[3] == 77
    material.textures[Role.NORMAL] = Texture(image("other.png", color=(128, 128, 255, 77)))
    assert first_pixel(path.with_name(values_of(material, path)["normalTexture"]))[3] == 255


@pytest.mark.parametrize(
    ("written", "value"),
    [
        ("red;", "red"),
        ("3d_é-1.5", "3d_é-1.5"),
        ("maps/a.png// note", "maps/a.png"),
        ("dark  red ;", "dark  red"),
        ("dark red # note", "dark red"),
        ("red other: 1", "red"),
        ("TRUE;", 1),
        ("2# note", 2),
    ],
)
def test_unquoted_words_are_read(tmp_path, written, value):
    (material,) = imported(tmp_path, f"label: {written}\nroughness: 0.25").materials()
    assert (material.properties["label"], material.roughness) == (value, 0.25)


def test_an_unquoted_texture_is_found(tmp_path):
    file = save_file(tmp_path / "01.png", image().data)
    assert imported(tmp_path, "diffuseTexture: 01.png;").images()[0].source == file
