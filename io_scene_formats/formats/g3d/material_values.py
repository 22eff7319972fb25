"""What G3D's material numbers mean in the model's terms, for materials and their keys alike.

Colours go to the screen as they are, so they are sRGB. The specular colour is a strength times a tint.
"""

import numpy as np
from numpy.typing import ArrayLike

from ...model.material import Role
from ...model.types import Array

DEFAULT_SHININESS = 20.0
NEARLY_OPAQUE = 0.999  # libGDX blends only if the opacity is not 1
NEARLY_INVISIBLE = 0.0001  # 0 is what a known fault of fbx-conv gives
# The texture types of 0.1 that the engine binds, with their names in 0.3 and what they do in the model.
TEXTURE_TYPES: dict[str, tuple[str, str]] = {
    "DIFFUSE": ("diffuseTexture", Role.BASE_COLOR),
    "SPECULAR": ("specularTexture", Role.SPECULAR_COLOR),
    "EMISSIVE": ("emissiveTexture", Role.EMISSION),
    "NORMAL": ("normalTexture", Role.NORMAL),
    "BUMP": ("bumpTexture", Role.BUMP),
    "AMBIENT": ("ambientTexture", "g3d.AMBIENT"),
    "REFLECTION": ("reflectionTexture", "g3d.REFLECTION"),
}
COLORS = ("diffuse", "specular", "emissive", "ambient", "reflection")  # 0.3 adds "Color" to each
DEFAULT_BLEND = {"source": "SRC_ALPHA", "destination": "ONE_MINUS_SRC_ALPHA"}


def to_roughness(shininess: ArrayLike) -> Array:
    values = np.asarray(shininess, float)
    return (2 / (np.where(values > 0, values, DEFAULT_SHININESS) + 2)) ** 0.25


def to_shininess(roughness: ArrayLike) -> Array:
    """Never 0, which libGDX takes for 20."""
    return np.clip(2 / np.maximum(np.asarray(roughness, float), 1e-3) ** 4 - 2, 1e-3, 1e4)


def split_specular(colors: Array) -> tuple[Array, Array]:
    """The strengths (..., 1) and the tints (..., 3)."""
    level = colors.max(-1, keepdims=True)
    return np.maximum(level, 0), np.where(level > 0, colors / np.maximum(level, 1e-30), 1.0)
