"""Limiting weights, and the joints of a draw call."""

import numpy as np
import pytest

from io_scene_formats import Report
from io_scene_formats.geometry.mesh import joint_palettes
from io_scene_formats.geometry.steps.skins import limit_skins
from io_scene_formats.model.scene import Node, Scene, Skin

from ...helpers import f32, triangle
from .grids import grid_mesh


def test_weights_are_summed_sorted_and_cleared_of_nonsense():
    joints, weights = joint_palettes.normalize_weights(
        np.array([[2, 1, 2, 9], [-1, 0, 0, 0]]), f32([[1, 1, 2, 5], [1, -1, np.nan, 0]]), 3
    )
    assert (joints.tolist(), weights.tolist()) == ([[2, 1], [0, 0]], [[0.75, 0.25], [0, 0]])


def with_limited_palettes(mesh, weights, joints, report):
    scene = Scene(nodes=[Node("skinned", mesh=mesh, skin=Skin([0], np.eye(4)[None]))])
    limit_skins(scene, weights=weights, joints=joints, report=report)
    return joint_palettes.with_palettes(scene.nodes[0].mesh, max_joints=joints)


@pytest.mark.parametrize(("most", "weights"), [(12, 4), (40, 4), (5, 4), (3, 1)])
def test_palettes_fit_and_name_the_same_joints(most, weights):
    mesh = grid_mesh(30, 5)
    mesh.joints, mesh.weights = mesh.positions[:, :1].astype(np.int32) + np.arange(4), f32([[0.4, 0.3, 0.2, 0.1]] * 150)
    limited = with_limited_palettes(mesh, weights, most, Report())
    assert sum(len(part.indices) for part in limited.parts) == len(mesh.triangles)
    for part in limited.parts:
        assert len(part.palette) <= most
        wanted = limited.positions[part.indices][..., :1] + np.arange(weights)
        np.testing.assert_array_equal(part.palette[limited.joints[part.indices]], wanted)


def test_weights_give_way_where_a_triangle_would_not_fit():
    mesh, report = triangle(joints=np.arange(6).reshape(3, 2), weights=f32([[0.75, 0.25]] * 3)), Report()
    assert with_limited_palettes(mesh, 4, 4, report).parts[0].palette.tolist() == [0, 2, 4]
    assert "more than 1 weights" in report.messages[0]
