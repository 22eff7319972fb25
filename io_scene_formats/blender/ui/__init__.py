"""Operators, menus, file handlers, the object panel and the command: all that `register` adds to Blender."""

import atexit
from contextlib import ExitStack
from typing import Any

import bpy

from ...formats import FORMATS
from .. import a3d_marks
from .operators import classes_for
from .panels import OBJECT_PT_scene_formats_a3d

_undo = ExitStack()


def _import_menu(menu: Any, context: Any) -> None:
    for entry in FORMATS:
        menu.layout.operator(f"import_scene.{entry.id}", text=f"{entry.title} ({'/'.join(entry.own_extensions)})")


def _export_menu(menu: Any, context: Any) -> None:
    for entry in FORMATS:
        menu.layout.operator(f"export_scene.{entry.id}", text=f"{entry.title} ({'/'.join(entry.writes)})")


def _command(arguments: list[str]) -> int:
    from ...cli import main

    return main(arguments, "blender --command scene_formats")


def register() -> None:
    unregister()
    for kind in (
        a3d_marks.A3dMarks,
        OBJECT_PT_scene_formats_a3d,
        *(kind for entry in FORMATS for kind in classes_for(entry)),
    ):
        bpy.utils.register_class(kind)
        _undo.callback(bpy.utils.unregister_class, kind)
    setattr(bpy.types.Object, a3d_marks.ATTRIBUTE, bpy.props.PointerProperty(type=a3d_marks.A3dMarks))
    _undo.callback(delattr, bpy.types.Object, a3d_marks.ATTRIBUTE)
    for menu, draw in (
        (bpy.types.TOPBAR_MT_file_import, _import_menu),
        (bpy.types.TOPBAR_MT_file_export, _export_menu),
    ):
        menu.append(draw)
        _undo.callback(menu.remove, draw)
    _undo.callback(bpy.utils.unregister_cli_command, bpy.utils.register_cli_command("scene_formats", _command))
    if not bpy.app.binary_path:  # the bpy wheel hangs or crashes at exit while classes are registered
        atexit.register(unregister)
        _undo.callback(atexit.unregister, unregister)


def unregister() -> None:
    _undo.close()
