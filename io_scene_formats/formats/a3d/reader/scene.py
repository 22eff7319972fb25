"""Reads an A3D file into a scene: the node hierarchy here, and the nodes' content in the modules beside this one.

Unlike the engine, it shows the outside of mirrored meshes, a sun's intensity, and the children of cameras and decals
in their place.
"""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....geometry import hierarchy
from ....geometry.steps.mirrors import restore_mirrored_winding
from ....model.scene import ROOT, Node, Scene
from ....model.validation import find_cycle
from ...parsing.source import Source
from .. import extras
from ..codec import version1
from ..codec.decode import decode
from ..codec.records import Document, node_error, records_in
from ..codec.schema import ENGINE, Record
from ..codec.tanki import is_tanki
from ..engine.lights import LIGHT_ARRAYS, turn_lights_and_cameras
from ..options import A3dReadOptions
from .buffers import BufferReader
from .clips import read_clips
from .lights import match_brightness, read_ambient_lights, read_camera, read_light, scale_light_ranges
from .materials import MaterialReader
from .meshes import MeshReader
from .sprites import read_sprite, undo_sprite_stretch
from .tanki import read_tanki

# Where ids clash, as in one old exporter's files, the node from the earlier array is taken as the parent.
NODE_ARRAYS = ("meshes", "skins", "objects", "joints", "lods", "decals", "sprites", "cameras", *LIGHT_ARRAYS.values())
LIGHT_KINDS = {array: kind for kind, array in LIGHT_ARRAYS.items()}
# The name that the writer gives to the second and later sections of a mesh that it had to split.
SECTION_NAME = re.compile(r"(?P<mesh_name>.*)#\d+", re.DOTALL)


class NodeRecords(NamedTuple):
    """The records that one node of the scene is read from."""

    array: str
    record: Record
    sections: list[Record]  # `record`, then the records of any further sections of its mesh


def read(source: Source, options: A3dReadOptions) -> Scene:
    if is_tanki(source):
        scene = read_tanki(source)
    else:
        scene = SceneReader(source, decode(source, options.layout), options.layout).read()
        turn_lights_and_cameras(scene)
        extras.scale_lod_distances(scene, options.scale)
    restore_mirrored_winding(scene)
    match_brightness(scene)
    extras.store_order(scene)
    return scene


