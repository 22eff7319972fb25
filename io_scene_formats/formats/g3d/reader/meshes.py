"""From the parts of a node to its mesh, materials and skin.

A node part names a mesh part and a material, and may list bones. The model has one mesh for all of a node's parts.
"""

from collections.abc import Hashable

import numpy as np

from ....geometry import transforms
from ....geometry.mesh import meshes
from ....geometry.mesh.joint_palettes import tidy_weights
from ....model.material import Material
from ....model.mesh import TRIANGLES, Mesh, Part
from ....model.messages import shortened
from ....model.scene import Node, Scene, Skin
from ....model.types import Array
from ...parsing.source import Source
from ..codec.document import Member
from ..codec.transforms import read_transforms
from ..codec.types import Json
from ..codec.vertices import MeshPart, had_tangents
from ..extras.part_ids import with_part_ids
from ..extras.uv_mappings import Mapping, remember_mappings
from .materials import MaterialReader, show_vertex_colors

# What a mesh is built from: the id of each mesh part, with the slot of its material.
Recipe = tuple[tuple[str, int], ...]


class PartReader:
    def __init__(
        self,
        source: Source,
        scene: Scene,
        mesh_parts: dict[str, MeshPart],
        materials: MaterialReader,
        node_index_by_id: dict[str, int],
    ) -> None:
        self.source = source
        self.scene = scene
        self.mesh_parts = mesh_parts
        self.materials = materials
        self.node_index_by_id = node_index_by_id
        self.rigid_meshes: dict[Recipe, Mesh] = {}  # so that nodes that draw the same share a mesh
        self.drawn_ids: set[str] = set()  # of the mesh parts that some node names

    def add_meshes(self, node_entries: list[Member]) -> None:
        """Give each node what it draws. A node whose parts repeat those of an earlier one is only copied from it."""
        first_by_signature: dict[Hashable, Node] = {}
        for index, signature in enumerate(_signatures(node_entries)):
            node = self.scene.nodes[index]
            if signature is not None:
                first = first_by_signature.setdefault(signature, node)
                if first is not node:
                    node.mesh = first.mesh
                    node.materials = first.materials.copy()
                    continue
            self._add_parts(index, node_entries[index].get("parts").items())
        if self.materials.on_later_sets:
            self._keep_uv_mappings(node_entries)

    def _keep_uv_mappings(self, node_entries: list[Member]) -> None:
        mappings: dict[Material, dict[str, dict[str, Mapping]]] = {}
        for entry, node in zip(node_entries, self.scene.nodes, strict=False):  # the scene may have gained nodes
            for part in entry.get("parts").items():
                material = self.materials.by_id.get(part.get("materialid").string())
                if material in self.materials.on_later_sets:
                    by_node = mappings.setdefault(material, {}).setdefault(part.require_string("meshpartid"), {})
                    by_node[node.name] = self.materials.read_mapping(material, part.get("uvMapping"))
        for material, by_part in mappings.items():
            remember_mappings(material, by_part)
            spelled_out = {str(mapping) for by_node in by_part.values() for mapping in by_node.values() if any(mapping)}
            if len(spelled_out) > 1:
                self.source.report.warn("Parts differ in a material's UV sets, and all show the first's", material.name)

    def show_all_meshes(self) -> None:
        """For a file without nodes: add one for each mesh, without materials."""
        ids_by_pool: dict[Mesh, list[str]] = {}
        for part_id, mesh_part in self.mesh_parts.items():
            if len(mesh_part.indices):
                ids_by_pool.setdefault(mesh_part.pool, []).append(part_id)
        for pool, part_ids in ids_by_pool.items():
            name = pool.name or part_ids[0]
            recipe = tuple((part_id, slot) for slot, part_id in enumerate(part_ids))
            self.scene.add(Node(name, mesh=self._rigid_mesh(recipe, name)))
            self.drawn_ids.update(part_ids)
            self.source.report.note("The file has no nodes, so each of its meshes was given one", name)

    def _add_parts(self, index: int, parts: list[Member]) -> None:
        """Rigid parts follow the node and skinned ones do not, so a node with both kinds gets a child."""
        rigid_parts, skinned_parts = self._rigid_and_skinned(parts)
        node = self.scene.nodes[index]
        if rigid_parts:
            self._add_rigid_mesh(node, rigid_parts)
        if rigid_parts and skinned_parts:
            child = Node(f"{node.name}_skin", index, extras={"g3d": {"host": node.name}})
            self.scene.add(child)
            self._add_skinned_mesh(child, skinned_parts)
        elif skinned_parts:
            self._add_skinned_mesh(node, skinned_parts)

    def _rigid_and_skinned(self, parts: list[Member]) -> tuple[list[Member], list[Member]]:
        """The node parts of each kind, without those that draw nothing."""
        rigid_parts = []
        skinned_parts = []
        for part in parts:
            mesh_part = self._mesh_part(part)
            if len(mesh_part.indices) == 0:
                continue
            if mesh_part.pool.joints is not None and part.get("bones").items():
                skinned_parts.append(part)
            else:
                rigid_parts.append(part)
        return rigid_parts, skinned_parts

    def _mesh_part(self, part: Member) -> MeshPart:
        mesh_part_id = part.require_string("meshpartid")
        if mesh_part_id not in self.mesh_parts:
            raise part.get("meshpartid").error(f'there is no mesh part "{shortened(mesh_part_id)}"')
        self.drawn_ids.add(mesh_part_id)
        return self.mesh_parts[mesh_part_id]

    def _add_rigid_mesh(self, node: Node, parts: list[Member]) -> None:
        recipe = self._assign_materials(node, parts)
        node.mesh = self._rigid_mesh(recipe, node.name)

    def _rigid_mesh(self, recipe: Recipe, node_name: str) -> Mesh:
        if recipe not in self.rigid_meshes:
            mesh = _joined(self._pieces(recipe, node_name), recipe)
            mesh.joints = None
            mesh.weights = None
            self.rigid_meshes[recipe] = mesh
        return self.rigid_meshes[recipe]

    def _add_skinned_mesh(self, node: Node, parts: list[Member]) -> None:
        """Each part has its own list of bones, so its vertices are renumbered for the one list of the skin."""
        recipe = self._assign_materials(node, parts)
        pieces = self._pieces(recipe, node.name)
        skin = _SkinBuilder()
        for part, piece in zip(parts, pieces, strict=True):
            assert piece.joints is not None and piece.weights is not None
            binds = self._read_bones(part)
            skin_slots = np.array([skin.slot(joint, bind) for joint, bind in binds.items()], np.int32)
            part_slots, piece.weights = tidy_weights(piece.joints, piece.weights, len(binds))
            piece.joints = skin_slots[part_slots]

            heaviest_weights = piece.weights[:, 0]
            unweighted_count = int((heaviest_weights <= 0).sum())
            self.source.report.warn(
                "Vertices without weight, which libGDX does not draw, follow their node", node.name, unweighted_count
            )
        node.mesh = _joined(pieces, recipe)
        node.skin = skin.finish()

    def _assign_materials(self, node: Node, parts: list[Member]) -> Recipe:
        """Give the node a slot for each material that its parts use, and return the recipe for its mesh.

        Only a slot keeps parts of lines or points apart, so where two share a material the second gets a further one.
        """
        node.materials = []
        slot_by_material: dict[Material | None, int] = {}
        loose_slots: set[tuple[int, int]] = set()  # pairs of a kind and a slot
        recipe = []
        for part in parts:
            material = self._use_material(part)
            kind = self._mesh_part(part).indices.shape[1]
            slot = slot_by_material.get(material)
            if slot is None or (kind, slot) in loose_slots:
                slot = len(node.materials)
                node.materials.append(material)
                slot_by_material.setdefault(material, slot)
            if kind != TRIANGLES:
                loose_slots.add((kind, slot))
            recipe.append((part.require_string("meshpartid"), slot))
        return tuple(recipe)

    def _use_material(self, part: Member) -> Material | None:
        """The part's material, which learns from the part which UV sets and vertex colours it shows."""
        material_id = part.get("materialid").string()
        material = self.materials.by_id.get(material_id)
        if material is None:
            self.source.report.warn("Node parts name a material that does not exist", material_id)
            return None
        self.materials.map_uvs(material, part.get("uvMapping"))
        if self._mesh_part(part).pool.colors is not None:
            show_vertex_colors(material)
        return material

    def _pieces(self, recipe: Recipe, node_name: str) -> list[Mesh]:
        """A mesh in the file is only a pool, often of unrelated objects, so each part takes the vertices it uses."""
        pieces = []
        for mesh_part_id, slot in recipe:
            mesh_part = self.mesh_parts[mesh_part_id]
            piece = meshes.extracted(mesh_part.pool, [Part(mesh_part.indices, slot)])
            piece.name = mesh_part.pool.name or node_name
            pieces.append(piece)
            self.source.spend(2 * meshes.byte_size(piece))  # twice, since joining copies it
        return pieces

    def _read_bones(self, part: Member) -> dict[int, Array]:
        """The bind matrices, by the index of their node. As in libGDX, a node that is listed twice counts once."""
        bones = part.get("bones").items()
        matrices = read_transforms(bones, strict=False).matrices()
        binds = {}
        for bone, matrix, is_singular in zip(bones, matrices, transforms.singular(matrices), strict=True):
            node_id = bone.require_string("node")
            if node_id not in self.node_index_by_id:
                raise bone.error(f'there is no node "{shortened(node_id)}"')
            if is_singular:
                raise bone.error("the bind transform has no inverse")
            binds[self.node_index_by_id[node_id]] = matrix
        return binds


