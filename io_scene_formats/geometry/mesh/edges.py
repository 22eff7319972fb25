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
    vertices = [Edges().vertices]
    corner_edges = [Edges().corner_edges]
    vertex_count = 0
    edge_count = 0
    for mesh, count in batches:
        edges = edges_of(mesh.triangles)
        copies = np.arange(count, dtype=np.int32)[:, None]
        vertices.append((edges.vertices.ravel() + (vertex_count + copies * len(mesh.positions))).reshape(-1, 2))
        corner_edges.append((edges.corner_edges + (edge_count + copies * len(edges.vertices))).ravel())
        vertex_count += count * len(mesh.positions)
        edge_count += count * len(edges.vertices)
    return Edges(np.concatenate(vertices), np.concatenate(corner_edges))
