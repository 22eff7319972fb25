import numpy as np
import pytest

from io_scene_formats.geometry.animation.frame_rate import rate_of_keys


@pytest.mark.parametrize(("last_frame", "rate"), [(20, 15), (19, 30)])
def test_keys_on_most_other_frames_give_the_rate_that_has_them_all(last_frame, rate):
    frames = np.array([*range(0, 20, 2), last_frame])
    assert rate_of_keys([frames / 30], fallback=24) == rate
