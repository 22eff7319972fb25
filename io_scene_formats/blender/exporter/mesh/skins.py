"""From Armature modifiers and vertex groups to the model's skins and weights."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from typing import Any

import bmesh
import bpy
import numpy as np
from bpy.types import ArmatureModifier, Object, PoseBone

from ....geometry import transforms
from ....geometry.mesh.joint_palettes import normalize_weights
from ....model.messages import Report
from ....model.scene import Skin
from ....model.types import Array
from ...common.compat import mesh_data, pose_bones, present
from ...common.temporary_changes import TemporaryChanges
from ..context import ExportTarget
from ..nodes import NodeMap, NodeSource, Skins
from ..transforms import bone_corrections, rest_matrices

NO_JOINT = -1
MIN_TOTAL_WEIGHT = 1e-4  # Blender does not move a vertex whose weights add up to no more than this


def find_skins(objects: list[Object], target: ExportTarget) -> Skins:
    if not target.capabilities.skins:
        return {}
    return {obj: armatures for obj in objects if (armatures := armatures_of(obj))}


def armatures_of(obj: Object) -> list[Object]:
    """The armatures whose deformation of an object can become a skin: its parent, and those in its modifiers."""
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


@contextmanager
def skinning_disabled(objects: Iterable[Object], changes: TemporaryChanges) -> Iterator[None]:
    """Stop the armatures that become skins from deforming these meshes."""
    with changes.block() as block:
        for obj in objects:
            for modifier in skin_modifiers(obj):
                block.set(modifier, "show_viewport", to=False)
            if _is_deformed_by_parent(obj):
                parent_inverse = obj.matrix_parent_inverse.copy()  # each change of the parent type resets it
                block.on_close(setattr, obj, "matrix_parent_inverse", parent_inverse)
                block.set(obj, "parent_type", to="OBJECT")
                obj.matrix_parent_inverse = parent_inverse
        yield


def read_weights(evaluated: Object, armatures: list[Object], report: Report) -> tuple[Array, Array] | None:
    """Joints and weights for Blender's vertices; None if no bone has any. Joints index all the armatures' bones."""
    bones = [bone for armature in armatures for bone in pose_bones(armature)]
    if not bones:
        return None
    _warn_of_duplicate_names(present(evaluated.original), bones, report)
    joint_by_name: dict[str, int] = {}
    for joint, bone in enumerate(bones):
        if bone.bone.use_deform:
            joint_by_name.setdefault(bone.name, joint)
    group_joints = [joint_by_name.get(group.name, NO_JOINT) for group in evaluated.vertex_groups]
    joints, weights = _weight_table(mesh_data(evaluated), group_joints)
    weights[weights.sum(1) <= MIN_TOTAL_WEIGHT] = 0
    joints, weights = normalize_weights(joints, weights, len(bones))
    return (joints, weights) if weights.any() else None


def _warn_of_duplicate_names(obj: Object, bones: list[PoseBone], report: Report) -> None:
    names = [bone.name for bone in bones if bone.name in obj.vertex_groups]
    if len(set(names)) < len(names):
        report.warn("Follows only the first of two armatures where both have a bone of one name", obj)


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
    """Each vertex's groups, with its weight in each. There is no bulk call, and BMesh is the next fastest way."""
    editable = bmesh.new()
    try:
        editable.from_mesh(data)
        layer: Any = editable.verts.layers.deform.verify()  # the stubs do not know what this layer holds
        return [vertex[layer].items() for vertex in editable.verts]
    finally:
        editable.free()


def add_skin(obj: Object, nodes: NodeMap, world_matrices: Array) -> None:
    """If the object's mesh has weights, give its node a skin of all its armatures' exported bones."""
    node = nodes.scene.nodes[nodes.object_nodes[obj]]
    if node.mesh is None or node.mesh.joints is None:
        return
    armatures = nodes.skins[obj]
    object_world = world_matrices[nodes.object_nodes[obj]]
    joints: list[int] = []
    inverse_binds = []
    for armature in armatures:
        armature_world = world_matrices[nodes.object_nodes[armature]]
        to_armature = _to_armature_space(obj, armature, object_world, armature_world)
        binds = joint_binds(armature, nodes)
        joints += binds
        inverse_binds += [bind @ to_armature for bind in binds.values()]
    node.skin = Skin(joints, np.array(inverse_binds))

    has_node = [
        NodeSource(armature, bone.name) in nodes.indices for armature in armatures for bone in pose_bones(armature)
    ]
    if not all(has_node):  # the mesh's joints index all bones, including the weightless ones that were left out
        slot_of_bone = np.maximum(np.cumsum(has_node, dtype=np.int32) - 1, 0)
        node.mesh = replace(node.mesh, joints=slot_of_bone[node.mesh.joints])


def joint_binds(armature: Object, nodes: NodeMap) -> dict[int, Array]:
    """For the node of each of the armature's bones, the matrix from armature space to the joint's rest space."""
    binds = bone_corrections(armature) @ np.linalg.inv(rest_matrices(armature))
    sources = [NodeSource(armature, bone.name) for bone in pose_bones(armature)]
    return {nodes.indices[source]: bind for source, bind in zip(sources, binds, strict=True) if source in nodes.indices}


def _to_armature_space(obj: Object, armature: Object, object_world: Array, armature_world: Array) -> Array:
    """The object's own transform where that gives the same result, since dividing world matrices costs precision."""
    to_parent = np.array(obj.matrix_parent_inverse, float) @ np.array(obj.matrix_basis, float)
    if obj.parent == armature and transforms.is_close(armature_world @ to_parent, object_world):
        return to_parent
    return transforms.inverted(armature_world) @ object_world
