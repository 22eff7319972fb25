"""Meshes for the forms of unit size. Vertices are shared only where the surface is smooth."""

import numpy as np

from ...geometry import meshes, transforms
from ...model.mesh import Mesh, Part
from ...model.types import Array

QUAD = np.array([[0, 1, 2], [0, 2, 3]])


def surface(name: str, positions: Array, triangles: Array) -> Mesh:
    return Mesh(name, positions.astype(np.float32), [Part(triangles.astype(np.int32))], smooth=True)


def grid(rows: int, columns: int, closed: bool = False) -> Array:
    """Triangles over points that run along a row first. `closed` joins each row's end to its start."""
    points = np.arange(rows * columns).reshape(rows, columns)
    points = np.hstack([points, points[:, :1]]) if closed else points
    quads = np.stack([points[:-1, :-1], points[:-1, 1:], points[1:, 1:], points[1:, :-1]], -1).reshape(-1, 4)
    return quads[:, QUAD].reshape(-1, 3)


def fan(corners: Array) -> Array:
    return np.column_stack([np.full(len(corners) - 2, corners[0]), corners[1:-1], corners[2:]])


def _ring(segments: int, height: float, true_area: bool) -> Array:
    """With `true_area` the ring is so much wider that caps and sides fall equally short and over."""
    angles, half = np.arange(segments) * 2 * np.pi / segments, np.pi / segments
    side, cap = np.sin(half) / half, np.sin(2 * half) / (2 * half)
    radius = (np.sqrt(side**2 + 8 * cap) - side) / (2 * cap) if true_area else 1.0
    return np.column_stack([radius * np.cos(angles), radius * np.sin(angles), np.full(segments, height)])


def _cap(ring: Array, upwards: bool) -> Mesh:
    triangles = fan(np.arange(len(ring)))
    return surface("", ring, triangles if upwards else triangles[:, ::-1])


def cylinder(segments: int, true_area: bool, open_bottom: bool, open_top: bool) -> Mesh:
    bottom, top = _ring(segments, 0, true_area), _ring(segments, 1, true_area)
    side = surface("Cylinder", np.vstack([bottom, top]), grid(2, segments, closed=True))
    return meshes.joined([side] + [_cap(bottom, False)] * (not open_bottom) + [_cap(top, True)] * (not open_top))


def cone(segments: int, true_area: bool, open_bottom: bool) -> Mesh:
    ring, around = _ring(segments, 0, true_area), np.arange(segments)
    sides = np.column_stack([around, np.roll(around, -1), np.full(segments, segments)])
    return meshes.joined(
        [surface("Cone", np.vstack([ring, (0, 0, 1)]), sides)] + [_cap(ring, False)] * (not open_bottom)
    )


def sphere(segments: int, true_area: bool) -> Mesh:
    rings = max(segments // 4 * 2, 2) + 2 * (segments % 4 > 0)  # an even number, so that there is an equator
    latitudes = (np.arange(1, rings) / rings - 0.5) * np.pi
    bands = [
        _ring(segments, np.sin(latitude), False) * (np.cos(latitude), np.cos(latitude), 1) for latitude in latitudes
    ]
    around, last = np.arange(segments), (rings - 1) * segments
    south = np.column_stack([np.roll(around, -1), around, np.full(segments, last)])
    north = np.column_stack(
        [around + last - segments, np.roll(around, -1) + last - segments, np.full(segments, last + 1)]
    )
    positions = np.vstack([*bands, (0, 0, -1), (0, 0, 1)])
    triangles = np.vstack([south, grid(rings - 1, segments, closed=True), north])
    if true_area:
        positions *= np.sqrt(8 * np.pi / transforms.lengths(meshes.face_normals(positions, triangles)).sum())
    return surface("Sphere", positions, triangles)


def box() -> Mesh:
    square = np.array([[-1, -1, 1], [1, -1, 1], [1, 1, 1], [-1, 1, 1]])
    faces = [np.roll(face, axis, 1) for face in (square, square[::-1] * (1, 1, -1)) for axis in range(3)]
    return surface("Box", np.vstack(faces) / 2 + (0, 0, 0.5), np.vstack([QUAD + 4 * face for face in range(6)]))


def parallelogram() -> Mesh:
    mesh = surface("Parallelogram", np.array([[-0.5, 0, 0], [0.5, 0, 0], [0.5, 0, 1], [-0.5, 0, 1]]), QUAD)
    mesh.uvs = [np.array([[0, 0], [1, 0], [1, 1], [0, 1]], np.float32)]
    return mesh
