"""Between the keys of a `.mat` file and the model's materials. Colours are copied as they are.

Keys without a counterpart become the material's properties. A number or colour that a texture replaces goes to the
extras, so that it comes back with the texture.
"""

from collections.abc import Callable
from dataclasses import dataclass

from ...model.material import SPHERE_MAP, Image, Material, Role, Texture
from ...model.messages import Report
from ...model.types import BLACK, WHITE, Values, as_color
from ..images.info import content, probe
from ..images.writer import Demands, Edit, ImageWriter
from . import mat_syntax


@dataclass(frozen=True)
class NumberSetting:
    """A setting that is one number, or a grey texture in its place."""

    key: str
    default: float
    texture_key: str
    pbr_channel: str  # where pbrTexture has it


DEMANDS = Demands(("png",), plain=True)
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
OTHER_SWITCHES = ("matcap", "castShadows", "receiveShadows", "useTextures", "useGLSL", "useFog")
COLOR_TEXTURES = {"diffuseTexture": Role.BASE_COLOR, "normalTexture": Role.NORMAL, "emissionTexture": Role.EMISSION}
NUMBER_TEXTURES = tuple(setting.texture_key for setting in NUMBERS.values())
KEPT_TEXTURES = ("pbrTexture", "ambientTexture", "specAmbientTexture")  # have no role, but are written back
TEXTURE_KEYS = (*COLOR_TEXTURES, *NUMBER_TEXTURES, *KEPT_TEXTURES)
ROLES = (*COLOR_TEXTURES.values(), *NUMBERS, Role.GLOSSINESS, Role.OPACITY)
NUMBER_KEYS = (*(setting.key for setting in NUMBERS.values()), *SWITCHES, *OTHER_SWITCHES)
KNOWN_KEYS = {key.lower(): key for key in ("name", *COLOR_KEYS, *NUMBER_KEYS, *TEXTURE_KEYS)}


def engine_spelling(key: str) -> str:
    """The key in the letter case that the engine needs. An unknown one stays as it is."""
    return KNOWN_KEYS.get(key.lower(), key)


def well_typed(key: str, value: object) -> bool:
    if key in COLOR_KEYS:
        return isinstance(value, list | tuple) and len(value) in (3, 4)
    if key in NUMBER_KEYS:
        return isinstance(value, int | float)
    if key in TEXTURE_KEYS:
        return isinstance(value, str)
    return True


def image_size(image: Image) -> tuple[int, int]:
    info = probe(content(image))
    return info.width, info.height


def _tidied(values: Values, name: str, report: Report) -> Values:
    """Known keys in their own spelling, colours with four numbers, and no value of the wrong type."""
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
        else:
            tidy[key] = value
    return tidy


def to_material(name: str, stored: Values, find_image: Callable[[str], Image], report: Report) -> Material:
    """Each step takes the keys that it understands out of the values, and the rest become properties."""
    values = _tidied(stored, name, report)
    values.pop("name", None)
    material = Material(name, extras={"dgl3": {}})
    images = _take_images(values, find_image)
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
    material.specular_color = as_color(specular)
    if Role.BASE_COLOR in material.textures:
        replaced["diffuseColor"] = diffuse
        material.base_color = WHITE
        if values.pop("matcap", 0):
            material.textures[Role.BASE_COLOR].uv_set = SPHERE_MAP
    else:
        material.base_color = as_color(diffuse)
        material.opacity = diffuse[3]
    if Role.EMISSION in material.textures:
        replaced["emissionColor"] = emission
        strength = emission[3]
        material.emission = as_color([strength, strength, strength])
    else:
        material.emission = as_color(emission)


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


