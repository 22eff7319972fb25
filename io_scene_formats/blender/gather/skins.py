"""From Armature modifiers and vertex groups to the model's skins and weights."""

from __future__ import annotations

from itertools import chain
from typing import Any

import bmesh
import bpy
import numpy as np
from bpy.types import ArmatureModifier, Object, PoseBone

from ...geometry import transforms
from ...geometry.palettes import tidy_weights
from ...model.messages import Report
from ...model.scene import Skin
from ...model.types import Array
from ..compat import present
from .meshes import mesh_data
from .outline import Origin, Outline
from .poses import armature_data, bone_frames, pose_bones, rest_matrices
from .state import Changes

NO_JOINT = -1
LEAST_TOTAL_WEIGHT = 1e-4  # Blender leaves a vertex with no more than this where it is


def skin_modifiers(obj: Object) -> list[ArmatureModifier]:
    """The object's Armature modifiers that can become a skin."""
    if obj.type != "MESH":
        return []
    modifiers = [modifier for modifier in obj.modifiers if isinstance(modifier, ArmatureModifier)]
    return [modifier for modifier in modifiers if _deforms_by_groups(modifier)]


def _deforms_by_groups(modifier: ArmatureModifier) -> bool:
    has_armature = modifier.object is not None and modifier.object.type == "ARMATURE"
    return has_armature and modifier.show_viewport and modifier.use_vertex_groups


def armatures_of(modifiers: list[ArmatureModifier]) -> list[Object]:
    return [present(modifier.object) for modifier in modifiers]


def switch_off(obj: Object, modifiers: list[ArmatureModifier], changes: Changes, report: Report) -> None:
    """Stop the modifiers that a skin stands for from deforming the mesh, and warn of what it cannot do as they do."""
    from_first_on = obj.modifiers[obj.modifiers.find(modifiers[0].name) :]
    if any(modifier.show_viewport and modifier not in modifiers for modifier in from_first_on):
        report.warn("Modifiers that come after an armature were applied before it", obj.name)
    for modifier in modifiers:
        if not _blends_plainly(modifier):
            report.warn("Skins blend plainly, without envelopes, masks, bendy bones or Preserve Volume", obj.name)
        changes.set(modifier, "show_viewport", to=False)


def _blends_plainly(modifier: ArmatureModifier) -> bool:
    if modifier.use_bone_envelopes or modifier.use_deform_preserve_volume or modifier.vertex_group:
        return False
    bones = armature_data(present(modifier.object)).bones
    return not any(bone.use_deform and bone.bbone_segments > 1 for bone in bones)


def read_weights(evaluated: Object, armatures: list[Object], report: Report) -> tuple[Array, Array] | None:
    """Joints and weights for Blender's vertices; None if no bone moves any. The joints are those of `make_skin`."""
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


def make_skin(obj: Object, armatures: list[Object], outline: Outline, world_matrices: Array) -> Skin:
    """A skin whose joints are all the bones of the armatures, in order. `world_matrices` are by node."""
    object_world = world_matrices[outline.object_nodes[obj]]
    joints = []
    inverse_binds = []
    for armature in armatures:
        joints += [outline.nodes[Origin(armature, bone.name)] for bone in pose_bones(armature)]
        armature_world = world_matrices[outline.object_nodes[armature]]
        to_armature = _to_armature_space(obj, armature, object_world, armature_world)
        inverse_binds.append(bone_frames(armature) @ np.linalg.inv(rest_matrices(armature)) @ to_armature)
    return Skin(joints, np.concatenate(inverse_binds))


def _to_armature_space(obj: Object, armature: Object, object_world: Array, armature_world: Array) -> Array:
    """The object's own transform where that explains its place, since dividing world matrices costs precision."""
    to_parent = np.array(obj.matrix_parent_inverse, float) @ np.array(obj.matrix_basis, float)
    if obj.parent == armature and transforms.close(armature_world @ to_parent, object_world):
        return to_parent
    return transforms.inverted(armature_world) @ object_world
