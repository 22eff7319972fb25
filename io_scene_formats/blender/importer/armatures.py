"""Creating an armature object with its bones for each planned rig."""

from dataclasses import dataclass

import bpy
import numpy as np
from mathutils import Matrix, Vector

from ...geometry import transforms
from ...geometry.armature.rigging import ArmaturePlan
from ...geometry.names import unique_names
from ...model.scene import IDENTITY, Scene
from ...model.types import Array
from ..common import compat, stored
from .new_data import NewData

REST_TOLERANCE = 1e-6  # of a bone's length; a smaller offset from the rest position is rounding in the file


@dataclass
class ArmatureBone:
    """The bone that was created for a node."""

    armature: bpy.types.Object
    pose_bone: bpy.types.PoseBone
    correction: Array  # the bone's axes and scale within its node: see `geometry.armature.rigging`
    to_pose: tuple[Array, Array]  # (left, right): the bone's pose is left @ node matrix @ right


@dataclass
class Armatures:
    objects: dict[int, bpy.types.Object]  # by the rig's armature node
    bones: dict[int, ArmatureBone]  # by node


def add_armatures(scene: Scene, rigs: list[ArmaturePlan], new_data: NewData) -> Armatures:
    """A posed armature object for each rig, not yet placed or linked. Nothing may be selected."""
    armatures = Armatures(objects={}, bones={})
    if not rigs:
        return armatures
    for rig in rigs:
        name = scene.nodes[rig.armature_node].name
        armatures.objects[rig.armature_node] = new_data.new_object(name, new_data.new_armature(name))

    # Bones are created in Edit Mode, which needs visible objects. The scene's own collection cannot be hidden.
    scene_objects = compat.current_scene().collection.objects
    for obj in armatures.objects.values():
        scene_objects.link(obj)
    for obj in armatures.objects.values():
        obj.select_set(state=True)
    compat.current_view_layer().objects.active = armatures.objects[rigs[0].armature_node]
    bpy.ops.object.mode_set(mode="EDIT")
    names_by_rig = [_add_edit_bones(scene, rig, armatures.objects[rig.armature_node]) for rig in rigs]
    bpy.ops.object.mode_set(mode="OBJECT")

    for rig, bone_names in zip(rigs, names_by_rig, strict=True):
        obj = armatures.objects[rig.armature_node]
        scene_objects.unlink(obj)
        obj.show_in_front = True
        bones = _find_bones(scene, rig, obj, bone_names)
        _set_pose(scene, rig, bones)
        _store_node_data(scene, bones)
        armatures.bones |= bones
    return armatures


def _add_edit_bones(scene: Scene, rig: ArmaturePlan, obj: bpy.types.Object) -> dict[int, str]:
    """Add the rig's bones at rest, and return the name that each node's bone got."""
    armature = compat.armature_data(obj)
    names = unique_names(
        [scene.nodes[index].name for index in rig.bones], fallback="Bone", max_bytes=compat.MAX_NAME_BYTES
    )
    edit_bones: dict[int, bpy.types.EditBone] = {}
    for (index, bone), name in zip(rig.bones.items(), names, strict=True):
        edit_bone = armature.edit_bones.new(name)
        edit_bone.tail = Vector((0, bone.length, 0))
        edit_bone.matrix = Matrix(bone.rest.tolist())
        edit_bone.parent = edit_bones.get(scene.nodes[index].parent)
        edit_bones[index] = edit_bone
    return {index: edit_bone.name for index, edit_bone in edit_bones.items()}


def _find_bones(
    scene: Scene, rig: ArmaturePlan, obj: bpy.types.Object, names: dict[int, str]
) -> dict[int, ArmatureBone]:
    pose_bones = dict(compat.pose_bones(obj).items())
    return {
        index: ArmatureBone(obj, pose_bones[names[index]], bone.correction, rig.pose_basis_change(scene, index))
        for index, bone in rig.bones.items()
    }


def _set_pose(scene: Scene, rig: ArmaturePlan, bones: dict[int, ArmatureBone]) -> None:
    """Put the bones in the file's default pose."""
    to_pose = np.array([bone.to_pose for bone in bones.values()])
    node_matrices = np.array([scene.nodes[index].matrix for index in bones])
    locations, rotations, scales = transforms.decompose(to_pose[:, 0] @ node_matrices @ to_pose[:, 1])
    for index, location, rotation, scale in zip(bones, locations, rotations, scales, strict=True):
        is_at_rest = np.abs(location) < REST_TOLERANCE * rig.bones[index].length
        pose_bone = bones[index].pose_bone
        pose_bone.location = np.where(is_at_rest, 0, location).tolist()
        pose_bone.rotation_quaternion = compat.w_first(rotation).tolist()
        pose_bone.scale = scale


def _store_node_data(scene: Scene, bones: dict[int, ArmatureBone]) -> None:
    for index, bone in bones.items():
        node = scene.nodes[index]
        frame = None if np.array_equal(bone.correction, IDENTITY) else bone.correction[:3, :3].tolist()
        stored.describe(bone.pose_bone, node.name, node.properties, node.extras, frame=frame)
