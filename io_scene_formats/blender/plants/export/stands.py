"""Makes the instances of a plant, from a collection or from geometry nodes, plants of their own in the scene model."""

from collections.abc import Hashable
from copy import copy
from functools import cache

import bpy
import numpy as np
from bpy.types import Object

from ....formats.xeg.engine.plant import ID_PROPERTY
from ....formats.xeg.extras import stored_types
from ....formats.xeg.prepare.pruning import reachable
from ....geometry import transforms
from ....model.messages import Report
from ....model.types import Array, Values
from ...common import compat
from ...exporter.instance_paths import UNUSED_LEVEL
from ...exporter.nodes import InstanceSource, NodeMap
from .. import lookup

WITHOUT_EMPTY = "Instances of organs without their plant's empty reach the simulator only as meshes"
ONLY_MESHES = "Its geometry nodes use a plant, but the simulator gets only meshes from them"

Address = tuple[Hashable, ...]  # the objects and indices that lead to an instance, outermost first


def add_instanced_plants(node_map: NodeMap, report: Report) -> dict[int, Object]:
    """Give the instances of plants and organs their extras and parents. Returns the object of each, by scene index."""
    nodes = node_map.scene.nodes
    extras_of = cache(lookup.extras_of)
    addresses = {index: _address(source) for index, source in node_map.instance_sources.items()}
    used_plants = _plants_in_geometry_nodes(node_map)
    originals = _originals(node_map, used_plants)
    originals = {index: obj for index, obj in originals.items() if stored_types.has_xeg_extras(extras_of(obj))}
    # The objects of one copy of a collection differ only in the last part of their addresses.
    members = {(addresses[index][:-1], obj): index for index, obj in originals.items()}
    plants = {
        index: stored for index, obj in originals.items() if (stored := stored_types.plant_extras(extras_of(obj)))
    }
    plants_by_checksum = {(addresses[index][:-1], stored["plant"]): index for index, stored in plants.items()}

    parents = _plants_of_points(addresses, [index for index, stored in plants.items() if stored.get("instances")])
    for index, obj in list(originals.items()):
        group = addresses[index][:-1]
        shape = stored_types.shape_extras(extras_of(obj))
        if shape and (group, shape["plant"]) not in plants_by_checksum:
            report.warn(WITHOUT_EMPTY, node_map.instancers[index], remedy="Instance a collection with the whole plant")
            del originals[index]
            continue
        nodes[index].extras = _own_copy(extras_of(obj))
        ancestor = obj.parent
        while ancestor is not None and (group, ancestor) not in members:
            ancestor = ancestor.parent
        if ancestor is not None:
            parents[index] = members[group, ancestor]
        elif shape:
            parents[index] = plants_by_checksum[group, shape["plant"]]
    _set_parents(node_map, parents)

    stands = {node_map.instancers[index] for index in originals}
    for obj in used_plants:
        if obj not in stands:
            report.warn(ONLY_MESHES, obj, remedy="Place the plant's collection or object as instances, not realized")
    return originals


def _own_copy(extras: Values) -> Values:
    """Later steps add keys to a plant's extras."""
    return {stored_types.KEY: copy(extras[stored_types.KEY])}


def _address(source: InstanceSource) -> Address:
    levels = [level for level in reversed(source.persistent_id) if level != UNUSED_LEVEL]
    scatter_levels = levels[len(source.path) - 1 :]
    is_text = source.scatter_source is not None and source.scatter_source.type == "FONT"
    if is_text:  # a text shows as an instance of its mesh, one level further in
        scatter_levels = scatter_levels[:-1]
    return (*source.path, *scatter_levels)


def _originals(node_map: NodeMap, used_plants: dict[Object, list[Object]]) -> dict[int, Object]:
    """The object that each instance shows. Geometry nodes may pass on only a plant's mesh, which then identifies it."""
    plant_key = cache(_plant_key)
    mesh_key = cache(lambda mesh: _geometry_key(mesh.positions, mesh.attributes[ID_PROPERTY]))
    originals = {}
    for index, source in node_map.instance_sources.items():
        holder = source.path[-1]
        mesh = node_map.scene.nodes[index].mesh
        if source.scatter_source != holder or holder.type == "FONT":
            originals[index] = source.scatter_source or holder
        elif mesh and ID_PROPERTY in mesh.attributes:
            for plant_object in used_plants.get(holder, ()):
                if plant_object.type == "MESH" and plant_key(plant_object) == mesh_key(mesh):
                    originals[index] = plant_object
    return originals


def _plant_key(plant_object: Object) -> Hashable:
    data = lookup.mesh_of(plant_object)
    positions = compat.read_attribute(data, "position", "FLOAT_VECTOR")
    return _geometry_key(positions, compat.read_attribute(data, ID_PROPERTY, "INT"))


def _geometry_key(positions: Array, ids: Array) -> Hashable:
    """Equal for a mesh and its copy, however their vertices are split."""
    return (*positions.min(axis=0, initial=np.inf), *positions.max(axis=0, initial=-np.inf), np.unique(ids).tobytes())


def _plants_in_geometry_nodes(node_map: NodeMap) -> dict[Object, list[Object]]:
    """The plant objects that the geometry nodes of each exported object refer to, or to whose collections they do."""
    holders = dict.fromkeys(
        [*node_map.object_nodes, *(source.path[-1] for source in node_map.instance_sources.values())]
    )
    modified = [obj for obj in holders if any(each.type == "NODES" and each.show_viewport for each in obj.modifiers)]
    modified = [obj for obj in modified if not stored_types.has_xeg_extras(lookup.extras_of(obj))]
    plant_objects = [obj for obj in bpy.data.objects if modified and stored_types.plant_extras(lookup.extras_of(obj))]
    if not plant_objects:
        return {}
    users = bpy.data.user_map(subset=[*plant_objects, *bpy.data.collections, *bpy.data.node_groups])
    used: dict[Object, list[Object]] = {}
    for plant_object in plant_objects:
        all_users = reachable([plant_object], users)
        for obj in modified:
            if obj in all_users and obj.parent != plant_object:
                used.setdefault(obj, []).append(plant_object)
    return used


def _plants_of_points(addresses: dict[int, Address], plant_indices: list[int]) -> dict[int, int]:
    """For the shapes that plants of instances place on their points, the scene index of the plant."""
    plants = {addresses[index]: index for index in plant_indices}
    taken = set(addresses.values())
    for (*outer, last), index in list(plants.items()):
        # In a collection that geometry nodes place, an object's instances are under the number after its own.
        if isinstance(last, int) and (*outer, last + 1) not in taken:
            plants[*outer, last + 1] = index
    return {index: plants[address[:-1]] for index, address in addresses.items() if address[:-1] in plants}


def _set_parents(node_map: NodeMap, parents: dict[int, int]) -> None:
    """Instances are children of their instancer. Parent them to each other, and keep them in place."""
    nodes = node_map.scene.nodes
    if not parents:
        return
    matrices = np.array([nodes[index].matrix for index in parents])
    parent_matrices = np.array([nodes[index].matrix for index in parents.values()])
    for (index, parent), matrix in zip(parents.items(), transforms.inverted(parent_matrices) @ matrices, strict=True):
        nodes[index].parent = parent
        nodes[index].matrix = matrix
