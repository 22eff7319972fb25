"""The file's `meshes`: the model's, cut to the engine's limits, with an id for each part."""

from dataclasses import dataclass, replace

import numpy as np

from ....geometry.mesh import joint_palettes, meshes
from ....geometry.mesh.split import ordered_for_split, split_mesh
from ....geometry.mesh.tangents import with_tangents
from ....geometry.names import UniqueNames
from ....model.mesh import Mesh, Part
from ....model.messages import Report
from ....model.types import Array, Values
from ..codec import vertices
from ..extras.part_ids import identified_parts, remembered_ids
from ..options import G3dWriteOptions

SAME_TOLERANCE = 1e-3  # Blender stores normals coarsely
SECOND_IDS = "Parts that share an id but differ, as under a mirror, were written again under new ids"


@dataclass(frozen=True)
class WrittenPart:
    id: str
    old_id: str | None  # of the part that it is, or is a piece of, in the file that the mesh came from
    slot: int
    palette: Array | None


@dataclass(frozen=True)
class _Primitives:
    """What a part in the file draws."""

    id: str
    pool: Values  # the `attributes` and `vertices` of its mesh
    indices: Array

    def equals(self, other: "_Primitives") -> bool:
        if self.indices.shape != other.indices.shape or self.pool["attributes"] != other.pool["attributes"]:
            return False
        corners = self.pool["vertices"][self.indices]
        other_corners = other.pool["vertices"][other.indices]
        positions_agree = np.array_equal(corners[..., :3], other_corners[..., :3])
        return positions_agree and np.allclose(corners, other_corners, rtol=0, atol=SAME_TOLERANCE)


class MeshWriter:
    """Collects the `entries`. `all_meshes` are those to come, whose old ids no new part may take."""

    def __init__(self, all_meshes: list[Mesh], options: G3dWriteOptions, report: Report) -> None:
        self.options = options
        self.report = report
        self.entries: list[Values] = []
        self.old_ids = {part_id for mesh in all_meshes for part_id in remembered_ids(mesh).values()}
        self.ids = UniqueNames(self.old_ids)
        self.first_by_old_id: dict[str, _Primitives] = {}

    def add(self, mesh: Mesh, *, skinned: bool, tangent_uv_set: int = 0) -> list[WrittenPart]:
        """Add the mesh, in pieces if need be, and return its parts."""
        originals = identified_parts(mesh)
        if not originals:
            return []
        # Each part's slot stands for its place among the originals, which so follows it through every division.
        numbered = [replace(part, slot=place) for place, (part, _) in enumerate(originals)]
        mesh = replace(mesh, parts=numbered, attributes={})
        mesh = ordered_for_split(mesh, most_vertices=self.options.max_vertices)
        mesh = self._with_directions(mesh, tangent_uv_set)
        if skinned:
            mesh = joint_palettes.with_palettes(mesh, most=self.options.max_bones)

        written: list[WrittenPart] = []
        begun_places: set[int] = set()
        for piece in split_mesh(mesh, most_vertices=self.options.max_vertices):
            pool = vertices.write_pool(piece, self.options)
            new_parts: dict[str, Part] = {}
            for part in piece.parts:
                original, old_id = originals[part.slot]
                is_further_piece = part.slot in begun_places
                if old_id is not None and is_further_piece:
                    limits = "max_vertices (Max Vertices) or max_bones (Max Bones)"
                    self.report.note(f"Parts were divided to meet {limits}, under new ids", old_id)
                begun_places.add(part.slot)
                part_id = self._id_of_twin(old_id, pool, part)
                if part_id is None:
                    part_id = self._claim(old_id, f"{mesh.name}_part{len(written) + 1}", pool, part)
                    new_parts[part_id] = part
                    if old_id and part_id != old_id and not is_further_piece:
                        self.report.note(SECOND_IDS, f"{old_id} as {part_id}")
                written.append(WrittenPart(part_id, old_id, original.slot, part.palette))
            self._add_entry(piece, pool, new_parts)
        return written

    def _with_directions(self, mesh: Mesh, tangent_uv_set: int) -> Mesh:
        """The mesh with normals, and with tangents if they are asked for or its file had them."""
        if len(mesh.triangles):
            mesh = meshes.with_normals(mesh)
        if self.options.tangents or vertices.had_tangents(mesh):
            mesh = with_tangents(mesh, uv_set=tangent_uv_set)
        return mesh

    def _id_of_twin(self, old_id: str | None, pool: Values, part: Part) -> str | None:
        """Nodes that shared only some parts have meshes of their own. While unedited, such a part is written once."""
        first = self.first_by_old_id.get(old_id) if old_id is not None else None
        return first.id if first and first.equals(_Primitives(first.id, pool, part.indices)) else None

    def _claim(self, old_id: str | None, new_id: str, pool: Values, part: Part) -> str:
        if old_id is None:
            while new_id in self.old_ids:
                new_id += "_new"
            return self.ids.claim(new_id)
        part_id = self.ids.claim(old_id, fallback=new_id)
        self.first_by_old_id.setdefault(old_id, _Primitives(part_id, pool, part.indices))
        return part_id

    def _add_entry(self, piece: Mesh, pool: Values, parts_by_id: dict[str, Part]) -> None:
        if not parts_by_id:
            return
        if len(parts_by_id) < len(piece.parts):
            piece = meshes.extracted(piece, list(parts_by_id.values()))
            pool = vertices.write_pool(piece, self.options)
        entry: Values = {} if self.options.version == "0.3" else {"id": piece.name}
        entry |= pool
        entry["parts"] = [
            {"id": part_id, "type": vertices.PART_TYPES[part.kind], "indices": part.indices}
            for part_id, part in zip(parts_by_id, piece.parts, strict=True)
        ]
        self.entries.append(entry)
