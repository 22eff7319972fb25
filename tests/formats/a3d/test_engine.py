"""What the writer does for Alternativa3D, judged on the records, and what `check` says of records made by hand."""

import numpy as np
import pytest
from hypothesis import given

import io_scene_formats
from io_scene_formats import FormatError, Report, check
from io_scene_formats.formats.a3d.codec import schema
from io_scene_formats.formats.a3d.engine.limits import STILL_IN_LOD
from io_scene_formats.model.animation import Clip
from io_scene_formats.model.scene import Camera, Light, LightKind, Node, Scene

from ...geometry.mesh.grids import grid_mesh
from ...helpers import (
    assert_same_surface,
    axis_rotation,
    check_problems,
    node_named,
    one_node,
    read,
    track,
    triangle,
    trs_matrix,
    world_triangles,
    write,
)
from ...strategies import seeds
from . import files as a3d
from .files import drawn, moved, node, saved_records
from .scenes import a3d_node, built, built_nodes, built_world, distances_above, make_wide_scene, snake, without_sprites

MIRROR = np.diag([-1.0, 1, 1, 1])
BOX = [{"id": 0, "box": [0, 0, 0, 1, 1, 1]}]
SPRITE = {"width": 2, "height": 2, "originX": 0.5, "originY": 0.5, "rotation": 0}
SPRITE |= {"alwaysOnTop": False, "perspectiveScale": True}
CAMERA = {"fov": 1, "nearClipping": 1, "farClipping": 9, "orthographic": False}
SPOT = {"color": 255, "intensity": 1, "attenuationBegin": 0, "attenuationEnd": 1, "falloff": 1, "hotspot": 1}
# What the engine lacks, so that no file can have it.
LACKS = ("drops decals", "sprite's visibility is ignored", "inside an LOD plays only")
TOO_BRIGHT = "wash"  # random lights and light maps can be, in Blender too


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.a3d"


def written(scene, path, **options):
    write(scene, path, **{"version": "2.5"} | options)
    return a3d.records(path)


@pytest.mark.parametrize("options", [{}, {"version": "2.5"}])
@given(seed=seeds)
def test_every_export_passes_the_check_and_keeps_its_shape(tmp_path_factory, options, seed):
    scene, path = make_wide_scene(seed), tmp_path_factory.mktemp("wide") / "a.a3d"
    write(scene, path, **options)
    assert [
        line for line in check_problems(path).splitlines() if not any(lack in line for lack in (*LACKS, TOO_BRIGHT))
    ] == []
    built_nodes(a3d.records(path))
    got, wanted = without_sprites(read(path)), without_sprites(scene)
    assert_same_surface(world_triangles(got), world_triangles(wanted), 1e-3)
    for clip in got.clips:
        original = next(other for other in wanted.clips if other.name == clip.name)
        assert_same_surface(world_triangles(got, clip, 0.25), world_triangles(wanted, original, 0.25), 1e-3)


def test_only_meshes_that_are_never_mirrored_get_a_box(path):
    mesh = triangle()
    scene = Scene(nodes=[Node("mirror", matrix=MIRROR), Node("left", 0, mesh=mesh), Node("twice", 0, MIRROR, mesh)])
    scene.nodes += [Node("flipper"), Node("later", 3, mesh=mesh)]
    scene.clips = [Clip("flip", 1, [track(3, [0, 1], scales=[[1, 1, 1], [1, -1, 1]])])]
    snake(scene, 2, parent=0)
    assert "later: Will show inside out" in write(scene, path)
    root = a3d.records(path)
    assert [record["name"] for record in root["meshes"] + root["skins"] if record["boxId"] is not None] == ["twice"]


def test_a_mesh_below_two_mirrors_that_cancel_keeps_its_box_and_passes_the_check(path):
    scene = Scene(nodes=[Node("outer"), Node("inner", 0, mesh=triangle())])
    flips = [track(index, [0, 1], scales=[[1, 1, 1], [-1, 1, 1]]) for index in (0, 1)]
    scene.clips = [Clip("flip", 1, flips)]
    assert written(scene, path)["meshes"][0]["boxId"] is not None
    assert check_problems(path) == ""


