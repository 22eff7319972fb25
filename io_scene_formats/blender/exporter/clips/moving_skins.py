"""Skinned meshes that move against their armature.

Blender first moves such a mesh and then lets the bones deform it. The engines ignore a skin's own node. So each bone
gets a child that moves as the mesh does, and that takes over its weights.
"""

from __future__ import annotations

import numpy as np
from bpy.types import Object

from ....geometry import hierarchy, pose, transforms
from ....model.scene import Node, Scene, Skin
from ....model.types import Array
from ...common.compat import present
from ..mesh.skins import joint_binds
from ..nodes import NodeMap
from .tracks import SampledClip

SAME_PLACE = 1e-3  # relative; two tracks of one motion differ by what thinning has changed


def follow_sliding_skins(
    outline: NodeMap, armatures_by_object: dict[Object, list[Object]], drafts: list[SampledClip]
) -> None:
    animated = {index for draft in drafts for index in draft.tracks}
    scene = outline.scene
    for obj, armatures in armatures_by_object.items():
        index = outline.object_nodes[obj]
        if scene.nodes[index].skin is None:
            continue
        for armature in armatures:
            mesh_line, armature_line = _lines_from_common_ancestor(scene, index, outline.object_nodes[armature])
            if animated.isdisjoint(mesh_line + armature_line):
                continue
            still = _relative([scene.nodes[each].matrix for each in mesh_line + armature_line], len(mesh_line))
            motions = {}
            for draft in drafts:
                motion = _relative([draft.matrices(each) for each in mesh_line + armature_line], len(mesh_line))
                if not transforms.close(motion, still, tolerance=SAME_PLACE).all():
                    motions[draft] = motion
            if motions:
                _add_followers(scene, index, joint_binds(armature, outline), still, motions)


def _lines_from_common_ancestor(scene: Scene, first: int, second: int) -> tuple[list[int], list[int]]:
    """For each of two nodes, itself and those of its ancestors that the other lacks, from the top."""
    first_line = hierarchy.with_ancestors(scene, [first])
    second_line = hierarchy.with_ancestors(scene, [second])
    common_count = len(set(first_line) & set(second_line))
    return first_line[common_count:], second_line[common_count:]


def _relative(matrices: list[Array], mesh_count: int) -> Array:
    """From the mesh's space to the armature's. The first `mesh_count` matrices lead to the mesh, the others to that."""
    return transforms.inverted(_product(matrices[mesh_count:])) @ _product(matrices[:mesh_count])


def _product(matrices: list[Array]) -> Array:
    product = np.eye(4)
    for matrix in matrices:
        product = product @ matrix
    return product


def _add_followers(
    scene: Scene, index: int, binds: dict[int, Array], still: Array, motions: dict[SampledClip, Array]
) -> None:
    """`binds` lead from the armature's space to each joint's. `still` and `motions` lead from the mesh's to that."""
    node = scene.nodes[index]
    joints = list(present(node.skin).joints)
    inverse_binds = present(node.skin).inverse_binds.copy()
    for slot in np.flatnonzero(pose.slot_weights(present(node.mesh))).tolist():
        if joints[slot] not in binds:  # it is another armature's
            continue
        bone = scene.nodes[joints[slot]]
        bind = binds[joints[slot]]
        follower = Node(f"{bone.name}_{node.name}", joints[slot], bind @ still, joint=True, layers=bone.layers)
        joints[slot] = scene.add(follower)
        inverse_binds[slot] = np.eye(4)
        for draft, motion in motions.items():
            draft.set_motion(joints[slot], bind @ motion)
    node.skin = Skin(joints, inverse_binds)
