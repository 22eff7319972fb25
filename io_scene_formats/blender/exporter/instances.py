"""Instances, from collections, geometry nodes and particles. Each becomes a child of its instancer's node."""

from __future__ import annotations

from functools import cache

import numpy as np
from bpy.types import Object

from ...geometry import transforms
from ...model.messages import Report
from ...model.scene import Node
from ...model.types import Array
from ..common.compat import present
from ..common.selection import instanced_collection
from .context import ExportContext
from .instance_paths import InstancePaths, path_matrix
from .metadata import read_metadata
from .nodes import InstanceSource, NodeMap
from .object_data import ObjectDataReader
from .shown_instances import is_only_copied, list_instances

# Types of object.
DRAWN_TYPES = ("MESH", "LIGHT", "CAMERA")
TYPES_WITHOUT_INSTANCES = (*DRAWN_TYPES, "EMPTY", "ARMATURE")  # unless instancing is set up on them
CONVERTED_TYPES = ("CURVE", "SURFACE", "FONT", "META")  # Blender shows these as an instance of a mesh


def may_have_instances(obj: Object) -> bool:
    if obj.type not in TYPES_WITHOUT_INSTANCES or obj.instance_type != "NONE":
        return True
    return any(modifier.type in ("NODES", "PARTICLE_SYSTEM") for modifier in obj.modifiers)


def takes_part_in_instancing(obj: Object) -> bool:
    return may_have_instances(obj) or shows_only_as_instances(obj)


def shows_only_as_instances(obj: Object) -> bool:
    """Whether a render leaves the object itself out, in favour of instances."""
    if obj.type in CONVERTED_TYPES or is_only_copied(obj):
        return True
    return not obj.show_instancer_for_render and (obj.instance_type != "NONE" or len(obj.particle_systems) > 0)


def add_instances(nodes: NodeMap, world_matrices: Array, reader: ObjectDataReader, context: ExportContext) -> None:
    """Add a node for each instance. The mesh of a curve or a text goes to that object's own node."""
    if not any(map(may_have_instances, nodes.object_nodes)):
        return
    paths = InstancePaths()
    is_plant_part = cache(context.target.is_plant_part)
    for instance, instancer, source, is_shown in list_instances(nodes.object_nodes, context):
        evaluated = present(instance.object)
        parent = nodes.object_nodes[instancer]
        parent_node = nodes.scene.nodes[parent]
        parent_world = world_matrices[parent]
        world = np.array(instance.matrix_world, float)

        is_conversion = source == instancer and instancer.type in CONVERTED_TYPES
        if is_conversion and parent_node.empty and transforms.is_close(world, parent_world):
            reader.fill_from_instance(parent_node, instance)
            continue
        collection = instanced_collection(instancer)
        is_wanted = evaluated.type in DRAWN_TYPES or (
            evaluated.type == "EMPTY" and (collection is not None or is_plant_part(source))
        )
        if not is_wanted:
            continue

        node = Node(f"{parent_node.name}_instance", parent, layers=parent_node.layers)
        node.visible = parent_node.visible and is_shown
        node.matrix, origin = _placed(paths.source_of(instance), world, parent_world)
        if collection:
            node.instance_of = collection.name
        if source != instancer:  # a copy of another object, and not geometry that the instancer made
            read_metadata(node, source, context.options)
            node.extras = {}  # these belong to the source alone
        reader.fill_from_instance(node, instance, deformable=origin.scatter_source is None)
        nodes.add_instance(node, origin)
    _warn_of_faceless(nodes, context.report)


def _placed(source: InstanceSource, world: Array, parent_world: Array) -> tuple[Array, InstanceSource]:
    """An instance's matrix to its instancer, and its source with the offset that gives this matrix."""
    if len(source.path) == 1:
        return transforms.inverted(parent_world) @ world, source
    along_path = path_matrix(source.path)  # exact, so that all instances of one collection get identical matrices
    if transforms.is_close(parent_world @ along_path, world):
        return along_path, source
    matrix = transforms.inverted(parent_world) @ world
    return matrix, source._replace(offset=transforms.inverted(along_path) @ matrix)


def _warn_of_faceless(nodes: NodeMap, report: Report) -> None:
    for obj, index in nodes.object_nodes.items():
        is_empty = obj.type in CONVERTED_TYPES and nodes.scene.nodes[index].empty
        if is_empty and not (obj.modifiers or is_only_copied(obj)):
            report.note("Invisible, as it has no faces", obj)
