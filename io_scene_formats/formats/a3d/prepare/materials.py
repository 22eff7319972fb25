"""A material's colour, glow and alpha as one image, which is all that the engine's materials start from."""

from dataclasses import replace
from functools import partial

import numpy as np

from ....model.material import Image, Material, Role, Texture
from ....model.types import BLACK, WHITE, Array, Color, as_color
from ...files.names import base_name
from ...images import pixels
from ...images.decoding import decode

MOSTLY = 0.9  # the share of its colour that a material must give off itself to count as self-lit


def glows(material: Material) -> bool:
    return max(material.emission) > 0 and not material.unlit


def is_self_lit(material: Material) -> bool:
    if not glows(material):
        return material.unlit
    glow = max(material.emission)
    base = max(material.base_color)
    emission_texture = material.textures.get(Role.EMISSION)
    glows_only_in_places = emission_texture is not None and emission_texture != material.textures.get(Role.BASE_COLOR)
    if glows_only_in_places:
        return base <= 1 - MOSTLY
    return glow >= MOSTLY * (glow + base) or min(_total(material.emission, BLACK)) >= 1


def with_glow_in_color(material: Material) -> Material:
    """A material without emission, whose base colour is the sum of the two."""
    if not glows(material):
        return material
    textures = dict(material.textures)
    emission = textures.pop(Role.EMISSION, None)
    base = textures.get(Role.BASE_COLOR)
    color = _total(material.base_color, material.emission)
    if emission and emission.image.missing:
        color = material.base_color if max(material.base_color) > 0 else color
    elif base != emission and not (base and base.image.missing):
        texture = base or emission
        assert texture
        image = Image(_name(texture.image, "glow"), pixels=partial(_summed_pixels, material))
        textures[Role.BASE_COLOR] = replace(texture, image=image)
        color = WHITE
    return replace(material, base_color=color, emission=BLACK, textures=textures)


def _total(color: Color, other: Color) -> Color:
    return as_color(np.minimum(np.add(color, other), 1))


def _summed_pixels(material: Material) -> Array:
    """Raises ImageError."""
    base = _pixels_or_white(material.textures.get(Role.BASE_COLOR))
    emission = _pixels_or_white(material.textures.get(Role.EMISSION))
    return pixels.combined(base, emission, lambda color, glow: color * material.base_color + glow * material.emission)


def _pixels_or_white(texture: Texture | None) -> Array:
    return decode(texture.image) if texture else np.full((1, 1, 4), 255, np.uint8)


def _name(image: Image, suffix: str) -> str:
    name = base_name(image.path)
    return f"{name.rpartition('.')[0] or name}_{suffix}.png"
