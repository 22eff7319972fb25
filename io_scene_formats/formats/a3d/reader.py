"""From A3D records to the scene model."""

import re
from dataclasses import replace

import numpy as np

from ...geometry import adapt, curves, hierarchy, meshes, transforms
from ...geometry.palettes import tidy_weights
from ...model.animation import Clip
from ...model.material import Role
from ...model.mesh import Mesh, Part
from ...model.messages import FormatError, shortened
from ...model.scene import ROOT, Node, Scene, Skin
from ...model.types import Array
from ...model.validation import find_cycle, within
from ..options import ReadOptions
from ..source import Source
from . import buffers, codec, special, tanki_reader, tanki_records, version1
from .codec import Document
from .materials import MaterialReader, by_id
from .schema import Record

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
    *special.LIGHT_ARRAYS.values(),
)
PIECE = re.compile(r"(.*)#\d+", re.DOTALL)  # how the writer names the further pieces of a mesh that it had to split


def read(source: Source, options: ReadOptions) -> Scene:
    if source.data.startswith(tanki_records.MAGIC):
        return tanki_reader.read(source)
    scene = SceneReader(source, codec.decode(source)).scene
    special.turn_lights_and_cameras(scene)
    adapt.restore_mirrored(scene)
    return scene


def matrices(rows: Array) -> Array:
    return transforms.affine(rows[..., :3], rows[..., 3])


