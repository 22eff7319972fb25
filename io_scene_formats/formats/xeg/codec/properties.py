"""Reads a node's data properties as Python values, and makes and sets properties."""

import math

import numpy as np

from ....model.types import Array, Values
from ...parsing.numbers import float_text
from .node_types import BUILT_IN, FLOAT_TYPES, INTEGER_TYPES, ResolvedType, built_in_name
from .parameters import plain_decimal
from .records import GraphNode, Property
from .values import Rgba

DataValue = bool | int | float | str | list[float]
MATRIX_DECIMALS = 14  # further digits are rounding errors
MAX_INTEGER_LENGTH = 20  # characters: a Java long with its sign


def data_of(node: GraphNode, resolved: ResolvedType) -> Values:
    """The values of the properties that are not built in. A value without a declared type gets a guessed one."""
    data: Values = {}
    for prop in node.properties:
        if _is_data(prop.name, resolved):
            data[prop.name] = _data_value(prop, prop.type or resolved.declared.get(prop.name, ""))
    return data


def _is_data(name: str, resolved: ResolvedType) -> bool:
    if not name or name in BUILT_IN[resolved.kind]:
        return False
    return name in resolved.declared or not built_in_name(name, resolved.kind)


def _data_value(prop: Property, data_type: str) -> DataValue:
    """A value that cannot be read as its type stays text."""
    text = prop.value or ""
    data_type = data_type or _guessed_type(text)
    try:
        if prop.value is None and prop.tag:
            return [_finite_float(item) for item in prop.text.split()]
        if data_type == "boolean":
            return text.strip().lower() == "true"
        if data_type in INTEGER_TYPES and len(text) <= MAX_INTEGER_LENGTH:
            return int(text)
        if data_type in FLOAT_TYPES:
            return _finite_float(text)
    except ValueError:
        return text or prop.text
    return text


def _guessed_type(text: str) -> str:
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
        return Property(name, plain_decimal(repr(value))), "double"
    if isinstance(value, str):
        return Property(name, value), "String"
    return None


def matrix_property(matrix: Array) -> Property:
    text = " ".join(map(float_text, np.round(matrix, MATRIX_DECIMALS).ravel().tolist()))
    return Property("transform", tag="matrix", text=text)


def number_property(name: str, number: float) -> Property:
    return Property(name, plain_decimal(float_text(number)))


def color_property(color: Rgba) -> Property:
    """groalea fails on <rgba>, so opaque colours are written as <rgb>."""
    needs_alpha = color[3] < 1
    channels = color if needs_alpha else color[:3]
    text = " ".join(float_text(round(channel, 6)) for channel in channels)
    return Property("color", tag="rgba" if needs_alpha else "rgb", text=text)


def set_property(node: GraphNode, prop: Property) -> None:
    """Replace all properties of that name, or append the property. A colour does not replace a palette index."""

    def is_replaced(other: Property) -> bool:
        return other.name == prop.name and not _is_palette_index(other)

    indices = [index for index, other in enumerate(node.properties) if is_replaced(other)]
    node.properties = [other for other in node.properties if not is_replaced(other)]
    node.properties.insert(indices[0] if indices else len(node.properties), prop)


def set_value(node: GraphNode, prop: Property) -> None:
    """Set a property that has no child element. A palette index does not replace a colour."""
    indices = [index for index, other in enumerate(node.properties) if other.name == prop.name and not other.tag]
    for index in indices:
        node.properties[index] = prop
    if not indices:
        node.properties.append(prop)


def remove_properties(node: GraphNode, *names: str) -> None:
    node.properties = [prop for prop in node.properties if prop.name not in names]


def _is_palette_index(prop: Property) -> bool:
    return prop.name == "color" and prop.tag is None and "," not in (prop.value or "")
