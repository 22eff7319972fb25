"""Encodes records as the bytes of a DGL3 file."""

import struct
from collections.abc import Callable, Iterator

import numpy as np

from ...parsing.binary import ints, raw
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
    yield ints(len(document.meshes), len(document.entities), len(document.lights))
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
    return ints(len(data)) + data


def _flag(*, present: bool) -> bytes:
    """The number that says whether an optional field follows."""
    return ints(present)


def _optional_string(text: str | None) -> bytes:
    if text is None:
        return _flag(present=False)
    return _flag(present=True) + _string(text)


def _header(document: Document) -> bytes:
    name = document.name.encode("utf-8", "replace")
    creator = document.creator.encode("utf-8", "replace")
    sizes = ints(len(name), len(creator), len(document.data))
    return records.MAGIC + ints(records.VERSION) + sizes + name + creator + document.data


def _mesh(mesh: MeshRecord) -> Chunks:
    yield ints(mesh.id) + _string(mesh.name)
    if isinstance(mesh.content, str):
        yield _optional_string(mesh.content)
    else:
        yield _optional_string(None)
        yield from _geometry(mesh.content)


def _geometry(geometry: GeometryRecord) -> Chunks:
    main_uvs, *lightmap_uvs = geometry.uvs
    yield ints(len(geometry.positions))
    yield raw(geometry.positions, "<f4")
    yield raw(geometry.normals, "<f4")
    yield raw(main_uvs, "<f4")
    yield _flag(present=bool(lightmap_uvs))
    for uvs in lightmap_uvs:
        yield raw(uvs, "<f4")
    yield ints(len(geometry.triangles))
    yield raw(geometry.triangles, "<i4")
    yield _flag(present=geometry.skeleton is not None)
    if geometry.skeleton:
        yield from _skeleton(geometry.skeleton)
    yield _flag(present=geometry.morphs is not None)
    if geometry.morphs:
        yield from _animation(geometry.morphs, _morph_frames)


def _skeleton(skeleton: SkeletonRecord) -> Chunks:
    yield ints(len(skeleton.bones)) + skeleton.bones.tobytes()
    yield ints(skeleton.weights.shape[1])
    # Each vertex has its bone indices and then its weights, so the two share one array.
    weight_bits = skeleton.weights.astype("<f4").view("<i4")
    yield raw(np.hstack([skeleton.bone_indices.astype("<i4"), weight_bits]), "<i4")
    yield from _animation(skeleton.animation, _pose_frames)


def _animation(animation: Animation[Frames], encode_frames: Callable[[Frames], Chunks]) -> Chunks:
    yield ints(animation.fps, len(animation.clips))
    for name, frames in animation.clips:
        yield _string(name) + ints(len(frames))
        yield from encode_frames(frames)


def _pose_frames(frames: PoseFrames) -> Chunks:
    pose_bytes = frames.poses.tobytes()
    start = 0
    for count in frames.pose_counts.tolist():
        end = start + count * records.BONE_POSE.itemsize
        yield ints(count) + pose_bytes[start:end]
        start = end


def _morph_frames(frames: MorphFrames) -> Chunks:
    return (raw(positions_and_normals, "<f4") for positions_and_normals in frames)


def _entity(entity: EntityRecord) -> bytes:
    fields = [
        ints(entity.id),
        _string(entity.name),
        _optional_string(entity.external),
        ints(entity.mesh_id),
        struct.pack("<10f", *entity.position, *entity.rotation_and_scale),  # unlike numpy, it raises on overflow
        ints(len(entity.properties)),
        *(_string(name) + _property_value(value) for name, value in entity.properties.items()),
    ]
    return b"".join(fields)


def _property_value(value: PropertyValue) -> bytes:
    if isinstance(value, str):
        return ints(records.STRING_PROPERTY) + _string(value)
    if isinstance(value, int):
        return ints(records.INT_PROPERTY, value)
    if isinstance(value, float):
        return ints(records.FLOAT_PROPERTY) + _floats(value)
    return ints(len(value)) + _floats(*value)  # a vector's type number is its length


def _light(light: LightRecord) -> bytes:
    floats = _floats(*light.position, *light.rotation, *light.color)
    return ints(light.id) + _string(light.name) + ints(light.kind) + floats
