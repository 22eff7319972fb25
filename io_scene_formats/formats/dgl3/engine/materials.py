"""The keys of a `.mat` file, and the engine's rules for their values and images."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from ....model.material import Image, Material, Role
from ....model.messages import Report
from ....model.scene import Scene
from ....model.types import Values
from ...images.info import file_bytes, probe
from ...images.requirements import ImageRequirements


@dataclass(frozen=True)
class ScalarInput:
    """A material input that is one number, or a greyscale texture in place of the number."""

    key: Literal["specularity", "roughness", "metallic"]
    default: float
    texture_key: str
    pbr_channel: str  # the input's channel in pbrTexture


IMAGE_REQUIREMENTS = ImageRequirements(("png",), plain_8_bit=True, true_alpha=True, checksums=True, required=False)
NO_MATERIAL = "__default__.mat"
DEFAULT_COLORS = {
    "diffuseColor": [0.8, 0.8, 0.8, 1.0],
    "specularColor": [1.0, 1.0, 1.0, 1.0],
    "emissionColor": [0.0, 0.0, 0.0, 1.0],
}
# By texture role, which is also the name of the field in `Material`. "speculatiry" is the engine's spelling.
SCALAR_INPUTS = {
    Role.SPECULAR: ScalarInput("specularity", 0.9, "speculatiryTexture", "R"),
    Role.ROUGHNESS: ScalarInput("roughness", 0.4, "roughnessTexture", "G"),
    Role.METALLIC: ScalarInput("metallic", 0.01, "metallicTexture", "B"),
}
# The switches that have a field in `Material`, with the name of that field.
SWITCH_FIELDS = {"shadeless": "unlit", "doubleSided": "double_sided", "additiveBlending": "additive"}
COLOR_TEXTURE_ROLES = {
    "diffuseTexture": Role.BASE_COLOR,
    "normalTexture": Role.NORMAL,
    "emissionTexture": Role.EMISSION,
}

COLOR_KEYS = (*DEFAULT_COLORS, "ambientColor")
SWITCH_KEYS = (*SWITCH_FIELDS, "matcap", "castShadows", "receiveShadows", "useTextures", "useGLSL", "useFog")
NUMBER_KEYS = (*(scalar.key for scalar in SCALAR_INPUTS.values()), *SWITCH_KEYS)
SCALAR_TEXTURE_KEYS = tuple(scalar.texture_key for scalar in SCALAR_INPUTS.values())
LOADED_TEXTURE_KEYS = (*COLOR_TEXTURE_ROLES, *SCALAR_TEXTURE_KEYS)  # all that the last engine loads
LEGACY_TEXTURE_KEYS = ("pbrTexture", "ambientTexture", "specAmbientTexture")  # only earlier engines load these
# The add-on's own key, which the engine ignores. It says that normalTexture is this image with its green inverted.
UNMIRRORED_NORMAL_KEY = "unmirroredNormalTexture"
# Another of its own. It says that diffuseTexture is this image, darkened where the material glows.
UNDARKENED_KEY = "principledTexture"
TEXTURE_KEYS = (*LOADED_TEXTURE_KEYS, *LEGACY_TEXTURE_KEYS, UNMIRRORED_NORMAL_KEY, UNDARKENED_KEY)
KEYS_BY_LOWER_CASE = {key.lower(): key for key in ("name", *COLOR_KEYS, *NUMBER_KEYS, *TEXTURE_KEYS)}


def drawn_materials(scene: Scene) -> list[Material]:
    """Each material that some faces use, in order of first use."""
    materials = (node.material(part.slot) for node in scene.nodes if node.mesh for part in node.mesh.parts)
    return [material for material in dict.fromkeys(materials) if material]


def custom_role(texture_key: str) -> str:
    """The key in `Material.textures` for a `.mat` texture that has no `Role`."""
    return f"dgl3.{texture_key}"


def engine_spelling(key: str) -> str:
    """The key in the letter case that the engine needs. An unknown key stays as it is."""
    return KEYS_BY_LOWER_CASE.get(key.lower(), key)


def normalized_values(values: Values, material_name: str, report: Report) -> Values:
    """The values with keys in the engine's spelling, four numbers for a colour, and 0 or 1 for a switch.

    A value of the wrong type is left out, with a warning.
    """
    normalized: Values = {}
    for given_key, value in values.items():
        key = engine_spelling(given_key)
        if key != given_key and key in values:  # the right spelling wins
            continue
        if not _has_right_type(key, value):
            report.warn("Material values of the wrong type were left out", f"{material_name}: {key}")
        elif key in COLOR_KEYS:
            color = [float(number) for number in value]
            normalized[key] = color if len(color) == 4 else [*color, 1.0]
        elif key in SWITCH_KEYS:
            normalized[key] = int(bool(value))
        else:
            normalized[key] = value
    return normalized


def _has_right_type(key: str, value: object) -> bool:
    if key in COLOR_KEYS:
        numbers = value if isinstance(value, list | tuple) else []
        return len(numbers) in (3, 4) and all(isinstance(number, int | float) for number in numbers)
    if key in NUMBER_KEYS:
        return isinstance(value, int | float)
    if key in TEXTURE_KEYS:
        return isinstance(value, str)
    return True


def uses_shaders(values: Values) -> bool:
    """With shaders, only a texture can emit light. Without them, emissionColor does."""
    return values.get("useGLSL") != 0


def images_used_as_color_and_scalar(materials: Iterable[Values]) -> list[str]:
    """The file names that are both a colour texture and a scalar texture, which crashes the engine's loader."""
    color_images: set[str] = set()
    scalar_images: set[str] = set()
    for values in materials:
        color_images.update(values[key] for key in COLOR_TEXTURE_ROLES if values.get(key))
        scalar_images.update(values[key] for key in SCALAR_TEXTURE_KEYS if values.get(key))
    return sorted(color_images & scalar_images)


def size_to_merge_at(scalar_images: list[Image]) -> tuple[int, int] | None:
    """The size to give a material's scalar textures, or None if they already have one size.

    The engine merges these images pixel by pixel. With the largest width and height, none loses detail.
    """
    if len(set(scalar_images)) < 2:
        return None
    sizes = {_image_size(image) for image in scalar_images}
    widths, heights = zip(*sizes, strict=True)
    return (max(widths), max(heights)) if len(sizes) > 1 else None


def _image_size(image: Image) -> tuple[int, int]:
    info = probe(file_bytes(image))
    if not info.kind and image.pixels:
        height, width = image.pixels().shape[:2]
        return width, height
    return info.width, info.height
