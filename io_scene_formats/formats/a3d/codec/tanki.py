"""Decodes and encodes Tanki Online's files, versions 2 and 3, which share only the extension with Alternativa's.

Numbers are little-endian. Version 3 gives strings a length instead of a terminator, and pads strings, index lists and
blocks to 4 bytes.
"""

import struct
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ....model.scene import ROOT
from ....model.types import Array
from ....model.validation import find_cycle, within
from ...parsing.binary import ByteReader, pack_ints
from ...parsing.source import Source

T = TypeVar("T")
MAGIC = b"A3D\0"
ROOT_BLOCK, MESH_BLOCK, TRANSFORM_BLOCK, MATERIAL_BLOCK, OBJECT_BLOCK = range(1, 6)
UNSUPPORTED_BLOCKS = {6: "animation", 7: "skins", 8: "bind matrices"}
BLOCK_HEADER_SIZE = 8
POSITION, UV, NORMAL, SECOND_UV, COLOR, SECOND_NORMAL = range(1, 7)
STREAM_SIZES = {POSITION: 3, UV: 2, NORMAL: 3, SECOND_UV: 2, COLOR: 4, SECOND_NORMAL: 3}
NO_MATERIAL = -1
MAX_VERTICES = 65535  # of one mesh
ALIGNMENT = 4  # version 3
MIN_RECORD_SIZE = 9
# By version, the number that a file adds to the index of a transform's parent. Version 2 has 0 for no parent.
PARENT_OFFSETS = {2: 1, 3: 0}


@dataclass
class TankiMaterial:
    name: str
    color: tuple[float, ...]
    diffuse: str  # an image file


@dataclass
class Submesh:
    triangles: Array
    smoothing: Array | None = None  # version 2: the smoothing groups of each triangle
    material: int = NO_MATERIAL  # version 2


@dataclass
class TankiMesh:
    name: str
    bounds: tuple[float, ...]  # version 3: the box and the radius
    vertex_count: int
    streams: dict[int, Array] = field(default_factory=dict)
    submeshes: list[Submesh] = field(default_factory=list)


@dataclass
class Transform:
    name: str
    position: tuple[float, ...] = (0, 0, 0)
    rotation: tuple[float, ...] = (0, 0, 0, 1)  # a quaternion
    scale: tuple[float, ...] = (1, 1, 1)
    parent: int = ROOT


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


def is_tanki(source: Source) -> bool:
    return source.data.startswith(MAGIC)


def decode(source: Source) -> TankiFile:
    return _Decoder(source).file()


class _Decoder(ByteReader):
    """Real files have wrong block lengths, so blocks are read in sequence and the lengths are ignored."""

    version = 0  # until the header is read

    def file(self) -> TankiFile:
        self.skip(len(MAGIC))
        self.version = self.int32()
        if self.version not in (2, 3):
            raise self.error(f"Tanki version {self.version} is unknown; 2 and 3 can be read", len(MAGIC))
        self.read_block_header(ROOT_BLOCK)
        file = TankiFile(self.version)
        file.materials = self.block(MATERIAL_BLOCK, self.material)
        file.meshes = self.block(MESH_BLOCK, self.mesh)
        file.transforms = self.block(TRANSFORM_BLOCK, self.transform)
        self.read_parents(file.transforms)
        file.objects = self.block(OBJECT_BLOCK, lambda: self.object(file))
        self.skip_unknown_blocks()
        if any(self.data[self.offset :]):
            self.source.report.note("Bytes after the last block were left out", count=self.left)
        return file

    def skip_unknown_blocks(self) -> None:
        """Unknown blocks are skipped by their stored length, as nothing else tells where they end."""
        while self.left >= BLOCK_HEADER_SIZE:
            tag, length = struct.unpack_from("<II", self.data, self.offset)
            if tag <= OBJECT_BLOCK:
                return
            label = f"{tag} ({UNSUPPORTED_BLOCKS[tag]})" if tag in UNSUPPORTED_BLOCKS else tag
            self.source.report.warn("Parts of the file that could not be read were left out", f"block {label}")
            padding = -length % ALIGNMENT if self.version == 3 else 0
            self.skip(min(BLOCK_HEADER_SIZE + length + padding, self.left))

    def read_block_header(self, expected_tag: int) -> None:
        if expected_tag != ROOT_BLOCK:
            self.skip_unknown_blocks()
        start = self.offset
        if self.left == 0:
            raise self.error(f"the data ends early: expected block {expected_tag}")
        tag, _length = self.unpack("II")
        if tag != expected_tag:
            raise self.error(f"expected block {expected_tag}, not {tag}", start)

    def block(self, tag: int, read_record: Callable[[], T]) -> list[T]:
        self.read_block_header(tag)
        count = self.count("records", min_size=MIN_RECORD_SIZE)
        return [read_record() for _ in range(count)]

    def skip_padding(self) -> None:
        self.skip(-self.offset % ALIGNMENT)

    def name(self) -> str:
        if self.version == 3:
            text = self.string()
            self.skip_padding()
            return text
        terminator = self.data.find(b"\0", self.offset)
        if terminator < 0:
            terminator = len(self.data)  # so that reading fails as it does for any data that ends early
        return self.text(terminator + 1 - self.offset)[:-1]

    def material(self) -> TankiMaterial:
        return TankiMaterial(name=self.name(), color=self.floats(3), diffuse=self.name())

    def mesh(self) -> TankiMesh:
        name = self.name() if self.version == 3 else ""
        bounds = self.floats(7) if self.version == 3 else ()
        mesh = TankiMesh(name, bounds, vertex_count=self.count("vertices", min_size=0))
        for _ in range(self.count("streams", min_size=4)):
            start = self.offset
            kind = self.int32()
            if kind not in STREAM_SIZES:
                raise self.error(f"vertex stream type {kind} does not exist", start)
            mesh.streams[kind] = self.array("f4", mesh.vertex_count, STREAM_SIZES[kind])
        for _ in range(self.count("submeshes", min_size=4)):
            mesh.submeshes.append(self.submesh(mesh))
        return mesh

    def submesh(self, mesh: TankiMesh) -> Submesh:
        start = self.offset
        index_count = self.count("indices", min_size=2)
        if self.version == 2:  # version 2 stores the number of triangles
            index_count *= 3
        indices = self.array("u2", index_count)
        position_count = mesh.vertex_count if POSITION in mesh.streams else 0
        if index_count % 3 or not within(indices, position_count):
            raise self.error(f"the indices are not triangles within {mesh.vertex_count} vertices", start)
        triangles = indices.reshape(-1, 3)
        if self.version == 3:
            self.skip_padding()
            return Submesh(triangles)
        return Submesh(triangles, smoothing=self.array("u4", len(triangles)), material=self.unpack("h")[0])

    def transform(self) -> Transform:
        name = self.name() if self.version == 3 else ""
        values = self.floats(10)
        return Transform(name, position=values[:3], rotation=values[3:7], scale=values[7:])

    def read_parents(self, transforms: list[Transform]) -> None:
        start = self.offset
        parents = self.array("i4", len(transforms)).astype(int) - PARENT_OFFSETS[self.version]
        all_exist = within(parents[parents != ROOT], len(transforms))
        if not all_exist or find_cycle(parents.tolist()) is not None:
            raise self.error("a transform's parent does not exist, or is its own descendant", start)
        for transform, parent in zip(transforms, parents.tolist(), strict=True):
            transform.parent = parent

    def object(self, file: TankiFile) -> TankiObject:
        start = self.offset
        name = self.name() if self.version == 2 else ""
        mesh, transform = self.unpack("II")
        if mesh >= len(file.meshes) or transform >= len(file.transforms):
            raise self.error("an object names a mesh or a transform that does not exist", start)
        if self.version == 2:
            return TankiObject(name, mesh, transform)
        material_count = self.count("materials", min_size=4)
        return TankiObject(name, mesh, transform, materials=self.array("i4", material_count).tolist())


