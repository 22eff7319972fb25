"""Checks a `.mat` file as the DGL engine reads it, which is stricter than the add-on's reader."""

import re
from pathlib import Path

from ....model.material import Image
from ....model.messages import Report
from ....model.types import Values
from ...capabilities import MIN_METALLIC
from ...checks import check_image, find_exactly
from ...parsing.numbers import NUMBER
from ...parsing.source import Source
from ...parsing.text import has_bom_or_wide_characters
from ..codec import mat
from ..engine import materials
from ..engine.limits import MATCAP_FOLLOWS_UVS

MIN_METAL_SPECULARITY = 0.7
QUOTED_NUMBERS = re.compile(rf'"\s*(?:{NUMBER}|\[.*\])\s*"')


def check_material(file: Source, name: str, folders: list[Path], model: Source, problems: Report) -> Values:
    """Returns the values that the engine gets from the file."""
    values: Values = {}
    for key, text in _value_texts(file, name, problems).items():
        value = _checked_value(key, text, f"{name}: {key}", problems)
        if value is not None:
            values[key] = value
    has_emission = any(number > 0 for number in values.get("emissionColor", [])[:3])
    if has_emission and not values.get("emissionTexture") and materials.uses_shaders(values):
        problems.warn("An emissionColor alone draws nothing", name, remedy="Add a small emissionTexture of that color")
    _check_shading(values, name, problems)
    _check_textures(values, name, folders, model, problems)
    return values


def is_metal(values: Values) -> bool:
    return not values.get("metallicTexture") and values.get("metallic", 0) >= MIN_METALLIC


def _check_shading(values: Values, name: str, problems: Report) -> None:
    is_unlit = values.get("shadeless")
    if is_unlit and max(values.get("ambientColor", [0])[:3]) > 0:
        problems.warn("ambientColor brightens a shadeless material", name, remedy="Make it 0")
    is_dull = not values.get("speculatiryTexture") and values.get("specularity", 1) < MIN_METAL_SPECULARITY
    if is_dull and is_metal(values) and not is_unlit:
        problems.warn("A metal with a low specularity is too dark", name, remedy="Make that 1")
    if values.get("matcap"):
        problems.warn(MATCAP_FOLLOWS_UVS, name, remedy="Draw it with the uber-shader")
    if any("lightmap" in key.lower() for key in values):
        problems.warn("DGL draws no light map", name, remedy="Multiply it into the diffuseTexture")


def _value_texts(file: Source, name: str, problems: Report) -> dict[str, str]:
    if has_bom_or_wide_characters(file.data):
        problems.warn("A material file has a byte-order mark or is not UTF-8", name, remedy="Save it as plain UTF-8")
        return {}
    try:
        value_texts, rest = mat.split_like_engine(file.data.decode())
    except UnicodeDecodeError as error:
        place = f"{name}: byte {error.start}"
        problems.warn("DGL stops reading a material where it is not UTF-8", place, remedy="Save it as UTF-8")
        return mat.split_like_engine(file.data[: error.start].decode())[0]
    if rest:
        problems.warn(
            "DGL stops reading a material",
            f"{name}: {rest.splitlines()[0]}",
            remedy="End each pair with a semicolon, quote text with spaces, and use no comments",
        )
    return value_texts


def _checked_value(key: str, text: str, place: str, problems: Report) -> mat.Value | None:
    """The value that the engine gets, or None if it ignores the pair or throws."""
    if materials.engine_spelling(key) != key:
        problems.warn("DGL ignores a material key in the wrong letter case", place, remedy="Correct it")
        return None
    is_numeric = key in materials.COLOR_KEYS or key in materials.NUMBER_KEYS
    if not is_numeric:
        return text.strip('"')
    if QUOTED_NUMBERS.fullmatch(text):
        problems.warn("A material's numbers are in quotes", place, remedy="Remove those")
        return None
    try:
        value = mat.parse_value(key, text)
    except ValueError:
        value = text
    if key in materials.COLOR_KEYS:
        if isinstance(value, list) and len(value) == 4:
            return value
        problems.fail("DGL throws on a material's color", place, remedy="Give it four numbers")
    elif re.fullmatch(NUMBER, text) and not isinstance(value, str):
        return value
    else:
        problems.fail("DGL throws on a material's value", place, remedy="Give it a number, or 0 or 1 for a switch")
    return None


def _check_textures(values: Values, name: str, folders: list[Path], model: Source, problems: Report) -> None:
    scalar_images = []
    for key in materials.LOADED_TEXTURE_KEYS:
        reference = values.get(key)
        if not reference:
            continue
        check_image(model, reference, materials.IMAGE_REQUIREMENTS, problems, anywhere=True)
        path = find_exactly(model, reference, folders)
        if path and key in materials.SCALAR_TEXTURE_KEYS:
            scalar_images.append(Image(reference, path))
    if materials.size_to_merge_at(scalar_images):
        problems.warn("Roughness, metallic and specularity textures differ in size", name, remedy="Make them one size")
