"""Baked light. A sun of strength pi, straight above, gives a light of 1."""

import importlib
from contextlib import closing
from itertools import islice

import numpy as np
import pytest

from io_scene_formats.formats.images.decoding import decode
from io_scene_formats.geometry.colors import to_linear
from io_scene_formats.model.material import Role
from io_scene_formats.model.messages import Report

from ....helpers import read
from ...shading_tools import Tree, change_uvs, picture
from ...tools import addon_package, block_names, bpy, collection, export, is_told, key, link, material, printed
from .tools import SMALL, baked, color_at, light_at, module, plane, roof, sky, sun, texel_at


def test_only_what_is_visible_opaque_and_still_casts_a_shadow(tmp_path, capfd):
    plane(size=12)
    sun()
    roof(-4, -3)
    roof(0, -3).hide_render = True
    key(roof(4, -3), "rotation_euler", {1: (0, 0, 0), 9: (0, 0, 1)})
    material(roof(-4, 3), "Glass", Transmission_Weight=1)
    material(roof(0, 3), "Veil", Alpha=0.5)
    roof(4, 3).visible_shadow = False
    scene = baked(tmp_path, light_size=64)
    lights = [light_at(scene, x, y) for y in (-3, 3) for x in (-4, 0, 4)]
    assert lights == pytest.approx([0, *[0.5] * 5], abs=0.06)
    has_light_map = {node.name: Role.LIGHTMAP in node.material(0).textures for node in scene.nodes if node.mesh}
    assert {name for name in has_light_map if has_light_map[name]} == {"Floor", "Roof", "Roof.005"}
    assert "as it moves" in printed(capfd)


def test_lamps_and_meshes_that_are_not_exported_still_count(tmp_path):
    sun()
    roof(-2)
    plane()
    scene = baked(tmp_path, use_selection=True)
    assert [light_at(scene, x, 0) for x in (-2, 2)] == pytest.approx([0, 0.5], abs=0.06)


@pytest.mark.parametrize(("name", "lamps"), [("a.a3d", ["Torch"]), ("a.dgl3", ["Sun", "Torch"])])
def test_baked_lamps_stay_only_where_the_level_ignores_them(tmp_path, name, lamps, capfd):
    plane()
    sun()
    key(link("Torch", bpy.data.lights.new("Torch", "POINT")), "location", {1: (0, 0, 1), 9: (1, 0, 1)})
    scene = baked(tmp_path, name)
    assert "brighter" not in printed(capfd)
    assert {node.name for node in scene.nodes if node.light} >= set(lamps)
    if name == "a.a3d":
        assert (sum(bool(node.light) for node in scene.nodes), light_at(scene, 0, 0)) == (1, pytest.approx(0.5, 0.05))
    else:
        assert all(each.unlit for each in scene.materials())


def test_the_world_and_emission_give_light_also_to_black_metal(tmp_path):
    material(plane(), Base_Color=(0, 0, 0, 1), Metallic=1)
    sky(0.25)
    assert light_at(baked(tmp_path), 0, 0) == pytest.approx(0.25, abs=0.02)
    sky(0)
    ceiling = Tree(plane("Ceiling", size=400, location=(0, 0, 1)), "Glow")
    ceiling.show(ceiling.add("Emission", None, 2.0))
    assert light_at(baked(tmp_path, light_samples=16), 0, 0) == pytest.approx(2, rel=0.1)


def test_an_unlit_image_is_color_times_light_plus_emission(tmp_path):
    glow = {"Emission_Color": (0, 0, 1, 1), "Emission_Strength": 0.3}
    material(plane(), Base_Color=(0.8, 0.4, 0.2, 1), Specular_IOR_Level=0, **glow)
    sun()
    assert color_at(baked(tmp_path, "a.dgl3"), 1, 1) == pytest.approx([0.4, 0.2, 0.4, 1], abs=0.015)
    scene = baked(tmp_path)
    shown = texel_at(scene, 1, 1, Role.LIGHTMAP)[:3] * 2
    assert to_linear(shown) * scene.nodes[0].material(0).base_color == pytest.approx([0.4, 0.2, 0.4], abs=0.02)


