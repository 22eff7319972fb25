"""Typed properties that store nothing themselves. Each reads and writes the value in a `Storage`.

A value of the wrong type shows as the default, which is also what the writers make of it. Setting the default removes
the value, so that a data-block stores only the settings that were changed.
"""

import math
from collections.abc import Callable, Sequence

import bpy

from ...formats.options import Choices
from ..common.compat import present
from ..common.declare import declare
from ..common.stored import INT32_LIMIT, PropertyValue
from .storage import Storage

Reader = Callable[[bpy.types.ID], object]
Writer = Callable[[bpy.types.ID, PropertyValue], None]
MAX_INT = INT32_LIMIT - 1


def boolean(storage: Storage, name: str, description: str, *, default: bool = False) -> object:
    def read(block: bpy.types.ID) -> bool:
        value = storage.read(block)
        return bool(value) if is_number(value) else default

    def write(block: bpy.types.ID, is_on: object) -> None:
        storage.write(block, None if is_on == default else is_on)

    return _declare_computed("BoolProperty", read, write, name=name, description=description, default=default)


def is_present(storage: Storage, name: str, description: str, *, initial: PropertyValue) -> object:
    """A checkbox that adds or removes an optional value. Ticking it stores `initial`."""

    def read(block: bpy.types.ID) -> bool:
        value = storage.read(block)
        return is_color(value) if is_color(initial) else isinstance(value, type(initial))

    def write(block: bpy.types.ID, is_on: object) -> None:
        if is_on != read(block):
            storage.write(block, initial if is_on else None)

    return _declare_computed("BoolProperty", read, write, name=name, description=description)


def factor(storage: Storage, name: str, description: str, *, default: float = 0) -> object:
    """A number from 0 to 1."""

    def read(block: bpy.types.ID) -> float:
        value = storage.read(block)
        return float(value) if is_number(value) else default

    def write(block: bpy.types.ID, value: float) -> None:
        storage.write(block, None if value == default else _shortest_float(value))

    limits = {"soft_min": 0, "soft_max": 1, "subtype": "FACTOR"}
    return _declare_computed(
        "FloatProperty", read, write, name=name, description=description, default=default, **limits
    )


def integer(storage: Storage, name: str, description: str, *, unset: int = 0, maximum: int = MAX_INT) -> object:
    """An integer from `unset`, which means no value, to `maximum`."""

    def read(block: bpy.types.ID) -> int:
        value = storage.read(block)
        return value if isinstance(value, int) and unset <= value <= maximum else unset

    def write(block: bpy.types.ID, value: int) -> None:
        storage.write(block, None if value == unset else value)

    return _declare_computed(
        "IntProperty", read, write, name=name, description=description, default=unset, min=unset, max=maximum
    )


def string(storage: Storage, name: str, description: str, *, allow_empty: bool = False) -> object:
    def read(block: bpy.types.ID) -> str:
        value = storage.read(block)
        return value if isinstance(value, str) else ""

    def write(block: bpy.types.ID, value: str) -> None:
        storage.write(block, value if value or allow_empty else None)

    return _declare_computed("StringProperty", read, write, name=name, description=description)


def color(storage: Storage, name: str, description: str, *, default: tuple[float, ...]) -> object:
    """A color in sRGB, as in the file. With three components, a stored alpha is left unchanged."""
    size = len(default)

    def components(block: bpy.types.ID) -> list[float]:
        value = storage.read(block)
        return list(value if is_color(value) else default)

    def read(block: bpy.types.ID) -> list[float]:
        return [*components(block), 1.0][:size]

    def write(block: bpy.types.ID, value: Sequence[float]) -> None:
        storage.write(block, [*map(_shortest_float, value), *map(float, components(block)[size:])])

    display = {"size": size, "subtype": "COLOR_GAMMA", "soft_min": 0, "soft_max": 1}
    return _declare_computed(
        "FloatVectorProperty", read, write, name=name, description=description, default=default, **display
    )


def enum(storage: Storage, name: str, description: str, *, choices: Choices, default: str) -> object:
    """The stored value is a key of `choices`."""
    keys_by_number = {choice.number: key for key, choice in choices.items()}

    def read(block: bpy.types.ID) -> int:
        value = storage.read(block)
        return choices[value if value in keys_by_number.values() else default].number

    def write(block: bpy.types.ID, number: int) -> None:
        storage.write(block, keys_by_number[number])

    items = enum_items(choices)
    return _declare_computed(
        "EnumProperty", read, write, name=name, description=description, items=items, default=default
    )


def enum_items(choices: Choices) -> list[tuple[str, str, str, int]]:
    """The `items` of an EnumProperty. Without numbers, Blender would number them by their order."""
    return [(key, choice.label, choice.help, choice.number) for key, choice in choices.items()]


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and math.isfinite(value)


def is_color(value: object) -> bool:
    return isinstance(value, list | tuple) and len(value) >= 3 and all(map(is_number, value))


def _shortest_float(value: float) -> float:
    from ...formats.parsing.numbers import shortest_float

    return shortest_float(value)


def _declare_computed(kind: str, read: Reader, write: Writer, **settings: object) -> object:
    """The property is not animatable: an export finds keyframes only on the custom property behind it."""

    def get(group: bpy.types.PropertyGroup) -> object:
        return read(present(group.id_data))

    def set_value(group: bpy.types.PropertyGroup, value: PropertyValue) -> None:
        write(present(group.id_data), value)

    return declare(kind, get=get, set=set_value, options=set(), **settings)
