"""Writing meshes. Each of the scene's meshes is split to meet the limits, and each part gets an id."""

from dataclasses import dataclass, replace

import numpy as np

from ....geometry.colors import to_srgb
from ....geometry.mesh import joint_palettes, meshes
from ....geometry.mesh.split import ordered_for_split, split_mesh
from ....geometry.mesh.tangents import with_tangents
from ....geometry.names import UniqueNames
from ....model.mesh import Mesh, Part
from ....model.messages import Report, SetOption
from ....model.types import Array, Values
from .. import extras
from ..codec.primitives import PART_TYPES
from ..codec.vertices import TANGENT_ATTRIBUTES, encode_vertices, pack_colors
from ..engine import limits
from ..options import G3dWriteOptions
from .vertex_buffers import WrittenMesh

VERTEX_TOLERANCE = 1e-3  # Blender stores normals coarsely
RENAMED_PARTS_NOTE = "Parts that share an ID but differ, as under a mirror, were written again under new IDs"


@dataclass(frozen=True)
class WrittenPart:
    id: str
    imported_id: str | None  # the id in the imported file, of this part or of the part that it was split from
    slot: int
    palette: Array | None  # the skin's joints that the part's bone indices mean


@dataclass(frozen=True)
class _PartGeometry:
    """The geometry of a written part, to compare with other parts of the same imported id."""

    id: str
    vertex_buffer: Values  # the `attributes` and `vertices` of its mesh
    indices: Array

    def equals(self, other: "_PartGeometry") -> bool:
        attributes_agree = self.vertex_buffer["attributes"] == other.vertex_buffer["attributes"]
        if self.indices.shape != other.indices.shape or not attributes_agree:
            return False
        corners = self.vertex_buffer["vertices"][self.indices]
        other_corners = other.vertex_buffer["vertices"][other.indices]
        positions_agree = np.array_equal(corners[..., :3], other_corners[..., :3])
        return positions_agree and np.allclose(corners, other_corners, rtol=0, atol=VERTEX_TOLERANCE)


class MeshWriter:
    """Collects the `written_meshes`. No new part takes an imported id of any of `all_meshes`."""

    def __init__(self, all_meshes: list[Mesh], options: G3dWriteOptions, report: Report) -> None:
        self.options = options
        self.report = report
        self.written_meshes: list[WrittenMesh] = []
        self.imported_ids = {part_id for mesh in all_meshes for part_id in extras.part_ids(mesh).values()}
        self.ids = UniqueNames(self.imported_ids)
        self.first_by_imported_id: dict[str, _PartGeometry] = {}

    def add(self, mesh: Mesh, *, skinned: bool, tangent_uv_set: int = 0) -> list[WrittenPart]:
        """Add the mesh, in pieces if need be, and return its parts."""
        originals = _parts_with_ids(mesh)
        if not originals:
            return []
        # Splitting keeps a part's slot, so for now the slot holds the part's index in `originals`.
        numbered = [replace(part, slot=index) for index, (part, _) in enumerate(originals)]
        mesh = replace(mesh, parts=numbered, attributes={})
        mesh = ordered_for_split(mesh, max_vertices=self.options.max_vertices)
        mesh = self._with_normals_and_tangents(mesh, tangent_uv_set)
        if skinned:
            mesh = joint_palettes.with_palettes(mesh, max_joints=self.options.max_bones)

        written: list[WrittenPart] = []
        started_originals: set[int] = set()
        for piece in split_mesh(mesh, max_vertices=self.options.max_vertices):
            vertex_buffer = _vertex_buffer(piece, self.options)
            if skinned and not self.options.is_draft:
                self._report_shader_limits(piece, vertex_buffer)
            new_parts: dict[str, Part] = {}
            for part in piece.parts:
                original, imported_id = originals[part.slot]
                is_later_piece = part.slot in started_originals
                if imported_id is not None and is_later_piece:
                    self.report.note("Parts with too many vertices or bones were divided, under new IDs", imported_id)
                started_originals.add(part.slot)
                part_id = self._id_of_equal_part(imported_id, vertex_buffer, part)
                if part_id is None:
                    part_id = self._claim_id(imported_id, f"{mesh.name}_part{len(written) + 1}", vertex_buffer, part)
                    new_parts[part_id] = part
                    if imported_id and part_id != imported_id and not is_later_piece:
                        self.report.note(RENAMED_PARTS_NOTE, f"{imported_id} as {part_id}")
                written.append(WrittenPart(part_id, imported_id, original.slot, part.palette))
            self._add_piece(piece, vertex_buffer, new_parts)
        return written

    def _report_shader_limits(self, piece: Mesh, vertex_buffer: Values) -> None:
        if sum(name.startswith("BLENDWEIGHT") for name in vertex_buffer["attributes"]) > limits.MAX_WEIGHTS:
            self.report.fail(limits.TOO_MANY_WEIGHTS, piece, remedy=SetOption("max_weights", limits.MAX_WEIGHTS))
        if any(part.palette is not None and len(part.palette) > limits.MAX_BONES for part in piece.parts):
            self.report.fail(limits.TOO_MANY_BONES, piece, remedy=SetOption("max_bones", limits.MAX_BONES))

    def _with_normals_and_tangents(self, mesh: Mesh, tangent_uv_set: int) -> Mesh:
        """The mesh with normals, and with tangents if they are asked for or its file had them."""
        if len(mesh.triangles):
            mesh = meshes.with_normals(mesh)
        if self.options.tangents or extras.tangent_attributes(mesh):
            mesh = with_tangents(mesh, uv_set=tangent_uv_set)
        return mesh

    def _id_of_equal_part(self, imported_id: str | None, vertex_buffer: Values, part: Part) -> str | None:
        """The id of an equal part that is already written with this imported id, if there is one.

        An import gives separate meshes to nodes that share only some parts. Those parts are still written only once.
        """
        first = self.first_by_imported_id.get(imported_id) if imported_id is not None else None
        return first.id if first and first.equals(_PartGeometry(first.id, vertex_buffer, part.indices)) else None

    def _claim_id(self, imported_id: str | None, new_id: str, vertex_buffer: Values, part: Part) -> str:
        """A unique id for a part, made from its imported id if it has one, and otherwise from `new_id`."""
        if imported_id is None:
            while new_id in self.imported_ids:
                new_id += "_new"
            return self.ids.claim(new_id)
        part_id = self.ids.claim(imported_id, fallback=new_id)
        self.first_by_imported_id.setdefault(imported_id, _PartGeometry(part_id, vertex_buffer, part.indices))
        return part_id

    def _add_piece(self, piece: Mesh, vertex_buffer: Values, parts_by_id: dict[str, Part]) -> None:
        """Add these parts of the piece. Its other parts are in earlier meshes."""
        if not parts_by_id:
            return
        if len(parts_by_id) < len(piece.parts):
            piece = meshes.extract_parts(piece, list(parts_by_id.values()))
            vertex_buffer = _vertex_buffer(piece, self.options)
        parts = [
            {"id": part_id, "type": PART_TYPES[part.kind], "indices": part.indices}
            for part_id, part in zip(parts_by_id, piece.parts, strict=True)
        ]
        self.written_meshes.append(
            WrittenMesh(piece.name, vertex_buffer["attributes"], vertex_buffer["vertices"], parts)
        )


