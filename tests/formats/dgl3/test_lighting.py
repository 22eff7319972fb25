"""Lamps, the world, metals, the drawing order and hidden objects, by the engine's formula on the written file."""

import math
from dataclasses import replace

import numpy as np
import pytest

import io_scene_formats
from io_scene_formats.formats.dgl3.engine.limits import HAS_DARK_BACKS, HAS_TOO_MANY_LAMPS, IS_OUT_OF_REACH
from io_scene_formats.model.material import Material, Role, Texture
from io_scene_formats.model.mesh import Mesh, Part
from io_scene_formats.model.messages import Report
from io_scene_formats.model.scene import Light, LightKind, Node, Scene

from ...helpers import (
    assert_same_surface,
    axis_rotation,
    check_problems,
    decode_png,
    f32,
    first_pixel,
    image,
    node_named,
    one_node,
    read,
    save_file,
    triangle,
    trs_matrix,
    world_triangles,
    write,
)
from . import files as dgl
from .player import mat_values, parsed

GREY = (0.05, 0.05, 0.05)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "out" / "a.dgl3"


def srgb(linear):
    return 1.055 * linear ** (1 / 2.4) - 0.055


def floor(length, width=None, cuts=1, **settings):
    """A strip along X that faces up."""
    width = width or length
    positions = f32(
        [(x, y, 0) for x in np.linspace(-length / 2, length / 2, cuts + 1) for y in (-width / 2, width / 2)]
    )
    triangles = np.int32([np.add(corners, 2 * cut) for cut in range(cuts) for corners in ((0, 2, 1), (1, 2, 3))])
    return Node("floor", mesh=Mesh("floor", positions, [Part(triangles)]), materials=[Material("m", **settings)])


def lamp(watts, position, name="lamp", color=(1, 1, 1)):
    return Node(name, matrix=trs_matrix(position), light=Light(LightKind.POINT, color, intensity=watts / 1000))


def sun(intensity=0.6, tilt=0):
    return Node(
        "sun", matrix=trs_matrix(rotation=axis_rotation(0, tilt)), light=Light(LightKind.SUN, intensity=intensity)
    )


def light_on_floor(path, x=0):
    """The engine's red light, with the ambient, at a point on the X axis."""
    document = parsed(path)
    point = np.array([x, 0, 0])

    def has_point(entity):
        xs = document.meshes[entity.mesh].positions[:, 0] + entity.matrix[0, 3]
        return entity.mesh >= 0 and xs.min() <= x <= xs.max()

    entity = next(filter(has_point, document.entities))
    total = mat_values(path.with_name(entity.properties["material"]))["ambientColor"][0]
    for light in sorted(document.lights, key=lambda light: np.linalg.norm(light.transform[:3] - entity.matrix[:3, 3]))[
        :5
    ]:
        way = light.transform[:3] - point
        distance = np.linalg.norm(way)
        total += light.color[0] * max(way[1] / distance, 0) * max(1 - distance / 16, 0)
    return total


def files_in(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.suffix in (".dgl3", ".mat")}


@pytest.mark.parametrize("scale", [1, 0.1])
@pytest.mark.parametrize(("watts", "height"), [(2, 1), (100, 2), (1000, 5), (1000, 10)])
def test_a_lamp_gives_the_light_of_its_power_and_distance(path, watts, height, scale):
    assert write(Scene(nodes=[floor(0.5), lamp(watts, (0, 0, height))], ambient=GREY), path, scale=scale) == ""
    assert light_on_floor(path) == pytest.approx(srgb(0.05 + watts / (2 * math.pi * height) ** 2), rel=0.03)
    assert check_problems(path) == ""


@pytest.mark.parametrize("tilt", [0, 60])
def test_a_sun_lights_the_ground_and_leaves_its_children_in_place(path, tilt):
    child = Node("child", 1, trs_matrix((1, 0, 0)))
    assert write(Scene(nodes=[floor(2), sun(tilt=tilt), child]), path) == ""
    assert light_on_floor(path) == pytest.approx(srgb(0.6 * math.cos(math.radians(tilt))), rel=0.05)
    assert node_named(read(path), "child").matrix[:3, 3] == pytest.approx([1, 0, 0])
    assert check_problems(path) == ""


