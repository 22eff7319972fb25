"""From A3D records to the scene model."""

import re
from typing import NamedTuple

import numpy as np

from ....geometry import hierarchy
from ....geometry.steps.mirrors import restore_mirrored
from ....model.scene import ROOT, Node, Scene
from ....model.types import Array
from ....model.validation import find_cycle
from ...parsing.source import Source
from .. import extras
from ..codec import document, version1
from ..codec.document import Document
from ..codec.layout_detection import AUTO, ENGINE, SPECIFICATION
from ..codec.records import node_error, records_in
from ..codec.schema import Record
from ..engine import objects
from ..options import A3dReadOptions
from ..tanki import codec as tanki_records
from ..tanki import reader
from ..writer.clips import read_clips
from .materials import MaterialReader
from .meshes import MeshReader

# Where ids clash, as in one old exporter's files, the earlier array wins as a parent.
NODE_ARRAYS = (
    "meshes",
    "skins",
    "objects",
    "joints",
    "lods",
    "decals",
    "sprites",
    "cameras",
    *objects.LIGHT_ARRAYS.values(),
)
LIGHT_KINDS = {array: kind for kind, array in objects.LIGHT_ARRAYS.items()}
# How the writer names the further pieces of a mesh that it had to split.
PIECE_NAME = re.compile(r"(?P<whole>.*)#\d+", re.DOTALL)


class NodeOrigin(NamedTuple):
    """What a node of the scene is read from."""

    array: str
    record: Record
    pieces: list[Record]  # `record`, then those of any further pieces of its mesh


def read(source: Source, options: A3dReadOptions) -> Scene:
    if source.data.startswith(tanki_records.MAGIC):
        scene = reader.read(source)
    else:
        scene = SceneReader(source, document.decode(source, options.layout), options.layout).read()
        objects.turn_lights_and_cameras(scene)
        objects.scale_lod_distances(scene, options.scale)
        restore_mirrored(scene)
    extras.remember(scene)
    return scene


