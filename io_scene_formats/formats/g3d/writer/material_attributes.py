"""The values of the attributes of 0.3, for materials and for their animation keys. Those of 0.1 derive from them."""

from collections.abc import Iterable

import numpy as np

from ....geometry.colors import to_srgb
from ....model.material import Material
from ....model.types import Array, Values
from .. import extras
from ..codec.json_value import Json
from ..engine.materials import to_shininess

# The attribute of 0.3 that each of the model's channels goes into.
ATTRIBUTE_BY_CHANNEL = {
    "base_color": "diffuseColor",
    "emission": "emissiveColor",
    "specular": "specularColor",
    "specular_color": "specularColor",
    "roughness": "shininess",
    "alpha_cutoff": "alphaTest",
    "opacity": "blended",
}


def attribute_value(material: Material, name: str, key_values: dict[str, Array]) -> Json:
    """An attribute's value in 0.3, from a key's values by channel, or else from the material's own values."""
    if name == "diffuseColor":
        return color_value(material, name, to_srgb(key_values.get("base_color", material.base_color)))
    if name == "emissiveColor":
        return color_value(material, name, to_srgb(key_values.get("emission", material.emission)))
    if name == "specularColor":
        tint = key_values.get("specular_color", material.specular_color)
        strength = key_values.get("specular", material.specular)
        return color_value(material, name, np.multiply(tint, strength))
    if name == "shininess":
        roughness = key_values.get("roughness", material.roughness)
        return np.float32(to_shininess(np.ravel(roughness).item()))
    if name == "alphaTest":
        cutoff = key_values.get("alpha_cutoff", material.alpha_cutoff) or 0
        return np.float32(np.ravel(cutoff)[0])
    opacity = key_values.get("opacity", material.opacity)
    return _blending(material, np.ravel(opacity)[0])


def _blending(material: Material, opacity: float) -> Values:
    """The attribute `blended`. A reader multiplies its opacity by the diffuse alpha, so that is divided out."""
    diffuse_alpha = extras.color_alpha(material, "diffuse")
    if material.blended and diffuse_alpha is not None:
        opacity = opacity / float(np.float32(diffuse_alpha) or 1)
    blending: Values = {"opacity": np.float32(opacity)}
    default_functions = {"destination": "ONE"} if material.additive else {}
    functions = material.properties.get("blended", default_functions)
    if isinstance(functions, dict):
        blending |= functions
    return blending


def color_value(material: Material, name: str, rgb: Iterable[float]) -> Array:
    """The value of a colour attribute, with the alpha that it had in the imported file, if that was not 1."""
    alpha = extras.color_alpha(material, name.removesuffix("Color"))
    components = [*rgb] if alpha is None else [*rgb, alpha]
    return np.array(components, np.float32)
