"""Converting between a Principled material, which adds light in linear values, and libGDX, which adds sRGB values:

    diffuse * (ambient + light * N.L)  +  specular * light * N.L * (N.H)^shininess  +  emissive

The two are made to agree in the dark, under a full light from straight ahead, and in the middle of the highlight.
This works on plain floats, a channel at a time, since numpy is slow on three numbers.
"""

from collections.abc import Sequence

from ....geometry.colors import GAMMA, LINEAR_LIMIT, LINEAR_SLOPE
from ....model.material import Material, Role
from ....model.types import BLACK, WHITE, Color, as_color
from .materials import to_shininess

FULL_REFLECTANCE = 0.08  # of a non-metal, at a Specular IOR Level of 1
TYPICAL_TEXEL = 0.25  # the linear value that is assumed for a texture's pixels
CLAMP_EXPONENT = 4  # of the soft clamp on highlights: the higher it is, the closer to 1 the clamp sets in
MIN_HEADROOM = 1e-24
MAX_SRGB = 1e30  # so that no power overflows
# A highlight with at most this shininess, and a specular colour above this, covers the whole lit side.
WIDE_HIGHLIGHT_SHININESS = 1.0
WIDE_HIGHLIGHT_SPECULAR = 0.25


def channel_to_srgb(value: float) -> float:
    return value * LINEAR_SLOPE if value <= LINEAR_LIMIT / LINEAR_SLOPE else 1.055 * (value ** (1 / GAMMA) - 1) + 1


def channel_to_linear(value: float) -> float:
    return value / LINEAR_SLOPE if value <= LINEAR_LIMIT else ((min(value, MAX_SRGB) + 0.055) / 1.055) ** GAMMA


def diffuse_color(material: Material) -> list[float]:
    """libGDX's diffuse colour: the sRGB amount that a full light adds to the emissive colour."""
    pairs = zip(material.base_color, _uniform_emission(material), strict=True)
    return [channel_to_srgb(base + emission) - channel_to_srgb(emission) for base, emission in pairs]


def set_diffuse_color(material: Material, diffuse: Sequence[float]) -> None:
    """The inverse of `diffuse_color`. It uses the material's emission, but never to raise the base colour past 1."""
    channels = []
    for value, emission in zip(diffuse, _uniform_emission(material), strict=True):
        base = channel_to_linear(value + channel_to_srgb(emission)) - emission
        channels.append(min(base, max(channel_to_linear(value), 1)))
    material.base_color = as_color(channels)


def _uniform_emission(material: Material) -> Color:
    """The emission, or black if it has a texture of its own, since it then varies apart from the base colour."""
    emission_texture = material.textures.get(Role.EMISSION)
    if emission_texture is None or emission_texture == material.textures.get(Role.BASE_COLOR):
        return material.emission
    return BLACK


def specular_color(material: Material) -> list[float]:
    """libGDX's specular colour: the sRGB amount that the middle of the highlight adds to the lit surface.

    A metal keeps its diffuse colour, since libGDX has no reflections.
    """
    gain = _peak_gain(material.roughness)
    metallic = material.metallic
    channels = []
    inputs = zip(_typical_color(material), _uniform_emission(material), material.specular_color, strict=True)
    for base, emission, tint in inputs:
        reflectance = (1 - metallic) * FULL_REFLECTANCE * material.specular * tint + metallic * base
        peak = (1 - metallic) * base + emission + reflectance * gain
        highlight = max(channel_to_srgb(peak) - channel_to_srgb(base + emission), 0)
        # libGDX clamps at 1. A soft clamp can be inverted, so an import finds the specular level again.
        channels.append(highlight / (1 + highlight**CLAMP_EXPONENT) ** (1 / CLAMP_EXPONENT))
    return channels


def set_specular_color(material: Material, specular: Sequence[float]) -> None:
    """The inverse of `specular_color`. It uses the material's other values. Blender's specular level is at most 1."""
    full_peak = FULL_REFLECTANCE * _peak_gain(material.roughness)
    levels = []
    for value, base, emission in zip(specular, _typical_color(material), _uniform_emission(material), strict=True):
        clamped = min(value, 1)
        if clamped > 0:
            highlight = clamped / max(1 - clamped**CLAMP_EXPONENT, MIN_HEADROOM) ** (1 / CLAMP_EXPONENT)
            added_light = channel_to_linear(channel_to_srgb(base + emission) + highlight) - (base + emission)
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
    """The peak of a GGX highlight over the reflectance: 1 / (4 roughness^4), within the limits of shininess."""
    return (to_shininess(roughness) + 2) / 8


def has_wide_highlight(specular: Sequence[float], shininess: float) -> bool:
    """Whether the highlight whitens the whole lit side. A shininess of 0 does not, as libGDX replaces it with 20."""
    return 0 < shininess <= WIDE_HIGHLIGHT_SHININESS and max(specular) > WIDE_HIGHLIGHT_SPECULAR