def test_clips_share_one_rest_key_for_what_others_move(path):
    scene = Scene(nodes=[Node(name, matrix=trs_matrix((0, 0, 5))) for name in ("a", "b", "c", "still")])
    scene.clips = [Clip(name, 1, [track(n, [0, 1], [[0, 0, 5], [1, 0, 5]])]) for n, name in enumerate("ABC")]
    scene.clips[0].nodes.append(track(3, [0], [[0, 0, 5]]))
    root = written(scene, path)
    tracks = root["animationTracks"]
    names = [sorted(tracks[key]["objectName"] for key in clip["tracks"]) for clip in root["animationClips"]]
    assert (names, len(tracks)) == ([["a", "b", "c", "still"], ["a", "b", "c"], ["a", "b", "c"]], 7)
    rest = next(record for record in tracks if record["objectName"] == "b")
    assert rest["keyframes"]["transform"].tolist() == [moved(z=5).tolist()]


def test_nodes_of_one_name_that_move_differently_are_renamed(path):
    scene = Scene(nodes=[Node("a"), Node("a"), Node("a")])
    scene.clips = [Clip("c", 1, [track(0, [0], [[1, 0, 0]]), track(1, [0], [[2, 0, 0]])])]
    assert "a.001, a.002: Objects or bones of one name were renamed" in write(scene, path)


@pytest.mark.parametrize(("spots", "size"), [(0, 33), (6, 33), (7, 31), (15, 21), (99, 12)])
def test_palettes_leave_room_for_the_files_lights(path, spots, size):
    """3 constants for a joint, 4 for a spot light and 5 more must fit in 128."""
    scene = Scene(nodes=[Node("spot", light=Light(LightKind.SPOT)) for _ in range(spots)])
    snake(scene, 60)
    assert written(scene, path)["skins"][0]["numJoints"].max() == size
    assert f"can crash on lighting a surface with over {size} joints" in write(scene, path, max_joints=40)
    assert a3d.records(path)["skins"][0]["numJoints"].max() == 40


@pytest.mark.parametrize("content", [{"camera": Camera()}, {"mesh": triangle(), "kind": "DECAL"}])
def test_what_the_parser_drops_is_neither_a_parent_nor_a_level(path, content):
    scene = Scene(
        nodes=[a3d_node("dropped", matrix=trs_matrix((5, 6, 7)), **content), Node("child", 0, trs_matrix((0, 0, -2)))]
    )
    scene.nodes += [a3d_node("lod", kind="LOD"), a3d_node("level", 2, distance=30, **content)]
    root = written(scene, path)
    assert built_world(root, "child")[:3, 3].tolist() == [5, 6, 5]
    assert distances_above(root, "level_node") == [30]


def test_nested_and_sheared_levels_keep_their_distances(path):
    scene = Scene(nodes=[a3d_node("a", kind="LOD"), a3d_node("b", 0, "LOD", 90), a3d_node("c", 1, "LOD", 50)])
    scene.add(a3d_node("leaf", 2, distance=10, mesh=triangle()))
    scene.nodes[1].matrix[0, 1] = 0.5
    assert distances_above(written(scene, path), "leaf") == [10, 50, 90]
    assert distances_above(written(scene, path, scale=2.0), "leaf") == [20, 100, 180]
    assert node_named(read(path, scale=0.5), "leaf").extras["a3d"]["lod_distance"] == 10


@pytest.mark.parametrize("lod_is", ["the armature", "beside it", "below it"])
def test_skinned_levels_stay_in_their_lod_and_share_tracks(path, lod_is):
    scene = Scene()
    near = snake(scene, 3, name="near")
    if lod_is == "the armature":
        scene.nodes[0].extras = {"a3d": {"kind": "LOD"}}
    else:
        near.parent = scene.add(a3d_node("lod", 0 if lod_is == "below it" else -1, "LOD", matrix=trs_matrix((0, 9, 0))))
    near.extras = {"a3d": {"lod_distance": 20}}
    scene.add(a3d_node("far", near.parent, distance=80, mesh=near.mesh, skin=near.skin))
    bend = track(2, [0, 1], [[1, 0, 0]], [axis_rotation(2, 0), axis_rotation(2, 90)])
    scene.clips = [Clip("c", 1, [bend, track(0, [0, 1], [[0, 0, 0], [0, 0, 4]])])]
    root = written(scene, path)
    assert (distances_above(root, "near"), distances_above(root, "far")) == ([20], [80])
    assert [record["objectName"] for record in root["animationTracks"]].count("near1") == 1
    assert (len(root["joints"]), check_problems(path)) == (6, f"near, far: {STILL_IN_LOD}")
    assert STILL_IN_LOD in write(scene, path, version="2.5")
    assert_same_surface(a3d.triangles(path, "c", 1), world_triangles(scene, scene.clips[0], 1))


