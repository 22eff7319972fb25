"""G3D through Blender: what games look up survives unless it is edited, and libGDX shades as Cycles does."""

import itertools
import json
import math

import numpy as np
import pytest

from ...formats.g3d import files as g3d
from ...helpers import axis_rotation
from ..tools import bpy, export, link, load, material, mesh_of, wedge


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.g3dj"


def exported(path):
    return json.loads(export(path.with_name("again.g3dj")).read_text())


@pytest.mark.parametrize("make", [g3d.garage, g3d.rigs])
def test_ids_parts_and_parents_survive(path, make):
    load(g3d.saved_json(path, make()))
    tree = exported(path)
    assert g3d.ids_and_parents(tree) == g3d.ids_and_parents(make())
    for clip in (None, *(clip["id"] for clip in tree["animations"])):
        got, wanted = (np.sort(g3d.triangles(each, clip, 500).reshape(-1, 3), axis=0) for each in (tree, make()))
        np.testing.assert_allclose(got, wanted, atol=1e-5)


def test_uv_mappings_tangents_and_numbers_survive(path):
    source = g3d.garage()
    numbers = {"specular": [1, 0.5, 0.25], "shininess": 9.607843}
    source["materials"][0] |= numbers
    load(g3d.saved_json(path, source))
    tree = exported(path)
    car = next(node for node in tree["nodes"] if node["id"] == "car")
    assert [part["uvMapping"] for part in car["parts"]] == [[[0]], [[], [0]]]
    assert all("TANGENT" in mesh["attributes"] for mesh in tree["meshes"] if mesh["parts"][0]["id"] == "hull")
    assert [part["id"] for part in tree["meshes"][0]["parts"]][:2] == ["hull", "door"]
    assert {name: tree["materials"][0][name] for name in numbers} == numbers


@pytest.mark.parametrize("extension", [".g3dj", ".g3db"])
def test_the_games_data_comes_back(path, extension):
    bpy.context.scene.world = bpy.data.worlds.new("Dusk")
    export(path)
    ambient = json.loads(path.read_text())["extras"]["ambient"]
    wedge("Collider", hide_render=True)["solid"] = True
    link("Spawn")["team"] = {"name": "red", "size": [2, 4]}
    torch = link("Torch", bpy.data.lights.new("Torch", "SPOT"), rotation_euler=(1, 0, 0.5))
    torch.data.energy = 500
    view = link("Map", bpy.data.cameras.new("Map"))
    view.data.type = "ORTHO"
    view.data.ortho_scale = 30

    load(export(path.with_suffix(extension), draw_hidden=False))
    objects = bpy.data.objects
    assert objects["Collider"].hide_render and objects["Collider"]["solid"] is True
    assert objects["Spawn"]["team"].to_dict() == {"name": "red", "size": [2, 4]}
    assert (objects["Torch"].data.type, objects["Torch"].data.energy) == ("SPOT", pytest.approx(500))
    np.testing.assert_allclose(objects["Torch"].matrix_basis.to_euler(), (1, 0, 0.5), atol=1e-5)
    assert (objects["Map"].data.type, objects["Map"].data.ortho_scale) == ("ORTHO", pytest.approx(30))
    tree = exported(path)
    assert tree["extras"]["ambient"] == pytest.approx(ambient)
    assert len(g3d.triangles(tree)) == 0


def test_an_import_keeps_the_files_vertex_buffers(path):
    for name in "abc":
        wedge(name)
    load(export(path, vertex_buffers="SEPARATE"))
    assert len(exported(path)["meshes"]) == 3


def test_the_children_of_a_flat_parent_are_drawn_in_their_places(path):
    child = wedge("Child", parent=link("Flat", scale=(2, 2, 0)), rotation_euler=(0.5, 0, 0), location=(1, 2, 3))
    bpy.context.view_layer.update()
    wanted = np.array([child.matrix_world @ vertex.co for vertex in child.data.vertices])
    tree = exported(path)
    assert all(np.linalg.det(world.astype(np.float32)) > 0 for _, world in g3d.walk(tree))
    corners = g3d.z_up(g3d.triangles(tree)).reshape(-1, 1, 3)
    assert np.linalg.norm(corners - wanted, axis=2).min(axis=0).max() < 0.01