class SceneReader:
    def __init__(self, source: Source, document: Document, layout: str) -> None:
        self.source = source
        self.report = source.report
        self.root = version1.as_version_2(document.root, self.report) if document.major == 1 else document.root
        self.scene = Scene(format="A3D", version=f"{document.major}.{document.minor}")
        self.origins: list[NodeOrigin] = []  # in the order of the scene's nodes
        self.index_of_id: dict[int, int] = {}  # from a record's id to its node's position in the scene
        self.materials = MaterialReader(self.root, source)
        self.meshes = MeshReader(self.root, document.minor, source, self.materials)
        if layout == AUTO:
            likelier = SPECIFICATION if document.gzip else document.order
            self.meshes.choose_joint_layout(records_in(self.root, "skins"), likelier=likelier)
        else:
            self.meshes.joint_layout = layout
        # A file that the engine cannot load is not held to its habits.
        self.is_for_engine = document.order == ENGINE and not document.gzip

    def read(self) -> Scene:
        """The scene as the engine has it: lights, cameras and mirrored meshes are not yet in the model's terms."""
        self.read_ambient()
        self.add_nodes()
        self.link_parents()
        self.link_lod_levels()
        self.refuse_cycles()
        for node, origin in zip(self.scene.nodes, self.origins, strict=True):
            self.read_content(node, origin)
        self.scene.spare_materials = self.materials.unused()
        self.size_sprites()
        self.size_lights()
        self.read_layers()
        self.scene.clips = read_clips(self.root, self.track_targets(), self.source)
        self.hide_below_hidden_nodes()
        return self.scene

    def read_ambient(self) -> None:
        records = records_in(self.root, "ambientLights")
        if records:
            self.scene.ambient = objects.ambient_color(records)
            self.scene.extras["a3d"] = {"ambient": objects.ambient_extras(records)}

    def add_nodes(self) -> None:
        for array in NODE_ARRAYS:
            self.add_array(array, records_in(self.root, array))
        self.add_array("objects", self.ambient_parents())
        if not self.origins:
            self.add_track_targets()

    def add_array(self, array: str, records: list[Record]) -> None:
        """The matrices are converted all at once, which is much quicker than one by one."""
        matrices = np.tile(np.eye(4), (len(records), 1, 1))
        placed = [position for position, record in enumerate(records) if record["transform"] is not None]
        if placed and array != "skins":
            rows = np.concatenate([records[position]["transform"] for position in placed])
            matrices[placed, :3] = rows.reshape(-1, 3, 4)
        for record, matrix in zip(records, matrices, strict=True):
            self.add_node(array, record, matrix)

    def add_track_targets(self) -> None:
        """A file of clips alone is for another file's nodes, so each name gets a stand-in, posed by its first key."""
        tracks = [track for track in records_in(self.root, "animationTracks") if len(track["keyframes"])]
        keys_by_name = {track["objectName"]: track["keyframes"] for track in tracks}
        records = []
        for node_id, (name, keys) in enumerate(keys_by_name.items()):
            first_pose = keys["transform"][keys["time"].argmin()]
            records.append({"id": node_id, "name": name, "parentId": None, "transform": first_pose, "visible": True})
        self.add_array("objects", records)

    def ambient_parents(self) -> list[Record]:
        """The ambient lights that have children or are an LOD's level, and so need a node."""
        if not records_in(self.root, "ambientLights"):
            return []
        nodes = [record for array in NODE_ARRAYS for record in records_in(self.root, array)]
        parent_ids = {record["parentId"] for record in nodes}
        level_ids = {level_id for lod in records_in(self.root, "lods") for level_id in lod["objects"].tolist()}
        missing_ids = (parent_ids | level_ids) - self.index_of_id.keys()
        return [record for record in records_in(self.root, "ambientLights") if record["id"] in missing_ids]

    def add_node(self, array: str, record: Record, matrix: Array) -> None:
        if self.is_piece_of_last_node(array, record):
            self.origins[-1].pieces.append(record)
        else:
            self.scene.add(Node(record["name"] or "", ROOT, matrix, joint=array == "joints", visible=record["visible"]))
            self.origins.append(NodeOrigin(array, record, [record]))
        self.index_of_id.setdefault(record["id"], len(self.origins) - 1)

    def is_piece_of_last_node(self, array: str, record: Record) -> bool:
        if record["transform"] is not None or "surfaces" not in record:
            return False
        match = PIECE_NAME.fullmatch(record["name"] or "")
        if not match or not self.origins or self.origins[-1].array != array:
            return False
        whole = self.origins[-1].record
        parent_of_pieces = whole["parentId"] if array == "skins" else whole["id"]
        # A piece below the first is always visible, so that the first one's flag switches them all.
        shows_with_whole = record["visible"] == whole["visible"] or (record["visible"] and array != "skins")
        return record["parentId"] == parent_of_pieces and match["whole"] == (whole["name"] or "") and shows_with_whole

    def link_parents(self) -> None:
        nodes = self.scene.nodes
        for node, origin in zip(nodes, self.origins, strict=True):
            parent_id = origin.record["parentId"]
            # A skin gets its parent later, from its joints.
            if parent_id is None or parent_id not in self.index_of_id or origin.array == "skins":
                continue
            parent = self.index_of_id[parent_id]
            # Joints live only inside skins, and the engine's parser gives a sprite no parent.
            loses_parent = origin.array == "sprites" or (nodes[parent].joint and not node.joint)
            if loses_parent and self.is_for_engine:
                self.report.warn("Sprites and the children of joints lost their parents, as in the engine", node.name)
            else:
                node.parent = parent

    def link_lod_levels(self) -> None:
        for index, origin in enumerate(self.origins):
            if origin.array != "lods":
                continue
            lod = origin.record
            for level_id, distance in zip(lod["objects"], lod["distances"], strict=False):
                if level_id not in self.index_of_id:
                    raise node_error(self.source, lod, f"its level {level_id} does not exist")
                level = self.scene.nodes[self.index_of_id[level_id]]
                level.parent = index
                level.extras["a3d"] = {"lod_distance": float(np.nan_to_num(distance))}

    def refuse_cycles(self) -> None:
        in_cycle = find_cycle([node.parent for node in self.scene.nodes])
        if in_cycle is not None:
            raise node_error(self.source, self.origins[in_cycle].record, "it is its own ancestor")

    def read_content(self, node: Node, origin: NodeOrigin) -> None:
        """Give a node its mesh, light or camera, and the marks of its kind."""
        array = origin.array
        record = origin.record
        if array == "meshes":
            self.meshes.read_instance(node, origin.pieces)
        elif array == "skins":
            self.meshes.read_skin(node, origin.pieces, self.scene, self.index_of_id)
        elif array == "decals":
            self.meshes.read_mesh(node, origin.pieces)
            objects.add_marks(node, kind="DECAL", offset=float(np.nan_to_num(record["offset"])))
        elif array == "lods":
            objects.add_marks(node, kind="LOD")
        elif array == "sprites":
            objects.read_sprite(node, record)
            node.materials = [self.materials.get(record["materialId"])]
        elif array == "cameras":
            objects.read_camera(node, record, self.report)
        elif array in LIGHT_KINDS:
            node.light = objects.read_light(LIGHT_KINDS[array], record)

    def size_sprites(self) -> None:
        sprites = [index for index, origin in enumerate(self.origins) if origin.array == "sprites"]
        if sprites:
            world = hierarchy.world_matrices(self.scene)
            for index in sprites:
                objects.undo_sprite_stretch(self.scene.nodes[index], world[index])

    def size_lights(self) -> None:
        for index, scale in objects.light_scales(self.scene).items():
            light = self.scene.nodes[index].light
            if light and light.range is not None:
                light.range *= scale

    def read_layers(self) -> None:
        for layer in records_in(self.root, "layers"):
            if layer["objects"] is None:
                continue
            member_ids = self.index_of_id.keys() & layer["objects"].tolist()
            members = {self.index_of_id[member_id] for member_id in member_ids}  # pieces of a mesh share a node
            for index in members:
                self.scene.nodes[index].layers.append(layer["name"] or "default")

    def track_targets(self) -> dict[str, list[int]]:
        """The positions of the nodes that a track of each name drives: all of that name but skins."""
        targets: dict[str, list[int]] = {}
        for index, node in enumerate(self.scene.nodes):
            if self.origins[index].array != "skins":
                targets.setdefault(node.name, []).append(index)
        return targets

    def hide_below_hidden_nodes(self) -> None:
        """In the engine an invisible node hides its subtree; in the model it hides only itself."""
        nodes = self.scene.nodes
        if all(node.visible for node in nodes):
            return
        for index in hierarchy.parents_first(self.scene):
            node = nodes[index]
            if node.visible and node.parent != ROOT and not nodes[node.parent].visible:
                node.visible = False
                objects.add_marks(node, shows_with_parent=True)
