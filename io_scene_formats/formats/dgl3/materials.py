"""Between the keys of a `.mat` file and the model's materials. Colours are copied as they are.

Keys without a counterpart become the material's properties. A number or colour that a texture replaces goes to the
extras, so that it comes back with the texture.
"""

from collections.abc import Callable
from typing import Any

from ...model.material import SPHERE_MAP, Image, Material, Role, Texture
from ...model.messages import Report
from ...model.types import BLACK, WHITE, Values, as_color
from ..images.info import content, probe
from ..images.writer import Demands, Edit, ImageWriter
from . import mat_syntax

DEMANDS = Demands(("png",), plain=True)
NO_MATERIAL = "__default__.mat"
COLORS = {
    "diffuseColor": [0.8, 0.8, 0.8, 1.0],
    "specularColor": [1.0, 1.0, 1.0, 1.0],
    "emissionColor": [0.0, 0.0, 0.0, 1.0],
}
COLOR_KEYS = (*COLORS, "ambientColor")
# Key, default, texture key and channel in pbrTexture, by the role, which also names the material's field.
NUMBERS = {
    Role.SPECULAR: ("specularity", 0.9, "speculatiryTexture", "R"),  # the engine's spelling
    Role.ROUGHNESS: ("roughness", 0.4, "roughnessTexture", "G"),
    Role.METALLIC: ("metallic", 0.01, "metallicTexture", "B"),
}
SWITCHES = {"shadeless": "unlit", "doubleSided": "double_sided", "additiveBlending": "additive"}
OTHER_SWITCHES = ("matcap", "castShadows", "receiveShadows", "useTextures", "useGLSL", "useFog")
COLOR_TEXTURES = {"diffuseTexture": Role.BASE_COLOR, "normalTexture": Role.NORMAL, "emissionTexture": Role.EMISSION}
KEPT_TEXTURES = ("pbrTexture", "ambientTexture", "specAmbientTexture")
TEXTURE_KEYS = (*COLOR_TEXTURES, *(entry[2] for entry in NUMBERS.values()), *KEPT_TEXTURES)
ROLES = (*COLOR_TEXTURES.values(), *NUMBERS, Role.GLOSSINESS, Role.OPACITY)
NUMBER_KEYS = (*(entry[0] for entry in NUMBERS.values()), *SWITCHES, *OTHER_SWITCHES)
KNOWN_KEYS = {key.lower(): key for key in ("name", *COLOR_KEYS, *NUMBER_KEYS, *TEXTURE_KEYS)}


def well_typed(key: str, value: Any) -> bool:
    if key in COLOR_KEYS:
        return isinstance(value, list | tuple) and len(value) in (3, 4)
    if key in NUMBER_KEYS:
        return isinstance(value, int | float)
    return key not in TEXTURE_KEYS or isinstance(value, str)


def _tidied(values: Values, name: str, report: Report) -> Values:
    """Known keys in their own spelling, colours with four numbers, and no value of the wrong type."""
    tidy = {}
    for written, value in values.items():
        key = KNOWN_KEYS.get(written.lower(), written)
        if key != written and key in values:
            continue
        if not well_typed(key, value):
            report.warn("Material values of the wrong type were left out", f"{name}: {key}")
        else:
            tidy[key] = [*map(float, value), 1.0][:4] if key in COLOR_KEYS else value
    return tidy


