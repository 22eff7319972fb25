"""The keys of a `.mat` file, and the engine's rules for them."""

from collections.abc import Iterable
from dataclasses import dataclass

from ....model.material import Role
from ....model.messages import Report
from ....model.types import Values
from ...images.requirements import ImageRequirements


@dataclass(frozen=True)
class NumberSetting:
    """A setting that is one number, or a grey texture in its place."""

    key: str
    default: float
    texture_key: str
    pbr_channel: str  # where pbrTexture has it


DEMANDS = ImageRequirements(("png",), plain=True, true_alpha=True, checksums=True, required=False)
NO_MATERIAL = "__default__.mat"
COLORS = {
    "diffuseColor": [0.8, 0.8, 0.8, 1.0],
    "specularColor": [1.0, 1.0, 1.0, 1.0],
    "emissionColor": [0.0, 0.0, 0.0, 1.0],
}
COLOR_KEYS = (*COLORS, "ambientColor")
# By the role, which also names the material's field. "speculatiry" is the engine's spelling.
NUMBERS = {
    Role.SPECULAR: NumberSetting("specularity", 0.9, "speculatiryTexture", "R"),
    Role.ROUGHNESS: NumberSetting("roughness", 0.4, "roughnessTexture", "G"),
    Role.METALLIC: NumberSetting("metallic", 0.01, "metallicTexture", "B"),
}
# The material's field for each key.
SWITCHES = {"shadeless": "unlit", "doubleSided": "double_sided", "additiveBlending": "additive"}
SWITCH_KEYS = (*SWITCHES, "matcap", "castShadows", "receiveShadows", "useTextures", "useGLSL", "useFog")
NUMBER_KEYS = (*(setting.key for setting in NUMBERS.values()), *SWITCH_KEYS)
COLOR_TEXTURES = {"diffuseTexture": Role.BASE_COLOR, "normalTexture": Role.NORMAL, "emissionTexture": Role.EMISSION}
NUMBER_TEXTURES = tuple(setting.texture_key for setting in NUMBERS.values())
LOADED_TEXTURES = (*COLOR_TEXTURES, *NUMBER_TEXTURES)  # by the last engine
KEPT_TEXTURES = ("pbrTexture", "ambientTexture", "specAmbientTexture")  # have no role, but are written back
# Our own key, which the engine ignores. It says that normalTexture is this image with its green reversed.
UNMIRRORED_NORMALS = "unmirroredNormalTexture"
TEXTURE_KEYS = (*LOADED_TEXTURES, *KEPT_TEXTURES, UNMIRRORED_NORMALS)
KNOWN_KEYS = {key.lower(): key for key in ("name", *COLOR_KEYS, *NUMBER_KEYS, *TEXTURE_KEYS)}
# In a material's extras.
READ_AS_SRGB = "srgb"  # those that 1.0 imported lack it
HEIGHT_MAP = "height_map"  # the file name of a normal map whose alpha the engine took for heights
FOR_MIRRORS = "for_mirrors"  # its file made up for mirrored UVs


def engine_spelling(key: str) -> str:
    """The key in the letter case that the engine needs. An unknown one stays as it is."""
    return KNOWN_KEYS.get(key.lower(), key)


def well_typed(key: str, value: object) -> bool:
    if key in COLOR_KEYS:
        numbers = value if isinstance(value, list | tuple) else []
        return len(numbers) in (3, 4) and all(isinstance(number, int | float) for number in numbers)
    if key in NUMBER_KEYS:
        return isinstance(value, int | float)
    if key in TEXTURE_KEYS:
        return isinstance(value, str)
    return True


def tidied(values: Values, name: str, report: Report) -> Values:
    """Known keys in their own spelling, colours with four numbers, switches 0 or 1, and no value of the wrong type."""
    tidy: Values = {}
    for written_key, value in values.items():
        key = engine_spelling(written_key)
        if key != written_key and key in values:  # the right spelling wins
            continue
        if not well_typed(key, value):
            report.warn("Material values of the wrong type were left out", f"{name}: {key}")
        elif key in COLOR_KEYS:
            color = [float(number) for number in value]
            tidy[key] = color if len(color) == 4 else [*color, 1.0]
        elif key in SWITCH_KEYS:
            tidy[key] = int(bool(value))
        else:
            tidy[key] = value
    return tidy


def has_shaders(values: Values) -> bool:
    """With shaders, only a texture can emit light. Without them, emissionColor does."""
    return values.get("useGLSL") != 0


def is_height_map(material_extras: Values, file_name: str) -> bool:
    """The engine takes a normal map's alpha for heights, so that stays only in the very map of which it is meant."""
    extras = material_extras.get("dgl3")
    if extras is None:
        return False
    if HEIGHT_MAP in extras:
        return extras[HEIGHT_MAP] == file_name
    return READ_AS_SRGB not in extras  # release 1.0 did not note the map's name


def images_of_two_kinds(materials: Iterable[Values]) -> list[str]:
    """The file names that serve both as a colour map and as a number map, which crashes the engine's loader."""
    color_maps: set[str] = set()
    number_maps: set[str] = set()
    for values in materials:
        color_maps.update(values[key] for key in COLOR_TEXTURES if values.get(key))
        number_maps.update(values[key] for key in NUMBER_TEXTURES if values.get(key))
    return sorted(color_maps & number_maps)
