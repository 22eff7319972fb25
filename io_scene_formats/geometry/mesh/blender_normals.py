"""Encoding custom normals as Blender stores them, for vertices surrounded by one smooth fan of triangles or quads.

Blender stores a custom normal as two angles from the fan's automatic normal, which is why it follows edits and bones.
Its own call for encoding them takes several times as long as the rest of an import.
"""

from dataclasses import dataclass

import numpy as np

from ...model.types import Array
from ..arrays import take

FULL_CODE = 32767  # the code for the whole of a reference angle
MAX_FAN_FACES = 16  # larger fans are rare, and left to Blender
PARALLEL_COSINE = 1 - 1e-4  # Blender takes closer directions to be the same
NO_CORNER = -1
BLOCK = 16384  # vertices at a time, so that the work stays in the processor's cache


@dataclass
class MeshArrays:
    """The arrays of a Blender mesh."""

    positions: Array
    vertex_normals: Array  # automatic, without custom normals
    corner_vertices: Array
    corner_edges: Array  # from each corner to the next of its face
    next_corners: Array
    sharp_edges: Array  # a mask


@dataclass
class _Adjacency:
    """The connectivity that is needed to walk around each vertex."""

    positions: Array  # (3, v)
    face_counts: Array  # of each vertex
    edge_ends: Array  # for each corner, the vertex that its edge leads to
    neighbours: Array  # for each corner, the one at the same vertex across its edge; NO_CORNER where a fan ends


@dataclass
class _Fans:
    reference_angles: Array  # each vertex's mean angle from its normal to its edges
    first_edges: Array  # (3, v)
    is_single_fan: Array  # whether the vertex has just this one fan


def encode_normals(mesh: MeshArrays, first_corners: Array, normals: Array) -> tuple[Array, Array]:
    """The encoded form (v, 2) of a unit normal at each vertex, and a mask of the vertices for which it is valid.

    `first_corners` has each vertex's lowest corner, which sets the direction that the second angle starts from.
    """
    adjacency = _adjacency(mesh)
    codes = np.empty((len(normals), 2), np.int16)
    is_fan = np.empty(len(normals), bool)
    for start in range(0, len(normals), BLOCK):
        block = slice(start, start + BLOCK)
        automatic = np.ascontiguousarray(mesh.vertex_normals[block].T)
        fans = _walk_fans(adjacency, block, first_corners[block], automatic)
        codes[block], is_fan[block] = _encode(fans, automatic, normals[block])
    return codes, is_fan


def _encode(fans: _Fans, automatic: Array, normals: Array) -> tuple[Array, Array]:
    first_edges = fans.first_edges
    reference_angles = fans.reference_angles
    along = _dots(first_edges, automatic)
    is_fan = fans.is_single_fan & (np.abs(along) < PARALLEL_COSINE - 1e-3)
    forward = _unit(first_edges - automatic * along)
    sideways = np.cross(automatic, forward, axis=0)

    wanted = np.ascontiguousarray(normals.T)
    x = _dots(wanted, forward)
    y = _dots(wanted, sideways)
    tilts = np.arctan2(np.sqrt(x * x + y * y), _dots(wanted, automatic))
    full_turn = np.float32(2 * np.pi)
    # A tilt beyond the reference angle is counted backwards, as a fraction of the rest of the circle.
    tilt_fractions = np.where(
        tilts > reference_angles, (tilts - full_turn) / (full_turn - reference_angles), tilts / reference_angles
    )
    azimuth_fractions = np.arctan2(y, x) / full_turn % 1
    fractions = np.nan_to_num(np.column_stack([tilt_fractions, azimuth_fractions]))
    return np.rint(fractions * FULL_CODE).astype(np.int16), is_fan


def _walk_fans(adjacency: _Adjacency, block: slice, first_corners: Array, automatic: Array) -> _Fans:
    """The fans of a block of vertices. `first_corners` and `automatic` have a row for each vertex of the block."""
    face_counts = adjacency.face_counts[block]
    origins = adjacency.positions[:, block]

    def edges_from(corners: Array, origins: Array) -> Array:
        edges = adjacency.positions.take(adjacency.edge_ends.take(corners), axis=1)
        edges -= origins
        return _unit(edges)

    first_edges = edges_from(first_corners, origins)
    angle_sums = np.maximum(_angles(first_edges, automatic), 1e-6)
    is_single_fan = np.zeros(len(face_counts), bool)
    vertices = np.arange(len(face_counts))  # those whose walk has not ended; the next arrays have a row for each
    corners = first_corners
    normals = automatic
    for faces_seen in range(1, MAX_FAN_FACES + 1):
        corners = adjacency.neighbours.take(corners)
        is_closed = corners == first_corners.take(vertices)
        has_ended = is_closed | (corners == NO_CORNER)
        if has_ended.any():
            closed = vertices[is_closed]
            is_single_fan[closed] = face_counts[closed] == faces_seen
            unfinished = np.flatnonzero(~has_ended)
            if not len(unfinished):
                break
            vertices = vertices.take(unfinished)
            corners = corners.take(unfinished)
            origins = origins.take(unfinished, axis=1)
            normals = normals.take(unfinished, axis=1)
        angle_sums[vertices] += _angles(edges_from(corners, origins), normals)
    return _Fans(angle_sums / np.maximum(face_counts, 1).astype(np.float32), first_edges, is_single_fan)


def _adjacency(mesh: MeshArrays) -> _Adjacency:
    # This comes first, since the memory that it frees can be reused by the other steps.
    face_counts = np.bincount(mesh.corner_vertices, minlength=len(mesh.positions))
    edge_ends = take(mesh.corner_vertices, mesh.next_corners)
    return _Adjacency(
        positions=np.ascontiguousarray(mesh.positions.T),
        face_counts=face_counts,
        edge_ends=edge_ends,
        neighbours=_neighbours_in_fans(mesh, runs_upwards=mesh.corner_vertices < edge_ends),
    )


def _neighbours_in_fans(mesh: MeshArrays, runs_upwards: Array) -> Array:
    """For each corner, the corner at the same vertex across its edge.

    Each edge has two sides: for the face that runs towards its higher vertex, and for the one that runs the other way.
    """
    sides = mesh.corner_edges << 1
    sides += runs_upwards
    corner_after_side = np.full(2 * len(mesh.sharp_edges), NO_CORNER, np.int32)
    corner_after_side[sides] = mesh.next_corners
    ends_fans = mesh.sharp_edges.copy()
    if np.count_nonzero(corner_after_side != NO_CORNER) < len(sides):  # some faces share a side
        is_non_manifold = take(corner_after_side, sides) != mesh.next_corners
        ends_fans[mesh.corner_edges[is_non_manifold]] = True
    corner_after_side.reshape(-1, 2)[np.flatnonzero(ends_fans)] = NO_CORNER
    sides ^= 1
    return take(corner_after_side, sides)


# Vectors here are (3, n), as numpy is several times faster along the long axis.
def _dots(a: Array, b: Array) -> Array:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.sqrt(_dots(vectors, vectors)), np.float32(1e-30))


def _angles(a: Array, b: Array) -> Array:
    return np.arccos(np.clip(_dots(a, b), -1, 1))
