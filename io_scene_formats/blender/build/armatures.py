"""Bones for the planned rigs."""

from typing import Any

import bpy
import numpy as np
from mathutils import Matrix

from ...geometry import transforms
from ...geometry.names import unique_names
from ...geometry.rigging import Rig
from ...model.scene import Scene
from .. import compat, stored


def add_bones(scene: Scene, rigs: list[Rig], objects: dict[int, Any]) -> dict[int, Any]:
    """Fill the rigs' armature objects, and return the pose bone of each bone node. Nothing else may be selected."""
    if not rigs:
        return {}
    context: Any = bpy.context
    for rig in rigs:  # the scene's own collection is the one that cannot be hidden
        context.scene.collection.objects.link(objects[rig.holder])
    for rig in rigs:
        objects[rig.holder].select_set(True)
    context.view_layer.objects.active = objects[rigs[0].holder]
    bpy.ops.object.mode_set(mode="EDIT")
    names = [_add_edit_bones(scene, rig, objects[rig.holder].data) for rig in rigs]
    bpy.ops.object.mode_set(mode="OBJECT")
    pose_bones = {}
    for rig, own in zip(rigs, names, strict=True):
        obj = objects[rig.holder]
        context.scene.collection.objects.unlink(obj)
        obj.show_in_front = True
        by_name = dict(obj.pose.bones.items())
        sides = np.array([rig.to_pose(scene, index) for index in rig.bones])
        poses = sides[:, 0] @ np.array([scene.nodes[index].matrix for index in rig.bones]) @ sides[:, 1]
        for (index, bone), name, *pose in zip(rig.bones.items(), own, *transforms.decompose(poses), strict=True):
            node, pose_bone = scene.nodes[index], by_name[name]
            # Rounding in the file must not leave a bone a hair's breadth off its rest.
            pose_bone.location = np.where(np.abs(pose[0]) < 1e-6 * bone.length, 0, pose[0])
            pose_bone.rotation_quaternion, pose_bone.scale = np.roll(pose[1], 1), pose[2]
            frame = None if np.array_equal(bone.frame, np.eye(4)) else bone.frame[:3, :3].tolist()
            stored.describe(pose_bone, node.name, node.properties, node.extras, frame=frame)
            pose_bones[index] = pose_bone
    return pose_bones


def _add_edit_bones(scene: Scene, rig: Rig, armature: Any) -> list[str]:
    names = unique_names([scene.nodes[index].name for index in rig.bones], "Bone", compat.LONGEST_NAME)
    made: dict[int, Any] = {}
    for (index, bone), name in zip(rig.bones.items(), names, strict=True):
        edit_bone = made[index] = armature.edit_bones.new(name)
        edit_bone.tail = (0, bone.length, 0)
        edit_bone.matrix = Matrix(bone.rest.tolist())
        edit_bone.parent = made.get(scene.nodes[index].parent)
    return [edit_bone.name for edit_bone in made.values()]
