"""Steps that add nodes to the hierarchy, and leave everything where it is in the world."""

from dataclasses import replace

import numpy as np

from ...model.scene import Node, Scene
from .. import hierarchy, transforms
from ..mesh import meshes


def remove_shear(scene: Scene, indices: set[int] | None = None) -> None:
    """Remove shear from the local matrices of all nodes, or of a given set, without moving anything in the world.

    A static leaf gets its shear applied to a copy of its mesh. Any other node gets a new parent that holds the scale.
    """
    depended_on = hierarchy.parents_and_joints(scene)
    animated = hierarchy.animated_nodes(scene)
    sheared = transforms.is_sheared(hierarchy.local_matrices(scene))
    for index in np.flatnonzero(sheared).tolist():
        if indices is not None and index not in indices:
            continue
        node = scene.nodes[index]
        unsheared = transforms.compose(*transforms.decompose(node.matrix))
        if index in animated:  # a new parent would move its tracks, which have no shear
            node.matrix = unsheared
        elif node.mesh and not node.skin and index not in depended_on and not transforms.is_singular(unsheared):
            shear = transforms.inverted(unsheared) @ node.matrix
            node.mesh = meshes.transformed(node.mesh, shear)
            node.matrix = unsheared
        else:
            outer, rotation = transforms.split_shear(node.matrix)
            node.parent = scene.add(Node(f"{node.name}_shear", node.parent, outer, joint=node.joint))
            node.matrix = rotation


def move_content_to_child(scene: Scene, index: int, name: str) -> int:
    """Move a node's mesh, light or camera to a new child in the same place, and return the child."""
    node = scene.nodes[index]
    child = scene.add(replace(node, name=name, parent=index, matrix=np.eye(4), joint=False, instance_of=""))
    scene.nodes[index] = replace(
        node, mesh=None, materials=[], skin=None, light=None, camera=None, properties={}, extras={}
    )
    for clip in scene.clips:
        clip.morphs = [replace(track, node=child) if track.node == index else track for track in clip.morphs]
    return child
