"""How large the baked images are."""

from __future__ import annotations

import heapq
import math

import numpy as np

from ....geometry import transforms
from ....geometry.mesh import uv_overlap
from ....model.types import Array
from ...common.compat import present
from ...shader.dependencies import ShaderDependencies
from ...shader.factors import image_of
from ...shader.sockets import SocketRef
from ...shader.texture_mapping import TextureMapping, mapping_of
from .meshes import MeshCopy

MIN_SIDE = 256  # nodes can draw finer detail than their images have; what turns out smooth is shrunk afterwards
TEXELS_PER_TRIANGLE = 256  # for attributes, which are smooth within each
USUAL_FILL = 0.5  # the share of an image that a new layout covers
FULL_SIZE_IMAGES = 8  # patterns get as many texels in all as this many images of the largest size
MAX_REDUCTION = 8


def power_of_two(at_least: float) -> int:
    return 2 ** math.ceil(math.log2(max(at_least, 1)) - 1e-6)


def largest_side(bake_size: int) -> int:
    """Some engines take only powers of two."""
    return 1 << (bake_size.bit_length() - 1)


def tile_size(needs: ShaderDependencies, tile: TextureMapping) -> Array:
    """The width and height that keep all the detail of the images."""
    size = np.zeros(2)
    for output in needs.images:
        repeats = np.abs(_scale_of(output) / tile.scale)
        size = np.maximum(size, _size_of(output) * repeats)
    return size


def surface_side(needs: ShaderDependencies, copy: MeshCopy, slot: int, uvs: Array | None) -> float:
    """The side that keeps all the detail of the images, if the triangles get `uvs` or else a new layout."""
    corners = copy.corners_of(slot)
    texels = 0.0
    for output in needs.images:
        placement = mapping_of(output) or TextureMapping()
        source_uvs = copy.uvs.get(placement.uv_name or copy.surface.default_uv_name)
        repeats = 1.0 if source_uvs is None else np.abs(uv_overlap.signed_areas(source_uvs[corners])).sum()
        texels = max(texels, repeats * np.abs(_size_of(output) * _scale_of(output)).prod())
    fill = USUAL_FILL if uvs is None else np.abs(uv_overlap.signed_areas(uvs)).sum()
    return math.sqrt(np.nan_to_num(texels) / fill)


def attribute_side(copy: MeshCopy, slot: int) -> float:
    return math.sqrt(len(copy.corners_of(slot)) * TEXELS_PER_TRIANGLE)


def world_area(copy: MeshCopy, slot: int, matrix: Array) -> float:
    corners = copy.positions_of(slot) @ matrix[:3, :3].T
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    return float(np.nan_to_num(transforms.lengths(normals).sum()) / 2)


def shared_out(sides: list[int], areas: list[float], largest: int) -> list[int]:
    """The sides, with those that have the most texels to an area halved until all fit the budget."""
    sides = list(sides)
    excess = sum(side**2 for side in sides) - FULL_SIZE_IMAGES * largest**2
    coarseness = [(area / side**2, index) for index, (side, area) in enumerate(zip(sides, areas, strict=True))]
    heapq.heapify(coarseness)
    while excess > 0 and coarseness:
        area_per_texel, index = heapq.heappop(coarseness)
        if sides[index] > max(largest // MAX_REDUCTION, 4):
            sides[index] //= 2
            excess -= 3 * sides[index] ** 2
            heapq.heappush(coarseness, (area_per_texel * 4, index))
    return sides


def _size_of(output: SocketRef) -> Array:
    return np.array(present(image_of(output)).size, float)


def _scale_of(output: SocketRef) -> Array:
    """How often an image repeats within the unit square, going by its last Mapping node if nothing better is known."""
    placement = mapping_of(output)
    if placement:
        return np.array(placement.scale)
    mapping = output.input("Vector").source()
    scale = mapping.input(3).constant() if mapping.from_type == "MAPPING" else None
    return np.ones(2) if scale is None else np.full(2, np.abs(np.array(scale)).max())
