"""Between a Principled material, whose light adds up in linear values, and libGDX, which adds up sRGB numbers:

    diffuse * (ambient + light * N.L)  +  specular * light * N.L * (N.H)^shininess  +  emissive

The two are made to agree in the dark, under a full light from straight ahead, and in the middle of the highlight.
"""

import numpy as np
from numpy.typing import ArrayLike

from ...geometry.colors import to_linear, to_srgb
from ...model.material import Material, Role
from ...model.types import Array, as_color
from .material_values import split_specular, to_shininess

FULL_REFLECTANCE = 0.08  # of a surface that is no metal, at a Specular IOR Level of 1
TYPICAL_TEXEL = 0.25  # linear; stands for a texture's pixels
KNEE = 4  # the higher, the later a bright highlight bends away from its true value
LEAST_HEADROOM = 1e-24
# A highlight that is this wide and this bright covers the whole lit side.
VEIL_SHININESS = 1.0
VEIL_SPECULAR = 0.25


def diffuse_color(material: Material) -> Array:
    """What a full light adds to the emissive colour."""
    glow = _even_glow(material)
    return to_srgb(material.base_color + glow) - to_srgb(glow)


def set_diffuse_color(material: Material, diffuse: Array) -> None:
    """The inverse of `diffuse_color`, for a material that has its emission. Emission lifts no colour past white."""
    glow = _even_glow(material)
    base_color = to_linear(diffuse + to_srgb(glow)) - glow
    brightest = np.maximum(to_linear(diffuse), 1)
    material.base_color = as_color(np.minimum(base_color, brightest))


def _even_glow(material: Material) -> Array:
    """The emission, unless a texture of its own confines it to places that the diffuse colour knows nothing of."""
    glow_texture = material.textures.get(Role.EMISSION)
    if glow_texture is None or glow_texture == material.textures.get(Role.BASE_COLOR):
        return np.maximum(material.emission, 0.0)
    return np.zeros(3)


def specular_color(material: Material) -> Array:
    """What the middle of the highlight adds to the lit surface. A metal stays diffuse, for lack of reflections."""
    surface = _surface(material)
    dielectric = FULL_REFLECTANCE * material.specular * np.array(material.specular_color)
    metal_color = np.multiply(material.base_color, _texel(material))
    reflectance = dielectric + material.metallic * (metal_color - dielectric)
    peak = surface - material.metallic * metal_color + reflectance * _peak_gain(material.roughness)
    rise = np.maximum(to_srgb(peak) - to_srgb(surface), 0)
    # The engine stops at 1. Nearing that smoothly lets an import find the level again.
    return rise / (1 + rise**KNEE) ** (1 / KNEE)


def set_specular_color(material: Material, specular: Array) -> None:
    """The inverse of `specular_color`, for a material that has all its other values. Blender's level stops at 1."""
    surface = _surface(material)
    specular = np.clip(specular, 0, 1)
    rise = specular / np.maximum(1 - specular**KNEE, LEAST_HEADROOM) ** (1 / KNEE)
    added_light = np.where(rise > 0, to_linear(to_srgb(surface) + rise) - surface, 0)
    levels = added_light / (_peak_gain(material.roughness) * FULL_REFLECTANCE)
    strength, tint = split_specular(levels)
    if strength[0] > 1:  # the channels run into the limit one by one, as they do on the screen
        _, tint = split_specular(np.minimum(levels, 1))
    material.specular = min(float(strength[0]), 1.0)
    material.specular_color = as_color(tint)


def _texel(material: Material) -> float:
    return TYPICAL_TEXEL if Role.BASE_COLOR in material.textures else 1.0


def _surface(material: Material) -> Array:
    """The linear colour under a full light, without the highlight."""
    return np.multiply(material.base_color, _texel(material)) + _even_glow(material)


def _peak_gain(roughness: float) -> float:
    """The middle of a GGX highlight is 1 / (4 roughness^4) times the reflectance, here as far as shininess goes."""
    return float(to_shininess(roughness) + 2) / 8


def is_veiled(specular: ArrayLike, shininess: float) -> bool:
    """Whether the highlight lies over the surface like a white veil. libGDX takes a shininess of 0 for 20."""
    return bool(0 < shininess <= VEIL_SHININESS and np.max(specular) > VEIL_SPECULAR)
