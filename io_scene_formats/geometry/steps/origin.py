"""Moving a model to the origin."""

import numpy as np

from ...model.scene import ROOT, Scene
from ...model.types import Array
from .. import axes, hierarchy
from ..mesh import meshes


def top_position(scene: Scene) -> Array:
    """The position of the top node. For several it is the middle between them, at the height of the lowest.

    Where there are meshes, only the top nodes that place a mesh count, and so no lamp or camera.
    """
    placing = [
        placed_by
        for index, node in enumerate(scene.nodes)
        if node.mesh
        for placed_by in (node.skin.joints if node.skin else [index])
    ]
    candidates = hierarchy.with_ancestors(scene, placing) or range(len(scene.nodes))
    positions = [scene.nodes[index].matrix[:3, 3] for index in candidates if scene.nodes[index].parent == ROOT]
    if not positions:
        return np.zeros(3)
    low, high = meshes.bounds(np.array(positions))
    middle = (low + high) / 2
    return np.array([middle[0], middle[1], low[2]])


def move_to_origin(scene: Scene, position: Array) -> None:
    """Move the whole scene, with its clips, so that this position becomes the origin."""
    if position.any():
        bases = np.tile(np.eye(4), (len(scene.nodes) + 1, 1, 1))
        bases[ROOT, :3, 3] = position
        axes.change_node_bases(scene, bases)
