"""Typed properties that store nothing themselves. Each shows and changes the value in a `Home`.

A value of the wrong type shows as the default, which is also what the writers make of it. Setting the default removes
the value, so that a block carries only what it has to say.
"""

import math
from collections.abc import Callable, Mapping, Sequence

import bpy

from ..common.compat import present
from ..common.declare import declare
from ..common.stored import INT32_LIMIT, PropertyValue
from .storage import Storage

Reader = Callable[[bpy.types.ID], object]
Writer = Callable[[bpy.types.ID, PropertyValue], None]
LARGEST_INT = INT32_LIMIT - 1


def switch(home: Storage, name: str, description: str, *, default: bool = False) -> object:
    def read(block: bpy.types.ID) -> bool:
        value = home.read(block)
        return bool(value) if is_number(value) else default

    def write(block: bpy.types.ID, is_on: object) -> None:
        home.write(block, None if is_on == default else is_on)

    return _view("BoolProperty", read, write, name=name, description=description, default=default)


def presence(home: Storage, name: str, description: str, *, first_value: PropertyValue) -> object:
    """Whether there is a value of the kind of `first_value`."""

    def read(block: bpy.types.ID) -> bool:
        value = home.read(block)
        return is_color(value) if is_color(first_value) else isinstance(value, type(first_value))

    def write(block: bpy.types.ID, is_on: object) -> None:
        if is_on != read(block):
            home.write(block, first_value if is_on else None)

    return _view("BoolProperty", read, write, name=name, description=description)


def share(home: Storage, name: str, description: str, *, default: float = 0) -> object:
    """A number from 0 to 1."""

    def read(block: bpy.types.ID) -> float:
        value = home.read(block)
        return float(value) if is_number(value) else default

    def write(block: bpy.types.ID, value: float) -> None:
        home.write(block, None if value == default else _as_typed(value))

    limits = {"soft_min": 0, "soft_max": 1, "subtype": "FACTOR"}
    return _view("FloatProperty", read, write, name=name, description=description, default=default, **limits)


def whole(home: Storage, name: str, description: str, *, unset: int = 0, most: int = LARGEST_INT) -> object:
    """A whole number from `unset`, which stands for none, to `most`."""

    def read(block: bpy.types.ID) -> int:
        value = home.read(block)
        return value if isinstance(value, int) and unset <= value <= most else unset

    def write(block: bpy.types.ID, value: int) -> None:
        home.write(block, None if value == unset else value)

    return _view("IntProperty", read, write, name=name, description=description, default=unset, min=unset, max=most)


def text(home: Storage, name: str, description: str, *, keeps_empty: bool = False) -> object:
    def read(block: bpy.types.ID) -> str:
        value = home.read(block)
        return value if isinstance(value, str) else ""

    def write(block: bpy.types.ID, value: str) -> None:
        home.write(block, value if value or keeps_empty else None)

    return _view("StringProperty", read, write, name=name, description=description)


def color(home: Storage, name: str, description: str, *, default: tuple[float, ...]) -> object:
    """In the file's own numbers, which are sRGB. An alpha that it does not show stays as it is."""
    size = len(default)

    def components(block: bpy.types.ID) -> list[float]:
        value = home.read(block)
        return list(value if is_color(value) else default)

    def read(block: bpy.types.ID) -> list[float]:
        return [*components(block), 1.0][:size]

    def write(block: bpy.types.ID, value: Sequence[float]) -> None:
        home.write(block, [*map(_as_typed, value), *map(float, components(block)[size:])])

    looks = {"size": size, "subtype": "COLOR_GAMMA", "soft_min": 0, "soft_max": 1}
    return _view("FloatVectorProperty", read, write, name=name, description=description, default=default, **looks)


def choice(
    home: Storage, name: str, description: str, *, choices: Mapping[str, tuple[str, str]], default: str
) -> object:
    """Kept as a key of `choices`, which has a label and a description for each."""
    keys = list(choices)
    items = [(key, *texts) for key, texts in choices.items()]

    def read(block: bpy.types.ID) -> int:
        value = home.read(block)
        return keys.index(value if value in keys else default)

    def write(block: bpy.types.ID, position: int) -> None:
        home.write(block, keys[position])

    return _view("EnumProperty", read, write, name=name, description=description, items=items, default=default)


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and math.isfinite(value)


def is_color(value: object) -> bool:
    return isinstance(value, list | tuple) and len(value) >= 3 and all(map(is_number, value))


def _as_typed(value: float) -> float:
    from ...formats.parsing.numbers import shortest_float

    return shortest_float(value)


def _view(kind: str, read: Reader, write: Writer, **settings: object) -> object:
    """It cannot have keys, since an export would not find them. They go on the custom property itself."""

    def get(group: bpy.types.PropertyGroup) -> object:
        return read(present(group.id_data))

    def put(group: bpy.types.PropertyGroup, value: PropertyValue) -> None:
        write(present(group.id_data), value)

    return declare(kind, get=get, set=put, options=set(), **settings)
