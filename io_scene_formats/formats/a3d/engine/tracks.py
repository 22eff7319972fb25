"""Which nodes may share a name, given that a track drives every node of its name."""

import numpy as np

from ....geometry import transforms
from ....model.scene import Scene
from ....model.types import Array

POSE_TOLERANCE = 1e-5


def same_pose(matrices: Array, others: Array, *, tolerance: float = POSE_TOLERANCE) -> bool:
    return bool(transforms.is_close(matrices, others, tolerance=tolerance).all())


def are_copies(scene: Scene, indices: list[int], *, tolerance: float = POSE_TOLERANCE) -> bool:
    """Whether the nodes have the same matrix below different parents, as a joint has in copies of a skeleton.

    One track is meant to drive all such copies.
    """
    nodes = [scene.nodes[index] for index in indices]
    parents = {node.parent for node in nodes}
    have_own_parents = len(parents) == len(nodes) and parents.isdisjoint(indices)
    matrices = np.array([node.matrix for node in nodes])
    return have_own_parents and same_pose(matrices, nodes[0].matrix, tolerance=tolerance)