def test_a_skin_outside_an_lod_is_not_drawn_into_it_by_its_bones(path):
    scene = Scene(nodes=[a3d_node("lod", kind="LOD")])
    snake(scene, 2, parent=0).parent = -1
    assert distances_above(written(scene, path), "snake") == []


def test_sprites_stay_in_their_lod(path):
    scene = Scene(nodes=[a3d_node("lod", kind="LOD", matrix=trs_matrix((1, 0, 0))), a3d_node("card", 0, "SPRITE", 70)])
    scene.nodes += [a3d_node("group", 0, distance=10), a3d_node("deep", 2, "SPRITE", matrix=trs_matrix((0, 2, 0)))]
    root = written(scene, path)
    assert (distances_above(root, "card"), distances_above(root, "deep")) == ([70], [1e9, 10])
    assert built_world(root, "deep")[:3, 3].tolist() == [1, 2, 0]


@pytest.mark.parametrize("parent_kind", [None, "LOD"])
def test_a_stretched_sprite_keeps_its_sides(path, parent_kind):
    scene = Scene(nodes=[a3d_node("above", kind=parent_kind, matrix=trs_matrix(scale=(2, 1, 1)))])
    scene.add(a3d_node("banner", 0, "SPRITE", 9, matrix=trs_matrix(scale=(3, 0.5, 1))))
    root = written(scene, path)
    mean = np.linalg.norm(built_world(root, "banner")[:3, :3], axis=0).mean()
    sprite = built(root, "banner")[0]
    assert [sprite["width"] * mean, sprite["height"] * mean] == pytest.approx([6, 0.5])
    assert np.ptp(world_triangles(read(path)), axis=(0, 1)) == pytest.approx([6, 0.5, 0])


def test_a_sprite_is_read_with_its_mean_scale(path):
    saved_records(path, sprites=[node(1, **SPRITE, transform=np.diag([4, 1, 1, 1])[:3])])
    assert np.ptp(world_triangles(read(path)), axis=(0, 1)) == pytest.approx([4, 4, 0])


@pytest.mark.parametrize(("intensity", "color"), [(0.2, 0x7C5900), (1, 0xFFBC00), (3, 0xFFBD00)])
def test_a_suns_intensity_goes_into_its_colour(path, intensity, color):
    warnings = write(Scene(nodes=[Node("sun", light=Light(LightKind.SUN, (1.0, 0.5, 0.0), intensity))]), path)
    (sun,) = a3d.records(path)["directionalLights"]
    assert (sun["color"], sun["intensity"], "dimmer" in warnings) == (color, 1, intensity > 1)


def test_a_lights_range_does_not_scale_with_its_node(path):
    scene = Scene(nodes=[Node("small", matrix=trs_matrix(scale=(0.25,) * 3))])
    scene.add(Node("bulb", 0, light=Light(LightKind.POINT, range=10.0)))
    assert written(scene, path)["omniLights"][0]["attenuationEnd"] == 40
    assert node_named(read(path), "bulb").light.range == 10


@pytest.mark.parametrize(("kind", "array"), [(LightKind.POINT, "omniLights"), (LightKind.SPOT, "spotLights")])
def test_the_scale_option_scales_a_written_lights_attenuation(path, kind, array):
    light = Light(kind, range=10.0, properties={"attenuation_start": 0.25})
    (record,) = written(Scene(nodes=[Node("lamp", light=light)]), path, scale=4.0)[array]
    assert (record["attenuationBegin"], record["attenuationEnd"]) == (10, 40)
    assert np.linalg.norm(record["transform"][:, :3], axis=0).tolist() == [1, 1, 1]  # which would scale it again


