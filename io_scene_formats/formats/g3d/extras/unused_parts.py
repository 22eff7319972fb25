"""Mesh parts that no node draws. A game can still ask for them by id, so the scene's extras keep them as text."""

import base64
from dataclasses import replace

import numpy as np

from ....geometry.mesh import meshes
from ....model.mesh import Mesh, Part
from ....model.messages import Report
from ....model.scene import Node, Scene
from ....model.types import Array, Values
from ....model.validation import validate
from ...parsing.source import Source
from ..codec.vertices import MeshPart
from .part_ids import with_part_ids

OPTIONAL_ARRAYS = ("normals", "colors", "joints", "weights")


def keep_unused_parts(scene: Scene, mesh_parts: dict[str, MeshPart], source: Source) -> None:
    records = []
    for part_id, mesh_part in mesh_parts.items():
        mesh = meshes.extracted(mesh_part.pool, [Part(mesh_part.indices)])
        source.spend(2 * meshes.byte_size(mesh))  # twice, since the text is larger
        records.append(_record(part_id, mesh))
    scene.extras.setdefault("g3d", {})["unused_parts"] = records


def _record(part_id: str, mesh: Mesh) -> Values:
    record: Values = {"id": part_id, "mesh": mesh.name, "extras": mesh.extras}
    record["indices"] = _as_text(mesh.parts[0].indices)
    record["positions"] = _as_text(mesh.positions)
    record["uvs"] = [_as_text(uvs) for uvs in mesh.uvs]
    for name in OPTIONAL_ARRAYS:
        if getattr(mesh, name) is not None:
            record[name] = _as_text(getattr(mesh, name))
    return record


def unused_meshes(scene: Scene, report: Report) -> list[Mesh]:
    """A mesh for each part that was kept, in the axes of its file."""
    unused = []
    records = (record for extras in scene.extras_by_file("g3d") for record in extras.get("unused_parts", ()))
    for record in records:
        try:
            unused.append(_mesh(record))
        except (KeyError, TypeError, ValueError):
            report.warn("The stored copy of mesh parts that no node draws is damaged, so they were left out")
    return unused


def _mesh(record: Values) -> Mesh:
    mesh = Mesh(record["mesh"], _from_text(record["positions"]), extras=record["extras"])
    mesh.parts = [Part(_from_text(record["indices"]))]
    mesh.uvs = [_from_text(uvs) for uvs in record["uvs"]]
    arrays: Values = {name: _from_text(record[name]) for name in OPTIONAL_ARRAYS if name in record}
    mesh = replace(mesh, **arrays)
    validate(Scene(nodes=[Node("", mesh=mesh)]))
    return with_part_ids(mesh, [record["id"]])


def _as_text(values: Array) -> Values:
    is_float = values.dtype.kind == "f"
    data = values.astype("<f4" if is_float else "<i4").tobytes()
    return {"float": is_float, "width": values.shape[1], "data": base64.b64encode(data).decode()}


def _from_text(record: Values) -> Array:
    values = np.frombuffer(base64.b64decode(record["data"]), "<f4" if record["float"] else "<i4")
    return np.nan_to_num(values, posinf=0, neginf=0).reshape(-1, record["width"])
