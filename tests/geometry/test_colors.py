"""Linear and sRGB colours."""

import numpy as np

from io_scene_formats.geometry.colors import to_linear, to_srgb


def test_srgb():
    np.testing.assert_allclose(to_linear([0.5, 0.02, 1, 0.5]), [0.214041, 0.001548, 1, 0.5], atol=1e-6)
    assert to_srgb([1, 0, 1]).tolist() == [1, 0, 1]
