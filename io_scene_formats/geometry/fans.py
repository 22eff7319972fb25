"""Custom normals in the form that Blender keeps, for vertices with one smooth ring of triangles or quads round them.

That ring is a *fan*. Blender stores a normal as two angles from the fan's automatic normal, which is why it follows
edits and bones. Its own call for working them out takes several times as long as the rest of an import.
"""

from dataclasses import dataclass

import numpy as np

from ..model.types import Array
from .rows import take

FULL_CODE = 32767  # the code for the whole of a reference angle
MOST_FAN_FACES = 16  # larger fans are rare, and left to Blender
PARALLEL_COSINE = 1 - 1e-4  # Blender takes closer directions to be the same
NO_CORNER = -1


@dataclass
class Surface:
    """A mesh as Blender has it."""

    positions: Array
    vertex_normals: Array  # the automatic ones
    corner_vertices: Array
    corner_edges: Array  # from each corner to the next of its face
    next_corners: Array
    sharp_edges: Array  # a mask


def fan_codes(surface: Surface, first_corners: Array, normals: Array) -> tuple[Array, Array]:
    """The codes (v, 2) for a unit normal at each vertex, and a mask of the vertices for which they are right.

    `first_corners` has each vertex's lowest corner, which sets the direction that the second angle starts from.
    """
    automatic = np.ascontiguousarray(surface.vertex_normals.T)
    reference_angles, first_edges, is_fan = _walk_round(surface, first_corners, automatic)
    along = _dots(first_edges, automatic)
    is_fan &= np.abs(along) < PARALLEL_COSINE - 1e-3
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


def _walk_round(surface: Surface, first_corners: Array, automatic: Array) -> tuple[Array, Array, Array]:
    """Each vertex's mean angle from its normal to its edges, its first edge (3, v), and whether it has just one fan."""
    vertex_count = len(surface.positions)
    face_counts = np.bincount(surface.corner_vertices, minlength=vertex_count)
    neighbours = _neighbours_in_fans(surface)
    positions = np.ascontiguousarray(surface.positions.T)

    def edges_from(corners: Array, origins: Array) -> Array:
        ends = surface.corner_vertices.take(surface.next_corners.take(corners))
        return _unit(positions.take(ends, axis=1) - origins)

    first_edges = edges_from(first_corners, positions)
    angle_sums = np.maximum(_angles(first_edges, automatic), 1e-6)
    is_fan = np.zeros(vertex_count, bool)
    vertices = np.arange(vertex_count)  # those that are not yet round, with a row each in the next arrays
    corners = first_corners
    origins = positions
    normals = automatic
    for faces_seen in range(1, MOST_FAN_FACES + 1):
        corners = neighbours.take(corners)
        is_round = corners == first_corners.take(vertices)
        has_ended = is_round | (corners == NO_CORNER)
        if has_ended.any():
            closed = vertices[is_round]
            is_fan[closed] = face_counts[closed] == faces_seen
            going_on = np.flatnonzero(~has_ended)
            vertices = vertices[going_on]
            corners = corners[going_on]
            origins = origins.take(going_on, axis=1)
            normals = normals.take(going_on, axis=1)
        angle_sums[vertices] += _angles(edges_from(corners, origins), normals)
    return angle_sums / np.maximum(face_counts, 1).astype(np.float32), first_edges, is_fan


def _neighbours_in_fans(surface: Surface) -> Array:
    """For each corner, the one at the same vertex across its edge. NO_CORNER where that edge ends a fan."""
    edges = surface.corner_edges
    edge_count = len(surface.sharp_edges)
    corners = np.arange(len(edges), dtype=np.int32)
    runs_upwards = surface.corner_vertices < surface.corner_vertices.take(surface.next_corners)
    sides = 2 * edges + runs_upwards
    corner_on_side = np.full(2 * edge_count, NO_CORNER, np.int32)
    corner_on_side[sides] = corners
    is_crowded = corner_on_side.take(sides) != corners  # another face runs along the edge in the same direction
    ends_fans = surface.sharp_edges.copy()
    ends_fans[edges[is_crowded]] = True
    corner_on_side.reshape(-1, 2)[ends_fans] = NO_CORNER
    opposite_corners = corner_on_side.take(sides ^ 1)
    return take(np.append(surface.next_corners, np.int32(NO_CORNER)), opposite_corners)


# Vectors here are (3, n), as numpy is several times faster along the long axis.
def _dots(a: Array, b: Array) -> Array:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.sqrt(_dots(vectors, vectors)), np.float32(1e-30))


def _angles(a: Array, b: Array) -> Array:
    return np.arccos(np.clip(_dots(a, b), -1, 1))
