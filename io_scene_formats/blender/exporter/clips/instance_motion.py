"""The motion of instances against their instancer, and of the bones in instances."""

from __future__ import annotations

from collections.abc import Iterator

import bpy
import numpy as np
from bpy.types import ID, Object

from ....geometry import transforms
from ....model.types import Array
from ...common.compat import present
from ...scene_state.simulations import is_simulated
from ..instance_paths import InstancePath, path_matrix, world_matrix
from ..nodes import NodeMap, NodeSource
from ..transforms import BlenderMatrices, PoseReader

MAX_SCATTERED = 256  # of a model's instances from geometry nodes, particles and vertices; each may need a track
HIDDEN_SCALE = 1e-6  # not 0, which Alternativa3D cannot take, and at which a matrix loses its rotation
HIDING_MATRIX = np.diag([HIDDEN_SCALE, HIDDEN_SCALE, HIDDEN_SCALE, 1])
SAME_PLACE = 1e-5  # relative
SAME_SCATTERED_PLACE = 1e-3  # their matrices come from dividing world matrices, which is less precise


class MovableInstances:
    """The nodes of instances, by the objects that can move them against their instancer."""

    def __init__(self, nodes: NodeMap) -> None:
        sources = nodes.instance_sources
        scattered = {index: source for index, source in sources.items() if source.scatter_source}
        self.followed: set[int] = set()  # the scattered instances that get tracks of their own
        if len(scattered) <= MAX_SCATTERED:
            self.followed = {index for index, source in scattered.items() if not is_simulated(source.path[-1])}
        self.scatterers = {sources[index].path[-1] for index in self.followed}
        self._by_object: dict[ID, list[int]] = {}
        for index, source in sources.items():
            movers = [*source.path[1:]]
            if index in self.followed:
                movers += [source.path[-1], present(source.scatter_source)]
            for obj in movers:
                self._by_object.setdefault(obj, []).append(index)

    def moved_by(self, blocks: set[ID]) -> list[int]:
        return sorted({index for obj in self._by_object.keys() & blocks for index in self._by_object[obj]})


class InstanceBuffer:
    """The samples of some instances in one take. What all copies of a collection share is read only once."""

    def __init__(self, nodes: NodeMap, indices: list[int], followed: set[int], frame_count: int) -> None:
        self._nodes = nodes
        self._sources = {index: nodes.instance_sources[index] for index in indices}
        members = {obj for source in self._sources.values() for obj in source.path[1:]}
        self._worlds = {obj: np.empty((frame_count, 4, 4)) for obj in members}

        bones = (NodeSource(source.path[-1], source.bone) for source in self._sources.values() if source.bone)
        self._bone_columns = {bone: column for column, bone in enumerate(dict.fromkeys(bones))}
        rigs = nodes.instanced_rigs
        self._poses = None
        if rigs and self._bone_columns:
            self._poses = PoseReader(rigs, [rigs.indices[bone] for bone in self._bone_columns])
        self._readings: list[BlenderMatrices] = []

        self._scattered: dict[int, Array] = {}
        self._by_identity: dict[tuple[Object, tuple[int, ...], Object | None], int] = {}
        for index in followed.intersection(indices):
            source = self._sources[index]
            vanished = nodes.scene.nodes[index].matrix @ HIDING_MATRIX
            self._scattered[index] = np.tile(vanished, (frame_count, 1, 1))
            self._by_identity[source.path[0], source.persistent_id, source.scatter_source] = index

    def read_row(self, row: int) -> None:
        """Fill the next row from the scene as it is evaluated now."""
        for obj, worlds in self._worlds.items():
            worlds[row] = world_matrix(obj)
        if self._poses:
            self._readings.append(self._poses.read())
        if self._scattered:
            self._read_scattered(row)

    def _read_scattered(self, row: int) -> None:
        inverses = {obj: transforms.inverted(world_matrix(obj)) for obj in {key[0] for key in self._by_identity}}
        for instance in bpy.context.evaluated_depsgraph_get().object_instances:
            instancer = instance.parent and instance.parent.original
            if instancer in inverses:
                index = self._by_identity.get((instancer, instance.persistent_id[:], present(instance.object).original))
                if index is not None:
                    self._scattered[index][row] = inverses[instancer] @ np.array(instance.matrix_world)

    def matrices(self) -> Iterator[tuple[int, Array]]:
        """Each node that leaves its default place, with its matrices (frames, 4, 4) to its parent."""
        bones = self._poses.node_matrices(self._readings).local if self._poses else None
        by_path: dict[tuple[object, InstancePath], Array] = {}
        for index, source in self._sources.items():
            if bones is not None and source.bone:
                matrices = bones[:, self._bone_columns[NodeSource(source.path[-1], source.bone)]]
            elif index in self._scattered:
                matrices = self._scattered[index]
            else:
                key = (source.path[0].instance_collection, source.path[1:])
                if key not in by_path:
                    by_path[key] = path_matrix(source.path, self._worlds.__getitem__)
                matrices = by_path[key] if source.offset is None else by_path[key] @ source.offset
            tolerance = SAME_SCATTERED_PLACE if source.scatter_source else SAME_PLACE
            if not transforms.is_close(matrices, self._nodes.scene.nodes[index].matrix, tolerance=tolerance).all():
                yield index, matrices
