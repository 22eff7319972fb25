"""Registers the operators, menus, file handlers, settings, panels and the command with Blender."""

import atexit
from collections.abc import Callable
from contextlib import ExitStack

import bpy

from ...formats import FORMATS
from ...formats.format import AnyFormat
from ..common import a3d_settings
from ..common.compat import present
from ..common.declare import declare
from ..properties import a3d, dgl3, g3d, preferences
from ..properties.panel import PARENT_PANELS
from . import result_panel, save_back, sidebar
from .clips import panel
from .exports import again, history, modal
from .messages.operators import CLASSES as MESSAGE_OPERATORS
from .operators import export_operator_class, file_handler_class, import_operator_class
from .plants import operators, orphans, panels, properties, table, value_colors

COMMAND_NAME = "scene_formats"

# Takes the arguments and returns the exit code.
Command = Callable[[list[str]], int]

_cleanup = ExitStack()


def register(command: Command | None = None) -> None:
    """Add everything to Blender. `command`, if given, is what `blender --command scene_formats` runs."""
    unregister()
    _add_classes(preferences.SceneFormatsPreferences, *PARENT_PANELS)
    for module in (dgl3, g3d, a3d):
        for block_type, group in module.SETTINGS.items():
            _add_settings(block_type, module.ATTRIBUTE, group)
        _add_classes(*module.CLASSES)
    _add_settings(bpy.types.Object, properties.ATTRIBUTE, properties.XegSettings)
    _add_classes(*operators.CLASSES, *value_colors.CLASSES, *table.CLASSES, *panels.CLASSES)
    for file_format in FORMATS:
        _add_classes(
            import_operator_class(file_format), export_operator_class(file_format), file_handler_class(file_format)
        )
    _add_settings(bpy.types.WindowManager, sidebar.SETTINGS_ATTRIBUTE, sidebar.SceneFormatsSidebar)
    _add_property(bpy.types.Action, panel.TICK_ATTRIBUTE, panel.tick_property())
    _add_classes(*again.CLASSES, *MESSAGE_OPERATORS, *result_panel.CLASSES, *panel.CLASSES)
    handlers = bpy.app.handlers
    _add_classes(modal.SCENE_FORMATS_OT_bake_progress)
    _add_handler(modal.stop, handlers.undo_pre, handlers.redo_pre, handlers.load_pre, handlers.save_pre)
    _cleanup.callback(modal.stop)
    _add_handler(orphans.before_update, handlers.depsgraph_update_pre)
    _add_handler(orphans.forget_count, handlers.undo_pre, handlers.redo_pre, handlers.load_pre)
    _add_handler(orphans.remember_count, handlers.load_post)
    _add_handler(_clear_result, handlers.load_post)
    _add_handler(history.add_to_scenes, handlers.save_pre)
    _add_handler(history.take_from_scenes, handlers.load_post, handlers.save_post, handlers.save_post_fail)
    _cleanup.callback(result_panel.clear)
    _add_classes(*save_back.CLASSES)
    _add_handler(save_back.before_saving, handlers.save_pre)
    _add_handler(save_back.after_saving, handlers.save_post, handlers.save_post_fail)
    _cleanup.callback(panel.stop)
    _extend_menu(bpy.types.VIEW3D_MT_add, panels.draw_add_menu)
    _extend_menu(bpy.types.TOPBAR_MT_file_import, _draw_import_menu)
    _extend_menu(bpy.types.TOPBAR_MT_file_export, _draw_export_menu)
    if command is not None:
        _add_command(command)
    if not bpy.app.binary_path:  # the bpy wheel hangs or crashes at exit while classes are registered
        atexit.register(unregister)
        _cleanup.callback(atexit.unregister, unregister)


def unregister() -> None:
    _cleanup.close()


def is_registered() -> bool:
    """Whether any copy of this package is registered, which may be the installed add-on and not this one."""
    return hasattr(bpy.types.Object, a3d_settings.ATTRIBUTE)


def _clear_result(*_arguments: object) -> None:
    """Last Import and Last Export are about the .blend file that was open."""
    result_panel.clear()


def _add_handler(handler: Callable[..., None], *handler_lists: list[Callable[..., None]]) -> None:
    for handler_list in handler_lists:
        handler_list.append(bpy.app.handlers.persistent(handler))
        _cleanup.callback(handler_list.remove, handler)


def _add_classes(*classes: type) -> None:
    for blender_class in classes:
        bpy.utils.register_class(blender_class)
        _cleanup.callback(bpy.utils.unregister_class, blender_class)


def _add_settings(block_type: type[bpy.types.ID], attribute: str, group: type[bpy.types.PropertyGroup]) -> None:
    _add_classes(group)
    _add_property(block_type, attribute, declare("PointerProperty", type=group))


def _add_property(block_type: type[bpy.types.ID], attribute: str, declaration: object) -> None:
    setattr(block_type, attribute, declaration)
    _cleanup.callback(delattr, block_type, attribute)


def _extend_menu(menu: bpy.types.Menu, draw: Callable[[bpy.types.Menu, bpy.types.Context], None]) -> None:
    menu.append(draw)
    _cleanup.callback(menu.remove, draw)


def _add_command(command: Command) -> None:
    register_command: Callable[[str, Command], object] = bpy.utils.register_cli_command  # the stubs omit its result
    handle = register_command(COMMAND_NAME, command)
    _cleanup.callback(bpy.utils.unregister_cli_command, handle)


def _shown_formats() -> list[AnyFormat]:
    return [file_format for file_format in FORMATS if preferences.is_format_shown(file_format.id)]


def _draw_import_menu(menu: bpy.types.Menu, context: bpy.types.Context) -> None:
    for file_format in _shown_formats():
        extensions = "/".join(file_format.own_extensions)
        present(menu.layout).operator(f"import_scene.{file_format.id}", text=f"{file_format.title} ({extensions})")


def _draw_export_menu(menu: bpy.types.Menu, context: bpy.types.Context) -> None:
    for file_format in _shown_formats():
        extensions = "/".join(file_format.writes)
        present(menu.layout).operator(f"export_scene.{file_format.id}", text=f"{file_format.title} ({extensions})")