class SceneReader:
    def __init__(self, source: Source, document: Document) -> None:
        self.source, self.report, self.minor = source, source.report, document.minor
        self.root = root = version1.as_version_2(document.root) if document.major == 1 else document.root
        self.scene = Scene(format="A3D", version=f"{document.major}.{document.minor}")
        self.materials = MaterialReader(root, source)
        self.index_buffers, self.vertex_buffers = by_id(root, "indexBuffers"), by_id(root, "vertexBuffers")
        self.boxes = by_id(root, "boxes")
        self.pools: dict[tuple[int, ...], Mesh] = {}
        self.shared: dict[object, Mesh] = {}
        self.alike: dict[object, Node] = {}
        stored = (*self.index_buffers.values(), *self.vertex_buffers.values())
        source.spend(-8 * sum(len(buffer["data"]) for buffer in stored))
        self.ids: dict[int, int] = {}
        self.records: list[tuple[str, list[Record]]] = []  # for each node: its array, and its record with any pieces
        self.add_nodes()
        self.link_nodes()
        for node, (array, records) in zip(self.scene.nodes, self.records, strict=True):
            self.fill(node, array, records)
        self.read_layers()
        self.read_clips()
        for node in (self.scene.nodes[index] for index in hierarchy.parents_first(self.scene)):
            node.visible &= node.parent == ROOT or self.scene.nodes[node.parent].visible

    def error(self, record: Record, cause: str) -> FormatError:
        return self.source.error(cause, f'node {record["id"]} "{shortened(record["name"] or "")}"')

    def add_nodes(self) -> None:
        ambient = self.root.get("ambientLights") or []
        if ambient:
            self.scene.ambient = special.ambient_color(ambient)
            kept = [{key: record[key] for key in ("name", "color", "intensity", "visible")} for record in ambient]
            self.scene.extras["a3d"] = {"ambient": [record for record in kept if abs(record["intensity"]) < 1e9]}
        listed = [(array, record) for array in NODE_ARRAYS for record in self.root.get(array) or ()]
        parents = {record["parentId"] for _, record in listed} - {record["id"] for _, record in listed}
        listed += [("objects", record) for record in ambient if record["id"] in parents]
        for array, record in listed:
            if self.is_piece(array, record):
                self.records[-1][1].append(record)
                self.ids.setdefault(record["id"], len(self.records) - 1)
                continue
            node = Node(record["name"] or "", joint=array == "joints", visible=record["visible"])
            if record["transform"] is not None and array != "skins":
                node.matrix[:3] = record["transform"]
            self.ids.setdefault(record["id"], self.scene.add(node))
            self.records.append((array, [record]))

    def is_piece(self, array: str, record: Record) -> bool:
        named = record["transform"] is None and PIECE.fullmatch(record["name"] or "")
        if not named or not self.records or self.records[-1][0] != array or "surfaces" not in record:
            return False
        whole = self.records[-1][1][0]
        placed = record["parentId"] == whole["parentId" if array == "skins" else "id"]
        return placed and named[1] == (whole["name"] or "") and record["visible"] == whole["visible"]

    def link_nodes(self) -> None:
        nodes = self.scene.nodes
        for node, (array, (record, *_)) in zip(nodes, self.records, strict=True):
            parent = ROOT if record["parentId"] is None else self.ids.get(record["parentId"], ROOT)
            # Joints live only inside skins, and the engine's parser gives a sprite no parent.
            stranded = parent != ROOT and (array == "sprites" or (nodes[parent].joint and not node.joint))
            if stranded and array != "skins":
                self.report.warn("Sprites and the children of joints lost their parents, as in the engine", node.name)
            node.parent = ROOT if stranded or array == "skins" else parent
        for index, (array, (record, *_)) in enumerate(self.records):
            for level, distance in zip(record["objects"], record["distances"], strict=False) if array == "lods" else ():
                if level not in self.ids:
                    raise self.error(record, f"its level {level} does not exist")
                nodes[self.ids[level]].parent = index
                nodes[self.ids[level]].extras["a3d"] = {"lod_distance": float(np.nan_to_num(distance))}
        if (looped := find_cycle([node.parent for node in nodes])) is not None:
            raise self.error(self.records[looped][1][0], "it is its own ancestor")

    def fill(self, node: Node, array: str, records: list[Record]) -> None:
        record, marks = records[0], {}
        if array == "meshes" and len(records) == 1:  # instances of a mesh need nothing worked out again
            surfaces = [tuple(surface.values()) for surface in record["surfaces"]]
            first = self.alike.setdefault((record["indexBufferId"], bytes(record["vertexBuffers"]), *surfaces), node)
            if first is not node:
                node.mesh, node.materials = first.mesh, [*first.materials]
                return
        if array in ("meshes", "decals", "skins"):
            self.read_mesh(node, records, array == "skins")
        if array == "decals":
            marks = {"kind": "DECAL", "offset": float(np.nan_to_num(record["offset"]))}
        elif array == "lods":
            marks = {"kind": "LOD"}
        elif array == "sprites":
            node.mesh, node.materials = (
                special.sprite_quad(node.name, record),
                [self.materials.get(record["materialId"])],
            )
            marks = {
                "kind": "SPRITE",
                "always_on_top": record["alwaysOnTop"],
                "perspective_scale": record["perspectiveScale"],
            }
        elif array == "cameras":
            special.read_camera(node, record, self.report)
        for kind, light_array in special.LIGHT_ARRAYS.items():
            if array == light_array:
                node.light = special.read_light(kind, record)
        if marks:
            node.extras["a3d"] = special.marks(node) | marks

    def pool(self, record: Record) -> Mesh:
        key = tuple(int(number) for number in record["vertexBuffers"])
        if missing := set(key) - self.vertex_buffers.keys():
            raise self.error(record, f"vertex buffer {min(missing)} does not exist")
        if key not in self.pools:
            self.source.spend(2 * sum(len(self.vertex_buffers[number]["data"]) for number in key))
            streams = buffers.read_streams([self.vertex_buffers[number] for number in key], self.minor, self.source)
            self.pools[key] = buffers.read_pool(streams)
        return self.pools[key]

    def triangles(self, record: Record, surface: Record) -> Array:
        indices = buffers.read_indices(self.index_buffers[record["indexBufferId"]])
        begin, end = surface["indexBegin"], surface["indexBegin"] + 3 * surface["numTriangles"]
        if not 0 <= begin <= end <= len(indices):
            raise self.error(record, f"a surface covers indices {begin} to {end} of a buffer with {len(indices)}")
        if not within(indices[begin:end], len(self.pool(record).positions)):
            raise self.error(record, f"an index is outside its {len(self.pool(record).positions)} vertices")
        self.source.spend(4 * (end - begin))
        return indices[begin:end].astype(np.int32).reshape(-1, 3)

    def read_mesh(self, node: Node, records: list[Record], skin: bool) -> None:
        for record in records:
            if record["indexBufferId"] not in self.index_buffers:
                raise self.error(record, f"index buffer {record['indexBufferId']} does not exist")
        used = [[self.materials.get(surface["materialId"]) for surface in record["surfaces"]] for record in records]
        node.materials = list(dict.fromkeys(material for materials in used for material in materials))
        slot_of = {material: slot for slot, material in enumerate(node.materials)}
        slots = [[slot_of[material] for material in materials] for materials in used]
        if skin and all(self.pool(record).joints is not None and len(record["joints"]) for record in records):
            self.read_skin(node, records, slots)
        elif node.materials:
            spans = [[(s["indexBegin"], s["numTriangles"]) for s in record["surfaces"]] for record in records]
            key = repr((slots, spans, [(r["indexBufferId"], list(r["vertexBuffers"])) for r in records]))
            if key not in self.shared:
                pieces = [
                    self.extracted(
                        record,
                        [
                            Part(self.triangles(record, s), slot)
                            for s, slot in zip(record["surfaces"], own, strict=True)
                        ],
                    )
                    for record, own in zip(records, slots, strict=True)
                ]
                self.shared[key] = replace(meshes.joined(pieces), name=node.name, joints=None, weights=None)
            node.mesh = self.shared[key]
        for material in node.materials if node.mesh and len(node.mesh.uvs) > 1 else ():
            if material and Role.LIGHTMAP in material.textures:
                material.textures[Role.LIGHTMAP].uv_set = 1

    def extracted(self, record: Record, parts: list[Part]) -> Mesh:
        mesh = meshes.extracted(self.pool(record), parts)
        self.source.spend(2 * meshes.byte_size(mesh))  # joining copies it
        return mesh

    def read_skin(self, node: Node, records: list[Record], slots: list[list[int]]) -> None:
        binds = {
            int(bind["jointId"]): matrices(bind["matrix"]) for record in records for bind in record["bindTransforms"]
        }
        ids = list(dict.fromkeys([*binds, *(int(key) for record in records for key in record["joints"])]))
        if missing := set(ids) - self.ids.keys():
            raise self.error(records[0], f"joint {min(missing)} of the skin does not exist")
        place, pieces = {key: position for position, key in enumerate(ids)}, []
        for record, own in zip(records, slots, strict=True):
            if len(record["numJoints"]) < len(own):
                raise self.error(record, "numJoints needs an entry for each surface")
            palettes = np.split(record["joints"], np.cumsum(record["numJoints"], dtype=int))
            for surface, slot, palette in zip(record["surfaces"], own, palettes, strict=False):
                piece = self.extracted(record, [Part(self.triangles(record, surface), slot)])
                assert piece.joints is not None and piece.weights is not None
                off = int((np.abs(piece.weights.sum(1) - 1) > 0.01).sum())
                self.report.warn("Weights that do not sum to 1 were normalised", node.name, off)
                local, piece.weights = tidy_weights(piece.joints, piece.weights, len(palette))
                piece.joints = np.array([*(place[key] for key in palette.tolist()), 0], np.int32)[local]
                pieces.append(piece)
        if not pieces:
            return
        joints = [self.ids[key] for key in ids]
        node.mesh = replace(meshes.joined(pieces), name=node.name)
        node.skin = Skin(joints, np.array([binds.get(key, np.eye(4)) for key in ids]))
        # The engine hangs a skin under the parent of its root joints, whatever the skin's record says.
        holder = self.scene.nodes[hierarchy.top_joint(self.scene, joints[0], set(joints))].parent
        above = [self.scene.nodes[index] for index in hierarchy.with_ancestors(self.scene, [holder])]
        if node.parent == ROOT and node not in above:
            node.parent = holder

    def read_layers(self) -> None:
        for layer in self.root.get("layers") or ():
            members = {self.ids.get(key) for key in (() if layer["objects"] is None else layer["objects"].tolist())}
            for index in members:
                if index is not None:
                    self.scene.nodes[index].layers.append(layer["name"] or "default")

    def read_clips(self) -> None:
        """A track drives every node of its name. Tracks that no clip lists form one clip with no name."""
        named: dict[str, list[int]] = {}
        for index, node in enumerate(self.scene.nodes):
            if self.records[index][0] != "skins":
                named.setdefault(node.name, []).append(index)
        tracks, templates, total = by_id(self.root, "animationTracks"), {}, 0
        for key, track in tracks.items():
            keys = track["keyframes"]
            if not np.isfinite(keys["time"]).all():
                raise self.source.error("a key's time is not a finite number", f"track {key}")
            if len(keys) and track["objectName"] in named:
                rows = curves.from_keys(keys["time"], np.nan_to_num(keys["transform"], posinf=0, neginf=0))
                templates[key] = curves.track_from_matrices(ROOT, rows.times, matrices(rows.values.reshape(-1, 3, 4)))
            elif len(keys):
                self.report.warn("Tracks for nodes that do not exist were left out", track["objectName"])
        for record in self.root.get("animationClips") or [{"name": None, "loop": True, "tracks": list(tracks)}]:
            listed = [int(key) for key in record["tracks"] if key in tracks]
            by_name = {tracks[key]["objectName"]: templates[key] for key in listed if key in templates}
            total += sum(len(named[name]) for name in by_name)
            self.source.limit("max_instances", total, "the number of animated nodes")
            driven = [replace(track, node=index) for name, track in by_name.items() for index in named[name]]
            if driven:
                end = max(float(tracks[key]["keyframes"]["time"].max(initial=0)) for key in listed)
                self.scene.clips.append(Clip(record["name"] or "", end, driven, loop=record["loop"]))
