"""What games look things up by survives an A3D round trip, direct or through Blender, and edits win."""

import numpy as np
import pytest

from io_scene_formats.formats.a3d.codec import schema, tanki
from io_scene_formats.model.material import Material, Role, Texture

from ...formats.a3d import files as a3d
from ...formats.a3d.files import drawn, moved, node, saved_records, saved_tank
from ...helpers import first_pixel, image, one_node, read, write

bpy = pytest.importorskip("bpy")

from ...engines.renderer import cycles_picture, look_at  # noqa: E402
from ..tools import export, load, principled  # noqa: E402

HIDDEN = {"visible": False}


@pytest.fixture(params=["direct", "through Blender"])
def again(request, tmp_path):
    def trip(path, **options):
        copy = tmp_path / "out" / path.name
        if request.param == "direct":
            write(read(path), copy, **options)
        else:
            load(path)
            export(copy, **options)
        return copy

    return trip


def flags(path):
    root = a3d.records(path)
    return {r["name"]: r["visible"] for array in ("objects", "meshes", "skins", "joints") for r in root[array]}


def wreck(folder):
    binds = np.array([(moved(), 7)], schema.BIND)
    return saved_records(
        folder / "a.a3d",
        objects=[node(1, "wreck") | HIDDEN, node(2, "axle", parentId=1), node(6, "rig", parentId=1)],
        meshes=[drawn(3, "wheel", parentId=2), drawn(4, "spare", parentId=2) | HIDDEN],
        joints=[node(7, "bone", parentId=6)],
        skins=[drawn(8, "driver", bindTransforms=binds, joints=[7], numJoints=[1])],
        vertexBuffers=[a3d.buffer([0, 3], [[*corner, 0, 1, 0, 0] for corner in np.eye(3)])],
    )


def map_contents(path):
    return {slot: (file.name, file.read_bytes()) for slot, file in a3d.map_files(path).items()}


@pytest.mark.parametrize(
    "slots",
    [("diffuse",), ("diffuse", "light"), ("diffuse", "glossiness", "specular", "opacity", "normal", "light")],
)
def test_a_files_maps_go_back_unchanged(tmp_path, again, slots):
    path = a3d.saved_material(tmp_path / "a.a3d", **dict.fromkeys(slots, (200, 100, 50, 128)))
    assert map_contents(again(path)) == map_contents(path)


@pytest.mark.parametrize(
    "values",
    [
        {"roughness": 0.9, "specular": 0.2, "opacity": 0.5, "blended": True},
        {"metallic": 1.0, "roughness": 0.2},
        {"unlit": True},
        {"roughness": 1.0, "textures": {Role.ROUGHNESS: Texture(image())}},
    ],
)
def test_an_exports_maps_go_back_unchanged(tmp_path, again, values):
    write(one_node(materials=[Material("m", (0.6, 0.3, 0.1), **values)]), path := tmp_path / "a.a3d")
    assert map_contents(again(path)) == map_contents(path)


def test_an_edited_roughness_gives_an_import_new_maps(tmp_path):
    (obj,) = load(a3d.saved_material(tmp_path / "a.a3d", diffuse=(200, 100, 50, 255))).values()
    principled(obj.active_material).inputs["Roughness"].default_value = 1
    assert first_pixel(a3d.map_files(export(tmp_path / "b.a3d"))["specular"]) == [0, 0, 0, 255]


def test_an_imported_light_map_shows_in_the_dark(tmp_path):
    path = a3d.saved_material(tmp_path / "a.a3d", diffuse=(200, 120, 60, 255), light=(96, 96, 96, 255))
    load(path)
    look_at((1 / 3, 1 / 3, 1 / 3), (1, 1, 1), 0.1, pixels=(4, 4))
    shown = cycles_picture(tmp_path, samples=1)[0, 0, :3] * 255
    assert shown == pytest.approx(np.array([200, 120, 60]) * 2 * 96 / 255, abs=3)


def test_lights_go_back_with_their_numbers(tmp_path, again):
    lights = {
        "ambientLights": [node(2, "sky", color=0x806040, intensity=0.5)],
        "directionalLights": [node(3, "sun", color=0xC0B0A0, intensity=1, transform=np.diag([1, -1, -1, 1])[:3])],
        "omniLights": [
            node(4, "lamp", color=0x804020, intensity=2, attenuationBegin=1, attenuationEnd=8, transform=moved(z=2))
        ],
    }
    root = a3d.records(again(a3d.saved_material(tmp_path / "a.a3d", lights, diffuse=(9, 9, 9, 255))))
    for array, (light,) in lights.items():
        assert [(each["color"], each["intensity"]) for each in root[array]] == [(light["color"], light["intensity"])]


