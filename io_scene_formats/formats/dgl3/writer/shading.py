"""The values of a `.mat` file that make the engine light a material as Blender does."""

from dataclasses import replace

import numpy as np

from ....geometry.colors import to_bytes, to_srgb
from ....model.material import Image, Material, Role, Texture
from ....model.types import Array, Color, Values
from ...images import pixels
from ...images.decoding import decode
from ..engine import shading
from ..engine.shading import BASE_COLOR_KEY, FILL_KEY, LEVELS_KEY, UNLIT_VALUES, WORLD_KEY
from ..extras import ambient_light, follows_world, has_engine_values, keeps_shadeless_values, material_extras

COLOR_DECIMALS = 6  # so that a colour that went to linear and through Blender's 32 bits comes back as it was typed
FILL_TOLERANCE = 0.05  # an imported fill stays while the new one is this close, as it is worked out from samples


def ambient_values(material: Material, world: Color | None, fill: Array | None) -> Values:
    """The keys for the material's ambient light, or none if its properties set that light."""
    if material.unlit:
        return {} if keeps_shadeless_values(material) else UNLIT_VALUES
    if not follows_world(material):
        return {}
    color = ambient_light(material, world)
    fill = np.zeros(3) if fill is None else fill
    imported = material_extras(material).get("ambient")
    if imported and np.allclose(imported[WORLD_KEY][:3], color, atol=1e-5):
        imported_fill = imported.get(FILL_KEY, [0, 0, 0])[:3]
        if np.allclose(imported_fill, fill, atol=FILL_TOLERANCE):
            return imported
    values = {"ambientColor": _rgba(color + fill), WORLD_KEY: _rgba(color)}
    return values | {FILL_KEY: _rgba(fill)} if fill.any() else values


def _rgba(color: Array) -> list[float]:
    return [*color.round(COLOR_DECIMALS).tolist(), 1.0]


def for_engine(material: Material) -> tuple[Material, Values]:
    """The material as the engine needs it, and the keys from which an import restores it."""
    if has_engine_values(material):
        return material, {}
    result = shading.adapted(material)
    originals: Values = {}
    if not np.array_equal(result.base_color, material.base_color):
        originals[BASE_COLOR_KEY] = _rgba(to_srgb(material.base_color))
    if (result.specular, result.metallic) != (material.specular, material.metallic):
        originals[LEVELS_KEY] = [float(material.specular), float(material.metallic)]
    return _with_metal_in_specular_map(result), originals


def _with_metal_in_specular_map(material: Material) -> Material:
    """Raise the specular map to 1 where the surface is metal, as `adapted` does with a number."""
    specular = material.textures.get(Role.SPECULAR)
    metallic = material.textures.get(Role.METALLIC)
    if specular is None or specular.image.missing or material.metallic < shading.MIN_METALLIC or material.unlit:
        return material

    def raised() -> Array:
        levels = _grey(specular, material.specular)
        metal = np.full((1, 1, 4), to_bytes(material.metallic))
        if metallic and not metallic.image.missing:
            metal = _grey(metallic, material.metallic)
        return np.maximum(*pixels.at_common_size(levels, metal))

    texture = replace(specular, image=Image(specular.image.path, pixels=raised), channel="R")
    return replace(material, specular=1.0, textures=material.textures | {Role.SPECULAR: texture})


def _grey(texture: Texture, factor: float) -> Array:
    return pixels.grey(decode(texture.image), texture.channel, factor, invert=False)
