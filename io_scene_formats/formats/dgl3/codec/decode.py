"""Decodes the bytes of a DGL3 file into records."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ....model.types import Array, Values
from ....model.validation import find_cycle, within
from ...parsing.binary import ByteReader
from ...parsing.numbers import shortest_float
from ...parsing.source import Source
from . import records
from .records import (
    Animation,
    Document,
    EntityRecord,
    Frames,
    GeometryRecord,
    LightRecord,
    MeshRecord,
    MorphFrames,
    PoseFrames,
    SkeletonRecord,
)


def decode(source: Source) -> Document:
    data = ByteReader(source)
    document = read_header(data)
    mesh_count = data.count("meshes", min_size=16)
    entity_count = data.count("entities", min_size=60)
    light_count = data.count("lights", min_size=0)
    document.meshes = [read_mesh(data) for _ in range(mesh_count)]
    document.entities = [read_entity(data) for _ in range(entity_count)]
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
    name_size = data.count("header bytes", min_size=1)
    creator_size = data.count("header bytes", min_size=1)
    data_size = data.count("header bytes", min_size=1)
    return Document(name=data.text(name_size), creator=data.text(creator_size), data=data.take(data_size))


def read_flag(data: ByteReader) -> bool:
    """Whether an optional field follows."""
    return data.int32() != 0


def read_mesh(data: ByteReader) -> MeshRecord:
    return MeshRecord(
        offset=data.offset,
        id=data.int32(),
        name=data.string(),
        content=data.string() if read_flag(data) else read_geometry(data),
    )


def read_geometry(data: ByteReader) -> GeometryRecord:
    vertex_count = data.count("vertices", min_size=32)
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
    count = data.count("triangles", min_size=12)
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
    weights_per_vertex = data.count("weights to a vertex", min_size=8 * vertex_count)
    # Each vertex has its bone indices and then as many weights, which are floats.
    influences = data.array("i4", vertex_count, 2, weights_per_vertex if vertex_count else 0)
    return SkeletonRecord(
        bones=bones,
        bone_indices=influences[:, 0],
        weights=influences[:, 1].view("<f4"),
        animation=read_animation(data, partial(read_pose_frames, data), min_frame_size=4),
    )


def read_pose_frames(data: ByteReader, frame_count: int) -> PoseFrames:
    pose_size = records.BONE_POSE.itemsize
    pose_counts = np.empty(frame_count, np.intp)
    pose_bytes = bytearray()
    for frame in range(frame_count):
        count = data.count("bone transforms", min_size=pose_size)
        pose_counts[frame] = count
        pose_bytes += data.take(count * pose_size)
    return PoseFrames(pose_counts, np.frombuffer(pose_bytes, records.BONE_POSE))


def read_bones(data: ByteReader) -> Array:
    start = data.offset
    count = data.count("bones", min_size=records.BONE.itemsize)
    bones = data.array(records.BONE, count)
    if not within(bones["parent"] + 1, count + 1):  # a root's parent is -1
        raise data.error("a bone's parent does not exist", start)
    bone_in_cycle = find_cycle(bones["parent"].tolist())
    if bone_in_cycle is not None:
        raise data.error(f"bone {bone_in_cycle} is its own ancestor", start)
    return bones


def read_morphs(data: ByteReader, vertex_count: int) -> Animation[MorphFrames]:
    def read_morph_frames(frame_count: int) -> MorphFrames:
        return [data.array("f4", 2, vertex_count, 3) for _ in range(frame_count)]

    return read_animation(data, read_morph_frames, min_frame_size=24 * vertex_count)


def read_animation(data: ByteReader, read_frames: Callable[[int], Frames], *, min_frame_size: int) -> Animation[Frames]:
    fps = data.int32()
    clips = []
    for _ in range(data.count("clips", min_size=8)):
        name = data.string()
        frame_count = data.count("frames", min_size=min_frame_size)
        if min_frame_size == 0:  # the file's size sets no limit to a count of empty frames
            frame_count = 0
        clips.append((name, read_frames(frame_count)))
    return Animation(fps, clips)


def read_entity(data: ByteReader) -> EntityRecord:
    offset = data.offset
    entity_id = data.int32()
    name = data.string()
    external = data.string() if read_flag(data) else None
    mesh_id, *transform = data.unpack("i10f")
    return EntityRecord(
        id=entity_id,
        name=name,
        external=external,
        mesh_id=mesh_id,
        position=transform[:3],
        rotation_and_scale=transform[3:],
        properties=read_properties(data),
        offset=offset,
    )


def read_properties(data: ByteReader) -> Values:
    count = data.count("properties", min_size=12)
    return {data.string(): read_property_value(data) for _ in range(count)}


def read_property_value(data: ByteReader) -> records.PropertyValue:
    start = data.offset
    kind = data.int32()
    if kind == records.INT_PROPERTY:
        return data.int32()
    if kind == records.STRING_PROPERTY:
        return data.string()
    if kind == records.FLOAT_PROPERTY:
        return shortest_float(data.floats(1)[0])
    if kind in records.VECTOR_PROPERTIES:
        return [shortest_float(value) for value in data.floats(kind)]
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
