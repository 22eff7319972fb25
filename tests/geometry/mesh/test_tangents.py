"""Tangents for normal mapping."""

import numpy as np
import pytest

from io_scene_formats.geometry.mesh import meshes
from io_scene_formats.geometry.mesh.tangents import with_tangents
from io_scene_formats.model.mesh import Mesh, Part

from ...helpers import f32, triangle


@pytest.mark.parametrize(
    ("uvs", "wanted"), [([[0, 0], [1, 0], [0, 1]], [1, 0, 0, 1]), ([[1, 0], [0, 0], [1, 1]], [-1, 0, 0, -1])]
)
def test_tangents_run_along_u(uvs, wanted):
    mesh = with_tangents(meshes.with_normals(triangle(uvs=[f32(uvs)])))
    np.testing.assert_allclose(mesh.attributes["tangent"], [wanted] * 3, atol=1e-6)


def test_each_side_of_a_mirror_seam_keeps_its_own_tangents():
    positions = f32([[0, 0, 0], [0, 1, 0], [1, 0, 0], [-1, 0, 0]])
    parts = [Part(np.array(indices, np.int32)) for indices in ([[0, 2, 1]], [[2, 3]], [[0, 1, 3]])]
    halves = Mesh("halves", positions, parts, normals=f32([[0, 0, 1]] * 4), uvs=[np.abs(positions[:, :2])])
    mesh = with_tangents(halves)
    assert len(mesh.positions) == 6
    np.testing.assert_array_equal(mesh.positions[mesh.triangles], positions[halves.triangles])
    np.testing.assert_allclose(mesh.attributes["tangent"][mesh.triangles], [[[1, 0, 0, 1]] * 3, [[-1, 0, 0, -1]] * 3])
