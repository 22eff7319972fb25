"""Putting what was baked on the model's mesh: new UVs, or for a format without textures a colour for each face."""

from __future__ import annotations

import numpy as np

from ....geometry.arrays import unique_rows
from ....geometry.mesh import meshes
from ....model.mesh import TRIANGLES, Mesh
from ....model.types import Array
from . import images
from .meshes import MeshCopy
from .passes import Texels

MAX_FACE_COLORS = 64  # such a format needs a mesh for each
COLOR_COLUMNS = {"base_color": slice(3), "opacity": slice(3, 4)}
# The weights of a triangle's corners at the points where it is sampled.
SAMPLE_POINTS = np.array([(4, 1, 1), (1, 4, 1), (1, 1, 4), (2, 2, 2)]) / 6


def with_uvs(mesh: Mesh, copy: MeshCopy, uvs_by_slot: dict[int, Array]) -> Mesh:
    """The mesh with other UVs (t, 3, 2) in its first set, for the triangles of these slots."""
    split, vertices, uvs = meshes.with_corner_values(mesh, _by_part(mesh, copy, uvs_by_slot))
    split.uvs = split.uvs or [np.zeros((len(split.positions), 2), np.float32)]
    split.uvs[0][vertices] = uvs
    return split


def with_colors(mesh: Mesh, copy: MeshCopy, colors_by_slot: dict[int, Array]) -> Mesh:
    """The mesh with a colour (t, 4) for each triangle of these slots."""
    on_corners = {slot: np.repeat(colors[:, None], 3, axis=1) for slot, colors in colors_by_slot.items()}
    split, vertices, colors = meshes.with_corner_values(mesh, _by_part(mesh, copy, on_corners))
    if split.colors is None:
        split.colors = np.ones((len(split.positions), 4), np.float32)
    split.colors[vertices] = colors
    return split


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


def sampled(texels: Texels, uvs: Array) -> Array:
    """A channel's mean on each triangle."""
    side = len(texels.known)
    columns, rows = np.moveaxis(np.clip(SAMPLE_POINTS @ uvs * side, 0, side - 1).astype(int), 2, 0)
    return np.clip(images.picked(texels.values, texels.known, rows, columns).mean(axis=1), 0, 1)


def face_colors(samples: dict[str, Array], triangle_count: int) -> Array:
    """The base colour and opacity (t, 4) of each triangle, from a small palette. What was not sampled is 1."""
    colors = np.ones((triangle_count, 4), np.float32)
    for channel, values in samples.items():
        colors[:, COLOR_COLUMNS[channel]] = values
    levels = images.srgb_bytes(colors).astype(np.int32)
    for step in range(1, 256):
        first_rows, groups = unique_rows([levels // step])
        if len(first_rows) <= MAX_FACE_COLORS:
            break
    sums = np.stack([np.bincount(groups, weights=column) for column in colors.T], axis=1)
    return (sums / np.bincount(groups)[:, None]).astype(np.float32)[groups]
