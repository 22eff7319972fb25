"""Cuts branches off plants by deleting their objects or vertices. An export then cuts the graph at the same places."""

import bpy
import numpy as np
from bpy.types import Object

from ...formats.xeg.codec.node_types import SHAPES
from ...formats.xeg.extras.new_nodes import new_node_in
from ...formats.xeg.extras.stored_types import has_xeg_extras, is_in_one_object
from ...formats.xeg.prepare.pruning import branch_shapes, reachable
from ..common import compat
from . import lookup, placement, shapes
from .lookup import PlantError, PlantIndex
from .organs import VertexOrgans


def prune(selected: list[Object]) -> None:
    """Delete the selected organs and all that grows from them. In one mesh, selected vertices choose them."""
    index = PlantIndex()
    children = placement.children_by_parent()
    cut = {obj for obj in selected if has_xeg_extras(index.extras[obj]) and obj not in index.plants}
    in_meshes = {}
    for obj in selected:
        if obj in index.plants and is_in_one_object(index.plants[obj]) and obj.type == "MESH":
            in_meshes[obj] = _chosen_shapes(VertexOrgans(obj, index.plants[obj]))
    if not cut and not any(in_meshes.values()):
        raise PlantError("Select the organs to cut off; in one mesh or instances, only their vertices in Edit Mode")

    offshoots = {obj: objects for obj, objects in children.items() if obj}
    plant_objects = {index.plant_objects[obj] for obj in cut if obj in index.plant_objects} | in_meshes.keys()
    # An organ that was parented to another takes its own branch along, so repeat until nothing is added.
    count = -1
    while count != len(cut):
        count = len(cut)
        for plant_object in plant_objects:
            cut |= _cut_shapes(index, plant_object, cut, in_meshes.pop(plant_object, set()))
        cut = reachable(cut, offshoots)
        plant_objects |= {index.plant_objects[obj] for obj in cut if obj in index.plant_objects}
    cut |= _idle_commands(index, cut, offshoots)
    bpy.data.batch_remove(cut)


def _chosen_shapes(organs: VertexOrgans) -> set[int]:
    """An import leaves all vertices selected, which Object Mode does not show, so that chooses no shape."""
    is_all_selected = compat.read_array(organs.data.vertices, "select", np.bool_).all()
    return set() if is_all_selected else set(organs.selected_shapes().tolist())


def _cut_shapes(index: PlantIndex, plant_object: Object, cut: set[Object], shape_indices: set[int]) -> set[Object]:
    """Delete the vertices of the branches that start at these objects and shapes. Returns the branches' objects."""
    stored_plant = index.plants[plant_object]
    plant = lookup.cached_plant(stored_plant)
    copies = index.copies_by_shape(plant_object, plant)
    # These grow from their parent in Blender, whatever the graph says.
    parented = {obj for obj in index.shape_objects(plant_object) if _is_organ(index, obj.parent)}
    detached = {shape_index for shape_index, objects in copies.items() if objects[0] in parented}
    starts = shape_indices | {shape_index for shape_index, objects in copies.items() if objects[0] in cut}
    branch = branch_shapes(plant, starts, detached=detached)
    if shape_indices:
        is_cut = np.isin(lookup.vertex_shapes_of(plant_object, plant), list(branch))
        shapes.replace_vertices(lookup.mesh_of(plant_object), is_cut)

    objects = set()
    for shape_index, (original, *duplicates) in copies.items():
        if shape_index in branch:
            objects.add(original)
        if plant.placed[shape_index].grows_from in branch:
            objects.update(obj for obj in duplicates if obj not in parented)
    return objects


def _is_organ(index: PlantIndex, obj: Object | None) -> bool:
    return obj is not None and has_xeg_extras(index.extras.get(obj, {})) and obj not in index.plants


def _idle_commands(index: PlantIndex, cut: set[Object], children: dict[Object, list[Object]]) -> set[Object]:
    """The commands that were made in Blender and lead only to objects that are cut."""
    gone = set(cut)
    for obj in cut:
        parent = obj.parent
        while parent in index.extras and parent not in gone and gone.issuperset(children[parent]):
            new_node = new_node_in(index.extras[parent])
            if new_node is None or new_node.kind in SHAPES:
                break
            gone.add(parent)
            parent = parent.parent
    return gone - cut
