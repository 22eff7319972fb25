"""How G3D's material attributes correspond to the model's, for materials and for their animation keys.

Colours go to the screen as they are, so they are sRGB. The specular colour is a strength times a tint.
"""

from typing import NamedTuple

import numpy as np

from ....model.material import Material, Role
from ....model.types import Array, Values
from ...images.requirements import ImageRequirements


class TextureType(NamedTuple):
    draft_name: str  # of the attribute in 0.3
    role: str  # in the model


IMAGE_REQUIREMENTS = ImageRequirements(("png", "jpeg", "bmp", "tga", "gif"), color=True)
DEFAULT_SHININESS = 20.0
MIN_SHININESS = 1e-3
MAX_SHININESS = 1e4
MIN_ROUGHNESS = 1e-3
NEARLY_OPAQUE = 0.999  # libGDX blends only if the opacity is not 1
NEARLY_INVISIBLE = 0.0001  # an opacity of 0 is taken for a known fault of fbx-conv
# The texture types of 0.1 that libGDX binds.
TEXTURE_TYPES = {
    "DIFFUSE": TextureType("diffuseTexture", Role.BASE_COLOR),
    "SPECULAR": TextureType("specularTexture", Role.SPECULAR_COLOR),
    "EMISSIVE": TextureType("emissiveTexture", Role.EMISSION),
    "NORMAL": TextureType("normalTexture", Role.NORMAL),
    "BUMP": TextureType("bumpTexture", Role.BUMP),
    "AMBIENT": TextureType("ambientTexture", "g3d.AMBIENT"),
    "REFLECTION": TextureType("reflectionTexture", "g3d.REFLECTION"),
}
DRAWN_TEXTURE_TYPES = ("DIFFUSE", "SPECULAR", "EMISSIVE")  # the default shader ignores the others
UNSAMPLED_NORMALS = "Normal and bump textures will take up video memory, but not show in libGDX's default shader"
COLORS = ("diffuse", "specular", "emissive", "ambient", "reflection")  # 0.3 adds "Color" to each
DEFAULT_BLEND = {"source": "SRC_ALPHA", "destination": "ONE_MINUS_SRC_ALPHA"}
# The values of `cullface` that `double_sided` cannot express, so that an import keeps them as a property. With each,
# the value that the import gives to `double_sided`.
DOUBLE_SIDED_BY_CULL_FACE = {"FRONT": True, "FRONT_AND_BACK": False}


def to_roughness(shininess: float) -> float:
    exponent = shininess if shininess > 0 else DEFAULT_SHININESS
    return float((2 / (exponent + 2)) ** 0.25)


def to_shininess(roughness: float) -> float:
    """The Blinn-Phong exponent. It is never 0, which libGDX would replace with 20."""
    shininess = 2 / max(roughness, MIN_ROUGHNESS) ** 4 - 2
    return min(max(shininess, MIN_SHININESS), MAX_SHININESS)


def split_specular(colors: Array) -> tuple[Array, Array]:
    """Split specular colours into strengths (..., 1) and tints (..., 3)."""
    brightest = colors.max(-1, keepdims=True)
    divisors = np.maximum(brightest, 1e-30)  # never 0
    strengths = np.maximum(brightest, 0)
    tints = np.where(brightest > 0, colors / divisors, 1.0)
    return strengths, tints


def effective_properties(material: Material) -> Values:
    """The custom properties, without a `blended` or `cullface` that the material's own settings contradict."""
    properties = dict(material.properties)
    functions = properties.get("blended")
    if isinstance(functions, dict) and (functions.get("destination") == "ONE") != material.additive:
        del properties["blended"]
    culled_face = properties.get("cullface")
    if isinstance(culled_face, str) and DOUBLE_SIDED_BY_CULL_FACE.get(culled_face) == (not material.double_sided):
        del properties["cullface"]
    return properties
