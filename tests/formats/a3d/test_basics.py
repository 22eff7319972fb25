"""Reading and writing each kind of record, and the errors and problems that name a record."""

import math

import numpy as np
import pytest
from hypothesis import given

from io_scene_formats import FormatError
from io_scene_formats.formats.a3d.codec import schema
from io_scene_formats.model.animation import Clip
from io_scene_formats.model.material import Material, Role, Texture
from io_scene_formats.model.scene import Light, LightKind, Node, Scene, Skin

from ...geometry.mesh.grids import grid_mesh
from ...helpers import (
    area,
    assert_same_surface,
    axis_rotation,
    check_problems,
    f32,
    first_pixel,
    image,
    node_named,
    one_node,
    read,
    read_error,
    read_warnings,
    round_trip,
    save_file,
    track,
    triangle,
    trs_matrix,
    world_triangles,
    write,
)
from ...strategies import make_scene, seeds
from . import files as a3d
from .files import drawn, every_record, moved, node, saved_records

JOINTED = [a3d.buffer([0, 3], [[1, 0, 0, 0, 1, 0, 0], [0, 1, 0, 0, 0.5, 3, 0.5], [0, 0, 1, 3, 1, 0, 0]])]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.a3d"


def skin(**more):
    binds = np.array([(moved(z=-1), 11)], schema.BIND)
    return drawn(**{"bindTransforms": binds, "joints": [10, 11], "numJoints": [2], **more})


def keyed(name, key=0, times=(1, 0.5)):
    return {
        "id": key,
        "objectName": name,
        "keyframes": np.array([(time, moved(x=time)) for time in times], schema.KEYFRAME),
    }


def test_every_record_comes_back(path):
    scene = read(saved_records(path, 5, **every_record(path.parent)))
    write(scene, copy := path.parent / "out" / "b.a3d", version="2.5")
    a3d.assert_same_records(copy, path)
    warnings = write(scene, copy)
    assert all(loss in warnings for loss in ("Cameras became", "no LODs", "no layers", "Decals will not show"))
    assert "about three digits" in write(scene, copy, version="2.6")
    assert_same_surface(world_triangles(read(copy)), world_triangles(scene), 1e-3)


def test_lights_and_cameras_point_along_plus_z_and_children_stay(path):
    scene = read(saved_records(path, 5, **every_record(path.parent)))
    spot = node_named(scene, "spot")
    assert (-spot.matrix[:3, 2]).tolist() == [0, 0, 1]
    assert (spot.light.range, spot.light.spot_angle, spot.light.spot_blend) == (8, 1, 0.25)
    assert spot.light.color[0] == pytest.approx(1) and spot.light.color[1] < 0.25 and spot.light.color[2] == 0
    np.testing.assert_allclose(spot.matrix @ node_named(scene, "under spot").matrix, trs_matrix((1, 2, 4)))
    np.testing.assert_allclose(scene.ambient, (0.2140411, 0, 0), atol=1e-6)  # half of full red on screen


def test_a_light_without_a_range_gets_one_and_bright_colours_keep_their_hue(path):
    write(Scene(nodes=[Node("l", light=Light(LightKind.POINT, (2.0, 0.0, 0.0), 4.0))], ambient=(0, 0, 3)), path)
    (light,), (ambient,) = a3d.records(path)["omniLights"], a3d.records(path)["ambientLights"]
    assert (light["attenuationEnd"], light["color"], ambient["color"]) == (32, 0xFF0000, 0xFF)
    # At a third of the range, 8000 W of red give 1.78, which is 1.287 on screen. Two thirds of the lamp arrive there.
    assert (light["intensity"], ambient["intensity"]) == pytest.approx((1.287 * 1.5, 1.612), abs=0.002)


def test_a_sprite_turns_clockwise_about_its_origin(path):
    sprite = node(
        2,
        width=4,
        height=2,
        originX=0,
        originY=0,
        rotation=math.pi / 2,
        alwaysOnTop=False,
        perspectiveScale=True,
        parentId=1,
    )
    scene = read(saved_records(path, sprites=[sprite], objects=[node(1, transform=moved(9))]))
    np.testing.assert_allclose(world_triangles(scene)[0], [[-2, 0, 0], [-2, -4, 0], [0, -4, 0]], atol=1e-6)


