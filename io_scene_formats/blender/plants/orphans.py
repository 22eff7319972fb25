"""Keeps what grew from a deleted organ where it was."""

import bpy
import numpy as np
from bpy.types import Depsgraph, Object

from ...formats.xeg.extras.stored_types import shape_extras
from ...geometry import hierarchy, transforms
from ...model.scene import Scene
from . import placement
from .placement import WorldMatrices, as_matrix


def place_in_world_space(scene: Scene, objects: dict[int, Object]) -> None:
    """Make the own transform of each shape of a hierarchy its world matrix, which it keeps if it loses its parent."""
    wanted = hierarchy.world_matrices(scene)
    worlds = WorldMatrices()
    for index, obj in objects.items():  # parents come first
        if obj.parent and shape_extras(scene.nodes[scene.nodes[index].parent].extras):
            obj.matrix_parent_inverse = as_matrix(transforms.inverted(worlds[obj.parent]))
            placement.set_world(obj, wanted[index], worlds[obj.parent])


def keep_in_place(roots: list[Object], depsgraph: Depsgraph) -> None:
    """Parent each of these objects whose parent was deleted to its nearest remaining ancestor, without moving it.

    `depsgraph` must not have been updated since the deletion, so that its copies have the old parents and matrices.
    """
    orphans = [obj for obj in roots if obj.evaluated_get(depsgraph).parent]
    if not orphans:
        return
    # The copy of a deleted object still points to its freed original, so `original` must not be used.
    remaining = {obj.evaluated_get(depsgraph): obj for obj in bpy.data.objects}
    for obj in orphans:
        evaluated = obj.evaluated_get(depsgraph)
        ancestor = evaluated.parent
        if ancestor in remaining:  # the user has cleared the parent
            continue
        while ancestor is not None and ancestor not in remaining:
            ancestor = ancestor.parent
        parent_world = np.array(ancestor.matrix_world) if ancestor else np.eye(4)
        obj.parent = remaining[ancestor] if ancestor else None
        obj.matrix_parent_inverse = as_matrix(transforms.inverted(parent_world))
        placement.set_world(obj, np.array(evaluated.matrix_world), parent_world)
