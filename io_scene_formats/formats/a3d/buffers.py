"""Between index and vertex buffers and the model's arrays."""

import numpy as np

from ...geometry import meshes
from ...model.mesh import Mesh
from ...model.types import Array
from ..source import Source
from . import schema
from .schema import JOINT, NORMAL, POSITION, TANGENT4, TEXCOORD, Record


def component_type(minor: int) -> np.dtype[np.floating]:
    return np.dtype(">f2" if minor >= 6 else "<f4")


def read_streams(buffers: list[Record], minor: int, source: Source) -> dict[int, list[Array]]:
    """The values (v, size) of each attribute, from all the buffers of a mesh."""
    streams: dict[int, list[Array]] = {}
    dtype = component_type(minor)
    for buffer in buffers:
        place, codes = f"vertex buffer {buffer['id']}", [int(code) for code in buffer["attributes"]]
        if unknown := set(codes) - schema.ATTRIBUTE_SIZES.keys():
            raise source.error(f"vertex attribute {abs(min(unknown))} does not exist", place)
        sizes, count = [schema.ATTRIBUTE_SIZES[code] for code in codes], buffer["vertexCount"]
        if len(buffer["data"]) < count * sum(sizes) * dtype.itemsize:
            raise source.error(f"{len(buffer['data'])} bytes are too few for {count} vertices", place)
        if count != buffers[0]["vertexCount"]:
            raise source.error("the buffers of one mesh differ in their number of vertices", place)
        values = np.frombuffer(buffer["data"], dtype, count * sum(sizes)).reshape(count, sum(sizes))
        for code, end, size in zip(codes, np.cumsum(sizes), sizes, strict=True):
            streams.setdefault(code, []).append(np.ascontiguousarray(values[:, end - size : end], np.float32))
    return streams


def read_pool(streams: dict[int, list[Array]]) -> Mesh:
    """The vertices, without parts. Joints are still places in the palette of whichever surface draws them."""
    pool = Mesh("", streams.get(POSITION, [np.empty((0, 3), np.float32)])[0])
    pool.normals = streams[NORMAL][0] if NORMAL in streams else None
    pool.uvs = [meshes.flipped_v(uvs) for uvs in streams.get(TEXCOORD, ())]
    if JOINT in streams:
        pairs = np.hstack(streams[JOINT])
        pool.joints, pool.weights = np.rint(pairs[:, ::2] / 3).astype(np.int32), pairs[:, 1::2]
    return pool


def read_indices(buffer: Record) -> Array:
    """The engine goes by the number of bytes, not by `indexCount`."""
    return np.frombuffer(buffer["data"], "<u2", len(buffer["data"]) // 2)


def streams_of(mesh: Mesh) -> list[tuple[int, Array]]:
    """The attributes to write for a mesh with normals. Tangents come in the mesh's attributes."""
    assert mesh.normals is not None
    streams = [
        (POSITION, mesh.positions),
        *((TEXCOORD, meshes.flipped_v(uvs)) for uvs in mesh.uvs),
        (NORMAL, mesh.normals),
    ]
    if "tangent" in mesh.attributes:
        streams.append((TANGENT4, mesh.attributes["tangent"] * np.array([1, 1, 1, -1], np.float32)))
    if mesh.joints is not None and mesh.weights is not None:
        width = mesh.weights.shape[1]
        pairs = np.zeros((len(mesh.positions), 4 * -(-width // 2)), np.float32)
        pairs[:, : 2 * width : 2], pairs[:, 1 : 2 * width : 2] = 3 * mesh.joints, mesh.weights
        streams += [(JOINT, pairs[:, start : start + 4]) for start in range(0, pairs.shape[1], 4)]
    return streams


def most_vertices(mesh: Mesh, minor: int) -> int:
    sample = meshes.with_vertices(mesh, np.zeros(1, int), [])
    stride = sum(values.shape[1] for _, values in streams_of(sample)) * component_type(minor).itemsize
    return min(schema.MOST_VERTICES, schema.LONGEST // stride)


def vertex_buffer(streams: list[tuple[int, Array]], minor: int) -> Record:
    values = np.concatenate([values for _, values in streams], 1).astype(component_type(minor), copy=False)
    if minor >= 6 and not np.isfinite(values).all():
        raise OverflowError
    return {"attributes": [code for code, _ in streams], "data": values.tobytes(), "vertexCount": len(values)}


def index_buffer(mesh: Mesh) -> Record:
    return {"data": mesh.triangles.astype("<u2").tobytes(), "indexCount": mesh.triangles.size}
