"""World matrices and skinned vertices."""

import numpy as np
import pytest

from io_scene_formats.geometry import hierarchy, pose
from io_scene_formats.geometry.animation import curves
from io_scene_formats.geometry.steps.default_pose import bake_skins
from io_scene_formats.model.scene import Node, Scene, Skin

from ..helpers import f32, triangle, trs_matrix, world_triangles
from ..strategies import make_scene


def test_a_skin_follows_the_formula():
    mesh = triangle(joints=np.array([[0, 1]] * 3), weights=f32([[1, 0], [0.5, 0.5], [0, 0]]))
    joints = [Node("a", matrix=trs_matrix((0, 0, 2))), Node("b", 0, trs_matrix((0, 0, 4)))]
    skin = Skin([0, 1], np.array([np.eye(4), trs_matrix((0, 0, -1))]))
    scene = Scene(nodes=[*joints, Node("m", matrix=trs_matrix((7, 0, 0)), mesh=mesh, skin=skin)])
    assert world_triangles(scene).tolist() == [[[0, 0, 2], [1, 0, 3.5], [7, 1, 0]]]
    scene.nodes[2].matrix = trs_matrix(scale=(0, 0, 0))
    before = world_triangles(scene)
    bake_skins(scene)
    np.testing.assert_allclose(world_triangles(scene), before)


@pytest.mark.parametrize("seed", range(12))
def test_clips_posed_together_agree_with_each_track_alone(seed):
    scene = make_scene(seed)
    nodes = list(range(len(scene.nodes)))
    times = np.array([-1, 0, 0.1, 0.37, 99])
    queries = [pose.PoseQuery(clip, times[number % 2 :], nodes) for number, clip in enumerate([None, *scene.clips])]
    for query, worlds in zip(queries, pose.sample_queries(scene, queries), strict=True):
        local = np.repeat(hierarchy.local_matrices(scene)[:, None], len(query.times), axis=1)
        for track in query.clip.nodes if query.clip else ():
            local[track.node] = curves.track_matrices(track, query.times)
        np.testing.assert_allclose(worlds, hierarchy.world_matrices(scene, local), atol=1e-6)
