"""Making and sampling one curve."""

import numpy as np
import pytest

from io_scene_formats.geometry.animation import curves
from io_scene_formats.model.animation import Curve

from ...helpers import axis_rotation, trs_matrix


def test_rotations_blend_along_the_shorter_arc_at_an_even_speed():
    curve = Curve(np.array([1.0, 3.0]), np.array([axis_rotation(2, 0), -axis_rotation(2, 120)]))
    np.testing.assert_allclose(
        np.abs(curves.sample(curve, [0, 1.5, 9], rotation=True)),
        [axis_rotation(2, 0), axis_rotation(2, 30), axis_rotation(2, 120)],
        atol=1e-9,
    )


def test_keys_are_sorted_and_the_last_at_one_time_wins():
    curve = curves.from_keys([2, 1, 2], [5, 6, 7], step=True)
    assert (curve.times.tolist(), curve.values.tolist()) == ([1, 2], [[6], [7]])
    assert curves.sample(curve, [0, 1.9, 2]).ravel().tolist() == [6, 6, 7]


def test_a_key_of_zero_scale_keeps_its_neighbours_rotation():
    matrices = np.array([trs_matrix(rotation=axis_rotation(2, 70), scale=(size,) * 3) for size in (1, 0, 1)])
    np.testing.assert_allclose(curves.decompose_sequence(matrices)[1], [axis_rotation(2, 70)] * 3, atol=1e-9)


def test_frames_between_keys_are_all_taken_unless_the_keys_are_very_far_apart():
    np.testing.assert_allclose(curves.frames_between(np.array([0.05, 0.2, 0.45]), 10), [0.1, 0.2, 0.3, 0.4])
    assert len(curves.frames_between(np.array([3.0]), 10)) == 0
    frames = curves.frames_between(np.array([0, 1, 40_000.0]), 24) * 24
    np.testing.assert_allclose(frames[:25], np.arange(25))
    assert 500 < len(frames) <= 24 + 512
    assert np.diff(frames).max() == pytest.approx(1875)
    assert len(curves.frames_between(np.arange(1000) * 40.0, 24)) <= 20_000