def _joined(pieces: list[Mesh], recipe: Recipe) -> Mesh:
    """One mesh, which remembers the ids of its parts and whether any had tangents."""
    mesh = meshes.joined(pieces)
    mesh.extras = max(pieces, key=lambda piece: len(had_tangents(piece))).extras
    return with_part_ids(mesh, [part_id for part_id, _ in recipe])


class _SkinBuilder:
    """Gathers the bones of several parts into one skin, with a slot for each different pair of joint and bind."""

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


def _are_equal(parts: Json, earlier_parts: Json) -> bool:
    try:
        return type(parts) is list and bool(parts == earlier_parts)
    except ValueError:  # they hold arrays
        return False


def _signatures(node_entries: list[Member]) -> list[Hashable | None]:
    """The signature of each node's parts."""
    signatures = []
    previous_parts: Json = []
    signature = _signature(previous_parts)
    for entry in node_entries:
        parts = entry.members().get("parts", [])
        # The binary parser gives the very same list for a repeat.
        if parts is not previous_parts and not _are_equal(parts, previous_parts):
            signature = _signature(parts)
            previous_parts = parts
        signatures.append(signature)
    return signatures


def _signature(parts: Json) -> Hashable | None:
    """Equal for lists of node parts that draw the same; None if they have bones or are not well-formed."""
    if type(parts) is not list:
        return None
    for part in parts:
        if type(part) is not dict or any(type(part[name]) is not str for name in part if name != "uvMapping"):
            return None
    return repr(parts)
