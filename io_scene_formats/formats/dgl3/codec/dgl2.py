"""Decodes DGL2 and DGL1 files, which have the same chunks and differ only in the text of their properties."""

import json
import re
from dataclasses import dataclass, field

import numpy as np

from ....model.types import Array, Values
from ...parsing.binary import ByteReader
from ...parsing.source import Source

SIGNATURE = b"\0\0\xff\xff\xff\xff"
HEADER, END, MESH, MATERIAL, ENTITY = range(5)  # the kinds of chunk
POINT_LIGHT = 1  # a kind of entity
TRIANGLE = np.dtype(
    [("material", "<i4"), ("positions", "<f4", (3, 3)), ("normals", "<f4", (3, 3)), ("uvs", "<f4", (2, 3, 2))]
)
PROPERTY = re.compile(r'\b(\w+)\s*=\s*"([^"]*)"')


@dataclass
class MeshChunk:
    name: str
    triangles: Array  # TRIANGLE


@dataclass
class MaterialChunk:
    id: int
    name: str
    properties: Values


@dataclass
class EntityChunk:
    name: str
    offset: int  # where the chunk starts in the file, for messages
    kind: int
    mesh_id: int  # negative for no mesh
    position: tuple[float, ...]
    rotation: tuple[float, ...]
    scale: tuple[float, ...]
    properties: Values


@dataclass
class Dgl2Document:
    meshes: dict[int, MeshChunk] = field(default_factory=dict)  # the first chunk with each id
    materials: list[MaterialChunk] = field(default_factory=list)
    entities: list[EntityChunk] = field(default_factory=list)
    format: str = "DGL2"  # or DGL1, whose properties are JSON
    has_braces: bool = False  # whether the text of any chunk's properties is enclosed in braces


def decode(source: Source) -> Dgl2Document:
    data = ByteReader(source)
    document = Dgl2Document()
    kind = HEADER
    while kind != END:
        start = data.offset
        kind, chunk_id, name_size, size = data.unpack("HiHI")
        name = data.text(name_size)
        end = data.offset + data.checked_count(size, "bytes of a chunk", min_size=1, offset=start)
        if kind == MESH:
            if size % TRIANGLE.itemsize:
                raise data.error("a mesh is not a whole number of triangles", start)
            triangles = data.array(TRIANGLE, size // TRIANGLE.itemsize)
            document.meshes.setdefault(chunk_id, MeshChunk(name, triangles))
        elif kind == MATERIAL:
            document.materials.append(MaterialChunk(chunk_id, name, _read_properties(data, document)))
        elif kind == ENTITY:
            document.entities.append(_read_entity(data, document, name, offset=start))
        if data.offset > end:
            raise data.error("a chunk is longer than it says", start)
        data.offset = end
    return document


def _read_entity(data: ByteReader, document: Dgl2Document, name: str, *, offset: int) -> EntityChunk:
    kind, _material_id, mesh_id = data.unpack("Iii")
    return EntityChunk(
        name=name,
        offset=offset,
        kind=kind,
        mesh_id=mesh_id,
        position=data.floats(3),
        rotation=data.floats(4),
        scale=data.floats(3),
        properties=_read_properties(data, document),
    )


def _read_properties(data: ByteReader, document: Dgl2Document) -> Values:
    """Also records the syntax of the text in `document`, since nothing else tells the file's version."""
    start = data.offset
    text = data.string().strip()
    if text.startswith("{"):
        document.has_braces = True
    if not text.startswith('{"'):
        return dict(PROPERTY.findall(text))
    document.format = "DGL1"
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise data.error("the properties are not valid JSON", start) from None