def test_a_sun_over_a_wide_ground_becomes_ambient_light(path):
    assert f"sun: {IS_OUT_OF_REACH}" in write(Scene(nodes=[floor(200), sun()], ambient=GREY), path)
    assert [light_on_floor(path, x) for x in (0, 90)] == pytest.approx([srgb(0.65)] * 2, rel=0.05)
    assert "sun: DGL draws a directional light" in check_problems(path)


def test_check_reports_lamps_that_light_nothing(tmp_path):
    def problems(kind, height):
        light = dgl.ints(0) + dgl.text("l") + dgl.ints(kind) + dgl.floats(0, 0, height, 0, 0, 0, 1, 1, 1, 1, 1)
        return check_problems(save_file(tmp_path / "a.dgl3", dgl.file([dgl.mesh()], [dgl.entity()], [light])))

    assert problems(0, 5) == problems(1, 5) == ""
    assert IS_OUT_OF_REACH in problems(0, 17)
    assert "directional" in problems(1, 0)


@pytest.mark.parametrize("size", [6, 60])
def test_an_import_gives_back_the_lamps_and_the_world_and_goes_back_unchanged(tmp_path, path, size):
    lamps = [lamp(40, (1, 0, 2), color=(1, 0.5, 0.1)), lamp(700, (-2, 1, 4), "flood"), sun(tilt=30)]
    write(Scene("a", [floor(size, metallic=0.5, roughness=0.8, emission=(0.1, 0, 0)), *lamps], ambient=GREY), path)
    got = read(path)
    assert got.ambient == pytest.approx(GREY, rel=1e-4)
    for node in lamps:
        light = node_named(got, node.name).light
        assert (light.intensity, *light.color) == pytest.approx((node.light.intensity, *node.light.color), rel=0.03)
    material = got.materials()[0]
    assert (material.metallic, material.specular, *material.base_color) == pytest.approx(
        [0.5, 0.5, 0.8, 0.8, 0.8], 1e-4
    )
    assert material.properties == {}
    write(got, tmp_path / "again" / "a.dgl3")
    assert files_in(tmp_path / "again") == files_in(path.parent)


def test_edits_of_imported_lamps_and_of_the_world_are_written(path):
    write(Scene(nodes=[floor(0.5), lamp(100, (0, 0, 2))], ambient=GREY), path)
    got = read(path)
    got.ambient = (0.2, 0.2, 0.2)
    node_named(got, "lamp").light.intensity /= 2
    write(got, path)
    assert light_on_floor(path) == pytest.approx(srgb(0.2 + 50 / (4 * math.pi) ** 2), rel=0.03)


def test_values_that_were_edited_in_the_file_win_over_the_stored_originals(path):
    write(Scene(nodes=[floor(1, metallic=1)], ambient=GREY), path)
    text = path.with_name("m.mat").read_text()
    save_file(path.with_name("m.mat"), text + "ambientColor: [0.7, 0, 0, 1]; specularity: 0.3;")
    write(read(path), path := path.parent / "again" / "a.dgl3")
    values = mat_values(path.with_name("m.mat"))
    assert (values["ambientColor"], values["specularity"]) == ([0.7, 0, 0, 1], 0.3)


def test_an_imported_material_gains_no_ambient_light(tmp_path, path):
    save_file(tmp_path / "m.mat", "metallic: 1; specularity: 0.5; roughness: 1;")
    scene = read(save_file(tmp_path / "in.dgl3", dgl.file([dgl.mesh()], [dgl.entity(material="m.mat")])))
    write(replace(scene, ambient=GREY), path)
    values = mat_values(path.with_name("m.mat"))
    assert ("ambientColor" in values, values["specularity"], values["metallic"]) == (False, 0.5, 1)


def test_an_unlit_material_gets_neither_ambient_light_nor_shadows(path):
    write(Scene(nodes=[floor(1, unlit=True, properties={"ambientColor": [1, 1, 1]}), sun()], ambient=GREY), path)
    values = mat_values(path.with_name("m.mat"))
    assert (values["ambientColor"], values["receiveShadows"]) == ([0, 0, 0, 1], 0)


