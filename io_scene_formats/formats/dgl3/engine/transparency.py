"""What shows through a material. The engine draws entities in file order and writes depth, so such ones come last."""

from dataclasses import replace

import numpy as np

from ....geometry.colors import to_bytes
from ....model.material import Image, Material, Role, Texture
from ....model.types import Array
from ...images.decoding import decode
from ...images.info import ImageError, content, probe
from ...images.pixels import CHANNELS

OPAQUE = 255


def blends(material: Material | None) -> bool:
    """Whether the material may be see-through, as far as can be told without its pixels."""
    return material is not None and (material.blended or material.additive)


def is_clear_all_over(material: Material | None) -> bool:
    """Whether it is see-through whatever its images hold."""
    if material is None:
        return False
    return material.additive or (material.blended and bool(to_bytes(material.opacity) < OPAQUE))


def is_see_through(material: Material | None) -> bool:
    if is_clear_all_over(material):
        return True
    if material is None or not material.blended:
        return False
    texture = _alpha_texture(material)
    if texture is None:
        return False
    info = probe(content(texture.image))
    if texture.channel == "A" and info.kind == "png" and not info.alpha:
        return False
    try:
        return bool(_levels(texture).min() < OPAQUE)
    except ImageError:
        return info.alpha


def drawn_too_early(see_through: list[bool]) -> list[int]:
    """Of entities that have a mesh, in file order, the positions of those that erase a solid one behind them."""
    solid = [position for position, is_clear in enumerate(see_through) if not is_clear]
    last_solid = max(solid, default=0)
    return [position for position in range(last_solid) if see_through[position]]


def without_cutoff(material: Material) -> Material:
    """A material that looks the same with no alpha test, which the format lacks: what would fail it is made clear."""
    cutoff = material.alpha_cutoff
    if cutoff is None or not material.blended:
        return material
    texture = _alpha_texture(material)
    if texture is None:
        return material if material.opacity > cutoff else replace(material, opacity=0.0)

    def mask_pixels() -> Array:
        levels = np.arange(OPAQUE + 1, dtype=np.uint8)
        passing_levels = np.where(levels / OPAQUE * material.opacity > cutoff, levels, 0)
        return np.repeat(passing_levels[_levels(texture)][..., None], len(CHANNELS), axis=2)

    mask = replace(texture, image=Image(texture.image.path, pixels=mask_pixels), channel="A")
    return replace(material, textures={**material.textures, Role.OPACITY: mask})


def _alpha_texture(material: Material) -> Texture | None:
    """The image and channel that a blended material's opacity is multiplied by."""
    mask = material.textures.get(Role.OPACITY)
    if mask and not mask.image.missing:
        return mask
    base = material.textures.get(Role.BASE_COLOR)
    if base and material.uses_image_alpha and not base.image.missing:
        return replace(base, channel="A")
    return None


def _levels(texture: Texture) -> Array:
    """Raises ImageError."""
    return decode(texture.image)[..., CHANNELS.index(texture.channel)]
