"""A blended material's alpha: which texture supplies it, and baking an alpha test into it for formats without one."""

from dataclasses import replace

import numpy as np

from ...model.material import Image, Material, Role, Texture
from ...model.types import Array
from .decoding import decode
from .info import ImageError
from .pixels import CHANNELS, LEVELS


def alpha_source(material: Material) -> tuple[Role, str] | None:
    """The role of the texture, and its channel, that a blended material's opacity is multiplied by."""
    mask = material.textures.get(Role.OPACITY)
    if mask and not mask.image.missing:
        return Role.OPACITY, mask.channel
    base = material.textures.get(Role.BASE_COLOR)
    if base and material.uses_image_alpha and not base.image.missing:
        return Role.BASE_COLOR, "A"
    return None


def with_cutoff_applied(material: Material) -> Material:
    """A material that looks the same without an alpha test: whatever would fail it gets an alpha of 0."""
    if not material.blended or material.alpha_cutoff is None:
        return material
    source = alpha_source(material)
    if source is None:
        return material if material.opacity > material.alpha_cutoff else replace(material, opacity=0.0)
    role, channel = source
    if not _can_decode(material.textures[role].image):  # the image writer then copies it or warns of it
        return material
    levels = np.where(LEVELS * material.opacity > material.alpha_cutoff, np.arange(256), 0).astype(np.uint8)
    return replace(
        material, textures=material.textures | {role: _with_levels(material.textures[role], channel, levels)}
    )


def _can_decode(image: Image) -> bool:
    if image.pixels:
        return True
    try:
        decode(image)
    except ImageError:
        return False
    return True


def _with_levels(texture: Texture, channel: str, levels: Array) -> Texture:
    """The texture with one channel mapped through `levels`. The image keeps its path: games find images by name."""

    def pixels() -> Array:
        result = decode(texture.image).copy()
        column = CHANNELS.index(channel)
        result[..., column] = levels[result[..., column]]
        return result

    return replace(texture, image=replace(texture.image, pixels=pixels, data=None, source=None))
