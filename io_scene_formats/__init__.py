"""Import and export DGL3, G3DJ/G3DB, A3D and XEG: a Blender add-on, and a library that needs numpy alone."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING

from .model.collector import collector_paused
from .model.messages import FormatError, FormatNote, FormatWarning, Report

if TYPE_CHECKING:
    from os import PathLike
    from pathlib import Path

    from .model.scene import Scene

__version__ = "1.2.0"
__all__ = ["FormatError", "FormatNote", "FormatWarning", "Report", "check", "read", "register", "unregister", "write"]


def read(path: str | PathLike[str], *, report: Report | None = None, **options: object) -> Scene:
    """Read a file into the scene model. Warnings go to `report`, or else to Python's `warnings`."""
    from .formats.api import read_file

    _use_blenders_decoder_if_inside()
    with Report.or_warnings(report) as sink:
        return read_file(path, sink, options)


def write(scene: Scene, path: str | PathLike[str], *, report: Report | None = None, **options: object) -> list[Path]:
    """Write `scene` in the format of the path's extension, and return the files: the model, then its side files."""
    from .formats.api import write_file

    _use_blenders_decoder_if_inside()
    with Report.or_warnings(report) as sink:
        return write_file(scene, path, sink, options)


def check(path: str | PathLike[str], *, report: Report | None = None, **options: object) -> Report:
    """List what would keep the format's real engine from loading and drawing the file."""
    from .formats.api import check_file

    _use_blenders_decoder_if_inside()
    with Report.or_warnings(report) as sink:
        return check_file(path, sink, options)


def register() -> None:
    """Add the operators, menus and the command to Blender."""
    with collector_paused():  # the imports would set off a walk over all of Blender's objects, which takes longer
        from .blender.ui import registration

        registration.register(_blender_command)


def unregister() -> None:
    """Undo `register`."""
    from .blender.ui import registration

    registration.unregister()


def _use_blenders_decoder_if_inside() -> None:
    if "bpy" in sys.modules:
        from .blender.common.pixels import offer_blenders_decoder

        offer_blenders_decoder()


def _blender_command(arguments: list[str]) -> int:
    from .cli import main

    _use_blenders_decoder_if_inside()
    return main(arguments, "blender --command scene_formats")
