"""The transforms, parents and collections of the new objects."""

import bpy
import numpy as np
from mathutils import Matrix

from ...geometry import hierarchy, transforms
from ...model.scene import ROOT, Node, Scene
from ...model.types import Array
from ..common import compat, stored
from .armatures import ArmatureBone, Armatures
from .new_data import NewData


def give_sheared_roots_a_parent(scene: Scene) -> None:
    """Add a parent above each sheared root. Only an object's parent inverse can hold shear, and it needs a parent."""
    is_sheared = transforms.is_sheared(hierarchy.local_matrices(scene))
    for index in np.flatnonzero(is_sheared).tolist():
        node = scene.nodes[index]
        if node.parent == ROOT:
            node.parent = scene.add(Node(f"{node.name}_shear"))


def place_objects(scene: Scene, objects: dict[int, bpy.types.Object], armatures: Armatures) -> None:
    """Give each object its node's transform and parent."""
    matrices = hierarchy.local_matrices(scene)
    translations, rotations, scalings = transforms.decompose(matrices)
    # Blender takes plain lists much faster than rows of an array.
    locations = translations.tolist()
    scales = scalings.astype(np.float32).tolist()
    euler_angles = transforms.euler_angles(rotations).tolist()
    is_sheared = transforms.is_sheared(matrices).tolist()
    animated = hierarchy.animated_nodes(scene)

    for index, obj in objects.items():
        node = scene.nodes[index]
        obj.location = locations[index]
        obj.scale = scales[index]
        obj.rotation_euler = euler_angles[index]
        if index in animated:
            obj.rotation_mode = "QUATERNION"
            obj.rotation_quaternion = compat.w_first(rotations[index]).tolist()
        if node.parent == ROOT:
            continue

        parent_inverse = None
        if node.parent in armatures.bones:
            parent_inverse = _parent_to_bone(obj, armatures.bones[node.parent])
        else:
            obj.parent = objects[node.parent]
        if is_sheared[index] and index not in animated:
            shear = _split_off_shear(obj, node.matrix)
            parent_inverse = shear if parent_inverse is None else parent_inverse @ shear
        if parent_inverse is not None:
            obj.matrix_parent_inverse = Matrix(parent_inverse.tolist())


def _parent_to_bone(obj: bpy.types.Object, bone: ArmatureBone) -> Array:
    """Parent the object to the bone. Returns the matrix from the bone's tail, where children attach, to its node."""
    obj.parent = bone.armature
    obj.parent_type = "BONE"
    obj.parent_bone = bone.pose_bone.name
    tail_to_head = transforms.translation_matrices((0, -bone.pose_bone.bone.length, 0))
    return tail_to_head @ np.linalg.inv(bone.correction)


def _split_off_shear(obj: bpy.types.Object, matrix: Array) -> Array:
    """The parent inverse that, times the object's transform, gives `matrix`. A singular transform is replaced."""
    basis = np.array(obj.matrix_basis, float)
    if not transforms.is_singular(basis):
        return matrix @ transforms.inverted(basis)
    shear, basis = transforms.split_shear(matrix)
    obj.matrix_basis = Matrix(basis.tolist())
    return shear


def link_to_collections(
    scene: Scene, objects: dict[int, bpy.types.Object], new_data: NewData, *, collection_name: str | None
) -> None:
    """Link the objects to the active collection, or to a new one in it. Each layer becomes a collection there."""
    parent = _editable_active_collection()
    if collection_name is not None:
        parent = _new_collection(collection_name, parent, new_data)
    collections: dict[str, bpy.types.Collection] = {}
    for index, obj in objects.items():
        layers = scene.nodes[index].layers
        if not layers:
            parent.objects.link(obj)
        for layer in dict.fromkeys(layers):
            if layer not in collections:
                collections[layer] = _new_collection(layer, parent, new_data)
            collections[layer].objects.link(obj)


def _editable_active_collection() -> bpy.types.Collection:
    """The active collection, or the scene's own if the active one comes from a library."""
    active = bpy.context.collection
    if active is None or active.library or active.override_library:
        return compat.current_scene().collection
    return active


def _new_collection(name: str, parent: bpy.types.Collection, new_data: NewData) -> bpy.types.Collection:
    collection = new_data.new_collection(name)
    stored.describe(collection, name, properties={}, extras={})
    parent.children.link(collection)
    return collection
