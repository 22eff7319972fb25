"""Steps that merge other textures into the base colour's image, since libGDX draws no light map or opacity texture."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....geometry.steps.remap import replace_materials
from ....model.material import Image, Material, Role, Texture
from ....model.messages import Report
from ....model.scene import Scene
from ....model.types import Array, as_color
from ...images.decoding import decode
from ...images.info import ImageError
from ...images.pixels import CHANNELS, combined
from ..options import G3dWriteOptions
from .materials import textures_without

MAX_MERGED_SIDE = 4096  # in pixels, unless one of the two images is larger already
INTEGER_TOLERANCE = 1e-4


class CommonTile(NamedTuple):
    """An area of UV space in which two textures both repeat a whole number of times, and their pixels there."""

    texture: Texture  # the base colour's texture, with the tile's offset and scale
    base_pixels: Array
    other_pixels: Array


def merge_light_maps(scene: Scene, options: G3dWriteOptions, report: Report) -> None:
    """Multiply each light map into the base colour's texture, wherever their UVs allow it."""
    replace_materials(scene, lambda material: _with_light_map_merged(material, options, report))


def merge_opacity_masks(scene: Scene, options: G3dWriteOptions, report: Report) -> None:
    """Make each mask with a UV transform of its own the base colour's alpha. The image writer merges the others."""
    replace_materials(scene, lambda material: _with_mask_merged(material, options, report))


def _with_light_map_merged(material: Material, options: G3dWriteOptions, report: Report) -> Material:
    light_map = material.textures.get(Role.LIGHTMAP)
    if light_map is None:
        return material
    base = material.textures.get(Role.BASE_COLOR)
    textures = textures_without(material, Role.LIGHTMAP)
    if base is None:
        textures[Role.BASE_COLOR] = light_map
        color = as_color(np.multiply(material.base_color, material.lightmap_gain))
        return replace(material, base_color=color, lightmap_gain=1.0, textures=textures, uses_image_alpha=False)

    tile = None if options.textures == "NAMES" else common_tile(base, light_map)
    if tile is None:
        report.warn("A light map texture with its own UVs will not show in libGDX's default shader", material)
        return material
    pixels = combined(tile.base_pixels, tile.other_pixels, lambda color, light: color * light * material.lightmap_gain)
    textures[Role.BASE_COLOR] = with_pixels(tile.texture, pixels)
    return replace(material, lightmap_gain=1.0, textures=textures)


def _with_mask_merged(material: Material, options: G3dWriteOptions, report: Report) -> Material:
    mask = material.textures.get(Role.OPACITY)
    base = material.textures.get(Role.BASE_COLOR)
    if not material.blended or mask is None or base is None:
        return material
    has_same_uvs = replace(mask, image=base.image, channel=base.channel) == base
    if has_same_uvs:
        return material

    tile = None if options.textures == "NAMES" else common_tile(base, mask)
    if tile is None:
        report.warn(
            "The opacity texture will follow the color texture's mapping", material, remedy="Give both the same mapping"
        )
        return material
    pixels = tile.base_pixels
    pixels[..., 3] = tile.other_pixels[..., CHANNELS.index(mask.channel)]
    textures = textures_without(material, Role.OPACITY)
    textures[Role.BASE_COLOR] = with_pixels(tile.texture, pixels)
    return replace(material, textures=textures, uses_image_alpha=True)


def with_pixels(texture: Texture, pixels: Array) -> Texture:
    return replace(texture, image=Image(texture.image.path, pixels=lambda: pixels))


def common_tile(base: Texture, other: Texture) -> CommonTile | None:
    """None if the two textures have no common tile of a reasonable size, or if an image cannot be decoded."""
    scales = np.array([base.scale, other.scale], float)
    if base.uv_set != other.uv_set or not scales.all():
        return None
    tile_scale = np.abs(scales).min(axis=0)
    repeats = scales / tile_scale
    if np.abs(repeats - np.rint(repeats)).max() > INTEGER_TOLERANCE:
        return None
    try:
        images = [decode(base.image), decode(other.image)]
    except ImageError:
        return None
    sizes = np.array([(image.shape[1], image.shape[0]) for image in images])
    tile_size = np.rint(sizes * np.abs(repeats)).max(axis=0)
    if tile_size.max() > max(MAX_MERGED_SIDE, sizes.max()):
        return None
    texture = replace(base, offset=(0.0, 0.0), scale=(float(tile_scale[0]), float(tile_scale[1])))
    base_pixels = _tiled(images[0], base.offset, repeats[0], tile_size)
    other_pixels = _tiled(images[1], other.offset, repeats[1], tile_size)
    return CommonTile(texture, base_pixels, other_pixels)


def _tiled(pixels: Array, offset: tuple[float, float], repeats: Array, size: Array) -> Array:
    """The image repeated over a tile of `size` (width, height), with nearest-neighbour sampling."""
    height, width = pixels.shape[:2]
    u = offset[0] + repeats[0] * (np.arange(size[0]) + 0.5) / size[0]
    v = offset[1] + repeats[1] * (np.arange(size[1]) + 0.5) / size[1]
    columns = np.floor(u * width).astype(int) % width
    rows_from_bottom = np.floor(v * height).astype(int) % height
    return pixels[::-1][rows_from_bottom[::-1]][:, columns]