def from_material(material: Material, images: ImageWriter, report: Report) -> bytes:
    """The text of the material's file. What the format cannot say beside a texture is folded into the image."""
    opacity = material.opacity if material.blended else 1.0
    values: Values = {
        "name": material.name,
        "diffuseColor": [*material.base_color, opacity],
        "specularColor": [*material.specular_color, 1.0],
        "emissionColor": [*material.emission, 1.0],
    }
    values |= _diffuse_texture_values(material, opacity, images)
    values |= _normal_texture_values(material, images)
    values |= _emission_texture_values(material, images, report)
    values |= _number_values(material, images)
    for key in KEPT_TEXTURES:
        texture = material.textures.get(f"dgl3.{key}")
        if texture:
            values[key] = images.add(texture.image, key)
    for key, attribute in SWITCHES.items():
        if getattr(material, attribute):
            values[key] = 1
    for key, value in _tidied(material.properties, material.name, report).items():
        if mat_syntax.storable(key, value) and key not in TEXTURE_KEYS:
            values.setdefault(key, value)
        else:
            report.warn("Material properties that a .mat file cannot hold were left out", key)
    return mat_syntax.unparse(values)


def _replaced_values(material: Material) -> Values:
    """The numbers and colours that textures replaced when the material was read."""
    return material.extras.get("dgl3", {})


def _diffuse_texture_values(material: Material, opacity: float, images: ImageWriter) -> Values:
    edit = Edit(tint=material.base_color, opacity=opacity, opaque=not material.blended)
    file_name = images.base_color(material, edit)
    if not file_name:
        return {}
    values: Values = {"diffuseTexture": file_name}
    replaced = _replaced_values(material)
    if "diffuseColor" in replaced:
        values["diffuseColor"] = replaced["diffuseColor"]
    texture = material.textures.get(Role.BASE_COLOR)
    if texture and texture.uv_set == SPHERE_MAP:
        values["matcap"] = 1
    return values


def _normal_texture_values(material: Material, images: ImageWriter) -> Values:
    texture = material.textures.get(Role.NORMAL)
    if not texture:
        return {}
    # Its alpha would be taken for a height map, so that goes, unless it came as one.
    edit = Edit(opaque="dgl3" not in material.extras)
    return {"normalTexture": images.add(texture.image, Role.NORMAL, edit)}


def _emission_texture_values(material: Material, images: ImageWriter, report: Report) -> Values:
    texture = material.textures.get(Role.EMISSION)
    if not texture:
        if any(material.emission):
            report.warn("The DGL engine shows emission without a texture only with its shaders off", material.name)
        return {}
    strength = max(material.emission)
    tint = as_color([value / strength for value in material.emission]) if strength > 0 else WHITE
    replaced_color = _replaced_values(material).get("emissionColor", BLACK)
    return {
        "emissionColor": [*replaced_color[:3], strength],
        "emissionTexture": images.add(texture.image, Role.EMISSION, Edit(tint=tint)),
    }


def _number_values(material: Material, images: ImageWriter) -> Values:
    textures = dict(material.textures)
    glossy = Role.GLOSSINESS in textures and Role.ROUGHNESS not in textures
    if glossy:
        textures[Role.ROUGHNESS] = textures[Role.GLOSSINESS]
    pbr_texture = textures.get("dgl3.pbrTexture")
    # The engine merges these images pixel by pixel, so they need one size.
    sizes = {image_size(textures[role].image) for role in NUMBERS if role in textures}
    common_size = max(sizes) if len(sizes) > 1 else None
    values: Values = {}
    for role, setting in NUMBERS.items():
        texture = textures.get(role)
        number = float(getattr(material, role))
        if not texture:
            values[setting.key] = number
            continue
        in_pbr_texture = pbr_texture is not None and pbr_texture.image is texture.image
        if not in_pbr_texture:
            invert = glossy and role == Role.ROUGHNESS
            edit = Edit(channel=texture.channel, factor=1.0 if invert else number, invert=invert, size=common_size)
            values[setting.texture_key] = images.add(texture.image, role, edit)
        replaced_number = _replaced_values(material).get(setting.key)
        if replaced_number is not None:
            values[setting.key] = replaced_number
    return values