def _parts_with_ids(mesh: Mesh) -> list[tuple[Part, str | None]]:
    """The non-empty parts: the imported ones with their ids, in their file's order, and then the new ones.

    Where an edit has divided a part among materials, the largest piece has the id.
    """
    parts = [part for part in mesh.parts if len(part.indices)]
    largest_by_key = {extras.part_key(part): part for part in sorted(parts, key=lambda part: len(part.indices))}
    ids = {largest_by_key[key]: part_id for key, part_id in extras.part_ids(mesh).items() if key in largest_by_key}
    return [*ids.items(), *((part, None) for part in parts if part not in ids)]


def _vertex_buffer(mesh: Mesh, options: G3dWriteOptions) -> Values:
    """The members `attributes` and `vertices`, in fbx-conv's order. Tangents are taken from the mesh's attributes."""
    arrays = {"POSITION": mesh.positions}
    if mesh.normals is not None:
        arrays["NORMAL"] = mesh.normals
    if mesh.colors is not None:
        colors = to_srgb(mesh.colors)
        if options.packed_colors:
            arrays["COLORPACKED"] = pack_colors(colors)
        else:
            arrays["COLOR"] = colors
    if "tangent" in mesh.attributes and mesh.normals is not None:
        tangents, signs = np.split(mesh.attributes["tangent"], [3], axis=1)
        wanted = TANGENT_ATTRIBUTES if options.tangents else extras.tangent_attributes(mesh)
        if "TANGENT" in wanted:
            arrays["TANGENT"] = tangents
        if "BINORMAL" in wanted:
            arrays["BINORMAL"] = np.cross(mesh.normals, tangents) * signs
    for number, uvs in enumerate(mesh.uvs):
        arrays[f"TEXCOORD{number}"] = meshes.flipped_v(uvs) if options.flip_v else uvs
    if mesh.joints is not None and mesh.weights is not None:
        for number, pairs in enumerate(np.stack([mesh.joints.T, mesh.weights.T], axis=-1)):
            arrays[f"BLENDWEIGHT{number}"] = pairs
    return encode_vertices(arrays, is_draft=options.is_draft)
