"""A3D records put together by hand, and the engine's rules applied to plain records."""

import struct
import zlib

import numpy as np

from io_scene_formats import Report
from io_scene_formats.formats.a3d.codec import schema
from io_scene_formats.formats.a3d.codec.decode import decode
from io_scene_formats.formats.a3d.codec.encode import encode
from io_scene_formats.formats.a3d.codec.records import Document
from io_scene_formats.formats.options import ReadOptions
from io_scene_formats.formats.parsing.source import Source

from ...helpers import image, save_file

# One triangle with positions and UVs, as a mesh called "m".
VERTICES = struct.pack("<15f", 0, 0, 0, 0, 0, 1, 0, 0, 1, 0, 0, 1, 0, 0, 0.25)
BODY = (
    bytes.fromhex("7feebfc0 00020000 01 06 000001000200 00000000 00000003 01 0000000000000001 00000000 016d")
    + bytes.fromhex("01 00000000 00000001 01 00000000 01 01 02 00000000 00000004 3c")
    + VERTICES
    + bytes.fromhex("00000000 0003")
)


def packed(body):
    stored = zlib.compress(body)
    return (0x4000 | len(stored)).to_bytes(2) + stored


def source_of(path):
    return Source.open(path, ReadOptions(), Report())


def records(path):
    return {name: array or [] for name, array in decode(source_of(path)).root.items()}


def node(key, name="n", **more):
    return {"id": key, "name": name, "visible": True, **more}


def drawn(key=1, name="m", **more):
    surface = {"indexBegin": 0, "numTriangles": 1, "materialId": 0}
    return node(key, name, **{"indexBufferId": 0, "vertexBuffers": [0], "surfaces": [surface], **more})


def buffer(attributes, rows, key=0, dtype="<f4"):
    return {"attributes": attributes, "data": np.array(rows, dtype).tobytes(), "id": key, "vertexCount": len(rows)}


def moved(x=0, y=0, z=0):
    return np.column_stack([np.eye(3), (x, y, z)])


def saved_records(path, minor=0, **arrays):
    """Save a file with these arrays. Unless they include buffers, it gets buffers with one triangle."""
    indices = {"data": b"\0\0\1\0\2\0", "id": 0, "indexCount": 99}
    root = {"indexBuffers": [indices], "vertexBuffers": [buffer([0], np.eye(3))], **arrays}
    return save_file(path, encode(Document(2, minor, root)))


def saved_material(path, arrays=(), **colors):
    """Save a triangle whose material has an image of one RGBA colour in each of the slots."""
    for slot, color in colors.items():
        save_file(path.with_name(f"{slot}.png"), image(color=color).data)
    return saved_records(
        path,
        meshes=[drawn()],
        vertexBuffers=[buffer([0, 4], np.hstack([np.eye(3), np.eye(3, 2)]))],
        materials=[{"id": 0} | {f"{slot}MapId": key for key, slot in enumerate(colors)}],
        maps=[{"id": key, "channel": 0, "imageId": key} for key in range(len(colors))],
        images=[{"id": key, "url": f"{slot}.png"} for key, slot in enumerate(colors)],
        **dict(arrays),
    )


def map_files(path):
    """The file of each of the first material's maps, by slot."""
    root = records(path)
    slots = {name[:-5]: key for name, key in root["materials"][0].items() if name != "id" and key is not None}
    return {name: path.with_name(root["images"][root["maps"][key]["imageId"]]["url"]) for name, key in slots.items()}