def test_edits_to_parts_win(path):
    load(g3d.saved_json(path, g3d.garage()))
    for name in ("wreck", "wires"):
        bpy.data.objects.remove(bpy.data.objects[name])
    mesh = bpy.data.objects["car"].data
    mesh.materials.append(bpy.data.materials["rust"])
    mesh.polygons[0].material_index = 1
    mesh.attributes["part_index"].data[1].value = 0
    outline = g3d.ids_and_parents(exported(path))
    assert len(outline["uses"]["car"]) == 3
    assert dict(outline["sizes"])["hull"] == 3


def test_edits_to_parents_win(path):
    load(g3d.saved_json(path, g3d.rigs()))
    objects = bpy.data.objects
    objects["Armature"].location.z = 1
    objects["body"].parent = objects["both"]
    parents = g3d.ids_and_parents(exported(path))["parents"]
    assert (parents["root bone"], parents["body"]) == ("Armature", "both")


def test_wide_turns_of_an_unedited_clip_get_no_more_keys(path):
    keys = [{"keytime": 500 * n, "rotation": axis_rotation(1, 45 * n).tolist()} for n in range(3)]
    load(g3d.saved_json(path, g3d.model(animations=[{"id": "c", "bones": [{"boneId": "n", "keyframes": keys}]}])))
    assert len(exported(path)["animations"][0]["bones"][0]["keyframes"]) == 3


def rendered_from_above(path, width, height):
    """A pixel for each unit square, under a white sun that shines straight down."""
    scene = bpy.context.scene
    link("Sun", bpy.data.lights.new("Sun", "SUN")).data.energy = math.pi
    scene.camera = link("Camera", bpy.data.cameras.new("Camera"), location=(width / 2, height / 2, 5))
    scene.camera.data.type = "ORTHO"
    scene.camera.data.ortho_scale = max(width, height)
    scene.render.engine = "CYCLES"
    scene.view_settings.view_transform = "Standard"
    scene.cycles.samples = 16
    scene.cycles.max_bounces = 0
    scene.cycles.use_denoising = False
    scene.cycles.filter_width = 0.01
    scene.render.dither_intensity = 0
    scene.render.resolution_x, scene.render.resolution_y = width, height
    scene.render.filepath = str(path)
    bpy.ops.render.render(write_still=True)
    return np.array(bpy.data.images.load(str(path)).pixels).reshape(height, width, 4)[..., :3]


def test_libgdxs_formula_comes_close_to_cycles(path):
    """Each material is seen in its highlight, on the highlight's flank, and well away from it."""
    colors = [(0.02, 0.02, 0.02), (0.2, 0.2, 0.2), (0.8, 0.8, 0.8), (0.6, 0.05, 0.02), (0.02, 0.2, 0.5)]
    grid = list(itertools.product(colors, (0.3, 0.5, 0.7, 1.0), (0, 0.1)))
    tilts = np.radians([0, 5, 15, 30])
    for column, (color, roughness, glow) in enumerate(grid):
        corners = [
            (column + x, row + y, (y - 0.5) * math.tan(tilt))
            for row, tilt in enumerate(tilts)
            for x, y in ((0.2, 0.2), (0.8, 0.2), (0.8, 0.8), (0.2, 0.8))
        ]
        tiles = link("Tiles", mesh_of(corners, np.arange(len(corners)).reshape(-1, 4).tolist()))
        inputs = {"Base Color": (*color, 1), "Roughness": roughness, "Emission Strength": glow}
        material(tiles, str(column), **inputs)

    entries = {int(entry["id"]): entry for entry in exported(path)["materials"]}
    engine = [[g3d.shaded(entries[n], 1, cosine, cosine) for n in range(len(grid))] for cosine in np.cos(tilts)]
    errors = np.abs(engine - rendered_from_above(path.with_name("cycles.png"), len(grid), len(tilts)))
    assert errors.mean() < 0.02
    assert errors.max() < 0.17  # on the flank of a sharp highlight on a dark colour
