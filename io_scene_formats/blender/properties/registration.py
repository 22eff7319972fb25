"""What a format adds to Blender's interface."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import bpy

DrawMenu = Callable[[bpy.types.Menu, bpy.types.Context], None]


class BlockSettings(NamedTuple):
    """A property group that every data-block of one type gets."""

    block_type: type[bpy.types.ID]
    attribute: str
    group: type[bpy.types.PropertyGroup]


class Registration(NamedTuple):
    classes: tuple[type, ...]  # property groups, panels, menus and operators, in the order in which to register them
    settings: tuple[BlockSettings, ...]
    menu_entries: Mapping[str, DrawMenu] = {}  # by the name of the menu's class
