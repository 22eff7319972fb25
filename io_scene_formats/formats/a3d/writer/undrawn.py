"""Meshes that a file holds and does not draw. Blender would show them, so they travel in extras, as text."""

import base64

import numpy as np

from ....model.mesh import Mesh, Part
from ....model.scene import Node
from ....model.types import Array, Values
from ..engine.objects import marks

KEY = "undrawn_mesh"


def keep(node: Node, mesh: Mesh, *, scale: float) -> None:
    node.extras = node.extras | {"a3d": marks(node) | {KEY: packed(mesh, scale=scale)}}


def mesh_of(node: Node, *, scale: float) -> Mesh | None:
    """The mesh that `keep` put aside."""
    return unpacked(marks(node)[KEY], scale=scale) if KEY in marks(node) else None


def packed(mesh: Mesh, *, scale: float) -> Values:
    """`scale` is the import's, which nothing else applies to extras. Only triangles are kept."""
    return {
        "name": mesh.name,
        "positions": _as_text(mesh.positions * scale, "<f4"),
        "normals": None if mesh.normals is None else _as_text(mesh.normals, "<f4"),
        "uvs": [_as_text(uvs, "<f4") for uvs in mesh.uvs],
        "colors": None if mesh.colors is None else _as_text(mesh.colors, "<f4"),
        "parts": [_as_text(part.indices, "<u2") for part in mesh.parts],
    }


def unpacked(values: Values, *, scale: float) -> Mesh:
    """`scale` is the export's."""
    mesh = Mesh(values["name"], _from_text(values["positions"], "<f4", width=3) * np.float32(scale))
    for slot, indices in enumerate(values["parts"]):
        mesh.parts.append(Part(_from_text(indices, "<u2", width=3).astype(np.int32), slot))
    mesh.uvs = [_from_text(uvs, "<f4", width=2) for uvs in values["uvs"]]
    if values["normals"] is not None:
        mesh.normals = _from_text(values["normals"], "<f4", width=3)
    if values["colors"] is not None:
        mesh.colors = _from_text(values["colors"], "<f4", width=4)
    return mesh


def _as_text(array: Array, dtype: str) -> str:
    return base64.b64encode(np.nan_to_num(array, posinf=0, neginf=0).astype(dtype).tobytes()).decode()


def _from_text(text: str, dtype: str, *, width: int) -> Array:
    return np.frombuffer(base64.b64decode(text), dtype).reshape(-1, width)
