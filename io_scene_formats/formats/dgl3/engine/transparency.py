"""Which materials are transparent. The engine draws entities in file order and writes depth, so these go last."""

from ....geometry.colors import to_bytes
from ....model.material import Material
from ...images.alpha import alpha_source
from ...images.decoding import decode
from ...images.info import ImageError, file_bytes, probe
from ...images.pixels import CHANNELS

OPAQUE = 255


def uses_blending(material: Material | None) -> bool:
    """Whether the material is alpha-blended or additive. It may still be opaque in every pixel."""
    return material is not None and (material.blended or material.additive)


def is_always_transparent(material: Material | None) -> bool:
    """Whether the material is transparent whatever its images contain."""
    if material is None:
        return False
    return material.additive or (material.blended and bool(to_bytes(material.opacity) < OPAQUE))


def is_transparent(material: Material | None) -> bool:
    """Whether anything shows through the material. This may decode an image."""
    if is_always_transparent(material):
        return True
    if material is None or not material.blended:
        return False
    source = alpha_source(material)
    if source is None:
        return False
    role, channel = source
    texture = material.textures[role]
    info = probe(file_bytes(texture.image))
    if channel == "A" and info.kind == "png" and not info.alpha:
        return False
    try:
        return bool(decode(texture.image)[..., CHANNELS.index(channel)].min() < OPAQUE)
    except ImageError:
        return info.alpha


def drawn_too_early(are_transparent: list[bool]) -> list[int]:
    """The positions of the transparent entities that come before an opaque one, and so erase it where they overlap.

    `are_transparent` has a value for each entity with a mesh, in file order.
    """
    opaque_positions = [position for position, transparent in enumerate(are_transparent) if not transparent]
    last_opaque = max(opaque_positions, default=0)
    return [position for position in range(last_opaque) if are_transparent[position]]
