"""The step that makes a glowing material's images add up in libGDX, which adds sRGB values, as they do in Blender."""

from dataclasses import replace
from pathlib import PurePath

import numpy as np

from ....geometry.colors import to_linear, to_srgb
from ....geometry.steps.remap import replace_materials
from ....model.material import Image, Material, Role, Texture
from ....model.messages import Report
from ....model.scene import Scene
from ....model.types import Array, as_color
from ...images.decoding import decode
from ...images.emission import MAX_ERROR, TOO_BRIGHT
from ...images.info import ImageError
from ...images.pixels import combined, tinted
from .. import extras
from ..engine.shading import diffuse_color
from .textures import CommonTile, common_tile, with_pixels

WHITE_PIXEL = np.full((1, 1, 4), 255, np.uint8)


def fit_images_to_emission(scene: Scene, report: Report) -> None:
    """Plain colours, and the factors of images, are left to `shading.diffuse_color`."""
    replace_materials(scene, lambda material: _fitted(material, report))


def _fitted(material: Material, report: Report) -> Material:
    textures = [material.textures[role] for role in (Role.BASE_COLOR, Role.EMISSION) if role in material.textures]
    has_images = bool(textures) and not any(texture.image.missing for texture in textures)
    is_unedited = extras.unedited_lighting(material, "diffuse") is not None
    if not has_images or not any(material.emission) or material.unlit or is_unedited:
        return material
    try:
        material = _with_strength_in_image(material)
        tile = _color_and_emission(material)
    except ImageError:
        tile = None
    if tile is None:
        report.warn(TOO_BRIGHT, material)
        return material
    return _with_emission_subtracted(material, tile, report)


def _with_strength_in_image(material: Material) -> Material:
    """libGDX clamps the emissive colour at 1 before it multiplies the texture. Raises ImageError."""
    texture = material.textures.get(Role.EMISSION)
    if texture is None or max(material.emission) <= 1:
        return material
    pixels = tinted(decode(texture.image), as_color(np.maximum(material.emission, 1)), opacity=1)
    textures = material.textures | {Role.EMISSION: with_pixels(texture, pixels)}
    return replace(material, emission=as_color(np.minimum(material.emission, 1)), textures=textures)


def _color_and_emission(material: Material) -> CommonTile | None:
    """The pixels of both textures, or white for an absent one. None if their mappings do not fit. Raises ImageError."""
    base = material.textures.get(Role.BASE_COLOR)
    emission = material.textures.get(Role.EMISSION)
    if base is None:
        assert emission
        image = Image(f"{PurePath(emission.image.path).stem}_diffuse.png")
        return CommonTile(replace(emission, image=image), WHITE_PIXEL, decode(emission.image))
    if emission is None:
        return CommonTile(base, decode(base.image), WHITE_PIXEL)
    if replace(emission, image=base.image) == base:
        return CommonTile(base, decode(base.image), decode(emission.image))
    return common_tile(base, emission)


def _with_emission_subtracted(material: Material, tile: CommonTile, report: Report) -> Material:
    """The material with a colour image that holds what a full light adds to the emission on the screen."""

    def added_by_light(texel: Array, emission_texel: Array) -> Array:
        emission = emission_texel * material.emission
        return to_srgb(texel * material.base_color + emission) - to_srgb(emission)

    def error(texel: Array, emission_texel: Array) -> Array:
        headroom = np.maximum(1 - to_srgb(emission_texel * material.emission), 0)
        wanted = np.minimum(added_by_light(texel, emission_texel), headroom)
        drawn = np.minimum(to_srgb(texel) * diffuse_color(material), headroom)
        return to_linear(np.abs(drawn - wanted))

    if combined(tile.base_pixels, tile.other_pixels, error)[..., :3].max() <= MAX_ERROR:
        return material
    report.note("The color texture was darkened where the material glows, as libGDX adds the two on screen", material)
    # The colour that the writer gives the image depends on whether the emission shares it, which a new one does not.
    factor = np.maximum(diffuse_color(_with_color_texture(material, with_pixels(tile.texture, WHITE_PIXEL))), 1e-9)
    pixels = combined(tile.base_pixels, tile.other_pixels, lambda *texels: to_linear(added_by_light(*texels) / factor))
    return _with_color_texture(material, with_pixels(tile.texture, pixels))


def _with_color_texture(material: Material, texture: Texture) -> Material:
    return replace(material, textures=material.textures | {Role.BASE_COLOR: texture})
