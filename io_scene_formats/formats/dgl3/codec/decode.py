"""From the bytes of a DGL3 file to its records."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ....model.types import Array, Values
from ....model.validation import find_cycle, within
from ...parsing.binary import ByteReader
from ...parsing.numbers import shortest
from ...parsing.source import Source
from . import records
from .records import ClipFrames, Document, EntityRecord, Frames, GeometryRecord, LightRecord, MeshRecord, SkeletonRecord


def decode(source: Source) -> Document:
    data = ByteReader(source)
    document = read_header(data)
    mesh_count = data.count("meshes", least_size=16)
    entity_count = data.count("entities", least_size=60)
    light_count = data.count("lights", least_size=0)
    document.meshes = [read_mesh(data) for _ in range(mesh_count)]
    properties = PropertyReader(data)
    document.entities = [read_entity(data, properties) for _ in range(entity_count)]
    # The original exporter counted its lamps and wrote none of them.
    while len(document.lights) < light_count and data.left:
        document.lights.append(read_light(data))
    document.missing_lights = light_count - len(document.lights)
    if data.left:
        source.report.note("Bytes after the last record were ignored", source.path.name)
    return document


def read_header(data: ByteReader) -> Document:
    """A document that has no records yet."""
    if not data.data.startswith(records.MAGIC):
        raise data.error('this is not a DGL file: it does not start with "DGL3" or a DGL2 header')
    data.skip(len(records.MAGIC))
    version_offset = data.offset
    version = data.int32()
    if version != records.VERSION:
        raise data.error(f"the version is {version}, and only {records.VERSION} exists", version_offset)
    name_size = data.count("header bytes", least_size=1)
    creator_size = data.count("header bytes", least_size=1)
    data_size = data.count("header bytes", least_size=1)
    return Document(name=data.text(name_size), creator=data.text(creator_size), data=data.take(data_size))


def read_flag(data: ByteReader) -> bool:
    """Whether an optional part follows."""
    return data.int32() != 0


def read_mesh(data: ByteReader) -> MeshRecord:
    return MeshRecord(
        offset=data.offset,
        id=data.int32(),
        name=data.string(),
        content=data.string() if read_flag(data) else read_geometry(data),
    )


def read_geometry(data: ByteReader) -> GeometryRecord:
    vertex_count = data.count("vertices", least_size=32)
    positions = data.array("f4", vertex_count, 3)
    normals = data.array("f4", vertex_count, 3)
    uvs = [data.array("f4", vertex_count, 2)]
    if read_flag(data):
        uvs.append(data.array("f4", vertex_count, 2))
    triangles = read_triangles(data, vertex_count)
    skeleton = read_skeleton(data, vertex_count) if read_flag(data) else None
    morphs = read_morphs(data, vertex_count) if read_flag(data) else None
    return GeometryRecord(positions, normals, uvs, triangles, skeleton, morphs)


def read_triangles(data: ByteReader, vertex_count: int) -> Array:
    count = data.count("triangles", least_size=12)
    start = data.offset
    triangles = data.array("i4", count, 3)
    if not within(triangles, vertex_count):
        outside = (triangles < 0) | (triangles >= vertex_count)
        first = int(outside.argmax())
        offset = start + first * triangles.itemsize
        raise data.error(f"vertex index {triangles.flat[first]} is outside {vertex_count} vertices", offset)
    return triangles


def read_skeleton(data: ByteReader, vertex_count: int) -> SkeletonRecord:
    bones = read_bones(data)
    width = data.count("weights to a vertex", least_size=8 * vertex_count)
    # Each vertex has its bone indices and then as many weights, which are floats.
    influences = data.array("i4", vertex_count, 2, width if vertex_count else 0)
    return SkeletonRecord(
        bones=bones,
        indices=influences[:, 0],
        weights=influences[:, 1].view("<f4"),
        frames=read_frames(data, partial(read_poses, data, bone_count=len(bones)), least_frame_size=4),
    )


def read_poses(data: ByteReader, frame_count: int, *, bone_count: int) -> ClipFrames:
    """Frames mostly list as many bones as there are, and are then read in one step."""
    frame_type = records.pose_frame_type(bone_count)
    if frame_count * frame_type.itemsize <= data.left:
        rows = np.frombuffer(data.data, frame_type, frame_count, data.offset)
        if (rows["count"] == bone_count).all():
            data.skip(rows.nbytes)
            return rows["poses"]
    frames = []
    for _ in range(frame_count):
        count = data.count("bone transforms", least_size=records.BONE_POSE.itemsize)
        frames.append(data.array(records.BONE_POSE, count))
    return frames


def read_bones(data: ByteReader) -> Array:
    start = data.offset
    count = data.count("bones", least_size=records.BONE.itemsize)
    bones = data.array(records.BONE, count)
    if not within(bones["parent"] + 1, count + 1):  # a root's parent is -1
        raise data.error("a bone's parent does not exist", start)
    bone_in_cycle = find_cycle(bones["parent"].tolist())
    if bone_in_cycle is not None:
        raise data.error(f"bone {bone_in_cycle} is its own ancestor", start)
    return bones


def read_morphs(data: ByteReader, vertex_count: int) -> Frames:
    def read_positions_and_normals(frame_count: int) -> ClipFrames:
        return [data.array("f4", 2, vertex_count, 3) for _ in range(frame_count)]

    return read_frames(data, read_positions_and_normals, least_frame_size=24 * vertex_count)


def read_frames(data: ByteReader, read_clip: Callable[[int], ClipFrames], *, least_frame_size: int) -> Frames:
    block = Frames(fps=data.int32(), clips=[])
    for _ in range(data.count("clips", least_size=8)):
        name = data.string()
        frame_count = data.count("frames", least_size=least_frame_size)
        if least_frame_size == 0:  # the file's size sets no limit to a count of empty frames
            frame_count = 0
        block.clips.append((name, read_clip(frame_count)))
    return block


class PropertyReader:
    """Copies of one object mostly follow each other, and their equal properties are then decoded once."""

    def __init__(self, data: ByteReader) -> None:
        self.data = data
        self.last_bytes = b""
        self.last_properties: Values = {}

    def read(self) -> Values:
        data = self.data
        start = data.offset
        if self.last_bytes and data.data.startswith(self.last_bytes, start):
            data.offset += len(self.last_bytes)
            return self.last_properties.copy()
        count = data.count("properties", least_size=12)
        self.last_properties = {data.string(): read_value(data) for _ in range(count)}
        self.last_bytes = data.data[start : data.offset]
        for value in self.last_properties.values():
            if isinstance(value, list):  # entities must not share a vector, which can be changed in place
                self.last_bytes = b""
        return self.last_properties.copy()


def read_entity(data: ByteReader, properties: PropertyReader) -> EntityRecord:
    offset = data.offset
    (entity_id,) = data.unpack("i")
    name = data.string()
    (is_external,) = data.unpack("i")
    external = data.string() if is_external else None
    mesh_id, *transform = data.unpack("i10f")
    return EntityRecord(
        id=entity_id,
        name=name,
        external=external,
        mesh=mesh_id,
        position=transform[:3],
        rotation_and_scale=transform[3:],
        properties=properties.read(),
        offset=offset,
    )


def read_value(data: ByteReader) -> records.PropertyValue:
    start = data.offset
    kind = data.int32()
    if kind == records.INT_PROPERTY:
        return data.int32()
    if kind == records.STRING_PROPERTY:
        return data.string()
    if kind == records.FLOAT_PROPERTY:
        return shortest(data.floats(1)[0])
    if kind in records.VECTOR_PROPERTIES:
        return [shortest(value) for value in data.floats(kind)]
    raise data.error(f"property type {kind} does not exist", start)


def read_light(data: ByteReader) -> LightRecord:
    return LightRecord(
        id=data.int32(),
        name=data.string(),
        kind=data.int32(),
        position=data.floats(3),
        rotation=data.floats(4),
        color=data.floats(4),
    )
