"""The edges of triangles, for meshes where computing them here is quicker than letting Blender find them."""

from dataclasses import dataclass, field

import numpy as np

from ...model.mesh import Mesh
from ...model.types import Array
from ..arrays import unique_rows


@dataclass
class Edges:
    vertices: Array = field(default_factory=lambda: np.empty((0, 2), np.int32))  # each pair once
    corner_edges: Array = field(default_factory=lambda: np.empty(0, np.int32))  # the edge to the triangle's next corner


@dataclass(eq=False)
class MeshWithEdges(Mesh):
    """A mesh of non-degenerate triangles with its edges. No operation updates them, so it goes straight to Blender."""

    edges: Edges = field(default_factory=Edges)


def edges_of(triangles: Array) -> Edges:
    following = np.roll(triangles, -1, axis=1)
    pairs = np.column_stack([np.minimum(triangles, following).ravel(), np.maximum(triangles, following).ravel()])
    firsts, numbers = unique_rows([pairs])
    return Edges(pairs[firsts], numbers)


def edges_of_copies(batches: list[tuple[Mesh, int]]) -> Edges:
    """The edges of a mesh that consists of copies of other meshes, given as (mesh, number of copies) in order."""
    counts = [count for _, count in batches]
    all_edges = [edges_of(mesh.triangles) for mesh, _ in batches]
    vertex_counts = [len(mesh.positions) for mesh, _ in batches]
    edge_counts = [len(edges.vertices) for edges in all_edges]
    vertices = _repeated([edges.vertices for edges in all_edges], counts, steps=vertex_counts)
    corner_edges = _repeated([edges.corner_edges for edges in all_edges], counts, steps=edge_counts)
    return Edges(vertices.reshape(-1, 2), corner_edges)


def _repeated(arrays: list[Array], counts: list[int], *, steps: list[int]) -> Array:
    """Each array of indices `count` times, flat. After each copy, all further indices are `step` higher."""
    result = np.empty(sum(array.size * count for array, count in zip(arrays, counts, strict=True)), np.int32)
    start = 0
    first_index = 0
    for array, count, step in zip(arrays, counts, steps, strict=True):
        copies = result[start : start + count * array.size].reshape(count, array.size)
        offsets = first_index + step * np.arange(count, dtype=np.int32)
        np.add(array.ravel(), offsets[:, None], out=copies)
        start += copies.size
        first_index += count * step
    return result
