"""Export Again: the operator and its button in the sidebar."""

from functools import partial

import bpy

from ....model.messages import Report, printable
from ...common.compat import present
from ...common.declare import Outcome
from ...properties.preferences import is_format_shown
from .. import sidebar
from . import modal
from .history import ExportCall, history_of


def _last_export(context: bpy.types.Context | None) -> ExportCall | None:
    return history_of(present(present(context).scene)).last_export


class SCENE_FORMATS_OT_export_again(bpy.types.Operator):
    bl_idname = "scene_formats.export_again"
    bl_label = "Export Again"
    bl_description = "Repeat the scene's last export, with the same path, settings and objects"

    @classmethod
    def poll(cls, context: bpy.types.Context | None) -> bool:
        cls.poll_message_set("This scene has not been exported yet")
        return _last_export(context) is not None

    @classmethod
    def description(cls, context: bpy.types.Context | None, properties: bpy.types.OperatorProperties | None) -> str:
        call = _last_export(context)
        return f"{cls.bl_description}:\n{printable(call.path)}" if call else cls.bl_description

    def execute(self, context: bpy.types.Context) -> Outcome:
        from ..reporting import report_and_show
        from .run import run_export

        call = present(_last_export(context))
        return modal.run(self, partial(run_export, call, Report()), report_and_show)


class SCENE_FORMATS_PT_export_again(sidebar.SidebarPanel):
    bl_label = "Export"

    @classmethod
    def poll(cls, context: bpy.types.Context | None) -> bool:
        call = _last_export(context)
        return call is not None and is_format_shown(call.format_id)

    def draw(self, context: bpy.types.Context) -> None:
        call = present(_last_export(context))
        layout = present(self.layout)
        layout.label(text=printable(call.path.name), icon="FILE", translate=False)
        layout.operator(SCENE_FORMATS_OT_export_again.bl_idname, icon="FILE_REFRESH")


CLASSES = (SCENE_FORMATS_OT_export_again, SCENE_FORMATS_PT_export_again)
