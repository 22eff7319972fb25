"""Custom normals in the form that Blender keeps, for vertices with one smooth ring of triangles or quads round them.

That ring is a *fan*. Blender stores a normal as two angles from the fan's automatic normal, which is why it follows
edits and bones. Its own call for working them out takes several times as long as the rest of an import.
"""

from dataclasses import dataclass

import numpy as np

from ...model.types import Array
from ..arrays import take

FULL_CODE = 32767  # the code for the whole of a reference angle
MOST_FAN_FACES = 16  # larger fans are rare, and left to Blender
PARALLEL_COSINE = 1 - 1e-4  # Blender takes closer directions to be the same
NO_CORNER = -1
BLOCK = 16384  # vertices at a time, so that the work stays in the processor's cache


@dataclass
class Surface:
    """A mesh as Blender has it."""

    positions: Array
    vertex_normals: Array  # the automatic ones
    corner_vertices: Array
    corner_edges: Array  # from each corner to the next of its face
    next_corners: Array
    sharp_edges: Array  # a mask


@dataclass
class _Rings:
    """What it takes to walk round the vertices."""

    positions: Array  # (3, v)
    face_counts: Array  # of each vertex
    edge_ends: Array  # for each corner, the vertex that its edge leads to
    neighbours: Array  # for each corner, the one at the same vertex across its edge; NO_CORNER where a fan ends


@dataclass
class _Fans:
    reference_angles: Array  # each vertex's mean angle from its normal to its edges
    first_edges: Array  # (3, v)
    is_whole: Array  # whether the vertex has just this one fan


def fan_codes(surface: Surface, first_corners: Array, normals: Array) -> tuple[Array, Array]:
    """The codes (v, 2) for a unit normal at each vertex, and a mask of the vertices for which they are right.

    `first_corners` has each vertex's lowest corner, which sets the direction that the second angle starts from.
    """
    rings = _rings(surface)
    codes = np.empty((len(normals), 2), np.int16)
    is_fan = np.empty(len(normals), bool)
    for start in range(0, len(normals), BLOCK):
        block = slice(start, start + BLOCK)
        automatic = np.ascontiguousarray(surface.vertex_normals[block].T)
        fans = _walk_round(rings, block, first_corners[block], automatic)
        codes[block], is_fan[block] = _codes(fans, automatic, normals[block])
    return codes, is_fan


def _codes(fans: _Fans, automatic: Array, normals: Array) -> tuple[Array, Array]:
    first_edges = fans.first_edges
    reference_angles = fans.reference_angles
    along = _dots(first_edges, automatic)
    is_fan = fans.is_whole & (np.abs(along) < PARALLEL_COSINE - 1e-3)
    forward = _unit(first_edges - automatic * along)
    sideways = np.cross(automatic, forward, axis=0)

    wanted = np.ascontiguousarray(normals.T)
    x = _dots(wanted, forward)
    y = _dots(wanted, sideways)
    tilts = np.arctan2(np.sqrt(x * x + y * y), _dots(wanted, automatic))
    full_turn = np.float32(2 * np.pi)
    # A tilt beyond the reference angle is counted backwards, as a share of the rest of the circle.
    tilt_shares = np.where(
        tilts > reference_angles, (tilts - full_turn) / (full_turn - reference_angles), tilts / reference_angles
    )
    turn_shares = np.arctan2(y, x) / full_turn % 1
    shares = np.nan_to_num(np.column_stack([tilt_shares, turn_shares]))
    return np.rint(shares * FULL_CODE).astype(np.int16), is_fan


def _walk_round(rings: _Rings, block: slice, first_corners: Array, automatic: Array) -> _Fans:
    """The fans of a block of vertices, which `first_corners` and `automatic` are for."""
    face_counts = rings.face_counts[block]
    origins = rings.positions[:, block]

    def edges_from(corners: Array, origins: Array) -> Array:
        edges = rings.positions.take(rings.edge_ends.take(corners), axis=1)
        edges -= origins
        return _unit(edges)

    first_edges = edges_from(first_corners, origins)
    angle_sums = np.maximum(_angles(first_edges, automatic), 1e-6)
    is_whole = np.zeros(len(face_counts), bool)
    vertices = np.arange(len(face_counts))  # those that are not yet round, with a row each in the next arrays
    corners = first_corners
    normals = automatic
    for faces_seen in range(1, MOST_FAN_FACES + 1):
        corners = rings.neighbours.take(corners)
        is_round = corners == first_corners.take(vertices)
        has_ended = is_round | (corners == NO_CORNER)
        if has_ended.any():
            closed = vertices[is_round]
            is_whole[closed] = face_counts[closed] == faces_seen
            going_on = np.flatnonzero(~has_ended)
            if not len(going_on):
                break
            vertices = vertices.take(going_on)
            corners = corners.take(going_on)
            origins = origins.take(going_on, axis=1)
            normals = normals.take(going_on, axis=1)
        angle_sums[vertices] += _angles(edges_from(corners, origins), normals)
    return _Fans(angle_sums / np.maximum(face_counts, 1).astype(np.float32), first_edges, is_whole)


def _rings(surface: Surface) -> _Rings:
    # This first, as it frees the most memory for the others.
    face_counts = np.bincount(surface.corner_vertices, minlength=len(surface.positions))
    edge_ends = take(surface.corner_vertices, surface.next_corners)
    return _Rings(
        positions=np.ascontiguousarray(surface.positions.T),
        face_counts=face_counts,
        edge_ends=edge_ends,
        neighbours=_neighbours_in_fans(surface, runs_upwards=surface.corner_vertices < edge_ends),
    )


def _neighbours_in_fans(surface: Surface, runs_upwards: Array) -> Array:
    """Each edge has two sides, for the faces that run along it towards its higher vertex and towards its lower one."""
    sides = surface.corner_edges << 1
    sides += runs_upwards
    corner_after_side = np.full(2 * len(surface.sharp_edges), NO_CORNER, np.int32)
    corner_after_side[sides] = surface.next_corners
    ends_fans = surface.sharp_edges.copy()
    if np.count_nonzero(corner_after_side != NO_CORNER) < len(sides):  # some faces share a side
        is_crowded = take(corner_after_side, sides) != surface.next_corners
        ends_fans[surface.corner_edges[is_crowded]] = True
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
