"""What G3D's material numbers mean in the model's terms, for materials and their keys alike.

Colours go to the screen as they are, so they are sRGB. The specular colour is a strength times a tint.
"""

from typing import NamedTuple

import numpy as np

from ....model.material import Role
from ....model.types import Array


class TextureType(NamedTuple):
    draft_name: str  # of the attribute in 0.3
    role: str  # in the model


DEFAULT_SHININESS = 20.0
LEAST_SHININESS = 1e-3
MOST_SHININESS = 1e4
LEAST_ROUGHNESS = 1e-3
NEARLY_OPAQUE = 0.999  # libGDX blends only if the opacity is not 1
NEARLY_INVISIBLE = 0.0001  # 0 is what a known fault of fbx-conv gives
# The texture types of 0.1 that the engine binds.
TEXTURE_TYPES = {
    "DIFFUSE": TextureType("diffuseTexture", Role.BASE_COLOR),
    "SPECULAR": TextureType("specularTexture", Role.SPECULAR_COLOR),
    "EMISSIVE": TextureType("emissiveTexture", Role.EMISSION),
    "NORMAL": TextureType("normalTexture", Role.NORMAL),
    "BUMP": TextureType("bumpTexture", Role.BUMP),
    "AMBIENT": TextureType("ambientTexture", "g3d.AMBIENT"),
    "REFLECTION": TextureType("reflectionTexture", "g3d.REFLECTION"),
}
COLORS = ("diffuse", "specular", "emissive", "ambient", "reflection")  # 0.3 adds "Color" to each
DEFAULT_BLEND = {"source": "SRC_ALPHA", "destination": "ONE_MINUS_SRC_ALPHA"}


def to_roughness(shininess: float) -> float:
    exponent = shininess if shininess > 0 else DEFAULT_SHININESS
    return float((2 / (exponent + 2)) ** 0.25)


def to_shininess(roughness: float) -> float:
    """Never 0, which libGDX takes for 20."""
    shininess = 2 / max(roughness, LEAST_ROUGHNESS) ** 4 - 2
    return min(max(shininess, LEAST_SHININESS), MOST_SHININESS)


def split_specular(colors: Array) -> tuple[Array, Array]:
    """The strengths (..., 1) and the tints (..., 3)."""
    brightest = colors.max(-1, keepdims=True)
    divisors = np.maximum(brightest, 1e-30)  # never 0
    strengths = np.maximum(brightest, 0)
    tints = np.where(brightest > 0, colors / divisors, 1.0)
    return strengths, tints
