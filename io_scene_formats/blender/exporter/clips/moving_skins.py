"""Skinned meshes that move against their armature.

Blender first moves such a mesh and then lets the bones deform it. The engines ignore a skin's own node. So each bone
gets a child joint that moves as the mesh does, and that takes over the bone's weights.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce

import numpy as np

from ....geometry import hierarchy, pose, transforms
from ....model.scene import Node, Scene, Skin
from ....model.types import Array
from ...common.compat import present
from ..mesh.skins import joint_binds
from ..nodes import NodeMap, SkinCopy
from .tracks import SampledClip

SAME_PLACE = 1e-3  # relative; two tracks of one motion differ by the error of key reduction


def add_joints_for_moving_skins(nodes: NodeMap, clips: list[SampledClip]) -> None:
    animated = {index for clip in clips for index in clip.tracks}
    scene = nodes.scene
    own_skins = [
        SkinCopy(nodes.object_nodes[obj], nodes.object_nodes[armature], joint_binds(armature, nodes))
        for obj, armatures in nodes.skins.items()
        for armature in armatures
        if _may_move(scene, nodes.object_nodes[obj], nodes.object_nodes[armature], animated)
    ]
    for index, armature_node, binds in own_skins + nodes.instanced_skins:
        mesh_chain, armature_chain = _chains_from_common_ancestor(scene, index, armature_node)
        default = _mesh_to_armature(mesh_chain, armature_chain, lambda each: scene.nodes[each].matrix)
        motions = {}
        for clip in clips:
            motion = _mesh_to_armature(mesh_chain, armature_chain, clip.matrices)
            if not transforms.is_close(motion, default, tolerance=SAME_PLACE).all():
                motions[clip] = motion
        if motions:
            _add_child_joints(scene, index, binds, default, motions)


def _may_move(scene: Scene, mesh_node: int, armature_node: int, animated: set[int]) -> bool:
    mesh_chain, armature_chain = _chains_from_common_ancestor(scene, mesh_node, armature_node)
    return scene.nodes[mesh_node].skin is not None and not animated.isdisjoint(mesh_chain + armature_chain)


def _chains_from_common_ancestor(scene: Scene, first: int, second: int) -> tuple[list[int], list[int]]:
    """For each of two nodes, the chain from just below their common ancestor down to the node."""
    first_chain = hierarchy.with_ancestors(scene, [first])
    second_chain = hierarchy.with_ancestors(scene, [second])
    common_count = len(set(first_chain) & set(second_chain))
    return first_chain[common_count:], second_chain[common_count:]


def _mesh_to_armature(mesh_chain: list[int], armature_chain: list[int], matrix_of: Callable[[int], Array]) -> Array:
    """The matrix from mesh to armature space. `matrix_of` gives a node's matrix to its parent."""
    from_mesh = reduce(np.matmul, map(matrix_of, mesh_chain), np.eye(4))
    from_armature = reduce(np.matmul, map(matrix_of, armature_chain), np.eye(4))
    return transforms.inverted(from_armature) @ from_mesh


def _add_child_joints(
    scene: Scene, index: int, binds: dict[int, Array], default: Array, motions: dict[SampledClip, Array]
) -> None:
    """`binds` lead from armature space to each joint's space; `default` and `motions` from mesh to armature space."""
    node = scene.nodes[index]
    joints = list(present(node.skin).joints)
    inverse_binds = present(node.skin).inverse_binds.copy()
    for slot in np.flatnonzero(pose.slot_weights(present(node.mesh))).tolist():
        if joints[slot] not in binds:  # the joint belongs to another armature
            continue
        bone = scene.nodes[joints[slot]]
        bind = binds[joints[slot]]
        child = Node(f"{bone.name}_{node.name}", joints[slot], bind @ default, joint=True, layers=bone.layers)
        joints[slot] = scene.add(child)
        inverse_binds[slot] = np.eye(4)
        for clip, motion in motions.items():
            clip.set_motion(joints[slot], bind @ motion)
    node.skin = Skin(joints, inverse_binds)