def test_any_object_can_be_a_sprite_or_an_lod(path):
    sprite, lod = {"a3d": {"kind": "SPRITE"}}, {"a3d": {"kind": "LOD"}}
    scene = Scene(
        nodes=[
            Node("lod", matrix=trs_matrix((5, 0, 0)), mesh=triangle(), extras=lod),
            Node("flat", 0, mesh=triangle(), extras=sprite),
        ]
    )
    scene.nodes += [Node("child", 1, mesh=triangle()), Node("dot", extras=sprite)]
    scene.clips = [Clip("c", 1, [track(0, [0], [[5, 0, 0]]), track(3, [0])])]
    warnings, root = write(scene, path, version="2.5"), a3d.records(path)
    sprites = {
        s["name"]: (s["parentId"], s["transform"][0, 3], s["width"], s["originX"], s["originY"])
        for s in root["sprites"]
    }
    assert sprites == {"flat": (None, 0, 1, 0, 1), "dot": (None, 0, 1, 0.5, 0.5)}
    assert [lod["distances"].tolist() for lod in root["lods"]] == [[1e9], [1000, 2000]]
    assert "Sprites will stay still" in warnings and "had no distance" in warnings


def test_quirks_of_real_files(path):
    camera = node(3, "eye", fov=35, nearClipping=1, farClipping=9, orthographic=False, transform=np.zeros((3, 4)))
    light = node(1, "sun", color=0x01010100, intensity=1)
    hidden = node(5, "hidden", parentId=7) | {"visible": False}
    buffers = [a3d.buffer([0], np.eye(3)), a3d.buffer([4], [[np.nan, 0]] * 3, 1)]
    meshes = [drawn(vertexBuffers=[0, 1], parentId=5), drawn(6, "bare", surfaces=[], parentId=99)]
    saved_records(
        path,
        5,
        meshes=meshes,
        directionalLights=[light],
        cameras=[camera],
        vertexBuffers=buffers,
        objects=[node(4, "child", parentId=1), hidden],
        ambientLights=[light | {"id": 7}],
    )
    scene, warnings = read(path), read_warnings(path)
    assert node_named(scene, "child").parent == scene.nodes.index(node_named(scene, "m"))
    assert [node.name for node in scene.nodes if not node.visible] == ["m", "child", "hidden"]
    assert node_named(scene, "eye").camera.fov < 1 and abs(np.linalg.det(node_named(scene, "eye").matrix)) == 1
    assert "Malformed cameras" in warnings and "UVs were set to 0" in warnings


def test_skin_indices_are_three_times_the_place_in_the_palette(path):
    joints = [node(10, "a", parentId=9), node(11, "b", parentId=10, transform=moved(z=3))]
    saved_records(
        path,
        skins=[skin(transform=moved(99))],
        joints=joints,
        objects=[node(9, "skeleton root", transform=moved(y=10))],
        vertexBuffers=JOINTED,
    )
    assert world_triangles(read(path)).tolist() == [[[1, 10, 0], [0, 11, 1], [0, 10, 3]]]


def test_tracks_without_a_clip_form_one_and_drive_all_nodes_of_their_name(path):
    scene = read(saved_records(path, meshes=[drawn(1), drawn(2)], animationTracks=[keyed("m"), keyed("lost", 1, [2])]))
    (clip,) = scene.clips
    assert (clip.name, clip.duration, clip.loop) == ("", 2, True)
    assert world_triangles(scene, clip, 0.75)[:, 1, 0].tolist() == [0.75, 0.75]
    write(scene, path)
    root = a3d.records(path)
    assert [track["objectName"] for track in root["animationTracks"]] == ["m"]
    assert [mesh["name"] for mesh in root["meshes"]] == ["m", "m"]
    assert (root["animationClips"][0]["name"], read(path).clips[0].duration) == (None, 2)


@pytest.mark.parametrize(
    ("uv_sets", "version", "most"), [(1, "2.0", 65535), (5, "2.0", 52428), (5, "2.6", 65535), (1, "TANKI2", 65535)]
)
def test_large_meshes_are_split_and_joined_again(path, uv_sets, version, most):
    mesh = grid_mesh(270, 270)
    mesh.smooth, mesh.uvs = True, [mesh.positions[:, :2]] * uv_sets
    scene = round_trip(one_node(mesh), path, version=version)
    assert area(world_triangles(scene)) == 269**2
    if version == "TANKI2":
        assert [len(piece.positions) <= most for piece in scene.meshes()] == [True, True]
    else:
        assert [node.name for node in scene.nodes] == ["thing"]
        assert most - 3 < max(buffer["vertexCount"] for buffer in a3d.records(path)["vertexBuffers"]) <= most


def test_the_index_limit(path):
    mesh = triangle(smooth=True)
    mesh.parts[0].indices = np.tile(mesh.triangles, (174763, 1))
    write(one_node(mesh), path)
    counts = [buffer["indexCount"] for buffer in a3d.records(path)["indexBuffers"]]
    assert (len(counts), sum(counts)) == (2, 524289)


