"""Meshes of unit size for cylinders, cones, spheres, boxes and parallelograms.

Vertices are shared only where the surface is smooth.
"""

import numpy as np

from ....geometry import transforms
from ....geometry.mesh import meshes
from ....model.mesh import Mesh, Part
from ....model.types import Array

QUAD = np.array([[0, 1, 2], [0, 2, 3]])


def surface(name: str, positions: Array, triangles: Array) -> Mesh:
    return Mesh(name, positions.astype(np.float32), [Part(triangles.astype(np.int32))], smooth=True)


def grid(rows: int, columns: int, *, closed: bool = False) -> Array:
    """Triangles over points that run along a row first. `closed` joins each row's end to its start."""
    points = np.arange(rows * columns).reshape(rows, columns)
    if closed:
        points = np.hstack([points, points[:, :1]])
    corners = [points[:-1, :-1], points[:-1, 1:], points[1:, 1:], points[1:, :-1]]
    quads = np.stack(corners, axis=-1).reshape(-1, 4)
    return quads[:, QUAD].reshape(-1, 3)


def fan(corners: Array) -> Array:
    """Triangles from the first corner of a polygon to each of its far sides."""
    return np.column_stack([np.full(len(corners) - 2, corners[0]), corners[1:-1], corners[2:]])


def _ring(segments: int, *, height: float, true_area: bool) -> Array:
    angles = np.arange(segments) * 2 * np.pi / segments
    radius = _true_area_radius(segments) if true_area else 1.0
    return np.column_stack([radius * np.cos(angles), radius * np.sin(angles), np.full(segments, height)])


def _true_area_radius(segments: int) -> float:
    """The radius, slightly above 1, at which the errors in the areas of the caps and the sides are opposite."""
    half_angle = np.pi / segments
    side_share = np.sin(half_angle) / half_angle  # of the exact area, at radius 1
    cap_share = np.sin(2 * half_angle) / (2 * half_angle)
    # This solves cap_share * radius**2 + side_share * radius = 2.
    return (np.sqrt(side_share**2 + 8 * cap_share) - side_share) / (2 * cap_share)


def _ring_uvs(segments: int, *, v: float) -> Array:
    """U runs from 0 to 1 over one half and back over the other, as a seam would split the smooth surface."""
    u = np.interp(np.arange(segments), [0, segments // 2, segments], [0, 1, 0])
    return np.column_stack([u, np.full(segments, v)]).astype(np.float32)


def _cap(ring: Array, *, upwards: bool) -> Mesh:
    triangles = fan(np.arange(len(ring)))
    mesh = surface("", ring, triangles if upwards else triangles[:, ::-1])
    radius = ring[0, 0]
    mesh.uvs = [(ring[:, :2] / radius / 2 + 0.5).astype(np.float32)]
    return mesh


def cylinder(segments: int, *, true_area: bool, open_bottom: bool, open_top: bool) -> Mesh:
    bottom = _ring(segments, height=0, true_area=true_area)
    top = _ring(segments, height=1, true_area=true_area)
    side = surface("Cylinder", np.vstack([bottom, top]), grid(2, segments, closed=True))
    side.uvs = [np.vstack([_ring_uvs(segments, v=0), _ring_uvs(segments, v=1)])]
    pieces = [side]
    if not open_bottom:
        pieces.append(_cap(bottom, upwards=False))
    if not open_top:
        pieces.append(_cap(top, upwards=True))
    return meshes.joined(pieces)


def cone(segments: int, *, true_area: bool, open_bottom: bool) -> Mesh:
    ring = _ring(segments, height=0, true_area=true_area)
    around = np.arange(segments)
    tip = len(ring)
    sides = np.column_stack([around, np.roll(around, -1), np.full(segments, tip)])
    side = surface("Cone", np.vstack([ring, (0, 0, 1)]), sides)
    side.uvs = [np.vstack([_ring_uvs(segments, v=0), np.array([0.5, 1], np.float32)])]
    pieces = [side]
    if not open_bottom:
        pieces.append(_cap(ring, upwards=False))
    return meshes.joined(pieces)


def sphere(segments: int, *, true_area: bool) -> Mesh:
    bands = max(segments // 4 * 2, 2)  # an even number, so that there is an equator
    if segments % 4:
        bands += 2
    rings = []
    for latitude in (np.arange(1, bands) / bands - 0.5) * np.pi:
        radius = np.cos(latitude)
        rings.append(_ring(segments, height=np.sin(latitude), true_area=False) * (radius, radius, 1))
    positions = np.vstack([*rings, (0, 0, -1), (0, 0, 1)])

    south_pole = len(rings) * segments
    north_pole = south_pole + 1
    first_ring = np.arange(segments)
    last_ring = first_ring + south_pole - segments
    south_cap = np.column_stack([np.roll(first_ring, -1), first_ring, np.full(segments, south_pole)])
    north_cap = np.column_stack([last_ring, np.roll(last_ring, -1), np.full(segments, north_pole)])
    triangles = np.vstack([south_cap, grid(len(rings), segments, closed=True), north_cap])

    if true_area:
        area = transforms.lengths(meshes.face_normals(positions, triangles)).sum() / 2
        positions *= np.sqrt(4 * np.pi / area)
    return surface("Sphere", positions, triangles)


def box() -> Mesh:
    """A unit cube that stands on the origin."""
    top = np.array([[-1, -1, 1], [1, -1, 1], [1, 1, 1], [-1, 1, 1]])
    bottom = top[::-1] * (1, 1, -1)
    faces = [np.roll(face, shift, axis=1) for face in (top, bottom) for shift in range(3)]
    positions = np.vstack(faces) / 2 + (0, 0, 0.5)
    triangles = np.vstack([QUAD + 4 * face for face in range(6)])
    return surface("Box", positions, triangles)


def parallelogram() -> Mesh:
    mesh = surface("Parallelogram", np.array([[-0.5, 0, 0], [0.5, 0, 0], [0.5, 0, 1], [-0.5, 0, 1]]), QUAD)
    mesh.uvs = [np.array([[0, 0], [1, 0], [1, 1], [0, 1]], np.float32)]
    return mesh
