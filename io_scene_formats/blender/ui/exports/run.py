"""Running an export, for the dialogs, the collections' exporters, Export Again and Fix."""

import bpy

from ....formats.options import OptionError, pick_options
from ....model.messages import FormatError, Report
from ....model.progress import Steps
from ....model.types import Progress
from ...common.compat import present
from ...common.selection import Visibility, by_name, chosen_objects
from ...options import ExportOptions
from ...transfer import export_steps
from ..results import Result
from ..sidebar import counted
from .history import ExportCall, ObjectRef, find_objects, history_of


def run_export(call: ExportCall, report: Report, progress: Progress) -> Steps[Result]:
    """Export, and remember the call as the scene's last export if it succeeds. `report` may hold messages already."""
    context = bpy.context
    scene = present(context.scene)
    result = Result(is_export=True, report=report, call=call, scene_uid=scene.session_uid)
    try:
        objects = _objects_of(call, scene, report)
        exports = yield from export_steps(
            call.file_format, call.path, call.settings, report, progress=progress, objects=objects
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
    history_of(scene).last_export = result.call
    return result


def _with_selection(call: ExportCall, context: bpy.types.Context) -> ExportCall:
    """The call with the objects that Selected Only takes now, unless it has objects already."""
    if not call.settings.get("use_selection"):
        return call._replace(objects=None)
    if call.objects is not None:
        return call
    objects = chosen_objects(context, pick_options(ExportOptions, call.settings), Report())
    return call._replace(objects=[ObjectRef(obj.session_uid, obj.name_full) for obj in objects])


def _objects_of(call: ExportCall, scene: bpy.types.Scene, report: Report) -> list[bpy.types.Object] | None:
    """The objects that Selected Only took, whatever is selected now. None lets the settings choose."""
    if call.objects is None or not call.settings.get("use_selection"):
        return None
    found = find_objects(call.objects, scene)
    if call.objects and not found:
        raise FormatError(call.path, "the objects of the last export were all deleted")
    for ref in call.objects:
        if ref not in found:
            remedy = "Select the objects and export from the File menu"
            report.warn("Deleted, and so missing from the file", ref.name, remedy=remedy)
    objects = by_name(set(found.values()))
    return list(filter(Visibility().is_shown, objects)) if call.settings.get("use_visible") else objects
