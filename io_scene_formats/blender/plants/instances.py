"""A plant as points, on which geometry nodes place a prototype of each kind of shape."""

from dataclasses import replace
from typing import cast

import bpy
import numpy as np
from bpy.types import Object

from ...formats.xeg.reader.instances import PointScene
from ...formats.xeg.reader.objects import PLANT_NODE
from ...model.scene import ROOT
from ...model.types import Array
from ..common import compat
from ..common.compat import present
from ..importer.new_data import NewData
from . import shapes
from .lookup import AXES_ATTRIBUTE, PROTOTYPE_ATTRIBUTE, PlantError, mesh_of
from .node_trees import Inputs, TreeBuilder

MODIFIER_NAME = "Plant"


def number_prototypes(scene: PointScene) -> None:
    """Make the prototypes root nodes with numbered names, and give each point the number of its own."""
    present(scene.nodes[PLANT_NODE].mesh).attributes[PROTOTYPE_ATTRIBUTE] = scene.prototype_indices
    for number, index in enumerate(scene.prototypes):
        prototype = scene.nodes[index]
        prototype.mesh = replace(present(prototype.mesh), name=prototype.name)  # not shared, so it can be swapped alone
        prototype.name = _prototype_name(number, prototype.name)
        prototype.parent = ROOT


def show_on_points(scene: PointScene, objects: dict[int, Object], new_data: NewData) -> None:
    """Move the prototypes out of `objects` into a collection, and add the geometry nodes that instance them."""
    plant_name = scene.nodes[PLANT_NODE].name
    collection = new_data.new_collection(f"{plant_name} shapes")
    for index in scene.prototypes:
        obj = objects.pop(index)
        for old_collection in obj.users_collection:
            old_collection.objects.unlink(obj)
        collection.objects.link(obj)
    write_axes(mesh_of(objects[PLANT_NODE]), scene.matrices)
    modifier = cast(bpy.types.NodesModifier, objects[PLANT_NODE].modifiers.new(MODIFIER_NAME, "NODES"))
    modifier.node_group = new_data.remember(_new_node_group(plant_name, collection))


def _prototype_name(number: int, type_name: str) -> str:
    """Geometry nodes number a collection's objects in the order of their names."""
    return f"{number:04} {type_name}"


def _matrix_items(data: bpy.types.Mesh) -> "bpy.types.bpy_prop_collection[bpy.types.Float4x4AttributeValue]":
    layer = data.attributes.get(AXES_ATTRIBUTE) or data.attributes.new(AXES_ATTRIBUTE, "FLOAT4X4", "POINT")
    return cast(bpy.types.Float4x4Attribute, layer).data


def read_axes(data: bpy.types.Mesh) -> Array:
    return compat.read_matrices(_matrix_items(data), "value").astype(float)


def write_axes(data: bpy.types.Mesh, matrices: Array) -> None:
    """The translations are left out, since the points' positions hold them."""
    axes = matrices.copy()
    axes[:, :3, 3] = 0
    compat.write_array(_matrix_items(data), "value", axes.swapaxes(1, 2), np.float32)


def _new_node_group(name: str, collection: bpy.types.Collection) -> bpy.types.NodeTree:
    nodes = TreeBuilder(name)
    collection_inputs: Inputs = {"Collection": collection, "Separate Children": True}
    instance_inputs: Inputs = {
        "Points": nodes.geometry,
        "Instance": nodes.add("GeometryNodeCollectionInfo", collection_inputs, column=0, row=1),
        "Pick Instance": True,
        "Instance Index": nodes.attribute(PROTOTYPE_ATTRIBUTE, "INT", column=0, row=2),
    }
    unplaced = nodes.add("GeometryNodeInstanceOnPoints", instance_inputs, column=1)
    position = nodes.add("GeometryNodeInputPosition", {}, column=1, row=3)
    translation = nodes.add("FunctionNodeCombineTransform", {"Translation": position}, column=2, row=3)
    axes = nodes.attribute(AXES_ATTRIBUTE, "FLOAT4X4", column=2, row=2)
    matrix = nodes.add("FunctionNodeMatrixMultiply", {0: translation, 1: axes}, column=3, row=2)
    placed = nodes.add("GeometryNodeSetInstanceTransform", {0: unplaced, "Transform": matrix}, column=4)
    return nodes.finish(placed, column=5)


def prototype_collection(plant_object: Object) -> bpy.types.Collection:
    modifiers = [modifier for modifier in plant_object.modifiers if isinstance(modifier, bpy.types.NodesModifier)]
    nodes = [node for modifier in modifiers if modifier.node_group for node in modifier.node_group.nodes]
    for node in nodes:
        if node.bl_idname == "GeometryNodeCollectionInfo":
            collection = cast(bpy.types.NodeSocketCollection, node.inputs["Collection"]).default_value
            if collection and collection.objects:
                return collection
    raise PlantError(f"{plant_object.name} no longer has the geometry nodes that it was imported with")


def prototypes_of(plant_object: Object) -> list[Object]:
    return sorted(prototype_collection(plant_object).objects, key=lambda obj: _number_in(obj.name))


def _number_in(name: str) -> int:
    number, _, _ = name.partition(" ")
    if not number.isdecimal():
        raise PlantError(f'The prototype "{name}" needs its number back at the start of its name')
    return int(number)


def assign_materials(plant_object: Object, material_indices: Array, materials: list[bpy.types.Material]) -> None:
    """Switch each point to a copy of its prototype that has the material. A negative index leaves a point alone."""
    collection = prototype_collection(plant_object)
    prototypes = prototypes_of(plant_object)
    data = mesh_of(plant_object)
    numbers = compat.read_attribute(data, PROTOTYPE_ATTRIBUTE, "INT") % len(prototypes)
    numbers_by_key = {(obj.data, obj.active_material): number for number, obj in enumerate(prototypes)}
    points = np.flatnonzero(material_indices >= 0)
    pairs, pair_numbers = np.unique(numbers[points] * len(materials) + material_indices[points], return_inverse=True)
    new_numbers = []
    for pair in pairs.tolist():
        old_number, material_index = divmod(pair, len(materials))
        key = (prototypes[old_number].data, materials[material_index])
        if key not in numbers_by_key:
            copy = prototypes[old_number].copy()
            copy.name = _prototype_name(len(prototypes), present(copy.data).name)
            shapes.set_material(copy, materials[material_index])
            collection.objects.link(copy)
            numbers_by_key[key] = len(prototypes)
            prototypes.append(copy)
        new_numbers.append(numbers_by_key[key])
    numbers[points] = np.array(new_numbers, np.int32)[pair_numbers]
    compat.write_attribute(data, PROTOTYPE_ATTRIBUTE, "INT", "POINT", numbers)
    data.update()


def swap(plant_object: Object, points: Array, model: bpy.types.Mesh) -> None:
    """Show the model, which should have unit size, at these points."""
    prototypes = prototypes_of(plant_object)
    numbers = compat.read_attribute(mesh_of(plant_object), PROTOTYPE_ATTRIBUTE, "INT") % len(prototypes)
    for number in np.unique(numbers[points]).tolist():
        shapes.set_mesh(prototypes[number], model)