def test_each_node_keeps_its_own_flag(tmp_path, again):
    assert flags(again(path := wreck(tmp_path))) == flags(path)


def test_what_blender_shows_wins_over_the_files_flags(tmp_path):
    objects = load(wreck(tmp_path))
    assert not any(obj.visible_get() for obj in objects.values())
    objects["wheel"].hide_viewport = objects["wheel"].hide_render = False
    scene = read(export(tmp_path / "b.a3d"))
    assert [node.name for node in scene.nodes if node.mesh and node.visible] == ["wheel"]


def test_root_joints_get_a_parent_only_if_their_armature_is_moved(tmp_path):
    path = saved_records(
        tmp_path / "a.a3d",
        joints=[node(7, "bone")],
        skins=[drawn(8, bindTransforms=np.array([(moved(), 7)], schema.BIND), joints=[7], numJoints=[1])],
        vertexBuffers=[a3d.buffer([0, 3], [[*corner, 0, 1, 0, 0] for corner in np.eye(3)])],
    )
    armature = load(path)["Armature"]
    root = a3d.records(export(tmp_path / "b.a3d"))
    assert (root["objects"], root["joints"][0]["parentId"]) == ([], None)
    armature.location.z = 5
    assert a3d.triangles(export(tmp_path / "b.a3d"))[0, :, 2].tolist() == pytest.approx([5, 5, 6])


def test_order_surfaces_unused_things_and_light_alpha_are_kept(tmp_path, again):
    surfaces = [{"indexBegin": 3 * n, "numTriangles": 1, "materialId": 0} for n in range(2)]
    keys = np.array([(0, moved()), (1, moved(1))], schema.KEYFRAME)
    path = saved_records(
        tmp_path / "a.a3d",
        meshes=[drawn(1, "zebra", surfaces=surfaces), drawn(2, "collider", surfaces=[]), drawn(3, "ant", parentId=2)],
        indexBuffers=[{"id": 0, "indexCount": 6, "data": np.array([0, 1, 2, 2, 1, 3], "<u2").tobytes()}],
        vertexBuffers=[a3d.buffer([0], np.eye(4, 3))],
        materials=[{"id": 0}, {"id": 1, "diffuseMapId": 0}],
        maps=[{"id": 0, "channel": 0, "imageId": 0}],
        images=[{"id": 0, "url": "winter.png"}],
        directionalLights=[node(4, "sun", color=0x80FF0000, intensity=1)],
        animationTracks=[{"id": 0, "objectName": "ant", "keyframes": keys}],
        animationClips=[
            {"id": n, "name": name, "loop": True, "tracks": [0]} for n, name in enumerate(("walk", "idle"))
        ],
    )
    root = a3d.records(again(path))
    zebra, collider, ant = root["meshes"]
    assert [(r["name"], len(r["surfaces"])) for r in root["meshes"]] == [("zebra", 2), ("collider", 0), ("ant", 1)]
    assert root["vertexBuffers"][collider["vertexBuffers"][0]]["data"] == np.eye(4, 3, dtype="<f4").tobytes()
    assert (ant["parentId"], zebra["parentId"]) == (collider["id"], None)
    assert [clip["name"] for clip in root["animationClips"]] == ["walk", "idle"]
    assert "winter.png" in [record["url"] for record in root["images"]]
    assert root["directionalLights"][0]["color"] == 0x80FF0000


def test_a_tank_comes_back_as_it_was(tmp_path, again):
    parts = {"hull": [1], "rTrack": [1], "BoundBox": [0], "lTrack": [-1]}
    path = saved_tank(tmp_path, parts, ["box", "paint", "idle"], ["lightmap.webp", "tracks.webp"], spare_meshes=1)
    copy = again(path, version="TANKI3")
    before, after = (tanki.decode(a3d.source_of(file)) for file in (path, copy))
    assert (after.materials, after.objects) == (before.materials, before.objects)
    assert [(t.name, t.parent) for t in after.transforms] == [(t.name, t.parent) for t in before.transforms]
    assert [mesh.name for mesh in after.meshes] == [*parts, "spare"]
    assert sorted(file.name for file in copy.parent.glob("*.webp")) == ["lightmap.webp", "tracks.webp"]
