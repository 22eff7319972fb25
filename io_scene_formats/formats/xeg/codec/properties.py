"""Between a node's properties and Python values: reading the user's data, and making and setting properties."""

import math

import numpy as np

from ....model.types import Array, Values
from ...parsing.numbers import float_text
from .node_types import BUILT_IN, FRACTION_TYPES, WHOLE_TYPES, ResolvedType, built_in_name
from .records import GraphNode, Property
from .values import Rgba

DataValue = bool | int | float | str | list[float]
MATRIX_DECIMALS = 14  # beyond which there is only the noise of calculating
LONGEST_WHOLE_NUMBER = 20  # characters: a Java long with its sign


def data_of(node: GraphNode, resolved: ResolvedType) -> Values:
    """The properties that are not the built-in type's own, in their declared types or else in what they look like."""
    data: Values = {}
    for entry in node.properties:
        if _is_data(entry.name, resolved):
            data[entry.name] = _data_value(entry, entry.type or resolved.declared.get(entry.name, ""))
    return data


def _is_data(name: str, resolved: ResolvedType) -> bool:
    if not name or name in BUILT_IN[resolved.kind]:
        return False
    return name in resolved.declared or not built_in_name(name, resolved.kind)


def _data_value(entry: Property, data_type: str) -> DataValue:
    """What cannot be read as its type stays text."""
    text = entry.value or ""
    data_type = data_type or _apparent_type(text)
    try:
        if entry.value is None and entry.tag:
            return [_finite_float(item) for item in entry.text.split()]
        if data_type == "boolean":
            return text.strip().lower() == "true"
        if data_type in WHOLE_TYPES and len(text) <= LONGEST_WHOLE_NUMBER:
            return int(text)
        if data_type in FRACTION_TYPES:
            return _finite_float(text)
    except ValueError:
        return text or entry.text
    return text


def _apparent_type(text: str) -> str:
    """The type to try for a value that has none declared."""
    if text.lower() in ("true", "false"):
        return "boolean"
    if text.lstrip("-").isdigit():
        return "long"
    if "_" in text:  # Python would read 1_0 as a number
        return "String"
    return "double"


def _finite_float(text: str) -> float:
    number = float(text)
    if not math.isfinite(number):
        raise ValueError(text)
    return number


def fits_32_bits(number: float) -> bool:
    return -(2**31) <= number < 2**31


def data_property(name: str, value: object) -> tuple[Property, str] | None:
    """The property for a user's value, and the type to declare for it. None if XEG has no such type."""
    if isinstance(value, bool):
        return Property(name, str(value).lower()), "boolean"
    if isinstance(value, int) and fits_32_bits(value):
        return Property(name, str(value)), "int"
    if isinstance(value, int) and -(2**63) <= value < 2**63:
        return Property(name, str(value)), "long"
    if isinstance(value, float) and math.isfinite(value):
        return Property(name, repr(value)), "double"
    if isinstance(value, str):
        return Property(name, value), "String"
    return None


def matrix_property(matrix: Array) -> Property:
    text = " ".join(map(float_text, np.round(matrix, MATRIX_DECIMALS).ravel().tolist()))
    return Property("transform", tag="matrix", text=text)


def number_property(name: str, number: float) -> Property:
    return Property(name, float_text(number))


def color_property(color: Rgba) -> Property:
    """groalea fails on <rgba>, so that is only for colours that need it."""
    needs_alpha = color[3] < 1
    channels = color if needs_alpha else color[:3]
    text = " ".join(float_text(round(channel, 6)) for channel in channels)
    return Property("color", tag="rgba" if needs_alpha else "rgb", text=text)


def set_property(node: GraphNode, entry: Property) -> None:
    """Set a property, in the place of the first of that name. A colour leaves a palette index beside it alone."""

    def is_replaced(other: Property) -> bool:
        return other.name == entry.name and not _is_palette_index(other)

    places = [place for place, other in enumerate(node.properties) if is_replaced(other)]
    node.properties = [other for other in node.properties if not is_replaced(other)]
    node.properties.insert(places[0] if places else len(node.properties), entry)


def set_value(node: GraphNode, entry: Property) -> None:
    """Set a property that has only a value. A palette index leaves a colour beside it alone."""
    places = [place for place, other in enumerate(node.properties) if other.name == entry.name and not other.tag]
    for place in places:
        node.properties[place] = entry
    if not places:
        node.properties.append(entry)


def remove_properties(node: GraphNode, *names: str) -> None:
    node.properties = [entry for entry in node.properties if entry.name not in names]


def _is_palette_index(entry: Property) -> bool:
    return entry.name == "color" and entry.tag is None and "," not in (entry.value or "")
