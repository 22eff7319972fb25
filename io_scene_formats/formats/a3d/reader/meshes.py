"""Reads the records of meshes, decals and skins into a node's mesh, materials and skin.

A node is read from a list of records: its own, then one for each further section that an export split its mesh into.
"""

from collections import Counter
from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from ....geometry import hierarchy
from ....geometry.mesh import meshes
from ....geometry.mesh.joint_palettes import normalize_weights
from ....geometry.steps.skins import skeleton_root
from ....model.material import Material, Role
from ....model.mesh import Mesh, Part
from ....model.scene import ROOT, Node, Scene, Skin
from ....model.types import Array
from ....model.validation import within
from ...parsing.source import Source
from .. import extras
from ..codec.layout_detection import JOINT_INDEX_STEPS
from ..codec.records import matrices, node_error, node_subject, records_in
from ..codec.schema import MESH_ARRAYS, Record
from ..codec.vertices import count_unnormalized
from .buffers import BufferReader
from .materials import MaterialReader

MAX_SEPARATE_SURFACES = 256  # of one mesh; with more, the surfaces of one material share a slot

Slots = list[list[int]]  # the material slot of each surface of each record


class MeshReader:
    def __init__(self, root: Record, source: Source, buffers: BufferReader, materials: MaterialReader) -> None:
        self.source = source
        self.buffers = buffers
        self.materials = materials
        self.shared_meshes: dict[Hashable, Mesh] = {}  # by geometry and slots, whatever the materials
        self.drawn_triangle_counts = _drawn_triangle_counts(root)

    def read_mesh(self, node: Node, records: list[Record]) -> None:
        self.buffers.require_index_buffers(records)
        slots = self.read_materials(node, records)
        self.set_rigid_mesh(node, records, slots)
        if node.mesh is None:
            self.keep_mesh_without_surfaces(node, records[0])
        _put_lightmaps_on_second_uvs(node)

    def read_skin(self, node: Node, records: list[Record], scene: Scene, index_of_id: dict[int, int]) -> None:
        """A skin without weights or joints becomes a plain mesh."""
        self.buffers.require_index_buffers(records)
        slots = self.read_materials(node, records)
        if all(self.is_weighted(record) for record in records):
            self.set_skinned_mesh(node, records, slots, index_of_id)
            _parent_beside_root_joints(node, scene)
        else:
            self.set_rigid_mesh(node, records, slots)
        _put_lightmaps_on_second_uvs(node)

    def keep_mesh_without_surfaces(self, node: Node, record: Record) -> None:
        """Such a mesh is not drawn, but a game may collide with it or give it surfaces, so the extras keep it."""
        vertices = self.buffers.vertices(record)
        indices = self.buffers.indices(record)
        triangles = indices[: len(indices) // 3 * 3].reshape(-1, 3)
        if not within(triangles, len(vertices.positions)):
            self.source.report.note("Meshes without surfaces had wrong indices, and became empties", node)
            return
        self.source.count_expansion(2 * (meshes.byte_size(vertices) + indices.nbytes))
        mesh = replace(vertices, parts=[Part(triangles)])
        extras.update_node(node, undrawn_mesh=extras.pack_mesh(mesh, scale=self.source.options.scale))

    def is_weighted(self, skin: Record) -> bool:
        return self.buffers.vertices(skin).joints is not None and len(skin["joints"]) > 0

    def read_materials(self, node: Node, records: list[Record]) -> Slots:
        """Games set materials by a surface's index, so each surface gets a slot of its own.

        In a mesh that was split into sections or palettes, the surfaces of one material share a slot.
        """
        surfaces = records[0]["surfaces"]
        was_split = len(records) > 1 or len(records[0].get("numJoints", ())) > 1
        if not was_split and len(surfaces) <= MAX_SEPARATE_SURFACES:
            node.materials = [self.materials.get(surface["materialId"]) for surface in surfaces]
            return [list(range(len(surfaces)))]
        slot_of_material: dict[Material | None, int] = {}
        slots = []
        for record in records:
            materials = [self.materials.get(surface["materialId"]) for surface in record["surfaces"]]
            for material in materials:
                slot_of_material.setdefault(material, len(slot_of_material))
            slots.append([slot_of_material[material] for material in materials])
        node.materials = list(slot_of_material)
        return slots

    def set_rigid_mesh(self, node: Node, records: list[Record], slots: Slots) -> None:
        if not node.materials:  # there are no surfaces
            return
        key = tuple(map(_geometry_key, records, slots))
        if key not in self.shared_meshes:
            sections = list(map(self.rigid_section, records, slots))
            self.shared_meshes[key] = replace(meshes.joined(sections), name=node.name, joints=None, weights=None)
        node.mesh = self.shared_meshes[key]

    def rigid_section(self, record: Record, slots: list[int]) -> Mesh:
        parts = []
        for surface, slot in zip(record["surfaces"], slots, strict=True):
            parts.append(Part(self.buffers.triangles(record, surface), slot))
        self.note_unused_triangles(record)
        return self.extract(record, parts)

    def note_unused_triangles(self, record: Record) -> None:
        stored_count = len(self.buffers.indices(record)) // 3
        unused_count = stored_count - self.drawn_triangle_counts[record["indexBufferId"]]
        self.source.report.note("Triangles that no surface draws were left out", node_subject(record), unused_count)

    def set_skinned_mesh(self, node: Node, records: list[Record], slots: Slots, index_of_id: dict[int, int]) -> None:
        binds = _inverse_binds(records)
        missing_ids = binds.keys() - index_of_id.keys()
        if missing_ids:
            raise node_error(self.source, records[0], f"joint {min(missing_ids)} of the skin does not exist")
        index_in_skin = {joint_id: index for index, joint_id in enumerate(binds)}
        surfaces = []
        for record, record_slots in zip(records, slots, strict=True):
            surfaces += self.skinned_surfaces(node.name, record, record_slots, index_in_skin)
        if surfaces:
            node.mesh = replace(meshes.joined(surfaces), name=node.name)
            joints = [index_of_id[joint_id] for joint_id in binds]
            node.skin = Skin(joints, np.array(list(binds.values())))

    def skinned_surfaces(
        self, name: str, record: Record, slots: list[int], index_in_skin: dict[int, int]
    ) -> list[Mesh]:
        """A mesh for each surface, since each has its own palette of joints."""
        if len(record["numJoints"]) < len(slots):
            raise node_error(self.source, record, "numJoints needs an entry for each surface")
        report = self.source.report
        palettes = self.buffers.palettes(record)
        self.note_unused_triangles(record)
        surface_meshes = []
        for surface, slot, palette in zip(record["surfaces"], slots, palettes, strict=False):
            mesh = self.extract(record, [Part(self.buffers.triangles(record, surface), slot)])
            assert mesh.joints is not None and mesh.weights is not None
            report.warn(
                "Weights that do not sum to 1 were normalized",
                node_subject(record),
                count=count_unnormalized(mesh.weights),
            )
            palette_indices = mesh.joints // JOINT_INDEX_STEPS[self.buffers.joint_layout]
            is_outside = ((palette_indices < 0) | (palette_indices >= len(palette))) & (mesh.weights > 0)
            report.warn(
                "Weights for bones that the mesh does not list were left out",
                node_subject(record),
                count=int(is_outside.sum()),
            )
            palette_indices, mesh.weights = normalize_weights(palette_indices, mesh.weights, len(palette))
            skin_indices = [index_in_skin[joint_id] for joint_id in palette.tolist()]
            skin_indices.append(0)  # unused weights have index 0, even in an empty palette
            mesh.joints = np.array(skin_indices, np.int32)[palette_indices]
            surface_meshes.append(mesh)
        return surface_meshes

    def extract(self, record: Record, parts: list[Part]) -> Mesh:
        """A mesh of these parts, with only the vertices that they use."""
        mesh = meshes.extract_parts(self.buffers.vertices(record), parts)
        self.source.count_expansion(2 * meshes.byte_size(mesh))  # joining copies it
        return mesh


def _drawn_triangle_counts(root: Record) -> Counter[int]:
    """By index buffer id, how many triangles the surfaces of all records that use the buffer draw."""
    counts: Counter[int] = Counter()
    for array in MESH_ARRAYS:
        for record in records_in(root, array):
            counts[record["indexBufferId"]] += sum(surface["numTriangles"] for surface in record["surfaces"])
    return counts


def _geometry_key(record: Record, slots: list[int]) -> Hashable:
    """A key that is equal for records that give the same mesh."""
    spans = tuple((surface["indexBegin"], surface["numTriangles"]) for surface in record["surfaces"])
    return (record["indexBufferId"], tuple(record["vertexBuffers"]), spans, tuple(slots))


def _inverse_binds(records: list[Record]) -> dict[int, Array]:
    """A matrix for each joint of a skin, by its id. Joints that only a palette names come last, with the identity."""
    binds = {}
    for record in records:
        for bind in record["bindTransforms"]:
            binds[int(bind["jointId"])] = matrices(bind["matrix"])
    identity = np.eye(4)
    for record in records:
        for joint_id in record["joints"].tolist():
            binds.setdefault(joint_id, identity)
    return binds


def _parent_beside_root_joints(node: Node, scene: Scene) -> None:
    """The engine gives a skin the parent of its root joints, whatever the skin's record says."""
    if node.skin is None:
        return
    parent = skeleton_root(scene, node.skin.joints)
    ancestors = [scene.nodes[index] for index in hierarchy.with_ancestors(scene, [parent])]
    if node.parent == ROOT and node not in ancestors:
        node.parent = parent


def _put_lightmaps_on_second_uvs(node: Node) -> None:
    if node.mesh is None or len(node.mesh.uvs) < 2:
        return
    for material in node.materials:
        if material and Role.LIGHTMAP in material.textures:
            material.textures[Role.LIGHTMAP].uv_set = 1
