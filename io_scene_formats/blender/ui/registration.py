"""Operators, menus, file handlers, the formats' panels and the command: all that `register` adds to Blender."""

import atexit
from collections.abc import Callable
from contextlib import ExitStack

import bpy

from ...formats import FORMATS
from ..common import a3d_settings
from ..common.compat import present
from ..common.declare import declare
from ..properties import a3d, a3d_objects, dgl3, g3d
from ..properties.registration import DrawMenu
from . import result_panel, sidebar
from .clips import panel
from .operators import classes_for
from .plants.registration import REGISTRATION as PLANTS

COMMAND_NAME = "scene_formats"
REGISTRATIONS = (dgl3.REGISTRATION, g3d.REGISTRATION, a3d_objects.REGISTRATION, a3d.REGISTRATION, PLANTS)

# Takes the arguments and returns the exit code.
Command = Callable[[list[str]], int]

_undo = ExitStack()


def register(command: Command | None = None) -> None:
    """Add everything to Blender. `command`, if given, is what `blender --command scene_formats` runs."""
    unregister()
    for registration in REGISTRATIONS:
        for blender_class in registration.classes:
            _add_class(blender_class)
        for block_type, attribute, group in registration.settings:
            _add_settings(block_type, attribute, group)
        for menu_name, draw in registration.menu_entries.items():
            _extend_menu(getattr(bpy.types, menu_name), draw)
    for entry in FORMATS:
        for blender_class in classes_for(entry):
            _add_class(blender_class)
    _add_sidebar()
    _extend_menu(bpy.types.TOPBAR_MT_file_import, _draw_import_menu)
    _extend_menu(bpy.types.TOPBAR_MT_file_export, _draw_export_menu)
    if command is not None:
        _add_command(command)
    if not bpy.app.binary_path:  # the bpy wheel hangs or crashes at exit while classes are registered
        atexit.register(unregister)
        _undo.callback(atexit.unregister, unregister)


def unregister() -> None:
    _undo.close()


def is_registered() -> bool:
    """Asks Blender, since it may be another copy of this package, the installed add-on, that has registered."""
    return hasattr(bpy.types.Object, a3d_settings.ATTRIBUTE)


def _add_sidebar() -> None:
    _add_class(sidebar.SceneFormatsSidebar)
    _add_settings(bpy.types.WindowManager, sidebar.SETTINGS_ATTRIBUTE, sidebar.SceneFormatsSidebar)
    for blender_class in (*result_panel.CLASSES, *panel.CLASSES):
        _add_class(blender_class)
    _undo.callback(result_panel.stop)
    _undo.callback(panel.stop)


def _add_class(blender_class: type) -> None:
    bpy.utils.register_class(blender_class)
    _undo.callback(bpy.utils.unregister_class, blender_class)


def _add_settings(block_type: type[bpy.types.ID], attribute: str, group: type[bpy.types.PropertyGroup]) -> None:
    setattr(block_type, attribute, declare("PointerProperty", type=group))
    _undo.callback(delattr, block_type, attribute)


def _extend_menu(menu: bpy.types.Menu, draw: DrawMenu) -> None:
    menu.append(draw)
    _undo.callback(menu.remove, draw)


def _add_command(command: Command) -> None:
    register_command: Callable[[str, Command], object] = bpy.utils.register_cli_command  # the stubs omit its result
    handle = register_command(COMMAND_NAME, command)
    _undo.callback(bpy.utils.unregister_cli_command, handle)


def _draw_import_menu(menu: bpy.types.Menu, context: bpy.types.Context) -> None:
    for entry in FORMATS:
        extensions = "/".join(entry.own_extensions)
        present(menu.layout).operator(f"import_scene.{entry.id}", text=f"{entry.title} ({extensions})")


def _draw_export_menu(menu: bpy.types.Menu, context: bpy.types.Context) -> None:
    for entry in FORMATS:
        extensions = "/".join(entry.writes)
        present(menu.layout).operator(f"export_scene.{entry.id}", text=f"{entry.title} ({extensions})")
