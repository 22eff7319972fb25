"""From a G3D data tree of any version to the scene model."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...geometry import adapt, hierarchy, meshes, transforms
from ...geometry.palettes import tidy_weights
from ...model.animation import Clip
from ...model.material import Material
from ...model.mesh import Mesh, Part
from ...model.messages import shortened
from ...model.scene import ROOT, Node, Scene, Skin
from ...model.types import Array
from ..source import Source
from . import tracks, tree, vertices
from .material_reader import MaterialReader
from .options import G3dReadOptions
from .tracks import Transform
from .tree import Document, Member


def read(source: Source, options: G3dReadOptions) -> Scene:
    scene = SceneReader(tree.parse(source), options).scene
    adapt.restore_mirrored(scene)
    return scene


def _transforms(entries: list[Member], strict: bool) -> Transform:
    """Translations, rotations and scales, with a row for each entry."""
    return (
        tree.vectors(entries, "translation", (0, 0, 0), strict),
        tree.vectors(entries, "rotation", (0, 0, 0, 1), strict),
        tree.vectors(entries, "scale", (1, 1, 1), strict),
    )


def _matrices(translations: Array, rotations: Array, scales: Array) -> Array:
    """libGDX never normalises a quaternion. One that is only rounded is normalised here, to avoid a trace of shear."""
    rounded = np.abs(transforms.lengths(rotations) - 1)[:, None] < 0.01
    return transforms.compose(translations, np.where(rounded, transforms.normalized(rotations), rotations), scales)


def _signature(parts: Any) -> tuple[Any, ...] | None:
    """Equal for node parts that draw the same; None if they have bones or are not well-formed."""
    try:
        signature = tuple([item for part in parts for item in part.items() if item[0] != "uvMapping"])
        hash(signature)
    except (TypeError, AttributeError):
        return None
    return signature


class SceneReader:
    def __init__(self, document: Document, options: G3dReadOptions) -> None:
        root = document.root
        self.source, self.report = root.source, root.source.report
        self.scene = Scene(format="G3DB" if document.binary else "G3DJ", version="{}.{}".format(*document.version))
        self.scene.extras = {"g3d": {"id": name}} if (name := root.get("id").string()) else {}
        self.materials = MaterialReader(root, options)
        self.parts: dict[str, tuple[Mesh, Array]] = {}
        self.node_ids: dict[str, int] = {}
        self.shared: dict[tuple[str, ...], Mesh] = {}
        self.clips: dict[str, Clip] = {}
        self.source.spend(-4 * len(self.source.data))
        for mesh in root.get("meshes").items():
            self.read_mesh(mesh, options.flip_v)
        entries, alike = self.read_nodes(root), dict[object, Node]()
        self.own = _transforms(entries, strict=True)
        parts, signature = (), _signature(())
        for index, (entry, matrix) in enumerate(zip(entries, _matrices(*self.own), strict=True)):
            node = self.scene.nodes[index]
            node.matrix, previous, parts = matrix, parts, entry.members().get("parts", ())
            signature = signature if parts is previous else _signature(parts)
            if signature is None or (first := alike.setdefault(signature, node)) is node:
                self.read_node_parts(index, entry.get("parts").items())
            else:
                node.mesh, node.materials = first.mesh, [*first.materials]
        self.mark_joints()
        for animation in root.get("animations").items():
            self.read_clip(animation)
        self.scene.clips = list(self.clips.values())
        used = {material for node in self.scene.nodes for material in node.materials}
        self.scene.spare_materials = [material for material in self.materials.by_id.values() if material not in used]

    def read_mesh(self, mesh: Member, flip_v: bool) -> None:
        pool, parts = vertices.read_pool(mesh, flip_v), mesh.require("parts").items()
        pool.name = mesh.get("id").string()
        for part in parts:
            indices = vertices.read_primitives(part, len(pool.positions), alone=len(parts) == 1)
            self.parts.setdefault(part.require("id").string(), (pool, indices))

    def read_nodes(self, root: Member) -> list[Member]:
        """Nodes come in the order in which libGDX looks for an id: all siblings, then each one's subtree."""
        entries: list[Member] = []
        waiting = [(root.get("nodes"), ROOT)]
        while waiting:
            siblings, parent = waiting.pop()
            below = []
            for entry in siblings.items():
                name = name if type(name := entry.members().get("id")) is str else entry.require("id").string()
                self.node_ids.setdefault(name, index := self.scene.add(Node(name, parent)))
                entries.append(entry)
                if "children" in entry.members():
                    below.append((entry.get("children"), index))
            waiting += reversed(below)
            self.source.limit("max_instances", len(entries), "the number of nodes")
        return entries

    def read_node_parts(self, index: int, entries: list[Member]) -> None:
        """Rigid parts follow the node and skinned ones do not, so a node with both kinds gets a child."""
        groups: dict[bool, list[Member]] = {}
        for entry in entries:
            member = entry.require("meshpartid")
            if member.string() not in self.parts:
                raise member.error(f'there is no mesh part "{shortened(member.string())}"')
            pool, indices = self.parts[member.string()]
            if len(indices):
                groups.setdefault(pool.joints is not None and bool(entry.get("bones").items()), []).append(entry)
        node = self.scene.nodes[index]
        for skinned, group in sorted(groups.items()):
            if node.mesh:
                node = self.scene.nodes[self.scene.add(Node(f"{node.name}_skin", index))]
            materials = [self.material(entry) for entry in group]
            node.materials = list(dict.fromkeys(materials))
            slot_of = {material: slot for slot, material in enumerate(node.materials)}
            slots = [slot_of[material] for material in materials]
            ids = [entry.get("meshpartid").string() for entry in group]
            key = (*ids, str(slots))
            if skinned:
                self.read_skin(node, group, self.pieces(ids, slots, node.name))
            else:
                if key not in self.shared:
                    self.shared[key] = replace(
                        meshes.joined(self.pieces(ids, slots, node.name)), joints=None, weights=None
                    )
                node.mesh = self.shared[key]

    def material(self, part: Member) -> Material | None:
        name = part.get("materialid").string()
        material = self.materials.by_id.get(name)
        if material is None:
            self.report.warn("Node parts name a material that does not exist", name)
        else:
            self.materials.map_uvs(material, part.get("uvMapping"))
            material.vertex_colors |= self.parts[part.get("meshpartid").string()][0].colors is not None
        return material

    def pieces(self, ids: list[str], slots: list[int], name: str) -> list[Mesh]:
        """A mesh in the file is only a pool, often of unrelated objects, so each part takes the vertices it uses."""
        found = []
        for part, slot in zip(ids, slots, strict=True):
            pool, indices = self.parts[part]
            found.append(replace(meshes.extracted(pool, [Part(indices, slot)]), name=pool.name or name))
            self.source.spend(2 * meshes.byte_size(found[-1]))  # joining copies it
        return found

    def read_skin(self, node: Node, entries: list[Member], pieces: list[Mesh]) -> None:
        joints: list[int] = []
        binds: list[Array] = []
        slots_of: dict[int, list[int]] = {}
        for entry, piece in zip(entries, pieces, strict=True):
            assert piece.joints is not None and piece.weights is not None
            bones = self.read_bones(entry)
            places = []
            for joint, bind in bones.items():
                known = slots_of.setdefault(joint, [])
                slot = next((slot for slot in known if np.array_equal(binds[slot], bind)), len(joints))
                if slot == len(joints):
                    known.append(slot)
                    joints.append(joint)
                    binds.append(bind)
                places.append(slot)
            local, piece.weights = tidy_weights(piece.joints, piece.weights, len(bones))
            piece.joints = np.array(places, np.int32)[local]
            unweighted = int((piece.weights[:, 0] <= 0).sum())
            self.report.warn(
                "Vertices without weight, which libGDX does not draw, follow their node", node.name, unweighted
            )
        node.mesh, node.skin = meshes.joined(pieces), Skin(joints, transforms.inverted(np.array(binds)))

    def read_bones(self, part: Member) -> dict[int, Array]:
        """The bind matrix of each node. As in libGDX, a node that is listed twice counts once."""
        entries = part.get("bones").items()
        matrices = _matrices(*_transforms(entries, strict=False))
        bones = {}
        for entry, matrix, flat in zip(entries, matrices, transforms.singular(matrices), strict=True):
            name = entry.require("node").string()
            if name not in self.node_ids:
                raise entry.error(f'there is no node "{shortened(name)}"')
            if flat:
                raise entry.error("the bind transform has no inverse")
            bones[self.node_ids[name]] = matrix
        return bones

    def mark_joints(self) -> None:
        """Nothing marks a bone in the file. Empty nodes below one that a skin uses are taken for bones too."""
        nodes = self.scene.nodes
        used = {joint for node in nodes if node.skin for joint in node.skin.joints}
        for index in hierarchy.parents_first(self.scene) if used else ():
            node = nodes[index]
            node.joint = index in used or (node.parent != ROOT and nodes[node.parent].joint and node.empty)

    def read_clip(self, animation: Member) -> None:
        node_tracks, material_tracks = animation.get("bones", "nodes").items(), animation.get("materials").items()
        if not node_tracks and not material_tracks:
            return
        clip = Clip(animation.require("id").string(), extras={"g3d": {}})
        found = {}
        for track in node_tracks:
            node = self.node_ids.get(track.require("boneId", "node").string())
            if node is None:
                self.report.warn("Tracks for nodes that do not exist were left out", clip.name)
            elif read_track := tracks.read_track(
                track, node, (self.own[0][node], self.own[1][node], self.own[2][node])
            ):
                found[node] = read_track
        clip.nodes = list(found.values())
        for track in material_tracks:
            self.materials.read_track(track, clip)
        clip.duration = max(clip.duration, clip.last_key())
        if clip.nodes or clip.materials:
            self.clips.setdefault(clip.name, clip)