def to_material(name: str, stored: Values, find_image: Callable[[str], Image], report: Report) -> Material:
    values = _tidied(stored, name, report)
    values.pop("name", None)
    diffuse, specular, emission = (values.pop(key, default) for key, default in COLORS.items())
    images = {key: find_image(path) for key in TEXTURE_KEYS if (path := values.pop(key, ""))}
    material = Material(name, as_color(diffuse), diffuse[3], specular_color=as_color(specular))
    material.emission = as_color(emission)
    material.textures = {role: Texture(images[key]) for key, role in COLOR_TEXTURES.items() if key in images}
    material.textures |= {f"dgl3.{key}": Texture(images[key]) for key in KEPT_TEXTURES if key in images}
    replaced: Values = {}
    if "diffuseTexture" in images:
        replaced["diffuseColor"], material.base_color, material.opacity = diffuse, WHITE, 1.0
        material.textures[Role.BASE_COLOR].uv_set = SPHERE_MAP if values.pop("matcap", 0) else 0
    if "emissionTexture" in images:
        replaced["emissionColor"], material.emission = emission, as_color([emission[3]] * 3)
    for role, (key, default, texture_key, channel) in NUMBERS.items():
        number = values.pop(key, None)
        if texture_key in images or "pbrTexture" in images:
            own = texture_key in images
            material.textures[role] = Texture(
                images[texture_key if own else "pbrTexture"], channel="R" if own else channel
            )
            replaced[key], number = number, 1.0
        setattr(material, role, float(default if number is None else number))
    for key, attribute in SWITCHES.items():
        setattr(material, attribute, bool(values.pop(key, 0)))
    material.blended = material.opacity < 1 or (
        "diffuseTexture" in images and probe(content(images["diffuseTexture"])).alpha
    )
    material.properties, material.extras = values, {"dgl3": replaced}
    return material


def from_material(material: Material, images: ImageWriter, report: Report) -> bytes:
    """The text of the material's file. What the format cannot say beside a texture is folded into the image."""
    replaced, textures = material.extras.get("dgl3", {}), material.textures
    opacity = material.opacity if material.blended else 1.0
    values: Values = {
        "name": material.name,
        "diffuseColor": [*material.base_color, opacity],
        "specularColor": [*material.specular_color, 1.0],
        "emissionColor": [*material.emission, 1.0],
    }
    if diffuse := images.base_color(material, Edit(material.base_color, opacity, opaque=not material.blended)):
        values["diffuseColor"] = replaced.get("diffuseColor", values["diffuseColor"])
        values["diffuseTexture"] = diffuse
        if Role.BASE_COLOR in textures and textures[Role.BASE_COLOR].uv_set == SPHERE_MAP:
            values["matcap"] = 1
    if normal := textures.get(Role.NORMAL):  # its alpha would be taken for a height map, unless it came as one
        values["normalTexture"] = images.add(normal.image, Role.NORMAL, Edit(opaque="dgl3" not in material.extras))
    if glow := textures.get(Role.EMISSION):
        strength = max(material.emission)
        tint = as_color([value / strength for value in material.emission]) if strength > 0 else WHITE
        values["emissionColor"] = [*replaced.get("emissionColor", BLACK)[:3], strength]
        values["emissionTexture"] = images.add(glow.image, Role.EMISSION, Edit(tint))
    elif any(material.emission):
        report.warn("The DGL engine shows emission without a texture only with its shaders off", material.name)
    values |= _numbers(material, images)
    values |= {key: images.add(t.image, key) for key in KEPT_TEXTURES if (t := textures.get(f"dgl3.{key}"))}
    values |= {key: 1 for key, attribute in SWITCHES.items() if getattr(material, attribute)}
    for key, value in _tidied(material.properties, material.name, report).items():
        if mat_syntax.storable(key, value) and key not in TEXTURE_KEYS:
            values.setdefault(key, value)
        else:
            report.warn("Material properties that a .mat file cannot hold were left out", key)
    return mat_syntax.unparse(values)


def _numbers(material: Material, images: ImageWriter) -> Values:
    values: Values = {}
    textures = dict(material.textures)
    glossy = Role.GLOSSINESS in textures and Role.ROUGHNESS not in textures
    if glossy:
        textures[Role.ROUGHNESS] = textures[Role.GLOSSINESS]
    packed = textures.get("dgl3.pbrTexture")
    # The engine merges these images pixel by pixel, so they need one size.
    sizes = [probe(content(textures[role].image))[1:3] for role in NUMBERS if role in textures]
    size = max(sizes) if len(set(sizes)) > 1 else None
    for role, (key, _, texture_key, _) in NUMBERS.items():
        texture, number = textures.get(role), float(getattr(material, role))
        if texture and not (packed and packed.image is texture.image):
            invert = glossy and role == Role.ROUGHNESS
            edit = Edit(channel=texture.channel, factor=1.0 if invert else number, invert=invert, size=size)
            values[texture_key] = images.add(texture.image, role, edit)
        stored = material.extras.get("dgl3", {}).get(key) if texture else number
        if stored is not None:
            values[key] = stored
    return values
