"""The objects that place an instance: its instancer, and one object in each of the nested collections."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from bpy.types import Collection, DepsgraphObjectInstance, Object

from ...geometry import transforms
from ...model.types import Array
from ..common.compat import present
from ..common.selection import instanced_collection
from .nodes import InstanceSource

UNUSED_LEVEL = 2**31 - 1  # in a persistent ID

InstancePath = tuple[Object, ...]


class InstancePaths:
    """Finds the source of each instance from its persistent ID, which has an index for each level, innermost first."""

    def __init__(self) -> None:
        self._members: dict[Collection, list[Object]] = {}

    def source_of(self, instance: DepsgraphObjectInstance) -> InstanceSource:
        """The source without its offset."""
        path = [present(present(instance.parent).original)]
        persistent_id = instance.persistent_id[:]
        indices = [index for index in persistent_id if index != UNUSED_LEVEL]
        while indices and (collection := instanced_collection(path[-1])):
            if collection not in self._members:
                self._members[collection] = list(collection.all_objects)
            if not 0 <= indices[-1] < len(self._members[collection]):
                break
            path.append(self._members[collection][indices.pop()])
        shown = present(present(instance.object).original)
        if not indices and shown == path[-1]:
            return InstanceSource(tuple(path))
        return InstanceSource(tuple(path), persistent_id, shown)


def world_matrix(obj: Object) -> Array:
    return np.array(obj.matrix_world, float)


def path_matrix(path: InstancePath, world_of: Callable[[Object], Array] = world_matrix) -> Array:
    """The matrix from the last object of a path to the first. `world_of` may give a matrix for each of many frames."""
    matrix = np.eye(4)
    for instancer, member in pairwise(path):
        offset = np.array(present(instancer.instance_collection).instance_offset)
        matrix = matrix @ transforms.translation_matrices(-offset) @ world_of(member)
    return matrix
