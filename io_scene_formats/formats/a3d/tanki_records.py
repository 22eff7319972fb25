"""Tanki Online's "A3D\\0" files, versions 2 and 3, to and from records. All is little-endian.

Version 3 gives strings a length, not a terminator, and pads strings, index lists and blocks to 4 bytes.
"""

import struct
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from ...model.types import Array
from ...model.validation import find_cycle, within
from ..binary import ByteReader, ints
from ..source import Source

T = TypeVar("T")
MAGIC = b"A3D\0"
ROOT_BLOCK, MESH_BLOCK, TRANSFORM_BLOCK, MATERIAL_BLOCK, OBJECT_BLOCK = range(1, 6)
POSITION, UV, NORMAL, SECOND_UV, COLOR, SECOND_NORMAL = range(1, 7)
STREAM_SIZES = {POSITION: 3, UV: 2, NORMAL: 3, SECOND_UV: 2, COLOR: 4, SECOND_NORMAL: 3}


@dataclass
class TankiMaterial:
    name: str
    color: tuple[float, ...]
    diffuse: str


@dataclass
class Submesh:
    triangles: Array
    smoothing: Array | None = None  # these two only in version 2
    material: int = -1


@dataclass
class TankiMesh:
    name: str
    extent: tuple[float, ...]  # version 3: the box and the radius
    count: int
    streams: dict[int, Array]
    submeshes: list[Submesh]


@dataclass
class Transform:
    name: str
    values: tuple[float, ...]  # position, quaternion, scale
    parent: int = -1


@dataclass
class TankiObject:
    name: str
    mesh: int
    transform: int
    materials: list[int] = field(default_factory=list)  # version 3


@dataclass
class TankiFile:
    version: int
    materials: list[TankiMaterial] = field(default_factory=list)
    meshes: list[TankiMesh] = field(default_factory=list)
    transforms: list[Transform] = field(default_factory=list)
    objects: list[TankiObject] = field(default_factory=list)


def decode(source: Source) -> TankiFile:
    return _Decoder(source).file()


class _Decoder(ByteReader):
    """Real files have wrong block lengths, so they are read in sequence and the lengths are ignored."""

    new = False  # version 3

    def file(self) -> TankiFile:
        self.skip(len(MAGIC))
        file = TankiFile(self.int32())
        if file.version not in (2, 3):
            raise self.error(f"Tanki version {file.version} is unknown; 2 and 3 can be read", len(MAGIC))
        self.new = file.version == 3
        self.enter(ROOT_BLOCK)
        file.materials = self.block(MATERIAL_BLOCK, lambda: TankiMaterial(self.name(), self.floats(3), self.name()))
        file.meshes = self.block(MESH_BLOCK, self.mesh)
        file.transforms = self.block(
            TRANSFORM_BLOCK, lambda: Transform(self.name() if self.new else "", self.floats(10))
        )
        start, parents = self.offset, self.array("i4", len(file.transforms)).astype(int) - (not self.new)
        if not within(parents + 1, len(parents) + 1) or find_cycle(parents.tolist()) is not None:
            raise self.error("a transform's parent does not exist, or is its own descendant", start)
        for transform, parent in zip(file.transforms, parents.tolist(), strict=True):
            transform.parent = parent
        file.objects = self.block(OBJECT_BLOCK, lambda: self.object(file))
        return file

    def enter(self, tag: int) -> None:
        found, _ = self.unpack("II")
        if found != tag:
            raise self.error(f"expected block {tag}, not {found}", self.offset - 8)

    def block(self, tag: int, read: Callable[[], T]) -> list[T]:
        self.enter(tag)
        return [read() for _ in range(self.count("records", 9))]

    def pad(self) -> None:
        self.skip(-self.offset % 4 * self.new)

    def name(self) -> str:
        if self.new:
            text = self.string()
            self.pad()
            return text
        end = self.data.find(b"\0", self.offset)
        return self.text((len(self.data) if end < 0 else end) + 1 - self.offset)[:-1]

    def mesh(self) -> TankiMesh:
        name, extent = (self.name(), self.floats(7)) if self.new else ("", ())
        mesh = TankiMesh(name, extent, self.count("vertices", 0), {}, [])
        for _ in range(self.count("streams", 4)):
            if (kind := self.int32()) not in STREAM_SIZES:
                raise self.error(f"vertex stream type {kind} does not exist", self.offset - 4)
            mesh.streams[kind] = self.array("f4", mesh.count, STREAM_SIZES[kind])
        for _ in range(self.count("submeshes", 4)):
            start, indices = self.offset, self.array("u2", self.count("indices", 2) * (1 if self.new else 3))
            if len(indices) % 3 or not within(indices, mesh.count if POSITION in mesh.streams else 0):
                raise self.error(f"the indices are not triangles within {mesh.count} vertices", start)
            self.pad()
            rest = () if self.new else (self.array("u4", len(indices) // 3), self.unpack("h")[0])
            mesh.submeshes.append(Submesh(indices.reshape(-1, 3), *rest))
        return mesh

    def object(self, file: TankiFile) -> TankiObject:
        start, entry = self.offset, TankiObject("" if self.new else self.name(), *self.unpack("II"))
        if entry.mesh >= len(file.meshes) or entry.transform >= len(file.transforms):
            raise self.error("an object names a mesh or a transform that does not exist", start)
        if self.new:
            entry.materials = self.array("i4", self.count("materials", 4)).tolist()
        return entry


def encode(file: TankiFile) -> bytes:
    new = file.version == 3

    def floats(values: object) -> bytes:
        return np.asarray(values, "<f4").tobytes()

    def padded(data: bytes) -> bytes:
        return data + bytes(-len(data) % 4 * new)

    def name(text: str) -> bytes:
        data = text.replace("\0", "").encode("utf-8", "replace")
        return padded(ints(len(data)) + data) if new else data + b"\0"

    def counted(items: Iterable[bytes]) -> bytes:
        listed = list(items)
        return ints(len(listed)) + b"".join(listed)

    def block(tag: int, payload: bytes) -> bytes:
        return ints(tag, len(payload)) + payload

    def submesh(part: Submesh) -> bytes:
        indices = part.triangles.astype("<u2").tobytes()
        if new:
            return padded(ints(part.triangles.size) + indices)
        groups = np.ones(len(part.triangles)) if part.smoothing is None else part.smoothing
        return ints(len(part.triangles)) + indices + groups.astype("<u4").tobytes() + struct.pack("<h", part.material)

    def mesh(entry: TankiMesh) -> bytes:
        streams = counted(ints(kind) + floats(values) for kind, values in entry.streams.items())
        head = name(entry.name) + floats(entry.extent) if new else b""
        return head + ints(entry.count) + streams + counted(map(submesh, entry.submeshes))

    def placed(entry: TankiObject) -> bytes:
        ids = ints(entry.mesh, entry.transform)
        return ids + counted(map(ints, entry.materials)) if new else name(entry.name) + ids

    transforms = counted(name(t.name) * new + floats(t.values) for t in file.transforms)
    blocks = (
        block(MATERIAL_BLOCK, counted(name(m.name) + floats(m.color) + name(m.diffuse) for m in file.materials)),
        block(MESH_BLOCK, counted(map(mesh, file.meshes))),
        block(TRANSFORM_BLOCK, transforms + ints(*(t.parent + (not new) for t in file.transforms))),
        block(OBJECT_BLOCK, counted(map(placed, file.objects))),
    )
    return MAGIC + ints(file.version) + block(ROOT_BLOCK, b"".join(blocks))