@pytest.mark.parametrize("array", ["omniLights", "spotLights"])
def test_the_scale_option_scales_a_read_lights_range(path, array):
    saved_records(path, **{array: [node(1, "lamp", **SPOT | {"attenuationBegin": 10, "attenuationEnd": 40})]})
    light = node_named(read(path, scale=0.25), "lamp").light
    assert (light.range, light.properties["attenuation_start"]) == (10, 0.25)


def test_sections_keep_their_layer_and_follow_the_first_ones_flag(path):
    root = written(one_node(grid_mesh(260, 260), layers=["ground"], visible=False), path)
    assert root["layers"][0]["objects"].tolist() == [record["id"] for record in root["meshes"]]
    assert [record["visible"] for record in root["meshes"][:2]] == [False, True]
    assert [(node.visible, node.layers) for node in read(path).nodes] == [(False, ["ground"])]


def lod(key, *levels, **more):
    return node(key, f"lod{key}", **{"objects": levels, "distances": [9] * len(levels)} | more)


def skin(count=1, indices=(0, 0, 0), weights=2, **more):
    ids = list(range(10, 10 + count))
    binds = np.array([(moved(), key) for key in ids], schema.BIND)
    rows = [[*corner, index, 1, *[0, 0] * (weights - 1)] for corner, index in zip(np.eye(3), indices, strict=True)]
    return {
        "skins": [drawn(bindTransforms=binds, joints=ids, numJoints=[count], **more)],
        "joints": [node(key, f"j{key}", parentId=5) for key in ids],
        "vertexBuffers": [a3d.buffer([0, *[3] * (weights // 2)], rows)],
    }


def key_at(key, name, matrix):
    return {"id": key, "objectName": name, "keyframes": np.array([(0, matrix[:3])], schema.KEYFRAME)}


def clips(*track_ids):
    return [{"id": key, "loop": True, "tracks": tracks} for key, tracks in enumerate(track_ids)]


BOXED = {"meshes": [drawn(boxId=0, parentId=5)], "boxes": BOX}
LIGHT_MAPPED = {
    "materials": [{"id": 0, "lightMapId": 0}],
    "maps": [{"id": 0, "channel": 1, "imageId": 0}],
    "images": [{"id": 0, "url": "light.png"}],
}
TWELVE_LAMPS = {
    "omniLights": [node(50 + number, **SPOT) for number in range(9)],
    "spotLights": [node(70 + number, **SPOT) for number in range(3)],
}
SUN = {"color": 0xE0E0E0, "intensity": 1}
TWO_TRACKS = {"objects": [node(1, "a"), node(2, "b")], "animationClips": clips([0, 1], [1])}
# The words of a problem, whether it stops the engine, a file that has it, and the change that cures it.
RULES = [
    ("culled in plain", False, BOXED | {"objects": [node(5, transform=MIRROR[:3])]}, {"meshes": [drawn(parentId=5)]}),
    ("culled in plain", False, BOXED | {"animationTracks": [key_at(0, "m", MIRROR)]}, {"animationTracks": []}),
    (
        "culled in plain",
        False,
        skin(boxId=0) | {"boxes": BOX, "objects": [node(5, transform=MIRROR[:3])]},
        {"objects": [node(5)]},
    ),
    ("holds NaN", False, BOXED | {"boxes": [{"id": 0, "box": [0, 0, 0, 1, np.nan, 1]}]}, {"boxes": BOX}),
    ("fewer than six", True, BOXED | {"boxes": [{"id": 0, "box": [0]}]}, {"boxes": BOX}),
    ("does not cover", False, skin(boxId=0) | {"boxes": [{"id": 0, "box": [0] * 6}]}, {"boxes": BOX}),
    (
        "has no track",
        False,
        TWO_TRACKS | {"animationTracks": [key_at(0, "a", moved(1)), key_at(1, "b", moved(1))]},
        {"animationTracks": [key_at(0, "a", moved()), key_at(1, "b", moved(1))]},
    ),
    ("over 33 joints", True, skin(34), skin(33)),
    ("over 31 joints", True, skin(32) | {"spotLights": [node(50 + n, **SPOT) for n in range(7)]}, skin(31)),
    ("vertex inputs", True, skin(weights=8) | LIGHT_MAPPED, skin(weights=6)),
    ("over 6 weights", True, skin(weights=8) | TWELVE_LAMPS | {"materials": [{"id": 0}]}, skin(weights=6)),
    (
        "add up as screen values",
        False,
        {"directionalLights": [node(1, **SUN), node(2, **SUN)]},
        {"directionalLights": [node(1, **SUN), node(2, **SUN, transform=np.diag([1, -1, -1, 1])[:3])]},
    ),
    ("not 3 times", False, skin(2, (0, 3, 6)), skin(2, (0, 3, 3))),
    ("not multiplied", False, skin(3, (0, 1, 2)), skin(3, (0, 3, 6))),
    ("stored after", True, {"lods": [lod(1, 2), lod(2)]}, {"lods": [lod(2), lod(1, 2)]}),
    ("level is a", True, {"lods": [lod(1, 2)], "joints": [node(2)]}, {"joints": [], "objects": [node(2)]}),
    ("level is a", True, {"lods": [lod(2, 1)], "decals": [drawn(offset=0)]}, {"decals": [], "meshes": [drawn()]}),
    ("level is a", True, {"lods": [lod(1, 2)], "cameras": [node(2, **CAMERA)]}, {"lods": [lod(1)]}),
    ("fewer distances", True, {"lods": [lod(1, 2, distances=[])], "objects": [node(2)]}, {"lods": [lod(1, 2)]}),
    ("skin as a level", False, skin() | {"lods": [lod(2, 1)], "objects": [node(5)]}, {"lods": [lod(2, 5)]}),
    (
        "even an LOD",
        False,
        {"lods": [lod(1, 2)], "sprites": [node(2, **SPRITE, parentId=1)]},
        {"sprites": [node(2, **SPRITE)]},
    ),
    ("camera or decal", False, {"cameras": [node(5, **CAMERA)], **BOXED}, {"meshes": [drawn()]}),
    ("camera or decal", False, {"decals": [drawn(5, offset=0)], **BOXED}, {"meshes": [drawn()]}),
    (
        "intensity is ignored",
        False,
        {"directionalLights": [node(1, color=255, intensity=0.5)]},
        {"directionalLights": [node(1, color=128, intensity=1)]},
    ),
    (
        "uneven scale",
        False,
        {"sprites": [node(1, **SPRITE, transform=np.diag([2, 1, 1, 1])[:3])]},
        {"sprites": [node(1, **SPRITE, transform=np.diag([2, 2, 2, 1])[:3])]},
    ),
]


@pytest.mark.parametrize(("words", "fails", "arrays", "cure"), RULES, ids=[rule[0] for rule in RULES])
def test_check_tells_a_fault_from_its_cure(path, words, fails, arrays, cure):
    faults = check(saved_records(path, 5, **arrays), report=Report())
    assert (words in "\n".join(faults.messages), words in "\n".join(faults.failures)) == (True, fails)
    assert words not in check_problems(saved_records(path, 5, **arrays | cure))


def test_with_hundreds_of_animated_objects_clips_put_back_only_their_own_skeleton(path):
    scene = Scene()
    snake(scene, 2)
    boxes = [scene.add(Node(f"box{number}")) for number in range(200)]
    scene.clips = [Clip(f"c{node}", 1, [track(node, [0, 1], [[0, 0, 0], [1, 0, 0]])]) for node in (1, 2, *boxes)]
    report = Report()
    io_scene_formats.write(scene, path, report=report)
    assert [len(message.names) for message in report.entries if "do not put back" in message.text] == [202]
    assert "do not put back" in " ".join(report.notes)
    got = read(path)
    names = [{got.nodes[each.node].name for each in clip.nodes} for clip in got.clips]
    assert names == [{"snake0", "snake1"}] * 2 + [{f"box{number}"} for number in range(200)]


def test_keys_that_clips_share_count_towards_the_size_limit(path):
    keyframes = np.array([(time, moved(z=time)) for time in range(100)], schema.KEYFRAME)
    clips = [{"id": key, "loop": True, "name": f"c{key}", "objectIds": [1], "tracks": [0]} for key in range(100)]
    tracks = [{"id": 0, "keyframes": keyframes, "objectName": "a"}]
    saved_records(path, objects=[node(1, "a")], animationTracks=tracks, animationClips=clips)
    assert len(read(path).clips) == 100
    with pytest.raises(FormatError, match="raise max_inflated_mb"):
        read(path, max_inflated_mb=1)
