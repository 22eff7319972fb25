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


class CountingList(list):
    passes = 0

    def __iter__(self):
        self.passes += 1
        return super().__iter__()


def test_the_whole_scene_is_not_walked_again_for_each_clip():
    def passes(clip_count):
        nodes = CountingList(Node(f"n{index}") for index in range(20))
        clips = [Clip(f"c{index}", 1.0, [scaling(index, (-1, 1, 1))]) for index in range(clip_count)]
        assert flipped_by_clips(Scene(nodes=nodes, clips=clips)) == set(range(clip_count))
        return nodes.passes

    assert passes(20) == passes(1)
