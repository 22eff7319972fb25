"""Moving the light from the atlas into vertex colours, with edges cut where the light needs more vertices."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ....formats.images.bands import in_bands
from ....geometry import transforms
from ....geometry.colors import to_linear, to_srgb
from ....geometry.mesh import meshes
from ....geometry.mesh.cut_edges import cut_long_edges
from ....geometry.mesh.uv_overlap import signed_areas
from ....model.mesh import TRIANGLES, Mesh
from ....model.types import Array
from ...common.compat import present
from .denoise import blurred
from .texels import bilinear

TOLERANCE = 0.015  # as an sRGB value
MAX_ERROR = 1.0  # of a triangle: the mean beyond the tolerance, times the square of its length in texels
TEXELS_PER_SAMPLE = 4
MIN_SAMPLES = 8
SAMPLE_STEPS = np.array([0.7548777, 0.5698403])  # multiples of these spread evenly over the unit square


def smoothed(light: Array) -> Array:
    """The light as sRGB, without the detail of single texels, which is not worth vertices."""
    means = blurred(light, np.ones(light.shape[:2], bool), steps=(1,))
    return in_bands(lambda band: to_srgb(band).astype(np.float32), means)


def with_vertex_light(mesh: Mesh, matrix: Array, light: Array) -> Mesh:
    """A mesh of triangles whose last UV set points into the `smoothed` light, with that light in place of the set."""
    colors = np.ones((len(mesh.positions), 4), np.float32) if mesh.colors is None else mesh.colors
    world_positions = transforms.transform_points(matrix, mesh.positions)
    arrays = [world_positions, mesh.uvs[-1], mesh.positions, present(mesh.normals), colors, *mesh.uvs[:-1]]
    slots = np.repeat(mesh.slots(TRIANGLES)[:, None], 3, axis=1).astype(np.float32)
    corners = np.dstack([np.hstack(arrays)[mesh.triangles], slots])
    corners = cut_long_edges(corners, partial(_misses_detail, light=light))

    ends = np.cumsum([array.shape[1] for array in arrays])
    _, atlas_uvs, positions, normals, colors, *uvs, slots = np.hsplit(corners.reshape(3 * len(corners), -1), ends)
    colors[:, :3] *= to_linear(bilinear(light, atlas_uvs))
    triangles = np.arange(len(positions), dtype=np.int32).reshape(-1, 3)
    parts = meshes.parts_by_slot(triangles, slots[::3, 0].astype(int))
    cut = replace(mesh, positions=positions, normals=transforms.normalized(normals), colors=colors, uvs=uvs)
    return meshes.deduplicated(replace(cut, parts=parts))


def _misses_detail(corners: Array, light: Array) -> Array:
    """For each triangle, whether the light within it is too far from what its corners would give."""
    uvs = corners[..., 3:5]
    in_texels = uvs * len(light)
    squared_lengths = np.square(in_texels - np.roll(in_texels, 1, axis=1)).sum(axis=2).max(axis=1)
    counts = (np.abs(signed_areas(in_texels)) // TEXELS_PER_SAMPLE).astype(int) + MIN_SAMPLES
    triangles = np.repeat(np.arange(len(uvs)), counts)
    cuts = np.sort(np.arange(len(triangles))[:, None] * SAMPLE_STEPS % 1, axis=1)
    weights = np.diff(cuts, prepend=0, append=1, axis=1).astype(np.float32)

    at_corners = bilinear(light, uvs.reshape(-1, 2)).reshape(-1, 3, 3)
    interpolated = np.einsum("nc,nck->nk", weights, at_corners[triangles])
    actual = bilinear(light, np.einsum("nc,nck->nk", weights, uvs[triangles]))
    errors = np.maximum(np.abs(actual - interpolated).max(axis=1) - TOLERANCE, 0)
    return np.bincount(triangles, errors) / counts * squared_lengths > MAX_ERROR