def test_the_world_lights_a_mesh_without_a_material(path):
    write(replace(one_node(), ambient=GREY), path)
    assert light_on_floor(path, 0.5) == pytest.approx(srgb(0.05), abs=1e-5)


def test_metal_in_a_map_reflects_in_full_and_maps_take_the_largest_size(path):
    textures = {
        Role.METALLIC: Texture(image("orm.png", (2, 8), (9, 60, 255, 255)), channel="B"),
        Role.SPECULAR: Texture(image("spec.png", (4, 2), (40, 0, 0, 255))),
        Role.ROUGHNESS: Texture(image("rough.png", (2, 2), (70, 200, 0, 255))),
    }
    write(one_node(materials=[Material("m", metallic=1, roughness=1, textures=textures)]), path)
    values = mat_values(path.with_name("m.mat"))
    maps = [path.with_name(values[f"{name}Texture"]) for name in ("speculatiry", "metallic", "roughness")]
    assert [first_pixel(file)[:3] for file in maps] == [[255] * 3, [255] * 3, [70] * 3]
    assert {decode_png(file.read_bytes()).shape for file in maps} == {(8, 4, 4)}


def test_a_long_floor_is_divided_so_that_every_lamp_lights_it(path):
    places = range(-27, 28, 6)
    scene = Scene(nodes=[floor(60, 2, cuts=30), *(lamp(100, (x, 0, 2), f"lamp{x}") for x in places)])
    assert write(scene, path).startswith("floor: Became entities with new origins")
    assert [light_on_floor(path, x) for x in places] == pytest.approx([srgb(0.7)] * 10, rel=0.25)
    assert_same_surface(world_triangles(read(path)), world_triangles(scene))
    assert check_problems(path) == ""
    scene.nodes[0] = floor(60, 2)
    assert f"floor: {HAS_TOO_MANY_LAMPS}" in write(scene, path)
    assert f"floor: {HAS_TOO_MANY_LAMPS}" in check_problems(path)


def test_a_leaf_that_is_lit_from_behind_needs_back_faces(path):
    leaf = replace(floor(1, double_sided=True), matrix=trs_matrix(rotation=axis_rotation(0, 90)))
    assert write(Scene(nodes=[leaf, lamp(100, (0, -2, 0))]), path) == ""
    scene = Scene(nodes=[leaf, lamp(100, (0, 2, 0))])
    assert f"floor: {HAS_DARK_BACKS}. Set back_faces=True" == write(scene, path)
    assert HAS_DARK_BACKS in check_problems(path)
    assert write(scene, path, back_faces=True) == check_problems(path) == ""
    assert "doubleSided" not in mat_values(path.with_name("m.mat"))


def test_inner_glass_comes_first(tmp_path, path):
    glass = Material("glass", opacity=0.5, blended=True)
    mesh = replace(triangle(), positions=f32([[-1, -1, -1], [1, 1, 0], [0, 1, 1]]))
    layout = {"bottle": (0, 3), "pane": (9, 1), "wine": (0, 2), "ice": (1, 1)}
    nodes = [
        Node(name, matrix=trs_matrix((x, 0, 0), scale=[size] * 3), mesh=mesh, materials=[glass])
        for name, (x, size) in layout.items()
    ]
    write(Scene(nodes=nodes), path)
    assert [entity.name for entity in parsed(path).entities] == ["ice", "pane", "wine", "bottle"]
    assert check_problems(path) == ""
    scene = read(path)
    node_named(scene, "ice").matrix = trs_matrix(scale=[4] * 3)
    assert "wine, bottle: Will be erased" in write(scene, path)
    assert "wine, bottle: A see-through entity is erased" in check_problems(path)


def test_check_notes_what_only_the_game_can_change(path):
    glass = Material("glass", opacity=0.5, blended=True)
    panes = [Node(f"pane{z}", matrix=trs_matrix((0, 0, z)), mesh=triangle(), materials=[glass]) for z in (1, 2)]
    write(Scene(nodes=[Node("bare", mesh=triangle(uvs=[f32(np.eye(3, 2))] * 2)), *panes]), path)
    path.with_name("glass.mat").write_text("diffuseColor: [1, 1, 1, 0.5];")
    report = Report()
    assert io_scene_formats.check(path, report=report).messages == []
    notes = "\n".join(report.notes)
    for words in ("bare: DGL draws nothing with lightmap", "pane2: A see-through", "Without ambientColor", "only 0.1"):
        assert words in notes


