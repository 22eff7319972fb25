"""libGDX does not draw a rigid part whose node's world matrix has no volume, though a flat mesh is still a surface.

A matrix that collapses two or three axes leaves no surface, and is how artists hide things. It does not count as flat.
"""

import numpy as np

from ....geometry import hierarchy, transforms
from ....model.animation import NodeTrack
from ....model.scene import Scene
from ....model.types import Array

MIN_WIDTH = 1e-7  # of a flat matrix's second axis, relative to its first; less is rounding noise


def flat_nodes(scene: Scene) -> list[int]:
    """The nodes whose own matrix flattens a rigid mesh: theirs or a descendant's."""
    local = hierarchy.local_matrices(scene)
    singular = np.flatnonzero(transforms.is_singular(local))
    if not len(singular):
        return []
    _, scales, _ = transforms.rotation_svd(local[singular, :3, :3])
    is_flat = scales[:, 1] > MIN_WIDTH * scales[:, 0]
    return sorted(_above_rigid_meshes(scene).intersection(singular[is_flat].tolist()))


def flat_tracks(scene: Scene) -> set[NodeTrack]:
    """The tracks with a key that flattens a rigid mesh."""
    nodes = _above_rigid_meshes(scene) if scene.clips else set()
    return {track for track in scene.node_tracks() if track.node in nodes and flat_axes(track.scale.values).any()}


def flat_axes(scales: Array) -> Array:
    """For each number of the scales (n, 3), whether it is the only 0 of its row."""
    is_zero = scales == 0
    return is_zero & (is_zero.sum(axis=1, keepdims=True) == 1)


def _above_rigid_meshes(scene: Scene) -> set[int]:
    """The nodes that draw a mesh without a skin, and their ancestors."""
    rigid = [index for index, node in enumerate(scene.nodes) if node.mesh and node.visible and not node.skin]
    return set(hierarchy.with_ancestors(scene, rigid))
