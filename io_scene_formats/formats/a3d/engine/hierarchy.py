"""The node hierarchy that the engine's parser builds from a file's records, without the reader's repairs."""

from ....geometry import hierarchy
from ....geometry.steps.skins import skeleton_root
from ....model.scene import ROOT, Node, Scene
from ....model.validation import find_cycle
from ..codec.records import records_in
from ..codec.schema import Record
from .lights import LIGHT_ARRAYS

DROPPED_ARRAYS = ("cameras", "decals")
BUILT_ARRAYS = ("meshes", "skins", "objects", "joints", "lods", "sprites", "ambientLights", *LIGHT_ARRAYS.values())


class EngineTree:
    """`arrays`, `records` and `world` have an entry for each of `scene.nodes`. The nodes have no content."""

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
        self.track_targets = self._track_targets()

    def array_of(self, node_id: int | None) -> str:
        """The name of the array that holds the node, or "" if the parser builds no node with that id."""
        return self.arrays[self.index_of_id[node_id]] if node_id in self.index_of_id else ""

    def _node(self, index: int) -> Node:
        record = self.records[index]
        array = self.arrays[index]
        node = Node(record["name"] or "", joint=array == "joints")
        if record["transform"] is not None and array != "skins":
            node.matrix[:3] = record["transform"]
        is_non_joint_below_joint = self.array_of(record["parentId"]) == "joints" and not node.joint
        if array not in ("sprites", "skins") and not is_non_joint_below_joint:
            node.parent = self.index_of_id.get(record["parentId"], ROOT)
        return node

    def _link_levels(self, root: Record) -> None:
        for lod in records_in(root, "lods"):
            for level_id in self.index_of_id.keys() & lod["objects"].tolist():
                self.scene.nodes[self.index_of_id[level_id]].parent = self.index_of_id[lod["id"]]

    def _link_skins(self) -> None:
        """A skin gets the parent of its root joints."""
        nodes = self.scene.nodes
        if find_cycle([node.parent for node in nodes]) is not None:
            return
        for node, array, record in zip(nodes, self.arrays, self.records, strict=True):
            if array == "skins":
                joints = [self.index_of_id[key] for key in record["joints"].tolist() if key in self.index_of_id]
                if joints:
                    node.parent = skeleton_root(self.scene, joints)

    def _track_targets(self) -> dict[str, list[int]]:
        """By name, the nodes that a track drives. The parser gives sprites no names."""
        targets: dict[str, list[int]] = {}
        for index, record in enumerate(self.records):
            if self.arrays[index] != "sprites":
                targets.setdefault(record["name"], []).append(index)
        return targets
