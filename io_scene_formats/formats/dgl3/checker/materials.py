"""Checks a `.mat` file as the DGL engine reads it, which is stricter than the add-on's reader."""

import re
from pathlib import Path

from ....model.material import Image
from ....model.messages import Report
from ....model.types import Values
from ...checks import check_image, find_exactly
from ...parsing.numbers import NUMBER
from ...parsing.source import Source
from ...parsing.text import has_bom_or_wide_characters
from ..codec import mat
from ..engine import materials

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
        problems.warn("An emissionColor alone draws nothing; add a small emissionTexture of that colour", name)
    _check_textures(values, name, folders, model, problems)
    return values


def _value_texts(file: Source, name: str, problems: Report) -> dict[str, str]:
    if has_bom_or_wide_characters(file.data):
        problems.warn("A material file has a byte-order mark or is not UTF-8; save it as plain UTF-8", name)
        return {}
    try:
        value_texts, rest = mat.split_like_engine(file.data.decode())
    except UnicodeDecodeError as error:
        place = f"{name}: byte {error.start}"
        problems.warn("The engine stops reading a material where it is not UTF-8; save it as UTF-8", place)
        return mat.split_like_engine(file.data[: error.start].decode())[0]
    if rest:
        problems.warn(
            "The engine stops reading a material; end each pair with ; quote text with spaces, and use no comments",
            f"{name}: {rest.splitlines()[0]}",
        )
    return value_texts


def _checked_value(key: str, text: str, place: str, problems: Report) -> mat.Value | None:
    """The value that the engine gets, or None if it ignores the pair or throws."""
    if materials.engine_spelling(key) != key:
        problems.warn("The engine ignores a material key in the wrong letter case; correct it", place)
        return None
    is_numeric = key in materials.COLOR_KEYS or key in materials.NUMBER_KEYS
    if not is_numeric:
        return text.strip('"')
    if QUOTED_NUMBERS.fullmatch(text):
        problems.warn("A material's numbers are in quotes; remove those", place)
        return None
    try:
        value = mat.parse_value(key, text)
    except ValueError:
        value = text
    if key in materials.COLOR_KEYS:
        if isinstance(value, list) and len(value) == 4:
            return value
        problems.fail("The engine throws on a material's colour; give it four numbers", place)
    elif re.fullmatch(NUMBER, text) and not isinstance(value, str):
        return value
    else:
        problems.fail("The engine throws on a material's value; give it a number, or 0 or 1 for a switch", place)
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
        problems.warn("Roughness, metallic and specularity textures differ in size; make them one size", name)
