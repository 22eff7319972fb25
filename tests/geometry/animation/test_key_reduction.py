"""Dropping the keys that interpolation reproduces."""

import numpy as np
import pytest

from io_scene_formats.geometry.animation.key_reduction import reduce_keys
from io_scene_formats.model.animation import Curve


@pytest.mark.parametrize(
    ("values", "kept", "times"),
    [
        ([0, 1, 2, 3, 4], [0, 4], [0, 4]),
        ([0, 1, 2, 3, 4], [], [0, 4]),
        ([1, 1, 2, 3, 3], [1, 3], [1, 3]),
        ([0, 5, 2, 3, 4], [0, 2, 4], [0, 1, 2, 4]),
        ([7, 7, 7, 7, 7], [2], [0]),
    ],
)
def test_the_kept_keys_stay_and_so_do_those_that_interpolation_misses(values, kept, times):
    curve = Curve(np.arange(5.0), np.array(values, float)[:, None])
    assert reduce_keys(curve, np.isin(np.arange(5), kept), tolerance=1e-6).times.tolist() == times
