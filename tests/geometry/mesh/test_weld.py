"""Welding the vertices along seams."""

import numpy as np

from io_scene_formats.geometry.mesh.weld import discontinuous_edges, weld
from io_scene_formats.model.mesh import Mesh, Part

from ...helpers import f32


def test_welding_joins_seams_and_keeps_duplicate_faces_lines_and_points_apart():
    positions = f32([[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]])
    triangles = np.array([[0, 1, 2], [3, 4, 5], [2, 1, 0], [0, 1, 2], [1, 3, 4]], np.int32)
    parts = [Part(triangles), Part(np.array([[0, 1], [3, 0], [1, 3]], np.int32)), Part(np.array([[0]], np.int32))]
    welded = weld(Mesh("m", positions, parts))
    assert welded.triangles.tolist() == [[0, 1, 2], [1, 3, 2], [6, 5, 4], [9, 10, 11]]
    assert (welded.lines.tolist(), welded.points.tolist()) == ([[7, 8]], [12])
    np.testing.assert_array_equal(welded.per_vertex(positions)[welded.triangles], positions[triangles[:4]])
    np.testing.assert_array_equal(welded.per_corner(positions), positions[triangles[:4].ravel()])
    assert len(weld(Mesh("m", positions, [Part(triangles[:2])]), merge=False).per_vertex(positions)) == 6
    assert weld(Mesh("m", positions, [Part(triangles[:2])], connected=True)).per_vertex(positions) is positions


def test_welding_leaves_out_unused_vertices_and_does_not_change_the_mesh():
    positions = f32([[0, 0, 0], [5, 5, 5], [1, 0, 0], [0, 1, 0]])
    triangles = np.array([[0, 2, 3], [3, 2, 0]], np.int32)
    assert weld(Mesh("m", positions, [Part(triangles[:1])])).vertices.tolist() == [0, 2, 3]
    assert weld(Mesh("m", positions, [Part(triangles)])).vertices.tolist() == [0, 2, 3, 0, 2, 3]
    assert triangles.tolist() == [[0, 2, 3], [3, 2, 0]]


def test_an_edge_is_split_where_its_faces_disagree():
    triangles, edges = np.array([[0, 1, 2], [1, 3, 2]]), np.array([0, 1, 2, 3, 4, 1])
    assert not discontinuous_edges(edges, triangles, triangles, 5).any()
    assert discontinuous_edges(edges, triangles, np.array([0, 1, 2, 9, 3, 2]), 5).tolist() == [
        False,
        True,
        False,
        False,
        False,
    ]
