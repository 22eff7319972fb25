"""Cutting a mesh into pieces that fit a format's limits, in linear time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..model.mesh import Mesh, Part
from ..model.types import Array
from .meshes import bounds, with_vertices
from .rows import take

Run = tuple[Array, Part]  # the mesh's vertices that it uses, and primitives that index those


def split_mesh(mesh: Mesh, most_vertices: int, most_indices: int = 2**31) -> list[Mesh]:
    """Meshes that together draw the same, each within both limits. Parts keep their slots and palettes."""
    if len(mesh.positions) <= most_vertices and sum(part.indices.size for part in mesh.parts) <= most_indices:
        return [mesh]
    scratch = np.empty(len(mesh.positions), np.int32)
    groups: list[list[Run]] = []
    vertices, indices = most_vertices, most_indices
    for part in mesh.parts:
        for used, piece in _runs(_local_order(part, mesh.positions), most_vertices, most_indices, scratch):
            if vertices + len(used) > most_vertices or indices + piece.indices.size > most_indices:
                groups.append([])
                vertices = indices = 0
            groups[-1].append((used, replace(piece, indices=piece.indices + np.int32(vertices))))
            vertices, indices = vertices + len(used), indices + piece.indices.size
    return [
        with_vertices(mesh, np.concatenate([used for used, _ in group]), [piece for _, piece in group])
        for group in groups
    ]


def _runs(part: Part, most_vertices: int, most_indices: int, scratch: Array) -> Iterator[Run]:
    """The longest runs of primitives that fit. `scratch` has a cell for each vertex."""
    kind, start = part.kind, 0
    window = min(most_indices // kind, most_vertices * 9 // 4)  # a smooth surface has two triangles to a vertex
    while start < len(part.indices):
        flat = part.indices[start : start + window].ravel().astype(np.intp)
        at = np.arange(len(flat), dtype=np.int32)
        scratch[flat[::-1]] = at[::-1]  # the last write wins, which leaves each vertex's first use
        first = scratch[flat]
        fresh = first == at
        seen = np.cumsum(fresh, dtype=np.int32)
        size = max(int(np.searchsorted(seen, most_vertices, "right")) // kind, 1) * kind
        yield flat[:size][fresh[:size]], replace(part, indices=(seen[first[:size]] - 1).reshape(-1, kind))
        start += size // kind


def _local_order(part: Part, positions: Array) -> Part:
    """Sort primitives along a space-filling curve if they come in no order: runs of those would share no vertices."""
    probe = part.indices[:8192]
    if len(part.indices) <= len(probe) or len(np.unique(probe)) * 2 < probe.size:
        return part
    points = take(positions, part.indices[:, 0])
    low, high = bounds(points)
    cells = ((points - low) * (31 / max((high - low).max(), 1e-30))).astype(np.uint16)
    spread = sum(((np.arange(32, dtype=np.uint16) >> bit) & 1) << (3 * bit) for bit in range(5))
    x, y, z = np.asarray(spread, np.uint16).take(cells.T, mode="clip")
    return replace(part, indices=take(part.indices, np.argsort(x | y << 1 | z << 2, kind="stable")))