def test_vertices_have_all_that_the_engines_materials_need(path):
    write(one_node(triangle(uvs=[f32([[0, 0], [1, 0], [0, 1]])]), materials=[Material("red", (1.0, 0.0, 0.0))]), path)
    root = a3d.records(path)
    assert root["vertexBuffers"][0]["attributes"].tolist() == [0, 4, 1, 2]
    assert np.frombuffer(root["vertexBuffers"][0]["data"], "<f4")[:12].tolist() == [0, 0, 0, 0, 1, 0, 0, 1, 1, 0, 0, -1]
    assert root["boxes"][0]["box"].tolist() == [0, 0, 0, 1, 1, 0]
    assert first_pixel(path.with_name(root["images"][0]["url"])) == [255, 0, 0, 255]
    assert (read(path).materials()[0].base_color, read(path).images()) == ((1, 0, 0), [])
    save_file(path.with_name(root["images"][0]["url"]), image().data)  # painted over since
    assert len(read(path).images()) == 1


def test_half_floats_refuse_what_they_cannot_hold(path):
    with pytest.raises(FormatError, match="above 65504"):
        write(one_node(), path, version="2.6", scale=1e5)


def test_what_hangs_from_a_bone_still_follows_it(path):
    scene = Scene(nodes=[Node("rig"), Node("bone", 0, joint=True), Node("prop", 1, trs_matrix((1, 0, 0)), triangle())])
    scene.nodes += [Node("lamp", 1, trs_matrix((2, 0, 0)), light=Light(LightKind.SUN)), Node("idle", joint=True)]
    scene.clips = [
        Clip("c", 1, [track(1, [0, 1], rotations=[axis_rotation(2, 0), axis_rotation(2, 180)], scales=[[1, 1, 1]])])
    ]
    got, root = round_trip(scene, path), a3d.records(path)
    assert {name: [r["name"] for r in root[name]] for name in ("skins", "joints", "objects")} == {
        "skins": ["prop"],
        "joints": ["bone"],
        "objects": ["rig", "idle"],
    }
    assert_same_surface(world_triangles(got, got.clips[0], 0.5), world_triangles(scene, scene.clips[0], 0.5))
    keys = {track["objectName"]: track["keyframes"] for track in root["animationTracks"]}
    assert len(keys["bone"]) == 3
    np.testing.assert_allclose(keys["lamp"]["transform"][keys["lamp"]["time"] == 0.5][0, :, 3], (0, 2, 0), atol=1e-6)
    low, high = root["boxes"][root["skins"][0]["boxId"]]["box"].reshape(2, 3)
    assert (low <= (-2, -1, 0)).all() and (high >= (2, 2, 0)).all()


def test_a_hidden_parent_does_not_hide_its_children_and_scale_is_never_zero(path):
    scene = one_node(visible=False)
    scene.add(Node("child", 0, trs_matrix(scale=(1, 1, 0)), triangle()))
    scene.clips = [Clip("c", 1, [track(1, [0, 1], scales=[[0, 0, 0], [1, 1, 1]])]), Clip("empty", 1)]
    warnings = write(scene, path)
    assert [(node.name, node.visible) for node in read(path).nodes if node.mesh] == [("child", True), ("thing", False)]
    assert "scale of 0" in warnings
    assert [(clip.name, clip.duration) for clip in read(path).clips] == [("c", 1), ("empty", 1)]
    assert check_problems(path) == ""


def test_a_mirrored_mesh_that_grows_from_nothing_stays_mirrored(path):
    scene = one_node(grid_mesh(2, 2), matrix=np.diag([-1.0, 1, 1, 1]))
    scene.clips = [Clip("grow", 1, [track(0, [0, 1], scales=[[0, 0, 0], [-1, 1, 1]])])]
    assert "inside out" not in write(scene, path)
    assert (read(path).clips[0].nodes[0].scale.values.prod(axis=1) < 0).all()


def test_many_joints_get_several_palettes(path):
    mesh = grid_mesh(100, 2)
    mesh.joints, mesh.weights = mesh.positions[:, :1].astype(np.int32), np.ones((200, 1), np.float32)
    scene = one_node(mesh, skin=Skin(list(range(1, 101)), np.tile(np.eye(4), (100, 1, 1))))
    scene.nodes += [Node(f"j{n}", matrix=trs_matrix((0, 0, n % 7))) for n in range(100)]
    write(scene, path)
    assert a3d.records(path)["skins"][0]["numJoints"].tolist() == [33, 33, 33, 4]
    assert_same_surface(a3d.triangles(path), world_triangles(scene))


