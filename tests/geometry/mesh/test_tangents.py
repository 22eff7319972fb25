"""Tangents for normal mapping."""

import numpy as np
import pytest

from io_scene_formats.geometry.mesh import meshes
from io_scene_formats.geometry.mesh.tangents import tangents

from ...helpers import f32, triangle


@pytest.mark.parametrize(
    ("uvs", "wanted"), [([[0, 0], [1, 0], [0, 1]], [1, 0, 0, 1]), ([[1, 0], [0, 0], [1, 1]], [-1, 0, 0, -1])]
)
def test_tangents_run_along_u(uvs, wanted):
    np.testing.assert_allclose(tangents(meshes.with_normals(triangle(uvs=[f32(uvs)]))), [wanted] * 3, atol=1e-6)
