"""Reading the matrices of objects and bones, as Blender evaluates them, relative to their parents in the model."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import bpy
import numpy as np
from bpy.types import Object, PoseBone

from ...geometry import transforms
from ...model.types import Array
from ..common import compat, stored
from ..common.compat import present
from .nodes import NodeMap, NodeSource

ROUNDING_ERROR = 2e-6  # relative; what Blender's 32-bit matrices may be off by
BULK_SHARE = 0.1  # of the scene's objects, from which on it is quicker to read them all
WORLD_ROW = -1  # the identity that ends each of PoseReader's tables, as the parent of nodes that have none


class NodeMatrices(NamedTuple):
    local: Array  # (n, 4, 4): to each node's parent
    world: Array


class Snapshot(NamedTuple):
    """Blender's own numbers for each row of a PoseReader's tables."""

    evaluated: Array  # an object's matrix in the world, a bone's in its armature
    bases: Array  # its own transform: `matrix_basis`


def pose_bones(armature: Object) -> bpy.types.bpy_prop_collection[PoseBone]:
    return present(armature.pose).bones


def armature_data(armature: Object) -> bpy.types.Armature:
    assert isinstance(armature.data, bpy.types.Armature)
    return armature.data


def bone_frames(armature: Object) -> Array:
    """For each pose bone, what its import multiplied the file's joint by."""
    linear = [stored.load(bone).get("frame", np.eye(3)) for bone in pose_bones(armature)]
    return transforms.affine(np.array(linear, float).reshape(-1, 3, 3))


def rest_matrices(armature: Object) -> Array:
    return np.array([bone.bone.matrix_local for bone in pose_bones(armature)], float).reshape(-1, 4, 4)


class PoseReader:
    """Reads the matrices of some nodes in bulk, as often as the frame changes.

    Dividing a world matrix by its parent's costs precision, and fails at a scale of 0. So wherever the object's or
    bone's own transform explains its world matrix, that is used, and division is left for constraints and the like.

    Its tables have a row for each object involved, then one for each bone of each armature, and last WORLD_ROW.
    """

    def __init__(self, blender_scene: bpy.types.Scene, outline: NodeMap, nodes: Sequence[int]) -> None:
        origins = [outline.origins[index] for index in nodes]
        parents = [outline.parent_of(index) for index in nodes]
        involved = origins + [parent for parent in parents if parent]
        objects = dict.fromkeys(origin.obj for origin in involved)
        armatures = dict.fromkeys(origin.obj for origin in involved if origin.bone is not None)

        row_origins = [NodeSource(obj) for obj in objects]
        for armature in armatures:
            row_origins += [NodeSource(armature, bone.name) for bone in pose_bones(armature)]
        rows = {origin: row for row, origin in enumerate(row_origins)}

        self._scene = blender_scene
        self._nodes = nodes
        self._positions = {index: position for position, index in enumerate(nodes)}
        self._objects = list(objects)
        self._reads_in_bulk = len(objects) > BULK_SHARE * len(blender_scene.objects)
        self._bones = [pose_bones(armature) for armature in armatures]
        self._armature_rows = np.array(
            [rows[NodeSource(each.obj)] for each in row_origins[len(objects) :]], int
        )  # by bone
        self._rows = np.array([rows[origin] for origin in origins], int)
        self._parent_rows = np.array([rows[parent] if parent else WORLD_ROW for parent in parents], int)

        object_rows = np.tile(np.eye(4), (len(objects), 1, 1))
        frames = _table([object_rows, *map(bone_frames, armatures)])
        rests = _table([object_rows, *map(rest_matrices, armatures)])
        self._inverse_frames = np.linalg.inv(frames)
        self._offsets = self._find_offsets(origins, parents, frames, rests)

    def _find_offsets(
        self, origins: list[NodeSource], parents: list[NodeSource | None], frames: Array, rests: Array
    ) -> Array:
        """For each node, what stands between its parent's space in the model and its own transform."""
        offsets = frames[self._parent_rows]
        is_bone = np.array([origin.bone is not None for origin in origins], bool)
        parent_rests = rests[self._parent_rows[is_bone]]
        offsets[is_bone] = offsets[is_bone] @ np.linalg.inv(parent_rests) @ rests[self._rows[is_bone]]
        for position, (origin, parent) in enumerate(zip(origins, parents, strict=True)):
            if origin.bone is None and parent:
                parent_inverse = np.array(origin.obj.matrix_parent_inverse)
                offsets[position] = offsets[position] @ _to_tail(parent) @ parent_inverse
        return offsets

    def read(self) -> NodeMatrices:
        """The nodes' matrices as the scene now stands."""
        local, world = self.resolve([self.snapshot()])
        return NodeMatrices(local[0], world[0])

    def snapshot(self) -> Snapshot:
        """All that has to be done at each frame."""
        evaluated = [compat.read_matrices(bones, "matrix") for bones in self._bones]
        bases = [compat.read_matrices(bones, "matrix_basis") for bones in self._bones]
        return Snapshot(
            np.concatenate([self._read_objects("matrix_world"), *evaluated]),
            np.concatenate([self._read_objects("matrix_basis"), *bases]),
        )

    def resolve(self, snapshots: list[Snapshot]) -> NodeMatrices:
        """The matrices (snapshots, nodes, 4, 4)."""
        worlds = self._worlds(np.array([each.evaluated for each in snapshots], float))
        world = worlds[:, self._rows]
        parent_world = worlds[:, self._parent_rows]
        bases = np.array([each.bases for each in snapshots], float)
        local = self.plain_matrices(self._nodes, bases[:, self._rows])
        unexplained = ~transforms.close(parent_world @ local, world, tolerance=ROUNDING_ERROR)
        if unexplained.any():
            local[unexplained] = transforms.inverted(parent_world[unexplained]) @ world[unexplained]
        return NodeMatrices(local, world)

    def plain_matrices(self, nodes: Sequence[int], bases: Array) -> Array:
        """For some of the nodes, the matrices to their parents that their own transforms (..., nodes, 4, 4) give."""
        positions = [self._positions[index] for index in nodes]
        return self._offsets[positions] @ bases @ self._inverse_frames[self._rows[positions]]

    def _worlds(self, evaluated: Array) -> Array:
        """For each snapshot, the table of world matrices in the model."""
        objects, bones = np.split(evaluated, [len(self._objects)], axis=1)
        world_row = np.broadcast_to(np.eye(4), (len(evaluated), 1, 4, 4))
        table = np.concatenate([objects, objects[:, self._armature_rows] @ bones, world_row], axis=1)
        if not np.isfinite(table).all():
            table = np.nan_to_num(table)
        return table @ self._inverse_frames

    def _read_objects(self, name: str) -> Array:
        """The bulk call reads the whole scene, which is a waste for a take that moves only a few of its objects."""
        if not self._reads_in_bulk:
            return np.array([getattr(obj, name) for obj in self._objects], np.float32).reshape(-1, 4, 4)
        return compat.read_matrices(self._scene.objects, name)[self._positions_in_scene]

    @cached_property
    def _positions_in_scene(self) -> Array:
        positions = {obj: position for position, obj in enumerate(self._scene.objects)}
        return np.array([positions[obj] for obj in self._objects], int)


def _table(matrices: list[Array]) -> Array:
    """The matrices in one array, with WORLD_ROW after them."""
    return np.concatenate([*matrices, [np.eye(4)]])


def _to_tail(parent: NodeSource) -> Array:
    """An object that is the child of a bone hangs from the bone's tail."""
    length = 0 if parent.bone is None else armature_data(parent.obj).bones[parent.bone].length
    return transforms.translations((0, length, 0))