class SceneReader:
    def __init__(self, source: Source, document: Document, layout: str) -> None:
        if document.major == 1:
            document = replace(document, root=version1.as_version_2(document.root, source.report))
        self.source = source
        self.report = source.report
        self.root = document.root
        self.scene = Scene(format="A3D", version=f"{document.major}.{document.minor}")
        self.node_records: list[NodeRecords] = []  # in the order of the scene's nodes
        self.index_of_id: dict[int, int] = {}  # from a record's id to its node's index in the scene
        self.materials = MaterialReader(self.root, source)
        self.buffers = BufferReader(document, source, layout)
        self.meshes = MeshReader(self.root, source, self.buffers, self.materials)
        # The quirks of the engine's parser are not applied to a file that it cannot load.
        self.is_for_engine = document.array_order == ENGINE and not document.gzip

    def read(self) -> Scene:
        """The scene with the engine's direction of lights and cameras, and the file's winding of mirrored meshes."""
        read_ambient_lights(self.scene, records_in(self.root, "ambientLights"))
        self.add_nodes()
        self.link_parents()
        self.link_lod_levels()
        self.refuse_cycles()
        for node, records in zip(self.scene.nodes, self.node_records, strict=True):
            self.read_content(node, records)
        self.scene.spare_materials = self.materials.unused()
        undo_sprite_stretch(self.scene)
        scale_light_ranges(self.scene)
        self.read_layers()
        self.scene.clips = read_clips(self.root, self.track_targets(), self.source)
        _hide_below_hidden_nodes(self.scene)
        return self.scene

    def add_nodes(self) -> None:
        for array in NODE_ARRAYS:
            for record in records_in(self.root, array):
                self.add_node(array, record)
        for record in self.ambient_lights_in_hierarchy():
            self.add_node("objects", record)
        if not self.node_records:
            for record in _placeholders_for_tracks(self.root):
                self.add_node("objects", record)

    def ambient_lights_in_hierarchy(self) -> list[Record]:
        """The ambient lights that have children or are an LOD's level, and so need a node."""
        parent_ids = {record["parentId"] for array in NODE_ARRAYS for record in records_in(self.root, array)}
        level_ids = {level_id for lod in records_in(self.root, "lods") for level_id in lod["objects"].tolist()}
        missing_ids = (parent_ids | level_ids) - self.index_of_id.keys()
        return [record for record in records_in(self.root, "ambientLights") if record["id"] in missing_ids]

    def add_node(self, array: str, record: Record) -> None:
        if self.is_section_of_last_node(array, record):
            self.node_records[-1].sections.append(record)
        else:
            node = Node(record["name"] or "", joint=array == "joints", visible=record["visible"])
            if record["transform"] is not None and array != "skins":  # the engine ignores a skin's transform
                node.matrix[:3] = record["transform"]
            self.scene.add(node)
            self.node_records.append(NodeRecords(array, record, [record]))
        self.index_of_id.setdefault(record["id"], len(self.node_records) - 1)

    def is_section_of_last_node(self, array: str, record: Record) -> bool:
        if record["transform"] is not None or "surfaces" not in record:
            return False
        match = SECTION_NAME.fullmatch(record["name"] or "")
        if not match or not self.node_records or self.node_records[-1].array != array:
            return False
        first = self.node_records[-1].record
        expected_parent_id = first["parentId"] if array == "skins" else first["id"]
        # A child of the first section is always written visible, so that the first section's flag switches them all.
        shows_with_first = record["visible"] == first["visible"] or (record["visible"] and array != "skins")
        has_same_name = match["mesh_name"] == (first["name"] or "")
        return record["parentId"] == expected_parent_id and has_same_name and shows_with_first

    def link_parents(self) -> None:
        nodes = self.scene.nodes
        for node, (array, record, _) in zip(nodes, self.node_records, strict=True):
            parent_id = record["parentId"]
            # A skin gets its parent later, from its joints.
            if parent_id is None or parent_id not in self.index_of_id or array == "skins":
                continue
            parent = self.index_of_id[parent_id]
            # The engine's joints exist only inside skins, and its parser gives a sprite no parent.
            loses_parent = array == "sprites" or (nodes[parent].joint and not node.joint)
            if loses_parent and self.is_for_engine:
                self.report.warn("Sprites and the children of joints lost their parents, as in Alternativa3D", node)
            else:
                node.parent = parent

    def link_lod_levels(self) -> None:
        for index, (array, lod, _) in enumerate(self.node_records):
            if array != "lods":
                continue
            for level_id, distance in zip(lod["objects"], lod["distances"], strict=False):
                if level_id not in self.index_of_id:
                    raise node_error(self.source, lod, f"its level {level_id} does not exist")
                level = self.scene.nodes[self.index_of_id[level_id]]
                level.parent = index
                extras.update_node(level, lod_distance=float(np.nan_to_num(distance)))

    def refuse_cycles(self) -> None:
        in_cycle = find_cycle([node.parent for node in self.scene.nodes])
        if in_cycle is not None:
            raise node_error(self.source, self.node_records[in_cycle].record, "it is its own ancestor")

    def read_content(self, node: Node, records: NodeRecords) -> None:
        """Give a node its mesh, light or camera, and the extras of a sprite, decal or LOD."""
        array, record, sections = records
        if array == "meshes":
            self.meshes.read_mesh(node, sections)
        elif array == "skins":
            self.meshes.read_skin(node, sections, self.scene, self.index_of_id)
        elif array == "decals":
            self.meshes.read_mesh(node, sections)
            extras.update_node(node, kind="DECAL", offset=float(np.nan_to_num(record["offset"])))
        elif array == "lods":
            extras.update_node(node, kind="LOD")
        elif array == "sprites":
            read_sprite(node, record)
            node.materials = [self.materials.get(record["materialId"])]
        elif array == "cameras":
            read_camera(node, record, self.report)
        elif array in LIGHT_KINDS:
            node.light = read_light(LIGHT_KINDS[array], record)

    def read_layers(self) -> None:
        for layer in records_in(self.root, "layers"):
            if layer["objects"] is None:
                continue
            member_ids = self.index_of_id.keys() & layer["objects"].tolist()
            members = {self.index_of_id[member_id] for member_id in member_ids}  # the sections of a mesh share a node
            for index in members:
                self.scene.nodes[index].layers.append(layer["name"] or "default")

    def track_targets(self) -> dict[str, list[int]]:
        """By name, the indices of the nodes that a track drives: all nodes of that name except skins."""
        targets: dict[str, list[int]] = {}
        for index, node in enumerate(self.scene.nodes):
            if self.node_records[index].array != "skins":
                targets.setdefault(node.name, []).append(index)
        return targets


def _placeholders_for_tracks(root: Record) -> list[Record]:
    """An object for each name that the tracks drive, posed by its first key, for a file that has no nodes."""
    tracks = [track for track in records_in(root, "animationTracks") if len(track["keyframes"])]
    keys_by_name = {track["objectName"]: track["keyframes"] for track in tracks}
    records = []
    for node_id, (name, keys) in enumerate(keys_by_name.items()):
        first_pose = keys["transform"][keys["time"].argmin()]
        records.append({"id": node_id, "name": name, "parentId": None, "transform": first_pose, "visible": True})
    return records


def _hide_below_hidden_nodes(scene: Scene) -> None:
    """In the engine an invisible node hides its subtree; in the model it hides only itself."""
    for index in hierarchy.parents_first(scene):
        node = scene.nodes[index]
        if node.visible and node.parent != ROOT and not scene.nodes[node.parent].visible:
            node.visible = False
            extras.update_node(node, shows_with_parent=True)
