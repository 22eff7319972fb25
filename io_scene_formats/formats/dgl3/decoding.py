"""From the bytes of a DGL3 file to its records."""

from collections.abc import Callable
from typing import Any

from ...model.types import Array
from ...model.validation import find_cycle, within
from ..binary import ByteReader
from ..numbers import shortest
from ..source import Source
from . import records
from .records import Document, EntityRecord, Frames, GeometryRecord, LightRecord, MeshRecord, SkeletonRecord


def decode(source: Source) -> Document:
    data = ByteReader(source)
    if not source.data.startswith(records.MAGIC):
        raise data.error('this is not a DGL file: it does not start with "DGL3" or a DGL2 header')
    data.skip(4)
    if (version := data.int32()) != records.VERSION:
        raise data.error(f"the version is {version}, and only {records.VERSION} exists", 4)
    sizes = [data.count("header bytes", 1) for _ in range(3)]
    document = Document(data.text(sizes[0]), data.text(sizes[1]), data.take(sizes[2]))
    meshes, entities, lights = data.count("meshes", 16), data.count("entities", 60), data.count("lights", 0)
    document.meshes = [read_mesh(data) for _ in range(meshes)]
    document.entities = [read_entity(data) for _ in range(entities)]
    # The original exporter counted its lamps and wrote none of them.
    while len(document.lights) < lights and data.left:
        document.lights.append(read_light(data))
    document.missing_lights = lights - len(document.lights)
    if data.left:
        source.report.warn("Bytes after the last record were ignored", source.path.name)
    return document


def read_mesh(data: ByteReader) -> MeshRecord:
    return MeshRecord(
        offset=data.offset,
        id=data.int32(),
        name=data.string(),
        content=data.string() if data.int32() else read_geometry(data),
    )


def read_geometry(data: ByteReader) -> GeometryRecord:
    count = data.count("vertices", 32)
    positions, normals, uvs = data.array("f4", count, 3), data.array("f4", count, 3), [data.array("f4", count, 2)]
    if data.int32():
        uvs.append(data.array("f4", count, 2))
    start = data.offset
    triangles = data.array("i4", data.count("triangles", 12), 3)
    if not within(triangles, count):
        first = int(((triangles < 0) | (triangles >= count)).argmax())
        raise data.error(f"vertex index {triangles.flat[first]} is outside {count} vertices", start + 4 + 4 * first)
    skeleton = read_skeleton(data, count) if data.int32() else None
    morphs = read_frames(data, 24 * count, lambda: data.array("f4", 2, count, 3)) if data.int32() else None
    return GeometryRecord(positions, normals, uvs, triangles, skeleton, morphs)


def read_skeleton(data: ByteReader, vertices: int) -> SkeletonRecord:
    start = data.offset
    bones = data.array(records.BONE, data.count("bones", records.BONE.itemsize))
    if not within(bones["parent"] + 1, len(bones) + 1):
        raise data.error("a bone's parent does not exist", start)
    if (looped := find_cycle(bones["parent"].tolist())) is not None:
        raise data.error(f"bone {looped} is its own ancestor", start)
    width = data.count("weights to a vertex", 8 * vertices)
    slots = data.array("i4", vertices, 2, width if vertices else 0)
    frames = read_frames(data, 4, lambda: data.array(records.BONE_POSE, data.count("bone transforms", 44)))
    return SkeletonRecord(bones, slots[:, 0], slots[:, 1].view("<f4"), frames)


def read_frames(data: ByteReader, frame_size: int, read_frame: Callable[[], Array]) -> Frames:
    frames = Frames(data.int32(), [])
    for _ in range(data.count("clips", 8)):
        name, count = data.string(), data.count("frames", frame_size)
        frames.clips.append((name, [read_frame() for _ in range(count if frame_size else 0)]))
    return frames


def read_entity(data: ByteReader) -> EntityRecord:
    offset, key, name = data.offset, data.int32(), data.string()
    external = data.string() if data.int32() else None
    mesh, *floats, count = data.unpack("i10fi")
    count = data.plausible(count, "properties", 12, data.offset - 4)
    properties = {data.string(): read_value(data) for _ in range(count)}
    return EntityRecord(key, name, external, mesh, floats[:3], floats[3:], properties, offset)


def read_value(data: ByteReader) -> Any:
    kind = data.int32()
    if kind == records.INT_PROPERTY:
        return data.int32()
    if kind == records.STRING_PROPERTY:
        return data.string()
    if not records.FLOAT_PROPERTY <= kind <= 4:
        raise data.error(f"property type {kind} does not exist", data.offset - 4)
    values = [shortest(value) for value in data.floats(kind)]
    return values[0] if kind == records.FLOAT_PROPERTY else values


def read_light(data: ByteReader) -> LightRecord:
    return LightRecord(
        id=data.int32(),
        name=data.string(),
        kind=data.int32(),
        position=data.floats(3),
        rotation=data.floats(4),
        color=data.floats(4),
    )
