"""Finding skeletons."""

import numpy as np

from io_scene_formats.geometry.armature.skeletons import find_skeletons
from io_scene_formats.model.scene import Node, Scene, Skin

from ...helpers import triangle


def test_unrelated_skeletons_stay_apart_and_spare_bones_join_one():
    scene = Scene(nodes=[Node("a"), Node("b"), Node("spare", joint=True), Node("between", 0), Node("tip", 3)])
    for joints in ([0, 4], [1]):
        scene.add(Node("m", mesh=triangle(), skin=Skin(joints, np.tile(np.eye(4), (len(joints), 1, 1)))))
    assert [(s.bones, s.skinned) for s in find_skeletons(scene)] == [([0, 3, 4, 2], [5]), ([1], [6])]
