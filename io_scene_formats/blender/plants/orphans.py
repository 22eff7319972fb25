"""Keeps what grew from a deleted organ where it was."""

import numpy as np
from bpy.types import Object

from ...formats.xeg.extras.stored_types import new_node_extras, plant_extras, shape_extras
from ...geometry import hierarchy, transforms
from ...model.scene import Scene
from . import lookup, placement
from .lookup import PlantIndex
from .placement import WorldMatrices, as_matrix


def place_in_world_space(scene: Scene, objects: dict[int, Object]) -> None:
    """Make the own transform of each shape of a hierarchy its world matrix, which it keeps if it loses its parent."""
    wanted = hierarchy.world_matrices(scene)
    worlds = WorldMatrices()
    for index, obj in objects.items():  # parents come first
        if obj.parent and shape_extras(scene.nodes[scene.nodes[index].parent].extras):
            obj.matrix_parent_inverse = as_matrix(transforms.inverted(worlds[obj.parent]))
            placement.set_world(obj, wanted[index], worlds[obj.parent])


def keep_in_place(roots: list[Object]) -> None:
    """Of these objects without a parent, give those that have just lost one their last world matrix back.

    An imported shape also gets a new parent: the nearest remaining shape that it grows from, or the plant object.
    """
    roots = [obj for obj in roots if obj.visible_get() and not plant_extras(lookup.extras_of(obj))]
    if not roots:
        return
    index = PlantIndex()
    last_worlds = {obj: np.array(obj.matrix_world) for obj in index.extras}
    hierarchies = [obj for obj, plant in index.plants.items() if plant["options"].get("hierarchy")]
    shapes_by_plant = {
        plant_object: {index.shapes[obj]["shape"]: obj for obj in index.shape_objects(plant_object) if obj.parent}
        for plant_object in hierarchies
    }
    for obj in roots:
        if obj in index.shapes:
            shape = index.shapes[obj]
            candidates = [each for each in hierarchies if index.plants[each]["plant"] == shape["plant"]]
            if not candidates:
                continue
            # Of several copies of a plant, it came from the one that lacks this shape.
            plant_object = min(candidates, key=lambda each: shape["shape"] in shapes_by_plant[each])
            remaining = shapes_by_plant[plant_object]
            earlier = lookup.cached_plant(index.plants[plant_object]).grows_from(shape["shape"], remaining)
            obj.parent = plant_object if earlier is None else remaining[earlier]
            obj.matrix_parent_inverse = as_matrix(transforms.inverted(last_worlds[obj.parent]))
            placement.set_world(obj, last_worlds[obj], last_worlds[obj.parent])
        elif new_node_extras(index.extras[obj]) and _was_attached(obj):
            obj.matrix_parent_inverse.identity()
            obj.matrix_basis = as_matrix(last_worlds[obj])


def _was_attached(obj: Object) -> bool:
    """A new node at its parent's end has no transform of its own, or has that end as its parent inverse."""
    return obj.matrix_basis.is_identity or not obj.matrix_parent_inverse.is_identity
