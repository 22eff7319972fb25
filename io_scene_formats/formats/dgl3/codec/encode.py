"""From records to the bytes of a DGL3 file."""

import struct
from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np

from ...parsing.binary import ints, raw
from . import records
from .records import ClipFrames, Document, EntityRecord, Frames, GeometryRecord, PropertyValue, SkeletonRecord

Pieces = Iterator[bytes | memoryview]
ENTITY_MIDDLE = struct.Struct("<i10fi")  # the mesh id, the transform and the number of properties


def floats(*values: float) -> bytes:
    return np.array(values, "<f4").tobytes()


@lru_cache(maxsize=256)  # most entities repeat a few property names
def string(text: str) -> bytes:
    data = text.encode("utf-8", "replace")
    return ints(len(data)) + data


def flag(*, present: bool) -> bytes:
    """Says whether an optional part follows."""
    return ints(present)


NOT_EXTERNAL = flag(present=False)


def external(name: str) -> bytes:
    return flag(present=True) + string(name)


def encode(document: Document) -> Pieces:
    yield _header(document)
    yield ints(len(document.meshes), len(document.entities), len(document.lights))
    for mesh in document.meshes:
        yield ints(mesh.id) + string(mesh.name)
        if isinstance(mesh.content, str):
            yield external(mesh.content)
        else:
            yield NOT_EXTERNAL
            yield from _geometry(mesh.content)
    for entity in document.entities:
        yield _entity(entity)
    for light in document.lights:
        yield ints(light.id) + string(light.name) + ints(light.kind)
        yield floats(*light.position, *light.rotation, *light.color)


def _header(document: Document) -> bytes:
    name = document.name.encode("utf-8", "replace")
    creator = document.creator.encode("utf-8", "replace")
    sizes = ints(len(name), len(creator), len(document.data))
    return records.MAGIC + ints(records.VERSION) + sizes + name + creator + document.data


def _geometry(geometry: GeometryRecord) -> Pieces:
    main_uvs, *lightmap_uvs = geometry.uvs
    yield ints(len(geometry.positions))
    yield raw(geometry.positions, "<f4")
    yield raw(geometry.normals, "<f4")
    yield raw(main_uvs, "<f4")
    yield flag(present=bool(lightmap_uvs))
    for uvs in lightmap_uvs:
        yield raw(uvs, "<f4")
    yield ints(len(geometry.triangles))
    yield raw(geometry.triangles, "<i4")
    yield flag(present=geometry.skeleton is not None)
    if geometry.skeleton:
        yield from _skeleton(geometry.skeleton)
    yield flag(present=geometry.morphs is not None)
    if geometry.morphs:
        yield from _frames(geometry.morphs, _morph_frames)


def _skeleton(skeleton: SkeletonRecord) -> Pieces:
    yield ints(len(skeleton.bones)) + skeleton.bones.tobytes()
    yield ints(skeleton.weights.shape[1])
    # Each vertex has its bone indices and then its weights, so the two share one array.
    weight_bits = skeleton.weights.astype("<f4").view("<i4")
    yield raw(np.hstack([skeleton.indices.astype("<i4"), weight_bits]), "<i4")
    yield from _frames(skeleton.frames, _pose_frames)


def _frames(block: Frames, encode_frames: Callable[[ClipFrames], Pieces]) -> Pieces:
    yield ints(block.fps, len(block.clips))
    for name, frames in block.clips:
        yield string(name) + ints(len(frames))
        yield from encode_frames(frames)


def _pose_frames(frames: ClipFrames) -> Pieces:
    if isinstance(frames, list):
        yield from (ints(len(bone_poses)) + bone_poses.tobytes() for bone_poses in frames)
        return
    bone_count = frames.shape[1]
    rows = np.empty(len(frames), records.pose_frame_type(bone_count))
    rows["count"] = bone_count
    rows["poses"] = frames
    yield rows.tobytes()


def _morph_frames(frames: ClipFrames) -> Pieces:
    return (raw(positions_and_normals, "<f4") for positions_and_normals in frames)


def _entity(entity: EntityRecord) -> bytes:
    reference = NOT_EXTERNAL if entity.external is None else external(entity.external)
    middle = ENTITY_MIDDLE.pack(entity.mesh, *entity.position, *entity.rotation_and_scale, len(entity.properties))
    properties = [string(name) + _value(value) for name, value in entity.properties.items()]
    return b"".join([ints(entity.id), string(entity.name), reference, middle, *properties])


@lru_cache(maxsize=256)  # most entities repeat a few materials
def _string_value(text: str) -> bytes:
    return ints(records.STRING_PROPERTY) + string(text)


def storable(value: object) -> bool:
    """Whether a property's value has one of the format's six types."""
    if isinstance(value, list | tuple):
        return len(value) in records.VECTOR_PROPERTIES and all(isinstance(number, int | float) for number in value)
    if isinstance(value, int):
        return -(2**31) <= value < 2**31
    return isinstance(value, float | str)


def _value(value: PropertyValue) -> bytes:
    if isinstance(value, str):
        return _string_value(value)
    if isinstance(value, int):
        return ints(records.INT_PROPERTY, value)
    if isinstance(value, float):
        return ints(records.FLOAT_PROPERTY) + floats(value)
    return ints(len(value)) + floats(*value)  # a vector's type is its length