@given(seeds)
def test_the_engines_rules_give_the_scenes_positions(tmp_path_factory, seed):
    scene, path = make_scene(seed), tmp_path_factory.mktemp("a3d") / "a.a3d"
    write(scene, path, max_joints=9)
    for clip, time in [(None, 0), *((clip, time) for clip in scene.clips for time in (0, 0.25, 1))]:
        assert_same_surface(a3d.triangles(path, clip and clip.name, time), world_triangles(scene, clip, time))


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"meshes": [drawn(indexBufferId=4)]}, 'node 1 "m": index buffer 4 does not exist'),
        ({"meshes": [drawn(vertexBuffers=[4])]}, "vertex buffer 4 does not exist"),
        ({"meshes": [drawn(surfaces=[{"indexBegin": 1, "numTriangles": 1}])]}, "indices 1 to 4 of a buffer with 3"),
        ({"meshes": [drawn()], "vertexBuffers": [a3d.buffer([0], np.eye(3)[:2])]}, "outside its 2 vertices"),
        ({"meshes": [drawn()], "vertexBuffers": [a3d.buffer([9], np.eye(3))]}, "attribute 9 does not exist"),
        ({"meshes": [drawn()], "vertexBuffers": [a3d.buffer([0, 1], np.eye(3))]}, "too few for 3 vertices"),
        (
            {
                "meshes": [drawn(vertexBuffers=[0, 1])],
                "vertexBuffers": [a3d.buffer([0], np.eye(3)[:n], n - 2) for n in (2, 3)],
            },
            "differ in",
        ),
        ({"objects": [node(1, parentId=2), node(2, parentId=1)]}, "its own ancestor"),
        ({"lods": [node(1, objects=[8], distances=[1])]}, "level 8 does not exist"),
        ({"skins": [skin()], "vertexBuffers": JOINTED}, "joint 10 of the skin does not exist"),
        ({"skins": [skin(numJoints=[])], "vertexBuffers": JOINTED, "joints": [node(10), node(11)]}, "numJoints needs"),
        ({"objects": [node(1)], "animationTracks": [keyed("n", times=[np.inf])]}, "not a finite number"),
    ],
)
def test_errors_name_the_record(path, arrays, message):
    assert message in read_error(saved_records(path, 5, **arrays))


@pytest.mark.parametrize(
    ("arrays", "wanted"),
    [
        (
            {"meshes": [drawn(boxId=0)], "boxes": [{"id": 0, "box": [0] * 6}]},
            ["no UVs", "no tangents", "no material", "bounding box"],
        ),
        (
            {"meshes": [drawn(vertexBuffers=[0, 0], transform=np.diag([-1, 1, 1, 0])[:3])]},
            ["several vertex buffers", "inside out"],
        ),
        (
            {
                "meshes": [drawn()],
                "vertexBuffers": [a3d.buffer([0], np.full((3, 3), np.nan))],
                "indexBuffers": [{"id": 0, "indexCount": 0, "data": bytes(2**20)}],
            },
            ["NaN", "over 524287"],
        ),
        (
            {
                "objects": [node(1, transform=np.zeros((3, 4))), node(1, transform=np.triu(np.ones((3, 4))))],
                "animationTracks": [keyed("n")],
            },
            ["ID is repeated", "scale of 0", "shear", "several nodes"],
        ),
        (
            {"joints": [node(2)], "decals": [drawn(offset=0)], "objects": [node(3, parentId=2)]},
            ["drops decals", "parent is a joint"],
        ),
        (
            {
                "skins": [skin(numJoints=[41])],
                "joints": [node(10), node(11, parentId=10)],
                "vertexBuffers": JOINTED,
                "animationTracks": [keyed("m")],
            },
            ["over 33 joints", "not in its bind list", "aimed at a skin"],
        ),
        (
            {"materials": [{"id": 0}, {"id": 1, "diffuseMapId": 0}], "maps": [{"id": 0, "channel": 0, "imageId": 3}]},
            ["no diffuse map", "image that does not exist"],
        ),
    ],
)
def test_check_finds(path, arrays, wanted):
    found = check_problems(saved_records(path, **arrays))
    assert [problem for problem in wanted if problem not in found] == []


def test_check_looks_at_the_images(path):
    write(one_node(materials=[Material("m", (1.0, 1.0, 1.0), textures={Role.BASE_COLOR: Texture(image())})]), path)
    save_file(path.with_name("picture.png"), image(size=(3, 4)).data)
    assert "not powers of two" in check_problems(path)