def triangles(path, clip=None, time=0):
    """What the engine draws (t, 3, 3). `time` must be that of a key in every track that has more than one."""
    root = records(path)
    nodes = {r["id"]: r for name, array in root.items() for r in array if "visible" in r}
    listed = next((entry["tracks"] for entry in root["animationClips"] if entry["name"] == clip), ())
    keys = {track["objectName"]: track["keyframes"] for track in root["animationTracks"] if track["id"] in listed}
    joints = {joint["id"] for joint in root["joints"]}

    def square(rows):
        return np.eye(4) if rows is None else np.vstack([rows, (0, 0, 0, 1)])

    def world(record):
        own = keys.get(record["name"])
        local = square(record["transform"] if own is None else own["transform"][np.abs(own["time"] - time).argmin()])
        assert record["id"] in joints or record["parentId"] not in joints or "joints" in record
        return local if record["parentId"] is None else world(nodes[record["parentId"]]) @ local

    found = [np.empty((0, 3, 3))]
    for record in (*root["meshes"], *root["skins"]):
        (vertices,) = (root["vertexBuffers"][key] for key in record["vertexBuffers"])
        sizes = [(3, 3, 4, 4, 2)[code] for code in vertices["attributes"]]
        streams = np.split(np.frombuffer(vertices["data"], "<f4").reshape(-1, sum(sizes)), np.cumsum(sizes)[:-1], 1)
        indices = np.frombuffer(root["indexBuffers"][record["indexBufferId"]]["data"], "<u2")
        for number, surface in enumerate(record["surfaces"]):
            used = indices[surface["indexBegin"] :][: 3 * surface["numTriangles"]]
            points = np.insert(streams[0][used], 3, 1, 1)
            if "joints" not in record:
                found.append((points @ world(record).T)[:, :3].reshape(-1, 3, 3))
                continue
            palette = record["joints"][sum(record["numJoints"][:number]) :][: record["numJoints"][number]]
            binds = {bind["jointId"]: square(bind["matrix"]) for bind in record["bindTransforms"]}
            skins = np.array([world(nodes[key]) @ binds[key] for key in palette])
            pairs = np.hstack(
                [values[used] for code, values in zip(vertices["attributes"], streams, strict=True) if code == 3]
            )
            blended = np.einsum("vw,vwij,vj->vi", pairs[:, 1::2], skins[(pairs[:, ::2] / 3).astype(int)], points)
            found.append(blended[:, :3].reshape(-1, 3, 3))
    return np.concatenate(found)


def every_record(folder):
    """The arrays of a 2.5 file with every kind of record, whose images are put into `folder`."""
    urls = [f"image{number}.png" for number in range(12)]
    for number, url in enumerate(urls):
        save_file(folder / url, image(color=(number, 0, 0, 255)).data)
    slots = [field.name for field in schema.MATERIAL if field.name.endswith("MapId") and "Cube" not in field.name]
    faces = [field.name for field in schema.CUBE_MAP if field.name != "id"]
    light = {"color": 0xFF8000, "intensity": 2, "attenuationBegin": 2, "attenuationEnd": 8, "transform": moved(1, 2, 3)}
    rows = np.hstack([np.eye(3), np.eye(3)[:, :2], np.full((3, 2), 0.5), [[0, 0.75, 3, 0.25]] * 3])
    binds = np.array([(moved(), 20), (moved(y=-1), 21)], schema.BIND)
    keys = np.array([(0.125, moved(1)), (0.5, moved(2, 2))], schema.KEYFRAME)
    sprite = {"width": 4, "height": 2, "originX": 0.25, "originY": 1, "rotation": 0.5, "materialId": 0}
    return {
        "ambientLights": [node(30, "glow", color=0xFF0000, intensity=0.5)],
        "directionalLights": [node(2, "sun", **light)],
        "omniLights": [node(3, "omni", **light)],
        "spotLights": [node(4, "spot", **light, falloff=1, hotspot=0.75)],
        "cameras": [
            node(5, "eye", fov=1.25, nearClipping=0.5, farClipping=90, orthographic=True, transform=moved(z=7))
        ],
        "objects": [
            node(6, "under spot", parentId=4, transform=moved(z=1)),
            node(7, "rig"),
            node(12, "unseen") | {"visible": False},
        ],
        "meshes": [drawn(8, "near", parentId=10), drawn(9, "far", parentId=10)],
        "lods": [node(10, "lod", objects=[8, 9], distances=[10, 250])],
        "decals": [drawn(11, "decal", offset=0.125, transform=moved(3))],
        "sprites": [node(13, "sprite", **sprite, alwaysOnTop=True, perspectiveScale=False, transform=moved(y=4))],
        "joints": [node(20, "hip", parentId=7), node(21, "knee", parentId=20, transform=moved(y=1))],
        "skins": [drawn(22, "skin", bindTransforms=binds, joints=[20, 21], numJoints=[2], parentId=7)],
        "layers": [{"id": 0, "name": "lights", "objects": [2, 3, 4]}, {"id": 1, "name": "props", "objects": [4, 11]}],
        "animationTracks": [
            {"id": n, "objectName": name, "keyframes": keys} for n, name in enumerate(("knee", "omni", "decal"))
        ],
        "animationClips": [
            {"id": 0, "name": "walk", "loop": True, "tracks": [0, 1]},
            {"id": 1, "name": "once", "loop": False, "tracks": [2]},
        ],
        "vertexBuffers": [buffer([0, 4, 4, 3], rows)],
        "images": [{"id": number, "url": url} for number, url in enumerate(urls)],
        "maps": [{"id": number, "channel": 0, "imageId": number} for number in range(6)],
        "cubeMaps": [{"id": 0, **{face: 6 + number for number, face in enumerate(faces)}}],
        "materials": [{"id": 0, "reflectionCubeMapId": 0, **{slot: number for number, slot in enumerate(slots)}}],
    }


