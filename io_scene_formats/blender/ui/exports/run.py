"""Running an export, for the dialogs, the collections' exporters, Export Again and Fix."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import bpy

from ....formats.options import OptionError, pick_options
from ....model.messages import FormatError, Report
from ....model.types import Values
from ...common.compat import present
from ...common.selection import chosen_objects
from ...options import ExportOptions
from ...transfer import export_files
from .. import reporting
from ..results import Result
from ..sidebar import counted
from . import record
from .record import ExportCall


def run_export(operator: bpy.types.Operator, context: bpy.types.Context, call: ExportCall, report: Report) -> Result:
    """Export, and remember the call in the scene if it succeeds. `report` may hold messages already."""
    scene = present(context.scene)
    result = Result(is_export=True, report=report, call=call, scene_uid=scene.session_uid)
    try:
        with reporting.progress_at_cursor(context) as progress, _limited_to_objects(call, scene, report) as values:
            exports = export_files(call.file_format, Path(call.path), values, report, progress=progress)
    except (FormatError, OptionError) as error:
        result.errors.append(str(error))
        return result
    result.files = [exported.written.model for exported in exports]
    result.side_files = list(dict.fromkeys(file for exported in exports for file in exported.written.side_files))
    nodes = counted(sum(len(exported.scene.nodes) for exported in exports), "node")
    clips = counted(sum(len(exported.scene.clips) for exported in exports), "clip")
    written = result.files[0].name if len(exports) == 1 else counted(len(exports), "file")
    result.summary = f"Exported {nodes} and {clips} to {written}"

    result.call = _with_selection(call, context)
    if record.remember(scene, result.call) and reporting.is_from_window(operator, result):
        push_undo_step("Export")
    return result


def push_undo_step(name: str) -> None:
    """Keep a change of the scene's record from the next undo, and mark the .blend file as changed."""
    if not bpy.app.background and bpy.context.window:
        bpy.ops.ed.undo_push(message=name)


def _with_selection(call: ExportCall, context: bpy.types.Context) -> ExportCall:
    """The call with the names of the objects that Selected Only takes now, unless it has names already."""
    if not call.settings.get("use_selection"):
        return call._replace(objects=None)
    if call.objects is not None:
        return call
    objects = chosen_objects(context, pick_options(ExportOptions, call.settings), Report())
    return call._replace(objects=[obj.name_full for obj in objects])


@contextmanager
def _limited_to_objects(call: ExportCall, scene: bpy.types.Scene, report: Report) -> Iterator[Values]:
    """The option values that export the call's objects, whatever is selected.

    The objects go into a temporary collection, since those that were hidden in the meantime cannot be selected.
    """
    if call.objects is None or not call.settings.get("use_selection"):
        yield call.settings
        return
    in_scene = {obj.name_full: obj for obj in scene.objects}
    if call.objects and in_scene.keys().isdisjoint(call.objects):
        raise FormatError(call.path, "the objects of the last export were all deleted or renamed")
    collection = bpy.data.collections.new("Last Export")
    try:
        for name in call.objects:
            if name in in_scene:
                collection.objects.link(in_scene[name])
            else:
                remedy = "Select the objects and export from the File menu"
                report.warn("Deleted or renamed, and so missing from the file", name, remedy=remedy)
        yield call.settings | {"use_selection": False, "collection": collection.name}
    finally:
        bpy.data.collections.remove(collection)
