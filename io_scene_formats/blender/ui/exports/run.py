"""Running an export, for the dialogs, the collections' exporters, Export Again and Fix."""

from pathlib import Path

import bpy

from ....formats.options import OptionError, pick_options
from ....model.messages import FormatError, Report
from ...common.compat import present
from ...common.selection import Visibility, chosen_objects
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
        objects = _objects_of(call, scene, report)
        with reporting.progress_at_cursor(context) as progress:
            exports = export_files(
                call.file_format, Path(call.path), call.settings, report, progress=progress, objects=objects
            )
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


def _objects_of(call: ExportCall, scene: bpy.types.Scene, report: Report) -> list[bpy.types.Object] | None:
    """The objects that Selected Only took, whatever is selected now. None lets the settings choose."""
    if call.objects is None or not call.settings.get("use_selection"):
        return None
    in_scene = {obj.name_full: obj for obj in scene.objects}
    objects = [in_scene[name] for name in call.objects if name in in_scene]
    if call.objects and not objects:
        raise FormatError(call.path, "the objects of the last export were all deleted or renamed")
    for name in call.objects:
        if name not in in_scene:
            remedy = "Select the objects and export from the File menu"
            report.warn("Deleted or renamed, and so missing from the file", name, remedy=remedy)
    return list(filter(Visibility().is_shown, objects)) if call.settings.get("use_visible") else objects
