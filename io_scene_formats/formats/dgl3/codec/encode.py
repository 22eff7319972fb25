"""Encodes records as the bytes of a DGL3 file."""

import struct
from collections.abc import Callable, Iterator

import numpy as np

from ...parsing.binary import array_bytes, pack_ints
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
    PropertyValue,
    SkeletonRecord,
)

Chunks = Iterator[bytes | memoryview]


def encode(document: Document) -> Chunks:
    yield _header(document)
    yield pack_ints(len(document.meshes), len(document.entities), len(document.lights))
    for mesh in document.meshes:
        yield from _mesh(mesh)
    for entity in document.entities:
        yield _entity(entity)
    for light in document.lights:
        yield _light(light)


def is_storable_property(value: object) -> bool:
    """Whether a value has one of the format's six property types."""
    if isinstance(value, list | tuple):
        return len(value) in records.VECTOR_PROPERTIES and all(isinstance(number, int | float) for number in value)
    if isinstance(value, int):
        return -(2**31) <= value < 2**31
    return isinstance(value, float | str)


def _floats(*values: float) -> bytes:
    return np.array(values, "<f4").tobytes()


def _string(text: str) -> bytes:
    data = text.encode("utf-8", "replace")
    return pack_ints(len(data)) + data


def _flag(*, present: bool) -> bytes:
    """The number that says whether an optional field follows."""
    return pack_ints(present)


def _optional_string(text: str | None) -> bytes:
    if text is None:
        return _flag(present=False)
    return _flag(present=True) + _string(text)


def _header(document: Document) -> bytes:
    name = document.name.encode("utf-8", "replace")
    creator = document.creator.encode("utf-8", "replace")
    sizes = pack_ints(len(name), len(creator), len(document.data))
    return records.MAGIC + pack_ints(records.VERSION) + sizes + name + creator + document.data


def _mesh(mesh: MeshRecord) -> Chunks:
    yield pack_ints(mesh.id) + _string(mesh.name)
    if isinstance(mesh.content, str):
        yield _optional_string(mesh.content)
    else:
        yield _optional_string(None)
        yield from _geometry(mesh.content)


def _geometry(geometry: GeometryRecord) -> Chunks:
    main_uvs, *lightmap_uvs = geometry.uvs
    yield pack_ints(len(geometry.positions))
    yield array_bytes(geometry.positions, "<f4")
    yield array_bytes(geometry.normals, "<f4")
    yield array_bytes(main_uvs, "<f4")
    yield _flag(present=bool(lightmap_uvs))
    for uvs in lightmap_uvs:
        yield array_bytes(uvs, "<f4")
    yield pack_ints(len(geometry.triangles))
    yield array_bytes(geometry.triangles, "<i4")
    yield _flag(present=geometry.skeleton is not None)
    if geometry.skeleton:
        yield from _skeleton(geometry.skeleton)
    yield _flag(present=geometry.morphs is not None)
    if geometry.morphs:
        yield from _animation(geometry.morphs, _morph_frames)


def _skeleton(skeleton: SkeletonRecord) -> Chunks:
    yield pack_ints(len(skeleton.bones)) + skeleton.bones.tobytes()
    yield pack_ints(skeleton.weights.shape[1])
    # Each vertex has its bone indices and then its weights, so the two share one array.
    weight_bits = skeleton.weights.astype("<f4").view("<i4")
    yield array_bytes(np.hstack([skeleton.bone_indices.astype("<i4"), weight_bits]), "<i4")
    yield from _animation(skeleton.animation, _pose_frames)


def _animation(animation: Animation[Frames], encode_frames: Callable[[Frames], Chunks]) -> Chunks:
    yield pack_ints(animation.fps, len(animation.clips))
    for name, frames in animation.clips:
        yield _string(name) + pack_ints(len(frames))
        yield from encode_frames(frames)


def _pose_frames(frames: PoseFrames) -> Chunks:
    pose_bytes = frames.poses.tobytes()
    start = 0
    for count in frames.pose_counts.tolist():
        end = start + count * records.BONE_POSE.itemsize
        yield pack_ints(count) + pose_bytes[start:end]
        start = end


def _morph_frames(frames: MorphFrames) -> Chunks:
    return (array_bytes(positions_and_normals, "<f4") for positions_and_normals in frames)


def _entity(entity: EntityRecord) -> bytes:
    fields = [
        pack_ints(entity.id),
        _string(entity.name),
        _optional_string(entity.external),
        pack_ints(entity.mesh_id),
        struct.pack("<10f", *entity.position, *entity.rotation_and_scale),  # unlike numpy, it raises on overflow
        pack_ints(len(entity.properties)),
        *(_string(name) + _property_value(value) for name, value in entity.properties.items()),
    ]
    return b"".join(fields)


def _property_value(value: PropertyValue) -> bytes:
    if isinstance(value, str):
        return pack_ints(records.STRING_PROPERTY) + _string(value)
    if isinstance(value, int):
        return pack_ints(records.INT_PROPERTY, value)
    if isinstance(value, float):
        return pack_ints(records.FLOAT_PROPERTY) + _floats(value)
    return pack_ints(len(value)) + _floats(*value)  # a vector's type number is its length


def _light(light: LightRecord) -> bytes:
    floats = _floats(*light.position, *light.rotation, *light.color)
    return pack_ints(light.id) + _string(light.name) + pack_ints(light.kind) + floats
