"""libGDX writes depth for blended faces too, so one that is drawn first cuts a hole in those behind it."""

from dataclasses import replace
from functools import cache

import numpy as np

from ....geometry import transforms
from ....geometry.arrays import take
from ....geometry.mesh import meshes
from ....model.mesh import TRIANGLES, Mesh, Part
from ....model.messages import Report
from ....model.scene import Scene
from ....model.types import Array

MOST_COMPARED = 256  # triangles of a part; every pair of them is looked at
TOLERANCE = 0.01  # of the part's size, so that a surface that is nearly flat or convex counts as such


def cuts_holes(positions: Array, triangles: Array) -> bool:
    """Whether, seen from some side, a triangle hides the front of a later one with its own front."""
    if len(triangles) < 2:
        return False
    sample = triangles[np.linspace(0, len(triangles) - 1, min(len(triangles), MOST_COMPARED)).astype(int)]
    corners = take(positions, sample).astype(float)
    normals = transforms.normalized(meshes.face_normals(positions, sample).astype(float))
    plane_offsets = transforms.dots(normals, corners[:, 0])
    heights = corners.swapaxes(0, 1) @ normals.T - plane_offsets  # by corner, triangle, and plane
    margin = TOLERANCE * np.ptp(corners.reshape(-1, 3), axis=0).max()
    reaches_in_front = heights.max(axis=0) > margin
    reaches_behind = heights.min(axis=0) < -margin
    hides = reaches_in_front & reaches_behind.T
    return bool(np.triu(hides, k=1).any())


def draw_inner_faces_first(scene: Scene, report: Report) -> None:
    """Sort the blended parts that would cut holes. That cures layers and shells, but not faces that cross."""

    @cache  # so that shared meshes stay shared
    def in_order(mesh: Mesh, slots: frozenset[int]) -> Mesh:
        parts = [
            _sorted(mesh, part, report) if part.kind == TRIANGLES and part.slot in slots else part
            for part in mesh.parts
        ]
        return mesh if parts == mesh.parts else replace(mesh, parts=parts)

    if not any(material.blended for material in scene.materials()):
        return
    for node in scene.nodes:
        slots = frozenset(slot for slot, material in enumerate(node.materials) if material and material.blended)
        if node.mesh and slots:
            node.mesh = in_order(node.mesh, slots)


def _sorted(mesh: Mesh, part: Part, report: Report) -> Part:
    """In the order of how far each triangle's plane lies in front of the part's middle."""
    if not cuts_holes(mesh.positions, part.indices):
        return part
    first_corners = take(mesh.positions, part.indices[:, 0])
    normals = transforms.normalized(meshes.face_normals(mesh.positions, part.indices))
    distances = transforms.dots(normals, first_corners - first_corners.mean(axis=0))
    triangles = take(part.indices, np.argsort(distances, kind="stable"))
    if cuts_holes(mesh.positions, triangles):
        report.warn("Faces with a blended material overlap, and need an alpha test in the game", mesh.name)
    return replace(part, indices=triangles)
