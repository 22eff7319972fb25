"""From the keys of a `.mat` file to the model's material. The file's colours are sRGB, and the model's linear.

Keys without a counterpart become the material's properties. A number or colour that a texture replaces goes to the
extras, so that it comes back with the texture.
"""

from collections.abc import Callable

import numpy as np

from ....geometry.colors import to_linear
from ....model.material import SPHERE_MAP, Image, Material, Role, Texture
from ....model.messages import Report
from ....model.types import WHITE, Values, as_color
from ...files.names import base_name
from ...images.info import content, probe
from ...images.paths import solid_image_bytes
from ..engine.materials import (
    COLOR_TEXTURES,
    COLORS,
    FOR_MIRRORS,
    HEIGHT_MAP,
    KEPT_TEXTURES,
    NUMBERS,
    READ_AS_SRGB,
    SWITCHES,
    TEXTURE_KEYS,
    UNMIRRORED_NORMALS,
    tidied,
)


def to_material(name: str, stored: Values, find_image: Callable[[str], Image], report: Report) -> Material:
    """Each step takes the keys that it understands out of the values, and the rest become properties."""
    values = tidied(stored, name, report)
    values.pop("name", None)
    material = Material(name, extras={"dgl3": {READ_AS_SRGB: True}})
    images = _take_images(values, find_image)
    if UNMIRRORED_NORMALS in images and "normalTexture" in images:
        images["normalTexture"] = images[UNMIRRORED_NORMALS]
        material.extras["dgl3"][FOR_MIRRORS] = True
    if "normalTexture" in images:
        material.extras["dgl3"][HEIGHT_MAP] = file_name(images["normalTexture"])
    for key, role in COLOR_TEXTURES.items():
        if key in images:
            material.textures[role] = Texture(images[key])
    for key in KEPT_TEXTURES:
        if key in images:
            material.textures[f"dgl3.{key}"] = Texture(images[key])
    _take_colors(values, material)
    _take_numbers(values, images, material)
    for key, attribute in SWITCHES.items():
        setattr(material, attribute, bool(values.pop(key, 0)))
    if "diffuseTexture" in images:
        material.blended = probe(content(images["diffuseTexture"])).alpha
    else:
        material.blended = material.opacity < 1
    material.properties = values
    return material


def file_name(image: Image) -> str:
    return image.source.name if image.source else base_name(image.path)


def _take_images(values: Values, find_image: Callable[[str], Image]) -> dict[str, Image]:
    images = {}
    for key in TEXTURE_KEYS:
        path = values.pop(key, "")
        if path:
            images[key] = find_image(path)
    return images


def _take_colors(values: Values, material: Material) -> None:
    replaced = material.extras["dgl3"]
    diffuse, specular, emission = (values.pop(key, default) for key, default in COLORS.items())
    material.specular_color = as_color(to_linear(specular))
    if Role.BASE_COLOR in material.textures:
        replaced["diffuseColor"] = diffuse
        material.base_color = WHITE
        if values.pop("matcap", 0):
            material.textures[Role.BASE_COLOR].uv_set = SPHERE_MAP
    else:
        material.base_color = as_color(to_linear(diffuse))
        material.opacity = diffuse[3]
    _set_emission(material, emission)


def _set_emission(material: Material, emission_color: list[float]) -> None:
    """Beside a texture only the colour's alpha counts, as the strength. A swatch of ours becomes a colour again."""
    *color, strength = emission_color
    texture = material.textures.get(Role.EMISSION)
    swatch = solid_image_bytes(texture.image) if texture else None
    if swatch is not None:
        del material.textures[Role.EMISSION]
        on_screen = swatch[:3] / 255 * strength
        if not np.allclose(on_screen, color, rtol=0, atol=abs(strength) / 255):  # else that is the same, but finer
            color = on_screen.tolist()
    elif texture:
        material.extras["dgl3"]["emissionColor"] = emission_color
        color = [strength, strength, strength]
    material.emission = as_color(to_linear(color))


def _take_numbers(values: Values, images: dict[str, Image], material: Material) -> None:
    replaced = material.extras["dgl3"]
    for role, setting in NUMBERS.items():
        if setting.texture_key in images:
            material.textures[role] = Texture(images[setting.texture_key], channel="R")
        elif "pbrTexture" in images:
            material.textures[role] = Texture(images["pbrTexture"], channel=setting.pbr_channel)
        if role in material.textures:
            replaced[setting.key] = values.pop(setting.key, None)
            setattr(material, role, 1.0)
        else:
            setattr(material, role, float(values.pop(setting.key, setting.default)))
