"""From the parts of a node to its mesh, materials and skin.

A node part names a mesh part and a material, and may list bones. The model has one mesh for all of a node's parts.
"""

from typing import NamedTuple

import numpy as np

from ....geometry import transforms
from ....geometry.mesh import meshes
from ....geometry.mesh.joint_palettes import normalize_weights
from ....model.material import Material
from ....model.mesh import TRIANGLES, Mesh
from ....model.messages import shortened
from ....model.scene import Node, Scene, Skin
from ....model.types import Array
from ...hidden import mark_undrawn
from ...parsing.source import Source
from .. import extras
from ..codec.json_value import JsonValue
from ..codec.transforms import read_transforms
from .game_data import optional_extras
from .materials import FileMaterials, use_vertex_colors
from .mesh_parts import MeshPart, extract_mesh, part_ids_by_buffer
from .nodes import FileNodes
from .uv_mappings import UvMappingReader

# The id of each mesh part in a node's mesh, with its material slot.
PartSlots = tuple[tuple[str, int], ...]


class _NodePart(NamedTuple):
    entry: JsonValue
    mesh_part_id: str
    mesh_part: MeshPart


class NodePartReader:
    def __init__(
        self, source: Source, scene: Scene, nodes: FileNodes, mesh_parts: dict[str, MeshPart], materials: FileMaterials
    ) -> None:
        self.source = source
        self.scene = scene
        self.nodes = nodes
        self.mesh_parts = mesh_parts
        self.materials_by_id = materials.by_id
        self.uv_mappings = UvMappingReader(materials)
        self.rigid_meshes: dict[PartSlots, Mesh] = {}  # so that nodes with the same parts share a mesh
        self.drawn_ids: set[str] = set()  # of the mesh parts that some node names

    def add_meshes(self) -> None:
        """Give each node its mesh, materials and skin."""
        for index, entry in enumerate(self.nodes.entries):
            self._add_parts(index, entry.get("parts").items(), drawn=True)
            if entry.has("extras"):
                self._add_parts(index, self._undrawn_entries(entry), drawn=False)
        self.uv_mappings.remember_mappings(self.nodes, self.source.report)

    def add_node_for_each_mesh(self) -> None:
        """Show the meshes of a file that has no nodes. They get no materials."""
        for vertex_buffer, part_ids in part_ids_by_buffer(self.mesh_parts).items():
            name = vertex_buffer.name or part_ids[0]
            part_slots = tuple((part_id, slot) for slot, part_id in enumerate(part_ids))
            self.scene.add(Node(name, mesh=self._rigid_mesh(part_slots, name)))
            self.drawn_ids.update(part_ids)
            self.source.report.note("The file has no nodes, so each of its meshes was given one", name)

    def _undrawn_entries(self, node_entry: JsonValue) -> list[JsonValue]:
        """The node parts in a node's extras. Anything else of that name gives none."""
        with optional_extras(node_entry) as node_extras:
            return [self._read_node_part(entry).entry for entry in node_extras.get("parts").items()]
        return []

    def _add_parts(self, index: int, entries: list[JsonValue], *, drawn: bool) -> None:
        """Rigid parts follow the node and skinned ones do not, so they cannot share a mesh."""
        rigid_parts, skinned_parts = self._rigid_and_skinned(entries)
        if rigid_parts:
            self._add_rigid_mesh(self._node_for_mesh(index, "mesh", drawn=drawn), rigid_parts)
        if skinned_parts:
            self._add_skinned_mesh(self._node_for_mesh(index, "skin", drawn=drawn), skinned_parts)

    def _node_for_mesh(self, index: int, suffix: str, *, drawn: bool) -> Node:
        """The node, or a new child if it has a mesh, a light or a camera already."""
        node = self.scene.nodes[index]
        if not node.empty:
            child = Node(f"{node.name}_{suffix}", index)
            extras.remember_part_owner(child, node.name)
            self.scene.add(child)
            node = child
        if not drawn:
            mark_undrawn(node)
        return node

    def _rigid_and_skinned(self, entries: list[JsonValue]) -> tuple[list[_NodePart], list[_NodePart]]:
        """The rigid node parts and the skinned ones, without those that draw nothing."""
        rigid_parts = []
        skinned_parts = []
        for entry in entries:
            part = self._read_node_part(entry)
            if len(part.mesh_part.indices) == 0:
                continue
            if part.mesh_part.vertex_buffer.joints is not None and entry.get("bones").items():
                skinned_parts.append(part)
            else:
                rigid_parts.append(part)
        return rigid_parts, skinned_parts

    def _read_node_part(self, entry: JsonValue) -> _NodePart:
        mesh_part_id = entry.require("meshpartid").string()
        if mesh_part_id not in self.mesh_parts:
            raise entry.get("meshpartid").error(f'there is no mesh part "{shortened(mesh_part_id)}"')
        self.drawn_ids.add(mesh_part_id)
        return _NodePart(entry, mesh_part_id, self.mesh_parts[mesh_part_id])

    def _add_rigid_mesh(self, node: Node, parts: list[_NodePart]) -> None:
        part_slots = self._assign_materials(node, parts)
        node.mesh = self._rigid_mesh(part_slots, node.name)

    def _rigid_mesh(self, part_slots: PartSlots, node_name: str) -> Mesh:
        if part_slots not in self.rigid_meshes:
            mesh = _joined(self._pieces(part_slots, node_name), part_slots)
            mesh.joints = None
            mesh.weights = None
            self.rigid_meshes[part_slots] = mesh
        return self.rigid_meshes[part_slots]

    def _add_skinned_mesh(self, node: Node, parts: list[_NodePart]) -> None:
        """Each part has its own list of bones, so its vertices are renumbered for the one list of the skin."""
        part_slots = self._assign_materials(node, parts)
        pieces = self._pieces(part_slots, node.name)
        skin = _SkinBuilder()
        for part, piece in zip(parts, pieces, strict=True):
            assert piece.joints is not None and piece.weights is not None
            binds = self._read_bones(part)
            skin_slots = np.array([skin.slot(joint, bind) for joint, bind in binds.items()], np.int32)
            bone_indices, piece.weights = normalize_weights(piece.joints, piece.weights, len(binds))
            piece.joints = skin_slots[bone_indices]

            heaviest_weights = piece.weights[:, 0]
            unweighted_count = int((heaviest_weights <= 0).sum())
            self.source.report.warn(
                "Vertices without weight, which libGDX does not draw, follow their object", node, unweighted_count
            )
        node.mesh = _joined(pieces, part_slots)
        node.skin = skin.finish()

    def _assign_materials(self, node: Node, parts: list[_NodePart]) -> PartSlots:
        """Give the node a slot for each material that its parts use, and return the slot of each part.

        Only the slot tells parts of lines or points apart, so a second such part with one material gets a new slot.
        """
        node.materials = []
        slot_by_material: dict[Material | None, int] = {}
        loose_slots: set[tuple[int, int]] = set()  # the kind and slot of each part of lines or points
        part_slots = []
        for part in parts:
            material = self._material_of(part)
            kind = part.mesh_part.indices.shape[1]
            slot = slot_by_material.get(material)
            if slot is None or (kind, slot) in loose_slots:
                slot = len(node.materials)
                node.materials.append(material)
                slot_by_material.setdefault(material, slot)
            if kind != TRIANGLES:
                loose_slots.add((kind, slot))
            part_slots.append((part.mesh_part_id, slot))
        return tuple(part_slots)

    def _material_of(self, part: _NodePart) -> Material | None:
        """The part's material, after setting its UV sets and its use of vertex colours from the part."""
        material_id = part.entry.get("materialid").string()
        material = self.materials_by_id.get(material_id)
        if material is None:
            self.source.report.warn("Some faces use a material that does not exist", material_id)
            return None
        self.uv_mappings.assign_uv_sets(material, part.entry)
        if part.mesh_part.vertex_buffer.colors is not None:
            use_vertex_colors(material)
        return material

    def _pieces(self, part_slots: PartSlots, node_name: str) -> list[Mesh]:
        """A mesh for each of the parts."""
        pieces = []
        for mesh_part_id, slot in part_slots:
            mesh_part = self.mesh_parts[mesh_part_id]
            piece = extract_mesh(mesh_part, self.source, slot=slot)
            piece.name = piece.name or node_name
            pieces.append(piece)
        return pieces

    def _read_bones(self, part: _NodePart) -> dict[int, Array]:
        """The bind matrices, by the index of their node. As in libGDX, a node that is listed twice counts once."""
        bones = part.entry.get("bones").items()
        matrices = read_transforms(bones, strict=False).matrices()
        binds = {}
        for bone, matrix, is_singular in zip(bones, matrices, transforms.is_singular(matrices), strict=True):
            node_id = bone.require("node").string()
            if node_id not in self.nodes.index_by_id:
                raise bone.error(f'there is no node "{shortened(node_id)}"')
            if is_singular:
                raise bone.error("the bind transform has no inverse")
            binds[self.nodes.index_by_id[node_id]] = matrix
        return binds


def _joined(pieces: list[Mesh], part_slots: PartSlots) -> Mesh:
    """The pieces as one mesh, which remembers the ids of its parts and whether any had tangents."""
    mesh = meshes.joined(pieces)
    mesh.extras = max(pieces, key=lambda piece: len(extras.tangent_attributes(piece))).extras
    return extras.with_part_ids(mesh, [part_id for part_id, _ in part_slots])


class _SkinBuilder:
    """Collects the bones of several parts into one skin, with a slot for each different pair of joint and bind."""

    def __init__(self) -> None:
        self.joints: list[int] = []
        self.binds: list[Array] = []
        self.slots_by_joint: dict[int, list[int]] = {}

    def slot(self, joint: int, bind: Array) -> int:
        """The slot of this pair, which is added if it is new."""
        slots = self.slots_by_joint.setdefault(joint, [])
        for slot in slots:
            if np.array_equal(self.binds[slot], bind):
                return slot
        new_slot = len(self.joints)
        slots.append(new_slot)
        self.joints.append(joint)
        self.binds.append(bind)
        return new_slot

    def finish(self) -> Skin:
        return Skin(self.joints, transforms.inverted(np.array(self.binds)))
