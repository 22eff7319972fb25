"""Drawing the surfaces' materials into the atlas. Images are linear float32 (height, width, n), bottom row first."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from ....formats.images.decoding import DecodedImages
from ....formats.images.info import ImageError
from ....formats.images.pixels import CHANNELS, LEVELS
from ....geometry import transforms
from ....geometry.arrays import group_by
from ....geometry.colors import to_linear
from ....geometry.mesh.uv_overlap import CoveredTexels, covered_texels, signed_areas
from ....model.material import Image, Material, Role
from ....model.messages import Report
from ....model.progress import Steps
from ....model.types import Array
from ..bake.images import with_margin
from ..material.analysis import COLOR_ROLES
from .surfaces import LABEL, Page, Surface

MAX_MIPMAP_LEVEL = 16
KEPT_MIPMAPS = 16
MEAN_REFLECTANCE = 0.05  # of a rough surface that is no metal, at a Specular IOR Level of 1
WHITE_PIXEL = (255, 255, 255, 255)
FLAT_NORMAL_PIXEL = (128, 128, 255, 255)


class AtlasPainter:
    def __init__(self, side: int, report: Report) -> None:
        self.side = side
        self.mipmap = lru_cache(KEPT_MIPMAPS)(self._mipmap)
        self.pixels = lru_cache(1)(self._pixels)
        self._report = report
        self._images = DecodedImages()

    def paint(self, page: Page, shader: Callable[[Fragments], Array], *, channels: int = 3) -> Steps[Array]:
        """An image of the values that `shader` gives, with a margin around the faces."""
        image = np.zeros((self.side, self.side, channels), np.float32)
        covered = np.zeros((self.side, self.side), bool)
        for surface in sorted(page, key=lambda surface: surface.material.name):  # so that mipmaps are reused
            mesh = surface.world_mesh
            for texels in covered_texels(mesh.uvs[-1][mesh.triangles] * self.side, self.side):
                image[texels.rows, texels.columns] = shader(Fragments(surface, texels, self))
                covered[texels.rows, texels.columns] = True
                yield LABEL
        return with_margin(image, covered)

    def _pixels(self, image: Image, role: Role) -> Array:
        try:
            return self._images.pixels(image)[::-1]
        except ImageError:
            self._report.warn("The texture is left out of the baked light, as it is missing or unreadable", image.path)
            return np.array([[FLAT_NORMAL_PIXEL if role == Role.NORMAL else WHITE_PIXEL]], np.uint8)

    def _mipmap(self, image: Image, role: Role, level: int) -> Array:
        """Linear RGBA, in which each texel is the mean of a square of about 2 ** level pixels a side."""
        pixels = self.pixels(image, role)
        levels = np.repeat(LEVELS[:, None], 4, axis=1)
        table = (to_linear(levels) if role in COLOR_ROLES else levels).astype(np.float32)
        rows, columns = (np.linspace(0, size, max(size >> level, 1) + 1).astype(int) for size in pixels.shape[:2])
        mipmap = np.empty((len(rows) - 1, len(columns) - 1, 4), np.float32)
        for row, (start, end) in enumerate(pairwise(rows)):
            means = table[pixels[start:end], np.arange(4)].mean(axis=0)
            mipmap[row] = np.add.reduceat(means, columns[:-1]) / np.diff(columns)[:, None]
        return mipmap


@dataclass(frozen=True)
class Fragments:
    """Some texels of one surface."""

    surface: Surface
    texels: CoveredTexels
    painter: AtlasPainter

    def interpolated(self, vertex_values: Array) -> Array:
        corner_values = vertex_values[self.surface.world_mesh.triangles[self.texels.triangles]]
        return np.einsum("nc,nck->nk", self.texels.weights, corner_values)

    def texture(self, role: Role) -> Array:
        """Linear RGBA (n, 4), filtered down to the atlas's resolution. White if the material has no such texture."""
        values = np.ones((len(self.texels.rows), 4), np.float32)
        texture = self.surface.material.textures.get(role)
        if texture is None:
            return values
        mesh = self.surface.world_mesh
        own_set = texture.uv_set if 0 <= texture.uv_set < len(mesh.uvs) - 1 else 0
        uvs = (mesh.uvs[own_set] * texture.scale + texture.offset).astype(np.float32)

        triangles, triangle_of_texel = np.unique(self.texels.triangles, return_inverse=True)
        corners = mesh.triangles[triangles]
        height, width = self.painter.pixels(texture.image, role).shape[:2]
        area_ratios = np.abs(signed_areas(uvs[corners]) / signed_areas(mesh.uvs[-1][corners]))
        pixels_per_texel = np.sqrt(area_ratios * width * height) / self.painter.side
        levels = np.clip(np.nan_to_num(np.rint(np.log2(pixels_per_texel))), 0, MAX_MIPMAP_LEVEL).astype(int)
        texel_uvs = self.interpolated(uvs)
        for level, rows in group_by(levels[triangle_of_texel]):
            values[rows] = bilinear(self.painter.mipmap(texture.image, role, level), texel_uvs[rows])
        return values


