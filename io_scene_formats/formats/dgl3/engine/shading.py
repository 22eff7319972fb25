"""Adapting a Principled material to the engine's PBR shader, whose pixel, in sRGB numbers and without highlights, is

    emission  +  color * (ambient + light) * (1 - metallic)  +  color * ambient * specularity * metallic

Keys of the add-on's own, which the engine ignores, keep Blender's values for an import.
"""

from dataclasses import replace

import numpy as np

from ....geometry.colors import added_on_screen, to_linear, to_srgb
from ....model.material import Material, Role
from ....model.types import as_color

BASE_COLOR_KEY = "principledColor"  # in sRGB
LEVELS_KEY = "principledLevels"  # Specular IOR Level and Metallic
WORLD_KEY = "worldColor"  # in sRGB; present if ambientColor is this plus the fill
FILL_KEY = "ambientFill"  # the light of lamps that do not reach the material's surfaces
# The engine adds ambient light to an unlit surface, and darkens it by the sun's shadow map.
UNLIT_VALUES = {"ambientColor": [0.0, 0.0, 0.0, 1.0], "receiveShadows": 0}

MIN_METALLIC = 0.05  # the engine's own default is 0.01
# The roughness and the share of a metal that stays metallic. Lamps give the engine's metals only a faint highlight,
# while they light a rough metal in Blender much as they do paint.
METALLIC_SHARES = ((0.5, 0.7, 1.0), (1.0, 0.3, 0.25))


def adapted(material: Material) -> Material:
    """The material with the base color, specular level and metallic value that give its look in the engine."""
    if material.unlit:
        return material
    result = replace(material)
    has_texture = material.textures.__contains__
    if max(material.emission) > 0 and not has_texture(Role.BASE_COLOR) and not has_texture(Role.EMISSION):
        result.base_color = as_color(to_linear(added_on_screen(material.base_color, material.emission)))
    metallic = 1.0 if has_texture(Role.METALLIC) else min(material.metallic, 1.0)
    if metallic >= MIN_METALLIC and not has_texture(Role.SPECULAR):
        result.specular += (1 - material.specular) * metallic
    if metallic >= MIN_METALLIC and not any(map(has_texture, (Role.METALLIC, Role.ROUGHNESS, Role.GLOSSINESS))):
        result.metallic *= float(np.interp(material.roughness, *METALLIC_SHARES))
    return result


def shading_numbers(material: Material) -> list[float]:
    """The values that `adapted` may change."""
    return [*to_srgb(material.base_color).tolist(), float(material.specular), float(material.metallic)]
