"""Reading the matrices of objects and bones, as Blender evaluates them, relative to their parents in the model."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import bpy
import numpy as np
from bpy.types import Object

from ...geometry import transforms
from ...model.types import Array
from ..common import compat, stored
from ..common.compat import armature_data, pose_bones
from .nodes import NodeMap, NodeSource

ROUNDING_ERROR = 2e-6  # relative; the error of Blender's 32-bit matrices
BULK_SHARE = 0.1  # for more than this share of the scene's objects, it is quicker to read them all
WORLD_ROW = -1  # the identity that ends each of PoseReader's tables, as the parent of nodes that have none


class NodeMatrices(NamedTuple):
    local: Array  # (frames, nodes, 4, 4): to each node's parent
    world: Array


class BlenderMatrices(NamedTuple):
    """Blender's own matrices for each row of a PoseReader's tables."""

    evaluated: Array  # an object's matrix in the world, a bone's in its armature
    bases: Array  # each one's own transform: `matrix_basis`


def read_transforms(nodes: NodeMap) -> Array:
    """Give the nodes the matrices that they have in the scene now, and return their world matrices."""
    bpy.context.evaluated_depsgraph_get()  # evaluates the changes so far
    poses = PoseReader(nodes, range(len(nodes.scene.nodes)))
    matrices = poses.node_matrices([poses.read()])
    for node, matrix in zip(nodes.scene.nodes, matrices.local[0], strict=True):
        node.matrix = matrix
    return matrices.world[0]


def bone_corrections(armature: Object) -> Array:
    """For each pose bone, the matrix by which an import turned the file's joint into that bone, or the identity."""
    linear = [stored.load(bone).get("frame", np.eye(3)) for bone in pose_bones(armature)]
    return transforms.affine(np.array(linear, float).reshape(-1, 3, 3))


def rest_matrices(armature: Object) -> Array:
    return np.array([bone.bone.matrix_local for bone in pose_bones(armature)], float).reshape(-1, 4, 4)


class PoseReader:
    """Reads the matrices of some nodes in bulk, as often as the frame changes.

    Dividing a world matrix by its parent's costs precision, and fails at a scale of 0. So wherever the object's or
    bone's own transform explains its world matrix, that is used. Division is left for constraints and the like.

    Its tables have a row for each object involved, then one for each bone of each armature, and last WORLD_ROW.
    """

    def __init__(self, nodes: NodeMap, indices: Sequence[int]) -> None:
        sources = [nodes.sources[index] for index in indices]
        parents = [nodes.parent_of(index) for index in indices]
        involved = sources + [parent for parent in parents if parent]
        objects = dict.fromkeys(source.obj for source in involved)
        armatures = dict.fromkeys(source.obj for source in involved if source.bone is not None)

        row_sources = [NodeSource(obj) for obj in objects]
        for armature in armatures:
            row_sources += [NodeSource(armature, bone.name) for bone in pose_bones(armature)]
        rows = {source: row for row, source in enumerate(row_sources)}

        self._scene = compat.current_scene()
        self._indices = indices
        self._positions = {index: position for position, index in enumerate(indices)}
        self._objects = list(objects)
        is_large_share = len(objects) > BULK_SHARE * len(self._scene.objects)
        self._reads_in_bulk = is_large_share and objects.keys() <= set(self._scene.objects)  # an instanced rig is not
        self._bones = [pose_bones(armature) for armature in armatures]
        self._armature_rows = np.array([rows[NodeSource(bone.obj)] for bone in row_sources[len(objects) :]], int)
        self._rows = np.array([rows[source] for source in sources], int)
        self._parent_rows = np.array([rows[parent] if parent else WORLD_ROW for parent in parents], int)

        object_rows = np.tile(np.eye(4), (len(objects), 1, 1))
        corrections_by_armature = [bone_corrections(armature) for armature in armatures]
        corrections = _table([object_rows, *corrections_by_armature])
        rests = _table([object_rows, *map(rest_matrices, armatures)])
        self._inverse_corrections = _table([object_rows, *map(np.linalg.inv, corrections_by_armature)])
        self._offsets = self._find_offsets(sources, parents, corrections, rests)

    def _find_offsets(
        self, sources: list[NodeSource], parents: list[NodeSource | None], corrections: Array, rests: Array
    ) -> Array:
        """For each node, the constant matrix between its parent's space in the model and its own transform."""
        offsets = corrections[self._parent_rows]
        is_bone = np.array([source.bone is not None for source in sources], bool)
        parent_rests = rests[self._parent_rows[is_bone]]
        offsets[is_bone] = offsets[is_bone] @ np.linalg.inv(parent_rests) @ rests[self._rows[is_bone]]
        for position, (source, parent) in enumerate(zip(sources, parents, strict=True)):
            if source.bone is None and parent:
                parent_inverse = np.array(source.obj.matrix_parent_inverse)
                offsets[position] = offsets[position] @ _along_bone(parent, source.obj) @ parent_inverse
        return offsets

    def read(self) -> BlenderMatrices:
        """Blender's matrices as the scene is evaluated now. This is all that has to be done at each frame."""
        evaluated = [compat.read_matrices(bones, "matrix") for bones in self._bones]
        bases = [compat.read_matrices(bones, "matrix_basis") for bones in self._bones]
        return BlenderMatrices(
            np.concatenate([self._read_objects("matrix_world"), *evaluated]),
            np.concatenate([self._read_objects("matrix_basis"), *bases]),
        )

    def node_matrices(self, readings: list[BlenderMatrices]) -> NodeMatrices:
        """The model's matrices for the results of `read` at several frames."""
        worlds = self._worlds(np.array([each.evaluated for each in readings], float))
        world = worlds[:, self._rows]
        parent_world = worlds[:, self._parent_rows]
        bases = np.array([each.bases for each in readings], float)
        local = self.local_matrices(self._indices, bases[:, self._rows])
        unexplained = ~transforms.is_close(parent_world @ local, world, tolerance=ROUNDING_ERROR)
        if unexplained.any():
            local[unexplained] = transforms.inverted(parent_world[unexplained]) @ world[unexplained]
        return NodeMatrices(local, world)

    def local_matrices(self, indices: Sequence[int], bases: Array) -> Array:
        """The matrices from some of the nodes to their parents, given their own transforms (..., nodes, 4, 4)."""
        positions = [self._positions[index] for index in indices]
        return self._offsets[positions] @ bases @ self._inverse_corrections[self._rows[positions]]

    def _worlds(self, evaluated: Array) -> Array:
        """For each frame, the table of world matrices in the model."""
        objects, bones = np.split(evaluated, [len(self._objects)], axis=1)
        world_row = np.broadcast_to(np.eye(4), (len(evaluated), 1, 4, 4))
        table = np.concatenate([objects, objects[:, self._armature_rows] @ bones, world_row], axis=1)
        if not np.isfinite(table).all():
            table = np.nan_to_num(table)
        return table @ self._inverse_corrections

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


def _along_bone(parent: NodeSource, child: bpy.types.Object) -> Array:
    """Blender places the child object of a bone relative to the bone's tail, or from 5.2 on to any point along it."""
    length = 0 if parent.bone is None else armature_data(parent.obj).bones[parent.bone].length
    return transforms.translation_matrices((0, length * getattr(child, "parent_bone_head_tail_factor", 1), 0))
