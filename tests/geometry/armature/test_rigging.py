"""Turning skeletons into armatures."""

import numpy as np
import pytest
from hypothesis import given

from io_scene_formats.geometry import hierarchy, transforms
from io_scene_formats.geometry.armature.rigging import plan_armatures
from io_scene_formats.geometry.steps.skins import bind_loose_vertices
from io_scene_formats.model.scene import Node, Scene

from ...helpers import one_node, trs_matrix
from ...strategies import make_scene, seeds


@given(seeds)
def test_planned_rigs_deform_as_the_skins_do_with_poses_that_have_no_shear(seed):
    original = make_scene(seed)
    bind_loose_vertices(original)
    scene = original.copy()
    for rig in plan_armatures(scene):
        world = hierarchy.world_matrices(scene)
        for index in rig.skinned:
            node = scene.nodes[index]
            for slot in np.unique(node.mesh.joints[node.mesh.weights > 0]):
                joint = node.skin.joints[slot]
                deform = world[joint] @ rig.bones[joint].correction @ np.linalg.inv(rig.bones[joint].rest) @ node.matrix
                before = original.nodes[[n.mesh for n in original.nodes].index(node.mesh)].skin
                wanted = hierarchy.world_matrices(original)[before.joints[slot]] @ before.inverse_binds[slot]
                np.testing.assert_allclose(deform, wanted, atol=2e-3)
        for index, bone in rig.bones.items():
            left, right = rig.pose_basis_change(scene, index)
            assert not transforms.is_sheared(left @ scene.nodes[index].matrix @ right, tolerance=1e-3)
            assert np.linalg.det(bone.rest) == pytest.approx(1)


def test_bones_point_at_their_children_and_reach_them():
    scene = Scene(nodes=[Node(f"b{i}", i - 1, trs_matrix((-2 * bool(i), 0, 0)), joint=True) for i in range(3)])
    (rig,) = plan_armatures(scene)
    assert [bone.rest[:3, 1].tolist() for bone in rig.bones.values()] == [[-1, 0, 0]] * 3
    assert [bone.length for bone in rig.bones.values()] == [2, 2, 1]
    assert plan_armatures(one_node()) == []