def test_a_cut_out_keeps_its_holes_and_lets_light_through_them(tmp_path):
    pixels = np.full((8, 8, 4), 255)
    pixels[:, :4, 3] = 0
    leaf = Tree(plane("Leaf", size=4), "Leaf")
    leaf.set(Alpha=leaf.image(picture(tmp_path / "leaf.png", pixels)).outputs["Alpha"])
    sun()
    scene = baked(tmp_path, "a.dgl3")
    assert [color_at(scene, x, 0)[3] for x in (-1, 1)] == [0, 1]
    bpy.data.objects["Leaf"].location.z = 5
    plane()
    scene = baked(tmp_path)
    assert [light_at(scene, x, 0) for x in (-1, 1)] == pytest.approx([0.5, 0], abs=0.06)


def test_a_back_that_can_be_seen_gets_its_own_light(tmp_path):
    material(plane(size=2), Base_Color=(1, 1, 1, 1), Specular_IOR_Level=0)
    sun()
    scene = baked(tmp_path, "a.dgl3")
    assert [color_at(scene, 0.1, 0.3, facing=side)[0] for side in (1, -1)] == pytest.approx([0.5, 0], abs=0.02)


def test_the_inside_of_a_cube_with_a_lamp_in_it_is_lit(tmp_path):
    bpy.ops.mesh.primitive_cube_add(location=(0, 0, 1))
    material(bpy.context.object)
    link("Lamp", bpy.data.lights.new("Lamp", "POINT"), location=(0, 0, 1))
    scene = baked(tmp_path, "a.dgl3", light_size=64)
    assert color_at(scene, 0.1, 0.3)[0] > 0.2
    assert color_at(scene, 0.1, 0.3, facing=-1)[0] < 0.01


def test_instances_get_their_own_places_in_one_image(tmp_path):
    tiles = collection("Tiles", linked=False)
    tile = plane("Tile", size=2)
    bpy.context.scene.collection.objects.unlink(tile)
    tiles.objects.link(tile)
    for x in (-2, 2):
        link("Copy", instance_type="COLLECTION", instance_collection=tiles, location=(x, 0, 0))
    roof(-2)
    sun()
    scene = baked(tmp_path, "a.dgl3", references=True)
    assert [color_at(scene, x, 0.1)[0] for x in (-2, 2)] == pytest.approx([0, 0.4], abs=0.03)
    joined = baked(tmp_path, "a.g3db", join_static=True)
    assert (sum(len(node.mesh.parts) for node in joined.nodes if node.mesh), len(joined.images())) == (1, 1)


def test_a_door_in_an_instanced_room_leaves_the_rest_of_the_room_baked(tmp_path):
    room = collection("Room", linked=False)
    door = roof(2)
    key(door, "rotation_euler", {1: (0, 0, 0), 9: (0, 0, 1)})
    for obj in (plane(), roof(-2), door, sun()):
        bpy.context.scene.collection.objects.unlink(obj)
        room.objects.link(obj)
    link("Copy", instance_type="COLLECTION", instance_collection=room)
    scene = baked(tmp_path, object_types={"MESH", "EMPTY"})
    assert [light_at(scene, x, 0.1) for x in (-2, 2)] == pytest.approx([0, 0.5], abs=0.06)


def test_each_file_of_a_batch_gets_the_shadows_of_the_others(tmp_path, capfd):
    for x in range(7):
        plane(f"Tile{x}", size=1, location=(2 * x, 0, 0))
    roof(0)
    sun()
    export(tmp_path / "a.a3d", batch_mode="OBJECT", **SMALL | {"light_size": 16})
    lights = [light_at(read(tmp_path / f"a_Tile{x}.a3d"), 2 * x, 0.1) for x in (0, 6)]
    assert lights == pytest.approx([0, 0.5], abs=0.06)
    assert is_told("no light reaches it", "Tile0", printed(capfd))


