import numpy as np
import pytest

from . import alternativa, dgl, libgdx
from .renderer import brightness_ratio
from .scenes import SCENES, artists_scenes, comparisons


@pytest.mark.corpus
@pytest.mark.skipif(not SCENES.is_dir(), reason="the artists' scenes are not here")
def test_nine_in_ten_lit_scenes_are_within_a_quarter_of_cycles_brightness(tmp_path):
    ratios = [
        [brightness_ratio(picture, cycles) for picture in pictures]
        for _, cycles, pictures in comparisons(artists_scenes(), [libgdx, alternativa, dgl], tmp_path)
    ]
    shares = (np.abs(np.subtract(ratios, 1)) <= 0.25).mean(axis=0)
    assert len(ratios) > 20 and (shares >= 0.9).all(), shares
