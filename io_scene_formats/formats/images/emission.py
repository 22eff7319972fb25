"""Adds a material's emission to its base colour, for the engines that have no emission."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...model.material import Image, Material, Role, Texture
from ...model.types import BLACK, WHITE, Array, Color, as_color
from ..files.names import base_name
from . import pixels
from .decoding import decode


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
        image = Image(_summed_image_name(texture.image), pixels=partial(_summed_pixels, material))
        textures[Role.BASE_COLOR] = replace(texture, image=image)
        color = WHITE
    return replace(material, base_color=color, emission=BLACK, textures=textures)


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


def _summed_image_name(image: Image) -> str:
    name = base_name(image.path)
    return f"{name.rpartition('.')[0] or name}_glow.png"
