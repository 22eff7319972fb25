"""Parses written DGL3 and `.mat` files and plays them by the format's rules with none of the product's code."""

import io
import json
import re
import struct
from types import SimpleNamespace

import numpy as np

TO_Z_UP = np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]])


class Stream(io.BytesIO):
    def int(self):
        return struct.unpack("<i", self.read(4))[0]

    def array(self, *shape, kind="<f4"):
        return np.frombuffer(self.read(4 * int(np.prod(shape))), kind).reshape(shape)

    def text(self):
        return self.read(self.int()).decode()

    def repeated(self, read_one):
        return [read_one() for _ in range(self.int())]

    def clips(self, read_frame):
        """The rate, and each clip's frames by its name."""
        return self.int(), dict(self.repeated(lambda: (self.text(), self.repeated(read_frame))))


def _mesh(data):
    mesh = SimpleNamespace(id=data.int(), name=data.text(), bones=[], clips={}, morph_clips={})
    assert not data.int(), "external"
    count = data.int()
    mesh.positions = data.array(count, 3)
    mesh.normals = data.array(count, 3)
    mesh.uvs = data.array(count, 2)
    mesh.lightmap_uvs = data.array(count, 2) if data.int() else None
    mesh.triangles = data.array(data.int(), 3, kind="<i4")
    if data.int():
        mesh.bones = data.repeated(lambda: (data.int(), data.array(3)))
        width = data.int()
        mesh.influences = [(data.array(width, kind="<i4"), data.array(width)) for _ in range(count)]
        mesh.fps, mesh.clips = data.clips(lambda: dict(data.repeated(lambda: (data.int(), data.array(10)))))
    if data.int():
        _, mesh.morph_clips = data.clips(lambda: data.array(2, count, 3))
    return mesh


def _entity(data):
    def value():
        kind = data.int()
        if kind == 0:
            return data.int()
        return data.text() if kind == 5 else data.array(kind).tolist()

    entity = SimpleNamespace(id=data.int(), name=data.text(), external=data.int() and data.text(), mesh=data.int())
    entity.matrix = _matrix(data.array(3), data.array(4), data.array(3))
    entity.properties = dict(data.repeated(lambda: (data.text(), value())))
    return entity


def _light(data):
    return SimpleNamespace(
        id=data.int(), name=data.text(), kind=data.int(), transform=data.array(7), color=data.array(4)
    )


def parsed(path):
    data = Stream(path.read_bytes())
    data.read(8)
    data.read(data.int() + data.int() + data.int())
    mesh_count, entity_count, light_count = data.array(3, kind="<i4")
    return SimpleNamespace(
        meshes=[_mesh(data) for _ in range(mesh_count)],
        entities=[_entity(data) for _ in range(entity_count)],
        lights=[_light(data) for _ in range(light_count)],
    )


def numbered(records):
    return [(record.id, record.name) for record in records]


def mat_values(path):
    return {key: json.loads(value) for key, value in re.findall(r"(?m)^(\w+): (.*);$", path.read_text("utf-8"))}


def _matrix(translation, rotation=(0, 0, 0, 1), scale=(1, 1, 1)):
    x, y, z, w = rotation
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]], float)
    matrix = np.eye(4)
    matrix[:3, :3] = (np.eye(3) + 2 * w * cross + 2 * cross @ cross) * scale
    matrix[:3, 3] = translation
    return matrix


def _skinned(mesh, points, poses):
    heads = {-1: np.zeros(3)}
    posed = {-1: np.eye(4)}
    for bone, (parent, position) in enumerate(mesh.bones):
        heads[bone] = heads[parent] + position
        posed[bone] = posed[parent] @ _matrix(poses[bone][4:7], poses[bone][:4], poses[bone][7:])
    moved = points.copy()
    for vertex, (bones, weights) in enumerate(mesh.influences):
        if weights.any():
            moved[vertex] = weights @ [posed[bone] @ _matrix(-heads[bone]) @ points[vertex] for bone in bones]
    return moved


def posed_corners(path, clip=None, time=0.0):
    """All triangles (t, 3, 3) in Blender's axes, at a time that falls on a frame. Morph clips do not play."""
    document = parsed(path)
    triangles = [np.empty((0, 3, 3))]
    for entity in document.entities:
        if entity.mesh < 0:
            continue
        mesh = document.meshes[entity.mesh]
        points = np.c_[mesh.positions, np.ones(len(mesh.positions))]
        if clip in mesh.clips:
            frames = mesh.clips[clip]
            points = _skinned(mesh, points, frames[min(round(time * mesh.fps), len(frames) - 1)])
        triangles.append((points @ entity.matrix[:3].T @ TO_Z_UP.T)[mesh.triangles])
    return np.concatenate(triangles)
