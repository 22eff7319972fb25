from collections import Counter

import numpy as np
import pytest

from io_scene_formats.geometry.mesh.cut_edges import cut_long_edges
from io_scene_formats.geometry.mesh.uv_overlap import signed_areas


def test_cuts_keep_the_surface_closed_and_interpolate_its_values():
    square = np.array([[(0, 0, 0), (1, 0, 0), (1, 1, 0)], [(0, 0, 0), (1, 1, 0), (0, 1, 0)]], np.float32)
    corners = np.dstack([square, square[..., 0] + 2 * square[..., 1]])

    def is_large_near_a_point(triangles):
        distances = np.linalg.norm(triangles[..., :2].mean(axis=1) - (0.6, 0.4), axis=1)
        return signed_areas(triangles) > np.maximum(distances**2, 1e-3)

    cut = cut_long_edges(corners, is_large_near_a_point)
    assert 20 < len(cut) < 200
    assert not is_large_near_a_point(cut).any()
    assert (signed_areas(cut).min() > 0, signed_areas(cut).sum()) == (True, pytest.approx(1))
    assert cut[..., 3] == pytest.approx(cut[..., 0] + 2 * cut[..., 1])
    edges = Counter(frozenset(map(tuple, np.delete(triangle, corner, 0))) for triangle in cut for corner in range(3))
    open_edges = [np.array(list(edge))[:, :2] for edge, count in edges.items() if count == 1]
    assert sum(np.linalg.norm(start - end) for start, end in open_edges) == pytest.approx(4)
