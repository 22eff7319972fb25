"""From Armature modifiers and vertex groups to the model's skins and weights."""

from __future__ import annotations

from dataclasses import replace
from itertools import chain
from typing import Any

import bmesh
import bpy
import numpy as np
from bpy.types import ArmatureModifier, Object, PoseBone

from ....geometry import transforms
from ....geometry.mesh.joint_palettes import tidy_weights
from ....model.messages import Report
from ....model.scene import Node, Skin
from ....model.types import Array
from ...common.compat import present
from ...common.temporary_changes import TemporaryChanges
from ..nodes import NodeMap, NodeSource
from ..transforms import bone_frames, pose_bones, rest_matrices
from .geometry import mesh_data

NO_JOINT = -1
LEAST_TOTAL_WEIGHT = 1e-4  # Blender leaves a vertex with no more than this where it is


def armatures_of(obj: Object) -> list[Object]:
    """The armatures whose deformation of an object can become a skin: its parent's, and those of its modifiers."""
    if obj.type != "MESH" or not (obj.modifiers or obj.parent):
        return []
    armatures = [present(obj.parent)] if _is_deformed_by_parent(obj) else []
    armatures += [present(modifier.object) for modifier in skin_modifiers(obj)]
    return list(dict.fromkeys(armatures))


def skin_modifiers(obj: Object) -> list[ArmatureModifier]:
    """The object's Armature modifiers that can become a skin."""
    modifiers = [modifier for modifier in obj.modifiers if isinstance(modifier, ArmatureModifier)]
    return [modifier for modifier in modifiers if _deforms_by_groups(modifier)]


def _is_deformed_by_parent(obj: Object) -> bool:
    return obj.parent is not None and obj.parent_type == "ARMATURE" and obj.parent.type == "ARMATURE"


def _deforms_by_groups(modifier: ArmatureModifier) -> bool:
    has_armature = modifier.object is not None and modifier.object.type == "ARMATURE"
    return has_armature and modifier.show_viewport and modifier.use_vertex_groups


def switch_off(obj: Object, changes: TemporaryChanges) -> None:
    """Stop the armatures that a skin stands for from deforming the mesh."""
    for modifier in skin_modifiers(obj):
        changes.set(modifier, "show_viewport", to=False)
    if _is_deformed_by_parent(obj):
        parent_inverse = obj.matrix_parent_inverse.copy()  # which each change of the parent type resets
        changes.on_close(setattr, obj, "matrix_parent_inverse", parent_inverse)
        changes.set(obj, "parent_type", to="OBJECT")
        obj.matrix_parent_inverse = parent_inverse


def read_weights(evaluated: Object, armatures: list[Object], report: Report) -> tuple[Array, Array] | None:
    """Joints and weights for Blender's vertices; None if no bone moves any. The joints number all their bones."""
    bones = [bone for armature in armatures for bone in pose_bones(armature)]
    if not bones:
        return None
    _warn_of_namesakes(present(evaluated.original), bones, report)
    joint_by_name: dict[str, int] = {}
    for joint, bone in enumerate(bones):
        if bone.bone.use_deform:
            joint_by_name.setdefault(bone.name, joint)
    group_joints = [joint_by_name.get(group.name, NO_JOINT) for group in evaluated.vertex_groups]
    joints, weights = _weight_table(mesh_data(evaluated), group_joints)
    weights[weights.sum(1) <= LEAST_TOTAL_WEIGHT] = 0
    joints, weights = tidy_weights(joints, weights, len(bones))
    return (joints, weights) if weights.any() else None


def _warn_of_namesakes(obj: Object, bones: list[PoseBone], report: Report) -> None:
    names = [bone.name for bone in bones if bone.name in obj.vertex_groups]
    if len(set(names)) < len(names):
        report.warn("Where two armatures have a bone of one name, only the first deforms the mesh", obj.name)


def _weight_table(data: bpy.types.Mesh, group_joints: list[int]) -> tuple[Array, Array]:
    """A row of joints and a row of weights for each vertex, padded with zeros."""
    memberships = _group_memberships(data)
    vertex_count = len(memberships)
    counts = np.fromiter(map(len, memberships), int, vertex_count)
    numbers = chain.from_iterable(chain.from_iterable(memberships))
    groups, group_weights = np.fromiter(numbers, float, 2 * counts.sum()).reshape(-1, 2).T
    # A vertex may name a group that the object lacks, which the clipping turns into the last entry.
    member_joints = np.array([*group_joints, NO_JOINT]).take(groups.astype(int), mode="clip")
    deforms = (member_joints != NO_JOINT) & (group_weights > 0)

    rows = np.repeat(np.arange(vertex_count), counts)[deforms]
    row_starts = np.searchsorted(rows, rows)
    columns = np.arange(len(rows)) - row_starts
    joints = np.zeros((vertex_count, columns.max(initial=0) + 1), np.int32)
    weights = np.zeros(joints.shape, np.float32)
    joints[rows, columns] = member_joints[deforms]
    weights[rows, columns] = group_weights[deforms]
    return joints, weights


def _group_memberships(data: bpy.types.Mesh) -> list[list[tuple[int, float]]]:
    """Each vertex's groups, with its weight in each. There is no bulk call, and BMesh is the fastest way round."""
    editable = bmesh.new()
    try:
        editable.from_mesh(data)
        layer: Any = editable.verts.layers.deform.verify()  # the stubs do not know what this layer holds
        return [vertex[layer].items() for vertex in editable.verts]
    finally:
        editable.free()


def add_skin(node: Node, obj: Object, armatures: list[Object], outline: NodeMap, world_matrices: Array) -> None:
    """Give a node with weights a skin, of all the armatures' bones that have nodes. `world_matrices` are by node."""
    object_world = world_matrices[outline.object_nodes[obj]]
    joints: list[int] = []
    inverse_binds = []
    for armature in armatures:
        armature_world = world_matrices[outline.object_nodes[armature]]
        to_armature = _to_armature_space(obj, armature, object_world, armature_world)
        binds = joint_binds(armature, outline)
        joints += binds
        inverse_binds += [bind @ to_armature for bind in binds.values()]
    node.skin = Skin(joints, np.array(inverse_binds))

    has_node = [
        NodeSource(armature, bone.name) in outline.nodes for armature in armatures for bone in pose_bones(armature)
    ]
    if not all(has_node):  # the weights number all bones, though those that were left out have none
        mesh = present(node.mesh)
        slot_of_bone = np.maximum(np.cumsum(has_node, dtype=np.int32) - 1, 0)
        node.mesh = replace(mesh, joints=slot_of_bone[present(mesh.joints)])


def joint_binds(armature: Object, outline: NodeMap) -> dict[int, Array]:
    """For the node of each of the armature's bones, the matrix from the armature's space to the joint's at rest."""
    binds = bone_frames(armature) @ np.linalg.inv(rest_matrices(armature))
    origins = [NodeSource(armature, bone.name) for bone in pose_bones(armature)]
    return {outline.nodes[origin]: bind for origin, bind in zip(origins, binds, strict=True) if origin in outline.nodes}


def _to_armature_space(obj: Object, armature: Object, object_world: Array, armature_world: Array) -> Array:
    """The object's own transform where that explains its place, since dividing world matrices costs precision."""
    to_parent = np.array(obj.matrix_parent_inverse, float) @ np.array(obj.matrix_basis, float)
    if obj.parent == armature and transforms.close(armature_world @ to_parent, object_world):
        return to_parent
    return transforms.inverted(armature_world) @ object_world
