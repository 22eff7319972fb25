"""Giving the nodes of objects their content, morphs and skins, and adding the nodes of instances."""

from __future__ import annotations

import bpy
from bpy.types import Depsgraph, Object, ShapeKey

from ...formats.fit_bones import limits_of
from ...model.types import Array, Progress
from ..animation.player import Player
from ..common.temporary_changes import TemporaryChanges
from . import instances
from .context import ExportTarget
from .mesh import shape_keys, skins
from .nodes import NodeMap
from .object_data import Deformers, ObjectDataReader


class NodeFiller:
    def __init__(
        self, outline: NodeMap, world_matrices: Array, content: ObjectDataReader, player: Player, target: ExportTarget
    ) -> None:
        self.morph_keys: dict[int, list[ShapeKey]] = {}  # by node, the shape keys that became morphs
        self._outline = outline
        self._world_matrices = world_matrices
        self._content = content
        self._player = player
        self._target = target
        self._objects_done = 0

    def fill(
        self,
        armatures: dict[Object, list[Object]],
        changes: TemporaryChanges,
        progress: Progress,
        *,
        with_instances: bool,
    ) -> dict[Object, TemporaryChanges]:
        """Skinned meshes are left at rest. Closing what is returned for one lets its `armatures` deform it again."""
        objects = list(self._outline.object_nodes)
        # Skins come last, since instances and other meshes may depend on how they are deformed.
        if with_instances:
            instances.add_instances(self._outline, self._world_matrices, self._content)
        self._fill_objects({obj: [] for obj in objects if obj not in armatures}, progress)
        resting_skins = {}
        for obj in armatures:
            resting_skins[obj] = TemporaryChanges()
            changes.on_close(resting_skins[obj].close)
            skins.switch_off(obj, resting_skins[obj])
        self._fill_objects(armatures, progress)
        return resting_skins

    def _fill_objects(self, armatures_by_object: dict[Object, list[Object]], progress: Progress) -> None:
        keys_by_object = {obj: self._keys_for_morphs(obj) for obj in armatures_by_object}
        with shape_keys.actions_stopped([obj for obj, keys in keys_by_object.items() if keys]):
            depsgraph = bpy.context.evaluated_depsgraph_get()
            for obj, armatures in armatures_by_object.items():
                progress(self._objects_done / len(self._outline.object_nodes))
                self._objects_done += 1
                if not instances.shows_only_as_instances(obj):
                    self._fill_object(obj, Deformers(keys_by_object[obj], armatures), depsgraph)

    def _keys_for_morphs(self, obj: Object) -> list[ShapeKey]:
        return shape_keys.animated_keys(obj, self._player) if self._target.capabilities.morphs else []

    def _fill_object(self, obj: Object, deformers: Deformers, depsgraph: Depsgraph) -> None:
        index = self._outline.object_nodes[obj]
        node = self._outline.scene.nodes[index]
        if not limits_of(self._target.options):  # or else it is not known yet whether bones will play them
            shape_keys.warn_of_baked_keys(obj, deformers.shape_keys, self._target, self._content.report)
        self._content.fill_from_object(node, obj, deformers, depsgraph)
        if node.mesh and node.mesh.morphs:
            self.morph_keys[index] = deformers.shape_keys
        if node.mesh and node.mesh.joints is not None:
            skins.add_skin(node, obj, deformers.armatures, self._outline, self._world_matrices)
