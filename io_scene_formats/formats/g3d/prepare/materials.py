"""Rewriting materials into what G3D can say: one image for colour and alpha, and emission in place of unlit."""

from dataclasses import replace

import numpy as np

from ....model.animation import MaterialTrack
from ....model.material import Image, Material, Role, Texture
from ....model.messages import Report
from ....model.scene import Scene
from ....model.types import BLACK, Array, as_color
from ...images.decoding import decode
from ...images.info import ImageError
from ...images.pixels import CHANNELS, combined
from ..extras.material_values import current_properties
from ..options import G3dWriteOptions

LARGEST_FOLDED_SIDE = 4096
WHOLE_TOLERANCE = 1e-4


def fit_materials(scene: Scene, options: G3dWriteOptions, report: Report) -> None:
    """Give the scene's nodes and clips new materials where need be."""
    replacements: dict[Material, Material] = {}
    for material in scene.materials():
        fitted = _fitted(material, report, writes_images=options.textures != "NAMES")
        if fitted is not material:
            replacements[material] = fitted
    if not replacements:
        return
    for node in scene.nodes:
        node.materials = [material and replacements.get(material, material) for material in node.materials]
    scene.spare_materials = [replacements.get(material, material) for material in scene.spare_materials]
    for clip in scene.clips:
        clip.materials = [_retargeted(track, replacements) for track in clip.materials]


def _retargeted(track: MaterialTrack, replacements: dict[Material, Material]) -> MaterialTrack:
    material = replacements.get(track.material, track.material)
    became_emission = track.material.unlit and not material.unlit and track.channel == "base_color"
    return replace(track, material=material, channel="emission" if became_emission else track.channel)


def _fitted(material: Material, report: Report, *, writes_images: bool) -> Material:
    properties = current_properties(material)
    if len(properties) < len(material.properties):
        material = replace(material, properties=properties)
    if Role.LIGHTMAP in material.textures:
        material = _with_light_map_folded(material, report, writes_images=writes_images)
    if material.blended and Role.OPACITY in material.textures:
        material = _with_mask_folded(material, report, writes_images=writes_images)
    if material.unlit and not material.vertex_colors:  # the engine multiplies only the lit colour by those
        material = _as_emission(material)
    return material


def _as_emission(material: Material) -> Material:
    """The image stays the diffuse texture too, since alpha comes from there."""
    textures = _without(material, Role.EMISSION, Role.SPECULAR_COLOR)
    if Role.BASE_COLOR in textures:
        textures[Role.EMISSION] = textures[Role.BASE_COLOR]
    glow = material.base_color
    return replace(material, unlit=False, base_color=BLACK, emission=glow, specular=0, metallic=0, textures=textures)


def _without(material: Material, *roles: Role) -> dict[str, Texture]:
    return {role: texture for role, texture in material.textures.items() if role not in roles}


def _with_light_map_folded(material: Material, report: Report, *, writes_images: bool) -> Material:
    """The engine ignores AMBIENT textures, so a light map goes into the diffuse one wherever it can."""
    light_map = material.textures[Role.LIGHTMAP]
    base = material.textures.get(Role.BASE_COLOR)
    textures = _without(material, Role.LIGHTMAP)
    if base is None:
        textures[Role.BASE_COLOR] = light_map
        color = as_color(np.multiply(material.base_color, material.lightmap_gain))
        return replace(material, base_color=color, lightmap_gain=1.0, textures=textures, uses_image_alpha=False)

    overlay = _overlaid(base, light_map) if writes_images else None
    if overlay is None:
        report.warn("libGDX's default shader shows no light map texture that has its own UVs", material.name)
        return material
    frame, pixels, light = overlay
    pixels = combined(pixels, light, lambda color, light: color * light * material.lightmap_gain)
    textures[Role.BASE_COLOR] = replace(frame, image=_new_image(base.image, pixels))
    return replace(material, lightmap_gain=1.0, textures=textures)


def _with_mask_folded(material: Material, report: Report, *, writes_images: bool) -> Material:
    """A mask that lies just as the base colour's image does is left to the image writer."""
    mask = material.textures[Role.OPACITY]
    base = material.textures.get(Role.BASE_COLOR)
    if base is None or replace(mask, image=base.image, channel=base.channel) == base:
        return material
    overlay = _overlaid(base, mask) if writes_images else None
    if overlay is None:
        report.warn("Opacity textures with a mapping of their own follow the colour texture's", material.name)
        return material
    frame, pixels, mask_pixels = overlay
    pixels[..., 3] = mask_pixels[..., CHANNELS.index(mask.channel)]
    textures = _without(material, Role.OPACITY)
    textures[Role.BASE_COLOR] = replace(frame, image=_new_image(base.image, pixels))
    return replace(material, textures=textures, uses_image_alpha=True)


def _new_image(original: Image, pixels: Array) -> Image:
    return Image(original.path, pixels=lambda: pixels)


def _overlaid(first: Texture, second: Texture) -> tuple[Texture, Array, Array] | None:
    """A mapping in which both textures repeat, and the pixels of each there. None if there is no such tile."""
    scales = np.array([first.scale, second.scale], float)
    if first.uv_set != second.uv_set or not scales.all():
        return None
    tile_scale = np.abs(scales).min(axis=0)
    repeats = scales / tile_scale
    if np.abs(repeats - np.rint(repeats)).max() > WHOLE_TOLERANCE:
        return None
    try:
        images = [decode(first.image), decode(second.image)]
    except ImageError:
        return None
    sizes = np.array([(image.shape[1], image.shape[0]) for image in images])
    tile_size = np.rint(sizes * np.abs(repeats)).max(axis=0)
    if tile_size.max() > max(LARGEST_FOLDED_SIDE, sizes.max()):
        return None
    frame = replace(first, offset=(0.0, 0.0), scale=(float(tile_scale[0]), float(tile_scale[1])))
    first_pixels = _tiled(images[0], first.offset, repeats[0], tile_size)
    second_pixels = _tiled(images[1], second.offset, repeats[1], tile_size)
    return frame, first_pixels, second_pixels


def _tiled(pixels: Array, offset: tuple[float, float], repeats: Array, size: Array) -> Array:
    """The image's nearest pixel for each of a tile's, which is `size` wide and high."""
    height, width = pixels.shape[:2]
    u = offset[0] + repeats[0] * (np.arange(size[0]) + 0.5) / size[0]
    v = offset[1] + repeats[1] * (np.arange(size[1]) + 0.5) / size[1]
    columns = np.floor(u * width).astype(int) % width
    rows_from_bottom = np.floor(v * height).astype(int) % height
    return pixels[::-1][rows_from_bottom[::-1]][:, columns]
