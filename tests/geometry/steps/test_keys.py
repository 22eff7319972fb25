import numpy as np
import pytest

from io_scene_formats.geometry.steps.keys import reduce_track_keys
from io_scene_formats.model.animation import Clip
from io_scene_formats.model.scene import Node, Scene

from ...helpers import axis_rotation, one_node, track, triangle, trs_matrix, world_triangles

TIMES = np.arange(120) / 60


def reduced(scene, share=0.0005):
    copy = scene.copy()
    reduce_track_keys(copy, share=share)
    return copy


def key_counts(scene):
    return [len(curve.times) for curve in scene.clips[0].curves()]


def tail(length, scale):
    """A chain whose links all bend alike, so that their errors add up."""
    bends = [axis_rotation(2, 60 / length * np.sin(time)) for time in TIMES]
    nodes = [Node("Top", matrix=trs_matrix(scale=[scale] * 3))]
    nodes += [Node(f"Link{n}", n, trs_matrix((1, 0, 0)), triangle()) for n in range(length)]
    tracks = [track(n + 1, TIMES, [(1, 0, 0)] * len(TIMES), bends) for n in range(length)]
    return Scene(nodes=nodes, clips=[Clip("Wag", TIMES[-1], tracks)])


@pytest.mark.parametrize(
    ("length", "scale", "share"), [(1, 1, 0.0005), (4, 0.01, 0.0005), (24, 100, 0.0005), (8, 1, 0.01)]
)
def test_no_vertex_moves_by_more_than_the_share(length, scale, share):
    scene = tail(length, scale)
    result = reduced(scene, share)
    size = np.linalg.norm(np.ptp(world_triangles(scene), axis=(0, 1)))
    offsets = [
        world_triangles(scene, scene.clips[0], time) - world_triangles(result, result.clips[0], time)
        for time in TIMES[::3]
    ]
    assert share * size / 10 < np.linalg.norm(offsets, axis=-1).max() <= share * size
    assert key_counts(result)[::3] == [1] * length and max(key_counts(result)) < 0.7 * len(TIMES)


def test_a_tolerance_of_0_drops_only_repeats():
    scene = one_node()
    heights = [0, 1, 2, 2, 2, 2, 3]
    scene.clips = [Clip("Lift", 6, [track(0, range(7), [(0, 0, z) for z in heights], scales=[(2, 2, 2)] * 7)])]
    result = reduced(scene, 0)
    assert result.clips[0].nodes[0].translation.times.tolist() == [0, 1, 2, 5, 6] and key_counts(result)[2] == 1
    assert reduced(scene).clips[0].nodes[0].translation.times.tolist() == [0, 2, 5, 6]


def test_a_wheel_keeps_its_direction():
    scene = one_node()
    scene.clips = [Clip("Spin", 2, [track(0, TIMES, rotations=[axis_rotation(2, 6 * n) for n in range(120)])])]
    result = reduced(scene)
    assert key_counts(result)[1] < 16
    for time in (0.3, 1.1, 1.7):
        np.testing.assert_allclose(
            world_triangles(result, result.clips[0], time), world_triangles(scene, scene.clips[0], time), atol=1e-5
        )


def test_a_small_part_and_an_empty_keep_their_motion_in_a_large_scene():
    nodes = [
        Node("Button", mesh=triangle()),
        Node("Socket"),
        Node("Far", matrix=trs_matrix((5000, 0, 0)), mesh=triangle()),
    ]
    press = track(0, [0, 1, 2], [(0, 0, 0), (0, 0, 0.2), (0, 0, 0)])
    nod = track(1, [0, 1, 2], rotations=[axis_rotation(0, degrees) for degrees in (0, 2, 0)])
    assert key_counts(reduced(Scene(nodes=nodes, clips=[Clip("Use", 2, [press, nod])]))) == [3, 1, 1, 1, 3, 1]
