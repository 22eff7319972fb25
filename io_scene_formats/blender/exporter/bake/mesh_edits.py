"""Changing the model's meshes after a bake: new UVs, or a colour for each face if the format has no textures."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from ....geometry.arrays import unique_rows
from ....geometry.mesh import meshes
from ....model.mesh import TRIANGLES, Mesh
from ....model.scene import Node
from ....model.types import Array
from . import images
from .meshes import MeshCopy
from .passes import Texels

MAX_FACE_COLORS = 64  # a format without textures needs a mesh for each colour
COLOR_COLUMNS = {"base_color": slice(3), "opacity": slice(3, 4)}
# The barycentric coordinates of the points where a triangle is sampled.
SAMPLE_POINTS = np.array([(4, 1, 1), (1, 4, 1), (1, 1, 4), (2, 2, 2)]) / 6


@dataclass
class MeshEdits:
    copy: MeshCopy
    uvs: dict[int, Array] = field(default_factory=dict)  # by slot, (t, 3, 2) for the first UV set
    colors: dict[int, Array] = field(default_factory=dict)  # by slot, (t, 4)


def apply(edits_by_node: dict[Node, MeshEdits]) -> None:
    """Nodes that shared a mesh still do, if they get the same UVs and colours."""
    edited: dict[Hashable, Mesh] = {}
    for node, edits in edits_by_node.items():
        assert node.mesh is not None
        key = (node.mesh, *((slot, id(values)) for slot, values in sorted((edits.uvs | edits.colors).items())))
        if key not in edited:
            edited[key] = _edited_mesh(node.mesh, edits)
        node.mesh = edited[key]


def _edited_mesh(mesh: Mesh, edits: MeshEdits) -> Mesh:
    if edits.uvs:
        mesh, vertices, uvs = meshes.with_corner_values(mesh, _by_part(mesh, edits.copy, edits.uvs))
        mesh.uvs = mesh.uvs or [np.zeros((len(mesh.positions), 2), np.float32)]
        mesh.uvs[0][vertices] = uvs
    if edits.colors:
        on_corners = {slot: np.repeat(colors[:, None], 3, axis=1) for slot, colors in edits.colors.items()}
        mesh, vertices, colors = meshes.with_corner_values(mesh, _by_part(mesh, edits.copy, on_corners))
        if mesh.colors is None:
            mesh.colors = np.ones((len(mesh.positions), 4), np.float32)
        mesh.colors[vertices] = colors
    return mesh


def _by_part(mesh: Mesh, copy: MeshCopy, values_by_slot: dict[int, Array]) -> dict[int, Array]:
    """A slot's triangles may be spread over several parts, so they are found by their vertices."""
    values_by_part = {}
    for slot, values in values_by_slot.items():
        triangles = copy.model_vertices[copy.corners_of(slot)]
        parts = {index: part for index, part in enumerate(mesh.parts) if (part.slot, part.kind) == (slot, TRIANGLES)}
        first_rows, groups = unique_rows([np.vstack([triangles, *(part.indices for part in parts.values())])])
        start = len(triangles)
        for index, part in parts.items():
            values_by_part[index] = values[first_rows[groups[start : start + len(part.indices)]]]
            start += len(part.indices)
    return values_by_part


def triangle_means(texels: Texels, uvs: Array) -> Array:
    """A channel's mean on each triangle, given its UVs (t, 3, 2)."""
    side = len(texels.valid)
    columns, rows = np.moveaxis(np.clip(SAMPLE_POINTS @ uvs * side, 0, side - 1).astype(int), 2, 0)
    return np.clip(images.sample_with_margin(texels.values, texels.valid, rows, columns).mean(axis=1), 0, 1)


def face_colors(samples: dict[str, Array], triangle_count: int) -> Array:
    """The base colour and opacity (t, 4) of each triangle, from a small palette. A channel without samples is 1."""
    colors = np.ones((triangle_count, 4), np.float32)
    for channel, values in samples.items():
        colors[:, COLOR_COLUMNS[channel]] = values
    srgb = images.srgb_bytes(colors).astype(np.int32)
    for step in range(1, 256):
        first_rows, groups = unique_rows([srgb // step])
        if len(first_rows) <= MAX_FACE_COLORS:
            break
    sums = np.stack([np.bincount(groups, weights=column) for column in colors.T], axis=1)
    return (sums / np.bincount(groups)[:, None]).astype(np.float32)[groups]
