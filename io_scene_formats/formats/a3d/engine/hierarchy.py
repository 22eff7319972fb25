"""The tree that the engine's parser builds from a file's records, with none of our reader's repairs."""

import numpy as np

from ....geometry import hierarchy, transforms
from ....model.scene import ROOT, Node, Scene
from ....model.validation import find_cycle
from ..codec.records import matrices, records_in
from ..codec.schema import Record
from .objects import LIGHT_ARRAYS

DROPPED_ARRAYS = ("cameras", "decals")
BUILT_ARRAYS = ("meshes", "skins", "objects", "joints", "lods", "sprites", "ambientLights", *LIGHT_ARRAYS.values())


class EngineTree:
    """Its lists all go by a node's position."""

    def __init__(self, root: Record) -> None:
        self.arrays = [array for array in BUILT_ARRAYS for _ in records_in(root, array)]
        self.records = [record for array in BUILT_ARRAYS for record in records_in(root, array)]
        self.index_of_id: dict[int, int] = {}
        for index, record in enumerate(self.records):
            self.index_of_id.setdefault(record["id"], index)
        self.scene = Scene(nodes=[self._node(index) for index in range(len(self.records))])
        self._link_levels(root)
        self._link_skins()
        self.world = hierarchy.world_matrices(self.scene)
        self.can_be_mirrored = self._can_be_mirrored(root)

    def array_of(self, node_id: int | None) -> str:
        """The array that has the node, or "" if the parser builds none of that id."""
        return self.arrays[self.index_of_id[node_id]] if node_id in self.index_of_id else ""

    def _node(self, index: int) -> Node:
        record = self.records[index]
        array = self.arrays[index]
        node = Node(record["name"] or "", joint=array == "joints")
        if record["transform"] is not None and array != "skins":
            node.matrix[:3] = record["transform"]
        falls_from_joint = self.array_of(record["parentId"]) == "joints" and not node.joint
        if array not in ("sprites", "skins") and not falls_from_joint:
            node.parent = self.index_of_id.get(record["parentId"], ROOT)
        return node

    def _link_levels(self, root: Record) -> None:
        for lod in records_in(root, "lods"):
            for level_id in self.index_of_id.keys() & lod["objects"].tolist():
                self.scene.nodes[self.index_of_id[level_id]].parent = self.index_of_id[lod["id"]]

    def _link_skins(self) -> None:
        """A skin hangs beside its root joints."""
        nodes = self.scene.nodes
        if find_cycle([node.parent for node in nodes]) is not None:
            return
        for node, array, record in zip(nodes, self.arrays, self.records, strict=True):
            if array == "skins":
                joints = [self.index_of_id[key] for key in record["joints"].tolist() if key in self.index_of_id]
                if joints:
                    node.parent = nodes[hierarchy.top_joint(self.scene, joints[0], set(joints))].parent

    def _can_be_mirrored(self, root: Record) -> list[bool]:
        """Whether a node's world matrix mirrors, as loaded or at a key of some track."""
        mirrored_at_keys: dict[str, set[bool]] = {}
        for track in records_in(root, "animationTracks"):
            mirrored = transforms.mirrored(matrices(track["keyframes"]["transform"]))
            mirrored_at_keys.setdefault(track["objectName"], set()).update(np.unique(mirrored).tolist())
        mirrored_at_rest = transforms.mirrored(hierarchy.local_matrices(self.scene)).tolist()
        states = {ROOT: {False}}
        for index in hierarchy.parents_first(self.scene):
            node = self.scene.nodes[index]
            local_states = {mirrored_at_rest[index], *mirrored_at_keys.get(node.name, ())}
            states[index] = {above != local for above in states[node.parent] for local in local_states}
        return [True in states.get(index, ()) for index in range(len(self.records))]
