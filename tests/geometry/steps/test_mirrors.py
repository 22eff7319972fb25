"""Finding the nodes that a clip mirrors."""

import numpy as np
import pytest

from io_scene_formats.geometry.steps.mirrors import flipped_by_clips
from io_scene_formats.model.animation import Clip, Curve, NodeTrack
from io_scene_formats.model.scene import Node, Scene


def scaling(node, end):
    scale = Curve(np.array([0.0, 1.0]), np.array([(1, 1, 1), end], float))
    return NodeTrack(node, Curve.constant((0, 0, 0)), Curve.constant((0, 0, 0, 1)), scale)


@pytest.mark.parametrize(
    ("tracks", "flipped"),
    [
        ([scaling(0, (-1, 1, 1))], {0, 1}),
        ([scaling(0, (-1, -1, 1))], set()),
        ([scaling(0, (-1, -3, 1))], {0, 1}),  # mirrored between the keys, as its axes pass 0 one after the other
        ([scaling(0, (-1, 1, 1)), scaling(1, (1, -1, 1))], {0}),
    ],
)
def test_a_clip_flips_the_nodes_whose_world_matrix_it_mirrors(tracks, flipped):
    scene = Scene(nodes=[Node("parent"), Node("child", 0)], clips=[Clip("c", 1.0, tracks)])
    assert flipped_by_clips(scene) == flipped