def meaning(path):
    """Every field of every record, with names and file names in the place of ids."""
    root = records(path)
    names = {record["id"]: record["name"] for array in root.values() for record in array if "visible" in record}
    urls = {record["id"]: record["url"] for record in root["images"]}
    maps = {record["id"]: urls[record["imageId"]] for record in root["maps"]}
    fields = {}
    for array, record in ((name, entry) for name in root for entry in root[name] if "name" in entry):
        for key, stored in record.items():
            if key in ("objects", "joints"):
                value = sorted(names[member] for member in stored)
            elif key == "bindTransforms":
                value = stored["matrix"]
            elif key == "tracks":
                tracks = [root["animationTracks"][number] for number in stored]
                tracks = [track for track in tracks if len(track["keyframes"]) > 1]  # not those that hold a rest pose
                tracks.sort(key=lambda track: track["objectName"])
                fields[array, record["name"], "targets"] = [track["objectName"] for track in tracks]
                value = np.array([[np.append(time, rows) for time, rows in track["keyframes"]] for track in tracks])
            elif key == "transform" and stored is None:
                value = moved()
            else:
                value = stored
            if key not in ("id", "boxId", "indexBufferId", "vertexBuffers", "objectIds"):
                fields[array, record["name"], key] = names.get(value) if key == "parentId" else value
    for array, table in (("materials", maps), ("cubeMaps", urls)):
        (record,) = root[array]
        fields |= {
            (array, key): table[value] for key, value in record.items() if key not in ("id", "reflectionCubeMapId")
        }
    return fields


def assert_same_records(got, wanted):
    a, b = meaning(got), meaning(wanted)
    assert a.keys() == b.keys()
    for key, value in b.items():
        if isinstance(value, float | np.ndarray):
            np.testing.assert_allclose(a[key], value, atol=1e-5, err_msg=str(key))
        else:
            assert a[key] == value, key
    np.testing.assert_allclose(triangles(got), triangles(wanted), atol=1e-5)


def saved_tank(folder, parts, materials=(), textures=(), spare_meshes=0, at_end=b""):
    """A Tanki 3 file, packed field by field. `parts` gives each triangle's material indices; the first is the root."""

    def ints(*values):
        return struct.pack(f"<{len(values)}i", *values)

    def text(name):
        return ints(len(name)) + name.encode() + bytes(-len(name) % 4)

    def block(tag, items, after=b""):
        payload = ints(len(items)) + b"".join(items) + after
        return ints(tag, len(payload)) + payload

    mesh = bytes(28) + ints(3, 1, 1) + np.eye(3, dtype="<f4").tobytes() + ints(1, 3) + b"\0\0\1\0\2\0\0\0"
    body = block(4, [text(name) + struct.pack("<3f", 0.5, 0.25, 1) + text("art.psd") for name in materials])
    body += block(2, [text(name) + mesh for name in [*parts, *["spare"] * spare_meshes]])
    body += block(3, [text(name) + bytes(40) for name in parts], ints(-1, *[0] * (len(parts) - 1)))
    body += block(5, [ints(n, n, len(used), *used) for n, used in enumerate(parts.values())]) + at_end
    for number, name in enumerate(textures):
        save_file(folder / name, b"RIFF\0\0\0\0WEBP" + bytes([number]) * 30)
    return save_file(folder / "object.a3d", b"A3D\0" + ints(3, 1, len(body)) + body)
