"""Putting a texture's mean value in its place, for engines that have no such texture."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

from ...model.material import Material, Role
from .decoding import decode
from .info import ImageError
from .pixels import CHANNELS

# The roles whose mean is a useful constant.
AVERAGED_ROLES = (Role.GLOSSINESS, Role.ROUGHNESS, Role.METALLIC, Role.SPECULAR)


def with_mean_values(material: Material, roles: Collection[str]) -> Material:
    """The material with the mean of each of these textures in its constants. The textures stay, to be warned of."""
    values = {}
    for role in AVERAGED_ROLES:
        if role not in roles or role not in material.textures:
            continue
        texture = material.textures[role]
        with suppress(ImageError):
            mean = float(decode(texture.image)[..., CHANNELS.index(texture.channel)].mean()) / 255
            if role == Role.GLOSSINESS:
                values["roughness"] = 1 - mean
            else:
                values[role.value] = getattr(material, role) * mean
    return replace(material, **values) if values else material  # type: ignore[arg-type]  # all are floats
