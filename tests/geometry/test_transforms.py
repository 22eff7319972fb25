"""Matrices and quaternions."""

import numpy as np
import pytest

from io_scene_formats.geometry import transforms

from ..helpers import axis_rotation, trs_matrix


def test_a_quarter_turn_about_z_takes_x_to_y():
    matrix = trs_matrix((1, 2, 3), axis_rotation(2, 90), (2, 3, 4))
    np.testing.assert_allclose(matrix, [[0, -3, 0, 1], [2, 0, 0, 2], [0, 0, 4, 3], [0, 0, 0, 1]], atol=1e-12)
    np.testing.assert_allclose(
        transforms.multiply_quaternions(axis_rotation(2, 90), axis_rotation(0, 90)), [0.5, 0.5, 0.5, 0.5]
    )


@pytest.mark.parametrize("scale", [(1, 2, 3), (-1, 2, 3), (1, -1, -1), (0, 1, 2), (0, 0, 0), (-2, -2, -2)])
@pytest.mark.parametrize(
    "rotation",
    [axis_rotation(0, 180), axis_rotation(1, 90), axis_rotation(1, -90), [0.5, -0.5, 0.5, 0.5], axis_rotation(2, 33)],
)
def test_decomposing_and_euler_angles_lose_nothing(scale, rotation):
    matrix = trs_matrix((1, 2, 3), rotation, scale)
    np.testing.assert_allclose(transforms.compose(*transforms.decompose(matrix)), matrix, atol=1e-9)
    x, y, z = np.degrees(transforms.euler_angles(np.array([rotation], float))[0])
    product = (
        trs_matrix(rotation=axis_rotation(2, z))
        @ trs_matrix(rotation=axis_rotation(1, y))
        @ trs_matrix(rotation=axis_rotation(0, x))
    )
    np.testing.assert_allclose(product, trs_matrix(rotation=rotation), atol=1e-7)


def test_a_sequence_splits_into_factors_without_shear_that_change_little():
    angles = np.linspace(0, 1.5, 60)
    turns = transforms.rotation_matrices(
        np.outer(np.sin(angles), [0.6, 0, 0.8, 0]) + np.outer(np.cos(angles), [0, 0, 0, 1])
    )
    matrices = transforms.affine(np.diag([-1, 3, 0.5]) @ turns)
    outer, inner = transforms.split_shear_sequence(matrices)
    np.testing.assert_allclose(outer @ inner, matrices, atol=1e-9)
    assert not transforms.is_sheared(outer).any() and not transforms.is_sheared(inner).any()
    assert np.abs(np.diff(inner, axis=0)).max() < 0.1
