"""Cutting a mesh into pieces that fit a format's limits, in linear time."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ...model.mesh import Mesh, Part
from ...model.types import Array
from ..arrays import take
from .meshes import bounds, with_vertices

PROBED_PRIMITIVES = 8192  # how many of a part's first primitives show whether it is in order
GRID_BITS = 16  # in the number of a cell of the sorting grid; numpy sorts 16-bit integers in linear time


@dataclass
class _Chunk:
    """Consecutive primitives of one part."""

    vertices: Array  # the mesh's vertices that the primitives use
    part: Part  # indexes `vertices`


@dataclass
class _Piece:
    """The chunks that will be one mesh."""

    vertices: list[Array] = field(default_factory=list)
    parts: list[Part] = field(default_factory=list)
    vertex_count: int = 0
    index_count: int = 0

    def has_room(self, chunk: _Chunk, *, max_vertices: int, max_indices: int) -> bool:
        vertices_fit = self.vertex_count + len(chunk.vertices) <= max_vertices
        indices_fit = self.index_count + chunk.part.indices.size <= max_indices
        return vertices_fit and indices_fit

    def add(self, chunk: _Chunk) -> None:
        self.vertices.append(chunk.vertices)
        self.parts.append(replace(chunk.part, indices=chunk.part.indices + np.int32(self.vertex_count)))
        self.vertex_count += len(chunk.vertices)
        self.index_count += chunk.part.indices.size


def split_mesh(mesh: Mesh, *, max_vertices: int, max_indices: int = 2**31) -> list[Mesh]:
    """Meshes that together draw the same, each within both limits. Parts keep their slots and palettes."""
    index_count = sum(part.indices.size for part in mesh.parts)
    if len(mesh.positions) <= max_vertices and index_count <= max_indices:
        return [mesh]
    scratch = np.empty(len(mesh.positions), np.int32)
    pieces: list[_Piece] = []
    for part in mesh.parts:
        ordered = _in_local_order(part, mesh.positions)
        for chunk in _chunks(ordered, scratch, max_vertices=max_vertices, max_indices=max_indices):
            if not pieces or not pieces[-1].has_room(chunk, max_vertices=max_vertices, max_indices=max_indices):
                pieces.append(_Piece())
            pieces[-1].add(chunk)
    return [with_vertices(mesh, np.concatenate(piece.vertices), piece.parts) for piece in pieces]


def ordered_for_split(mesh: Mesh, *, max_vertices: int) -> Mesh:
    """A smooth mesh that must be split, with its primitives sorted as the split would. Any other mesh unchanged.

    Normals and tangents are computed faster in that order, as triangles with a common vertex meet in the cache.
    """
    vertex_count = len(mesh.positions)
    index_count = sum(part.indices.size for part in mesh.parts)
    will_be_flat = mesh.normals is None and not mesh.smooth
    shares_vertices = vertex_count * 2 < index_count and not will_be_flat
    if vertex_count <= max_vertices or not shares_vertices:
        return mesh
    return replace(mesh, parts=[_in_local_order(part, mesh.positions) for part in mesh.parts])


def _chunks(part: Part, scratch: Array, *, max_vertices: int, max_indices: int) -> Iterator[_Chunk]:
    """Cut a part into the largest chunks that meet the limits. `scratch` has an element for each vertex."""
    corners_per_primitive = part.kind
    # A smooth surface has two triangles to a vertex.
    window = min(max_indices // corners_per_primitive, max_vertices * 9 // 4)
    start = 0
    while start < len(part.indices):
        corner_vertices = part.indices[start : start + window].ravel().astype(np.intp)
        corners = np.arange(len(corner_vertices), dtype=np.int32)
        scratch[corner_vertices[::-1]] = corners[::-1]  # the last write wins, which leaves each vertex's first use
        first_use = scratch[corner_vertices]
        is_first_use = first_use == corners
        vertices_so_far = np.cumsum(is_first_use, dtype=np.int32)
        corners_that_fit = int(np.searchsorted(vertices_so_far, max_vertices, side="right"))
        primitive_count = max(corners_that_fit // corners_per_primitive, 1)
        end = primitive_count * corners_per_primitive
        vertices = corner_vertices[:end][is_first_use[:end]]
        indices = vertices_so_far[first_use[:end]] - 1
        yield _Chunk(vertices, replace(part, indices=indices.reshape(-1, corners_per_primitive)))
        start += primitive_count


def _in_local_order(part: Part, positions: Array) -> Part:
    """Sort scattered primitives along a space-filling curve, since chunks of them would share no vertices."""
    if len(part.indices) <= PROBED_PRIMITIVES:
        return part
    probe = part.indices[:PROBED_PRIMITIVES]
    shares_vertices = len(np.unique(probe)) * 2 < probe.size
    if shares_vertices:
        return part
    first_corners = take(positions, part.indices[:, 0])
    order = np.argsort(_morton_codes(first_corners), kind="stable")
    return replace(part, indices=take(part.indices, order))


def _morton_codes(points: Array) -> Array:
    """Each point's index on a Z-order curve through a grid: the bits of its cell's x, y and z, interleaved."""
    low, high = bounds(points)
    sides = high - low
    codes = np.zeros(len(points), np.uint16)
    for axis, bit_positions in enumerate(_bit_positions(sides)):
        if not bit_positions or not sides[axis]:
            continue
        cell_count = 2 ** len(bit_positions)
        cells = np.arange(cell_count, dtype=np.uint16)
        code_of_cell = np.zeros(cell_count, np.uint16)
        for bit, position in enumerate(bit_positions):
            code_of_cell |= ((cells >> bit) & 1) << position
        fractions = (points[:, axis] - low[axis]) / sides[axis]
        codes |= code_of_cell.take((fractions * cell_count).astype(np.intp), mode="clip")
    return codes


def _bit_positions(sides: Array) -> list[list[int]]:
    """For each axis, where its bits go in a code, lowest first.

    Each bit halves the cells' longest side, so a flat or long mesh has as many cells as a round one.
    """
    cell_sides = sides.tolist()
    bit_positions: list[list[int]] = [[], [], []]
    for position in reversed(range(GRID_BITS)):
        axis = cell_sides.index(max(cell_sides))
        cell_sides[axis] /= 2
        bit_positions[axis].insert(0, position)
    return bit_positions
