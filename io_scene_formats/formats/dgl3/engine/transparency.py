"""What shows through a material. The engine draws entities in file order and writes depth, so such ones come last."""

from ....geometry.colors import to_bytes
from ....model.material import Material
from ...images.alpha import alpha_source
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
    source = alpha_source(material)
    if source is None:
        return False
    role, channel = source
    texture = material.textures[role]
    info = probe(content(texture.image))
    if channel == "A" and info.kind == "png" and not info.alpha:
        return False
    try:
        return bool(decode(texture.image)[..., CHANNELS.index(channel)].min() < OPAQUE)
    except ImageError:
        return info.alpha


def drawn_too_early(see_through: list[bool]) -> list[int]:
    """Of entities that have a mesh, in file order, the positions of those that erase a solid one behind them."""
    solid = [position for position, is_clear in enumerate(see_through) if not is_clear]
    last_solid = max(solid, default=0)
    return [position for position in range(last_solid) if see_through[position]]
