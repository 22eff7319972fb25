"""Converts between index and vertex buffers and the arrays of the model's meshes."""

import math
from typing import NamedTuple

import numpy as np

from ....geometry.mesh import meshes
from ....model.mesh import Mesh
from ....model.types import Array
from ...parsing.source import Source
from . import schema
from .schema import JOINT, NORMAL, POSITION, TANGENT4, TEXCOORD, Record

WEIGHT_SUM_TOLERANCE = 0.01


class Stream(NamedTuple):
    """The values of one vertex attribute."""

    attribute: int
    values: Array  # (v, size)


def component_type(minor: int) -> np.dtype[np.floating]:
    return np.dtype(">f2" if minor >= schema.HALF_FLOATS_SINCE else "<f4")


def read_streams(buffers: list[Record], minor: int, source: Source) -> dict[int, list[Array]]:
    """By attribute code, the values (v, size) of each occurrence of the attribute in a mesh's vertex buffers."""
    streams: dict[int, list[Array]] = {}
    dtype = component_type(minor)
    for buffer in buffers:
        place = f"vertex buffer {buffer['id']}"
        attributes = [int(code) for code in buffer["attributes"]]
        unknown = set(attributes) - schema.ATTRIBUTE_SIZES.keys()
        if unknown:  # `version1` negates the unknown codes of version 1
            raise source.error(f"vertex attribute {abs(min(unknown))} does not exist", place)
        count = buffer["vertexCount"]
        width = sum(schema.ATTRIBUTE_SIZES[attribute] for attribute in attributes)
        if len(buffer["data"]) < count * width * dtype.itemsize:
            raise source.error(f"{len(buffer['data'])} bytes are too few for {count} vertices", place)
        if count != buffers[0]["vertexCount"]:
            raise source.error("the buffers of one mesh differ in their number of vertices", place)
        rows = np.frombuffer(buffer["data"], dtype, count * width).reshape(count, width)
        start = 0
        for attribute in attributes:
            end = start + schema.ATTRIBUTE_SIZES[attribute]
            values = np.ascontiguousarray(rows[:, start:end], np.float32)
            streams.setdefault(attribute, []).append(values)
            start = end
    return streams


def mesh_from_streams(streams: dict[int, list[Array]]) -> Mesh:
    """A mesh with the vertices and no parts. Its joints are the joint indices as the file stores them."""
    positions = streams[POSITION][0] if POSITION in streams else np.empty((0, 3), np.float32)
    mesh = Mesh("", positions)
    if NORMAL in streams:
        mesh.normals = streams[NORMAL][0]
    mesh.uvs = [meshes.flipped_v(uvs) for uvs in streams.get(TEXCOORD, ())]
    if JOINT in streams:
        pairs = np.hstack(streams[JOINT])  # joint, weight, joint, weight, ...
        mesh.joints = np.rint(pairs[:, ::2]).astype(np.int32)
        mesh.weights = pairs[:, 1::2]
    return mesh


def read_indices(buffer: Record) -> Array:
    """The engine takes the number of indices from the number of bytes, and ignores `indexCount`."""
    return np.frombuffer(buffer["data"], "<u2", len(buffer["data"]) // 2)


def count_unnormalized(weights: Array) -> int:
    """The number of vertices whose weights do not sum to 1."""
    errors = np.abs(weights.sum(axis=1) - 1)
    return int((errors > WEIGHT_SUM_TOLERANCE).sum())


def streams_of(mesh: Mesh, *, joint_index_step: int) -> list[Stream]:
    """The vertex attributes to write for a mesh. Tangents are taken from `mesh.attributes["tangent"]`."""
    streams = [Stream(POSITION, mesh.positions)]
    streams += [Stream(TEXCOORD, meshes.flipped_v(uvs)) for uvs in mesh.uvs]
    if mesh.normals is not None:
        streams.append(Stream(NORMAL, mesh.normals))
    if "tangent" in mesh.attributes:
        flip_handedness = np.array([1, 1, 1, -1], np.float32)
        streams.append(Stream(TANGENT4, mesh.attributes["tangent"] * flip_handedness))
    if mesh.joints is not None and mesh.weights is not None:
        streams += _joint_streams(joint_index_step * mesh.joints, mesh.weights)
    return streams


def _joint_streams(joints: Array, weights: Array) -> list[Stream]:
    """Each stream holds two pairs of joint and weight. An odd number of pairs is padded with zeros."""
    vertex_count, pair_count = weights.shape
    stream_count = math.ceil(pair_count / 2)
    size = schema.ATTRIBUTE_SIZES[JOINT]
    pairs = np.zeros((vertex_count, size * stream_count), np.float32)
    pairs[:, 0 : 2 * pair_count : 2] = joints
    pairs[:, 1 : 2 * pair_count : 2] = weights
    return [Stream(JOINT, pairs[:, start : start + size]) for start in range(0, pairs.shape[1], size)]


def max_vertex_count(mesh: Mesh, minor: int) -> int:
    """How many of this mesh's vertices one buffer can hold."""
    one_vertex = meshes.with_vertices(mesh, np.zeros(1, int), [])
    width = sum(stream.values.shape[1] for stream in streams_of(one_vertex, joint_index_step=1))
    vertex_size = width * component_type(minor).itemsize
    return min(schema.MAX_VERTICES, schema.MAX_LENGTH // vertex_size)


def vertex_buffer(streams: list[Stream], minor: int) -> Record:
    """Raises OverflowError for values that half floats cannot hold."""
    rows = np.concatenate([stream.values for stream in streams], axis=1)
    rows = rows.astype(component_type(minor), copy=False)
    if minor >= schema.HALF_FLOATS_SINCE and not np.isfinite(rows).all():
        raise OverflowError
    attributes = [stream.attribute for stream in streams]
    return {"attributes": attributes, "data": rows.tobytes(), "vertexCount": len(rows)}


def index_buffer(mesh: Mesh) -> Record:
    return {"data": mesh.triangles.astype("<u2").tobytes(), "indexCount": mesh.triangles.size}