def test_a_straw_comes_before_the_glass_that_it_sticks_out_of(path):
    glass = Material("glass", opacity=0.5, blended=True)
    mesh = replace(triangle(), positions=f32([[-1, -1, -1], [1, 1, 0], [0, 1, 1]]))
    scales = {"glass": (1, 1, 1), "straw": (0.1, 0.1, 2)}
    nodes = [Node(name, matrix=trs_matrix(scale=scale), mesh=mesh, materials=[glass]) for name, scale in scales.items()]
    write(Scene(nodes=nodes), path)
    assert [entity.name for entity in parsed(path).entities] == ["straw", "glass"]


@pytest.mark.parametrize("roles", [[Role.BASE_COLOR], [Role.EMISSION], [Role.BASE_COLOR, Role.EMISSION]])
@pytest.mark.parametrize("metallic", [0, 0.1])
def test_color_and_emission_images_add_up_as_in_blender(tmp_path, path, roles, metallic):
    textures = {role: Texture(image(f"{role}.png", color=(188, 188, 188, 255))) for role in roles}  # 0.5 in linear
    material = Material("m", (0.4, 0.4, 0.4), metallic=metallic, emission=(0.2, 0.2, 0.2), textures=textures)
    assert "darkened" in write(one_node(materials=[material]), path)
    (got,) = read(path).materials()
    assert (set(got.textures), got.properties) == (set(roles), {})
    write(read(path), again := tmp_path / "again" / "a.dgl3")
    wanted = srgb((0.2 if Role.BASE_COLOR in roles else 0.4) + (0.1 if Role.EMISSION in roles else 0.2))
    for model in (path, again):
        values = mat_values(model.with_name("m.mat"))
        color, glow = (first_pixel(model.with_name(values[key]))[0] for key in ("diffuseTexture", "emissionTexture"))
        assert (color + glow * values["emissionColor"][3]) / 255 == pytest.approx(wanted, abs=0.02)


def test_what_1_1_imported_goes_back_with_its_numbers(path):
    ground = floor(1, unlit=True, properties={"ambientColor": [0.5, 0, 0, 1]}, extras={"dgl3": {"srgb": True}})
    light = replace(lamp(1000, (0, 0, 2), color=(1, 0.2, 0)), extras={"dgl3": {"id": 0, "order": 0, "name": "lamp"}})
    write(Scene(nodes=[ground, replace(floor(1), name="lit", materials=[]), light]), path)
    values = mat_values(path.with_name("m.mat"))
    assert (values["ambientColor"], "receiveShadows" in values) == ([0.5, 0, 0, 1], False)
    assert parsed(path).lights[0].color[:3] == pytest.approx([1, srgb(0.2), 0])


def test_a_hidden_lamp_does_not_shine(path):
    assert "lamp: Hidden lights" in write(Scene(nodes=[replace(lamp(10, (0, 0, 1)), visible=False)]), path)
    assert parsed(path).lights == []


def test_a_hidden_mesh_can_stay_in_the_file_undrawn(tmp_path, path):
    scene = Scene("a", [floor(1), Node("collider", mesh=triangle(), visible=False)])
    assert "collider: Hidden objects will show" in write(scene, path)
    assert [entity.mesh for entity in parsed(path).entities] == [0, 1]
    assert write(scene, path, draw_hidden=False) == check_problems(path) == ""
    assert ([entity.mesh for entity in parsed(path).entities], len(parsed(path).meshes)) == ([0, -1], 2)
    got = read(path)
    collider = node_named(got, "collider")
    assert (collider.visible, len(collider.mesh.triangles), collider.properties) == (False, 1, {})
    assert write(got, tmp_path / "again" / "a.dgl3") == ""
    assert files_in(tmp_path / "again") == files_in(path.parent)
    collider.visible = True
    write(got, path)
    assert [entity.mesh for entity in parsed(path).entities] == [0, 1]
