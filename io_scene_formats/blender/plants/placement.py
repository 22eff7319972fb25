"""Reads and sets world matrices through the objects' transforms. `matrix_world` is stale while a value is dragged."""

import numpy as np
from bpy.types import Object
from mathutils import Matrix

from ...geometry import transforms
from ...model.types import Array
from ..common import compat


class WorldMatrices(dict[Object | None, Array]):
    """The world matrix of each object, computed on first access."""

    def __missing__(self, obj: Object | None) -> Array:
        chain = []
        ancestor = obj
        while ancestor is not None and ancestor not in self:
            chain.append(ancestor)
            ancestor = ancestor.parent
        world = np.eye(4) if ancestor is None else self[ancestor]
        for ancestor in reversed(chain):
            if ancestor.parent:
                world = world @ np.array(ancestor.matrix_parent_inverse, float)
            world = world @ np.array(ancestor.matrix_basis, float)
            self[ancestor] = world
        return world


def as_matrix(matrix: Array) -> Matrix:
    return Matrix(matrix.tolist())


def children_by_parent() -> dict[Object | None, list[Object]]:
    children: dict[Object | None, list[Object]] = {}
    for obj in compat.current_scene().objects:
        children.setdefault(obj.parent, []).append(obj)
    return children


def set_world(obj: Object, world: Array, parent_world: Array) -> None:
    """An object's own transform cannot hold shear, so that goes into its parent inverse."""
    local = transforms.inverted(parent_world) @ world
    basis = transforms.inverted(np.array(obj.matrix_parent_inverse, float)) @ local if obj.parent else local
    if obj.parent and transforms.is_sheared(basis):
        shear, basis = transforms.split_shear(local)
        obj.matrix_parent_inverse = as_matrix(shear)
    obj.matrix_basis = as_matrix(basis)


def move_to_new_end(children: list[Object], old_advance: Array, new_advance: Array) -> None:
    """Move children that start at their parent's end, after the matrix from the parent to that end has changed."""
    if np.array_equal(old_advance, new_advance):
        return
    move = new_advance @ transforms.inverted(old_advance)
    for child in children:
        child.matrix_parent_inverse = as_matrix(move @ np.array(child.matrix_parent_inverse, float))