def encode(file: TankiFile) -> bytes:
    version = file.version
    materials = _with_count([_encode_material(material, version) for material in file.materials])
    meshes = _with_count([_encode_mesh(mesh, version) for mesh in file.meshes])
    transforms = _with_count([_encode_transform(transform, version) for transform in file.transforms])
    parents = [transform.parent + PARENT_OFFSETS[version] for transform in file.transforms]
    objects = _with_count([_encode_object(tanki_object, version) for tanki_object in file.objects])
    blocks = [
        _block(MATERIAL_BLOCK, materials),
        _block(MESH_BLOCK, meshes),
        _block(TRANSFORM_BLOCK, transforms + pack_ints(*parents)),
        _block(OBJECT_BLOCK, objects),
    ]
    return MAGIC + pack_ints(version) + _block(ROOT_BLOCK, b"".join(blocks))


def _floats(values: ArrayLike) -> bytes:
    return np.asarray(values, "<f4").tobytes()


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % ALIGNMENT)


def _with_count(items: list[bytes]) -> bytes:
    return pack_ints(len(items)) + b"".join(items)


def _block(tag: int, payload: bytes) -> bytes:
    return pack_ints(tag, len(payload)) + payload


def _encode_name(name: str, version: int) -> bytes:
    text = name.replace("\0", "").encode("utf-8", "replace")
    if version == 3:
        return _padded(pack_ints(len(text)) + text)
    return text + b"\0"


def _encode_material(material: TankiMaterial, version: int) -> bytes:
    return _encode_name(material.name, version) + _floats(material.color) + _encode_name(material.diffuse, version)


def _encode_mesh(mesh: TankiMesh, version: int) -> bytes:
    header = b""
    if version == 3:
        header = _encode_name(mesh.name, version) + _floats(mesh.bounds)
    streams = _with_count([pack_ints(kind) + _floats(values) for kind, values in mesh.streams.items()])
    submeshes = _with_count([_encode_submesh(submesh, version) for submesh in mesh.submeshes])
    return header + pack_ints(mesh.vertex_count) + streams + submeshes


def _encode_submesh(submesh: Submesh, version: int) -> bytes:
    indices = submesh.triangles.astype("<u2").tobytes()
    if version == 3:
        return _padded(pack_ints(submesh.triangles.size) + indices)
    triangle_count = len(submesh.triangles)
    smoothing = np.ones(triangle_count) if submesh.smoothing is None else submesh.smoothing
    return pack_ints(triangle_count) + indices + smoothing.astype("<u4").tobytes() + struct.pack("<h", submesh.material)


def _encode_transform(transform: Transform, version: int) -> bytes:
    name = _encode_name(transform.name, version) if version == 3 else b""
    return name + _floats([*transform.position, *transform.rotation, *transform.scale])


def _encode_object(tanki_object: TankiObject, version: int) -> bytes:
    ids = pack_ints(tanki_object.mesh, tanki_object.transform)
    if version == 3:
        return ids + pack_ints(len(tanki_object.materials), *tanki_object.materials)
    return _encode_name(tanki_object.name, version) + ids
