"""From the records of meshes, decals and skins to a node's mesh, materials and skin.

A node is read from a list of records: its own, then those of any further pieces that its mesh was split into.
"""

from collections import Counter
from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ....geometry import hierarchy
from ....geometry.mesh import meshes
from ....geometry.mesh.joint_palettes import tidy_weights
from ....model.material import Material, Role
from ....model.mesh import Mesh, Part
from ....model.scene import ROOT, Node, Scene, Skin
from ....model.types import Array
from ....model.validation import within
from ...parsing.source import Source
from ..codec import layout_detection, vertices
from ..codec.layout_detection import ENGINE, JOINT_STEPS, SPECIFICATION
from ..codec.records import by_id, matrices, node_error, records_in
from ..codec.schema import Record
from ..writer import undrawn
from .materials import MaterialReader

CREDIT_PER_STORED_BYTE = 8  # how far buffers may expand before that counts towards the size limit
LARGEST_JOINT_INDEX = 3 * 2**16  # past any palette
MOST_SEPARATE_SURFACES = 256  # of one mesh; beyond that, those of one material share a slot

Slots = list[list[int]]  # the material slot of each surface of each record


class MeshReader:
    def __init__(self, root: Record, minor: int, source: Source, materials: MaterialReader) -> None:
        self.minor = minor
        self.source = source
        self.materials = materials
        self.joint_layout = ENGINE  # until `choose_joint_layout`
        self.index_buffers = by_id(root, "indexBuffers")
        self.vertex_buffers = by_id(root, "vertexBuffers")
        self.pools: dict[tuple[int, ...], Mesh] = {}  # by the ids of the vertex buffers
        self.shared_meshes: dict[Hashable, Mesh] = {}  # by geometry and slots, whatever the materials
        self.first_instances: dict[Hashable, Node] = {}  # by geometry and materials
        self.root = root
        all_buffers = [*self.index_buffers.values(), *self.vertex_buffers.values()]
        stored_size = sum(len(buffer["data"]) for buffer in all_buffers)
        source.spend(-CREDIT_PER_STORED_BYTE * stored_size)

    def choose_joint_layout(self, skins: list[Record], *, likelier: str) -> None:
        """Go by the indices, and where those allow both layouts, by `likelier`."""
        fitting = layout_detection.layouts_that_fit([(skin, self.weighted_indices(skin)) for skin in skins])
        if len(fitting) == 1:
            self.joint_layout = fitting[0]
        else:
            self.joint_layout = likelier
            self.source.report.warn(layout_detection.ambiguity("the joint indices", likelier))

    def weighted_indices(self, skin: Record) -> Array:
        """The distinct joint indices that have weight in a skin's buffers."""
        pool = self.pool(skin)
        if pool.joints is None or pool.weights is None:
            return np.empty(0, int)
        indices = pool.joints[pool.weights > 0].clip(0, LARGEST_JOINT_INDEX)
        return np.flatnonzero(np.bincount(indices))

    def read_instance(self, node: Node, records: list[Record]) -> None:
        """As `read_mesh`, but nothing is worked out again if an earlier node draws just the same."""
        first = node
        if len(records) == 1 and records[0]["surfaces"]:
            record = records[0]
            surfaces = [tuple(surface.values()) for surface in record["surfaces"]]
            key = (record["indexBufferId"], record["vertexBuffers"].tobytes(), *surfaces)
            first = self.first_instances.setdefault(key, node)
        if first is node:
            self.read_mesh(node, records)
        else:
            node.mesh = first.mesh
            node.materials = list(first.materials)

    def read_mesh(self, node: Node, records: list[Record]) -> None:
        self.require_index_buffers(records)
        slots = self.read_materials(node, records)
        self.set_rigid_mesh(node, records, slots)
        if node.mesh is None:
            self.keep_undrawn(node, records[0])
        _put_lightmaps_on_second_uvs(node)

    def read_skin(self, node: Node, records: list[Record], scene: Scene, index_of_id: dict[int, int]) -> None:
        """A skin without weights or joints becomes a plain mesh."""
        self.require_index_buffers(records)
        slots = self.read_materials(node, records)
        if all(self.is_weighted(record) for record in records):
            self.set_skinned_mesh(node, records, slots, index_of_id)
            _hang_beside_root_joints(node, scene)
        else:
            self.set_rigid_mesh(node, records, slots)
        _put_lightmaps_on_second_uvs(node)

    def keep_undrawn(self, node: Node, record: Record) -> None:
        """A mesh without surfaces shows nothing, but a game may collide with it or give it surfaces."""
        pool = self.pool(record)
        indices = self.indices(record)
        triangles = indices[: len(indices) // 3 * 3].reshape(-1, 3)
        if not within(triangles, len(pool.positions)):
            self.source.report.note("Meshes without surfaces had wrong indices, and became empties", node.name)
            return
        self.source.spend(2 * (meshes.byte_size(pool) + indices.nbytes))
        undrawn.keep(node, replace(pool, parts=[Part(triangles)]), scale=self.source.options.scale)

    def require_index_buffers(self, records: list[Record]) -> None:
        for record in records:
            if record["indexBufferId"] not in self.index_buffers:
                raise node_error(self.source, record, f"index buffer {record['indexBufferId']} does not exist")

    def is_weighted(self, skin: Record) -> bool:
        return self.pool(skin).joints is not None and len(skin["joints"]) > 0

    def read_materials(self, node: Node, records: list[Record]) -> Slots:
        """Games set materials by a surface's position, so each gets a slot, unless it only continues another."""
        surfaces = records[0]["surfaces"]
        is_undivided = len(records) == 1 and len(records[0].get("numJoints", ())) < 2
        if is_undivided and len(surfaces) <= MOST_SEPARATE_SURFACES:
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
            pieces = list(map(self.rigid_piece, records, slots))
            self.shared_meshes[key] = replace(meshes.joined(pieces), name=node.name, joints=None, weights=None)
        node.mesh = self.shared_meshes[key]

    def rigid_piece(self, record: Record, slots: list[int]) -> Mesh:
        parts = []
        for surface, slot in zip(record["surfaces"], slots, strict=True):
            parts.append(Part(self.triangles(record, surface), slot))
        self.warn_of_uncovered(record)
        return self.extract(record, parts)

    def warn_of_uncovered(self, record: Record) -> None:
        stored_count = len(self.indices(record)) // 3
        if sum(surface["numTriangles"] for surface in record["surfaces"]) >= stored_count:
            return
        left_over = stored_count - self.covered_triangles[record["indexBufferId"]]
        if left_over > 0:
            self.source.report.note("Triangles that no surface draws were left out", record["name"] or "", left_over)

    @cached_property
    def covered_triangles(self) -> Counter[int]:
        """By index buffer, how many triangles the surfaces of all its users draw."""
        counts: Counter[int] = Counter()
        for array in ("meshes", "decals", "skins"):
            for record in records_in(self.root, array):
                counts[record["indexBufferId"]] += sum(surface["numTriangles"] for surface in record["surfaces"])
        return counts

    def set_skinned_mesh(self, node: Node, records: list[Record], slots: Slots, index_of_id: dict[int, int]) -> None:
        binds = _inverse_binds(records)
        missing_ids = binds.keys() - index_of_id.keys()
        if missing_ids:
            raise node_error(self.source, records[0], f"joint {min(missing_ids)} of the skin does not exist")
        place_in_skin = {joint_id: place for place, joint_id in enumerate(binds)}
        pieces = []
        for record, record_slots in zip(records, slots, strict=True):
            pieces += self.skinned_pieces(node.name, record, record_slots, place_in_skin)
        if pieces:
            node.mesh = replace(meshes.joined(pieces), name=node.name)
            joints = [index_of_id[joint_id] for joint_id in binds]
            node.skin = Skin(joints, np.array(list(binds.values())))

    def skinned_pieces(self, name: str, record: Record, slots: list[int], place_in_skin: dict[int, int]) -> list[Mesh]:
        """A mesh for each surface, since each has its own palette of joints."""
        if len(record["numJoints"]) < len(slots):
            raise node_error(self.source, record, "numJoints needs an entry for each surface")
        palettes = self.palettes(record)
        self.warn_of_uncovered(record)
        pieces = []
        for surface, slot, palette in zip(record["surfaces"], slots, palettes, strict=False):
            part = Part(self.triangles(record, surface), slot)
            piece = self.extract(record, [part])
            assert piece.joints is not None and piece.weights is not None
            unnormalised = vertices.count_unnormalised(piece.weights)
            self.source.report.warn("Weights that do not sum to 1 were normalised", name, count=unnormalised)
            places = piece.joints // JOINT_STEPS[self.joint_layout]
            outside = np.count_nonzero(((places < 0) | (places >= len(palette))) & (piece.weights > 0))
            self.source.report.warn("Weights on joints outside their palette were left out", name, count=int(outside))
            places_in_palette, piece.weights = tidy_weights(places, piece.weights, len(palette))
            skin_places = [place_in_skin[joint_id] for joint_id in palette.tolist()]
            skin_places.append(0)  # unused weights name place 0, even of an empty palette
            piece.joints = np.array(skin_places, np.int32)[places_in_palette]
            pieces.append(piece)
        return pieces

    def palettes(self, skin: Record) -> list[Array]:
        """The ids of the joints that each surface's indices count through."""
        sizes = skin["numJoints"]
        if self.joint_layout == SPECIFICATION and self.weighted_indices(skin).max(initial=0) >= sizes.max(initial=0):
            return [skin["joints"]] * len(sizes)  # the specification does not say that each surface starts at 0
        return np.split(skin["joints"], np.cumsum(sizes, dtype=int))

    def streams(self, record: Record) -> dict[int, list[Array]]:
        vertex_buffers = [self.vertex_buffers[buffer_id] for buffer_id in record["vertexBuffers"]]
        return vertices.read_streams(vertex_buffers, self.minor, self.source)

    def pool(self, record: Record) -> Mesh:
        """All the vertices in a record's buffers."""
        buffer_ids = tuple(int(buffer_id) for buffer_id in record["vertexBuffers"])
        if buffer_ids not in self.pools:
            missing_ids = set(buffer_ids) - self.vertex_buffers.keys()
            if missing_ids:
                raise node_error(self.source, record, f"vertex buffer {min(missing_ids)} does not exist")
            stored_size = sum(len(self.vertex_buffers[buffer_id]["data"]) for buffer_id in buffer_ids)
            self.source.spend(2 * stored_size)  # half floats double in size
            self.pools[buffer_ids] = vertices.read_pool(self.streams(record))
        return self.pools[buffer_ids]

    def indices(self, record: Record) -> Array:
        return vertices.read_indices(self.index_buffers[record["indexBufferId"]])

    def triangles(self, record: Record, surface: Record) -> Array:
        all_indices = self.indices(record)
        begin = surface["indexBegin"]
        end = begin + 3 * surface["numTriangles"]
        if not 0 <= begin <= end <= len(all_indices):
            cause = f"a surface covers indices {begin} to {end} of a buffer with {len(all_indices)}"
            raise node_error(self.source, record, cause)
        indices = all_indices[begin:end]
        vertex_count = len(self.pool(record).positions)
        if not within(indices, vertex_count):
            raise node_error(self.source, record, f"an index is outside its {vertex_count} vertices")
        self.source.spend(4 * len(indices))  # as int32
        return indices.astype(np.int32).reshape(-1, 3)

    def extract(self, record: Record, parts: list[Part]) -> Mesh:
        """A mesh of these parts, with only the vertices that they use."""
        mesh = meshes.extracted(self.pool(record), parts)
        self.source.spend(2 * meshes.byte_size(mesh))  # joining copies it
        return mesh


def _geometry_key(record: Record, slots: list[int]) -> Hashable:
    """Equal for records that give the same mesh."""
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


def _hang_beside_root_joints(node: Node, scene: Scene) -> None:
    """The engine hangs a skin under the parent of its root joints, whatever the skin's record says."""
    if node.skin is None:
        return
    joints = node.skin.joints
    root_joint = hierarchy.top_joint(scene, joints[0], set(joints))
    holder = scene.nodes[root_joint].parent
    holder_and_above = [scene.nodes[index] for index in hierarchy.with_ancestors(scene, [holder])]
    if node.parent == ROOT and node not in holder_and_above:
        node.parent = holder


def _put_lightmaps_on_second_uvs(node: Node) -> None:
    if node.mesh is None or len(node.mesh.uvs) < 2:
        return
    for material in node.materials:
        if material and Role.LIGHTMAP in material.textures:
            material.textures[Role.LIGHTMAP].uv_set = 1
