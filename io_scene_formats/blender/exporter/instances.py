"""Instances, from collections, geometry nodes and particles. Each becomes a child of its instancer's node."""

from __future__ import annotations

import bpy
import numpy as np
from bpy.types import Collection, Object

from ...geometry import transforms
from ...model.scene import Node
from ...model.types import Array
from ..common.compat import present
from ..common.selection import has_chosen_type
from .descriptions import describe
from .nodes import NodeMap
from .object_data import ObjectDataReader

# Types of object.
DRAWN_TYPES = ("MESH", "LIGHT", "CAMERA")
PLAIN_TYPES = (*DRAWN_TYPES, "EMPTY", "ARMATURE")  # these have no instances unless they are set up to
CONVERTED_TYPES = ("CURVE", "SURFACE", "FONT", "META")  # Blender shows these as an instance of a mesh
MAY_STAY_EMPTY = (*PLAIN_TYPES, "LATTICE", "LIGHT_PROBE", "SPEAKER")  # nobody misses the faces of these
SHOWN_ONLY_BY_FACES = ("MESH", "CURVE", "SURFACE", "FONT", "META")  # in a render


def may_have_instances(obj: Object) -> bool:
    if obj.type not in PLAIN_TYPES or obj.instance_type != "NONE":
        return True
    return any(modifier.type in ("NODES", "PARTICLE_SYSTEM") for modifier in obj.modifiers)


def takes_part_in_instancing(obj: Object) -> bool:
    return may_have_instances(obj) or shows_only_as_instances(obj)


def shows_only_as_instances(obj: Object) -> bool:
    """Whether a render leaves the object itself out, in favour of instances."""
    if obj.type in CONVERTED_TYPES:
        return True
    if obj.parent and obj.parent.instance_type in ("VERTS", "FACES"):
        return True
    return not obj.show_instancer_for_render and (obj.instance_type != "NONE" or len(obj.particle_systems) > 0)


def add_instances(outline: NodeMap, world_matrices: Array, content: ObjectDataReader) -> None:
    """Add a node for each instance. The mesh of a curve or a text goes to that object's own node."""
    for instance in bpy.context.evaluated_depsgraph_get().object_instances:
        if not instance.is_instance:
            continue
        instancer = present(present(instance.parent).original)
        if instancer not in outline.object_nodes:
            continue
        evaluated = present(instance.object)
        source = present(evaluated.original)
        parent = outline.object_nodes[instancer]
        parent_node = outline.scene.nodes[parent]
        parent_world = world_matrices[parent]
        world = np.array(instance.matrix_world, float)

        is_conversion = source == instancer and instancer.type in CONVERTED_TYPES
        if is_conversion and parent_node.empty and transforms.close(world, parent_world):
            content.fill_from_instance(parent_node, instance)
            continue
        collection = instancer.instance_collection if instancer.instance_type == "COLLECTION" else None
        is_wanted = evaluated.type in DRAWN_TYPES or (collection is not None and evaluated.type == "EMPTY")
        if not is_wanted or (source != instancer and not has_chosen_type(source, content.options)):
            continue

        node = Node(f"{parent_node.name}_instance", parent, visible=parent_node.visible, layers=parent_node.layers)
        node.matrix = _local_matrix(source, collection, world, parent_world)
        if collection:
            node.instance_of = collection.name
        if source != instancer:  # a copy of another object, and not geometry that the instancer made
            _describe_copy(node, source, content)
        content.fill_from_instance(node, instance)
        outline.scene.add(node)
    _warn_of_faceless(outline, content)


def _local_matrix(source: Object, collection: Collection | None, world: Array, parent_world: Array) -> Array:
    if collection:  # exact, so that all instances of one collection are alike to the last bit
        to_collection = transforms.translations(-np.array(collection.instance_offset))
        within_collection = to_collection @ np.array(source.matrix_world)
        if transforms.close(parent_world @ within_collection, world):
            return within_collection
    return transforms.inverted(parent_world) @ world


def _describe_copy(node: Node, source: Object, content: ObjectDataReader) -> None:
    """A copy has the name and the properties of its source, but neither its extras nor its animation."""
    describe(node, source, content.options)
    node.extras = {}


def _warn_of_faceless(outline: NodeMap, content: ObjectDataReader) -> None:
    for obj, index in outline.object_nodes.items():
        if obj.type not in MAY_STAY_EMPTY and outline.scene.nodes[index].empty and not obj.modifiers:
            kind = "Objects that have no faces, such as bare curves and volumes, became empty nodes"
            content.report.tell(kind, obj.name, shows=obj.type not in SHOWN_ONLY_BY_FACES)