def test_many_faces_spread_over_several_images(tmp_path):
    for x in range(12):
        plane(size=1, location=(2 * x, 0, 0))
    roof(22)
    sun()
    scene = baked(tmp_path, light_size=16)
    light_maps = {each.textures[Role.LIGHTMAP].image for each in scene.materials()}
    assert len(light_maps) > 1
    assert {decode(image).shape for image in light_maps} == {(16, 16, 4)}
    assert [light_at(scene, 2 * x, 0.1) for x in range(12)] == pytest.approx([0.5] * 11 + [0], abs=0.06)


def test_a3d_keeps_tiled_textures_and_multiplies_the_users_light_map_in(tmp_path):
    tree = Tree(floor := plane())
    change_uvs(floor, lambda uvs: uvs, "Light")
    change_uvs(floor, lambda uvs: uvs * 20)
    tiles = tree.image(picture(tmp_path / "tiles.png"))
    half = tree.image(picture(tmp_path / "half.png", np.full((4, 4, 4), (188, 188, 188, 255))))
    tree.feed(half.inputs[0], tree.add("UVMap", uv_map="Light"))
    tree.set(Base_Color=tree.add("Mix", 1.0, half, tiles, data_type="RGBA", blend_type="MULTIPLY"))
    sun()
    for mode, light in (("OFF", 0.5), ("IMAGE", 0.25)):
        scene = baked(tmp_path / mode, bake_lighting=mode)
        diffuse = scene.materials()[0].textures[Role.BASE_COLOR].image
        assert diffuse.source.read_bytes() == (tmp_path / "tiles.png").read_bytes()
        assert (np.ptp(scene.meshes()[0].uvs[0]), light_at(scene, 0, 1)) == pytest.approx((20, light), abs=0.02)


def test_what_follows_a_keyed_object_casts_no_shadow_even_if_it_is_not_exported(tmp_path):
    rig = link("Rig", bpy.data.armatures.new("Rig"))
    key(rig, "location", {1: (0, 0, 0), 9: (0, 0, 1)})
    roof(-2).constraints.new("COPY_ROTATION").target = rig
    roof(2).modifiers.new("Armature", "ARMATURE").object = rig
    sun()
    plane()
    scene = baked(tmp_path, use_selection=True)
    assert [light_at(scene, x, 0.1) for x in (-2, 2)] == pytest.approx([0.5, 0.5], abs=0.03)


def test_a_procedural_world_is_baked_and_only_what_moves_lacks_it(tmp_path, capfd):
    plane()
    sky(1)
    tree = bpy.context.scene.world.node_tree
    tree.links.new(tree.nodes.new("ShaderNodeTexNoise").outputs[0], tree.nodes["Background"].inputs[0])
    assert light_at(baked(tmp_path), 0, 0) == pytest.approx(0.5, abs=0.05)
    assert "Warning" not in printed(capfd)
    assert bpy.context.scene.world.cycles.sampling_method == "AUTOMATIC"
    key(roof(0), "rotation_euler", {1: (0, 0, 0), 9: (0, 0, 1)})
    assert baked(tmp_path).ambient == pytest.approx([0.5] * 3, abs=0.05)
    sun()
    baked(tmp_path, "a.g3db")
    assert is_told("world's light was left out", "Sky", printed(capfd))


def test_edges_are_cut_only_where_the_light_changes(tmp_path, capfd):
    material(plane()).use_backface_culling = True
    sun()
    even = baked(tmp_path, "a.g3db", bake_lighting="VERTICES", light_size=64).meshes()[0]
    assert (len(even.triangles), even.colors[:, :3]) == (2, pytest.approx(0.5, abs=0.01))
    roof(-2.5, -2.5).data.materials.append(bpy.data.materials[0])
    scene = baked(tmp_path, "a.g3db", bake_lighting="VERTICES", light_size=64)
    floor = next(node.mesh for node in scene.nodes if node.name == "Floor")
    is_far = (floor.positions[:, :2] > 0).any(axis=1)
    assert 0 < is_far.sum() < 0.2 * len(is_far)
    assert floor.colors[:, 0].min() < 0.05
    assert not scene.images()
    assert "Warning" not in printed(capfd)


