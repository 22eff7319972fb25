"""Reading a file's `meshes`. Each is a vertex buffer, often of unrelated objects, and parts that index it."""

from dataclasses import dataclass

import numpy as np

from ....geometry.colors import to_linear
from ....geometry.mesh import meshes
from ....model.mesh import Mesh, Part
from ....model.types import Array
from ...parsing.source import Source
from .. import extras
from ..codec.json_value import JsonValue, Vector
from ..codec.primitives import read_primitives
from ..codec.vertices import TANGENT_ATTRIBUTES, decode_vertices
from .game_data import optional_extras


@dataclass(frozen=True)
class MeshPart:
    vertex_buffer: Mesh  # without parts; shared with the other parts of the file's mesh
    indices: Array  # a row for each point, line or triangle
    mesh_name: str  # of the mesh that it was exported from; may be empty


def read_mesh_parts(root: JsonValue, *, flip_v: bool) -> dict[str, MeshPart]:
    """The parts of all meshes, by id. Of two parts with one id, the first counts."""
    mesh_parts: dict[str, MeshPart] = {}
    for mesh_entry in root.get("meshes").items():
        vertex_buffer = read_vertex_buffer(mesh_entry, flip_v=flip_v)
        part_entries = mesh_entry.require("parts").items()
        vertex_buffer.name = mesh_entry.get("id").string()
        for part_entry in part_entries:
            indices = read_primitives(part_entry, len(vertex_buffer.positions), is_only_part=len(part_entries) == 1)
            part_id = part_entry.require("id").string()
            mesh_name = vertex_buffer.name
            with optional_extras(part_entry) as part_extras:
                mesh_name = part_extras.get("mesh").string(mesh_name)
            mesh_parts.setdefault(part_id, MeshPart(vertex_buffer, indices, mesh_name))
    return mesh_parts


def part_ids_by_buffer(mesh_parts: dict[str, MeshPart]) -> dict[Mesh, list[str]]:
    """The ids of the parts that are not empty."""
    ids: dict[Mesh, list[str]] = {}
    for part_id, mesh_part in mesh_parts.items():
        if len(mesh_part.indices):
            ids.setdefault(mesh_part.vertex_buffer, []).append(part_id)
    return ids


def read_vertex_buffer(entry: JsonValue, *, flip_v: bool) -> Mesh:
    """A mesh's vertices, without parts. Its joints still index the bone list of whichever node part draws them."""
    arrays = decode_vertices(entry)
    if "POSITION" not in arrays and entry.get("parts").items():
        raise entry.error("a mesh with parts needs a POSITION attribute")
    if "GENERIC" in arrays or any(len(arrays.get(usage, ())) > 1 for usage in ("POSITION", "NORMAL", "COLOR")):
        entry.source.report.note("Vertex attributes of unknown use, and repeated ones other than UVs, were left out")

    # A mesh without positions is never drawn, so any attribute will do to give the number of vertices.
    positions = arrays.get("POSITION") or next(iter(arrays.values()))
    mesh = Mesh("", _resized(positions[0], padding=(0, 0, 0)))
    mesh.uvs = [_resized(uvs, padding=(0, 0)) for uvs in arrays.get("TEXCOORD", ())]
    if flip_v:
        mesh.uvs = [meshes.flipped_v(uvs) for uvs in mesh.uvs]
    if "NORMAL" in arrays:
        mesh.normals = _resized(arrays["NORMAL"][0], padding=(0, 0, 0))
    if "COLOR" in arrays:
        colors = _resized(arrays["COLOR"][0], padding=(0, 0, 0, 1))
        mesh.colors = to_linear(colors).astype(np.float32)
    if "BLENDWEIGHT" in arrays:
        pairs = np.hstack([_whole_pairs(values) for values in arrays["BLENDWEIGHT"]])
        mesh.joints = pairs[:, ::2].astype(np.int32)
        mesh.weights = pairs[:, 1::2]
    tangent_names = [name for name in TANGENT_ATTRIBUTES if name in arrays]
    if tangent_names:
        mesh.extras = extras.as_extras(extras.MeshExtras(tangents=tangent_names))
    return mesh


def _resized(values: Array, padding: Vector) -> Array:
    """The values with as many columns as `padding` has. Missing columns come from `padding`."""
    stored_width = values.shape[1]
    result = np.empty((len(values), len(padding)), np.float32)
    result[:, :stored_width] = values[:, : len(padding)]
    if stored_width < len(padding):
        result[:, stored_width:] = padding[stored_width:]
    return result


def _whole_pairs(values: Array) -> Array:
    """The values without their last column, if the number of columns is odd."""
    pair_count = values.shape[1] // 2
    return values[:, : 2 * pair_count]


def extract_mesh(mesh_part: MeshPart, source: Source, *, slot: int = 0) -> Mesh:
    """A mesh of this one part and the vertices that it uses. It counts towards the limit on the unpacked size."""
    mesh = meshes.extract_parts(mesh_part.vertex_buffer, [Part(mesh_part.indices, slot)])
    mesh.name = mesh_part.mesh_name
    source.count_expansion(2 * meshes.byte_size(mesh))  # it is then copied into a joined mesh or the extras
    return mesh
