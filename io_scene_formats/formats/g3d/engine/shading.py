"""Between a Principled material, whose light adds up in linear values, and libGDX, which adds up sRGB numbers:

    diffuse * (ambient + light * N.L)  +  specular * light * N.L * (N.H)^shininess  +  emissive

The two are made to agree in the dark, under a full light from straight ahead, and in the middle of the highlight.
This works on plain floats, a channel at a time, since numpy is slow on three numbers.
"""

from collections.abc import Sequence

from ....geometry.colors import GAMMA, LINE_END, LINE_SLOPE
from ....model.material import Material, Role
from ....model.types import BLACK, WHITE, Color, as_color
from .materials import to_shininess

FULL_REFLECTANCE = 0.08  # of a surface that is no metal, at a Specular IOR Level of 1
TYPICAL_TEXEL = 0.25  # linear; stands for a texture's pixels
KNEE = 4  # the higher, the later a bright highlight bends away from its true value
LEAST_HEADROOM = 1e-24
BRIGHTEST = 1e30  # so that no power overflows
# A highlight that is this wide and this bright covers the whole lit side.
VEIL_SHININESS = 1.0
VEIL_SPECULAR = 0.25


def srgb(value: float) -> float:
    return value * LINE_SLOPE if value <= LINE_END / LINE_SLOPE else 1.055 * (value ** (1 / GAMMA) - 1) + 1


def linear(value: float) -> float:
    return value / LINE_SLOPE if value <= LINE_END else ((min(value, BRIGHTEST) + 0.055) / 1.055) ** GAMMA


def diffuse_color(material: Material) -> list[float]:
    """What a full light adds to the emissive colour."""
    pairs = zip(material.base_color, _even_glow(material), strict=True)
    return [srgb(base + glow) - srgb(glow) for base, glow in pairs]


def set_diffuse_color(material: Material, diffuse: Sequence[float]) -> None:
    """The inverse of `diffuse_color`, for a material that has its emission. Emission lifts no colour past white."""
    channels = []
    for value, glow in zip(diffuse, _even_glow(material), strict=True):
        base = linear(value + srgb(glow)) - glow
        channels.append(min(base, max(linear(value), 1)))
    material.base_color = as_color(channels)


def _even_glow(material: Material) -> Color:
    """The emission, unless a texture of its own confines it to places that the diffuse colour knows nothing of."""
    glow_texture = material.textures.get(Role.EMISSION)
    if glow_texture is None or glow_texture == material.textures.get(Role.BASE_COLOR):
        return material.emission
    return BLACK


def specular_color(material: Material) -> list[float]:
    """What the middle of the highlight adds to the lit surface. A metal stays diffuse, for lack of reflections."""
    gain = _peak_gain(material.roughness)
    metallic = material.metallic
    channels = []
    for base, glow, tint in zip(_typical_color(material), _even_glow(material), material.specular_color, strict=True):
        reflectance = (1 - metallic) * FULL_REFLECTANCE * material.specular * tint + metallic * base
        peak = (1 - metallic) * base + glow + reflectance * gain
        rise = max(srgb(peak) - srgb(base + glow), 0)
        # The engine stops at 1. Nearing that smoothly lets an import find the level again.
        channels.append(rise / (1 + rise**KNEE) ** (1 / KNEE))
    return channels


def set_specular_color(material: Material, specular: Sequence[float]) -> None:
    """The inverse of `specular_color`, for a material that has all its other values. Blender's level stops at 1."""
    full_peak = FULL_REFLECTANCE * _peak_gain(material.roughness)
    levels = []
    for value, base, glow in zip(specular, _typical_color(material), _even_glow(material), strict=True):
        shown = min(value, 1)
        if shown > 0:
            rise = shown / max(1 - shown**KNEE, LEAST_HEADROOM) ** (1 / KNEE)
            added_light = linear(srgb(base + glow) + rise) - (base + glow)
            levels.append(min(added_light / full_peak, 1.0))
        else:
            levels.append(0.0)
    strength = max(levels)
    material.specular = strength
    material.specular_color = as_color([level / strength for level in levels]) if strength > 0 else WHITE


def _typical_color(material: Material) -> list[float]:
    texel = TYPICAL_TEXEL if Role.BASE_COLOR in material.textures else 1.0
    return [value * texel for value in material.base_color]


def _peak_gain(roughness: float) -> float:
    """The middle of a GGX highlight is 1 / (4 roughness^4) times the reflectance, here as far as shininess goes."""
    return (to_shininess(roughness) + 2) / 8


def is_veiled(specular: Sequence[float], shininess: float) -> bool:
    """Whether the highlight lies over the surface like a white veil. libGDX takes a shininess of 0 for 20."""
    return 0 < shininess <= VEIL_SHININESS and max(specular) > VEIL_SPECULAR
