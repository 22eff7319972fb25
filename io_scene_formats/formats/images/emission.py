"""Moving a material's emission into or out of its base color, for engines that lack emission or add it on screen."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...geometry.colors import added_on_screen, to_linear, to_srgb
from ...model.material import Image, Material, Role, Texture
from ...model.types import BLACK, WHITE, Array, Color, as_color
from ..files.names import base_name
from . import pixels
from .decoding import decode

MAX_ERROR = 8  # of 255 on the screen; up to this, a material keeps its own color image
DARKENED = "_minus_glow"  # in the name of a darkened image
TOO_BRIGHT = "The material will be too bright wherever it has both color and emission"


def with_emission_in_color(material: Material) -> Material:
    """The material without emission, and with the sum of its base colour and emission as its base colour."""
    if material.unlit or max(material.emission) <= 0:
        return material
    textures = dict(material.textures)
    emission = textures.pop(Role.EMISSION, None)
    base = textures.get(Role.BASE_COLOR)
    color = _clipped_sum(material.base_color, material.emission)
    if emission and emission.image.missing:
        color = material.base_color if max(material.base_color) > 0 else color
    elif base != emission and not (base and base.image.missing):
        texture = base or emission
        assert texture
        image = Image(_image_name(texture.image, "_glow"), pixels=partial(_summed_pixels, material))
        textures[Role.BASE_COLOR] = replace(texture, image=image)
        color = WHITE
    return replace(material, base_color=color, emission=BLACK, textures=textures)


def with_darkened_color_image(material: Material) -> Material:
    """For an engine that adds emission in sRGB: the material with an image of what a full light adds to the emission.

    A material without images, or whose own are nearly right, is returned as it is. Raises ImageError.
    """
    base = material.textures.get(Role.BASE_COLOR)
    emission = material.textures.get(Role.EMISSION)
    texture = base or emission
    if texture is None or material.unlit or max(material.emission) <= 0:
        return material
    if emission and emission.uv_set != texture.uv_set:  # their texels do not lie on each other
        return material

    def darkened(base_texels: Array, emission_texels: Array) -> Array:
        return to_linear(added_on_screen(base_texels * material.base_color, emission_texels * material.emission))

    def error(base_texels: Array, emission_texels: Array) -> Array:
        color = base_texels * material.base_color
        glow = emission_texels * material.emission
        drawn = np.minimum(to_srgb(color) + to_srgb(glow), 1)
        return to_linear(drawn - np.minimum(to_srgb(color + glow), 1))

    layers = _pixels_or_white(base), _pixels_or_white(emission)
    if pixels.combined(*layers, error)[..., :3].max() <= MAX_ERROR:
        return material
    image = Image(_image_name(texture.image, DARKENED), pixels=partial(pixels.combined, *layers, darkened))
    textures = material.textures | {Role.BASE_COLOR: replace(texture, image=image)}
    return replace(material, base_color=WHITE, textures=textures)


def _clipped_sum(color: Color, other: Color) -> Color:
    return as_color(np.minimum(np.add(color, other), 1))


def _summed_pixels(material: Material) -> Array:
    """The base colour plus the emission, each times its texture. Raises ImageError."""
    base = _pixels_or_white(material.textures.get(Role.BASE_COLOR))
    emission = _pixels_or_white(material.textures.get(Role.EMISSION))

    def summed(base_texels: Array, emission_texels: Array) -> Array:
        return base_texels * material.base_color + emission_texels * material.emission

    return pixels.combined(base, emission, summed)


def _pixels_or_white(texture: Texture | None) -> Array:
    return decode(texture.image) if texture else np.full((1, 1, 4), 255, np.uint8)


def _image_name(image: Image, suffix: str) -> str:
    name = base_name(image.path)
    return f"{name.rpartition('.')[0] or name}{suffix}.png"