def test_the_scene_stays_as_it_was_and_gives_the_same_bytes(tmp_path):
    material(plane())
    roof(0)
    sun()
    sky(0.2)

    def state():
        scene = bpy.context.scene
        uv_maps = [mesh.uv_layers.keys() for mesh in bpy.data.meshes]
        return block_names(), len(bpy.data.scenes), uv_maps, scene.render.engine, scene.cycles.samples

    before = state()
    contents = []
    for name in ("a", "b"):
        module("bake.cache").clear()
        folder = export(tmp_path / name / "a.g3db", **SMALL).parent
        contents.append([path.read_bytes() for path in sorted(folder.glob("[ab]*.*"))])
    assert (contents[0], len(contents[0]), state()) == (contents[1], 2, before)


def test_stopping_at_any_step_leaves_nothing_behind(tmp_path):
    export_steps = importlib.import_module(f"{addon_package()}.blender.transfer").export_steps
    g3d = importlib.import_module(f"{addon_package()}.formats").WRITERS[".g3db"]
    material(plane())
    sun()
    sky(0.2)
    before = block_names()

    def steps(name):
        module("bake.cache").clear()
        return closing(export_steps(g3d, tmp_path / name / "a.g3db", SMALL, Report()))

    with steps("whole") as whole:
        labels = list(whole)
    assert set(labels) == {"Baking light", "Denoising light"}
    for count in range(1, len(labels) + 1):
        with steps("stopped") as stopped:
            assert len(list(islice(stopped, count))) == count
        assert (block_names(), len(bpy.data.scenes), (tmp_path / "stopped").exists()) == (before, 1, False)


def test_light_is_baked_again_only_after_a_change(tmp_path, monkeypatch):
    baker = module("lighting.baker")
    bakes = []
    render_light = baker.render_light
    monkeypatch.setattr(baker, "render_light", lambda *arguments: bakes.append(1) or render_light(*arguments))
    module("bake.cache").clear()
    cover = roof(0)
    paint = Tree(cover)
    lamp = sun()
    plane()
    changes = [
        lambda: None,
        lambda: setattr(lamp.data, "energy", 3),
        lambda: setattr(lamp, "rotation_euler", (0.1, 0, 0)),
        lambda: setattr(cover.data.vertices[0], "co", (-2, -2, 0)),
        lambda: paint.set(Base_Color=(1, 0, 0, 1)),
        lambda: paint.set(Emission_Color=(0, 1, 0, 1), Emission_Strength=1),
        lambda: setattr(cover, "location", (1, 0, 3)),
        lambda: sky(0.3),
        lambda: setattr(bpy.context.scene.world.cycles_visibility, "diffuse", False),
    ]
    for count, change in enumerate(changes, 1):
        change()
        for name in ("a.g3db", "a.a3d"):
            baked(tmp_path, name, light_size=16, use_selection=True)
        assert len(bakes) == count


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("a.g3db", {}, "no light"),
        ("a.a3d", {"bake_lighting": "VERTICES"}, "only for G3D"),
        ("a.g3db", {"bake_lighting": "VERTICES", "vertex_colors": False}, "Vertex Colors"),
        ("a.xeg", {}, "cannot hold light"),
    ],
)
def test_what_cannot_be_baked_is_an_error(tmp_path, name, options, cause):
    plane()
    sun().hide_render = True
    before = block_names()
    with pytest.raises(RuntimeError, match=cause):
        export(tmp_path / name, **SMALL | options)
    assert (list(tmp_path.iterdir()), block_names()) == ([], before)