def color(fragments: Fragments) -> Array:
    """The base colour without a light map, and the opacity."""
    material = fragments.surface.material
    vertex_colors = fragments.surface.world_mesh.colors
    rgba = fragments.texture(Role.BASE_COLOR)
    if mask := material.textures.get(Role.OPACITY):
        rgba[:, 3] = fragments.texture(Role.OPACITY)[:, CHANNELS.index(mask.channel)]
    elif not material.uses_image_alpha:
        rgba[:, 3] = 1
    if material.vertex_colors and vertex_colors is not None:
        rgba *= fragments.interpolated(vertex_colors)
    if not material.blended:
        rgba[:, 3] = 1
    return rgba * (*material.base_color, 1)


def reflected_color(fragments: Fragments) -> Array:
    """`color` with the faint reflection that a surface adds from all sides, which shows on dark and vivid colours."""
    material = fragments.surface.material
    rgba = color(fragments)
    share = MEAN_REFLECTANCE * min(material.specular, Material.specular) * (1 - material.metallic)
    rgba[:, :3] += share * (material.specular_color - rgba[:, :3])
    return rgba


def own_light_map(fragments: Fragments) -> Array:
    """The light map that the material already has."""
    material = fragments.surface.material
    gain = material.lightmap_gain if Role.LIGHTMAP in material.textures else 1
    return fragments.texture(Role.LIGHTMAP)[:, :3] * gain


def emission(fragments: Fragments) -> Array:
    return fragments.texture(Role.EMISSION)[:, :3] * fragments.surface.material.emission


def normal(fragments: Fragments) -> Array:
    """In world space, with the normal map."""
    mesh = fragments.surface.world_mesh
    assert mesh.normals is not None
    normals = fragments.interpolated(mesh.normals)
    if Role.NORMAL in fragments.surface.material.textures:
        along_u, signs = np.hsplit(fragments.interpolated(mesh.attributes["tangent"]), [3])
        along_v = np.cross(normals, along_u) * np.sign(signs)
        x, y, z = np.hsplit(2 * fragments.texture(Role.NORMAL)[:, :3] - 1, 3)
        normals = x * along_u + y * along_v + z * normals
    return transforms.normalized(normals)


def bilinear(image: Array, uvs: Array) -> Array:
    """The values (n, channels) of a repeating image at the UVs (n, 2)."""
    height, width = image.shape[:2]
    places = np.nan_to_num(uvs % 1) * np.array((width, height), np.float32) - 0.5
    left, bottom = np.floor(places).astype(np.intp).T
    across, up = np.hsplit(places - np.floor(places), 2)
    lower, upper = (
        image[rows % height, left % width] * (1 - across) + image[rows % height, (left + 1) % width] * across
        for rows in (bottom, bottom + 1)
    )
    return lower * (1 - up) + upper * up
