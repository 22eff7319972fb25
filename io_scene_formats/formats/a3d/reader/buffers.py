"""Finds and validates the vertices, triangles and joint palettes of a mesh, decal or skin record."""

import numpy as np

from ....model.mesh import Mesh
from ....model.types import Array
from ....model.validation import within
from ...parsing.source import Source
from ..codec import vertices
from ..codec.layout_detection import AUTO, possible_joint_layouts, warn_of_ambiguity
from ..codec.records import Document, by_id, node_error, records_in
from ..codec.schema import SPECIFICATION, Record

FREE_EXPANSION = 8  # buffers may expand by this factor before they count towards the limit on the unpacked size
MAX_JOINT_INDEX = 3 * 2**16  # past the end of any palette


class BufferReader:
    def __init__(self, document: Document, source: Source, layout: str) -> None:
        """`document` has the records of version 2. `layout` is the import's option."""
        self.minor = document.minor
        self.source = source
        self.index_buffers = by_id(document.root, "indexBuffers")
        self.vertex_buffers = by_id(document.root, "vertexBuffers")
        self.vertices_by_buffer_ids: dict[tuple[int, ...], Mesh] = {}
        all_buffers = [*self.index_buffers.values(), *self.vertex_buffers.values()]
        source.count_expansion(-FREE_EXPANSION * sum(len(buffer["data"]) for buffer in all_buffers))
        self.joint_layout = self._detect_joint_layout(document) if layout == AUTO else layout

    def _detect_joint_layout(self, document: Document) -> str:
        """The joint indices decide. Where they allow both layouts, the compression and the order of arrays do."""
        skins = [(skin, self.weighted_joint_indices(skin)) for skin in records_in(document.root, "skins")]
        possible = possible_joint_layouts(skins)
        if len(possible) == 1:
            return possible[0]
        likelier = SPECIFICATION if document.gzip else document.array_order
        warn_of_ambiguity(self.source.report, "the joint indices", likelier)
        return likelier

    def streams(self, record: Record) -> dict[int, list[Array]]:
        vertex_buffers = [self.vertex_buffers[buffer_id] for buffer_id in record["vertexBuffers"]]
        return vertices.read_streams(vertex_buffers, self.minor, self.source)

    def vertices(self, record: Record) -> Mesh:
        """All the vertices in a record's vertex buffers, as a mesh without parts."""
        buffer_ids = tuple(int(buffer_id) for buffer_id in record["vertexBuffers"])
        if buffer_ids not in self.vertices_by_buffer_ids:
            missing_ids = set(buffer_ids) - self.vertex_buffers.keys()
            if missing_ids:
                raise node_error(self.source, record, f"vertex buffer {min(missing_ids)} does not exist")
            stored_size = sum(len(self.vertex_buffers[buffer_id]["data"]) for buffer_id in buffer_ids)
            self.source.count_expansion(2 * stored_size)  # half floats double in size
            self.vertices_by_buffer_ids[buffer_ids] = vertices.mesh_from_streams(self.streams(record))
        return self.vertices_by_buffer_ids[buffer_ids]

    def require_index_buffers(self, records: list[Record]) -> None:
        for record in records:
            if record["indexBufferId"] not in self.index_buffers:
                raise node_error(self.source, record, f"index buffer {record['indexBufferId']} does not exist")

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
        vertex_count = len(self.vertices(record).positions)
        if not within(indices, vertex_count):
            raise node_error(self.source, record, f"an index is outside its {vertex_count} vertices")
        self.source.count_expansion(4 * len(indices))  # as int32
        return indices.astype(np.int32).reshape(-1, 3)

    def weighted_joint_indices(self, skin: Record) -> Array:
        """The distinct joint indices that have weight in a skin's vertex buffers."""
        mesh = self.vertices(skin)
        if mesh.joints is None or mesh.weights is None:
            return np.empty(0, int)
        indices = mesh.joints[mesh.weights > 0].clip(0, MAX_JOINT_INDEX)
        return np.flatnonzero(np.bincount(indices))

    def palettes(self, skin: Record) -> list[Array]:
        """For each surface, the ids of the joints that its joint indices refer to."""
        sizes = skin["numJoints"]
        is_by_specification = self.joint_layout == SPECIFICATION
        if is_by_specification and self.weighted_joint_indices(skin).max(initial=0) >= sizes.max(initial=0):
            return [skin["joints"]] * len(sizes)  # the specification does not say that each surface starts at 0
        return np.split(skin["joints"], np.cumsum(sizes, dtype=int))
