"""From records to the bytes of a DGL3 file."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..binary import ints, raw
from . import records
from .records import Document, EntityRecord, Frames, GeometryRecord

Pieces = Iterator[bytes | memoryview]


def floats(*values: float) -> bytes:
    return np.array(values, "<f4").tobytes()


def string(text: str) -> bytes:
    data = text.encode("utf-8", "replace")
    return ints(len(data)) + data


def external(name: str | None) -> bytes:
    return ints(0) if name is None else ints(1) + string(name)


def encode(document: Document) -> Pieces:
    header = (string(document.name)[4:], string(document.creator)[4:], document.data)
    yield records.MAGIC + ints(records.VERSION, *map(len, header)) + b"".join(header)
    yield ints(len(document.meshes), len(document.entities), len(document.lights))
    for mesh in document.meshes:
        yield ints(mesh.id) + string(mesh.name)
        if isinstance(mesh.content, str):
            yield external(mesh.content)
        else:
            yield external(None)
            yield from _geometry(mesh.content)
    yield from map(_entity, document.entities)
    for light in document.lights:
        yield ints(light.id) + string(light.name) + ints(light.kind)
        yield floats(*light.position, *light.rotation, *light.color)


def _geometry(geometry: GeometryRecord) -> Pieces:
    yield ints(len(geometry.positions))
    yield from (raw(array, "<f4") for array in (geometry.positions, geometry.normals, geometry.uvs[0]))
    yield ints(len(geometry.uvs) > 1)
    yield from (raw(array, "<f4") for array in geometry.uvs[1:])
    yield ints(len(geometry.triangles))
    yield raw(geometry.triangles, "<i4")
    yield ints(geometry.skeleton is not None)
    if skeleton := geometry.skeleton:
        yield ints(len(skeleton.bones)) + skeleton.bones.tobytes() + ints(skeleton.weights.shape[1])
        yield raw(np.hstack([skeleton.indices.astype("<i4"), skeleton.weights.astype("<f4").view("<i4")]), "<i4")
        yield from _frames(skeleton.frames, counted=True)
    yield ints(geometry.morphs is not None)
    if geometry.morphs:
        yield from _frames(geometry.morphs, counted=False)


def _frames(block: Frames, counted: bool) -> Pieces:
    yield ints(block.fps, len(block.clips))
    for name, frames in block.clips:
        yield string(name) + ints(len(frames))
        for frame in frames:
            yield ints(len(frame)) + frame.tobytes() if counted else raw(frame, "<f4")


def _entity(entity: EntityRecord) -> bytes:
    head = ints(entity.id) + string(entity.name) + external(entity.external) + ints(entity.mesh)
    properties = b"".join(string(name) + _value(value) for name, value in entity.properties.items())
    return head + floats(*entity.position, *entity.rotation_and_scale) + ints(len(entity.properties)) + properties


def storable(value: Any) -> bool:
    """Whether a property's value has one of the format's six types."""
    if isinstance(value, list | tuple):
        return 2 <= len(value) <= 4 and all(isinstance(number, int | float) for number in value)
    return -(2**31) <= value < 2**31 if isinstance(value, int) else isinstance(value, float | str)


def _value(value: Any) -> bytes:
    if isinstance(value, str):
        return ints(records.STRING_PROPERTY) + string(value)
    if isinstance(value, int):
        return ints(records.INT_PROPERTY, value)
    values = [value] if isinstance(value, float) else value
    return ints(len(values)) + floats(*values)
