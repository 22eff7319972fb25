"""Converting between a Principled material's highlight and StandardMaterial's, which is added in sRGB values:

    specular map * light * (N.H) ^ (100 * glossiness map)

Glossiness is one minus roughness. The specular map is what the middle of the highlight adds to the lit surface.
"""

import numpy as np
from numpy.typing import ArrayLike

from ....geometry.colors import to_linear, to_srgb
from ....model.material import Material, Role
from ....model.types import Array

FULL_EXPONENT = 100  # StandardMaterial's default `glossiness`
FULL_REFLECTANCE = 0.08  # of a non-metal, at a Specular IOR Level of 1
TYPICAL_TEXEL = 0.25  # the linear value that is assumed for a base colour texture
# The engine adds a highlight even where a surface faces away from the light, so one that is wider than this fades out.
WIDE_EXPONENT = 10
# `check` reports a highlight with at most this glossiness, and a specular map above this.
VEIL_GLOSSINESS = 0.35
VEIL_SPECULAR = 0.5


def typical_color(material: Material) -> Array:
    texel = TYPICAL_TEXEL if Role.BASE_COLOR in material.textures else 1.0
    return np.clip(material.base_color, 0, 1) * texel


def specular_color(base: Array, roughness: ArrayLike, level: ArrayLike, metallic: float = 0.0) -> Array:
    """The specular map's sRGB values (..., 3). `level` is the Specular IOR Level times the Specular Tint.

    A metal keeps its diffuse colour, since the engine has no reflections.
    """
    reflectance = (1 - metallic) * FULL_REFLECTANCE * np.asarray(level) + metallic * base
    peak = (1 - metallic) * base + reflectance * _peak_gain(roughness)
    return np.clip(to_srgb(peak) - to_srgb(base), 0, 1)


def specular_level(base: Array, roughness: float, specular: Array) -> Array:
    """The inverse of `specular_color` for a non-metal, up to Blender's limit of 1."""
    added_light = np.maximum(to_linear(to_srgb(base) + specular) - base, 0) * (specular > 0)
    return np.minimum(added_light / np.maximum(FULL_REFLECTANCE * _peak_gain(roughness), 1e-6), 1)


def _peak_gain(roughness: ArrayLike) -> Array:
    """The peak of a GGX highlight over the reflectance. Where the engine's is wider, it spreads the same light."""
    roughness = np.clip(roughness, 1e-3, 1)
    exponent = FULL_EXPONENT * (1 - roughness)
    gain = np.minimum(1 / (4 * roughness**4), (exponent + 2) / 8)
    return gain * np.minimum(exponent / WIDE_EXPONENT, 1)
